"""The sets of a family one by one: by order, or by probability. No search here ever meets a dead end."""

from __future__ import annotations

import heapq
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import accumulate, count, islice
from typing import Any, TypeAlias

from symrel.errors import TooLarge
from symrel.logic.families import Choice, Family, Selection, Single

# A place inside a family: a node of its diagram, or (member, copies of it passed, members still to take).
Place: TypeAlias = Any
# A part: the position of its Single, and its number among all the copies of that Single, from 0.
Part: TypeAlias = tuple[int, int]
# A linked list, (first, rest) or None, so that the branches of a search share their common end.
Linked: TypeAlias = Any

_MOST_CHOICE_CELLS = 3_000_000
_LARGEST_SET = 30_000
_FIRST_ORDERS = 4
# Costs are whole numbers so that equal probabilities tie exactly, and the search goes deep instead of wide.
_COST_SCALE = 2**44
_COST_OF_IMPOSSIBLE = 2**80


@dataclass(frozen=True)
class _Semiring:
    nothing: Any
    empty: Any
    either: Callable[[Any, Any], Any]
    both: Callable[[Any, Any], Any]

    def repeated(self, value: Any, times: int) -> Any:
        result = self.empty
        for bit in bin(times)[2:]:
            result = self.both(result, result)
            result = self.both(result, value) if bit == "1" else result
        return result


