"""What a numeric graph calls to solve a chain.

Unless it gives each state, a kernel gives the chance of working, the chance of being down, and the rate of
flow from working to down. A rate that is zero at run time is a transition that is not there.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import mpmath
import numpy as np

from symrel.algebra.numeric.graph import Graph, Term
from symrel.algebra.numeric.kernel import Array, Kernel, MatrixExponential
from symrel.errors import TooLarge
from symrel.markov import elimination
from symrel.markov.digraph import Rows, reached
from symrel.markov.elimination import Elimination, Vector, total
from symrel.markov.numeric import dense, precise
from symrel.markov.numeric.layout import Layout

# In multiplications: for one point before sparse methods take over, for many points at once, for long
# numbers, and for exported code.
_FEW_POINTS_WORK, _MANY_POINTS_WORK, _PRECISE_WORK, _EXPORTED_WORK = 20_000, 400_000, 3_000_000, 20_000
_MANY_POINTS = 20
_ENTRIES_AT_ONCE = 500_000
_ALWAYS_DENSE = 80
_EXPORTED_STATES = 64
# Written out at a rate of zero, a chance below this counts as none, and a mean above its inverse as infinite.
_SLIGHT = 1e-125
_STEP = 1e-12
# A slope this small beside its value has lost too many digits in floats.
_CANCELLED = 1e-3


class ChainKernel(Kernel):
    label = "Markov chain"
    accuracy = 1e-12

    def __init__(self, layout: Layout, each_state: bool = False) -> None:
        self.layout, self.each_state = layout, each_state
        self.outputs = layout.size if each_state else 3
        self.accuracy = 1e-13 if layout.size <= _ALWAYS_DENSE else 1e-12

    def solved(self, rows: Rows, start: Vector, last: Any, one: Any, budget: float) -> list[Any]:
        """The outputs in any kind of number. `last` is the last input."""
        raise NotImplementedError

    def solved_sparsely(self, rates: Any, start: Any, last: Any) -> Any:
        """The outputs at one point of a large chain."""
        raise NotImplementedError

    def floats(self, inputs: list[Array]) -> list[Array]:
        return list(self.table(np.array(inputs, float)))

    def table(self, inputs: Any) -> Any:
        """A row for each output from a row for each input. Complex inputs carry a derivative along."""
        outputs = np.full((self.outputs, inputs.shape[1]), np.nan, inputs.dtype)
        size = max(_ENTRIES_AT_ONCE // (len(self.layout.multiples) + self.layout.size), 1_000)
        with np.errstate(all="ignore"):
            for first in range(0, inputs.shape[1], size):
                block = inputs[:, first : first + size]
                valid = np.isfinite(block[: len(self.layout.inputs)]).all(0) & (block[-1].real >= 0)
                if valid.any():
                    outputs[:, first + np.flatnonzero(valid)] = self.block(block[:, valid])
        return outputs

    def block(self, inputs: Any) -> Any:
        layout = self.layout
        rates, chances = layout.rate_table(inputs), layout.chances(inputs)
        outputs = np.full((self.outputs, inputs.shape[1]), np.nan, inputs.dtype)
        for points in _alike(np.concatenate([rates != 0, chances != 0])):
            budget = _FEW_POINTS_WORK if len(points) < _MANY_POINTS else _MANY_POINTS_WORK
            try:
                if len(layout.labels) > budget:
                    raise TooLarge("too many transitions to take one at a time")
                rows = layout.rows(list(rates[:, points]), rates[:, points[0]] != 0)
                start = layout.start(list(chances[:, points]), chances[:, points[0]] != 0)
                found = self.solved(rows, start, inputs[-1, points], np.ones(len(points)), budget)
                for row, value in zip(outputs, found, strict=True):
                    # An infinite array is an overflow, which long numbers may not have.
                    row[points] = np.where(np.isinf(value), np.nan, value) if np.ndim(value) else value
            except TooLarge:
                for point in points:
                    start_array = layout.start_array(chances[:, point])
                    outputs[:, point] = self.solved_sparsely(rates[:, point], start_array, inputs[-1, point])
        return np.where((rates.real < 0).any(0), np.nan, outputs)

    def precise(self, inputs: list[Any]) -> list[Any]:
        layout = self.layout
        with mpmath.extraprec(20):
            rates, chances = layout.rates(inputs), layout.chances(inputs)
            if not all(0 <= x < mpmath.inf for x in (*rates, *chances)) or not inputs[-1] >= 0:
                return [mpmath.nan] * self.outputs
            rows = layout.rows(rates, list(map(bool, rates)))
            start = layout.start(chances, list(map(bool, chances)))
            try:
                found = self.solved(rows, start, inputs[-1], mpmath.mpf(1), _PRECISE_WORK)
            except TooLarge:
                raise TooLarge(
                    f"a chain of {layout.size:,} states is too large for more digits or range than a float's"
                ) from None
        return [mpmath.mpf(value) for value in found]

    def written_out(self, graph: Graph, inputs: Sequence[Term]) -> Sequence[Term] | None:
        rates, chances = self.layout.rates(inputs), self.layout.chances(inputs)
        rows = self.layout.rows(rates, [rate is not graph.zero for rate in rates])
        start = self.layout.start(chances, [chance is not graph.zero for chance in chances])
        try:
            outputs = self.solved(rows, start, inputs[-1], graph.one, _EXPORTED_WORK)
        except TooLarge:
            return None
        # Where a rate of zero changes the chain's classes, a pivot is zero and gives NaN. A moment that is
        # infinite for the chain's shape has no pivots.
        present = dict.fromkeys([*(x for x in (*rates, *chances) if x.number is None), graph.one])
        whole = graph.apply("lt", 0, graph.apply("min", *present))
        outputs = [
            graph.apply("where", whole, x, math.nan) if x == math.inf else graph.of(x) for x in outputs
        ]
        for position, other in enumerate(self.cut_apart(graph, rows, start)):
            value, graph.labels[other] = outputs[position], "at_a_zero_rate"
            outputs[position] = graph.apply(
                "where", graph.apply("eq", value, value), value, graph.apply("where", whole, math.nan, other)
            )
        return outputs

    def cut_apart(self, graph: Graph, rows: Rows, start: Vector) -> list[Term]:
        """The outputs in a form that holds where some rates are zero, if `solved` may not."""
        return []

    def _discounted(self, graph: Graph, rows: Rows, start: Vector) -> list[Term]:
        """Laplace's transform all but at s = 0, where no pivot vanishes."""
        solver = Elimination(rows, reached(rows, start), shift=graph.of(_SLIGHT**2))
        return [graph.of(x) for x in self.read(rows, solver.left(start))]

    def partials(
        self, graph: Graph, inputs: Sequence[Term], weights: Sequence[Term], wanted: Sequence[int]
    ) -> Sequence[Term]:
        slopes = (graph.call(Slope(self, position), inputs) for position in wanted)
        return [
            graph.sum(w * x for w, x in zip(weights, each, strict=True) if w is not graph.zero)
            for each in slopes
        ]

    def read(self, rows: Rows, chances: Vector) -> list[Any]:
        down = self.layout.failed
        if self.each_state:
            return [chances.get(state, 0) for state in range(self.layout.size)]
        return [
            total(chance for state, chance in chances.items() if state not in down),
            total(chance for state, chance in chances.items() if state in down),
            elimination.flow_into(down, rows, chances),
        ]

    def read_array(self, rates: Any, chances: Any) -> Any:
        """The states run along the last axis of `chances`, and the outputs along the first of the result."""
        if self.each_state:
            return chances.T
        down, flows = self.layout.down, chances * self.layout.failing(rates)
        return np.array([chances[..., ~down].sum(-1), chances[..., down].sum(-1), flows.sum(-1)])


