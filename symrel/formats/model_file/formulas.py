"""The value of a formula in a model file, with its units converted."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError, ParseError, SymrelError, suggestion
from symrel.formats import quantities
from symrel.formats.formula.names import canonical_name
from symrel.formats.model_file.syntax import Syntax, parse_text
from symrel.formats.parameters import Parameters
from symrel.formats.quantities import Quantity, alike, literal, negative, product, raised, reciprocal
from symrel.formats.units import find_unit, read_number, unit_suggestion

_CONSTANTS = {"pi": sp.pi, "π": sp.pi, "e": sp.E, "inf": sp.oo, "oo": sp.oo, "infinity": sp.oo}
_OF_PURE_NUMBERS: dict[str, tuple[int, Callable[..., sp.Expr]]] = {
    **{name: (1, function) for name, function in quantities.FUNCTIONS.items()},
    "ln": (1, sp.log),
    **{name: (1, getattr(sp, name)) for name in ("gamma", "factorial", "erf", "erfc")},
    "binomial": (2, sp.binomial),
}
_OF_ANY_DIMENSION: dict[str, tuple[int | None, Callable[..., sp.Expr]]] = {
    "abs": (1, sp.Abs),
    "mod": (2, sp.Mod),
    "min": (None, sp.Min),
    "max": (None, sp.Max),
}


class FormulaReader:
    """`declared` lists the parameters before they are defined. `new_name` makes one of any other name."""

    def __init__(
        self,
        parameters: Parameters,
        declared: Iterable[str] | None = None,
        new_name: Callable[[str], None] | None = None,
    ) -> None:
        self.parameters = parameters
        self.declared = dict.fromkeys(["t", *(parameters.names() if declared is None else declared)])
        self.odd_names = {name for name in self.declared if not name.isidentifier()}
        # The declared parameters that a formula has named.
        self.used: set[str] = set()
        self._new_name = new_name

    @cached_property
    def _by_canonical_name(self) -> dict[str, str]:
        return {canonical_name(name): name for name in self.declared}

    def resolve(self, name: str) -> str | None:
        """The declared parameter that this is a spelling of, as `λ₁` is of `lambda_1`."""
        return name if name in self.declared else self._by_canonical_name.get(canonical_name(name))

    def names_in(self, syntax: Syntax, *, as_count: bool = False) -> list[str]:
        """With `as_count`, leave out those that are rounded, and so need not be whole themselves."""
        names = (node.text for node in syntax.walk(("floor", "ceil") if as_count else ()) if node.is_name)
        return [self.resolve(name) or canonical_name(name) for name in names]

    def read(self, text: str) -> Quantity:
        return self.value(parse_text(text, self.odd_names))

    def value(self, syntax: Syntax) -> Quantity:
        kind, items = syntax.kind, syntax.items
        quantities.require_size(len(items), 1)
        if kind == "number":
            return literal(read_number(syntax.text))
        if syntax.is_name:
            return self._name(syntax.text)
        if kind == "negative":
            return negative(self.value(items[0]))
        if kind == "sum":
            return alike(sp.Add, [self.value(item) for item in items])
        if kind == "product":
            return self._product(items)
        if kind == "power":
            return raised(self.value(items[0]), self.value(items[1]))
        if kind == "measured" and items[0].kind == "number" and items[1].kind == "word":
            return self._in_unit(read_number(items[0].text), items[1].text)
        if kind == "measured":
            return product([self.value(items[0]), self.value(items[1])])
        if kind == "word":
            return self._in_unit(1, syntax.text)
        if kind == "call":
            return self._call(syntax)
        raise ParseError(f"a number or a formula is needed here, not a {kind}")

    def _name(self, name: str) -> Quantity:
        if (known := self.resolve(name)) is not None:
            self.used.add(known)
            return self.parameters[known]
        if name in _CONSTANTS:
            return quantities.constant(_CONSTANTS[name])
        if self._new_name is None or name in ("true", "false", "nan"):
            advice = suggestion(name, self.declared) or (
                f"; define it under [parameters], as {name} = {{}} if it has no value"
            )
            raise ModelError(f'there is no parameter "{name}"{advice}', element=name)
        name = canonical_name(name)
        if name not in self.parameters:
            self._new_name(name)
        return self.parameters[name]

    def _product(self, items: tuple[Syntax, ...]) -> Quantity:
        factors: list[Quantity] = []
        for item in items:
            if item.kind not in ("divisor", "per"):
                factors.append(self.value(item))
                continue
            (divisor,) = item.items
            base = divisor.items[0] if divisor.kind == "power" else divisor
            if base.kind == "name" and self._is_unit(base.text, item.kind == "per", factors):
                word = Syntax("word", base.text)
                divisor = word if base is divisor else replace(divisor, items=(word, divisor.items[1]))
            elif base.kind == "name" and item.kind == "per" and self.resolve(base.text) is None:
                raise _no_such_unit(base.text)
            factors.append(reciprocal(self.value(divisor)))
        return product(factors)

    def _is_unit(self, name: str, after_per: bool, dividend: list[Quantity]) -> bool:
        """In `2e-4/h`, h is the hour unless it is a parameter. In `2e-4 /h` and `2e-4 per h` it always is."""
        if find_unit(name) is None:
            return False
        declared, of_a_number = self.resolve(name), all(factor.formula.is_number for factor in dividend)
        if after_per:
            return of_a_number or not declared
        if declared or not of_a_number:
            return False
        if self._new_name is not None and name not in ("h", "y") and len(name) == 1:
            raise ParseError(
                f'"/{name}" may be a unit or a parameter; write "per {name}", '
                f"or define {name} under [parameters]"
            )
        return True

    def _in_unit(self, number: Fraction | int, spelling: str) -> Quantity:
        unit = find_unit(spelling)
        if unit is None:
            if self.resolve(spelling) is not None or (self._new_name and not unit_suggestion(spelling)):
                raise ParseError(f'"{spelling}" is no unit; for a product, put * before it', element=spelling)
            raise _no_such_unit(spelling)
        self.parameters.has_units |= bool(unit.power)
        return literal(number * unit.scale(self.parameters.time_unit), unit.power, stated=bool(unit.power))

    def _call(self, call: Syntax) -> Quantity:
        name = call.text.lower()
        if name == "sqrt":
            return raised(self._arguments(call, 1)[0], literal(Fraction(1, 2)))
        if name in _OF_ANY_DIMENSION:
            count, operation = _OF_ANY_DIMENSION[name]
            return alike(operation, self._arguments(call, count))
        if name in _OF_PURE_NUMBERS and self.resolve(call.text) is None:
            count, operation = _OF_PURE_NUMBERS[name]
            return quantities.function(name, operation, self._arguments(call, count))
        if self.resolve(call.text) is not None:
            raise ParseError(f'"{call.text}" is a parameter, not a function; for a product, put * after it')
        advice = suggestion(name, ["sqrt", *_OF_ANY_DIMENSION, *_OF_PURE_NUMBERS])
        raise ParseError(f'there is no function "{call.text}" for formulas{advice}', element=call.text)

    def _arguments(self, call: Syntax, count: int | None) -> list[Quantity]:
        if not call.items or len(call.items) != (count or len(call.items)):
            wanted = {None: "one or more arguments", 1: "one argument"}.get(count, f"{count} arguments")
            raise ParseError(f"{call.text} takes {wanted}, but has {len(call.items)}")
        return [self.value(item) for item in call.items]


def _no_such_unit(spelling: str) -> ParseError:
    advice = unit_suggestion(spelling) or (
        f'; only units of time are converted, and any other is written {{ value = ..., unit = "{spelling}" }}'
    )
    return ParseError(f'there is no unit "{spelling}"{advice}', element=spelling)


def read_setting(parameters: Parameters, name: str, value: Any, power: Any = None) -> Quantity:
    """A value that the user gives in place of the file's: a number, or text such as "5 y"."""
    what = f'the value given for "{name}"'
    if not isinstance(value, str):
        number = exact(value, what)
        if not number.is_number:
            raise ModelError(f"{what} must be a number, not {number}")
        return quantities.constant(number)
    try:
        quantity = FormulaReader(parameters, ()).read(value)
    except SymrelError as error:
        error.message = f"in {what}: {error.message.split('; define it')[0]}"
        raise
    if not quantity.formula.is_number:
        raise ModelError(f"{what} must be a number, not {value}")
    quantity.require_power(power, what)
    return quantity


def read_switch(name: str, value: Any) -> bool:
    """A state that the user gives a house event in place of the file's."""
    if str(value).lower() not in ("true", "false", "1", "0"):
        raise ModelError(f'house event "{name}" must be set to true or false, not {value}')
    return str(value).lower() in ("true", "1")
