"""The system's chance with a part held working or held failed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import Generic

import numpy as np
import sympy as sp

from symrel.logic.decompose import Decomposition
from symrel.logic.plan import Diagram, Fixed, Group, Pivot, Plan, Unit
from symrel.logic.walk import Arithmetic, Chance, N, step


class WhatIf(Generic[N]):
    """Walks again only the plans above the part."""

    def __init__(
        self, decomposition: Decomposition, chances: Mapping[Plan, Chance[N]], arithmetic: Arithmetic[N]
    ) -> None:
        self.root, self.chances, self.arithmetic = decomposition.root, chances, arithmetic
        self._is_nonnegative = decomposition.is_nonnegative
        self._position = {plan: index for index, plan in enumerate(decomposition.order)}
        self._parents: dict[Plan, list[Plan]] = defaultdict(list)
        for plan in decomposition.order:
            for child in plan.inputs:
                self._parents[child].append(plan)

    def held(self, units: Iterable[Unit], works: bool, every_copy: bool) -> Chance[N]:
        """With all copies of these units held, or else one copy of the one unit."""
        changed: dict[Plan, Chance[N] | bool] = dict.fromkeys(units, works)
        above: set[Plan] = set()
        pending = list(changed)
        while pending:
            fresh = set(self._parents[pending.pop()]) - above
            above |= fresh
            pending += fresh
        for plan in sorted(above, key=self._position.__getitem__):
            if isinstance(plan, Group):
                changed[plan] = self._group(plan, changed, every_copy)
            else:
                inputs = [self._chance(changed.get(each, self.chances[each])) for each in plan.inputs]
                changed[plan] = step(plan, inputs, self.arithmetic)
        return self._chance(changed.get(self.root, self.chances[self.root]))

    def _chance(self, state: Chance[N] | bool) -> Chance[N]:
        return self.arithmetic.certain(state) if isinstance(state, bool) else state

    def _group(
        self, group: Group, changed: Mapping[Plan, Chance[N] | bool], every_copy: bool
    ) -> Chance[N] | bool:
        needed, members = group.needed, []
        for plan, count in group.members:
            state = changed.get(plan)
            held = sp.S.Zero if state is None else count if every_copy else sp.S.One
            if state is True:
                needed -= held
            elif isinstance(state, Chance):
                members.append((state, held))
            if held != count:
                members.append((self.chances[plan], count - held))
        # A part that is asked about has at least one copy, whatever SymPy knows of their number.
        spare = sp.Add(*(count for _, count in members)) - needed
        if self._is_nonnegative(-needed) or (group.is_parallel and needed != 1):
            return True
        if self._is_nonnegative(-spare - 1) or (group.is_series and spare != 0):
            return False
        return self.arithmetic.group(needed, members)


def lone_safeguards(decomposition: Decomposition, is_impossible: Callable[[Unit], Chance[bool]]) -> set[Unit]:
    """The units such that the system cannot fail while one copy works, given the sides that never occur."""
    bits = {unit: 1 << index for index, unit in enumerate(decomposition.units)}
    # For each side of each plan, the units whose working rules that side out. -1 stands for all.
    excluded: dict[Plan, Chance[int]] = {}
    for plan in decomposition.order:
        inputs = [excluded[each] for each in plan.inputs]
        if isinstance(plan, Unit):
            never = is_impossible(plan)
            # The unit that is held working does work, even if it never would.
            excluded[plan] = Chance(~bits[plan] if never.works else 0, -1 if never.fails else bits[plan])
        elif isinstance(plan, Fixed):
            excluded[plan] = Chance(0, -1) if plan.works else Chance(-1, 0)
        elif isinstance(plan, Group):
            counts = [count for _, count in plan.members]
            excluded[plan] = Chance(
                _ruled_out(plan.total - plan.needed + 1, [each.works for each in inputs], counts),
                _ruled_out(plan.needed, [each.fails for each in inputs], counts),
            )
        elif isinstance(plan, Pivot):
            up, down = inputs[0]
            excluded[plan] = Chance(*((up | a) & (down | b) for a, b in zip(*inputs[1:], strict=True)))
        elif isinstance(plan, Diagram):
            table = plan.table
            nodes = np.zeros((len(table), 2), dtype=object)
            nodes[0, 0] = nodes[1, 1] = -1
            for level, layer in table.layers:
                masks = np.array(inputs[level], dtype=object)
                nodes[layer] = (masks[:1] | nodes[table.high[layer]]) & (masks[1:] | nodes[table.low[layer]])
            excluded[plan] = Chance(*nodes[table.root])
        else:
            excluded[plan] = inputs[0].opposite
    return {unit for unit, bit in bits.items() if bit & excluded[decomposition.root].fails}


def _ruled_out(enough: sp.Expr, masks: Sequence[int], counts: Sequence[sp.Expr]) -> int:
    """The units that rule a side out for `enough` members. Members are independent, so a unit is in one."""
    missing = enough - sp.Add(*(count for mask, count in zip(masks, counts, strict=True) if mask == -1))
    if missing.is_nonpositive:
        return -1
    return reduce(or_, (mask for mask in masks if mask != -1), 0) if missing == 1 else 0
