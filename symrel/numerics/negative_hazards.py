"""Points at which the arguments of a compiled function make a hazard negative before the time asked for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.graph import Graph
from symrel.algebra.numeric.program import lower
from symrel.measures.numbers.hazards import HazardScan
from symrel.numerics.routine import Signature

_SCANS_KEPT = 1024


class NegativeHazards:
    """True if some hazard has an argument among its parameters, and may be negative for some values."""

    def __init__(self, signature: Signature) -> None:
        self.signature = signature
        args = set(signature.args)
        self.fixed = {name: float(value) for name, value in signature.values.items() if name not in args}
        scans = (HazardScan(hazard.value) for hazard in signature.job.hazards)
        self.scans = [
            scan
            for scan in scans
            if args.intersection(scan.names) and {*args, *self.fixed} >= {*scan.names} and scan.signed != ()
        ]
        self.first_negative = lru_cache(_SCANS_KEPT)(
            lambda scan, point: scan.negative_times(point).min(initial=math.inf)
        )

    def __bool__(self) -> bool:
        return bool(self.scans)

    def at(self, args: Sequence[Any]) -> Any:
        """Where that is so, for numbers or arrays that broadcast together."""
        values = {**self.fixed, **dict(zip(self.signature.args, args, strict=True))}
        end: Any = None
        for scan in self.scans:
            if scan.signed is None or any(_has_negative(values[name]) for name in scan.signed):
                columns = np.broadcast_arrays(*(np.asarray(values[name], dtype=float) for name in scan.names))
                points = zip(*(column.ravel().tolist() for column in columns), strict=True)
                ends = np.reshape([self.first_negative(scan, point) for point in points], columns[0].shape)
                end = ends if end is None else np.minimum(end, ends)
        if end is None or np.all(end == math.inf):
            return np.False_
        return (end < math.inf) & (end <= self._last_time(values))

    def _last_time(self, values: dict[str, Any]) -> Any:
        """With no time to stop at, as for a mean life, a hazard must hold for ever."""
        graph = Graph()
        last = graph.apply("max", *([time.value for time in self.signature.job.times] or [math.inf]))
        if not graph.inputs.keys() <= values.keys():
            return math.inf
        columns = np.broadcast_arrays(0.0, *(np.asarray(values[name], dtype=float) for name in graph.inputs))
        tape = Tape(lower([last], list(graph.inputs.values())), [True] * len(graph.inputs))
        return tape.run([x.ravel() for x in columns[1:]], columns[0].size).reshape(columns[0].shape)


def _has_negative(value: Any) -> bool:
    return bool(value < 0 if type(value) is float else (np.asarray(value) < 0).any())