def _alike(columns: Any) -> list[Any]:
    """The positions of equal columns."""
    if (columns == columns[:, :1]).all():
        return [np.arange(columns.shape[1])]
    kinds = np.unique(columns.T, axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])


class Moment(ChainKernel):
    """A moment of the time to reach the failed states, which have no way out."""

    def __init__(self, layout: Layout, order: int) -> None:
        super().__init__(layout)
        self.order, self.outputs = order, 1

    def solved(self, rows: Rows, start: Vector, last: Any, one: Any, budget: float) -> list[Any]:
        value = elimination.passage_moment(rows, start, self.layout.failed, self.order, one, budget)
        return [math.inf if value is None else value]

    def cut_apart(self, graph: Graph, rows: Rows, start: Vector) -> list[Term]:
        means = self._discounted(graph, rows, start)[:1] if self.order == 1 else []
        return [graph.apply("where", graph.apply("lt", 1 / _SLIGHT, x), math.inf, x) for x in means]

    def solved_sparsely(self, rates: Any, start: Any, last: Any) -> Any:
        from symrel.markov.numeric.long_run import moment

        return moment(self.layout.matrix(rates), start, self.layout.down, self.order)


class Limit(ChainKernel):
    def solved(self, rows: Rows, start: Vector, last: Any, one: Any, budget: float) -> list[Any]:
        return self.read(rows, elimination.limit(rows, start, one, budget))

    def cut_apart(self, graph: Graph, rows: Rows, start: Vector) -> list[Term]:
        limits = (x * _SLIGHT**2 for x in self._discounted(graph, rows, start))
        return [graph.apply("where", graph.apply("lt", x, _SLIGHT), 0, x) for x in limits]

    def solved_sparsely(self, rates: Any, start: Any, last: Any) -> Any:
        from symrel.markov.numeric.long_run import limit

        return self.read_array(rates, limit(self.layout.matrix(rates), start))


