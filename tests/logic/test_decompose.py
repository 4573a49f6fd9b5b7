"""Plans against state enumeration, and the shapes that they give."""

import os
import random
import signal
import subprocess
import sys
import warnings
from fractions import Fraction
from math import comb, prod

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.logic import bdd
from symrel.logic.criticality import birnbaum
from symrel.logic.decompose import decompose
from symrel.logic.plan import Diagram, Group, Pivot, Unit
from tests.support.fractions import Fractions, some_probability, top_probability, walked
from tests.support.needs import ROOT
from tests.support.systems import enumerated_unreliability, failed_states, physical_parts, random_system

A, B, C, D, E = PARTS = [sr.Component(name, q=sr.symbols(f"q_{name}")) for name in "abcde"]
k, n = sr.symbols("k n", integer=True)


def bridge(a, b, c, d, cross, start=0, end=1):
    up, down = (start, "up"), (start, "down")
    return [(start, up, a), (start, down, b), (up, down, cross), (up, end, c), (down, end, d)]


def grid(size, q, directed=False):
    cells = [(i, j) for i in range(size) for j in range(size)]
    ends = [(u, v) for u in cells for v in ((u[0] + 1, u[1]), (u[0], u[1] + 1)) if v in cells]
    edges = [(u, v, sr.Component(f"e{i}", q=q)) for i, (u, v) in enumerate(ends)]
    return sr.Network(edges, cells[0], cells[-1], directed)


def tangled_tree(seed, events, gates, q=0.05):
    rng = random.Random(seed)
    parts = [sr.Component(f"e{i}", q=q) for i in range(events)]
    return sr.Or(*dict.fromkeys(sr.And(*rng.sample(parts, 3)) for _ in range(gates)))


def assert_matches_enumeration(system):
    parts, failed = physical_parts(system), set(failed_states(system))
    q = {name: some_probability(part) for name, part in parts.items()}
    chance = {state: prod(q[x] if x in state else 1 - q[x] for x in q) for state in failed}
    slopes = dict.fromkeys((part.name for part in parts.values()), 0)
    for name, part in parts.items():
        slopes[part.name] += sum(
            p / (q[name] if name in state else q[name] - 1) for state, p in chance.items()
        )
    for pivots in (True, False):
        decomposition, chances = walked(system, pivots=pivots)
        assert chances[decomposition.root] == (1 - sum(chance.values()), sum(chance.values()))
        assert decomposition.coherent == all(state | {name} in failed for state in failed for name in q)
        found = dict.fromkeys(slopes, 0)
        for unit, slope in birnbaum(decomposition, chances, Fractions()).items():
            found[unit.part.name] += slope
        assert found == slopes


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.integers(2, 3))
def test_random_systems(seed, coherent, copies, depth):
    system = random_system(seed, PARTS, coherent=coherent, copies=copies, depth=depth)
    assume(len(physical_parts(system)) <= 8)
    assert_matches_enumeration(system)


@pytest.mark.parametrize("seed", range(30))
def test_random_networks(seed):
    rng = random.Random(seed)
    blocks = [*PARTS, *(sr.Component(name) for name in "fg"), sr.HouseEvent("open", False)]
    edges = [(0, 2, A), (2, 1, B)] + [
        (rng.randrange(6), rng.randrange(6), rng.choice(blocks)) for _ in range(12)
    ]
    assert_matches_enumeration(sr.Network(edges, 0, 1, directed=seed % 2 == 0))


