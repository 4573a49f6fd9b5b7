"""Programs run in ball arithmetic on many points at once, a step at a time.

Each step is one `map` of a function of FLINT's, so Python interprets nothing per point. That is over ten
times as fast as `precise_values`, which is left the points with infinities, poles or undecided comparisons.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from itertools import repeat
from typing import Any

import numpy as np
from flint import arb, arb_poly

from symrel.algebra.numeric.ball_functions import BALL_FUNCTIONS
from symrel.algebra.numeric.balls import precision, to_ball
from symrel.algebra.numeric.graph import JUMPS
from symrel.algebra.numeric.kernel import Array
from symrel.algebra.numeric.polynomials import with_polynomials
from symrel.algebra.numeric.precise import BELOW_FLOATS, nudge
from symrel.algebra.numeric.program import Program

# At the last, what still cancels completely is below the smallest float.
_PRECISIONS = (128, 256, 512, 1280)
_WANTED_BITS = 52
_MOST_POINTS, _FEWEST_POINTS = 2048, 16
_MOST_BALLS = 400_000
_SCOUTS = 8
_NUDGE_BITS = 120
_AGREEMENT = 1e-15


class Columns:
    """A program without kernels, whose last inputs have the values in `fixed`.

    The inputs at the positions in `whole` are never moved to find a limit.
    """

    def __init__(self, program: Program, fixed: Sequence[Any], whole: Collection[int]) -> None:
        self.program = with_polynomials(program)
        self.fixed = fixed
        self.whole = whole
        self.last_uses = self.program.last_uses()
        self.is_continuous = not any(op in (*JUMPS, "eq") for op, _, _ in program.steps)
        self.size = max(min(_MOST_POINTS, _MOST_BALLS // len(program.steps)), _FEWEST_POINTS)

    def __call__(self, points: Array) -> Array:
        """The outputs at up to `size` points, one output a row, with NaN where they are not found."""
        results = self._values(points)
        # A continuous function that is 0/0 has the value which it approaches from two directions.
        if self.is_continuous and (lost := np.isnan(results).any(axis=0)).any():
            near, nearer = (self._values(points[:, lost], closeness) for closeness in (1, 2))
            with np.errstate(invalid="ignore"):
                results[:, lost] = np.where(abs(near - nearer) <= _AGREEMENT * abs(near), nearer, math.nan)
        return results

    def _values(self, points: Array, closeness: int = 0) -> Array:
        count = points.shape[1]
        results = np.full((len(self.program.outputs), count), math.nan)
        pending = np.flatnonzero(np.isfinite(points).all(axis=0))
        for bits in _PRECISIONS:
            # A precision that most of a few points fail at is not worth trying on all.
            if len(pending) > 4 * _SCOUTS and bits != _PRECISIONS[-1]:
                scouts = points[:, pending[:: len(pending) // _SCOUTS]]
                if np.isnan(self._run(scouts, bits, closeness)).any(axis=0).mean() > 0.5:
                    continue
            if len(pending):
                results[:, pending] = found = self._run(points[:, pending], bits, closeness)
                pending = pending[np.isnan(found).any(axis=0)]
        return results

    def _run(self, points: Array, bits: int, closeness: int) -> Array:
        """A value is a list of balls, or one ball where it is the same at all points."""
        program, count = self.program, points.shape[1]
        with precision(bits + closeness * _NUDGE_BITS):
            values = [*map(_balls, points), *(arb(to_ball(x)) for x in self.fixed)]
            for position in set(range(len(values))).difference(self.whole) if closeness else ():
                factor = 1 - nudge(position, closeness, _NUDGE_BITS)
                values[position] = _mapped(BALL_FUNCTIONS["mul"], [values[position], factor])
            for op, args, data in program.steps[program.inputs :]:
                if args:
                    function = (
                        arb_poly(list(map(to_ball, data))) if op == "polynomial" else BALL_FUNCTIONS[op]
                    )
                    values.append(_mapped(function, [values[arg] for arg in args]))
                else:
                    values.append(arb(to_ball(data)))
                for arg in args:
                    if self.last_uses[arg] == len(values) - 1:
                        values[arg] = None
            return np.array([np.broadcast_to(_floats(values[x]), count) for x in program.outputs])


def _balls(row: Array) -> Any:
    return arb(row[0]) if (row == row[0]).all() else list(map(arb, row.tolist()))


def _mapped(function: Any, args: list[Any]) -> Any:
    if not any(type(arg) is list for arg in args):
        return function(*args)
    return list(map(function, *(arg if type(arg) is list else repeat(arg) for arg in args)))


def _floats(value: Any) -> Array:
    balls = value if type(value) is list else [value]
    numbers = np.array(list(map(float, balls)))
    rough = np.array(list(map(arb.rel_accuracy_bits, balls))) < _WANTED_BITS
    numbers[rough] = math.nan
    for index in np.flatnonzero(rough).tolist():
        if abs(balls[index]) < BELOW_FLOATS:
            numbers[index] = 0.0
    return numbers
