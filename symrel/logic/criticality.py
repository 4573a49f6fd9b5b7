"""Birnbaum's importance of every unit, from one backward pass."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Generic

import sympy as sp

from symrel.logic.decompose import Decomposition
from symrel.logic.plan import Diagram, Fixed, Group, Opposite, Pivot, Plan, Unit, Unsolved, inputs_first
from symrel.logic.walk import (
    Arithmetic,
    Chance,
    Members,
    N,
    alike_merged,
    counts_failures,
    opposites,
    step,
)

_MOST_PAIRS = 50_000


def birnbaum(
    decomposition: Decomposition, chances: Mapping[Plan, Chance[N]], arithmetic: Arithmetic[N]
) -> dict[Unit, N]:
    """dQ/dq for each unit, with all the copies that it stands for varied together.

    Each factor is the chance of an event, such as "just enough of the others work", and no difference of
    two chances, so a tiny importance keeps its digits.
    """
    slopes = Slopes(decomposition, chances, arithmetic)
    shares: dict[Plan, list[N]] = defaultdict(list)
    result: dict[Unit, N] = {}
    for plan in reversed(decomposition.order):
        is_root = plan is decomposition.root
        weight = arithmetic.constant(sp.S.One) if is_root else arithmetic.sum(shares.pop(plan))
        if isinstance(plan, Unit):
            result[plan] = weight
        for child, slope in zip(plan.inputs, slopes.of(plan), strict=True):
            shares[child].append(slope if is_root else weight * slope)
    return {unit: result[unit] for unit in decomposition.units}


class Slopes(Generic[N]):
    """The derivative of a plan's chance of working by that of each of its inputs."""

    def __init__(
        self, decomposition: Decomposition, chances: Mapping[Plan, Chance[N]], arithmetic: Arithmetic[N]
    ) -> None:
        self.decomposition = decomposition
        self.chances = dict(chances)
        self.arithmetic = arithmetic

    def of(self, plan: Plan) -> Sequence[N]:
        inputs = [self.chances[each] for each in plan.inputs]
        if isinstance(plan, Group):
            return self._group(plan, [(c, count) for c, (_, count) in zip(inputs, plan.members, strict=True)])
        if isinstance(plan, Pivot):
            return [self._pivot(plan), *inputs[0]]
        if isinstance(plan, Diagram):
            return self.arithmetic.diagram_slopes(plan, inputs) or self._diagram(plan, inputs)
        return [self.arithmetic.constant(sp.S.NegativeOne)] if isinstance(plan, Opposite) else []

    def _group(self, group: Group, members: Members[N]) -> list[N]:
        each = deciding(self.arithmetic, group.needed, group.total, members)
        counts = (count for _, count in members)
        return [x if n == 1 else self.arithmetic.constant(n) * x for x, n in zip(each, counts, strict=True)]

    def _pivot(self, plan: Pivot) -> N:
        if_works, if_failed = self.chances[plan.if_works], self.chances[plan.if_failed]
        if isinstance(plan.if_failed, Fixed) and not plan.if_failed.works:
            return if_works.works
        if isinstance(plan.if_works, Fixed) and plan.if_works.works:
            return if_failed.fails
        mends = self._turning(plan, True)
        if mends is not None and self.decomposition.rises_everywhere:
            return mends
        breaks = None if mends is None else self._turning(plan, False)
        return _difference(if_works, if_failed) if mends is None or breaks is None else mends - breaks

    def _turning(self, pivot: Pivot, mends: bool) -> N | None:
        event = self.decomposition.turning(pivot, mends)
        if event is None:
            return None
        for plan in inputs_first(event, self.chances):
            if isinstance(plan, Unsolved):
                return None
            if isinstance(plan, Unit):
                # A part that the module does not depend on, so any state will do.
                self.chances[plan] = self.arithmetic.certain(True)
            else:
                self.chances[plan] = step(plan, [self.chances[each] for each in plan.inputs], self.arithmetic)
        return self.chances[event].works

    def _diagram(self, plan: Diagram, inputs: Sequence[Chance[N]]) -> list[N]:
        arithmetic, rows = self.arithmetic, list(plan.table.rows())
        gaps = self._gaps(plan, inputs)
        arrivals: dict[int, list[N]] = defaultdict(list, {plan.table.root: [arithmetic.constant(sp.S.One)]})
        shares: list[list[N]] = [[] for _ in inputs]
        for index in reversed(range(len(rows))):
            level, high, low = rows[index]
            reach = arithmetic.sum(arrivals.pop(index + 2))
            shares[level].append(reach * gaps[index])
            for child, chance in zip((high, low), inputs[level], strict=True):
                if child > 1:
                    arrivals[child].append(reach * chance)
        return [arithmetic.sum(share) for share in shares]

    def _gaps(self, plan: Diagram, inputs: Sequence[Chance[N]]) -> list[N]:
        """For each node, how much likelier its high branch is to work than its low branch."""
        arithmetic = self.arithmetic
        nodes = arithmetic.diagram_nodes(plan.table, inputs)
        forward = [(high, low) for _, high, low in plan.table.rows()]
        backward = [] if self.decomposition.rises_everywhere else [(low, high) for high, low in forward]
        pairs = plan.table.pairs(forward + backward, _MOST_PAIRS)
        if pairs is None:
            return [_difference(nodes[high], nodes[low]) for high, low in forward]
        known: dict[tuple[int, int], list[N]] = {}

        def only_first(a: int, b: int) -> list[N]:
            """The chance that a works and b does not, or nothing if that cannot be."""
            if a in (0, b) or b == 1:
                return []
            return [nodes[b].fails] if a == 1 else [nodes[a].works] if b == 0 else known[a, b]

        for pair, (level, high, low) in pairs.items():
            works, fails = inputs[level]
            terms = [works * x for x in only_first(*high)] + [fails * x for x in only_first(*low)]
            known[pair] = [arithmetic.sum(terms)] if terms else []
        gains = [arithmetic.sum(only_first(*pair)) for pair in forward]
        for index, pair in enumerate(backward):
            for loss in only_first(*pair):
                gains[index] = gains[index] - loss
        return gains


