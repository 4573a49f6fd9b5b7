"""One generated function for short arrays, where setting up blocks would cost more than the work."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from symrel.algebra.numeric.arrays import NUMPY_NAMES, SCIPY_NAMES, array_function, constant_value
from symrel.numerics.routine import Routine

_MOST_POINTS = 2048
_MOST_STEPS = 1000
_FLOAT = np.dtype(float)
_NUMBERS = {float, int, np.float64}
_OPERATORS = {"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "neg": "-{}", "complement": "1.0 - {}"}
# As numbers, since NumPy does no arithmetic on truth values.
_OPERATORS |= {op: f"np.{NUMPY_NAMES[op]}({{}}, {{}}) * 1.0" for op in ("lt", "le", "eq")}
_OPERATORS |= {"where": "np.where({}, {}, {})"}


class ShortArrays:
    """Answers for numbers beside arrays of one shape, and passes other calls and any doubt to `general`."""

    def __init__(self, routine: Routine, general: Callable[..., Any]) -> None:
        self.routine = routine
        self.general = general
        steps = routine.fast.steps
        known = {"input", *NUMPY_NAMES, *SCIPY_NAMES, *_OPERATORS}
        self.suits = len(steps) <= _MOST_STEPS and all(
            op in known or constant_value(op, data) is not None for op, _, data in steps
        )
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
        scope: dict[str, Any] = {"np": np, "total": np.add.reduce, "least": np.minimum.reduce}
        scope["finite"] = math.isfinite
        lines = [f"x{i} = float(x{i})" for i, is_array in enumerate(varies) if not is_array]
        for position, (op, args, data) in enumerate(program.steps[program.inputs :], program.inputs):
            varies.append(any(varies[arg] for arg in args))
            operands = [f"x{arg}" for arg in args]
            if (number := constant_value(op, data)) is not None:
                scope[f"x{position}"] = np.array(number)
            elif op in _OPERATORS:
                lines.append(f"x{position} = {_OPERATORS[op].format(*operands)}")
            else:
                scope[f"do_{op}"] = array_function(op)
                lines.append(f"x{position} = do_{op}({', '.join(operands)})")
        results, margins = program.outputs[:count], program.outputs[count:]
        # Each result must be a new array of its own.
        if len({x for x in results if varies[x] and x >= program.inputs}) < count:
            return lambda *args: None
        sound = [f"finite(total(x{x}, None))" for x in results]
        sound += [f"least(x{x}, None) >= 0.0" if varies[x] else f"x{x} >= 0.0" for x in margins]
        lines.append(f"if {' and '.join(sound) or True}: return [{', '.join(f'x{x}' for x in results)}]")
        arguments = ", ".join(f"x{i}" for i in range(program.inputs))
        exec("\n    ".join([f"def run({arguments}):", *lines]), scope)
        return np.errstate(all="ignore")(scope["run"])
