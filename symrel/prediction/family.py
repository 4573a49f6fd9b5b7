"""A part-stress model: a base rate times factors, as data and formulas."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError, suggestion, warn
from symrel.model.inventory import by_name, missing_values
from symrel.model.node import checked_name
from symrel.model.parts import Definition
from symrel.model.requirements import Domain, Requirement, constant
from symrel.prediction.filling import KEPT_DIGITS, multiplied, worked_out, written_out
from symrel.prediction.quantity import Quantity, step_symbol
from symrel.prediction.ranges import (
    Bound,
    bounds,
    brief,
    demand,
    finite,
    is_negative,
    of,
    possible_temperature,
)
from symrel.prediction.rates import HOURS_PER_FIT, Rate, per_unit

BASE = "base_fit"
FACTOR_SUFFIX = "_factor"
_FACTORS_OF_EVERY_FAMILY = ("environment", "quality", "other")
_WORDS = {"microfarads": "capacitance", "ohms": "resistance", "elements": "number of elements"}
_DOMAINS = {
    "load": Domain.NONNEGATIVE,
    "microfarads": Domain.POSITIVE,
    "ohms": Domain.NONNEGATIVE,
    "elements": Domain.POSITIVE_COUNT,
}


@dataclass(frozen=True)
class Input:
    """A condition or property of a part, and the range in which the model holds. None is an open end."""

    low: Any = None
    high: Any = None
    unit: str = ""
    default: Any = None

    def __post_init__(self) -> None:
        for key in ("low", "high", "default"):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, constant(getattr(self, key), f"{key} of an input"))
        if self.low is not None and self.high is not None and (self.low - self.high).is_positive:
            raise ModelError(f"the range from {brief(self.low)} to {brief(self.high)} is empty")

    def __str__(self) -> str:
        ends = [
            f"{word} {brief(end)}"
            for word, end in (("from", self.low), ("up to", self.high))
            if end is not None
        ]
        default = "" if self.default is None else f", {brief(self.default)} unless given"
        return f"{' '.join(ends) or 'any value'} {self.unit}".strip() + default


@dataclass(frozen=True, eq=False)
class Family:
    """A part's rate is `base_fit`, in failures per 1e9 hours, times all its `factors`.

    Each factor is a formula in the `inputs` and `constants`, which are matched to its symbols by name. The
    factors "environment", "quality" and "other" are 1 unless given. With `base_fit=None`, each part states
    its own.
    """

    name: str
    base_fit: Any
    factors: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, Input] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)
    source: str = ""

    def __post_init__(self) -> None:
        label = f'family "{checked_name(self.name)}"'
        factors = {key: exact(value, f"the {key} factor of {label}") for key, value in self.factors.items()}
        for key in _FACTORS_OF_EVERY_FAMILY:
            factors.setdefault(key, sp.S.One)
        constants = {key: constant(value, f"{key} of {label}") for key, value in self.constants.items()}
        base = self.base_fit.fit if isinstance(self.base_fit, Rate) else self.base_fit
        base = None if base is None else constant(base, f"the base rate of {label}")
        tables = {"factors": factors, "inputs": dict(self.inputs), "constants": constants}
        self.__dict__.update({key: MappingProxyType(table) for key, table in tables.items()}, base_fit=base)
        self._check_names(label)

    def __reduce__(self) -> tuple[Any, ...]:
        tables = (dict(self.factors), dict(self.inputs), dict(self.constants))
        return Family, (self.name, self.base_fit, *tables, self.source)

    def _check_names(self, label: str) -> None:
        taken = {"name", "strict", "source", "t"}
        for key in self.settings:
            if key in taken:
                raise ModelError(f'{label} cannot use the name "{key}": it is taken', element=key)
            taken.add(key)
        for key, described in self.inputs.items():
            if not isinstance(described, Input):
                raise ModelError(f'"{key}" of {label} must be an Input, not {described!r}', element=key)
        known = [*self.inputs, *self.constants]
        for key, symbols in self._symbols.items():
            for symbol in symbols:
                if symbol.name not in known:
                    raise ModelError(
                        f'the {key} factor of {label} uses "{symbol.name}", which is neither an input '
                        f"nor a constant{suggestion(symbol.name, known)}",
                        element=key,
                    )

    @cached_property
    def settings(self) -> tuple[str, ...]:
        """The keywords that `part_stress` and `changed` take."""
        return (*self.inputs, BASE, *self.constants, *(key + FACTOR_SUFFIX for key in self.factors))

    @cached_property
    def _symbols(self) -> dict[str, list[sp.Symbol]]:
        return {key: sorted(value.free_symbols, key=str) for key, value in self.factors.items()}

    def changed(self, *, name: str | None = None, source: str | None = None, **settings: Any) -> Family:
        """A copy with another base rate, constant, factor, default of an input, or whole `Input`."""
        self._check_settings(settings)
        inputs = dict(self.inputs)
        for key in inputs.keys() & settings.keys():
            new = settings[key]
            inputs[key] = new if isinstance(new, Input) else replace(inputs[key], default=new)
        note = f"{self.source}; changed: {', '.join(settings)}" if settings else self.source
        return Family(
            name or self.name,
            settings.get(BASE, self.base_fit),
            {key: settings.get(key + FACTOR_SUFFIX, value) for key, value in self.factors.items()},
            inputs,
            {key: settings.get(key, value) for key, value in self.constants.items()},
            source or note,
        )

    def __str__(self) -> str:
        base = "to be given" if self.base_fit is None else f"{brief(self.base_fit)} FIT"
        lines = [f"{self.name}: base rate {base}"]
        lines += [
            f"{key} factor = {_with_decimals(value)}" for key, value in self.factors.items() if value != 1
        ]
        lines += [f"{key}: {described}" for key, described in self.inputs.items()]
        lines += [", ".join(f"{key} = {brief(value)}" for key, value in self.constants.items())]
        lines += [self.source and f"source: {self.source}"]
        return "\n  ".join(filter(None, lines))

    def _check_settings(self, settings: Mapping[str, Any]) -> None:
        for key in settings:
            if key not in self.settings:
                advice = suggestion(key, self.settings) if len(key) > 2 and key not in self.factors else ""
                advice = advice or f"; it takes {', '.join(self.settings)}"
                raise ModelError(f'family "{self.name}" has no "{key}"{advice}', element=key)


def _with_decimals(formula: sp.Expr) -> str:
    numbers = {
        x: sp.Symbol(brief(x))
        for x in formula.atoms(sp.Rational)
        if not x.is_Integer and 10**6 % x.q == 0 and x > 0
    }
    return str(formula.xreplace(numbers))


class Prediction:
    """A family applied to one part. The `element` of an error or a requirement is the setting at fault."""

    def __init__(self, family: Family, settings: Mapping[str, Any], name: str | None, strict: bool) -> None:
        family._check_settings(settings)
        self.family, self.name, self._strict, self._settings = family, name, strict, settings
        self.requirements: list[Requirement] = []
        self._values: dict[sp.Symbol, sp.Expr] = {}
        self.base_fit = self._given(BASE, family.base_fit, "the base rate")
        self._require(BASE, demand(self.base_fit, Domain.NONNEGATIVE, "the base rate", name))
        self.factors = {key: self._factor(key) for key in family.factors}
        self.fit = multiplied([self.base_fit, *self.factors.values()])

    def _given(self, key: str, default: Any, what: str) -> sp.Expr:
        value = self._settings.get(key, default)
        if value is None:
            raise ModelError(
                f'{of("the rate", self.name)}, of family "{self.family.name}", needs "{key}"', element=key
            )
        value = value.fit if key == BASE and isinstance(value, Rate) else value
        return finite(value, of(what, self.name), key)

    def _require(self, key: str, requirement: Requirement) -> None:
        if requirement.element != key:
            requirement = replace(requirement, element=key)
        if requirement.domain is not Domain.REAL:
            requirement.check()
        self.requirements.append(requirement)

    def _factor(self, key: str) -> sp.Expr:
        setting, what = key + FACTOR_SUFFIX, f"the {key} factor"
        if setting in self._settings:
            value = self._given(setting, None, what)
        elif self.family.factors[key].is_Rational:
            value = self.family.factors[key]
        else:
            for symbol in self.family._symbols[key]:
                if symbol not in self._values:
                    self._values[symbol] = self._operand(symbol.name)
            try:
                value = worked_out(self.family.factors[key], self._values)
            except ModelError as error:
                raise ModelError(
                    f"{of(what, self.name)} {error.message} at {self._conditions(key)}"
                ) from None
        if is_negative(value) or (setting in self._settings and not value.is_Rational):
            self._require(setting, demand(value, Domain.NONNEGATIVE, what, self.name))
        return value

    def _operand(self, key: str) -> sp.Expr:
        if key in self.family.constants:
            return self._given(key, self.family.constants[key], key)
        described = self.family.inputs[key]
        what = f"the {_WORDS.get(key, key)}"
        value = self._given(key, described.default, what)
        if key == "temperature" and described.unit == "°C":
            self._require(key, possible_temperature(value, what, self.name))
        elif key in _DOMAINS:
            self._require(key, demand(value, _DOMAINS[key], what, self.name))
        why = f'where the range of family "{self.family.name}" ends'
        low = None if described.low == 0 and key in _DOMAINS else described.low
        given = self._settings.get(key, value)
        for bound in bounds(
            given,
            low,
            described.high,
            of(what, self.name),
            key,
            unit=described.unit,
            why=why,
            refuse=self._strict,
        ):
            self._require(key, bound)
        return value

    def _conditions(self, factor: str) -> str:
        used = [x for x in self.family._symbols[factor] if x.name in self.family.inputs]
        return ", ".join(f"{x.name} = {brief(self._values[x])}" for x in used) or "its constants"

    def renamed(self, name: str) -> Prediction:
        """The same numbers for another part."""
        twin = copy.copy(self)
        twin.name = name
        return twin

    def complaints(self) -> list[tuple[str, str]]:
        """Each input that lies outside the model's range, and a sentence that says so."""
        ranges = (r for r in self.requirements if isinstance(r, Bound) and r.domain is Domain.REAL)
        return [(r.element or "", complaint) for r in ranges if (complaint := r.complaint())]

    def at(self, values: Mapping[Any, Any] | None) -> Prediction:
        """The same prediction with numbers in place of its symbols."""
        if self.fit.is_number and all(value.is_number for value in self.factors.values()):
            return self
        given = by_name(values)
        settings = {key: exact(value) for key, value in self._settings.items()}
        for symbol, value in self._values.items():
            settings.setdefault(symbol.name, value)
        settings[BASE] = self.base_fit
        symbols = {x.name: x for value in settings.values() for x in value.free_symbols}
        if missing := sorted(symbols.keys() - given.keys()):
            raise missing_values(missing, [name for name in given if name not in symbols])
        bound = {x: exact(given[name], f'the value of "{name}"') for name, x in symbols.items()}
        known = Prediction(
            self.family, {k: v.xreplace(bound) for k, v in settings.items()}, self.name, self._strict
        )
        for _, complaint in known.complaints():
            warn(complaint)
        return known

    def rate(self, subscript: str | None) -> Rate:
        """The rate with its steps, whose symbols carry `subscript`."""
        name, family = self.name, self.family
        earlier = {key: x for key, x in self._settings.items() if isinstance(x, Quantity) and key != BASE}
        names = {key: quantity.definitions[-1].symbol for key, quantity in earlier.items()}
        shown = {x: names.get(x.name, value) for x, value in self._values.items()}
        steps = list(dict.fromkeys(step for quantity in earlier.values() for step in quantity.definitions))
        product = [self.base_fit / HOURS_PER_FIT]
        for key, value in self.factors.items():
            setting, formula = key + FACTOR_SUFFIX, family.factors[key]
            if value == 1:
                continue
            right = names.get(setting, value) if setting in self._settings else written_out(formula, shown)
            number = f": {brief(value)}" if value.is_number and not right.is_Rational else ""
            product.append(step_symbol(f"pi_{key}", subscript))
            steps.append(Definition(f"{of(f'{key.capitalize()} factor', name)}{number}.", product[-1], right))
        symbol, value = step_symbol("lambda", subscript), self.fit / HOURS_PER_FIT
        reason = f"{of('Rate', name)}, per hour: the base rate of its family times the factors."
        requirements = tuple(replace(r, element=subscript) for r in self.requirements if r.value.free_symbols)
        steps.append(Definition(reason, symbol, sp.Mul(*product, evaluate=False), requirements))
        if value.is_Rational and len(product) > 1:
            steps.append(Definition(f"Multiply out, keeping {KEPT_DIGITS} digits.", symbol, value))
        steps[-1] = replace(steps[-1], worked=value)
        return Rate(value, per_unit(sp.S.One), subscript, tuple(steps), sp.S.One)
