"""One independent leaf in numbers: its chances, its density and its hazard at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp

from symrel.algebra.exact import time_symbols
from symrel.algebra.numeric.derivatives import gamma_density, weighted
from symrel.algebra.numeric.graph import Graph, Term
from symrel.algebra.numeric.library_errors import gamma_roughness
from symrel.logic.walk import Chance
from symrel.measures.lifetimes import is_dynamic, law_of, lifetime_of, probability_of
from symrel.measures.numbers.arithmetic import exposure, surviving
from symrel.measures.numbers.hazards import end_of_life
from symrel.model.laws import Erlang, Exponential, Gamma, Hazard, Law, Lognormal, Weibull
from symrel.model.node import Node
from symrel.model.parts import Component

_AGE = sp.Dummy("age", positive=True)
_MILD_GAMMA_SHAPE = 100


class Life(NamedTuple):
    """The rates are made on demand. `hazard` is None where it is no simpler than density over survival.

    `roundings(slope)` is the most that a result can lose through this leaf, in a model that magnifies errors
    `slope` times. They start in the chances and in `sources`.
    """

    chance: Chance[Term]
    density: Callable[[], Term]
    hazard: Callable[[], Term] | None = None
    roundings: Callable[[int], Term] | None = None
    sources: tuple[Term, ...] = ()
    # The logarithm of the working side, where both sides are made from it.
    logarithm: Term | None = None


def unit_chance(leaf: Node, graph: Graph, time_term: Term) -> Chance[Term]:
    return life(leaf, graph, time_term).chance


def unit_density(leaf: Node, graph: Graph, time_term: Term) -> Term:
    return life(leaf, graph, time_term).density()


def constant_rate(leaf: Node, graph: Graph) -> Term | None:
    """The failure rate of an exponential part. An equivalent rate comes from its block, not its formula."""
    if not isinstance(leaf, Component) or leaf.rate is None:
        return None
    if leaf.stands_for is None:
        return graph.parameter(leaf.rate)
    from symrel.measures.dynamic import first_failure_model
    from symrel.measures.numbers.system import moment_term

    if leaf not in graph.translated:
        mean = moment_term(first_failure_model(leaf.stands_for), graph, 1)
        graph.translated[leaf] = graph.parameter(graph.of(leaf.share) / mean)
    return graph.translated[leaf]


def unit_scales(leaf: Node, graph: Graph) -> list[Term]:
    if (rate := constant_rate(leaf, graph)) is not None:
        return [1 / rate]
    if (law := law_of(leaf)) is not None:
        end = end_of_life(law.expr, graph) if isinstance(law, Hazard) else None
        return [graph.of(law.time_scale()), *([end] if end else [])]
    dynamic: Any = lifetime_of(leaf)
    return dynamic.time_scales(graph) if is_dynamic(leaf) else []


def life(leaf: Node, graph: Graph, time: Term) -> Life:
    graph.nonnegative(time)
    if (rate := constant_rate(leaf, graph)) is not None:
        return _by_hazard(exposure(-rate, time), lambda: rate)
    if (q := probability_of(leaf)) is not None:
        return life_by_probability(q, graph, time)
    if (law := law_of(leaf)) is not None:
        return law_life(law, graph, time)
    dynamic: Any = lifetime_of(leaf)
    works, fails, density = map(graph.nonnegative, dynamic.terms(graph, time))
    return Life(Chance(works, fails), lambda: density)


def law_life(law: Law, graph: Graph, time: Term) -> Life:
    # By exact type, since a user's subclass may have changed any formula.
    found = _BUILT_IN.get(type(law), _by_formulas)(law, graph, time)
    if found.roundings and graph.repeated:
        graph.magnify((*found.chance, *found.sources), found.roundings(1))
    return found


def _by_hazard(log_survival: Term, hazard: Callable[[], Term]) -> Life:
    chance = surviving(log_survival)
    return Life(chance, lambda: hazard() * chance.works, hazard, logarithm=log_survival)


def life_by_probability(q: sp.Expr, graph: Graph, time: Term) -> Life:
    clocks = () if q.is_Rational else time_symbols(q)
    bound = dict.fromkeys(clocks, time)
    fails = graph.nonnegative(graph.of(q, bound))
    # SymPy turns 1 - (1 - exp(x)) back into exp(x).
    works = graph.nonnegative(graph.of(1 - q, bound) if q.is_Add else 1 - fails)

    def density() -> Term:
        if not clocks:
            return graph.zero
        age = graph.variable()
        slope = graph.derivative(graph.of(q, dict.fromkeys(clocks, age)), age)
        return graph.substitute(slope, {age: time})

    return Life(Chance(works, fails), density)


def _exponential(law: Exponential, graph: Graph, time: Term) -> Life:
    rate = graph.parameter(law.rate)
    return _by_hazard(exposure(-rate, time), lambda: rate)


def _weibull(law: Weibull, graph: Graph, time: Term) -> Life:
    scale, shape = graph.parameter(law.scale), graph.parameter(law.shape)
    age = time / scale

    def power(exponent: Term) -> Term:
        result = age**exponent
        if result.op == "pow":
            graph.stable[result] = (age, shape)
        return result

    # The error of the age is raised to the shape, and then counts up to 710 times in an exponential.
    return _by_hazard(-power(shape), lambda: shape / scale * power(shape - 1))._replace(
        roundings=lambda slope: graph.apply("max", 1240 * shape, (2 * shape + 1) * slope),
        sources=(age, power(shape)),
    )


def _gamma(law: Gamma | Erlang, graph: Graph, time: Term) -> Life:
    shape = graph.parameter(law.shape if isinstance(law, Gamma) else law.stages)
    rate = graph.parameter(law.rate)
    x = exposure(rate, time)

    def density() -> Term:
        height = gamma_density(graph, shape, x)
        if shape.number is not None and shape.number <= _MILD_GAMMA_SHAPE:
            graph.stable[height] = (x,)
        return rate * height

    chance = Chance(graph.apply("gamma_q", shape, x), graph.apply("gamma_p", shape, x))
    return Life(chance, density, roundings=lambda slope: gamma_roughness(graph, shape) * slope)


def _lognormal(law: Lognormal, graph: Graph, time: Term) -> Life:
    sigma = graph.parameter(law.sigma)
    if time is graph.zero:
        return Life(Chance(graph.one, graph.zero), lambda: graph.zero)
    # One logarithm of a quotient, since ln t - mu would carry the rounding of two large numbers.
    age = time / graph.parameter(graph.apply("exp", law.mu))
    score = graph.apply("log", age) / (sigma * graph.apply("sqrt", 2))
    works, fails = (graph.apply("erfc", x) for x in (score, -score))
    bell = graph.apply("exp", -(score * score))
    graph.stable.update(dict.fromkeys((works, fails, bell), (age, sigma)))

    def density() -> Term:
        height = bell / (sigma * graph.of(sp.sqrt(2 * sp.pi)) * time)
        return graph.either(graph.apply("eq", time, 0), graph.zero, height)

    def roundings(slope: int) -> Term:
        """The error of the age counts once for each sigma that a part is out in its tail."""
        return 80 * math.isqrt(slope) / sigma + 10 * slope

    return Life(Chance(works * 0.5, fails * 0.5), density, None, roundings, (age, works, fails))


def _by_formulas(law: Law, graph: Graph, time: Term) -> Life:
    def term(formula: Callable[[sp.Expr], sp.Expr]) -> Term:
        return graph.nonnegative(graph.of(formula(_AGE), {_AGE: time}))

    defines = [cls for cls in type(law).__mro__ if {"survival", "cumulative_hazard"} & vars(cls).keys()]
    if "cumulative_hazard" in vars(defines[0]):
        return _by_hazard(-term(law.cumulative_hazard), lambda: term(law.hazard))
    return Life(
        Chance(term(law.survival), term(lambda age: 1 - law.survival(age))), lambda: term(law.density)
    )


def _hazard(law: Hazard, graph: Graph, time: Term) -> Life:
    end = end_of_life(law.expr, graph)
    if end is None:
        return _renewed(law, graph, time) if law.expr.has(sp.Mod) else _by_formulas(law, graph, time)
    # Past a pole, the antiderivative comes back from infinity, which a life does not.
    alive = graph.apply("max", graph.apply("lt", time, end), graph.apply("eq", end, math.inf))

    def term_by_term(formula: sp.Expr) -> Term:
        """A term with a weight of zero is zero, even where it has its pole."""
        pairs = (x.as_independent(_AGE, as_Add=False) for x in sp.Add.make_args(formula))
        return graph.sum(
            weighted(graph, graph.of(weight), graph.of(rest, {_AGE: time})) for weight, rest in pairs
        )

    spent, rate = term_by_term(law.cumulative_hazard(_AGE)), term_by_term(law.hazard(_AGE))
    chance = surviving(-graph.nonnegative(graph.either(alive, spent, graph.constant(math.inf))))
    return Life(chance, lambda: graph.nonnegative(graph.either(alive, rate * chance.works, graph.zero)))


def _renewed(law: Hazard, graph: Graph, time: Term) -> Life:
    def term(formula: sp.Expr) -> Term:
        return graph.nonnegative(graph.of(formula, {_AGE: time}))

    spent, rate = law.cumulative_hazard(_AGE), law.hazard(_AGE)
    renewals = {age.args[1]: sp.floor(age.args[0] / age.args[1]) for age in rate.atoms(sp.Mod)}
    for integral in spent.atoms(sp.Integral):
        x, start, end = integral.limits[-1]
        if end.has(sp.floor):
            # The age since a renewal cancels, but its error is only that of the time.
            graph.stable[graph.of(end, {_AGE: time})] = (time,)
        elif end in renewals:
            # Before the first renewal, the rest of the cycle may be far harder than what has passed.
            needed = (x, start, end * sp.Min(1, renewals[end]))
            spent = spent.xreplace({integral: integral.func(integral.function, needed)})
    return _by_hazard(-term(spent), lambda: term(rate))


_BUILT_IN: dict[type, Callable[[Any, Graph, Term], Life]] = {
    Exponential: _exponential,
    Weibull: _weibull,
    Gamma: _gamma,
    Erlang: _gamma,
    Lognormal: _lognormal,
    Hazard: _hazard,
}
