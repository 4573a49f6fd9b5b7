"""Short decimals beside exact numbers that are too long to take in."""

from decimal import Decimal
from fractions import Fraction

import sympy as sp

from symrel.render.digits import DIGITS, exact_decimal, shown_number
from symrel.render.formulas.boxes import ABOUT, Box, row
from symrel.render.formulas.compose import Composer
from symrel.render.formulas.order import fraction
from symrel.render.size import size_of

_LONG_BITS = 24
# A fraction of more than about 60 digits is left to `Derivation.result`.
_UNREADABLE_BITS = 200
_LONGEST_EVALUATED = 500


def with_decimal(composer: Composer, equation: sp.Eq, *, is_result: bool) -> Box:
    """An equation that goes on, as in MTTF = 401663981/(2577017520λ) ≈ 0.155864/λ."""
    left, right = equation.args
    short = _of_fraction(right)
    if short is not None and _bits(right.as_coeff_Mul()[0]) > _UNREADABLE_BITS:
        return row(composer.box(left), ABOUT, composer.box(short))
    if short is None and is_result:
        short = _of_number(right)
    return (
        composer.box(equation) if short is None else row(composer.box(equation), ABOUT, composer.box(short))
    )


def shows_decimal(result: sp.Expr) -> bool:
    """Whether a result is a short decimal, or is given one by `with_decimal`."""
    is_short_decimal = result.is_Rational and 10**DIGITS % result.q == 0
    return is_short_decimal or _of_fraction(result) is not None or _of_number(result) is not None


def _float(number: Decimal) -> sp.Float:
    return sp.Float(str(number), len(number.as_tuple().digits))


def _bits(number: sp.Rational) -> int:
    return int(number.p.bit_length() + number.q.bit_length())


def _of_fraction(formula: sp.Basic) -> sp.Expr | None:
    if not (formula.is_Rational or (formula.is_Mul and len(formula.args) == 2)):
        return None
    number, *rest = sp.Mul.make_args(formula)
    if not number.is_Rational or _bits(number) <= _LONG_BITS or number.q == 1:
        return None
    if not all(x.is_Symbol or (x.is_Pow and x.base.is_Symbol) for x in rest):
        return None
    short = shown_number(number, DIGITS)
    return None if Fraction(short) == fraction(number) else sp.Mul(_float(short), *rest)


def _of_number(formula: sp.Basic) -> sp.Expr | None:
    """For a number that has no decimal of its own, such as 50/77 or √2."""
    if formula.is_Rational and exact_decimal(fraction(formula)) is not None:
        return None
    size = size_of(formula)
    if not size.printable or size.signs > _LONGEST_EVALUATED or not formula.is_number:
        return None
    if formula.has(sp.Sum, sp.Integral, sp.RootSum, sp.Product):
        return None
    value = formula.evalf(30)
    return _float(shown_number(value, DIGITS)) if value.is_Float else None
