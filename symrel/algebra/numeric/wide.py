"""Programs run on arrays of floats with a separate exponent, for quotients of numbers that underflow."""

from __future__ import annotations

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from symrel.algebra.numeric.arrays import array_function, constant_value
from symrel.algebra.numeric.kernel import Array
from symrel.algebra.numeric.program import Program

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_FLOAT_EXPONENT = 1000
_EXPONENT_OF_ZERO = -1e300
# The rounding of x costs exp(-x) as many digits as x has, so a quotient of smaller numbers is not trusted.
_SMALLEST_DIVISOR_EXPONENT = -1e5 / math.log(2)
# For these, an argument that underflows may as well be zero.
_INDIFFERENT = {"complement", "cos", "cosh", "erfc"}
# A result may be this many times as sensitive as its inputs, when they move by the share after it.
_MOST_CONDITION, _MOVE = 200, 2.0**-40
_UNDERFLOWING = {"erfc", "gamma_p", "gamma_q", "beta_p", "beta_q"}


class _Wide(NamedTuple):
    mantissa: Any
    exponent: Any

    def plain(self) -> Any:
        bounded = np.minimum(np.maximum(self.exponent, -2.0 * _FLOAT_EXPONENT), 2.0 * _FLOAT_EXPONENT)
        return np.ldexp(self.mantissa, bounded.astype(np.int32))

    def in_range(self) -> Any:
        """As floats, with NaN where those cannot hold it."""
        return np.where((self.mantissa == 0) | (abs(self.exponent) < _FLOAT_EXPONENT), self.plain(), np.nan)


def _wide(number: Any, exponent: Any = 0.0) -> _Wide:
    mantissa, shift = np.frexp(number)
    return _Wide(mantissa, np.where(mantissa == 0, _EXPONENT_OF_ZERO, exponent + shift))


def _chosen(judge: _Wide, condition: Any, a: _Wide, b: _Wide) -> _Wide:
    """NaN where the number that the condition came from is, since either branch may be wrong there."""
    mantissa = np.where(np.isnan(judge.mantissa), np.nan, np.where(condition, a.mantissa, b.mantissa))
    return _Wide(mantissa, np.where(condition, a.exponent, b.exponent))


def _sum(a: _Wide, b: _Wide, sign: int) -> _Wide:
    top = np.maximum(a.exponent, b.exponent)
    x, y = (
        np.ldexp(each.mantissa, np.maximum(each.exponent - top, -200.0).astype(np.int32)) for each in (a, b)
    )
    return _wide(x + y if sign > 0 else x - y, top)


def _exp(x: Any) -> _Wide:
    x = np.clip(x, -1e15, 1e15)
    halvings = np.rint(x / math.log(2))
    return _wide(np.exp(x - halvings * _LN2_HIGH - halvings * _LN2_LOW), halvings)


def _operation(op: str, args: list[_Wide]) -> _Wide:
    a, b = args[0], args[-1]
    if op in ("add", "sub"):
        return _sum(a, b, 1 if op == "add" else -1)
    if op == "mul":
        return _wide(a.mantissa * b.mantissa, a.exponent + b.exponent)
    if op == "div":
        quotient = np.where(b.exponent > _SMALLEST_DIVISOR_EXPONENT, a.mantissa / b.mantissa, np.nan)
        return _wide(quotient, a.exponent - b.exponent)
    if op in ("neg", "abs", "uncertain"):
        return _Wide(
            -a.mantissa if op == "neg" else abs(a.mantissa) if op == "abs" else a.mantissa, a.exponent
        )
    if op == "where":
        return _chosen(a, a.mantissa != 0, args[1], b)
    if op in ("lt", "le", "eq", "min", "max"):
        gap = _sum(a, b, -1)
        if op in ("min", "max"):
            return _chosen(gap, (gap.mantissa < 0) == (op == "min"), a, b)
        return _wide(np.where(np.isnan(gap.mantissa), np.nan, array_function(op)(gap.mantissa, 0)))
    if op == "exp":
        return _exp(a.plain())
    if op == "log":
        return _wide(
            np.where(abs(a.exponent) < 2, np.log(a.plain()), np.log(a.mantissa) + a.exponent * math.log(2))
        )
    if op == "pow":
        whole = np.floor(shift := np.where(a.mantissa == 0, 0, a.exponent * b.plain()))
        return _wide(_trusted(a.mantissa ** b.plain()) * np.exp2(shift - whole), whole)
    numbers = np.broadcast_arrays(*(x.plain() if op in _INDIFFERENT else x.in_range() for x in args))
    result = np.empty(numbers[0].shape)
    array_function(op)(*numbers, out=result)
    return _wide(_trusted(result) if op in _UNDERFLOWING else result)


def _trusted(result: Any) -> Any:
    return np.where(abs(result) > 2.0**-_FLOAT_EXPONENT, result, np.nan)


def run_wide(program: Program, points: Array, results: int) -> Array:
    """Every output of a program without kernels, one a row, with NaN where this range is not enough.

    The exponent of a number so small is itself rounded, which shows where two such numbers are about equal.
    The first `results` outputs are steep there, and are then NaN too.
    """
    outputs = _run(program, points)
    moved = _run(program.only(program.outputs[:results]), points * (1 + _MOVE))
    change = abs(moved - outputs[:results]) - sys.float_info.min * _MOVE
    outputs[:results][change > _MOST_CONDITION * _MOVE * abs(moved)] = np.nan
    return outputs


def _run(program: Program, inputs: Array) -> Array:
    values: list[Any] = [_wide(x) for x in inputs]
    last = program.last_uses()
    for op, args, data in program.steps[program.inputs :]:
        number = 0.0 if op == "tiny" else constant_value(op, data)
        values.append(_operation(op, [values[arg] for arg in args]) if number is None else _wide(number))
        for arg in args:
            if last[arg] == len(values) - 1:
                values[arg] = None
    return np.array([np.broadcast_to(values[output].plain(), inputs[0].shape) for output in program.outputs])
