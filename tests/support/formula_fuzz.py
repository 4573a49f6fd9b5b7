"""Seeded text for fuzzing the formula reader: heaps of tokens, damaged formulas, and extreme ones."""

import random

_WORDS = r"""
x y t n k i e d C H P_1 λ μ λ₁ lambda gamma Gamma pi oo 0 1 2 9 10 0.5 1e9 1e-9 1e999 999999999 0{,}5 1,5
1\,000 + - * / ^ ** _ ! ' % , ; = . ( ) [ ] { } | & $ " ` \\ \ ² ⁻ ⁻¹ × − · √ ∞ ∑ ∫ ½ … \frac \dfrac
\binom \sqrt \sum \prod \int \exp \ln \log \max \left( \right) \left. \{ \} \lambda \Gamma \gamma \mathrm
\text \mathrm{d} \mathrm{e} \cdot \infty \over \choose \dot \partial \, \quad \lfloor \rfloor _{i=1} ^{n}
_{i} _0 ^\infty dt dx exp( ln( Sum( Integral( diff( max( binomial( H_n C_n^k \frac{d}{dt} \begin{align}
\end{align} where \text{where} \bar __import__ ]_0^1 |_0^t _{x=0} IF( Piecewise( < >= EXP( Log[ \[Mu] .^ *^ #
\begin{cases} \end{cases} {}^nC_k E^( \dots 10-6 Γ² ¦
"""
TOKENS = [*_WORDS.split(), " ", " ", "\n", "\0", "\u202e", "\ud800", "٣", "насос"]

FORMULAS = [
    r"R(t) = 1-\left(1-\mathrm{e}^{-\lambda_1 t}\right)^2.",
    r"\sum_{i=k}^{n} C_n^i p^i (1-p)^{n-i}",
    r"\prod_{i=1}^3 (1-e^{-\lambda_i t})",
    r"\int_0^\infty e^{-\lambda t}\,dt - \frac{d^2}{dt^2} P_1(t)",
    r"\eta\Gamma\left(1+\frac{1}{\beta}\right) + H_{n+m}^{(2)} + \sqrt[3]{x}",
    "3e−2λt − 2×10⁻⁶·λ₁² + 5/6λ, where λ = 0,5",
    "Sum(binomial(n, i)*p**i, (i, 0, n)) + max(T - 50, 0)",
    r"\sum_{s : s^3 + a s + 1 = 0} \frac{e^{s t}}{3s^2 + a}",
    r"\left[t e^{-\lambda t}\right]_0^\infty + x^2\Big|_{x=1}^{n} % by parts",
    "=IF(t<1;0,5;EXP(-$B$1*t))+Piecewise((x, Eq(t, 1)), (n, (t > 2) & (t < 3)))",
]
_LEAVES = [
    "x",
    "t",
    "n",
    "0",
    "1",
    "2",
    "9",
    "(-1)",
    "0.999",
    "1/3",
    "1000",
    "99999",
    "1e9",
    "1e-300",
    "e",
    "oo",
    "pi",
]
_SHAPES = [
    *(
        "({}+{})",
        "({}-{})",
        "({}*{})",
        "({}/{})",
        "({})^({})",
        "({})^({})",
        "({})!",
        "exp({})",
        "ln({})",
        "sqrt({})",
    ),
    *(
        "Gamma({})",
        "Gamma({},{})",
        "binomial({},{})",
        "harmonic({},{})",
        "H({})",
        "max({},{})",
        "|{}|",
        "floor({})",
    ),
    *(
        "sin({})",
        "tan({})",
        "erfc({})",
        "log({},{})",
        "Sum({},(n,1,{}))",
        "Product({},(n,1,{}))",
        "diff({},x)",
    ),
    *("Integral({},(x,0,{}))", "lowergamma({},{})", "sinh({})"),
]


def heap(rng):
    return "".join(rng.choices(TOKENS, k=rng.randint(1, 14)))


def damaged(rng):
    text = rng.choice(FORMULAS)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(["", rng.choice(TOKENS)]) + text[at + rng.randint(0, 3) :]
    return text


def extreme(rng, depth=4):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(_LEAVES)
    return rng.choice(_SHAPES).format(extreme(rng, depth - 1), extreme(rng, depth - 1))


def texts(seed, count):
    rng = random.Random(seed)
    return [(heap, damaged, extreme)[number % 3](rng) for number in range(count)]
