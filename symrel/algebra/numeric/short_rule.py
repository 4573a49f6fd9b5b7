"""An integral as a few terms of plain arithmetic, for a range over which the integrand hardly bends.

That is just where its closed formula cancels, as for the mean unavailability over a short interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from numpy.polynomial import legendre

from symrel.algebra.numeric.doubt import doubts
from symrel.algebra.numeric.graph import JUMPS, Graph, Term, in_order
from symrel.errors import Unsupported

_NODES = 7
_AGREEMENT = 1e-11
_LONGEST_INTEGRAND = 2000
# Over more of its shortest time scales, a part may settle before the first node, unseen by both rules.
_MOST_SCALES = 8


def by_short_rule(
    graph: Graph, integrands: Callable[[Term], Sequence[Term]], upper: Term, scales: Iterable[Term]
) -> tuple[Term, ...]:
    """Gauss's rule from 0 to `upper`, or NaN where Lobatto's rule, which also sees both ends, disagrees."""
    x = graph.nonnegative(graph.variable())
    bodies = integrands(x)
    steps = in_order(bodies)
    inside = graph.dependents([x]).difference(graph.seamless)
    if len(steps) > _LONGEST_INTEGRAND or any(
        term.op in (*JUMPS, "call") and term in inside for term in steps
    ):
        raise Unsupported("this integrand is too long or too rough for a fixed rule")

    def applied(nodes: Sequence[float], weights: Sequence[float]) -> list[Term]:
        rows = [integrands(graph.nonnegative(upper * round((1 + node) / 2, 16))) for node in nodes]
        return [
            upper * graph.sum(value * (weight / 2) for value, weight in zip(column, weights, strict=True))
            for column in zip(*rows, strict=True)
        ]

    last = legendre.Legendre.basis(_NODES - 1)
    with_ends = [-1.0, *last.deriv().roots().real.round(15).tolist(), 1.0]
    checks = applied(with_ends, [2 / (_NODES * (_NODES - 1) * float(last(node)) ** 2) for node in with_ends])
    keep_digits = not any(doubts(bodies))
    short = graph.apply("le", upper, graph.apply("min", math.inf, *scales) * _MOST_SCALES)
    results = []
    for value, check in zip(applied(*(x.tolist() for x in legendre.leggauss(_NODES))), checks, strict=True):
        if keep_digits:
            graph.stable[value] = ()
        results.append(_if_agreed(value, check, short))
    return tuple(results)


def _if_agreed(value: Term, check: Term, short: Term) -> Term:
    """Each slope is checked for itself, since t**k is smooth at k = 1 and its slope t log t is not."""
    graph = value.graph

    def partials(sources: Sequence[Term]) -> Iterator[tuple[Term, Term]]:
        for source, *slopes in zip(
            sources, *(graph.gradient(x, sources) for x in (value, check)), strict=True
        ):
            if slopes[0] is not graph.zero:
                yield source, _if_agreed(slopes[0], slopes[1], short)

    agree = graph.apply("le", graph.apply("abs", value - check), graph.apply("abs", value) * _AGREEMENT)
    return graph.with_partials(graph.either(agree * short, value, graph.constant(math.nan)), partials)
