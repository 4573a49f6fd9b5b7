"""Reliability block diagrams. A block's sketch has its input at the origin and its output at (right, 0)."""

from itertools import accumulate

from symrel.model.dynamic import LoadSharing, Standby
from symrel.model.parts import HouseEvent
from symrel.model.structure import And, Network, Or, Parallel, Series, Vote
from symrel.reports.drawing.captions import (
    Lines,
    Style,
    copies_label,
    detail_lines,
    dynamic_lines,
    name_lines,
    ratio,
    standby_kind,
)
from symrel.reports.drawing.labels import label_width, wrapped
from symrel.reports.drawing.networks import network
from symrel.reports.drawing.outline import Item
from symrel.reports.drawing.sketch import SMALL, Box, Sketch, Text, circle, paragraph

_LEAD = 9
_GAP = 7
_PADDING = 5
_STACK = 2.5


def block(item: Item, inputs: list[Sketch], style: Style) -> Sketch:
    node = item.node
    if not item.children:
        body = _part(item, style)
    elif isinstance(node, Series | Or):
        # Each block around this one takes some of the width for its bars and its frame.
        body = _series(inputs, max(style.width - (6 + 3 * item.depth) * _LEAD, style.width / 2))
    elif isinstance(node, Network):
        body = network(node, inputs)
    elif isinstance(node, Standby):
        body = _standby(inputs)
    else:
        assert isinstance(node, Vote | LoadSharing)
        body = _parallel(inputs, fan=item.children[0].count != 1)
        if not isinstance(node, Parallel | And):
            _add_voter(body, node, style)
    return _captioned(item, body, style)


def with_terminals(body: Sketch) -> Sketch:
    whole = Sketch()
    whole.wire((-_LEAD, 0), (0, 0))
    whole.wire((body.right, 0), (body.right + _LEAD, 0))
    whole.place(body, 0, 0)
    whole.add(circle(-_LEAD - 2, 0, 2), circle(body.right + _LEAD + 2, 0, 2))
    return whole


def around_tree(item: Item, tree: Sketch, style: Style) -> Sketch:
    """A block that fails with the top event of a gate which has no form in blocks."""
    width, height = tree.width + 2 * _PADDING, tree.height + 2 * _PADDING
    body = Sketch(Box(width / 2, 0, width, height))
    body.place(tree, _PADDING - tree.left, _PADDING - height / 2 - tree.top)
    return _titled(body, _count_lines(item, style))


def _part(item: Item, style: Style) -> Sketch:
    text = paragraph(name_lines(item) + detail_lines(item, style))
    width, height = max(text.width + 2 * _PADDING, 28), max(text.height + _PADDING, 18)
    shaded = item.repeated or item.shared_by != 1
    body = Sketch()
    for layer in (2, 1) if item.count != 1 and item.node is not None else ():
        body.add(Box(width / 2 + layer * _STACK, -layer * _STACK, width, height))
    body.wire((width, 0), (max(body.right, width), 0))
    radius = 6 if isinstance(item.node, HouseEvent) else 0
    cut = item.folded or item.node is None
    body.add(Box(width / 2, 0, width, height, radius, "shade" if shaded else "white", dashed=cut))
    body.place(text, width / 2, 0)
    return body


