"""Sums and integrals that stay in a result.

They are SymPy's own in all but `evalf`. SymPy stops a finite sum at its first tiny term, which gives 0 for
30-out-of-60, and integrates to infinity as if every time scale were near 1.
"""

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


class Sum(sp.Sum):
    __slots__ = ()

    def _terms(self) -> list[Expr] | None:
        *inner, (index, first, last) = self.limits
        if not (first.is_Integer and last.is_Integer and first <= last + 1):
            return None
        body = self.func(self.function, *inner) if inner else self.function
        return [body.xreplace({index: sp.Integer(i)}) for i in range(first, last + 1)]

    def doit(self, **hints: Any) -> Expr:
        terms = self._terms()
        if terms is None:
            return super().doit(**hints)
        return sp.Add(*(term.doit(**hints) if hints.get("deep", True) else term for term in terms))

    def _eval_evalf(self, prec: int) -> Expr | None:
        terms = None if self.free_symbols else self._terms()
        return None if terms is None else sp.Add(*terms)._evalf(prec)


class Integral(sp.Integral):
    __slots__ = ()

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols or self.has(AppliedUndef):
            return None
        return _integral_value(self, max(prec_to_dps(prec), _LEAST_DIGITS))


@lru_cache(maxsize=64)
def _integral_value(integral: Integral, digits: int) -> Expr | None:
    from symrel.algebra.numeric.precise import expression_value

    try:
        value = expression_value(integral, {}, digits)
    except SymrelError:
        return None  # SymPy evaluates in order to learn a sign, and expects no error from that.
    return sp.Float(value, digits) if mpmath.isfinite(value) else sp.sympify(float(value))


def summation_index(*inside: Expr) -> sp.Dummy:
    """An index whose letter nothing inside the sum uses. Equal sums get equal indices."""
    taken = {symbol.name for expression in inside for symbol in expression.atoms(sp.Symbol)}
    letters = [*_INDEX_LETTERS, *(f"i_{number}" for number in range(1, len(taken) + 2))]
    position, letter = next((i, x) for i, x in enumerate(letters) if x not in taken)
    return sp.Dummy(letter, integer=True, dummy_index=position + 2)
