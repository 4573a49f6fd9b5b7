"""The time or parameter at which a measure meets a target."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice, pairwise
from typing import Any

import numpy as np
import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError, TooLarge, Unsupported
from symrel.formats.loaded import LoadedModel
from symrel.model.inventory import inventory
from symrel.model.node import Node
from symrel.model.structure import Negating
from symrel.studies.direction import COMPLEMENTS, more_is_better
from symrel.studies.question import (
    Evaluator,
    Floats,
    Question,
    one_answer,
    parameter_name,
    parameter_values,
    quantity,
    real,
    require_parameters,
)
from symrel.studies.teeth import Teeth

# Nearly every answer lies among the usual magnitudes, and the extreme ones can be slow to compute.
_USUAL = np.concatenate([np.logspace(-15, 15, 181), np.linspace(0, 1, 21), 1 - np.logspace(-9, -2, 8)])
_EXTREME = np.logspace(-300, 300, 61)
_ZOOMS = 12
_BRACKETS_REFINED = 64
_SOLUTIONS_SHOWN = 4
# A measure is right to ten digits, so a value this close to the target may be on either side of it.
_NOISE = 1e-11
_LARGEST_COUNT = 4096
# Up to this, a count or a chance of failure is found from the measure that was asked for.
_NEAR_ONE = 0.9999
_OPPOSITES = COMPLEMENTS | {fails: works for works, fails in COMPLEMENTS.items()}


def solve_for(
    system: Node | LoadedModel,
    measure: str | Callable[..., Any],
    target: Any,
    values: Mapping[Any, Any] | None = None,
    *,
    unknown: Any = "t",
    between: Sequence[Any] | None = None,
    **options: Any,
) -> float | int:
    """The value of `unknown` at which the measure equals `target`. The B10 life is where reliability is 0.9.

    No solution is an error that gives the measure's range, and several are one that asks for `between`. For a
    count, it is the smallest that meets the target; or the largest, where raising it makes things worse.
    """
    name = parameter_name(unknown)
    question = Question.of(system, measure, values, options, [name])
    require_parameters([question], [name])
    ends = parameter_values(system, name, (-math.inf, math.inf) if between is None else between, "between")
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ModelError(f"between must be (low, high), not {between!r}")
    goal = quantity(system, target, question.time_power)
    search = _Search(question, name, goal, (float(ends[0]), float(ends[1])))
    return search.count() if name in question.counts else search.root()


class _Search:
    def __init__(self, question: Question, name: str, target: Any, limits: tuple[float, float]) -> None:
        self.name, self.limits = name, limits
        self.measure, self.target = question.measure, real(target, "the target")
        if not math.isfinite(self.target):
            raise ModelError(f"the target must be finite, not {target}")
        if self.measure in _OPPOSITES and not 0 <= self.target <= 1:
            raise ModelError(f"{self.measure} stays between 0 and 1, so it cannot be {self.target:.12g}")
        # A chance of 0.999999999 has few digits left, where its complement has them all.
        near_one = 0.5 if self.measure in COMPLEMENTS and name not in question.counts else _NEAR_ONE
        options = dict(question.options)
        # An approximation of the unreliability has no complement among the measures.
        is_exact = options.pop("method", "exact") == "exact"
        self.flipped = self.measure in _OPPOSITES and is_exact and self.target > near_one
        self.goal = float(1 - exact(target)) if self.flipped else self.target
        if self.flipped:
            question = replace(question, measure=_OPPOSITES[question.measure], options=options)
        self.evaluator = Evaluator(question, [name])

    def _values(self, points: Floats) -> Floats:
        return one_answer(self.evaluator(points), self.evaluator.question, len(points))

    def _value(self, point: float) -> float:
        return float(self._values(np.array([point], dtype=float))[0])

    def root(self) -> float:
        question, points, values = self.evaluator.question, np.empty(0), np.empty(0)
        is_monotone = self.name == "t" and _is_monotone_in_time(question)
        teeth = None if is_monotone else Teeth(question, self.name)

        def scan(wanted: Floats, whole_range: bool) -> list[float]:
            nonlocal points, values
            fresh = np.setdiff1d(wanted, points)
            if not fresh.size:
                return []
            order = np.argsort(np.concatenate([points, fresh]))
            points = np.concatenate([points, fresh])[order]
            values = np.concatenate([values, self._values(fresh)])[order]
            return self._roots(points, values, whole_range)

        def with_teeth(grid: Floats) -> Floats:
            return teeth.among(np.unique(grid)) if teeth else grid

        for guesses in self._likely(is_monotone):
            if roots := scan(with_teeth(guesses), False):
                return self._only(roots)
        roots = scan(with_teeth(self._grid(_USUAL)), True)
        for _ in range(_ZOOMS):
            roots = roots or scan(self._closer(points, values), True)
        if roots := roots or scan(self._grid(_EXTREME), True):
            return self._only(roots)
        raise self._no_solution(points, values)

    def _likely(self, is_monotone: bool) -> list[Floats]:
        """A few points to try before the whole range, whose far ends can be slow to integrate."""
        if self.limits != (-math.inf, math.inf):
            return []
        if self.name == "t":
            return [10.0 ** np.array([-power, power]) for power in range(16)] if is_monotone else []
        requirements = inventory(self.evaluator.question.system).requirements
        if self.name == "interval" and any(x.value.has(sp.Mod, sp.floor) for x in requirements):
            return [np.logspace(power, power + 1, 7) for power in range(-15, 15)]
        present = real(self.evaluator.question.values.get(self.name, 0), f'the value of "{self.name}"')
        return [present * np.logspace(-1, 1, 13)] if 0 < abs(present) < math.inf else []

    def _grid(self, magnitudes: Floats) -> Floats:
        low, high = self.limits
        symbol = inventory(self.evaluator.question.system).symbols.get(self.name)
        signed = math.isfinite(low) or high <= 0 or (symbol is not None and not symbol.is_nonnegative)
        grid = [magnitudes, -magnitudes * signed + 0.0, np.array(self.limits)]
        if math.isfinite(high - low):
            grid.append(np.linspace(low, high, 129))
        points = np.concatenate(grid)
        return points[np.isfinite(points) & (points >= low) & (points <= high)]

    def _closer(self, points: Floats, values: Floats) -> Floats:
        """More points where a solution could hide: by the nearest miss, and at the edges of the domain."""
        valid = ~np.isnan(values)
        if not valid.any():
            return points
        nearest = int(np.nanargmin(np.abs(values - self.goal)))
        gaps = [*np.flatnonzero(valid[:-1] != valid[1:])[:4], nearest - 1, nearest]
        inner = [np.linspace(points[i], points[i + 1], 9) for i in gaps if 0 <= i < len(points) - 1]
        return np.concatenate([points, *inner])

    def _roots(self, points: Floats, values: Floats, whole_range: bool) -> list[float]:
        """The first few solutions. A measure that only creeps up to the target has none."""
        misses = values - self.goal
        sides = np.where(np.abs(misses) <= _NOISE * abs(self.goal), 0, np.sign(misses))
        clear = np.flatnonzero(sides != 0)
        brackets = [(a, b) for a, b in pairwise(clear) if sides[a] == -sides[b]]
        refined = (self._refined(points[a], points[b]) for a, b in brackets[:_BRACKETS_REFINED])
        met = (x for x in refined if abs(self._value(x) - self.goal) <= 1e-6 * (abs(self.goal) or 1e-3))
        roots = list(islice(met, _SOLUTIONS_SHOWN + 1))
        if brackets and not roots:
            place = self._refined(*points[list(brackets[0])])
            raise ModelError(f"{self.measure} jumps past {self.target:.12g} at {self.name} = {place:.6g}")
        # At an end of the range, or at a peak, the target can be met without being crossed.
        beside = np.pad(sides, 1, constant_values=np.nan)
        touching = (sides == 0) & (beside[:-2] != 0) & (beside[2:] != 0) & (beside[:-2] != -beside[2:])
        inner = (np.abs(points) < _USUAL.max()) & ((np.abs(points) > _USUAL[0]) | (points == 0))
        return sorted(roots + points[touching & inner & whole_range].tolist())

    def _refined(self, low: float, high: float) -> float:
        from scipy.optimize import brentq

        def miss(point: float) -> float:
            value = self._value(point)
            if math.isnan(value):
                raise Unsupported(
                    f"{self.measure} is not defined at {self.name} = {point:.6g}; narrow it with between"
                )
            return max(min(value - self.goal, 1e300), -1e300)

        return float(brentq(miss, low, high, xtol=1e-305, rtol=4 * math.ulp(1), maxiter=1500, disp=False))

    def _only(self, roots: list[float]) -> float:
        if len(roots) > 1:
            listed = ", ".join(f"{root:.6g}" for root in roots[:_SOLUTIONS_SHOWN])
            listed += ", ..." * (len(roots) > _SOLUTIONS_SHOWN)
            raise ModelError(
                f"{self.measure} is {self.target:.12g} at several values of {self.name} ({listed}); "
                "choose one with between"
            )
        return roots[0]

    def _no_solution(self, points: Floats, values: Floats) -> ModelError:
        valid = ~np.isnan(values)
        if not valid.any():
            self.evaluator.require_valid([points], {None: values})
            return ModelError(f"{self.measure} is not defined for any value of {self.name} that was tried")
        shown = (1 - values[valid]).round(12) if self.flipped else values[valid]
        low, high = points[valid][[0, -1]]
        where = f" from {low:.6g} to {high:.6g}" * (
            math.isfinite(self.limits[1]) or self.name in self.evaluator.question.counts
        )
        if shown.min() == shown.max():
            return ModelError(f"{self.measure} is {shown[0]:.10g} for every value of {self.name}{where}")
        reached = np.any(np.abs(values - self.goal) <= _NOISE * abs(self.goal))
        return ModelError(
            f"no {'single ' * bool(reached)}value of {self.name}{where} makes {self.measure} "
            f"{self.target:.12g}; it stays between {shown.min():.10g} and {shown.max():.10g}"
        )

    def count(self) -> int:
        upward = more_is_better(self.evaluator.question.measure)
        if upward is None:
            raise Unsupported(
                f"{self.measure} has no better side, so no count meets a target for it; use sweep()"
            )
        sign, value = (1 if upward else -1), cache(self._value)

        def meets(count: int) -> bool:
            return sign * (value(count) - self.goal) >= -_NOISE * abs(self.goal)

        low = math.ceil(max(self.limits[0], 0))
        high = math.floor(self.limits[1]) if math.isfinite(self.limits[1]) else low + _LARGEST_COUNT
        tried: list[int] = []
        found = _first(meets, low, high, tried)
        if found is None:
            raise self._no_solution(np.array(tried, dtype=float), np.array([value(count) for count in tried]))
        # After a count that fell short, more is better, and a larger one need not be computed to see that.
        if all(math.isnan(value(count)) for count in tried) and found < high:
            changed = _first(lambda count: value(count) != value(found), found + 1, high, [])
            if changed is not None and sign * (value(changed) - value(found)) < 0:
                beyond = _first(lambda count: not meets(count), found + 1, high, [])
                if beyond is None and not math.isfinite(self.limits[1]):
                    raise ModelError(
                        f"every {self.name} from {found} to {high} meets the target; widen that with between"
                    )
                return high if beyond is None else beyond - 1
        return found


def _is_monotone_in_time(question: Question) -> bool:
    nodes = inventory(question.system).nodes
    clears = any(isinstance(x, Negating) or getattr(x, "varies", False) for x in nodes)
    return question.measure in ("reliability", "unreliability") and not clears


def _first(holds: Callable[[int], bool], low: int, high: int, failed: list[int]) -> int | None:
    """The least whole number in a range from which something holds. Those that fail are put in `failed`.

    The steps grow, and start small again where one has reached a model that is too large.
    """
    below, start = low - 1, low
    while below < high:
        count = min(below + max(1, (below - start) // 2), high)
        try:
            if holds(count):
                break
        except TooLarge:
            if count == below + 1:
                raise
            start = below
            continue
        failed.append(below := count)
    else:
        return None
    while count - below > 1:
        middle = (below + count) // 2
        if holds(middle):
            count = middle
        else:
            failed.append(below := middle)
    return count
