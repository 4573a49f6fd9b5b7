"""Measures over a grid of parameter values."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Iterator, Mapping
from itertools import chain
from typing import Any, overload

import numpy as np

from symrel.errors import ModelError, TooLarge
from symrel.files import write_whole
from symrel.formats.loaded import LoadedModel
from symrel.model.inventory import by_name
from symrel.model.node import Node
from symrel.model.states import state_name
from symrel.render.table import Table
from symrel.studies.batches import run_batches
from symrel.studies.question import (
    Answers,
    Evaluator,
    Floats,
    headings,
    parameter_values,
    questions,
    require_parameters,
)

_MOST_CELLS_IN_MEMORY = 5_000_000
_MOST_ROWS = 10**10
_BATCH = 8192
_FEWEST_BATCHES = 16
_SMALLEST_BATCH = 256


@overload
def sweep(
    system: Node | LoadedModel,
    measures: Any,
    grid: Mapping[Any, Any],
    values: Mapping[Any, Any] | None = None,
    *,
    path: None = None,
    **options: Any,
) -> Table: ...
@overload
def sweep(
    system: Node | LoadedModel,
    measures: Any,
    grid: Mapping[Any, Any],
    values: Mapping[Any, Any] | None = None,
    *,
    path: str | os.PathLike[str],
    **options: Any,
) -> None: ...
def sweep(
    system: Node | LoadedModel,
    measures: Any,
    grid: Mapping[Any, Any],
    values: Mapping[Any, Any] | None = None,
    *,
    path: str | os.PathLike[str] | None = None,
    keep_invalid: bool = False,
    executor: Any = None,
    **options: Any,
) -> Table | None:
    """A table with a row for each combination of the values in `grid`, the last name changing fastest.

    `measures` is a name, or a list of names and `(name, options)`. With `path`, the rows go to that CSV
    file as they are computed, and nothing is returned. A point outside a parameter's domain is an error, or
    NaN with `keep_invalid`. `executor` is a `concurrent.futures` executor or a Dask client.
    """
    if path is not None and not os.fspath(path).lower().endswith(".csv"):
        raise ModelError("path must end in .csv; for another format, call .save() on the table")
    work = Sweep(system, measures, grid, values, options, keep_invalid)
    if path is None:
        return work.table(executor)
    write_whole(path, work.csv(executor))
    return None


class Sweep:
    def __init__(
        self,
        system: Node | LoadedModel,
        measures: Any,
        grid: Mapping[Any, Any],
        values: Mapping[Any, Any] | None,
        options: Mapping[str, Any],
        keep_invalid: bool,
    ) -> None:
        if not isinstance(grid, Mapping) or not grid:
            raise ModelError(
                'the grid must map at least one parameter to its values, as in {"t": [100, 1000]}'
            )
        self.axes = {
            name: parameter_values(system, name, axis, f'the grid of "{name}"')
            for name, axis in by_name(grid).items()
        }
        self.asked = questions(system, measures, values, options, self.axes)
        require_parameters(self.asked, self.axes)
        self.evaluators = [Evaluator(question, list(self.axes)) for question in self.asked]
        self.keep_invalid = keep_invalid
        self.rows = math.prod(map(len, self.axes.values()))
        if self.rows > _MOST_ROWS:
            raise TooLarge(f"the grid has {self.rows:,} points; use fewer, or sample them with propagate()")
        # Small sweeps of a slow measure are split too, for the progress bar and for an executor.
        self.batch = min(_BATCH, max(_SMALLEST_BATCH, -(-self.rows // _FEWEST_BATCHES)))

    def __call__(self, index: int) -> list[Answers]:
        points = self._points(index)
        answers = [evaluator(*points) for evaluator in self.evaluators]
        if not self.keep_invalid:
            for evaluator, found in zip(self.evaluators, answers, strict=True):
                evaluator.require_valid(points, found, "; keep_invalid leaves such points as NaN")
        return answers

    def _points(self, index: int) -> list[Floats]:
        rows = np.arange(index * self.batch, min((index + 1) * self.batch, self.rows))
        places = np.unravel_index(rows, [len(axis) for axis in self.axes.values()])
        return [axis[place] for axis, place in zip(self.axes.values(), places, strict=True)]

    def table(self, executor: Any) -> Table:
        self._require_room(len(self.axes) + len(self.asked))
        pieces = self._pieces(executor)
        first = next(pieces)
        self._require_room(len(first.columns))
        return Table(first.columns, chain(first.rows, (row for piece in pieces for row in piece.rows)))

    def _require_room(self, columns: int) -> None:
        if self.rows * columns > _MOST_CELLS_IN_MEMORY:
            raise TooLarge(
                f"a table of {self.rows:,} rows is too large to hold; write it to a CSV file, "
                "or use compile() for arrays"
            )

    def csv(self, executor: Any) -> Iterator[str]:
        for index, piece in enumerate(self._pieces(executor)):
            text = piece.csv()
            yield text.removeprefix(Table(piece.columns, ()).csv()) if index else text

    def _pieces(self, executor: Any) -> Iterator[Table]:
        batches = enumerate(run_batches(self, -(-self.rows // self.batch), executor, "Sweeping"))
        # The keys of a measure's dict are not known until some point is valid.
        leading = []
        for batch in batches:
            leading.append(batch)
            if all(batch[1]):
                break
        keys = [list(answers) or [None] for answers in leading[-1][1]]
        columns, counts = self._columns(keys), self.asked[0].counts
        for index, answers in chain(leading, batches):
            points = self._points(index)
            cells = [
                [int(x) if x.is_integer() else x for x in axis.tolist()] if name in counts else axis.tolist()
                for name, axis in zip(self.axes, points, strict=True)
            ]
            missing = np.full(len(points[0]), np.nan)
            cells += [
                found.get(key, missing).tolist()
                for found, own in zip(answers, keys, strict=True)
                for key in own
            ]
            yield Table(columns, zip(*cells, strict=True))

    def _columns(self, keys: list[list[Hashable]]) -> list[str]:
        named = [(name, max(question.unit(name) for question in self.asked)) for name in self.axes]
        for question, heading, own in zip(self.asked, headings(self.asked), keys, strict=True):
            named += [
                (heading if key is None else f"{heading}[{state_name(key)}]", question.unit()) for key in own
            ]
        return [f"{name} ({unit})" if unit else name for name, unit in named]
