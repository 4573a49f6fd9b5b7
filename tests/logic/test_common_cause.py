"""Common-cause groups against published formulas."""

import pickle

import pytest
import sympy as sp

import symrel as sr
from symrel.model.inventory import inventory

lam, mu, beta, gamma = sr.symbols("lambda mu beta gamma")
A, B, C = (sr.Component(name, q=1e-3) for name in "abc")


def test_alpha_factors():
    parts = inventory(sr.CommonCause(sr.And(A, B, C), [A, B, C], alpha=(0.95, 0.04, 0.01))).parts
    expected = {"a": 8.962264e-4, "CCF(a, c)": 3.773585e-5, "CCF(a, b, c)": 2.830189e-5}
    assert {name: float(parts[name].q) for name in expected} == pytest.approx(expected, rel=1e-6)
    assert len(parts) == 7


def test_multiple_greek_letters_on_copies():
    system = sr.CommonCause(sr.Parallel(sr.Copies(sr.Component("x", lam), 3)), "x", mgl=(beta, gamma))
    rates = {name: part.rate for name, part in inventory(system).parts.items()}
    assert rates["x[2]"] == (1 - beta) * lam
    assert sp.expand(rates["CCF(x[1], x[3])"] - beta * (1 - gamma) * lam / 2) == 0
    assert rates["CCF(x[1], x[2], x[3])"] == beta * gamma * lam
    assert sr.cut_sets(system).by_order() == {1: 1, 2: 6, 3: 1}
    assert pickle.loads(pickle.dumps(system)) == system


def test_a_beta_factor_keeps_copies_as_a_count():
    n = sr.symbols("n", integer=True)
    system = sr.CommonCause(sr.Parallel(sr.Copies(sr.Component("x", lam), n)), ["x"], beta=beta)
    expected = sp.exp(-beta * lam * sr.t) * (1 - (1 - sp.exp(-(1 - beta) * lam * sr.t)) ** n)
    assert sr.reliability(system).equals(expected)
    assert sr.cut_sets(system).by_order() == {1: 1, n: 1}
    assert sr.mttf(system.subs({n: 2})) == (2 - 1 / (2 - beta)) / lam


def test_members_given_as_a_set_are_sorted():
    assert sr.CommonCause(sr.And(A, B, C), set("abc"), beta=0.1) == sr.CommonCause(
        sr.And(A, B, C), list("abc"), beta=0.1
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [({"q": 1.5, "beta": 0.2}, "probability q"), ({"q": 0.1, "beta": 5}, "alpha factor")],
)
def test_values_are_checked_before_they_are_split(values, message):
    system = sr.CommonCause(
        sr.And(sr.Copies(sr.Component("x", q=sr.symbols("q")), 2)), "x", alpha=(0.8, beta)
    )
    with pytest.raises(sr.ModelError, match=message):
        sr.evaluate(system, "unreliability", values)


def test_one_group_spans_nested_copies_and_single_parts():
    x, spare = sr.Component("x", q=0.1), sr.Component("spare", q=0.1)
    system = sr.And(sr.Copies(sr.And(sr.Copies(x, 2)), 2), spare)
    found = sr.unreliability(sr.CommonCause(system, [x, spare], beta=0.5))
    assert found == sp.Rational(1, 20) + sp.Rational(19, 20) * sp.Rational(1, 20) ** 5


def test_single_copies_as_members():
    system = sr.CommonCause(sr.And(sr.Copies(A, 3)), ["a[1]", "a[3]"], beta=0.1)
    assert sr.cut_sets(system) == {
        frozenset({"CCF(a[1], a[3])", "a[2]"}),
        frozenset({"a[1]", "a[2]", "a[3]"}),
    }


def test_copies_that_were_written_out_keep_their_bare_name():
    q = sr.symbols("q")
    pump, valve = sr.Component("pump", q=q), sr.Component("valve", q=0.2)
    trains = sr.AtLeast(2, sr.Copies(sr.Or(pump, valve), 3))
    system = sr.CommonCause(sr.CommonCause(trains, [pump], mgl=(0.1, 0.5)), [valve], beta=0.1)
    assert system == sr.CommonCause(sr.CommonCause(trains, "pump", mgl=(0.1, 0.5)), "valve", beta=0.1)
    assert {"CCF(valve[1], valve[2], valve[3])"} in sr.cut_sets(system)
    each, together = (sr.importance(system.subs({q: 0.1}), "birnbaum", per=per) for per in ("copy", "type"))
    assert (
        together["pump"]
        == 3 * each["pump"]
        == 3 * sr.importance(system, "birnbaum", "pump[2]").subs(q, sp.Rational(1, 10))
    )
    assert "pump[1]" not in each
    uneven = sr.CommonCause(system, ["valve[1]", "valve[2]"], beta=0.5, name="room")
    found = sr.importance(uneven.subs({q: 0.1}), "birnbaum")
    assert found["pump[1]"] == found["pump[2]"] != found["pump[3]"]


def test_a_shared_event_is_repaired_at_its_members_rate():
    system = sr.CommonCause(sr.Parallel(sr.Copies(sr.Component("x", lam, mu), 2)), "x", beta=beta)
    shared, own = (rate / (rate + mu) for rate in (beta * lam, (1 - beta) * lam))
    assert sp.cancel(sr.unavailability(system) - (shared + (1 - shared) * own**2)) == 0


@pytest.mark.parametrize(
    ("members", "factors", "message"),
    [
        ([A, B], {}, "exactly one of"),
        ([A, B], {"beta": 0.1, "mgl": [0.1]}, "exactly one of"),
        ([A, B], {"beta": 1.5}, "between 0 and 1"),
        ([A, B, C], {"mgl": [0.1]}, "needs 2 factors for a group of 3"),
        ([A], {"beta": 0.1}, "at least two"),
        ([A, A], {"beta": 0.1}, "twice"),
        ([A, "B"], {"beta": 0.1}, 'did you mean "b"'),
        ([A, "odd"], {"beta": 0.1}, "alike"),
        ([A, "b[2]"], {"beta": 0.1}, "no part of the system"),
    ],
)
def test_mistakes(members, factors, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.CommonCause(sr.And(A, B, C, sr.Component("odd", q=0.5)), members, **factors)


def test_what_cannot_be_split_is_refused():
    a, b = sr.Component("a", lam), sr.Component("b", lam)
    with pytest.raises(sr.Unsupported, match="in series with it"):
        sr.CommonCause(sr.Standby(a, b), [a, b], beta=beta)
    with pytest.raises(sr.Unsupported, match="lifetime law"):
        sr.CommonCause(sr.Parallel(sr.Copies(sr.Component("w", law=sr.Weibull(1, 2)), 2)), "w", beta=beta)
    with pytest.raises(sr.TooLarge, match="use beta"):
        sr.CommonCause(sr.Parallel(sr.Copies(a, 40)), "a", mgl=[0.5] * 39)
