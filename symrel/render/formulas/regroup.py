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
    if not any(base.is_Add for base, _ in terms[0].factors):
        return None
    common = [x for x in dict.fromkeys(terms[0].factors) if all(y.factors.count(x) == 1 for y in terms)]
    if not any(base.is_Add and power.is_negative for base, power in common):
        return None
    rests = [
        sp.Mul(sp.Rational(term.coefficient), *(x.base**x.power for x in term.factors if x not in common))
        for term in terms
    ]
    return sp.Mul(*(base**power for base, power in common), sp.Add(*rests), evaluate=False)


def _joined(term: Product, members: list[int], place: int, joint: Factor) -> tuple[Factor, ...]:
    """The factors, with `joint` at `place` standing for those at the positions `members`."""
    return tuple(
        joint if i == place else x for i, x in enumerate(term.factors) if i == place or i not in members
    )


def _with_one_root(term: Product) -> Product:
    """√λ √(λ + μ) as √(λ(λ + μ)). Two negative numbers under one root would lose a sign."""
    roots = [
        i
        for i, (base, power) in enumerate(term.factors)
        if power == sp.S.Half and not base.is_Number and base is not sp.E and base.is_nonnegative
    ]
    if len(roots) < 2:
        return term
    joint = Factor(sp.Mul(*(term.factors[i].base for i in roots)), sp.S.Half)
    return Product(term.coefficient, _joined(term, roots, roots[-1], joint))


def _is_time(base: sp.Expr) -> bool:
    return bool(base.is_Symbol and base.name in ("t", "T"))


def _with_scale(term: Product) -> Product:
    """√10 t^(3/2)/100000 as (t/1000)^(3/2), the Weibull law that it came from."""
    times = (
        i
        for i, (base, power) in enumerate(term.factors)
        if _is_time(base) and power.is_Rational and power.q > 1
    )
    if (place := next(times, None)) is None:
        return term
    time, shape = term.factors[place]
    roots = [
        i
        for i, x in enumerate(term.factors)
        if x.base.is_Rational and x.base > 0 and (x.power * shape.q).is_Integer
    ]
    if not roots or not 0 < shape.p * shape.q <= _LONGEST_SHAPE:
        return term
    inside = math.prod(fraction(term.factors[i].base) ** int(term.factors[i].power * shape.q) for i in roots)
    for count in range(1, 13):
        whole = inside * (abs(term.coefficient) / count) ** shape.q
        top, top_exact = sp.integer_nthroot(abs(whole.numerator), shape.p)
        bottom, bottom_exact = sp.integer_nthroot(whole.denominator, shape.p)
        # Any number is the square of its root, which shows nothing of a law.
        if top_exact and bottom_exact and (shape.p > 1 or top == count == 1):
            factors = _joined(term, roots, place, Factor(sp.Rational(top, bottom) * time, shape))
            return Product(Fraction(-count if term.is_negative else count), factors)
    return term


def _with_joint_power(term: Product) -> Product:
    """λ²t² as (λt)², and t^β/η^β as (t/η)^β."""
    for place, (time, power) in enumerate(term.factors):
        if _is_time(time) and power != 1 and not power.as_coeff_Mul()[0].is_negative:
            alike = {
                i: x for i, x in enumerate(term.factors) if x.power in (power, -power) and x.base is not sp.E
            }
            if len(alike) > 1 and all(x.base.is_Symbol or not power.is_Number for x in alike.values()):
                base = sp.Mul(*[x.base if x.power == power else 1 / x.base for x in alike.values()])
                return Product(term.coefficient, _joined(term, list(alike), place, Factor(base, power)))
    return term


def _with_roots_below(term: Product) -> Product:
    coefficient, factors = term.coefficient, list(term.factors)
    for index, (base, power) in enumerate(factors):
        if base.is_Integer and base > 1 and power == sp.S.Half and coefficient.denominator % base.p == 0:
            coefficient, factors[index] = coefficient * base.p, Factor(base, -power)
    return Product(coefficient, tuple(factors))
