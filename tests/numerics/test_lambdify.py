import math
import pickle
import random

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import symrel as sr

x, y, u = sp.symbols("x y u")


def close(expected, rel=1e-12):
    return pytest.approx(float(expected), rel=rel, abs=0)


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_an_expanded_unreliability(backend):
    times = np.logspace(-12, 2, 100)
    function = pickle.loads(pickle.dumps(sr.lambdify([x], sp.expand((1 - sp.exp(-x)) ** 3), backend)))
    np.testing.assert_allclose(function(times), -(np.expm1(-times) ** 3), rtol=1e-12)


def test_an_expanded_voting_polynomial():
    vote = sum(
        sp.Poly(x, x) ** i * sp.Poly(1 - x, x) ** (250 - i) * sp.binomial(250, i) for i in range(230, 251)
    )
    assert sr.lambdify([x], vote.as_expr())(0.96) == close(0.998760529766, 1e-11)


@pytest.mark.parametrize(
    ("expression", "point", "expected"),
    [
        (sp.sin(x) / x, (0, 0), 1),
        (x * sp.log(x), (0, 0), 0),
        (x * sp.exp(-x), (math.inf, 0), 0),
        ((x**3 - y**3) / (x - y), (2, 2), 12),
        ((1 - sp.cos(x)) / x**2, (1e-9, 0), 0.5),
        (sp.sqrt(x**2 + y) - x, (1e9, 1), 5e-10),
        ((1 - sp.cos(x)) ** 2, (1e-9, 0), 2.5e-37),
        (sp.log(1 - sp.exp(-x)), (50, 0), -math.exp(-50)),
        (sp.log(1 - sp.exp(-x)), (1e-20, 0), math.log(1e-20)),
        (1 - (1 - x) ** y, (1e-20, 1e6), 1e-14),
        (1 - sp.erf(x), (9, 0), math.erfc(9)),
        (x**100 * sp.exp(-x), (800, 0), mpmath.mpf(800) ** 100 * mpmath.exp(-800)),
        (sp.exp(-x) / (sp.exp(-x) + sp.exp(-y)), (2000, 2000), 0.5),
        (x**y / sp.factorial(y), (200, 200), mpmath.mpf(200) ** 200 / mpmath.factorial(200)),
        ((x + y) ** 2 - x**2 - 2 * x * y - y**2, (0.1, 0.7), 0),
        (sp.Piecewise((1, sp.exp(-x) > sp.exp(-y)), (2, True)), (1e-20, 2e-20), 1),
        (sp.floor(sp.exp(-x)), (1e-20, 0), 0),
        (sp.Mod(x, sp.Rational(1, 10)) + 1, (1, 0), 1),
        (y * sp.floor(x / y) + sp.Mod(x, y), (1, 0.1), 1),
        (sp.binomial(x, y), (20000, 90), math.comb(20000, 90)),
        (sp.loggamma(x), (1 + 2**-30, 0), mpmath.loggamma(1 + 2**-30)),
        (sp.Derivative(sp.exp(x * x), x), (1, 0), 2 * math.e),
        (sp.harmonic(x) / y, (10, 2), 7381 / 5040),
        (sp.Sum(sp.binomial(y, u) * x**u * (1 - x) ** (y - u), (u, 30, y)), (0.5, 60), 0.551289086504),
        (sp.Sum(x**u / sp.factorial(u), (u, 0, sp.oo)), (2, 0), math.exp(2)),
        (sp.Product(1 + 1 / u, (u, 1, x)), (300, 0), 301),
        (sp.Integral(sp.exp(-((u / x) ** y)), (u, 0, sp.oo)), (3, 0.5), 6),
        (sp.Integral(sp.exp(-(u**2)), (u, -sp.oo, sp.oo)), (0, 0), math.sqrt(math.pi)),
        (sp.Integral(u**2, (u, x, y)), (2, -1), -3),
        (sp.Integral(sp.Piecewise((1, (u > x) & (u < y)), (0, True)), (u, 0, sp.oo)), (1000, 1008), 8),
        (sp.Piecewise((sp.log(x), x > 0), (sp.Mod(x, y) + sp.ceiling(x), True)), (-2.5, 2), -0.5),
        (sp.uppergamma(x, y), (2.5, 3), mpmath.gammainc(2.5, 3)),
        (sp.erfinv(x) + sp.besselj(0, y), (0.5, 2), mpmath.erfinv(0.5) + mpmath.besselj(0, 2)),
        (sp.exp(-x) * sp.besseli(0, x), (750, 0), mpmath.exp(-750) * mpmath.besseli(0, 750)),
        (sp.exp(x) * sp.expint(1, x), (800, 0), mpmath.exp(800) * mpmath.e1(800)),
        (sp.erfinv(1 - x), (1e-12, 0), special.erfcinv(1e-12)),
        (sp.erfinv(1 - x), (1e-30, 0), special.erfcinv(1e-30)),
        (sp.acosh(1 + x), (1e-300, 0), math.sqrt(2e-300)),
        (sp.zeta(1 + x), (1e-30, 0), 1e30),
        (sp.besselj(0, x / y), (1e15, 3), sp.besselj(0, sp.Rational(10**15, 3)).evalf(30)),
        (sp.atanh(x / y), (3, 3), math.inf),
        (sp.erfinv(x / 3), (3, 0), math.inf),
        (sp.rf(x, y), (1e-12, 0.5), mpmath.rf(1e-12, 0.5)),
        (sp.binomial(x, y), (1e-7, 1), 1e-7),
        (sp.exp(sp.I * x) + sp.exp(-sp.I * x), (1, 0), 2 * math.cos(1)),
        (sp.cosh(sp.sqrt(x)), (-4, 0), math.cos(2)),
        (
            sp.RootSum(u**3 - 2, sp.Lambda(u, sp.exp(u * x))),
            (1, 0),
            3 * sum(2**k / math.factorial(3 * k) for k in range(9)),
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_hard_points(expression, point, expected):
    function = sr.lambdify([x, y], expression)
    assert function(*point) == close(expected)
    assert function([point[0]] * 2, point[1])[1] == close(expected)


def test_what_has_no_value_is_nan():
    assert np.isnan(
        sr.lambdify([x, y], [x / (x + y), sp.log(x - 1), sp.sqrt(y - 1), sp.loggamma(x - 0.5)])(0, 0)
    ).all()


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_random_expressions_match_high_precision(seed):
    rng = random.Random(seed)

    def build(depth):
        if depth == 0:
            return rng.choice([x, y, x, y, sp.Integer(1), sp.Rational(1, 3)])
        a, b = build(depth - 1), build(depth - 1)
        return rng.choice(
            [
                a + b,
                a - b,
                a * b,
                a / (1 + b**2),
                sp.exp(-(a**2)),
                sp.sqrt(1 + a**2),
                sp.log(1 + a**2),
                1 - sp.cos(a),
            ]
        )

    expression = sp.expand_mul(build(3))
    points = np.array([[1e-9, 1e-4, 0.3, 1 + 1e-9, 30], [2e-9, 1, 0.3 + 1e-12, 1, 1e-5]])
    reference = sp.lambdify([x, y], expression, "mpmath")
    with mpmath.workdps(400):
        for found, point in zip(sr.lambdify([x, y], expression)(*points), points.T, strict=True):
            expected = reference(*map(mpmath.mpf, point))
            assert abs(found - expected) <= 1e-12 * abs(expected) + 1e-305


def test_gradient_of_an_expression():
    expression = sp.Max(x, 1) ** y * sp.erfc(x) + sp.Integral(sp.exp(-u * y), (u, 0, x))
    expected = [expression.doit().diff(symbol).subs({x: 2, y: 3}) for symbol in (x, y)]
    assert list(sr.lambdify([x, y], expression).gradient(2, 3)) == [close(each) for each in expected]


def test_bad_input():
    for args, expression, message in [
        ([x], "x + 1", "parse"),
        ([x], x + y, "no value for y"),
        ([x, "x"], x, "twice"),
    ]:
        with pytest.raises(sr.ModelError, match=message):
            sr.lambdify(args, expression)
    with pytest.raises(sr.Unsupported, match="no definition"):
        sr.lambdify([x], sp.Function("f")(x))


def test_an_integrand_that_holds_a_negated_parameter():
    function = sr.lambdify([x], sp.Integral(sp.Max(-x, u / 3 - 1), (u, 0, 1)))
    assert function(1) == close(-5 / 6)


def test_many_points_that_cancel_or_are_zero_over_zero():
    times = np.logspace(-14, 1, 3000)
    fifth = sr.lambdify([x, y], sp.expand((1 - sp.exp(-x * y / 3)) ** 5))
    np.testing.assert_allclose(fifth(times, 3), -(np.expm1(-times) ** 5), rtol=1e-12)
    standby = sr.lambdify([u, x, y], (x * sp.exp(-y * u) - y * sp.exp(-x * u)) / (x - y))
    np.testing.assert_allclose(standby(times[::10], 1, 1), ((1 + times) * np.exp(-times))[::10], rtol=1e-12)
    assert np.isnan(sr.lambdify([u, x, y], u * (x - 1) / (y - 1))(times[-40:], 1, 1)).all()


def test_indexed_symbols_are_parameters():
    rate = sp.IndexedBase("rate")
    assert sr.lambdify([rate[1], rate[2]], rate[1] / rate[2])(1, 4) == 0.25
    part = sr.Component("a", rate=2 * rate[1])
    assert sr.evaluate(part, "mttf", {rate[1]: 0.25}) == 2
    np.testing.assert_allclose(sr.compile(part, "mttf", [rate[1]])([0.25, -1]), [2, math.nan])
    with pytest.raises(sr.Unsupported, match="index"):
        sr.lambdify([x], sp.Sum(rate[u], (u, 1, x)))
