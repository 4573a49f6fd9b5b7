"""A network in a block diagram: columns of junctions, with columns of blocks between them."""

import math
from dataclasses import dataclass
from itertools import pairwise

from symrel.model.states import state_name
from symrel.model.structure import Network
from symrel.reports.drawing.labels import label_width, shortened
from symrel.reports.drawing.layers import Layers, distances, ranks_along
from symrel.reports.drawing.sketch import Box, Point, Sketch, Text, arrowhead, circle

_LEAD = 10
_GAP = 4
_NAME_SIZE = 7.0
_NAME_ROOM = 12


@dataclass(frozen=True)
class _Edge:
    start: int
    end: int
    # None for a bare wire.
    block: Sketch | None


def network(node: Network, inputs: list[Sketch]) -> Sketch:
    numbers = {node.source: 0, node.sink: 1}
    for ends in node.ends:
        for junction in ends:
            numbers.setdefault(junction, len(numbers))
    names = [shortened(state_name(junction), 16) for junction in numbers]
    edges = []
    for (a, b), block in zip(node.ends, inputs, strict=True):
        if a == b:
            edges += [_Edge(numbers[a], len(names), block), _Edge(len(names), numbers[a], None)]
            names.append("")
        else:
            edges.append(_Edge(numbers[a], numbers[b], block))
    links = [(edge.start, edge.end) for edge in edges]
    onward = [(a, b) for link in links for a, b in (link, link[::-1]) if a != 1]
    ranks = distances(len(names), onward, [0])
    ranks[1] = max(ranks[:1] + ranks[2:]) + 1
    layout = _Layout(names, edges, ranks)
    if not layout.rungs_are_free():
        order = sorted(range(len(names)), key=ranks.__getitem__)
        slanted = ranks_along(
            order, [*links, *((0, other) for other in order), *((other, 1) for other in order)]
        )
        layout = _Layout(names, edges, slanted)
    return layout.sketch(node.directed)


