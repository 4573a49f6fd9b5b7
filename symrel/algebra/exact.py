"""The symbols for time and frequency, and the way numbers enter the algebra."""

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp

from symrel.algebra.rational import without_deep_brackets
from symrel.errors import ModelError

t = sp.Symbol("t", nonnegative=True)
s = sp.Symbol("s", positive=True)

_UNITS_IN_LAST_PLACE = 4
_SHORT_DECIMAL_DIGITS = 12
_SMALL_DENOMINATOR = 1_000_000
_SMALL_FRACTION_SIZE = 10**10


def symbols(names: Any, **assumptions: Any) -> Any:
    """Make positive symbols, or counts with `integer=True`. Other assumptions go to SymPy as they are."""
    if set(assumptions) <= {"integer"}:
        assumptions["positive"] = True
    return sp.symbols(names, **assumptions)


def rational(number: float) -> sp.Expr:
    """The short decimal or small fraction that a float stands for, or else all its digits."""
    if math.isnan(number):
        return sp.nan
    if math.isinf(number):
        return sp.oo if number > 0 else -sp.oo
    digits = Fraction(repr(number))
    short = Fraction(f"{number:.{_SHORT_DECIMAL_DIGITS}g}")
    if short == digits:
        return sp.Rational(short.numerator, short.denominator)
    tolerance = _UNITS_IN_LAST_PLACE * Fraction(math.ulp(number))
    candidates = [short]
    fraction = digits.limit_denominator(_SMALL_DENOMINATOR)
    if abs(fraction.numerator) * fraction.denominator < _SMALL_FRACTION_SIZE:
        candidates.append(fraction)
    # 1 - 2**-53 is a probability just below one; rounding it to 1 would make failure impossible.
    if 0 < abs(abs(digits) - 1) <= tolerance:
        candidates = []
    for candidate in candidates:
        if candidate and abs(candidate - Fraction(number)) <= tolerance:
            return sp.Rational(candidate.numerator, candidate.denominator)
    return sp.Rational(digits.numerator, digits.denominator)


def _without_float(number: sp.Float) -> sp.Expr:
    if number._prec <= 53 and (number.is_zero or 1e-300 < abs(number) < 1e300):
        return rational(float(number))
    return sp.Rational(str(number))


def exact(value: Any, what: str = "a value") -> sp.Expr:
    """Turn a user's number or expression into one with no floats. Text is refused, never evaluated."""
    if isinstance(value, bool | str | bytes):
        advice = "; make a symbol with symbols(), or read a formula with parse()" * isinstance(value, str)
        raise ModelError(f"{what} must be a number or a SymPy expression, not {value!r}{advice}")
    if isinstance(value, sp.Expr):
        expression = value
    elif getattr(value, "shape", None) == () and not isinstance(value, numbers.Number):
        return exact(value.item(), what)  # A NumPy array of one number.
    elif isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    elif isinstance(value, Decimal) and value.is_finite():
        return sp.Rational(*value.as_integer_ratio())
    elif hasattr(value, "_sympy_") or hasattr(value, "_mpf_"):
        expression = sp.sympify(value, strict=True)
    elif isinstance(value, numbers.Real | Decimal):
        # str() keeps a float32 as short as it was typed.
        expression = rational(float(str(value)))
    else:
        advice = "; for many values at once, use compile()" * hasattr(value, "__len__")
        kind = type(value).__name__
        raise ModelError(f"{what} must be a number or a SymPy expression, not {kind}{advice}")
    if expression.is_Symbol or expression.is_Rational:
        return expression
    expression = expression.xreplace({f: _without_float(f) for f in expression.atoms(sp.Float)})
    if expression.has(sp.nan, sp.zoo):
        raise ModelError(f"{what} is not a number")
    return without_deep_brackets(expression)


def time_symbols(expression: sp.Basic) -> set[sp.Symbol]:
    """Any symbol named t is time, whatever its assumptions."""
    return {x for x in expression.free_symbols if x.name == "t" and not x.is_Dummy}
