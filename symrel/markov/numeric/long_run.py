"""Moments, limits and transforms of a large sparse chain."""

from typing import Any

import numpy as np

from symrel.markov.numeric.solvers import (
    pattern,
    reachable,
    restricted,
    row_sums,
    solver,
    strong_components,
)

# Leaking this much slower than the slowest rate shows where a chain settles, and cannot overflow.
_SLOW_LEAK = 1e-100


def _closed(rates: Any, live: Any) -> tuple[Any, Any]:
    """Each state's strong component, and a mask of the live states in components that nothing leaves."""
    count, labels = strong_components(rates)
    sources, targets = pattern(rates).nonzero()
    left = np.zeros(count, bool)
    left[labels[sources[labels[sources] != labels[targets]]]] = True
    return labels, live & ~left[labels]


def moment(rates: Any, start: Any, down: Any, order: int) -> Any:
    live = reachable(rates, np.flatnonzero(start))
    if (_closed(rates, live)[1] & ~down).any():
        return np.inf
    working = live & ~down
    if not working.any():
        return 0.0
    solve, times = solver(*restricted(rates, working)), start[working]
    for power in range(1, order + 1):
        times = solve(times) * power
    return times.sum()


def limit(rates: Any, start: Any) -> Any:
    live = reachable(rates, np.flatnonzero(start))
    labels, closed = _closed(rates, live)
    chances, passing = np.where(closed, start, 0), live & ~closed
    if len(np.unique(labels[closed])) == 1:
        chances = closed / closed.sum() + 0 * start
    elif passing.any():
        times = solver(*restricted(rates, passing))(start[passing])
        chances = chances + np.where(closed, times @ rates[np.flatnonzero(passing)], 0)
    for label in np.flatnonzero(np.bincount(labels[closed]) > 1):
        members = labels == label
        chances[members] = chances[members].sum() * _stationary(restricted(rates, members)[0])
    return chances


def _stationary(rates: Any) -> Any:
    chances = _relative_to(rates, 0)
    if not np.isfinite(chances).all():
        # State 0 is too unlikely for a float to hold the ratio, so a likely state takes its place.
        size = rates.shape[0]
        leak = np.full(size, _SLOW_LEAK * row_sums(rates).real.min(), rates.dtype)
        chances = _relative_to(rates, int(solver(rates, leak)(np.ones(size, rates.dtype)).real.argmax()))
    return chances


def _relative_to(rates: Any, reference: int) -> Any:
    """From the mean times in the other states between two visits to the reference."""
    others = np.arange(rates.shape[0]) != reference
    times = np.ones(len(others), rates.dtype)
    times[others] = solver(*restricted(rates, others))(rates[[reference]].toarray()[0][others])
    return times / times.sum() if np.isfinite(times.sum()) else times * np.nan


def transform(rates: Any, start: Any, s: Any) -> Any:
    return solver(rates, np.full(len(start), s, rates.dtype))(start)
