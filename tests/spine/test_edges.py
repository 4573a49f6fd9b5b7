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
    ],
)
def test_no_slope_is_taken_through_a_moving_jump(system, measure, options):
    with pytest.raises(sr.Unsupported, match="jumps at a point that moves with b"):
        sr.sensitivity(system, measure, b, options=options)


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
        ((b / c) ** a, b**a / c**a),
        (sp.log(6), sp.log(2) + sp.log(3)),
    ],
)
def test_equal_rates_in_two_spellings(first, second):
    values = {a: 0.5, b: 0.25, c: 2, t: 1.5}
    formula = sr.reliability(sr.Standby(sr.Component("main", first), sr.Component("spare", second)))
    exposure = float((second * t).subs(values))
    assert float(formula.subs(values)) == pytest.approx((1 + exposure) * math.exp(-exposure))


@pytest.mark.parametrize("law", [sr.Weibull(a, b), sr.Gamma(b, a)])
def test_the_first_hazard_of_a_pair_depends_on_its_shape(law):
    pair = sr.Parallel(sr.Copies(sr.Component("unit", law=law), 2))
    with pytest.raises(sr.Unsupported, match="is a limit"):
        sr.hazard(pair, at=0)
    assert [sr.evaluate(pair, "hazard", {a: 1, b: shape, t: 0}) for shape in (0.4, 2)] == [math.inf, 0]
