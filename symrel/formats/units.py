"""Units of time, and numbers as people type them."""

import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from symrel.errors import ParseError, TooLarge, suggestion

MAX_EXPONENT = 1000
MAX_DIGITS = 1000


@dataclass(frozen=True)
class Unit:
    """`size` times `base` to the power `power`. The base is "h" for time; other bases do not convert."""

    label: str
    size: Fraction
    power: int = 1
    base: str = "h"

    def scale(self, time_unit: "Unit") -> Fraction:
        """What a number in this unit is multiplied by, to be in `time_unit`."""
        if self.power and self.base != time_unit.base:
            raise ParseError(f'"{self.label}" cannot be converted to the time unit "{time_unit.label}"')
        return self.size / time_unit.size**self.power


HOUR = Unit("h", Fraction(1))
YEAR = Unit("y", Fraction(8760))
FIT = Unit("FIT", Fraction(1, 10**9), -1)

_SPELLINGS = {
    Unit("ms", Fraction(1, 3_600_000)): "ms millisecond milliseconds",
    Unit("s", Fraction(1, 3600)): "s sec secs second seconds с сек",
    Unit("min", Fraction(1, 60)): "min mins minute minutes мин",
    HOUR: "h hr hrs hour hours std stunde stunden heure heures hora horas ч час часа часов",
    Unit("kh", Fraction(1000)): "kh khr",
    Unit("Mh", Fraction(10**6)): "Mh Mhr",
    Unit("d", Fraction(24)): "d day days tag tage tagen jour jours día días сут сутки суток день дня дней",
    Unit("week", Fraction(168)): "wk week weeks woche wochen semaine semaines нед",
    Unit("month", Fraction(730)): "mo month months monat monate mois мес",
    YEAR: "y yr yrs year years a annum jahr jahre jahren an ans año años г год года лет",
    FIT: "fit fits фит",
    Unit("FPMH", Fraction(1, 10**6), -1): "fpmh",
    Unit("%", Fraction(1, 100), 0): "% percent",
    Unit("ppm", Fraction(1, 10**6), 0): "ppm",
    Unit("cycle", Fraction(1), base="cycle"): "cycle cycles",
    Unit("demand", Fraction(1), base="demand"): "demand demands",
    Unit("km", Fraction(1), base="km"): "km",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
# In capitals these are amperes, siemens and so on.
_LOWER_CASE_ONLY = {"a", "s", "ms", "с", "г"}

_DECIMAL = re.compile(r"[+-]?(\d+(?:\.\d*)?|\.\d+)(?:[eE]([+-]?\d+))?")
_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒﹣－", "-"))


def find_unit(spelling: str) -> Unit | None:
    folded = spelling.casefold()
    return _UNITS.get(spelling) or (None if folded in _LOWER_CASE_ONLY else _UNITS.get(folded))


def unit_suggestion(spelling: str) -> str:
    return suggestion(spelling, _UNITS)


def time_unit_named(spelling: str) -> Unit:
    unit = find_unit(spelling.strip())
    if unit is None or unit.power != 1:
        advice = suggestion(spelling, (name for name, known in _UNITS.items() if known.power == 1))
        raise ParseError(f'"{spelling}" is not a unit of time{advice or "; use h, d, y, min or s"}')
    return unit


@lru_cache(maxsize=256)
def unit_text(time_unit: str | None, power: object) -> str:
    """The unit of a quantity that carries this power of time, such as "1/h"; empty where there is none."""
    if time_unit is None or power is None or power == 0:
        return ""
    exponent = str(power).removeprefix("-")
    raised = (
        time_unit if exponent == "1" else f"{time_unit}^{exponent if exponent.isalnum() else f'({power})'}"
    )
    return f"1/{raised}" if str(power).startswith("-") and exponent.isalnum() else raised


def other_unit(value: float, unit: str) -> tuple[float, str] | None:
    """Many hours in years, or part of a year in hours, for a reader to take in."""
    if unit == HOUR.label and YEAR.size <= value < float("inf"):
        return value / YEAR.size, YEAR.label
    return (value * YEAR.size, HOUR.label) if unit == YEAR.label and 0 < value < 1 else None


def plain_minus(text: str) -> str:
    return text if text.isascii() else text.translate(_MINUS_SIGNS)


def point_notation(digits: str, has_exponent: bool = False) -> str:
    """Rewrite digits with commas, as in 0,5 or 1,000,000 or 1.234,5, with at most a decimal point."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits) and not has_exponent:
        raise ParseError(
            f'the comma in "{digits}" may be a decimal comma or mark thousands; '
            f"write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    if re.fullmatch(r"\d+,\d+|[1-9]\d{0,2}(\.\d{3})+,\d+", digits):
        return digits.replace(".", "").replace(",", ".")
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", digits):
        return digits.replace(",", "")
    raise ParseError(f'"{digits}" is not a number')


def read_number(text: str) -> Fraction:
    """The exact value of a decimal number, which may have a decimal comma or a typographic minus."""
    plain = plain_minus(text.strip())
    if "," in plain:
        plain = re.sub(
            r"(?<![\d.])\d[\d.]*,[\d.,]*", lambda m: point_notation(m[0], "e" in text.lower()), plain
        )
    match = _DECIMAL.fullmatch(plain)
    if match is None:
        raise ParseError(f'"{text[:40]}" is not a number')
    if len(plain) > MAX_DIGITS or (match[2] and abs(int(match[2])) > MAX_EXPONENT):
        raise TooLarge(
            f'the number "{text[:40]}" is past the limits of {MAX_DIGITS} digits '
            f"and an exponent of {MAX_EXPONENT}"
        )
    return Fraction(*Decimal(plain).as_integer_ratio())
