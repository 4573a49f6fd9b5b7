"""Derivatives of terms, by one reverse pass."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Sequence

from symrel.algebra.numeric.differences import Operation, slopes
from symrel.algebra.numeric.graph import Graph, Term


def _bell(g: Graph, x: Term) -> Term:
    return g.apply("exp", -(x * x)) / g.apply("sqrt", g.apply("atan", 1))


def _by_exponent(g: Graph, power: Term, base: Term) -> Term:
    return g.apply("where", g.apply("eq", base, 0), 0, power * g.apply("log", base))


def weighted(g: Graph, weight: Term, term: Term) -> Term:
    """The product, where a weight of zero also cancels what is not finite, and keeps its slope elsewhere."""
    infinite = g.apply("eq", g.apply("lt", g.apply("abs", term), math.inf), 0)
    return g.either(g.apply("eq", weight, 0) * infinite, g.zero, weight * term)


def _log_power(g: Graph, x: Term, exponent: Term) -> Term:
    return weighted(g, exponent, g.apply("log", x))


def gamma_density(g: Graph, shape: Term, x: Term) -> Term:
    return g.apply("exp", _log_power(g, x, shape - 1) - x - g.apply("lgamma", shape))


def _beta_density(g: Graph, a: Term, b: Term, x: Term) -> Term:
    weight = g.apply("lgamma", a + b) - g.apply("lgamma", a) - g.apply("lgamma", b)
    return g.apply("exp", weight + _log_power(g, x, a - 1) + _log_power(g, 1 - x, b - 1))


Rule = Callable[..., "Term | int"]
_FLAT: Rule = lambda g, *terms: 0  # noqa: E731

# For each argument, its partial derivative from the graph, the result v and the arguments.
# None where there is no closed form.
_PARTIALS: dict[str, tuple[Rule | None, ...]] = {
    "add": (lambda g, v, a, b: 1, lambda g, v, a, b: 1),
    "sub": (lambda g, v, a, b: 1, lambda g, v, a, b: -1),
    "mul": (lambda g, v, a, b: b, lambda g, v, a, b: a),
    "div": (lambda g, v, a, b: 1 / b, lambda g, v, a, b: -(v / b)),
    "pow": (lambda g, v, a, b: b * a ** (b - 1), lambda g, v, a, b: _by_exponent(g, v, a)),
    "mod": (lambda g, v, a, b: 1, lambda g, v, a, b: -g.apply("floor", a / b)),
    "min": (lambda g, v, a, b: g.apply("le", a, b), lambda g, v, a, b: g.apply("lt", b, a)),
    "max": (lambda g, v, a, b: g.apply("le", b, a), lambda g, v, a, b: g.apply("lt", a, b)),
    "alias": (lambda g, v, x: 1,),
    "uncertain": (lambda g, v, x, error: 1, _FLAT),
    "neg": (lambda g, v, x: -1,),
    "complement": (lambda g, v, x: -1,),
    "exp": (lambda g, v, x: v,),
    "expm1": (lambda g, v, x: g.apply("exp", x),),
    "log": (lambda g, v, x: 1 / x,),
    "log1p": (lambda g, v, x: 1 / (1 + x),),
    "sqrt": (lambda g, v, x: 1 / (2 * v),),
    "abs": (lambda g, v, x: g.apply("sign", x),),
    "sin": (lambda g, v, x: g.apply("cos", x),),
    "cos": (lambda g, v, x: -g.apply("sin", x),),
    "tan": (lambda g, v, x: 1 + v * v,),
    "asin": (lambda g, v, x: (1 - x * x) ** -0.5,),
    "acos": (lambda g, v, x: -((1 - x * x) ** -0.5),),
    "atan": (lambda g, v, x: 1 / (1 + x * x),),
    "sinh": (lambda g, v, x: g.apply("cosh", x),),
    "cosh": (lambda g, v, x: g.apply("sinh", x),),
    "tanh": (lambda g, v, x: g.apply("cosh", x) ** -2,),
    "erf": (lambda g, v, x: _bell(g, x),),
    "erfc": (lambda g, v, x: -_bell(g, x),),
    "gamma": (lambda g, v, x: v * g.apply("digamma", x),),
    "lgamma": (lambda g, v, x: g.apply("digamma", x),),
    "digamma": (None,),
    "binomial": (None, None),
    "gamma_p": (None, lambda g, v, a, x: gamma_density(g, a, x)),
    "gamma_q": (None, lambda g, v, a, x: -gamma_density(g, a, x)),
    "beta_p": (None, None, lambda g, v, a, b, x: _beta_density(g, a, b, x)),
    "beta_q": (None, None, lambda g, v, a, b, x: -_beta_density(g, a, b, x)),
    **dict.fromkeys(("sign", "floor", "lt", "le", "eq"), (_FLAT, _FLAT)),
}


def closed_partial(term: Term, position: int) -> Term | None:
    """The derivative of a plain operation by one of its arguments, where it has a closed form."""
    rule = _PARTIALS[term.op][position]
    return rule and term.graph.of(rule(term.graph, term, *term.args))


def gradient(graph: Graph, result: Term, sources: Sequence[Term]) -> list[Term]:
    active = graph.dependents(sources)
    ends = set(sources)
    shares: dict[Term, list[Term]] = {}
    # The conditions under which a term is used. Elsewhere it may be NaN, which must not leak out as 0 * NaN.
    uses: dict[Term, dict[Term, None]] = {}
    weights_of_calls: dict[Term, list[Term]] = {}
    waiting: list[int] = []

    def pass_on(term: Term, share: Term, used: Term) -> None:
        if term in active and share is not graph.zero and used is not graph.zero:
            if term not in shares and term not in ends:
                heapq.heappush(waiting, -term.index)
            shares.setdefault(term, []).append(graph.apply("where", used, share, 0))
            uses.setdefault(term, {})[used] = None

    pass_on(result, graph.one, graph.one)
    while waiting:
        term = graph.terms[-heapq.heappop(waiting)]
        weight, conditions = graph.sum(shares.pop(term)), uses.pop(term)
        used = graph.one if graph.one in conditions else graph.apply("max", *conditions)
        pairs: Iterable[tuple[Term, Term]] = ()
        if term.op == "where":
            pass_on(term.args[1], weight, used * term.args[0])
            pass_on(term.args[2], weight, used * graph.apply("eq", term.args[0], 0))
        elif term.op in ("min", "max"):
            for position, arg in enumerate(term.args):
                pass_on(arg, weight, used * _partial(term, position))
        elif term.op == "pick":
            call = term.args[0]
            weights_of_calls.setdefault(call, [graph.zero] * call.data.outputs)[term.data] = weight
            pairs = [(call, graph.one)]
        elif term.op == "call":
            pairs = _through_kernel(term, weights_of_calls.pop(term), active)
        elif term in graph.derivative_rules:
            pairs = [(arg, weight * slope) for arg, slope in graph.derivative_rules[term](sources)]
        else:
            pairs = [(x, weight * _partial(term, i)) for i, x in enumerate(term.args) if x in active]
        for arg, share in pairs:
            pass_on(arg, share, used)
    return [graph.sum(shares.get(source, ())) for source in sources]


def _partial(term: Term, position: int) -> Term:
    return closed_partial(term, position) or slopes(term.graph, Operation(term.op), term.args, position)[0]


def _through_kernel(call: Term, weights: list[Term], active: set[Term]) -> Iterable[tuple[Term, Term]]:
    graph = call.graph
    wanted = [position for position, arg in enumerate(call.args) if arg in active]
    found = call.data.partials(graph, call.args, weights, wanted)
    if found is None:
        columns = (slopes(graph, call.data, call.args, position) for position in wanted)
        found = [graph.sum(w * s for w, s in zip(weights, column, strict=True)) for column in columns]
    return zip((call.args[position] for position in wanted), found, strict=True)
