"""Compiled and evaluated numbers against state enumeration in mpmath."""

import itertools
import random
import sys

import mpmath
import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.ball_functions import BALL_FUNCTIONS
from symrel.algebra.numeric.balls import precision
from symrel.algebra.numeric.graph import Graph
from symrel.algebra.numeric.library_errors import ROUNDING, flush_error, library_error
from symrel.algebra.numeric.program import lower
from tests.support.systems import physical_parts, random_system, works
from tests.support.votes import life, nested, random_law, random_votes, voted

MEASURES = ("reliability", "unreliability", "density", "hazard")
TIMES = np.array([1e-12, 3e-9, 1e-5, 0.02, 0.7, 3.0, 21.0, 100.0])


def random_part(name, rng):
    scale = rng.randint(20, 100) / 100
    law = rng.choice(
        [sr.Exponential(scale)] * 4
        + [
            sr.Weibull(1 / scale, rng.choice([0.5, 1.25, 2])),
            sr.Gamma(rng.choice([0.5, 2.5]), scale),
            sr.Erlang(3, scale),
            sr.Lognormal(scale, rng.choice([0.5, 2])),
        ]
    )
    return sr.Component(name, law=law)


def enumerated(system, times):
    """Each measure at each time, as sums of positive terms over the states of the parts."""
    parts = physical_parts(system)
    states = [frozenset(c) for size in range(len(parts) + 1) for c in itertools.combinations(parts, size)]
    up = {state for state in states if works(system, state)}
    critical = [(state, name) for state in up for name in parts if state | {name} not in up]
    rows = []
    for t in times:
        lives = {name: life(part.lifetime, mpmath.mpf(t)) for name, part in parts.items()}
        chance = {state: mpmath.fprod(lives[name][name in state] for name in parts) for state in states}
        survival = mpmath.fsum(chance[state] for state in up)
        density = mpmath.fsum(chance[state] * lives[name][2] / lives[name][0] for state, name in critical)
        rows.append(
            (survival, mpmath.fsum(chance[s] for s in states if s not in up), density, density / survival)
        )
    return dict(zip(MEASURES, zip(*rows, strict=True), strict=True))


def assert_close(found, expected, tolerance=1e-12):
    for x, y in zip(found, expected, strict=True):
        assert abs(x - y) <= tolerance * abs(y) or max(abs(x), abs(y)) < sys.float_info.min, (x, y)


def check_system(seed, backend):
    rng = random.Random(seed)
    system = random_system(seed, [random_part(f"p{i}", rng) for i in range(4)], copies=seed % 3 == 0)
    if len(physical_parts(system)) > 8:
        system = random_system(seed, [random_part(f"p{i}", rng) for i in range(6)])
    with mpmath.workdps(40):
        for measure, expected in enumerated(system, TIMES).items():
            function = sr.compile(system, measure, [sr.t], backend=backend)
            assert_close(function(np.tile(TIMES, 9))[-len(TIMES) :], expected)
            assert_close(map(function, TIMES.tolist()), expected)
            assert_close([sr.evaluate(system, measure, {"t": 3}, digits=30)], [expected[5]], 1e-30)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_random_systems_keep_twelve_digits(seed):
    check_system(seed, "numpy")


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_random_systems_keep_twelve_digits_natively(seed):
    check_system(seed, "native")


def check_votes(law, votes, times, backend="numpy"):
    system = nested(sr.Component("a", law=law), votes)
    with mpmath.workdps(40):
        rows = [voted(life(law, mpmath.mpf(t)), votes) for t in times]
        for measure, expected in zip(
            MEASURES, zip(*((*x, x[2] / x[0]) for x in rows), strict=True), strict=True
        ):
            function = sr.compile(system, measure, [sr.t], backend=backend)
            # Enough points for every stage that works on many at once.
            assert_close(function(np.tile(times, 8))[: len(times)], expected)
            assert_close(map(function, map(float, times)), expected)


