"""Sets counted by their order, or by the kinds of part that they hold, without being listed."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import TypeVar

import sympy as sp
from flint import fmpz_poly

from symrel.errors import TooLarge, Unsupported
from symrel.logic.circuit import Count, as_count
from symrel.logic.families import Family, Single, singles, total_weight
from symrel.logic.walk import LONGEST_COUNT_BITS, Arithmetic

Kind = TypeVar("Kind", bound=Hashable)

_MOST_ORDERS = 2_000
_SHORT_BITS = 50_000
# Each of these two comes to a few seconds.
_MOST_BITS_MULTIPLIED = 2_000_000_000
_PRODUCTS_PER_KIND = 400


def count_by_order(families: Sequence[Family]) -> dict[Count, Count]:
    """Orders and counts are Python's integers, unless k or n is a symbol."""
    if has_symbols(families):
        kinds = count_by_kinds(families, dict.fromkeys(singles(families), None), _MOST_ORDERS)
        return {as_count(sum(parts.values())): count for parts, count in kinds}
    arithmetic = _OrderArithmetic()
    one_part = _Orders(1, fmpz_poly([1]), arithmetic.spend)
    total = total_weight(families, dict.fromkeys(singles(families), one_part), arithmetic)
    return {order: int(count) for order, count in enumerate(total.counts.coeffs(), total.lowest) if count}


def has_symbols(families: Sequence[Family]) -> bool:
    groups = (family for family in families if not isinstance(family, Single))
    return any(
        not x.is_Integer for g in groups for x in (getattr(g, "taken", sp.S.One), *(n for _, n in g.members))
    )


def _too_many_digits() -> TooLarge:
    return TooLarge("the numbers of these sets have too many digits to work out; use fewer copies")


@dataclass(slots=True)
class _Orders:
    """The number of sets of each order from `lowest` on. `spend` is told the bits of each long product."""

    lowest: int
    counts: fmpz_poly
    spend: Callable[[int], None]

    def __add__(self, other: _Orders) -> _Orders:
        if not self.counts or not other.counts:
            return self if self.counts else other
        first, second = (self, other) if self.lowest <= other.lowest else (other, self)
        if gap := second.lowest - first.lowest:
            self.spend(64 * gap)
        return _Orders(first.lowest, first.counts + second.counts.left_shift(gap), self.spend)

    def __mul__(self, other: _Orders) -> _Orders:
        a, b = self.counts, other.counts
        if not a.is_one():
            self.spend((len(a) + len(b)) * (a.height_bits() + b.height_bits()))
            b = a * b
        return _Orders(self.lowest + other.lowest, b, self.spend)


class _OrderArithmetic(Arithmetic[_Orders]):
    def __init__(self) -> None:
        self._bits_left = _MOST_BITS_MULTIPLIED

    def spend(self, bits: int) -> None:
        self._bits_left -= bits if bits > _SHORT_BITS else 0
        if self._bits_left < 0:
            raise _too_many_digits()

    def constant(self, value: sp.Expr) -> _Orders:
        return _Orders(0, fmpz_poly([int(value)]), self.spend)

    def power(self, base: _Orders, exponent: sp.Expr) -> _Orders:
        n = int(exponent)
        bits = n * int(base.counts(1) - 1).bit_length()
        if bits > LONGEST_COUNT_BITS:
            raise _too_many_digits()
        self.spend((n * base.counts.degree() + 1) * (bits + 64) if base.counts else 0)
        return _Orders(base.lowest * n, base.counts**n, self.spend)


def count_by_kinds(
    families: Sequence[Family], kind_of: Mapping[int, Kind], most: int
) -> list[tuple[dict[Kind, Count], Count]]:
    """Each mix of kinds of part, with its number of sets. Raises `TooLarge` past `most` mixes."""
    kinds, arithmetic = list(dict.fromkeys(kind_of.values())), _MixArithmetic(most)
    arithmetic.spend(0, len(kinds))
    own = {kind: _Mixes({(0,) * index + (1,): 1}, arithmetic.spend) for index, kind in enumerate(kinds)}
    mixes = total_weight(families, {index: own[kind] for index, kind in kind_of.items()}, arithmetic)
    return [
        ({kind: n for kind, n in zip(kinds, mix, strict=False) if n != 0}, count)
        for mix, count in mixes.counts.items()
    ]


class _Mixes:
    """A polynomial whose exponents and coefficients may be symbols. Exponents have no zeros at their end."""

    def __init__(self, counts: dict[tuple[Count, ...], Count], spend: Callable[[int, int], None]) -> None:
        spend(0, len(counts))
        self.counts, self.spend = counts, spend

    def __add__(self, other: _Mixes) -> _Mixes:
        counts = dict(self.counts)
        for mix, count in other.counts.items():
            counts[mix] = counts.get(mix, 0) + count
        return _Mixes(counts, self.spend)

    def __mul__(self, other: _Mixes) -> _Mixes:
        # A product has at least as many terms as its factors together, less one.
        self.spend(len(self.counts) * len(other.counts), len(self.counts) + len(other.counts) - 1)
        counts: dict[tuple[Count, ...], Count] = {}
        for first, m in self.counts.items():
            for second, n in other.counts.items():
                mix = tuple(a + b for a, b in zip_longest(first, second, fillvalue=0))
                counts[mix] = counts.get(mix, 0) + m * n
        return _Mixes(counts, self.spend)


class _MixArithmetic(Arithmetic[_Mixes]):
    def __init__(self, most: int) -> None:
        self._most, self._products_left = most, _PRODUCTS_PER_KIND * most

    def spend(self, products: int, mixes: int) -> None:
        self._products_left -= products
        if mixes > self._most or self._products_left < 0:
            raise TooLarge(
                "the formula has a term for each kind of set, and there are too many of them; evaluate() "
                "gives its number, or raise limits(terms=...)"
            )

    def constant(self, value: sp.Expr) -> _Mixes:
        return _Mixes({(): as_count(value)} if value != 0 else {}, self.spend)

    def power(self, base: _Mixes, exponent: sp.Expr) -> _Mixes:
        n = as_count(exponent)
        if n != 0 and (len(base.counts) == 1 or (not base.counts and isinstance(n, int))):
            powers = {tuple(as_count(n * x) for x in mix): count**n for mix, count in base.counts.items()}
            return _Mixes(powers, self.spend)
        if not isinstance(n, int):
            raise Unsupported(
                f"sets that span {n} copies come in a number of kinds that depends on {n}; give it a value, "
                "as in system.subs({...})"
            )
        self.spend(0, n * (len(base.counts) - 1))
        return self.product([base] * n)
