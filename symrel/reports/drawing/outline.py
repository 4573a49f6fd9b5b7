"""What a drawing shows of a model: a tree of bounded size, with repeats marked and the rest cut off."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from itertools import count
from typing import Literal

import sympy as sp

from symrel.model.dynamic import PriorityAnd
from symrel.model.node import Node
from symrel.model.structure import Copies, Negating, Network

View = Literal["blocks", "tree"]

# In a model that must be cut, one wide gate may not use up the room that the others need.
_INPUTS_WHEN_CUT = 8
_DEEPEST = 20


@dataclass(eq=False)
class Item:
    """One mention of a node. `node` is None for the stand-in for `count` inputs that are left out."""

    node: Node | None
    view: View
    count: sp.Expr = sp.S.One
    parent: Item | None = None
    # The Copies around this mention, outermost first.
    scope: tuple[Copies, ...] = ()
    depth: int = 0
    children: list[Item] = field(default_factory=list)
    # Has inputs, which are not drawn anywhere.
    folded: bool = False
    # The same physical thing stands in another place too.
    repeated: bool = False
    # What joins a later mention to the one whose inputs are drawn.
    transfer: int | None = None

    @property
    def name(self) -> str | None:
        return None if self.node is None else self.node.name

    @property
    def shared_by(self) -> sp.Expr:
        """How many copies have this one part in common."""
        is_part = self.node is not None and self.node.is_part
        return sp.Mul(*(copies.n for copies in self.scope if is_part and self.name in copies.shared))


def outline(root: Node, view: View, size: int) -> list[Item]:
    """At most about `size` items, each before its children, found breadth first."""
    items = _grow(root, view, size, size)
    if is_cut(items):
        flat = not any(node.inputs for node in root.inputs)
        items = _grow(root, view, size, size if flat else _INPUTS_WHEN_CUT)
    mentions = Counter(item.node for item in items)
    for item in items:
        item.repeated = item.node is not None and mentions[item.node] > 1
    return items


def is_cut(items: list[Item]) -> bool:
    return any(item.folded or item.node is None for item in items)


def _grow(root: Node, view: View, size: int, widest: int) -> list[Item]:
    items = [_mention(root, view, None)]
    developed: dict[Node, Item] = {}
    transfers = count(1)
    for item in items:
        node = item.node
        if node is None or not node.inputs:
            continue
        # Half a network would be another network, so it is drawn whole or not at all.
        shown = len(node.inputs) if isinstance(node, Network) else min(len(node.inputs), widest)
        shown += shown + 1 == len(node.inputs)
        fits = len(items) + shown <= size + 1 and item.depth < _DEEPEST
        if node in developed and (item.view == "tree" or node.name):
            first = developed[node]
            item.transfer = first.transfer = first.transfer or next(transfers)
        elif fits or (item.parent is None and not isinstance(node, Network)):
            developed.setdefault(node, item)
            item.children = [_mention(child, item.view, item) for child in node.inputs[:shown]]
            if shown < len(node.inputs):
                item.children.append(Item(None, item.view, sp.Integer(len(node.inputs) - shown), item))
            items += item.children
        else:
            item.folded = True
    return items


def _mention(node: Node, view: View, parent: Item | None) -> Item:
    copies, scope = sp.S.One, parent.scope if parent else ()
    while isinstance(node, Copies):
        copies, scope, node = copies * node.n, (*scope, node), node.block
    # These have a form in one kind of picture only, and are set into the other as they are.
    if isinstance(node, Network):
        view = "blocks"
    elif isinstance(node, Negating | PriorityAnd):
        view = "tree"
    return Item(node, view, copies, parent, scope, parent.depth + 1 if parent else 0)
