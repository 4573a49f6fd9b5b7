"""Programs run once in FLINT's ball arithmetic, where each number carries a bound on its own error.

Balls have no infinities, so those are floats, as is the NaN of a true 0/0. A ball that is not finite only
means that the precision was too low to tell.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import flint
import mpmath
import numpy as np
from flint import arb

from symrel.algebra.numeric.arrays import array_function
from symrel.algebra.numeric.ball_functions import BALL_FUNCTIONS, ONE, UNKNOWN, ZERO
from symrel.algebra.numeric.kernel import Kernel
from symrel.algebra.numeric.program import Program

# Told from other NaNs by its identity. No limit needs to be looked for where it turns up.
NOT_REAL = float("nan")

# How much a kernel is taken to magnify the relative error of its inputs.
_CONDITION_BITS = 3
_SPARE_BITS = 16
_FLOAT_BITS = 53
_NEAR_UNDERFLOW = 1e-290

# FLINT and mpmath each keep one precision for the whole process.
_precision_lock = threading.RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    with _precision_lock:
        before = flint.ctx.prec, mpmath.mp.prec
        flint.ctx.prec = mpmath.mp.prec = bits
        try:
            yield
        finally:
            flint.ctx.prec, mpmath.mp.prec = before


def to_ball(number: Any) -> Any:
    if type(number) is Fraction:
        top, bottom = number.as_integer_ratio()
        return arb(top) if bottom == 1 else arb(top) / bottom
    if type(number) is arb:
        return number
    finite = math.isfinite(number) if isinstance(number, float) else mpmath.isfinite(number)
    return arb(number) if finite else float(number)


def to_mpf(ball: Any) -> Any:
    """The centre of a ball, with all its bits."""
    if type(ball) is float:
        return mpmath.mpf(ball)
    if not ball.is_finite():
        return mpmath.nan
    mantissa, exponent = ball.mid().man_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


_COMPARISONS = ("lt", "le", "eq")
_CONTROLS = {"const", "point", "tiny", "call", "pick", "where", "mod", *_COMPARISONS}
_MAY_VANISH = {"add", "sub", "complement", "log", "lgamma", "sin", "cos", "tan"}


class BallRun:
    """Runs a program at the current precision, any number of times at one point.

    Kernels work to `kernel_bits`, or on floats if that is None, and are called only once. Beyond floats,
    a slow one waits for a run at `input_bits`: an integrand takes its inputs as exact, however they cancel.
    """

    def __init__(self, program: Program, kernel_bits: int | None, input_bits: int = 0) -> None:
        self.input_bits = input_bits
        self.beyond_floats: set[int] = set()
        self.program = program
        self.kernel_bits = kernel_bits
        self.calls: dict[int, list[Any]] = {}
        self.decisive = False

    def __call__(
        self, inputs: Sequence[Any], points: Callable[[Any], Any] = to_ball, decisive: bool = False
    ) -> list[Any]:
        """With `decisive`, a difference that loses all of the precision is taken to be exactly zero."""
        self.decisive = decisive
        values = list(inputs)
        for op, positions, data in self.program.steps[len(values) :]:
            args = [values[position] for position in positions]
            if op in _CONTROLS:
                value = points(data) if op == "point" else self._control(op, args, data, len(values))
            elif type(args[0]) is float or type(args[-1]) is float or (args[2:] and type(args[1]) is float):
                absorbed = data == "absorbing" and any(type(x) is not float and x.is_zero() for x in args)
                value = ZERO if absorbed else _beyond_balls(op, args)
            else:
                if decisive and op == "floor":
                    args = [self._whole_if_near(args[0])]
                value = BALL_FUNCTIONS[op](*args)
                if not value.is_finite():
                    value = _beyond_balls(op, args)
                elif decisive and op in _MAY_VANISH:
                    value = _zero_if_lost(value, args[0] if op in ("add", "sub") else ONE)
            values.append(value)
        return [values[position] for position in self.program.outputs]

    def _whole_if_near(self, x: Any) -> Any:
        nearest = (x.mid() + 0.5).floor()
        return nearest if _zero_if_lost(x - nearest, ONE).is_zero() else x

    def _control(self, op: str, args: list[Any], data: Any, position: int) -> Any:
        if op == "const":
            return to_ball(data)
        if op == "tiny":
            return ZERO
        if op == "call":
            if position not in self.calls:
                results = self._call(data, args, position)
                if results is None:
                    return [UNKNOWN] * data.outputs
                self.calls[position] = results
            return self.calls[position]
        if op == "pick":
            return args[0][data]
        if op == "where":
            return math.nan if type(args[0]) is float else BALL_FUNCTIONS[op](*args)
        a, b = args
        if type(a) is float or type(b) is float or (op == "mod" and b.is_zero()):
            return _beyond_balls(op, args)
        if not self.decisive:
            return BALL_FUNCTIONS[op](a, b)
        if op == "mod":
            return _zero_if_lost(a - b * self._whole_if_near(a / b).floor(), a)
        return BALL_FUNCTIONS[op](_zero_if_lost(a - b, a), ZERO)

    def _call(self, kernel: Kernel, args: list[Any], position: int) -> list[Any] | None:
        """A kernel's outputs, or None if its inputs are not yet known well enough."""
        bits = self.kernel_bits or _FLOAT_BITS
        balls = [x for x in args if type(x) is not float]
        if any(x != x for x in args if type(x) is float):
            return [math.nan] * kernel.outputs
        known = min((x.rel_accuracy_bits() if x.is_finite() else 0 for x in balls), default=4 * bits)
        if known < (_SPARE_BITS if self.decisive else bits - _SPARE_BITS):
            return None
        if kernel.steep:
            return self._call_at_both_ends(kernel, args, bits + _SPARE_BITS)
        inherited = arb(1, (1, _CONDITION_BITS - min(known, 4 * bits)))
        if self.kernel_bits is None:
            results = None if position in self.beyond_floats else _on_floats(kernel, args)
            if results is not None:
                if kernel.slow and _divides_by_kernel(self.program):
                    # A zero may be an underflow, which a quotient would bring back into sight.
                    results = [y or arb(0, _NEAR_UNDERFLOW) for y in results]
                return _widened(results, inherited * arb(1, kernel.accuracy))
            self.beyond_floats.add(position)
            bits += _SPARE_BITS
        if kernel.slow and flint.ctx.prec < self.input_bits:
            return None
        with precision(bits + 10):
            results = kernel.precise([to_mpf(x) for x in args])
        return _widened(results, inherited * arb(1, (1, -bits)))

    def _call_at_both_ends(self, kernel: Kernel, args: list[Any], bits: int) -> list[Any] | None:
        """The outputs at the centres of the inputs, widened by how far they move towards each one's edge."""
        if self.decisive:
            args = [x if type(x) is float else self._whole_if_near(x) for x in args]

        def at(edge: int | None) -> list[Any]:
            point = [to_mpf(x.upper() if i == edge else x) for i, x in enumerate(args)]
            with precision(bits + 10):
                return list(map(to_ball, kernel.precise(point)))

        edges = (at(i) for i, x in enumerate(args) if type(x) is not float and not x.is_exact())
        results = []
        for centre, *others in zip(at(None), *edges, strict=True):
            if type(centre) is not float:
                moved = sum(abs(y - centre) for y in others if type(y) is not float)
                centre = centre * arb(1, (1, -bits)) + arb(0, 2 * moved)
            floats = [str(y) for y in (centre, *others) if type(y) is float]
            alike = (
                floats == floats[:1] * (1 + len(others)) if floats else centre.rel_accuracy_bits() >= bits - 2
            )
            if not (alike or self.decisive):
                return None
            results.append(centre)
        return results


