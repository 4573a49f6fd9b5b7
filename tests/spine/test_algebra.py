"""Our own algebra against SymPy's, on expressions small enough for it."""

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symrel as sr
from symrel.algebra.exppoly import ExpPoly
from symrel.algebra.rational import PolynomialRing, tidy

a, b, c = sr.symbols("a b c")
t = sr.t
POINT = {a: sp.Rational(3, 7), b: sp.Rational(5, 11), c: sp.Rational(2, 13), t: sp.Rational(9, 10)}


def combined(leaves):
    def join(inner):
        pairs = st.tuples(inner, inner)
        return (
            pairs.map(lambda x: x[0] * x[1])
            | pairs.map(lambda x: x[0] - x[1])
            | inner.map(lambda x: x**2 + 1)
        )

    return st.recursive(st.sampled_from(leaves), join, max_leaves=8)


@given(combined([t, c, 1 / a, sp.exp(-a * t), sp.exp(-a * (1 - c) * t), sp.exp(1 - (a * c + b) * t)]))
def test_an_exponential_polynomial_keeps_its_value_and_slope(expression):
    terms = ExpPoly.from_expr(expression, t)
    for ours, theirs in ((terms, expression), (terms.derivative(), sp.diff(expression, t))):
        assert abs(sp.N((ours.to_expr(t) - theirs).subs(POINT), 30)) < 1e-20


def test_rates_that_differ_only_in_form_are_one():
    split = sp.exp(-a * c * t) * sp.exp(-a * (1 - c) * t)
    assert ExpPoly.from_expr(split - sp.exp(-a * t), t).items() == []
    assert ExpPoly.from_expr(sp.exp(-(t**2)), t) is None


@given(combined([a, b, 1 / (a + b), 1 - c, sp.Rational(1, 3), sp.sqrt(a)]))
def test_tidying_keeps_the_value(expression):
    assert sp.expand((tidy(expression) - expression).subs(POINT)) == 0


def test_a_long_polynomial_comes_back_in_sympys_own_form():
    expression = (1 - a + 2 * b - c) ** 6
    ring = PolynomialRing([expression])
    assert ring.to_expr(ring.fraction(expression)[0]) == sp.expand(expression)


def test_size_is_refused_before_it_is_paid_for():
    with pytest.raises(sr.TooLarge, match="terms"):
        ExpPoly.from_expr((sp.exp(-a * t) + sp.exp(-b * t) + sp.exp(-c * t) + 1) ** 500, t)


def test_factors_with_very_long_coefficients():
    expression = 1 / (a * (1 + sp.Rational(1, 10**40)) + b + c) - 1 / (a + b + c)
    ring = PolynomialRing([expression])
    assert (ring.quotient_to_expr(*ring.fraction(expression)) - expression).subs(POINT) == 0


def test_a_hazard_with_a_pole_ends_the_life_there():
    uniform = sr.Component("x", law=sr.Hazard(1 / (b - t)))
    assert float(sr.mttf(uniform).subs(b, 3)) == pytest.approx(1.5)
    assert [sr.reliability(uniform, at).subs(b, 4) for at in (1, 5)] == [sp.Rational(3, 4), 0]


def test_a_double_integral_comes_to_a_float():
    worn = sr.Standby(sr.Copies(sr.Component("w", law=sr.Weibull(1, 2)), 3))
    expected = sr.evaluate(worn, "reliability", {"t": 1})
    assert float(sr.reliability(worn).subs(t, 1)) == pytest.approx(expected, rel=1e-10)
