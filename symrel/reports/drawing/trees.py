"""Fault trees. An event's sketch hangs from the origin."""

import math

from symrel.model.dynamic import PriorityAnd, Standby
from symrel.model.parts import HouseEvent
from symrel.reports.drawing import gates
from symrel.reports.drawing.captions import Style, copies_label, detail_lines, dynamic_lines, name_lines
from symrel.reports.drawing.labels import Label
from symrel.reports.drawing.outline import Item
from symrel.reports.drawing.sketch import LEADING, NORMAL, SMALL, Box, Fill, Sketch, Text, paragraph

_DROP = 7
_GAP = 8
_STACK = 2.5
_ROW = 4
_TALLEST_STACK = 4


def event(item: Item, inputs: list[Sketch], style: Style, stack_from: float) -> Sketch:
    """A gate with at least `stack_from` basic events has them one above the other."""
    if not item.children:
        return _leaf(item, style)
    assert item.node is not None
    body = _head(item, style)
    symbol, entry = gates.gate(item.node, style)
    top = body.bottom + 5 * bool(body.shapes) + 4 * bool(item.transfer)
    body.wire((0, body.bottom), (0, top))
    body.place(symbol, 0, top)
    side = paragraph(dynamic_lines(item.node, style))
    body.place(side, symbol.right + 3 - side.left, top + gates.HEIGHT / 2)
    if item.transfer:
        tag = gates.transfer(item.transfer)
        x = symbol.left - 5 + tag.left
        body.wire((0, top - 4), (x, top - 4), (x, top + 3))
        body.place(tag, x, top + 3)
    bar = body.bottom + _DROP
    body.wire((0, top + entry), (0, bar))
    is_ordered = isinstance(item.node, PriorityAnd | Standby)
    if not is_ordered and sum(not child.children for child in item.children) >= stack_from:
        inputs = _stack_leaves(item.children, inputs)
    xs = _side_by_side(inputs)
    drop = _DROP - min(each.top for each in inputs)
    body.wire((xs[0], bar), (xs[-1], bar))
    for each, x in zip(inputs, xs, strict=True):
        body.wire((x, bar), (x, bar + drop))
        body.place(each, x, bar + drop)
    return body


def around_blocks(item: Item, diagram: Sketch, style: Style) -> Sketch:
    """The event that a network, which no gate can stand for, has no path left."""
    body = _head(item, style)
    top = body.bottom + 5 * bool(body.shapes)
    body.wire((0, body.bottom), (0, top))
    title = paragraph([(("no path through",), SMALL)])
    width, height = max(diagram.width, title.width) + 10, diagram.height + title.height + 10
    body.add(Box(0, top + height / 2, width, height, 3))
    body.place(title, 0, top + 3 - title.top)
    body.place(diagram, -(diagram.left + diagram.right) / 2, top + 5 + title.height - diagram.top)
    return body


def _head(item: Item, style: Style) -> Sketch:
    """The box that names an event, or for an unnamed gate only its count."""
    count: Label = copies_label(item, style) if item.count != 1 and item.node is not None else ()
    if item.parent is not None and item.parent.view != "tree":
        count = ()
    head = Sketch()
    if item.children and not item.name:
        if count:
            head.add(Text(4, 3, count, NORMAL, "start"))
        head.wire((0, 0), (0, head.bottom))
        return head
    text = paragraph(name_lines(item))
    siblings = item.parent.children if item.parent else [item]
    rows = max(len(name_lines(other)) for other in siblings[:50] + [item])
    width, height = max(text.width + 8, 28), rows * LEADING * NORMAL + 5
    for layer in (2, 1) if count else ():
        head.add(Box(layer * _STACK, height / 2 - layer * _STACK, width, height))
    if count:
        head.wire((0, -2 * _STACK), (0, 0))
        head.add(Text(head.right + 2, height / 2, count, NORMAL, "start"))
    head.add(Box(0, height / 2, width, height, dashed=item.node is None))
    head.place(text, 0, height / 2)
    return head


def _leaf(item: Item, style: Style) -> Sketch:
    fill: Fill = "shade" if item.repeated or item.shared_by != 1 else "white"
    if item.transfer and not item.name and item.count == 1:
        return gates.transfer(item.transfer)
    body = _head(item, style)
    if item.node is None:
        return body
    if item.transfer:
        symbol = gates.transfer(item.transfer)
    elif item.folded:
        symbol = gates.undeveloped(fill)
    else:
        symbol = gates.house(fill) if isinstance(item.node, HouseEvent) else gates.basic_event(fill)
    body.wire((0, body.bottom), (0, body.bottom + 3))
    body.place(symbol, 0, body.bottom)
    if details := detail_lines(item, style):
        text = paragraph(details)
        body.place(text, 0, body.bottom + 1.5 - text.top)
    return body


def _stack_leaves(children: list[Item], inputs: list[Sketch]) -> list[Sketch]:
    """Hang the basic events of one gate from upright lines, as large trees are drawn to save width."""
    leaves = [each for child, each in zip(children, inputs, strict=True) if not child.children]
    length = math.ceil(len(leaves) / math.ceil(len(leaves) / _TALLEST_STACK))
    stacks = []
    for first in range(0, len(leaves), length):
        group = leaves[first : first + length]
        stack, x = Sketch(), 5 - min(each.left for each in group)
        fork = y = 0.0
        for each in group:
            stack.wire((0, fork), (0, y), (x, y), (x, y + _DROP - each.top))
            stack.place(each, x, y + _DROP - each.top)
            fork, y = y, stack.bottom + 5
        stacks.append(stack if len(group) > 1 else group[0])
    return stacks + [each for child, each in zip(children, inputs, strict=True) if child.children]


def _side_by_side(inputs: list[Sketch]) -> list[float]:
    """Slide each subtree as far left as its outline allows, then centre the row under its gate."""
    taken: dict[int, float] = {}
    xs = []
    for each in inputs:
        lefts, rights = _silhouette(each)
        x = max((taken[row] + _GAP - left for row, left in lefts.items() if row in taken), default=0.0)
        taken.update({row: x + right for row, right in rights.items()})
        xs.append(x)
    middle = (xs[0] + xs[-1]) / 2
    nearest = min(xs, key=lambda x: abs(x - middle))
    return [x - (nearest if abs(nearest - middle) < 1.5 * _GAP else middle) for x in xs]


def _silhouette(sketch: Sketch) -> tuple[dict[int, float], dict[int, float]]:
    """The leftmost and the rightmost ink in each strip."""
    lefts: dict[int, float] = {}
    rights: dict[int, float] = {}
    for shape in sketch.shapes:
        left, top, right, bottom = shape.bounds()
        for row in range(int(top // _ROW) - 1, int(bottom // _ROW) + 2):
            lefts[row] = min(left, lefts.get(row, left))
            rights[row] = max(right, rights.get(row, right))
    return lefts, rights
