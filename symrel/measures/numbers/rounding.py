"""How much the structure of a model can magnify the rounding in the chances of its parts."""

from __future__ import annotations

import math
from collections.abc import Container

import sympy as sp

from symrel.logic.decompose import Decomposition
from symrel.logic.plan import Diagram, Group, Plan
from symrel.measures.numbers.arithmetic import POLYNOMIAL_COPIES

# No normal float has a larger logarithm, or lies more standard deviations out in a bell curve.
_LOGARITHM, _DEVIATIONS = 710, 38
_COUNTLESS = 1e18


def physical_parts(decomposition: Decomposition) -> float:
    """About how many parts the model has, with all copies counted."""
    parts: dict[Plan, float] = {}
    for plan in decomposition.order:
        parts[plan] = _total(plan, parts)
    return parts[decomposition.root]


def magnification(decomposition: Decomposition, merged: Container[Plan]) -> int:
    """A bound on the relative change of either chance of the system, over that of its parts' chances.

    Each part counts at most once. A large group counts for less, as its chance would otherwise underflow.
    The units in `merged` count as one where they are in series.
    """
    slopes: dict[Plan, float] = {}
    for plan in decomposition.order:
        slopes[plan] = min(_slope(plan, slopes, merged), _COUNTLESS)
    return math.ceil(slopes[decomposition.root])


def _slope(plan: Plan, slopes: dict[Plan, float], merged: Container[Plan]) -> float:
    total, steepest = _total(plan, slopes), max((slopes[each] for each in plan.inputs), default=1)
    count = total / steepest
    most = 1.4 * _LOGARITHM * (steepest + math.log(max(count / _LOGARITHM, 1)))
    if isinstance(plan, Group) and plan.is_series:
        return min(1 + sum(_count(n) * slopes[x] for x, n in plan.members if x not in merged), most)
    if isinstance(plan, Group) and plan.is_parallel:
        return min(total, most)
    if isinstance(plan, Group):
        deciding = max(_count(plan.needed), _count(plan.total - plan.needed + 1), 1)
        total = min(total, deciding * steepest)
    slope = min(total, most + _DEVIATIONS * math.sqrt(count) * steepest)
    # The incomplete beta function of a large vote is further off than its argument.
    return 3 * slope if isinstance(plan, Group) and count > POLYNOMIAL_COPIES else slope


def _count(copies: sp.Expr) -> float:
    return min(copies.p, _COUNTLESS) if copies.is_Integer else _COUNTLESS


def _total(plan: Plan, known: dict[Plan, float]) -> float:
    below = [known[each] for each in plan.inputs]
    if isinstance(plan, Group):
        return min(max(sum(_count(n) * known[x] for x, n in plan.members), 1), _COUNTLESS)
    # The two branches of a pivot hold the same parts.
    return max(min(sum(below), _COUNTLESS), 1) if isinstance(plan, Diagram) else max(below, default=0) + 1
