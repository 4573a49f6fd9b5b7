"""Random chains and random repairable systems against mpmath's dense algebra."""

import random

import mpmath
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import symrel as sr
from tests.support.chains import Dense, random_chain
from tests.support.systems import physical_parts, random_system

seeds = st.integers(0, 10**6)


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(120):
        yield


def close(expected, rel=1e-11):
    return pytest.approx(float(expected), rel=rel, abs=1e-45)


def both(system, measure, **options):
    """The formula's value and the evaluated one."""
    formula = getattr(sr, measure)(system, **options)
    return [float(formula.evalf(20)), sr.evaluate(system, measure, {}, **options)]


@settings(max_examples=15)
@given(seeds)
def test_formulas_and_numbers_of_a_chain(seed):
    chain, time = random_chain(seed), sp.Rational(3, 4)
    dense = Dense.of_chain(chain)
    formulas = sr.state_probabilities(chain)
    numbers = sr.evaluate(chain, "state_probabilities", {"t": time})
    for state, expected in dense.at(0.75).items():
        assert [float(formulas[state].subs(sr.t, time).evalf()), numbers[state]] == [close(expected)] * 2
    formulas, numbers = sr.steady_state(chain), sr.evaluate(chain, "steady_state", {})
    for state, expected in dense.limit().items():
        assert [float(formulas[state]), numbers[state]] == [close(expected)] * 2
    formulas, numbers = sr.laplace(chain), sr.evaluate(chain, "laplace", {"s": 2})
    for state, expected in dense.transform(2).items():
        assert [float(formulas[state].subs(sr.s, 2)), numbers[state]] == [close(expected)] * 2
    failing = dense.at(0.75, absorbing=True)
    flow = sum(
        failing[a] * r
        for (a, b), r in chain.transitions.items()
        if a not in chain.failed and b in chain.failed
    )
    assert both(chain, "unreliability", at=time) == [close(dense.down(failing))] * 2
    assert both(chain, "density", at=time) == [close(flow)] * 2
    assert both(chain, "mttf") == [close(dense.mttf())] * 2
    assert both(chain, "failure_frequency") == [close(dense.frequency())] * 2


@given(seeds, st.sampled_from([1e-13, 1e-9, 1e-4, 1.0, 30.0]))
def test_stiff_chains_keep_their_digits(seed, time):
    chain = random_chain(seed, spread=11)
    dense = Dense.of_chain(chain)
    expected = dense.at(mpmath.mpf(str(time)))
    numbers = sr.evaluate(chain, "state_probabilities", {"t": time})
    along = sr.compile(chain, "state_probabilities", [sr.t])([time * (1 + i) for i in range(30)])
    long = sr.evaluate(chain, "state_probabilities", {"t": time}, digits=30)
    for state, chance in expected.items():
        if chance > 1e-70:
            assert [numbers[state], along[state][0]] == [pytest.approx(float(chance), rel=1e-11, abs=0)] * 2
            assert abs(long[state] / chance - 1) < 1e-29
    assert sr.evaluate(chain, "mttf", {}) == close(dense.mttf())


@settings(max_examples=15)
@given(seeds, st.booleans())
def test_repairable_systems_with_shared_parts(seed, coherent):
    rng = random.Random(seed)
    parts = [sr.Component(name, rng.randint(1, 3), rng.choice([None, 2, 5, 5])) for name in "abc"]
    system = random_system(seed, parts, coherent=coherent, depth=2, copies=True)
    found = physical_parts(system).values()
    assume(len(found) <= 4 and (coherent or all(part.repairable for part in found)))
    with mpmath.workdps(40):
        dense = Dense.of_system(system)
        down, late, frequency = dense.down(dense.at(0.5)), dense.down(dense.limit()), dense.frequency()
        unreliability, mttf = dense.down(dense.at(0.5, absorbing=True)), dense.mttf()

    def near(expected):
        return [pytest.approx(float(expected), rel=1e-11, abs=1e-15)] * 2

    for model in (system, sr.to_markov(system), sr.lump(sr.to_markov(system))):
        assert both(model, "unavailability") == near(late)
        assert both(model, "failure_frequency") == near(frequency)
        assert both(model, "mttf") == near(mttf)
        assert [sr.evaluate(model, "unreliability", {"t": 0.5})] * 2 == near(unreliability)
        assert [sr.evaluate(model, "point_unavailability", {"t": 0.5})] * 2 == near(down)
    assert both(system, "point_unavailability", at=0.5) == near(down)
