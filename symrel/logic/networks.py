"""Networks cut down to series and parallel gates, as far as they go."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from symrel.logic.circuit import Circuit

SOURCE, SINK = 0, 1
_WORKS, _FAILS = 0, 1


class Wiring(NamedTuple):
    """The two junctions of each edge. Junction 0 is the source, and 1 the sink."""

    ends: tuple[tuple[int, int], ...]
    directed: bool


class _Edge(NamedTuple):
    start: int
    end: int
    literal: int


def reduced_network(circuit: Circuit, wiring: Wiring, members: Sequence[int], name: str | None) -> int:
    edges = [_Edge(a, b, m) for (a, b), m in zip(wiring.ends, members, strict=True) if m != _FAILS]
    contracted = _contracted(edges, wiring.directed)
    if contracted is None:
        return _WORKS
    edges = _SeriesParallel(circuit, _on_some_route(contracted, wiring.directed), wiring.directed).reduce()
    if not edges:
        return _FAILS
    stages = []
    for entry, exit_, stage in _stages(edges):
        branches = _branches(stage, entry, exit_)
        stages.append(circuit.any(_mesh(circuit, each, entry, exit_, wiring.directed) for each in branches))
    return circuit.named(circuit.all(stages), name)


def _neighbours(edges: Iterable[_Edge], forward: bool = True, backward: bool = True) -> dict[int, list[int]]:
    neighbours = defaultdict(list)
    for a, b, _ in edges:
        if forward:
            neighbours[a].append(b)
        if backward:
            neighbours[b].append(a)
    return neighbours


def reached(neighbours: Mapping[int, list[int]], start: int, stops: Iterable[int] = ()) -> dict[int, int]:
    """The junctions in breadth-first order, each with the one it was reached from."""
    came_from, queue, ends = {start: start}, [start], set(stops)
    for junction in queue:
        for other in () if junction in ends else neighbours.get(junction, ()):
            if other not in came_from:
                came_from[other] = junction
                queue.append(other)
    return came_from


def _contracted(edges: list[_Edge], directed: bool) -> list[_Edge] | None:
    """Merge the junctions that perfect edges join, or give None if that joins the terminals."""
    perfect = [edge for edge in edges if edge.literal == _WORKS]
    merged = dict.fromkeys(reached(_neighbours(perfect, backward=not directed), SOURCE), SOURCE)
    if SINK in merged:
        return None
    merged.update(dict.fromkeys(reached(_neighbours(perfect, forward=not directed), SINK), SINK))
    if not directed:
        neighbours = _neighbours(perfect)
        for junction in neighbours:
            if junction not in merged:
                merged.update(dict.fromkeys(reached(neighbours, junction), junction))
    moved = (_Edge(merged.get(a, a), merged.get(b, b), literal) for a, b, literal in edges)
    return [edge for edge in moved if edge.start != edge.end]


def _on_some_route(edges: list[_Edge], directed: bool) -> list[_Edge]:
    if directed:
        edges = [edge for edge in edges if edge.end != SOURCE and edge.start != SINK]
    fed = reached(_neighbours(edges, backward=not directed), SOURCE)
    drained = reached(_neighbours(edges, forward=not directed), SINK)
    return [edge for edge in edges if edge.start in fed and edge.end in drained]


@dataclass
class _Bundle:
    """Edges in series or in parallel, each with its place in the model, gathered before a gate is made."""

    items: list[tuple[int, int]]
    in_series: bool = True


class _SeriesParallel:
    def __init__(self, circuit: Circuit, edges: Sequence[_Edge], directed: bool) -> None:
        self.circuit = circuit
        self.directed = directed
        self.bundles: dict[tuple[int, int], _Bundle] = {}
        self.around: dict[int, dict[int, None]] = defaultdict(dict)
        for place, (a, b, literal) in enumerate(edges):
            self._connect(a, b, _Bundle([(place, literal)]))

    def reduce(self) -> list[_Edge]:
        pending = list(self.around)
        while pending:
            junction = pending.pop()
            if junction not in (SOURCE, SINK) and 0 < len(self.around[junction]) <= 2:
                pending.extend(self.around[junction])
                self._bypass(junction)
        closed = sorted((*self._closed(bundle), *ends) for ends, bundle in self.bundles.items())
        return [_Edge(a, b, literal) for _, literal, a, b in closed]

    def _key(self, a: int, b: int) -> tuple[int, int]:
        return (a, b) if self.directed or a < b else (b, a)

    def _connect(self, a: int, b: int, bundle: _Bundle) -> None:
        key = self._key(a, b)
        self.bundles[key] = self._join(self.bundles[key], bundle, False) if key in self.bundles else bundle
        self.around[a][b] = self.around[b][a] = None

    def _bypass(self, junction: int) -> None:
        others = self.around.pop(junction)
        arriving = {a: self.bundles.pop(self._key(a, junction), None) for a in others}
        leaving = {b: self.bundles.pop((junction, b), None) for b in others} if self.directed else arriving
        for a, first in arriving.items():
            del self.around[a][junction]
            for b, second in leaving.items():
                if first and second and a != b and self._key(a, b) == (a, b):
                    self._connect(a, b, self._join(first, second, True))

    def _join(self, first: _Bundle, second: _Bundle, in_series: bool) -> _Bundle:
        lists = (b.items if b.in_series == in_series else [self._closed(b)] for b in (first, second))
        short, long = sorted(lists, key=len)
        long.extend(short)
        return _Bundle(long, in_series)

    def _closed(self, bundle: _Bundle) -> tuple[int, int]:
        places, literals = zip(*sorted(bundle.items), strict=True)
        return places[0], self.circuit.all(literals) if bundle.in_series else self.circuit.any(literals)


def _stages(edges: list[_Edge]) -> list[tuple[int, int, list[_Edge]]]:
    """Split at the junctions that every route passes, and drop what hangs from a single one of them."""
    neighbours = _neighbours(edges)
    came_from = reached(neighbours, SINK)
    route = [SOURCE]
    while route[-1] != SINK:
        route.append(came_from[route[-1]])
    place = {junction: index for index, junction in enumerate(route)}
    # The stretch of the route that each junction off it can bypass.
    span = {junction: (index, index) for junction, index in place.items()}
    for junction in neighbours:
        if junction not in span:
            island = reached(neighbours, junction, place)
            touched = [place[other] for other in island if other in place]
            span.update(dict.fromkeys(island.keys() - place.keys(), (min(touched), max(touched))))
    starting = defaultdict(list)
    for edge in edges:
        first, last = min(span[edge.start][0], span[edge.end][0]), max(span[edge.start][1], span[edge.end][1])
        if first < last:
            starting[first].append((last, edge))
    stages, entry, furthest, stage = [], SOURCE, 0, []
    for index in range(len(route) - 1):
        for last, edge in starting[index]:
            furthest = max(furthest, last)
            stage.append(edge)
        if furthest == index + 1:
            stages.append((entry, route[furthest], stage))
            entry, stage = route[furthest], []
    return stages


def _branches(edges: list[_Edge], entry: int, exit_: int) -> list[list[_Edge]]:
    """Split into the parts that meet only at the two ends."""
    neighbours = _neighbours(edges)
    island: dict[int, int] = {}
    for junction in neighbours:
        if junction not in island and junction not in (entry, exit_):
            inside = reached(neighbours, junction, (entry, exit_)).keys() - {entry, exit_}
            island.update(dict.fromkeys(inside, junction))
    branches = defaultdict(list)
    for edge in edges:
        branches[island.get(edge.start, island.get(edge.end, entry))].append(edge)
    return list(branches.values())


def _mesh(circuit: Circuit, edges: list[_Edge], entry: int, exit_: int, directed: bool) -> int:
    junctions = dict.fromkeys([entry, exit_, *(junction for edge in edges for junction in edge[:2])])
    number = {junction: index for index, junction in enumerate(junctions)}
    numbered = _contracted([_Edge(number[a], number[b], literal) for a, b, literal in edges], directed)
    if numbered is None:
        return _WORKS
    edges = _on_some_route(numbered, directed)
    if all({a, b} == {SOURCE, SINK} for a, b, _ in edges):
        return circuit.any(edge.literal for edge in edges)
    return circuit.mesh(Wiring(tuple(edge[:2] for edge in edges), directed), [edge.literal for edge in edges])
