"""Failure rates that know their unit of time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError
from symrel.model.requirements import Domain, Requirement
from symrel.prediction.quantity import Quantity, define
from symrel.prediction.ranges import brief, demand

HOURS_PER_FIT = sp.Integer(10**9)
_TIME_UNITS = {
    "s": ("second", sp.Rational(1, 3600)),
    "min": ("minute", sp.Rational(1, 60)),
    "h": ("hour", sp.Integer(1)),
    "d": ("day", sp.Integer(24)),
    "y": ("year", sp.Integer(8760)),
}
_NAMES_IN_A_SUM = 3
_X, _Y = sp.symbols("x y")


@dataclass(frozen=True, eq=False, repr=False)
class Rate(Quantity):
    """A failure rate for `Component(name, rate=...)`. Predicted rates are per hour; `per("y")` converts.

    `hours` is the length of its unit of time, or None where that was not stated.
    """

    hours: sp.Expr | None

    @property
    def fit(self) -> sp.Expr:
        """The rate in failures per 1e9 hours."""
        return self.value * (HOURS_PER_FIT / self._known_hours())

    def per(self, time_unit: Any) -> Rate:
        """The same rate per "s", "min", "h", "d" or "y", or per a number of hours."""
        hours = hours_in(time_unit)
        if hours == self._known_hours():
            return self
        return define_rate(
            "Rate", self.name, hours, _Y * _X, {_Y: hours / self.hours, _X: self}, letter="Lambda"
        )

    def named(self, name: str) -> Rate:
        """The same rate under the name of another part, such as the module that a sum of rates belongs to."""
        *earlier, last = self.definitions
        if any(step.symbol == last.symbol for step in earlier):
            return define_rate("Rate", name, self.hours, _X, {_X: self})
        renamed = define_rate("Rate", name, self.hours, last.value, {}, last.requirements)
        steps = (*earlier, replace(renamed.definitions[-1], worked=self.value))
        return Rate(self.value, self.unit, name, steps, self.hours)

    def __add__(self, other: Any) -> Rate:
        if not isinstance(other, Rate):
            if isinstance(other, int) and other == 0:  # The start of sum().
                return self
            raise ModelError(
                "only a rate can be added to a rate, since a bare number has no unit; "
                "use rate_from_fit(), or add to the rate's .value"
            )
        name = f"{self.name}+{other.name}" if self.name and other.name else None
        name = name if name is None or (name.count("+") < _NAMES_IN_A_SUM and self.name != "sum") else "sum"
        return define_rate("Rate", name, self.hours, _X + _Y, {_X: self, _Y: _in_unit_of(self, other)})

    def __mul__(self, factor: Any) -> Rate:
        if isinstance(factor, Rate):
            raise ModelError("two rates cannot be multiplied to give a rate; multiply their .value")
        positive = demand(factor, Domain.NONNEGATIVE, "a factor on the rate", self.name)
        operands = {_Y: factor, _X: self}
        return define_rate(
            "Scaled rate", self.name, self.hours, _Y * _X, operands, [positive], "lambda_scaled"
        )

    def __truediv__(self, divisor: Any) -> Any:
        if isinstance(divisor, Rate):
            return self.value / _in_unit_of(self, divisor).value
        return self * (1 / exact(divisor))

    def __sub__(self, other: Any) -> sp.Expr:
        return self.value - (_in_unit_of(self, other).value if isinstance(other, Rate) else exact(other))

    def _known_hours(self) -> sp.Expr:
        if self.hours is None:
            raise ModelError('this rate was made without a unit of time; give it one, as in time_unit="h"')
        return self.hours


def hours_in(time_unit: Any) -> sp.Expr:
    """The length of a unit of time, which is given by its name or as a number of hours."""
    if not isinstance(time_unit, str):
        length = demand(time_unit, Domain.POSITIVE, "the unit of time", None)
        length.check()
        return length.value
    for short, (long, hours) in _TIME_UNITS.items():
        if time_unit in (short, long, f"{long}s"):
            return hours
    raise ModelError(
        f'there is no unit of time "{time_unit}"; use {", ".join(_TIME_UNITS)} or a number of hours'
    )


def per_unit(hours: sp.Expr | None) -> str:
    if hours is None:
        return "per unit of time"
    return "per " + next(
        (long for long, length in _TIME_UNITS.values() if length == hours), f"{brief(hours)} h"
    )


def define_rate(
    reason: str,
    name: str | None,
    hours: sp.Expr | None,
    formula: sp.Expr,
    operands: Mapping[sp.Symbol, Any],
    requirements: Iterable[Requirement] = (),
    letter: str = "lambda",
) -> Rate:
    step = define(reason, letter, name, per_unit(hours), formula, operands, requirements)
    return Rate(step.value, step.unit, name, step.definitions, hours)


def _in_unit_of(first: Rate, other: Rate) -> Rate:
    return other if other.hours == first.hours else other.per(first._known_hours())


def rate_from_fit(fit: Any, *, name: str | None = None) -> Rate:
    """A rate per hour from a data sheet's failures per 1e9 hours."""
    given = demand(fit, Domain.NONNEGATIVE, "the rate in FIT", name)
    return define_rate("Rate", name, sp.S.One, _X * _Y, {_X: fit, _Y: 1 / HOURS_PER_FIT}, [given])


