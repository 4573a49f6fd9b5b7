"""Curved arrows between rounded boxes, and free places for their labels."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from symrel.reports.drawing.labels import Label
from symrel.reports.drawing.sketch import NORMAL, Box, Path, Point, Rectangle, Text, arrowhead, point_on

Points = NDArray[np.float64]
Cubic = tuple[Point, ...]

# Where along its arrow a label is tried, from the middle outward.
_SHARES = sorted((step / 40 for step in range(6, 35)), key=lambda share: abs(share - 0.5))
_CLEARANCE = 1.5
# Labels side by side would read as a product.
_APART = 6
# A label must be this much nearer to its own arrow than to any other.
_PLAINLY_NEARER = 3


def arc(start: Point, end: Point, bulge: float) -> list[Cubic]:
    """A curve whose middle lies `bulge` to the left of the straight way."""
    (x, y), length = start, math.dist(start, end)
    dx, dy = end[0] - x, end[1] - y
    side = 4 / 3 * bulge / length
    return [
        (start, *((x + share * dx + side * dy, y + share * dy - side * dx) for share in (0.25, 0.75)), end)
    ]


def spline(points: Sequence[Point]) -> list[Cubic]:
    """A smooth curve through points, which does not overshoot them."""
    from scipy.interpolate import PchipInterpolator

    steps = range(len(points))
    knots = np.array(points)
    handles = PchipInterpolator(steps, knots).derivative()(steps) / 3
    return [
        tuple(
            (float(x), float(y))
            for x, y in (knots[a], knots[a] + handles[a], knots[b] - handles[b], knots[b])
        )
        for a, b in pairwise(steps)
    ]


def arrow(curve: list[Cubic], source: Box, target: Box) -> tuple[Path, Path]:
    """The shaft and the head of an arrow along a curve that joins the centres of two boxes."""
    curve = [_outside(curve[0], source, 0), *curve[1:]]
    backward = curve[-1][::-1]
    tip, shaft = _outside(backward, target, 0.6), _outside(backward, target, 4)
    curve[-1] = shaft[::-1]
    return path_of(curve), arrowhead(tip[0], shaft[0])


def path_of(curve: list[Cubic]) -> Path:
    return Path(curve[0][0], tuple(cubic[1:] for cubic in curve))


def _outside(cubic: Cubic, box: Box, margin: float) -> Cubic:
    """What is left of a curve once it is `margin` away from the box in which it starts."""
    low, high = 0.0, 1.0
    for _ in range(14):
        share = (low + high) / 2
        low, high = (
            (share, high) if gap_to(box, np.array([point_on(cubic, share)])) < margin else (low, share)
        )
    return tuple(point_on(cubic[index:], high) for index in range(4))


def gap_to(box: Box, points: Points) -> float:
    """The least distance from a box to some points; not positive if one lies inside."""
    left, top, right, bottom = box.bounds()
    radius = box.radius
    return _gap((left + radius, top + radius, right - radius, bottom - radius), points) - radius


def _gap(area: Rectangle, points: Points) -> float:
    beyond = np.maximum(np.maximum(area[:2] - points, points - area[2:]), 0)
    return float(np.hypot(beyond[:, 0], beyond[:, 1]).min(initial=math.inf))


def place_labels(shafts: list[Path], labels: list[Label], obstacles: list[Rectangle]) -> list[Text | None]:
    """Each label beside its shaft where there is room, else on it, else None."""
    curves = [np.array(shaft.points()) for shaft in shafts]
    everything = np.concatenate([np.empty((0, 2)), *curves])
    owners = np.repeat(range(len(curves)), [len(curve) for curve in curves])
    taken = list(obstacles)
    placed: list[Text | None] = [None] * len(labels)
    for index in sorted(range(len(labels)), key=lambda index: len(curves[index])):
        own = curves[index]
        near = (everything > own.min(axis=0) - 100) & (everything < own.max(axis=0) + 100)
        others = everything[near.all(axis=1) & (owners != index)]
        for text in _candidates(own, labels[index]) if labels[index] else ():
            area = text.bounds()
            if any(overlap(area, other, _CLEARANCE) for other in taken):
                continue
            if text.backed:
                free = _gap(area, others) > 0.5
            else:
                mine = _gap(area, own)
                free = mine > 0.5 and _gap(area, others) > mine + _PLAINLY_NEARER
            if free:
                placed[index] = text
                taken.append((area[0] - _APART, area[1], area[2] + _APART, area[3]))
                break
    return placed


def _candidates(curve: Points, label: Label) -> Iterator[Text]:
    _, _, half_width, half_height = Text(0, 0, label, NORMAL).bounds()
    indices = list(dict.fromkeys(min(max(round(share * len(curve)), 1), len(curve) - 2) for share in _SHARES))
    chord = curve[-1] - curve[0]
    lean = curve[len(curve) // 2] - (curve[0] + curve[-1]) / 2
    bulge = (lean[0] * chord[1] - lean[1] * chord[0]) / np.hypot(*chord)
    # The outside of a bend comes first. On a straight arrow, the side that faces away from the middle does.
    first = np.sign(bulge) if abs(bulge) > 1.5 else (1 if chord[0] * (curve[:, 1].mean() - 1) < 0 else -1)
    for side in (first, -first):
        for index in indices:
            dx, dy = curve[index + 1] - curve[index - 1]
            normal = side * np.array([dy, -dx]) / math.hypot(dx, dy)
            reach = abs(normal[0]) * half_width + abs(normal[1]) * half_height + _CLEARANCE
            x, y = curve[index] + reach * normal
            yield Text(float(x), float(y), label)
    for index in indices:
        yield Text(float(curve[index, 0]), float(curve[index, 1]), label, backed=True)


def overlap(a: Rectangle, b: Rectangle, margin: float = 0) -> bool:
    return a[0] < b[2] + margin and b[0] < a[2] + margin and a[1] < b[3] + margin and b[1] < a[3] + margin
