"""Every measure, under every verb, on every kind of model: the verbs agree, or all refuse with a reason."""

import math
import pickle

import pytest
import sympy as sp

import symrel as sr
from symrel.measures.base import all_measures
from symrel.model.inventory import inventory
from tests.support.needs import ROOT

a, b, mu, q = sr.symbols("a b mu q")
n = sr.symbols("n", integer=True)
POINT = {
    "a": sp.Rational(3, 10),
    "b": sp.Rational(7, 10),
    "mu": 2,
    "q": sp.Rational(1, 5),
    "n": 3,
    "t": sp.Rational(4, 5),
}
POINT |= {"s": sp.Rational(3, 2)}

A, B, C = sr.Component("A", rate=a), sr.Component("B", rate=b), sr.Component("C", rate=a)
FIXED_A, FIXED_B = sr.Component("A", rate=a, repair=mu), sr.Component("B", rate=b, repair=mu)
PAIR = {(2, 1): 2 * a, (1, 2): mu, (1, 0): a, (0, 1): mu}

MODELS = {
    "blocks": sr.Series(B, sr.KOutOfN(2, sr.Copies(A, 3))),
    "symbolic n": sr.Parallel(sr.Copies(A, n)),
    "shared parts": sr.And(sr.Or(A, B), sr.Or(A, C)),
    "ageing": sr.Parallel(A, sr.Component("W", law=sr.Weibull(b, 3))),
    "constant q": sr.Or(A, sr.Component("D", q=q)),
    "varying q": sr.Or(A, sr.Component("D", q=q * sr.t / (1 + sr.t))),
    "non-coherent": sr.Or(sr.And(A, B), sr.And(sr.Not(A), C)),
    "common cause": sr.CommonCause(sr.Parallel(A, C), ["A", "C"], beta=q),
    "repairable": sr.Series(FIXED_B, sr.Parallel(sr.Copies(FIXED_A, 2))),
    "dynamic": sr.Series(C, sr.Standby(A, B, switch=1 - q, name="pair")),
    "chain": sr.MarkovChain(PAIR, 2, failed=[0]),
    "clocked chain": sr.MarkovChain({(2, 1): 2, (1, 0): 1 + a}, 2, failed=[0], clock=sr.Weibull(b, 2)),
}
OPTIONS = {
    "moment": {"order": 2},
    "average_unavailability": {"interval": 2},
    "average_failure_frequency": {"interval": 2},
    "importance": {"kind": "birnbaum"},
    "sensitivity": {"of": "unreliability", "wrt": "a"},
}
MEASURES = [name for name in all_measures() if name in sr.__all__]
REFUSED, FORMULA_ONLY, WORKS = "-", "f", "✓"


def numbers(result, values=None):
    if isinstance(result, dict):
        return {key: numbers(item, values) for key, item in result.items()}
    if values is None:
        return float(result)
    value = sp.N(result.subs({x: values[x.name] for x in result.free_symbols}), 20)
    assert abs(sp.im(value)) < 1e-15
    return float(sp.re(value))


def documented():
    """The table in the manual, by measure and kind of model."""
    page = (ROOT / "docs" / "measures.md").read_text(encoding="utf-8").split("## What works on what")[1]
    header, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in page.splitlines() if line.startswith("|")
    )
    return {
        (name.strip(" `"), kind): mark
        for row in rows
        for name in row[0].split(",")
        for kind, mark in zip(header[1:], row[1:], strict=True)
    }


def refuses(call):
    with pytest.raises(sr.Unsupported) as refusal:
        call()
    assert ";" in str(refusal.value), "a refusal gives a way forward"


def outcome(system, measure):
    options = OPTIONS.get(measure, {})
    try:
        result = getattr(sr, measure)(system, **options)
    except sr.Unsupported:
        refuses(lambda: getattr(sr, measure)(system, **options))
        refuses(lambda: sr.derive(system, measure, **options))
        if n not in inventory(system).counts:
            refuses(lambda: sr.evaluate(system, measure, POINT, **options))
            refuses(lambda: sr.compile(system, measure, [], POINT, **options))
            refuses(lambda: sr.check(system, measure, "1", POINT, **options))
        return REFUSED
    derivation = sr.derive(system, measure, **options)
    assert str(derivation.result) == str(result)
    assert derivation.steps and derivation.latex() and derivation.markdown()
    values = dict(POINT)
    if not all_measures()[measure].is_numeric:
        refuses(lambda: sr.evaluate(system, measure, values, **options))
        refuses(lambda: sr.compile(system, measure, ["a"], values, **options))
        return FORMULA_ONLY
    if measure == "structure_function":
        values |= {x.name: sp.Rational(2, 3) for x in result.free_symbols}
    expected = pytest.approx(numbers(result, values), rel=1e-9, abs=1e-30)
    assert numbers(sr.evaluate(system, measure, values, **options)) == expected
    fixed = {name: value for name, value in values.items() if name != "a"}
    function = pickle.loads(pickle.dumps(sr.compile(system, measure, ["a"], fixed, **options)))
    assert numbers(function(float(values["a"]))) == expected
    if not isinstance(result, dict) and math.isfinite(numbers(result, values)) and result != 0:
        assert sr.check(system, measure, result, **options).status == "equal"
        assert not sr.check(system, measure, result * sp.Rational(1001, 1000), **options)
    return WORKS


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("measure", MEASURES)
def test_verbs_agree_as_the_manual_says(measure, kind):
    assert outcome(MODELS[kind], measure) == documented()[measure, kind]