class Transform(ChainKernel):
    """The last input is Laplace's s."""

    def solved(self, rows: Rows, start: Vector, last: Any, one: Any, budget: float) -> list[Any]:
        return self.read(rows, Elimination(rows, reached(rows, start), shift=last, budget=budget).left(start))

    def solved_sparsely(self, rates: Any, start: Any, last: Any) -> Any:
        from symrel.markov.numeric.long_run import transform

        return self.read_array(rates, transform(self.layout.matrix(rates), start, last))


class Transient(ChainKernel):
    """The last input is the time."""

    def solved(self, rows: Rows, start: Vector, last: Any, one: Any, budget: float) -> list[Any]:
        if isinstance(last, Term):
            return self.read(rows, self._exported(rows, start, last))
        if last == math.inf:
            return self.read(rows, elimination.limit(rows, start, one, budget))
        return self.read(rows, precise.evolve(rows, start, last))

    def block(self, inputs: Any) -> Any:
        layout, times = self.layout, inputs[-1].real
        outputs = np.empty((self.outputs, len(times)), inputs.dtype)
        if np.isinf(times).any():
            outputs[:, np.isinf(times)] = Limit(layout, self.each_state).block(inputs[:-1, np.isinf(times)])
        finite = np.flatnonzero(np.isfinite(times))
        if len(finite):
            outputs[:, finite] = self._evolved(inputs[:, finite])
        return outputs

    def _evolved(self, inputs: Any) -> Any:
        # Only a slope by the time makes it complex, and the time enters just as a factor on all rates.
        layout, times = self.layout, inputs[-1].real
        groups, outputs = _alike(inputs[:-1]), np.empty((self.outputs, len(times)), inputs.dtype)
        if layout.size <= _ALWAYS_DENSE and len(groups) * _MANY_POINTS > len(times):
            rates, start = layout.rate_table(inputs), layout.start_array(layout.chances(inputs))
            size = max(_ENTRIES_AT_ONCE // layout.size**2 // 8, 1)
            for first in range(0, len(times), size):
                some = slice(first, first + size)
                chances = dense.evolve_each(self._full(rates[:, some]), start[some], times[some])
                outputs[:, some] = self.read_array(rates[:, some], chances)
            return np.where((rates.real < 0).any(0), np.nan, outputs)
        for points in groups:
            point = inputs[:, points[:1]]
            rates, start = layout.rate_table(point)[:, 0], layout.start_array(layout.chances(point)[:, 0])
            if (rates.real < 0).any():
                outputs[:, points] = np.nan
            elif layout.size <= _ALWAYS_DENSE:
                outputs[:, points] = self.read_array(
                    rates, dense.evolve(self._full(rates), start, times[points])
                )
            else:
                outputs[:, points] = self._evolved_sparsely(rates, start, times[points])
        return outputs

    def _full(self, rates: Any) -> Any:
        full = np.zeros((*rates.shape[1:], self.layout.size, self.layout.size), rates.dtype)
        full[..., self.layout.sources, self.layout.targets] = rates[self.layout.labels].T
        return full

    def _evolved_sparsely(self, rates: Any, start: Any, times: Any) -> Any:
        from scipy import sparse

        from symrel.markov.numeric.transient import Evolution

        layout = self.layout
        if self.each_state:
            readout, floor = sparse.eye_array(layout.size, format="csr"), 1e-32
        else:
            readout, floor = (
                sparse.csr_array(np.array([~layout.down, layout.down, layout.failing(rates)]).T),
                1e-280,
            )
        return Evolution(layout.matrix(rates), start, readout, floor).at(times).T

    def _exported(self, rows: Rows, start: Vector, time: Term) -> Vector:
        if len(rows) > _EXPORTED_STATES:
            raise TooLarge("too many states to write out")
        arrows = {(a, b): rate for a, row in rows.items() for b, rate in row.items()}
        inputs = [time, *(start.get(state, 0) for state in rows), *arrows.values()]
        return dict(enumerate(time.graph.call(MatrixExponential(len(rows), tuple(arrows)), inputs)))


class Slope(Kernel):
    """The derivatives of a chain kernel's outputs by one input, from a tiny imaginary step."""

    label = "slope of a Markov chain"
    nonnegative = False
    accuracy = 1e-11

    def __init__(self, kernel: ChainKernel, position: int) -> None:
        self.kernel, self.position, self.outputs = kernel, position, kernel.outputs

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Slope) and (other.kernel, other.position) == (self.kernel, self.position)

    def __hash__(self) -> int:
        return hash((self.kernel, self.position))

    def floats(self, inputs: list[Array]) -> list[Array]:
        kernel, layout, moved = self.kernel, self.kernel.layout, np.array(inputs, complex)
        size = inputs[self.position]
        by_time = isinstance(kernel, Transient) and self.position == len(layout.inputs)
        with np.errstate(all="ignore"):
            # The time is a factor on every rate, so its step is given to them.
            moved[slice(layout.pieces) if by_time else self.position] *= 1 + _STEP * 1j
            outputs = kernel.table(moved)
            values, changes = outputs.real, outputs.imag / _STEP
            if by_time and not kernel.each_state:
                changes[2] -= values[2]
            noise = values.copy()
            if not isinstance(kernel, Moment | Transform) and not layout.pieces <= self.position < len(
                layout.inputs
            ):
                # The probabilities add up to 1, so the largest changes by what the others do not.
                rows, points = slice(None if kernel.each_state else 2), np.arange(len(size))
                largest = values[rows].argmax(0)
                changes[largest, points] = noise[largest, points] = 0
                changes[largest, points], noise[largest, points] = -changes[rows].sum(0), noise[rows].sum(0)
            doubtful = (abs(changes) < _CANCELLED * noise) & (layout.size <= _ALWAYS_DENSE)
            return list(np.where(doubtful | (size == 0), np.nan, changes / size))

    def precise(self, inputs: list[Any]) -> list[Any]:
        """A forward difference, with ever more digits until rounding is too small to show in it."""
        bits, value = mpmath.mp.prec, inputs[self.position]
        if mpmath.isinf(value):
            return [mpmath.mpf(0)] * self.outputs
        scale = value or min((x for x in inputs if 0 < x < mpmath.inf), default=1) * mpmath.mpf(2) ** -200
        for spare in (100, 600):
            with mpmath.workprec(2 * (bits + spare) + (0 if value else 300)):
                step = mpmath.ldexp(scale, -bits - spare // 2)
                moved = [x + step if i == self.position else x for i, x in enumerate(inputs)]
                pairs = list(zip(self.kernel.precise(moved), self.kernel.precise(inputs), strict=True))
                lost = [abs(a - b) < mpmath.ldexp(abs(b), bits + 10 - mpmath.mp.prec) for a, b in pairs]
                slopes = [
                    mpmath.mpf(0) if x else (a - b) / step for x, (a, b) in zip(lost, pairs, strict=True)
                ]
            if not any(lost):
                break
        return [+slope for slope in slopes]
