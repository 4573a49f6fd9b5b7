"""Values right to a given number of digits, by raising the precision until the error bounds allow."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

import mpmath
import sympy as sp
from flint import arb

from symrel.algebra.numeric.balls import NOT_REAL, BallRun, precision, to_ball, to_mpf
from symrel.algebra.numeric.foreign import Foreign
from symrel.algebra.numeric.graph import Graph
from symrel.algebra.numeric.program import Program, lower
from symrel.algebra.numeric.sampling import for_floats
from symrel.algebra.numeric.translate import free_parameters
from symrel.algebra.trees import subexpressions
from symrel.errors import ModelError, Unsupported

MOST_DIGITS = 10_000

# Over ten digits: what a float result is sure to have. Without kernels it has all sixteen.
_FLOAT_RESULT_BITS = 34
BELOW_FLOATS = arb(sys.float_info.min) * arb((1, -60))
# Bits beyond those wanted. At the last, what still cancels completely counts as zero.
_EXTRA_BITS = (96, 512, 4096)
_EXTRA_BITS_AT_LIMITS = (512, 4096, 16384, 65536)
_BITS_INTO_SLOW_KERNELS = 4096
_EXTRA_KERNEL_BITS = (24, 200, 1200)
# How near a limit is approached: first only where an input is zero or infinite, and then in all inputs.
_EDGE_BITS, _INNER_BITS = 1100, 200
# So near an edge, even a small power such as t**0.001 has vanished. Nothing that cancels survives it.
_DEEP_EDGE_BITS = 10**6
_TREND = 256

Mover = Callable[[Any, int], Any]


def checked_digits(digits: Any) -> int:
    if isinstance(digits, bool) or not hasattr(digits, "__index__") or not 1 <= digits <= MOST_DIGITS:
        raise ModelError(f"digits must be a whole number from 1 to {MOST_DIGITS:,}, not {digits!r}")
    return int(digits)


def precise_values(
    program: Program, point: Sequence[Any], digits: int | None, whole: Collection[int] = ()
) -> list[Any]:
    """The outputs as mpmath numbers right to `digits`, or good enough for floats if that is None.

    A 0/0 gives its limit, found by moving the inputs other than those in `whole`, or NaN if there is none.
    """
    token = for_floats.set(digits is None or for_floats.get())
    try:
        return _with_limits(program, point, digits, whole)
    finally:
        for_floats.reset(token)


def _with_limits(
    program: Program, point: Sequence[Any], digits: int | None, whole: Collection[int]
) -> list[Any]:
    def near(closeness: int, bits: int) -> list[Any]:
        move = _mover(closeness, bits + _bits(digits), whole, bits == _INNER_BITS)
        if bits != _DEEP_EDGE_BITS:
            return _settled(program, point, digits, move, _EXTRA_BITS_AT_LIMITS)
        with precision(_bits(digits) + _EXTRA_BITS[0]):
            balls = BallRun(program, None)([move(x, i) for i, x in enumerate(point)], lambda x: move(x, -1))
        return [to_mpf(x) if _is_settled(x, _bits(digits), 1) else mpmath.nan for x in balls]

    values = _settled(program, point, digits, lambda x, position: to_ball(x), _EXTRA_BITS)
    edges = [*point, *(data for op, _, data in program.steps if op == "point")]
    tries = [_INNER_BITS]
    if any(x == 0 or abs(x) == math.inf for x in edges):
        tries = [_EDGE_BITS, _INNER_BITS] if program.kernels else [_EDGE_BITS, _INNER_BITS, _DEEP_EDGE_BITS]
    for bits in tries if all(x == x for x in point) else ():
        if any(value is not NOT_REAL and mpmath.isnan(value) for value in values):
            triples = zip(values, near(1, bits), near(2, bits), strict=True)
            values = [x if x is NOT_REAL or x == x else _limit(a, b, digits) for x, a, b in triples]
    return [mpmath.nan if value is NOT_REAL else value for value in values]


def _bits(digits: int | None) -> int:
    return _FLOAT_RESULT_BITS if digits is None else math.ceil(digits * math.log2(10)) + 8


def nudge(position: int, closeness: int, bits: int) -> Any:
    """A step towards a limit. Two tries differ in direction, so that a limit which depends on it shows."""
    return arb(1 + (position + 2) ** 0.5 * closeness * math.pi % 1) * arb((1, -closeness * bits))


def _mover(closeness: int, bits: int, whole: Collection[int], everywhere: bool) -> Mover:
    def moved(x: Any, position: int) -> Any:
        step = nudge(position, closeness, bits)
        ball = to_ball(x)
        if position in whole:
            return ball
        if type(ball) is float:
            return math.copysign(1, ball) / step
        return step if ball.is_zero() else ball * (1 - step) if everywhere else ball

    return moved


def _limit(near: Any, nearer: Any, digits: int | None) -> Any:
    with precision(_bits(digits) + 32):
        if near == nearer or abs(near - nearer) < mpmath.ldexp(abs(nearer), 3 - _bits(digits)):
            return nearer
        if abs(nearer) * _TREND < abs(near):
            return mpmath.mpf(0)
        return mpmath.inf * nearer if abs(nearer) > abs(near) * _TREND and near * nearer > 0 else mpmath.nan


def _settled(
    program: Program, point: Sequence[Any], digits: int | None, move: Mover, extra_bits: Sequence[int]
) -> list[Any]:
    wanted, kernels = _bits(digits), program.kernels
    levels: list[int | None] = [wanted + extra for extra in _EXTRA_KERNEL_BITS]
    if any(kernel.slow for kernel in kernels):
        levels.pop()
    if digits is None:
        levels.insert(0, None)
    values: list[Any] = [None] * len(program.outputs)
    for kernel_bits in levels if kernels else [None]:
        run = BallRun(program, kernel_bits, _BITS_INTO_SLOW_KERNELS)
        aim = wanted if kernels or digits else 60
        for extra in extra_bits:
            with precision((kernel_bits or wanted) + extra):
                inputs = [move(x, position) for position, x in enumerate(point)]
                balls = run(inputs, lambda x: move(x, -1), decisive=extra == extra_bits[-1])
            for position, ball in enumerate(balls):
                # A kernel's floats may have underflowed on the way to a 0/0.
                provisional = bool(kernels) and kernel_bits is None and type(ball) is float and ball != ball
                if values[position] is None and not provisional and _is_settled(ball, aim, digits):
                    values[position] = ball if ball is NOT_REAL else to_mpf(ball)
            if all(value is not None for value in values):
                return values
    return [_last_resort(ball) if value is None else value for value, ball in zip(values, balls, strict=True)]


def _is_settled(ball: Any, bits: int, digits: int | None) -> bool:
    if type(ball) is float:
        return True
    if not ball.is_finite():
        return False
    return ball.rel_accuracy_bits() >= bits or (digits is None and ball.abs_upper() < BELOW_FLOATS)


def _last_resort(ball: Any) -> Any:
    if not ball.is_finite():
        return mpmath.nan
    if ball.contains(0) and ball.rad() < 1e-40:
        return mpmath.mpf(0)
    wanted, advice = (
        ("ten digits", "Check") if for_floats.get() else ("the digits wanted", "Ask for fewer, or check")
    )
    raise Unsupported(
        f"the value could not be computed to {wanted}; the best estimate is {ball.str(12)}. "
        f"{advice} the model for a jump or an integral that does not converge"
    )


def exact_number(value: Any, digits: int | None) -> Any:
    """A SymPy number as a fraction, or as an mpmath number with digits to spare."""
    if value.is_Rational:
        return Fraction(int(value.p), int(value.q))
    return expression_value(value, {}, (digits or 17) + 60)


def expression_value(expression: sp.Basic, values: Mapping[str, Any], digits: int | None) -> Any:
    """An expression's value at a point given by name, as an mpmath number right to `digits`.

    A 0/0 gives its limit, and a value that is undefined or not real gives NaN.
    """
    return expression_function(expression, digits)(values)


def expression_function(expression: sp.Basic, digits: int | None) -> Callable[[Mapping[str, Any]], Any]:
    """`expression_value` prepared once, for many points."""
    graph = Graph()
    symbols = free_parameters(expression)
    terms = [graph.variable() for _ in symbols]
    program = lower([graph.of(expression, dict(zip(symbols, terms, strict=True)))], terms)
    whole = {position for position, symbol in enumerate(symbols) if symbol.is_integer}

    def value_at(values: Mapping[str, Any]) -> Any:
        given = [values[symbol.name] for symbol in symbols]
        point = [exact_number(x, digits) if isinstance(x, sp.Basic) else x for x in given]
        value = precise_values(program, point, digits, whole)[0]
        return (
            value
            if value == value
            else complex_value(expression, dict(zip(symbols, point, strict=True)), digits or 15)
        )

    return value_at


def complex_value(expression: sp.Basic, values: Mapping[sp.Symbol, Any], digits: int | None) -> Any:
    """A formula whose roots may be complex on the way, as in cosh(sqrt(x)); NaN if it is not real."""
    parts = subexpressions([expression])
    has_roots = any(part.is_Pow and not part.exp.is_Integer for part in parts)
    if not has_roots or any(
        isinstance(part, sp.Integral | sp.Sum | sp.Product | sp.Piecewise | sp.Min | sp.Max) for part in parts
    ):
        return mpmath.nan
    with precision(_bits(digits or 17)):
        with precision(4 * mpmath.mp.prec):
            point = [mpmath.mpmathify(x) for x in values.values()]
        return (
            Foreign(expression, tuple(values)).precise(point)[0]
            if all(map(mpmath.isfinite, point))
            else mpmath.nan
        )


def rounded(value: Any, digits: int | None, program: Program) -> Any:
    """A float, or an mpmath number with no more bits than are known to be right."""
    if digits is not None:
        with precision(_bits(digits)):
            return +value
    number = float(value)
    short = float(f"{number:.10g}")
    # A kernel's last bits are noise, which should not turn 500 into 500.00000000000006.
    return short if abs(short - number) <= 2e-15 * abs(number) and program.kernels else number
