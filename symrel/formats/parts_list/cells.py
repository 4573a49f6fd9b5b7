"""The values in a parts list's cells: 2.2k, 4k7, 500 µF, 40%, 15 °C or 44 FIT."""

import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction

from symrel.errors import ParseError
from symrel.formats.units import FIT, find_unit, plain_minus, read_number

_DIGITS = r"(?:\d{1,3}(?:[ '’]\d{3})+(?!\d)|\d+|(?=[.,]\d))(?:[.,]\d+)*\.?"
_NUMBER = re.compile(rf"([+-]?)\s?({_DIGITS})(?:(?:[eEеЕ]|\s?[x×*·⋅]\s?10(?:\^|\*\*)\(?)([+-]?\d+)\)?)?")
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SUPERSCRIPT = re.compile("[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
# Ratings that often follow a value, as in "100nF 50V X7R" or "10k/1%".
_RATINGS = re.compile(
    r"(?:(?:[\s/;]+|,\s+|\s*(?=±))"
    r"(?:(?:±|\+/?-)?\s?\d[\d.,/]*\s?(?:%|[mk]?[VW](?:[AD]C)?|Вт?|ppm)"
    r"|[XYZ]\d[A-Z]|NP[0O]|C[0O]G|[012]\d{3}))+$",
    re.IGNORECASE,
)
_PREFIXES = {
    -12: "p п pico",
    -9: "n н nano",
    -6: "u μ мк micro",
    -3: "milli",
    3: "k к kil kilo",
    6: "meg mega",
    9: "g г",
}
_POWERS = {"": 0} | {prefix: power for power, spellings in _PREFIXES.items() for prefix in spellings.split()}
_OHM = re.compile(r"(.*?)\s?(?:ω|ohms?|ом|r|e)?", re.IGNORECASE)
_FARAD = re.compile(r"(.*?)\s?(?:farads?|fd|f|ф)?", re.IGNORECASE)
_CELSIUS = {"", "c", "с", "degc", "celsius", "degreesc", "deg"}
_ABSOLUTE_ZERO = Fraction("-273.15")
_LARGEST_BARE_LOAD = 2
_LONGEST_VALUE = 200
_LARGEST = Fraction(10**30)


class Stored(str):
    """The digits of a number that a workbook holds as a number, so that its point is no matter of habit."""


class Uncomputed(str):
    """A formula whose result the workbook does not hold."""


class Cells:
    """Reads cells by the habit that the file shows, or by a stated `decimal` mark."""

    def __init__(self, samples: Iterable[str], delimiter: str | None, decimal: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise ParseError(f'the decimal mark must be "." or ",", not {decimal!r}')
        self._stated = decimal is not None
        self._marks = {decimal} if decimal else {mark for text in samples if (mark := _evident_mark(text))}
        self._delimiter = delimiter

    def number(self, text: str, *, small: bool = False) -> tuple[Fraction, str]:
        """A cell's number and the text after it. A number that is `small` by nature has no thousands."""
        if isinstance(text, Uncomputed):
            raise ParseError(
                f"the workbook holds no result for the formula {text}; open it and save it again"
            )
        plain = normalised(text)
        match = _NUMBER.match(plain)
        if match is None or re.match(r"[.,]?\d", plain[match.end() :]):
            raise ParseError(f'"{text}" is not a number')
        sign, digits, exponent = match.groups()
        digits = self._with_point(digits, small or exponent is not None or isinstance(text, Stored))
        number = read_number(f"{sign}{digits}e{exponent or 0}")
        if number and not 1 / _LARGEST <= abs(number) <= _LARGEST:
            raise ParseError(f'"{text[:40]}" is not between 1e-30 and 1e30 in size')
        return number, plain[match.end() :].strip()

    def _with_point(self, digits: str, no_thousands: bool) -> str:
        plain = re.sub("[ '’]", "", digits).rstrip(".")
        if _MAYBE_THOUSANDS.fullmatch(plain):
            mark = plain[-4]
            if no_thousands or self._is_decimal(plain, mark):
                return plain.replace(",", ".")
            return plain.replace(mark, "")
        if re.fullmatch(r"\d*([.,]\d+)?", plain):
            return plain.replace(",", ".")
        grouped = re.fullmatch(r"([1-9]\d{0,2}(?:([.,])\d{3})(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", plain)
        if grouped is None:
            raise ParseError(f'"{digits}" is not a number')
        return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"

    def _is_decimal(self, digits: str, mark: str) -> bool:
        if self._stated:
            return mark in self._marks
        if mark == "," and self._marks == {"."}:
            return False
        # Text such as "10,000 µF" keeps its comma when a spreadsheet saves its numbers with decimal commas.
        if self._marks == {mark} and not digits.endswith("00"):
            return True
        # Lands with a decimal comma separate cells by semicolons or tabs, and mark thousands by points.
        may_be_thousands = self._delimiter == ";" or (self._delimiter == "\t" and digits.endswith("000"))
        if mark == "." and "," not in self._marks and not may_be_thousands:
            return True
        fraction = digits.rstrip("0").rstrip(mark) if digits.endswith("0") else digits + "0"
        raise ParseError(
            f'the mark in "{digits}" may be a decimal mark or separate thousands; '
            f"write {digits.replace(mark, '')} or {fraction}, or state the decimal mark"
        )

    def quantity(self, text: str) -> int:
        # A count has no fraction, so only 1.000 is in doubt.
        if _MAYBE_THOUSANDS.fullmatch(text) and not text.endswith("000") and not isinstance(text, Stored):
            return int(re.sub("[.,]", "", text))
        number, rest = self.number(text.lstrip("xX×") if text[0] in "xX×" and text[1:] else text)
        if (
            rest.casefold().rstrip(".") not in ("", "x", "×", "pc", "pcs", "ea", "шт")
            or number.denominator != 1
            or number < 0
        ):
            raise ParseError(f'"{text}" is not a whole number, 0 or more')
        return int(number)

    def setting(self, key: str, text: str, column_unit: str = "", own_unit: str = "") -> Fraction:
        """The value for a family's setting, in `own_unit`. `column_unit` applies to a bare number.

        An MTTF is given as the rate in FIT that it stands for.
        """
        if len(text) > _LONGEST_VALUE:
            raise ParseError(f'"{text[:20]}..." is too long for a value')
        if key in ("ohms", "microfarads"):
            return self._part_value(text, column_unit, capacitor=key == "microfarads")
        number, unit = self.number(
            text, small=key in ("temperature", "load", "rise") or key.endswith("_factor")
        )
        if unit == "-":
            raise ParseError(f'"{text}" is not a number; put a minus sign in front')
        unit = unit or normalised(column_unit)
        if key == "base_fit":
            return number * _fit_per(unit, text)
        if key == "mttf":
            return _fit_for_life(number, unit, text)
        if key == "temperature" and own_unit == "°C":
            return _celsius(number, unit, text)
        if unit in ("%", "percent") and own_unit != "%":
            return number / 100
        if key == "load" and not unit and number > _LARGEST_BARE_LOAD:
            raise ParseError(
                f'a load is a share of the rating, such as 0.4; write {text}% if "{text}" is in percent'
            )
        own = normalised(own_unit)
        if unit in ("", own, "-", "pu", "p.u.") or (own == "K" and _degrees(unit) in {*_CELSIUS, "k"}):
            return number
        power = (
            _prefix_power(unit.removesuffix(own).strip())
            if key != "load" and not key.endswith("_factor")
            else None
        )
        if power is None:
            raise ParseError(
                f'"{text}" must be {f"in {own_unit}" if own_unit else "a plain number"}, not in "{unit}"'
            )
        return number * Fraction(10) ** power

    def _part_value(self, text: str, column_unit: str, capacitor: bool) -> Fraction:
        kind, examples = ("capacitance", "500 µF or 4n7") if capacitor else ("resistance", "2.2k or 4k7")
        value = text if isinstance(text, Stored | Uncomputed) else _RATINGS.sub("", normalised(text))
        # In 4k7 and R47, the letter stands for the point.
        coded = re.fullmatch(r"(\d*)([RrKkКкMmМмGUuμNnPp])(\d+)\s?(\D*)", value)
        if coded:
            number = read_number(f"{coded[1]}.{coded[3]}")
            unit = coded[4] or "R" if coded[2] in "Rr" else coded[2] + coded[4]
        else:
            number, unit = self.number(value)
        unit = unit or normalised(column_unit)
        if capacitor and not unit:
            raise ParseError(
                f'"{text}" has no unit; write it as in {examples}, or put the unit in the header'
            )
        match = (_FARAD if capacitor else _OHM).fullmatch(unit)
        power = _prefix_power(match[1]) if match else None
        if capacitor and (power == 6 or unit.casefold() == "mfd"):
            raise ParseError(f'"{text}" may mean microfarads or millifarads; write µF, uF or mF')
        if power is None or (power > 0 if capacitor else power < -6):
            raise ParseError(
                f'"{text}" is not a {kind} such as {examples}'
                + f' in the column\'s unit "{unit}"' * (unit == column_unit)
            )
        return number * Fraction(10) ** (power + 6 * capacitor)


def normalised(text: str) -> str:
    if text.isascii():
        return text
    raised = _SUPERSCRIPT.sub(lambda match: f"^{match[0]}", text.replace("º", "°"))
    return plain_minus(unicodedata.normalize("NFKC", raised)).replace("Μ", "μ")


def _evident_mark(text: str) -> str | None:
    match = None if isinstance(text, Stored) else _NUMBER.match(normalised(text))
    if match is None or _MAYBE_THOUSANDS.fullmatch(match[2]):
        return None
    decimal = re.fullmatch(r"[\d '’]*([.,])\d+", match[2])
    return decimal[1] if decimal else None


def _prefix_power(prefix: str) -> int | None:
    return {"m": -3, "м": -3, "M": 6, "М": 6}.get(prefix, _POWERS.get(prefix.casefold()))


def _degrees(unit: str) -> str:
    return re.sub(r"[°\s.]", "", unit.casefold())


def _celsius(number: Fraction, unit: str, text: str) -> Fraction:
    scale = _degrees(unit)
    if scale in _CELSIUS:
        return number
    if scale in ("k", "к", "kelvin"):
        return number + _ABSOLUTE_ZERO
    if scale in ("f", "degf", "fahrenheit"):
        return (number - 32) * Fraction(5, 9)
    raise ParseError(f'"{text}" must be in °C, K or °F, not in "{unit}"')


def _fit_for_life(number: Fraction, unit: str, text: str) -> Fraction:
    named = find_unit(unit.rstrip("."))
    if named is None or named.power != 1 or named.base != "h" or number <= 0:
        raise ParseError(
            f'"{text}" must be a positive time, with a unit such as h or y in the cell or the header'
        )
    return 1 / (number * named.size * FIT.size)


def _fit_per(unit: str, text: str) -> Fraction:
    """The FIT in one of a unit such as FIT, 1e-6/h, ×10⁻⁶ 1/ч, per million hours or h^-1."""
    plain = re.sub(r"^(?:failures?|f(?=\s?/)|[x×*·])\s?", "", unit.strip(), flags=re.IGNORECASE)
    plain = re.sub(r"(?<![\d.])10\s?(?:\^|\*\*|(?=-))\(?([+-]?\d+)\)?", r"1e\1", plain)
    plain = re.sub(
        r"(?<![\d.])[eE](?=[+-]?\d)", "1e", plain.replace("million", "1e6").replace("billion", "1e9")
    )
    plain = re.sub(r"([^\W\d]+)\^?-1$", r"/\1", plain)
    match = re.fullmatch(
        r"(1e[+-]?\d+)?[\s,*·]*(?:1?\s?(/|per\s)\s?\(?(1e[+-]?\d+|10+)?\s?)?([^\W\d]+)\.?\)?",
        plain,
        re.IGNORECASE,
    )
    named = find_unit(match[4]) if match else None
    if match is None or named is None or named.base != "h" or named.power != (1 if match[2] else -1):
        problem = f'"{unit}" is not a unit of rate' if unit else f'"{text}" has no unit'
        raise ParseError(f"{problem}; write FIT, 1e-6/h, /h or /y, in the cell or in the header")
    if read_number(match[1] or "1") > 1 or read_number(match[3] or "1") < 1:
        raise ParseError(f'the power of ten in "{unit}" has the wrong sign; write 1e-6/h or per 1e6 h')
    per_hour = 1 / named.size if match[2] else named.size
    return per_hour * read_number(match[1] or "1") / read_number(match[3] or "1") / FIT.size
