"""A layered layout for a graph: its vertices in columns, ordered to avoid crossings, then spaced."""

from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise

_ORDER_SWEEPS = 12
_SPACING_SWEEPS = 40


def distances(count: int, links: Iterable[tuple[int, int]], starts: Sequence[int]) -> list[int]:
    """Steps from the nearest start. What cannot be reached follows on from its own lowest vertex."""
    following: list[list[int]] = [[] for _ in range(count)]
    for a, b in links:
        following[a].append(b)
    found = [-1] * count
    for first, roots in [(0, starts), *((1, [vertex]) for vertex in range(count))]:
        queue = [root for root in roots if found[root] < 0]
        for root in queue:
            found[root] = first
        for vertex in queue:
            for other in following[vertex]:
                if found[other] < 0:
                    found[other] = found[vertex] + 1
                    queue.append(other)
    return found


def ranks_along(order: Sequence[int], links: Iterable[tuple[int, int]]) -> list[int]:
    """The lowest columns in which every link leads right from whichever end comes first in `order`."""
    position = {vertex: index for index, vertex in enumerate(order)}
    ranks = [0] * len(order)
    for first, second in sorted(sorted((position[a], position[b])) for a, b in links if a != b):
        ranks[order[second]] = max(ranks[order[second]], ranks[order[first]] + 1)
    return ranks


class Layers:
    """Vertices are numbers. A link across several columns gets a vertex of its own in each one between."""

    def __init__(self, ranks: Sequence[int]) -> None:
        self.ranks = list(ranks)
        self.before: list[list[int]] = [[] for _ in ranks]
        self.after: list[list[int]] = [[] for _ in ranks]
        self.columns: list[list[int]] = [[] for _ in range(max(ranks) + 1)]
        for vertex, rank in enumerate(ranks):
            self.columns[rank].append(vertex)

    def link(self, a: int, b: int) -> list[int]:
        """Join two vertices of different columns, and return the route from left to right."""
        a, b = sorted((a, b), key=self.ranks.__getitem__)
        route = [a]
        for rank in range(self.ranks[a] + 1, self.ranks[b]):
            route.append(len(self.ranks))
            self.columns[rank].append(route[-1])
            self.ranks.append(rank)
            self.before.append([])
            self.after.append([])
        route.append(b)
        for left, right in pairwise(route):
            self.after[left].append(right)
            self.before[right].append(left)
        return route

    def untangle(self) -> None:
        """Order each column by the mean place of its neighbours, and keep the best order seen."""
        best, fewest = [list(column) for column in self.columns], self._crossings()
        for sweep in range(_ORDER_SWEEPS):
            if not fewest:
                break
            forward = sweep % 2 == 0
            neighbours = self.before if forward else self.after
            for previous, column in pairwise(self.columns if forward else self.columns[::-1]):
                place = {vertex: index for index, vertex in enumerate(previous)}
                tied = [vertex for vertex in column if neighbours[vertex]]
                pull = {v: sum(place[n] for n in neighbours[v]) / len(neighbours[v]) for v in tied}
                # Ties are turned round on some sweeps, which frees an order that is stuck.
                moved = iter(sorted(tied[::-1] if sweep % 4 > 1 else tied, key=pull.__getitem__))
                column[:] = [next(moved) if neighbours[vertex] else vertex for vertex in column]
            if (crossings := self._crossings()) < fewest:
                best, fewest = [list(column) for column in self.columns], crossings
        self.columns = best

    def _crossings(self) -> int:
        total = 0
        for left, right in pairwise(self.columns):
            place = {vertex: index for index, vertex in enumerate(right)}
            ends = [end for vertex in left for end in sorted(place[other] for other in self.after[vertex])]
            total += sum(a > b for a, b in combinations(ends, 2))
        return total

    def heights(
        self, above: Sequence[float], below: Sequence[float], weights: Sequence[float]
    ) -> list[float]:
        """A y for each vertex, near its neighbours', with the room it needs. Light vertices give way."""
        from scipy.optimize import isotonic_regression

        ys = [0.0] * len(self.ranks)
        offsets = []
        for column in self.columns:
            stacked = [0.0]
            for upper, lower in pairwise(column):
                stacked.append(stacked[-1] + below[upper] + above[lower])
            offsets.append(stacked)
        for sweep in range(_SPACING_SWEEPS):
            for rank in range(len(self.columns))[:: -1 if sweep % 2 else 1]:
                column = self.columns[rank]
                wanted = []
                for vertex, offset in zip(column, offsets[rank], strict=False):
                    around = (self.before[vertex] + self.after[vertex] if sweep else []) or [vertex]
                    pull = sum(weights[n] * ys[n] for n in around) / sum(weights[n] for n in around)
                    wanted.append(pull - offset)
                if column:
                    fitted = isotonic_regression(wanted, weights=[weights[vertex] for vertex in column]).x
                    for vertex, offset, y in zip(column, offsets[rank], fitted, strict=True):
                        ys[vertex] = float(y) + offset
        return [round(y - ys[self.columns[0][0]], 1) for y in ys]
