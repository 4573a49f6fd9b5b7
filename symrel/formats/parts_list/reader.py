"""From the rows of a parts list to predicted rates. A row is read or reported, and never dropped."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from symrel.bounds import current_limits
from symrel.errors import ParseError, SymrelError, TooLarge, warn
from symrel.formats.load import no_garbage_collection
from symrel.formats.parts_list.designators import read_designators
from symrel.formats.parts_list.families import known_families
from symrel.formats.parts_list.layout import Layout
from symrel.formats.parts_list.predictor import Predictor
from symrel.formats.parts_list.result import PartsList, PartsRow
from symrel.formats.parts_list.sheets import (
    Row,
    Sheet,
    column_letter,
    is_workbook,
    text_sheet,
    workbook_sheet,
)
from symrel.formats.parts_list.vocabulary import Vocabulary
from symrel.formats.text import PathLike, TextFile, read_bytes
from symrel.prediction.family import Family
from symrel.progress import track

_SHOWN = 20
_MOST_FAULTS = 1020
_NO, _YES = {"no", "n", "false", "0"}, {"yes", "y", "true", "1", "x", "dnp", "not fitted"}


def load_parts(
    path: PathLike,
    *,
    families: PathLike | Family | Iterable[Family] | Mapping[str, Family] | None = None,
    conditions: Mapping[str, Any] | None = None,
    symbols: Mapping[str, Any] | Iterable[sp.Symbol] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    strict: bool = False,
) -> PartsList:
    """Read a parts list from CSV or XLSX, and predict each part's rate.

    `conditions`, such as {"temperature": 40}, fill the cells that are empty. `families` adds to the built-in
    ones. A cell may hold a formula in `symbols`. `decimal` is "." or ",", for a file that does not show which
    it uses. Conditions outside a model's range give a warning, or with `strict` an error.
    """
    name, vocabulary = os.fspath(path), Vocabulary(known_families(families))

    @no_garbage_collection()
    def read(content: Sheet) -> PartsList:
        layout = Layout(name, content, vocabulary, decimal)
        predictor = Predictor(layout, vocabulary, conditions or {}, symbols, strict)
        return _Reader(name, layout, vocabulary, predictor).read()

    def read_text(text: str) -> PartsList:
        return read(text_sheet(text, name, vocabulary.score))

    data = read_bytes(path)
    if is_workbook(data, name):
        parts = read(workbook_sheet(data, name, vocabulary.score, sheet))
    elif sheet is not None:
        raise ParseError(f'a sheet "{sheet}" was named, but this is no workbook', place=name)
    else:
        file = TextFile(data, name, encoding)
        parts = read_text(file.text)
        file.require_one_meaning(parts, read_text, lambda x: [(row.count, row.fit) for row in x.rows])
    for complaint in parts.warnings[:_SHOWN]:
        warn(complaint)
    if len(parts.warnings) > _SHOWN:
        more = f"{name}: {len(parts.warnings) - _SHOWN} more warnings; the list's .warnings holds them all"
        warn(more)
    return parts


class _Reader:
    def __init__(self, name: str, layout: Layout, vocabulary: Vocabulary, predictor: Predictor) -> None:
        self._name, self._layout, self._vocabulary, self._predictor = name, layout, vocabulary, predictor
        self._columns, self._cell, self._cells = layout.columns, layout.cell, layout.numbers
        self._first_lines: dict[str, int] = {}
        self._unnamed: Counter[str] = Counter()
        self._given_families: dict[str, Family] = {}

    def read(self) -> PartsList:
        rows, faults = [], []
        for row in track(self._layout.rows, "parts"):
            try:
                rows.append(self._row(row))
            except SymrelError as error:
                error.place = f"{self._name}:{row.line}"
                if isinstance(error, TooLarge):
                    raise
                faults.append(error)
                if len(faults) == _MOST_FAULTS:
                    break
        if faults:
            first, *others = faults
            more = "at least " * (len(faults) == _MOST_FAULTS)
            lines = [first.message, *map(str, others[: _SHOWN - 1])]
            lines += [f"and {more}{len(faults) - _SHOWN} more bad rows"] * (len(faults) > _SHOWN)
            first.message = "\n".join(lines + self._layout.warnings)
            raise first
        if not any(row.count for row in rows):
            raise ParseError("there is no part below the header", place=self._layout.place)
        return PartsList(
            tuple(rows), tuple(self._layout.notes), (*self._layout.warnings, *self._predictor.warnings)
        )

    def _row(self, row: Row) -> PartsRow:
        if self._layout.width is not None and len(row.cells) > self._layout.width:
            raise ParseError(
                f"column {column_letter(len(row.cells) - 1)}: the row has {len(row.cells)} cells and the "
                f"header {len(self._layout.header.cells)}; put quotes around a cell that holds the separator"
            )
        if self._layout.may_be_a_total(row):
            raise ParseError(
                'the row looks like a total; if it is one, start it with "# ", and else rename it'
            )
        with self._layout.in_column("family"):
            family = self._family(row)
        with self._layout.in_column("quantity"):
            quantity = self._cells.quantity(text) if (text := self._cell(row, "quantity")) else None
        with self._layout.in_column("designators"):
            names = self._names(row, family, quantity)
        if quantity and len(names) not in (1, quantity):
            with self._layout.in_column("quantity"):
                raise ParseError(f"the quantity is {quantity}, but the row names {len(names)} parts")
        label = self._cell(row, "designators") or names[0]
        if (
            "quantity" not in self._columns
            and "elements" not in family.inputs
            and self._cell(row, "elements")
        ):
            with self._layout.in_column("elements"):
                if self._cells.quantity(self._cell(row, "elements")) != len(names):
                    raise ParseError(f'{label} is no circuit; if this is its quantity, name the column "Qty"')
        prediction = self._predictor.predict(row, family, label)
        count = len(names) if quantity is None else quantity
        return PartsRow(row.line, label, tuple(names), count if self._is_fitted(row) else 0, prediction)

    def _is_fitted(self, row: Row) -> bool:
        mark = self._cell(row, "not_fitted")
        if mark and mark.casefold() not in _YES | _NO:
            with self._layout.in_column("not_fitted"):
                raise ParseError(f'"{mark}" is neither yes nor no')
        return mark.casefold() not in _YES and self._cell(row, "value").casefold() != "dnp"

    def _family(self, row: Row) -> Family:
        text = self._cell(row, "family")
        stated = self._layout.stated(row)
        if len(stated) > 1:
            raise ParseError("the row has both a rate and an MTTF; empty one of them")
        if not stated:
            return self._modelled_family(row, text)
        conditions = self._predictor.conditions or self._cell(row, "temperature") or self._cell(row, "load")
        if conditions and self._vocabulary.family(text):
            raise ParseError(
                "the row has both a family with its conditions and a rate in "
                f"{self._columns[stated[0]].label}; empty one of them, "
                'or name that column "Base rate" if the factors apply to it'
            )
        name = text or "given"
        if name not in self._given_families:
            self._given_families[name] = Family(name, None)
        return self._given_families[name]

    def _modelled_family(self, row: Row, text: str) -> Family:
        """Two columns may name the family between them, as "capacitor" and "film" do."""
        others = (self._layout.text(row, column) for column in self._layout.descriptions)
        whole = " ".join(dict.fromkeys(filter(None, (text, *others))))
        alone = self._vocabulary.family(text)
        if family := (
            alone if alone and alone.base_fit is not None else self._vocabulary.family(whole) or alone
        ):
            return family
        if not whole:
            raise ParseError('the row has no family and no rate; if it is no part, start it with "# "')
        raise ParseError(
            f'there is no family "{text or whole}"{self._vocabulary.family_advice(text or whole)}'
        )

    def _names(self, row: Row, family: Family, quantity: int | None) -> list[str]:
        names = read_designators(self._cell(row, "designators"), quantity)
        if not names:
            self._unnamed[family.name] += 1
            names = [f"{family.name}_{self._unnamed[family.name]}"]
        for name in names:
            if name in self._first_lines:
                raise ParseError(f'"{name}" is already on line {self._first_lines[name]}', element=name)
            self._first_lines[name] = row.line
        if len(self._first_lines) > (most := current_limits().parts):
            raise TooLarge(
                f"the list has more parts than the limit of {most:,}; raise it with limits(parts=...)"
            )
        return names
