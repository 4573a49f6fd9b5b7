"""The fault-tree layer of the Open-PSA Model Exchange Format."""

from collections.abc import Mapping
from typing import Any

from symrel.formats.loaded import LoadedModel
from symrel.model.node import Node

# The attribute of a parameter that stands for the mission time, which the format has no way to store.
MISSION_TIME_MARK = "symrel-mission-time"
DEFAULT_MISSION_TIME = 8760


def to_openpsa(
    system: Node | LoadedModel, values: Mapping[Any, Any] | None = None, *, title: str | None = None
) -> str:
    """The model as Open-PSA XML, whose top event is that the system is failed at the mission time.

    Rates are per hour, except in what `load` gave, which has its own time unit, values and title.
    """
    from symrel.formats.openpsa.writer import write_openpsa

    if isinstance(system, LoadedModel):
        given = {**system.values, **(values or {})}
        return write_openpsa(system.system, given, title or system.title, system.time_unit, system._built_ins)
    return write_openpsa(system, values, title, None, {})
