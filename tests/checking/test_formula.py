import random
import warnings

import pytest
import sympy as sp
from sympy import binomial, exp, log, sqrt

import symrel as sr
from symrel.algebra.unevaluated import Sum
from symrel.formats.formula import guards
from symrel.formats.formula.names import canonical_name
from tests.support.formula_fuzz import texts

t = sr.t
lam, mu, eta, beta, p, q, a, b, x, n, k, T = sr.symbols("lambda mu eta beta p q a b x n k T")
lam1, lam2, lam3, lam_p = sr.symbols("lambda_1 lambda_2 lambda_3 lambda_p")
i = sp.Symbol("i", integer=True)
half = sp.S.Half
TMR = 3 * exp(-2 * lam * t) - 2 * exp(-3 * lam * t)


@pytest.fixture(autouse=True)
def _quiet():
    warnings.simplefilter("ignore", sr.SymrelWarning)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3*exp(-2*lambda*t) - 2*exp(-3*lambda*t)", TMR),
        (r"$R(t) = 3e^{-2\lambda t} - 2\,\mathrm{e}^{-3\lambda t}.$", TMR),
        (r"\[ R_{\mathrm{sys}}(t) = 3\exp\left(-2\lambda t\right) - 2\exp\bigl[-3\lambda t\bigr], \]", TMR),
        ("3e^(−2𝜆𝑡) − 2e^(−3𝜆𝑡)", TMR),
        ("3e−2λt − 2e−3λt", TMR),
        ("3e⁻²λt – 2e^-3λt", TMR),
        ("3p² − 2p³, where p = exp(−λ·t)", TMR),
        ("R = 3e^{-2λt} - 2e^{-3λt}     (12)", TMR),
        ("λ₁² × 2×10⁻⁶", lam1**2 / 500_000),
        (
            r"\frac12 + \frac1\lambda + \dfrac{a}b + \tfrac{1}{3}x + {p \over q}",
            half + 1 / lam + a / b + x / 3 + p / q,
        ),
        (r"\lambda_1\lambda_2t + \lambda^2_3", lam1 * lam2 * t + lam3**2),
        (r"p^kq^{n-k}", p**k * q ** (n - k)),
        ("p^2 + 2pq + q^2", p**2 + 2 * p * q + q**2),
        ("-x^2 + 2**-1 + a^b^2", -(x**2) + half + a ** (b**2)),
        ("5/6λ", 5 / (6 * lam)),
        ("1/3 λ T", lam * T / 3),
        ("a/b*x", a * x / b),
        (r"\binom{n}{k} + \binom nk + C_n^k + C^k_n + {n \choose k} + C(n, k)", 6 * binomial(n, k)),
        ("C_5^2 + binomial(5,2) + 3!", 26),
        (r"\sum_{i=k}^{n} C_n^i p^i", Sum(binomial(n, i) * p**i, (i, k, n))),
        (r"\frac{1}{\lambda}\sum\limits_{i=1}^n \frac1i + 1", Sum(1 / i, (i, 1, n)) / lam + 1),
        ("∑_(i=1)^n 1/i", Sum(1 / i, (i, 1, n))),
        (r"\prod_{i=1}^{3}(1-\lambda_i)", (1 - lam1) * (1 - lam2) * (1 - lam3)),
        (r"\sum_{i=1}^{2}\sum_{j=i+1}^{3}\lambda_i\lambda_j", lam1 * lam2 + lam1 * lam3 + lam2 * lam3),
        (r"\int_0^\infty e^{-\lambda t}\,dt", sp.Integral(exp(-lam * t), (t, 0, sp.oo))),
        (r"\frac1T\int_{0}^{T} 1 - x \,\mathrm{d}x", sp.Integral(1 - x, (x, 0, T)) / T),
        (r"-\frac{\mathrm{d}}{\mathrm{d}t} e^{-\lambda t}", -sp.Derivative(exp(-lam * t), t)),
        (r"\frac{dP_1(t)}{dt} + P_1'(t) + \dot{P}_1", 3 * sp.Derivative(sp.Function("P_1")(t), t)),
        (r"\eta\,\Gamma\!\left(1+\frac{1}{\beta}\right)", eta * sp.gamma(1 + 1 / beta)),
        (r"\exp\left\{-\left(\frac{t}{\eta}\right)^\beta\right\}", exp(-((t / eta) ** beta))),
        (r"H_n + H_{n+k}^{(2)}", sp.harmonic(n) + sp.harmonic(n + k, 2)),
        (
            r"\ln 2 \ln x + \log_{10} x + \sqrt[3]{a} + \sqrt2",
            log(2) * log(x) + log(x, 10) + sp.cbrt(a) + sqrt(2),
        ),
        (r"0{,}5", half),
        (
            r"\begin{cases} a & \text{if } t \le T \\ b, & \text{otherwise} \end{cases}",
            sp.Piecewise((a, t <= T), (b, True), evaluate=False),
        ),
        (r"0,25 + 1\,000 + 1,000,000 + 5\%", sp.Rational(100_100_030, 100)),
        ("0.1*x + 0.2*x", 3 * x / 10),
        (
            "\\begin{aligned} R &= a + \\\\ &\\quad + \\left(b \\right. \\\\"
            " & \\left. - x\\right) % why\n\\end{aligned}",
            a + b - x,
        ),
    ],
)
def test_reads(text, expected):
    assert sr.parse(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("R = 3*exp(-lambda.*t).^2 - 2.*exp(-lambda*t).^3; % the voter", TMR),
        ("3*np.exp(-2*lambda*t) - 2*math.exp(-3*lambda*t)  # by hand", TMR),
        (r"3 Exp[-2 \[Lambda] t] - 2 E^(-3 \[Lambda] t)", TMR),
        ("=3*EXP(-2*lambda*t)-2*POWER(EXP(-lambda*t);3)", TMR),
        (r"3e^{-2\lambda t} - 2e^{-3\lambda t} % from Eq. 3, where $x = 1$", TMR),
        ("3e^-2λ t −\n− 2е^(-3λt)\t(2.13)", TMR),
        (r"\frac{x}{2} + a^2% a note", x / 2 + a**2),
        (r"\frac{a}{b} \qquad (3)", a / b),
        ("=$B$1*1,5E-06", sp.Rational(3, 2_000_000) * sr.symbols("B1")),
        ("Log[2, x] + Subscript[λ, 1] 1.5*^-6", log(x, 2) + 3 * lam1 / 2_000_000),
        ("2×10-6 + 2 x 10^-6 + 5 %", sp.Rational(50_004, 10**6)),
        ("∑_(i=k)^n▒〖(n¦i) p^i 〗", Sum(binomial(n, i) * p**i, (i, k, n))),
        ("∫_0^T▒〖1-x dx〗", sp.Integral(1 - x, (x, 0, T))),
        (r"{}^nC_k + 2\,{}_{n}C_{k} + C^n_k", 4 * binomial(n, k)),
        ("n!/k!(n-k)!", sp.factorial(n) / sp.factorial(k) / sp.factorial(n - k)),
        ("λμ/(λ+μ)(2λ+μ)", lam * mu / (lam + mu) / (2 * lam + mu)),
        ("Γ(1+2/β) − Γ²(1+1/β)", sp.gamma(1 + 2 / beta) - sp.gamma(1 + 1 / beta) ** 2),
        (r"\sum_{i=n+1}^{i=n+4} i", Sum(i, (i, n + 1, n + 4))),
        ("=IF(t<T;0,5;a)", sp.Piecewise((half, t < T), (a, True), evaluate=False)),
        (
            "Piecewise((a, Eq(t, 1)), (b, (t > 2) & (t < 3)))",
            sp.Piecewise((a, sp.Eq(t, 1)), (b, (t > 2) & (t < 3))),
        ),
        (r"\left[-e^{-\lambda x}\right]_0^t", 1 - exp(-lam * t)),
        (r"\left. x + a x^2 \right|_{x=1}^{2} + b", 1 + 3 * a + b),
        (r"b - 3x^2\Big|_0^a", b - 3 * a**2),
        (r"\sqrt[3]{-8} + ∛27", 1),
    ],
)
def test_reads_what_papers_and_programs_write(text, expected):
    assert sr.parse(text) == expected


