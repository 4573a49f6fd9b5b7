"""The ways in which a caller may list several measures."""

from collections.abc import Iterable, Mapping
from typing import Any


def measure_requests(measures: Any) -> list[tuple[Any, Mapping[str, Any]]]:
    """Each measure with its own options, from one or several names or (name, options), or a dict of them."""

    def is_pair(item: Any) -> bool:
        return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Mapping)

    if isinstance(measures, Mapping):
        measures = list(measures.items())
    elif isinstance(measures, str) or is_pair(measures) or not isinstance(measures, Iterable):
        measures = [measures]
    return [(item[0], item[1]) if is_pair(item) else (item, {}) for item in measures]
