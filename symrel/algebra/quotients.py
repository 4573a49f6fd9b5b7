"""Rational functions as numbers, with a budget for the work done on them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from sympy import Expr

from symrel.algebra.rational import PairArithmetic, Polynomial, PolynomialRing
from symrel.bounds import current_limits
from symrel.errors import TooLarge

# Work is counted in products of two terms, per term of limits.terms.
_WORK_PER_TERM = 30_000
# A greatest common divisor costs about this many such products for each term, and any operation this many.
_GCD_WORK = 40
_OPERATION_WORK = 400
_NUMBER_GCD_WORK = 8
# Factoring a term and making it one of SymPy's.
_WRITING_WORK = 4_000
_LONGEST_PER_TERM = 4
_BITS_OF_PLAIN_COEFFICIENT = 400


class Field(PairArithmetic):
    """The quotients of polynomials in whatever `expressions` are built from. `effort` scales the budget."""

    def __init__(self, expressions: Iterable[Expr], effort: float = 1) -> None:
        self.ring = PolynomialRing(expressions)
        self._longest = current_limits().terms * _LONGEST_PER_TERM
        self._work_left = current_limits().terms * _WORK_PER_TERM * effort
        self.one = Quotient(self, self.ring.one, self.ring.one)
        self.zero = Quotient(self, self.ring.zero, self.ring.one)

    def of(self, expression: Expr) -> Quotient:
        return Quotient(self, *self.ring.fraction(expression))

    def whole(self, polynomial: Polynomial) -> Quotient:
        return Quotient(self, polynomial, self.ring.one)

    def spend(self, work: float, terms: int = 0) -> None:
        self._work_left -= work
        if self._work_left < 0 or terms > self._longest:
            raise TooLarge(
                "the formula would be too long to write out; use evaluate() or compile() for numbers, give "
                "some parameters values with .subs, or raise limits(terms=...)"
            )

    def product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        self.spend(len(a) * len(b) * _weight(a) * _weight(b) ** 0.5)
        return a * b

    def cancelled(self, a: Polynomial, b: Polynomial) -> tuple[Polynomial, Polynomial, Polynomial]:
        short, long = sorted((len(a), len(b)))
        digits = _NUMBER_GCD_WORK * (max(_weight(a), _weight(b)) ** 1.5 - 1) + 1
        # FLINT cannot be interrupted, and its time rises steeply once both polynomials are long.
        terms = long * (_GCD_WORK + short // 20) if short > 1 else long
        self.spend(_OPERATION_WORK + terms * digits, long // 8)
        return super().cancelled(a, b)


def _weight(polynomial: Polynomial) -> float:
    if polynomial.is_zero():
        return 1
    return 1 + polynomial.leading_coefficient().bit_length() / _BITS_OF_PLAIN_COEFFICIENT


class Quotient:
    """Always in lowest terms, with a positive leading coefficient below."""

    __slots__ = ("bottom", "field", "top")

    def __init__(self, field: Field, top: Polynomial, bottom: Polynomial) -> None:
        self.field, self.top, self.bottom = field, top, bottom
        field.spend(0, max(len(top), len(bottom)))

    def _like(self, other: Any) -> Quotient:
        return other if type(other) is Quotient else self.field.whole(self.field.ring.one * other)

    def __add__(self, other: Any) -> Quotient:
        other = self._like(other)
        return Quotient(self.field, *self.field.add((self.top, self.bottom), (other.top, other.bottom)))

    def __mul__(self, other: Any) -> Quotient:
        other = self._like(other)
        return Quotient(self.field, *self.field.multiply((self.top, self.bottom), (other.top, other.bottom)))

    def __truediv__(self, other: Any) -> Quotient:
        other = self._like(other)
        if not other:
            raise ZeroDivisionError("division by an expression that is zero")
        sign = -1 if other.top.leading_coefficient() < 0 else 1
        return self * Quotient(self.field, sign * other.bottom, sign * other.top)

    def __neg__(self) -> Quotient:
        return Quotient(self.field, -self.top, self.bottom)

    def __sub__(self, other: Any) -> Quotient:
        return self + -other

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __len__(self) -> int:
        return len(self.top) + len(self.bottom)

    def key(self) -> str:
        """Text that is equal just for equal quotients."""
        return f"{self.top}/{self.bottom}"

    def to_expr(self) -> Expr:
        self.field.spend(len(self) * _WRITING_WORK)
        return self.field.ring.quotient_to_expr(self.top, self.bottom)
