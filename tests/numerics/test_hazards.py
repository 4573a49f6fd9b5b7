"""Hazards that stop being hazards: at a pole, or below zero."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp

import symrel as sr

b, c = sr.symbols("b c")


def part(hazard):
    return sr.Component("a", law=sr.Hazard(hazard))


def test_a_pole_ends_the_life():
    uniform = part(1 / (b - sr.t))
    assert sr.evaluate(uniform, "mttf", {b: 3}) == pytest.approx(1.5, rel=1e-10)
    assert sr.evaluate(sr.Parallel(sr.Copies(uniform, 2)), "mttf", {b: 3}) == pytest.approx(2, rel=1e-10)
    survival = sr.compile(part(1 / (2 - sr.t) ** 2), "reliability", [sr.t])
    np.testing.assert_allclose(survival([1, 2, 5]), [math.exp(-0.5), 0, 0])


def test_a_pole_without_weight_ends_nothing():
    assert sr.evaluate(part(c / (b - sr.t) + 2), "mttf", {b: 1, c: 0}) == pytest.approx(0.5, rel=1e-10)


@pytest.mark.parametrize("hazard", [1 - sr.t, sp.sin(sr.t), sp.sin(sr.t) + b / 2, sp.tan(sr.t)])
def test_a_mean_life_needs_a_hazard_that_is_never_negative(hazard):
    with pytest.raises(sr.ModelError, match=r'hazard of part "a" at t = .* must not be negative'):
        sr.evaluate(part(hazard), "mttf", {b: 1})


def test_no_reliability_follows_a_negative_hazard():
    survival = sr.compile(part(sp.sin(sr.t)), "reliability", [sr.t])
    np.testing.assert_allclose(survival([1, 7]), [math.exp(math.cos(1) - 1), math.nan])
    with pytest.raises(sr.ModelError, match="must not be negative"):
        survival(7)


@pytest.mark.parametrize("backend", ["numpy", "native", "mpmath"])
def test_a_negative_stretch_is_noticed_when_its_parameter_is_an_argument(backend):
    survival = sr.compile(part(b + sp.sin(sr.t)), "reliability", [sr.t, b], backend=backend)
    times, levels = np.array([1, 7]), np.array([[0.5], [1]])
    expected = np.exp(np.cos(times) - 1 - levels * times)
    expected[0, 1] = math.nan
    np.testing.assert_allclose(survival(times, levels).astype(float), expected)
    assert np.isnan(float(survival.gradient([7], 0.5)[1, 0]))
    with pytest.raises(sr.ModelError, match=r"at t = .* must not be negative"):
        survival(7.0, b=0.5)


def test_a_hazard_that_starts_negative_has_no_reliability_and_no_mean():
    rising = part(b + c * sr.t)
    survival = sr.compile(rising, "reliability", [sr.t, b, c])
    np.testing.assert_allclose(survival(4.0, [-1, 1], 1.0), [math.nan, math.exp(-12)])
    assert survival(1.0, 2.0, -1.0) == pytest.approx(math.exp(-1.5))
    np.testing.assert_allclose(sr.compile(rising, "mttf", [b, c])(1, [0, -1e-3]), [1, math.nan])


def test_an_infinite_hazard_is_refused_with_a_way_that_works():
    with pytest.raises(sr.ModelError, match="must be finite"):
        part(sp.Piecewise((1, sr.t < 1), (sp.oo, True)))
    limit = sr.Component("limit", q=sp.Piecewise((0, sr.t < 1), (1, True)))
    survival = sr.compile(sr.Series(part(1), limit), "reliability", [sr.t])
    np.testing.assert_allclose(survival([0.5, 2]), [math.exp(-0.5), 0])


def test_a_root_that_starts_at_a_kink_is_integrated_in_floats():
    periodic = part(c * sp.Mod(sr.t, 2) ** b)
    lost = 0.1 * 2**1.5 / 1.5
    mean = mpmath.quad(lambda t: mpmath.exp(-0.1 * t**1.5 / 1.5), [0, 2]) / -math.expm1(-lost)
    assert sr.evaluate(periodic, "mttf", {b: 0.5, c: 0.1}) == pytest.approx(float(mean), rel=1e-10)
    delayed = sr.compile(part(sp.atan(sp.Max(sr.t - c, 0) ** b)), "reliability", [sr.t], {b: 0.5, c: 2})
    spent = mpmath.quad(lambda t: mpmath.atan(t**0.5), [0, 1])
    np.testing.assert_allclose(delayed([1, 2, 3]), [1, 1, math.exp(-spent)], rtol=1e-10)


def test_a_pair_that_is_renewed_at_fixed_intervals():
    pair = sr.Parallel(sr.Component("a", rate=1), sr.Component("b", rate=2))
    renewed = part(sr.hazard(pair).subs(sr.t, sp.Mod(sr.t, c)))
    survival = math.exp(-1) + math.exp(-2) - math.exp(-3)
    in_one_cycle = -math.expm1(-1) - math.expm1(-2) / 2 + math.expm1(-3) / 3
    assert sr.evaluate(renewed, "mttf", {c: 1}) == pytest.approx(in_one_cycle / (1 - survival), rel=1e-10)
    late = survival**2 * (math.exp(-0.5) + math.exp(-1) - math.exp(-1.5))
    assert float(sr.reliability(renewed).subs({c: 1, sr.t: 2.5})) == pytest.approx(late, rel=1e-10)


def test_only_the_part_of_a_cycle_that_has_passed_is_integrated():
    steep = part(sp.exp(sp.Mod(sr.t, c) ** 3))
    spent = mpmath.quad(lambda t: mpmath.exp(t**3), [0, 0.5])
    assert sr.evaluate(steep, "reliability", {sr.t: 0.5, c: 100}) == pytest.approx(
        math.exp(-spent), rel=1e-10
    )
    with pytest.raises(sr.ModelError, match="period of 0"):
        sr.evaluate(steep, "reliability", {sr.t: 0.5, c: 0})
