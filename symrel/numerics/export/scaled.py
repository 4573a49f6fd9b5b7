"""A term again, for the points where floats give 0/0 or 0 * inf: far in a tail, and at time zero.

Both forms split each term into a number of ordinary size and a scale, so that the scales can cancel.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from symrel.algebra.numeric.graph import Graph, Term, in_order

_UNDERFLOWING = 1e-280
_NEGLIGIBLE = 1e-20
# Where a tail underflows, this many levels of its continued fraction give every digit.
_LEVELS = 4
# A greater ratio of scales could bring back a numerator that has underflowed.
_GREATEST_GAIN = 100


class _Split(NamedTuple):
    size: Term
    scale: Term


def _both(condition: Term, a: _Split, b: _Split) -> _Split:
    return _Split(*(condition.graph.apply("where", condition, x, y) for x, y in zip(a, b, strict=True)))


def _extreme(op: str, a: Term, b: Term) -> Term:
    return a if a is b else a.graph.apply(op, *sorted((a, b), key=lambda term: term.index))


def _by_factors(term: Term, args: list[_Split]) -> _Split | None:
    """The operations that treat any kind of scale alike."""
    graph, a, b = term.graph, args[0], args[-1]
    if term.op == "alias":
        return a
    if term.op == "neg":
        return _Split(-a.size, a.scale)
    if term.op == "mul":
        return _Split(a.size * b.size, a.scale + b.scale)
    if term.op == "div":
        return _Split(a.size / b.size, a.scale - b.scale)
    if term.op == "sqrt":
        return _Split(graph.apply("sqrt", a.size), a.scale / 2)
    if term.op == "pow" and b.scale is graph.zero:
        return _Split(a.size**b.size, a.scale * b.size)
    return _both(term.args[0], args[1], b) if term.op == "where" else None


class FarTail:
    """Each term as size * exp(scale). `scales` holds those of the divisors, whose rounding counts."""

    def __init__(self, results: Sequence[Term]) -> None:
        self.graph = graph = results[0].graph
        self.scales: dict[Term, None] = {}
        splits: dict[Term, _Split] = {}
        # Each term as one float, in which logarithms and quotients come from the splits.
        floats: dict[Term, Term] = {}
        for old in in_order(results):
            args, plain = [splits[arg] for arg in old.args], tuple(floats[arg] for arg in old.args)
            term = old if plain == old.args or old.op == "call" else graph.node(old.op, plain, old.data)
            split = self._underflowing(term, args)
            if split is None and any(arg.scale is not graph.zero for arg in args):
                split = self._through(term, args)
            splits[old] = split = split or _Split(term, graph.zero)
            floats[old] = split.size if split.scale is graph.zero else term
        self.results = [floats[result] for result in results]

    def _weight(self, exponent: Term) -> Term:
        weight = self.graph.apply("exp", exponent)
        self.graph.stable[weight] = ()
        return weight

    def _logarithm(self, x: _Split) -> Term:
        return self.graph.apply("log", x.size) + x.scale

    def _through(self, term: Term, args: list[_Split]) -> _Split | None:
        graph, op, a, b = self.graph, term.op, args[0], args[-1]
        if op in ("add", "sub"):
            scale = _extreme("max", a.scale, b.scale)
            if scale.op == "max":
                graph.labels.setdefault(scale, "scale")
            return _Split(graph.apply(op, *(x.size * self._weight(x.scale - scale) for x in args)), scale)
        if op == "div" and b.scale is not graph.zero:
            self.scales[b.scale] = None
            gain = a.scale - b.scale
            gain = graph.apply("where", graph.apply("lt", gain, _GREATEST_GAIN), gain, math.nan)
            return _Split(a.size * self._weight(gain) / b.size, graph.zero)
        if op == "log":
            size = self._logarithm(a)
            graph.stable[size] = ()
            return _Split(size, graph.zero)
        if op in ("expm1", "log1p"):
            tiny = graph.apply("lt", graph.apply("abs", term.args[0]), _NEGLIGIBLE)
            return _both(tiny, a, _Split(term, graph.zero))
        return _by_factors(term, args)

    def _underflowing(self, term: Term, args: list[_Split]) -> _Split | None:
        graph, op = self.graph, term.op
        if op == "exp":
            return _Split(graph.one, term.args[0])
        if op == "erfc":
            tail = self._gamma_tail(graph.of(0.5), term.args[0] ** 2)
        elif op == "gamma_q":
            tail = self._gamma_tail(*term.args)
        elif op == "beta_p":
            a, b, x = term.args
            tail = self._beta_tail(a, b, x, self._logarithm(args[2]))
        elif op == "beta_q":
            a, b, x = term.args
            tail = self._beta_tail(b, a, 1 - x, graph.apply("log1p", -x))
        else:
            return None
        graph.stable[graph.nonnegative(tail.size)] = ()
        return _both(graph.apply("lt", term, _UNDERFLOWING), tail, _Split(term, graph.zero))

    def _gamma_tail(self, a: Term, x: Term) -> _Split:
        """By Legendre's continued fraction."""
        graph, rest = self.graph, self.graph.zero
        for n in range(_LEVELS, 0, -1):
            rest = n * (a - n) / (x - a + (2 * n + 1) + rest)
        return _Split(1 / (x - a + 1 + rest), a * graph.apply("log", x) - x - graph.apply("lgamma", a))

    def _beta_tail(self, a: Term, b: Term, x: Term, log_x: Term) -> _Split:
        """By the continued fraction of DLMF 8.17.22."""
        graph, rest = self.graph, self.graph.zero
        for n in range(_LEVELS, -1, -1):
            rest = -((a + n) * (a + b + n) / ((a + 2 * n) * (a + (2 * n + 1)))) * x / (1 + rest)
            if n:
                rest = n * (b - n) / ((a + (2 * n - 1)) * (a + 2 * n)) * x / (1 + rest)
        first, second, whole = (graph.apply("lgamma", each) for each in (a, b, a + b))
        return _Split(1 / (a * (1 + rest)), a * log_x + b * graph.apply("log1p", -x) + whole - first - second)


