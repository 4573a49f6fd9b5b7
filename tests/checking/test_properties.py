"""Seeded: no mutation is accepted, no rearrangement is rejected, and what `latex` prints reads back."""

import random
from functools import cache

import mpmath
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.checking.comparison import Truth, compare
from symrel.checking.region import Region
from symrel.model.inventory import inventory
from tests.support.systems import random_system

a, b, c, mu, eta, beta = sr.symbols("lambda_a lambda_b lambda_c mu eta beta")
n, k = sr.symbols("n k", integer=True)
PARTS = [sr.Component(rate.name[-1], rate=rate) for rate in (a, b, c)]
WORN = sr.Component("worn", law=sr.Weibull(eta, beta))
REPAIRED = sr.Component("r", rate=a, repair=mu)
SPECIAL = [
    (sr.KOutOfN(k, sr.Copies(PARTS[0], n)), "reliability"),
    (sr.Parallel(sr.Copies(PARTS[0], n)), "mttf"),
    (sr.Parallel(sr.Copies(WORN, 2)), "mttf"),
    (sr.Parallel(WORN, PARTS[0]), "density"),
    (sr.Parallel(sr.Copies(REPAIRED, 3)), "mttf"),
    (sr.Parallel(sr.Copies(REPAIRED, 2)), "point_availability"),
    (sr.Parallel(sr.Copies(REPAIRED, 2)), "reliability"),
    (sr.Standby(*PARTS[:2]), "reliability"),
    (sr.Component("g", law=sr.Gamma(beta, a)), "reliability"),
    (sr.Component("l", law=sr.Lognormal(mu, beta)), "reliability"),
]
MEASURES = ("reliability", "mttf", "unreliability", "hazard", "density")


@cache
def problems(count):
    drawn = [(random_system(seed, PARTS, depth=2), MEASURES[seed % len(MEASURES)]) for seed in range(count)]
    return [(system, measure, getattr(sr, measure)(system)) for system, measure in (*SPECIAL, *drawn)]


def mutated(expression, rng):
    """One sign, coefficient, exponent or index changed, at a random place."""
    arguments = [i for i, x in enumerate(expression.args) if isinstance(x, sp.Expr | sp.Tuple)]
    if isinstance(expression, sp.Tuple):
        place = rng.choice((1, 2))
        return sp.Tuple(*(x + rng.choice((-1, 1)) * (i == place) for i, x in enumerate(expression)))
    if arguments and rng.random() < 0.8:
        place = rng.choice(arguments)
        return expression.func(*(mutated(x, rng) if i == place else x for i, x in enumerate(expression.args)))
    if expression in (a, b, c) and rng.random() < 0.5:
        return rng.choice([x for x in (a, b, c) if x != expression])
    tiny = 1 + sp.Rational(1, 10**40)
    return rng.choice([-expression, 2 * expression, expression + 1, expression**2, expression * tiny])


MPMATH = {
    sp.Add: lambda *xs: mpmath.fsum(xs),
    sp.Mul: lambda *xs: mpmath.fprod(xs),
    sp.Pow: mpmath.power,
    sp.uppergamma: mpmath.gammainc,
}


def value(x, point):
    """By mpmath, which shares no code with the checker."""
    if x.is_Atom:
        return point[x] if x.is_Symbol else mpmath.mpf(x.p) / x.q if x.is_Rational else x._to_mpmath(300)
    if isinstance(x, sp.Sum):
        index, first, last = x.limits[0]
        span = range(int(value(first, point)), int(value(last, point)) + 1)
        return mpmath.fsum(value(x.function, {**point, index: mpmath.mpf(i)}) for i in span)
    function = MPMATH.get(x.func) or getattr(mpmath, x.func.__name__)
    return function(*(value(argument, point) for argument in x.args))


def changes_the_value(right, wrong):
    with mpmath.workdps(80):
        point = {x: mpmath.mpf(3 + i) / 11 for i, x in enumerate((a, b, c, mu, eta, beta, sr.t))}
        point |= {n: mpmath.mpf(5), k: mpmath.mpf(2)}
        try:
            return abs(value(right, point) - value(wrong, point)) > mpmath.mpf(10) ** -65
        except (ZeroDivisionError, ValueError):
            return False


