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
    from symrel.cli.requests import depends_on_time
    from symrel.model.inventory import inventory

    times = {symbol.name for symbol in when.free_symbols} if depends_on_time(model) else set()
    return {*inventory(model.system).symbols, *times} <= model.values.keys()
