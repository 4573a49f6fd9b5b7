"""Infinite claims, formulas that are too dear to try, and LaTeX as papers have it."""

import itertools
import time

import pytest
import sympy as sp

import symrel as sr

lam, lam_1, lam_2 = sr.symbols("lambda lambda_1 lambda_2")
VOTED = sr.KOutOfN(2, sr.Copies(sr.Component("unit", rate=lam), 3))
PAIR = sr.Parallel(sr.Component("a", rate=lam_1), sr.Component("b", rate=lam_2))
EITHER = r"e^{-\lambda_1 t} + e^{-\lambda_2 t}(1 - e^{-\lambda_1 t})"


@pytest.mark.parametrize("claim", [sp.oo, float("inf"), r"-\infty", r"\int_0^\infty (1 - e^{-\lambda t}) dt"])
def test_infinity_is_not_a_finite_result(claim):
    assert sr.check(VOTED, "mttf", claim).status == "different"
    assert sr.check_equal(claim, "1/λ").status == sr.check_equal("1/λ", claim).status == "different"


@pytest.mark.parametrize(
    "formula",
    [
        r"\int_0^t \Gamma(x, x) dx",
        r"\int_0^\infty \sin(x) dx",
        r"\int_0^t \sum_{i=1}^{90000} x^i/i dx",
        r"\sum_{i=1}^{2000} \int_0^i \erf(x) dx",
        r"\prod_{i=1}^{99999} \Gamma(i, a)",
        r"\prod_{i=1}^{90000} \binom{999999}{i+a}",
    ],
)
def test_a_formula_that_is_too_dear_is_undecided(formula):
    assert sr.check_equal(formula, "a + t").status == "undecided"


@pytest.mark.parametrize("faint", [r"\frac{a^{200}}{(1+a)^{400}}", r"\exp(-10^6 a - 300)"])
def test_a_faint_term_is_not_overlooked(faint):
    assert not sr.check_equal(rf"\Gamma(a + 1) + {faint}", r"a\Gamma(a)")
    assert sr.check_equal(rf"\Gamma(a + 1) + {faint}", rf"a\Gamma(a) + {faint}")


def test_a_slow_machine_gives_the_same_hint(monkeypatch):
    seconds = itertools.count(step=0.1)
    monkeypatch.setattr(time, "process_time", lambda: next(seconds))
    monkeypatch.setattr("symrel.checking.diagnosis.search._SECONDS", 0)
    assert sr.check(VOTED, "mttf", "0.0951", {lam: 1e-3}).slip == "hours_for_years"


@pytest.mark.parametrize(
    ("system", "measure", "claim"),
    [
        (PAIR, "mttf", r"\frac{1}{{{\lambda }_{1}}}+1/{{\lambda }_{2}}-1/({{\lambda }_{1}}+\lambda _2)"),
        (PAIR, "reliability", rf"{{{{R}}_{{s}}}}(t) = {EITHER}, \quad t \geq 0."),
        (PAIR, "reliability", rf"R(t) = P(T > t) = {EITHER}"),
        (PAIR, "reliability", rf"\Pr\{{T > t\}} = \underbrace{{{EITHER}}}_{{\text{{either}}}}"),
        (VOTED, "mttf", r"\mathrm{MTTF} = \int_0^\infty R(t)\,dt = \frac{5}{6\lambda}"),
        (VOTED, "mttf", r"\int_0^\infty dt\,(3e^{-2\lambda t} - 2e^{-3\lambda t})"),
        (VOTED, "mttf", r"\begin{pmatrix} 5 \\ 1 \end{pmatrix} / (6\lambda)"),
    ],
)
def test_spellings_from_papers(system, measure, claim):
    assert sr.check(system, measure, claim).status == "equal"


@pytest.mark.parametrize("claim", [r"\SI{833.3}{\hour}", "833.33…"])
def test_numbers_from_papers(claim):
    assert sr.check(VOTED, "mttf", claim, {lam: 1e-3}).status == "rounded"


def test_remarks_in_a_derivation_are_not_factors():
    steps = sr.check_steps(r"""\begin{align}
        x &= (a + b)^2 && \text{given} \\
          &= a^2 + 2ab + b^2 \quad \text{(expand)} \\
        \intertext{and so}
          &= a^2 + b^2 \qquad \text{by mistake}
    \end{align}""")
    assert [step.status for step in steps] == ["equal", "different"]
    assert steps[1].hint == "The term 2a b is missing."


def test_a_measure_that_the_model_does_not_have_is_refused():
    a, b = PAIR.inputs
    with pytest.raises(sr.Unsupported):
        sr.check(sr.Or(sr.And(a, sr.Not(b)), sr.And(b, sr.Not(a))), "mttf", "1")


def test_a_long_coefficient_in_a_denominator_gets_a_verdict():
    claim = 1 / (lam_1 * (1 + sp.Rational(1, 10**40)) + lam_2)
    assert sr.check(sr.Series(*PAIR.inputs), "mttf", claim).status == "different"
