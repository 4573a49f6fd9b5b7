"""Integrals, sums and products over a bound variable, as kernels that keep their rule for derivatives."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

from symrel.algebra.numeric.cuts import find_cuts
from symrel.algebra.numeric.graph import JUMPS, Graph, Term, in_order
from symrel.algebra.numeric.quadrature import Quadrature
from symrel.algebra.numeric.sampling import Body
from symrel.algebra.numeric.summation import Summation
from symrel.errors import Unsupported


def reduce(
    graph: Graph, op: str, x: Term, bodies: Sequence[Term], limits: Sequence[Term]
) -> tuple[Term, ...]:
    body, captured = Body.around(x, bodies)
    if op == "integral":
        marks = list(dict.fromkeys([*limits[1:], *_corners(x, bodies, captured)]))
        series, guides = find_cuts(x, bodies, captured) if limits[0].data != math.inf else ([], [])
        if guides:
            body, captured = Body.around(x, [*bodies, *guides])
        cuts = Body.exact(x, [term for pair in series for term in pair], captured) if series else None
        results = graph.call_with_errors(Quadrature(body, len(marks), cuts), [limits[0], *marks, *captured])
    else:
        results = graph.call_with_errors(Summation(body, op == "product"), [*limits, *captured])
    return tuple(
        graph.with_partials(result, partial(_partials, op, x, bodies, position, limits, result))
        for position, result in enumerate(results[: len(bodies)])
    )


def _corners(x: Term, bodies: Sequence[Term], captured: Sequence[Term]) -> Iterator[Term]:
    """The fixed values that x is compared with, which even an endless range must reach."""
    fixed = set(captured)
    for term in in_order(bodies, fixed):
        if term.op in ("lt", "le", "min", "max") and x in term.args:
            yield from (arg for arg in term.args if arg in fixed or arg.op == "const")


def _partials(
    op: str,
    x: Term,
    bodies: Sequence[Term],
    position: int,
    limits: Sequence[Term],
    result: Term,
    sources: Sequence[Term],
) -> Iterator[tuple[Term, Term]]:
    graph, body = x.graph, bodies[position]
    moved = graph.dependents(sources)
    if op != "integral" and not moved.isdisjoint(limits):
        raise Unsupported(f"a {op} has no derivative by its number of terms; compare two values instead")
    if op == "integral":
        _refuse_moving_jumps(x, body, moved)
        if limits[0] in moved:
            yield limits[0], graph.substitute(body, {x: limits[0]})
    slopes = zip(sources, graph.gradient(body, sources), strict=True)
    needed = {source: slope for source, slope in slopes if slope is not graph.zero}
    if not needed:
        return
    if op == "product":
        totals = [
            result * total for total in graph.reduce("sum", x, [s / body for s in needed.values()], limits)
        ]
    else:
        # The bodies come along, since their steps show the mesh where the slopes have their peaks.
        totals = list(graph.reduce(op, x, [*needed.values(), *bodies], limits))
    # An infinite integral has no slope, though the integral of the slopes may converge.
    infinite = graph.apply("eq", result, math.inf)
    for source, total in zip(needed, totals, strict=False):
        yield source, graph.apply("where", infinite, math.nan, total)


def _refuse_moving_jumps(x: Term, body: Term, moved: set[Term]) -> None:
    graph = x.graph
    inside = graph.dependents([x])

    for term in in_order([body]):
        if term.op in JUMPS and term in inside and term in moved and term not in graph.seamless:
            raise Unsupported(
                "the integrand jumps at a point that moves with the parameter, so the derivative cannot be "
                "taken under the integral; compare the values at two nearby settings instead"
            )
