"""A structure split into steps whose inputs are independent, so that each step is plain arithmetic."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import sympy as sp

from symrel.algebra.trees import children_first
from symrel.model.node import Node

if TYPE_CHECKING:
    from symrel.logic.modules import Core
    from symrel.logic.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """An event that works or has failed. `name` is the model's own name for it, where it has one."""

    name: str | None = field(default=None, kw_only=True)

    @property
    def inputs(self) -> tuple[Plan, ...]:
        return ()


@dataclass(frozen=True, eq=False, repr=False)
class Fixed(Plan):
    works: bool


@dataclass(frozen=True, eq=False, repr=False)
class Unit(Plan):
    """A leaf that is independent of every other: a part, a chain or a dynamic node.

    Under a counted group it stands for any one of its copies. Where Copies had to be written out, several
    units have the same `part`.
    """

    part: Node
    # For each Copies around the part, outermost first: its size, and the copy's number or None for any.
    copy: tuple[tuple[sp.Expr, int | None], ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Group(Plan):
    """Works while at least `needed` members work. Each member comes with its number of independent copies."""

    needed: sp.Expr
    members: tuple[tuple[Plan, sp.Expr], ...]

    @property
    def inputs(self) -> tuple[Plan, ...]:
        return tuple(member for member, _ in self.members)

    @cached_property
    def total(self) -> sp.Expr:
        return sp.Add(*(count for _, count in self.members))

    @property
    def is_series(self) -> bool:
        return self.needed == self.total

    @property
    def is_parallel(self) -> bool:
        return self.needed == 1


@dataclass(frozen=True, eq=False, repr=False)
class Opposite(Plan):
    """Works while its input has failed."""

    of: Plan

    @property
    def inputs(self) -> tuple[Plan, ...]:
        return (self.of,)


@dataclass(frozen=True, eq=False, repr=False)
class Pivot(Plan):
    """Conditioning on a shared event. Both branches are independent of `pivot`, though not of each other."""

    pivot: Plan
    if_works: Plan
    if_failed: Plan

    @property
    def inputs(self) -> tuple[Plan, ...]:
        return (self.pivot, self.if_works, self.if_failed)


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Plan):
    """A binary decision diagram over independent events, the one at level `i` being `variables[i]`."""

    variables: tuple[Plan, ...]
    table: Table

    @property
    def inputs(self) -> tuple[Plan, ...]:
        return self.variables


@dataclass(frozen=True, eq=False, repr=False)
class Unsolved(Plan):
    """A module whose diagram is past the limit on nodes. Only the search for bounds ever meets one."""

    variables: tuple[Plan, ...]
    core: Core
    reason: str

    @property
    def inputs(self) -> tuple[Plan, ...]:
        return self.variables


def inputs_first(root: Plan, known: Container[Plan] = ()) -> list[Plan]:
    """Each plan under `root` once, after its inputs, leaving out the known ones and what is under them."""
    if root in known:
        return []
    return children_first([root], lambda plan: [each for each in plan.inputs if each not in known])
