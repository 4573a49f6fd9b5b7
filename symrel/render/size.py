"""The size of a formula when written out, found before any of it is written."""

from typing import NamedTuple

import sympy as sp

from symrel.algebra.trees import subexpressions
from symrel.bounds import current_limits
from symrel.errors import TooLarge

_SIGNS_PER_TERM = 40
_DEEPEST = 100
_BITS_PER_SIGN = 16
_LONGEST_TRACED = 10**12

_ADVICE = (
    'derive() with form="nested" gives the modular form, one short formula for each block, '
    "and evaluate() gives the number"
)


class Size(NamedTuple):
    signs: int
    depth: int

    @property
    def printable(self) -> bool:
        return self.signs <= _SIGNS_PER_TERM * current_limits().terms and self.depth <= _DEEPEST

    def __str__(self) -> str:
        if self.depth > _DEEPEST:
            return f"brackets nested {self.depth:,} deep"
        if self.signs < 10**12:
            return f"about {self.signs:,} symbols"
        return f"more than 10^{int((self.signs.bit_length() - 1) * 0.30103)} symbols"


def size_of(*formulas: sp.Basic) -> Size:
    """The digits of a long number count too."""
    signs: dict[sp.Basic, int] = {}
    depths: dict[sp.Basic, int] = {}
    for part in subexpressions(formulas):
        if part.args:
            signs[part] = sum(map(signs.__getitem__, part.args))
            depths[part] = 1 + max(map(depths.__getitem__, part.args))
        else:
            bits = part.p.bit_length() + part.q.bit_length() if part.is_Rational else 0
            signs[part], depths[part] = 1 + bits // _BITS_PER_SIGN, 0
    return Size(sum(signs[x] for x in formulas) or 1, 1 + max((depths[x] for x in formulas), default=-1))


def require_printable(what: str, *formulas: sp.Basic) -> None:
    size = size_of(*formulas)
    if not size.printable:
        more = "" if size.depth > _DEEPEST else "; limits(terms=...) raises the limit"
        raise TooLarge(f"{what} is too large to print, with {size}; {_ADVICE}{more}")


def has_long_numbers(formula: sp.Basic) -> bool:
    """Whether constants have been multiplied out into several numbers that no reader could trace."""
    long = [x for x in subexpressions([formula]) if x.is_Rational and max(abs(x.p), x.q) > _LONGEST_TRACED]
    return len(long) > 1 and bool(formula.free_symbols)
