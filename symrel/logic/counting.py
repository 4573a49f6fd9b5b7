"""Sets counted by their order, or by the kinds of part that they hold, without being listed."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, TypeVar

import sympy as sp

from symrel.errors import TooLarge, Unsupported
from symrel.logic.circuit import Count, as_count
from symrel.logic.families import Family, Single, singles, total_weight
from symrel.logic.walk import Plain

Kind = TypeVar("Kind", bound=Hashable)

_MOST_ORDERS = 2_000
_MOST_BITS = 4_000_000_000
_PRODUCTS_PER_KIND = 20


def count_by_order(families: Sequence[Family]) -> dict[Count, Count]:
    """Orders and counts are Python's integers, unless k or n is a symbol."""
    if has_symbols(families):
        kinds = count_by_kinds(families, dict.fromkeys(singles(families), None), _MOST_ORDERS)
        return {as_count(sum(parts.values())): count for parts, count in kinds}
    from flint import fmpz_poly

    arithmetic = _Polynomials(lambda value: fmpz_poly([int(value)]))
    counts = total_weight(families, dict.fromkeys(singles(families), fmpz_poly([0, 1])), arithmetic)
    return {order: int(count) for order, count in enumerate(counts.coeffs()) if count}


def has_symbols(families: Sequence[Family]) -> bool:
    groups = (family for family in families if not isinstance(family, Single))
    return any(
        not x.is_Integer for g in groups for x in (getattr(g, "taken", sp.S.One), *(n for _, n in g.members))
    )


class _Polynomials(Plain[Any]):
    def power(self, base: Any, exponent: sp.Expr) -> Any:
        coefficients = base.coeffs()
        lowest = next((order for order, count in enumerate(coefficients) if count), 0)
        n = int(exponent)
        bits = (n * (base.degree() - lowest) + 1) * n * int(sum(coefficients) - 1).bit_length()
        if bits + 64 * n * base.degree() > _MOST_BITS:
            raise TooLarge(
                f"the counts of sets that span {n:,} copies have too many digits; use fewer copies"
            )
        return (base.right_shift(lowest) ** n).left_shift(lowest * n)


def count_by_kinds(
    families: Sequence[Family], kind_of: Mapping[int, Kind], most: int
) -> list[tuple[dict[Kind, Count], Count]]:
    """Each mix of kinds of part, with its number of sets. Raises `TooLarge` past `most` mixes."""
    kinds = list(dict.fromkeys(kind_of.values()))
    own = {kind: _Mixes({(0,) * index + (1,): 1}, most) for index, kind in enumerate(kinds[: most + 1])}
    if len(kinds) > most:
        raise _too_many(most)
    arithmetic = _MixArithmetic(lambda value: _Mixes({(): as_count(value)} if value != 0 else {}, most))
    mixes = total_weight(families, {index: own[kind] for index, kind in kind_of.items()}, arithmetic)
    return [
        ({kind: n for kind, n in zip(kinds, mix, strict=False) if n != 0}, count)
        for mix, count in mixes.counts.items()
    ]


def _too_many(most: int) -> TooLarge:
    return TooLarge(
        f"the formula has a term for each of more than {most:,} kinds of set; evaluate() gives its number, "
        "or raise limits(terms=...)"
    )


class _Mixes:
    """A polynomial whose exponents and coefficients may be symbols. Exponents have no zeros at their end."""

    def __init__(self, counts: dict[tuple[Count, ...], Count], most: int) -> None:
        if len(counts) > most:
            raise _too_many(most)
        self.counts, self.most = counts, most

    def __add__(self, other: _Mixes) -> _Mixes:
        counts = dict(self.counts)
        for mix, count in other.counts.items():
            counts[mix] = counts.get(mix, 0) + count
        return _Mixes(counts, self.most)

    def __mul__(self, other: _Mixes) -> _Mixes:
        if len(self.counts) * len(other.counts) > _PRODUCTS_PER_KIND * self.most:
            raise _too_many(self.most)
        counts: dict[tuple[Count, ...], Count] = {}
        for first, m in self.counts.items():
            for second, n in other.counts.items():
                mix = tuple(a + b for a, b in zip_longest(first, second, fillvalue=0))
                counts[mix] = counts.get(mix, 0) + m * n
        return _Mixes(counts, self.most)


class _MixArithmetic(Plain[_Mixes]):
    def power(self, base: _Mixes, exponent: sp.Expr) -> _Mixes:
        n = as_count(exponent)
        if len(base.counts) == 1 and n != 0:
            ((mix, count),) = base.counts.items()
            return _Mixes({tuple(as_count(n * x) for x in mix): count**n}, base.most)
        if not isinstance(n, int):
            raise Unsupported(
                f"sets that span {n} copies come in a number of kinds that depends on {n}; give it a value, "
                "as in system.subs({...})"
            )
        return self.product([base] * n)
