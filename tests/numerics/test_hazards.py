"""Hazards that stop being hazards: at a pole, or below zero."""

import math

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
