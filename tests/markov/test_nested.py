"""Dynamic nodes inside each other and inside blocks, against an explicit state space."""

import gc
import math
import weakref

import pytest
import sympy as sp

import symrel as sr
from symrel.markov import build
from tests.support.nested import VALUES, Item, StateSpace, model_of, part, random_item, vote

pytestmark = pytest.mark.filterwarnings("ignore::symrel.errors.SymrelWarning")

TIME = 0.9
OPTIONS = {
    "moment": {"order": 2},
    **{f"average_{x}": {"interval": TIME} for x in ("unavailability", "failure_frequency")},
}
x, y, z = sr.Component("x", 1), sr.Component("y", 2), sr.Component("z", 0.5)


def assert_agree(system, space, measures=None):
    for measure, expected in space.measures(TIME).items():
        if measures is None or measure in measures:
            found = sr.evaluate(system, measure, {**VALUES, "t": TIME}, **OPTIONS.get(measure, {}))
            assert found == pytest.approx(expected, rel=1e-9, abs=1e-12), measure


@pytest.mark.parametrize("repair", [0, 0.7])
def test_random_nested_models(repair):
    solved = 0
    for seed in range(14):
        item = random_item(seed, parts=4, repair=repair)
        system, space = model_of(item, sr.symbols), StateSpace(item, VALUES.get)
        try:
            assert_agree(system, space)
        except sr.Unsupported:
            continue
        expected = space.measures(TIME)
        along = sr.compile(system, "point_unavailability", [sr.t], VALUES)([0, TIME])
        assert along[1] == pytest.approx(expected["point_unavailability"], rel=1e-9)
        assert float(sr.mttf(system.subs(VALUES))) == pytest.approx(expected["mttf"], rel=1e-9)
        solved += 1
    assert solved >= 10


@pytest.mark.parametrize("order", ["priority", "arrival"])
def test_copies_that_are_told_apart_still_share_a_crew_evenly(order):
    train = vote(2, part("pump", "a", "mu"), part("valve", "b", "nu"))
    item = Item("standby", ("d", "p"), (Item("copies", (2, ()), (train,)),))
    chain = sr.to_markov(model_of(item, sr.symbols), crews=1, order=order)
    assert_agree(chain, StateSpace(item, VALUES.get, 1, order), ["unavailability", "mttf"])


def test_a_negated_part_that_also_runs_in_a_standby_node():
    main = part("main")
    cleared = vote(2, Item("standby", (0, 1), (main, part("spare", "b"))), Item("not", (), (main,)))
    system = model_of(cleared, sr.symbols)
    assert_agree(system, StateSpace(cleared, VALUES.get), ["point_unavailability", "unavailability"])
    with pytest.raises(sr.Unsupported, match="point_unavailability"):
        sr.mttf(system)


def test_with_repair_a_failure_that_clears_is_still_the_first():
    mended = sr.Component("mended", 1, 5)
    assert sr.evaluate(sr.Or(sr.Xor(x, y), mended), "reliability", {"t": 1}) == pytest.approx(math.exp(-4))
    with pytest.raises(sr.Unsupported, match="depends on time"):
        sr.unreliability(sr.Or(sr.Component("tested", q=sp.exp(-sr.t)), mended))


def test_a_spare_that_may_be_dead_needs_no_switch_over():
    dead = sr.MarkovChain({("new", "dead"): 1}, {"new": 0.5, "dead": 0.5}, ["dead"], name="spare")
    with pytest.raises(sr.Unsupported):
        sr.mttf(sr.Standby(sr.Component("worn", law=sr.Weibull(1, 2)), dead, y, switch=0.5))


def test_common_causes_whose_meaning_is_clear():
    twin, beta = x.renamed("twin"), sp.Rational(1, 10)
    hot = sr.CommonCause(sr.Standby(x, twin, dormant=1), [x, twin], beta=beta)
    assert sr.mttf(hot) == sr.mttf(sr.CommonCause(sr.Parallel(x, twin), [x, twin], beta=beta))
    inside = sr.CommonCause(sr.Standby(y, sr.Parallel(x, twin)), [x, twin], beta=beta)
    assert sr.mttf(inside) == sr.mttf(y) + sr.mttf(hot)
    start = sr.Component("start", q=0.2)
    diesels = sr.CommonCause(sr.Standby(y, sr.Copies(sr.Series(start, z), 2)), [start], beta=beta)
    assert sr.mttf(diesels) == sr.mttf(y) + 2 * sr.mttf(z) * sp.Rational(98 * 82, 100**2)
    for unclear in (sr.Standby(x, twin), sr.LoadSharing(1, [x, twin], [1, 2])):
        with pytest.raises(sr.Unsupported, match="cannot reach into"):
            sr.CommonCause(unclear, [x, twin], beta=beta)


def test_each_chain_is_built_once_and_not_kept_for_ever(monkeypatch):
    built, chain_of = [], build._Builder.chain
    monkeypatch.setattr(build._Builder, "chain", lambda self: built.append(chain_of(self)) or built[-1])
    pairs = [sr.Standby(sr.Copies(sr.Component(f"once {i}", i + 1, 7), 2)) for i in range(40)]
    sr.evaluate(sr.Series(*pairs), "mean_up_time", {})
    assert len(built) == len(pairs)
    first = weakref.ref(built[0])
    del built[:], pairs
    for i in range(200):
        sr.mttf(sr.Component(f"later {i}", 1))
    gc.collect()
    assert first() is None
