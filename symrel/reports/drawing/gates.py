"""The symbols of a fault tree, after IEC 61025. Each hangs from the origin."""

from symrel.model.dynamic import LoadSharing, PriorityAnd, Standby
from symrel.model.node import Node
from symrel.model.structure import And, Not, Or, Parallel, Series, Vote, Xor
from symrel.reports.drawing.captions import Style, ratio, standby_kind
from symrel.reports.drawing.labels import Label, label_width
from symrel.reports.drawing.sketch import SMALL, Box, Fill, Path, Sketch, Text, circle, line, paragraph

HEIGHT = 24.0
_HALF = 11.0
_HOLLOW = 4.5


def gate(node: Node, style: Style) -> tuple[Sketch, float]:
    """A gate's symbol, and the y at which its inputs enter."""
    if isinstance(node, Series | Or):
        return Sketch(_shield(_HALF)), HEIGHT - _HOLLOW
    if isinstance(node, Xor):
        roof = line((-_HALF, HEIGHT), (0, 0), (_HALF, HEIGHT))
        return Sketch(_shield(_HALF), roof), HEIGHT - _HOLLOW
    if isinstance(node, Parallel | And):
        return Sketch(_dome()), HEIGHT
    if isinstance(node, PriorityAnd):
        return Sketch(_dome(), line((-_HALF, HEIGHT), (0, 0), (_HALF, HEIGHT))), HEIGHT
    if isinstance(node, Not):
        return Sketch(
            line((0, 5), (_HALF, HEIGHT), (-_HALF, HEIGHT), fill="white"), circle(0, 2.5, 2.5)
        ), HEIGHT
    if isinstance(node, Vote):
        label = ratio(node.total - node.needed + 1, node.total, style)
        half = max(_HALF + 1, label_width(label, SMALL) / 2 * 1.2 + 3)
        return Sketch(_shield(half), Text(0, 13.5, label, SMALL)), HEIGHT - _HOLLOW
    if isinstance(node, Standby):
        return _panel((standby_kind(node),), ("spare",))
    assert isinstance(node, LoadSharing)
    return _panel(("load sharing",), ratio(node.total - node.k + 1, node.total, style))


def _shield(half: float) -> Path:
    floor = HEIGHT - _HOLLOW * 4 / 3
    sides = (
        ((0.65 * half, 3), (half, 8), (half, 15)),
        ((half, HEIGHT),),
        ((half / 2, floor), (-half / 2, floor), (-half, HEIGHT)),
        ((-half, 15),),
        ((-half, 8), (-0.65 * half, 3), (0, 0)),
    )
    return Path((0, 0), sides, "white")


def _dome() -> Path:
    bulge = 0.5523 * _HALF
    sides = (
        ((bulge, 0), (_HALF, _HALF - bulge), (_HALF, _HALF)),
        ((_HALF, HEIGHT),),
        ((-_HALF, HEIGHT),),
        ((-_HALF, _HALF),),
        ((-_HALF, _HALF - bulge), (-bulge, 0), (0, 0)),
    )
    return Path((0, 0), sides, "white")


def _panel(*labels: Label) -> tuple[Sketch, float]:
    text = paragraph([(label, SMALL) for label in labels])
    symbol = Sketch(Box(0, HEIGHT / 2, text.width + 10, HEIGHT, 5))
    symbol.place(text, 0, HEIGHT / 2)
    return symbol, HEIGHT


def basic_event(fill: Fill) -> Sketch:
    return Sketch(circle(0, 8, 8, fill))


def house(fill: Fill) -> Sketch:
    return Sketch(line((0, 0), (8, 6), (8, 16), (-8, 16), (-8, 6), fill=fill))


def undeveloped(fill: Fill) -> Sketch:
    return Sketch(line((0, 0), (12, 8), (0, 16), (-12, 8), fill=fill))


def transfer(tag: int) -> Sketch:
    half = 10 + 3 * (len(str(tag)) - 1)
    return Sketch(line((0, 0), (half, 18), (-half, 18), fill="white"), Text(0, 12.5, (str(tag),), SMALL))
