import math

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symrel as sr

lam, mu, c = sr.symbols("lambda mu c")
n, k = sr.symbols("n k", integer=True)
unit = sr.Component("unit", rate=lam)
pair = sr.Parallel(sr.Copies(unit, 2))


@given(st.integers(-20, 20), st.sampled_from([0.5, 1, 3.5, 40]))
def test_the_b10_life_of_a_weibull_part_at_any_scale(power, shape):
    part = sr.Component("bearing", law=sr.Weibull(3 * sp.Integer(10) ** power, shape))
    expected = 3 * 10.0**power * (-math.log(0.9)) ** (1 / shape)
    assert sr.solve_for(part, "reliability", 0.9) == pytest.approx(expected, rel=1e-11, abs=0)


def test_a_target_of_twelve_nines_keeps_its_digits():
    found = sr.solve_for(pair, "reliability", 0.999999999999, {lam: 1})
    assert found == pytest.approx(-math.log1p(-1e-6), rel=1e-11, abs=0)


def test_an_unreliability_near_one_keeps_its_digits():
    found = sr.solve_for(unit, "unreliability", 0.999999999999, {lam: 1})
    assert found == pytest.approx(12 * math.log(10), rel=1e-11)
    many = sr.Series(sr.Copies(unit, n))
    assert sr.solve_for(many, "unreliability", 0.999999999999, {lam: 1, "t": 1}, unknown=n) == 27
    two = sr.Series(unit, sr.Component("other", rate=lam))
    found = sr.solve_for(two, "unreliability", 0.99999, {lam: 1}, method="rare_event")
    assert found == pytest.approx(-math.log1p(-0.99999 / 2))


def test_parameters_and_options_are_solved_for():
    chain = sr.Parallel(sr.Copies(sr.Component("unit", lam, mu), 2))
    assert sr.solve_for(chain, "mttf", 51_500, {lam: 1e-3}, unknown=mu) == pytest.approx(0.1, rel=1e-9)
    interval = sr.solve_for(pair, "average_unavailability", 2.54118295224e-5, {lam: 1e-6}, unknown="interval")
    assert interval == pytest.approx(8760, rel=1e-9)


def test_a_solution_may_be_negative_or_at_the_edge_of_the_domain():
    celsius = sp.Symbol("T", real=True)
    part = sr.Component("chip", rate=sp.exp(celsius / 10))
    assert sr.solve_for(part, "mttf", math.e**2, unknown=celsius) == pytest.approx(-20)
    narrow = sr.Component("narrow", rate=sp.Rational(37, 10) - c)
    assert sr.solve_for(narrow, "mttf", 1e4, unknown=c) == pytest.approx(3.6999, rel=1e-12)
    assert sr.solve_for(
        sr.Standby(sr.Copies(unit, 2), switch=c), "mttf", 2, {lam: 1}, unknown=c
    ) == pytest.approx(1)


def test_two_solutions_are_named_and_between_chooses():
    # The density 2(p - p²) is 3/8 at p = 3/4 and at p = 1/4.
    with pytest.raises(sr.ModelError, match=r"several values of t \(0.287682, 1.38629\)"):
        sr.solve_for(pair, "density", 0.375, {lam: 1})
    assert sr.solve_for(pair, "density", 0.375, {lam: 1}, between=(1, math.inf)) == pytest.approx(math.log(4))
    with pytest.raises(sr.ModelError, match="several"):
        sr.solve_for(pair, "density", 0.499999, {lam: 1})


