"""A routine on floats and arrays: fast everywhere, and again with more care where that was in doubt."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.columns import Columns
from symrel.algebra.numeric.kernel import Array
from symrel.algebra.numeric.precise import exact_number, rounded
from symrel.algebra.numeric.wide import run_wide
from symrel.errors import ModelError
from symrel.numerics.routine import Routine
from symrel.progress import track

_POINTS_REDONE_AT_ONCE = 16384
# So many points show whether a wider exponent helps, and fewer are as quickly done in balls.
_SCOUTS = 32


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
        if threads:
            from symrel.numerics.native import Native

            self._native = Native(routine.fast, routine.results, threads)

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
        return self._precisely(np.array(point, ndmin=2).T)[:, 0].tolist()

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
        if self.threads and self._native.suits(size):
            yield from self._native.fill(inputs, size, results)
            return
        tape, count = self._tape(tuple(type(x) is not float for x in inputs)), self.routine.results
        blocks = track(tape.blocks(inputs, size, results), "computing", -(-size // tape.block))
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
        if len(pending) > _SCOUTS and not routine.fast.kernels:
            scouts = points[:, pending[:: len(pending) // _SCOUTS]]
            if self._sound(run_wide(routine.fast, scouts, routine.results)).any():
                outputs[:, pending] = again = run_wide(routine.fast, points[:, pending], routine.results)
                pending = pending[~self._sound(again)]
        if len(pending) > 1 and routine.structural:
            again = self._structural.run(list(points[:, pending]), len(pending))
            outputs[: routine.results, pending] = again[: routine.results]
            pending = pending[~self._sound(again) & ~self._diverges(again)]
        if len(pending):
            outputs[: routine.results, pending] = self._precisely(points[:, pending])
        outputs[:, undefined] = math.nan
        for result, row in zip(results, outputs, strict=False):
            result[positions] = row

    @cached_property
    def _columns(self) -> Columns:
        routine, signature = self.routine, self.routine.signature
        fixed = [exact_number(signature.values[name], None) for name in routine.fixed]
        return Columns(routine.exact, fixed, signature.whole)

    def _precisely(self, points: Array) -> Array:
        """The results in ball arithmetic: at many points together, and then at the rest one by one."""
        routine = self.routine
        results = np.full((routine.results, points.shape[1]), math.nan)
        if len(points) and not routine.exact.kernels:
            starts = range(0, points.shape[1], self._columns.size)
            for start in track(starts, "raising precision"):
                batch = slice(start, start + starts.step)
                results[:, batch] = self._columns(points[:, batch])
        pending = np.flatnonzero(np.isnan(results).any(axis=0) & ~np.isnan(points).any(axis=0))
        found: dict[tuple[float, ...], list[float]] = {}
        for index in track(pending.tolist(), "raising precision"):
            point = tuple(points[:, index].tolist())
            if point not in found:
                found[point] = [rounded(value, None, routine.exact) for value in routine.precisely(point)]
            results[:, index] = found[point]
        return results


def refuse(routine: Routine, point: Sequence[Any]) -> None:
    """Raise the `ModelError` that names what this point puts outside its domain."""
    signature = routine.signature
    numbers = (sp.Rational(x) if math.isfinite(x) else sp.Float(x) for x in point)
    signature.job.check({**signature.values, **dict(zip(signature.args, numbers, strict=True))})
    shown = ", ".join(f"{name} = {x:g}" for name, x in zip(signature.args, point, strict=True))
    raise ModelError(f"a parameter is outside its domain at {shown}")
