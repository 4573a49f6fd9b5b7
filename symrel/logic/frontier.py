"""A network decided edge by edge, remembering only who reaches whom among the junctions still in play."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from symrel.errors import TooLarge
from symrel.logic.networks import SINK, SOURCE, Wiring, reached

_MOST_SLOTS = 64
_MOST_JUNCTIONS_FOR_GREED = 1_500

States = NDArray[np.unsignedinteger]


@lru_cache(maxsize=32)
def edge_order(wiring: Wiring) -> list[int]:
    """The positions of the edges, in an order that keeps few junctions in play."""
    neighbours: dict[int, list[int]] = defaultdict(list)
    for a, b in wiring.ends:
        neighbours[a].append(b)
        neighbours[b].append(a)
    far_end = list(reached(neighbours, SOURCE))[-1]
    tours = [list(reached(neighbours, start)) for start in (SOURCE, far_end)]
    if len(neighbours) <= _MOST_JUNCTIONS_FOR_GREED:
        tours += [_greedy_tour(neighbours, tour) for tour in tours]
    orders = []
    for tour in tours:
        rank = {junction: index for index, junction in enumerate(tour)}
        keys = [sorted((rank[a], rank[b]), reverse=True) for a, b in wiring.ends]
        orders.append(sorted(range(len(keys)), key=keys.__getitem__))
    return min(orders, key=lambda order: sum(3**w for w in _widths([wiring.ends[i] for i in order])))


def _greedy_tour(neighbours: Mapping[int, list[int]], tour: list[int]) -> list[int]:
    """Take next the junction that puts most others out of play. `tour` gives the start, and breaks ties."""
    rank = {junction: index for index, junction in enumerate(tour)}
    waiting = {junction: set(others) for junction, others in neighbours.items()}
    placed: dict[int, None] = {}
    candidates = {tour[0]}

    def growth(junction: int) -> tuple[int, int]:
        closed = sum(j > SINK and j in placed and len(waiting[j]) == 1 for j in neighbours[junction])
        return (junction > SINK and bool(waiting[junction])) - closed, rank[junction]

    while candidates:
        best = min(candidates, key=growth)
        placed[best] = None
        for other in neighbours[best]:
            waiting[other].discard(best)
        candidates = (candidates | waiting[best]) - {best}
    return list(placed)


def _widths(ends: Sequence[tuple[int, int]]) -> list[int]:
    """How many junctions, other than the terminals, are in play at each edge."""
    change = [0] * (len(ends) + 1)
    last = {j: index for index, pair in enumerate(ends) for j in pair if j > SINK}
    first = {j: index for index, pair in reversed(list(enumerate(ends))) for j in pair}
    for junction, index in last.items():
        change[first[junction]] += 1
        change[index + 1] -= 1
    return list(accumulate(change))


def transitions(wiring: Wiring) -> Iterator[tuple[int, NDArray[np.intp], int]]:
    """Each edge in turn, with the state that every state goes to if it works (row 0) or has failed (row 1).

    0 is cut off, 1 is connected, and the states before the next edge are numbered from 2. A state has a bit
    mask for each junction in play, of the others that it reaches. Last comes the number of later edges at
    which no fewer junctions are in play.
    """
    order = edge_order(wiring)
    ends = [wiring.ends[position] for position in order]
    widths = np.array(_widths(ends))
    size = int(widths.max()) + 2
    if size > _MOST_SLOTS:
        raise TooLarge(f"a network is too densely meshed: it cannot be cut at fewer than {size} junctions")
    arcs = [[(a, b)] if wiring.directed else [(a, b), (b, a)] for a, b in ends]
    last_out = {a: index for index, pair in enumerate(arcs) for a, _ in pair}
    last_in = {b: index for index, pair in enumerate(arcs) for _, b in pair}
    slots, free = {SOURCE: SOURCE, SINK: SINK}, list(range(size - 1, SINK, -1))
    states = np.zeros((1, size), np.min_scalar_type(2**size - 1))
    for index, position in enumerate(order):
        for junction in ends[index]:
            if junction not in slots:
                slots[junction] = free.pop()
        joined = states
        for a, b in arcs[index]:
            joined = _with_arc(joined, slots[a], slots[b])
        senders = [slot for junction, slot in slots.items() if last_out.get(junction, -1) > index]
        receivers = [slot for junction, slot in slots.items() if last_in.get(junction, -1) > index]
        states, targets = _merged(np.concatenate([joined, states]), senders, receivers)
        for junction in ends[index]:
            if junction > SINK and slots[junction] not in (*senders, *receivers):
                free.append(slots.pop(junction))
        yield position, targets.reshape(2, -1), int(np.count_nonzero(widths[index + 1 :] >= widths[index]))


def _with_arc(states: States, a: int, b: int) -> States:
    if a == SINK or b == SOURCE:
        return states
    reaches_a = (states >> a) & 1
    reaches_a[:, a] = 1
    return states | reaches_a * (states[:, b : b + 1] | (1 << b))


def _merged(states: States, senders: list[int], receivers: list[int]) -> tuple[States, NDArray[np.intp]]:
    """Forget what can no longer matter, and give the distinct undecided states with the number of each."""
    mask, size = states.dtype.type, states.shape[1]
    bits = np.array([1 << slot for slot in range(size)], mask)
    connected = states[:, SOURCE] & bits[SINK] != 0
    fed = states[:, SOURCE : SOURCE + 1] & mask(sum(1 << slot for slot in senders if slot != SINK))
    drained = states & bits[SINK] != 0
    # Only a junction that an edge may yet enter needs its mask, and only one that an edge may leave its bit.
    unfed = states[:, SOURCE : SOURCE + 1] & bits == 0
    matters = unfed & np.isin(np.arange(size), receivers)
    useful = mask(sum(1 << slot for slot in senders if slot > SINK)) & ~fed & ~bits
    useful &= ~np.bitwise_or.reduce(drained * bits, axis=1, keepdims=True)
    states = np.where(drained, bits[SINK], states & useful) * matters
    states[:, SOURCE : SOURCE + 1] = fed
    hopeful = ((fed[:, 0] != 0) | (SOURCE in senders)) & (
        (drained & matters).any(axis=1) | (SINK in receivers)
    )
    undecided = hopeful & ~connected
    rows = np.ascontiguousarray(states[undecided])
    distinct, inverse = np.unique(rows.view(f"V{rows.itemsize * size}").ravel(), return_inverse=True)
    targets = connected.astype(np.intp)
    targets[undecided] = inverse + 2
    return distinct.view(mask).reshape(-1, size), targets