def _bits(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def _orders(exact: int, highest: int | None) -> _Semiring:
    """Bit i says that there is a set of order i. Only the lowest `exact` orders are sure to be there."""
    wanted = -1 if highest is None or highest > _LARGEST_SET else (2 << highest) - 1

    def sums(a: int, b: int) -> int:
        if a.bit_length() + b.bit_length() > _LARGEST_SET:
            raise TooLarge(f"sets of more than {_LARGEST_SET:,} parts can be counted, but not listed")
        sparse, dense = (a, b) if a.bit_count() <= b.bit_count() else (b, a)
        return wanted & reduce(operator.or_, (dense << bit for bit in islice(_bits(sparse), exact)), 0)

    return _Semiring(0, 1, operator.or_, sums)


_LEAST = _Semiring(math.inf, 0, min, operator.add)


class _Summary:
    """What the sets onward from each place come to: their orders, or their least cost."""

    def __init__(self, families: Sequence[Family], ring: _Semiring, of_single: Callable[[int], Any]) -> None:
        self.ring, self._repeated = ring, cache(ring.repeated)
        self.whole: list[Any] = []
        self._nodes: dict[int, list[Any]] = {}
        self._rows: dict[int, list[dict[int, Any]]] = {}
        self.members = [
            [] if isinstance(f, Single) else [(i, int(n)) for i, n in f.members] for f in families
        ]
        self.starts = [_start(family) for family in families]
        for index, family in enumerate(families):
            if isinstance(family, Selection):
                nodes = self._nodes[index] = [ring.nothing, ring.empty]
                own = [self.whole[member] for member, _ in family.members]
                for level, high, low in family.table.rows():
                    nodes.append(ring.either(ring.both(own[level], nodes[high]), nodes[low]))
            elif isinstance(family, Choice):
                self._fill_rows(index, int(family.taken))
            self.whole.append(
                of_single(index) if isinstance(family, Single) else self.at(index, self.starts[index])
            )

    def at(self, index: int, place: Place) -> Any:
        if index in self._nodes:
            return self._nodes[index][place]
        member, passed, wanted = place
        if passed:
            return self._row_cell(index, member, passed, wanted)
        return self._rows[index][member].get(wanted, self.ring.nothing)

    def _fill_rows(self, index: int, taken: int) -> None:
        counts = [n for _, n in self.members[index]]
        before, total = [0, *accumulate(counts)], sum(counts)
        spans = [range(max(0, taken - done), min(taken, total - done) + 1) for done in before[:-1]]
        if (
            sum(len(span) * min(n, taken, total - n + 1) for span, n in zip(spans, counts, strict=True))
            > _MOST_CHOICE_CELLS
        ):
            raise TooLarge(
                f"the sets of a vote of {taken:,} among {total:,} unlike members are too many to list"
            )
        self._rows[index] = [{}] * len(counts) + [{0: self.ring.empty}]
        rows = self._rows[index]
        for member in reversed(range(len(counts))):
            rows[member] = {wanted: self._row_cell(index, member, 0, wanted) for wanted in spans[member]}

    def _row_cell(self, index: int, member: int, passed: int, wanted: int) -> Any:
        ring, later = self.ring, self._rows[index][member + 1]
        family, copies = self.members[index][member]
        result = ring.nothing
        for here in range(max(0, wanted - next(reversed(later), 0)), min(wanted, copies - passed) + 1):
            if wanted - here in later:
                result = ring.either(
                    result, ring.both(self._repeated(self.whole[family], here), later[wanted - here])
                )
        return result


def _start(family: Family) -> Place:
    if isinstance(family, Single):
        return None
    return family.table.root if isinstance(family, Selection) else (0, 0, int(family.taken))


class Lister:
    """Sees every family as a zero-suppressed diagram, whose steps take a member or pass it by."""

    def __init__(self, families: Sequence[Family], highest: int | None = None) -> None:
        self.families, self.highest = families, highest
        self.top = len(families) - 1
        self._exact_orders = _FIRST_ORDERS
        self.orders = _Summary(families, _orders(_FIRST_ORDERS, highest), lambda _: 0b10)
        self._rows = {
            i: [(), (), *f.table.rows()] for i, f in enumerate(families) if isinstance(f, Selection)
        }

    def _step(self, index: int, place: Place, copy: int) -> tuple[int, int, Place, Place] | None:
        """The next member and its copy, and the places after taking and after passing it. None at the end."""
        members = self.orders.members[index]
        if index in self._rows:
            if place == 1:
                return None
            level, high, low = self._rows[index][place]
            return members[level][0], copy, high, low
        member, passed, wanted = place
        if not wanted:
            return None
        family, copies = members[member]
        onward = (member, passed + 1) if passed + 1 < copies else (member + 1, 0)
        return family, copy * copies + passed, (*onward, wanted - 1), (*onward, wanted)

    def by_order(self) -> Iterator[list[Part]]:
        highest = self.highest
        for rank in count():
            if rank >= self._exact_orders:
                self._exact_orders *= _FIRST_ORDERS
                self.orders = _Summary(self.families, _orders(self._exact_orders, highest), lambda _: 0b10)
            order = next(islice(_bits(self.orders.whole[self.top]), rank, None), None)
            if order is None or (highest is not None and order > highest):
                return
            yield from self._of_order(order)

    def _of_order(self, order: int) -> Iterator[list[Part]]:
        orders, starts = self.orders, self.orders.starts
        stack: list[tuple[Linked, Linked]] = [(((self.top, starts[self.top], 0, order), None), None)]
        while stack:
            tasks, chosen = stack.pop()
            if tasks is None:
                yield _items(chosen)
                continue
            (index, place, copy, order), rest = tasks
            if place is None:
                stack.append((rest, ((index, copy), chosen)))
            elif (step := self._step(index, place, copy)) is None:
                stack.append((rest, chosen))
            else:
                member, inner, taken, passed = step
                if orders.at(index, passed) >> order & 1:
                    stack.append((((index, passed, copy, order), rest), chosen))
                onward = orders.at(index, taken)
                for own in _bits(orders.whole[member] & ((2 << order) - 1)):
                    if onward >> (order - own) & 1:
                        later = ((index, taken, copy, order - own), rest) if own < order else rest
                        stack.append((((member, starts[member], inner, own), later), chosen))

    def by_probability(self, chances: Mapping[int, float]) -> Iterator[list[Part]]:
        """Best first, with the exact cost of the best completion as each branch's priority."""
        costs = _Summary(self.families, _LEAST, lambda index: _cost(chances[index]))
        sizes = _Summary(self.families, _LEAST, lambda _: 1)
        starts, newest_first = costs.starts, count(0, -1)
        heap: list[tuple[float, int, float, Linked, Linked]] = []

        def push(cost: float, size: float, tasks: Linked, chosen: Linked) -> None:
            if size < math.inf and (self.highest is None or size <= self.highest):
                heapq.heappush(heap, (cost, next(newest_first), size, tasks, chosen))

        push(costs.whole[self.top], sizes.whole[self.top], ((self.top, starts[self.top], 0), None), None)
        while heap:
            cost, _, size, tasks, chosen = heapq.heappop(heap)
            if tasks is None:
                yield _items(chosen)
                continue
            (index, place, copy), rest = tasks
            if place is None:
                push(cost, size, rest, ((index, copy), chosen))
            elif (step := self._step(index, place, copy)) is None:
                push(cost, size, rest, chosen)
            else:
                member, inner, taken, passed = step
                cost, size = cost - costs.at(index, place), size - sizes.at(index, place)
                passing = ((index, passed, copy), rest)
                push(cost + costs.at(index, passed), size + sizes.at(index, passed), passing, chosen)
                cost += costs.whole[member] + costs.at(index, taken)
                size += sizes.whole[member] + sizes.at(index, taken)
                push(cost, size, ((member, starts[member], inner), ((index, taken, copy), rest)), chosen)


def _cost(probability: float) -> int:
    return round(-math.log(probability) * _COST_SCALE) if probability > 0 else _COST_OF_IMPOSSIBLE


def _items(linked: Linked) -> list[Part]:
    items = []
    while linked is not None:
        item, linked = linked
        items.append(item)
    return items


def holds(families: Sequence[Family], parts: Iterable[Part]) -> bool:
    """Whether these parts are one of the sets."""
    copies_met: dict[int, list[int]] = defaultdict(list)
    for index, copy in parts:
        copies_met[index].append(copy)
    for index, family in enumerate(families):
        if isinstance(family, Single):
            continue
        taken: dict[int, list[int]] = defaultdict(list, {0: []} if index == len(families) - 1 else {})
        for position, (member, copies) in enumerate(family.members):
            for copy in copies_met.pop(member, ()):
                taken[copy // int(copies)].append(position)
        if not all(_allows(family, positions) for positions in taken.values()):
            return False
        if taken:
            copies_met[index] = list(taken)
    return list(copies_met) == [len(families) - 1]


def _allows(family: Choice | Selection, positions: list[int]) -> bool:
    if isinstance(family, Choice):
        return bool(len(positions) == family.taken)
    table, node, wanted = family.table, family.table.root, set(positions)
    while node > 1:
        level = int(table.level[node])
        node = int((table.high if level in wanted else table.low)[node])
        wanted.discard(level)
    return node == 1 and not wanted
