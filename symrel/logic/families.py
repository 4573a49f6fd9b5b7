"""Minimal cut sets or path sets, held module by module without being listed.

Cut sets start from the state in which every part works, and path sets from that in which all have failed.
A plan's family holds the smallest sets of parts whose change takes that plan out of its starting state.
For a non-coherent tree these are its minimal p-cuts: the prime implicants with the negated events dropped.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import sympy as sp

from symrel.errors import Unsupported
from symrel.logic.decompose import Decomposition
from symrel.logic.plan import Diagram, Fixed, Group, Plan, Unit
from symrel.logic.table import Table
from symrel.logic.walk import Arithmetic, Chance, N


@dataclass(frozen=True)
class Single:
    unit: Unit


@dataclass(frozen=True)
class Choice:
    """One set from each of `taken` members. A member is an earlier family's position, and its copies."""

    taken: sp.Expr
    members: tuple[tuple[int, sp.Expr], ...]

    @property
    def total(self) -> sp.Expr:
        return sp.Add(*(count for _, count in self.members))


@dataclass(frozen=True)
class Selection:
    """One set from each member on a path of a zero-suppressed diagram, which has a level for each member."""

    table: Table
    members: tuple[tuple[int, sp.Expr], ...]


Family: TypeAlias = Single | Choice | Selection
_NO_SET, _THE_EMPTY_SET = Choice(sp.S.One, ()), Choice(sp.S.Zero, ())


@dataclass(frozen=True)
class Forest:
    """`families` come members first, and end with the system's. Each has a plan and its starting state."""

    families: Sequence[Family]
    plans: Sequence[Plan]
    starts_working: Sequence[bool]


@lru_cache(maxsize=4)
def minimal_families(decomposition: Decomposition, cuts: bool) -> Forest:
    """The cut sets or else the path sets, of a decomposition without pivots."""
    position = {plan: index for index, plan in enumerate(decomposition.order)}
    families: list[Family] = []
    working: list[bool] = []
    for plan in decomposition.order:
        inputs = [position[each] for each in plan.inputs]
        family: Family
        if isinstance(plan, Unit):
            family, works = Single(plan), cuts
        elif isinstance(plan, Fixed):
            family, works = _NO_SET, plan.works
        elif isinstance(plan, Group):
            family, works = _choice(plan, inputs, working)
        elif isinstance(plan, Diagram):
            family, works = _selection(plan, inputs, working, decomposition.rises_everywhere)
        else:
            family, works = Choice(sp.S.One, ((inputs[0], sp.S.One),)), not working[inputs[0]]
        families.append(family)
        working.append(works)
    if working[-1] != cuts:
        families[-1] = _THE_EMPTY_SET
    return Forest(families, decomposition.order, working)


def _choice(group: Group, inputs: list[int], working: list[bool]) -> tuple[Choice, bool]:
    members = [(index, count) for index, (_, count) in zip(inputs, group.members, strict=True)]
    up = tuple(member for member in members if working[member[0]])
    down = tuple(member for member in members if not working[member[0]])
    spare = sp.Add(*(count for _, count in up)) - group.needed
    if spare.is_nonnegative or (not spare.is_negative and up and not down):
        return Choice(spare + 1, up), True
    if spare.is_negative or (down and not up):
        return Choice(-spare, down), False
    raise Unsupported(
        f"these sets depend on the sign of {spare}; give it a value, as in system.subs({{...}})"
    )


def _selection(
    diagram: Diagram, inputs: list[int], working: list[bool], rising: bool
) -> tuple[Selection, bool]:
    from symrel.logic.zdd import minimal_sets

    table, usual = diagram.table, [working[index] for index in inputs]
    node = table.root
    while node > 1:
        node = int((table.high if usual[table.level[node]] else table.low)[node])
    levels, family = minimal_sets(table, usual, not node, monotone=rising and len(set(usual)) == 1)
    return Selection(family, tuple((inputs[level], sp.S.One) for level in levels)), bool(node)


def singles(families: Sequence[Family]) -> dict[int, Unit]:
    return {index: family.unit for index, family in enumerate(families) if isinstance(family, Single)}


def total_weight(families: Sequence[Family], weights: dict[int, N], arithmetic: Arithmetic[N]) -> N:
    """The sum over all sets of the product of their parts' weights, which are given for each of `singles`."""
    totals, one = dict(weights), arithmetic.constant(sp.S.One)
    for index, family in enumerate(families):
        if isinstance(family, Single):
            continue
        members = [(totals.pop(member), count) for member, count in family.members]
        if isinstance(family, Selection):
            totals[index] = _selected_weight(family.table, [x for x, _ in members], arithmetic)
        elif family.taken == 1:
            totals[index] = arithmetic.sum([x if n == 1 else arithmetic.constant(n) * x for x, n in members])
        elif family.taken == family.total:
            totals[index] = arithmetic.product([arithmetic.power(x, n) for x, n in members])
        else:
            totals[index] = arithmetic.exactly_among(family.taken, [(Chance(x, one), n) for x, n in members])
    return totals[len(families) - 1]


def _selected_weight(table: Table, weights: Sequence[N], arithmetic: Arithmetic[N]) -> N:
    """A node's total is dropped after its last use, since each may hold thousands of digits."""
    nodes = {0: arithmetic.sum([]), 1: arithmetic.product([])}
    uses_left = table.uses()
    for index, (level, high, low) in enumerate(table.rows(), 2):
        with_it = weights[level] if high == 1 else weights[level] * nodes[high]
        nodes[index] = arithmetic.sum([with_it, nodes[low]]) if low else with_it
        for child in (high, low):
            uses_left[child] -= 1
            if not uses_left[child]:
                del nodes[child]
    return nodes[table.root]
