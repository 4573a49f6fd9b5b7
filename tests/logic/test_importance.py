"""Every kind of importance against its definition."""

from math import prod

import mpmath
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.logic import diagram_kernel
from symrel.measures.events import importance_numbers
from tests.support.systems import failed_states, physical_parts, random_system

PARTS = [sr.Component(name, q=sp.Rational(i + 1, 7)) for i, name in enumerate("abcd")]
A, B, C = (sr.Component(name, q=0.1) for name in "ABC")
lam, mu = sr.symbols("lambda mu")


def by_definition(system, name, per):
    parts, failed = physical_parts(system), set(failed_states(system))
    q = {key: part.q for key, part in parts.items()}
    varied = [key for key, part in parts.items() if part.name == name][: 1 if per == "copy" else None]

    def chance(q, states=failed):
        return sum(prod(q[key] if key in state else 1 - q[key] for key in q) for state in states)

    def slope(q):
        return sum(chance(q | {key: 1}) - chance(q | {key: 0}) for key in varied)

    top, high, low = chance(q), chance(q | dict.fromkeys(varied, 1)), chance(q | dict.fromkeys(varied, 0))
    found = {"birnbaum": slope(q), "structural": slope(dict.fromkeys(q, sp.S.Half)), "improvement": top - low}
    if top:
        found |= {
            "criticality": slope(q) * q[varied[0]] / top,
            "raw": high / top,
            "rrw": top / low if low else sp.oo,
        }
        found["diagnostic"] = chance(q, [state for state in failed if state & set(varied)]) / top
    if top and all(state | {key} in failed for state in failed for key in q):
        cuts = [s for s in failed if s & set(varied) and not any(other < s for other in failed)]
        found["fussell_vesely"] = chance(q, [s for s in failed if any(cut <= s for cut in cuts)]) / top
    return found


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["copy", "type"]), st.booleans())
def test_random_systems_match_the_definitions(seed, coherent, per, as_if_large):
    system = random_system(seed, PARTS, coherent=coherent, copies=True, depth=2)
    parts = physical_parts(system)
    assume(len(parts) <= 7)
    expected = {part.name: by_definition(system, part.name, per) for part in parts.values()}
    with pytest.MonkeyPatch.context() as patch:
        if as_if_large:
            patch.setattr(importance_numbers, "_STEPS_WALKED_AGAIN", 0)
        for kind in next(iter(expected.values())):
            exact = {name: values[kind] for name, values in expected.items()}
            assert sr.importance(system, kind, per=per) == exact, kind
            numbers = sr.evaluate(system, "importance", {}, kind=kind, per=per)
            assert numbers == pytest.approx({name: float(x) for name, x in exact.items()}, rel=1e-10), kind


def test_known_answers():
    top = sr.And(sr.Or(A, B), sr.Or(A, C))
    assert sr.unreliability(top) == sp.Rational(109, 1000)
    found = [sr.importance(top, kind, "B") for kind in ("fussell_vesely", "diagnostic", "criticality")]
    assert found == [sp.Rational(n, 109) for n in (10, 19, 9)]
    top = sr.And(A, sr.Or(B, C))
    assert sr.importance(top, "rrw") == {"A": sp.oo, "B": sp.Rational(19, 10), "C": sp.Rational(19, 10)}
    assert sr.evaluate(top, "importance", {}, kind="rrw", of="A") == float("inf")


def test_an_infinite_rrw_beside_a_large_diagram(monkeypatch):
    monkeypatch.setattr(diagram_kernel, "_TERMS_REPEATED", 0)
    monkeypatch.setattr(diagram_kernel, "_TERMS_ONCE", 0)
    links = [sr.Component(f"link {i}", q=0.1) for i in range(20)]
    ring = sr.Or(*(sr.And(a, b) for a, b in zip(links, links[1:] + links[:1], strict=True)))
    for top in (sr.And(sr.Copies(A, 2), ring), sr.AtLeast(3, A, B, ring, sr.Component("perfect", q=0))):
        assert sr.evaluate(top, "importance", kind="rrw", of="A") == float("inf")


@pytest.mark.parametrize("q", [0, sp.Rational(1, 3), 1])
def test_fussell_vesely_of_a_type_whose_copies_are_in_two_votes(q):
    copies = sr.Copies(sr.Component("x", q=q), 3)
    top = sr.Or(sr.And(A, sr.AtLeast(2, copies)), sr.And(B, sr.Or(copies)), sr.And(A, C))
    expected = by_definition(top, "x", "type")["fussell_vesely"]
    assert sr.importance(top, "fussell_vesely", "x", "type") == expected
    found = sr.evaluate(top, "importance", kind="fussell_vesely", of="x", per="type")
    assert found == pytest.approx(float(expected))