class _Layout:
    """An edge within one column is a rung, like the cross element of a bridge."""

    def __init__(self, names: list[str], edges: list[_Edge], ranks: list[int]) -> None:
        self.names = names
        self.layers = Layers([2 * rank for rank in ranks])
        self.rungs = [edge for edge in edges if ranks[edge.start] == ranks[edge.end]]
        # Each edge across columns, by the vertex at which its block stands.
        self.carried: dict[int, _Edge] = {}
        for edge in edges:
            if ranks[edge.start] != ranks[edge.end]:
                route = self.layers.link(edge.start, edge.end)
                self.carried[route[(len(route) - 1) // 4 * 2 + 1 if len(route) > 3 else 1]] = edge
        self.layers.untangle()

    def rungs_are_free(self) -> bool:
        """Whether each rung has a gap to itself between two neighbours."""
        place = {vertex: index for column in self.layers.columns for index, vertex in enumerate(column)}
        gaps = {frozenset((rung.start, rung.end)) for rung in self.rungs}
        adjacent = all(abs(place[rung.start] - place[rung.end]) == 1 for rung in self.rungs)
        return adjacent and len(gaps) == len(self.rungs)

    def sketch(self, directed: bool) -> Sketch:
        layers, count = self.layers, len(self.layers.ranks)
        above, below, half = [5.0] * count, [5.0] * count, [0.0] * count
        for vertex, name in enumerate(self.names):
            above[vertex], half[vertex] = _NAME_ROOM + _GAP, label_width((name,), _NAME_SIZE) + 5
        for vertex, edge in self.carried.items():
            if edge.block:
                above[vertex], below[vertex] = _GAP - edge.block.top, _GAP + edge.block.bottom
                half[vertex] = edge.block.right / 2 + 7 * directed
        for rung in self.rungs:
            assert rung.block
            column = layers.columns[layers.ranks[rung.start]]
            upper = min(rung.start, rung.end, key=column.index)
            below[upper] = rung.block.height + _NAME_ROOM
            half[upper] = max(half[upper], rung.block.right / 2 + _LEAD)
        ys = layers.heights(above, below, [1.0] * count)
        ys[1] = 0
        self._straighten(ys, above, below)
        body = Sketch()
        x = 0.0
        centres: dict[int, float] = {}
        for column, following in zip(layers.columns, [*layers.columns[1:], []], strict=True):
            reach = max(half[vertex] for vertex in column)
            for vertex in column:
                centres[vertex] = x + reach
                self._draw_vertex(body, vertex, (x, x + 2 * reach), ys[vertex], directed)
            x += 2 * reach
            if following:
                x = self._join(body, column, following, x, ys)
        for rung in self.rungs:
            _draw_rung(body, rung, centres[rung.start], ys[rung.start], ys[rung.end], directed)
        return body

    def _straighten(self, ys: list[float], above: list[float], below: list[float]) -> None:
        """Bring each block and wire level with a neighbour, where there is room, to save it two bends."""
        layers = self.layers
        for column in 2 * [*layers.columns[-2:0:-1], *layers.columns[1:-1]]:
            for index, vertex in enumerate(column):
                before, after = layers.before[vertex], layers.after[vertex]
                sole = [n for n in before if len(layers.after[n]) == 1]
                sole += [n for n in after if len(layers.before[n]) == 1]
                targets = sole if vertex >= len(self.names) else []
                targets += [n for n in before + after if abs(ys[n] - ys[vertex]) < 2 * _GAP]
                low = max((ys[n] + below[n] + above[vertex] for n in column[:index]), default=-math.inf)
                high = min((ys[n] - above[n] - below[vertex] for n in column[index + 1 :]), default=math.inf)
                ys[vertex] = next((ys[n] for n in targets if low - 0.2 <= ys[n] <= high + 0.2), ys[vertex])

    def _draw_vertex(self, body: Sketch, vertex: int, span: Point, y: float, directed: bool) -> None:
        (left, right), edge = span, self.carried.get(vertex)
        middle = (left + right) / 2
        if edge and edge.block:
            start, end = middle - edge.block.right / 2, middle + edge.block.right / 2
            body.wire((left, y), (start, y))
            body.wire((end, y), (right, y))
            body.place(edge.block, start, y)
            if directed:
                rightward = self.layers.ranks[edge.start] < self.layers.ranks[edge.end]
                body.add(arrowhead((start if rightward else end, y), (left if rightward else right, y)))
        elif vertex < len(self.names):
            # A junction's wire ends at its dot on any side where nothing is attached.
            start = left if self.layers.before[vertex] or vertex == 0 else middle
            end = right if self.layers.after[vertex] or vertex == 1 else middle
            if self.names[vertex] or (start, end) == span:
                body.wire((start, y), (end, y))
            if self.names[vertex]:
                name = Text(middle + 2, y - 6, (self.names[vertex],), _NAME_SIZE, "start")
                body.add(circle(middle, y, 1.5, "ink"), name)
        else:
            body.wire((left, y), (right, y))

    def _join(
        self, body: Sketch, column: list[int], following: list[int], x: float, ys: list[float]
    ) -> float:
        """Wire one column to the next, at right angles unless that would merge the wires of two junctions."""
        layers = self.layers
        outward = layers.ranks[column[0]] % 2 == 0
        fans = [
            (vertex, others)
            for vertex in (column if outward else following)
            if (others := (layers.after if outward else layers.before)[vertex])
        ]
        spans = sorted(
            (min(all_ys), max(all_ys)) for v, others in fans for all_ys in [[ys[o] for o in (v, *others)]]
        )
        square = all(upper[1] + _GAP <= lower[0] for upper, lower in pairwise(spans))
        steepest = max(abs(ys[vertex] - ys[other]) for vertex, others in fans for other in others)
        end = x + (_LEAD if square else max(2 * _LEAD, 0.6 * steepest))
        near, far = (x, end) if outward else (end, x)
        for vertex, others in fans:
            for other in others:
                corner = [(near, ys[other])] * square
                body.wire((near, ys[vertex]), *corner, (far, ys[other]))
        return end


def _draw_rung(body: Sketch, rung: _Edge, x: float, start: float, end: float, directed: bool) -> None:
    block = rung.block
    assert block
    y = (start + end - block.top - block.bottom) / 2 - 1
    left, top, bottom = x - block.right / 2, y + block.top, y + block.bottom
    first = block.shapes[0]
    if isinstance(first, Box) and first.fill != "none" and first.height > block.height - 0.01:
        # A plain box can be entered from above and left from below.
        entry, leaving = (top, bottom) if start < end else (bottom, top)
        arriving = [(x, start), (x, entry)]
        body.wire((x, leaving), (x, end))
    else:
        entry, leaving = (top - _GAP, bottom + _GAP) if start < end else (bottom + _GAP, top - _GAP)
        right = left + block.right
        arriving = [(x, start), (x, entry), (left - 7, entry), (left - 7, y), (left, y)]
        body.wire((right, y), (right + 7, y), (right + 7, leaving), (x, leaving), (x, end))
    body.wire(*arriving)
    body.place(block, left, y)
    if directed:
        body.add(arrowhead(arriving[-1], arriving[-2]))
