"""Published answers, and the rules that say what a chain means."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp

import symrel as sr

lam, mu, a, b, c, T = sr.symbols("lambda mu a b c T")
t = sr.t
unit = sr.Component("unit", lam, mu)
pair = sr.Parallel(sr.Copies(unit, 2))
disks = sr.to_markov(sr.KOutOfN(6, sr.Copies(unit, 8)), crews=1)
mended = sr.MarkovChain({("up", "down"): lam, ("down", "up"): mu}, "up", failed=["down"])


def digits(expected, count=11):
    return pytest.approx(float(expected), rel=10.0**-count, abs=0)


def test_repairable_pair():
    assert sr.mttf(pair) == (3 * lam + mu) / (2 * lam**2)
    assert sr.evaluate(pair, "mttf", {lam: 1e-3, mu: 0.1}) == digits(51_500)
    assert sr.evaluate(sr.without_repair(pair), "mttf", {lam: 1e-3}) == digits(1_500)
    assert sr.evaluate(pair, "mttf", {lam: 1e-3, mu: 0}) == digits(1_500)
    assert sr.derive(pair, "reliability").exactness == "closed form"
    assert sr.check(pair, "mttf", "(3*lambda + mu)/(2*lambda^2)")


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-12])
def test_cold_standby_with_equal_rates(gap):
    system = sr.Standby(sr.Component("first", a), sr.Component("second", b))
    assert sr.evaluate(system, "reliability", {a: 1, b: 1 + gap, t: 2}) == digits(0.40600584971)
    assert sr.compile(system, "reliability", [t, a, b])(2.0, 1.0, 1.0 + gap) == digits(0.40600584971)


def test_eight_disks():
    values = {lam: sp.Rational(1, 10**5), mu: sp.Rational(1, 24), t: 87_600}
    assert sr.mttf(disks) == (146 * lam**2 + 14 * lam * mu + mu**2) / (336 * lam**3)
    assert sr.evaluate(disks, "mttf", values) == digits(5.18440191799e9)
    assert sr.evaluate(disks, "unreliability", values) == digits(1.68874449771e-5)
    loss = sr.unreliability(disks)
    assert loss.has(sp.RootSum) and loss.free_symbols == {lam, mu, t}
    assert float(pickle.loads(pickle.dumps(loss)).subs(values).evalf()) == digits(1.68874449771e-5)


def test_a_sum_over_roots_keeps_its_digits_and_its_slope():
    values = {lam: sp.Rational(1, 10**9), mu: 1, t: sp.Rational(1, 100)}
    expected = sr.evaluate(disks, "unreliability", values, digits=25)
    assert expected < 1e-30
    assert abs(mpmath.mpf(sr.unreliability(disks).subs(values).evalf(25)) / expected - 1) < 1e-15
    slope = sr.sensitivity(disks, "unreliability", mu).subs(values).evalf()
    assert sr.evaluate(disks, "sensitivity", values, of="unreliability", wrt=mu) == digits(slope, 10)


def test_roots_that_meet():
    ring = sr.MarkovChain({(0, 1): a, (1, 2): a, (2, 3): a, (2, 0): b}, 0, failed=[3])
    assert float(sr.reliability(ring).subs({a: 1, b: 0, t: 2}).evalf()) == digits(5 * math.exp(-2))


def test_pfd_of_one_out_of_two():
    system = sr.without_repair(pair)
    formula = sr.average_unavailability(system, T)
    assert float(formula.subs({lam: sp.Rational(1, 10**6), T: 8760})) == digits(2.54118295224e-5)
    assert sr.approximate(formula, [lam]) == (lam * T) ** 2 / 3
    function = sr.compile(system, "average_unavailability", [lam, T], interval=T)
    assert list(function([1e-6, 1e-16, 1.0], [8760, 1, 0])) == [
        digits(2.54118295224e-5),
        digits(1e-32 / 3),
        0,
    ]


def test_availability_of_independent_parts():
    assert sr.unavailability(pair) == lam**2 / (lam + mu) ** 2
    assert sr.mean_down_time(pair) == 1 / (2 * mu)
    assert sr.mean_up_time(sr.Series(unit, sr.Component("other", a, b))) == 1 / (a + lam)
    assert sr.unavailability(sr.And(unit, sr.Component("demand", q=c))) == c * lam / (lam + mu)
    assert sr.availability(sr.Series(unit, sr.Component("never mended", a))) == 0
    many = sr.KOutOfN(298, *(sr.Component(f"part {i}", 1e-9, 1) for i in range(300)))
    assert sr.evaluate(many, "unavailability", {}) == digits(math.comb(300, 3) * 1e-27, 6)
    with pytest.raises(sr.Unsupported, match="repair"):
        sr.mean_up_time(sr.without_repair(pair))


@pytest.mark.parametrize("measure", ["availability", "failure_frequency", "mttf", "mean_down_time"])
def test_a_chain_as_a_law_is_like_the_part_that_it_describes(measure):
    other = sr.Component("other", a, b)
    by_chain, by_rates = sr.Parallel(sr.Component("unit", law=mended), other), sr.Parallel(unit, other)
    assert sp.cancel(getattr(sr, measure)(by_chain) - getattr(sr, measure)(by_rates)) == 0


@pytest.mark.parametrize("measure", ["mttf", "availability", "unavailability", "reliability", "hazard"])
@pytest.mark.parametrize("wrt", [lam, mu])
def test_sensitivities_of_a_stiff_chain(measure, wrt):
    chain, values = sr.to_markov(pair, crews=1), {lam: sp.Rational(1, 10**9), mu: 1, t: 1000}
    expected = sr.sensitivity(chain, measure, wrt).subs(values).evalf(20, maxn=500)
    assert sr.evaluate(chain, "sensitivity", values, of=measure, wrt=wrt) == digits(expected, 10)


def test_unlike_units_in_parallel():
    units = [sr.Component(f"u{i}", *sr.symbols(f"l{i} m{i}")) for i in range(5)]
    system = sr.Parallel(*units[:4], sr.Copies(units[4], 2))
    values = {part.rate: i + 1 for i, part in enumerate(units)} | {
        x.repair: 7 * i for i, x in enumerate(units)
    }
    assert sr.mttf(system).subs(values) == sr.mttf(sr.to_markov(system.subs(values)))


def test_equations():
    up, down = sp.Function("P_up")(t), sp.Function("P_down")(t)
    flow = lam * up - mu * down
    assert sr.kolmogorov(mended) == [sp.Eq(up.diff(t), -flow), sp.Eq(down.diff(t), flow)]
    assert sr.initial_conditions(mended) == [sp.Eq(up.subs(t, 0), 1), sp.Eq(down.subs(t, 0), 0)]
    assert sr.generator(mended) == sp.Matrix([[-lam, lam], [mu, -mu]])
    assert sr.laplace(mended)["down"] == lam / (sr.s * (sr.s + lam + mu))
    assert sr.steady_state(mended)["down"] == lam / (lam + mu)
    assert sr.reliability(mended) == sp.exp(-lam * t)


def test_the_derivation_runs_from_graph_to_solution():
    reasons = " ".join(step.reason for step in sr.derive(pair, "reliability").steps)
    places = [reasons.index(word) for word in ("state graph", "Kolmogorov", "Laplace", "roots", "invert")]
    assert places == sorted(places)


def test_a_cycle_gives_waves_and_repeated_factors_give_powers():
    ring = sr.MarkovChain({(0, 1): lam, (1, 2): lam, (2, 0): lam}, 0)
    assert sr.state_probabilities(ring)[0].has(sp.cos)
    twice = sr.Standby(*(sr.Component(name, law=sr.to_markov(pair).subs({mu: 0})) for name in "xy"))
    assert sr.mttf(twice) == 3 / lam
    rates = {(i, i + 1): lam for i in range(4)} | {(1, 0): mu, (3, 2): mu}
    chain, values = sr.MarkovChain(rates, 0, failed=[4]), {lam: 1, mu: 3, t: 2}
    assert float(sr.reliability(chain).subs(values)) == digits(sr.evaluate(chain, "reliability", values))


def test_closed_classes_and_failure_that_is_not_certain():
    chain = sr.MarkovChain({(0, 1): a, (0, 2): b, (2, 3): lam, (3, 2): mu}, 0, failed=[1])
    assert sr.mttf(chain) == sp.oo
    assert sr.reliability(chain, at=sp.oo) == b / (a + b)
    assert sr.steady_state(chain)[3] == b * lam / ((a + b) * (lam + mu))
    mean = sr.compile(chain, "mttf", [a, b], {lam: 1, mu: 1})
    assert list(mean([2, 2, 0], [0, 1, 0])) == [0.5, np.inf, np.inf]
    assert sr.evaluate(chain, "steady_state", {a: 0, b: 0, lam: 1, mu: 1}) == {0: 1, 1: 0, 2: 0, 3: 0}


def test_a_clock_is_a_change_of_time():
    rates, clock = {(0, 1): 2, (1, 2): c}, sr.Weibull(a, b)
    aged, plain = sr.MarkovChain(rates, 0, [2], clock), sr.MarkovChain(rates, 0, [2])
    values = {a: 2, b: 3, c: 5, t: 1}
    assert sr.reliability(aged) == sr.reliability(plain).subs(t, (t / a) ** b)
    assert sr.kolmogorov(aged)[2].rhs == clock.hazard(t) * sr.kolmogorov(plain)[2].rhs
    for measure in ("unreliability", "density", "mttf"):
        assert sr.evaluate(aged, measure, values) == digits(getattr(sr, measure)(aged).subs(values), 10)
    assert sr.mttf(sr.MarkovChain(rates, 0, [2], sr.Exponential(lam))).equals(sr.mttf(plain) / lam)
    fading = sr.MarkovChain({(0, 1): 1}, 0, [1], sr.Hazard(sp.exp(-t)))
    assert sr.steady_state(fading)[0] == sp.exp(-1)
    with pytest.raises(sr.Unsupported, match="clock"):
        sr.laplace(aged)


def test_crews():
    first, second = sr.Component("A", a, mu), sr.Component("B", b, c)
    by_priority = sr.to_markov(sr.Parallel(first, second), crews=1)
    assert {end: rate for (start, end), rate in by_priority.transitions.items() if start == "A, B"} == {
        "B": mu
    }
    by_arrival = sr.to_markov(sr.Parallel(first, second), crews=1, order="arrival")
    assert by_arrival.transitions["A, B; queue B, A", "A"] == c
    three = sr.Parallel(sr.Copies(unit, 3))
    assert sr.to_markov(three, crews=2).transitions["3 unit", "2 unit"] == 2 * mu
    named = sr.Parallel(*(unit.renamed(name) for name in "xyz"))
    for order in ("priority", "arrival"):
        assert sr.availability(sr.to_markov(named, 2, order=order)) == sr.availability(sr.to_markov(three, 2))


def test_counting_and_lumping():
    assert len(sr.to_markov(sr.KOutOfN(90, sr.Copies(unit, 100))).states) == 101
    assert len(sr.to_markov(sr.Parallel(sr.Copies(sr.Series(unit, unit.renamed("v")), 5))).states) == 56
    chain = sr.to_markov(sr.Parallel(*(unit.renamed(name) for name in "wxyz")))
    assert (len(chain.states), len(sr.lump(chain).states)) == (16, 5)
    rates = {(0, 1): a, (0, 2): b, (1, 3): lam * c, (1, 4): lam * (1 - c), (2, 3): lam}
    assert sr.lump(sr.MarkovChain(rates, 0, [3, 4])).transitions == {
        (0, 1): a + b,
        (1, 3): lam * c + lam * (1 - c),
    }


def test_explore_adds_rates_and_keeps_only_results():
    def rule(failed):
        if failed < 2:
            yield from [(failed + 1, lam)] * (2 - failed)
        yield max(failed - 1, 0), mu

    chain = sr.MarkovChain.explore(0, rule, lambda failed: failed == 2)
    assert chain == sr.MarkovChain({(0, 1): 2 * lam, (1, 2): lam, (1, 0): mu, (2, 1): mu}, 0, [2])
    assert hash(pickle.loads(pickle.dumps(chain))) == hash(chain)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: sr.MarkovChain({(0, 1): -lam}, 0), "from state 0 to state 1 must not be negative"),
        (lambda: sr.MarkovChain({("up", "down"): 1}, "Up"), 'did you mean "up"'),
        (lambda: sr.MarkovChain({(0, 1): 1}, 0, [2]), "failed state 2"),
        (lambda: sr.MarkovChain({(0, 1): t}, 0), "clock"),
        (lambda: sr.MarkovChain({(0, 0): 1}, 0), "itself"),
        (lambda: sr.MarkovChain({(0, 1): 1}, {0: 0.5, 1: 0.4}), "add up to 1"),
        (lambda: sr.MarkovChain.explore(0, lambda state: [(1, 2), (1, -1)]), "negative"),
        (lambda: sr.MarkovChain.explore(0, lambda state: [([1], 2)]), "hashable"),
        (lambda: sr.evaluate(mended, "mttf", {lam: -1, mu: 1}), "negative"),
        (lambda: sr.to_markov(pair, crews=1.5), "whole number"),
        (lambda: sr.average_unavailability(pair, -1), "negative"),
    ],
)
def test_bad_input(build, words):
    with pytest.raises(sr.ModelError, match=words):
        build()


@pytest.mark.parametrize(
    "rule",
    [
        lambda state: [((len(state), state[-1] + 1), 1)],
        lambda state: [((*state, 1), 1)],
        lambda state: iter(lambda: ((1,), 0), None),
    ],
)
def test_a_rule_that_never_ends(rule):
    with sr.limits(states=5_000), pytest.raises(sr.TooLarge, match=r"limits\(states="):
        sr.MarkovChain.explore((0,), rule)


def test_a_formula_that_would_be_huge_is_refused():
    system = sr.KOutOfN(2, *(sr.Component(f"u{i}", *sr.symbols(f"l{i} m{i}")) for i in range(6)))
    with pytest.raises(sr.TooLarge, match="evaluate"):
        sr.mttf(system)
