"""Ranges and lists of a parameter's values, as the commands for studies and plots take them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from symrel.cli.options import assignments

if TYPE_CHECKING:
    from symrel.cli.requests import Request
    from symrel.formats.loaded import LoadedModel

_USUAL_POINTS = 11
_MOST_POINTS = 10**7


def read_span(model: LoadedModel, name: str, text: str, flag: str) -> tuple[float, float]:
    from symrel.cli.typed_values import read_values

    ends = text.split(":")
    if len(ends) != 2:
        raise click.UsageError(f'{flag} takes LOW:HIGH, not "{text}"')
    low, high = read_values(model, name, ends, flag)
    return low, high


def read_grid(model: LoadedModel, pairs: Sequence[str], flag: str) -> dict[str, Any]:
    """Each NAME=A,B,C or NAME=LOW:HIGH[:COUNT][:log]. A count with no COUNT takes every whole number."""
    return {name: _axis(model, name, text, flag) for name, text in assignments(pairs, flag).items()}


def _axis(model: LoadedModel, name: str, text: str, flag: str) -> Any:
    import numpy as np

    from symrel.cli.typed_values import read_list
    from symrel.model.inventory import inventory

    if ":" not in text:
        return read_list(model, name, text, flag)
    fields = [field.strip() for field in text.split(":")]
    is_log = fields[-1] == "log"
    count = fields[2 : len(fields) - is_log]
    if len(count) > 1 or not all(x.isdecimal() and len(x) < 9 and 2 <= int(x) <= _MOST_POINTS for x in count):
        raise click.UsageError(
            f'{flag} takes NAME=LOW:HIGH:COUNT[:log], with a COUNT from 2 to 1e7, not "{text}"'
        )
    low, high = read_span(model, name, ":".join(fields[: min(2, len(fields) - is_log)]), flag)
    if not np.isfinite(high - low) or (is_log and min(low, high) <= 0):
        raise click.UsageError(f'the ends of "{text}" must be finite{" and above 0" * is_log}')
    is_count = any(symbol.name == name for symbol in inventory(model.system).counts)
    if is_count and not (count or is_log) and 0 <= high - low < _MOST_POINTS:
        return np.arange(low, high + 1)
    points = (np.geomspace if is_log else np.linspace)(low, high, int(count[0]) if count else _USUAL_POINTS)
    # Without rounding, a table would hold 0.30000000000000004.
    return np.unique(points.round()) if is_count else np.fromiter((float(f"{x:.14g}") for x in points), float)


def chosen_requests(model: LoadedModel, measures: Sequence[Request], *, timed: bool) -> list[Request]:
    """The measures named, or else the model's usual ones: with `timed`, those that depend on time."""
    from symrel.cli.requests import Request, default_requests
    from symrel.measures.base import find_measure

    if measures:
        return list(measures)
    usual = [
        x
        for x in default_requests(model, timed=timed or "t" in model.values)
        if find_measure(x.name).is_numeric
    ]
    with_time = [x for x in usual if "at" in find_measure(x.name).options(x.options)]
    if timed:
        return with_time or [Request("point_unavailability")]
    return [x for x in usual if "t" in model.values or x not in with_time] or usual


def single_request(model: LoadedModel, measures: Sequence[Request], *, timed: bool = False) -> Request:
    if len(measures) > 1:
        raise click.UsageError("this takes one measure at a time")
    return chosen_requests(model, measures, timed=timed)[0]