def test_an_evaluation_bracket_may_end_in_a_limit():
    steps = sr.check_steps(r"""
        \int_0^\infty t \lambda e^{-\lambda t} dt
        &= \left[-t e^{-\lambda t}\right]_0^\infty + \int_0^\infty e^{-\lambda t} dt \\
        &= -\frac{e^{-\lambda t}}{\lambda}\Big|_0^\infty \\
        &= \left[\frac{e^{-\lambda t}}{\lambda}\right]_0^\infty
    """)
    assert [(x.status, x.method) for x in steps] == [("equal", "proof")] * 2 + [("different", "proof")]


def test_what_is_built_without_sympy_is_what_sympy_builds():
    atoms = [a, b, a + b, 1 - a, exp(-t), 2**x, sqrt(2), sqrt(a), log(a), *map(sp.S, (2, -1, 0, half))]
    generator = random.Random(0)
    for _ in range(300):
        values = [generator.choice(atoms) * generator.choice(atoms) for _ in range(generator.randint(2, 4))]
        assert guards.added(values) == sp.Add(*values)
        assert guards.multiplied(values) == sp.Mul(*values)
        assert guards.power(sp.E, values[0]) == exp(values[0])
        assert guards.power(values[0], sp.S(-1)) == 1 / values[0]


def test_one_symbol_in_every_spelling():
    spellings = ["λ_1", "λ₁", "lambda_1", r"\lambda_{1}", r"\lambda_1", "λ1", "𝜆₁"]
    assert {sr.parse(text) for text in spellings} == {lam1}
    assert {canonical_name(text) for text in spellings} == {"lambda_1"}


