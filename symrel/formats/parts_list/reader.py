"""From the rows of a parts list to predicted rates. A row is read or reported, and never dropped."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy as sp

from symrel.bounds import current_limits
from symrel.errors import ModelError, ParseError, SymrelError, TooLarge, suggestion, warn
from symrel.formats.parts_list.cells import Cells
from symrel.formats.parts_list.designators import read_designators
from symrel.formats.parts_list.families import known_families
from symrel.formats.parts_list.layout import STATED, Layout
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
from symrel.prediction.family import BASE, FACTOR_SUFFIX, Family, Prediction
from symrel.prediction.ranges import brief
from symrel.progress import track

_SHOWN = 20
_MOST_FAULTS = 1020
_DESCRIBING = ("designators", "family", "quantity", "value", "not_fitted", *STATED)
_NO, _YES = {"no", "n", "false", "0"}, {"yes", "y", "true", "1", "x", "dnp", "not fitted"}
_PART_VALUES = ("ohms", "microfarads")
_COLUMN_OF = {
    "ohms": ("resistance", "Value"),
    "microfarads": ("capacitance", "Value"),
    "elements": ("number of elements", "Elements"),
}
# A bare number in the column of values may be a type, such as 7400.
_ELEMENTS = re.compile(r"N\s?=\s?(\d+)|(\d+) elements?", re.IGNORECASE)
_NAMED_FACTOR = re.compile(r"([^\W\d]+)\s?[ =:]\s?(\d+(?:[.,]\d+)?)")
_NAMED_FACTORS = re.compile(rf"{_NAMED_FACTOR.pattern}(?:[,;] ?{_NAMED_FACTOR.pattern})*")
_FACTOR_WORDS = {"switching": "function"}
_GENERAL_FACTORS = ("stress", "environment", "quality", "other")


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

    def read(content: Sheet) -> PartsList:
        return _Reader(name, content, vocabulary, conditions or {}, symbols, decimal, strict).read()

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
        self._layout = layout = Layout(name, sheet, vocabulary)
        self._columns, self._cell, self._warnings = layout.columns, layout.cell, list(layout.warnings)
        numeric = [key for key in self._columns if key not in ("designators", "family")]
        samples = (self._cell(row, key) for row in layout.rows for key in numeric)
        self._cells = Cells(samples, sheet.delimiter, decimal)
        self._predictions: dict[tuple[Any, ...], Prediction] = {}
        # Long lists repeat their values, and a workbook's numbers are of another type than its text.
        self._value = lru_cache(maxsize=None, typed=True)(self._read_value)
        self._first_lines: dict[str, int] = {}
        self._unnamed: Counter[str] = Counter()
        self._given_families: dict[str, Family] = {}
        self._conditions = self._checked_conditions(conditions)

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
        return PartsList(tuple(rows), tuple(self._layout.notes), tuple(self._warnings))

    @contextmanager
    def _in_column(self, key: str | None) -> Iterator[None]:
        try:
            yield
        except SymrelError as error:
            if key in self._columns:
                error.message = f"{self._columns[key].label}: {error.message}"
            raise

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
        if (
            "quantity" not in self._columns
            and "elements" not in family.inputs
            and self._cell(row, "elements")
        ):
            with self._in_column("elements"):
                if self._cells.quantity(self._cell(row, "elements")) != len(names):
                    raise ParseError(f'{label} is no circuit; if this is its quantity, name the column "Qty"')
        prediction = self._shared_prediction(row, family, label)
        count = len(names) if quantity is None else quantity
        return PartsRow(row.line, label, tuple(names), count if self._is_fitted(row) else 0, prediction)

    def _is_fitted(self, row: Row) -> bool:
        mark = self._cell(row, "not_fitted")
        if mark and mark.casefold() not in _YES | _NO:
            with self._in_column("not_fitted"):
                raise ParseError(f'"{mark}" is neither yes nor no')
        return mark.casefold() not in _YES and self._cell(row, "value").casefold() != "dnp"

    def _family(self, row: Row) -> Family:
        text = self._cell(row, "family")
        stated = self._layout.stated(row)
        if len(stated) > 1:
            raise ParseError("the row has both a rate and an MTTF; empty one of them")
        if not stated:
            return self._modelled_family(row, text)
        conditions = self._conditions or self._cell(row, "temperature") or self._cell(row, "load")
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

    def _shared_prediction(self, row: Row, family: Family, label: str) -> Prediction:
        """Long lists repeat a few kinds of part, and each is worked out once."""
        cells = [self._cell(row, key) for key in self._columns if key not in ("designators", "quantity")]
        key = (family, *cells, *map(type, cells))
        if key in self._predictions:
            return self._predictions[key].renamed(label)
        earlier_warnings = len(self._warnings)
        prediction = self._prediction(row, family, label)
        if len(self._warnings) == earlier_warnings and prediction.fit.is_Rational:
            self._predictions[key] = prediction
        return prediction

    def _prediction(self, row: Row, family: Family, label: str) -> Prediction:
        sources = self._sources(row, family)
        settings = self._settings(row, family, sources)
        try:
            prediction = Prediction(family, settings, label, self._strict)
        except ModelError as error:
            key = error.element or ""
            if key in family.settings and key not in settings:
                error.message = f"{label} has no {self._wanted(key, family, settings, sources)}"
            with self._in_column(sources.get(key, key) if key in sources or key not in settings else None):
                raise
        for key, complaint in (*prediction.complaints(), *_counted_twice(prediction)):
            column = self._columns.get(sources.get(key, ""))
            self._warnings.append(
                f"{self._name}:{row.line}: {f'{column.label}: ' if column else ''}{complaint}"
            )
        return prediction

    def _sources(self, row: Row, family: Family) -> dict[str, str]:
        """The column of each setting that the row gives."""
        sources = {key: key for key in self._columns if key not in _DESCRIBING and self._cell(row, key)}
        in_value = [*_PART_VALUES, *["elements"] * bool(_ELEMENTS.fullmatch(self._cell(row, "value")))]
        if "value" in self._columns:
            sources |= {key: "value" for key in in_value if key in family.inputs and key not in sources}
        stated = self._layout.stated(row)
        return sources | ({BASE: stated[0]} if stated else {})

    def _settings(self, row: Row, family: Family, sources: Mapping[str, str]) -> dict[str, Any]:
        # A stated rate is final, unless the row itself has a factor.
        conditions = {} if self._layout.stated(row) else self._conditions
        settings = {key: value for key, value in conditions.items() if key in family.settings}
        for key, source in sources.items():
            text = self._cell(row, source)
            if not text or not (key in family.settings or key.endswith(FACTOR_SUFFIX)):
                continue
            with self._in_column(source):
                if key == "other_factor" and _NAMED_FACTORS.fullmatch(text):
                    settings |= self._named_factors(text, family)
                    continue
                if key == "elements" and (counted := _ELEMENTS.fullmatch(text)):
                    text = counted[1] or counted[2]
                own = family.inputs[key].unit if key in family.inputs else ""
                settings[key] = self._value(
                    "mttf" if source == "mttf" else key, text, self._columns[source].unit, own
                )
                if key not in family.settings and settings.pop(key) != 1:
                    raise ParseError(
                        f'family "{family.name}" has no such factor; use a column "Other factor"'
                    )
        return settings

    def _named_factors(self, text: str, family: Family) -> Iterator[tuple[str, sp.Expr]]:
        """Read "function 1.5, voltage 0.7". Each takes the place of the family's factor of that name."""
        for word, number in _NAMED_FACTOR.findall(text):
            name = word.casefold()
            name = name if name in family.factors else _FACTOR_WORDS.get(name, name)
            if name not in family.factors:
                raise ParseError(
                    f'family "{family.name}" has no factor "{word}"; it has {", ".join(family.factors)}'
                )
            yield name + FACTOR_SUFFIX, self._value(name + FACTOR_SUFFIX, number, "", "")

    def _wanted(
        self, key: str, family: Family, settings: Mapping[str, Any], sources: Mapping[str, str]
    ) -> str:
        if key == BASE:
            narrower = " or ".join(self._vocabulary.kinds_of(family.name)) or "a narrower family"
            return f'base rate, which its family leaves open; choose {narrower}, or fill a column "Base rate"'
        # Name at once all that is missing, so that one correction is enough.
        open_inputs = [
            name for name, x in family.inputs.items() if x.default is None and name not in settings
        ]
        wanted = []
        for name in dict.fromkeys([key, *open_inputs]):
            what, header = _COLUMN_OF.get(name, (name, name.capitalize()))
            where = (
                "fill the cell" if name in self._columns or name in sources else f'add a column "{header}"'
            )
            wanted.append(f"{what} ({where}{f', or --set {name}=...' * (name not in _COLUMN_OF)})")
        return " and no ".join(wanted)

    def _read_value(self, key: str, text: str, column_unit: str, own_unit: str) -> sp.Expr:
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
            from symrel.formats.formula.parse import parse

            try:
                formula = parse(text, self._symbols, whole_words=True)
            except ParseError as unreadable:
                raise (error if text[0].isdigit() else unreadable) from None
            if not formula.free_symbols and not any(map(str.isalpha, text)):
                raise
            return formula
        return sp.Rational(number.numerator, number.denominator)


def _counted_twice(prediction: Prediction) -> list[tuple[str, str]]:
    """A list often repeats, as a further factor, one that the family applies by itself."""
    own = [value for key, value in prediction.factors.items() if key not in _GENERAL_FACTORS]
    other = prediction.factors["other"]
    if other == 1 or not other.is_Rational or other != sp.Mul(*own):
        return []
    complaint = f'family "{prediction.family.name}" already has the factor {brief(other)}, so it counts twice'
    return [("other_factor", complaint)]
