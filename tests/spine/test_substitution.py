"""Exact results stay right when numbers are put into them afterwards."""

import mpmath
import pytest
import sympy as sp

import symrel as sr

a, b = sr.symbols("a b")
k, n, r = sr.symbols("k n r", integer=True)
angle = sp.Symbol("theta", real=True)
t = sr.t
A, B = sr.Component("A", rate=a), sr.Component("B", rate=b)
WORN = sr.Component("W", law=sr.Weibull(a, b))
y, z = sp.symbols("y z")
POINT = {a: 0.3, b: 0.7, angle: -0.5, y: -0.5, z: -3, t: 0.8}


def aging(hazard):
    return sr.Component("H", law=sr.Hazard(hazard))


def vote(needed, part, count):
    return sr.KOutOfN(needed, sr.Copies(part, count))


SHARED_SUPPLY = sr.KOutOfN(k, sr.Copies(sr.Series(B, A), 2, shared=[B]), sr.Component("D", rate=a))
CASES = {
    "threshold moved by a shared part": (SHARED_SUPPLY, "mttf", {k: 3}),
    "cases of k": (sr.KOutOfN(k, A, B), "mttf", {k: 2}),
    "hazard in cases of k": (sr.KOutOfN(k, A, B), "hazard", {k: 1}),
    "lasts for a small k only": (sr.KOutOfN(k, A, sr.Component("Z", rate=0)), "mttf", {k: 2}),
    "lasts for a large n only": (
        sr.KOutOfN(k, A, sr.Copies(sr.Component("Q", q=0.5), n)),
        "mttf",
        {k: 3, n: 2},
    ),
    "fewer copies than needed": (sr.KOutOfN(3, sr.Copies(A, n), sr.Copies(B, 4)), "reliability", {n: 1}),
    "no spares": (sr.KOutOfN(2 - r, A, B), "reliability", {r: 0}),
    "density with no spares": (sr.KOutOfN(2 - r, A, B), "density", {r: 0}),
    "counts as floats": (sr.Series(B, vote(k, A, n)), "mttf", {k: 2.0, n: 4.0}),
    "long alternating sum": (vote(k, WORN, n), "mttf", {k: 30, n: 90}),
    "many worn parts": (vote(1, WORN, 70), "mttf", {}),
    "two wide votes": (sr.Series(vote(42, A, 48), vote(10, B, 12)), "mttf", {}),
    "two wide banks": (sr.Parallel(sr.Copies(A, 25), sr.Copies(B, 25)), "mttf", {}),
    "square of a difference": (aging((a - b) ** 2 * t), "mttf", {}),
    "square of a plain symbol": (aging(y**2 * t), "mttf", {}),
    "two negative factors": (vote(2, aging(y * z * t**2), 20), "mttf", {}),
    "square of an angle": (aging(a + angle**2 * t), "mttf", {}),
}


@pytest.mark.parametrize("case", CASES)
def test_floats_in_the_formula_give_the_number_of_the_model(case):
    system, measure, counts = CASES[case]
    values = {**POINT, **counts}
    formula = getattr(sr, measure)(system)
    assert float(formula.subs(values)) == pytest.approx(sr.evaluate(system, measure, values), rel=1e-9)


@pytest.mark.parametrize(
    ("hazard", "plain"),
    [
        (sp.Piecewise((a, t > 0.5), (b, True)), lambda u: 0.3 if u > 0.5 else 0.7),
        (sp.Piecewise((t, (t > a) & (t < b)), (1, True)), lambda u: u if 0.3 < u < 0.7 else 1),
        (a * sp.Heaviside(t - b), lambda u: 0.3 * (u > 0.7)),
        (a + sp.Max(0, t - b), lambda u: 0.3 + max(0, u - 0.7)),
        (sp.Abs(t - a), lambda u: abs(u - 0.3)),
        (sp.Max(0, t - a) ** b, lambda u: max(0, u - 0.3) ** 0.7),
        (sp.Piecewise((0, t < a), ((t - a) ** b, True)), lambda u: max(0, u - 0.3) ** 0.7),
        (sp.Mod(t, 0.5) ** b, lambda u: (u % 0.5) ** 0.7),
        (a * sp.Mod(t + b, 1), lambda u: 0.3 * ((u + 0.7) % 1)),
    ],
)
def test_a_hazard_in_phases_has_a_closed_form(hazard, plain):
    formula = sr.reliability(aging(hazard))
    assert not formula.has(sp.Integral)
    expected = mpmath.exp(-mpmath.quad(plain, [0, 0.3, 0.5, 0.7, 0.8]))
    assert float(formula.subs(POINT)) == pytest.approx(float(expected), rel=1e-12)


def test_a_plain_symbol_that_is_a_scale_needs_no_modulus():
    assert sr.mttf(sr.Series(sr.Copies(sr.Component("W", law=sr.Weibull(y, 2)), 4))) == sp.sqrt(sp.pi) * y / 4


def test_a_formula_with_shared_parts_says_that_it_needs_a_copy():
    system = sr.Series(sr.Copies(sr.Series(A, B), n, shared=[B]))
    assert [str(each) for each in sr.derive(system, "reliability").conditions] == ["n >= 1"]


def test_a_rate_in_horners_form():
    rate, number = a, 0.3
    for i in range(45):
        rate, number = a * (i + rate), 0.3 * (i + number)
    formula = sr.mttf(vote(2, sr.Component("A", rate=rate), 3))
    assert float(formula.subs(POINT)) == pytest.approx(5 / 6 / number)