def test_case_tells_symbols_apart():
    assert sr.parse(r"\lambda t") != sr.parse(r"\Lambda t")


@pytest.mark.parametrize("name", ["lambda", "Q", "N", "S", "E", "I", "beta", "gamma", "C", "H", "d"])
def test_no_name_is_reserved(name):
    symbol = sp.Symbol(name, positive=True)
    assert sr.parse(f"2*{name} + {name}^2") == 2 * symbol + symbol**2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2λ_pt", 2 * lam_p * t),
        ("λpμ", lam_p * mu),
        (r"\lambda_{\text{p}}\mu t", lam_p * mu * t),
        ("mu t + mut", 2 * mu * t),
        (r"\gamma(1-\mu)", sp.Symbol("gamma") * (1 - mu)),
        ("lambda_pump A&B*2", 2 * sp.Symbol("lambda_pump A&B")),
        (r"a_{1,2} + \Delta T", sp.Symbol("a_1_2") + sp.Symbol("Delta_T")),
    ],
)
def test_names_resolve_against_known_symbols(text, expected):
    others = [sp.Symbol(name) for name in ("gamma", "lambda_pump A&B", "a_1_2", "Delta_T")]
    assert sr.parse(text, [lam_p, mu, t, *others]) == expected


def test_notation():
    assert sr.parse("3p(t)^2 - 2p^3", [lam, t], notation={"p": "exp(-λt)"}) == TMR
    assert sr.parse("R(2t)", [lam, t], notation={"R(t)": exp(-lam * t)}) == exp(-2 * lam * t)


def test_whole_words_are_never_split():
    assert sr.parse("pq + p + q", whole_words=True) == sr.symbols("pq") + p + q
    with pytest.raises(sr.ParseError, match="ambiguous"):
        sr.parse("1/2x", whole_words=True)


