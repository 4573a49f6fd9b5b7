"""What is printed has the value of what was given, by readers that share nothing with the printers."""

import random

import pytest
import sympy as sp

import symrel as sr
from symrel.render.expressions import mathml, text
from tests.support.read_back import (
    R,
    T,
    beta,
    big_gamma,
    c,
    from_aligned,
    from_mathml,
    lam,
    mu,
    random_expression,
    t,
    value_at,
)

READERS = {
    "latex": lambda x: sr.parse(sr.latex(x)),
    "narrow": lambda x: from_aligned(sr.latex(x, width=150)),
    "notation": lambda x: sr.parse(sr.latex(x, exp=True, numbers="decimal")),
    "text": lambda x: sr.parse(text(x)),
    "mathml": lambda x: from_mathml(mathml(x)),
}
# Each has factors that are regrouped, or a part that could be taken into its neighbour.
HARD = [
    t**beta / (mu**beta * t ** R(5, 3)),
    (t / 1000) ** R(3, 2) * t ** (1 - c),
    (t / 1000) ** R(3, 2) * T,
    lam**2 * t**2 * t**beta,
    sp.exp(-(lam / (1 + c) + mu / (1 + c)) * t),
    c / (big_gamma * (t / 10) ** beta),
    big_gamma * (1 + c),
    sp.sqrt(lam) * mu,
    t ** (beta**2),
    1 / (2 * lam / 3 + mu),
]


def assert_reads_back(formula, seed=0):
    expected = value_at(formula, seed)
    for name, read in READERS.items():
        assert abs(value_at(read(formula), seed) - expected) <= abs(expected) * 1e-25, (name, formula)


@pytest.mark.parametrize("formula", HARD, ids=str)
def test_hard_formulas(formula):
    assert_reads_back(formula)


@pytest.mark.filterwarnings("ignore:.*read as the gamma function")
def test_random_formulas():
    formulas = [random_expression(random.Random(seed), 2) for seed in range(60)]
    usable = [x for x in formulas if not x.has(sp.zoo, sp.nan, sp.I) and value_at(x, 0).is_Float]
    assert len(usable) > 50
    for formula in usable:
        assert_reads_back(formula)


def test_roots_that_may_be_imaginary_stay_apart():
    x, y = sp.symbols("x y")
    assert sr.latex(sp.sqrt(x) * sp.sqrt(y)).count(r"\sqrt") == 2
    assert sr.latex(sp.sqrt(lam) * sp.sqrt(mu)).count(r"\sqrt") == 1


@pytest.mark.parametrize(
    "pair", [sp.symbols("lambda1 lambda_1"), sp.symbols("x x_"), (sp.Symbol("pi"), sp.pi)], ids=str
)
def test_different_symbols_look_different(pair):
    first, second = sr.latex(list(pair)).split(", ")
    assert first != second
