"""The answer to a check, and how it is shown."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from decimal import Context, Decimal
from html import escape
from typing import Any, Literal

import sympy as sp

from symrel.algebra.trees import written_size
from symrel.render.expressions import mathml, text

Status = Literal["equal", "rounded", "approximate", "different", "undecided"]

# From best to worst; a verdict on several claims takes the worst of theirs.
RANKING: tuple[Status, ...] = ("equal", "rounded", "undecided", "approximate", "different")
_LONGEST_SHOWN = 400
_SHOWN_DIGITS = 6
_SHOWN_PARTS = 30


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether a claim is right, and if not, where and why. It is true only for "equal" and "rounded"."""

    status: Status
    # "proof" by normal form, or "numeric" trials at high precision.
    method: str
    # The claim as it was read.
    parsed: Any
    # Values by name at which the claim fails.
    counterexample: dict[str, sp.Expr] | None = None
    hint: str = ""
    # What the claim was compared with, where that has a formula.
    expected: Any = None
    # Both sides at the counterexample, or a printed number and the true one.
    claimed_value: Decimal | None = None
    expected_value: Decimal | None = None
    # Claim / truth - 1, at the values given or else at the counterexample.
    relative_error: float | None = None
    # The name of the slip that reproduces the claim, such as "rare_event".
    slip: str | None = None
    # How the text was read, and what was assumed.
    notes: tuple[str, ...] = ()
    # For several claims, or equations that are at fault: a verdict by key or by state.
    parts: Mapping[Any, Verdict] = field(default_factory=dict)
    # What was checked, such as "mttf" or "line 3".
    subject: str = ""
    # Where a step starts in its text or list, counting from 1.
    line: int | None = None
    # A printed number as it was read, with its trailing zeros and its unit.
    printed: str = ""

    def __bool__(self) -> bool:
        return self.status in ("equal", "rounded")

    @property
    def headline(self) -> str:
        how = "by proof" if self.method == "proof" else "by numbers"
        status = self.status if self.status in ("undecided", "rounded") else f"{self.status} ({how})"
        return f"{self.subject}: {status}" if self.subject else status

    def rows(self) -> list[tuple[str, Any]]:
        """What there is to say below the headline, as labels with text or a formula."""
        rows: list[tuple[str, Any]] = []
        if self.parsed is not None and not isinstance(self.parsed, Mapping):
            listed = self.parsed if isinstance(self.parsed, list) else [self.printed or self.parsed]
            rows += [("" if i else "read as", item) for i, item in enumerate(listed[:_SHOWN_PARTS])]
            rows += [("", f"and {len(listed) - _SHOWN_PARTS:,} more")] * (len(listed) > _SHOWN_PARTS)
        if (
            not (self or self.printed)
            and isinstance(self.expected, sp.Basic)
            and written_size(self.expected) < _LONGEST_SHOWN
        ):
            rows.append(("expected", self.expected))
        if self.counterexample and not self.printed:
            rows.append(("at", point_text(self.counterexample)))
        if self.status != "equal" and self.expected_value is not None:
            claimed, expected = told_apart(self.claimed_value, self.expected_value)
            rows.append(("values", f"claimed {claimed}, true {expected}"))
        rows += [("hint", self.hint)] * bool(self.hint)
        return rows + [("note", note) for note in self.notes]

    def _shown_parts(self) -> list[Verdict]:
        """The parts that say something which the hint does not."""
        return list(self.parts.values())[:_SHOWN_PARTS] if isinstance(self.parsed, Mapping) else []

    def text(self) -> str:
        lines = [self.headline]
        lines += [f"  {label + ':' * bool(label):<10}{_plain(value)}" for label, value in self.rows()]
        lines += [f"  {line}" for part in self._shown_parts() for line in part.text().splitlines()]
        return "\n".join(lines)

    __str__ = __repr__ = text

    def html(self) -> str:
        """A fragment with MathML, which needs no script and no network."""
        colour = "#1a7f37" if self else "#9a6700" if self.status != "different" else "#cf222e"
        cell = 'style="text-align:left;vertical-align:baseline;padding:0.15em 0.8em 0.15em 0"'
        rows = "".join(
            f"<tr><th {cell}>{x.replace(' ', '&nbsp;')}</th><td {cell}>{_marked_up(y)}</td></tr>"
            for x, y in self.rows()
        )
        return (
            f'<div style="border-left:4px solid {colour};padding-left:0.8em;margin:0.5em 0">'
            f"<strong>{escape(self.headline)}</strong><table>{rows}</table>"
            f"{''.join(part.html() for part in self._shown_parts())}</div>"
        )

    _repr_html_ = html

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `symrel check --json` prints it."""
        point = self.counterexample and {name: _json_number(x) for name, x in self.counterexample.items()}
        return {
            "subject": self.subject,
            "line": self.line,
            "status": self.status,
            "right": bool(self),
            "method": self.method,
            "parsed": None if isinstance(self.parsed, Mapping) else _source(self.parsed),
            "counterexample": point,
            "claimed_value": _json_number(self.claimed_value),
            "expected_value": _json_number(self.expected_value),
            "relative_error": self.relative_error,
            "slip": self.slip,
            "hint": self.hint,
            "notes": list(self.notes),
            "parts": {str(key): part.as_dict() for key, part in self.parts.items()},
        }


def combined(parts: Mapping[Hashable, Verdict]) -> Verdict:
    """One verdict on several claims, with the status and counterexample of the first of the worst."""
    worst = max(parts.values(), key=lambda verdict: RANKING.index(verdict.status))
    wrong = [verdict.subject for verdict in parts.values() if not verdict]
    hint = (
        f"Not right for {', '.join(wrong[:_SHOWN_PARTS])}. For {worst.subject}: {worst.hint}" if wrong else ""
    )
    method = "proof" if all(verdict.method == "proof" for verdict in parts.values()) else "numeric"
    parsed = {key: verdict.parsed for key, verdict in parts.items()}
    return Verdict(
        worst.status, method, parsed, worst.counterexample, hint.strip(), slip=worst.slip, parts=parts
    )


def formula_text(expression: sp.Basic) -> str:
    size = written_size(expression)
    return text(expression) if size < 10 * _LONGEST_SHOWN else f"a formula of {size:,} symbols; see .parsed"


def number_text(value: Decimal | sp.Expr | float, digits: int = _SHOWN_DIGITS) -> str:
    if isinstance(value, sp.Rational):
        value = Context(prec=digits + 5).divide(Decimal(int(value.p)), Decimal(int(value.q)))
    number = value if isinstance(value, Decimal) else Decimal(float(value))
    if not number.is_finite():
        return "no value" if number.is_nan() else "-inf" if number < 0 else "inf"
    short = number.normalize(Context(prec=digits, Emax=10**17, Emin=-(10**17)))
    return format(short, "f" if -5 < short.adjusted() < max(digits, 7) else "e").replace("e+", "e")


def point_text(point: Mapping[str, sp.Expr]) -> str:
    shown = [f"{name} = {number_text(value, 15)}" for name, value in list(point.items())[:_SHOWN_PARTS]]
    return ", ".join(shown) + f" and {len(point) - _SHOWN_PARTS:,} more" * (len(point) > _SHOWN_PARTS)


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


def _plain(value: Any) -> str:
    if isinstance(value, frozenset):
        return "{" + ", ".join(sorted(value)) + "}"
    return formula_text(value) if isinstance(value, sp.Basic) else str(value)


def _marked_up(value: Any) -> str:
    if isinstance(value, sp.Basic) and written_size(value) < _LONGEST_SHOWN:
        return mathml(value)
    return escape(_plain(value))


def _source(parsed: Any) -> Any:
    if isinstance(parsed, list):
        return [_source(item) for item in parsed]
    if isinstance(parsed, frozenset):
        return sorted(parsed)
    return None if parsed is None else text(parsed)


def _json_number(value: Any) -> Any:
    if value is None or isinstance(value, sp.Integer):
        return None if value is None else int(value)
    return float(value)