def _difference(a: Chance[N], b: Chance[N]) -> N:
    """a.works - b.works, in a form that stays accurate when both are near 0 and when both are near 1."""
    return a.works * b.fails - a.fails * b.works


def deciding(arithmetic: Arithmetic[N], needed: sp.Expr, total: sp.Expr, members: Members[N]) -> list[N]:
    """For one copy of each member, the chance that it decides whether `needed` of the `total` work."""
    if needed in (total, 1):
        return _all_others(arithmetic, members if needed == total else opposites(members))
    merged = alike_merged(members)
    if len(merged) < len(members):
        by_chance = dict(
            zip((c for c, _ in merged), deciding(arithmetic, needed, total, merged), strict=True)
        )
        return [by_chance[chance] for chance, _ in members]
    if counts_failures(needed, total):
        return _just_enough(arithmetic, total - needed, opposites(members))
    return _just_enough(arithmetic, needed - 1, members)


def _all_others(arithmetic: Arithmetic[N], members: Members[N]) -> list[N]:
    """For one copy of each member, the chance that all the others work."""

    def all_work(chance: Chance[N], count: sp.Expr) -> list[N]:
        return (
            [] if count == 0 else [chance.works if count == 1 else arithmetic.repeated(chance, count).works]
        )

    whole = [all_work(*member) for member in members]
    after: list[list[N]] = [[]]
    for factor in reversed(whole[1:]):
        after.append([arithmetic.product(factor + after[-1])])
    each: list[N] = []
    before: list[N] = []
    for (chance, count), factor in zip(members, whole, strict=True):
        own = [] if count == 1 else all_work(chance, count - 1)
        each.append(arithmetic.product(before + own + after.pop()))
        before = [arithmetic.product(before + factor)] if after else []
    return each


def _just_enough(arithmetic: Arithmetic[N], working: sp.Expr, members: Members[N]) -> list[N]:
    """For one copy of each member, the chance that exactly `working` of the others work."""
    if len(members) == 1 or not working.is_Integer:
        return [
            arithmetic.exactly_among(
                working, [(c, n - 1 if i == index else n) for i, (c, n) in enumerate(members)]
            )
            for index in range(len(members))
        ]
    size = int(working) + 1
    if size <= 0:
        return [arithmetic.sum([])] * len(members)
    arithmetic.check_voting_size(size, members)
    one = [arithmetic.constant(sp.S.One)]
    after: list[list[N]] = [[]]
    for member in reversed(members[1:]):
        after.append(arithmetic.spread(after[-1], member, size))
    each: list[N] = []
    before: list[N] = []
    for chance, count in members:
        left = (before if count == 1 else arithmetic.spread(before, (chance, count - 1), size)) or one
        right = after.pop() or one
        ways = range(max(0, size - len(right)), len(left))
        each.append(arithmetic.sum([left[j] * right[size - 1 - j] for j in ways]))
        before = arithmetic.spread(before, (chance, count), size) if after else []
    return each
