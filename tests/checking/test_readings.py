"""Spellings that could be misread, and differences that lie where few trials go."""

import pytest
import sympy as sp

import symrel as sr

a, b, p, mu, T = sr.symbols("a b p mu T")


@pytest.mark.parametrize(
    ("claim", "truth", "status"),
    [
        (r"\frac{d}{dt}\int_0^t e^{-a u^2} du", "e^{-a t^2}", "equal"),
        (r"\frac{d}{dt}\sum_{i=0}^{2} t^i", "1 + 2t", "equal"),
        (r"\frac{d}{dt}\sum_{i=0}^{2} t^i", "2t", "different"),
        ("a*a*2", "2a^2", "equal"),
        ("1/(s*s)", "1/s^2", "equal"),
        ("2/a^2", "2/y^2", "different"),
        (r"\sum_{i=1}^2 p, where p = a^i", "a + a^2", "equal"),
        (r"\sum_{i=1}^2 p, where p = i", "3", "equal"),
        (r"\int_{-1}^1 \sqrt{u^2} e^{-u^3} du", r"\int_{-1}^1 u e^{-u^3} du", "different"),
        (r"\int_{-1}^1 p dt, where p = e^{-a t}", "(e^a - e^{-a})/a", "equal"),
        (r"\Phi(40 + x) a", "a", "different"),
    ],
)
def test_formulas_with_no_model(claim, truth, status):
    assert sr.check_equal(claim, truth).status == status


@pytest.mark.parametrize(("cap", "status"), [(0.7, "different"), (0.9999, "different"), (1, "equal")])
def test_a_claim_that_fails_only_at_high_probabilities(cap, status):
    standby = sr.Standby(sr.Component("main", a), sr.Component("spare", b), switch=p)
    assert sr.check(standby, "mttf", rf"1/a + \min(p, {cap})/b").status == status


def test_integrals_with_equal_integrands_are_proved_equal():
    main, spare, valve = (sr.Component(name, a, mu) for name in ("main", "spare", "valve"))
    system = sr.Series(sr.Standby(main, spare, switch=p), valve)
    printed = sr.latex(sr.average_failure_frequency(system, T))
    verdict = sr.check(system, "average_failure_frequency", printed, interval=T)
    assert (verdict.status, verdict.method) == ("equal", "proof")


def test_nested_cases_read_back():
    formula = sp.Piecewise((1 + sp.Piecewise((a, p < T), (b, True)), a < b), (mu, True))
    assert sr.check_equal(sr.latex(formula), formula).status == "equal"
    with pytest.raises(sr.TooLarge, match="more than 100 deep"):
        sr.parse(r"\begin{cases}" * 500 + r"a & a < b \\ b & a > b" + r"\end{cases}" * 500)


def test_narrow_cases_keep_their_words():
    formula = sp.log(1 + sp.Piecewise((2, a < b), (a - sp.Rational(1, 1000), True)))
    assert sr.check_equal(sr.latex(formula, width=150), formula).status == "equal"
