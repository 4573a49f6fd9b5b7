"""A number as it is printed, which says both a value and how many digits of it are claimed."""

import numbers
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import sympy as sp

from symrel.errors import ParseError
from symrel.formats.formula.guards import MAX_DIGITS
from symrel.formats.formula.names import FONT_COMMANDS, SUPERSCRIPTS
from symrel.formats.units import Unit, find_unit, point_notation

# A float that was computed and not typed carries rounding errors in its last digits.
_FLOAT_DIGITS = 12
_MARKUP = re.compile(rf"\\(?:{FONT_COMMANDS}|num|SI|si|qty|unit|rm)(?![A-Za-z])|[{{}}$]")
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)\s*
    (?: (?P<digits> \d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?
                  | \d[\d.,]*\d(?:\ \d{3})*(?:\ \d{1,3})? | \d+\.? | \.\d+ )
        (?: [eE](?P<exponent>[-+]?\d+)
          | \s*[*xх]\s*10\s*(?:\^|\*\*|(?=-))\s*\(?(?P<raised>[-+]?\s*\d+)\)? )? )
    \s*(?P<unit>.*)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_UNIT = re.compile(
    r"(?P<per>(?:failures?|f|1)?\s*(?:/|per\b|an?\s)\s*)?(?:(?:1e|10\^)(?P<scale>\d{1,2})\s*)?"
    r"(?P<name>[^\W\d]+|%)\.?(?:\s*\^\s*\(?(?P<power>-?\d)\)?)?"
)
_RAISED = re.compile(f"[{''.join(SUPERSCRIPTS)}]+")


@dataclass(frozen=True)
class Printed:
    """`number` keeps its trailing zeros. Times `scale`, it is in the model's own units."""

    number: Decimal
    scale: Fraction = Fraction(1)
    unit: Unit | None = None
    note: str = ""

    @property
    def value(self) -> sp.Rational:
        return _rational(Fraction(self.number) * self.scale)

    @property
    def last_place(self) -> sp.Rational:
        return _rational(Fraction(10) ** int(self.number.as_tuple().exponent) * self.scale)

    @property
    def digits(self) -> str:
        return "".join(map(str, self.number.as_tuple().digits))

    @property
    def is_whole(self) -> bool:
        """Whether it could as well be an exact formula, such as 0 or 1."""
        return self.number.as_tuple().exponent == 0 and self.unit is None

    def in_units(self, time_unit: Unit) -> "Printed":
        return self if self.unit is None else replace(self, scale=self.unit.scale(time_unit))


def _rational(value: Fraction) -> sp.Rational:
    return sp.Rational(value.numerator, value.denominator)


def printed_value(claim: Any) -> Printed | None:
    """A Python, NumPy, mpmath or SymPy float or integer, with the digits that it shows."""
    if isinstance(claim, bool) or (isinstance(claim, sp.Basic) and not claim.is_Float):
        return None
    if isinstance(claim, numbers.Integral):
        return Printed(Decimal(int(claim)))
    if isinstance(claim, Decimal):
        return Printed(claim) if claim.is_finite() else None
    if isinstance(claim, Fraction) or not isinstance(claim, numbers.Real | mpmath.mpf | sp.Float):
        return None
    number = Decimal(
        str(claim) if isinstance(claim, numbers.Real) and not hasattr(claim, "_mpf_") else repr(float(claim))
    )
    if not number.is_finite():
        return None
    if len(number.as_tuple().digits) <= _FLOAT_DIGITS + 2:
        return Printed(number)
    short = Decimal(f"{number:.{_FLOAT_DIGITS - 1}e}")
    note = f"A float is judged to {_FLOAT_DIGITS} digits; give text to claim more."
    return Printed(short, note=note)


def printed_readings(text: str) -> list[Printed]:
    """Nothing if the text is not a lone number, and two readings for one such as 51,500."""
    plain = _RAISED.sub(lambda run: "^" + "".join(SUPERSCRIPTS[c] for c in run[0]), text[: 2 * MAX_DIGITS])
    plain = re.sub(r"\\(?:times|cdot)(?![A-Za-z])", "*", plain).replace("\\%", "%")
    plain = re.sub(r"(?<=\d)(?:…|\.\.\.|\\l?dots)", "", plain).replace("\\percent", "%")
    plain = re.sub(r"\\(per|hour|year|day|minute|second)(?![A-Za-z])", r" \1", plain)
    plain = re.sub(r"(?:\\[,;: ]|~|\s)+", " ", _MARKUP.sub("", plain)).strip()
    match = _NUMBER.fullmatch(plain)
    unit = _unit(match["unit"]) if match and match["unit"] else None
    if match is None or (match["unit"] and unit is None):
        return []
    exponent = (match["exponent"] or match["raised"] or "0").replace(" ", "")
    if len(exponent) > 6 or abs(int(exponent)) + len(plain) > MAX_DIGITS:
        return []
    digits = re.sub("[ ']", "", match["digits"])
    spellings = [digits]
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits) and exponent == "0":
        spellings = [digits.replace(",", ""), digits.replace(",", ".")]
    elif "," in digits:
        try:
            spellings = [point_notation(digits, has_exponent=True)]
        except ParseError:
            return []
    if spellings[0].count(".") > 1:
        return []
    notes = [f"{digits} was read as {spelling}." * (len(spellings) > 1) for spelling in spellings]
    numbers = [Decimal(f"{match['sign']}{spelling}e{exponent}") for spelling in spellings]
    return [Printed(number, unit=unit, note=note) for number, note in zip(numbers, notes, strict=True)]


def _unit(text: str) -> Unit | None:
    match = _UNIT.fullmatch(text.strip())
    unit = find_unit(match["name"]) if match else None
    if match is None or unit is None:
        return None
    power = int(match["power"] or 1) * (-1 if match["per"] else 1)
    size = unit.size * 10 ** int(match["scale"] or 0)
    return Unit(text.strip(), size**power, unit.power * power, unit.base)


def misprint(printed: Printed, true: Decimal) -> str | None:
    """The one typing slip that turns the true digits into the printed ones, if there is one."""
    shown, count = printed.digits, len(printed.digits)
    if count < 2 or not true.is_finite() or not true or (true < 0) != (printed.number < 0):
        return None

    def versions(length: int) -> list[str]:
        whole = f"{true.copy_abs():.{length + 8}e}".replace(".", "")
        return [f"{true.copy_abs():.{length - 1}e}".replace(".", "")[:length], whole[:length]]

    shift = printed.number.adjusted() - true.adjusted()
    if shift and count >= 3 and shown in versions(count):
        return f"the digits are right, but the power of ten is off by {abs(shift)}"
    if count < 4 or abs(shift) > 1:
        return None
    for right in versions(count) if not shift else []:
        wrong = [i for i in range(count) if right[i] != shown[i]]
        if len(wrong) == 2 and wrong[1] == wrong[0] + 1 and sorted(right) == sorted(shown):
            return f"the digits {right[wrong[0]]} and {right[wrong[1]]} have changed places"
        if len(wrong) == 1 and wrong[0] < count - 2:
            return f"a {shown[wrong[0]]} stands in place of a {right[wrong[0]]}"
    for right in versions(count + 1):
        if places := [i for i in range(count - 1) if right[:i] + right[i + 1 :] == shown]:
            return f"the digit {right[places[0]]} is missing"
    for right in versions(count - 1):
        if places := [i for i in range(count - 2) if shown[:i] + shown[i + 1 :] == right]:
            return f"the digit {shown[places[0]]} is one too many"
    return None
