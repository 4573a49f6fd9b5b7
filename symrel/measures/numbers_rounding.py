"""How much the structure of a model can magnify the rounding in the chances of its parts."""

from __future__ import annotations

import math

from symrel.logic.decompose import Decomposition
from symrel.logic.plan import Diagram, Group, Plan
from symrel.measures.numbers_arithmetic import POLYNOMIAL_COPIES

# No normal float has a larger logarithm, or lies more standard deviations out in a bell curve.
_LOGARITHM, _DEVIATIONS = 710, 38
_COUNTLESS = 1e18


def physical_parts(decomposition: Decomposition) -> float:
    """About how many parts the model has, with all copies counted."""
    parts: dict[Plan, float] = {}
    for plan in decomposition.order:
        parts[plan] = _total(plan, parts)
    return parts[decomposition.root]


def magnification(decomposition: Decomposition) -> int:
    """A bound on the relative change of either chance of the system, over that of its parts' chances.

    Each part counts at most once. A large group counts for less, as its chance would otherwise underflow.
    """
    slopes: dict[Plan, float] = {}
    for plan in decomposition.order:
        slopes[plan] = total = _total(plan, slopes)
        steepest = max((slopes[each] for each in plan.inputs), default=1)
        if (count := total / steepest) > POLYNOMIAL_COPIES:
            most = 1.4 * _LOGARITHM * (steepest + max(math.log(count / _LOGARITHM), 0))
            if not (isinstance(plan, Group) and (plan.is_series or plan.is_parallel)):
                # The incomplete beta function of a large vote is about as far off as its argument.
                total, most = 2 * total, 2 * (most + _DEVIATIONS * math.sqrt(count) * steepest)
            slopes[plan] = min(total, most)
    return math.ceil(slopes[decomposition.root])


def _total(plan: Plan, known: dict[Plan, float]) -> float:
    below = [known[each] for each in plan.inputs]
    if isinstance(plan, Group):
        counts = (min(n.p, _COUNTLESS) if n.is_Integer else _COUNTLESS for _, n in plan.members)
        return min(max(sum(n * x for n, x in zip(counts, below, strict=True)), 1), _COUNTLESS)
    # The two branches of a pivot hold the same parts.
    return min(sum(below), _COUNTLESS) if isinstance(plan, Diagram) else max(below, default=0) + 1
