"""Random expressions, and the value of a printed formula, found without the printer's help."""

import random
import re
from xml.etree import ElementTree

import sympy as sp

import symrel as sr

R = sp.Rational
lam, mu, beta, eta, gamma, big_gamma, T, c, rate = sr.symbols(
    "lambda mu beta eta gamma Gamma T c lambda_pump"
)
t, n = sr.t, sr.symbols("n", integer=True)
SYMBOLS = (lam, mu, beta, eta, gamma, big_gamma, T, c, rate, t, t, t)
NUMBERS = (
    1,
    2,
    3,
    6,
    10,
    -1,
    -2,
    R(1, 2),
    R(1, 3),
    R(6, 5),
    R(19, 20),
    R(-3, 4),
    R(1, 1000),
    R(3, 10**7),
    10**8,
)
POWERS = (
    2,
    3,
    -1,
    -1,
    -2,
    R(1, 2),
    R(-1, 2),
    R(3, 2),
    R(5, 2),
    R(1, 3),
    beta,
    beta,
    -beta,
    1 / beta,
    n,
    c - 1,
)


def random_expression(rng, depth):
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(SYMBOLS) if rng.random() < 0.75 else sp.S(rng.choice(NUMBERS))

    def part():
        return random_expression(rng, depth - 1)

    def parts():
        return [part() for _ in range(rng.randint(2, 3))]

    def shared_denominator():
        below = rng.choice(SYMBOLS) + part()
        return sp.Add(*(x / below for x in parts()))

    def summed():
        i = sp.Dummy("i", integer=True)
        return sp.Sum(part() ** i / (i + part()), (i, 1, 3))

    shapes = [
        *[lambda: sp.Add(*parts()), lambda: sp.Mul(*parts()), lambda: part() - part()] * 3,
        *[lambda: part() / part(), lambda: part() ** rng.choice(POWERS), lambda: sp.exp(-part() * t)] * 2,
        lambda: sp.Mul(*(rng.choice(SYMBOLS) ** rng.choice(POWERS) for _ in range(4))),
        lambda: (t / rng.choice((10, 1000, eta))) ** rng.choice(POWERS) * part(),
        lambda: rng.choice((sp.log, sp.sqrt, sp.erfc, sp.Abs))(part()),
        lambda: sp.gamma(1 + rng.choice(SYMBOLS) / 2) * part(),
        lambda: sp.binomial(n + 2, n) * sp.factorial(n + rng.randint(0, 1)) ** rng.choice((1, -1, 2)),
        lambda: sp.Add(*parts(), evaluate=False),
        lambda: sp.Mul(*parts(), evaluate=False),
        shared_denominator,
        summed,
    ]
    return rng.choice(shapes)()


def value_at(expression, seed):
    """At a point chosen by the symbols' names."""

    def chosen(symbol):
        return 3 if symbol.name == "n" else R(random.Random(f"{seed}{symbol.name}").randint(200, 1800), 997)

    point = {symbol: sp.Float(chosen(symbol), 60) for symbol in expression.free_symbols}
    sums = expression.replace(lambda x: isinstance(x, sp.Sum), lambda x: _written_out(x))
    return sums.xreplace(point).evalf(40)


def _written_out(total):
    (index, first, last), *outer = total.limits
    inner = sp.Add(*(total.function.xreplace({index: sp.Integer(i)}) for i in range(first, last + 1)))
    return _written_out(sp.Sum(inner, *outer)) if outer else inner


def from_aligned(source):
    """The value of a broken formula, with the named parts put back as text."""
    body = re.sub(r"\\(begin|end)\{aligned\}|&|\\\\\n&\\quad|\\text\{where\} \\\\", " ", source)
    formula, *definitions = (line.strip() for line in body.split("\\\\\n") if line.strip())
    for definition in definitions:
        name, value = (side.strip() for side in definition.split("=", 1))
        formula = formula.replace(name, f"({value})")
    return sr.parse(formula)


def from_mathml(source):
    """Reads presentation MathML as a browser shows it, by way of LaTeX."""
    shapes = {
        "mfrac": r"\frac{{{}}}{{{}}}",
        "msup": "{}^{{{}}}",
        "msub": "{}_{{{}}}",
        "msubsup": "{}_{{{}}}^{{{}}}",
        "munderover": "{}_{{{}}}^{{{}}}",
        "msqrt": r"\sqrt{{{}}}",
    }

    def latex(element):
        tag, inner = element.tag.partition("}")[2], [latex(child) for child in element]
        if element.get("linethickness") == "0":
            return r"\binom{{{}}}{{{}}}".format(*inner)
        if tag in shapes:
            return shapes[tag].format(*inner)
        text = (element.text or "").replace("\N{INVISIBLE TIMES}", "")
        return rf"\mathrm{{{text}}}" if tag == "mi" and len(text) > 1 else " ".join(inner) or text

    return sr.parse(latex(ElementTree.fromstring(source)))
