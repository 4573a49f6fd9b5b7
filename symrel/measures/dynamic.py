"""Where repair and dependence enter the measures. A static model passes through and imports nothing more."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from symrel.algebra.exppoly import decay
from symrel.logic.walk import Chance
from symrel.measures.lifetimes import is_dynamic, survival_at
from symrel.measures.recorder import Recorder
from symrel.model.dynamic import Dynamic, recovers
from symrel.model.inventory import inventory
from symrel.model.node import Node
from symrel.model.parts import Component

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term
    from symrel.measures.dynamic_lifetime import DynamicLifetime


def first_failure_model(system: Node) -> Node:
    """A model with the same time to first failure: static, over independent leaves that hold all repairs."""
    return _isolated(system, first_failure=True)


def state_model(system: Node) -> Node:
    """A static model over independent leaves that is down at just the same times."""
    return _isolated(system, first_failure=False)


def _isolated(system: Node, first_failure: bool) -> Node:
    nodes = inventory(system).nodes
    if not any(isinstance(x, Dynamic) or x.kind == "chain" or (first_failure and recovers(x)) for x in nodes):
        return system
    from symrel.markov.isolate import isolate

    return isolate(system, first_failure=first_failure)


def dynamic_lifetime(leaf: Node) -> DynamicLifetime:
    """The lifetime of a leaf that is more than a part with a law."""
    from symrel.measures.dynamic_choice import chosen_lifetime

    return chosen_lifetime(leaf)


def joint_moment(model: Node, order: Expr, record: Recorder) -> Expr | None:
    """A moment of a first-failure model from one linear solve, where that is better than integrating."""
    if not any(x.is_part and x.kind != "house event" and is_dynamic(x) for x in inventory(model).nodes):
        return None
    from symrel.measures.dynamic_choice import whole_moment

    return whole_moment(model, order, record)


def joint_moment_term(model: Node, graph: Graph, order: Expr) -> Term | None:
    if not any(x.is_part and x.kind != "house event" and is_dynamic(x) for x in inventory(model).nodes):
        return None
    from symrel.measures.dynamic_choice import whole_moment_term

    return whole_moment_term(model, graph, order)


def point_chance(leaf: Node, record: Recorder, at: Expr) -> Chance[Expr]:
    """The chances that a leaf of a state model is up and down at a time, which may be infinity."""
    if isinstance(leaf, Component) and leaf.repairable:
        rate: Expr = leaf.rate
        repair: Expr = leaf.repair
        memory = sp.S.Zero if at is sp.oo else decay(rate + repair, at)
        record.positive(rate + repair)
        # A repair time r reads best as lambda r / (1 + lambda r).
        scale = sp.Mul(*(sp.fraction(x.as_coeff_Mul()[1])[1] for x in (rate, repair)))
        rate, repair = rate * scale, repair * scale
        up, down = repair / (rate + repair), rate / (rate + repair)
        return Chance(up + down * memory, down * (1 - memory))
    if is_dynamic(leaf):
        from symrel.measures.dynamic_choice import repaired_chain

        if (solution := repaired_chain(leaf)) is not None:
            return solution.chance(record, at)
        works = dynamic_lifetime(leaf).survival(record, at)
    else:
        works = survival_at(leaf, record, inventory(leaf).time, at)
    return Chance(works, 1 - works)


def point_chance_terms(leaf: Node, graph: Graph, time_term: Term | None) -> Chance[Term]:
    """The same in numbers. With no time, it is the steady state."""
    from symrel.measures.numbers_units import unit_chance

    if isinstance(leaf, Component) and leaf.repairable:
        rate, repair = graph.parameter(leaf.rate), graph.parameter(leaf.repair)
        both = rate + repair
        idle = graph.apply("eq", both, 0)
        up, down = graph.apply("where", idle, 1, repair / both), graph.apply("where", idle, 0, rate / both)
        if time_term is not None:
            exponent = -both * graph.nonnegative(time_term)
            up, down = up + down * graph.apply("exp", exponent), down * -graph.apply("expm1", exponent)
        return Chance(graph.nonnegative(up), graph.nonnegative(down))
    if is_dynamic(leaf):
        from symrel.measures.dynamic_choice import repaired_chain

        if (solution := repaired_chain(leaf)) is not None:
            return Chance(*solution.terms(graph, time_term)[:2])
    if time_term is not None:
        return unit_chance(leaf, graph, time_term)
    if is_dynamic(leaf):
        return Chance(*dynamic_lifetime(leaf).terms(graph, graph.of(sp.oo))[:2])
    return _in_the_end(leaf, graph)


def _in_the_end(part: Node, graph: Graph) -> Chance[Term]:
    """The chances of a part that is never repaired."""
    rate = getattr(getattr(part, "lifetime", None), "rate", None)
    if rate is not None:
        lasts = graph.apply("eq", graph.parameter(rate), 0)
        return Chance(lasts, graph.apply("where", lasts, 0, 1))
    works, fails = point_chance(part, Recorder(active=False), sp.oo)
    return Chance(graph.nonnegative(graph.of(works)), graph.nonnegative(graph.of(fails)))
