"""How a model shows itself in a notebook."""

from symrel.errors import SymrelError
from symrel.model.node import Node
from symrel.reports.drawing import draw


def model_svg(node: Node) -> str | None:
    """The model's picture, or None for a model that is not valid yet, which then shows its text."""
    try:
        return draw(node, width=640).svg()
    except SymrelError:
        return None
