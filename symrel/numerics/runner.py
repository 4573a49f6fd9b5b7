"""A routine on floats and arrays: fast everywhere, and again with more care where that was in doubt."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.kernel import Array
from symrel.algebra.numeric.precise import rounded
from symrel.algebra.numeric.wide import run_wide
from symrel.errors import ModelError
from symrel.numerics.routine import Routine
from symrel.progress import track

_POINTS_REDONE_AT_ONCE = 16384
_BLOCKS_FOR_A_THREAD = 4


class Flat:
    """Any array broadcast to a shape, read in flat slices of floats, so that it is never copied whole."""

    def __init__(self, array: Any, shape: tuple[int, ...]) -> None:
        self.array = np.broadcast_to(array, shape)

    def __getitem__(self, where: Any) -> Array:
        *outer, width = self.array.shape
        if not isinstance(where, slice):
            return np.asarray(self.array.flat[where], dtype=float)
        if not outer:
            return np.ascontiguousarray(self.array[where], dtype=float)
        # Whole rows copy many times faster than single elements.
        first, skipped = divmod(where.start, width)
        last, taken = divmod(where.stop - 1, width)
        head, tail = (self.array[np.unravel_index(row, outer)] for row in (first, last))
        if first == last:
            return np.ascontiguousarray(head[skipped : taken + 1], dtype=float)
        middle = self.array[np.unravel_index(np.arange(first + 1, last), outer)]
        return np.concatenate(
            [head[skipped:], middle.ravel(), tail[: taken + 1]], dtype=float, casting="unsafe"
        )


def flattened(array: Any, shape: tuple[int, ...]) -> Any:
    if array.size == 1:
        return float(array.item())
    plain = array.shape == shape and array.dtype == float and array.flags.c_contiguous and array.flags.aligned
    return array.reshape(-1) if plain else Flat(array, shape)


class Runner:
    """`threads` is None for NumPy, and the number of threads for the native loop."""

    def __init__(self, routine: Routine, threads: int | None = None) -> None:
        self.routine = routine
        self.threads = threads
        self._tapes: dict[tuple[bool, ...], Tape] = {}
        self._loops: dict[tuple[bool, ...], Any] = {}

    def _tape(self, varying: tuple[bool, ...]) -> Tape:
        if varying not in self._tapes:
            self._tapes[varying] = Tape(self.routine.fast, varying)
        return self._tapes[varying]

    @cached_property
    def _structural(self) -> Tape:
        assert self.routine.structural
        return Tape(self.routine.structural, [True] * self.routine.structural.inputs)

    def _diverges(self, outputs: Array) -> Any:
        """Where the only result is an integral that was found infinite, which no precision would change."""
        program = self._structural.program
        is_integral = self.routine.results == 1 and program.steps[program.outputs[0]][0] == "uncertain"
        return is_integral & (outputs[0] == math.inf)

    def at_point(self, point: Sequence[float]) -> list[float]:
        """The results at one point. A value outside its domain is an error."""
        routine = self.routine
        outputs = self._tape((False,) * len(point)).run(point, 1)
        if self._outside(outputs)[0]:
            refuse(routine, point)
        if self._sound(outputs)[0]:
            return outputs[: routine.results, 0].tolist()
        return self._precisely(point)

    def on_arrays(self, arrays: Sequence[Any], shape: tuple[int, ...]) -> list[Array]:
        """The results at many points, with NaN where a value is outside its domain."""
        inputs, size = [flattened(array, shape) for array in arrays], math.prod(shape)
        results = [np.empty(size) for _ in range(self.routine.results)]
        with np.errstate(all="ignore"):
            for suspects in self._fill(inputs, size, results):
                for start in range(0, len(suspects), _POINTS_REDONE_AT_ONCE):
                    self._redo(inputs, suspects[start : start + _POINTS_REDONE_AT_ONCE], results)
        return [result.reshape(shape) for result in results]

    def _fill(self, inputs: list[Any], size: int, results: list[Array]) -> Iterator[Any]:
        """Compute every point, and yield the positions of some that may be wrong."""
        varying = tuple(type(x) is not float for x in inputs)
        tape, count = self._tape(varying), self.routine.results
        if self.threads:
            from symrel.numerics.native import NativeLoop

            if NativeLoop.suits(tape, size):
                if varying not in self._loops:
                    self._loops[varying] = NativeLoop(tape, count)
                yield from self._loops[varying].fill(inputs, size, results, self.threads)
                return
            # NumPy and SciPy let other threads run, but a kernel may keep state.
            if self.threads > 1 and size >= self.threads * tape.block and not tape.program.kernels:
                yield from self._in_threads(tape, inputs, size, results)
                return
        blocks = tape.blocks(inputs, size, results)
        yield from self._suspects(tape, track(blocks, "computing", -(-size // tape.block)), size)

    def _in_threads(self, tape: Tape, inputs: list[Any], size: int, results: list[Array]) -> Iterator[Any]:
        def span(start: int) -> list[Any]:
            stop = min(start + stride, size)
            with np.errstate(all="ignore"):
                return list(self._suspects(tape, tape.blocks(inputs, stop, results, start), stop))

        threads, stride = self.threads or 1, tape.block * _BLOCKS_FOR_A_THREAD
        starts = range(0, size, stride)
        with ThreadPoolExecutor(threads) as pool:
            for first in track(range(0, len(starts), threads), "computing", -(-len(starts) // threads)):
                for suspects in list(pool.map(span, starts[first : first + threads])):
                    yield from suspects

    def _suspects(self, tape: Tape, blocks: Iterable[tuple[int, list[Any]]], size: int) -> Iterator[Any]:
        count = self.routine.results
        for start, outputs in blocks:
            finite = all(math.isfinite(np.add.reduce(x, None)) for x in outputs[:count])
            if not (
                finite and all((np.minimum.reduce(x) if x.ndim else x.item()) >= 0 for x in outputs[count:])
            ):
                length = min(tape.block, size - start)
                yield start + np.flatnonzero(
                    ~self._sound(np.array([np.broadcast_to(x, length) for x in outputs]))
                )

    def _sound(self, outputs: Array) -> Any:
        count = self.routine.results
        return np.isfinite(outputs[:count]).all(axis=0) & (outputs[count:] >= 0).all(axis=0)

    def _outside(self, outputs: Array) -> Any:
        return (outputs[len(outputs) - self.routine.domain_margins :] < 0).any(axis=0)

    def _redo(self, inputs: list[Any], positions: Any, results: list[Array]) -> None:
        routine = self.routine
        points = np.array([np.full(len(positions), x) if type(x) is float else x[positions] for x in inputs])
        outputs = self._tape((True,) * len(inputs)).run(list(points), len(positions))
        undefined = self._outside(outputs) | np.isnan(points).any(axis=0)
        pending = np.flatnonzero(~self._sound(outputs) & ~undefined)
        if len(pending) > 1 and not routine.fast.kernels:
            outputs[:, pending] = run_wide(routine.fast, list(points[:, pending]))
            pending = pending[~self._sound(outputs[:, pending])]
        if len(pending) > 1 and routine.structural:
            again = self._structural.run(list(points[:, pending]), len(pending))
            outputs[: routine.results, pending] = again[: routine.results]
            pending = pending[~self._sound(again) & ~self._diverges(again)]
        distinct, which = np.unique(points[:, pending], axis=1, return_inverse=True)
        careful = [self._precisely(point) for point in track(distinct.T.tolist(), "raising precision")]
        if careful:
            outputs[: routine.results, pending] = np.array(careful).T[:, which.ravel()]
        outputs[:, undefined] = math.nan
        for result, row in zip(results, outputs, strict=False):
            result[positions] = row

    def _precisely(self, point: Sequence[float]) -> list[float]:
        if any(x != x for x in point):
            return [math.nan] * self.routine.results
        return [rounded(value, None, self.routine.exact) for value in self.routine.precisely(point)]


def refuse(routine: Routine, point: Sequence[Any]) -> None:
    """Raise the `ModelError` that names what this point puts outside its domain."""
    signature = routine.signature
    numbers = (sp.Rational(x) if math.isfinite(x) else sp.Float(x) for x in point)
    signature.job.check({**signature.values, **dict(zip(signature.args, numbers, strict=True))})
    shown = ", ".join(f"{name} = {x:g}" for name, x in zip(signature.args, point, strict=True))
    raise ModelError(f"a parameter is outside its domain at {shown}")
