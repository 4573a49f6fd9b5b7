"""From the cells of one row to the settings of its family, and so to its predicted rate."""

import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy as sp

from symrel.errors import ModelError, ParseError, suggestion
from symrel.formats.parts_list.layout import STATED, Layout
from symrel.formats.parts_list.sheets import (
    Row,
)
from symrel.formats.parts_list.vocabulary import Vocabulary
from symrel.prediction.family import BASE, FACTOR_SUFFIX, Family, Prediction
from symrel.prediction.ranges import brief

_DESCRIBING = ("designators", "family", "quantity", "value", "not_fitted", *STATED)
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


class Predictor:
    """`conditions` fill the empty cells. `warnings` gathers what may be wrong in the rows so far."""

    def __init__(
        self,
        layout: Layout,
        vocabulary: Vocabulary,
        conditions: Mapping[str, Any],
        symbols: Any,
        strict: bool,
    ) -> None:
        self._layout, self._vocabulary, self._symbols, self._strict = layout, vocabulary, symbols, strict
        self._columns, self._cell, self._cells = layout.columns, layout.cell, layout.numbers
        self._predictions: dict[tuple[Any, ...], Prediction] = {}
        # Long lists repeat their values, and a workbook's numbers are of another type than its text.
        self._value = lru_cache(maxsize=None, typed=True)(self._read_value)
        self.warnings: list[str] = []
        self.conditions = self._checked_conditions(conditions)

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
            if key in checked:
                raise ModelError(f'the condition "{key}" is given twice, once as "{given}"', element=key)
            if isinstance(value, str):
                own = next((family.inputs[key].unit for family in families if key in family.inputs), "")
                try:
                    value = self._value(key, value, unit, own)
                except ParseError as error:
                    raise ParseError(f'the condition "{given}": {error.message}', element=key) from None
            checked[key] = value
        return checked

    def predict(self, row: Row, family: Family, label: str) -> Prediction:
        """Long lists repeat a few kinds of part, and each is worked out once."""
        cells = [self._cell(row, key) for key in self._columns if key not in ("designators", "quantity")]
        key = (family, *cells, *map(type, cells))
        if key in self._predictions:
            return self._predictions[key].renamed(label)
        earlier_warnings = len(self.warnings)
        prediction = self._prediction(row, family, label)
        if len(self.warnings) == earlier_warnings and prediction.fit.is_Rational:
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
            with self._layout.in_column(
                sources.get(key, key) if key in sources or key not in settings else None
            ):
                raise
        for key, complaint in (*prediction.complaints(), *_counted_twice(prediction)):
            column = self._columns.get(sources.get(key, ""))
            self.warnings.append(
                f"{self._layout.name}:{row.line}: {f'{column.label}: ' if column else ''}{complaint}"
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
        conditions = {} if self._layout.stated(row) else self.conditions
        settings = {key: value for key, value in conditions.items() if key in family.settings}
        for key, source in sources.items():
            text = self._cell(row, source)
            if not text or not (key in family.settings or key.endswith(FACTOR_SUFFIX)):
                continue
            with self._layout.in_column(source):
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
