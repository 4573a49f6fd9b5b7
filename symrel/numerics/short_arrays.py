"""One generated function for short arrays, where setting up blocks would cost more than the work."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from symrel.algebra.numeric.arrays import NUMPY_NAMES, SCIPY_NAMES, array_function
from symrel.numerics.printer import Dialect, Names, assignments
from symrel.numerics.routine import Routine

_MOST_POINTS = 2048
_MOST_STEPS = 1000
_FLOAT = np.dtype(float)
_NUMBERS = {float, int, np.float64}
_CALLED = {*NUMPY_NAMES, *SCIPY_NAMES} - {"add", "sub", "mul", "neg", "lt", "le", "eq"}
_SAME_ARRAY = ("input", "uncertain")
_TEMPLATES = {op: f"{op}({{all}})" for op in (*_CALLED, "where")}
_DIALECT = Dialect("Python", _TEMPLATES, infinity="1e999", nan="nan", inlined=300)


class ShortArrays:
    """Answers for numbers beside arrays of one shape, and passes other calls and any doubt to `general`."""

    def __init__(self, routine: Routine, general: Callable[..., Any]) -> None:
        self.routine = routine
        self.general = general
        self.suits = len(routine.fast.steps) <= _MOST_STEPS and not routine.fast.kernels
        self._functions: dict[tuple[bool, ...], Callable[..., Any]] = {}

    def call(self, /, *args: Any, **named: Any) -> Any:
        shape, varying = None, []
        for arg in args:
            is_array = type(arg) is np.ndarray and arg.dtype is _FLOAT and 1 < arg.size <= _MOST_POINTS
            if is_array and shape in (None, arg.shape):
                shape = arg.shape
            elif type(arg) not in _NUMBERS:
                return self.general(*args, **named)
            varying.append(is_array)
        if shape and self.suits and not named and len(args) == self.routine.fast.inputs:
            key = tuple(varying)
            if key not in self._functions:
                self._functions[key] = self._generated(varying)
            results = self._functions[key](*args)
            if results is not None:
                return self.routine.shape.packed(results)
        return self.general(*args, **named)

    def _generated(self, varies: list[bool]) -> Callable[..., Any]:
        """Its source holds only numbers and names of our own making."""
        program, count = self.routine.fast, self.routine.results
        args = [f"a{position}" for position in range(program.inputs)]
        lines = [f"{arg} = float({arg})" for arg, is_array in zip(args, varies, strict=True) if not is_array]
        for _, sources, _ in program.steps[program.inputs :]:
            varies.append(any(varies[source] for source in sources))
        # Each result must be a new array of its own.
        own = {x for x in program.outputs[:count] if varies[x] and program.steps[x][0] not in _SAME_ARRAY}
        if len(own) < count:
            return lambda *args: None
        steps, outputs = assignments(program, _DIALECT, args, Names(args), labelled=False)
        lines += [f"{name} = {text}" for name, text in steps]
        sound = [f"finite(total({x}, None))" for x in outputs[:count]]
        for position, margin in zip(program.outputs[count:], outputs[count:], strict=True):
            sound.append(f"least({margin}, None) >= 0.0" if varies[position] else f"{margin} >= 0.0")
        lines.append(f"if {' and '.join(sound) or True}: return [{', '.join(outputs[:count])}]")
        scope: dict[str, Any] = {op: array_function(op) for op, _, _ in program.steps if op in _CALLED}
        scope |= {"total": np.add.reduce, "least": np.minimum.reduce, "where": np.where}
        scope |= {"finite": math.isfinite, "nan": math.nan}
        exec("\n    ".join([f"def run({', '.join(args)}):", *lines]), scope)
        return np.errstate(all="ignore")(scope["run"])
