"""Sums, products and integrals that stay in a result.

They are SymPy's own in all but `evalf`. SymPy stops a finite sum at its first tiny term, which gives 0 for
30-out-of-60, hangs on a limit such as 4.0, and integrates to infinity as if every time scale were near 1.
"""

import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp
from mpmath.libmp import prec_to_dps
from sympy import Expr
from sympy.core.function import AppliedUndef

from symrel.errors import SymrelError

_INDEX_LETTERS = "ijlmruvw"
_LEAST_DIGITS = 15
# float() and the default evalf ask for up to this many digits; quadrature in floats gives the second.
_FLOAT_REQUEST = 24
_FLOAT_DIGITS = 12
_SPARE_DIGITS = 100


class Sum(sp.Sum):
    __slots__ = ()

    def doit(self, **hints: Any) -> Expr:
        terms = _written_out(self, operator.neg)
        if terms is None:
            return super().doit(**hints)
        return sp.Add(*(term.doit(**hints) if hints.get("deep", True) else term for term in terms))

    def _eval_evalf(self, prec: int) -> Expr | None:
        terms = None if self.free_symbols else _written_out(self, operator.neg)
        if terms is None:
            return None
        # Alternating terms can cancel in hundreds of digits.
        digits = max(prec_to_dps(prec), _LEAST_DIGITS)
        return sp.Add(*terms).evalf(digits, maxn=digits + _SPARE_DIGITS + 4 * len(terms))


class Product(sp.Product):
    __slots__ = ()

    def doit(self, **hints: Any) -> Expr:
        factors = _written_out(self, lambda factor: 1 / factor)
        return super().doit(**hints) if factors is None else sp.Mul(*factors)

    def _eval_evalf(self, prec: int) -> Expr | None:
        factors = None if self.free_symbols else _written_out(self, lambda factor: 1 / factor)
        return None if factors is None else sp.Mul(*factors)._evalf(prec)


def _written_out(whole: Sum | Product, inverse: Callable[[Expr], Expr]) -> list[Expr] | None:
    """The terms, if the limits are whole numbers. Limits in reverse order follow SymPy's convention."""
    *inner, (index, *ends) = whole.limits
    if not all(end.is_Integer or (end.is_Float and (end % 1).is_zero) for end in ends):
        return None
    first, last = map(int, ends)
    body = whole.func(whole.function, *inner) if inner else whole.function
    if any(power.base == -1 for power in body.atoms(sp.Pow)):
        # With longer floats, the terms' own rounding does not show in a sum that cancels.
        digits = _SPARE_DIGITS + max(abs(first), abs(last))
        body = body.xreplace({x: sp.Float(x, digits) for x in body.atoms(sp.Float)})
    if first > last:
        return [inverse(_term(body, index, i)) for i in range(last + 1, first)]
    return [_term(body, index, i) for i in range(first, last + 1)]


def _term(body: Expr, index: sp.Symbol, value: int) -> Expr:
    """A term with no way to occur is zero, even where it holds a negative power of a chance of zero."""
    factors = [factor.xreplace({index: sp.Integer(value)}) for factor in sp.Mul.make_args(body)]
    ways = (
        new for old, new in zip(sp.Mul.make_args(body), factors, strict=True) if isinstance(old, sp.binomial)
    )
    return sp.S.Zero if any(number.is_zero for number in ways) else sp.Mul(*factors)


class Integral(sp.Integral):
    __slots__ = ()

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols or self.has(AppliedUndef):
            return None
        digits = prec_to_dps(prec)
        nested = len(self.limits) > 1 or self.function.has(sp.Integral)
        # Each level multiplies the points by a thousand, which only floats can afford.
        return _integral_value(
            self, None if nested and digits <= _FLOAT_REQUEST else max(digits, _LEAST_DIGITS)
        )


@lru_cache(maxsize=64)
def _integral_value(integral: Integral, digits: int | None) -> Expr | None:
    from symrel.algebra.numeric.precise import expression_value

    try:
        value = expression_value(integral, {}, digits)
        if mpmath.isnan(value) and [x.is_finite for x in integral.limits[-1][1:]] == [True, True]:
            value = expression_value(_folded(integral), {}, digits)
    except SymrelError:
        return None  # SymPy evaluates in order to learn a sign, and expects no error from that.
    return sp.Float(value, digits or _FLOAT_DIGITS) if mpmath.isfinite(value) else sp.sympify(float(value))


def _folded(integral: Integral) -> Integral:
    """Over the first half only. Rounding can take a convolution's t - u below zero at the upper end."""
    *inner, (x, start, end) = integral.limits
    body = Integral(integral.function, *inner) if inner else integral.function
    return Integral(body + body.xreplace({x: start + end - x}), (x, start, (start + end) / 2))


def summation_index(*inside: Expr) -> sp.Dummy:
    """An index whose letter nothing inside the sum uses. Equal sums get equal indices."""
    taken = {symbol.name for expression in inside for symbol in expression.atoms(sp.Symbol)}
    letters = [*_INDEX_LETTERS, *(f"i_{number}" for number in range(1, len(taken) + 2))]
    position, letter = next((i, x) for i, x in enumerate(letters) if x not in taken)
    return sp.Dummy(letter, integer=True, dummy_index=position + 2)
