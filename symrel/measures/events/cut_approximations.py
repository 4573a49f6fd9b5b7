"""Unreliability from the minimal cut sets: the rare-event sum and the min-cut upper bound."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from symrel.algebra.forms import in_form
from symrel.algebra.trees import written_size
from symrel.bounds import current_limits, limits
from symrel.errors import TooLarge, Unsupported
from symrel.logic.counting import count_by_kinds
from symrel.logic.decompose import decompose
from symrel.logic.families import Family, Selection, minimal_families, singles, total_weight
from symrel.logic.plan import Unit
from symrel.logic.walk import Chance, Plain
from symrel.measures.dynamic import first_failure_model
from symrel.measures.events.names import named_chances
from symrel.measures.first_failure import FirstFailure
from symrel.measures.formulas.structure import restate, written_out
from symrel.measures.formulas.textbook import WrittenOut
from symrel.measures.recorder import Recorder
from symrel.model.node import Node

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

_LISTED_TERMS = 60
_PLAIN_NODES = 3_000
_PLAIN_KINDS = 500
_SHOWN_ERROR_SIZE = 300

_SENTENCES = {
    "rare_event": (
        "This is the rare-event approximation. It is never below the exact probability, and can pass 1.",
        "The rare-event approximation adds up the probabilities of the minimal cut sets.",
    ),
    "mcub": (
        "This is the min-cut upper bound, which is exact only if no two minimal cut sets share a part.",
        "The min-cut upper bound takes the minimal cut sets as independent.",
    ),
}


def _cut_families(model: Node) -> Sequence[Family]:
    return minimal_families(decompose(model, pivots=False), True).families


def _diagram_nodes(families: Sequence[Family]) -> int:
    return sum(len(family.table) for family in families if isinstance(family, Selection))


def approximate_unreliability(system: Node, record: Recorder, method: str, at: Expr) -> Expr:
    failure = FirstFailure(system, record)
    families = _cut_families(failure.model)
    if _diagram_nodes(families) > current_limits().terms:
        raise TooLarge(
            f"the cut sets fill a diagram of {_diagram_nodes(families):,} nodes, too many for a formula; "
            "evaluate() gives its number, or raise limits(terms=...)"
        )
    units = singles(families)
    chances = {index: failure.unit_chance(unit, at).fails for index, unit in units.items()}
    result = _formula(families, chances, method)
    if not record.active:
        return result
    failure.state_assumptions()
    record.approximation(_SENTENCES[method][0])
    time = at if result.has(at) and at.is_Symbol else None
    parts = {
        unit.part: failure.unit_chance(unit, at) for unit in (*units.values(), *failure.decomposition.units)
    }
    named = named_chances(parts, record, time)
    shown = _formula(families, {index: named[unit.part].fails for index, unit in units.items()}, method)
    name = record.name("Q", "rare" if method == "rare_event" else method, time)
    record.step(_SENTENCES[method][1], name, shown)
    if _show_error(failure, named, name, shown, time):
        record.step(
            "The approximation itself comes to:",
            name,
            result if written_size(result) <= _SHOWN_ERROR_SIZE else shown,
        )
    else:
        record.assume("The exact formula is too long to set beside it; evaluate() gives the numbers of both.")
        restate(record, name, shown, result)
    if result.is_number:
        _state_error_in_numbers(failure, at, result)
    return result


def _formula(families: Sequence[Family], chances: dict[int, Expr], method: str) -> Expr:
    arithmetic = WrittenOut()
    try:
        kinds = count_by_kinds(
            families, chances, current_limits().terms if method == "mcub" else _LISTED_TERMS
        )
    except (TooLarge, Unsupported):
        if method == "mcub":
            raise
        return arithmetic.checked(total_weight(families, chances, arithmetic))
    terms = [(sp.Mul(*(q**power for q, power in parts.items())), count) for parts, count in kinds]
    if method == "rare_event":
        return arithmetic.sum([count * chance for chance, count in terms])
    return 1 - arithmetic.product([_power(1 - chance, count) for chance, count in terms])


def _power(base: Expr, count: Expr | int) -> Expr:
    """A fraction to the power of a large count is left as it is, since its digits would not fit anywhere."""
    is_long = base.is_Rational and isinstance(count, int) and count * int(base.q).bit_length() > 4_000
    return (
        sp.exp(count * sp.log(base, evaluate=False), evaluate=False)
        if is_long and 0 < base < 1
        else base**count
    )


def _exact(failure: FirstFailure, chance: Callable[[Unit], Chance[Expr]]) -> Expr | None:
    try:
        return written_out(failure.decomposition, chance, WrittenOut()).fails
    except TooLarge:
        return None


def _show_error(
    failure: FirstFailure, named: Mapping[Node, Chance[Expr]], name: Expr, shown: Expr, time: Expr | None
) -> bool:
    record, exact = failure.record, _exact(failure, lambda unit: named[unit.part])
    if exact is None or written_size(exact) > _SHOWN_ERROR_SIZE:
        return False
    exact_name, error_name = record.name("Q", None, time), record.name("Delta", None, time)
    record.step("For comparison, this is the exact probability.", exact_name, exact)
    try:
        with limits(terms=_LISTED_TERMS * 4):
            error = in_form(shown - exact, "expanded")
    except TooLarge:
        error = None
    if error is None or written_size(error) > _SHOWN_ERROR_SIZE:
        error = name - exact_name
    reason = (
        "Here the approximation is exact." if error == 0 else "The approximation is too high by this much."
    )
    record.step(reason, error_name, error)
    return True


def _state_error_in_numbers(failure: FirstFailure, at: Expr, result: Expr) -> None:
    exact = _exact(failure, lambda unit: failure.unit_chance(unit, at))
    if exact is not None and exact not in (0, result):
        excess = sp.N(100 * (result - exact) / exact, 15)
        failure.record.approximation(
            f"It is {float(excess):.3g}% above the exact {float(sp.N(exact, 15)):.6g}."
        )


def approximate_unreliability_term(system: Node, graph: Graph, method: str, time_term: Term) -> Term:
    from symrel.logic.cut_kernels import MinCutBound, RareEventSum
    from symrel.measures.numbers.units import unit_chance

    families = _cut_families(first_failure_model(system))
    chances = {
        index: unit_chance(unit.part, graph, time_term).fails for index, unit in singles(families).items()
    }
    is_small = _diagram_nodes(families) <= _PLAIN_NODES
    if method == "rare_event" and is_small:
        return total_weight(families, chances, Plain(graph.of))
    if method == "rare_event":
        return graph.call(RareEventSum(families), chances.values())[0]
    try:
        kinds = count_by_kinds(families, chances, _PLAIN_KINDS) if is_small else None
    except TooLarge:
        kinds = None
    if kinds is None:
        return graph.call(MinCutBound(families), chances.values())[0]
    logarithms = (
        graph.of(count) * graph.apply("log1p", -graph.product(q ** graph.of(n) for q, n in parts.items()))
        for parts, count in kinds
    )
    return -graph.apply("expm1", graph.sum(logarithms))
