"""Minimal solutions of a function that need not be monotone, by Rauzy's "without".

oxidd has no operation that removes supersets, so this zero-suppressed diagram is kept in lists.
"""

from collections.abc import Iterable

import numpy as np

from symrel.bounds import current_limits
from symrel.logic.engine import COST_IN_PYTHON, past_node_limit
from symrel.logic.table import Table


class Antichains:
    """Families in which no set holds another. Node 0 has no set, and node 1 only the empty set."""

    def __init__(self, levels: int) -> None:
        self.nodes = [(levels, 0, 0), (levels, 1, 1)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._without: dict[int, int] = {}
        self._room = current_limits().nodes // COST_IN_PYTHON

    def minimal(
        self, rows: Iterable[tuple[int, int, int]], ends: list[int], root: int
    ) -> tuple[list[int], Table]:
        """`rows` are a diagram's levels with the branches that take and that leave the variable."""
        sets = list(ends)
        for level, taken, left in rows:
            sets.append(self._node(level, self.without(sets[taken], sets[left]), sets[left]))
        return self._table(sets[root])

    def without(self, family: int, others: int) -> int:
        """The sets of `family` that hold no set of `others`."""
        pending: list[tuple[int, int]] = []
        result = self._known(family, others, pending)
        while pending:
            f, g = pending[-1]
            (level, f_high, f_low), (g_level, g_high, g_low) = self.nodes[f], self.nodes[g]
            if g_level == level:
                high = self._known(f_high, g_high, pending)
            else:
                high, g_low = f_high, g
            if high < 0 or (high := self._known(high, g_low, pending)) < 0:
                continue
            if (low := self._known(f_low, g_low, pending)) >= 0:
                result = self._without[f << 32 | g] = self._node(level, high, low)
                pending.pop()
                if len(self._without) > self._room:
                    raise past_node_limit("the diagram of minimal sets", "analyse one gate at a time")
        return result

    def _known(self, f: int, g: int, pending: list[tuple[int, int]]) -> int:
        """The result if it is at hand. Otherwise -1, with the pair put on `pending`."""
        nodes = self.nodes
        if f < 2:
            return 0 if g == 1 else f
        level = nodes[f][0]
        while nodes[g][0] < level:
            g = nodes[g][2]
        if g < 2 or f == g:
            return 0 if g else f
        result = self._without.get(f << 32 | g, -1)
        if result < 0:
            pending.append((f, g))
        return result

    def _node(self, level: int, high: int, low: int) -> int:
        if not high:
            return low
        number = self._numbers.setdefault((level, high, low), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append((level, high, low))
        return number

    def _table(self, root: int) -> tuple[list[int], Table]:
        used = {0, 1, root}
        for number in range(root, 1, -1):
            if number in used:
                used.update(self.nodes[number][1:])
        kept = np.array(sorted(used))
        rows = np.array([self.nodes[number] for number in kept.tolist()])
        return Table.of(rows[2:, 0], np.searchsorted(kept, rows[:, 1:]), int(np.searchsorted(kept, root)))
