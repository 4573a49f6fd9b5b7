"""What the commands that rank parts and cut sets share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from symrel.formats.loaded import LoadedModel


def time_asked(model: LoadedModel, text: str | None) -> Any:
    """--at, or else the model's time t. A repairable model that has no t is taken in its steady state."""
    import sympy as sp

    from symrel.cli.requests import read_requests
    from symrel.model.dynamic import recovers
    from symrel.model.inventory import inventory

    if text is not None:
        return read_requests(["unreliability"], {"at": text}, model)[0].options["at"]
    facts = inventory(model.system)
    return sp.oo if "t" not in model.values and any(map(recovers, facts.nodes)) else facts.time


def can_evaluate(model: LoadedModel, when: Any) -> bool:
    """Whether every parameter has a value, and the time too if any part depends on it."""
    from symrel.model.inventory import inventory
    from symrel.model.parts import Component, HouseEvent

    facts = inventory(model.system)
    timeless = all(
        isinstance(node, HouseEvent)
        or (isinstance(node, Component) and node.q is not None and not node.varies)
        for node in facts.nodes
        if node.is_part
    )
    needed = {*facts.symbols, *(() if timeless else (symbol.name for symbol in when.free_symbols))}
    return needed <= model.values.keys()
