"""Mean times in the states of a large sparse chain: x (D - A) = b, where D holds each state's total rate."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from symrel.errors import TooLarge
from symrel.markov.numeric.dissection import Dissected
from symrel.progress import track

Solver = Callable[[Any], Any]

_ALWAYS_DENSE = 200
# Rounds go on while each removes this share of the states and makes few new transitions.
_WORTHWHILE_SHARE = 0.15
_FILL_PER_ENTRY = 2
# A chain whose widest layer has more states fills in too much, so sweeps are tried first.
_WIDE = 1_200
_MOST_SWEEP_WORK = 30_000_000_000
_SETTLED = 4e-15
_AGREED = 2e-11
_NEGLIGIBLE = 1e-280


def no_convergence(size: int) -> TooLarge:
    return TooLarge(
        f"no method reached 10 digits on this chain of {size:,} states in reasonable time; make it "
        "smaller with Copies or lump, or split it into blocks that are independent"
    )


def row_sums(matrix: Any) -> Any:
    return matrix @ np.ones(matrix.shape[1])


def pattern(matrix: Any) -> Any:
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)


def restricted(rates: Any, inside: Any) -> tuple[Any, Any]:
    """The rates among the states of a mask, and the rate from each of them to the others."""
    rows = rates[np.flatnonzero(inside)]
    return rows[:, np.flatnonzero(inside)], rows @ (~inside).astype(float)


def reachable(rates: Any, roots: Any) -> Any:
    return np.isfinite(csgraph.dijkstra(pattern(rates), indices=roots, unweighted=True, min_only=True))


def strong_components(rates: Any) -> tuple[int, Any]:
    return csgraph.connected_components(pattern(rates), connection="strong")


class Eliminated:
    """Removes many unconnected states at once, round after round, and leaves the rest to dissection.

    A chain shaped like a line or a tree melts away in a few dozen rounds.
    """

    def __init__(self, rates: Any, leak: Any) -> None:
        self._rounds: list[tuple[Any, Any, Any, Any, Any]] = []
        ties = np.random.default_rng(0)
        while len(leak) > _ALWAYS_DENSE:
            chosen, fill = _independent(rates, ties)
            if not _WORTHWHILE_SHARE < chosen.mean() < 1 or fill > _FILL_PER_ENTRY * rates.nnz:
                break
            gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
            out, rest = rates[gone][:, kept], rates[kept]
            stay = 1 / (row_sums(out) + leak[gone])
            chances, into = sparse.csr_array(sparse.diags_array(stay) @ out), rest[:, gone]
            self._rounds.append((gone, kept, stay, chances.T, into.T))
            leak = leak[kept] + into @ (leak[gone] * stay)
            rates = _without_diagonal(rest[:, kept] + into @ chances)
        self._rest = Dissected(rates, leak)

    def __call__(self, start: Any) -> Any:
        inflows = []
        for gone, kept, _, chances, _ in self._rounds:
            inflows.append(start[gone])
            start = start[kept] + chances @ inflows[-1]
        times = self._rest(start)
        for gone, kept, stay, _, into in reversed(self._rounds):
            whole = np.empty(len(gone) + len(kept), np.result_type(times, stay))
            whole[kept], whole[gone] = times, (inflows.pop() + into @ times) * stay
            times = whole
        return times


def _without_diagonal(matrix: Any) -> Any:
    matrix.data[matrix.indices == np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))] = 0
    matrix.eliminate_zeros()
    return matrix


def _independent(rates: Any, ties: Any) -> tuple[Any, int]:
    """States that are cheaper to remove than all their neighbours, and the entries that this makes."""
    size, leaving = rates.shape[0], np.diff(rates.indptr)
    sources, targets = np.repeat(np.arange(size), leaving), rates.indices
    cost = leaving * np.bincount(targets, minlength=size).astype(float)
    rank = (cost + 1) * (1 + 0.2 * ties.random(size))
    chosen, free = np.zeros(size, bool), rank <= 2 * np.median(rank)
    for _ in range(3):
        contested = free[sources] & free[targets]
        a, b = sources[contested], targets[contested]
        winners = free.copy()
        winners[np.where(rank[a] < rank[b], b, a)] = False
        chosen |= winners
        free &= ~winners
        free[b[winners[a]]] = free[a[winners[b]]] = False
        sources, targets = a, b
    return chosen, int(cost[chosen].sum())


def _triangular(rates: Any, total: Any) -> Solver:
    """Substitution for rates that all lead one way, which only ever adds."""
    matrix = sparse.csc_matrix((sparse.diags_array(total) - rates).T)
    return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0, options={"Equil": False}).solve


class Swept:
    """Gauss-Seidel sweeps, there and back, on the chain that starts again whenever it leaks.

    They converge as fast as that chain mixes, however rarely it leaks. Groups of states that seldom meet
    would look settled too early, so the answer must also come back after it is disturbed.
    """

    def __init__(self, rates: Any, leak: Any) -> None:
        self.leak, self.total, self.entries = leak, row_sums(rates) + leak, rates.nnz
        ahead, behind = sparse.triu(rates, format="csr"), sparse.tril(rates, format="csr")
        self.halves = [(_triangular(ahead, self.total), behind.T), (_triangular(behind, self.total), ahead.T)]

    def __call__(self, start: Any) -> Any:
        first = self._settled(start, start / self.total)
        disturbance = 1 + np.random.default_rng(0).random(len(start)) * np.linspace(0, 2, len(start))
        second = self._settled(start, first * disturbance)
        if relative_change(first, second) > _AGREED:
            raise no_convergence(len(start))
        return first

    def _settled(self, start: Any, times: Any) -> Any:
        restart = start / start.sum()
        for _ in track(range(_MOST_SWEEP_WORK // (4 * self.entries + 40 * len(start) + 100_000)), "Solving"):
            earlier = times
            for solve, others in self.halves:
                times = solve(others @ times + restart * (times @ self.leak or times @ self.total))
            times = times / times.sum()
            if relative_change(times, earlier) < _SETTLED:
                return times * (start.sum() / (times @ self.leak))
        raise no_convergence(len(start))


def relative_change(a: Any, b: Any, floor: float = _NEGLIGIBLE) -> float:
    change = float((abs((a - b).real) / np.maximum(abs(a.real), floor)).max(initial=0))
    return math.inf if math.isnan(change) else change


def _width(rates: Any) -> int:
    layers = csgraph.dijkstra(pattern(rates), directed=False, indices=0, unweighted=True)
    return int(np.bincount(layers[np.isfinite(layers)].astype(int)).max())


def direct_solver(rates: Any, leak: Any) -> Solver:
    """A solver that also takes weights of either sign."""
    count, labels = strong_components(rates)
    if count == len(leak) > _ALWAYS_DENSE:
        order = np.argsort(-labels)
        ordered = rates[order][:, order]
        if sparse.tril(ordered).nnz == 0:
            solve, back = _triangular(ordered, row_sums(ordered) + leak[order]), np.argsort(order)
            return lambda start: solve(start[order].astype(ordered.dtype))[back]
    return Eliminated(rates, leak)


def solver(rates: Any, leak: Any) -> Solver:
    """Tries the method that suits the chain's shape, and then the other."""
    methods: list[Callable[[Any, Any], Solver]] = [direct_solver, Swept]
    if len(leak) > _WIDE and _width(rates) > _WIDE and strong_components(rates)[0] < len(leak):
        methods.reverse()
    made: list[Solver] = []

    def solve(start: Any) -> Any:
        while True:
            try:
                if not made:
                    made.append(methods.pop(0)(rates, leak))
                return made[0](start)
            except TooLarge:
                made.clear()
                if not methods:
                    raise no_convergence(len(leak)) from None

    return solve