def _divides_by_kernel(program: Program) -> bool:
    reached: list[bool] = []
    for op, args, _ in program.steps:
        if op == "div" and reached[args[1]]:
            return True
        reached.append(op == "call" or any(reached[arg] for arg in args))
    return False


def _on_floats(kernel: Kernel, args: list[Any]) -> list[float] | None:
    """A kernel's outputs, or None where floats have too little range or accuracy for them."""
    numbers = [float(x) for x in args]
    pairs = [(x, abs(number)) for x, number in zip(args, numbers, strict=True) if type(x) is not float]
    if any(size == math.inf for _, size in pairs):
        return None
    with np.errstate(all="ignore"):
        results = [float(column[0]) for column in kernel.floats(list(np.array(numbers)[:, None]))]
    lost_input = any(size < _NEAR_UNDERFLOW and not x.is_zero() for x, size in pairs)
    if any(y != y or (abs(y) < _NEAR_UNDERFLOW and (y or lost_input)) for y in results):
        return None
    return results


def _widened(results: Sequence[Any], spread: Any) -> list[Any]:
    return [ball if type(ball) is float else ball * spread for ball in map(to_ball, results)]


def _zero_if_lost(value: Any, scale: Any) -> Any:
    lost = value.contains(0) and value.rad() < scale.abs_upper() * arb((1, -flint.ctx.prec // 2))
    return ZERO if lost else value


def _beyond_balls(op: str, args: list[Any]) -> Any:
    """An operation on an infinity, at a pole or outside its domain, by the rules of floats."""
    if undefined := [x for x in args if type(x) is float and x != x]:
        return undefined[0]
    if op == "uncertain":
        return args[0] if type(args[0]) is float else UNKNOWN
    numbers = []
    for x in args:
        if type(x) is float or x.is_zero():
            numbers.append(float(x))
        elif x > 0 or x < 0 or (x.is_finite() and op in ("add", "sub", "min", "max", *_COMPARISONS)):
            numbers.append(math.copysign(min(max(abs(float(x)), 1e-300), 1e300), float(x)))
        else:
            return UNKNOWN
    result = np.empty(())
    with np.errstate(all="ignore"):
        array_function(op)(*numbers, out=result)
    number = float(result)
    if op in ("min", "max"):
        return args[numbers.index(number)]
    if all(type(x) is not float for x in args):
        at_pole = math.isinf(number) and any(x.is_integer() and x <= 0 for x in args)
        if number != number:
            return NOT_REAL if op in ("sqrt", "pow", "log", "log1p", "asin", "acos") else number
        return number if at_pole else UNKNOWN
    if op == "atan":
        return arb.pi() / math.copysign(2, number)
    return to_ball(number) if not math.isfinite(number) or number.is_integer() else math.nan
