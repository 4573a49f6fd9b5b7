"""Minimal cut sets and path sets against plain enumeration."""

import pickle
from collections import Counter
from itertools import islice
from math import comb, prod

import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.logic.cut_kernels import MinCutBound, RareEventSum
from symrel.logic.decompose import decompose
from symrel.logic.families import minimal_families, singles
from tests.support.fractions import some_probability
from tests.support.systems import failed_states, physical_parts, random_system, works

PARTS = [sr.Component(name, q=sp.Rational(i + 1, 7)) for i, name in enumerate("abcde")]
A, B, C, D, E = PARTS


def minimal(states):
    return {state for state in states if not any(other < state for other in states)}


def mmc_valve(k, n):
    submodule = sr.Or(sr.Copies(sr.Component("igbt"), 2), *map(sr.Component, ["cap", "supply", "control"]))
    return sr.Or(sr.AtLeast(k, sr.Copies(submodule, n)), *(sr.Component(f"unit{i}") for i in range(5)))


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_random_systems_match_enumeration(seed, coherent):
    system = random_system(seed, PARTS, coherent=coherent, copies=True, depth=2)
    parts = physical_parts(system)
    assume(len(parts) <= 8)
    failed = set(failed_states(system))
    everything = frozenset(parts)
    subsets = [frozenset(n for i, n in enumerate(parts) if bits >> i & 1) for bits in range(2 ** len(parts))]
    working = [subset for subset in subsets if works(system, everything - subset)]
    for found, expected in ((sr.cut_sets(system), minimal(failed)), (sr.path_sets(system), minimal(working))):
        listed = list(found)
        assert Counter(listed) == Counter(expected)
        assert [len(s) for s in listed] == sorted(map(len, expected))
        assert found.by_order() == Counter(map(len, expected))
        assert {subset for subset in subsets if subset in found} == expected
    chances = {cut: prod(parts[name].q for name in cut) for cut in minimal(failed)}
    ranked = list(sr.cut_sets(system).ranked())
    assert dict(ranked) == pytest.approx({cut: float(p) for cut, p in chances.items()})
    assert [p for _, p in ranked] == pytest.approx(sorted(map(float, chances.values()), reverse=True))
    assert {cut for cut, _ in sr.cut_sets(system, 2).ranked()} == {cut for cut in chances if len(cut) <= 2}
    expected = {"rare_event": sum(chances.values()), "mcub": 1 - prod(1 - p for p in chances.values())}
    for method, value in expected.items():
        assert sr.unreliability(system, method=method) == value
        assert sr.evaluate(system, "unreliability", {}, method=method) == pytest.approx(
            float(value), rel=1e-11
        )


@pytest.mark.parametrize("scale", [1e-9, 0.5, 1.0])
def test_kernels_match_the_listed_sets(scale):
    import mpmath
    import numpy as np

    system = sr.Or(
        sr.And(A, B),
        sr.And(B, C, D),
        sr.And(A, E),
        sr.AtLeast(2, sr.Copies(sr.Component("x"), 4)),
        sr.Component("g"),
    )
    families = minimal_families(decompose(system, pivots=False), True).families
    q = {name: scale * float(some_probability(part)) ** 0.3 for name, part in physical_parts(system).items()}
    chances = [prod(q[name] for name in cut) for cut in sr.cut_sets(system)]
    point = [q[unit.part.name + "[1]" * len(unit.copy)] for unit in singles(families).values()]
    bound = -np.expm1(np.log1p(-np.array(chances)).sum())
    for kernel, expected in ((RareEventSum(families), sum(chances)), (MinCutBound(families), bound)):
        kernel = pickle.loads(pickle.dumps(kernel))
        assert kernel.floats([np.array([x]) for x in point])[0][0] == pytest.approx(
            expected, rel=1e-12, abs=0
        )
        assert float(kernel.precise(list(map(mpmath.mpf, point)))[0]) == pytest.approx(
            expected, rel=1e-12, abs=0
        )


def test_copies_are_counted_and_listed_without_being_written_out():
    with sr.limits(parts=20):
        sets = sr.cut_sets(mmc_valve(11, 250))
        assert sets.by_order() == {1: 5, 11: 5**11 * comb(250, 11)}
        sixth = next(islice(sets, 5, None))
    assert sixth == {f"igbt[{i}][1]" for i in range(1, 12)}
    assert {"igbt[250][2]", *(f"cap[{i}]" for i in range(1, 11))} in sets
    assert {"igbt[3][2]", *(f"cap[{i}]" for i in range(1, 11))} not in sets
    with pytest.raises(sr.TooLarge, match="count"):
        list(sets)


def sharing(k, n):
    return sr.KOutOfN(k, sr.Copies(sr.Series(C, sr.Parallel(A, B)), n, shared=[B]))


