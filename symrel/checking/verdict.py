"""The answer to a check, and how it is shown."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from html import escape
from typing import Any, Literal

import sympy as sp

from symrel.algebra.trees import written_size
from symrel.checking.wording import formula_text, listed, point_text, told_apart
from symrel.errors import SymrelError
from symrel.render.expressions import mathml, text

Status = Literal["equal", "rounded", "approximate", "different", "undecided"]
# Labels, each with text or a formula.
Rows = list[tuple[str, Any]]

# From best to worst; a verdict on several claims takes the worst of theirs.
_RANKING: tuple[Status, ...] = ("equal", "rounded", "undecided", "approximate", "different")
_LONGEST_SHOWN = 400
_SHOWN_PARTS = 30


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether a claim is right, and if not, where and why. It is true only for "equal" and "rounded"."""

    status: Status
    # "proof" by normal form, or "numeric" trials at high precision.
    method: Literal["proof", "numeric"]
    # The claim as it was read.
    parsed: Any
    # Values by name at which the claim fails.
    counterexample: dict[str, sp.Expr] | None = None
    hint: str = ""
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
    # Where a step starts in its text or list, counting from 1.
    line: int | None = None
    # What was checked, such as "mttf" or "step 3".
    _subject: str = ""
    # What the claim was compared with, where that has a formula.
    _expected: Any = None
    # A printed number as it was read, with its trailing zeros and its unit.
    _printed: str = ""

    def __bool__(self) -> bool:
        return self.status in ("equal", "rounded")

    def __repr__(self) -> str:
        lines = [self._headline()]
        lines += [f"  {label + ':' * bool(label):<10}{_plain(value)}" for label, value in self._rows()]
        lines += [f"  {line}" for part in self._shown_parts() for line in str(part).splitlines()]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        """A fragment with MathML, which needs no script and no network."""
        colour = "#1a7f37" if self else "#9a6700" if self.status != "different" else "#cf222e"
        cell = 'style="text-align:left;vertical-align:baseline;padding:0.15em 0.8em 0.15em 0"'
        rows = "".join(
            f"<tr><th {cell}>{x.replace(' ', '&nbsp;')}</th><td {cell}>{_marked_up(y)}</td></tr>"
            for x, y in self._rows()
        )
        return (
            f'<div style="border-left:4px solid {colour};padding-left:0.8em;margin:0.5em 0">'
            f"<strong>{escape(self._headline())}</strong><table>{rows}</table>"
            f"{''.join(part._repr_html_() for part in self._shown_parts())}</div>"
        )

    def _report_(self) -> list[tuple[str, Rows]]:
        """For a report: the headline and the rows of this verdict, and of its parts that are not right."""
        wrong = [part for part in self._shown_parts() if not part]
        return [(self._headline(), self._rows()), *(entry for part in wrong for entry in part._report_())]

    def _headline(self) -> str:
        how = "by proof" if self.method == "proof" else "by numbers"
        status = self.status if self.status in ("undecided", "rounded") else f"{self.status} ({how})"
        return f"{self._subject}: {status}" if self._subject else status

    def _rows(self) -> Rows:
        rows: Rows = []
        if self.parsed is not None and not isinstance(self.parsed, Mapping):
            read = self.parsed if isinstance(self.parsed, list) else [self._printed or self.parsed]
            rows += [("" if i else "read as", item) for i, item in enumerate(read[:_SHOWN_PARTS])]
            rows += [("", f"and {len(read) - _SHOWN_PARTS:,} more")] * (len(read) > _SHOWN_PARTS)
        if not (self or self._printed) and _is_short(self._expected):
            rows.append(("expected", self._expected))
        if self.counterexample and not self._printed:
            rows.append(("at", point_text(self.counterexample)))
        if self.status != "equal" and self.expected_value is not None:
            claimed, expected = told_apart(self.claimed_value, self.expected_value)
            rows.append(("values", f"claimed {claimed}, true {expected}"))
        rows += [("hint", self.hint)] * bool(self.hint)
        return rows + [("note", note) for note in self.notes]

    def _shown_parts(self) -> list[Verdict]:
        """The parts that say something which the hint does not. Of very many, the wrong ones go first."""
        parts = list(self.parts.values()) if isinstance(self.parsed, Mapping) else []
        return parts if len(parts) <= _SHOWN_PARTS else sorted(parts, key=bool)[:_SHOWN_PARTS]

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `symrel check --json` prints it."""
        point = self.counterexample and {name: _json_number(x) for name, x in self.counterexample.items()}
        return {
            "subject": self._subject,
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


def undecided(reason: str, parsed: Any = None) -> Verdict:
    return Verdict("undecided", "numeric", parsed, hint=reason)


def gave_up(error: SymrelError, parsed: Any = None) -> Verdict:
    return undecided(f"No verdict was reached: {error.message}.", parsed)


def noted(verdict: Verdict, *notes: str) -> Verdict:
    return replace(verdict, notes=tuple(dict.fromkeys([*filter(None, notes), *verdict.notes])))


def titled(verdict: Verdict, subject: str) -> Verdict:
    return replace(verdict, _subject=subject)


def title_of(verdict: Verdict) -> str:
    return verdict._subject


def badness(verdict: Verdict) -> int:
    return _RANKING.index(verdict.status)


def combined(parts: Mapping[Hashable, Verdict]) -> Verdict:
    """One verdict on several claims, with the status and counterexample of the first of the worst."""
    worst = max(parts.values(), key=badness)
    wrong = [verdict._subject for verdict in parts.values() if not verdict]
    hint = f"Not right for {listed(wrong, _SHOWN_PARTS)}. For {worst._subject}: {worst.hint}" if wrong else ""
    proved = all(verdict.method == "proof" for verdict in parts.values())
    parsed = {key: verdict.parsed for key, verdict in parts.items()}
    whole = Verdict(
        worst.status, "proof" if proved else "numeric", parsed, worst.counterexample, hint.strip()
    )
    return replace(whole, slip=worst.slip, parts=parts)


def _is_short(value: Any) -> bool:
    return isinstance(value, sp.Basic) and written_size(value) < _LONGEST_SHOWN


def _plain(value: Any) -> str:
    if isinstance(value, frozenset):
        return "{" + ", ".join(sorted(value)) + "}"
    return formula_text(value) if isinstance(value, sp.Basic) else str(value)


def _marked_up(value: Any) -> str:
    return mathml(value) if _is_short(value) else escape(_plain(value))


def _source(parsed: Any) -> Any:
    if isinstance(parsed, list):
        return [_source(item) for item in parsed]
    if isinstance(parsed, frozenset):
        return sorted(parsed)
    return None if parsed is None else text(parsed)


def _json_number(value: Any) -> Any:
    if value is None:
        return None
    return int(value) if isinstance(value, sp.Integer) else float(value)
