"""Importance as terms of a numeric graph."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

from symrel.algebra.numeric.graph import Graph, Term
from symrel.logic.diagram_kernel import is_large, slopes_as_differences
from symrel.logic.plan import Diagram, Unit
from symrel.logic.walk import Chance
from symrel.logic.what_if import lone_safeguards
from symrel.measures.events.importance_kinds import Importances
from symrel.measures.numbers.arithmetic import TermArithmetic
from symrel.measures.numbers.system import time_scales
from symrel.measures.numbers.units import unit_chance, unit_density
from symrel.model.node import Node

_STEPS_WALKED_AGAIN = 20_000


class TermImportances(Importances[Term]):
    def __init__(
        self, model: Node, leaf_chance: Callable[[Node], Chance[Term]], graph: Graph, every_copy: bool
    ) -> None:
        super().__init__(model, leaf_chance, TermArithmetic(graph), every_copy)
        self.graph = graph

    def held(self, name: str, works: bool) -> Term:
        if self._is_small or not self.is_single(name):
            return super().held(name, works)
        if not works:
            return self.top() + self.own(name).works * self.slope(name)
        # Where this difference loses digits, the graph is run again with more. That cannot prove a zero.
        if self.units[name][0] in self._safeguards:
            return self.graph.zero
        return self.top() - self.improvement(name)

    @cached_property
    def _is_small(self) -> bool:
        order = self.decomposition.order
        steps = sum(len(plan.table) if isinstance(plan, Diagram) else len(plan.inputs) for plan in order)
        return steps * len(self.units) <= _STEPS_WALKED_AGAIN and not any(map(is_large, order))

    @cached_property
    def _safeguards(self) -> set[Unit]:
        return lone_safeguards(
            self.decomposition, lambda unit: Chance(*(side is self.graph.zero for side in self.chances[unit]))
        )


class _UnderAnIntegral(TermArithmetic):
    def diagram_slopes(self, plan: Diagram, input_chances: Sequence[Chance[Term]]) -> Sequence[Term] | None:
        return slopes_as_differences(self.graph, plan, input_chances)


def fatal_failure_terms(model: Node, graph: Graph, names: Sequence[str], every_copy: bool) -> list[Term]:
    """Barlow-Proschan's integrals, all on one mesh."""

    def integrands(time: Term) -> list[Term]:
        now = TermImportances(model, lambda leaf: unit_chance(leaf, graph, time), graph, every_copy)
        now.arithmetic = _UnderAnIntegral(graph)
        densities = [unit_density(now.units[name][0].part, graph, time) for name in names]
        # A narrow peak could slip between two points of the mesh, but the fall of reliability there cannot.
        companion = now.chances[now.decomposition.root].works * graph.sum(densities)
        return [
            *(now.slope(name) * density for name, density in zip(names, densities, strict=True)),
            companion,
        ]

    return list(graph.integrals(integrands, scales=time_scales(model, graph))[:-1])
