"""Moments of a lifetime from its reliability formula, term by term."""

from collections.abc import Container

import sympy as sp
from sympy import Expr

from symrel.algebra.exppoly import ExpPoly
from symrel.algebra.rational import PolynomialRing

_DRAWN_OUT_TERMS = 64
_IRRATIONAL_TERMS = 600
# Terms of this size that add up to 1 leave nine digits of a float.
_CANCELLING_WEIGHT = 10**7
_JOINED_TERMS = 64
_JOINED_SYMBOLS = 4

# Expressions that their role in the model keeps from being negative, whatever their symbols' assumptions.
Scales = Container[Expr]


def moment_by_terms(survival: Expr, time: sp.Symbol, order: Expr, scales: Scales = ()) -> Expr | None:
    """The integral of order * t**(order - 1) * survival, or None where its terms have no closed form.

    Every exponent must be linear in t, or one and the same power of t, or else linear plus quadratic.
    Raises `TooLarge` past the limit on terms.
    """
    if isinstance(survival, sp.Piecewise) and not any(case.cond.has(time) for case in survival.args):
        cases = [(moment_by_terms(case.expr, time, order, scales), case.cond) for case in survival.args]
        return None if any(moment is None for moment, _ in cases) else sp.Piecewise(*cases)
    terms = ExpPoly.from_expr(survival, time)
    if terms is not None and lasts_for_some_counts(terms):
        return None
    if terms is not None and order.is_Integer:
        return _safe_for_floats(_drawn_out(order * terms.integral(int(order) - 1)), terms)
    exponents = {
        node: power_terms(-node.exp, time, scales) for node in survival.atoms(sp.exp) if node.has(time)
    }
    if any(each is None for each in exponents.values()):
        return None
    shapes = {shape for each in exponents.values() for shape in each or {}}
    marker = sp.Dummy("quadratic", positive=True)
    weights = (
        {sp.S.One: sp.S.One, sp.Integer(2): marker} if len(shapes) > 1 else dict.fromkeys(shapes, sp.S.One)
    )
    if not shapes <= set(weights):
        return None
    # With each power of t written as t itself, the usual bookkeeping multiplies the formula out.
    linear = {
        node: sp.exp(
            -time
            * sp.Add(*(a * weights[shape] for shape, rate in each.items() for a in sp.Add.make_args(rate)))
        )
        for node, each in exponents.items()
        if each is not None
    }
    terms = ExpPoly.from_expr(survival.xreplace(linear), time)
    if terms is None or len(terms) > _IRRATIONAL_TERMS or lasts_for_some_counts(terms):
        return None
    items = terms.items()
    if any(rate == 0 for rate, _, _ in items):
        return sp.oo
    if len(shapes) > 1:
        total = _gaussian_terms(items, marker, scales) if order == 1 else None
        return None if total is None else _safe_for_floats(total, terms)
    shape = next(iter(shapes), sp.S.One)
    total = sp.Add(*(c * stretched_moment(rate, k, shape, order, scales) for rate, k, c in items))
    return _safe_for_floats(_drawn_out(total), terms)


def _safe_for_floats(moment: Expr, terms: ExpPoly) -> Expr | None:
    """Huge terms that cancel give nonsense once floats are put in. Over one denominator, none cancel."""
    sums = [x for x in sp.Mul.make_args(moment) if x.is_Add and sum(bool(y.free_symbols) for y in x.args) > 1]
    if terms.weight() <= _CANCELLING_WEIGHT or not sums:
        return moment
    few = len(terms) <= _JOINED_TERMS and len(moment.free_symbols) <= _JOINED_SYMBOLS
    if not few or not moment.is_rational_function():
        return None
    ring = PolynomialRing([moment])
    numerator, denominator = ring.fraction(moment)
    return ring.quotient_to_expr(numerator, denominator) if len(numerator) <= _JOINED_TERMS else None


def lasts_for_some_counts(terms: ExpPoly) -> bool:
    """Whether it depends on a symbolic k or n if reliability falls to zero, and so if a moment is finite."""
    return any(depends_on_counts(factor) for factor in terms.undamped_factors())


