"""The totals over a list of ways, as formulas, numbers, a table and a derivation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError
from symrel.model.inventory import by_name, missing_values
from symrel.model.requirements import Requirement
from symrel.render.derivation import Derivation
from symrel.render.steps import Step
from symrel.render.table import Table
from symrel.studies.outages.ways import YEAR, Way, WorkedWay, requirements_of

_METHOD = (
    "The ways of losing supply are added as if they never coincided, which holds while each item is out for "
    "a small share of the time."
)


@dataclass(frozen=True, repr=False)
class Outages:
    """Ways of losing supply, and their totals as SymPy expressions. `notes` says what was left out."""

    ways: tuple[Way, ...]
    notes: tuple[str, ...]

    def __init__(self, ways: Iterable[Way], *, notes: Iterable[str] = ()) -> None:
        listed = tuple(ways) if isinstance(ways, Iterable) else (ways,)
        for way in listed:
            if not isinstance(way, Way):
                raise ModelError(f"Outages takes ways, such as failure(item), not a {type(way).__name__}")
        self.__dict__.update(ways=listed, notes=tuple(notes))

    @cached_property
    def frequency(self) -> sp.Expr:
        """F, the losses of supply a year."""
        return sp.Add(*(way.count * way.frequency for way in self.ways))

    @cached_property
    def downtime(self) -> sp.Expr:
        """F T, the hours without supply a year."""
        return sp.Add(*(way.count * way.frequency * way.duration for way in self.ways))

    @property
    def duration(self) -> sp.Expr:
        """T, the mean length of a loss of supply in hours. It is NaN where supply is never lost."""
        return self.downtime / self.frequency

    @property
    def unavailability(self) -> sp.Expr:
        """K, the share of the time without supply."""
        return self.downtime / YEAR

    def evaluate(self, values: Mapping[Any, Any] | None = None) -> dict[str, float]:
        """The "frequency", "duration", "downtime" and "unavailability" as numbers."""
        return _totals(self._numbers(values))

    def table(self, values: Mapping[Any, Any] | None = None, *, digits: int = 6) -> Table:
        """Each way and the total: as numbers, or as formulas if there are symbols and no values."""
        columns = ["Way", "Count", "f, a year", "T, h", "Hours a year"]
        if values is None and self._symbols:
            numbers = [(way.count, way.frequency, way.duration) for way in self.ways]
            total = {"frequency": self.frequency, "duration": self.duration, "downtime": self.downtime}
        else:
            numbers = self._numbers(values)
            total = _totals(numbers)
        rows = [[way.name, n, f, T, n * f * T] for way, (n, f, T) in zip(self.ways, numbers, strict=True)]
        rows.append(["Total", None, total["frequency"], total["duration"], total["downtime"]])
        return Table(
            columns, rows, "Outage frequency and duration", digits=digits, note=" ".join(self.notes) or None
        )

    def derivation(self) -> Derivation:
        """The steps from each item's data to F, T and K. The result is K."""
        steps: list[Step] = []

        def step(reason: str, left: sp.Expr, right: sp.Expr) -> sp.Expr:
            steps.append(Step(reason, sp.Eq(left, right, evaluate=False)))
            return left

        defined, frequencies, hours = set(), [], []
        for number, way in enumerate(self.ways, 1):
            for definition in way.definitions if isinstance(way, WorkedWay) else ():
                if definition.symbol not in defined:
                    defined.add(step(definition.reason, definition.symbol, definition.value))
            frequency, duration = way.shown if isinstance(way, WorkedWay) else (way.frequency, way.duration)
            reason = f'Frequency a year and duration in hours of the way "{way.name}".'
            f = step(reason, sp.Dummy(f"f_{number}"), frequency)
            T = step(reason, sp.Dummy(f"T_{number}"), duration)
            frequencies.append(way.count * f)
            hours.append(way.count * f * T)
        F = step("Losses of supply a year.", sp.Dummy("F"), sp.Add(*frequencies))
        if not self._symbols:
            step("Add them up.", F, self.frequency)
        T = step("Their mean duration in hours.", sp.Dummy("T"), sp.Add(*hours) / F)
        step("The unavailability.", sp.Dummy("K"), F * T / YEAR)
        conditions = dict.fromkeys(c for r in self._requirements for c in r.conditions())
        return Derivation(
            "Outage frequency and duration",
            tuple(steps),
            self.unavailability,
            "approximation",
            conditions=tuple(conditions),
            approximations=(_METHOD, *self.notes),
        )

    def __repr__(self) -> str:
        return f"Outages({len(self.ways)} ways)"

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

    @cached_property
    def _requirements(self) -> list[Requirement]:
        return list(
            dict.fromkeys(r for way in self.ways for r in requirements_of(way) if r.value.free_symbols)
        )

    @cached_property
    def _symbols(self) -> set[sp.Symbol]:
        return {x for way in self.ways for x in sp.Tuple(way.count, way.frequency, way.duration).free_symbols}

    def _numbers(self, values: Mapping[Any, Any] | None) -> list[tuple[Any, float, float]]:
        given, names = by_name(values), {x.name for x in self._symbols}
        if missing := sorted(names - given.keys()):
            raise missing_values(missing, [name for name in given if name not in names])
        bound = {x: exact(given[x.name], f'the value of "{x.name}"') for x in self._symbols}
        if loose := sorted(x.name for x, value in bound.items() if not value.is_number):
            raise ModelError(f'the value of "{loose[0]}" must be a number', element=loose[0])
        for requirement in self._requirements:
            requirement.check(bound)
        rows = []
        for way in self.ways:
            frequency = float(way.frequency.xreplace(bound))
            rows.append((int(way.count.xreplace(bound)), frequency, _duration(way, bound, frequency)))
        return rows


def _duration(way: Way, bound: Mapping[sp.Symbol, sp.Expr], frequency: float) -> float:
    """An item that is never out has outages of length 0/0, in a way that never happens."""
    if frequency == 0 and any(arg.xreplace(bound).has(sp.nan) for arg in way.duration.args):
        return 0.0
    return float(way.duration.xreplace(bound))


def _totals(numbers: list[tuple[Any, float, float]]) -> dict[str, float]:
    frequency = sum(n * f for n, f, _ in numbers)
    downtime = sum(n * f * T for n, f, T in numbers)
    if downtime > YEAR:
        raise ModelError(
            f"the outages add up to {downtime:g} h, more than a year; frequencies must be per year and "
            "durations in hours, and each item out for a small share of the time"
        )
    return {
        "frequency": frequency,
        "duration": downtime / frequency if frequency else float("nan"),
        "downtime": downtime,
        "unavailability": downtime / float(YEAR),
    }
