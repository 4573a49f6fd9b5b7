"""Each sparse method on a product of independent birth and death chains, whose answers are binomial."""

from functools import reduce

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import binom

import symrel as sr
from symrel.markov.numeric import solvers
from symrel.markov.numeric.transient import Evolution

STIFF = [(12, 1e-9, 1.0), (12, 3e-9, 0.5), (4, 1.0, 2.0)]
MANY_SCALES = [(20, 0.1, 1.0), (20, 1e-8, 1e-7)]


def rates(groups):
    lines = (
        sparse.diags_array([np.arange(n, 0, -1) * up, np.arange(1, n + 1) * down], offsets=[1, -1])
        for n, up, down in groups
    )
    return sparse.csr_array(reduce(sparse.kronsum, lines))


def chances(groups, time):
    each = (binom.pmf(np.arange(n + 1), n, -a / (a + b) * np.expm1(-(a + b) * time)) for n, a, b in groups)
    return reduce(np.kron, reversed(list(each)))


@pytest.mark.parametrize(
    ("groups", "times", "method"),
    [
        (STIFF, [1e-3, 0.5, 1e9], lambda run, times: run._uniformised(times, 1e8)),
        (MANY_SCALES, [3e6, 1e7], lambda run, times: run._implicit(times)),
        ([(3000, 1e-9, 1.0)], [2.0, 1e9], lambda run, times: run._truncated(times)),
        (MANY_SCALES, [1e-3, 1e7], lambda run, times: run._squared(times)),
    ],
)
def test_transient_methods(groups, times, method):
    matrix = rates(groups)
    size = matrix.shape[0]
    run = Evolution(matrix, np.eye(1, size)[0], sparse.eye_array(size, format="csr"), 1e-32)
    for time, found in zip(times, method(run, np.array(times)), strict=True):
        assert found == pytest.approx(chances(groups, time), rel=1e-10, abs=1e-42)


def test_stepping_does_not_take_a_slow_drift_for_a_steady_state():
    matrix = rates(MANY_SCALES)
    size = matrix.shape[0]
    run = Evolution(matrix, np.eye(1, size)[0], sparse.eye_array(size, format="csr"), 1e-32)
    assert run._uniformised(np.array([1e7]), 1e8) is None


@pytest.mark.parametrize(
    ("groups", "solver"),
    [
        (STIFF, solvers.Swept),
        (STIFF, solvers.Eliminated),
        ([(40, 0.1, 1), (40, 1e-8, 1e-7)], solvers.Eliminated),
    ],
)
def test_steady_solvers(groups, solver):
    matrix = rates(groups)
    others = np.arange(matrix.shape[0]) > 0
    times = np.append(1, solver(*solvers.restricted(matrix, others))(matrix[[0]].toarray()[0][others]))
    assert times / times.sum() == pytest.approx(chances(groups, np.inf), rel=1e-10, abs=1e-270)


def test_sweeps_refuse_groups_that_seldom_meet(monkeypatch):
    monkeypatch.setattr(solvers, "_MOST_SWEEP_WORK", 10**8)
    matrix = rates([(5, 1.0, 1.0), (3, 1e-18, 2e-18)])
    others = np.arange(matrix.shape[0]) > 0
    with pytest.raises(sr.TooLarge):
        solvers.Swept(*solvers.restricted(matrix, others))(matrix[[0]].toarray()[0][others])


def test_a_long_chain_through_the_verbs():
    size, lam, mu = 12_000, *sr.symbols("lambda mu")

    def rule(state):
        return [(state + 1, lam)] * (state < size) + [(state - 1, mu)] * (state > 0)

    chain = sr.MarkovChain.explore(0, rule, lambda state: state >= size - 1)
    assert sr.evaluate(chain, "mttf", {lam: 1, mu: 1}) == pytest.approx(size * (size - 1) / 2, rel=1e-11)
    # The initial state is 2**-12000 times as likely as the last.
    assert sr.evaluate(chain, "availability", {lam: 2, mu: 1}) == pytest.approx(0.25, rel=1e-11)
    slope = sr.evaluate(chain, "sensitivity", {lam: 2, mu: 1}, of="availability", wrt=mu)
    assert slope == pytest.approx(0.5, rel=1e-10)
    with pytest.raises(sr.TooLarge, match="evaluate"):
        sr.reliability(chain)


def _unlike(count, repair=50):
    return [sr.Component(f"unit {i}", i + 1, repair) for i in range(count)]