def depends_on_counts(chance: Expr) -> bool:
    """Whether a chance is exactly zero for some values of a symbolic k or n, as far as its form shows."""
    return any(node.free_symbols for node in chance.atoms(sp.Sum, sp.Piecewise, sp.binomial))


def power_terms(exponent: Expr, time: sp.Symbol, scales: Scales = ()) -> dict[Expr, Expr] | None:
    """The coefficient of each power of t, if `exponent` is a sum of such powers."""
    found: dict[Expr, Expr] = {}
    pending = [(term, sp.S.One) for term in sp.Add.make_args(exponent)]
    while pending:
        term, outer = pending.pop()
        factor, rest = term.as_independent(time, as_Add=False)
        if rest.is_Add:
            pending.extend((inner, outer * factor) for inner in rest.args)
            continue
        shape = sp.S.Zero
        for piece in sp.Mul.make_args(rest):
            base, power = piece.as_base_exp()
            scale, variable = base.as_independent(time, as_Add=False)
            if variable != time or power.has(time):
                return None
            factor, shape = factor * _distributed_power(scale, power, scales), shape + power
        found[shape] = found.get(shape, sp.S.Zero) + outer * factor
    return None if any(shape.is_nonpositive for shape in found) else found


def _distributed_power(base: Expr, power: Expr, scales: Scales) -> Expr:
    """A power of a positive product, factor by factor. Those whose sign is open stay together."""
    content, rest = base.as_content_primitive() if base.is_Add and base.free_symbols else (sp.S.One, base)
    apart: list[Expr] = []
    signed: list[Expr] = []
    for factor in (content, *sp.Mul.make_args(rest)):
        inner, exponent = factor.as_base_exp()
        known = inner in scales or inner.is_Dummy or not exponent.is_Integer or inner.is_nonnegative
        (apart if known else signed).append(factor)
    if len(signed) == 1 and signed[0].as_base_exp()[1].is_odd:
        apart.append(signed.pop())
    powers = (inner ** (exponent * power) for inner, exponent in (x.as_base_exp() for x in apart))
    return sp.Mul(*powers, sp.Mul(*signed) ** power)


def stretched_moment(rate: Expr, k: int, shape: Expr, order: Expr, scales: Scales = ()) -> Expr:
    """The integral of order * t**(order - 1 + k) * exp(-rate * t**shape)."""
    power = (order + k) / shape
    weight = sp.gamma(1 + power) if k == 0 else order / shape * sp.gamma(power)
    return weight * _distributed_power(rate, -power, scales)


def _gaussian_terms(items: list[tuple[Expr, int, Expr]], marker: sp.Symbol, scales: Scales) -> Expr | None:
    """A constant rate beside one that grows linearly gives the error function."""
    terms = []
    for rate, k, coefficient in items:
        a, b = rate.xreplace({marker: sp.S.Zero}), sp.diff(rate, marker)
        if b == 0:
            terms.append(coefficient * sp.factorial(k) / a ** (k + 1))
        elif k or not (b.is_positive or not b.could_extract_minus_sign()):
            return None
        else:
            root = _distributed_power(b, sp.S.Half, scales)
            terms.append(
                coefficient * sp.sqrt(sp.pi) / (2 * root) * sp.exp(a**2 / (4 * b)) * sp.erfc(a / (2 * root))
            )
    return sp.Add(*terms)


def _drawn_out(total: Expr) -> Expr:
    """The sum with the factors that all its terms have in front."""
    if not total.is_Add or len(total.args) > _DRAWN_OUT_TERMS:
        return total
    terms = [_factors(term) for term in total.args]
    common = {piece for piece in set(terms[0]).intersection(*terms) if not piece.is_Number}
    rest = sp.Add(*(sp.Mul(*(piece for piece in term if piece not in common)) for term in terms))
    return sp.Mul(*common, rest) if common else total


def _factors(term: Expr) -> list[Expr]:
    """A term's factors, with 2 q - 2 as -2 and 1 - q."""
    factors = []
    for factor in sp.Mul.make_args(term):
        number = factor.as_coeff_Add(rational=True)[0] if factor.is_Add and factor.free_symbols else 0
        factors += [number, factor / number] if number else [factor]
    return factors
