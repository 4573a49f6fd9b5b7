"""What a parameter's role demands of its value."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact, time_symbols
from symrel.algebra.trees import Extent
from symrel.errors import ModelError

_EARLIER_TIMES = 24
_REASONED_DEPTH = 9
_WORKING_DIGITS = 60
_ROUNDING = sp.Float("1e-45")


class Domain(Enum):
    REAL = "be a real number"
    NONNEGATIVE = "not be negative"
    POSITIVE = "be positive"
    PROBABILITY = "lie between 0 and 1"
    COUNT = "be a whole number, 0 or more"
    POSITIVE_COUNT = "be a whole number, 1 or more"

    @property
    def whole(self) -> bool:
        return self in (Domain.COUNT, Domain.POSITIVE_COUNT)


@dataclass(frozen=True)
class Requirement:
    """`value` must lie in `domain`. `what` names it for a message, and `element` is its owner's name."""

    value: sp.Expr
    domain: Domain
    what: str
    element: str | None = None

    def conditions(self) -> list[sp.Basic]:
        """The inequalities that the symbols' own assumptions leave open."""
        value = self.value
        if self.domain is Domain.REAL or _too_deep(value):
            return []
        if self.domain in (Domain.POSITIVE, Domain.POSITIVE_COUNT):
            return [] if value.is_positive else [sp.Gt(value, 0, evaluate=False)]
        found = [] if value.is_nonnegative else [sp.Ge(value, 0, evaluate=False)]
        if self.domain is Domain.PROBABILITY and not (1 - value).is_nonnegative:
            found.append(sp.Le(value, 1, evaluate=False))
        return found

    def check(self, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        """Raise `ModelError` if the value is provably outside its domain."""
        try:
            value = self._at(values) if values else self.value
        except ZeroDivisionError:
            raise ModelError(f"{self.what} has a period of 0 in Mod", element=self.element) from None
        if value is sp.oo or value is sp.S.NegativeInfinity:
            raise ModelError(f"{self.what} must be finite", element=self.element)
        if _outside(value, self.domain):
            shown = f"{self.value} = {_short(value)}" if value != self.value else _short(value)
            raise ModelError(f"{self.what} must {self.domain.value}, but is {shown}", element=self.element)

    def _at(self, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        value = self.value
        if value.is_Atom:
            return values.get(value, value)
        if value.has(sp.Integral, sp.Sum, sp.Product, sp.RootSum):
            return value  # A rate that was derived from a model; that model's own requirements hold it.
        exponents = (power.exp for power in value.atoms(sp.Pow))
        if not value.atoms(sp.Function) and all(exponent.is_Integer for exponent in exponents):
            return value.xreplace(values)
        # Exact powers can have millions of digits, and SymPy is slow to find the sign of nested functions.
        close = value.xreplace(
            {x: sp.Float(v, _WORKING_DIGITS) if v.is_Rational else v for x, v in values.items()}
        )
        if not close.is_number or (close := close.evalf(_WORKING_DIGITS)).is_real is not True:
            return close
        # Rounding must not push a value that is 0 or 1 past that end of its domain.
        return sp.S.Zero if -_ROUNDING < close < 0 else sp.S.One if 1 < close < 1 + _ROUNDING else close


class Throughout(Requirement):
    """A requirement on a function of time, which must also hold before the time that is asked for."""

    def check(self, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        end = next((value for symbol, value in (values or {}).items() if symbol.name == "t"), None)
        if values is None or end is None or not end.is_finite or _certainly_nonnegative(self.value):
            return super().check({x: value for x, value in (values or {}).items() if x.name != "t"})
        for step in range(_EARLIER_TIMES, 0, -1):
            time = end * sp.Rational(step, _EARLIER_TIMES)
            then = Requirement(self.value, self.domain, f"{self.what} at t = {float(time):g}", self.element)
            then.check({**values, **dict.fromkeys(time_symbols(self.value), time)} if time else {})
        return None


def _short(value: sp.Expr) -> str:
    if value.is_number and value.is_finite and not value.is_Integer:
        return (
            str(sp.N(value, 15)).rstrip("0")
            if value.is_real and 1e-4 < abs(value) < 1e15
            else str(sp.N(value, 6))
        )
    return str(value)


def _too_deep(value: sp.Expr) -> bool:
    """SymPy's reasoning about signs takes time exponential in the depth of nesting."""
    return bool(value.args) and Extent()(value)[1] > _REASONED_DEPTH and not value.is_number


def _certainly_nonnegative(value: sp.Expr) -> bool:
    return not _too_deep(value) and bool(value.is_nonnegative)


def _outside(value: sp.Expr, domain: Domain) -> bool:
    if value.is_Rational:  # Whole numbers compare a hundred times faster than SymPy deduces a sign.
        least = 1 if domain in (Domain.POSITIVE, Domain.POSITIVE_COUNT) else 0
        too_low = value.p < least and domain is not Domain.REAL
        return (
            too_low or (domain.whole and value.q != 1) or (domain is Domain.PROBABILITY and value.p > value.q)
        )
    if value.is_Symbol and value.is_positive:
        return domain.whole and value.is_integer is False
    if _too_deep(value) or value.has(sp.Integral, sp.Sum, sp.RootSum):
        return False  # SymPy is slow to find the sign of these; their values are checked when given.
    if value.has(sp.nan, sp.zoo) or value.is_real is False:
        return True
    if domain is Domain.REAL:
        return False
    if value.is_negative or (domain.whole and value.is_integer is False):
        return True
    if domain in (Domain.POSITIVE, Domain.POSITIVE_COUNT):
        return bool(value.is_nonpositive)
    return domain is Domain.PROBABILITY and bool((value - 1).is_positive)


def constant(value: Any, what: str, element: str | None = None, advice: str = "") -> sp.Expr:
    """An exact parameter that must not hold time."""
    expression = exact(value, what)
    if time_symbols(expression):
        raise ModelError(f"{what} must not depend on time{advice}", element=element)
    return expression


def constant_rate(value: Any, what: str, element: str | None = None) -> sp.Expr:
    return constant(value, what, element, "; for a rate that varies with t, use law=Hazard(...)")
