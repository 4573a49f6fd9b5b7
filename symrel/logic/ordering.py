"""Orders for the variables of a decision diagram. No one rule suits all trees, so several are offered."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from symrel.logic.circuit import FAILS
from symrel.logic.frontier import edge_order
from symrel.logic.modules import Core

# Limits on variables times gate inputs, for the rules whose cost grows with that product.
_WEIGHING_WORK = 3_000_000
_SUPPORT_BITS = 1_000_000_000
_WIDEST_RESORTED_GATE = 40

Key = Callable[[int], tuple[float, ...]]


def candidate_orders(core: Core) -> Iterator[list[int]]:
    """Distinct orders, each worked out only when it is asked for."""
    seen: list[list[int]] = []
    for order in _Orderer(core).orders():
        if order not in seen:
            seen.append(order)
            yield order


class _Orderer:
    def __init__(self, core: Core) -> None:
        self.core = core
        gates = core.circuit.gates
        self.children = {
            number: [m >> 1 for m in gates[number].members if m > FAILS] for number in core.gates
        }
        self.mentions = core.mentions()
        # One bit for each variable that the search under way has placed.
        self.placed = 0
        self.support: dict[int, int] = {}

    def orders(self) -> Iterator[list[int]]:
        work = len(self.core.variables) * self.mentions.total()
        if work <= _WEIGHING_WORK and not any(self.core.circuit.gates[n].wiring for n in self.core.gates):
            yield self._heaviest_first()
        size = dict.fromkeys(self.core.variables, 1.0)
        for number, children in self.children.items():
            size[number] = sum(size[child] for child in children)
        yield self._depth_first(lambda n: (-self.mentions[n], size[n]))
        if work > _SUPPORT_BITS:
            yield self._depth_first(lambda n: (size[n],))
            yield self._depth_first(lambda n: (-size[n],))
            return
        self.support = {variable: 1 << bit for bit, variable in enumerate(self.core.variables)}
        for number, children in self.children.items():
            self.support[number] = 0
            for child in children:
                self.support[number] |= self.support[child]
        yield self._depth_first(self._fewest_new_variables)
        yield self._depth_first(self._most_overlap)

    def _fewest_new_variables(self, number: int) -> tuple[float, ...]:
        return ((self.support[number] & ~self.placed).bit_count(), -self.mentions[number])

    def _most_overlap(self, number: int) -> tuple[float, ...]:
        count = self.support[number].bit_count()
        return (-(self.support[number] & self.placed).bit_count() / count, -count, -self.mentions[number])

    def _depth_first(self, key: Key) -> list[int]:
        """The variables as a search meets them, which enters each gate's inputs by least key."""
        self.placed = 0
        order, seen = [], set()
        stack = [iter(self.core.gates[-1:])]
        while stack:
            number = next(stack[-1], None)
            if number is None:
                stack.pop()
            elif number not in seen:
                seen.add(number)
                if number in self.children:
                    stack.append(self._inputs(number, key))
                else:
                    order.append(number)
                    self.placed |= self.support.get(number, 0)
        return order

    def _inputs(self, number: int, key: Key) -> Iterator[int]:
        children = list(self.children[number])
        gate = self.core.circuit.gates[number]
        if gate.wiring:
            yield from (gate.members[i] >> 1 for i in edge_order(gate.wiring) if gate.members[i] > FAILS)
        elif len(children) > _WIDEST_RESORTED_GATE:
            yield from sorted(children, key=key)
        else:
            while children:
                children.remove(best := min(children, key=key))
                yield best

    def _heaviest_first(self) -> list[int]:
        """Minato's rule: spread a weight evenly from the top, take out the heaviest variable, and repeat."""
        children = {number: list(inputs) for number, inputs in reversed(self.children.items())}
        parents = defaultdict(list)
        for number, inputs in children.items():
            for child in inputs:
                parents[child].append(number)
        remaining, order = dict(self.core.variables), []
        while remaining:
            weight = dict.fromkeys([*children, *remaining], 0.0)
            weight[self.core.gates[-1]] = 1.0
            for number, inputs in children.items():
                share = weight[number] / len(inputs)
                for child in inputs:
                    weight[child] += share
            order.append(max(remaining, key=weight.__getitem__))
            del remaining[order[-1]]
            emptied = [order[-1]]
            for gone in emptied:
                for parent in parents[gone]:
                    children[parent].remove(gone)
                    if not children[parent]:
                        del children[parent]
                        emptied.append(parent)
        return order
