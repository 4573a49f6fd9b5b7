"""The state of a model's leaves at one time, in numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError
from symrel.logic.walk import Chance
from symrel.measures.dynamic import point_chance_terms
from symrel.measures.lifetimes import resolve_time
from symrel.model.inventory import inventory, missing_values
from symrel.model.node import Node

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term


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
