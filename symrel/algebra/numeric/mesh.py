"""Adaptive integration from zero, over the logarithm of the variable, in floats or at any precision.

In u = ln x, scales many decades apart are equally easy, and a power law at either end decays exponentially.
Panels use the Clenshaw-Curtis rule, whose nodes include both ends, so no step of a monotone integrand
can hide between two panels.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np

from symrel.algebra.numeric.balls import precision
from symrel.algebra.numeric.cuts import places
from symrel.algebra.numeric.kernel import Array
from symrel.algebra.numeric.sampling import Sampler

_MOST_PANELS = 100_000
_PANELS_PER_CUT = 8
# Samples stay this many bits of rounding away from a cut, so that each sees its own side of a jump.
_CLEARANCE_BITS = 10
# An outer integral looks far past its end, where the inner one need not be accurate.
_MOST_INNER_PANELS = 12_000
_SHORT_STRETCH = 0.05
_MOST_MARKS = 64
_PANEL_WIDTH = 2.0
_MOST_FIRST_PANELS = 64
_LEFT_EDGES = (-44.0, -28.0, -16.0, -8.0, -4.0)
_GROWTH = 1.5
# How far in u an end is followed, in floats and beyond them.
_FLOAT_REACH, _PRECISE_REACH = 250, 6000
_EMPTY_REACH = 100
# A look this far past an end finds a plateau that a decaying term still hides.
_PROBE = 60
_SLOPE_BASE = 8
# The share of the working precision that rounding in a large model may use up.
SPARE_BITS = 13


@cache
def _rule(bits: int) -> tuple[list[Any], list[Any], list[Any]]:
    """Nodes on [0, 1], their weights, and the weights' excess over the rule on every other node."""
    n = 32 if bits <= 53 else min(16 * math.ceil(bits / 28), 512)
    with precision(bits + 20):
        cosines = [mpmath.cospi(mpmath.mpf(k) / n) for k in range(2 * n)]

        def weight(k: int, stride: int) -> Any:
            if k % stride:
                return 0
            m = n // stride
            terms = (
                cosines[2 * j * k % (2 * n)] * (1 if 2 * j == m else 2) / (4 * j * j - 1)
                for j in range(1, m // 2 + 1)
            )
            return (1 - mpmath.fsum(terms)) / m / (2 if k in (0, n) else 1)

        weights = [weight(k, 1) for k in range(n + 1)]
        return (
            [(1 - c) / 2 for c in cosines[: n + 1]],
            weights,
            [w - weight(k, 2) for k, w in enumerate(weights)],
        )


def _first_edges(top: float, marks: Array) -> list[float]:
    """The edges in u of the first panels. The last is the upper end `top`, if that is finite."""
    logs = np.log(marks[(marks > 0) & (marks < math.inf)])
    bounded = top < math.inf
    low, high = (logs.min(), logs.max()) if len(logs) else (top, top) if bounded else (0.0, 0.0)
    low, high = (min(low, top - 1), top) if bounded else (low, high + _PANEL_WIDTH)
    count = min(math.ceil((high - low) / _PANEL_WIDTH), _MOST_FIRST_PANELS)
    edges = {low + edge for edge in _LEFT_EDGES} | {low + (high - low) * k / count for k in range(count)}
    if len(logs) <= _MOST_MARKS:
        edges.update(logs[logs < high - 1e-9].tolist())
    return [*sorted(edges), high]


class Mesh:
    """The panels of a batch of problems. Totals have a row for each integrand and a column a problem."""

    def __init__(
        self, sample: Sampler, outputs: int, starts: Any, uppers: Any, marks: Array, series: Any = None
    ) -> None:
        self.sample = sample
        self.nodes, self.weights, self.excess = map(sample.array, _rule(sample.bits))
        self.tolerance = sample.array([2])[0] ** (SPARE_BITS - sample.bits)
        self.reach = _FLOAT_REACH if sample.bits <= 53 else _PRECISE_REACH
        self.direction = np.where(uppers < 0, -1, 1)
        self.undefined = uppers != uppers
        self.count = len(uppers)
        # Per panel: the integral, that of the absolute value, the rule's error and the samples' error.
        self.found = sample.array(np.zeros((4, outputs, 0)))
        self.owners, self.starts, self.stops = np.zeros(0, dtype=int), sample.array([]), sample.array([])
        self.tails = sample.array(np.zeros((2, outputs, self.count)))
        self.new: list[tuple[int, Any, Any]] = []
        # The open ends: the problem, the way out, where the end is, where it began and its next step.
        self.ends: list[tuple[int, int, float, float, float]] = []
        bottoms, tops = sample.log(starts).tolist(), sample.log(abs(uppers)).tolist()
        self.most_panels, self.clearance = _MOST_PANELS, 0
        for owner in np.flatnonzero((uppers != starts) & ~self.undefined).tolist():
            cuts = []
            if series is not None and 0 < uppers[owner] < math.inf:
                self.clearance = sample.array([2])[0] ** (_CLEARANCE_BITS - sample.bits)
                cuts = self._cuts(owner, places(series[:, owner], starts[owner], uppers[owner]))
            self._begin(owner, bottoms[owner], tops[owner], marks[:, owner], cuts)

    def _cuts(self, owner: int, at: list[Any]) -> list[Any]:
        """The cuts in u. Rounding moves each a little, and what its jump makes of that counts as error."""
        if not at:
            return []
        u = self.sample.log(self.sample.array(at))
        sides, _ = self._integrand(np.full(len(u), owner), u[:, None] + self.clearance * np.array([-1, 1]))
        moved = (2 + abs(u)) * self.clearance / 2**_CLEARANCE_BITS
        jumps = abs(sides[:, :, 1] - sides[:, :, 0])
        self.tails[1, :, owner] += np.where(jumps < math.inf, jumps, 0) @ moved
        self.most_panels += _PANELS_PER_CUT * len(u)
        return u.tolist()

    def _begin(self, owner: int, bottom: Any, top: Any, marks: Array, cuts: list[Any]) -> None:
        if top - bottom < _SHORT_STRETCH:
            self.new.extend((owner, a, b) for a, b in pairwise([bottom, *cuts, top]))
            return
        edges = _first_edges(float(top), marks)
        if cuts:
            edges = [*sorted({*edges[:-1], *cuts, min(edges[0], float(cuts[0]) - 1)}), edges[-1]]
        if bottom == -math.inf:
            self.ends.append((owner, -1, edges[0], edges[0], -_LEFT_EDGES[2]))
        else:
            edges = [bottom, *(edge for edge in edges[:-1] if edge > bottom), top]
        if top == math.inf:
            self.ends.append((owner, 1, edges[-1], edges[-1], _PANEL_WIDTH))
        else:
            edges[-1] = top
        self.new.extend((owner, a, b) for a, b in pairwise(edges))

    def solve(self) -> Any:
        totals = self._totals()
        while self.new:
            self._add_panels()
            totals = self._totals()
            self.undefined |= ~(abs(totals) < math.inf).all(axis=(0, 1))
            self._follow_ends(totals[1])
            self._split(totals)
        value, size, error, noise = totals
        result = np.concatenate(
            [value + self.tails[0], error + noise + size * self.tolerance / 64 + self.tails[1]]
        )
        result[:, self.undefined] = math.nan
        return result

    def _integrand(self, owners: Any, u: Any) -> tuple[Any, Any]:
        """Values and errors over du, for a row of points beside each owner."""
        x = self.sample.exp(u) * self.direction[owners, None]
        values, errors = self.sample(np.repeat(owners, u.shape[1]), x.ravel())
        return values.reshape(-1, *u.shape) * x, errors.reshape(-1, *u.shape) * abs(x)

    def _add_panels(self) -> None:
        owners, starts, stops = zip(*self.new, strict=True)
        who, a, b = np.array(owners), self.sample.array(starts), self.sample.array(stops)
        u = a[:, None] + (b - a)[:, None] * self.nodes
        if self.clearance:
            inward = np.minimum((b - a) / 2, self.clearance)[:, None]
            u = np.minimum(np.maximum(u, a[:, None] + inward), b[:, None] - inward)
        values, errors = self._integrand(who, u)
        sums = [
            values @ self.weights,
            abs(values) @ self.weights,
            abs(values @ self.excess),
            errors @ self.weights,
        ]
        self.found = np.concatenate([self.found, np.array(sums) * (b - a)], axis=2)
        self.owners = np.concatenate([self.owners, who])
        self.starts, self.stops = np.concatenate([self.starts, a]), np.concatenate([self.stops, b])
        self.new = []

    def _totals(self) -> Any:
        totals = self.sample.array(np.zeros((self.count, *self.found.shape[:2])))
        np.add.at(totals, self.owners, self.found.transpose(2, 0, 1))
        return totals.transpose(1, 2, 0)

    def _split(self, totals: Any) -> None:
        _, size, error, noise = totals
        allowed = size * self.tolerance + 1.25 * noise
        panels = np.bincount(self.owners, minlength=self.count)
        unfinished = (error > allowed) & ~self.undefined & (len(self.owners) < self.most_panels)
        if self.sample.is_inner:
            unfinished &= panels < _MOST_INNER_PANELS
        worst = self.found[2] * panels[self.owners] > allowed[:, self.owners]
        middles = (self.starts + self.stops) / 2
        chosen = (
            (worst & unfinished[:, self.owners]).any(axis=0)
            & (self.starts < middles)
            & (middles < self.stops)
        )
        rows = zip(self.owners[chosen], self.starts[chosen], middles[chosen], self.stops[chosen], strict=True)
        for owner, a, middle, b in rows:
            self.new += [(owner, a, middle), (owner, middle, b)]
        self.found, self.owners = self.found[:, :, ~chosen], self.owners[~chosen]
        self.starts, self.stops = self.starts[~chosen], self.stops[~chosen]

    def _follow_ends(self, sizes: Any) -> None:
        ends, self.ends = [end for end in self.ends if not self.undefined[end[0]]], []
        if not ends:
            return
        offsets = (0, -1, -_SLOPE_BASE, -2 * _SLOPE_BASE, _PROBE)
        u = self.sample.array([[end[2] + end[1] * offset for offset in offsets] for end in ends])
        values, errors = self._integrand(np.array([end[0] for end in ends]), u)
        heights = np.where(abs(values) > 4 * errors, abs(values), 0)
        for index, (owner, way, edge, origin, step) in enumerate(ends):
            last, before, _, _, probe = heights[:, index].T
            negligible = sizes[:, owner] * self.tolerance / 1024
            # Falling by the factor before / last per unit, the rest is less than last / (1 - last / before).
            spent = ((last == 0) | (last * before < negligible * (before - last))) & (probe <= negligible)
            if way > 0 and spent.all() and not last.all():
                # An integrand may rest at zero and come back, so the stretch before must be empty too.
                recent = (self.owners == owner) & (self.stops > edge - _PANEL_WIDTH)
                spent = (last != 0) | (self.found[1][:, recent].sum(axis=1) <= negligible)
            distance = abs(edge - origin)
            if spent.all() and (sizes[:, owner].any() or distance > _EMPTY_REACH):
                continue
            if distance > self.reach:
                for row in np.flatnonzero(~spent):
                    self.tails[:, row, owner] += _power_tail(self.sample, values[row, index, [0, 2, 3]])
                continue
            further = edge + way * step
            self.new.append((owner, min(edge, further), max(edge, further)))
            self.ends.append((owner, way, further, origin, step * _GROWTH))


def _power_tail(sample: Sampler, values: Any) -> Any:
    """The rest of an integral and its error, from three last samples, if they follow a power of x."""
    if not (abs(values) > 0).all():
        return sample.array([math.nan, 0])
    last, before, earlier = sample.log(abs(values))
    decay, earlier_decay = (before - last) / _SLOPE_BASE, (earlier - before) / _SLOPE_BASE
    if decay < 1e-12 and decay < earlier_decay + 1e-12:
        return sample.array([values[0] * math.inf, 0])
    if decay <= 0:
        return sample.array([math.nan, 0])
    rest = values[0] / decay
    return sample.array([rest, abs(rest * (decay - earlier_decay)) * (1 + 1 / decay) / decay])
