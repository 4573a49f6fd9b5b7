"""Where an integrand jumps or bends, found from its operations: no sampling would find a narrow window."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from symrel.algebra.numeric.graph import Term, in_order
from symrel.errors import TooLarge

MOST_CUTS = 100_000

# One place, and the distance at which it repeats. That is infinite if it does not.
Series = tuple[Term, Term]


def find_cuts(x: Term, bodies: Sequence[Term], captured: Sequence[Term]) -> tuple[list[Series], list[Term]]:
    """The values of x at which a condition, `mod` or `floor` changes, if that is linear in x or in a `mod`.

    Each other condition gives a guide: an integrand with a cusp there, which draws the mesh to it.
    """
    graph = x.graph
    varying, once = graph.dependents([x]), graph.constant(math.inf)
    found: list[Series] = []
    guides = []
    for term in in_order(bodies, set(captured)):
        if term not in varying or term in graph.seamless:
            continue
        if term.op in ("lt", "le", "min", "max"):
            inner, value = sorted(term.args, key=lambda arg: arg not in varying)
            solved = [] if value in varying else _solved(x, varying, inner, value, once)
            found += solved
            if not solved and term in graph.written_conditions:
                guides.append(graph.apply("atan", graph.apply("sqrt", graph.apply("abs", inner - value))))
        elif term.op in ("abs", "sign", "floor"):
            period = graph.one if term.op == "floor" else once
            found += _solved(x, varying, term.args[0], graph.zero, period)
        elif term.op == "mod":
            found += _solved(x, varying, term, graph.zero, once)
    return list(dict.fromkeys(found)), guides


def _solved(x: Term, varying: set[Term], term: Term, value: Term, period: Term) -> list[Series]:
    """Where `term` is `value`, or a whole number of periods from it. Each step undoes one operation."""
    once = x.graph.constant(math.inf)
    while term is not x:
        moving = [arg for arg in term.args if arg in varying]
        if len(moving) != 1:
            return []
        is_first = term.args[0] in varying
        other = term.args[-1] if is_first else term.args[0]
        if term.op == "add":
            value = value - other
        elif term.op == "sub":
            value = value + other if is_first else other - value
        elif term.op == "neg":
            value = -value
        elif term.op == "mul":
            value, period = value / other, period if period is once else period / other
        elif term.op == "div" and is_first:
            value, period = value * other, period if period is once else period * other
        elif term.op == "mod" and is_first and period is once:
            period = other
        elif term.op == "abs":
            return [each for side in (value, -value) for each in _solved(x, varying, moving[0], side, period)]
        elif term.op not in ("alias", "min", "max"):
            return []
        term = moving[0]
    return [(value, period)]


def count_cuts(series: Any, upper: Any) -> float:
    """About how many places lie below `upper`. `series` holds a place and its period in turn."""
    count = sum(1 + float(upper / abs(period)) for period in series[1::2] if abs(period) > 0)
    if count > MOST_CUTS:
        raise TooLarge(
            f"this integrand jumps {count:,.0f} times, past the limit of {MOST_CUTS:,}; average over one "
            "whole cycle, or replace what changes fastest by its mean"
        )
    return count


def places(series: Any, lower: Any, upper: Any) -> list[Any]:
    """The cuts strictly between two ends, in floats or in mpmath's numbers."""
    found = []
    for place, period in zip(series[::2], map(abs, series[1::2]), strict=True):
        if abs(place) < math.inf and period == math.inf:
            found.append(place)
        elif abs(place) < math.inf and period > 0:
            first, last = (math.floor((end - place) / period) for end in (lower, upper))
            found += [place + k * period for k in range(first, last + 1)]
    return sorted({place for place in found if lower < place < upper})
