"""The probabilities of a sparse chain at given times, by whichever method can vouch for ten digits."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.special import eval_laguerre

from symrel.errors import TooLarge
from symrel.markov.numeric import dense
from symrel.markov.numeric.solvers import (
    direct_solver,
    no_convergence,
    relative_change,
    restricted,
    row_sums,
)
from symrel.progress import track

# Work is counted in products with one entry of a sparse matrix, of which a core does about 1e9 a second.
_QUICK_WORK = 5e8
_PATIENT_WORK = 5e9
_MOST_WORK = 6e10
_STEP_OVERHEAD = 8_000
_DENSE_PRODUCTS_PER_WORK = 10
_LARGEST_DENSE = 2_500
_TRUNCATIONS = (100, 500)

_BLOCK = 64
_SETTLED = 2e-14
_AGREED = 2e-11
# Beyond its mean by this many deviations, plus this many steps, a Poisson weight is below 1e-300.
_DEVIATIONS, _MARGIN = 38, 170

# An implicit step is this many times the mean of its resolvent's exponential time, and has this order.
_STEP_RATIO, _ORDER = 7, 15
_STEP_COUNTS = (12, 24, 48, 96, 192)
_MOST_IMPLICIT_STEPS = 1_500


class Evolution:
    """`readout` turns a row of probabilities into the outputs. Outputs below `floor` need not keep digits."""

    def __init__(self, rates: Any, start: Any, readout: Any, floor: float) -> None:
        self.rates, self.start, self.readout, self.floor = rates, start, readout, floor
        self.size, self.leaving = len(start), row_sums(rates)
        self.fastest = float(self.leaving.real.max())
        self.step_work = rates.nnz + 3 * self.size + _STEP_OVERHEAD

    def at(self, times: Any) -> Any:
        jumps = self.fastest * float(times.max())
        if jumps == 0:
            return np.tile(self.start @ self.readout, (len(times), 1))
        stepping = (jumps + 10 * math.sqrt(jumps) + _BLOCK) * self.step_work
        products = (dense.squarings(jumps, self.size) + 8) * self.size**2 * (self.size + len(times))
        squaring = products / _DENSE_PRODUCTS_PER_WORK if self.size <= _LARGEST_DENSE else math.inf
        # Each method with the work that it is expected to take, or that is worth risking on it.
        methods: list[tuple[float, Callable[[], Any]]] = [
            (_QUICK_WORK, lambda: self._truncated(times)),
            (_PATIENT_WORK, lambda: self._uniformised(times, _PATIENT_WORK)),
            (4 * _PATIENT_WORK, lambda: self._implicit(times)),
            (min(stepping, _MOST_WORK), lambda: self._uniformised(times, 2 * _MOST_WORK)),
        ]
        if math.isfinite(squaring):
            methods.append((squaring, lambda: self._squared(times)))
        for _, method in sorted(methods, key=lambda pair: pair[0]):
            if (outputs := method()) is not None:
                return outputs
        raise no_convergence(self.size)

    def _squared(self, times: Any) -> Any:
        return dense.evolve(self.rates.toarray(), self.start, times) @ self.readout

    def _truncated(self, times: Any) -> Any | None:
        """Only the states that are easiest to reach, if all the others are too unlikely to matter."""
        chance = self.rates.data.real / np.repeat(self.leaving.real, np.diff(self.rates.indptr))
        lengths = 0.01 - np.log(np.fmax(chance, 1e-300))
        paths = sparse.csr_array((lengths, self.rates.indices, self.rates.indptr), shape=self.rates.shape)
        distances = csgraph.dijkstra(paths, indices=np.flatnonzero(self.start), min_only=True)
        order, largest = np.argsort(distances, kind="stable"), abs(self.readout).max(axis=0).toarray().ravel()
        for count in _TRUNCATIONS:
            if not np.count_nonzero(self.start) <= count < self.size:
                continue
            inside = np.zeros(self.size, bool)
            inside[order[:count]] = True
            rates, leak = restricted(self.rates, inside)
            full = np.zeros((count + 1, count + 1), rates.dtype)
            full[:count, :count], full[:count, count] = rates.toarray(), leak
            chances = dense.evolve(full, np.append(self.start[inside], 0), times)
            outputs = chances[:, :count] @ self.readout[np.flatnonzero(inside)]
            lost = chances[:, count:].real * largest
            if (lost <= 1e-13 * np.maximum(outputs.real, self.floor)).all():
                return outputs
        return None

    def _uniformised(self, times: Any, work: float) -> Any | None:
        """A Poisson mixture of the powers of one stochastic matrix.

        A stiff chain would need billions of them, but soon keeps its shape and only drains away.
        """
        pace = 1.02 * self.fastest
        jump = sparse.csr_array((self.rates / pace + sparse.diags_array(1 - self.leaving / pace)).T)
        means, outputs = pace * times, np.zeros((len(times), self.readout.shape[1]), jump.dtype)
        firsts = np.maximum(means - _DEVIATIONS * np.sqrt(means) - _MARGIN, 0)
        weights: dict[int, tuple[int, Any]] = {}
        waiting, chances, read = set(range(len(times))), self.start, sparse.csr_array(self.readout.T)
        for done in track(range(0, int(work / self.step_work), _BLOCK), "Stepping"):
            earlier, block = chances, []
            due = [i for i in sorted(waiting) if firsts[i] < done + _BLOCK]
            for _ in range(_BLOCK):
                if due:
                    block.append(read @ chances)
                chances = jump @ chances
            chances, readings = chances / chances.sum(), np.array(block)
            for i in due:
                first, each = weights.get(i) or weights.setdefault(i, _poisson(means[i]))
                used = each[max(done - first, 0) : max(done + _BLOCK - first, 0)]
                outputs[i] += used @ readings[max(first - done, 0) :][: len(used)]
                past = done + _BLOCK > means[i]
                rest = each[done + _BLOCK - first :].sum() if past else 1
                if rest <= 1e-17 * max(float(outputs[i].real.min()), self.floor):
                    waiting.remove(i)
                    del weights[i]
            later = sorted(waiting.difference(due))
            if later and self._keeps_shape(earlier, chances):
                outputs[later] = self._drained(chances, times[later], (done + _BLOCK), pace)
                waiting.difference_update(later)
            if not waiting:
                return outputs
        return None

    def _keeps_shape(self, earlier: Any, chances: Any) -> bool:
        a, b = earlier[self.leaving != 0], chances[self.leaving != 0]
        return not b.any() or relative_change(b / b.sum(), a / a.sum()) < _SETTLED

    def _drained(self, chances: Any, times: Any, steps: int, pace: float) -> Any:
        live = np.where(self.leaving != 0, chances, 0)
        inflow = np.where(self.leaving == 0, live @ self.rates, 0)
        if inflow.sum().real == 0:
            return np.tile(chances @ self.readout, (len(times), 1))
        rate = inflow.sum() / live.sum()
        exponent = -rate * times - steps * _log1p(-rate / pace)
        drained = np.outer(-np.expm1(exponent), (inflow / rate) @ self.readout)
        return np.outer(np.exp(exponent), live @ self.readout) + drained + (chances - live) @ self.readout

    def _implicit(self, times: Any) -> Any | None:
        """Steps of any length, from exp(Qh) = B sum of L_j(a) (1 - B)^j with B = 1 / (1 - Qh/a).

        The L_j are Laguerre's polynomials. The steps are halved until two answers agree.
        """
        outputs = np.tile(self.start @ self.readout, (len(times), 1))
        waiting, steps_left = np.flatnonzero(times), _MOST_IMPLICIT_STEPS
        while len(waiting):
            earlier, last = None, times[waiting].argmax()
            for count in _STEP_COUNTS:
                steps_left -= count
                try:
                    found = self._stepped(times[waiting], count) if steps_left >= 0 else None
                except TooLarge:
                    return None
                if found is None:
                    return None
                pairs = zip(found, found * np.nan if earlier is None else earlier, strict=True)
                agreed = np.array([relative_change(a, b, self.floor) < _AGREED for a, b in pairs])
                if agreed[last]:
                    outputs[waiting[agreed]] = found[agreed]
                    waiting = waiting[~agreed]
                    break
                earlier = found
            else:
                return None
        return np.where(outputs.real < 0, 0, outputs)

    def _stepped(self, times: Any, count: int) -> Any:
        shift, degrees = _STEP_RATIO * count / float(times.max()), np.arange(_ORDER + 1)
        solve = direct_solver(self.rates, np.full(self.size, shift, self.rates.dtype))
        outputs = np.zeros((len(times), self.readout.shape[1]), self.rates.dtype)
        place = np.minimum(times * shift // _STEP_RATIO, count - 1)
        chances = self.start
        for step in track(range(count), "Stepping"):
            terms = [solve(chances) * shift]
            for _ in range(_ORDER):
                terms.append(terms[-1] - solve(terms[-1]) * shift)
            series, within = np.array(terms), place == step
            partial = eval_laguerre(degrees, times[within, None] * shift - step * _STEP_RATIO)
            outputs[within] = (partial @ series) @ self.readout
            chances = eval_laguerre(degrees, _STEP_RATIO) @ series
            chances = chances / chances.sum()
        return outputs


def _log1p(x: Any) -> Any:
    """NumPy's complex log1p loses a tiny real part."""
    return np.log1p(x.real) + (1j * x.imag / (1 + x.real) if np.iscomplexobj(x) else 0)


def _poisson(mean: float) -> tuple[int, Any]:
    """The first count that matters, and the weights from there on, by their ratios outward from the mode."""
    mode, reach = int(mean), int(_DEVIATIONS * math.sqrt(mean)) + _MARGIN - 1
    first = max(mode - reach, 0)
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1] if mode else np.zeros(0)
    weights = np.concatenate([below, [1], np.cumprod(mean / np.arange(mode + 1, mode + reach))])
    return first, weights / weights.sum()