def test_a_choice_between_readings_is_never_silent():
    with pytest.warns(sr.SymrelWarning, match=r"a/\(bc\)"):
        sr.parse("5/6λ")


@pytest.mark.parametrize(
    ("text", "names", "position", "message"),
    [
        ("1/(lambda_x + mu)", "lambda_p mu", 3, 'unknown name "lambda_x"; did you mean "lambda_p"'),
        ("2abc", "a ab bc c", 1, "ambiguous"),
        (r"\frac{ab}{2}", "a b ab", 6, "ambiguous"),
        ("a123", "a_1_23 a_12_3", 0, "ambiguous"),
        ("e^(-t)", "e t", 0, "ambiguous"),
        ("x + 8,760", None, 4, "ambiguous"),
        ("(a + b", None, 0, "never closed"),
        ("a + * b", None, 4, "out of place"),
        ("a +", None, 3, "ends too early"),
        (r"a + \foo", None, 4, "cannot be read"),
        (r"1 + x + \dots + x^n", None, 8, "cannot be guessed"),
        ("1 + 2 + ... + n", None, 8, "cannot be guessed"),
        ("1 - e−t/θ", None, 4, "exponent of e"),
        ("=EXP(-(t/a)^b)", None, 6, "spreadsheet"),
        ("=LOG(x)", None, 4, "LOG10 or LN"),
        ("=GAMMALN(1+x)", None, 1, "unknown function"),
        ("Γ(1,5)", None, 2, "ambiguous"),
        ("2.10^{-6}", None, 0, "ambiguous"),
        ("2% of x", None, 1, "ambiguous"),
        ("[a b]_0^1", None, 6, "which variable"),
        ("λ_t", "lambda t", 0, "unknown name"),
        ("2 3", None, 2, "two numbers"),
        ("1/(2 - 2)", None, 7, "no value"),
        ("", None, 0, "no formula"),
        ('__import__("os")', None, 0, "cannot be read"),
        ('eval("1")', None, 5, "cannot be read"),
        ("open(x).read()", None, 7, "cannot be read"),
        ("lambda x: x", None, 8, "cannot be read"),
    ],
)
def test_an_error_points_at_its_cause(text, names, position, message):
    with pytest.raises(sr.ParseError, match=message) as caught:
        sr.parse(text, names and sr.symbols(names, seq=True, positive=True))
    assert caught.value.position == position


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9",
        "x^x^x^x^x^x^x^x",
        "e^e^e^e^e^e",
        "exp(1e9 ln(2))",
        "(2x)^(10^9)",
        "1e999999999",
        "(10^9)!",
        r"\sum_{i=1}^{10^{12}} i",
        r"\sum_{i=1}^{99999} x_i",
        "(" * 5000 + "x" + ")" * 5000,
        "x+" * 600_000 + "x",
    ],
    ids=lambda text: text[:20],
)
def test_refused_at_a_stated_limit(text):
    with pytest.raises(sr.ParseError, match="limit") as caught:
        sr.parse(text)
    assert isinstance(caught.value, sr.TooLarge)


def test_a_sum_over_roots_has_a_greatest_degree():
    with pytest.raises(sr.ParseError, match="degree 30"):
        sr.parse(r"\sum_{s : s^{1000000000} + a = 0} s")


def test_a_long_power_of_a_modest_number_is_read():
    assert sr.check_equal("0.999^8760", "0.000156").status == "rounded"


def test_any_text_gives_a_result_or_an_error_with_a_position():
    results = 0
    for number, text in enumerate(texts(seed=0, count=450)):
        try:
            results += isinstance(sr.parse(text, [x, t, n, k, lam, p] if number % 2 else None), sp.Expr)
        except sr.ParseError as error:
            assert 0 <= error.position <= len(text), text
    assert results > 75
