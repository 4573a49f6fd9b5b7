"""Large decision diagrams in numbers, a whole level at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from symrel.algebra.numeric.graph import Graph, Term
from symrel.algebra.numeric.kernel import Array, Kernel
from symrel.logic.plan import Diagram, Plan
from symrel.logic.table import Table
from symrel.logic.walk import Chance, Plain

_TERMS_ONCE = 150
_TERMS_REPEATED = 3_000
_TERMS_EXPORTED = 20_000
_SLOW_NODES = 100_000
_CELLS_AT_ONCE = 1 << 21
_WORST_CANCELLATION = 1e3
_EXTRA_BITS = (96, 400, 1600)


def is_large(plan: Plan) -> bool:
    """Whether evaluating this plan once for each part would be slow."""
    return isinstance(plan, Diagram) and len(plan.table) > _TERMS_REPEATED


def large_diagram_chance(graph: Graph, plan: Diagram, inputs: Sequence[Chance[Term]]) -> Chance[Term] | None:
    """None for a diagram that is better off as plain terms."""
    if len(plan.table) <= (_TERMS_REPEATED if graph.repeated else _TERMS_ONCE):
        return None
    return Chance(*graph.call(DiagramChances(plan.table), _flat(inputs)))


def large_diagram_slopes(
    graph: Graph, plan: Diagram, inputs: Sequence[Chance[Term]]
) -> Sequence[Term] | None:
    if not is_large(plan):
        return None
    return graph.call(_Slopes(plan.table), _flat(inputs))


def slopes_as_differences(
    graph: Graph, plan: Diagram, inputs: Sequence[Chance[Term]]
) -> Sequence[Term] | None:
    """For an integrand, whose lost digits matter only where it is large."""
    if not is_large(plan):
        return None
    both = graph.call(_GainsAndLosses(plan.table), _flat(inputs))
    return [gain - loss for gain, loss in zip(both, both[len(inputs) :], strict=False)]


def _flat(inputs: Sequence[Chance[Term]]) -> list[Term]:
    return [side for chance in inputs for side in chance]


class _TableKernel(Kernel):
    """Takes the chance that each variable works and that it fails, in turn."""

    label = "decision diagram"

    def __init__(self, table: Table) -> None:
        self.table = table
        self.slow = len(table) > _SLOW_NODES

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and other.table is self.table

    def __hash__(self) -> int:
        return id(self.table)

    def _in_blocks(self, inputs: list[Array], compute: Callable[[Array], Array]) -> list[Array]:
        points, size = np.array(inputs, dtype=float), max(1, _CELLS_AT_ONCE // len(self.table))
        blocks = [
            compute(points[:, start : start + size]) for start in range(0, max(points.shape[1], 1), size)
        ]
        return list(np.concatenate(blocks, axis=1))


class DiagramChances(_TableKernel):
    outputs = 2

    def floats(self, inputs: list[Array]) -> list[Array]:
        return self._in_blocks(inputs, self._top)

    def precise(self, inputs: list[Any]) -> list[Any]:
        return _with_balls(inputs, self._top)

    def partials(
        self, graph: Graph, inputs: Sequence[Term], weights: Sequence[Term], wanted: Sequence[int]
    ) -> Sequence[Term]:
        # The two chances of a variable move together, so the whole derivative is put on the second.
        slopes, weight = graph.call(_Slopes(self.table), inputs), weights[1] - weights[0]
        return [weight * slopes[position // 2] if position % 2 else graph.zero for position in wanted]

    def written_out(self, graph: Graph, inputs: Sequence[Term]) -> Sequence[Term] | None:
        if len(self.table) > _TERMS_EXPORTED:
            return None
        chances = [Chance(*pair) for pair in zip(inputs[::2], inputs[1::2], strict=True)]
        return Plain(graph.of).diagram_nodes(self.table, chances)[self.table.root]

    def _top(self, inputs: Any) -> Any:
        return np.array(
            [node_chances(self.table, inputs[::2], inputs[1::2], end)[self.table.root] for end in (1, 0)]
        )


class _Slopes(_TableKernel):
    nonnegative = False
    accuracy = 1e-12

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.outputs = int(table.level[0])

    def floats(self, inputs: list[Array]) -> list[Array]:
        def checked(points: Array) -> Array:
            gains, losses = _gains_and_losses(self.table, points)
            slopes = gains - losses
            return np.where(losses <= _WORST_CANCELLATION * np.abs(slopes), slopes, np.nan)

        return self._in_blocks(inputs, checked)

    def precise(self, inputs: list[Any]) -> list[Any]:
        return _with_balls(inputs, lambda points: np.subtract(*_gains_and_losses(self.table, points)))

    def written_out(self, graph: Graph, inputs: Sequence[Term]) -> Sequence[Term] | None:
        if len(self.table) > _TERMS_EXPORTED:
            return None
        slopes = []
        for (gain,), (loss,) in zip(
            *_gains_and_losses(self.table, np.array(inputs, object)[:, None]), strict=True
        ):
            slope = graph.of(gain) - loss
            keeps_digits = graph.apply("le", loss, graph.apply("abs", slope) * _WORST_CANCELLATION)
            slopes.append(graph.apply("where", keeps_digits, slope, np.nan))
        return slopes


class _GainsAndLosses(_TableKernel):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.outputs = 2 * int(table.level[0])

    def floats(self, inputs: list[Array]) -> list[Array]:
        return self._in_blocks(inputs, self._both)

    def precise(self, inputs: list[Any]) -> list[Any]:
        return _with_balls(inputs, self._both)

    def _both(self, points: Any) -> Any:
        return np.concatenate(_gains_and_losses(self.table, points))


def _gains_and_losses(table: Table, inputs: Any) -> tuple[Any, Any]:
    """For each level, two sums of products whose difference is the slope."""
    total = inputs[::2] + inputs[1::2]
    # Chances that add up to 1 only within rounding would leave that rounding in the difference.
    p, q = inputs[::2] / total, inputs[1::2] / total
    works, fails = node_chances(table, p, q, 1), node_chances(table, p, q, 0)
    reach, gains, losses = np.zeros_like(works), np.zeros_like(p), np.zeros_like(p)
    reach[table.root] = 1
    for level, nodes in reversed(table.layers):
        high, low, here = table.high[nodes], table.low[nodes], reach[nodes]
        gains[level] = (here * works[high] * fails[low]).sum(axis=0)
        losses[level] = (here * fails[high] * works[low]).sum(axis=0)
        np.add.at(reach, high, here * p[level])
        np.add.at(reach, low, here * q[level])
    return gains, losses


def node_chances(table: Table, p: Any, q: Any, end: int) -> Any:
    """For each node and each point, the chance of ending at node `end`. `p` and `q` have a row per level."""
    values = np.zeros((len(table), p.shape[1]), p.dtype)
    values[end] = 1
    for level, nodes in table.layers:
        values[nodes] = p[level] * values[table.high[nodes]] + q[level] * values[table.low[nodes]]
    return values


def _with_balls(inputs: list[Any], compute: Callable[[Any], Any]) -> list[Any]:
    """Add bits until every output is right to mpmath's precision. One that stays hidden at the last is 0."""
    import flint
    import mpmath

    wanted = mpmath.mp.prec
    for extra in _EXTRA_BITS:
        with flint.ctx.workprec(wanted + extra):
            points = np.array([[flint.arb(mpmath.mpf(x))] for x in inputs], dtype=object)
            balls = [flint.arb(x) for x in compute(points)[:, 0]]
            if all(ball.rel_accuracy_bits() >= wanted for ball in balls):
                break
    return [mpmath.nan if not x.is_finite() else mpmath.mpf(0 if x.contains(0) else x.mid()) for x in balls]
