import itertools
import math
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.studies import design as module


def counting_evaluations():
    return mock.patch.object(module, "evaluate", wraps=module.evaluate)


def chain(q):
    def build(**counts):
        return sr.Series(
            *(sr.Parallel(sr.Copies(sr.Component(name, q=q[name]), n)) for name, n in counts.items())
        )

    return build


@settings(max_examples=8)
@given(st.lists(st.tuples(st.integers(1, 40), st.integers(1, 5)), min_size=3, max_size=3))
def test_redundancy_allocation_agrees_with_enumeration(data):
    q = {name: percent / 100 for name, (percent, _) in zip("abc", data, strict=True)}
    prices = {name: price for name, (_, price) in zip("abc", data, strict=True)}

    def cost(**counts):
        return sum(prices[name] * n for name, n in counts.items())

    grid = [dict(zip("abc", counts, strict=True)) for counts in itertools.product(range(1, 5), repeat=3)]
    points = [(cost(**counts), math.prod(1 - q[name] ** n for name, n in counts.items())) for counts in grid]
    with counting_evaluations() as solved:
        search = sr.design_search(chain(q), dict.fromkeys("abc", range(1, 5)), cost, target=0.9001)

    unbeaten = {c for c, r in points if not any(c2 < c and r2 >= r - 1e-14 for c2, r2 in points)}
    assert [design.cost for design in search.front] == sorted(unbeaten)
    assert [design.value for design in search.designs] == pytest.approx([r for _, r in points], rel=1e-13)
    assert search.best.cost == min(c for c, r in points if r >= 0.9001)
    assert search.within(30).value == pytest.approx(max(r for c, r in points if c <= 30))
    assert solved.call_count == 12


def test_small_unreliabilities_keep_their_digits_and_less_is_better():
    search = sr.design_search(
        chain({"a": 1e-9, "b": 1e-8}),
        {"a": [1, 2, 3], "b": [1, 2, 3]},
        lambda a, b: a + b,
        "unreliability",
        target=1e-20,
    )
    assert search.best.choices == {"a": 3, "b": 3}
    assert search.best.value == pytest.approx(1e-27 + 1e-24, rel=1e-12, abs=0)


def test_hazards_of_independent_blocks_are_reused():
    def build(**counts):
        return sr.Series(*(sr.Parallel(sr.Copies(sr.Component(x, 1), n)) for x, n in counts.items()))

    with counting_evaluations() as solved:
        search = sr.design_search(
            build, dict.fromkeys("ab", (1, 2, 3)), lambda a, b: a + b, "hazard", {"t": 1}
        )
    q = 1 - math.exp(-1)
    hazards = [n * q ** (n - 1) * (1 - q) / (1 - q**n) for n in (1, 2, 3)]
    assert [x.value for x in search.designs] == pytest.approx([a + b for a in hazards for b in hazards])
    assert solved.call_count == 6


def test_blocks_that_share_a_part_are_solved_together():
    a, b, c, d = (sr.Component(name, q=0.1) for name in "abcd")

    def build(shared):
        return sr.Series(
            sr.Parallel(a, b), d, sr.Series(sr.Parallel(a if shared else sr.Component("e", q=0.1), c))
        )

    search = sr.design_search(build, {"shared": [True, False]}, lambda shared: 2 - shared)
    assert [design.value for design in search.designs] == pytest.approx([0.981 * 0.9, 0.9801 * 0.9])


def test_other_measures_listed_combinations_and_designs_that_make_no_sense():
    pump = sr.Component("pump")

    def build(k, n, colour):
        return sr.KOutOfN(k, sr.Copies(pump, n)) if k <= n else None

    choices = [{"k": 2, "n": n, "colour": colour} for n in (1, 2, 3) for colour in ("red", "blue")]
    with counting_evaluations() as solved:
        search = sr.design_search(
            build, choices, lambda k, n, colour: n, "mttf", {"lambda_pump": 1}, target=0.5
        )
    assert (len(search.designs), solved.call_count, search.best.label) == (4, 2, "k=2, n=2, colour=red")
    assert search.table().column("mttf") == pytest.approx([1 / 2, 5 / 6])
    assert search.cheapest(1) is None
    own = sr.design_search(
        build, choices, lambda k, n, colour: n, lambda model: sr.cut_sets(model).count(), maximize=True
    )
    assert [design.value for design in own.front] == [2, 3]


def test_a_target_that_is_met_exactly():
    search = sr.design_search(
        chain({"a": 0.1, "b": 0.3}), {"a": [1, 2], "b": [1]}, lambda a, b: a, target=0.63
    )
    assert search.best.cost == 1


@pytest.mark.parametrize(
    ("choices", "cost", "error", "message"),
    [
        ({"a": []}, abs, sr.ModelError, "no design"),
        ({"a": 3}, abs, sr.ModelError, "lists of alternatives"),
        ({"a": [-1]}, lambda a: 1, sr.ModelError, "design a=-1: the number of copies"),
        ({"a": [1]}, lambda a: "cheap", sr.ModelError, "the cost must be a number"),
        (dict.fromkeys("abcdefgh", range(100)), abs, sr.TooLarge, "coarser grid"),
    ],
)
def test_mistakes_are_named(choices, cost, error, message):
    with pytest.raises(error, match=message):
        sr.design_search(chain({"a": 0.1}), choices, cost)
