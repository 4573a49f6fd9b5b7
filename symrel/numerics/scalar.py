"""One generated Python function for a call on plain floats, where NumPy's overhead would be all the cost."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from symrel.algebra.numeric.arrays import SCIPY_NAMES, array_function
from symrel.algebra.numeric.kernel import Kernel
from symrel.numerics.printer import ELEMENTARY, Dialect, Names, assignments
from symrel.numerics.routine import Routine

MISSING = object()

_LONGEST_PROGRAM = 30_000
_FROM_MATH = (*ELEMENTARY, "gamma", "lgamma", "pow")
_DIALECT = Dialect(
    "Python",
    {
        **{op: f"float({op}({{all}}))" for op in SCIPY_NAMES},
        **{op: f"{op}({{all}})" for op in (*_FROM_MATH, "abs")},
        "floor": "(({0}) // 1.0)",
        "mod": "(({0}) % ({1}))",
        "sign": "(1.0 if {0} > 0.0 else -1.0 if {0} < 0.0 else {0})",
        "min": "({1} if {1} < {0} or {1} != {1} else {0})",
        "max": "({1} if {1} > {0} or {1} != {1} else {0})",
        "where": "({1} if {0} else {2})",
        "call": "kernel{number}({all})",
        "pick": "{0}[{number}]",
    },
    infinity="1e999",
    nan="nan",
    inlined=300,
)


def scalar_entry(
    routine: Routine, careful: Callable[..., Any], general: Callable[..., Any]
) -> Callable[..., Any]:
    """A function that answers for floats, passing those it doubts to `careful` and the rest to `general`.

    Its source holds only numbers and names of our own making.
    """
    program = routine.fast
    args = [f"a{position}" for position in range(program.inputs)]
    listed = "".join(f"{arg}, " for arg in args)
    plain = " and ".join([*(f"type({arg}) is float" for arg in args), "not more and not named"])
    lines = [
        f"def call({''.join(f'{arg}=MISSING, ' for arg in args)}{'/, ' * bool(args)}*more, **named):",
        f"    if {plain}:",
    ]
    scope: dict[str, Any] = {"MISSING": MISSING, "careful": careful, "general": general, "nan": math.nan}
    if len(program.steps) <= _LONGEST_PROGRAM:
        steps, outputs = assignments(program, _DIALECT, args, Names(args), labelled=False)
        results, margins = outputs[: routine.results], outputs[routine.results :]
        sound = " and ".join([*(f"-1e999 < {x} < 1e999" for x in results), *(f"{x} >= 0.0" for x in margins)])
        single = routine.shape.keys is None and not routine.shape.listed
        answer = results[0] if single else f"packed([{', '.join(results)}])"
        body = [*(f"{name} = {text}" for name, text in steps), f"if {sound or True}: return {answer}"]
        lines += ["        try:", *(f"            {line}" for line in body)]
        lines += ["        except (ArithmeticError, ValueError):", "            pass"]
        scope |= {"packed": routine.shape.packed, **{name: getattr(math, name) for name in _FROM_MATH}}
        for position, (op, _, data) in enumerate(program.steps):
            if op == "call":
                scope[f"kernel{position}"] = partial(_call_kernel, data)
            elif op in SCIPY_NAMES and op not in scope:
                scope[op] = array_function(op)
    numbers = " and ".join([*(f"type({arg}) in NUMBERS" for arg in args), "not more and not named"])
    lines += [
        f"        return careful({listed})",
        *(
            f"    if named and {arg} is MISSING: {arg} = named.pop(names[{i}], MISSING)"
            for i, arg in enumerate(args)
        ),
        f"    if {numbers}: return call({', '.join(f'float({arg})' for arg in args)})",
        f"    return general({listed}*more, **named)",
    ]
    scope |= {"names": routine.signature.args, "NUMBERS": {float, int, np.float64, np.int64}}
    exec("\n".join(lines), scope)
    return scope["call"]


def _call_kernel(kernel: Kernel, *args: float) -> list[float]:
    with np.errstate(all="ignore"):
        return [float(column[0]) for column in kernel.floats(list(np.array(args)[:, None]))]
