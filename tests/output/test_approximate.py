"""Leading terms, against published forms and against the exact formula at small values."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from tests.support.systems import random_system

lam, mu, a, b, T, eta, beta = sr.symbols("lambda mu a b T eta beta")
n, k = sr.symbols("n k", integer=True)
t, exp = sr.t, sp.exp
q = 1 - exp(-lam * t)
unit = sr.Component("unit", rate=lam)


@pytest.mark.parametrize(
    ("formula", "small", "expected"),
    [
        ((3 * lam + mu) / (2 * lam**2), [lam], mu / (2 * lam**2)),
        ((146 * lam**2 + 14 * lam * mu + mu**2) / (336 * lam**3), "lambda", mu**2 / (336 * lam**3)),
        (1 - (3 - 4 * exp(-lam * T) + exp(-2 * lam * T)) / (2 * lam * T), [lam], (lam * T) ** 2 / 3),
        (sp.Integral(q**2, (t, 0, T)) / T, [T], (lam * T) ** 2 / 3),
        (q**n, lam, (lam * t) ** n),
        (1 - exp(-((t / eta) ** beta)), [t], (t / eta) ** beta),
        (1 - (a * exp(-b * t) - b * exp(-a * t)) / (a - b), [a, b], a * b * t**2 / 2),
        (1 / a + 1 / b - 1 / (a + b), [a], 1 / a),
        (sp.sqrt(1 + lam) - 1, [lam], lam / 2),
        (lam * sp.log(lam) + lam**2, [lam], lam * sp.log(lam)),
        (sp.lowergamma(beta, lam), [lam], lam**beta / beta),
        (sp.erf(lam), [lam], 2 * lam / sp.sqrt(sp.pi)),
        (exp(lam - a - b) - exp(-a) * exp(-b), [lam], lam * exp(-a - b)),
        ((lam + 1) ** 2 - lam**2 - 2 * lam - 1, [lam], 0),
    ],
)
def test_leading_terms(formula, small, expected):
    assert sp.simplify(sr.approximate(formula, small) - expected) == 0


def test_voting_groups():
    large = sr.unreliability(sr.KOutOfN(42, sr.Copies(unit, 48)))
    assert sr.approximate(large, [lam]) == sp.binomial(48, 7) * (lam * t) ** 7
    general = sr.approximate(sr.unreliability(sr.KOutOfN(k, sr.Copies(unit, n))), [lam])
    assert general.subs({n: 48, k: 42}) == sp.binomial(48, 7) * (lam * t) ** 7


def test_more_terms_and_the_remainder():
    shown = sr.approximate(lam / (lam + mu), [lam], terms=2, remainder=True)
    assert shown.removeO() == lam / mu - lam**2 / mu**2
    assert shown.getO() == sp.Order(lam**3)
    assert sr.latex(shown) == r"\frac{\lambda}{\mu} - \frac{\lambda^{2}}{\mu^{2}} + O(\lambda^{3})"
    assert sr.approximate(sp.sin(lam), [lam], remainder=True).getO() == sp.Order(lam**3)
    assert sr.approximate(1 + lam, [lam], terms=5, remainder=True) == 1 + lam


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_each_term_gains_an_order_of_accuracy(seed, terms):
    parts = [sr.Component(name) for name in "ABCD"]
    exact = sr.unreliability(random_system(seed, parts, depth=2))
    point = {part.rate: sp.Rational(3 + i, 10**9) for i, part in enumerate(parts)} | {t: 1}
    truth = exact.subs(point).evalf(100)
    error = abs(sr.approximate(exact, list(point)[:-1], terms).subs(point) / truth - 1)
    assert error < 1e-7**terms


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (exp(-1 / lam), "no power series"),
        (lam + lam**beta, "depends on beta"),
        (sp.erfc(sp.log(lam)), "no power series"),
        (sp.Integral(exp(-lam * t - t**3), (t, 0, sp.oo)), "no power series"),
    ],
)
def test_what_has_no_leading_term_is_refused(formula, message):
    with pytest.raises(sr.Unsupported, match=message):
        sr.approximate(formula, [lam])


def test_endless_cancellation_ends():
    with pytest.raises(sr.TooLarge, match="may be zero"):
        sr.approximate(sp.sin(lam) ** 2 + sp.cos(lam) ** 2 - 1, [lam])


def test_bad_arguments():
    with pytest.raises(sr.ModelError, match='did you mean "lambda"'):
        sr.approximate(q, ["lamda"])
    with pytest.raises(sr.ModelError, match="symbols or their names"):
        sr.approximate(q, [lam * t])
    with pytest.raises(sr.ModelError, match="terms"):
        sr.approximate(q, [lam], terms=0)


def test_a_term_far_behind_the_first_is_found_or_refused():
    unit = sr.Component("unit", rate=lam)
    works = sr.reliability(sr.KOutOfN(900, sr.Copies(unit, 1000)))
    assert sr.approximate(works, [lam], terms=2) == 1 - sp.binomial(1000, 101) * (lam * t) ** 101
    hidden = sp.expand(1 - (1 - sp.exp(-lam)) ** 14)
    assert sr.approximate(hidden, [lam], terms=2) == 1 - lam**14


def test_a_long_binomial_sum_agrees_with_its_polynomial():
    i = sp.Dummy("i", integer=True)
    for p in (lam, 1 - lam):
        for first, last in ((0, 4), (3, 12), (2, 9)):
            total = sp.Sum(sp.binomial(12, i) * p**i * (1 - p) ** (12 - i), (i, first, last))
            terms = sp.Poly(total.doit(), lam).terms()[::-1][:2]
            assert sr.approximate(total, [lam], terms=2) == sum(c * lam**k for (k,), c in terms)


def test_a_sum_over_roots_at_early_times():
    mu = sr.symbols("mu")
    triple = sr.Parallel(sr.Copies(sr.Component("unit", rate=lam, repair=mu), 3))
    early = sr.approximate(sr.unreliability(triple), [t], terms=3)
    values = {lam: 1, mu: 2, t: 1e-4}
    assert float(early.subs(values)) == pytest.approx(
        sr.evaluate(triple, "unreliability", values), rel=1e-9, abs=0
    )


def test_the_average_unavailability_of_any_vote():
    (k, n), (rate, interval) = sr.symbols("k n", integer=True), sr.symbols("lambda T")
    vote = sr.KOutOfN(k, sr.Copies(sr.Component("unit", rate=rate), n))
    leading = sr.approximate(sr.average_unavailability(vote, interval), [rate])
    for needed, total in ((1, 2), (2, 3), (2, 5)):
        point = {k: needed, n: total, rate: sp.Rational(1, 10**6), interval: 2}
        exact = sr.evaluate(vote, "average_unavailability", point, interval=interval)
        assert float(leading.subs(point)) == pytest.approx(exact, rel=1e-4, abs=0)


def test_a_small_symbol_that_the_formula_lacks_is_pointed_out():
    x, y = sr.symbols("x y")
    assert sr.approximate({"a": x + x**2, "b": y}, "x") == {"a": x, "b": y}
    with pytest.warns(sr.SymrelWarning, match="not approximated"):
        sr.approximate(sp.exp(x), [y])


def test_the_remainder_is_printed_last():
    assert sr.latex(sr.approximate(exp(-a) - 1, [a], remainder=True)).startswith("-a + ")


def test_a_function_whose_slopes_are_fractions():
    assert sr.approximate(sp.atan(a), [a], 3) == a - a**3 / 3 + a**5 / 5


def test_a_tiny_constant_is_not_taken_for_zero():
    leading = sr.approximate((1 - sp.erf(15)) * exp(a) + a, [a])
    assert leading == 1 - sp.erf(15)
