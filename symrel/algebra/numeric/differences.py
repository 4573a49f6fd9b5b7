"""Difference quotients with their own error, for routines that have no closed derivative."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

from symrel.algebra.numeric.graph import Graph, Term
from symrel.algebra.numeric.kernel import Array, Kernel

_RELATIVE_STEP = 2.0**-7
# Central differences of order eight, and of order six to judge them by.
_FINE = (4 / 5, -1 / 5, 4 / 105, -1 / 280)
_COARSE = (3 / 4, -3 / 20, 1 / 60, 0.0)
_ROUNDING = 2e-16
_PROBE = 2.0**-50


def slopes(graph: Graph, kernel: Kernel, inputs: Sequence[Term], position: int) -> list[Term]:
    """The derivative of each output of a kernel by one of its inputs."""
    return graph.call_with_errors(_Slope(kernel, position), inputs)


class _Slope(Kernel):
    nonnegative = False

    def __init__(self, kernel: Kernel, position: int) -> None:
        self.kernel = kernel
        self.position = position
        self.outputs = 2 * kernel.outputs
        self.label = f"slope of {kernel.label}"
        self.slow = kernel.slow

    def _moved(self, inputs: list[Any], step: Any) -> list[Any]:
        return [x + step if position == self.position else x for position, x in enumerate(inputs)]

    def floats(self, inputs: list[Array]) -> list[Array]:
        step = inputs[self.position] * _RELATIVE_STEP
        fine = coarse = noise = np.zeros(1)
        for count, (fine_weight, coarse_weight) in enumerate(zip(_FINE, _COARSE, strict=True), 1):
            above = np.array(self.kernel.floats(self._moved(inputs, count * step)))
            below = np.array(self.kernel.floats(self._moved(inputs, -count * step)))
            fine = fine + fine_weight * (above - below)
            coarse = coarse + coarse_weight * (above - below)
            noise = noise + abs(fine_weight) * (abs(above) + abs(below)) * _ROUNDING
        return [*(fine / step), *((abs(fine - coarse) + 4 * noise) / abs(step))]

    def precise(self, inputs: list[Any]) -> list[Any]:
        bits = mpmath.mp.prec
        x = inputs[self.position]
        # One-sided, so that an input at the edge of its domain, such as 0 or 1, stays inside.
        step = -mpmath.ldexp(x, -bits) if x else mpmath.ldexp(1, -bits - 64)
        with mpmath.workprec(2 * bits + 96):
            here, near, far = (self.kernel.precise(self._moved(inputs, k * step)) for k in range(3))
            values, errors = [], []
            for a, b, c in zip(here, near, far, strict=True):
                values.append((b - a) / step)
                errors.append((abs(c - 2 * b + a) + mpmath.ldexp(abs(a), 12 - mpmath.mp.prec)) / abs(step))
        return values + errors


@dataclass(frozen=True)
class Spread(Kernel):
    """For error bounds: how far an output moves, per relative error in the inputs at `positions`.

    It takes the kernel's inputs, and then that output.
    """

    kernel: Kernel
    output: int
    positions: tuple[int, ...]

    def floats(self, inputs: list[Array]) -> list[Array]:
        *point, here = inputs
        total = np.zeros_like(here)
        for position in self.positions:
            moved = [x * (1 + _PROBE) if i == position else x for i, x in enumerate(point)]
            total += abs(self.kernel.floats(moved)[self.output] - here) / _PROBE
        return [total]


@dataclass(frozen=True)
class Operation(Kernel):
    """One operation of a graph, seen as a routine."""

    name: str

    def floats(self, inputs: list[Array]) -> list[Array]:
        from symrel.algebra.numeric.arrays import array_function

        result = np.empty(len(inputs[0]))
        array_function(self.name)(*inputs, out=result)
        return [result]

    def precise(self, inputs: list[Any]) -> list[Any]:
        from symrel.algebra.numeric.precise import precise_values
        from symrel.algebra.numeric.program import lower

        graph = Graph()
        variables = [graph.variable() for _ in inputs]
        program = lower([graph.apply(self.name, *variables)], variables)
        return precise_values(program, inputs, math.ceil(mpmath.mp.prec * math.log10(2)))
