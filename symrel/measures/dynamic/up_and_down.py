"""A system whose leaves go down and come up independently: what all availability measures start from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import time_symbols
from symrel.algebra.rational import PolynomialRing, tidy
from symrel.algebra.trees import written_size
from symrel.errors import TooLarge
from symrel.logic.criticality import birnbaum
from symrel.logic.decompose import decompose
from symrel.logic.plan import Plan, Unit
from symrel.logic.walk import Chance, walk
from symrel.markov.exact import Transient
from symrel.measures.dynamic import state_model
from symrel.measures.dynamic.by_chain import ChainSolution, Settled
from symrel.measures.dynamic.interval import Interval, Span, mean_term
from symrel.measures.dynamic.leaf_states import chain_with_repair, point_chance, point_chance_terms
from symrel.measures.formulas.structure import Formula, derive_structure, written_out
from symrel.measures.formulas.textbook import WrittenOut
from symrel.measures.lifetimes import is_dynamic, probability_of
from symrel.measures.recorder import Recorder, silent
from symrel.model.inventory import checked_system
from symrel.model.node import Node
from symrel.model.parts import Component

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

_TIDIED_SIZE = 500
_FRACTION_TERMS = 80


def short(expression: Expr) -> Expr:
    return tidy(expression) if written_size(expression) <= _TIDIED_SIZE else expression


def ratio(top: Expr, bottom: Expr) -> Expr:
    """One fraction in lowest terms where that stays short: the two sides share most factors."""
    quotient = top / bottom
    if written_size(quotient) <= _TIDIED_SIZE and not quotient.has(sp.oo):
        ring = PolynomialRing([quotient])
        with suppress(TooLarge, ZeroDivisionError):
            above, below = ring.fraction(quotient)
            if ring.is_free and len(above) + len(below) <= _FRACTION_TERMS:
                return ring.quotient_to_expr(above, below)
    return short(quotient)


class UpAndDown:
    def __init__(self, system: Node, record: Recorder) -> None:
        self.facts, self.record = checked_system(system), record
        self.model = state_model(system)
        self.decomposition = decompose(self.model)
        self.leaves = list(dict.fromkeys(unit.part for unit in self.decomposition.units))
        self.timed = [leaf for leaf in self.leaves if probability_of(leaf) is None]
        self.chains = {leaf: chain for leaf in self.leaves if (chain := chain_with_repair(leaf))}
        # The leaves that keep failing and being repaired.
        self.cycling = [x for x in self.leaves if x in self.chains or getattr(x, "repairable", False)]
        self.settled: dict[Node, Settled] = {}
        self._chances: dict[tuple[Node, Expr], Chance[Expr]] = {}

    @property
    def only_chain(self) -> ChainSolution | None:
        """The chain with repairs and constant rates that is the whole system, if there is one."""
        root = self.decomposition.root
        solution = self.chains.get(root.part) if isinstance(root, Unit) else None
        return solution if solution and solution.chain.clock is None else None

    def chance(self, leaf: Node, at: Expr) -> Chance[Expr]:
        if (leaf, at) in self._chances:
            return self._chances[leaf, at]
        if at is sp.oo and (solution := self.chains.get(leaf)) and solution.chain.clock is None:
            self.settled[leaf] = Settled(solution, self.record)
            chance = Chance(*self.settled[leaf].probabilities(solution.groups))
        else:
            chance = point_chance(leaf, self.record, at)
        return self._chances.setdefault((leaf, at), chance)

    def state_assumptions(self, at: Expr) -> None:
        parts = [leaf for leaf in self.leaves if isinstance(leaf, Component) and not is_dynamic(leaf)]
        if any(part.repairable for part in parts) and not isinstance(self.decomposition.root, Unit):
            self.record.assume("Parts fail and are repaired independently, also while the system is down.")
        if at is not sp.oo and any(part.repairable for part in parts):
            self.record.assume("Each repairable part works at t = 0.")
        if any(part.q is not None for part in parts):
            self.record.assume("A part's q is its unavailability.")
        if any(part.q is None and not part.repairable for part in parts):
            later = ", so in the long run it is down" if at is sp.oo else ""
            self.record.assume(f"A part with no repair rate stays failed{later}.")

    def _formula(self, side: str, at: Expr) -> Formula:
        self.state_assumptions(at)
        time = None if at is sp.oo else at
        return derive_structure(
            self.decomposition, lambda unit: self.chance(unit.part, at), self.record, side, ("A", "U"), time
        )

    def probability(self, side: str, at: Expr) -> tuple[Expr, Expr]:
        """The name in the steps of the chance that the system `works` or `fails`, and its value."""
        formula = self._formula(side, at)
        if at is sp.oo and not formula.in_pieces:
            formula = Formula(short(formula.result), formula.steps)
        return formula.steps.name if formula.steps else formula.result, formula.stated(self.record)

    def down_at_start(self) -> Expr:
        def chance(unit: Unit) -> Chance[Expr]:
            return point_chance(unit.part, silent(), sp.S.Zero)

        return written_out(self.decomposition, chance, WrittenOut()).fails

    def average(self, length: Expr) -> Expr:
        interval, chain = Interval(length, self.facts.time, self.record), self.only_chain
        formula = self._formula("fails", interval.time)
        return interval.mean(
            self.record.name("PFD", "avg"),
            formula.steps.name if formula.steps else formula.result,
            formula.result,
            lambda: chain and Transient(chain.chain, length).of(chain.groups[1:], order=-1)[0],
        )

    def average_term(self, graph: Graph, length: Expr) -> Term:
        """A few spans between tests are laid over each other, which leaves an integrand with no jumps."""
        from symrel.measures.numbers.units import life_by_probability

        tested = {x: q for x in self.leaves if (q := probability_of(x)) is not None and time_symbols(q)}
        clocks = {x for q in tested.values() for x in time_symbols(q)}
        is_plain = length != 0 and not time_symbols(length) and clocks == {self.facts.time}
        interval = Interval(length, self.facts.time, silent())
        spans = interval.smooth_spans(list(tested.values()), not self.timed) if is_plain else []
        whole, scales = graph.of(length), self.time_scales(graph)
        if not spans:
            return mean_term(graph, lambda time: self.chance_terms(graph, time).fails, whole, scales)

        def during(span: Span, time: Term) -> Term:
            width = span.end - span.start
            since = graph.nonnegative(graph.of(width) * time)
            then = graph.nonnegative(graph.of(span.start) * whole + since)
            others = {
                x: life_by_probability(q.xreplace(span.restart), graph, since).chance
                for x, q in tested.items()
            }
            return graph.of(width / spans[-1].end) * self.chance_terms(graph, then, others).fails

        return mean_term(graph, lambda time: graph.sum(during(span, time) for span in spans), whole, scales)

    def leaf_terms(self, graph: Graph, time: Term | None) -> dict[Node, Chance[Term]]:
        return {leaf: point_chance_terms(leaf, graph, time) for leaf in self.leaves}

    def chance_terms(
        self, graph: Graph, time: Term | None, given: Mapping[Node, Chance[Term]] | None = None
    ) -> Chance[Term]:
        """With no time, in the steady state. `given` replaces the chances of some leaves."""
        from symrel.measures.numbers.arithmetic import TermArithmetic

        given, arithmetic = given or {}, TermArithmetic(graph)
        chances = {leaf: given.get(leaf) or point_chance_terms(leaf, graph, time) for leaf in self.leaves}
        walked: Mapping[Plan, Chance[Term]] = walk(self.decomposition, lambda u: chances[u.part], arithmetic)
        if isinstance(self.decomposition.root, Unit):
            return walked[self.decomposition.root]

        def slopes(sign: int) -> Iterator[tuple[Term, Term]]:
            for unit, slope in birnbaum(self.decomposition, walked, arithmetic).items():
                yield chances[unit.part].fails, sign * slope

        # Rounding in a sum of products can pass 1.
        works, fails = (graph.apply("min", side, 1) for side in walked[self.decomposition.root])
        return Chance(
            graph.with_partials(works, lambda _: slopes(-1)), graph.with_partials(fails, lambda _: slopes(1))
        )

    def time_scales(self, graph: Graph) -> list[Term]:
        from symrel.measures.numbers.units import unit_scales

        scales = []
        for leaf in self.leaves:
            scales += (
                self.chains[leaf].time_scales(graph) if leaf in self.chains else unit_scales(leaf, graph)
            )
            if isinstance(leaf, Component) and leaf.repairable:
                scales.append(1 / graph.parameter(leaf.repair))
        return scales
