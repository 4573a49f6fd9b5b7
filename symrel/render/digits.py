"""Numbers as digits: exact decimals, powers of ten, and rounded values."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

from symrel.render.boxes import CROSS, NEGATIVE, Atom, Box, Script, row

_SMALLEST_PLAIN = -4
_MOST_ZEROS = 5


def integer_digits(number: int) -> str:
    # str() refuses integers of more than 4,300 digits.
    return format(Decimal(number), "f")


def exact_decimal(number: Fraction) -> Decimal | None:
    """The number as a decimal, if it has one that ends."""
    twos = (number.denominator & -number.denominator).bit_length() - 1
    rest, fives = number.denominator >> twos, 0
    while rest % 5 == 0:
        rest, fives = rest // 5, fives + 1
    if rest != 1:
        return None
    places = max(twos, fives)
    sign, digits, _ = Decimal(number.numerator * 10**places // number.denominator).as_tuple()
    return Decimal((sign, digits, -places))


def significant_digits(number: Decimal) -> str:
    return "".join(map(str, number.as_tuple().digits)).rstrip("0") or "0"


def decimal_box(number: Decimal, *, comma: bool = False) -> Box:
    """0.002 as it is, and 2 × 10^-7 with a power of ten."""
    if not number.is_finite():
        size: Box = Atom("word", "NaN") if number.is_nan() else Atom("mark", "∞")
        return row(NEGATIVE, size) if number.is_signed() else size
    sign = [NEGATIVE] if number < 0 else []
    digits, power = significant_digits(number), number.adjusted()
    point = "," if comma else "."
    if not number or (power >= _SMALLEST_PLAIN and power + 1 - len(digits) <= _MOST_ZEROS):
        plain = format(number.copy_abs(), "f")
        plain = plain.rstrip("0").rstrip(".") if "." in plain else plain
        return row(*sign, Atom("number", plain.replace(".", point)))
    exponent = row(*[NEGATIVE] * (power < 0), Atom("number", str(abs(power))))
    ten = Script(Atom("number", "10"), None, exponent)
    if digits == "1":
        return row(*sign, ten)
    return row(*sign, Atom("number", f"{digits[0]}{point}{digits[1:]}".rstrip(point)), CROSS, ten)


def rounded(value: Any, digits: int) -> Decimal:
    """A float or an mpmath number to so many digits, or to more where it would otherwise round to 1."""
    is_long = isinstance(value, Decimal) or (hasattr(value, "_mpf_") and abs(value) != float("inf"))
    full = Decimal(str(value) if is_long else repr(float(value)))
    if not full.is_finite():
        return full
    if Decimal("0.999") < full < 1:
        nines = -(1 - full).adjusted() - 1
        digits = max(digits, nines + 3)
    return Decimal(f"{full:.{digits - 1}e}")
