"""A formula by cases: LaTeX's `cases` environment, SymPy's `Piecewise` and a spreadsheet's `IF`."""

import re
from collections.abc import Callable

import sympy as sp

from symrel.errors import ParseError
from symrel.formats.formula.guards import MAX_NESTING, PastLimit
from symrel.formats.formula.layout import LINE_BREAK, Span

_RELATIONS = {
    **dict.fromkeys(("<=", "≤", "⩽", "\\le", "\\leq", "\\leqslant"), sp.Le),
    **dict.fromkeys((">=", "≥", "⩾", "\\ge", "\\geq", "\\geqslant"), sp.Ge),
    **dict.fromkeys(("≠", "<>", "\\ne", "\\neq", "Ne"), sp.Ne),
    **dict.fromkeys(("=", "==", "Eq"), sp.Eq),
    "<": sp.Lt,
    ">": sp.Gt,
}
_RELATION = r"[<>=]=|<>|[<>=≤≥⩽⩾≠]|\\(?:[lg]e(?:q|qslant)?|neq?)(?![A-Za-z])"
_AND = r"\\(?:land|wedge)(?![A-Za-z])|∧|&&?|,\s|\\text\s*\{\s*and\s*\}"
_OR = r"\\(?:lor|vee)(?![A-Za-z])|∨|(?<=\) )\|(?= )|\\text\s*\{\s*or\s*\}"
_IF = re.compile(r"\\(?:text\w*|mbox|mathrm)\s*\{\s*(?:if|for|when|при|если)[\s:~\\]*\}")
_OTHERWISE = re.compile(r"\b(?:otherwise|else|elsewhere|True|иначе)\b")
_ENVIRONMENT = re.compile(r"\\begin\{d?cases\}(.*)\\end\{d?cases\}", re.DOTALL)
_BOUNDARY = re.compile(r"\\(begin|end)\{d?cases\}")
_CALL = re.compile(r"(?:Piecewise|IF)\(|If\[")

Read = Callable[[str, int], sp.Expr]


def end_of_cases(text: str, at: int) -> int | None:
    """Where the cases end that start at `at`, if any do."""
    depth = 0
    for boundary in _BOUNDARY.finditer(text, at) if _BOUNDARY.match(text, at) else ():
        depth += 1 if boundary[1] == "begin" else -1
        if depth > MAX_NESTING:
            raise PastLimit(f"cases are nested more than {MAX_NESTING} deep").at(boundary.start())
        if depth <= 0:
            return boundary.end() if depth == 0 else None
    for bracket in re.compile(r"[()\[\]]").finditer(text, at) if _CALL.match(text, at) else ():
        depth += 1 if bracket[0] in "([" else -1
        if depth == 0:
            return bracket.end()
    return None


def piecewise(text: str, offset: int, read: Read) -> sp.Expr:
    """`text` starts at `offset`, and `read` gives the value of a text at an offset."""

    def value(span: Span) -> sp.Expr:
        trimmed = span.trimmed()
        return read(trimmed.text, offset + trimmed.start)

    def comparison(span: Span) -> sp.Basic:
        span = span.trimmed()
        signs, sides = [sign[0] for sign in span.separators(_RELATION)], span.split(_RELATION)
        if not signs and re.fullmatch(r"\(.*\)", span.text, re.DOTALL):
            return condition(_inside(span))
        if not signs and re.fullmatch(r"(?:Eq|Ne)\(.*\)", span.text):
            signs, sides = [span.text[:2]], _arguments(span)
        if not signs or len(sides) != len(signs) + 1:
            message = 'a case needs a condition such as t < T, or "otherwise"'
            raise ParseError(message, position=offset + span.start)
        pairs = zip(signs, sides, sides[1:], strict=False)
        return sp.And(*(_RELATIONS[sign](value(a), value(b), evaluate=False) for sign, a, b in pairs))

    def condition(span: Span | None) -> sp.Basic:
        if span is None or _OTHERWISE.search(span.text):
            return sp.true
        return sp.Or(*(sp.And(*map(comparison, each.split(_AND))) for each in span.trimmed().split(_OR)))

    cases = _cases(text, offset)
    return sp.Piecewise(*((value(formula), condition(when)) for formula, when in cases), evaluate=False)


def _cases(text: str, offset: int) -> list[tuple[Span, Span | None]]:
    """Each formula, and its condition unless it is for all that is left."""
    if environment := _ENVIRONMENT.match(text):
        rows = [row for row in Span(text, *environment.span(1)).split(LINE_BREAK) if row.trimmed().text]
        cases, form = [row.split(r"(?<!\\)&") for row in rows], "a formula, an & and a condition"
    elif text.startswith("Piecewise"):
        rows = _arguments(Span(text, 0, len(text)))
        cases, form = [_arguments(row) for row in rows], "the form (formula, condition)"
    elif len(arguments := _arguments(Span(text, 0, len(text)))) == 3:
        return [(arguments[1], arguments[0]), (arguments[2], None)]
    else:
        raise ParseError("write IF(condition, formula, other formula)", position=offset)
    found: list[tuple[Span, Span | None]] = []
    for formula, *cells in cases:
        if len(cells) != 1:
            raise ParseError(f"each case needs {form}", position=offset + formula.start)
        word = _IF.search(text, cells[0].start, cells[0].end)
        found.append((formula, Span(text, word.end(), cells[0].end) if word else cells[0]))
    return found


def _inside(span: Span) -> Span:
    """What follows the first bracket, up to the last character."""
    opening = re.search(r"[(\[]", span.text)
    return Span(span.source, span.start + opening.end(), span.trimmed().end - 1) if opening else span


def _arguments(call: Span) -> list[Span]:
    inside = _inside(call)
    return inside.split(";" if any(inside.separators(";")) else ",")