def test_a_vote_among_copies_that_share_a_part_fits_a_small_diagram():
    with sr.limits(nodes=50_000):
        counts = sr.cut_sets(sharing(180, 200)).by_order()
    assert counts == {21: comb(200, 21), 22: (2**21 - 1) * comb(200, 21)}


def test_a_vote_that_will_outgrow_the_limit_is_refused_by_its_forecast():
    with pytest.raises(sr.TooLarge, match="nodes"):
        sr.cut_sets(sr.And(*(sr.Or(x, sr.AtLeast(k, sr.Copies(C, 8000))) for x, k in ((A, 4000), (B, 3000)))))


def test_counts_of_any_length_are_shown_or_refused():
    assert (
        repr(sr.cut_sets(sr.AtLeast(10_000, sr.Copies(A, 20_000)))) == "<about 2.2456e+6018 minimal cut sets>"
    )
    with pytest.raises(sr.TooLarge, match="digits"):
        sr.cut_sets(sr.AtLeast(5 * 10**8, sr.Copies(A, 10**9))).count()


def test_every_order_is_listed_when_there_are_many():
    def steps(name, sizes):
        return sr.Or(*(sr.And(sr.Copies(sr.Component(f"{name}{n}"), n)) for n in sizes))

    first, second = range(1, 8), range(10, 70, 10)
    listed = sr.cut_sets(sr.And(steps("a", first), steps("b", second)))
    assert [len(cut) for cut in listed] == sorted(a + b for a in first for b in second)


def test_ranking_goes_deep_among_equal_probabilities():
    values = {f"lambda_{n}": 1e-3 for n in ["igbt", "cap", "control", *(f"unit{i}" for i in range(5))]}
    best = list(islice(sr.cut_sets(mmc_valve(11, 250)).ranked({**values, "lambda_supply": 0.1, "t": 1}), 8))
    assert [len(cut) for cut, _ in best] == [1] * 5 + [11] * 3
    assert all(name.startswith("supply") for cut, _ in best[5:] for name in cut)


def test_symbolic_counts():
    k, n = sr.symbols("k n", integer=True)
    sets = sr.cut_sets(mmc_valve(k, n))
    assert sets.by_order() == {1: 5, k: 5**k * sp.binomial(n, k)}
    with pytest.raises(sr.Unsupported, match="k, n"):
        next(iter(sets))
    q = sr.symbols("q")
    vote = sr.AtLeast(k, sr.Copies(sr.Component("x", q=q), n))
    assert sr.unreliability(vote, method="rare_event") == sp.binomial(n, k) * q**k


def test_max_order():
    system = sr.Or(A, sr.And(B, C), sr.And(B, D, E))
    assert sr.cut_sets(system, max_order=2) == {frozenset("a"), frozenset("bc")}
    assert sr.cut_sets(system, max_order=0).count() == 0
    assert list(sr.cut_sets(sr.Or(A, sr.And(sr.Copies(B, 10**6))), max_order=2)) == [{"a"}]
    assert set("bde") not in sr.cut_sets(system, max_order=2)
    with pytest.raises(sr.ModelError, match="max_order"):
        sr.cut_sets(system, max_order=-1)


def test_dynamic_nodes_count_as_their_static_gates():
    a, b, c, d = map(sr.Component, "abcd")
    system = sr.Series(
        sr.Standby(a, b), sr.LoadSharing(2, sr.Copies(c, 3), factor=[1, 2]), sr.PriorityAnd(d, a)
    )
    assert sr.cut_sets(system).by_order() == {2: 5}
    with pytest.raises(sr.Unsupported, match="switch"):
        sr.cut_sets(sr.Standby(a, b, switch=0.9))
    with pytest.raises(sr.Unsupported, match="not independent"):
        sr.cut_sets(system).ranked({})


def test_an_approximation_says_so_and_shows_its_error():
    a, b = sr.symbols("a b")
    derivation = sr.derive(
        sr.Or(sr.Component("A", q=a), sr.Component("B", q=b)), "unreliability", method="rare_event"
    )
    assert (derivation.result, derivation.exactness) == (a + b, "approximation")
    assert [step.equation.rhs for step in derivation.steps if "too high" in step.reason] == [a * b]


def test_ten_thousand_nested_gates():
    shared, gate = sr.Component("shared", q=0.5), sr.Component("first", q=0.5)
    for i in range(10_000):
        event = shared if i % 5000 == 4998 else sr.Component(f"e{i}", q=0.5)
        gate = (sr.And if i % 2 else sr.Or)(event, gate)
    sets = sr.cut_sets(gate)
    assert next(iter(sets)) == {"e9999", "shared"}
    assert sets.count() == 5000
