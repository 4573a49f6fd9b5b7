"""Where a hazard that the user wrote stops being one: at a pole, which ends the life, or below zero."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import sympy as sp

from symrel.algebra.antiderivative import poles
from symrel.algebra.exact import time_symbols
from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.graph import Graph, Term
from symrel.algebra.numeric.program import lower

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


def negative_time(hazard: sp.Expr, values: Mapping[str, sp.Expr]) -> sp.Expr | None:
    """About the first time before the end of life at which the hazard is negative, if a scan finds one."""
    clocks = dict.fromkeys(time_symbols(hazard), _AGE)
    others = hazard.free_symbols.difference(clocks)
    if any(x.name not in values for x in others):
        return None
    graph = Graph()
    age, fixed = graph.variable(), {x: values[x.name] for x in others}
    rate = graph.of(hazard.xreplace(clocks), {_AGE: age})
    end = end_of_life(hazard, graph) or graph.constant(math.inf)
    inputs = [graph.input(x.name) for x in fixed]
    tape = Tape(lower([rate, end], [age, *inputs]), [True, *[False] * len(inputs)])
    rates, ends = tape.run([_SCANNED, *map(float, fixed.values())], len(_SCANNED))
    # Rounding alone can take a hazard below zero.
    for suspect in _SCANNED[(rates < 0) & (ends > _SCANNED)][:_SUSPECTS_CONFIRMED]:
        time = sp.Rational(f"{suspect:.4g}")
        if hazard.xreplace({**fixed, **dict.fromkeys(clocks, time)}).is_negative:
            return time
    return None
