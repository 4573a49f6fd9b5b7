"""Rigorous bounds on unreliability, for a tree whose exact diagram is past the limit on nodes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import mpmath
import numpy as np

from symrel.algebra.exact import t
from symrel.logic.decompose import decompose_partly
from symrel.logic.diagram_kernel import node_chances
from symrel.logic.plan import Diagram, Plan, Unsolved
from symrel.logic.truncation import tightest_diagram
from symrel.logic.walk import Chance, Plain, step
from symrel.measures.dynamic import first_failure_model
from symrel.measures.dynamic.leaf_states import chances_in_floats
from symrel.measures.numbers.units import unit_chance
from symrel.model.inventory import by_name, checked_system, missing_values
from symrel.model.node import Node

# Far above the rounding of sums and products of positive floats.
_MARGIN = 1e-10


class Bounds(NamedTuple):
    """The probability lies between these two."""

    lower: float
    upper: float


def unreliability_bounds(system: Node, values: Mapping[Any, Any] | None = None, *, at: Any = t) -> Bounds:
    """Rigorous bounds on `unreliability`, as close together as the limit on nodes allows.

    Where the exact diagram fits, they differ only by a margin for rounding.
    """
    given = by_name(values)
    counts = sorted(symbol.name for symbol in checked_system(system).counts)
    if missing := [name for name in counts if name not in given]:
        raise missing_values(missing, [name for name in given if name not in counts])
    system = system.subs({name: given[name] for name in counts})
    decomposition = decompose_partly(first_failure_model(system))
    leaves = [unit.part for unit in decomposition.units]
    known = chances_in_floats(
        system, leaves, given, at, lambda leaf, graph, time: unit_chance(leaf, graph, graph.of(time))
    )
    # With no subtraction anywhere, bounds on both sides of each input give those of the result.
    least: dict[Plan, Chance[Any]] = {
        u: Chance(*map(mpmath.mpf, c)) for u, c in zip(decomposition.units, known, strict=True)
    }
    most, arithmetic = dict(least), _Floats(mpmath.mpf)
    with mpmath.workprec(80):
        for plan in decomposition.order:
            if isinstance(plan, Unsolved):
                least[plan], most[plan] = _module_bounds(plan, least, most)
            elif plan not in least:
                for side in (least, most):
                    side[plan] = step(plan, [side[each] for each in plan.inputs], arithmetic)
    low, high = least[decomposition.root], most[decomposition.root]
    upper = min(float(high.fails) * (1 + _MARGIN), 1 - float(low.works) * (1 - _MARGIN))
    return Bounds(float(low.fails) * (1 - _MARGIN), upper)


class _Floats(Plain[Any]):
    def diagram(self, plan: Diagram, input_chances: Sequence[Chance[Any]]) -> Chance[Any]:
        p, q = np.array(input_chances, dtype=float).T[:, :, None]
        return Chance(
            *(mpmath.mpf(node_chances(plan.table, p, q, end)[plan.table.root, 0]) for end in (1, 0))
        )


def _module_bounds(
    plan: Unsolved, least: Mapping[Plan, Chance[Any]], most: Mapping[Plan, Chance[Any]]
) -> tuple[Chance[Any], Chance[Any]]:
    plans = dict(zip(plan.core.variables, plan.variables, strict=True))
    diagram = tightest_diagram(plan.core, {v: min(float(most[each].fails), 1.0) for v, each in plans.items()})

    def ends(chances: Mapping[Plan, Chance[Any]]) -> list[Any]:
        works, fails = ([float(chances[plans[v]][side]) for v in diagram.order] for side in (0, 1))
        return [mpmath.mpf(chance) for chance in diagram.ends(works, fails)]

    (surely_fails, surely_works, _), (fails, works, unknown) = ends(least), ends(most)
    return Chance(surely_works, surely_fails), Chance(works + unknown, fails + unknown)
