"""Single formulas as LaTeX, terminal text and MathML."""

from xml.etree import ElementTree

import pytest
import sympy as sp

import symrel as sr
from symrel.render.expressions import mathml, text

lam, mu, a, b, p, c, T, eta, beta = sr.symbols("lambda mu lambda_1 lambda_2 p c T eta beta")
n, k = sr.symbols("n k", integer=True)
i, x = sp.Dummy("i", integer=True), sp.Dummy("x")
t, s, exp, R = sr.t, sr.s, sp.exp, sp.Rational

CUSTOMARY = [
    (1 - exp(-lam * t), r"1 - e^{-\lambda t}"),
    (5 / (6 * lam), r"\frac{5}{6 \lambda}"),
    (49 / (60 * lam), r"\frac{49}{60 \lambda}"),
    (49 / (20 * lam), r"\frac{49}{20 \lambda}"),
    (3 / (2 * lam), r"\frac{3}{2 \lambda}"),
    ((3 * lam + mu) / (2 * lam**2), r"\frac{3 \lambda + \mu}{2 \lambda^{2}}"),
    (2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5, "2 p^{2} + 2 p^{3} - 5 p^{4} + 2 p^{5}"),
    (3 * exp(-2 * lam * t) - 2 * exp(-3 * lam * t), r"3 e^{-2 \lambda t} - 2 e^{-3 \lambda t}"),
    (exp(-a * t) * exp(-b * t), r"e^{-(\lambda_{1} + \lambda_{2}) t}"),
    (exp(-2 * a * t - 2 * b * t), r"e^{-2 (\lambda_{1} + \lambda_{2}) t}"),
    (-1 / (lam * (c - 1)), r"\frac{1}{\lambda (1 - c)}"),
    ((1 + lam * t) * exp(-lam * t), r"(1 + \lambda t) e^{-\lambda t}"),
    ((s + mu) * sp.Function("L")(s), r"(s + \mu) L(s)"),
    (c * p / (a - b) - c / (a - b), r"\frac{c (p - 1)}{\lambda_{1} - \lambda_{2}}"),
    (mu - lam, r"\mu - \lambda"),
    (n - k + 1, "n - k + 1"),
    (s**2 + mu * s + lam, r"s^{2} + \mu s + \lambda"),
    ((lam * T) ** 2 / 3, r"\frac{(\lambda T)^{2}}{3}"),
    ((lam * T) ** 4 / 5, r"\frac{(\lambda T)^{4}}{5}"),
    (exp(-((t / eta) ** beta)), r"e^{-(t/\eta)^{\beta}}"),
    (exp(-((t / 1000) ** R(3, 2))), "e^{-(t/1000)^{1.5}}"),
    (sp.harmonic(n) / lam, r"\frac{H_{n}}{\lambda}"),
    (sp.Sum(1 / i, (i, k, n)) / lam, r"\frac{1}{\lambda} \sum_{i = k}^{n} \frac{1}{i}"),
    (sp.Integral(exp(-(t**2)), (t, 0, sp.oo)), r"\int_{0}^{\infty} e^{-t^{2}} \, \mathrm{d}t"),
    (
        sp.RootSum(sp.Poly(x**3 + lam * x + mu, x), sp.Lambda(x, exp(x * t))),
        r"\sum_{s : s^{3} + \lambda s + \mu = 0} e^{s t}",
    ),
    (sp.Matrix([[-lam, lam]]), r"\left(\begin{array}{cc} -\lambda & \lambda \end{array}\right)"),
    (R(95, 100) * p, "0.95 p"),
    (0.25 * p, "0.25 p"),
    (p / 10 + c / 2, "0.5 c + 0.1 p"),
    (R(109, 1000), "0.109"),
    (R(1, 24), r"\frac{1}{24}"),
    (exp(-t / 5000), "e^{-0.0002 t}"),
    (R(372, 10**10), r"3.72 \times 10^{-8}"),
    (T + R(27315, 100), "T + 273.15"),
    (sp.Mul(R(9, 10), R(9, 10), evaluate=False), r"0.9 \cdot 0.9"),
    ({"pump": p}, r"\{\text{pump} : p\}"),
]


@pytest.mark.parametrize(("formula", "expected"), CUSTOMARY)
def test_formulas_are_written_as_a_textbook_would(formula, expected):
    assert sr.latex(formula) == expected
    assert ElementTree.fromstring(mathml(formula)).tag.endswith("math")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lambda_mechanical", r"\lambda_{\mathrm{mechanical}}"),
        ("q_busbar", r"q_{\mathrm{busbar}}"),
        ("lambda_1", r"\lambda_{1}"),
        ("λ₁", r"\lambda_{1}"),
        (r"\lambda_{1}", r"\lambda_{1}"),
        ("Lambda", r"\Lambda"),
        ("E", "E"),
        ("gamma", r"\gamma"),
        ("MTTR", r"\mathrm{MTTR}"),
        ("lambda_pump_1", r"\lambda_{\text{pump\_1}}"),
        ("lambda_pump A&B", r"\lambda_{\text{pump A\&B}}"),
        ("lambda_50% load", r"\lambda_{\text{50\% load}}"),
        ("lambda_насос", r"\lambda_{\text{насос}}"),
        (r"q_\input{x}", r"q_{\text{\textbackslash{}input\{x\}}}"),
    ],
)
def test_names(name, expected):
    assert sr.latex(sp.Symbol(name)) == expected