def leading_terms(results: Sequence[Term], time: Term) -> list[_Split]:
    """The c and e for which each result is (c + o(1)) t^e as time falls to zero. They hold only at t = 0."""
    graph = time.graph
    moving = graph.dependents([time])
    powers = {time: _Split(graph.one, graph.one)}
    # The terms that are size + scale * log t instead.
    logarithms: dict[Term, _Split] = {}
    for term in in_order(results):
        if term in moving and term is not time:
            if term.op == "log" or not logarithms.keys().isdisjoint(term.args):
                logarithms.update(_logarithm(term, powers, logarithms, moving))
            if split := _power(term, powers, logarithms, moving):
                powers[term] = split
    return [_split(graph, result, powers) for result in results]


def _split(graph: Graph, term: Term, known: dict[Term, _Split]) -> _Split:
    """Any term is its value at zero times t^0, if perhaps with a size of zero or infinity."""
    return known.get(term) or _Split(term, graph.zero)


def _logarithm(
    term: Term, powers: dict[Term, _Split], logarithms: dict[Term, _Split], moving: set[Term]
) -> Iterator[tuple[Term, _Split]]:
    graph, op = term.graph, term.op
    args = [_split(graph, arg, logarithms) for arg in term.args]
    if op == "log":
        size, scale = _split(graph, term.args[0], powers)
        yield term, _Split(graph.apply("log", size), scale)
    elif op in ("add", "sub", "neg"):
        yield term, _Split(*(graph.apply(op, *parts) for parts in zip(*args, strict=True)))
    elif op in ("mul", "div") and term.args[1] not in moving:
        yield term, _Split(*(graph.apply(op, part, term.args[1]) for part in args[0]))
    elif op == "mul" and term.args[0] not in moving:
        yield term, _Split(*(term.args[0] * part for part in args[1]))
    elif op == "where":
        yield term, _both(term.args[0], *args[1:])


def _power(
    term: Term, powers: dict[Term, _Split], logarithms: dict[Term, _Split], moving: set[Term]
) -> _Split | None:
    graph, op = term.graph, term.op
    args = [_split(graph, arg, powers) for arg in term.args]
    a, b, whole = args[0], args[-1], _Split(term, graph.zero)
    if op == "exp" and (inner := logarithms.get(term.args[0])):
        size = graph.apply("exp", inner.size)
        graph.stable[size] = ()
        return _Split(size, inner.scale)
    if op == "erfc" and term.args[0] in logarithms:
        # As for a lognormal law, it vanishes faster than any power.
        return _Split(term, graph.apply("where", graph.apply("eq", term, 0), math.inf, 0))
    if powers.keys().isdisjoint(term.args) or (op == "pow" and term.args[1] in moving):
        return None
    if op in ("add", "sub"):
        least = _extreme("min", a.scale, b.scale)
        kept = (
            x.size if x.scale is least else graph.apply("where", graph.apply("eq", x.scale, least), x.size, 0)
            for x in args
        )
        return _Split(graph.apply(op, *kept), least)
    if op in ("expm1", "log1p"):
        return _both(graph.apply("lt", 0, a.scale), a, whole)
    if op == "gamma_p" and term.args[0] not in moving:
        first = _Split(b.size**a.size / graph.apply("gamma", a.size + 1), b.scale * a.size)
        return _both(graph.apply("lt", 0, b.scale), first, whole)
    return _by_factors(term, args)
