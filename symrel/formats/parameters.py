"""The parameters of a file: their symbols, values and definitions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import t
from symrel.errors import ModelError, suggestion
from symrel.formats.dependencies import in_order_of_use
from symrel.formats.quantities import Quantity
from symrel.formats.units import HOUR, Unit
from symrel.model.parts import Definition

if TYPE_CHECKING:
    from symrel.model.distributions import Distribution


@dataclass(frozen=True)
class _DefinedRate:
    """A rate that brings the formulas behind it into derivations."""

    formula: Expr
    definitions: tuple[Definition, ...]

    def _sympy_(self) -> Expr:
        return self.formula


class Parameters:
    """A parameter given by a number is a symbol with a value. One given by a formula stands for it."""

    def __init__(self, time_unit: Unit = HOUR) -> None:
        self.time_unit = time_unit
        # Whether the file has said anything about units, without which results are given none.
        self.has_units = False
        self.symbols: dict[str, sp.Symbol] = {"t": t}
        self.values: dict[str, Expr] = {}
        self.powers: dict[str, Any] = {"t": 1}
        self.uncertainties: dict[str, Distribution] = {}
        self._quantities: dict[str, Quantity] = {}
        self._written: dict[sp.Symbol, Expr] = {}
        self._expanded: dict[sp.Symbol, Expr] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.symbols or name in self._quantities

    def __getitem__(self, name: str) -> Quantity:
        if name not in self._quantities:
            value = self.values.get(name)
            estimate = None if value is None else value.evalf(20)
            power = sp.S.One if name == "t" else None
            self._quantities[name] = Quantity(self.symbols[name], estimate, power)
        return self._quantities[name]

    def names(self) -> list[str]:
        return list({**self.symbols, **self._quantities})

    def add(self, name: str, value: Expr | None = None, *, whole: bool = False, signed: bool = False) -> Expr:
        """A parameter that stays a symbol. `whole` marks a count, and `signed` one that may be negative."""
        if value is not None:
            self.values[name] = value
        if name == "t":
            self._quantities.pop("t", None)
            return t
        if signed or (value is not None and (value.p < 0 if value.is_Rational else value.is_negative)):
            symbol = sp.Symbol(name, real=True)
        elif whole and (value is None or value.is_Integer):
            symbol = sp.Symbol(name, integer=True, positive=True)
        else:
            symbol = sp.Symbol(name, positive=True)
        self.symbols[name] = symbol
        return symbol

    def define(self, name: str, quantity: Quantity, *, whole: bool = False, signed: bool = False) -> None:
        if name == "t":
            self._define_time(quantity)
            return
        if quantity.formula.is_number:
            _require_real(name, quantity)
            symbol = self.add(name, quantity.formula, whole=whole, signed=signed)
            quantity = replace(quantity, size=1, depth=1)
        else:
            symbol = sp.Symbol(name, real=True)
            self._expanded[symbol] = self.expand(quantity.formula)
            self._written[symbol] = quantity.formula
        power = quantity.power if quantity.stated else None
        self._quantities[name] = replace(quantity, formula=symbol, power=power)
        if power is not None:
            self.powers[name] = power

    def _define_time(self, quantity: Quantity) -> None:
        quantity.require_power(1, "t")
        value = self.with_values(quantity.formula)
        if not value.is_number:
            raise ModelError(f"t must have a value, but depends on {min(map(str, value.free_symbols))}")
        if value.is_negative:
            raise ModelError(f"time must not be negative, but t is {float(value):g}")
        self.add("t", value)

    def with_values(self, formula: Expr) -> Expr:
        """The formula with every known value put in."""
        expanded = self.expand(formula)
        return expanded.xreplace({x: self.values.get(x.name, x) for x in expanded.free_symbols})

    def unknown(self, name: str) -> ModelError:
        """The error for a value that was given for no parameter."""
        names = self.names()
        of_a_part = [known for known in (f"q_{name}", f"lambda_{name}") if known in self]
        advice = suggestion(of_a_part[0] if of_a_part else name, of_a_part or names[:20_000])
        listed = f"; its parameters are {', '.join(names[:20])}{', ...' * (len(names) > 20)}"
        return ModelError(f'the model has no parameter "{name}"{advice or listed}')

    def expand(self, formula: Expr) -> Expr:
        """The formula in the parameters that stay symbols."""
        return formula.xreplace(self._expanded) if self._expanded else formula

    def use(self, quantity: Quantity, power: Any, what: str) -> Expr:
        """Check a formula against the dimension of its role, from which a bare parameter learns its unit."""
        quantity.require_power(power, what)
        base, exponent = quantity.formula.as_base_exp()
        if power is not None and base.is_Symbol and exponent in (1, -1):
            self.powers.setdefault(base.name, power * int(exponent))
        return self.expand(quantity.formula)

    def rate(self, quantity: Quantity, part: str) -> Any:
        """What `Component` takes as its rate: the formula, with the definitions that it uses."""
        formula = self.use(quantity, -1, f'the rate of part "{part}"')
        used = self._defined_in(quantity.formula)
        if not used:
            return formula
        steps = [
            Definition(f"The model defines the parameter {symbol.name}.", symbol, self._written[symbol])
            for symbol in in_order_of_use(used, lambda symbol: self._defined_in(self._written[symbol]))
        ]
        if not quantity.formula.is_Symbol:
            name = f"lambda_{part}"
            while name in self:
                name += "'"
            steps.append(
                Definition(f"The failure rate of {part}.", sp.Symbol(name, real=True), quantity.formula)
            )
        return _DefinedRate(formula, tuple(steps))

    def _defined_in(self, formula: Expr) -> list[sp.Symbol]:
        return sorted((x for x in formula.free_symbols if x in self._written), key=lambda x: x.name)


def _require_real(name: str, quantity: Quantity) -> None:
    if quantity.estimate is None and quantity.formula is not sp.oo:
        raise ModelError(f'the value of "{name}" is not a real number', element=name)
