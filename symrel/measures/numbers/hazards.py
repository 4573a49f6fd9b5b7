"""Where a hazard that the user wrote stops being one: at a pole, which ends the life, or below zero."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from symrel.algebra.antiderivative import poles
from symrel.algebra.exact import time_symbols
from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.doubt import ROUNDING, doubts, is_never_negative
from symrel.algebra.numeric.graph import Graph, Term
from symrel.algebra.numeric.kernel import Array
from symrel.algebra.numeric.program import lower
from symrel.algebra.numeric.translate import free_parameters, input_name

_AGE = sp.Dummy("age", positive=True)
_SCANNED = np.logspace(-15, 15, 3001)
_SUSPECTS_CONFIRMED = 8


def end_of_life(hazard: sp.Expr, graph: Graph) -> Term | None:
    """The first time at which the hazard has no finite integral, as b is for 1/(b - t), or infinity.

    None where its form shows no such pole.
    """
    ends = []
    for end, residue in poles(hazard.xreplace(dict.fromkeys(time_symbols(hazard), _AGE)), _AGE):
        place = graph.of(end)
        real = graph.apply("lt", 0, place) * graph.apply("lt", 0, graph.apply("abs", residue))
        ends.append(graph.apply("where", real, place, math.inf))
    return graph.apply("min", *ends) if ends else None


class HazardScan:
    """Looks for times before the end of life at which a hazard is negative, at 100 points a decade."""

    # The symbol for time in `hazard`.
    age = _AGE

    def __init__(self, hazard: sp.Expr) -> None:
        self.hazard = hazard.xreplace(dict.fromkeys(time_symbols(hazard), _AGE))
        self.symbols = [x for x in free_parameters(self.hazard) if x != _AGE]
        self.names = list(map(input_name, self.symbols))

    def _rate(self, nonnegative: Collection[str] = ()) -> tuple[Term, Term]:
        graph = Graph()
        for name in nonnegative:
            graph.nonnegative(graph.input(name))
        age = graph.nonnegative(graph.variable())
        return graph.of(self.hazard, {_AGE: age}), age

    @cached_property
    def signed(self) -> tuple[str, ...] | None:
        """Parameters of which one must be negative for the hazard to be. None if its form shows none such."""
        needed = set(self.names)
        if not is_never_negative(self._rate(needed)[0]):
            return None
        for name in self.names:
            if is_never_negative(self._rate(needed - {name})[0]):
                needed.remove(name)
        return tuple(sorted(needed))

    @cached_property
    def _tape(self) -> Tape:
        rate, age = self._rate()
        graph = rate.graph
        end = end_of_life(self.hazard, graph) or graph.constant(math.inf)
        # Rounding alone can take a hazard below zero.
        highest = rate + (doubts([rate], strict=True)[0] or graph.zero) * (4 * ROUNDING)
        inputs = [age, *map(graph.input, self.names)]
        return Tape(lower([highest, end], inputs), [True, *[False] * len(self.names)])

    def negative_times(self, point: Sequence[float]) -> Array:
        """For values of the parameters in the order of `names`."""
        rates, ends = self._tape.run([_SCANNED, *point], len(_SCANNED))
        return _SCANNED[(rates < 0) & (ends > _SCANNED)]

    def first_negative(self, values: Mapping[str, sp.Expr]) -> sp.Expr | None:
        """A short decimal near the first such time. None if there is none, or a value is missing."""
        if not values.keys() >= {*self.names}:
            return None
        fixed = dict(zip(self.symbols, (values[name] for name in self.names), strict=True))
        for suspect in self.negative_times(list(map(float, fixed.values())))[:_SUSPECTS_CONFIRMED]:
            time = sp.Rational(f"{suspect:.4g}")
            if self.hazard.xreplace({**fixed, _AGE: time}).is_negative:
                return time
        return None
