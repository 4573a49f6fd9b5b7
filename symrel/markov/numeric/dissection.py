"""Direct solution of a chain shaped like a grid, by nested dissection with no subtraction.

A layer of states cuts the graph in two, and each half is cut again. The pieces are removed smallest first,
each as one dense block, so that the work stays near size**1.5 in two dimensions.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from symrel.errors import TooLarge
from symrel.markov.numeric.dense import occupation
from symrel.progress import track

_UNCUT = 120
_MOST_STORED = 100_000_000
_LARGEST_FRONT = 5_000
# A state with this many times the usual number of neighbours would make every layer huge, so it goes last.
_HUB = 30


class Dissected:
    """Gives the mean time in each state, where `leak` is the rate of leaving them all."""

    def __init__(self, rates: Any, leak: Any) -> None:
        entries = rates.tocoo()
        links = sparse.csr_array((np.ones(entries.nnz), entries.coords), rates.shape)
        graph = sparse.csr_array(links + links.T)
        pieces = _pieces(graph)
        turn = np.empty(len(leak), int)
        for position, (states, _) in enumerate(pieces):
            turn[states] = position
        borders = _borders(graph, pieces, turn)
        due = np.minimum(turn[entries.row], turn[entries.col])
        order = np.argsort(due, kind="stable")
        shares = np.split(order, np.searchsorted(due[order], np.arange(1, len(pieces))))
        leak, place = leak.astype(rates.dtype), np.empty(len(leak), int)
        updates: dict[int, list[tuple[Any, Any]]] = {}
        self._fronts = []
        for position in track(range(len(pieces)), "Eliminating states"):
            (states, parent), border, own = pieces[position], borders[position], shares[position]
            size, members = len(states), np.concatenate([states, border])
            place[members] = np.arange(len(members))
            front = np.zeros((len(members), len(members)), rates.dtype)
            front[place[entries.row[own]], place[entries.col[own]]] = entries.data[own]
            for among, update in updates.pop(position, ()):
                front[np.ix_(place[among], place[among])] += update
            out, into = front[:size, size:], front[size:, :size]
            times = occupation(front[:size, :size], leak[states] + out.sum(1))
            chances = times @ out
            leak[border] += into @ (times @ leak[states])
            updates.setdefault(parent, []).append((border, front[size:, size:] + into @ chances))
            self._fronts.append((states, border, times, chances, into.copy()))

    def __call__(self, start: Any) -> Any:
        amounts = start.astype(np.result_type(start, self._fronts[0][2]))
        for states, border, _, chances, _ in self._fronts:
            amounts[border] += amounts[states] @ chances
        for states, border, times, _, into in reversed(self._fronts):
            amounts[states] = (amounts[states] + amounts[border] @ into) @ times
        return amounts


def _pieces(graph: Any) -> list[tuple[Any, int]]:
    """Sets of states in the order of their removal, each with the position of the layer that cut it off."""
    degrees = np.diff(graph.indptr)
    hubs = degrees > _HUB * max(np.median(degrees), 1)
    found = [(np.flatnonzero(hubs), -1)] if hubs.any() else []
    pending = [(np.arange(len(hubs)), graph, ~hubs, len(found) - 1)]
    while pending:
        states, among, chosen, parent = pending.pop()
        states = states[chosen]
        if len(states) > _UNCUT:
            among = among[np.flatnonzero(chosen)][:, np.flatnonzero(chosen)]
            sides = _cut(among)
        else:
            sides = np.zeros(len(states))
        if (sides == 0).any():
            found.append((states[sides == 0], parent))
            parent = len(found) - 1
        pending += [(states, among, sides == side, parent) for side in (-1, 1) if (sides == side).any()]
    return [(states, len(found) - 1 - parent) for states, parent in reversed(found)]


def _cut(graph: Any) -> Any:
    """0 for the states of a cut, and -1 and 1 for those on its two sides."""
    count, labels = csgraph.connected_components(graph, connection="strong")
    if count > 1:
        return np.where(labels < max(np.median(labels), 1), -1, 1)
    farthest = csgraph.breadth_first_order(graph, 0, return_predecessors=False)[-1]
    layers = csgraph.dijkstra(graph, indices=farthest, unweighted=True)
    return np.sign(layers - int(np.median(layers)))


def _borders(graph: Any, pieces: list[tuple[Any, int]], turn: Any) -> list[Any]:
    """The later states that each piece touches by the time it is removed. Their number foretells the cost."""
    inherited: dict[int, list[Any]] = {}
    borders, stored = [], 0
    for position, (states, parent) in enumerate(pieces):
        touched = np.unique(np.concatenate([graph[states].indices, *inherited.pop(position, ())]))
        borders.append(touched[turn[touched] > position])
        inherited.setdefault(parent, []).append(borders[-1])
        stored += len(states) * (len(states) + 2 * len(borders[-1]))
        if stored > _MOST_STORED or len(states) + len(borders[-1]) > _LARGEST_FRONT:
            raise TooLarge("this chain fills in too much to be solved directly")
    return borders