def test_a_thousand_mutations_are_never_accepted():
    rng, tried, cases = random.Random(0), 0, problems(30)
    while tried < 1000:
        system, measure, right = rng.choice(cases)
        wrong = mutated(right, rng)
        usable = wrong.free_symbols <= {*inventory(system).symbols.values(), sr.t} and not wrong.has(
            sp.zoo, sp.nan
        )
        if usable and changes_the_value(right, wrong):
            tried += 1
            # Some go the whole way, through LaTeX and diagnosis; the rest meet the same comparison.
            if tried % 40 == 0 and not wrong.has(sp.I):
                verdict = sr.check(system, measure, sr.latex(wrong))
            else:
                verdict = compare(wrong, Truth(right), Region.of(inventory(system)))
            assert not verdict, (system, measure, wrong)


def rearranged(expression, rng):
    return rng.choice(
        [
            sp.expand,
            sp.together,
            sp.factor_terms,
            lambda x: sp.expand_power_exp(sp.expand_mul(x)),
            lambda x: sp.expand_mul(x * (1 + a), deep=False) / (1 + a),
            lambda x: x.replace(sp.exp, lambda y: sp.cosh(y) + sp.sinh(y)),
        ]
    )(expression)


def test_rearrangements_are_never_called_different():
    rng = random.Random(1)
    for system, measure, right in problems(20):
        for _ in range(2):
            claim = rearranged(right, rng) if a in right.free_symbols else sp.expand(right)
            assert sr.check(system, measure, str(claim)).status == "equal", (system, measure, claim)


@pytest.mark.parametrize("style", [{}, {"width": "60mm"}, {"exp": True, "decimal_comma": True}])
def test_the_latex_of_results_reads_back(style):
    for system, measure, right in problems(10):
        assert sr.check(system, measure, sr.latex(right, **style)).status == "equal", (system, measure)


NAMES = [
    *("x1", "E", "I", "N", "gamma", "Gamma", "lambda", "Lambda", "e", "d", "C_1", "H_n", "MTTF", "rate"),
    *("lambda_mechanical", "q_busbar", "K1", "T_sink", "pi_Q"),
    *("lambda_pump A&B", "q_50% load", "lambda_насос", "lambda_pump_1", "x_pump[2]", "lambda_a-b", "a_1_2"),
]
LEAVES = st.one_of(
    st.sampled_from([sr.t, *(sp.Symbol(name, positive=True) for name in NAMES)]),
    st.sampled_from([sp.Rational(x) for x in ("2", "1/3", "0.25", "3.7e-8", "1234567", "1.125", "100")]),
)
index = sp.Symbol("i", integer=True)
u = sp.Symbol("u", positive=True)


def _branches(inner):
    unary = [
        *(lambda x: sp.exp(-x), sp.log, sp.sqrt, sp.gamma, sp.erfc, lambda x: 1 - x, lambda x: x**3),
        lambda x: sp.harmonic(n + 1) * x,
        lambda x: sp.Sum(sp.binomial(n, index) * x**index, (index, 0, n)),
        lambda x: sp.Integral(sp.exp(-u) * x, (u, 0, sr.t)),
        lambda x: sp.uppergamma(beta, x),
    ]
    binary = [sp.Add, sp.Mul, lambda x, y: x - y, lambda x, y: x / (y**2 + 1), lambda x, y: x * beta**y]
    return st.one_of(
        st.builds(lambda f, x: f(x + mu), st.sampled_from(unary), inner),
        st.builds(lambda f, x, y: f(x + eta, y * mu), st.sampled_from(binary), inner, inner),
    )


@settings(max_examples=60)
@given(st.recursive(LEAVES, _branches, max_leaves=5), st.sampled_from([None, "55mm"]))
def test_the_latex_of_any_formula_reads_back(expression, width):
    assert sr.check_equal(sr.latex(expression, width=width), expression).status == "equal"


def test_a_parameter_named_gamma_reads_back_beside_the_function():
    symbol = sp.Symbol("Gamma", positive=True)
    for expression in (
        symbol * (1 + mu) * sp.gamma(symbol),
        symbol * (1 + 1 / mu) ** 2,
        sp.gamma(mu) / symbol,
    ):
        assert sr.parse(sr.latex(expression), [symbol, mu]) == expression
