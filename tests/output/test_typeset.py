"""Python functions as mathematics."""

import math
import re

import numpy as np
import pytest
import sympy as sp

import symrel as sr
from tests.support.needs import needs
from tests.support.tex import compile_cleanly, journal_article


def lambda_p(lambda_b, T_j, E_a=0.7, *, pi_Q=1):
    """A stress model."""
    if T_j < -273.15:
        raise ValueError
    k_B: float = 8.617e-5
    pi_T = math.exp(-E_a / k_B * (1 / (T_j + 273.15) - 1 / 298))
    pi_T *= 2
    if T_j > 150:
        return math.inf
    return lambda_b * pi_T * pi_Q


def loss(I_rms, R_on, f_sw, E_on, E_off, theta_mechanical, lambda_):
    return (
        I_rms**2 * R_on * (1 + 0.004 * (theta_mechanical - 25))
        + f_sw * (E_on + E_off) / (1 + np.sqrt(lambda_ * f_sw + E_on * E_off * I_rms))
        - np.log(I_rms) ** 2 * -R_on
        - (E_on - E_off) * math.pow(f_sw, 2) / 1e-6**2
    )


def test_greek_letters_subscripts_and_cases():
    shown = sr.typeset(lambda_p)
    assert r"k_{B} &= 8.617 \times 10^{-5}" in shown
    assert r"\lambda_{p}(\lambda_{b}, T_{j}, E_{a}, \pi_{Q}) &= \begin{cases} \infty & " in shown
    # A variable that is assigned twice is two quantities.
    assert r"\pi_{T}^{\prime} &= \pi_{T} \cdot 2" in shown
    assert r"\lambda_{b} \pi_{T}^{\prime} \pi_{Q}" in shown


def test_what_is_set_reads_back_as_the_function():
    values = {"I_rms": 3, "R_on": 2, "f_sw": 5, "E_on": 7, "E_off": 11, "theta_mechanical": 13, "lambda": 17}
    formula = sr.parse(sr.typeset(loss).split(" = ", 1)[1], {name: sp.Symbol(name) for name in values})
    assert float(formula.subs({sp.Symbol(x): y for x, y in values.items()})) == pytest.approx(
        loss(*values.values()), rel=1e-14
    )


def test_keyword_arguments_are_kept():
    def f(x):
        return round(x, ndigits=2)

    assert r"\mathrm{ndigits} = 2" in sr.typeset(f)


def test_a_lambda_and_notation():
    shown = sr.typeset(lambda x, alpha: 0.5 * x**alpha, decimal_comma=True, symbols={"x": r"\xi"})
    assert shown == r"f(\xi, \alpha) = 0{,}5 \xi^{\alpha}"


def test_a_loop_is_refused_with_advice():
    def total(n):
        result = 0
        for i in range(n):
            result += i
        return result

    with pytest.raises(sr.Unsupported, match=r"sum\("):
        sr.typeset(total)
    with pytest.raises(sr.ModelError, match="Python function"):
        sr.typeset(math.exp)


@needs("pdflatex")
def test_functions_fit_a_column_of_a_report(tmp_path):
    report = sr.Report("Models").add(sr.typeset(lambda_p)).add(sr.typeset(loss), "Loss")
    assert compile_cleanly(journal_article([report.latex()], 2), tmp_path) == 1
    assert "<mfrac>" in report.html()


def test_no_factor_is_taken_into_its_neighbour():
    def product(x, y):
        return math.prod(i + x for i in range(1, 3)) * y

    def arc(x, y):
        return math.atan(x) * y + math.log2(x) * y

    def hidden(x, y):
        return sum(x * y for x in range(1, 4)) + x

    def remainder(x, y):
        return x * (y % 3)

    for function in (product, arc, hidden):
        formula = sr.parse(sr.typeset(function).partition("=")[2])
        point = {symbol: {"x": 5, "y": 7}[symbol.name] for symbol in formula.free_symbols}
        assert float(formula.subs(point).doit()) == pytest.approx(function(5, 7))
    assert sr.typeset(remainder).endswith(r"x \left( y \bmod 3 \right)")


def test_names_that_python_tells_apart_stay_apart():
    def shown(self, rate, x, x_):
        return self.rate - rate + x - x_

    assert len(set(re.split(" [-+] ", sr.typeset(shown).partition("= ")[2]))) == 4
