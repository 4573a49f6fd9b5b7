"""Whatever SymPy can evaluate and a graph has no operation for, such as a RootSum or a Bessel function."""

from __future__ import annotations

import inspect
import math
import sys
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from symrel.algebra.numeric.balls import precision
from symrel.algebra.numeric.kernel import Array, Kernel
from symrel.errors import Unsupported

_EXTRA_BITS = (30, 90, 300, 1200, 5000)
_ROOT_STEPS = 500


@dataclass(frozen=True)
class Foreign(Kernel):
    """An expression worked in complex mpmath numbers, at rising precisions until two agree."""

    expression: sp.Basic
    symbols: tuple[sp.Symbol, ...]
    steep: bool = False
    nonnegative = False
    accuracy = 3e-16

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", type(self.expression).__name__)

    def floats(self, inputs: list[Array]) -> list[Array]:
        with precision(64):
            values = (self.precise(list(map(mpmath.mpf, x)))[0] for x in zip(*inputs, strict=True))
            return [np.array([_in_range(x, self.steep) for x in values])]

    def precise(self, inputs: list[Any]) -> list[Any]:
        bits, previous = mpmath.mp.prec, None
        for extra in _EXTRA_BITS:
            with precision(bits + extra):
                try:
                    value = _value(self.expression, dict(zip(self.symbols, inputs, strict=False)))
                except (ZeroDivisionError, ValueError, mpmath.libmp.NoConvergence):
                    return [mpmath.nan]
                if mpmath.isnan(value) or mpmath.isinf(value):
                    return [mpmath.re(value)]
                margin = mpmath.ldexp(abs(value), -bits)
                if previous is not None and value and abs(value - previous) <= margin:
                    return [mpmath.re(value) if abs(mpmath.im(value)) <= margin else mpmath.nan]
                previous = value
        return [mpmath.mpf(0) if abs(value) < mpmath.ldexp(1, -_EXTRA_BITS[-1] // 2) else mpmath.nan]


def _in_range(value: Any, may_underflow: bool) -> float:
    """NaN for what floats cannot hold, since a later factor may bring it back into their range."""
    least = 0 if may_underflow else sys.float_info.min
    held = not (value and mpmath.isfinite(value)) or least <= abs(value) <= sys.float_info.max
    return float(value) if held else math.nan


def _value(expression: sp.Basic, known: dict[sp.Basic, Any]) -> Any:
    if expression not in known:
        known[expression] = _new_value(expression, known)
    return known[expression]


def _new_value(expression: sp.Basic, known: dict[sp.Basic, Any]) -> Any:
    if expression.is_Rational:
        return mpmath.mpf(expression.p) / expression.q
    if expression.is_Add or expression.is_Mul or expression.is_Pow or isinstance(expression, sp.exp):
        args = [_value(arg, known) for arg in expression.args]
        if expression.is_Add or expression.is_Mul:
            return mpmath.fsum(args) if expression.is_Add else mpmath.fprod(args)
        return mpmath.power(*args) if expression.is_Pow else mpmath.exp(*args)
    symbols = {x: value for x, value in known.items() if x.is_Symbol}
    if isinstance(expression, sp.RootSum):
        roots = _roots(tuple(_value(c, known) for c in _coefficients(expression)), mpmath.mp.prec)
        (root,) = expression.fun.variables
        return mpmath.fsum(_value(expression.fun.expr, {**symbols, root: value}) for value in roots)
    digits = mpmath.mp.dps + 3
    if expression.is_Function and all(isinstance(arg, sp.Expr) for arg in expression.args):
        symbols = {arg: _value(arg, known) for arg in expression.args if not arg.is_Integer}
    number = expression.xreplace({x: _to_sympy(value, digits) for x, value in symbols.items()})
    real, imaginary = number.evalf(digits).as_real_imag() if isinstance(number, sp.Expr) else (number, number)
    if not (real.is_Number and imaginary.is_Number):
        raise Unsupported(f"there is no way to compute {type(expression).__name__} in numbers")
    parts = [mpmath.mpmathify(part if part.is_finite else float(part)) for part in (real, imaginary)]
    return mpmath.mpc(*parts) if parts[1] else parts[0]


@lru_cache(maxsize=32)
def _coefficients(total: sp.RootSum) -> list[sp.Expr]:
    return total.poly.all_coeffs()


@lru_cache(maxsize=32)
def _roots(coefficients: tuple[Any, ...], bits: int) -> list[Any]:
    options = {"maxsteps": _ROOT_STEPS, "extraprec": 2 * bits, "cleanup": False}
    # mpmath is moving from falling to rising powers, and takes the choice from 1.4 on.
    if "asc" in inspect.signature(mpmath.polyroots).parameters:
        return mpmath.polyroots(coefficients[::-1], asc=True, **options)
    return mpmath.polyroots(coefficients, **options)


def _to_sympy(value: Any, digits: int) -> sp.Expr:
    if mpmath.isint(value) and abs(value) < 1000:
        return sp.Integer(int(mpmath.re(value)))
    # An argument keeps all its bits, or 1 + 1e-40 would land on a pole at 1.
    digits = max(digits, mpmath.re(value).man.bit_length() // 3)
    return sp.Float(mpmath.re(value), digits) + sp.I * sp.Float(mpmath.im(value), digits)
