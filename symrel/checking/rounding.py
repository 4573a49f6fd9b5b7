"""Judging a printed number to the digits that it shows."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

import sympy as sp
from flint import arb

from symrel.checking.comparison import relative_error
from symrel.checking.enclosure import FLOAT_DIGITS, Ball, as_decimal, is_defined, working_digits
from symrel.checking.printed import Printed, misprint
from symrel.checking.verdict import Verdict
from symrel.checking.wording import number_text, percent_text

# A ball around the true value, to the digits asked for.
Number = Callable[[int], Ball]
# Whether the true value is proved to be this very number.
IsExactly = Callable[[sp.Rational], bool]

_MORE_DIGITS = (20, 120, 1200)


def _ball(number: sp.Rational) -> Ball:
    return arb(number.p) / number.q


def fit(printed: Printed, true: Ball) -> str | None:
    """One of "rounded", "cut off" and "wrong", or None where the ball is too wide to tell."""
    if not true.is_finite():
        return "wrong" if is_defined(true) else None
    if printed.number == 0 and printed.is_whole:
        return None if true.contains(0) else "wrong"
    # How far the truth is beyond the printed number, away from zero, in units of the last digit.
    beyond = (
        (true - _ball(printed.value)) / _ball(printed.last_place) * (-1 if printed.number.is_signed() else 1)
    )
    if abs(beyond) < 0.5:
        return "rounded"
    if beyond < -0.5 or beyond > 1:
        return "wrong"
    return "cut off" if beyond > 0.5 and beyond < 1 else None


def judge(printed: Printed, true: Number, is_exactly: IsExactly) -> Verdict:
    """The verdict on a printed number, with no diagnosis from the model."""
    shown = len(printed.digits)
    levels = [FLOAT_DIGITS] * (shown < FLOAT_DIGITS) + [shown + more for more in _MORE_DIGITS]
    outcome, proved = None, False
    for digits in levels:
        ball = true(digits)
        with working_digits(digits + shown):
            outcome = fit(printed, ball)
            coincides = ball.is_finite() and ball.overlaps(_ball(printed.value))
            edges = [printed.value + printed.last_place * sp.Rational(n, 2) for n in (-2, -1, 1, 2)]
            edge = next((x for x in edges if ball.is_finite() and ball.overlaps(_ball(x))), None)
        if coincides and is_exactly(printed.value):
            outcome, proved = "equal", True
        elif outcome is None and edge is not None and (is_exactly(edge) or digits == levels[-1]):
            tight = ball.rad() < abs(_ball(printed.last_place)) * 1e-15 or is_exactly(edge)
            outcome = None if not tight else "wrong" if edge in (edges[0], edges[-1]) else "rounded"
        if outcome is not None or not is_defined(ball):
            break
    if outcome is None and coincides and ball.is_zero():
        outcome = "equal"
    return _verdict(printed, outcome, ball, proved)


def _verdict(printed: Printed, outcome: str | None, true: Ball, proved: bool) -> Verdict:
    with working_digits(len(printed.digits) + 30):
        expected = as_decimal(true * printed.scale.denominator / printed.scale.numerator)
    verdict = Verdict(
        "undecided",
        "proof" if proved else "numeric",
        printed.value,
        claimed_value=printed.number,
        expected_value=expected,
        relative_error=0.0 if outcome == "equal" else relative_error(printed.number, expected),
        notes=(printed.note,) * bool(printed.note),
        _printed=f"{printed.number:g} {printed.unit.label if printed.unit else ''}".strip(),
    )
    count = len(printed.digits)
    if outcome == "equal":
        return replace(verdict, status="equal")
    if outcome == "rounded":
        return replace(verdict, status="rounded", hint=f"It is right to the {_digits(count)} that it shows.")
    if outcome == "cut off":
        sign, _, exponent = printed.number.as_tuple()
        nearest = Decimal(f"{'-' * sign}{int(printed.digits) + 1}e{exponent}")
        hint = f"It was cut off instead of rounded; rounding gives {nearest:g}."
        return replace(verdict, status="rounded", hint=hint, slip="cut_off")
    if outcome is None:
        reason = "could not be computed to that many digits" if is_defined(true) else "is not defined here"
        return replace(verdict, hint=f"The true value {reason}.")
    return replace(verdict, status="different", hint=_how_far(printed, verdict))


def _digits(count: int) -> str:
    return f"{count} digit{'s' * (count != 1)}"


def _how_far(printed: Printed, verdict: Verdict) -> str:
    true, error = verdict.expected_value, verdict.relative_error
    if true is None or error is None:
        return ""
    agreeing = 0
    for count in range(1, len(printed.digits)):
        agreeing = count if f"{true:.{count - 1}e}" == f"{printed.number:.{count - 1}e}" else agreeing
    hint = f"It is {percent_text(error)}"
    if agreeing and not printed.digits[agreeing:].strip("0"):
        short = f"{printed.number:.{agreeing - 1}e}"
        return f"{hint}. Its last zeros count as digits; to claim only {_digits(agreeing)}, write {short}."
    return f"{hint}, and right to {_digits(agreeing)} only." if agreeing > 1 else f"{hint}."


def with_misprint(printed: Printed, verdict: Verdict) -> Verdict:
    true = verdict.expected_value
    slip = misprint(printed, true) if verdict.status == "different" and true is not None else None
    if slip is None or true is None:
        return verdict
    hint = (
        f"This looks like a misprint of {number_text(true, len(printed.digits) + 1)}: {slip}. {verdict.hint}"
    )
    return replace(verdict, hint=hint.strip(), slip="misprint")