def test_terminal_text():
    assert text(3 / (2 * a + b) - 2 / mu**2) == "3/(2λ_1 + λ_2) - 2/μ²"
    assert text(lam / (lam + mu) * exp(-(lam + mu) * t)) == "(λ/(λ + μ)) exp(-(λ + μ) t)"
    assert text(sp.Symbol("q_\x1b[31mred")) == "q_{[31mred}"


def test_markup_in_a_name_stays_text_in_mathml():
    element = ElementTree.fromstring(mathml(sp.Symbol("q_<script>&")))
    assert "".join(element.itertext()) == "q<script>&"


def test_notation_holds_for_one_call():
    formula = sp.Function("R_pumps")(t) * exp(-lam * t / 5)
    choices = {"symbols": {"R": "P", lam: r"\hat\Lambda"}, "exp": True, "decimal_comma": True}
    expected = r"\exp(-0{,}2 \hat\Lambda t) P_{\mathrm{pumps}}(t)"
    assert sr.latex(formula, **choices) == sr.latex(formula, notation=sr.Notation(**choices)) == expected
    assert sr.latex(formula) == r"e^{-0.2 \lambda t} R_{\mathrm{pumps}}(t)"
    assert sr.latex(p / 10, numbers="fraction") == r"\frac{p}{10}"
    assert sr.latex(p / 4, numbers="decimal") == "0.25 p"


def test_a_parameter_is_never_mistaken_for_a_constant_or_an_index():
    assert sr.latex(sp.Symbol("e") * exp(t)) == r"e \, \exp(t)"
    assert sr.latex(sp.Sum(sp.Symbol("i") * i, (i, 1, n))) == r"\sum_{j = 1}^{n} j i"


def test_forms():
    assert sr.latex(1 - (1 - p) ** 2, form="expanded") == "2 p - p^{2}"
    assert sr.latex(2 * p - p**2, form="factored") == "p (2 - p)"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"decimal_coma": True}, 'did you mean "decimal_comma"'),
        ({"width": "wide"}, "88mm"),
        ({"width": 8.5}, "from 150"),
        ({"symbols": {"p": "{x"}}, "braces"),
        ({"form": "expand"}, "expanded"),
    ],
)
def test_bad_options_are_named(arguments, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.latex(p, **arguments)


def test_text_is_not_run():
    with pytest.raises(sr.ModelError, match="parse"):
        sr.latex("p + 1")


def test_a_fraction_that_cannot_break_gets_names_that_are_not_in_use():
    terms = sr.symbols("N_1 x_1:30")
    shown = sr.latex(sum(terms) / lam, width="80mm")
    assert r"\frac{N_{2}}{\lambda}" in shown
    assert "N_{2} = " in shown
    assert all(sr.latex(term) in shown for term in terms)


def test_integers_past_the_limit_of_str():
    assert sr.latex(sp.Integer(10**5000 + 1)) == "1" + "0" * 4999 + "1"


def test_a_formula_too_large_to_write_is_refused():
    formula = p
    for level in range(40):
        formula = formula * sp.Symbol(f"a_{level}") + formula**2
    with pytest.raises(sr.TooLarge, match="modular form"):
        sr.latex(formula)


def test_fractions_from_counting_stay_fractions_beside_decimals():
    rate = sr.symbols("lambda")
    for counted in (sp.Rational(49, 20) / rate, sp.Rational(3, 2) / rate):
        assert sr.latex([counted, 0.95 * rate]) == f"{sr.latex(counted)}, 0.95 \\lambda"
        assert "." not in sr.latex(counted)


def test_a_number_less_a_symbol_keeps_its_way_round():
    rate, share = sr.symbols("lambda beta")
    assert sr.latex(sp.exp(-rate * (2 - share) * sr.t)) == r"e^{-\lambda (2 - \beta) t}"


def test_the_rest_of_sympy_has_its_usual_notation():
    z = sp.Symbol("z_mechanical")
    first, second = sp.MatrixSymbol("B", 2, 2), sp.MatrixSymbol("A", 2, 2)
    assert sr.latex(first * second) == "B A"
    assert sr.latex(sp.besselj(1, z)) == r"J_{1}\left(z_{\mathrm{mechanical}}\right)"
    assert sr.latex(sp.Interval.Ropen(0, 1)) == r"\left[0, 1\right)"
    assert sr.latex(sp.polygamma(0, sr.t)) == r"\psi(t)"
    assert sr.latex(sp.Limit(1 / sr.t, sr.t, 0, "-")).startswith(r"\lim_{t \to 0^{-}}")


@pytest.mark.parametrize("factor", [1.2, 1.5, 0.5, 2.4])
def test_a_typed_multiple_of_a_rate_stays_a_decimal(factor):
    assert sr.latex(sr.reliability(sr.Component("unit", rate=factor * lam))) == rf"e^{{-{factor} \lambda t}}"


def test_the_roots_of_a_quadratic_keep_their_halves():
    pair = sr.Parallel(sr.Copies(sr.Component("unit", rate=lam, repair=mu), 2))
    assert "0.5" not in sr.derive(pair, "reliability").latex()
