"""Averages over a proof-test interval: PFDavg and PFH."""

import mpmath
import pytest
import sympy as sp

import symrel as sr
from tests.support.nested import VALUES, Item, StateSpace, model_of, part, vote

lam, beta, T = sr.symbols("lambda beta T")
YEAR = {lam: sp.Rational(1, 10**5), T: 8760}


def checked(name, period, offset=0):
    return sr.Component(name, q=1 - sp.exp(-lam * sp.Mod(sr.t + offset, period)))


def test_pfh_of_a_pair_with_a_common_cause():
    channel = sr.Component("channel", lam)
    pair = sr.CommonCause(sr.Parallel(sr.Copies(channel, 2)), [channel], beta=beta)
    assert sr.approximate(sr.average_failure_frequency(pair, T), [lam]) == beta * lam
    assert sr.approximate(sr.average_failure_frequency(pair.subs({beta: 0}), T), [lam]) == lam**2 * T
    assert sr.average_failure_frequency(pair, 0) == beta * lam
    with pytest.warns(sr.SymrelWarning, match="average_failure_frequency"):
        assert sr.failure_frequency(pair) == 0


@pytest.mark.parametrize(
    "item",
    [
        vote(1, Item("copies", (2, ()), (vote(2, part("DU"), part("DD", "b", "mu")),))),
        vote(2, Item("q", ("demand", "q", None)), Item("erlang", ("worn", "a", None))),
        Item("standby", (0, "p"), (Item("copies", (2, ()), (part("unit", "a", "mu"),)),)),
    ],
)
def test_the_formula_for_pfh_counts_every_failure(item):
    measure = "average_failure_frequency"
    formula = sr.derive(model_of(item, VALUES.get), measure, interval=0.9).result
    assert float(formula) == pytest.approx(StateSpace(item, VALUES.get).measures(0.9)[measure], rel=1e-9)


def test_staggered_tests():
    pair = sr.Parallel(checked("a", T), checked("b", T, T / 2))
    assert sr.approximate(sr.average_unavailability(pair, T), [lam]) == 5 * (lam * T) ** 2 / 24


@pytest.mark.parametrize("count", [4, 52, 365])
def test_partial_tests(count):
    valve = sr.Series(checked("stroke", T / count), checked("seat", T))
    with mpmath.workdps(30):
        x = mpmath.mpf(8760) / 10**5 / count
        expected = (
            1
            - (1 - mpmath.exp(-2 * x))
            / (2 * x)
            * mpmath.fsum(mpmath.exp(-k * x) for k in range(count))
            / count
        )
    assert sr.evaluate(valve, "average_unavailability", YEAR, interval=T) == pytest.approx(
        expected, rel=1e-10
    )
    if count < 100:
        assert sr.average_unavailability(valve, T).subs(YEAR).evalf() == pytest.approx(expected, rel=1e-12)