def copies_in_all_ways():
    three = sr.Copies(A, 3)
    cell = sr.Parallel(sr.Copies(sr.Series(A, B), 2, shared=[B]))
    with warnings.catch_warnings(action="ignore"):
        twice_in_one_vote = sr.KOutOfN(4, three, three, B)
    return {
        "twice": sr.Or(sr.AtLeast(3, three), sr.And(B, sr.AtLeast(1, three))),
        "twice in one vote": twice_in_one_vote,
        "none": sr.Series(B, sr.Parallel(C, sr.Copies(A, 0)), sr.Series(sr.Copies(D, 0))),
        "mixed": sr.Series(sr.KOutOfN(3, B, three, sr.Copies(C, 2)), sr.Parallel(B, D)),
        "directly nested": sr.KOutOfN(3, sr.Copies(sr.Copies(sr.Series(A, B), 2, shared=[B]), 2)),
        "shared at the inner level": sr.KOutOfN(2, sr.Copies(sr.Series(cell, C), 2, shared=[C])),
        "shared at both levels": sr.Parallel(sr.Series(sr.Copies(cell, 2, shared=[B])), sr.Series(B, C)),
        "shared at the outer level": sr.Parallel(
            sr.Copies(sr.Series(sr.Copies(sr.Parallel(A, B), 2)), 2, shared=[A])
        ),
        "wholly shared": sr.KOutOfN(3, sr.Copies(A, 2, shared=[A]), B, C),
        "on an edge": sr.Network(bridge(three, B, C, D, sr.Copies(E, 0)), 0, 1),
    }


@pytest.mark.parametrize("name", copies_in_all_ways())
def test_copies(name):
    assert_matches_enumeration(copies_in_all_ways()[name])


@pytest.mark.parametrize(
    "system",
    [
        sr.KOutOfN(k, A, sr.Copies(B, n)),
        sr.KOutOfN(k, sr.Copies(A, n), sr.Copies(B, n + 1)),
        sr.AtLeast(2, A, sr.Copies(B, n), C),
        sr.Series(sr.KOutOfN(k, sr.Copies(sr.Series(A, B), n, shared=[B])), sr.Parallel(B, C)),
        sr.KOutOfN(k, sr.Copies(sr.Parallel(A, B), n, shared=[B])),
    ],
)
def test_symbolic_counts(system):
    values = {part.q: sp.Rational(some_probability(part)) for part in PARTS}
    formulas = sr.unreliability(system), sr.importance(system, "birnbaum", "a", per="type")
    for counts in ({k: 1, n: 1}, {k: 2, n: 3}, {k: 3, n: 3}):
        concrete = system.subs(counts)
        expected = enumerated_unreliability(concrete, some_probability)
        slope = sr.importance(concrete, "birnbaum", "a", per="type").subs(values)
        assert [formula.subs(counts).subs(values).doit() for formula in formulas] == [expected, slope]


def test_a_tree_with_no_shared_part_mirrors_the_model():
    system = sr.Series(
        A, sr.KOutOfN(2, sr.Copies(sr.Parallel(B, C, name="pair"), 10**6), name="bank"), name="top"
    )
    assert [(type(plan), plan.name) for plan in decompose(system).order] == [
        *((Unit, name) for name in "abc"),
        *((Group, name) for name in ("pair", "bank", "top")),
    ]


def test_a_bridge_is_conditioned_on_its_cross_element():
    second = [part.renamed(f"{part.name}2") for part in PARTS]
    root = decompose(sr.Network(bridge(*PARTS) + bridge(*second, start=1, end=2), 0, 2)).root
    assert root.is_series
    assert [(type(plan), plan.pivot.name) for plan in root.inputs] == [(Pivot, "e"), (Pivot, "e2")]


def test_copies_with_a_shared_part_stay_a_count():
    system = sr.KOutOfN(2, sr.Copies(sr.Series(A, B), 10**9, shared=[B]))
    assert len(decompose(system).units) == 2


def test_known_answers():
    q = {"a": Fraction(1, 10), "b": Fraction(2, 10), "c": Fraction(3, 10)}
    switch = sr.Or(sr.And(A, B), sr.And(sr.Not(A), C))
    assert top_probability(switch, lambda part: q[part.name]) == Fraction(29, 100)
    assert not decompose(switch).coherent
    pairs = sr.Series(sr.Parallel(A, B), sr.Parallel(C, D))
    assert 1 - top_probability(pairs, lambda _: Fraction(1, 10)) == Fraction(9801, 10000)
    p = sp.Rational(2, 7)
    bridged = sr.Network(bridge(*PARTS), 0, 1)
    assert 1 - top_probability(bridged, lambda _: Fraction(5, 7)) == 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5


