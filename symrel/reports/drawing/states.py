"""State graphs of Markov chains."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
import sympy as sp

from symrel.model.chain import MarkovChain
from symrel.model.states import state_name
from symrel.render.formulas.boxes import EQUALS, row
from symrel.reports.drawing.arrows import Cubic, arc, arrow, gap_to, path_of, place_labels, spline
from symrel.reports.drawing.captions import Style, law_label
from symrel.reports.drawing.labels import OMITTED, Label, label_width, wrapped
from symrel.reports.drawing.layers import Layers, distances, ranks_along
from symrel.reports.drawing.sketch import (
    NORMAL,
    SMALL,
    Box,
    Path,
    Point,
    Shape,
    Sketch,
    Text,
    arrowhead,
    line,
    paragraph,
)

_ARROWS_PER_STATE = 3
_WIDEST_RATE = 85
_WIDEST_IN_KEY = 400
_STRETCHES = (1, 1.25, 1.6, 2.1)
_ENTRY = 14


@dataclass(frozen=True)
class StateGraph:
    sketch: Sketch
    # Lines for the key below the picture.
    notes: list[Label]
    shown: int
    failed: int


@dataclass(frozen=True)
class _Arrow:
    source: int
    target: int
    # None for the arrows to and from the states that are left out.
    rate: sp.Expr | None


def state_graph(chain: MarkovChain, style: Style, size: int) -> StateGraph:
    kept = _nearest_states(chain, size)
    number = {state: index for index, state in enumerate(kept)}
    rest = len(kept)
    rates: dict[tuple[int, int], sp.Expr | None] = {}
    for source, target, rate in chain.arrows:
        if source in number or target in number:
            pair = number.get(source, rest), number.get(target, rest)
            rates[pair] = None if rest in pair else rate
    arrows = [_Arrow(*pair, rate) for pair, rate in rates.items()]
    names = [state_name(chain.states[state]) for state in kept]
    last = [int(state in chain.down) for state in kept]
    if left_out := len(chain.states) - rest:
        names.append(f"{left_out:,} more")
        last.append(2)
    starts = {number[state]: chance for state, chance in chain.start if state in number}
    # Rates are set one by one, but where one was typed as a decimal, λ/2 beside it should be one too.
    scales = (rate.as_coeff_Mul(rational=True)[0] for rate in rates.values() if rate is not None)
    if style.notation.numbers == "auto" and any(scale.q % 5 == 0 for scale in scales):
        style = replace(style, notation=replace(style.notation, numbers="decimal"))
    picture = _Picture(names, last, starts, arrows, style)
    taken = {symbol.name for each in chain.arrows.rates[:1000] for symbol in each.free_symbols}
    sketch, notes = picture.best(next(x for x in ("r", "a", "k", "rate") if not _in_use(x, taken)))
    if chain.clock is not None:
        notes.append(("Every rate multiplies the hazard of ", *law_label(chain.clock, style), "."))
    return StateGraph(sketch, notes, rest, last.count(1))


def _in_use(letter: str, names: set[str]) -> bool:
    return letter != "rate" and any(name.rstrip("0123456789").rstrip("_") == letter for name in names)


def _nearest_states(chain: MarkovChain, size: int) -> list[int]:
    """The states nearest the start, as many as leave the picture readable."""
    count, pairs = len(chain.states), (chain.arrows.sources, chain.arrows.targets)
    if count <= size and len(chain.arrows) <= _ARROWS_PER_STATE * size:
        return list(range(count))
    steps = distances(count, zip(*pairs, strict=True), [state for state, _ in chain.start])
    # A picture that is only a sample is better for being small.
    nearest = sorted(range(count), key=steps.__getitem__)[: max(size // 3, 1)]
    place = {state: index for index, state in enumerate(nearest)}
    needs = sorted(max(place[a], place[b]) for a, b in zip(*pairs, strict=True) if a in place and b in place)
    return nearest[: needs[size]] if len(needs) > size else nearest


class _Picture:
    """`last` is 0 for a working state, 1 for a failed one, and 2 for the stand-in for those left out."""

    def __init__(
        self,
        names: list[str],
        last: list[int],
        starts: dict[int, sp.Expr],
        arrows: list[_Arrow],
        style: Style,
    ) -> None:
        self.last, self.starts, self.arrows, self.style = last, starts, arrows, style
        self.texts = [paragraph([(each, NORMAL) for each in wrapped(name, 56, NORMAL)]) for name in names]
        self.links = [(each.source, each.target) for each in arrows]
        self.layers = Layers(ranks_along(self._order(), self.links))
        self.routes = [self.layers.link(*link) for link in self.links]
        self.layers.untangle()

    def _order(self) -> list[int]:
        """Along the arrows if they form no cycle, and else away from the start, with failed states last."""
        sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(self.last)), ()))
        for source, target in self.links:
            sorter.add(target, source)
        try:
            return list(sorter.static_order())
        except CycleError:
            steps = distances(len(self.last), self.links, list(self.starts))
            late = [self.last[state] * (state not in self.starts) for state in range(len(steps))]
            return sorted(range(len(steps)), key=lambda state: (late[state], steps[state]))

    def best(self, letter: str) -> tuple[Sketch, list[Label]]:
        """The tightest picture in which every rate has a clear place. Long rates get names in the key."""
        rates = list(dict.fromkeys(each.rate for each in self.arrows if each.rate is not None))
        long = [rate for rate in rates if self.style.math(rate, _WIDEST_RATE) is OMITTED]
        short = {rate: sp.Symbol(f"{letter}_{index}") for index, rate in enumerate(long, 1)}
        shown = {rate: self.style.math(short.get(rate, rate), _WIDEST_RATE) for rate in rates}
        labels: list[Label] = [() if each.rate is None else (shown[each.rate],) for each in self.arrows]
        attempts = []
        for stretch in _STRETCHES:
            attempts.append(self._attempt(labels, stretch))
            if not attempts[-1][0]:
                break
        _, sketch, unplaced = min(attempts, key=lambda attempt: attempt[0])
        notes: list[Label] = [(row(shown[x], EQUALS, self.style.math(x, _WIDEST_IN_KEY)),) for x in long]
        for index in unplaced:
            ends = (" ".join(map(str, self._words(state))) for state in self.links[index])
            notes.append(("From {} to {}: ".format(*ends), *labels[index]))
        return sketch, notes

    def _words(self, state: int) -> Iterator[object]:
        return (shape.label[0] for shape in self.texts[state].shapes if isinstance(shape, Text))

    def _attempt(self, labels: list[Label], stretch: float) -> tuple[int, Sketch, list[int]]:
        """A count of blemishes, the picture, and the arrows whose labels found no place."""
        boxes, places = self._positions(labels, stretch)
        sketch, blemishes = Sketch(), 0
        shafts, heads = [], []
        two_way = {(b, a) for a, b in self.links}
        for each, route in zip(self.arrows, self.routes, strict=True):
            ends = (each.source, each.target)
            others = [box for state, box in enumerate(boxes) if state not in ends]
            points = [places[vertex] for vertex in (route if route[0] == each.source else route[::-1])]
            curve, clear = _course(points, ends in two_way, others)
            shaft, head = arrow(curve, boxes[each.source], boxes[each.target])
            shafts.append(Path(shaft.start, shaft.segments, dashed=each.rate is None))
            heads.append(head)
            blemishes += 10 * (not clear)
        sketch.add(*shafts, *heads)
        obstacles = [box.bounds() for box in boxes] + [head.bounds() for head in heads]
        for state, chance in self.starts.items():
            entry = self._entry(boxes[state], chance, shafts)
            sketch.add(*entry)
            obstacles += [shape.bounds() for shape in entry]
        for box, text in zip(boxes, self.texts, strict=True):
            sketch.add(box)
            sketch.place(text, box.x, box.y)
        texts = place_labels(shafts, labels, obstacles)
        sketch.add(*filter(None, texts))
        unplaced = [index for index, text in enumerate(texts) if text is None and labels[index]]
        return blemishes + 10 * len(unplaced) + sum(text.backed for text in texts if text), sketch, unplaced

    def _entry(self, box: Box, chance: sp.Expr, shafts: list[Path]) -> list[Shape]:
        """The arrow into an initial state: from the left, or from wherever other arrows leave room."""
        along = np.array([point for shaft in shafts for point in shaft.points(5)]).reshape(-1, 2)
        choices = []
        for dx, dy in ((-1, 0), (0, -1), (0, 1)):
            x, y = box.x + dx * (box.width / 2 + 0.6), box.y + dy * (box.height / 2 + 0.6)
            tail = (x + dx * _ENTRY, y + dy * _ENTRY)
            shapes: list[Shape] = [line(tail, (x + 3 * dx, y + 3 * dy)), arrowhead((x, y), tail)]
            if chance != 1:
                label = (self.style.math(chance),)
                reach = dx * (label_width(label, SMALL) / 2 + 2)
                shapes.append(Text(tail[0] + reach, tail[1] + 6 * dy, label, SMALL))
            choices.append((min(gap_to(Box(*tail, 8, 8), along), 8), shapes))
        return max(choices, key=lambda choice: choice[0])[1]

    def _positions(self, labels: list[Label], stretch: float) -> tuple[list[Box], list[Point]]:
        layers, count = self.layers, len(self.texts)
        height = max(max(text.height for text in self.texts) + 7, 22)
        widths = [max(text.width + 12, height) for text in self.texts]
        if max(widths) <= 34:
            widths = [height := max(widths)] * count
        passing = len(layers.ranks) - count
        degree = Counter(layers.ranks[:count])
        room = [height / 2 + (12 + 5 * (degree[rank] > 1)) * stretch for rank in layers.ranks[:count]]
        room += [8 * stretch] * passing
        ys = layers.heights(room, room, [1.0] * count + [1e-4] * passing)
        needed = [0.0] * len(layers.columns)
        for route, label in zip(self.routes, labels, strict=True):
            rank = layers.ranks[route[0]]
            if len(route) == 2:
                slope = abs(ys[route[0]] - ys[route[1]])
                needed[rank] = max(needed[rank], label_width(label, NORMAL) + 10, 0.6 * slope)
        xs, x = [], 0.0
        for column in layers.columns:
            half = max(widths[vertex] for vertex in column if vertex < count) / 2
            xs.append(x + half)
            x += 2 * half + max(36, *needed) * stretch
        places = [(xs[rank], y) for rank, y in zip(layers.ranks, ys, strict=True)]
        boxes = [
            Box(*place, width, height, min(height / 2, 17), "shade" if last == 1 else "white", last == 2)
            for place, width, last in zip(places, widths, self.last, strict=False)
        ]
        return boxes, places


def _course(points: list[Point], two_way: bool, obstacles: list[Box]) -> tuple[list[Cubic], bool]:
    """The simplest curve along a route that clears the other states, and whether there was one."""
    start, end = points[0], points[-1]
    if len(points) == 2:
        choices = [arc(start, end, 8.5 * two_way)]
    else:
        dx, dy = np.subtract(end, start) / np.hypot(*np.subtract(end, start))
        bulge = float(max(((x - start[0]) * dy - (y - start[1]) * dx for x, y in points), key=abs))
        choices = [*(arc(start, end, bulge * factor) for factor in (1, 1.2)), spline(points)]
    for curve in choices:
        along = np.array(path_of(curve).points(5))
        if all(gap_to(box, along) > 4 for box in obstacles):
            return curve, True
    return choices[-1], False
