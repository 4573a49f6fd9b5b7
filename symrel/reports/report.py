"""Several measures of one model as one document: derivations, numbers, tables and figures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symrel.algebra.trees import subexpressions
from symrel.errors import ModelError, suggestion
from symrel.formats.loaded import LoadedModel
from symrel.measures.requests import measure_requests
from symrel.model.inventory import by_name, checked_system
from symrel.model.node import Node
from symrel.render.digits import DIGITS
from symrel.render.documents.document import Document
from symrel.render.documents.page import Page
from symrel.reports.attachments import ModelDiagram, attachment
from symrel.reports.results import Setting, measure_section
from symrel.reports.symbol_tables import parameter_table, symbol_list
from symrel.studies.question import with_values

_MOST_DIGITS = 50


class Report(Document):
    """A title and whatever is added below it, in order."""

    def __init__(self, title: str | None = None) -> None:
        self.title = title
        self._parts: list[Document] = []

    def add(self, item: Any, title: str | None = None) -> Report:
        """Append text, a formula, a table, a derivation, a verdict, a drawing or a Matplotlib figure.

        A measure's list of equations, or its dict of formulas or numbers, is taken as it is. `title` is the
        caption of a picture or a dict, and a heading above anything else. Returns the report.
        """
        if isinstance(item, Report):
            # As it stands now, so that no report can come to hold itself.
            parts, item = list(item._parts), Report(item.title)
            item._parts = parts
        self._parts.append(attachment(item, title))
        return self

    def __repr__(self) -> str:
        return f"<Report {self.title!r}: {len(self._parts)} parts>"

    def _formulas(self) -> list[sp.Basic]:
        return [formula for part in self._parts for formula in part._formulas()]

    def _write(self, page: Page, level: int) -> None:
        if self.title:
            page.heading(self.title, level)
        for part in self._parts:
            part._write(page, level + bool(self.title))


def report(
    system: Node | LoadedModel,
    measures: Any = ("reliability", "mttf"),
    values: Mapping[Any, Any] | None = None,
    *,
    title: str | None = None,
    time_unit: str | None = None,
    units: Mapping[Any, str] | None = None,
    meanings: Mapping[Any, str] | None = None,
    diagram: bool = True,
    digits: int = DIGITS,
) -> Report:
    """Derive each measure, and follow it with its number where `values` allow.

    A measure is a name, or a pair of a name and its options. `units` and `meanings` describe parameters, by
    symbol or name. A loaded model brings its own values, title and units.
    """
    requests = measure_requests(measures)
    intervals = [x.name for _, options in requests if isinstance(x := options.get("interval"), sp.Symbol)]
    described = {"units": by_name(units), "meanings": by_name(meanings)}
    system, values = with_values(system, values, [options for _, options in requests])
    if isinstance(system, LoadedModel):
        units = {**system.units, **by_name(units)}
        title, time_unit, system = title or system.title, time_unit or system.time_unit, system.system
    facts = checked_system(system)
    bound = facts.bind(values)
    facts.check(bound)
    if not isinstance(digits, int) or not 1 <= digits <= _MOST_DIGITS:
        raise ModelError(f"digits must be a whole number from 1 to {_MOST_DIGITS}, not {digits!r}")
    units = {**dict.fromkeys(intervals, time_unit or ""), **by_name(units)}
    setting = Setting(system, values, time_unit, units, digits)
    sections = [measure_section(setting, name, options) for name, options in requests]
    meanings = {**dict.fromkeys(intervals, "proof-test interval"), **by_name(meanings)}
    results = [section.legend for section in sections if section.legend]
    shown = [formula for section in sections for formula in section._formulas()]
    _require_known(
        described,
        {"t", *facts.symbols, *setting.values, *(x.name for x in subexpressions(shown) if x.is_Symbol)},
    )
    front: list[Document | None] = [
        ModelDiagram(system) if diagram else None,
        symbol_list(facts, results, shown, meanings),
        parameter_table(facts, setting, shown),
    ]
    document = Report(title)
    for part in (*front, *sections):
        if part is not None:
            document.add(part)
    return document


def _require_known(described: Mapping[str, Mapping[str, str]], known: set[str]) -> None:
    for argument, texts in described.items():
        for name in (name for name in texts if name not in known):
            advice = suggestion(name, sorted(known))
            raise ModelError(f'{argument} names "{name}", which is not a parameter{advice}', element=name)