@pytest.mark.parametrize("k", [4, 13, 15])
def test_fussell_vesely_in_a_wide_vote(k):
    parts = [sr.Component(f"x{i}", q=sp.Rational(1, i + 2)) for i in range(15)]
    top = sr.AtLeast(k, *parts)
    expected = parts[0].q * sr.unreliability(sr.AtLeast(k - 1, *parts[1:])) / sr.unreliability(top)
    assert sr.importance(top, "fussell_vesely", "x0") == expected


@pytest.mark.parametrize("kind", ["birnbaum", "raw"])
def test_a_formula_holds_with_no_spares(kind):
    r = sr.symbols("r", integer=True)
    a, b, c, _ = PARTS
    for system in (sr.KOutOfN(3 - r, a, b, c), sr.AtLeast(r + 1, a, sr.Or(a, b), c)):
        formula = sr.importance(system, kind, "a")
        for spares in (0, 1):
            expected = by_definition(system.subs({r: spares}), "a", "copy")[kind]
            assert formula.subs(r, spares).doit() == expected


def test_a_tiny_importance_keeps_its_digits():
    names = "abcde"
    q = dict(zip(names, sr.symbols([f"q_{name}" for name in names]), strict=True))
    a, b, c, d, e = (sr.Component(name, q=q[name]) for name in names)
    bridge = sr.Network([(0, 1, a), (0, 2, b), (1, 2, e), (1, 3, c), (2, 3, d)], 0, 3)
    values = {"q_a": 0.3, "q_b": 0.2, "q_c": 1e-30, "q_d": 1e-30, "q_e": 0.5}
    function = sr.compile(bridge, "importance", list(q.values()), kind="birnbaum", of="e")
    assert function(*values.values()) == pytest.approx((0.3 * 0.8 + 0.7 * 0.2) * 1e-30, rel=1e-12, abs=0)


def test_at_time_zero_the_number_is_the_limit():
    system = sr.Series(sr.Component("a", 1), sr.Component("b", 3))
    assert sr.evaluate(system, "importance", kind="criticality", at=0) == pytest.approx(
        {"a": 0.25, "b": 0.75}
    )


def test_a_part_with_no_copies_has_no_importance():
    assert sr.importance(sr.Series(A, sr.Copies(B, 0)), "birnbaum") == {"A": 1, "B": 0}


def test_copies_by_name_and_by_type():
    n = sr.symbols("n", integer=True)
    q = sr.symbols("q")
    system = sr.Parallel(sr.Copies(sr.Component("pump", q=q), n))
    assert sr.importance(system, "birnbaum", "pump[2]") == q ** (n - 1)
    assert sr.importance(system, "birnbaum", per="type") == {"pump": n * q ** (n - 1)}
    assert sr.importance(system, "rrw", "pump") == sp.oo
    for name, message in (("pump[4]", r"pump\[1\] to pump\[3\]"), ("pumps", 'did you mean "pump"')):
        with pytest.raises(sr.ModelError, match=message):
            sr.importance(system.subs({n: 3}), "birnbaum", name)


def test_repairable_parts_enter_by_their_unavailability():
    system = sr.Parallel(sr.Component("a", lam, mu), sr.Component("b", 2 * lam, 3 * mu))
    assert sp.cancel(sr.importance(system, "birnbaum", "b", at=sp.oo) - lam / (lam + mu)) == 0
    down = lam / (lam + mu) * (1 - sp.exp(-(lam + mu) * 2))
    values = {lam: 0.3, mu: 0.9}
    assert sr.evaluate(system, "importance", values, kind="birnbaum", of="b", at=2) == pytest.approx(
        down.subs(values)
    )
    # The pair comes back by the repair of either part, and in the steady state it fails as it comes back.
    assert sr.importance(system, "barlow_proschan", at=sp.oo) == {
        "a": sp.Rational(1, 4),
        "b": sp.Rational(3, 4),
    }
    assert sr.evaluate(
        system, "importance", values, kind="barlow_proschan", of="a", at=sp.oo
    ) == pytest.approx(0.25)


def test_a_dynamic_node_has_an_importance_and_its_parts_have_none():
    spares = sr.Standby(sr.Component("a", lam), sr.Component("b", lam), name="spares")
    system = sr.Series(spares, sr.Component("valve", mu))
    found = sr.importance(system, "birnbaum")
    assert found["spares"] == sp.exp(-mu * sr.t)
    assert sp.expand(found["valve"] - (1 + lam * sr.t) * sp.exp(-lam * sr.t)) == 0
    with pytest.raises(sr.Unsupported, match="spares"):
        sr.importance(system, "birnbaum", "a")


