"""A system whose leaves go down and come up independently: what all availability measures start from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import factorial
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exppoly import ExpPoly, decay
from symrel.algebra.rational import PolynomialRing, tidy
from symrel.algebra.trees import written_size
from symrel.algebra.unevaluated import Integral
from symrel.errors import TooLarge, Unsupported
from symrel.logic.criticality import birnbaum
from symrel.logic.decompose import Decomposition, decompose
from symrel.logic.plan import Plan, Unit
from symrel.logic.walk import Arithmetic, Chance, N, walk
from symrel.markov.exact import Transient
from symrel.measures.dynamic import state_model
from symrel.measures.dynamic.by_chain import Settled
from symrel.measures.dynamic.chain_steps import FLOW
from symrel.measures.dynamic.leaf_states import chain_with_repair, point_chance, point_chance_terms
from symrel.measures.formulas import Formula, derive_structure, restate
from symrel.measures.lifetimes import is_dynamic
from symrel.measures.recorder import Recorder
from symrel.measures.textbook import WrittenOut
from symrel.model.inventory import checked_system
from symrel.model.node import Node, bottom_up, transform
from symrel.model.parts import Component, HouseEvent
from symrel.model.structure import Xor
from symrel.model.unroll import type_name, unroll

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

_TIDIED_SIZE = 500
_FRACTION_TERMS = 80
_AVERAGED_TERMS = 200
_SHOWN_TERMS = 8
# A tree that is not coherent is analysed once more for each repairable part.
_MOST_REANALYSES = 300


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
        self.chains = {leaf: chain for leaf in self.leaves if (chain := chain_with_repair(leaf))}
        # The leaves that keep failing and being repaired.
        self.cycling = [x for x in self.leaves if x in self.chains or getattr(x, "repairable", False)]
        self._chances: dict[tuple[Node, Expr], Chance[Expr]] = {}
        self._settled: dict[Node, Settled] = {}

    def _chance(self, leaf: Node, at: Expr) -> Chance[Expr]:
        if (leaf, at) in self._chances:
            return self._chances[leaf, at]
        if at is sp.oo and (chain := self.chains.get(leaf)) and chain.chain.clock is None:
            self._settled[leaf] = Settled(chain, self.record)
            chance = Chance(*self._settled[leaf].probabilities(chain.groups))
        else:
            chance = point_chance(leaf, self.record, at)
        return self._chances.setdefault((leaf, at), chance)

    def _assume(self, at: Expr) -> None:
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
        self._assume(at)
        time = None if at is sp.oo else at
        return derive_structure(
            self.decomposition, lambda unit: self._chance(unit.part, at), self.record, side, ("A", "U"), time
        )

    def probability(self, side: str, at: Expr) -> Expr:
        formula = self._formula(side, at)
        if at is not sp.oo or formula.in_pieces:
            return formula.stated(self.record)
        return Formula(short(formula.result), formula.steps).stated(self.record)

    def average(self, interval: Expr) -> Expr:
        record, time = self.record, self.facts.time
        # The interval may itself be called t.
        variable = sp.Dummy("u", positive=True, dummy_index=100) if interval.has(time) else time
        formula = self._formula("fails", variable)
        name = record.name("PFD", "avg")
        record.assume("The system is as new at the start of the interval, as after a perfect proof test.")
        record.positive(interval)
        terms = None if formula.in_pieces else _few_terms(formula.result, variable)
        if formula.steps is not None:
            if terms and 1 < len(terms) <= _SHOWN_TERMS and not isinstance(self.decomposition.root, Unit):
                reason = "Multiplied out, the unavailability is a sum of exponentials."
                record.step(reason, formula.steps.name, terms.to_expr(variable), detail=True)
            reason = (
                "The average is the integral of the unavailability over the interval, divided by its length."
            )
            record.step(reason, name, Integral(formula.steps.name, (variable, 0, interval)) / interval)
        result = self._mean(terms, interval)
        if result is not None:
            record.step("Each term integrates in closed form.", name, result)
            return result
        result = Integral(formula.result, (variable, 0, interval)) / interval
        restate(record, name, sp.S.Zero, result)
        return result

    def _mean(self, terms: ExpPoly | None, interval: Expr) -> Expr | None:
        if terms is not None:
            return sp.Add(*(c * _mean_of_term(a, k, interval) for a, k, c in terms.items()))
        root = self.decomposition.root
        solution = self.chains.get(root.part) if isinstance(root, Unit) else None
        if solution is None or solution.chain.clock is not None:
            return None
        return Transient(solution.chain, interval).of(solution.groups[1:], order=-1)[0] / interval

    def frequency(self) -> tuple[Expr, Expr]:
        """The name of the frequency of failure in the steps, and its value."""
        record = self.record
        self._assume(sp.oo)
        self._require_rates()
        chances = {leaf: self._chance(leaf, sp.oo) for leaf in self.leaves}
        critical = {x: short(chance) for x, chance in self._criticalities(chances, WrittenOut()).items()}
        own = {leaf: self._own_frequency(leaf, chances[leaf]) for leaf in critical}
        name, result = record.name("w"), short(sp.Add(*(own[leaf] * critical[leaf] for leaf in own)))
        if not record.active or not own or isinstance(self.decomposition.root, Unit):
            record.step(FLOW, name, result)
            return name, result
        names = {leaf: (record.name("w", leaf.name), record.name("I", leaf.name)) for leaf in own}
        for leaf, (frequency, _) in names.items():
            record.step("In the steady state, each part fails this often.", frequency, own[leaf])
        for leaf, (_, importance) in names.items():
            reason = "A part's importance is the chance that it is critical, summed over its copies."
            record.step(reason, importance, critical[leaf])
        summed = sp.Add(*(sp.Mul(*pair) for pair in names.values()))
        record.step("The system fails when a part changes its state while it is critical.", name, summed)
        restate(record, name, summed, result)
        return name, result

    def _require_rates(self) -> None:
        for chain in self.chains.values():
            chain.require_constant_rates("the frequency of failure")
        for leaf in self.leaves:
            if isinstance(leaf, Component) and leaf.varies:
                raise Unsupported(
                    f"the frequency of failure needs rates, but the q of {leaf.label} depends on time and "
                    "says nothing of how often it fails; give it rate= and repair=",
                    element=leaf.name,
                )
            if isinstance(leaf, Component) and leaf.q is not None:
                self.record.assume(
                    "A part given by q never changes its state, so it causes no failures itself."
                )

    def _own_frequency(self, leaf: Node, chance: Chance[Expr]) -> Expr:
        settled = self._settled.get(leaf)
        return settled.frequency() if settled else chance.works * getattr(leaf, "rate", 0)

    def _criticalities(self, chances: Mapping[Node, Chance[N]], arithmetic: Arithmetic[N]) -> dict[Node, N]:
        """For each cycling leaf, the chance that the system's state turns on it, summed over its copies."""
        shares: dict[Node, list[N]] = {leaf: [] for leaf in self.cycling}
        if self.decomposition.rises_everywhere:
            walked = walk(self.decomposition, lambda unit: chances[unit.part], arithmetic)
            for unit, slope in birnbaum(self.decomposition, walked, arithmetic).items():
                shares.get(unit.part, []).append(slope)
        else:
            # A repair can fail the system too, so the two ways of being critical add up and must not cancel.
            by_name = {leaf.name or "": leaf for leaf in self.leaves}

            def chance(unit: Unit) -> Chance[N]:
                leaf = by_name.get(type_name(unit.part.name or "", by_name))
                return arithmetic.certain(True) if leaf is None else chances[leaf]

            for name, turning in self._turnings({leaf.name or "" for leaf in self.cycling}):
                shares[by_name[name]].append(walk(turning, chance, arithmetic)[turning.root].fails)
        return {leaf: arithmetic.sum(each) for leaf, each in shares.items()}

    def _turnings(self, names: set[str]) -> Iterator[tuple[str, Decomposition]]:
        """For each copy of these parts, the event that the system's state turns on it."""
        model = unroll(self.model)
        parts = [x for x in bottom_up(model) if x.is_part and type_name(x.name or "", names) in names]
        if len(parts) > _MOST_REANALYSES:
            raise TooLarge(
                f"the frequency of failure of a tree with Not or Xor is limited to {_MOST_REANALYSES} "
                "repairable parts; unavailability has no such limit"
            )
        for part in parts:
            cases = (_fixed(model, part, failed) for failed in (False, True))
            yield type_name(part.name or "", names), decompose(Xor(*cases))

    def _walked(self, graph: Graph, time: Term | None) -> tuple[dict[Node, Chance[Term]], Any]:
        from symrel.measures.numbers import TermArithmetic

        return {leaf: point_chance_terms(leaf, graph, time) for leaf in self.leaves}, TermArithmetic(graph)

    def chance_terms(self, graph: Graph, time: Term | None) -> Chance[Term]:
        """With no time, in the steady state."""
        chances, arithmetic = self._walked(graph, time)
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

    def frequency_term(self, graph: Graph) -> Term:
        self._require_rates()
        chances, arithmetic = self._walked(graph, None)
        terms = []
        for leaf, critical in self._criticalities(chances, arithmetic).items():
            if leaf in self.chains:
                terms.append(critical * self.chains[leaf].terms(graph, None)[2])
            else:
                terms.append(critical * chances[leaf].works * graph.parameter(getattr(leaf, "rate", 0)))
        return graph.sum(terms)

    def time_scales(self, graph: Graph) -> list[Term]:
        from symrel.measures.numbers_units import unit_scales

        scales = []
        for leaf in self.leaves:
            scales += (
                self.chains[leaf].time_scales(graph) if leaf in self.chains else unit_scales(leaf, graph)
            )
            if isinstance(leaf, Component) and leaf.repairable:
                scales.append(1 / graph.parameter(leaf.repair))
        return scales


def _fixed(model: Node, part: Node, failed: bool) -> Node:
    event = HouseEvent(f"{part.name} {'down' if failed else 'up'}", failed)
    return transform(model, lambda node: event if node == part else node)


def _few_terms(unavailability: Expr, time: sp.Symbol) -> ExpPoly | None:
    try:
        # Multiplied out, a binomial sum has huge terms that cancel.
        terms = None if unavailability.has(sp.Sum) else ExpPoly.from_expr(unavailability, time)
    except TooLarge:
        return None
    return terms if terms is not None and len(terms) <= _AVERAGED_TERMS else None


def _mean_of_term(rate: Expr, power: int, interval: Expr) -> Expr:
    """The mean of t**power * exp(-rate * t) over the interval."""
    if rate == 0:
        return interval**power / (power + 1)
    x = sp.Mul(rate, interval)
    head = sp.Add(*(x**j / factorial(j) for j in range(power + 1)))
    return sp.Mul(factorial(power), 1 - head * decay(rate, interval), rate ** -(power + 1), 1 / interval)
