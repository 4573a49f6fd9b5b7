"""The chances that a leaf is up and down at one time, as formulas and in numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import exact
from symrel.algebra.exppoly import decay
from symrel.errors import ModelError
from symrel.logic.walk import Chance
from symrel.measures.dynamic import dynamic_lifetime
from symrel.measures.lifetimes import is_dynamic, resolve_time, survival_at
from symrel.measures.recorder import Recorder, silent
from symrel.model.inventory import inventory, missing_values
from symrel.model.node import Node
from symrel.model.parts import Component

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term
    from symrel.measures.dynamic.by_chain import ChainSolution


def chain_with_repair(leaf: Node) -> ChainSolution | None:
    """The chain of a dynamic leaf that can work again after it has failed. None for any other leaf."""
    if not is_dynamic(leaf):
        return None
    from symrel.measures.dynamic.choice import recovering_chain

    return recovering_chain(leaf)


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
    if solution := chain_with_repair(leaf):
        return Chance(*solution.probabilities(record, at))
    works = survival_at(leaf, record, inventory(leaf).time, at)
    return Chance(works, 1 - works)


def point_chance_terms(leaf: Node, graph: Graph, time_term: Term | None) -> Chance[Term]:
    """The same in numbers. With no time, it is the steady state."""
    from symrel.measures.numbers.units import unit_chance

    if isinstance(leaf, Component) and leaf.repairable:
        rate, repair = graph.parameter(leaf.rate), graph.parameter(leaf.repair)
        both = rate + repair
        idle = graph.apply("eq", both, 0)
        up, down = graph.apply("where", idle, 1, repair / both), graph.apply("where", idle, 0, rate / both)
        if time_term is not None:
            exponent = -both * graph.nonnegative(time_term)
            up, down = up + down * graph.apply("exp", exponent), down * -graph.apply("expm1", exponent)
            up, down = (
                _with_onset(side, sign, idle, (rate, repair, time_term))
                for side, sign in ((up, -1), (down, 1))
            )
        return Chance(graph.nonnegative(up), graph.nonnegative(down))
    if solution := chain_with_repair(leaf):
        return Chance(*solution.terms(graph, time_term)[:2])
    if time_term is not None:
        return unit_chance(leaf, graph, time_term)
    if is_dynamic(leaf):
        return Chance(*dynamic_lifetime(leaf).terms(graph, graph.of(sp.oo))[:2])
    return _in_the_end(leaf, graph)


def _with_onset(chance: Term, sign: int, idle: Term, inputs: tuple[Term, Term, Term]) -> Term:
    """Where both rates are 0 the formula is flat, so the slopes come from λt(1 - (λ + μ)t/2) there."""
    graph, (rate, repair, time) = chance.graph, inputs

    def partials(_: Sequence[Term]) -> list[tuple[Term, Term]]:
        bend = graph.exposure(rate, time * time) / 2
        slopes = (time - 2 * bend - graph.exposure(repair, time * time) / 2, -bend, rate)
        onset = [graph.either(idle, sign * slope, graph.zero) for slope in slopes]
        return [(chance, graph.one), *zip(inputs, onset, strict=True)]

    return graph.with_partials(chance, partials)


def _in_the_end(part: Node, graph: Graph) -> Chance[Term]:
    """The chances of a part that is never repaired."""
    rate = getattr(getattr(part, "lifetime", None), "rate", None)
    if rate is not None:
        lasts = graph.apply("eq", graph.parameter(rate), 0)
        return Chance(lasts, graph.apply("where", lasts, 0, 1))
    works, fails = point_chance(part, silent(), sp.oo)
    return Chance(graph.nonnegative(graph.of(works)), graph.nonnegative(graph.of(fails)))


def state_terms(leaf: Node, graph: Graph, at: sp.Expr) -> Chance[Term]:
    return point_chance_terms(leaf, graph, None if at is sp.oo else graph.approached(graph.of(at)))


def chances_in_floats(
    model: Node,
    leaves: Sequence[Node],
    values: Mapping[str, Any],
    at: Any,
    terms_of: Callable[[Node, Graph, sp.Expr], Chance[Term]] = state_terms,
) -> list[Chance[float]]:
    """The chance that each leaf is up, and that it is down."""
    from symrel.algebra.numeric.graph import Graph, in_order
    from symrel.algebra.numeric.precise import exact_number, precise_values
    from symrel.algebra.numeric.program import lower

    facts, graph = inventory(model), Graph()
    bound = facts.bind(values)
    when = resolve_time(at, facts)
    when = resolve_time(
        when.xreplace({x: exact(values[x.name]) for x in when.free_symbols if x.name in values}), facts
    )
    facts.check({**bound, facts.time: when} if when.is_finite and when.is_number else bound)
    terms = [side for leaf in leaves for side in terms_of(leaf, graph, when)]
    inputs = [term for term in in_order(terms) if term.op == "input"]
    if missing := sorted({term.data for term in inputs} - values.keys()):
        raise missing_values(missing, [name for name in values if name not in facts.symbols])
    numbers = [exact(values[term.data], f'the value of "{term.data}"') for term in inputs]
    if formulas := [term.data for term, number in zip(inputs, numbers, strict=True) if not number.is_number]:
        raise ModelError(f'the value of "{formulas[0]}" must be a number', element=formulas[0])
    results = precise_values(lower(terms, inputs), [exact_number(x, None) for x in numbers], None)
    return [Chance(float(up), float(down)) for up, down in zip(results[::2], results[1::2], strict=True)]