def test_coherence_is_that_of_the_function():
    assert decompose(sr.Not(sr.And(sr.Not(A), sr.Not(B)))).coherent
    assert decompose(sr.Or(sr.Xor(A, B), sr.And(A, B))).coherent


def test_a_grid_agrees_with_simulation():
    from scipy import ndimage

    size, trials = 6, 20_000
    picture = np.random.default_rng(1).random((trials, 2 * size - 1, 2 * size - 1)) > 0.3
    picture[:, ::2, ::2], picture[:, 1::2, 1::2] = True, False
    flat = np.zeros((3, 3, 3), bool)
    flat[1] = ndimage.generate_binary_structure(2, 1)
    labels, _ = ndimage.label(picture, flat)
    simulated = np.mean(labels[:, 0, 0] == labels[:, -1, -1])
    assert sr.evaluate(grid(size, 0.3), "reliability") == pytest.approx(simulated, abs=0.012)


def test_the_paths_of_a_directed_grid_are_counted():
    assert sr.path_sets(grid(8, 0.1, directed=True)).by_order() == {14: comb(14, 7)}


def test_a_large_diagram_matches_its_exact_walk():
    system = tangled_tree(1, 26, 40, q=sp.Rational(1, 10**6))
    decomposition, chances = walked(system, lambda _: Fraction(1, 10**6))
    assert max(len(plan.table) for plan in decomposition.order if isinstance(plan, Diagram)) > 3000
    exact = chances[decomposition.root].fails
    assert (
        abs(sr.evaluate(system, "unreliability", digits=30) * exact.denominator / exact.numerator - 1) < 1e-14
    )
    slopes = {unit.part.name: float(x) for unit, x in birnbaum(decomposition, chances, Fractions()).items()}
    found = sr.evaluate(system, "importance", kind="birnbaum")
    assert found == pytest.approx(slopes, rel=1e-10, abs=0)


@pytest.mark.parametrize("negated", [False, True])
def test_past_the_node_limit_there_are_bounds(negated):
    inner = tangled_tree(2, 26, 40)
    system = sr.And(sr.Component("gate", q=0.5), sr.Not(inner) if negated else inner)
    exact = sr.evaluate(system, "unreliability")
    assert sr.unreliability_bounds(system) == pytest.approx((exact, exact), rel=1e-9)
    with sr.limits(nodes=2500):
        with pytest.raises(sr.TooLarge, match="2,500 nodes.*unreliability_bounds"):
            sr.evaluate(system, "unreliability")
        lower, upper = sr.unreliability_bounds(system)
    assert 0.5 * exact < lower < exact < upper < exact + 0.05


def test_a_diagram_built_in_pieces_is_the_same(monkeypatch):
    whole = sr.evaluate(sr.AtLeast(2, *(tangled_tree(seed, 20, 25) for seed in range(3))), "unreliability")
    monkeypatch.setattr(bdd, "_ROUNDS", ((1, 1), (2, 1)))
    monkeypatch.setattr(bdd, "_LONG_GROWTH", -1)
    with sr.limits(nodes=4_000_000):
        system = sr.AtLeast(2, *(tangled_tree(seed, 20, 25) for seed in range(3)))
        assert sr.evaluate(system, "unreliability") == pytest.approx(whole, rel=1e-13)


def test_a_network_that_will_outgrow_the_limit_is_refused_by_its_forecast():
    with sr.limits(nodes=3_000_000), pytest.raises(sr.TooLarge, match="nodes"):
        decompose(grid(25, 0.1))


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_a_long_diagram():
    code = (
        "import random, threading, symrel as sr, symrel.logic.bdd\n"
        "from symrel.logic.decompose import decompose\n"
        "random.seed(1)\n"
        "parts = [sr.Component(f'e{i}', q=0.1) for i in range(300)]\n"
        "tree = sr.Or(*(sr.And(*random.sample(parts, 3)) for _ in range(900)))\n"
        "threading.Timer(0.5, print, ['ready'], {'flush': True}).start()\n"
        "try: decompose(tree)\n"
        "except KeyboardInterrupt: print('stopped')\n"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, cwd=ROOT
    ) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30)[0] == "stopped\n"
            assert process.returncode == 0
        finally:
            process.kill()
