"""An integral as a kernel, which shares work between the many problems that an outer integral sets it."""

from __future__ import annotations

import math
from bisect import bisect
from operator import itemgetter
from typing import Any

import mpmath
import numpy as np

from symrel.algebra.numeric.balls import precision
from symrel.algebra.numeric.cuts import count_cuts
from symrel.algebra.numeric.interpolation import Interpolated
from symrel.algebra.numeric.kernel import Array, Kernel
from symrel.algebra.numeric.mesh import SPARE_BITS, Mesh
from symrel.algebra.numeric.sampling import Body, FloatSampler, PreciseSampler, too_hard

_PROBLEMS_AT_ONCE = 64
_STRETCHES_AT_ONCE = 4096
_CUTS_AT_ONCE = 20_000
_MOST_PRECISE_PANELS = 1500
_MOST_EXHAUSTED = 4
_INTERPOLATED_FROM = 64
_SMALLEST_END = 1e-300


class Quadrature(Kernel):
    """Takes the upper end, `marks` points of interest and captured values. Gives integrals, then errors.

    `cuts` gives each series of places at which the integrand jumps or bends.
    """

    label = "integral"
    nonnegative = False
    accuracy = 1e-15
    slow = True

    def __init__(self, body: Body, marks: int, cuts: Body | None = None) -> None:
        self.body = body
        self.marks = marks
        self.cuts = cuts
        self.outputs = 2 * body.outputs
        self._curve: tuple[Any, Interpolated | None] = None, None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.body, self.marks, self.cuts)

    def floats(self, inputs: list[Array]) -> list[Array]:
        table = np.array(inputs)
        results = np.empty((self.outputs, table.shape[1]))
        bounded = (table[0] > _SMALLEST_END) & (table[0] < 1 / _SMALLEST_END)
        results[:, ~bounded] = self._from_zero(table[:, ~bounded])
        if bounded.any():
            results[:, bounded] = self._bounded(table[:, bounded])
        return list(results)

    def _bounded(self, table: Array) -> Array:
        fixed = (table == table[:, :1]).all(axis=1)
        if fixed[1:].all():
            # Problems that differ only in their upper end each go on from the one below.
            order = np.argsort(table[0])
            starts = np.concatenate([[0], table[0, order[:-1]]])
            return self._in_batches(table[:, order], starts, _STRETCHES_AT_ONCE).cumsum(axis=1)[
                :, np.argsort(order)
            ]
        ratios = table / table[0]
        if table.shape[1] < _INTERPOLATED_FROM or not (fixed | (ratios == ratios[:, :1]).all(axis=1)).all():
            return self._from_zero(table)
        # As in a convolution, all that varies is in step with the upper end: a function of one variable.
        offsets, slopes = np.where(fixed, table[:, 0], 0)[:, None], np.where(fixed, 0, ratios[:, 0])[:, None]
        key, curve = self._curve
        if curve is None or key != (offsets.tobytes(), slopes.tobytes()):
            curve = Interpolated(lambda x: self._from_zero(offsets + slopes * x), self.body.outputs)
            self._curve = (offsets.tobytes(), slopes.tobytes()), curve
        return curve(table[0])

    def _from_zero(self, table: Array) -> Array:
        return self._in_batches(table, np.zeros(table.shape[1]), _PROBLEMS_AT_ONCE)

    def _in_batches(self, table: Array, starts: Array, size: int) -> Array:
        results = np.empty((self.outputs, len(starts)))
        series = self._float_series(table)
        if series is not None:
            spans = np.where(np.isfinite(table[0]), table[0], 0)
            most = max(count_cuts(column, span) for column, span in zip(series.T, spans, strict=True))
            size = max(1, min(size, int(_CUTS_AT_ONCE / (1 + most))))
        for first in range(0, len(starts), size):
            batch = slice(first, first + size)
            mesh = self._float_mesh(table[:, batch], starts[batch])
            results[:, batch] = mesh.solve()
            shared = mesh.sample.shared
            shared.exhausted += len(mesh.owners) >= mesh.most_panels
            if shared.exhausted > _MOST_EXHAUSTED:
                raise _too_rough()
        return results

    def _float_mesh(self, table: Array, starts: Array) -> Mesh:
        sample = FloatSampler(self.body, list(table[1 + self.marks :]), len(starts))
        marks, series = table[1 : 1 + self.marks], self._float_series(table)
        return Mesh(sample, self.body.outputs, starts, table[0], marks, series)

    def _float_series(self, table: Array) -> Array | None:
        count = table.shape[1]
        if self.cuts is None or not count:
            return None
        return FloatSampler(self.cuts, list(table[1 + self.marks :]), count)(
            np.arange(count), np.ones(count)
        )[0]

    def precise(self, inputs: list[Any]) -> list[Any]:
        with precision(mpmath.mp.prec + SPARE_BITS), np.errstate(all="ignore"):
            captured = inputs[1 + self.marks :]
            sample = PreciseSampler(self.body, captured, self.label)
            table = np.array([[float(x)] for x in inputs])
            if not sample.shared.spent:
                self._refuse_if_rough(table)
            # An outer integral asks for many upper ends, and each can go on from the nearest one below it.
            known = sample.shared.results.setdefault((self, sample.bits, *inputs[1:]), [])
            upper = inputs[0]
            place = bisect(known, upper, key=itemgetter(0))
            start, before = known[place - 1] if place and upper < math.inf else (0, 0)
            ends = sample.array([start]), sample.array([upper])
            series = self.cuts and PreciseSampler(self.cuts, captured, self.label)(None, [upper])[0]
            mesh = Mesh(sample, self.body.outputs, *ends, table[1 : 1 + self.marks], series)
            result = before + mesh.solve()[:, 0]
            if upper > 0:
                known.insert(place, (upper, result))
            return list(result)

    def _refuse_if_rough(self, table: Array) -> None:
        mesh = self._float_mesh(table, np.zeros(1))
        mesh.solve()
        if len(mesh.owners) > _MOST_PRECISE_PANELS:
            raise _too_rough()


def _too_rough() -> Exception:
    return too_hard(
        "this integrand oscillates or jumps too often", "replace what changes fastest by its mean"
    )
