"""A finished decision diagram in arrays, with no tie to the library that built it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Table:
    """Node `i` tests the variable at `level[i]`, and leads to `high[i]` if that holds and to `low[i]` if not.

    Nodes 0 and 1 are false and true, at a level below all variables. Deeper levels come first.
    """

    level: NDArray[np.int32]
    high: NDArray[np.int32]
    low: NDArray[np.int32]
    root: int

    @classmethod
    def of(cls, levels: Any, children: Any, root: int) -> tuple[list[int], Table]:
        """From nodes in any order: the levels that are used, and the table with those numbered from 0.

        `children` has a row (high, low) for each node, and `levels` an entry for each from node 2 on.
        """
        used, level = np.unique(np.array(levels, np.int32), return_inverse=True)
        level = np.concatenate([[len(used)] * 2, level])
        order = np.argsort(-level, kind="stable")
        place = np.empty(len(order), np.int32)
        place[order] = np.arange(len(order))
        high, low = place[children[order].T]
        return used.tolist(), cls(level[order].astype(np.int32), high.copy(), low.copy(), int(place[root]))

    def __len__(self) -> int:
        return len(self.level)

    @cached_property
    def layers(self) -> list[tuple[int, slice]]:
        """Each level with its run of nodes, deepest first."""
        starts = [*(np.flatnonzero(np.diff(self.level)) + 1).tolist(), len(self)]
        return [(int(self.level[a]), slice(a, b)) for a, b in zip(starts, starts[1:], strict=False)]

    def rows(self) -> Iterator[tuple[int, int, int]]:
        """The level, high and low of each node from node 2 on."""
        return zip(self.level[2:].tolist(), self.high[2:].tolist(), self.low[2:].tolist(), strict=True)

    def uses(self) -> list[int]:
        """How many branches lead to each node. The two ends also lead to themselves."""
        return np.bincount(np.concatenate([self.high, self.low]), minlength=len(self)).tolist()

    def pairs(self, wanted: list[tuple[int, int]], most: int) -> dict[tuple[int, int], Any] | None:
        """The diagram of "a and not b" for each wanted pair of nodes, or None if it passes `most` nodes.

        A pair maps to its level and its high and low pairs, deepest first. Pairs that need no test are left
        out: a equal to b, or either of them a constant.
        """
        level, high, low = self.level.tolist(), self.high.tolist(), self.low.tolist()
        found: dict[tuple[int, int], tuple[int, tuple[int, int], tuple[int, int]]] = {}
        pending = list(wanted)
        while pending:
            a, b = pair = pending.pop()
            if a == b or a < 2 or b < 2 or pair in found:
                continue
            if len(found) >= most:
                return None
            top = min(level[a], level[b])
            a_high, a_low = (high[a], low[a]) if level[a] == top else (a, a)
            b_high, b_low = (high[b], low[b]) if level[b] == top else (b, b)
            found[pair] = (top, (a_high, b_high), (a_low, b_low))
            pending += found[pair][1:]
        return dict(sorted(found.items(), key=lambda item: -item[1][0]))
