"""Numbers as digits: exact decimals, powers of ten, and rounded values."""

import math
import numbers
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp
from mpmath.libmp import prec_to_dps, to_str

from symrel.render.formulas.boxes import CROSS, NEGATIVE, Atom, Box, Script, row
from symrel.render.names import natural_key

DIGITS = 6
_SMALLEST_PLAIN = -4
_MOST_ZEROS = 5
_LONGEST_EXACT = 12


def integer_digits(number: int) -> str:
    # str() refuses integers of more than 4,300 digits.
    return format(Decimal(number), "f")


def exact_decimal(number: Fraction) -> Decimal | None:
    """The number as a decimal, if it has one that ends."""
    if number.denominator == 1:
        return Decimal(number.numerator)
    twos = (number.denominator & -number.denominator).bit_length() - 1
    rest = number.denominator >> twos
    fives = round(math.log(rest, 5))
    if rest != 5**fives:
        return None
    places = max(twos, fives)
    sign, digits, _ = Decimal(number.numerator * 10**places // number.denominator).as_tuple()
    return Decimal((sign, digits, -places))


def significant_digits(number: Decimal) -> str:
    return "".join(map(str, number.as_tuple().digits)).rstrip("0") or "0"


def _written(number: Decimal, comma: bool, smallest_plain: int) -> tuple[str, int]:
    """The digits of a finite number without its sign, and the power of ten that follows them."""
    digits, power = significant_digits(number), number.adjusted()
    # Zeros that only pad a rounded number would pass for digits.
    is_padded = power >= len(number.as_tuple().digits)
    if not number or (power >= smallest_plain and power + 1 - len(digits) <= _MOST_ZEROS and not is_padded):
        shown, power = format(number.copy_abs(), "f"), 0
    else:
        shown = f"{digits[0]}.{digits[1:]}"
    shown = shown.rstrip("0").rstrip(".") if "." in shown else shown
    return shown.replace(".", ",") if comma else shown, power


def decimal_box(number: Decimal, *, comma: bool = False, smallest_plain: int = _SMALLEST_PLAIN) -> Box:
    """0.002 as it is, and 2 × 10^-7 with a power of ten."""
    if number.is_nan():
        return Atom("word", "NaN")
    sign = [NEGATIVE] * (number < 0)
    if number.is_infinite():
        return row(*sign, Atom("mark", "∞"))
    digits, power = _written(number, comma, smallest_plain)
    if not power:
        return row(*sign, Atom("number", digits))
    ten = Script(Atom("number", "10"), None, row(*[NEGATIVE] * (power < 0), Atom("number", str(abs(power)))))
    return row(*sign, ten) if digits == "1" else row(*sign, Atom("number", digits), CROSS, ten)


def number_text(
    value: Any, digits: int = DIGITS, *, comma: bool = False, smallest_plain: int = _SMALLEST_PLAIN
) -> str:
    """`shown_number` as a program would read it back: 2.5e-07."""
    number = shown_number(value, digits)
    if not number.is_finite():
        return str(float(number))
    written, power = _written(number, comma, smallest_plain)
    return "-" * (number < 0) + written + f"e{power:+03d}" * bool(power)


def largest_first(values: Mapping[str, Any]) -> list[str]:
    """Names by falling size of their values. Those that differ only by rounding keep the order of names."""

    def rank(name: str) -> tuple[Any, ...]:
        size = abs(float(values[name]))
        return math.inf if math.isnan(size) else -float(f"{size:.9e}"), natural_key(name)

    return sorted(values, key=rank)


def shown_number(value: Any, digits: int) -> Decimal:
    """Counts and short exact decimals in full, and anything else rounded."""
    if isinstance(value, numbers.Rational):
        ratio = Fraction(int(value.numerator), int(value.denominator))
        whole = exact_decimal(ratio)
        if whole is not None and (ratio.denominator == 1 or len(significant_digits(whole)) <= _LONGEST_EXACT):
            return whole
        value = sp.Rational(ratio.numerator, ratio.denominator)
    if isinstance(value, sp.Basic):
        value = value.evalf(digits + 30) if value.is_finite else float(value)
    return _rounded(value, digits)


def all_digits(value: Any) -> Decimal:
    """The digits that a number holds. Those of an mpmath number do not depend on the working precision."""
    if isinstance(value, Decimal):
        return value
    if isinstance(value, sp.Float):
        return Decimal(str(value))
    if hasattr(value, "_mpf_"):
        return Decimal(to_str(value._mpf_, max(prec_to_dps(value._mpf_[3]), 15)))
    return Decimal(repr(float(value)))


def _rounded(value: Any, digits: int) -> Decimal:
    """A float or an mpmath number to so many digits, or to more where it would otherwise round to 1."""
    full = all_digits(value)
    if not full.is_finite():
        return full
    if Decimal("0.999") < full < 1:
        nines = -(1 - full).adjusted() - 1
        digits = max(digits, nines + 3)
    return Decimal(f"{full:.{digits - 1}e}")