def _series(inputs: list[Sketch], width: float) -> Sketch:
    total = sum(each.right + 1.5 * _LEAD for each in inputs)
    # Rows of about equal length look better than full ones and a stub.
    aim = min(width, total / -(-total // max(width, 1)) + max(each.right for each in inputs) / 2)
    rows = [Sketch()]
    for each in inputs:
        if rows[-1].shapes and total > width and rows[-1].right + 1.5 * _LEAD + each.right > aim:
            rows.append(Sketch())
        row = rows[-1]
        if row.shapes:
            row.wire((row.right, 0), (row.right + 1.5 * _LEAD, 0))
        row.place(each, row.right, 0)
    if len(rows) == 1:
        return rows[0]
    body, y = Sketch(), 0.0
    body.wire((0, 0), (_LEAD, 0))
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        body.place(row, _LEAD, y)
        end = _LEAD + row.right
        if following is None:
            side = max(body.right, end) + _LEAD
            body.wire((end, y), (side, y), (side, 0), (side + _LEAD, 0))
        else:
            turn = y + row.bottom + _GAP
            below = turn + _GAP - following.top
            body.wire((end, y), (end + _LEAD, y), (end + _LEAD, turn), (0, turn), (0, below), (_LEAD, below))
            y = below
    return body


def _branches(inputs: list[Sketch], start: float) -> tuple[Sketch, list[float]]:
    """Blocks one above the other, from x = start to a common bar on the right, and the y of each."""
    steps = (upper.bottom + _GAP - lower.top for upper, lower in zip(inputs, inputs[1:], strict=False))
    ys = list(accumulate(steps, initial=0.0))
    ys = [y - ys[-1] / 2 for y in ys]
    # A branch that is nearly level with the terminals is made exactly so.
    nearest = min(ys, key=abs)
    ys = [y - nearest * (abs(nearest) < _GAP) for y in ys]
    end = start + max(each.right for each in inputs) + 2 * _LEAD
    body = Sketch()
    for each, y in zip(inputs, ys, strict=True):
        x = (start + end - each.right) / 2
        body.wire((start, y), (x, y))
        body.wire((x + each.right, y), (end, y))
        body.place(each, x, y)
    body.wire((end, ys[0]), (end, ys[-1]))
    return body, ys


def _parallel(inputs: list[Sketch], fan: bool) -> Sketch:
    body, ys = _branches(inputs, 0)
    body.wire((0, ys[0]), (0, ys[-1]))
    if fan and len(inputs) == 1:
        # The branches that are not drawn, so that copies in parallel do not look like copies in series.
        y, end = inputs[0].bottom + _GAP, body.right
        body.wire((_LEAD, y), (0, y), (0, 0))
        body.wire((end - _LEAD, y), (end, y), (end, 0))
        body.wire((_LEAD, y), (end - _LEAD, y), dashed=True)
    return body


def _add_voter(body: Sketch, node: Vote | LoadSharing, style: Style) -> None:
    label = ratio(node.needed if isinstance(node, Vote) else node.k, node.total, style)
    width = max(label_width(label, SMALL) + 7, 21)
    x = body.right + _LEAD + width / 2
    body.wire((body.right, 0), (body.right + _LEAD, 0))
    body.add(Box(x, 0, width, 21, 10.5), Text(x, 0, label, SMALL))


def _standby(inputs: list[Sketch]) -> Sketch:
    """A change-over switch that rests on the primary unit."""
    contacts = 2.4 * _LEAD
    body, ys = _branches(inputs, contacts)
    if len(inputs) == 1:
        ys.append(inputs[0].bottom + _GAP)
        end = body.right
        body.wire((contacts, ys[1]), (end, ys[1]), dashed=True)
        body.wire((end, ys[1]), (end, 0))
    body.wire((0, 0), (4, 0), (contacts, ys[0]))
    body.add(circle(4, 0, 1.3, "ink"), *(circle(contacts, y, 1.6) for y in ys))
    return body


def _count_lines(item: Item, style: Style) -> Lines:
    parent = item.parent
    if item.count == 1 or item.node is None or (parent is not None and parent.view != "blocks"):
        return []
    around = parent and parent.node
    if isinstance(around, Series | Or):
        return [(copies_label(item, style, "in series"), SMALL)]
    return [(copies_label(item, style, "in parallel" * isinstance(around, Parallel | And | Network)), SMALL)]


def _captioned(item: Item, body: Sketch, style: Style) -> Sketch:
    lines = _count_lines(item, style)
    if not item.children:
        return _titled(body, lines)
    node = item.node
    # A fault tree has already named the block that is set into it.
    named = item.name and item.parent is not None and item.parent.view == "blocks"
    if named:
        lines[:0] = [(label, SMALL) for label in wrapped(item.name or "", max(body.right, 80), SMALL)]
    framed = bool(lines) or (isinstance(node, Standby | LoadSharing) and item.parent is not None)
    if isinstance(node, Standby | LoadSharing):
        kind = f"{standby_kind(node)} standby" if isinstance(node, Standby) else "load sharing"
        lines += [((kind,), SMALL), *dynamic_lines(node, style)]
    titled = _titled(body, lines)
    if not framed:
        return titled
    width, height = titled.right + 2 * _PADDING, titled.height + _PADDING + 2
    frame = Sketch(Box(width / 2, titled.top - 2 + height / 2, width, height, 3, "none", dashed=True))
    frame.wire((0, 0), (_PADDING, 0))
    frame.wire((width - _PADDING, 0), (width, 0))
    frame.place(titled, _PADDING, 0)
    return frame


def _titled(body: Sketch, lines: Lines) -> Sketch:
    if not lines:
        return body
    title = paragraph(lines)
    width = max(body.right, title.width)
    margin = (width - body.right) / 2
    whole = Sketch()
    whole.wire((0, 0), (margin, 0))
    whole.wire((width - margin, 0), (width, 0))
    whole.place(body, margin, 0)
    whole.place(title, width / 2, body.top - 1.5 - title.bottom)
    return whole
