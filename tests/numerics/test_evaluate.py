import math
from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
import sympy as sp

import symrel as sr

lam, mu = sr.symbols("lambda mu")
pump, valve = sr.Component("pump", rate=lam), sr.Component("valve", rate=mu)
loop = sr.Series(valve, sr.KOutOfN(2, sr.Copies(pump, 3)))


def close(expected, rel=1e-11):
    return pytest.approx(float(expected), rel=rel, abs=0)


def pair(law):
    return sr.Parallel(sr.Copies(sr.Component("a", law=law), 2))


def test_the_loop_has_a_round_mean_life():
    assert sr.evaluate(loop, "mttf", {lam: 1e-3, "mu": 1e-3, "unused": "text"}) == 500.0


def test_digits_are_all_right():
    with mpmath.workdps(60):
        assert abs(sr.evaluate(loop, "mttf", {lam: 0.1, mu: 0.4}, digits=45) - mpmath.mpf(15) / 7) < 1e-45


@pytest.mark.parametrize("slow", [1e-3, 1e-9, 1e-30])
def test_mean_life_with_rates_decades_apart(slow):
    found = sr.evaluate(sr.Parallel(pump, valve), "mttf", {lam: 1e3, mu: slow})
    assert found == close(1e-3 + 1 / slow - 1 / (1e3 + slow))


@pytest.mark.parametrize("shape", [0.2, 0.7, 3, 50])
@pytest.mark.parametrize("order", [1, 2, 0.5])
def test_moments_of_a_weibull_pair(shape, order):
    expected = 1e5**order * math.gamma(1 + order / shape) * (2 - 2 ** (-order / shape))
    assert sr.evaluate(pair(sr.Weibull(1e5, shape)), "moment", {}, order=order) == close(expected)


@pytest.mark.parametrize("sigma", [0.001, 0.5, 5])
def test_mean_life_of_a_lognormal_pair(sigma):
    expected = 2 * math.exp(9 + sigma**2 / 2) * mpmath.ncdf(sigma / math.sqrt(2))
    assert sr.evaluate(pair(sr.Lognormal(9, sigma)), "mttf") == close(expected)


@pytest.mark.parametrize(("needed", "count"), [(42, 48), (500_000, 10**6), (999_990, 10**6)])
def test_mean_life_of_sharp_votes(needed, count):
    k, n = sr.symbols("k n", integer=True)
    found = sr.evaluate(sr.KOutOfN(k, sr.Copies(pump, n)), "mttf", {lam: 2, k: needed, n: count})
    assert found == close(math.fsum(1 / i for i in range(needed, count + 1)) / 2)


def test_mean_life_with_a_kink():
    part = sr.Component("a", law=sr.Hazard(sp.Piecewise((1e-4, sr.t < 700), (2e-3, True))))
    assert sr.evaluate(part, "mttf") == close(-math.expm1(-0.07) / 1e-4 + math.exp(-0.07) / 2e-3)


def test_mean_life_is_infinite_where_failure_is_not_certain():
    switch = sr.Component("switch", q=mu)
    assert sr.evaluate(sr.Series(pump, switch), "mttf", {lam: 2, mu: 0.25}) == close(0.375)
    assert sr.evaluate(sr.Parallel(pump, switch), "mttf", {lam: 2, mu: 1}) == close(0.5)
    assert (
        sr.evaluate(sr.Parallel(pump, switch), "mttf", {lam: 2, mu: 1 - sp.Rational(1, 10**25)}) == math.inf
    )
    assert sr.evaluate(sr.Parallel(pump, valve), "mttf", {lam: 2, mu: 0}) == math.inf
    for hazard in (sp.exp(-sr.t), 1 / (1 + sr.t)):
        assert sr.evaluate(sr.Component("a", law=sr.Hazard(hazard)), "mttf") == math.inf


def test_a_heavy_tail_is_followed_to_its_end():
    assert sr.evaluate(sr.Component("a", law=sr.Hazard(1.01 / (1 + sr.t))), "mttf") == close(100)


def test_a_hazard_with_no_closed_integral():
    part = sr.Component("a", law=sr.Hazard(sp.log(1 + sr.t**2)))

    def survival(t):
        return mpmath.exp(2 * t - 2 * mpmath.atan(t) - t * mpmath.log1p(t**2))

    assert sr.evaluate(part, "reliability", {"t": 2}) == close(survival(2))
    assert sr.evaluate(part, "unreliability", {"t": 1e-6}) == close(1e-18 / 3)
    assert sr.evaluate(part, "mttf") == close(mpmath.quad(survival, [0, 1, 3, 8, 40]))


def test_nested_convolutions():
    """With shape 1 the four lives add up to an Erlang law, which a symbolic shape hides."""
    spares = sr.Standby(*(sr.Component(f"s{i}", law=sr.Weibull(1, mu)) for i in range(4)))
    assert sr.evaluate(sr.Series(spares, pump), "mttf", {mu: 1, lam: 1}) == close(15 / 16)


