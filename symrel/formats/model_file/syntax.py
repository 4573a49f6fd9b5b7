"""The grammar of the text in a model file: formulas with units, and calls such as series(a, b).

It is stricter than the grammar for formulas from papers: a word is one name, and no product is implied.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from symrel.errors import ParseError, TooLarge
from symrel.formats.quantities import MAX_FORMULA_DEPTH, require_size
from symrel.formats.units import find_unit, plain_minus, point_notation

_NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*(?:\[\d+\])*"
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_GRAMMAR = rf"""
?start: sum
?sum: product (signed_term)*
?signed_term: "+" product | "-" product -> negative
?product: signed (factor)*
?factor: "*" signed | "/" signed -> divisor | "per" signed -> per
?signed: measured | "+" signed | "-" signed -> negative
?measured: power | power unit
?unit: word | word "^" exponent -> power
word: NAME | PERCENT
?power: atom | atom "^" exponent
?exponent: power | "+" exponent | "-" exponent -> negative
?atom: NUMBER -> number
     | NAME -> name
     | QUOTED -> quoted
     | NAME "(" [_items] ")" -> call
     | "(" sum ")"
     | "(" sum "," [_items] ")" -> list
     | "[" [_items] "]" -> list
     | "{{" pair ("," pair)* ","? "}}" -> table
