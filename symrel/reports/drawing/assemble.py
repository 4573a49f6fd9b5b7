"""A whole picture: the figure, and below it a key to whatever is not standard in it."""

import math
from dataclasses import replace

from symrel.model.chain import MarkovChain
from symrel.model.node import Node
from symrel.reports.drawing import blocks, trees
from symrel.reports.drawing.captions import Style
from symrel.reports.drawing.labels import Label
from symrel.reports.drawing.outline import Item, View, is_cut, outline
from symrel.reports.drawing.sketch import LEADING, SMALL, Sketch, Text
from symrel.reports.drawing.states import state_graph

# The fewest basic events of one gate that are stacked, tried in turn until the tree is narrow enough.
_STACKINGS = (math.inf, 5, 3, 2)
# The room that rows of blocks are given, in widths. A row cannot know how much stands around it.
_FOLDINGS = (1000, 1.35, 1.15, 1)


def structure_picture(system: Node, view: View, style: Style, size: int, key: bool) -> tuple[Sketch, bool]:
    """A block diagram or a fault tree, and whether it shows all of the model."""
    items = outline(system, view, size)
    foldings = _FOLDINGS if any(item.view == "blocks" for item in items) else _FOLDINGS[-1:]
    stackings = _STACKINGS if any(item.view == "tree" for item in items) else _STACKINGS[:1]
    figures = []
    for folding, stack_from in [*((x, math.inf) for x in foldings[:-1]), *((1, x) for x in stackings)]:
        figures.append(_figure(items, view, replace(style, width=folding * style.width), stack_from))
        if figures[-1].width <= style.width:
            break
    narrowest = min(each.width for each in figures)
    # What does not reach the width must at least be worth its height.
    figure = next(
        x for x in figures if x.width <= (style.width if narrowest <= style.width else 1.15 * narrowest)
    )
    notes: list[Label] = []
    if key and any(item.repeated and not item.children and _is_shaded(item) for item in items):
        notes.append(("Shaded: one item, drawn in several places.",))
    if is_cut(items):
        notes.append(("Part of the model is not drawn.",))
    return _with_key(figure, notes), not is_cut(items)


def _is_shaded(item: Item) -> bool:
    return item.view == "blocks" or not item.transfer


def chain_picture(chain: MarkovChain, style: Style, size: int, key: bool) -> tuple[Sketch, bool]:
    graph = state_graph(chain, style, size)
    notes = list(graph.notes)
    if key and graph.failed:
        notes.append(("Shaded: failed.",))
    if graph.shown < len(chain.states):
        notes.append((f"{graph.shown:,} of {len(chain.states):,} states are drawn.",))
    return _with_key(graph.sketch, notes), graph.shown == len(chain.states)


def _figure(items: list[Item], view: View, style: Style, stack_from: float) -> Sketch:
    done: dict[Item, Sketch] = {}
    for item in reversed(items):
        inputs = [done.pop(child) for child in item.children]
        if item.view == "tree":
            sketch = trees.event(item, inputs, style, stack_from)
        else:
            sketch = blocks.block(item, inputs, style)
        around = item.parent.view if item.parent else view
        if item.view == "blocks" and around == "tree":
            sketch = trees.around_blocks(item, blocks.with_terminals(sketch), style)
        elif item.view == "tree" and around == "blocks":
            sketch = blocks.around_tree(item, sketch, style)
        done[item] = sketch
    return blocks.with_terminals(sketch) if view == "blocks" else sketch


def _with_key(figure: Sketch, notes: list[Label]) -> Sketch:
    y = figure.bottom + 6
    left = figure.left
    for note in notes:
        figure.add(Text(left, y + LEADING * SMALL / 2, note, SMALL, "start"))
        y += LEADING * SMALL + 1
    return figure
