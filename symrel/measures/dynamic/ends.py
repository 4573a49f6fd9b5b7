"""A sum of independent lives at t = 0 and at t = oo, where its integrals say nothing."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from symrel.measures.lifetimes import law_of, probability_of
from symrel.model.laws import Erlang, Exponential, Gamma, Lognormal, Weibull
from symrel.model.node import Node, bottom_up

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Term

# The least logarithms of survival that one integral can reach, and nested ones, which must stay in floats.
_DEEPEST_TAIL, _DEEPEST_NESTED_TAIL = -(10**9), -600


def _ends(node: Node) -> tuple[Expr, Expr, Expr] | None:
    """k and c of a density that starts as c t**(k - 1) / gamma(k), and the hazard in the end."""
    law = law_of(node)
    # By exact type, since a user's subclass may have changed any formula.
    if type(law) is Weibull:
        k, scale = law.shape, law.scale
        return k, sp.gamma(k + 1) / scale**k, sp.Piecewise((0, k < 1), (sp.oo, k > 1), (1 / scale, True))
    if type(law) is Exponential or type(law) is Erlang or type(law) is Gamma:
        k = getattr(law, "shape", getattr(law, "stages", sp.S.One))
        return k, law.rate**k, law.rate
    return None


def first_density(nodes: Sequence[Node]) -> Expr | None:
    """The limit at t = 0 of the convolution of two or more densities. None where the laws do not show it."""
    if sum(not _starts_finite(node) for node in nodes) < 2:
        return sp.S.Zero
    known = [ends for node in nodes if (ends := _ends(node))]
    if len(known) < len(nodes):
        return None
    power, factor = sp.Add(*(k for k, _, _ in known)), sp.Mul(*(c for _, c, _ in known))
    return sp.Piecewise((0, power > 1), (factor, power >= 1), (0, sp.Eq(factor, 0)), (sp.oo, True))


def _starts_finite(node: Node) -> bool:
    def finite(part: Node) -> bool:
        if ends := _ends(part):
            return bool((ends[0] - 1).is_nonnegative)
        if (law := law_of(part)) is None:
            return probability_of(part) is not None
        u = sp.Dummy(positive=True)
        return type(law) is Lognormal or bool(law.density(u).subs(u, 0).is_finite)

    return all(finite(x) for x in bottom_up(node) if x.is_part)


def final_hazard(nodes: Sequence[Node], switch: Term) -> Term:
    """The hazard at t = oo, which the heaviest tail decides. NaN where the laws do not show it."""
    graph, found = switch.graph, []
    for node in nodes:
        ends = _ends(node)
        if ends is None and type(law_of(node)) is not Lognormal:
            return graph.constant(math.nan)
        found.append(graph.of(ends[2] if ends else 0))
    return graph.either(graph.apply("eq", switch, 0), found[0], graph.apply("min", *found))


def within_reach(lives: Sequence[Callable[[Term], Sequence[Term]]], time: Term) -> Term:
    """The time, or NaN too far out in the tail. Each life gives its survival at a time, before all else."""
    graph = time.graph
    # The sum outlasts the time if one life does, or if each outlasts its share.
    shared = graph.product(life(time / len(lives))[0] for life in lives)
    least = graph.apply("max", shared, *(life(time)[0] for life in lives))
    deepest = _DEEPEST_NESTED_TAIL if len(lives) > 2 else _DEEPEST_TAIL
    # A bound of zero, as lives with a last moment give, says nothing.
    beyond = graph.apply("lt", 0, least) * graph.apply("lt", graph.apply("log", least), deepest)
    return graph.either(beyond + graph.apply("eq", time, math.inf), graph.constant(math.nan), time)
