"""The lifetime measures of a model of independent leaves, as terms built from its structure."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symrel.algebra.numeric.graph import HARMLESS_ROUNDINGS, Graph, Term
from symrel.logic.criticality import Slopes, birnbaum
from symrel.logic.decompose import Decomposition, decompose
from symrel.logic.plan import Diagram, Group, Plan, Unit
from symrel.logic.walk import Chance, step, walk
from symrel.measures.dynamic import joint_moment_term
from symrel.measures.dynamic.lifetime import DynamicLifetime
from symrel.measures.lifetimes import law_of, lifetime_of, probability_of
from symrel.measures.numbers.arithmetic import (
    MergingArithmetic,
    OneSidedArithmetic,
    mostly_works,
)
from symrel.measures.numbers.rounding import magnification, physical_parts
from symrel.measures.numbers.units import constant_rate, life, unit_scales
from symrel.model.node import Node

# Plain products may lose one rounding for each physical part.
_FEW_PARTS = 4000
# So few parts are cheaply watched as they are. More are put in forms whose error bounds are sharp.
_HANDFUL = 16
# Stands for a law's roundings while they depend on a symbol.
_USUAL_ROUNDINGS = 30
# How far above the normal floats an underflow on the way can still show, in a chance and in a density.
_FAINT_CHANCE, _FAINT_DENSITY = 2**60, 2**100
_ONE_SIDED_NODES = 3000
# Quadrature cannot find the peak of a convolution this late. A limit at t = oo is looked for later still.
_LATEST_CONVOLUTION = 2**200


def chance_terms(model: Node, graph: Graph, time_term: Term) -> Chance[Term]:
    return _Snapshot(model, graph, time_term).chance()


def density_term(model: Node, graph: Graph, time_term: Term) -> Term:
    snapshot = _Snapshot(model, graph, graph.approached(time_term))
    density = snapshot.rates[0][snapshot.decomposition.root]
    return snapshot.guarded(density, [density], _FAINT_DENSITY)


def hazard_term(model: Node, graph: Graph, time_term: Term) -> Term:
    time = graph.approached(time_term)
    finals = {
        unit.part: final
        for unit in decompose(model).units
        if isinstance(lifetime := lifetime_of(unit.part), DynamicLifetime)
        and (final := lifetime.final_hazard(graph))
    }
    if finals:
        too_late = graph.apply("lt", _LATEST_CONVOLUTION, time) * graph.apply("lt", time, math.inf)
        time = graph.either(too_late, graph.constant(math.nan), time)
    return _Snapshot(model, graph, time).hazard(finals)


def time_scales(model: Node, graph: Graph) -> list[Term]:
    return [scale for unit in decompose(model).units for scale in unit_scales(unit.part, graph)]


def moment_term(model: Node, graph: Graph, order: Any) -> Term:
    """The mean of the lifetime to the power `order`, which is infinite where failure is not certain."""
    order = sp.Integer(order) if isinstance(order, int) else order
    power = graph.parameter(order)
    if power is graph.zero:
        return graph.one
    decomposition = decompose(model)
    if all(
        isinstance(plan, Unit) or (isinstance(plan, Group) and plan.is_series) for plan in decomposition.order
    ):
        closed = _closed_moment(model, graph, order)
        if closed is not None:
            return closed
    solved = joint_moment_term(model, graph, order)
    if solved is not None:
        return solved

    def integrand(time: Term) -> Term:
        return power * time ** (power - 1) * chance_terms(model, graph, time).works

    return graph.nonnegative(graph.integral(integrand, scales=time_scales(model, graph)))


def _closed_moment(model: Node, graph: Graph, order: sp.Expr) -> Term | None:
    """The moment of a series of constant rates, or of one part whose law knows it."""
    snapshot = _Snapshot(model, graph, graph.variable())
    chance = snapshot.chances[snapshot.decomposition.root]
    if chance in snapshot.arithmetic.rates:
        return graph.of(sp.gamma(order + 1)) / snapshot.arithmetic.rates[chance] ** order
    units = snapshot.decomposition.units
    law = law_of(units[0].part) if len(units) == 1 and chance == snapshot.chances[units[0]] else None
    closed = None if law is None else law.moment(order)
    return None if closed is None else graph.of(closed)


class _Snapshot:
    """A model at one moment in time."""

    def __init__(self, model: Node, graph: Graph, time: Term) -> None:
        self.decomposition = decompose(model)
        self.graph = graph
        self.time = graph.nonnegative(time)
        uses = Counter(each for plan in self.decomposition.order for each in plan.inputs)
        self.lives = {unit: life(unit.part, graph, time) for unit in self.decomposition.units}
        # A unit on both branches of a pivot needs its own exponential anyway, so merging would add one.
        self.merged = {unit for unit, each in self.lives.items() if each.logarithm and uses[unit] <= 1}
        slope = magnification(self.decomposition, self.merged) if graph.repeated else 1
        steep = self._watch(slope) and slope > _HANDFUL
        vast = steep or physical_parts(self.decomposition) > _FEW_PARTS
        self.arithmetic = MergingArithmetic(graph, time, vast, 4 * _HANDFUL if steep else _FEW_PARTS)
        self.chances = walk(self.decomposition, lambda u: self._unit(u, self.arithmetic), self.arithmetic)
        if slope > HARMLESS_ROUNDINGS:
            merged = (*self.arithmetic.rates, *self.arithmetic.logarithms)
            graph.magnify((side for chance in merged for side in chance), graph.of(slope))
        for plan in self.decomposition.order if graph.repeated else ():
            if name := plan.part.name if isinstance(plan, Unit) else plan.name:
                self._label(self.chances[plan], name)

    def _watch(self, slope: int) -> bool:
        """Note what the model magnifies, and tell whether that is likely to need watching."""
        most: Any = slope
        for each in self.lives.values() if slope > 1 else ():
            if each.roundings or slope > HARMLESS_ROUNDINGS:
                roundings = each.roundings(slope) if each.roundings else self.graph.of(slope)
                self.graph.magnify((*each.chance, *each.sources), roundings)
                most = max(most, roundings.number or _USUAL_ROUNDINGS * slope)
        return most > HARMLESS_ROUNDINGS

    def guarded(self, result: Term, sizes: Sequence[Term], faint: int) -> Term:
        """The result, which is not trusted where one of `sizes` has all but underflowed."""
        graph = self.graph
        if graph.repeated and sizes:
            # Negative just between zero and the threshold, and scaled so that it does not underflow itself.
            least = graph.node("tiny", ()) * (faint << 600)
            margins = (scaled * (scaled - least) for scaled in (size * 2**600 for size in sizes))
            graph.underflow_margins[result] = graph.apply("min", *margins)
        return result

    def _unit(self, unit: Unit, arithmetic: MergingArithmetic) -> Chance[Term]:
        each = self.lives[unit]
        if unit not in self.merged or each.logarithm is None:
            return each.chance
        rate = constant_rate(unit.part, self.graph)
        return arithmetic.ageing(each.logarithm) if rate is None else arithmetic.exponential(rate)

    def _label(self, chance: Chance[Term], name: str) -> None:
        for letter, term in zip("pq", chance, strict=True):
            self.graph.labels.setdefault(term, f"{letter}_{name}")

    def chance(self) -> Chance[Term]:
        graph, root = self.graph, self.decomposition.root
        chance = self.chances[root]
        if isinstance(root, Unit):
            return chance
        if graph.repeated and not self.arithmetic.vast and _suits_one_side(self.decomposition):
            chance = Chance(self._one_side(0), self._one_side(1))
        # Rounding in a sum of products can pass 1.
        works, fails = (graph.apply("min", side, 1) for side in chance)
        works = graph.with_partials(works, lambda _: ((x, -slope) for x, slope in self._slopes_of_failing()))
        fails = graph.with_partials(fails, lambda _: self._slopes_of_failing())
        # Exponentials underflow gradually, which shows only in a sum of very many.
        if self.arithmetic.vast or any(each.roundings and not each.hazard for each in self.lives.values()):
            return Chance(*(self.guarded(side, [side], _FAINT_CHANCE) for side in (works, fails)))
        return Chance(works, fails)

    def _one_side(self, side: int) -> Term:
        arithmetic = OneSidedArithmetic(self.graph, self.time, side)
        chances: dict[Plan, Chance[Term]] = {}
        for plan in self.decomposition.order:
            if isinstance(plan, Unit):
                chance, name = self._unit(plan, arithmetic), plan.part.name
            else:
                chance, name = step(plan, [chances[each] for each in plan.inputs], arithmetic), plan.name
            chances[plan] = arithmetic.completed(chance)
            if name:
                self._label(chances[plan], name)
        return chances[self.decomposition.root][side]

    def _slopes_of_failing(self) -> Iterator[tuple[Term, Term]]:
        """The derivative by a unit's chance is Birnbaum's importance, in which nothing cancels."""
        graph = self.graph
        for unit, slope in birnbaum(self.decomposition, self.chances, self.arithmetic).items():
            chance = self.chances[unit]
            if chance.works.op == "exp" or probability_of(unit.part) is not None:
                yield chance.fails, slope
            else:
                # A difference quotient is accurate only for the smaller side.
                yield chance.fails, graph.either(mostly_works(chance), slope, graph.zero)
                yield chance.works, graph.either(mostly_works(chance), graph.zero, -slope)

    @cached_property
    def rates(self) -> tuple[dict[Plan, Term], dict[Plan, Term]]:
        """The density of every plan, and the hazards that need no division."""
        graph, chances = self.graph, self.chances
        slopes = Slopes(self.decomposition, chances, self.arithmetic)
        densities: dict[Plan, Term] = {}
        hazards: dict[Plan, Term] = {}

        def through(plan: Plan) -> Term:
            return graph.sum(s * densities[x] for s, x in zip(slopes.of(plan), plan.inputs, strict=True))

        for plan in self.decomposition.order:
            if isinstance(plan, Unit):
                _, density, hazard, *_ = self.lives[plan]
                densities[plan] = density()
                if hazard:
                    hazards[plan] = hazard()
            elif isinstance(plan, Group) and plan.is_series:
                simple = [(x, n) for x, n in plan.members if x in hazards]
                others = tuple((x, n) for x, n in plan.members if x not in hazards)
                total = graph.sum(graph.parameter(n) * hazards[x] for x, n in simple)
                densities[plan] = total * chances[plan].works
                if others:
                    survive = self.arithmetic.series([(chances[x], n) for x, n in simple]).works
                    densities[plan] += survive * through(Group(sp.Add(*(n for _, n in others)), others))
                else:
                    hazards[plan] = total
            else:
                densities[plan] = through(plan)
        return densities, hazards

    def hazard(self, finals: Mapping[Node, Term]) -> Term:
        """The hazards of blocks in series add up, which holds however small their reliability is.

        `finals` holds the hazards of some leaves at t = oo.
        """
        densities, hazards = self.rates
        graph, terms, divided = self.graph, [], []
        pending = [(self.decomposition.root, graph.one)]
        while pending:
            plan, count = pending.pop()
            if plan in hazards:
                terms.append(count * hazards[plan])
            elif isinstance(plan, Group) and plan.is_series:
                pending.extend((member, count * graph.parameter(n)) for member, n in plan.members)
            elif isinstance(plan, Unit) and plan.part in finals:
                lifetime: Any = lifetime_of(plan.part)
                chance, density, *_ = life(plan.part, graph, lifetime.within_reach(self.time))
                for_ever = graph.apply("eq", self.time, math.inf)
                terms.append(count * graph.either(for_ever, finals[plan.part], density() / chance.works))
                divided.append(density())
            else:
                terms.append(count * densities[plan] / self.chances[plan].works)
                divided.append(densities[plan])
        return self.guarded(graph.sum(terms), divided, _FAINT_DENSITY)


def _suits_one_side(decomposition: Decomposition) -> bool:
    tables = (plan.table for plan in decomposition.order if isinstance(plan, Diagram))
    return decomposition.rises_everywhere and all(len(table) <= _ONE_SIDED_NODES for table in tables)
