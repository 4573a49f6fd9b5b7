"""A costly function of one positive variable at very many points, from its values at a few."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from symrel.algebra.numeric.kernel import Array

_NODES = 24
_FEWEST_POINTS = 6
_WIDTH = 2.0
_DEEPEST = 8
_TOLERANCE = 1e-13
_POINTS = chebyshev.chebpts2(_NODES)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, _NODES - 1))

# The signs of the outputs, the Chebyshev coefficients of their logarithms, and their relative errors.
_Piece = tuple[Array, Array, Array]


class Interpolated:
    """Wraps a function that gives values and then their errors, one a row.

    The logarithm of each value is a polynomial in ln x on each piece, so tiny values keep their digits. Where
    that does not hold to the tolerance, or few points are wanted, the function itself is asked.
    """

    def __init__(self, function: Callable[[Array], Array], outputs: int) -> None:
        self.function = function
        self.outputs = outputs
        self.pieces: dict[tuple[int, float], _Piece | None] = {}

    def __call__(self, x: Array) -> Array:
        results = np.empty((2 * self.outputs, len(x)))
        u, pending, direct = np.log(x) / _WIDTH, np.arange(len(x)), []
        for depth in range(_DEEPEST):
            scaled = u[pending] * 2**depth
            cells, which, counts = np.unique(np.floor(scaled), return_inverse=True, return_counts=True)
            direct.append(pending[counts[which] < _FEWEST_POINTS])
            self._fit(
                depth, [c for c in cells[counts >= _FEWEST_POINTS].tolist() if (depth, c) not in self.pieces]
            )
            rough = np.zeros(len(pending), dtype=bool)
            for index in np.flatnonzero(counts >= _FEWEST_POINTS):
                piece, here = self.pieces[depth, cells[index]], which == index
                if piece is None:
                    rough |= here
                else:
                    signs, coefficients, errors = piece
                    values = signs * np.exp(
                        chebyshev.chebval(2 * (scaled[here] - cells[index]) - 1, coefficients)
                    )
                    results[:, pending[here]] = np.concatenate([values, abs(values) * errors])
            pending = pending[rough]
        rest = np.concatenate([*direct, pending])
        results[:, rest] = self.function(x[rest])
        return results

    def _fit(self, depth: int, cells: list[float]) -> None:
        if not cells:
            return
        x = np.exp((np.array(cells)[:, None] + (_POINTS + 1) / 2) * _WIDTH / 2**depth)
        table = self.function(x.ravel()).reshape(2, self.outputs, *x.shape)
        for index, cell in enumerate(cells):
            values, errors = table[:, :, index]
            signs, sizes = np.sign(values), np.where(values == 0, 1, abs(values))
            coefficients = _TO_COEFFICIENTS @ np.log(sizes).T
            rounding = 4e-16 * abs(coefficients).sum(axis=0)
            misfit = abs(coefficients[-3:]).sum(axis=0)
            smooth = (signs == signs[:, :1]).all() and (misfit < _TOLERANCE + 4 * rounding).all()
            relative = misfit + rounding + 2 * (errors / sizes).max(axis=1)
            self.pieces[depth, cell] = (signs[:, :1], coefficients, relative[:, None]) if smooth else None
