"""Each kind of importance from its ingredients, in any kind of number."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic

import sympy as sp

from symrel.logic.criticality import birnbaum
from symrel.logic.cut_union import CutUnion
from symrel.logic.decompose import decompose
from symrel.logic.families import minimal_families
from symrel.logic.plan import Unit
from symrel.logic.walk import Arithmetic, Chance, N, walk
from symrel.logic.what_if import WhatIf
from symrel.measures.events.names import bare_name, copies_of, units_by_name
from symrel.model.inventory import inventory
from symrel.model.node import Node


@dataclass(frozen=True)
class Kind:
    title: str
    # The subscript of I in formulas.
    mark: str
    meaning: str


KINDS = {
    "birnbaum": Kind("Birnbaum", "B", "the slope of the system's failure probability in the part's"),
    "criticality": Kind(
        "Criticality", "CR", "Birnbaum's, times the part's failure probability over the system's"
    ),
    "fussell_vesely": Kind(
        "Fussell-Vesely", "FV", "the share of system failures with a failed cut set that holds the part"
    ),
    "diagnostic": Kind(
        "Diagnostic", "D", "the probability that the part has failed, given that the system has"
    ),
    "raw": Kind(
        "RAW", "RAW", "the factor by which the system's failure probability rises with the part failed"
    ),
    "rrw": Kind(
        "RRW", "RRW", "the factor by which the system's failure probability falls with the part perfect"
    ),
    "improvement": Kind(
        "Improvement", "IP", "the fall in the system's failure probability with the part perfect"
    ),
    "structural": Kind("Structural", "S", "Birnbaum's, with every failure probability at one half"),
    "barlow_proschan": Kind(
        "Barlow-Proschan", "BP", "the probability that the part's failure fails the system"
    ),
}


class Importances(Generic[N]):
    """With `every_copy`, the copies of a part vary together. Otherwise the result is for any one of them."""

    def __init__(
        self,
        model: Node,
        leaf_chance: Callable[[Node], Chance[N]],
        arithmetic: Arithmetic[N],
        every_copy: bool,
    ) -> None:
        self.model, self.leaf_chance, self.arithmetic, self.every_copy = (
            model,
            leaf_chance,
            arithmetic,
            every_copy,
        )
        self.decomposition = decompose(model)
        self.units = units_by_name(self.decomposition)
        self.chances = walk(self.decomposition, lambda unit: leaf_chance(unit.part), arithmetic)

    def value(self, kind: str, name: str) -> N:
        if name not in self.units:
            return self._without_effect(kind, name)
        if kind in ("birnbaum", "structural"):
            return self.slope(name)
        if kind == "improvement":
            return self.improvement(name)
        if kind == "rrw":
            return self.quotient(self.top(), self.held(name, True))
        if kind == "raw":
            above = self.held(name, False)
        elif kind == "criticality":
            above = self.arithmetic.product([self.slope(name), self.own(name).fails])
        elif kind == "fussell_vesely":
            above = self.in_failed_cut(name)
        elif self.is_single(name):
            above = self.arithmetic.product([self.own(name).fails, self.held(name, False)])
        else:
            some_failed = self.arithmetic.repeated(self.own(name), copies_of(self.units[name])).fails
            above = self.improvement(name) + some_failed * self.held(name, True)
        return self.quotient(above, self.top())

    def is_single(self, name: str) -> bool:
        """Whether one physical part is varied, in whose probability the system's is linear."""
        return not self.every_copy or copies_of(self.units[name]) == 1

    def varied(self, name: str) -> list[Unit]:
        return self.units[name] if self.every_copy else self.units[name][:1]

    def quotient(self, above: N, below: N) -> N:
        return above / below

    def top(self) -> N:
        return self.chances[self.decomposition.root].fails

    def own(self, name: str) -> Chance[N]:
        return self.chances[self.units[name][0]]

    def slope(self, name: str) -> N:
        units = self.varied(name)
        together, copies = self.arithmetic.sum([self._slopes[unit] for unit in units]), copies_of(units)
        return together if self.every_copy or copies == 1 else self.shared_among(together, copies)

    def shared_among(self, total: N, copies: sp.Expr) -> N:
        return total / self.arithmetic.constant(copies)

    def held(self, name: str, works: bool) -> N:
        """The system's failure probability with the part held working, or held failed."""
        return self._what_if.held(self.varied(name), works, self.every_copy).fails

    def improvement(self, name: str) -> N:
        if self.is_single(name):
            return self.arithmetic.product([self.own(name).fails, self.slope(name)])
        return self.top() - self.held(name, True)

    def in_failed_cut(self, name: str) -> N:
        union, units = self._cut_union
        found = units.get(name, [])
        return union.chance(found if self.every_copy else found[:1], self.every_copy)

    def _without_effect(self, kind: str, name: str) -> N:
        if kind != "diagnostic" or name not in self._parts:
            return self.arithmetic.constant(sp.Integer(int(kind in ("raw", "rrw"))))
        facts, parts = inventory(self.model), self._parts[name]
        copies = len(parts) * sp.Mul(*(each.n for each in facts.scopes[parts[0]]))
        chance = self.leaf_chance(facts.parts[parts[0]])
        return self.arithmetic.repeated(chance, copies if self.every_copy else sp.S.One).fails

    @cached_property
    def _parts(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name, part in inventory(self.model).parts.items():
            found.setdefault(bare_name(part), []).append(name)
        return found

    @cached_property
    def _slopes(self) -> dict[Unit, N]:
        return birnbaum(self.decomposition, self.chances, self.arithmetic)

    @cached_property
    def _what_if(self) -> WhatIf[N]:
        return WhatIf(self.decomposition, self.chances, self.arithmetic)

    @cached_property
    def _cut_union(self) -> tuple[CutUnion[N], dict[str, list[Unit]]]:
        tree = decompose(self.model, pivots=False)
        chances = walk(tree, lambda unit: self.leaf_chance(unit.part), self.arithmetic)
        return CutUnion(minimal_families(tree, True), chances, self.arithmetic), units_by_name(tree)
