"""Undoes the ways in which SymPy takes a power apart: λ²t² is (λt)², and √2/2 is 1/√2."""

import math
from fractions import Fraction

import sympy as sp

from symrel.render.formulas.order import Factor, Product, fraction

_LONGEST_SHAPE = 1000


def regrouped(term: Product) -> Product:
    return _with_one_root(_with_roots_below(_with_joint_power(_with_scale(term))))


def over_one_denominator(terms: list[Product]) -> sp.Expr | None:
    """A sum with its common factors drawn out, if every term is divided by the same bracket."""
    common = [x for x in terms[0].factors if all(x in term.factors for term in terms[1:])]
    if not any(base.is_Add and power.is_negative for base, power in common):
        return None
    rests = [
        sp.Mul(sp.Rational(term.coefficient), *(x.base**x.power for x in term.factors if x not in common))
        for term in terms
    ]
    return sp.Mul(*(base**power for base, power in common), sp.Add(*rests), evaluate=False)


def _with_one_root(term: Product) -> Product:
    """√λ √(λ + μ) as √(λ(λ + μ))."""
    roots = [x for x in term.factors if x.power == sp.S.Half and not x.base.is_Number and x.base is not sp.E]
    if len(roots) < 2:
        return term
    joint = Factor(sp.Mul(*(x.base for x in roots)), sp.S.Half)
    return Product(
        term.coefficient, tuple(joint if x == roots[-1] else x for x in term.factors if x not in roots[:-1])
    )


def _is_time(base: sp.Expr) -> bool:
    return bool(base.is_Symbol and base.name in ("t", "T"))


def _with_scale(term: Product) -> Product:
    """√10 t^(3/2)/100000 as (t/1000)^(3/2), the Weibull law that it came from."""
    shape = next((power for base, power in term.factors if _is_time(base)), sp.S.One)
    if not shape.is_Rational or shape.is_Integer or not 0 < shape.p * shape.q <= _LONGEST_SHAPE:
        return term
    roots = [x for x in term.factors if x.base.is_Rational and (x.power * shape.q).is_Integer]
    if not roots:
        return term
    inside = math.prod(fraction(base) ** int(power * shape.q) for base, power in roots)
    for count in range(1, 13):
        whole = inside * (abs(term.coefficient) / count) ** shape.q
        top, top_exact = sp.integer_nthroot(abs(whole.numerator), shape.p)
        bottom, bottom_exact = sp.integer_nthroot(whole.denominator, shape.p)
        if top_exact and bottom_exact:
            scale = sp.Rational(top, bottom)
            rest = [
                Factor(scale * x.base, shape) if _is_time(x.base) else x
                for x in term.factors
                if x not in roots
            ]
            return Product(Fraction(count if term.coefficient > 0 else -count), tuple(rest))
    return term


def _with_joint_power(term: Product) -> Product:
    for base, power in term.factors:
        if _is_time(base) and power != 1 and not power.as_coeff_Mul()[0].is_negative:
            alike = [x for x in term.factors if x.power in (power, -power) and x.base is not sp.E]
            if len(alike) > 1 and all(x.base.is_Symbol or not power.is_Number for x in alike):
                joint = Factor(sp.Mul(*[x.base if x.power == power else 1 / x.base for x in alike]), power)
                kept = [x for x in term.factors if x not in alike or x.base == base]
                return Product(term.coefficient, tuple(joint if x.base == base else x for x in kept))
    return term


def _with_roots_below(term: Product) -> Product:
    coefficient, factors = term.coefficient, list(term.factors)
    for index, (base, power) in enumerate(factors):
        if base.is_Integer and base > 1 and power == sp.S.Half and coefficient.denominator % base.p == 0:
            coefficient, factors[index] = coefficient * base.p, Factor(base, -power)
    return Product(coefficient, tuple(factors))
