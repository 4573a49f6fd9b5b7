"""Linear solves by removing one state at a time, for any kind of number with +, * and /.

Each pivot is a sum of rates and never a difference (Grassmann, Taksar and Heyman), so floats keep their
relative accuracy however stiff the chain is. A missing entry is a zero that is never computed with.
"""

import heapq
import math
from collections.abc import Collection, Iterable, Mapping
from functools import reduce
from operator import add
from typing import Any, TypeAlias

from symrel.errors import TooLarge
from symrel.markov.digraph import Rows, closed_classes, components, reached

Vector: TypeAlias = dict[int, Any]


def accumulate(vector: dict[Any, Any], key: Any, value: Any) -> None:
    vector[key] = vector[key] + value if key in vector else value


def total(values: Iterable[Any]) -> Any:
    """The sum, which is the integer 0 if there is nothing to add."""
    items = list(values)
    return reduce(add, items) if items else 0


class Elimination:
    """Solves with the matrix of the states `inside`, which the chain leaves sooner or later.

    `shift` is a further rate out of every state, such as Laplace's s. The states in `last` are removed last,
    which spares `right` its pass back. More than `budget` multiplications raise `TooLarge`.
    """

    def __init__(
        self,
        rows: Rows,
        inside: Collection[int],
        *,
        shift: Any = None,
        last: Collection[int] = (),
        budget: float = math.inf,
    ) -> None:
        self._budget = budget
        self._out: Rows = {state: {} for state in sorted(inside)}
        self._into: Rows = {state: {} for state in self._out}
        self._leak: Vector = {} if shift is None else dict.fromkeys(self._out, shift)
        for state, row in self._out.items():
            for target, rate in rows[state].items():
                if target in self._out:
                    row[target] = self._into[target][state] = rate
                else:
                    accumulate(self._leak, state, rate)
        # For each removed state: its total rate, its rates in, and its chances of going on to each state.
        self._removed: list[tuple[int, Any, Vector, Vector]] = []
        for group in components(self._out):
            self._remove_all(group, last)

    def _remove_all(self, group: list[int], last: Collection[int]) -> None:
        def cost(state: int) -> tuple[bool, int, int]:
            return state in last, len(self._into[state]) * len(self._out[state]), state

        queue, members = sorted(map(cost, group)), set(group)
        while queue:
            entry = heapq.heappop(queue)
            state = entry[-1]
            if state in self._out and entry == cost(state):
                neighbours = {*self._into[state], *self._out[state]}
                self._remove(state)
                for other in neighbours & members:
                    heapq.heappush(queue, cost(other))

    def _remove(self, state: int) -> None:
        out, into, leak = self._out.pop(state), self._into.pop(state), self._leak.pop(state, None)
        self._budget -= (len(into) + 1) * (len(out) + 1)
        if self._budget < 0:
            raise TooLarge("this chain is too large to be solved one state at a time")
        pivot = total([*out.values(), *([] if leak is None else [leak])])
        chances = {target: rate / pivot for target, rate in out.items()}
        escape = leak / pivot if into and leak is not None else None
        for target in out:
            del self._into[target][state]
        for source, rate in into.items():
            row = self._out[source]
            del row[state]
            if escape is not None:
                accumulate(self._leak, source, rate * escape)
            for target, chance in chances.items():
                if target != source:
                    accumulate(row, target, rate * chance)
                    self._into[target][source] = row[target]
        self._removed.append((state, pivot, into, chances))

    def left(self, start: Mapping[int, Any]) -> Vector:
        """The mean time spent in each state, when the chain enters them with the weights `start`."""
        inflow = dict(start)
        times: Vector = {}
        for state, _, _, chances in self._removed:
            if state in inflow:
                for target, chance in chances.items():
                    accumulate(inflow, target, inflow[state] * chance)
        for state, pivot, into, _ in reversed(self._removed):
            flows = [times[source] * rate for source, rate in into.items() if source in times]
            if flows or state in inflow:
                times[state] = total([*flows, *([inflow[state]] if state in inflow else [])]) / pivot
        return times

    def right(self, reward: Mapping[int, Any], wanted: Iterable[int]) -> Vector:
        """The mean total earned from each wanted state on, where `reward` is earned per unit of time."""
        gathered, own = dict(reward), {}
        for state, pivot, into, _ in self._removed:
            if state in gathered:
                own[state] = gathered[state] / pivot
                for source, rate in into.items():
                    accumulate(gathered, source, rate * own[state])
        needed = reached({state: chances for state, _, _, chances in self._removed}, wanted)
        earned: Vector = {}
        for state, _, _, chances in reversed(self._removed):
            if state in needed:
                later = [chance * earned[target] for target, chance in chances.items() if target in earned]
                if later or state in own:
                    earned[state] = total([*([own[state]] if state in own else []), *later])
        return earned


def weighted(start: Mapping[int, Any], values: Mapping[int, Any]) -> Any:
    return total(chance * values[state] for state, chance in start.items() if state in values)


def flow_into(down: Collection[int], rows: Rows, chances: Vector) -> Any:
    """The rate at which probability passes from the other states into `down`."""
    crossing = {x: [rate for to, rate in rows[x].items() if to in down] for x in chances if x not in down}
    return total(chances[state] * total(rates) for state, rates in crossing.items() if rates)


def passage_moment(
    rows: Rows, start: Vector, down: Collection[int], order: int, one: Any, budget: float = math.inf
) -> Any | None:
    """A moment of the time to reach `down`, which has no way out. None if it may never be reached."""
    live = {state: rows[state] for state in sorted(reached(rows, start))}
    if any(group[0] not in down for group in closed_classes(live)):
        return None
    working = [state for state in live if state not in down]
    solver = Elimination(rows, working, last=start, budget=budget)
    moments = dict.fromkeys(working, one)
    for power in range(1, order + 1):
        reward = {state: value * power for state, value in moments.items()} if power > 1 else moments
        moments = solver.right(reward, start if power == order else working)
    return weighted(start, moments)


def _in_detailed_balance(rows: Rows, first: int, one: Any) -> Vector | None:
    """Weights under which each flow equals the flow back, as for independent parts. Needs exact numbers."""
    weights, frontier = {first: one}, [first]
    for state in frontier:
        for target, rate in rows[state].items():
            if state not in rows[target]:
                return None
            weight = weights[state] * rate / rows[target][state]
            if target not in weights:
                weights[target] = weight
                frontier.append(target)
            elif weights[target] - weight:
                return None
    return weights


def limit(rows: Rows, start: Vector, one: Any, budget: float = math.inf, *, exact: bool = False) -> Vector:
    """The probabilities of the states after a long time. Those that tend to zero are left out."""
    live = {state: rows[state] for state in sorted(reached(rows, start))}
    classes = closed_classes(live)
    entered = dict(start)
    if len(classes) > 1:
        passing = set(live).difference(*classes)
        for state, time in Elimination(rows, passing, budget=budget).left(start).items():
            for target, rate in rows[state].items():
                if target not in passing:
                    accumulate(entered, target, time * rate)
    chances: Vector = {}
    for group in classes:
        share = total(entered[state] for state in group if state in entered) if len(classes) > 1 else one
        times = _in_detailed_balance(rows, group[0], one) if exact else None
        times = times or {group[0]: one, **Elimination(rows, group[1:], budget=budget).left(rows[group[0]])}
        scale = share / total(times.values())
        chances.update({state: time * scale for state, time in times.items()})
    return chances
