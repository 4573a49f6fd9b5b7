"""How often a system goes down: each leaf's own frequency, times the chance that the leaf is critical."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from symrel.errors import TooLarge, Unsupported
from symrel.logic.criticality import birnbaum
from symrel.logic.decompose import Decomposition, decompose
from symrel.logic.plan import Unit
from symrel.logic.walk import Arithmetic, Chance, N, walk
from symrel.measures.dynamic.chain_steps import FLOW
from symrel.measures.dynamic.interval import Interval, mean_term
from symrel.measures.dynamic.up_and_down import UpAndDown, short
from symrel.measures.formulas.sentences import listed
from symrel.measures.formulas.structure import restate
from symrel.measures.formulas.textbook import WrittenOut
from symrel.measures.lifetimes import density_at
from symrel.model.node import Node, bottom_up, transform
from symrel.model.parts import Component, HouseEvent
from symrel.model.structure import Xor
from symrel.model.unroll import type_name, unroll

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

# A tree that is not coherent is analysed once more for each repairable part.
_MOST_REANALYSES = 300


class Frequency:
    """In the steady state, or else over time."""

    def __init__(self, system: UpAndDown, *, steady: bool) -> None:
        self.system, self.record, self.steady = system, system.record, steady
        # The leaves whose failures count.
        self.failing = system.cycling if steady else system.timed
        for chain in system.chains.values() if steady else ():
            chain.require_constant_rates("the frequency of failure")
        for part in (leaf for leaf in system.leaves if isinstance(leaf, Component) and leaf.q is not None):
            if part.varies:
                raise Unsupported(
                    f"the frequency of failure needs rates, but the q of {part.label} depends on time and "
                    "says nothing of how often it fails; give it rate= and repair=",
                    element=part.name,
                )
            self.record.assume("A part given by q never changes its state, so it causes no failures itself.")
        if not steady and not system.decomposition.coherent:
            raise Unsupported(
                "the frequency of failure over time needs a coherent system; take to_markov() of this one, "
                "or ask for failure_frequency"
            )

    def formula(self, at: Expr) -> tuple[Expr, Expr]:
        """The frequency's name in the steps, and its value. `at` is infinity or a symbol."""
        system, record, time = self.system, self.record, None if self.steady else at
        system.state_assumptions(at)
        chances = {leaf: system.chance(leaf, at) for leaf in system.leaves}
        critical = self._criticalities(chances, WrittenOut())
        shorten = short if self.steady else lambda curve: curve
        # Leaves that fail equally often share their steps.
        alike: dict[Expr, list[Node]] = defaultdict(list)
        for leaf in critical:
            alike[self._own(leaf, chances[leaf], at)].append(leaf)
        shares = {own: shorten(sp.Add(*map(critical.__getitem__, group))) for own, group in alike.items()}
        name, result = record.name("w", None, time), shorten(sp.Add(*(own * x for own, x in shares.items())))
        if not record.active or not alike or isinstance(system.decomposition.root, Unit):
            record.step(FLOW, name, result)
            return name, result
        names = {own: [record.name(x, group[0].name, time) for x in "wI"] for own, group in alike.items()}
        for own, group in alike.items():
            who = "part" if len(group) == 1 else "of " + listed([f'"{leaf.name}"' for leaf in group])
            record.step(f"Each {who} fails this often.", names[own][0], own)
        for own, share in shares.items():
            reason = "I is the chance of being critical, summed over the parts and copies that share a w."
            record.step(reason, names[own][1], share)
        summed = sp.Add(*(sp.Mul(*pair) for pair in names.values()))
        record.step("The system fails when a part changes its state while it is critical.", name, summed)
        restate(record, name, summed, result)
        return name, result

    def _own(self, leaf: Node, chance: Chance[Expr], at: Expr) -> Expr:
        if leaf in self.system.chains:
            return self.system.settled[leaf].frequency() if self.steady else self.system.chains[leaf].flow(at)
        if isinstance(leaf, Component) and leaf.rate is not None:
            return chance.works * leaf.rate
        return density_at(leaf, chance.works, at)

    def average(self, length: Expr) -> Expr:
        system, record = self.system, self.record
        interval = Interval(length, system.facts.time, record)
        if length == 0:
            result = self.formula(interval.time)[1].subs(interval.time, 0)
            if result.has(sp.nan, sp.zoo):
                raise Unsupported("the frequency at t = 0 is a limit of its formula; evaluate() gives it")
            record.step("Over no time, the average is the value at the start.", record.name("PFH"), result)
            return result
        if system.cycling:
            curve, chain = self.formula(interval.time), system.only_chain
            return interval.mean(record.name("PFH"), *curve, lambda: chain and chain.flow(length, order=-1))
        (end_name, end), start = system.probability("fails", length), system.down_at_start()
        name, reason = record.name("PFH"), "Nothing is repaired, so the system fails once at most."
        record.step(reason, name, (end_name - start) / length)
        restate(record, name, end_name, (end - start) / length)
        return (end - start) / length

    def term(self, graph: Graph, time: Term | None) -> Term:
        from symrel.measures.numbers.arithmetic import TermArithmetic
        from symrel.measures.numbers.units import unit_density

        chances, terms = self.system.leaf_terms(graph, time), []
        for leaf, critical in self._criticalities(chances, TermArithmetic(graph)).items():
            if leaf in self.system.chains:
                own = self.system.chains[leaf].terms(graph, time)[2]
            elif time is None or leaf in self.system.cycling:
                own = chances[leaf].works * graph.parameter(getattr(leaf, "rate", 0))
            else:
                own = unit_density(leaf, graph, time)
            terms.append(critical * own)
        return graph.sum(terms)

    def average_term(self, graph: Graph, interval: Expr) -> Term:
        system, length = self.system, graph.of(interval)
        if system.cycling or interval == 0:
            return mean_term(graph, lambda time: self.term(graph, time), length, system.time_scales(graph))
        end, start = (system.chance_terms(graph, time).fails for time in (length, graph.zero))
        return (end - start) / length

    def _criticalities(self, chances: Mapping[Node, Chance[N]], arithmetic: Arithmetic[N]) -> dict[Node, N]:
        """For each failing leaf, the chance that the system's state turns on it, summed over its copies."""
        decomposition = self.system.decomposition
        shares: dict[Node, list[N]] = {leaf: [] for leaf in self.failing}
        if decomposition.rises_everywhere or not self.steady:
            walked = walk(decomposition, lambda unit: chances[unit.part], arithmetic)
            for unit, slope in birnbaum(decomposition, walked, arithmetic).items():
                shares.get(unit.part, []).append(slope)
        else:
            # A repair can fail the system too, so the two ways of being critical add up and must not cancel.
            by_name = {leaf.name or "": leaf for leaf in self.system.leaves}

            def chance(unit: Unit) -> Chance[N]:
                leaf = by_name.get(type_name(unit.part.name or "", by_name))
                return arithmetic.certain(True) if leaf is None else chances[leaf]

            for name, turning in _turnings(self.system.model, {leaf.name or "" for leaf in self.failing}):
                shares[by_name[name]].append(walk(turning, chance, arithmetic)[turning.root].fails)
        return {leaf: arithmetic.sum(each) for leaf, each in shares.items()}


def _turnings(model: Node, names: set[str]) -> Iterator[tuple[str, Decomposition]]:
    """For each copy of these parts, the event that the system's state turns on it."""
    model = unroll(model)
    parts = [x for x in bottom_up(model) if x.is_part and type_name(x.name or "", names) in names]
    if len(parts) > _MOST_REANALYSES:
        raise TooLarge(
            f"the frequency of failure of a tree with Not or Xor is limited to {_MOST_REANALYSES} "
            "repairable parts; unavailability has no such limit"
        )
    for part in parts:
        cases = (_fixed(model, part, failed) for failed in (False, True))
        yield type_name(part.name or "", names), decompose(Xor(*cases))


def _fixed(model: Node, part: Node, failed: bool) -> Node:
    event = HouseEvent(f"{part.name} {'down' if failed else 'up'}", failed)
    return transform(model, lambda node: event if node == part else node)
