"""Programs run on NumPy arrays, in blocks that stay in the cache."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from symrel.algebra.numeric.kernel import Array
from symrel.algebra.numeric.program import Program, Step

_BLOCK = 32768
_SMALLEST_BLOCK = 64
_CACHE_BYTES = 5 << 19
_SCRATCH_BYTES = 1 << 25
# Below this many points, the calls into NumPy cost more than a cache further out does.
_WORTHWHILE_BLOCK = 16384
_ALIGNMENT = 64
_ALIGNED_FROM = 1024
_MOST_SPREAD = 4

_SAME = "add exp expm1 log log1p sqrt abs sign floor mod sin cos tan sinh cosh tanh"
NUMPY_NAMES = {name: name for name in _SAME.split()}
NUMPY_NAMES |= {"sub": "subtract", "mul": "multiply", "div": "divide", "neg": "negative", "pow": "power"}
NUMPY_NAMES |= {"min": "minimum", "max": "maximum", "lt": "less", "le": "less_equal", "eq": "equal"}
NUMPY_NAMES |= {"asin": "arcsin", "acos": "arccos", "atan": "arctan"}
SCIPY_NAMES = {"erf": "erf", "erfc": "erfc", "gamma": "gamma", "lgamma": "gammaln", "digamma": "digamma"}
SCIPY_NAMES |= {"binomial": "binom", "gamma_p": "gammainc", "gamma_q": "gammaincc"}
SCIPY_NAMES |= {"beta_p": "betainc", "beta_q": "betaincc"}
_ONE = np.array(1.0)


def _where(condition: Any, a: Any, b: Any, out: Any) -> None:
    # Along a sorted axis, most blocks take one branch throughout.
    chosen = np.not_equal(condition, 0)
    count = np.count_nonzero(chosen)
    np.copyto(out, b if not count else a if count == chosen.size else np.where(chosen, a, b))


_OWN: dict[str, Callable[..., Any]] = {
    "complement": partial(np.subtract, _ONE),
    "uncertain": lambda x, error, out: np.copyto(out, x),
    "where": _where,
}


@cache
def array_function(op: str) -> Callable[..., Any]:
    """An operation as a function of its arguments and `out`."""
    if op in ("beta_p", "beta_q"):
        from symrel.algebra.numeric import special

        return getattr(special, op)
    if op in SCIPY_NAMES:
        import scipy.special

        return getattr(scipy.special, SCIPY_NAMES[op])
    return _OWN.get(op) or getattr(np, NUMPY_NAMES[op])


def as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def constant_value(op: str, data: Any) -> float | None:
    if op == "tiny":
        return sys.float_info.min
    return as_float(data) if op in ("const", "point") else None


class Tape:
    """A program with its arrays assigned, for one choice of which inputs vary from point to point."""

    def __init__(self, program: Program, varying: Sequence[bool]) -> None:
        self.program = program
        self.varies = list(varying)
        for _, args, _ in program.steps[program.inputs :]:
            self.varies.append(any(self.varies[arg] for arg in args))
        # Each value lives in a cell. Scalars, inputs and outputs have their own, and the rest share.
        self.cells = list(range(len(program.steps)))
        self.scratch: list[int] = []
        # Cells for copies of scalars, where NumPy is slow to broadcast them.
        self.spread: dict[int, int] = {}
        self.code: list[tuple[Any, int, int, int]] = []
        self._assign()
        fits = _CACHE_BYTES // (8 * (len(self.scratch) + 2))
        affordable = _SCRATCH_BYTES // (8 * (len(self.scratch) + 2))
        self.block = max(min(_BLOCK, max(fits, _WORTHWHILE_BLOCK), affordable), _SMALLEST_BLOCK) // 8 * 8

    def _assign(self) -> None:
        program, cells = self.program, self.cells
        last, outputs = program.last_uses(), set(program.outputs)
        free: list[int] = []
        shared: set[int] = set()
        for position, (op, args, data) in enumerate(program.steps):
            if not self.varies[position] or op == "input":
                continue
            free.extend(cells[arg] for arg in dict.fromkeys(args) if last[arg] == position and arg in shared)
            if op != "call" and position not in outputs:
                shared.add(position)
                if free:
                    cells[position] = free.pop()
                else:
                    self.scratch.append(position)
            sources, target = [cells[arg] for arg in args], cells[position]
            if op in ("min", "max") and not self.varies[args[1]] and len(self.spread) < _MOST_SPREAD:
                sources[1] = self.spread.setdefault(args[1], len(cells) + len(self.spread))
            if op in ("call", "pick", "where", "beta_p", "beta_q"):
                self.code.append((_general_step(op, data, sources, target), -1, -1, target))
            else:
                self.code.append((array_function(op), sources[0], sources[1] if args[1:] else -1, target))

    @cached_property
    def _fixed_part(self) -> tuple[list[Any], list[tuple[int, Step]]]:
        """The cells with the constants in place, and the other steps that do not vary."""
        values: list[Any] = [None] * (len(self.cells) + len(self.spread))
        steps = []
        for position, step in enumerate(self.program.steps):
            if (number := constant_value(step[0], step[2])) is not None:
                values[position] = np.array(number)
            elif not self.varies[position]:
                steps.append((position, step))
        return values, steps

    def scalars(self, inputs: Sequence[Any]) -> list[Any]:
        """The cells, with the value of each step that does not vary."""
        constants, steps = self._fixed_part
        values = constants.copy()
        for position, (op, args, data) in steps:
            if op == "input":
                values[position] = np.array(inputs[position], dtype=float)
            elif op == "call":
                values[position] = data.floats([values[arg].reshape(1) for arg in args])
            elif op == "pick":
                values[position] = np.array(values[args[0]][data], dtype=float).reshape(())
            else:
                values[position] = np.empty(())
                array_function(op)(*[values[arg] for arg in args], out=values[position])
        return values

    def blocks(
        self, inputs: Sequence[Any], size: int, kept: Sequence[Array], first: int = 0
    ) -> Iterator[tuple[int, list[Any]]]:
        """Fill `kept` with the first outputs from point `first` on, and yield each block's start and outputs.

        A varying input is anything that slices to a 1-D array. NumPy's warnings are the caller's to silence.
        """
        program, values = self.program, self.scalars(inputs)
        computed = [
            cell for cell in dict.fromkeys(program.outputs) if self.varies[cell] and cell >= program.inputs
        ]
        homes = dict(zip(program.outputs, kept, strict=False))
        direct = [(cell, homes[cell]) for cell in computed if cell in homes]
        written = {id(array) for _, array in direct}
        copied = [
            (cell, array)
            for cell, array in zip(program.outputs, kept, strict=False)
            if id(array) not in written
        ]
        spare = [*self.spread.values(), *self.scratch, *(cell for cell in computed if cell not in homes)]
        moving = [(cell, inputs[cell]) for cell in range(program.inputs) if self.varies[cell]]
        rows, length = _aligned(len(spare), min(self.block, size)), 0
        for scalar, row in zip(self.spread, rows, strict=False):
            row.fill(values[scalar])
        for start in range(first, size, self.block):
            stop = min(start + self.block, size)
            if stop - start != length:
                length = stop - start
                for cell, row in zip(spare, rows, strict=True):
                    values[cell] = row[:length]
            for cell, array in moving + direct:
                values[cell] = array[start:stop]
            for function, a, b, target in self.code:
                if b >= 0:
                    function(values[a], values[b], out=values[target])
                elif a >= 0:
                    function(values[a], out=values[target])
                else:
                    function(values, length)
            for cell, array in copied:
                array[start:stop] = values[cell]
            yield start, [values[cell] for cell in program.outputs]

    def run(self, inputs: Sequence[Any], size: int) -> Array:
        """Every output at every point, one output a row."""
        results = np.empty((len(self.program.outputs), size))
        with np.errstate(all="ignore"):
            for _ in self.blocks(inputs, size, list(results)):
                pass
        return results


def _general_step(op: str, data: Any, sources: list[int], target: int) -> Callable[[list[Any], int], None]:
    def step(values: list[Any], length: int) -> None:
        args = [values[cell] for cell in sources]
        if op == "call":
            # Copied, since a kernel may return one of its inputs, whose cell is about to be reused.
            values[target] = np.array(data.floats([x if x.ndim else np.full(length, x) for x in args]))
        elif op == "pick":
            np.copyto(values[target], args[0][data])
        else:
            array_function(op)(*args, out=values[target])

    return step


def _aligned(count: int, length: int) -> Array:
    """Rows that start on cache lines, which wide vector instructions need for their full speed."""
    if length < _ALIGNED_FROM:
        return np.empty((count, length))
    step = _ALIGNMENT // 8
    width = -(-length // step) * step
    memory = np.empty(count * width + step)
    skip = -memory.ctypes.data % _ALIGNMENT // 8
    return memory[skip : skip + count * width].reshape(count, width)