_items: item ("," item)* ","?
?item: sum | NAME "=" sum -> keyword
pair: sum ":" sum
NAME: /{_NAME}/
NUMBER: /{_NUMBER}/
QUOTED: /'[^']*'|"[^"]*"/
PERCENT: "%"
%ignore /\s+/
"""

_MAX_TEXT = 2_000_000
# Nearly every line of a long file has one of these forms, which need no parser.
_NUMBER_AND_WORD = re.compile(rf"({_NUMBER}) (/?)([A-Za-z]+)")
_FLAT_CALL = re.compile(r"([A-Za-z_]+)\(((?:\d++, )?[A-Za-z_]\w*+(?:, [A-Za-z_]\w*+)*+)\)", re.ASCII)
_QUOTED = re.compile("""('[^']*'|"[^"]*"|`[^`]*`|[‘’‚][^‘’]*[‘’]|[“”„«][^“”»]*[“”»])""")
_BARE_ARGUMENT = re.compile(r"(?:^|(?<=[(,\[=]))([^(),\[\]=]+)(?=[,)\]]|$)")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_SIGNS = str.maketrans({"×": "*", "·": "*", "⋅": "*", "∙": "*", "∗": "*", "÷": "/", "∕": "/", "⁄": "/"})
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\u00ad]")
_SPELLINGS: list[tuple[re.Pattern[str], str | Callable[[re.Match[str]], str]]] = [
    (re.compile(r"\*\*"), "^"),
    (re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+"), lambda match: "^" + match[0].translate(_SUPERSCRIPTS)),
    (re.compile(r"(?<=\d)(?:\s*[xх]\s*|\s+)(?=10\^)"), "*"),
    # A Cyrillic е before an exponent.
    (re.compile(r"(?<=\d)[еЕ](?=[+-]?\d)"), "e"),
    # Thousands set apart, as in 8 760.
    (
        re.compile(r"(?<![\w.,^])\d{1,3}(?:(?:[^\S\n]|['’_])\d{3})+(?![\d_])"),
        lambda m: re.sub(r"\D", "", m[0]),
    ),
    # A unit in brackets, as in the head of a table: 2e-4 [1/h].
    (
        re.compile(r"(?<=\d)\s+[\[(]((?:1?\s*/)?\s*([^\W\d]+|%)(?:\^?-1)?)[\])]"),
        lambda m: f" {m[1]}" if find_unit(m[2]) else m[0],
    ),
    (re.compile(r"(?<=\d)\s+p\.\s?a\b\.?"), " per y"),
    (re.compile(r"(?<=\d)\s+(?:pro|par|в)\s+(?=\w)"), " per "),
    (re.compile(r"(?<=[\d)])\s+(?:failures?|faults?|occ|f|fl)\s*(?:/|per\b)", re.I), " per "),
    (re.compile(r"(?<=[\d)])\s+(?:1\s*)?/(?=[^\W\d])"), " per "),
    (re.compile(r"\bper\b", re.I), "per"),
    (re.compile(r"(?:(?<=/)|(?<=per))\s*(?:million\b|mio\b\.?|млн\b\.?)", re.I), " 1e6"),
    (re.compile(r"(?:(?<=/)|(?<=per))\s*billion\b", re.I), " 1e9"),
    # h-1 and h^-1 are one unit.
    (
        re.compile(r"(?<=[\d)])(\s*)([^\W\d]+)-1(?![\w.])"),
        lambda m: f"{m[1]}{m[2]}^-1" if find_unit(m[2]) else m[0],
    ),
    (re.compile(r"(?<=[^\W\d])\.\s*$"), ""),
]
# What becomes of 2×10⁻⁴ when it is copied from a page, or saved in a legacy code page.
_LOST_EXPONENT = re.compile(r"(?:^|\d\s*[*xх]\s*|\d\s+)10-(\d\d?)(?![\d.,])")
_OF_ONE_ARGUMENT = ("ln", "exp", "sqrt", "log10", "exponential", "hazard")
_BRACKET_OR_DIGITS = re.compile(
    r"(\b\w+\s*\(|\()|([\[{])|([)\]}])|(,\s)|(?<![\w.])(\d[\d.]*,\d[\d.,]*(?<=\d))([eE]?)"
)


@dataclass(frozen=True, slots=True)
class Syntax:
    """One node of parsed text. `kind` is a rule of the grammar, or "text" for an unparsed TOML string."""

    kind: str
    text: str = ""
    items: tuple[Syntax, ...] = ()
    # The keys that lead to it in the file, for a value that came straight from TOML.
    path: tuple[Any, ...] | None = field(default=None, compare=False)
    depth: int = 1

    @property
    def is_name(self) -> bool:
        return self.kind in ("name", "quoted")

    def walk(self, skipped_calls: Container[str] = ()) -> Iterator[Syntax]:
        pending = [self]
        while pending:
            syntax = pending.pop()
            yield syntax
            if not (syntax.kind == "call" and syntax.text.lower() in skipped_calls):
                pending.extend(reversed(syntax.items))


def parse_text(text: str, odd_names: Container[str] = ()) -> Syntax:
    """Parse a formula or a call. One of `odd_names`, such as `pump A`, may stand unquoted as an argument."""
    text = _INVISIBLE.sub("", text).strip()
    if text in odd_names:
        return Syntax("quoted", text)
    if len(text) > _MAX_TEXT:
        raise TooLarge(f"this is longer than the limit of {_MAX_TEXT:,} characters; name its inner parts")
    if text.isascii() and (text.isidentifier() or re.fullmatch(_NUMBER, text)):
        return _leaf(text)
    if (measured := _NUMBER_AND_WORD.fullmatch(text)) and find_unit(measured[3]):
        number, is_per, unit = measured.groups()
        if is_per:
            return _node("product", [_leaf(number), _node("per", [_leaf(unit)])])
        return _node("measured", [_leaf(number), Syntax("word", unit)])
    if call := _FLAT_CALL.fullmatch(text):
        return _node("call", [_leaf(argument) for argument in call[2].split(", ")], call[1])
    require_size(sum(map(text.count, "+*/(")), 1)
    from lark.exceptions import UnexpectedInput

    plain = _plain(text, odd_names)
    try:
        return _parser().parse(plain)
    except UnexpectedInput as error:
        raise _unreadable(text, plain, error) from None


def _plain(text: str, odd_names: Container[str]) -> str:
    """The text in the grammar's own spelling. Quoted names are left as they are."""
    names: list[str] = []

    def set_aside(name: str) -> str:
        names.append(f'"{name}"' if "'" in name else f"'{name}'")
        return "\0"

    text = _QUOTED.sub(lambda match: set_aside(match[0][1:-1]), text.replace("\0", ""))
    if odd_names:
        quoted, names = iter(names), []
        pieces = re.compile(f"{_BARE_ARGUMENT.pattern}|\0")

        def argument(match: re.Match[str]) -> str:
            if match[0].strip() in odd_names:
                return set_aside(match[0].strip())
            names.extend(next(quoted) for _ in range(match[0].count("\0")))
            return match[0]

        text = pieces.sub(argument, text)
    text = plain_minus(text).translate(_SIGNS)
    for pattern, replacement in _SPELLINGS:
        text = pattern.sub(replacement, text)
    if lost := _LOST_EXPONENT.search(text):
        raise ParseError(
            f'"10-{lost[1]}" may be a power of ten or a difference; write 10^-{lost[1]}, or 10 - {lost[1]}'
        )
    if re.search(r"\d,\d", text):
        text = _with_decimal_points(text)
    restored = iter(names)
    return re.sub("\0", lambda _: next(restored), text)


@dataclass
class _Bracket:
    """`tight` holds digits around a comma with no space, and `spaced` says if another comma has one."""

    separates: bool
    holds_numbers: bool = False
    tight: str = ""
    spaced: bool = False


def _with_decimal_points(text: str) -> str:
    """A comma between digits is a decimal comma, except in brackets where commas separate."""
    brackets = [_Bracket(separates=False)]

    def rewrite(match: re.Match[str]) -> str:
        called, listed, closed, spaced, digits, exponent = match.groups()
        inner = brackets[-1]
        if called and called[:-1].strip() in ("", "per"):
            brackets.append(_Bracket(inner.separates))
        elif called or listed:
            brackets.append(_Bracket(bool(listed) or called[:-1].strip() not in _OF_ONE_ARGUMENT, True))
        elif closed and len(brackets) > 1:
            brackets.pop()
        elif digits and not inner.separates:
            return point_notation(digits, bool(exponent)) + exponent
        inner.spaced |= bool(spaced)
        inner.tight = inner.tight or digits or ""
        if inner.holds_numbers and inner.tight and inner.spaced and "." not in inner.tight:
            raise ParseError(
                f'"{inner.tight}" may be one number or two; inside brackets, write decimals with a point, '
                "and put a space after a comma that separates"
            )
        return match[0]

    return _BRACKET_OR_DIGITS.sub(rewrite, text)


def _unreadable(text: str, plain: str, error: Any) -> ParseError:
    ended = getattr(getattr(error, "token", None), "type", None) == "$END"
    position = len(plain) if ended else error.pos_in_stream
    rest = " ".join(plain[position : position + 20].split())
    if plain.count("(") != plain.count(")") or plain.count("[") != plain.count("]"):
        problem = "its brackets do not match"
    elif ended:
        problem = "it ends too soon" if text else "it is empty"
    else:
        problem = f'"{rest}" is not expected there'
        if rest[0].isalnum() or rest[0] == "(":
            problem += "; is a comma or a * missing before it?"
    shown = " ".join(text.split())
    return ParseError(f'cannot read "{shown[:70]}{"..." * (len(shown) > 70)}": {problem}', position=position)


def _leaf(text: str) -> Syntax:
    return Syntax("name" if text.isidentifier() else "number", text)


def _node(kind: str, items: list[Any], text: str = "") -> Syntax:
    children = tuple(item for item in items if item is not None)
    depth = 1 + max((child.depth for child in children), default=0)
    if depth > MAX_FORMULA_DEPTH:
        raise TooLarge(
            f"this is nested deeper than the limit of {MAX_FORMULA_DEPTH} levels; name the inner parts"
        )
    return Syntax(kind, text, children, depth=depth)


class _Builder:
    """Lark calls these as it reduces, so no parse tree is built, and nothing recurses."""

    def __default__(self, rule: str, items: list[Any], meta: Any) -> Any:
        if rule.startswith("_"):
            from lark import Tree

            return Tree(rule, items)
        if rule in ("number", "name", "word"):
            return Syntax(str(rule), str(items[0]))
        if rule == "quoted":
            return Syntax("quoted", items[0][1:-1])
        if rule in ("call", "keyword"):
            return _node(str(rule), items[1:], str(items[0]))
        return _node(str(rule), items)


@cache
def _parser() -> Any:
    from lark import Lark

    builder: Any = _Builder()
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=builder)
