"""Exact formulas where a jump moves, two rates meet, or time is zero."""

import math

import pytest
import sympy as sp

import symrel as sr

a, b, c, T = sr.symbols("a b c T")
t = sr.t


@pytest.mark.parametrize(
    ("system", "measure", "options"),
    [
        (sr.Component("x", law=sr.Hazard(sp.Piecewise((a, t**2 < b), (c, True)))), "reliability", {}),
        (
            sr.Component("x", q=sp.Piecewise((1, sp.Mod(t, T) < b), (1 - sp.exp(-a * t), True))),
            "average_unavailability",
            {"interval": T},
        ),
        (sr.Component("x", q=a * sp.Heaviside(t - b)), "average_unavailability", {"interval": T}),
        (
            sr.Component("x", q=sp.Piecewise((a, t < b), (a, t > c), (0, True))),
            "average_unavailability",
            {"interval": T},
        ),
    ],
)
def test_no_slope_is_taken_through_a_moving_jump(system, measure, options):
    with pytest.raises(sr.Unsupported, match="jumps at a point that moves with b"):
        sr.sensitivity(system, measure, b, options=options)


@pytest.mark.parametrize(
    ("q", "slope"),
    [
        (sp.Piecewise((0, t < b), (a * (t - b) / (c - b), t < c), (a, True)), -0.3 / 2 / 1.5),
        (sp.Piecewise((a * t**2 / b, t**2 < b), (a, True)), -0.3 / 3 / 0.7**0.5 / 1.5),
        (a * (t - b) * sp.Heaviside(t - b), -0.3 * 0.8 / 1.5),
    ],
)
def test_phases_that_meet_have_a_slope(q, slope):
    formula = sr.sensitivity(sr.Component("x", q=q), "average_unavailability", b, options={"interval": T})
    assert sr.lambdify([a, b, c, T], formula)(0.3, 0.7, 1.2, 1.5) == pytest.approx(slope, rel=1e-9)


def test_a_moving_kink_has_a_slope():
    renewed = sr.Component("x", law=sr.Hazard(sp.Mod(t, T)))
    slope = sr.sensitivity(renewed, "mttf", T)
    # The mean life is the integral over one cycle, over the chance of failing in it.
    mean = sp.sqrt(sp.pi / 2) * sp.erf(T / sp.sqrt(2)) / (1 - sp.exp(-(T**2) / 2))
    assert sr.lambdify([T], slope)(1.5) == pytest.approx(float(mean.diff(T).subs(T, 1.5)), rel=1e-9)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (a * 0.1**b, a / 10**b),
        (a * sp.exp(b * (1 / c - 1)), a * sp.exp(b / c - b)),
        (2 ** (b + 1), 2 * 2**b),
        (10 ** (b / 10), sp.exp(b * sp.log(10) / 10)),
        ((b / c) ** a, b**a / c**a),
        (sp.log(6), sp.log(2) + sp.log(3)),
    ],
)
def test_equal_rates_in_two_spellings(first, second):
    values = {a: 0.5, b: 0.25, c: 2, t: 1.5}
    formula = sr.reliability(sr.Standby(sr.Component("main", first), sr.Component("spare", second)))
    exposure = float((second * t).subs(values))
    assert float(formula.subs(values)) == pytest.approx((1 + exposure) * math.exp(-exposure))


def test_rates_in_series_that_add_up_to_the_spare():
    main = sr.Series(sr.Component("pump", sp.log(2)), sr.Component("motor", sp.log(3)))
    formula = sr.reliability(sr.Standby(main, sr.Component("spare", sp.log(6))), at=1)
    assert float(formula) == pytest.approx((1 + math.log(6)) / 6)


@pytest.mark.parametrize("law", [sr.Weibull(a, b), sr.Gamma(b, a)])
def test_the_first_hazard_of_a_pair_depends_on_its_shape(law):
    pair = sr.Parallel(sr.Copies(sr.Component("unit", law=law), 2))
    with pytest.raises(sr.Unsupported, match="is a limit"):
        sr.hazard(pair, at=0)
    assert sr.density(sr.Parallel(sr.Component("unit", law=law), sr.Component("other", c)), at=0) == 0
    assert [sr.evaluate(pair, "hazard", {a: 1, b: shape, t: 0}) for shape in (0.4, 2)] == [math.inf, 0]
