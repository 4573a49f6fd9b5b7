"""How far SciPy's special functions are off at exact arguments, in units of one rounding.

The figures were measured against FLINT, and a test holds SciPy to them. A function with two tails finds the
smaller, and the larger as one minus that.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from symrel.algebra.numeric.derivatives import closed_partial
from symrel.algebra.numeric.graph import Graph, Term

ROUNDING = 2.0**-53
# With a parameter below this, the lower incomplete beta function is a sum of powers of the rounded 1 - x.
SHORT_BETA = 40

# Past this shape, the series of the incomplete gamma function is cut off too early.
_LARGEST_SHAPE = 100_000


def gamma_roughness(graph: Graph, shape: Term) -> Term:
    """The most roundings that a gamma law's chance is off by, beyond those in its logarithm."""
    return 14 * shape + 30 + _near_one(graph, shape)


def _near_one(graph: Graph, shape: Term) -> Term:
    """What the upper tail of a small shape loses in a series for ln Gamma and a slow continued fraction."""
    whole = graph.apply("eq", shape, 1)
    return graph.apply("lt", shape, 2) * (1 - whole) * 260


def _gamma(graph: Graph, value: Term, a: Term, x: Term) -> Term:
    smaller = graph.apply("min", value, 1 - value)
    logarithms = a * _log_size(graph, x) + x + graph.apply("abs", graph.apply("lgamma", a))
    # Near its peak, the leading factor is taken relative to that peak.
    gap = graph.apply("abs", x - a)
    relative = gap + _log_size(graph, smaller) + graph.apply("min", a, 200)
    leading = graph.apply("where", graph.apply("lt", gap * 5, a * 2), relative, logarithms)
    upper = _near_one(graph, a) * (graph.apply("lt", 1, x) if value.op == "gamma_p" else 1)
    cut_off = graph.apply("lt", _LARGEST_SHAPE, a) * (1 / ROUNDING)
    # A tiny shape has a large logarithm even in its larger tail.
    last = value * (2 + graph.apply("lt", a, 1) * _log_size(graph, a) * 2)
    return last + smaller * (leading * 2.5 + 30 + upper + cut_off)


def _erfc(graph: Graph, value: Term, x: Term) -> Term:
    smaller = graph.apply("min", value, 2 - value)
    return value + smaller * (10 + graph.apply("min", x * x, 750))


def _beta(graph: Graph, value: Term, a: Term, b: Term, x: Term) -> Term:
    smaller, fewer = graph.apply("min", value, 1 - value), graph.apply("min", a, b)
    gap = (a + b) * x - a
    steepness = graph.apply("abs", gap) / graph.apply("max", x, 1 - x)
    summed = graph.apply("lt", fewer, SHORT_BETA) * graph.apply("lt", 0, gap) * (a + b)
    spread = 20 + steepness + graph.apply("sqrt", fewer) * 2 + _log_size(graph, smaller)
    return value + smaller * (spread * 2 + summed)


def _binomial(graph: Graph, value: Term, n: Term, k: Term) -> Term:
    """Past a short product, it is the exponential of logarithms of factorials."""
    short = graph.apply("lt", k, 20) * graph.apply("eq", k, graph.apply("floor", k))
    size = graph.apply("abs", n) + graph.apply("abs", k)
    # The factor n - k + 1 and those above it are rounded, which counts where one of them nearly vanishes.
    gap = n - k + 1
    nearest = graph.apply("abs", gap - graph.apply("min", graph.apply("floor", gap + 0.5), 0))
    whole = graph.apply("eq", n, graph.apply("floor", n)) * graph.apply("eq", k, graph.apply("floor", k))
    logarithms = (1 - short) * size * _log_size(graph, size) * 3
    return graph.apply("abs", value) * (
        40 + logarithms + graph.apply("where", whole, 0, 2 * (size + 1) / nearest)
    )


def _with_roots(graph: Graph, value: Term, x: Term) -> Term:
    return graph.apply("abs", value) * 2 + 2


def _log_size(graph: Graph, x: Term) -> Term:
    return graph.apply("min", graph.apply("abs", graph.apply("log", x)), -math.log(math.ulp(0)))


_ERRORS: dict[str, Callable[..., Term]] = {"erfc": _erfc, "gamma_p": _gamma, "gamma_q": _gamma}
_ERRORS |= {"beta_p": _beta, "beta_q": _beta, "binomial": _binomial}
_ERRORS |= {"lgamma": _with_roots, "digamma": _with_roots}


def library_error(term: Term) -> Term | None:
    """None for an operation that is right to about its last place."""
    return _ERRORS[term.op](term.graph, term, *term.args) if term.op in _ERRORS else None


def flush_error(term: Term) -> Term:
    """Some of them give zero below the normal floats, where their value is at most about their slope."""
    graph = term.graph
    if term.op not in ("erfc", "gamma_p", "gamma_q"):
        return graph.zero
    slope = graph.apply("abs", closed_partial(term, len(term.args) - 1))
    lost = graph.apply("min", slope, graph.node("tiny", ())) / ROUNDING
    return graph.apply("where", graph.apply("eq", term, 0), lost, 0)
