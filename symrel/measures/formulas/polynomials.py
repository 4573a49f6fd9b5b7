"""The formula of a system with few kinds of part, multiplied out as it is built.

A grid of equal links has a short polynomial long after its nested formula has become too large to write.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import flint
import sympy as sp
from sympy import Expr

from symrel.algebra.forms import merged_product
from symrel.bounds import current_limits
from symrel.errors import TooLarge
from symrel.logic.decompose import Decomposition
from symrel.logic.plan import Diagram, Group, Unit
from symrel.logic.walk import Arithmetic, Chance, walk
from symrel.measures.formulas.textbook import Textbook

_KINDS = 4
_HIGHEST_DEGREE = 2_000
_WORK_PER_TERM = 2_000


class _Polynomials(Arithmetic[Any]):
    def __init__(self, variables: int) -> None:
        self.context = flint.fmpz_mpoly_ctx.get(("x", variables), "lex")
        self.budget = current_limits().terms * _WORK_PER_TERM

    def constant(self, value: Expr) -> Any:
        return self.context.constant(int(value))

    def _paid(self, polynomial: Any, work: int) -> Any:
        self.budget -= work + 20
        if self.budget < 0 or len(polynomial) > current_limits().terms:
            raise TooLarge("the polynomial has too many terms")
        return polynomial

    def _times(self, a: Any, b: Any) -> Any:
        if a.total_degree() + b.total_degree() > _HIGHEST_DEGREE:
            raise TooLarge("the polynomial's degree is too high")
        return self._paid(a * b, len(a) * len(b))

    def product(self, factors: Sequence[Any]) -> Any:
        result = self.constant(sp.S.One)
        for factor in factors:
            result = self._times(result, factor)
        return result

    def power(self, base: Any, exponent: Expr) -> Any:
        return self.product([base] * int(exponent))

    def sum(self, terms: Sequence[Any]) -> Any:
        return self._paid(super().sum(terms), sum(map(len, terms)))

    def series(self, members: Sequence[tuple[Chance[Any], Expr]]) -> Chance[Any]:
        works = self.product([self.power(chance.works, count) for chance, count in members])
        return Chance(works, 1 - works)

    def pivot(self, pivot: Chance[Any], if_works: Chance[Any], if_failed: Chance[Any]) -> Chance[Any]:
        works = if_failed.works + self._times(pivot.works, if_works.works - if_failed.works)
        return Chance(works, 1 - works)


def multiplied_out(
    decomposition: Decomposition, units: Mapping[Unit, Chance[Expr]], side: str
) -> Expr | None:
    """The polynomial in the parts' own probabilities, if there are few kinds of those and it is short."""
    kinds = list(dict.fromkeys(units.values()))
    sizes = [
        size for plan in decomposition.order if isinstance(plan, Group) for size in (plan.needed, plan.total)
    ]
    if not 0 < len(kinds) <= _KINDS or not all(size.is_Integer and size <= _HIGHEST_DEGREE for size in sizes):
        return None
    arithmetic = _Polynomials(len(kinds))
    nodes = sum(len(plan.table) for plan in decomposition.order if isinstance(plan, Diagram))
    if nodes * 50 > arithmetic.budget or all(kind.works.is_Rational for kind in kinds):
        return None
    values, chances = [], {}
    for position, kind in enumerate(kinds):
        # The variable is the side that is no difference: exp(-at) or q.
        x = arithmetic.context.gen(position)
        in_works = not kind.works.is_Add or kind.fails.is_Add
        values.append(kind.works if in_works else kind.fails)
        chances[kind] = Chance(x, 1 - x) if in_works else Chance(1 - x, x)
    try:
        polynomial = getattr(
            walk(decomposition, lambda unit: chances[units[unit]], arithmetic)[decomposition.root], side
        )
    except TooLarge:
        return None
    power = Textbook().power
    return sp.Add(
        *(
            merged_product(
                [
                    sp.Integer(int(c)),
                    *(power(x, sp.Integer(int(n))) for x, n in zip(values, powers, strict=True)),
                ]
            )
            for powers, c in polynomial.terms()
        )
    )
