"""Formulas, numbers and lists as they stand in a hint."""

from collections.abc import Mapping, Sequence
from decimal import Context, Decimal

import sympy as sp

from symrel.algebra.trees import written_size
from symrel.render.expressions import text

_LONGEST_FORMULA = 4_000
_SHOWN_DIGITS = 6
_SHOWN_VALUES = 30


def listed(items: Sequence[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)


def formula_text(expression: sp.Basic) -> str:
    size = written_size(expression)
    return text(expression) if size < _LONGEST_FORMULA else f"a formula of {size:,} symbols; see .parsed"


def number_text(value: Decimal | sp.Expr | float, digits: int = _SHOWN_DIGITS) -> str:
    if isinstance(value, sp.Rational):
        value = Context(prec=digits + 5).divide(Decimal(int(value.p)), Decimal(int(value.q)))
    number = value if isinstance(value, Decimal) else Decimal(float(value))
    if not number.is_finite():
        return "no value" if number.is_nan() else "-inf" if number < 0 else "inf"
    short = number.normalize(Context(prec=digits, Emax=10**17, Emin=-(10**17)))
    return format(short, "f" if -5 < short.adjusted() < max(digits, 7) else "e").replace("e+", "e")


def point_text(point: Mapping[str, sp.Expr]) -> str:
    return listed([f"{name} = {number_text(value, 15)}" for name, value in point.items()], _SHOWN_VALUES)


def told_apart(first: Decimal | None, second: Decimal) -> tuple[str, str]:
    """Both numbers, with as many digits as it takes to see how they differ."""
    if first is None or not (first.is_finite() and second.is_finite()) or first == second:
        return "no value" if first is None else number_text(first), number_text(second)
    wide = Context(prec=20, Emax=10**17, Emin=-(10**17))
    agreeing = max(first.adjusted(), second.adjusted()) - wide.subtract(first, second).adjusted()
    digits = max(_SHOWN_DIGITS, min(agreeing + 3, 120))
    return number_text(first, digits), number_text(second, digits)


def percent_text(relative_error: float) -> str:
    """How far off a value is, as in "9.7% too high"."""
    size, side = abs(relative_error), "too high" if relative_error > 0 else "too low"
    if size >= 9 or -1 < relative_error < -0.9:
        return f"{number_text(abs(1 + relative_error), 3)} times the true value"
    return f"{number_text(100 * size, 2 if size < 1 else 3)}% {side}"