def test_barlow_proschan():
    a, b = sr.Component("a", lam), sr.Component("b", mu)
    assert sr.importance(sr.Series(a, b), "barlow_proschan") == {"a": lam / (lam + mu), "b": mu / (lam + mu)}
    worn = sr.Component("worn", law=sr.Weibull(2, 3))
    system = sr.Series(a, sr.KOutOfN(2, sr.Copies(worn, 3)))
    expected = mpmath.quad(
        lambda x: mpmath.exp(-x / 2 - 2 * (x / 2) ** 3) * (3 - 2 * mpmath.exp(-((x / 2) ** 3))) / 2,
        [0, 2, 20],
    )
    found = sr.evaluate(system, "importance", {lam: 0.5}, kind="barlow_proschan")
    assert found == pytest.approx({"a": float(expected), "worn": float(1 - expected) / 3}, rel=1e-10)
    alike = sr.Series(worn.renamed("x"), sr.Parallel(sr.Copies(worn, 2)))
    assert sr.importance(alike, "barlow_proschan") == {"x": sp.Rational(2, 3), "worn": sp.Rational(1, 6)}


def test_barlow_proschan_through_a_large_diagram(monkeypatch):
    monkeypatch.setattr(diagram_kernel, "_TERMS_REPEATED", 0)
    links = [sr.Component(f"link {i}", 1) for i in range(20)]
    ring = sr.Or(*(sr.And(a, b) for a, b in zip(links, links[1:] + links[:1], strict=True)))
    found = sr.evaluate(ring, "importance", kind="barlow_proschan")
    assert list(found.values()) == pytest.approx([1 / 20] * 20, rel=1e-10)


def test_a_common_cause_on_many_named_parts_needs_no_diagram():
    parts = [sr.Component(f"p{i}", q=0.1) for i in range(60)]
    named = sr.CommonCause(sr.AtLeast(9, *parts), parts, beta=0.1)
    copied = sr.CommonCause(sr.AtLeast(9, sr.Copies(parts[0], 60)), "p0", beta=0.1)
    with sr.limits(nodes=10):
        for kind in ("birnbaum", "fussell_vesely"):
            assert sr.importance(named, kind, "p7") == sr.importance(copied, kind, "p0")


def test_barlow_proschan_with_a_part_that_fails_on_demand():
    main, backup = sr.Component("main", lam), sr.Component("backup", mu)
    system = sr.Parallel(main, sr.Series(A, backup))
    last = sp.Rational(9, 10) * lam / (lam + mu)  # The backup is there, and outlives the main part.
    found = sr.importance(system, "barlow_proschan")
    assert [sp.cancel(found[name] - x) for name, x in (("backup", last), ("main", 1 - last), ("A", 0))] == [
        0
    ] * 3
    numbers = sr.evaluate(system, "importance", {lam: 1, mu: 2}, kind="barlow_proschan")
    assert numbers == pytest.approx({"backup": 0.3, "main": 0.7, "A": 0})
    repaired = sr.Series(A, sr.Component("pump", lam, mu))
    assert sr.importance(repaired, "barlow_proschan", at=sp.oo) == {"A": 0, "pump": 1}
    with pytest.raises(sr.Unsupported, match="only a probability q"):
        sr.importance(sr.Series(main, sr.Parallel(A, B)), "barlow_proschan")


@pytest.mark.parametrize("kind", ["fussell_vesely", "barlow_proschan"])
def test_some_kinds_need_a_coherent_system(kind):
    with pytest.raises(sr.Unsupported, match="coherent"):
        sr.importance(sr.Xor(sr.Component("a"), sr.Component("b")), kind)


@pytest.mark.parametrize("per", ["copy", "type"])
@pytest.mark.parametrize(
    "kind",
    ["birnbaum", "criticality", "fussell_vesely", "diagnostic", "raw", "rrw", "improvement", "structural"],
)
def test_the_steps_lead_to_the_result(kind, per):
    system = sr.Series(sr.Component("valve", mu), sr.KOutOfN(2, sr.Copies(sr.Component("pump", lam), 3)))
    derivation = sr.derive(system, "importance", kind=kind, of="pump", per=per)
    point, known = {lam: sp.Rational(1, 3), mu: sp.Rational(1, 5), sr.t: 2}, {}
    expected = float(derivation.result.subs(point))
    for step in derivation.steps:
        left, right = step.equation.args
        known[left] = right.xreplace(known)
        if left == derivation.steps[-1].equation.lhs:
            assert float(known[left].subs(point)) == pytest.approx(expected)
    assert sr.evaluate(system, "importance", point, kind=kind, of="pump", per=per) == pytest.approx(expected)