def rate_from_mttf(mttf: Any, *, time_unit: Any = None, name: str | None = None) -> Rate:
    """The constant rate 1/MTTF, per the unit of time that `mttf` is in."""
    given = demand(mttf, Domain.POSITIVE, "the MTTF", name)
    hours = None if time_unit is None else hours_in(time_unit)
    return define_rate("Rate, from the MTTF", name, hours, 1 / _X, {_X: mttf}, [given])


def rate_from_survival(
    probability: Any, time: Any, *, time_unit: Any = None, name: str | None = None
) -> Rate:
    """The constant rate at which a part survives `time` with this probability, per the unit of `time`."""
    given = [
        demand(probability, Domain.PROBABILITY, "the survival probability", name),
        demand(probability, Domain.POSITIVE, "the survival probability", name),
        demand(time, Domain.POSITIVE, "the time survived", name),
    ]
    hours = None if time_unit is None else hours_in(time_unit)
    reason = "Rate, from the probability of surviving a given time"
    return define_rate(reason, name, hours, -sp.log(_X) / _Y, {_X: probability, _Y: time}, given)


def mission_rate(phases: Iterable[tuple[Any, Rate]], *, name: str | None = None) -> Rate:
    """The mean of several rates, each weighted by the hours spent at it. `phases` holds `(hours, rate)`."""
    rows = list(phases)
    if not rows or not all(
        isinstance(r, tuple | list) and len(r) == 2 and isinstance(r[1], Rate) for r in rows
    ):
        raise ModelError("a mission needs at least one phase, each a pair of its hours and a predicted rate")
    first = rows[0][1]
    weights, rates = sp.symbols(f"hours:{len(rows)}"), sp.symbols(f"rate:{len(rows)}")
    given = [demand(hours, Domain.NONNEGATIVE, "the hours of a phase", name) for hours, _ in rows]
    total = sp.Add(*(exact(hours) for hours, _ in rows))
    given.append(demand(total, Domain.POSITIVE, "the hours of the mission", name))
    operands: dict[sp.Symbol, Any] = {_X: total}
    for weight, symbol, (hours, rate) in zip(weights, rates, rows, strict=True):
        operands |= {weight: hours, symbol: _in_unit_of(first, rate)}
    mean = sp.Add(*(weight * rate for weight, rate in zip(weights, rates, strict=True))) / _X
    return define_rate("Rate, weighted by the hours of each phase", name, first.hours, mean, operands, given)
