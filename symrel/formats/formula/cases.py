"""A formula by cases, as LaTeX's `cases` environment sets it."""

import re
from collections.abc import Callable

import sympy as sp

from symrel.errors import ParseError
from symrel.formats.formula.layout import Span

_RELATIONS = {
    **dict.fromkeys(("<=", "≤", "\\le", "\\leq", "\\leqslant"), sp.Le),
    **dict.fromkeys((">=", "≥", "\\ge", "\\geq", "\\geqslant"), sp.Ge),
    **dict.fromkeys(("≠", "\\ne", "\\neq"), sp.Ne),
    "<": sp.Lt,
    ">": sp.Gt,
    "=": sp.Eq,
}
_RELATION = r"[<>]=|[<>=≤≥≠]|\\(?:[lg]e(?:q|qslant)?|neq?)(?![A-Za-z])"
_AND = r"\\(?:land|wedge)(?![A-Za-z])|∧|\\text\s*\{\s*and\s*\}"
_OR = r"\\(?:lor|vee)(?![A-Za-z])|∨|\\text\s*\{\s*or\s*\}"
_IF = re.compile(r"\\(?:text\w*|mbox|mathrm)\s*\{\s*(?:if|for|when|при|если)[\s:~\\]*\}")
_OTHERWISE = re.compile(r"\b(?:otherwise|else|иначе)\b")

Read = Callable[[str, int], sp.Expr]


def piecewise(text: str, offset: int, read: Read) -> sp.Expr:
    """`text` is what stands inside the environment, and `read` gives the value of a text at an offset."""

    def value(span: Span) -> sp.Expr:
        trimmed = span.trimmed()
        return read(trimmed.text, offset + trimmed.start)

    def comparison(span: Span) -> sp.Basic:
        span = span.trimmed()
        if span.text[:1] == "(" and not any(span.separators(_RELATION)):
            return condition(Span(text, span.start + 1, text.rindex(")", span.start, span.end)))
        signs, sides = list(span.separators(_RELATION)), span.split(_RELATION)
        if not signs:
            raise ParseError(
                'a case needs a condition such as t < T, or "otherwise"', position=offset + span.start
            )
        pairs = zip(signs, sides, sides[1:], strict=False)
        return sp.And(*(_RELATIONS[sign[0]](value(a), value(b), evaluate=False) for sign, a, b in pairs))

    def condition(span: Span) -> sp.Basic:
        return sp.Or(*(sp.And(*map(comparison, each.split(_AND))) for each in span.split(_OR)))

    pieces = []
    for row in Span(text, 0, len(text)).split(r"\\\\"):
        if row.trimmed().text:
            formula, *cells = row.split(r"(?<!\\)&")
            if len(cells) != 1:
                raise ParseError(
                    "each case needs a formula, an & and a condition", position=offset + row.start
                )
            word = _IF.search(text, cells[0].start, row.end)
            rest = Span(text, word.end(), row.end) if word else cells[0]
            pieces.append((value(formula), sp.true if _OTHERWISE.search(rest.text) else condition(rest)))
    return sp.Piecewise(*pieces, evaluate=False)
