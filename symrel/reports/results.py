"""One measure in a report: its derivation, followed by its numbers with their unit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import SymrelError, TooLarge, Unsupported
from symrel.formats.units import other_unit, unit_text
from symrel.measures.base import Measure, find_measure
from symrel.measures.derive import derive
from symrel.model.inventory import inventory
from symrel.model.node import Node
from symrel.render.derivation import Derivation
from symrel.render.digits import DIGITS, largest_first
from symrel.render.documents.document import Document
from symrel.render.documents.page import Page
from symrel.render.formulas.boxes import ABOUT, EQUALS, row
from symrel.render.table import Table

_FLOAT_DIGITS = 10
_MOST_FORMULAS = 12


@dataclass(frozen=True)
class Setting:
    """What the measures of one report have in common. Values and units are keyed by name."""

    system: Node
    values: Mapping[str, Any]
    time_unit: str | None
    units: Mapping[str, str]
    digits: int


class Legend(NamedTuple):
    symbol: sp.Expr
    meaning: str


@dataclass(frozen=True, repr=False)
class MeasureSection(Document):
    """`derivation` is None where there is no formula to print, and `refusal` then says why."""

    title: str
    symbol: sp.Expr
    derivation: Derivation | None
    refusal: str
    number: Any
    no_number: str
    unit: str
    setting: Setting

    @property
    def legend(self) -> Legend | None:
        is_one_formula = self.derivation is None or isinstance(self.derivation.result, sp.Expr)
        if not is_one_formula or isinstance(self.number, Mapping):
            return None
        return Legend(self.symbol, self.title)

    def _formulas(self) -> list[sp.Basic]:
        return [self.symbol] * bool(self.legend) + (self.derivation._formulas() if self.derivation else [])

    def _write(self, page: Page, level: int) -> None:
        if self.derivation is None:
            page.heading(self.title, level)
            page.paragraph(self.refusal, lead="No formula.")
        else:
            self.derivation._write(page, level)
        if self.no_number:
            page.paragraph(self.no_number, lead="No number.")
        elif isinstance(self.number, Mapping):
            if self._time() is not None:
                self._introduce(page, "Numerical values.")
            self._table(page)._write(page, level)
        elif self.number is not None:
            self._write_number(page)

    def _introduce(self, page: Page, lead: str) -> None:
        if (time := self._time()) is None:
            page.paragraph(lead=lead)
        else:
            value = page.quantity(time, self.setting.time_unit or "", self.setting.digits)
            page.paragraph("At", " ", row(page.composer.name("t"), EQUALS, value), ":", lead=lead)

    def _write_number(self, page: Page) -> None:
        digits = self.setting.digits
        self._introduce(page, "Numerical value.")
        value = page.quantity(self.number, self.unit, digits)
        if other := other_unit(float(self.number), self.unit):
            value = row(value, ABOUT, page.quantity(*other, min(digits, 3)))
        # A float may have been rounded to 0 or to 1, which would claim a certainty.
        sign = ABOUT if self.number in (0, 1) and not self.unit else EQUALS
        page.equations([row(page.composer.box(self.symbol), sign, value)])

    def _time(self) -> Any:
        """The time that the number holds for, if it holds for one."""
        is_timed = any(getattr(x, "name", "") == "t" for x in self.symbol.free_symbols)
        return exact(self.setting.values["t"]) if is_timed and "t" in self.setting.values else None

    def _table(self, page: Page) -> Table:
        of_parts = _is_by_part(self.setting, self.number)
        rows = [(str(key), self.number[key]) for key in (largest_first if of_parts else list)(self.number)]
        columns = ("Part" if of_parts else "State", page.word("Value") + f" ({self.unit})" * bool(self.unit))
        return Table(columns, rows, self.title, digits=self.setting.digits)


def measure_section(setting: Setting, name: Any, given: Mapping[str, Any]) -> MeasureSection:
    measure = find_measure(name)
    options = measure.options(given)
    number: Any
    number, failure = _number(setting, measure, given) if measure.is_numeric else (None, None)
    refusal: SymrelError | None
    if _is_by_part(setting, number) and len(number) > _MOST_FORMULAS:
        derivation = None
        refusal = TooLarge(f'each of the {len(number):,} parts has its own; choose one with "of"')
    else:
        derivation, refusal = _derivation(setting.system, measure, given)
    if refusal is not None and number is None:
        raise refusal
    unit = unit_text(setting.time_unit, measure.time_power(setting.system, **options))
    if derivation and derivation._ends_in_decimal and not unit and setting.digits == DIGITS:
        number = None
    return MeasureSection(
        title=derivation.title if derivation else measure.title_for(**options),
        symbol=_symbol(measure, options, derivation),
        derivation=derivation,
        refusal="" if refusal is None else _sentence(refusal),
        number=number,
        # Someone who gave no values at all asked only for the formula.
        no_number=_sentence(failure) if failure and setting.values else "",
        unit=unit,
        setting=setting,
    )


def _derivation(
    system: Node, measure: Measure, options: Mapping[str, Any]
) -> tuple[Derivation | None, TooLarge | Unsupported | None]:
    try:
        derivation = derive(system, measure.name, **options)
        derivation._formulas()
    except (TooLarge, Unsupported) as error:
        return None, error
    return derivation, None


def _number(setting: Setting, measure: Measure, options: Mapping[str, Any]) -> tuple[Any, SymrelError | None]:
    from symrel.numerics.evaluate import evaluate

    digits = setting.digits + 5 if setting.digits > _FLOAT_DIGITS else None
    try:
        return evaluate(setting.system, measure.name, setting.values, digits=digits, **options), None
    except SymrelError as error:
        return None, error


def _is_by_part(setting: Setting, number: Any) -> bool:
    return isinstance(number, Mapping) and all(key in inventory(setting.system).parts for key in number)


def _symbol(measure: Measure, options: Mapping[str, Any], derivation: Derivation | None) -> sp.Expr:
    """The name that the derivation gave its result."""
    if derivation is not None and derivation.steps and isinstance(derivation.result, sp.Expr):
        return derivation.steps[-1].equation.lhs
    if options.get("at") is None:
        return sp.Dummy(measure.letter)
    return sp.Function(measure.letter)(exact(options["at"]))


def _sentence(error: Exception) -> str:
    message = str(error)
    return f"{message[:1].upper()}{message[1:]}" + "." * (not message.endswith("?"))
