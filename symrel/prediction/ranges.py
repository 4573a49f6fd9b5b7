"""Bounds on the conditions of a prediction, checked at once for numbers and later for symbols."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError, warn
from symrel.model.requirements import Domain, Requirement, constant

# The formulas divide by T + 273, so the bound lies a degree above.
_COLDEST = sp.Integer(-272)


@dataclass(frozen=True)
class Bound(Requirement):
    """A quantity must stay on one side of `limit`. `value` is its margin, which is negative past the limit.

    With the domain `REAL`, passing the limit only warns.
    """

    limit: sp.Expr = sp.S.Zero
    upper: bool = False
    unit: str = ""
    why: str = ""
    # The name that an earlier step gave to the quantity.
    symbol: sp.Symbol | None = None

    def conditions(self) -> list[sp.Basic]:
        if self.limit == _COLDEST or self.value.is_nonnegative:
            return []
        quantity = self.symbol or self._quantity(self.value)
        return [(sp.Le if self.upper else sp.Ge)(quantity, self.limit, evaluate=False)]

    def complaint(self, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> str | None:
        margin = self.value.xreplace(values) if values else self.value
        if not is_negative(margin):
            return None
        side = "above" if self.upper else "below"
        shown, limit = (f"{brief(x)} {self.unit}".strip() for x in (self._quantity(margin), self.limit))
        return f"{self.what} is {shown}, {side} {limit}, {self.why}"

    @property
    def caution(self) -> str:
        """The complaint for any value past the limit."""
        limit = f"{brief(self.limit)} {self.unit}".strip()
        return f"{self.what} is {'above' if self.upper else 'below'} {limit}, {self.why}"

    def check(self, values: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
        complaint = self.complaint(values)
        if complaint and self.domain is not Domain.REAL:
            raise ModelError(complaint, element=self.element)
        if complaint:
            warn(complaint)

    def _quantity(self, margin: sp.Expr) -> sp.Expr:
        return self.limit - margin if self.upper else self.limit + margin


def is_negative(value: sp.Expr) -> bool:
    """Asking SymPy about a fraction's sign takes longer than predicting a part's rate."""
    return bool(value.p < 0 if value.is_Rational else value.is_extended_negative)


def brief(value: sp.Expr) -> str:
    return f"{float(value):.6g}" if value.is_number else str(value)


def bounds(
    quantity: Any,
    low: Any,
    high: Any,
    what: str,
    element: str | None,
    *,
    unit: str = "",
    why: str = "which is impossible",
    refuse: bool = True,
) -> list[Bound]:
    """The bounds that hold a quantity between `low` and `high`, either of which may be None."""
    domain = Domain.NONNEGATIVE if refuse else Domain.REAL
    value = finite(quantity, what, element)
    symbol = quantity.definitions[-1].symbol if hasattr(quantity, "definitions") else None
    limits = [(exact(limit), upper) for limit, upper in ((low, False), (high, True)) if limit is not None]
    return [
        Bound(
            limit - value if upper else value - limit, domain, what, element, limit, upper, unit, why, symbol
        )
        for limit, upper in limits
    ]


def of(what: str, name: str | None) -> str:
    """How a message or a step refers to something that belongs to a part."""
    return f'{what} of "{name}"' if name else what


def finite(value: Any, what: str, element: str | None) -> sp.Expr:
    expression = constant(value, what, element)
    if expression is sp.S.Infinity or expression is sp.S.NegativeInfinity:
        raise ModelError(f"{what} must be finite", element=element)
    return expression


def demand(value: Any, domain: Domain, what: str, name: str | None) -> Requirement:
    what = of(what, name)
    return Requirement(finite(value, what, name), domain, what, name)


def possible_temperature(value: Any, what: str, name: str | None) -> Requirement:
    what = of(what, name)
    (bound,) = bounds(value, _COLDEST, None, what, name, unit="°C")
    return bound