@pytest.mark.parametrize(
    ("system", "measure", "target", "message"),
    [
        (sr.Series(unit, sr.Component("start", q=0.2)), "reliability", 0.9, "stays between 0 and 0.8"),
        (unit, "reliability", 0, "no single value"),
        (unit, "unreliability", 1, "no single value"),
        (pair, "hazard", 1, "no single value"),
        (unit, "hazard", 1, "for every value"),
        (unit, "mttf", 1, "does not depend on t"),
        (
            sr.Component("step", q=sp.Piecewise((0.1, sr.t < 7), (0.3, True))),
            "unreliability",
            0.2,
            "jumps past",
        ),
    ],
)
def test_no_solution_is_an_error_that_says_why(system, measure, target, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.solve_for(system, measure, target, {lam: 1})


def test_a_count_is_the_least_that_meets_the_target_or_the_most():
    cells = sr.KOutOfN(k, sr.Copies(sr.Component("cell", q=0.04), n))

    def works(needed, total):
        return sum(math.comb(total, i) * 0.96**i * 0.04 ** (total - i) for i in range(needed, total + 1))

    least = next(total for total in range(230, 300) if works(230, total) >= 0.999)
    most = max(needed for needed in range(251) if works(needed, 250) >= 0.999)
    assert sr.solve_for(cells, "reliability", 0.999, {k: 230}, unknown=n) == least
    assert sr.solve_for(cells, "reliability", 0.999, {n: 250}, unknown=k) == most
    spares = sr.Parallel(sr.Copies(sr.Component("cell", q=0.1), n))
    assert sr.solve_for(spares, "reliability", 0.999, unknown=n) == 3
    assert sr.solve_for(sr.Series(sr.Copies(unit, n)), "mttf", 10, {lam: 1e-3}, unknown=n) == 100


def periodic(period):
    return sr.Component(f"tested {period}", q=1 - sp.exp(-lam * sp.Mod(sr.t, period)))


def test_every_tooth_of_a_periodic_test_is_seen():
    age = -math.log1p(-0.07) / 1e-4  # It is met only in the last 1% of each period.
    with pytest.raises(sr.ModelError, match=rf"several values of t \({age:.6g}, {age + 730:.6g}, "):
        sr.solve_for(periodic(730), "unreliability", 0.07, {lam: 1e-4})
    with pytest.raises(sr.ModelError, match="stays between 0 and 0.07039"):
        sr.solve_for(periodic(730), "unreliability", 0.0705, {lam: 1e-4})
    # With an untested part, the 31st tooth is the first to reach the target, and the only one in the range.
    system, values = sr.Series(periodic(730), sr.Component("worn", rate=mu)), {lam: 1e-4, mu: 1e-6}
    target = -math.expm1(-1e-4 * 729 - 1e-6 * (30 * 730 + 729))
    found = sr.solve_for(system, "unreliability", target, values, between=(0, 23_000))
    assert found == pytest.approx(30 * 730 + 729, rel=1e-10)


def test_a_short_window_and_a_seasonal_hazard_are_seen():
    window = sp.Piecewise((0, sr.t < 1100), ((sr.t - 1100) / 10, sr.t < 1101), (0, True))
    assert sr.solve_for(sr.Component("a", q=window), "unreliability", 0.05) == pytest.approx(1100.5)
    seasonal = sr.Component("a", law=sr.Hazard(2 + sp.sin(sr.t)))
    first = math.asin(0.9999)
    with pytest.raises(
        sr.ModelError, match=rf"\({first:.6g}, {math.pi - first:.6g}, {first + 2 * math.pi:.6g}"
    ):
        sr.solve_for(seasonal, "hazard", 2.9999)


def test_a_count_is_not_overshot_into_a_model_that_is_too_large():
    spares = sr.Parallel(sr.Copies(sr.Component("unit", rate=1, repair=2), n))
    target = sr.evaluate(spares, "mttf", {n: 14})
    with sr.limits(states=15):
        assert sr.solve_for(spares, "mttf", target, unknown=n) == 14


def test_the_interval_of_a_part_with_tests_of_its_own():
    valve = sr.Component("valve", q=1 - sp.exp(-sp.Mod(sr.t, 730) / 10**5))
    found = sr.solve_for(valve, "average_unavailability", 1e-3, unknown="interval")
    assert found < 730 and 1 + math.expm1(-found / 1e5) / (found / 1e5) == pytest.approx(1e-3, rel=1e-9)
