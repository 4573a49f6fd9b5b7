"""A parts list with its predicted rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from symrel.model.node import Node
from symrel.model.parts import Component
from symrel.model.structure import Copies, Series
from symrel.prediction.family import Prediction
from symrel.prediction.ranges import brief
from symrel.prediction.rates import Rate
from symrel.render.table import Table


@dataclass(frozen=True, repr=False)
class PartsRow:
    """`count` parts that are alike. `label` is their cell of designators, and `names` holds each one."""

    line: int
    label: str
    names: tuple[str, ...]
    count: int
    _prediction: Prediction

    @property
    def family(self) -> str:
        return self._prediction.family.name

    @property
    def base_fit(self) -> sp.Expr:
        return self._prediction.base_fit

    @property
    def factors(self) -> dict[str, sp.Expr]:
        return dict(self._prediction.factors)

    @property
    def fit(self) -> sp.Expr:
        """The rate of one of the parts, in failures per 1e9 hours."""
        return self._prediction.fit

    @cached_property
    def rate(self) -> Rate:
        """The rate of one of the parts per hour, with its steps."""
        return self._prediction.rate(self.names[0])

    def __repr__(self) -> str:
        return f"PartsRow({self.label!r}, {self.count} x {self.family}, {brief(self.fit)} FIT each)"


@dataclass(frozen=True, repr=False)
class PartsList:
    """`notes` names what was not used, and `warnings` what may be wrong, such as a condition out of range."""

    rows: tuple[PartsRow, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        return sum(row.count for row in self.rows)

    @cached_property
    def fit(self) -> sp.Expr:
        """The sum of all the parts' rates, in failures per 1e9 hours."""
        return sp.Add(*(row.count * row.fit for row in self.rows))

    @property
    def sources(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (row._prediction.family.source for row in self.rows))))

    def components(self, time_unit: Any = "h") -> dict[str, Node]:
        """The parts by designator, with rates per `time_unit`. One name with a quantity gives `Copies`."""
        parts: dict[str, Node] = {}
        for row in self.rows:
            for name in row.names if row.count else ():
                part = Component(name, rate=row.rate.per(time_unit))
                parts[name] = part if row.count == len(row.names) else Copies(part, row.count)
        return parts

    def system(self, time_unit: Any = "h", name: str | None = None) -> Series:
        """All the parts in series."""
        return Series(*self.components(time_unit).values(), name=name)

    def table(self, values: Mapping[Any, Any] | None = None, *, digits: int = 6) -> Table:
        """Each row's factors, rate and share, and the total. Conditions that are symbols need `values`."""
        rows = []
        numbers = [row._prediction.at(values) for row in self.rows]
        total = sum(row.count * float(known.fit) for row, known in zip(self.rows, numbers, strict=True))
        for row, known in zip(self.rows, numbers, strict=True):
            shown = (f"{key} {float(x):.{digits}g}" for key, x in known.factors.items() if x != 1)
            each = float(known.fit)
            share = 100 * row.count * each / total if total else None
            rows.append(
                [
                    row.label,
                    row.count,
                    row.family.replace("_", " "),
                    float(known.base_fit),
                    ", ".join(shown),
                    each,
                    row.count * each,
                    share,
                ]
            )
        rows.append(["Total", self.count, "", None, "", None, total, 100.0 if total else None])
        columns = [
            "Parts",
            "Count",
            "Family",
            "Base, FIT",
            "Factors other than 1",
            "Each, FIT",
            "All, FIT",
            "Share, %",
        ]
        return Table(columns, rows, "Predicted failure rates", digits=digits)

    def __repr__(self) -> str:
        return f"PartsList({self.count} parts in {len(self.rows)} rows)"

    def _repr_html_(self) -> str | None:
        return None if self.fit.free_symbols else self.table()._repr_html_()