def times_in_the_tails(law, votes):
    """Where either chance passes some levels down to the smallest floats, found by bisection."""
    system, levels = nested(sr.Component("a", law=law), votes), np.array([0.3, 1e-9, 1e-150, 1e-290, 1e-307])
    for measure, rises in (("reliability", False), ("unreliability", True)):
        chance = sr.compile(system, measure, [sr.t])
        early, late = np.full((2, len(levels)), [[1e-12], [100]])
        for _ in range(24):
            middle = np.sqrt(early * late)
            passed = (chance(middle) > levels) == rises
            early, late = np.where(passed, early, middle), np.where(passed, middle, late)
        yield from early


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_random_votes_keep_twelve_digits_in_their_tails(seed):
    rng = random.Random(seed)
    law, votes = random_law(rng), random_votes(rng, [2, 3, 8, 48, 100, 400, 3000, 10**6])
    check_votes(law, votes, sorted({*times_in_the_tails(law, votes)}))


@pytest.mark.parametrize(("k", "n"), [(1, 40), (42, 48), (230, 250), (150, 300), (990, 1000), (2, 2000)])
def test_voting_groups_keep_their_digits(k, n):
    check_votes(sr.Exponential(1), [(k, n)], TIMES)


@pytest.mark.parametrize(
    ("law", "votes", "first", "last"),
    [
        (sr.Exponential(1), [(75, 100), (63, 100), (17, 48)], 0.23, 0.34),
        (sr.Gamma(0.5, 2), [(1, 2), (309, 400), (6, 8)], 0.03, 0.56),
        # SciPy's incomplete beta function loses five digits here, and underflows early in the next.
        (sr.Exponential(1), [(10**6 - 2, 10**6)], 1e-6, 8e-6),
        (sr.Exponential(1), [(501, 1000)], 0.06, 0.09),
        # SciPy's incomplete gamma function gives zero for each part, and then has only ten digits.
        (sr.Gamma(30, 1), [(10**4, 10**4)], 5e-10, 7e-10),
        (sr.Gamma(5000.5, 50), [], 60, 150),
        (sr.Exponential(1), [(1, 20), (10**6, 10**6)], 1.1, 1.186),
    ],
    ids=str,
)
def test_what_magnifies_rounding_keeps_its_digits(law, votes, first, last):
    check_votes(law, votes, np.linspace(first, last, 8))


def test_a_wide_series_of_distinct_parts_does_not_drift():
    law, times = sr.Lognormal(0, 1), [2.4e-4, 1e-3, 0.05, 0.5]
    system = sr.Series(*(sr.Component(f"p{i}", law=law) for i in range(700)))
    with mpmath.workdps(40):
        expected = [life(law, mpmath.mpf(t))[0] ** 700 for t in times]
        assert_close(sr.compile(system, "reliability", [sr.t])(times), expected)


@pytest.mark.parametrize("op", ["gamma_p", "gamma_q", "erfc", "beta_p", "beta_q"])
def test_scipy_keeps_to_the_errors_that_are_assumed_of_it(op):
    rng = np.random.default_rng(0)
    a, b = (np.round(10 ** rng.uniform(-2, 3.5, 400), 1) + 0.1 for _ in range(2))
    spread = rng.normal(size=400) * rng.choice([1, 10], 400)
    if op.startswith("beta"):
        a, b = np.ceil(a), np.ceil(b)
        points = [a, b, 1 / (1 + b / a * np.exp(spread * np.sqrt(1 / a + 1 / b)))]
    else:
        points = [spread] if op == "erfc" else [a, a * np.exp(spread / np.sqrt(a + 1))]
    graph = Graph()
    inputs = [graph.variable() for _ in points]
    value = graph.apply(op, *inputs)
    program = lower([value, library_error(value) + flush_error(value)], inputs)
    with precision(300):
        for found, bound, *point in zip(
            *Tape(program, [True] * len(points)).run(points, 400), *points, strict=True
        ):
            error = abs(BALL_FUNCTIONS[op](*map(arb, point)) - found)
            assert error < bound * ROUNDING + 1e-12 * sys.float_info.min, point


def test_a_large_vote_does_not_underflow_early():
    group = sr.KOutOfN(14, sr.Copies(sr.Component("a", q=sr.symbols("q")), 400))
    chances = np.linspace(0.14, 0.16, 5)
    with mpmath.workdps(30):
        expected = [mpmath.betainc(387, 14, 0, q, regularized=True) for q in chances]
        assert_close(sr.compile(group, "unreliability", ["q"])(chances), expected)


