"""Decision diagrams cut down to their likely paths. What is cut off leads to a third end, "unknown".

Every path that reaches "works" or "fails" is right, so the diagram bounds the probability from both sides.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from typing import Any

import numpy as np

from symrel.bounds import current_limits
from symrel.errors import TooLarge
from symrel.logic.circuit import FAILS, WORKS, Kind
from symrel.logic.modules import Core
from symrel.logic.ordering import candidate_orders
from symrel.progress import track

_FALSE, _TRUE, _UNKNOWN = 0, 1, 2
_ENDS = 3
_BITS = 31
_MASK = (1 << _BITS) - 1
_FIRST_CUTOFF, _LAST_CUTOFF = 1e-4, 1e-40
# A tenth of the cutoff takes up to about this many times the work.
_GROWTH = 2.6
_NARROW_ENOUGH = 1e-7
_MOST_LAYERS = 1_000_000


class _OutOfRoom(Exception):
    pass


def tightest_diagram(core: Core, failing: Mapping[int, float]) -> Truncated:
    """Pick the order that leaves least unknown, then lower the cutoff as far as the limit on nodes allows."""
    operations, room = Operations(core), min(current_limits().nodes, _MASK // 2)
    if len(operations.rounds) * len(core.variables) > _MOST_LAYERS:
        raise TooLarge(
            "the tree is past the limit on nodes, and too deep for bounds; raise limits(nodes=...)"
        )

    def built(order: Sequence[int], cutoff: float) -> Truncated | None:
        try:
            return Truncated(operations, order, failing, cutoff, room)
        except _OutOfRoom:
            return None

    orders, cutoff = list(candidate_orders(core)), _FIRST_CUTOFF
    while not (trials := [trial for order in orders if (trial := built(order, cutoff))]):
        cutoff *= 10
    best = min(trials, key=lambda trial: trial.estimate[_UNKNOWN])
    while best.cutoff > _LAST_CUTOFF and best.estimate[_UNKNOWN] > _NARROW_ENOUGH * min(
        best.estimate[:_UNKNOWN]
    ):
        decades = min(int(math.log(room / max(best.work, 1), _GROWTH)), 3)
        tries = (built(best.order, best.cutoff / 10**step) for step in range(decades, 0, -1))
        finer = next(filter(None, tries), None)
        if finer is None:
            break
        best = finer
    return best


@dataclass(frozen=True)
class Operation:
    is_and: bool
    first: int
    second: int


class Operations:
    """A core as two-input gates over literals, in rounds whose gates do not depend on each other."""

    def __init__(self, core: Core) -> None:
        self.variables = list(core.variables)
        # Signal 0 is false and 1 true; then each variable working, and failed.
        signal = {FAILS: _FALSE, WORKS: _TRUE}
        signal |= {2 * v + sign: 2 + 2 * i + sign for i, v in enumerate(self.variables) for sign in (0, 1)}
        self._depth = [0] * len(signal)
        self._made: dict[Operation, int] = {}
        wanted = {2 * core.gates[-1]}
        for number in reversed(core.gates):
            for sign in (0, 1):
                if 2 * number + sign in wanted:
                    wanted.update(member ^ sign for member in core.circuit.gates[number].members)
        for number in core.gates:
            gate = core.circuit.gates[number]
            if gate.kind is Kind.NETWORK:
                raise TooLarge(
                    "the network is past the limit on nodes, and has no bounds; raise limits(nodes=...)"
                )
            for sign in (sign for sign in (0, 1) if 2 * number + sign in wanted):
                inputs = [signal[member ^ sign] for member in gate.members]
                needed = {Kind.ALL: len(inputs), Kind.ANY: 1}.get(gate.kind, gate.number)
                signal[2 * number + sign] = self._at_least(
                    len(inputs) - needed + 1 if sign else needed, inputs
                )
        self.root = signal[2 * core.gates[-1]]
        rounds: dict[int, dict[int, Operation]] = defaultdict(dict)
        for operation, result in self._made.items():
            rounds[self._depth[result]][result] = operation
        self.rounds = [rounds[depth] for depth in sorted(rounds)]

    def _at_least(self, needed: int, inputs: list[int]) -> int:
        if needed in (1, len(inputs)):
            ready = [(self._depth[signal], signal) for signal in inputs]
            heapify(ready)
            while len(ready) > 1:
                joined = self._gate(needed > 1, heappop(ready)[1], heappop(ready)[1])
                heappush(ready, (self._depth[joined], joined))
            return ready[0][1]
        at_least = [_TRUE] + [_FALSE] * needed
        for done, signal in enumerate(inputs, 1):
            for count in range(min(done, needed), max(0, needed - len(inputs) + done - 1), -1):
                at_least[count] = self._gate(
                    False, at_least[count], self._gate(True, signal, at_least[count - 1])
                )
        return at_least[needed]

    def _gate(self, is_and: bool, a: int, b: int) -> int:
        a, b = sorted((a, b))
        if a <= _TRUE:
            return b if a == is_and else a
        result = self._made.setdefault(Operation(is_and, a, b), len(self._depth))
        if result == len(self._depth):
            self._depth.append(1 + max(self._depth[a], self._depth[b]))
        return result


class Truncated:
    """Built from the top level down, so that the chance of reaching a node is known before it is made."""

    def __init__(
        self,
        operations: Operations,
        order: Sequence[int],
        failing: Mapping[int, float],
        cutoff: float,
        room: int,
    ) -> None:
        self.order, self.cutoff, self.room = order, cutoff, room
        self.failing = [failing[variable] for variable in order]
        self.work = 0
        level_of = {variable: level for level, variable in enumerate(order)}
        rows = [(len(order), end, end) for end in range(_ENDS)]
        rows += [(level_of[v], 1 - sign, sign) for v in operations.variables for sign in (0, 1)]
        self.level, self.high, self.low = np.array(rows, np.int32).T.copy()
        self.size = len(rows)
        node = {signal: signal + (signal > _TRUE) for signal in range(len(rows) - 1)}
        for gates in track(operations.rounds, "bounds"):
            triples = np.array([(g.is_and, node[g.first], node[g.second]) for g in gates.values()], np.int64)
            node.update(zip(gates, self._apply(_keys(*triples.T)).tolist(), strict=True))
        self.root = node[operations.root]
        self.estimate = self.ends([1 - q for q in self.failing], self.failing)

    def ends(self, works: Sequence[float], fails: Sequence[float]) -> tuple[float, float, float]:
        """The chances of ending at "fails", "works" and "unknown", given those of each level's variable."""
        arrivals = _Arrivals(len(self.order))
        arrivals.add(np.array([self.root]), np.ones(1), self.level[[self.root]])
        for level in range(len(self.order)):
            nodes, reach = arrivals.take(level)
            if len(nodes):
                children = np.concatenate([self.high[nodes], self.low[nodes]])
                arrivals.add(
                    children,
                    np.concatenate([reach * works[level], reach * fails[level]]),
                    self.level[children],
                )
        nodes, reach = arrivals.take(len(self.order))
        false, true, unknown = (float(reach[nodes == end].sum()) for end in range(_ENDS))
        return false, true, unknown

    def _apply(self, roots: Any) -> Any:
        """The node for each key. A key is a gate on two nodes, and a key below `_ENDS` is that end itself."""
        arrivals, layers = _Arrivals(len(self.order)), []
        arrivals.add(roots, np.ones(len(roots)), self._top_level(roots))
        for level, q in enumerate(self.failing):
            keys, reach = arrivals.take(level)
            likely = reach >= self.cutoff
            keys, reach = keys[likely], reach[likely]
            if not len(keys):
                continue
            self.work += len(keys)
            if self.work > self.room:
                raise _OutOfRoom
            is_and, a, b = keys >> 2 * _BITS, keys & _MASK, keys >> _BITS & _MASK
            children = _keys(np.tile(is_and, 2), self._branches(a, level), self._branches(b, level))
            arrivals.add(children, np.concatenate([reach * (1 - q), reach * q]), self._top_level(children))
            layers.append((level, keys, children))
        return self._reduced(layers, roots)

    def _reduced(self, layers: list[tuple[int, Any, Any]], roots: Any) -> Any:
        known = np.sort(np.concatenate([np.arange(_ENDS), *(keys for _, keys, _ in layers)]))
        result = np.arange(len(known))

        def nodes_of(keys: Any) -> Any:
            place = np.minimum(np.searchsorted(known, keys), len(known) - 1)
            return np.where(known[place] == keys, result[place], _UNKNOWN)

        self._reserve(len(known))
        for level, keys, children in reversed(layers):
            high, low = nodes_of(children).reshape(2, -1)
            tests = high != low
            distinct, inverse = np.unique(high[tests] << _BITS | low[tests], return_inverse=True)
            new = slice(self.size, self.size + len(distinct))
            self.level[new], self.high[new], self.low[new] = level, distinct >> _BITS, distinct & _MASK
            high[tests] = self.size + inverse
            result[np.searchsorted(known, keys)] = high
            self.size = new.stop
        return nodes_of(roots)

    def _reserve(self, more: int) -> None:
        if self.size + more > len(self.level):
            spare = np.zeros(more + self.size // 2, np.int32)
            self.level, self.high, self.low = (
                np.concatenate([x, spare]) for x in (self.level, self.high, self.low)
            )

    def _branches(self, nodes: Any, level: int) -> Any:
        here = self.level[nodes] == level
        return np.concatenate([np.where(here, branch[nodes], nodes) for branch in (self.high, self.low)])

    def _top_level(self, keys: Any) -> Any:
        return np.minimum(self.level[keys & _MASK], self.level[keys >> _BITS & _MASK])


def _keys(is_and: Any, a: Any, b: Any) -> Any:
    """One number for a gate on two nodes. A node alone is its "or" with false, and so is its own key."""
    small, large = np.minimum(a, b), np.maximum(a, b)
    keys = is_and << 2 * _BITS | small << _BITS | large
    keys = np.where((small == is_and) | (small == large), large, keys)
    return np.where((small == 1 - is_and) | (large == 1 - is_and), 1 - is_and, keys)


class _Arrivals:
    """Keys that wait for their level, each with the chance of reaching it."""

    def __init__(self, levels: int) -> None:
        self.waiting: list[list[tuple[Any, Any]]] = [[] for _ in range(levels + 1)]

    def add(self, keys: Any, reach: Any, levels: Any) -> None:
        order = np.argsort(levels, kind="stable")
        keys, reach, levels = keys[order], reach[order], levels[order]
        starts = [0, *(np.flatnonzero(levels[1:] != levels[:-1]) + 1).tolist()]
        for level, start, stop in zip(levels[starts].tolist(), starts, [*starts[1:], len(keys)], strict=True):
            self.waiting[level].append((keys[start:stop], reach[start:stop]))

    def take(self, level: int) -> tuple[Any, Any]:
        parts, self.waiting[level] = self.waiting[level], []
        if not parts:
            return np.zeros(0, np.int64), np.zeros(0)
        keys, inverse = np.unique(np.concatenate([keys for keys, _ in parts]), return_inverse=True)
        return keys, np.bincount(inverse, np.concatenate([reach for _, reach in parts]))
