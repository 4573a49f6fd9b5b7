"""The geometry that SVG and TikZ are both written from. Lengths are points, and y grows downward."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

from symrel.reports.drawing.labels import Label, label_width

Point = tuple[float, float]
Rectangle = tuple[float, float, float, float]  # Left, top, right, bottom.
Fill = Literal["none", "white", "shade", "ink"]

NORMAL, SMALL = 9.0, 8.0
# The height of a line of text, and the share of it that lies above the baseline.
LEADING, ASCENT = 1.25, 0.72


@dataclass(frozen=True)
class Box:
    """A rectangle by its centre. Fully rounded corners make it a circle or a pill."""

    x: float
    y: float
    width: float
    height: float
    radius: float = 0
    fill: Fill = "white"
    dashed: bool = False

    @property
    def is_circle(self) -> bool:
        return self.width == self.height == 2 * self.radius

    def bounds(self) -> Rectangle:
        return (
            self.x - self.width / 2,
            self.y - self.height / 2,
            self.x + self.width / 2,
            self.y + self.height / 2,
        )

    def moved(self, dx: float, dy: float) -> Box:
        return replace(self, x=self.x + dx, y=self.y + dy)


@dataclass(frozen=True)
class Path:
    """After `start`, each segment is one point for a straight line, or three for a cubic curve."""

    start: Point
    segments: tuple[tuple[Point, ...], ...]
    fill: Fill = "none"
    dashed: bool = False

    @property
    def closed(self) -> bool:
        return self.fill != "none"

    def points(self, spacing: float = 3) -> list[Point]:
        """Points along the path, about `spacing` apart."""
        found = [self.start]
        for segment in self.segments:
            controls = (found[-1], *segment)
            steps = max(1, math.ceil(sum(map(math.dist, controls, segment)) / spacing))
            found += [point_on(controls, step / steps) for step in range(1, steps + 1)]
        return found

    def bounds(self) -> Rectangle:
        # The control points of a gate's outline lie on its rectangle, but those of an arc lie far outside.
        corners = [self.start, *(point for segment in self.segments for point in segment)]
        straight = len(corners) == len(self.segments) + 1
        xs, ys = zip(*(corners if straight or self.closed else self.points()), strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    def moved(self, dx: float, dy: float) -> Path:
        segments = tuple(tuple((x + dx, y + dy) for x, y in segment) for segment in self.segments)
        return Path((self.start[0] + dx, self.start[1] + dy), segments, self.fill, self.dashed)


def point_on(controls: tuple[Point, ...], share: float) -> Point:
    """The point of a Bézier curve at a parameter between 0 and 1."""
    while len(controls) > 1:
        pairs = zip(controls, controls[1:], strict=False)
        controls = tuple(
            (a * (1 - share) + c * share, b * (1 - share) + d * share) for (a, b), (c, d) in pairs
        )
    return controls[0]


@dataclass(frozen=True)
class Text:
    """One line, with `y` at its middle. `backed` text hides the lines that pass behind it."""

    x: float
    y: float
    label: Label
    size: float = NORMAL
    anchor: Literal["start", "middle"] = "middle"
    backed: bool = False

    @property
    def baseline(self) -> float:
        return self.y + (ASCENT - 0.5) * LEADING * self.size

    def bounds(self) -> Rectangle:
        width, half = label_width(self.label, self.size), LEADING * self.size / 2
        left = self.x - width / 2 * (self.anchor == "middle")
        return left, self.y - half, left + width, self.y + half

    def moved(self, dx: float, dy: float) -> Text:
        return replace(self, x=self.x + dx, y=self.y + dy)


Shape = Box | Path | Text


class Sketch:
    """Shapes in the order of painting, and the rectangle that holds them and the origin."""

    def __init__(self, *shapes: Shape) -> None:
        self.shapes: list[Shape] = []
        self.left = self.top = self.right = self.bottom = 0.0
        self.add(*shapes)

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    def add(self, *shapes: Shape) -> None:
        self.shapes += shapes
        for shape in shapes:
            self.cover(*shape.bounds())

    def cover(self, left: float, top: float, right: float, bottom: float) -> None:
        self.left, self.top = min(self.left, left), min(self.top, top)
        self.right, self.bottom = max(self.right, right), max(self.bottom, bottom)

    def place(self, other: Sketch, x: float, y: float) -> None:
        """Add another sketch with its origin at this point."""
        self.shapes += [shape.moved(x, y) for shape in other.shapes]
        self.cover(other.left + x, other.top + y, other.right + x, other.bottom + y)

    def wire(self, *points: Point, dashed: bool = False) -> None:
        if len(set(points)) > 1:
            self.add(line(*points, dashed=dashed))


def line(*points: Point, fill: Fill = "none", dashed: bool = False) -> Path:
    return Path(points[0], tuple((point,) for point in points[1:]), fill, dashed)


def circle(x: float, y: float, radius: float, fill: Fill = "white") -> Box:
    return Box(x, y, 2 * radius, 2 * radius, radius, fill)


def arrowhead(tip: Point, towards_tip: Point) -> Path:
    """A head at `tip` for a line that comes from the other point."""
    length = math.dist(tip, towards_tip)
    dx, dy = (tip[0] - towards_tip[0]) / length, (tip[1] - towards_tip[1]) / length
    outline = ((0, 0), (5, 1.7), (3.9, 0), (5, -1.7))
    return line(
        *((tip[0] - back * dx - side * dy, tip[1] - back * dy + side * dx) for back, side in outline),
        fill="ink",
    )


def paragraph(lines: list[tuple[Label, float]]) -> Sketch:
    """Lines of text, each with its size, centred on the origin."""
    y = -sum(LEADING * size for _, size in lines) / 2
    block = Sketch()
    for label, size in lines:
        block.add(Text(0, y + LEADING * size / 2, label, size))
        y += LEADING * size
    return block


def number(value: float) -> str:
    """A coordinate as both formats write it."""
    return f"{round(value, 2) + 0.0:.2f}".rstrip("0").rstrip(".")
