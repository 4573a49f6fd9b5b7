"""The shape of a formula on the page. LaTeX, MathML and terminal text are all written from these boxes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal[
    "letter",  # italic: x, λ
    "word",  # upright ASCII letters and digits: MTTF, exp
    "text",  # anything that a user may call a part
    "number",
    "operator",  # binary: + − ·
    "relation",
    "mark",  # a sign with no space around it: unary −, /, ∞
    "comma",
    "times",  # the unwritten sign between two factors
    "space",
    "big",  # Σ Π ∫
]


@dataclass(frozen=True, slots=True)
class _Measured:
    # Filled in by `widths.width`, since breaking asks again at each level of a formula.
    known_width: float | None = field(default=None, init=False, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Atom(_Measured):
    kind: Kind
    text: str


@dataclass(frozen=True, slots=True)
class Raw(_Measured):
    """LaTeX that the user supplied, and what a terminal shows in its place."""

    latex: str
    plain: str


@dataclass(frozen=True, slots=True)
class Row(_Measured):
    items: tuple[Box, ...]


@dataclass(frozen=True, slots=True)
class Stack(_Measured):
    """A fraction, or a binomial coefficient."""

    top: Box
    bottom: Box
    binomial: bool = False


@dataclass(frozen=True, slots=True)
class Script(_Measured):
    base: Box
    sub: Box | None = None
    sup: Box | None = None


@dataclass(frozen=True, slots=True)
class Bracket(_Measured):
    """One delimiter. Its size is fixed, from 0 to 4, so that a pair may stand on different lines."""

    sign: str
    size: int
    opens: bool


@dataclass(frozen=True, slots=True)
class Fence(_Measured):
    left: Bracket
    body: Box
    right: Bracket


@dataclass(frozen=True, slots=True)
class Root(_Measured):
    body: Box


@dataclass(frozen=True, slots=True)
class Grid(_Measured):
    """A matrix, or the cases of a piecewise formula."""

    rows: tuple[tuple[Box, ...], ...]
    cases: bool = False


Box = Atom | Raw | Row | Stack | Script | Bracket | Fence | Root | Grid

PLUS = Atom("operator", "+")
MINUS = Atom("operator", "−")
DOT = Atom("operator", "·")
CROSS = Atom("operator", "×")
EQUALS = Atom("relation", "=")
ABOUT = Atom("relation", "≈")
NEGATIVE = Atom("mark", "−")
SLASH = Atom("mark", "/")
COMMA = Atom("comma", ",")
TIMES = Atom("times", "")
# Between factors that would otherwise read as one word.
SPACED_TIMES = Atom("times", " ")
SPACE = Atom("space", " ")
ONE = Atom("number", "1")
ZERO = Atom("number", "0")


def row(*items: Box) -> Box:
    flat: list[Box] = []
    for item in items:
        flat.extend(item.items if isinstance(item, Row) else (item,))
    return flat[0] if len(flat) == 1 else Row(tuple(flat))


def joined(items: Iterable[Box], separator: Box) -> Box:
    return row(*[box for item in items for box in (separator, item)][1:])


def items_of(box: Box) -> tuple[Box, ...]:
    return box.items if isinstance(box, Row) else (box,)


def is_compound(box: Box) -> bool:
    """Whether the box would need brackets as the base of a power or below a slash."""
    if isinstance(box, Stack):
        return not box.binomial
    if isinstance(box, Raw):
        return any(sign in box.latex for sign in (" + ", " - ", r"\bmod"))
    return any(
        isinstance(item, Atom) and (item.kind in ("operator", "relation", "times") or item.text in "−/")
        for item in items_of(box)
    )


def is_sum(box: Box) -> bool:
    return any(item in (PLUS, MINUS) for item in items_of(box) if isinstance(item, Atom))


def bracket_size(box: Box) -> int:
    """The size of the brackets that fit around a box."""
    match box:
        case Row(items):
            return max(map(bracket_size, items), default=0)
        case Stack():
            return 3
        case Grid():
            return 4
        case Atom("big", sign):
            return 3 if sign == "∫" else 4
        case Script(base, _, sup):
            return max(bracket_size(base), int(sup is not None and not isinstance(sup, Atom)))
        case Fence(left):
            return max(left.size, 1)
        case Raw(latex):
            return 3 * (r"\frac" in latex)
        case Root(body):
            return max(bracket_size(body), 1)
    return 0


def fenced(body: Box, signs: str = "()", *, small: bool = False) -> Fence:
    size = 0 if small else bracket_size(body)
    return Fence(Bracket(signs[0], size, True), body, Bracket(signs[1], size, False))


def grouped(body: Box, *, small: bool = False) -> Fence:
    """Brackets for grouping: square ones around round groups, so that the eye can pair them."""
    inner = [item.base if isinstance(item, Script) else item for item in items_of(body)]
    holds_round = any(isinstance(x, Fence) and x.left.sign == "(" and is_sum(x.body) for x in inner)
    return fenced(body, "[]" if holds_round else "()", small=small)


def applied(name: Box, arguments: Iterable[Box], *, small: bool = False) -> Box:
    return row(name, fenced(joined(arguments, COMMA), small=small))


def raised(base: Box, exponent: Box, *, small: bool = False) -> Box:
    if isinstance(base, Script) and base.sup is None:
        return Script(base.base, base.sub, exponent)
    if isinstance(base, Script | Root) or is_compound(base):
        base = grouped(base, small=small)
    *before, last = items_of(base)
    return row(*before, Script(last, None, exponent))