def test_a_part_that_never_fails_outlasts_all_time():
    assert sr.evaluate(sr.Parallel(pump, valve), "reliability", {lam: 0, mu: 1}, at=sp.oo) == 1


def test_a_branch_not_taken_stays_out_of_derivatives():
    root = sp.sqrt(mu - 50)
    system = sr.Series(
        *(sr.Component(f"c{i}", rate=sp.Piecewise((i * root, mu > 50), (mu, True))) for i in (2, 3))
    )
    assert sr.evaluate(system, "sensitivity", {mu: 2}, of="mttf", wrt=mu) == close(-1 / 8)


def test_a_law_of_the_user():
    @dataclass(frozen=True)
    class LogLogistic(sr.Law):
        scale: sp.Expr

        def survival(self, t):
            return 1 / (1 + (t / self.scale) ** 2)

    part = sr.Component("a", law=LogLogistic(lam))
    assert sr.evaluate(part, "mttf", {lam: 1e6}) == close(math.pi / 2 * 1e6)
    assert sr.compile(part, "unreliability", [sr.t, lam])([1e-9], 1)[0] == close(1e-18)
    assert sr.evaluate(part, "hazard", {lam: 1, "t": 2}) == close(0.8)


def test_an_equivalent_rate_comes_from_its_block():
    block = sr.as_exponential(sr.Standby(pump, valve), "both")
    assert sr.evaluate(block, "reliability", {lam: 1, mu: 1, "t": 3}) == close(math.exp(-1.5))
    twins = sr.CommonCause(sr.Series(block, block.renamed("twin")), ["both", "twin"], beta=0.25)
    assert sr.evaluate(twins, "mttf", {lam: 1, mu: 1}) == close(2 / 1.75)


@pytest.mark.parametrize("t", [1e-9, 1, 40])
def test_sensitivities_keep_their_digits(t):
    system, values = sr.Parallel(pump, valve), {lam: 1, mu: 2, "t": t}
    expected = t * math.exp(-t) * -math.expm1(-2 * t)
    assert sr.evaluate(system, "sensitivity", values, of="unreliability", wrt=lam) == close(expected)
    assert sr.evaluate(system, "sensitivity", values, of="reliability", wrt=lam) == close(-expected)


def test_sensitivity_of_an_integral_and_of_a_shape():
    found = sr.evaluate(pair(sr.Weibull(10, mu)), "sensitivity", {mu: 20}, of="mttf", wrt=mu)
    assert found == close(mpmath.diff(lambda b: 10 * mpmath.gamma(1 + 1 / b) * (2 - 2 ** (-1 / b)), 20))
    found = sr.evaluate(pair(sr.Gamma(mu, 1)), "sensitivity", {mu: 2.5, "t": 3}, of="unreliability", wrt=mu)
    assert found == close(mpmath.diff(lambda a: mpmath.gammainc(a, 0, 3, regularized=True) ** 2, 2.5))


def test_only_needed_values_are_asked_for():
    assert sr.evaluate(sr.Component("a", rate=lam, repair=mu), "mttf", {lam: 2}) == 0.5
    with pytest.raises(sr.ModelError, match='no value for lambda, t; "lamda" was given'):
        sr.evaluate(loop, "reliability", {"lamda": 1, mu: 1})


@pytest.mark.parametrize(
    ("system", "values", "options", "message"),
    [
        (pump, {lam: -1, "t": 1}, {}, "must not be negative"),
        (pump, {lam: 1, "t": -1}, {}, "must not be negative"),
        (pump, {lam: [1, 2], "t": 1}, {}, "compile"),
        (pump, {lam: math.nan, "t": 1}, {}, "number"),
        (pump, {lam: mu, "t": 1}, {}, "real number"),
        (pump, {lam: 1, "t": 1}, {"digits": 0}, "digits"),
        (sr.Component("a", q=lam * sr.t), {lam: 1}, {"at": 2}, "between 0 and 1"),
    ],
)
def test_bad_values_are_refused(system, values, options, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.evaluate(system, "reliability", values, **options)


def test_gates_nested_past_the_recursion_limit():
    system, expected = sr.Component("e", q=0.5), 0.5
    for level in range(3000):
        event = sr.Component(f"e{level}", q=0.25)
        system, expected = (
            (sr.And(system, event), expected / 4)
            if level % 2
            else (sr.Or(system, event), 0.25 + 0.75 * expected)
        )
    assert sr.evaluate(system, "unreliability") == close(expected)


def test_nested_integrals_stay_in_floats():
    """Each level adds its noise to the next one's error, and three levels must still leave ten digits."""
    spares = sr.Standby(sr.Copies(sr.Component("w", law=sr.Weibull(1, 1.5)), 5))
    lives = np.random.default_rng(0).weibull(1.5, (200_000, 5)).sum(axis=1)
    assert sr.evaluate(spares, "unreliability", {"t": 3.125}) == pytest.approx(
        (lives < 3.125).mean(), rel=0.02
    )
