"""The sum and the min-cut bound over more cut sets than can be listed, in numbers."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import mpmath
import numpy as np

from symrel.algebra.numeric.kernel import Array, Kernel
from symrel.logic.families import Family, singles, total_weight
from symrel.logic.listing import Lister
from symrel.logic.walk import Plain

_FLOAT_BITS = 56
_BINOMIALS_BELOW = 10**300


class _OverSets(Kernel):
    """Takes the probability of each Single."""

    accuracy = 1e-12

    def __init__(self, families: Sequence[Family]) -> None:
        self.families = families
        self.singles = list(singles(families))

    def _sum(self, weights: Sequence[Any], number: Callable[[int], Any]) -> Any:
        arithmetic: Plain[Any] = Plain(lambda value: number(int(value)))
        return total_weight(self.families, dict(zip(self.singles, weights, strict=True)), arithmetic)


def _as_float(count: int) -> float:
    """NaN for a count so large that its products would underflow, which asks for the precise way."""
    return float(count) if count < _BINOMIALS_BELOW else np.nan


class RareEventSum(_OverSets):
    label = "sum over cut sets"

    def floats(self, inputs: list[Array]) -> list[Array]:
        return [self._sum(inputs, _as_float) + np.zeros_like(inputs[0])]

    def precise(self, inputs: list[Any]) -> list[Any]:
        with mpmath.workprec(mpmath.mp.prec + 30):
            return [self._sum(inputs, mpmath.mpf)]


class MinCutBound(_OverSets):
    """1 - Π(1 - P) through -log Π(1 - P) = Σ_m (Σ P^m)/m, where each inner sum is one pass over the families.

    Sets with P above one half are listed and taken apart, so that each term of the series gains a bit.
    """

    label = "min-cut bound"

    def floats(self, inputs: list[Array]) -> list[Array]:
        points = np.array(inputs).T.tolist()
        with mpmath.workprec(_FLOAT_BITS):
            return [np.array([float(self._bound(point, _as_float)) for point in points])]

    def precise(self, inputs: list[Any]) -> list[Any]:
        with mpmath.workprec(mpmath.mp.prec + 30):
            return [self._bound(inputs, mpmath.mpf)]

    def _bound(self, chances: list[Any], number: Callable[[int], Any]) -> Any:
        if not all(0 <= q <= 1 for q in chances):
            return mpmath.nan
        bits, by_single = mpmath.mp.prec, dict(zip(self.singles, chances, strict=True))
        likely, next_likeliest = [], 0.0
        for parts in Lister(self.families).by_probability({i: float(q) for i, q in by_single.items()}):
            next_likeliest = prod(by_single[index] for index, _ in parts)
            if next_likeliest <= 0.5:
                break
            likely.append(mpmath.mpf(next_likeliest))
            if len(likely) > bits or next_likeliest == 1:
                return mpmath.mpf(1)
        terms = 1 + int(bits / -mpmath.log(min(next_likeliest, 0.5), 2))
        powers = np.arange(1, terms + 1)
        sums = self._sum([np.array([q**m for m in powers.tolist()]) for q in chances], number) * np.ones(
            terms
        )
        rest = mpmath.fsum(
            (total - sum(p**m for p in likely)) / m for m, total in enumerate(sums.tolist(), 1)
        )
        return -mpmath.expm1(mpmath.fsum(mpmath.log1p(-p) for p in likely) - rest)
