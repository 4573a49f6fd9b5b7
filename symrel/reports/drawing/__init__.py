"""Block diagrams, fault trees and state graphs. One layout of our own gives both SVG and TikZ."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from symrel.bounds import current_limits, limits
from symrel.errors import ModelError, TooLarge, suggestion
from symrel.files import write_whole
from symrel.formats.loaded import LoadedModel
from symrel.model.chain import MarkovChain
from symrel.model.inventory import inventory
from symrel.model.node import Node
from symrel.model.parts import Component
from symrel.render.documents import latex_files
from symrel.render.documents.document import suffix_among
from symrel.render.escape import printable
from symrel.render.notation import Notation, notation_from, points
from symrel.reports.drawing.assemble import chain_picture, structure_picture
from symrel.reports.drawing.captions import Style
from symrel.reports.drawing.sketch import Sketch
from symrel.reports.drawing.svg import to_svg
from symrel.reports.drawing.tikz import to_document, to_tikz

_TITLES = {"blocks": "Block diagram", "tree": "Fault tree", "states": "State graph"}
_USUAL_SIZE = {"blocks": 60, "tree": 60, "states": 24}
_LARGEST_SIZE = {"blocks": 1000, "tree": 1000, "states": 100}
_WIDTH = 500
_MOST_STATES_BUILT = 5000


class Drawing:
    """A picture of a model. `complete` is False where the model was cut down; sizes are in points."""

    def __init__(self, sketch: Sketch, title: str, complete: bool) -> None:
        self._sketch = sketch
        self.title = title
        self.complete = complete
        self.width = sketch.width
        self.height = sketch.height

    def svg(self) -> str:
        return to_svg(self._sketch, printable(self.title))

    def tikz(self, standalone: bool = False) -> str:
        """A `tikzpicture` to `\\input`, or with `standalone` a document whose page is the picture."""
        picture = to_tikz(self._sketch)
        return to_document(picture) if standalone else picture

    def save(self, path: str | os.PathLike[str], *, standalone: bool = True) -> None:
        """Write .svg, .tex or .pdf. A .tex file is a whole document unless `standalone=False`."""
        suffix = suffix_among(path, (".svg", ".tex", ".pdf"))
        if suffix != ".tex" and not standalone:
            raise ModelError(f"standalone applies to .tex, and not to {suffix}")
        if suffix == ".svg":
            write_whole(path, self.svg())
        elif suffix == ".pdf":
            write_whole(path, latex_files.compile_pdf(self.tikz(standalone=True)))
        else:
            write_whole(path, self.tikz(True) if standalone else latex_files.fragment(self.tikz().rstrip()))

    def _repr_svg_(self) -> str:
        return self.svg()

    def __repr__(self) -> str:
        return f"<Drawing: {self.title}, {self.width:.0f} x {self.height:.0f} pt>"


def draw(
    system: Node | LoadedModel,
    kind: str | None = None,
    *,
    top: str | None = None,
    size: int | None = None,
    width: float | str | None = None,
    parameters: bool = True,
    key: bool = True,
    notation: Notation | None = None,
    **options: Any,
) -> Drawing:
    """Draw a model as "blocks", as a fault "tree" or as its "states"; by default, the way it was written.

    `top` names one block, gate or chain to draw. A model with more than `size` items or states is cut down,
    and the picture says so. Blocks and trees are folded towards `width`, in points or as "88mm".
    `parameters` shows each part's rate, and `key` explains the shading. The rest goes to `Notation`.
    """
    node = _chosen(system.system if isinstance(system, LoadedModel) else system, top)
    kind = kind or {"chain": "states", "gate": "tree"}.get(node.kind, "blocks")
    if kind not in _TITLES:
        advice = suggestion(str(kind), _TITLES) or f"; the kinds are {', '.join(_TITLES)}"
        raise ModelError(f'there is no kind of drawing "{kind}"{advice}')
    size = _checked_size(size, kind)
    values, time_unit = (system.values, system.time_unit) if isinstance(system, LoadedModel) else ({}, None)
    notation = notation_from(notation, options, ("kind", "top", "size", "width", "parameters", "key"))
    style = Style(_WIDTH if width is None else points(width), parameters, notation, values, time_unit)
    if kind == "states":
        sketch, complete = chain_picture(_as_chain(node, values), style, size, key)
    else:
        sketch, complete = structure_picture(node, "tree" if kind == "tree" else "blocks", style, size, key)
    is_named = node.name not in (None, "system")
    return Drawing(sketch, _TITLES[kind] + f" of {node.name}" * is_named, complete)


def _chosen(system: Node, top: str | None) -> Node:
    nodes = inventory(system).nodes
    if top is None:
        return system
    laws = [node.law for node in nodes if isinstance(node, Component) and isinstance(node.law, MarkovChain)]
    named = {node.name: node for node in (*laws, *nodes) if node.name}
    if top not in named:
        raise ModelError(f'the model has nothing named "{top}"{suggestion(str(top), named)}', element=top)
    return named[top]


def _checked_size(size: int | None, kind: str) -> int:
    if size is None:
        return _USUAL_SIZE[kind]
    if not isinstance(size, int) or size < 1:
        raise ModelError(f"size must be a whole number, 1 or more, not {size!r}")
    if size > _LARGEST_SIZE[kind]:
        advice = (
            "lump() the chain first" if kind == "states" else "draw one block or gate at a time with top="
        )
        raise TooLarge(f"a picture of more than {_LARGEST_SIZE[kind]:,} items cannot be read; {advice}")
    return size


def _as_chain(node: Node, values: Mapping[str, Any]) -> MarkovChain:
    own = node.law if isinstance(node, Component) else node
    if isinstance(own, MarkovChain):
        return own
    from symrel.markov.build import to_markov
    from symrel.studies.question import with_counts

    try:
        with limits(states=min(current_limits().states, _MOST_STATES_BUILT)):
            return to_markov(with_counts(node, values))
    except TooLarge as error:
        raise TooLarge(
            f"{node.label} has too many states to draw; choose a smaller block with top=, "
            "or draw it as blocks or as a tree"
        ) from error
