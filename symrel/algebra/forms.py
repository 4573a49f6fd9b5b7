"""One formula in its nested, expanded or factored form."""

from collections.abc import Iterable
from math import gcd, lcm

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import time_symbols
from symrel.algebra.rational import PolynomialRing, tidy
from symrel.algebra.trees import written_size
from symrel.bounds import current_limits
from symrel.errors import ModelError, TooLarge, suggestion

FORMS = ("nested", "expanded", "factored")


def merged_product(factors: Iterable[Expr]) -> Expr:
    """A product whose exponentials are joined into one, as exp(-(a + b) t)."""
    others, exponents = [], []
    for factor in factors:
        for piece in sp.Mul.make_args(factor):
            if isinstance(piece, sp.exp):
                exponents.append(piece.exp)
            else:
                others.append(piece)
    if len(exponents) < 2:
        return sp.Mul(*others, *(sp.exp(exponent, evaluate=False) for exponent in exponents))
    rates: dict[Expr, list[Expr]] = {}
    for exponent in exponents:
        for term in sp.Add.make_args(exponent):
            pieces = sp.Mul.make_args(term)
            timed = [piece for piece in pieces if not piece.is_Add and time_symbols(piece)]
            rate = sp.Mul(-1, *(piece for piece in pieces if piece not in timed))
            rates.setdefault(sp.Mul(*timed), []).append(rate)
    exponent = sp.Add(*(sp.Mul(-1, clock, _sum_of_rates(summands)) for clock, summands in rates.items()))
    return sp.Mul(*others, sp.exp(exponent))


def _sum_of_rates(rates: list[Expr]) -> Expr:
    """Join a (k - 1) and a into a k."""
    total = sp.Add(*rates)
    bracketed = any(factor.is_Add for rate in rates if rate.is_Mul for factor in rate.args)
    return min(total, tidy(total), key=written_size) if bracketed and 1 < len(rates) <= 4 else total


def in_form(expression: Expr, form: str) -> Expr:
    """Leave a formula nested, multiply it out, or factor it. Raises `TooLarge` past the limit on terms."""
    if form not in FORMS:
        advice = suggestion(str(form), FORMS) or f"; the forms are {', '.join(FORMS)}"
        raise ModelError(f'there is no form "{form}"{advice}')
    if form == "nested":
        return expression
    written = _with_sums_written_out(expression)
    powers, exponentials = _exponentials_as_powers(written)
    polynomial = written.xreplace(powers)
    ring = PolynomialRing([polynomial])
    numerator, denominator = ring.fraction(polynomial)
    if len(numerator) + len(denominator) > current_limits().terms:
        raise _too_many_terms()
    if form == "factored":
        result = ring.quotient_to_expr(numerator, denominator)
    elif len(denominator) == 1:
        divisor = ring.to_expr(denominator)
        result = sp.Add(*(term / divisor for term in sp.Add.make_args(ring.to_expr(numerator))))
    else:
        result = ring.to_expr(numerator) / ring.to_expr(denominator)
    result = result.xreplace(exponentials)
    return result.replace(lambda node: node.is_Mul and node.has(sp.exp), lambda node: merged_product([node]))


def _too_many_terms() -> TooLarge:
    return TooLarge(
        f"multiplied out, this formula has more than {current_limits().terms:,} terms; "
        'use form="nested", or raise limits(terms=...)'
    )


def _with_sums_written_out(expression: Expr) -> Expr:
    finite = [s for s in expression.atoms(sp.Sum) if all((b - a).is_Integer for _, a, b in s.limits)]
    if sum(b - a for each in finite for _, a, b in each.limits) > current_limits().terms // 10:
        raise _too_many_terms()
    return expression.xreplace({each: each.doit() for each in finite})


def _exponentials_as_powers(expression: Expr) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
    """Write exp(-2at - bt) as x**2 * y, so that polynomial arithmetic sees how exponentials are related."""
    split = {
        node: [term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(sp.expand_mul(-node.exp))]
        for node in expression.atoms(sp.exp)
    }
    multiples: dict[Expr, list[sp.Rational]] = {}
    for terms in split.values():
        for number, atom in terms:
            multiples.setdefault(atom, []).append(number)
    steps = {
        atom: sp.Rational(gcd(*(n.p for n in numbers)), lcm(*(n.q for n in numbers)))
        for atom, numbers in multiples.items()
    }
    variables = {atom: sp.Dummy(positive=True) for atom in sorted(steps, key=sp.default_sort_key)}
    powers = {
        node: sp.Mul(*(variables[atom] ** (number / steps[atom]) for number, atom in terms))
        for node, terms in split.items()
    }
    return powers, {variable: sp.exp(-steps[atom] * atom) for atom, variable in variables.items()}
