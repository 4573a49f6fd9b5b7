"""A structure split into steps whose inputs are independent, so that each step is plain arithmetic."""

from __future__ import annotations

from dataclasses import dataclass, field

import sympy as sp

from symrel.model.node import Node


@dataclass(frozen=True, eq=False)
class Plan:
    """An event that works or has failed. `name` is the model's own name for it, where it has one."""

    name: str | None = field(default=None, kw_only=True)

    @property
    def inputs(self) -> tuple[Plan, ...]:
        return ()


@dataclass(frozen=True, eq=False)
class Fixed(Plan):
    works: bool


@dataclass(frozen=True, eq=False)
class Unit(Plan):
    """A leaf that is independent of every other: a part, a chain or a dynamic node.

    Under a counted group it stands for any one of its copies.
    """

    part: Node


@dataclass(frozen=True, eq=False)
class Group(Plan):
    """Works while at least `needed` members work. Each member comes with its number of independent copies."""

    needed: sp.Expr
    members: tuple[tuple[Plan, sp.Expr], ...]

    @property
    def inputs(self) -> tuple[Plan, ...]:
        return tuple(member for member, _ in self.members)

    @property
    def total(self) -> sp.Expr:
        return sp.Add(*(count for _, count in self.members))

    @property
    def is_series(self) -> bool:
        return self.needed == self.total

    @property
    def is_parallel(self) -> bool:
        return self.needed == 1


@dataclass(frozen=True, eq=False)
class Opposite(Plan):
    """Works while its input has failed."""

    of: Plan

    @property
    def inputs(self) -> tuple[Plan, ...]:
        return (self.of,)


@dataclass(frozen=True, eq=False)
class Pivot(Plan):
    """Conditioning on a shared event. Both branches are independent of `pivot`, though not of each other."""

    pivot: Plan
    if_works: Plan
    if_failed: Plan

    @property
    def inputs(self) -> tuple[Plan, ...]:
        return (self.pivot, self.if_works, self.if_failed)
