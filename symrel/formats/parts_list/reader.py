"""From the rows of a parts list to predicted rates. A row is read or reported, and never dropped."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy as sp

from symrel.bounds import current_limits
from symrel.errors import ModelError, ParseError, SymrelError, SymrelWarning, TooLarge, suggestion
from symrel.formats.families import known_families
from symrel.formats.part_values import Cells
from symrel.formats.parts_list.designators import read_designators
from symrel.formats.parts_list.result import PartsList, PartsRow
from symrel.formats.parts_list.sheets import COMPLETE_HEADER, Row, Sheet, column_letter, read_sheet
from symrel.formats.parts_list.vocabulary import Vocabulary
from symrel.formats.text import PathLike
from symrel.prediction.family import BASE, FACTOR_SUFFIX, Family, Prediction
from symrel.progress import track

_SHOWN = 20
_EMPTY = {"", "-", "–", "—", "--", "n/a", "na"}
_TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|итого|всего):?", re.IGNORECASE)
# A spreadsheet's own errors, such as #REF! and #N/A, are no comments.
_COMMENT = re.compile(r"#(?![^\s]+[!?]$|N/A|Н/Д|#+$)")
_STATED = ("rate", "mttf")
_DESCRIBING = ("designators", "family", "quantity", "value", "not_fitted", *_STATED)
_NO, _YES = {"no", "n", "false", "0"}, {"yes", "y", "true", "1", "x", "dnp", "not fitted"}
_PART_VALUES = ("ohms", "microfarads")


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
    content = read_sheet(path, vocabulary.score, sheet, encoding)
    parts = _Reader(name, content, vocabulary, conditions or {}, symbols, decimal, strict).read()
    for complaint in parts.warnings[:_SHOWN]:
        warnings.warn(complaint, SymrelWarning, stacklevel=2)
    if len(parts.warnings) > _SHOWN:
        more = f"{name}: {len(parts.warnings) - _SHOWN} more warnings; the list's .warnings holds them all"
        warnings.warn(more, SymrelWarning, stacklevel=2)
    return parts


class _Reader:
    def __init__(
        self,
        name: str,
        sheet: Sheet,
        vocabulary: Vocabulary,
        conditions: Mapping[str, Any],
        symbols: Any,
        decimal: str | None,
        strict: bool,
    ) -> None:
        self._name, self._vocabulary, self._symbols, self._strict = name, vocabulary, symbols, strict
        position = self._header_position(sheet.rows)
        self._header, self._rows = sheet.rows[position], sheet.rows[position + 1 :]
        try:
            self._columns, unused = vocabulary.columns(self._header.cells)
        except ParseError as error:
            error.place = f"{name}:{self._header.line}"
            raise
        self._notes = [f"Columns not used: {', '.join(c.header for c in unused)}."] if unused else []
        self._warnings = [
            f"{name}:{self._header.line}: {column.label} is not used; "
            f"if it holds the {meant.replace('_', ' ')}, name it so"
            for column in unused
            if (meant := vocabulary.resembled(column.header)) and meant not in self._columns
        ]
        self._take_row_of_units()
        numeric = [key for key in self._columns if key not in ("designators", "family")]
        samples = (self._cell(row, key) for row in self._rows for key in numeric)
        self._cells = Cells(samples, sheet.delimiter, decimal)
        self._width = self._usual_width(sheet.delimiter)
        self._first_lines: dict[str, int] = {}
        self._unnamed: Counter[str] = Counter()
        self._given_families: dict[str, Family] = {}
        self._conditions = self._checked_conditions(conditions)

    def _header_position(self, rows: list[Row]) -> int:
        best = (0, 0)
        for position, row in enumerate(rows[:200]):
            score = self._vocabulary.score(row.cells)
            if score >= COMPLETE_HEADER:
                return position
            best = max(best, (score, -row.line))
        if not rows:
            raise ParseError("the file is empty", place=self._name)
        if best[0] > 1:
            message = 'this header needs a column "Family", or "Rate" for parts whose rate is known'
            raise ParseError(message, place=f"{self._name}:{-best[1]}")
        raise ParseError(
            'there is no header with columns such as "Designator" and "Family", '
            "separated by commas, semicolons or tabs",
            place=self._name,
        )

    def _take_row_of_units(self) -> None:
        """A row below the header that describes no part, and holds units such as "°C" or "(FIT)"."""
        if not self._rows or self._vocabulary.family(self._cell(self._rows[0], "family")):
            return
        units = {key: self._cell(self._rows[0], key).strip("()[]") for key in self._columns}
        if not any(units[key] for key in units if key not in ("designators", "family")) or any(
            re.search(r"\d", unit)
            and not (key in (BASE, "rate") and re.match(r"\W?1(e|0\D|/)", unit, re.IGNORECASE))
            for key, unit in units.items()
        ):
            return
        for key, column in self._columns.items():
            self._columns[key] = replace(column, unit=column.unit or units[key])
        self._notes.append(f"Line {self._rows.pop(0).line} is taken to hold the columns' units.")

    def _usual_width(self, delimiter: str | None) -> int | None:
        """Between commas, a row wider than the others has been split at a decimal comma or inside a list."""
        if delimiter is None:
            return None
        narrowest = min((len(row.cells) for row in self._rows), default=0)
        header = len(self._header.cells)
        return max(header, narrowest if not any(any(row.cells[header:]) for row in self._rows) else 0)

    def _checked_conditions(self, conditions: Mapping[str, Any]) -> dict[str, Any]:
        families = self._vocabulary.families.values()
        known = {key for family in families for key in family.settings if key not in family.constants} - {
            BASE
        }
        checked = {}
        for given, value in conditions.items():
            key, _, unit = self._vocabulary.meaning(str(given)) or (str(given), 0, "")
            if key not in known:
                advice = (
                    suggestion(key, known)
                    or '; give "temperature", "load" or a factor such as "quality_factor"'
                )
                raise ModelError(f'there is no condition "{given}"{advice}', element=key)
            if isinstance(value, str):
                own = next((family.inputs[key].unit for family in families if key in family.inputs), "")
                try:
                    value = self._value(key, value, unit, own)
                except ParseError as error:
                    raise ParseError(f'the condition "{given}": {error.message}', element=key) from None
            checked[key] = value
        return checked

    def read(self) -> PartsList:
        rows, faults = [], []
        for row in track(self._rows, "parts"):
            if self._is_no_part(row):
                continue
            try:
                rows.append(self._row(row))
            except SymrelError as error:
                error.place = f"{self._name}:{row.line}"
                if isinstance(error, TooLarge):
                    raise
                faults.append(error)
        if faults:
            first, *others = faults
            lines = [first.message, *map(str, others[: _SHOWN - 1])]
            first.message = "\n".join(
                lines + [f"and {len(faults) - _SHOWN} more bad rows"] * (len(faults) > _SHOWN)
            )
            raise first
        if not any(row.count for row in rows):
            raise ParseError("there is no part below the header", place=f"{self._name}:{self._header.line}")
        return PartsList(tuple(rows), tuple(self._notes), tuple(self._warnings))

    def _is_no_part(self, row: Row) -> bool:
        if all(re.fullmatch("[-–—=_]*", cell) for cell in row.cells):
            return True
        first = next(filter(None, row.cells))
        named = self._vocabulary.family(self._cell(row, "family")) is not None
        if list(filter(None, row.cells)) == list(filter(None, self._header.cells)):
            what = "repeats the header"
        elif first.startswith("# ") or (_COMMENT.match(first) and not named and not self._stated(row)):
            what = "is a comment"
        elif _TOTAL.fullmatch(first) and not named:
            what = "is a total"
        else:
            return False
        self._notes.append(f"Line {row.line} {what}, and is not counted.")
        return True

    def _cell(self, row: Row, key: str) -> str:
        column = self._columns.get(key)
        text = row.cells[column.index] if column and column.index < len(row.cells) else ""
        return "" if text.casefold() in _EMPTY else text

    def _stated(self, row: Row) -> list[str]:
        """The columns in which the row states its rate outright."""
        return [key for key in _STATED if self._cell(row, key)]

    @contextmanager
    def _in_column(self, key: str | None) -> Iterator[None]:
        try:
            yield
        except SymrelError as error:
            if key in self._columns:
                error.message = f"{self._columns[key].label}: {error.message}"
            raise

    def _row(self, row: Row) -> PartsRow:
        if self._width is not None and len(row.cells) > self._width:
            raise ParseError(
                f"column {column_letter(len(row.cells) - 1)}: the row has {len(row.cells)} cells and the "
                f"header {len(self._header.cells)}; put quotes around a cell that holds the separator"
            )
        with self._in_column("family"):
            family = self._family(row)
        with self._in_column("quantity"):
            quantity = self._cells.quantity(text) if (text := self._cell(row, "quantity")) else None
        with self._in_column("designators"):
            names = self._names(row, family, quantity)
        if quantity and len(names) not in (1, quantity):
            with self._in_column("quantity"):
                raise ParseError(f"the quantity is {quantity}, but the row names {len(names)} parts")
        label = self._cell(row, "designators") or names[0]
        prediction = self._prediction(row, family, label)
        count = len(names) if quantity is None else quantity
        return PartsRow(row.line, label, tuple(names), count if self._is_fitted(row) else 0, prediction)

    def _is_fitted(self, row: Row) -> bool:
        mark = self._cell(row, "not_fitted")
        if mark and mark.casefold() not in _YES | _NO:
            with self._in_column("not_fitted"):
                raise ParseError(f'"{mark}" is neither yes nor no')
        return mark.casefold() not in _YES

    def _family(self, row: Row) -> Family:
        text = self._cell(row, "family")
        family = self._vocabulary.family(text)
        stated = self._stated(row)
        if len(stated) > 1:
            raise ParseError("the row has both a rate and an MTTF; empty one of them")
        if not stated:
            if family is None and not text:
                raise ParseError('the row has no family and no rate; if it is no part, start it with "# "')
            if family is None:
                raise ParseError(f'there is no family "{text}"{self._vocabulary.family_advice(text)}')
            return family
        if family is not None:
            raise ParseError(
                f"the row has both a family and a rate in {self._columns[stated[0]].label}; "
                'empty one of them, or name that column "Base rate" if the factors apply to it'
            )
        name = text or "given"
        if name not in self._given_families:
            self._given_families[name] = Family(name, None)
        return self._given_families[name]

    def _names(self, row: Row, family: Family, quantity: int | None) -> list[str]:
        names = read_designators(self._cell(row, "designators"), quantity)
        if not names:
            self._unnamed[family.name] += 1
            names = [f"{family.name}_{self._unnamed[family.name]}"]
        for name in names:
            if name in self._first_lines:
                raise ParseError(f'"{name}" is already on line {self._first_lines[name]}', element=name)
            self._first_lines[name] = row.line
        if len(self._first_lines) > current_limits().parts:
            raise TooLarge(f"the list names more parts than the limit of {current_limits().parts:,}")
        return names

    def _prediction(self, row: Row, family: Family, label: str) -> Prediction:
        stated = self._stated(row)
        # A stated rate is final, unless the row itself has a factor.
        settings = {
            key: value for key, value in self._conditions.items() if key in family.settings and not stated
        }
        sources = {key: key for key in self._columns if key not in _DESCRIBING and self._cell(row, key)}
        sources |= {
            key: "value"
            for key in _PART_VALUES
            if key in family.inputs and key not in sources and "value" in self._columns
        }
        sources |= {BASE: stated[0]} if stated else {}
        for key, source in sources.items():
            text = self._cell(row, source)
            if not text or not (key in family.settings or key.endswith(FACTOR_SUFFIX)):
                continue
            with self._in_column(source):
                own = family.inputs[key].unit if key in family.inputs else ""
                settings[key] = self._value(
                    "mttf" if source == "mttf" else key, text, self._columns[source].unit, own
                )
                if key not in family.settings and settings.pop(key) != 1:
                    raise ParseError(
                        f'family "{family.name}" has no such factor; use a column "Other factor"'
                    )
        try:
            prediction = Prediction(family, settings, label, self._strict)
        except ModelError as error:
            key = error.element or ""
            if key in family.settings and key not in settings:
                has_column = key in self._columns or key in sources
                error.message = f"{label} has no {_wanted(key, has_column)}"
            with self._in_column(sources.get(key, key) if key in sources or key not in settings else None):
                raise
        for key, complaint in prediction.complaints():
            column = self._columns.get(sources.get(key, ""))
            self._warnings.append(
                f"{self._name}:{row.line}: {f'{column.label}: ' if column else ''}{complaint}"
            )
        return prediction

    def _value(self, key: str, text: str, column_unit: str, own_unit: str) -> sp.Expr:
        try:
            number: Fraction = self._cells.setting(key, text, column_unit, own_unit)
        except ParseError as error:
            # 2.2k is a bad number, and never a multiple of a parameter k.
            is_number = re.fullmatch(r"[=+-]?[\d.][^*+/-]*|=.*", text)
            if (
                self._symbols is None
                or is_number
                or key in (BASE, "mttf")
                or column_unit not in ("", own_unit)
            ):
                raise
            from symrel.formats.formula import parse

            try:
                formula = parse(text, self._symbols, whole_words=True)
            except ParseError as unreadable:
                raise (error if text[0].isdigit() else unreadable) from None
            if not formula.free_symbols and not any(map(str.isalpha, text)):
                raise
            return formula
        return sp.Rational(number.numerator, number.denominator)


def _wanted(key: str, has_column: bool) -> str:
    if key == BASE:
        return (
            'base rate, which its family leaves open; choose a narrower family, or fill a column "Base rate"'
        )
    what, header = {"ohms": ("resistance", "Value"), "microfarads": ("capacitance", "Value")}.get(
        key, (key, key.capitalize())
    )
    where = "fill the cell" if has_column else f'add a column "{header}"'
    return f"{what}; {where}" + (
        f', or set the condition "{key}" for all rows' if key not in _PART_VALUES else ""
    )