def _pairs(kind, parts):
    return [kind(*pair) for pair in zip(parts[::2], parts[1::2], strict=True)]


@pytest.mark.parametrize(
    "system",
    [
        sr.Series(*_pairs(sr.Parallel, _unlike(30, None))),
        sr.Series(*_pairs(sr.Standby, _unlike(30))),
        sr.KOutOfN(15, *_unlike(30, None)),
        sr.Standby(*_unlike(30, None), dormant=0.1),
        sr.PriorityAnd(*_unlike(30, None)),
        sr.Standby(sr.Copies(sr.Component("spare", 1, 2), 10**7)),
    ],
)
def test_a_hopeless_chain_is_refused_before_it_is_explored(system, monkeypatch):
    monkeypatch.setattr("symrel.markov.build.search", None)
    with pytest.raises(sr.TooLarge, match="300,000 states"):
        sr.to_markov(system)


@pytest.mark.parametrize(
    ("initial", "rule"),
    [
        ((), lambda state: [((state,), 1)]),
        (1, lambda state: [(state * state + 1, 1)]),
        (0, lambda state: iter(lambda: (1, 1), None)),
    ],
)
def test_rules_that_grow_or_yield_for_ever(initial, rule):
    with sr.limits(states=10_000), pytest.raises(sr.TooLarge, match=r"keep growing|without end"):
        sr.MarkovChain.explore(initial, rule)


def test_a_chain_just_past_a_limit_is_not_explored_either(monkeypatch):
    monkeypatch.setattr("symrel.markov.build.search", None)
    with pytest.raises(sr.TooLarge, match="300,000 states"):
        sr.evaluate(sr.Parallel(*(sr.Component(f"u{i}", i + 1, 1) for i in range(19))), "mttf", {})
    with pytest.raises(sr.TooLarge, match="too large for a formula"):
        sr.kolmogorov(sr.Parallel(sr.Copies(sr.Component("u", 1), 200_000)))


def test_a_long_row_of_cold_spares_is_not_explored(monkeypatch):
    monkeypatch.setattr("symrel.markov.build.search", None)
    with pytest.raises(sr.TooLarge, match="300,000 states"):
        sr.to_markov(sr.Standby(sr.Component("main", 2), sr.Copies(sr.Component("spare", 1), 10**7)))


def test_an_endless_rule_with_ever_new_rates_gets_an_early_warning(monkeypatch):
    monkeypatch.setattr("symrel.model.exploration._RATES_BEFORE_A_WARNING", 50)
    rate = sr.symbols("lambda")
    with (
        sr.limits(states=100),
        pytest.warns(sr.SymrelWarning, match="lacks a bound"),
        pytest.raises(sr.TooLarge),
    ):
        sr.MarkovChain.explore(1, lambda size: [(size + 1, size * rate)])


def test_a_vote_among_many_repaired_blocks_is_not_explored(monkeypatch):
    monkeypatch.setattr("symrel.markov.build.search", None)
    block = sr.KOutOfN(14, sr.Copies(sr.Component("unit", 1, 100), 16))
    with pytest.raises(sr.TooLarge, match="300,000 states"):
        sr.evaluate(sr.KOutOfN(90, sr.Copies(block, 100)), "mttf")


@pytest.mark.parametrize("repair", [None, 5])
@pytest.mark.parametrize("needed", [1, 3, 5])
def test_no_chain_within_the_limit_is_refused_in_advance(needed, repair):
    block = sr.KOutOfN(2, sr.Copies(sr.Component("unit", 1, repair), 3))
    spares = sr.Standby(sr.Component("main", 2), sr.Copies(sr.Component("spare", 1), 4))
    system = sr.Series(sr.KOutOfN(needed, sr.Copies(block, 5)), spares)
    count = len(sr.to_markov(system).states)
    with sr.limits(states=count):
        assert len(sr.to_markov(system).states) == count


def test_copies_that_a_load_factor_stops_are_not_overcounted():
    train = sr.Series(*(sr.Component(f"part {i}", i + 1) for i in range(8)))
    assert len(sr.to_markov(sr.LoadSharing(1, sr.Copies(train, 40), [1, 0] + [1] * 38)).states) == 9


def test_a_mean_too_large_for_a_float_says_so():
    system = sr.KOutOfN(100, sr.Copies(sr.Component("unit", 1e-5, 0.1), 200))
    with pytest.warns(sr.SymrelWarning, match="is finite, about .* too large for a float"):
        assert sr.evaluate(system, "mttf") == float("inf")
