"""Formulas of trees that are too large for one expression, against a recurrence."""

import pickle

import numpy as np
import pytest
import sympy as sp

import symrel as sr

SIZE = 40
SYMBOLS = sr.symbols([f"q_{i}" for i in range(SIZE)])
VALUES = {symbol: sp.Rational(1, i + 3) for i, symbol in enumerate(SYMBOLS)}
PARTS = [sr.Component(f"e{i}", q=symbol) for i, symbol in enumerate(SYMBOLS)]
NEIGHBOURS = sr.Or(*map(sr.And, PARTS, PARTS[1:]), name="neighbours")
TREE = sr.And(sr.Not(NEIGHBOURS), sr.Component("demand", q=sp.S.Half))


def top_probability():
    last_works, last_failed = 1, 0
    for q in VALUES.values():
        last_works, last_failed = (last_works + last_failed) * (1 - q), last_works * q
    return (last_works + last_failed) / 2


def followed(derivation):
    known = dict(VALUES)
    for step in derivation.steps:
        known[step.equation.lhs] = step.equation.rhs.xreplace(known)
    return derivation.result.xreplace(known)


def test_a_diagram_is_given_in_partial_sums():
    with sr.limits(terms=60):
        with pytest.raises(sr.TooLarge, match="named steps"):
            sr.unreliability(TREE)
        derivation = sr.derive(TREE, "unreliability")
    assert derivation.exactness == "closed form"
    assert followed(derivation) == top_probability()
    assert max(sp.count_ops(step.equation.rhs) for step in derivation.steps) < 40


@pytest.mark.parametrize("measure", ["reliability", "unreliability"])
def test_a_diagram_past_the_limit_is_one_function(measure):
    with sr.limits(terms=2):
        derivation = pickle.loads(pickle.dumps(sr.derive(TREE, measure)))
    assert derivation.exactness == "exact, unevaluated"
    assert "too many to write out" in derivation.latex()
    expected = top_probability() if measure == "unreliability" else 1 - top_probability()
    assert abs(sp.N(followed(derivation), 40) - expected) < 1e-38
    function = sp.lambdify(SYMBOLS, next(s.equation.rhs for s in derivation.steps if "D stands" in s.reason))
    found = function(*(np.full(2, float(q)) for q in VALUES.values()))
    holds = float(2 * top_probability())
    assert found == pytest.approx([holds if measure == "reliability" else 1 - holds] * 2)


def test_numbers_give_a_fraction_whatever_the_size_of_the_diagram():
    with sr.limits(terms=2):
        assert sr.unreliability(TREE.subs(VALUES)) == top_probability()
