import pytest
import sympy as sp

import symrel as sr

lam, mu = sr.symbols("lambda mu")
chain = sr.MarkovChain({(0, 1): 2 * lam, (1, 0): mu, (1, 2): lam}, 0, [2])
EQUATIONS = ["P0' = -2λP0 + μP1", "P1' = 2λP0 - (λ+μ)P1", "P2' = λP1"]


def statuses(verdicts):
    return [verdict.status for verdict in verdicts]


@pytest.mark.parametrize(
    ("a", "b", "status"),
    [
        ("0.1*x + 0.2*x", "0.3*x", "equal"),
        (0.1 * sp.Symbol("x") + 0.2 * sp.Symbol("x"), "0.3x", "equal"),
        (r"\lambda t", r"\Lambda t", "different"),
        ("sqrt(x^2)", "x", "equal"),
        (sp.sqrt(sp.Symbol("x", real=True) ** 2), "x", "different"),
        ("sqrt(x^2 - 2x + 1)", "1 - x", "different"),
        (r"\sqrt{1-2e^{a-900}+e^{2a-1800}}", "1-e^{a-900}", "different"),
        (r"\gamma(a, 1000)", r"\Gamma(a)", "different"),
        ("(p + q)^2", "p^2 + 2pq + q^2", "equal"),
        ("ln(a*b)", r"\ln a + \ln b", "equal"),
        ("(1-p)^(n+1)", "(1-p)^n - p(1-p)^n", "equal"),
        (r"\sum_{i=0}^n \binom{n}{i} x^i", "(1 + x)^n", "equal"),
        (r"\sum_{i=0}^\infty \frac{x^i}{i!}", "e^x", "equal"),
        (r"\frac{d}{dt}(R(t) S(t))", "R'(t) S(t) + R(t) S'(t)", "equal"),
        ("R(t) + S(t)", "R(t) S(t)", "different"),
        ("exp(-0.0372e-6 t)^2 exp(-2.29576 t)", "exp(-2.2957600744 t)", "equal"),
        ("λt", "1 - exp(-λt)", "approximate"),
        ("1/3", "0.333", "rounded"),
        (0.1 + 0.2, "0.3", "equal"),
        ("2 h", "h + h", "equal"),
        ("0.334", sp.Rational(1, 3), "different"),
        ("1", "1 + 1e-40", "different"),
        ("oo", sp.oo, "equal"),
        ("1/x", sp.oo, "different"),
    ],
)
def test_check_equal(a, b, status):
    assert sr.check_equal(a, b).status == status


def test_plain_symbols_are_said_to_be_positive():
    assert "x is taken as positive" in str(sr.check_equal("|x|", "x"))


def test_a_chain_a_list_and_an_align_block_agree():
    sides = ["(a+b)^2 - 2ab", "a^2 + 2ab + b^2 - 2ab", "a^2 - b^2", "(a-b)(a+b)"]
    block = "\\begin{align*}\nS &= " + " \\\\\n &= ".join(sides) + ".\n\\end{align*}"
    for lines in (sides, " = ".join(sides), block, "\n".join(sides), [sr.parse(side) for side in sides]):
        verdicts = sr.check_steps(lines)
        assert statuses(verdicts) == ["equal", "different", "equal"]
        assert verdicts.first_wrong is verdicts[1]
    assert sr.check_steps(block).first_wrong.line == 4


@pytest.mark.parametrize(
    "lines",
    [
        ["p = e^{-λt}", "R = 3p^2 - 2p^3", "= 3e^{-2λt} - 2e^{-3λt}"],
        ["R = 1 - Q", "Q = q^2", "R = (1 - q)(1 + q)"],
        ["(a + b)^2", "c = a + b", "c^2"],
        ["p = exp(-λt)", "p^2", "exp(-2λt)"],
        ["R(t) = e^{-λt}", r"MTTF = \int_0^\infty R(t)\,dt", "= 1/λ", "R(0) = 1", "-R'(t)/R(t) = λ"],
        ["λ = 3×10⁻³", "T = 1/λ", "≈ 333.3 h"],
        r"R_s &= R_1(t) R_2(t) \\ R_1(t) &= e^{-at}, \quad R_2(t) = e^{-bt} \\ R_s &= e^{-(a+b)t}",
        r"Q &= a + b \\ &\quad + c \\ &= c + b + a",
    ],
)
def test_definitions_are_honoured(lines):
    verdicts = sr.check_steps(lines)
    assert all(verdicts), str(verdicts)
    spoiled = (
        lines + " + 1e-9 x"
        if isinstance(lines, str)
        else [*lines[:-1], lines[-1].removesuffix(" h") + " + 1e-9 x"]
    )
    assert not sr.check_steps(spoiled)[-1]


