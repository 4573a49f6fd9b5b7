import math
import random

import pytest
import sympy as sp

import symrel as sr
from symrel.studies import outages as o

CABLE = o.Item("cable", 0.1, 25, planned=0.5, planned_time=3)
TURBINE = o.Item("turbine", 0.37, 53, planned=0.25, planned_time=50)


def test_the_published_list():
    breaker, bus = o.Item("breaker", 0.005, 5), o.Item("bus", 0.003, 5)
    ways = [
        o.failure(CABLE),
        o.failure(breaker, count=5),
        o.failure(bus, count=2),
        o.overlap(CABLE, TURBINE),
        o.overlap(TURBINE, CABLE),
        o.failure(CABLE, count=2, protection=0.001, switching_time=0),
    ]
    assert [float(x) for way in ways[3:5] for x in (way.frequency, way.duration)] == pytest.approx(
        [0.000366552511, 25, 0.000168949772, 10 / 3], rel=1e-8
    )
    total = o.Outages(ways)
    expected = [0.131735502283, 20.2278575821, 0.000304192577]
    assert [float(x) for x in (total.frequency, total.duration, total.unavailability)] == pytest.approx(
        expected, rel=2e-9
    )
    assert total.table().rows[-1][2:4] == pytest.approx(expected[:2])
    known = {}
    for step in total.derivation().steps:
        known[step.equation.lhs] = step.equation.rhs.xreplace(known).doit()
    assert float(known[step.equation.lhs]) == pytest.approx(expected[2], rel=2e-9)
    assert total.derivation().exactness == "approximation"


def test_formulas_stay_symbolic_and_are_checked_when_values_come():
    lam, r, q = sr.symbols("lambda r q")
    line = o.Item("line", lam, r)
    total = o.Outages([o.overlap(line, line, count=2), o.failure(CABLE, protection=[q], switching_time=1)])
    assert sp.expand(total.frequency - (2 * lam**2 * r / 8760 + q / 10)) == 0
    assert total.evaluate({"lambda": 1, "r": 8.76, "q": 0})["duration"] == pytest.approx(4.38)
    assert "λ" in str(total.table())
    with pytest.raises(sr.ModelError, match="no value for q"):
        total.evaluate({"lambda": 1, "r": 1})
    with pytest.raises(sr.ModelError, match="between 0 and 1"):
        total.evaluate({"lambda": 1, "r": 1, "q": 2})


def test_a_predicted_rate_is_converted_to_years():
    assert o.Item("x", sr.prediction.rate_from_fit(1000), 5).failures == sp.Rational(876, 100_000)


def test_an_item_that_is_never_out_adds_nothing():
    a, b = sr.symbols("a b")
    total = o.Outages([o.overlap(CABLE, o.Item("spare", a, 5, b, 3)), o.failure(CABLE)])
    assert total.evaluate({a: 0, b: 0})["duration"] == 25
    assert math.isnan(o.Outages([]).evaluate()["duration"])


@pytest.mark.parametrize("seed", range(4))
def test_ways_from_cut_sets_approach_the_exact_frequency(seed):
    draw = random.Random(seed)
    parts = [
        sr.Component(name, rate=draw.randint(1, 9) / 1e7, repair=1 / draw.randint(5, 50)) for name in "abcde"
    ]
    a, b, c, d, e = parts
    bridge = sr.Network([("s", 1, a), ("s", 2, b), (1, 2, c), (1, "z", d), (2, "z", e)], "s", "z")
    for system in (bridge, sr.Parallel(a, b, c), sr.KOutOfN(2, sr.Copies(a, 4))):
        exact = sr.evaluate(system, "failure_frequency", {}) * 8760
        assert float(o.from_cut_sets(system, time_unit="h").frequency) == pytest.approx(exact, rel=1e-3)


def test_planned_outages_never_overlap_each_other():
    first, second = o.Item("x", 0, 0, 1, 100), o.Item("y", 0, 0, 1, 100)
    assert o.overlap(CABLE, first, second).frequency == 0
    way = o.overlap(o.Item("z", 1, 1000), first, o.Item("y", 2, 25, 1, 100))
    assert (way.frequency, way.duration) == (sp.Rational(100 * 50, 8760**2), 10)


def test_protection_switching_and_planned_outages_from_a_model():
    cable, bus, relay = sr.Component("cable"), sr.Component("bus"), sr.Component("relay", q=0.001)
    system = sr.Or(bus, sr.And(cable, relay))
    items = [CABLE, o.Item("bus", 0.003, 5, 0.5, 15)]
    total = o.from_cut_sets(system, items, switching_times={("relay", "cable"): 0.5}, count_planned=True)
    assert [(way.name, float(way.frequency), float(way.duration)) for way in total.ways] == [
        ("bus fails", 0.003, 5),
        ("bus is out as planned", 0.5, 15),
        ("cable fails and relay does not act", 0.0001, 0.5),
    ]
    assert "above order 1" in o.from_cut_sets(system, items, max_order=1).table().note


A, B = sr.Component("a", 1e-4, 0.1), sr.Component("b", 1e-4, 0.1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: o.Item("x", -1, 1), sr.ModelError, "must not be negative"),
        (lambda: o.Item("x", 10, 1000), sr.ModelError, "share of the year"),
        (lambda: o.overlap(CABLE), sr.ModelError, "at least one that is out"),
        (lambda: o.overlap(*[CABLE] * 13), sr.TooLarge, "13 items"),
        (lambda: o.Outages([o.Way("w", 1, 9000)]).evaluate(), sr.ModelError, "more than a year"),
        (lambda: o.Outages([CABLE]), sr.ModelError, "takes ways"),
        (lambda: o.from_cut_sets(A), sr.ModelError, "time_unit"),
        (lambda: o.from_cut_sets(sr.Component("a")), sr.ModelError, "no repair rate"),
        (lambda: o.from_cut_sets(sr.Component("cables"), [CABLE]), sr.ModelError, "did you mean"),
        (
            lambda: o.from_cut_sets(A, time_unit="h", switching_times={"b": 1}),
            sr.ModelError,
            "not among the cut sets",
        ),
        (lambda: o.from_cut_sets(sr.And(A, sr.Not(B))), sr.Unsupported, "coherent"),
        (lambda: o.from_cut_sets(sr.KOutOfN(240, sr.Copies(A, 250))), sr.TooLarge, "max_order"),
    ],
)
def test_mistakes_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