@pytest.mark.parametrize("backend", ["numpy", "native"])
@pytest.mark.parametrize(
    ("law", "first", "last"), [(sr.Weibull(0.3, 50), 0.33, 0.342), (sr.Lognormal(0.3, 0.001), 1.3, 1.4)]
)
def test_steep_laws_keep_their_digits_in_the_tails(law, first, last, backend):
    times = np.linspace(first, last, 64)
    with mpmath.workdps(30):
        rows = [life(law, mpmath.mpf(t)) for t in times]
        for measure, expected in zip(MEASURES, zip(*rows, strict=True), strict=False):
            function = sr.compile(sr.Component("a", law=law), measure, [sr.t], backend=backend)
            assert_close(function(times), expected)


def test_a_million_copies_in_series_keep_their_digits():
    pair = sr.Parallel(sr.Copies(sr.Component("a", rate=1), 2))
    times = [1e-12, 1e-6, 1e-3, 1e-2]
    with mpmath.workdps(60):
        survival = [(1 - mpmath.expm1(-t) ** 2) ** 10**6 for t in times]
        for measure, expected in (("reliability", survival), ("unreliability", [1 - x for x in survival])):
            assert_close(sr.compile(sr.Series(sr.Copies(pair, 10**6)), measure, [sr.t])(times), expected)


def test_nested_copies_keep_their_digits():
    system, times = sr.Parallel(sr.Copies(sr.Component("a", rate=1), 2)), np.logspace(-9, -1.1, 12)
    for _ in range(4):
        system = sr.Series(sr.Copies(system, 16))
    with mpmath.workdps(60):
        expected = [(1 - mpmath.expm1(-t) ** 2) ** 16**4 for t in times]
        assert_close(sr.compile(system, "reliability", [sr.t])(times), expected)


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_hazard_has_its_limits(backend):
    slow, fast = sr.Component("slow", rate=1), sr.Component("fast", rate=3)
    hazard = sr.compile(sr.Parallel(slow, fast), "hazard", [sr.t], backend=backend)
    assert hazard(0) == 0
    assert_close(hazard([*np.linspace(700, 5000, 100), 1e9, np.inf]), [1] * 102)
    early = sr.Parallel(sr.Copies(sr.Component("early", law=sr.Weibull(4, 0.5)), 2))
    assert sr.compile(early, "hazard", [sr.t], backend=backend)(np.zeros(100))[0] == pytest.approx(
        0.25, rel=1e-12
    )
    assert sr.evaluate(early, "density", {}, at=0) == pytest.approx(0.25, rel=1e-12)
    assert sr.evaluate(early.inputs[0].block, "hazard", {"t": 0}) == np.inf
    # The pair adds a term in t**0.01, which is slow to vanish.
    pair = sr.Parallel(sr.Component("brittle", law=sr.Gamma(0.01, 1)), fast)
    assert sr.compile(sr.Series(slow, pair), "hazard", [sr.t], backend=backend)(0) == 1


def test_known_answers():
    def alike(count, **given):
        return sr.Copies(sr.Component("a", **given), count)

    events = [sr.Component(f"e{i}", q=0.1) for i in range(12)]
    for system, measure, expected in [
        (sr.Parallel(alike(3, rate=1e-8)), "unreliability", 9.99999985e-25),
        (sr.KOutOfN(30, alike(60, q=0.5)), "reliability", 0.551289086504),
        (sr.KOutOfN(230, alike(250, q=0.04)), "reliability", 0.998760529766),
        (sr.Or(*events), "unreliability", 0.717570463519),
    ]:
        assert sr.evaluate(system, measure, {"t": 1}) == pytest.approx(expected, rel=1e-11, abs=0)
        assert sr.compile(system, measure, [sr.t])(1.0) == pytest.approx(expected, rel=1e-11, abs=0)
    hazard = sr.compile(sr.Component("a", rate=2), "hazard", [sr.t])(np.ones((2, 3)))
    assert hazard.shape == (2, 3) and (hazard == 2).all()


def test_equal_rates_under_different_symbols_give_the_limit():
    a, b = sr.symbols("a b")
    standby = sr.Standby(sr.Component("first", rate=a), sr.Component("second", rate=b))
    for function in (
        sr.compile(standby, "reliability", [sr.t, a, b]),
        sr.lambdify([sr.t, a, b], sr.reliability(standby)),
    ):
        assert_close(function(2, 1, [1, 1 + 1e-14]), [3 * np.exp(-2)] * 2)