def test_a_wrong_equality_inside_the_first_line_is_not_lost():
    assert statuses(sr.check_steps(["R = 2x + x = 4x", "= 4x"])) == ["different"]


def test_a_derivation_of_our_own_passes():
    system = sr.Series(sr.Component("v"), sr.Parallel(sr.Copies(sr.Component("p"), 2), name="pumps"))
    assert all(sr.check_steps(sr.derive(system, "mttf").steps))


@pytest.mark.parametrize(
    "equations",
    [
        EQUATIONS,
        "; ".join(EQUATIONS) + "; P0(0) = 1",
        sr.kolmogorov(chain),
        [sr.latex(equation) for equation in sr.kolmogorov(chain)],
        r"""\left\{\begin{array}{l} \dot p_0 + 2\lambda p_0 = \mu p_1, \\
            \frac{dp_1(t)}{dt} = 2\lambda p_0(t) - \lambda p_1(t) \\ \quad - \mu p_1(t), \\
            p_2'(t) = \lambda p_1(t). \end{array}\right.""",
        ["dP1/dt = -2λ P1 + μ P2", "dP2/dt = 2λ P1 - (λ+μ) P2", "dP3/dt = λ P2"],
    ],
)
def test_right_equations(equations):
    assert sr.check_equations(equations)
    assert sr.check_equations(equations, chain)


@pytest.mark.parametrize(
    ("line", "text", "states", "words"),
    [
        (1, "P1' = λP0 - (λ+μ)P1", ["0"], "λ leaves it but arrives nowhere"),
        (1, "P1' = 2λP0 - λP1", ["1"], "μ arrives in other states"),
        (2, "P2' = λP1 + λ", ["2"], "no rate times one probability"),
        (2, "P2' = λP1 P2", ["2", "1"], "no rate times one probability"),
        (2, "P2' = λP1 + μP3", ["3"], "P3 has no equation"),
    ],
)
def test_leaks_are_named(line, text, states, words):
    verdict = sr.check_equations([text if number == line else x for number, x in enumerate(EQUATIONS)])
    assert (verdict.status, list(verdict.parts)) == ("different", states)
    assert words in verdict.hint


def test_conserving_equations_can_still_be_wrong():
    assert "negative rate" in sr.check_equations(["A' = λA", "B' = -λA"]).hint
    halved = [equation.replace("2λ", "λ") for equation in EQUATIONS]
    assert sr.check_equations(halved)
    assert "the term λ P0 should be" in sr.check_equations(halved, chain).hint.replace("P_0", "P0")
    assert "no equation for state 2" in sr.check_equations(EQUATIONS[:2], chain).hint


def test_states_with_other_names_and_a_clock():
    eta, beta = sr.symbols("eta beta")
    aged = sr.MarkovChain({((0, 0), "down"): 2}, (0, 0), ["down"], clock=sr.Weibull(eta, beta))
    assert sr.check(aged, "kolmogorov", sr.kolmogorov(aged))
    lines = ["U' = -2h U", "D' = 2h U"]
    assert sr.check_equations(lines, aged, states={"U": (0, 0), "D": "down"}, notation={"h": "β t^(β-1)/η^β"})


def test_bad_equations():
    with pytest.raises(sr.ParseError, match='unknown name "nu"'):
        sr.check_equations([line.replace("μ", "ν") for line in EQUATIONS], chain)
    with pytest.raises(sr.ModelError, match="derivative"):
        sr.check_equations(["0 = -λP0 + μP1"])
