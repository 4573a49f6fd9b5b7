"""Averages of a probability that jumps, against the share of time worked out by hand."""

import math

import pytest
import sympy as sp

import symrel as sr

t = sr.t
T = sr.symbols("T")
YEAR = 8760


def out_while(condition):
    return sr.Component("channel", q=sp.Piecewise((1, condition), (0, True)))


@pytest.mark.parametrize(
    ("part", "mean"),
    [
        (out_while(sp.Mod(t, 730) < 2), 2 / 730),
        (out_while(sp.Mod(t + 300, 730) < 0.25), 0.25 / 730),
        (out_while((t > 430) & (t < 430.25)), 0.25 / YEAR),
        (out_while(abs(t - 730 * sp.floor(t / 730) - 500) < 0.1), 0.2 / 730),
        (out_while((t - 500) ** 2 < 4), 4 / YEAR),
        (sr.Component("repaired after each test", q=sp.exp(-2 * sp.Mod(t, 730))), 0.5 / 730),
        (sr.Component("tested daily", q=1 - sp.exp(-sp.Mod(t, 24) / 24)), math.exp(-1)),
    ],
)
def test_no_window_is_missed(part, mean):
    assert sr.evaluate(part, "average_unavailability", {}, interval=YEAR) == pytest.approx(mean, rel=1e-10)
    compiled = sr.compile(part, "average_unavailability", [T], interval=T)
    assert compiled([YEAR, YEAR]) == pytest.approx(mean, rel=1e-10)


def test_the_formula_and_more_digits_see_the_windows_too():
    part = out_while(sp.Mod(t, 730) < 73)
    assert abs(sr.evaluate(part, "average_unavailability", {}, 25, interval=1460) * 10 - 1) < 1e-15
    assert float(sr.average_unavailability(part, 1460)) == pytest.approx(0.1, rel=1e-12)


def test_many_equal_periods_have_the_formula_of_one():
    part = sr.Component("valve", q=1 - sp.exp(-sp.Mod(t, T)))
    assert sp.simplify(sr.average_unavailability(part, 3650 * T) - 1 + (1 - sp.exp(-T)) / T) == 0


def test_too_many_jumps_are_refused():
    flickering = out_while(sp.Mod(t, 0.01) < 0.001)
    assert sr.evaluate(flickering, "average_unavailability", {}, interval=YEAR) == pytest.approx(0.1)
    with pytest.raises(sr.TooLarge, match="one whole cycle"):
        sr.evaluate(
            sr.Series(flickering, sr.Component("worn", 1e-4)), "average_unavailability", interval=YEAR
        )


def test_an_endless_integrand_that_rests_at_zero():
    waves = sp.Integral(sp.Max(0, -sp.sin(t)) * sp.exp(-t / T), (t, 0, sp.oo))
    assert sr.lambdify([T], waves)(3) == pytest.approx(0.9 / math.expm1(math.pi / 3), rel=1e-9)
    windows = sp.Integral(sp.Piecewise((sp.exp(-t), sp.Mod(t, T) < 0.01), (0, True)), (t, 0, sp.oo))
    for unseen in (windows, sp.Integral(sp.DiracDelta(t - T), (t, 0, 3))):
        with pytest.raises(sr.Unsupported):
            sr.lambdify([T], unseen)
