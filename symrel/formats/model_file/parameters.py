"""The [parameters] and [uncertainties] of a model file."""

import re
from collections.abc import Container, Mapping
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError, ParseError, suggestion, warn
from symrel.formats.dependencies import in_order_of_use
from symrel.formats.formula.names import canonical_name
from symrel.formats.model_file.calls import DISTRIBUTIONS, Role, find_call
from symrel.formats.model_file.entries import Entries, Entry
from symrel.formats.model_file.formulas import FormulaReader, read_setting, read_switch
from symrel.formats.model_file.syntax import Syntax
from symrel.formats.parameters import Parameters
from symrel.formats.quantities import Quantity, dimension, product
from symrel.formats.units import HOUR, find_unit, time_unit_named, unit_suggestion, unit_text


class FileParameters:
    """Name the counts and the signed parameters in `whole` and `signed`, then call `define`."""

    def __init__(self, entries: Entries, settings: Mapping[str, Any]) -> None:
        self.entries = entries
        self.parameters = Parameters(HOUR)
        if "time_unit" in entries.settings:
            with entries.settings["time_unit"].blamed():
                self.parameters.time_unit = time_unit_named(entries.settings["time_unit"].text())
            self.parameters.has_units = True
        self.whole: set[str] = set()
        self.signed: set[str] = set()
        # Units that are not of time, which are shown but never converted.
        self.labels: dict[str, str] = {}
        # The times and rates that the file writes in another unit than its own, where a bare number misleads.
        self.converted: set[str] = set()
        self._declared = list({**entries.parameters, **entries.uncertainties})
        self._require_distinct()
        # A file that defines no parameter is purely symbolic, and needs no list of its symbols.
        is_open = set(self._declared) <= {"t"}
        self.reader = FormulaReader(self.parameters, self._declared, self.declare if is_open else None)
        self._unused_settings = {self.reader.resolve(x) or canonical_name(x): x for x in settings}
        self.given = {name: settings[typed] for name, typed in self._unused_settings.items()}
        self._formulas = {name: self._formula(entry) for name, entry in entries.parameters.items()}
        self._distributions = {
            name: entry.parsed(entry.syntax(), self.reader.odd_names)
            for name, entry in entries.uncertainties.items()
        }

    def _require_distinct(self) -> None:
        spellings: dict[str, str] = {}
        for name in self._declared:
            if (first := spellings.setdefault(canonical_name(name), name)) != name:
                message = f'"{name}" and "{first}" are two spellings of one parameter'
                raise ModelError(message, element=name, place=self.entries.place(name))

    def _formula(self, entry: Entry) -> Syntax | None:
        if not isinstance(entry.value, dict):
            return None if entry.value == "" else entry.parsed(entry.syntax(), self.reader.odd_names)
        if "value" not in entry.table(("value", "unit"), "{ value = 1 }"):
            return None
        return entry.parsed(entry.syntax("value"), self.reader.odd_names)

    def _uses(self, name: str) -> list[str]:
        written = (self._formulas.get(name), self._distributions.get(name))
        used = [x for syntax in written if syntax is not None for x in self.reader.names_in(syntax)]
        return [x for x in used if x in self.reader.declared]

    def define(self) -> None:
        # The time comes early, so that formulas which hold it can be estimated.
        try:
            order = list(in_order_of_use(["t", *self._declared], self._uses))
        except ModelError as error:
            error.place = self.entries.place(error.element or "")
            raise
        for name in reversed(order):
            for marked in (self.whole, self.signed):
                if name in marked and (formula := self._formulas.get(name)) is not None:
                    marked.update(self.reader.names_in(formula, as_count=marked is self.whole))
        for name in order:
            self._define(name)

    def declare(self, name: str) -> None:
        """Add a parameter that the file uses but does not list."""
        if name not in self.parameters:
            self._add(name, self._setting(name, None))

    def _add(self, name: str, quantity: Quantity | None) -> None:
        kind = {"whole": name in self.whole, "signed": name in self.signed}
        if quantity is None:
            self.parameters.add(name, **kind)
        else:
            self.parameters.define(name, quantity, **kind)

    def _setting(self, name: str, written: Quantity | None) -> Quantity | None:
        if name not in self.given:
            return written
        self._unused_settings.pop(name, None)
        power = written.power if written is not None and written.stated else None
        value = self.given[name]
        if not isinstance(value, str):
            return read_setting(self.parameters, name, value, power)
        setting = read_setting(self.parameters, name, value.removesuffix(self.labels.get(name, "")), power)
        if name in self.converted and not setting.stated and setting.formula != 0:
            unit = unit_text(self.parameters.time_unit.label, power)
            warn(f"{name}={value} has no unit, so it is in {unit}, though the file gives it in another unit")
        return setting

    def _is_converted(self, name: str) -> bool:
        """Whether the file writes this parameter in another unit than its `time_unit`."""
        value = self.entries.parameters[name].value if name in self.entries.parameters else ""
        text = f"{value.get('value')} {value.get('unit')}" if isinstance(value, dict) else str(value)
        units = filter(None, map(find_unit, re.findall(r"[^\W\d_]+", text)))
        is_scaled = re.search(r"(/|per)\s*\(?(1e|10+\b|[mb]illion)", text) is not None
        return is_scaled or any(unit != self.parameters.time_unit for unit in units)

    def _define(self, name: str) -> None:
        entry, written = self.entries.parameters.get(name), None
        if entry is not None:
            with entry.blamed():
                written = self._written(entry)
        if name in self._distributions:
            with self.entries.uncertainties[name].blamed():
                written = self._uncertain(name, written)
        # The time t is shown with each result, so a slip in its unit is seen.
        if (
            written is not None
            and written.stated
            and written.power
            and name != "t"
            and self._is_converted(name)
        ):
            self.converted.add(name)
        quantity = self._setting(name, written)
        if entry is None or name in self.given:
            self._add(name, quantity)
        else:
            with entry.blamed():
                self._add(name, quantity)

    def _written(self, entry: Entry) -> Quantity | None:
        formula = self._formulas[entry.name]
        quantity = None if formula is None else self.reader.value(formula)
        if not isinstance(entry.value, dict) or "unit" not in entry.value:
            return quantity
        spelling = str(entry.value["unit"]).strip()
        words = re.findall(r"[^\W\d]+|%", spelling)
        # Short units such as A and kWh are no slips for units of time.
        if not any(find_unit(word) or (len(word) > 3 and unit_suggestion(word)) for word in words):
            self.labels[entry.name] = spelling
            return quantity
        unit = self.reader.read(f"1 * {spelling}" if spelling[0].isdigit() else f"1 {spelling}")
        if quantity is None:
            self.parameters.powers[entry.name] = unit.power
            return None
        if quantity.stated:
            raise ModelError("its value has a unit already; leave out one of the two")
        return product([quantity, unit])

    def _uncertain(self, name: str, written: Quantity | None) -> Quantity:
        """Record the distribution, and give the point value: the one written, or else the mean."""
        syntax = self._distributions[name]
        if syntax.kind != "call":
            raise ParseError('write a distribution, such as "lognormal(mean=2e-4 /h, error_factor=3)"')
        if name == "t" or (written is not None and not written.formula.is_number):
            raise ModelError("only a parameter that is a number can be uncertain, not t or a formula")
        call = find_call(syntax.text, DISTRIBUTIONS, "distribution")
        power = written.power if written is not None and written.stated else None
        arguments: dict[str, Any] = {}
        for key, argument in call.bind(syntax)[0].items():
            sign = {Role.SIGNED: 1, Role.RATE: -1}.get(call.role(key), 0)
            is_list = call.name == "histogram"
            values = [self.reader.value(item) for item in (argument.items if is_list else [argument])]
            for value in values:
                if sign and power is None and value.stated and value.power is not None:
                    power = sign * value.power
                value.require_power(sign and power and sign * power, f"{key} of {call.name}")
            numbers = [self.parameters.with_values(value.formula) for value in values]
            arguments[key] = numbers if is_list else numbers[0]
        if (
            call.name == "lognormal"
            and written is not None
            and not {"mean", "median", "mu"} & arguments.keys()
        ):
            arguments["mean"] = written.formula
        ends = [arguments.pop(end, None) for end in ("low", "high") if call.name == "normal"]
        distribution = call.function(**arguments)
        if any(end is not None for end in ends):
            distribution = distribution.truncated(*ends)
        if name not in self.given:
            self.parameters.uncertainties[name] = distribution
        mean = exact(distribution.mean)
        return written or Quantity(mean, sp.Float(mean), power, power is not None)

    def switch(self, name: str, written: bool) -> bool:
        """The state of a house event, which a setting may replace."""
        key = self.reader.resolve(name) or canonical_name(name)
        return written if self._unused_settings.pop(key, None) is None else read_switch(name, self.given[key])

    def require_no_slip(self, used: Container[str]) -> None:
        """Once the model is built. `used` holds the names that it needs beside those in formulas."""
        for typed in self._unused_settings.values():
            raise self.parameters.unknown(typed)
        for name, entry in self.entries.uncertainties.items():
            if not (name in self.entries.parameters or name in self.reader.used or name in used):
                advice = suggestion(name, (x for x in self.parameters.names() if x != name))
                raise ModelError(f'there is no parameter "{name}"{advice}', element=name, place=entry.place())
        self._require_labels_timeless()

    def _require_labels_timeless(self) -> None:
        """A rate or a time in a unit that is not known would pass for one in the file's unit of time."""
        for name, label in self.labels.items():
            if self.parameters.has_units and self.parameters.powers.get(name):
                raise ModelError(
                    f'parameter "{name}" is used as {dimension(self.parameters.powers[name])}, but its unit '
                    f'"{label}" cannot be converted to "{self.parameters.time_unit.label}"',
                    element=name,
                    place=self.entries.place(name),
                )
