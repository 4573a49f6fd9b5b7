"""Gradients at the special values where a fit starts or ends, against mpmath's differences."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from mpmath import exp, mpf, quad

import symrel as sr

a, b = sr.symbols("a b")
TIME = mpf(3) / 2


def part(law):
    return sr.Component("part", law=law)


def gamma_density(shape, rate):
    return rate**shape * TIME ** (shape - 1) * exp(-rate * TIME) / mpmath.gamma(shape)


def gamma_hazard(shape, rate):
    return gamma_density(shape, rate) / mpmath.gammainc(shape, rate * TIME, regularized=True)


def mean_loss(survival):
    return 1 - quad(survival, [0, TIME / 100, TIME]) / TIME


def weibull_mean_loss(scale, shape):
    return mean_loss(lambda t: exp(-((t / scale) ** shape)))


def gompertz(a, b):
    return lambda t: exp(-a * mpmath.expm1(b * t) / b)


GOMPERTZ = part(sr.Hazard(a * sp.exp(b * sr.t)))
CASES = [
    (part(sr.Gamma(a, b)), "density", (1, 2), gamma_density),
    (part(sr.Gamma(a, b)), "hazard", (1, 2), gamma_hazard),
    (part(sr.Weibull(a, b)), "average_unavailability", (1, 1), weibull_mean_loss),
    (part(sr.Weibull(a, b)), "average_unavailability", (4, 2), weibull_mean_loss),
    (part(sr.Hazard(a + b / (3 - sr.t))), "reliability", (0, 0), lambda a, b: exp(-a * TIME) / 2**b),
    (
        sr.Component("part", rate=a, repair=b),
        "point_unavailability",
        (0, 0),
        lambda a, b: -a * mpmath.expm1(-(a + b) * TIME) / (a + b),
    ),
    (GOMPERTZ, "average_unavailability", (2, 0), lambda a, b: mean_loss(gompertz(a, b))),
    (GOMPERTZ, "mttf", (2, 1e-200), lambda a, b: quad(gompertz(a, b), [0, 1, 10, 60])),
]


@pytest.mark.parametrize(("system", "measure", "point", "truth"), CASES)
def test_special_values(system, measure, point, truth):
    options = {"interval": 1.5} if measure.startswith("average") else {}
    function = sr.compile(system, measure, [a, b], {sr.t: 1.5}, **options)
    with mpmath.workdps(45):
        step = mpf(10) ** -15
        x, y = (value + step for value in point)
        expected = [float((truth(*near) - truth(x, y)) / step) for near in ((x + step, y), (x, y + step))]
    assert function.gradient(*point) == pytest.approx(expected, rel=1e-9, abs=1e-13)


def test_a_divergent_mean_has_no_gradient():
    pair = sr.Parallel(part(sr.Gamma(a, 1)), sr.Component("spare", rate=b))
    value, gradient = sr.compile(pair, "mttf", [a, b]).value_and_gradient([1.5, 0])
    assert value == math.inf and np.isnan(gradient).all()


def test_the_failure_frequency_of_a_lognormal_part():
    function = sr.compile(part(sr.Lognormal(a, b)), "average_failure_frequency", [a, b], interval=2)
    score = math.log(2) - 1
    height = float(mpmath.npdf(score)) / 2
    assert function.gradient(1, 1) == pytest.approx([-height, -height * score], rel=1e-10)


def test_a_delayed_law_with_an_infinite_start():
    late = part(sr.Hazard(sp.Piecewise((0, sr.t < 1), (b / a * ((sr.t - 1) / a) ** (b - 1), True))))
    assert sr.compile(late, "reliability", [sr.t, a], {b: 0.5}).gradient(0.5, 2) == pytest.approx([0, 0])
    assert sr.compile(late, "mttf", [a], {b: 0.5}).gradient(2) == pytest.approx([2], rel=1e-9)


def test_second_slopes_where_both_rates_are_zero():
    unit = sr.Component("part", rate=a, repair=b)
    slope = sr.compile(unit, "sensitivity", [a, b, sr.t], of="point_unavailability", wrt=a)
    assert slope.gradient(0, 0, 1.5) == pytest.approx([-(1.5**2), -(1.5**2) / 2, 1])
