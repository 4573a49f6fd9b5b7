"""The native back end: a fused loop compiled by LLVM for this processor, and run on several threads."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.kernel import Array
from symrel.algebra.numeric.program import Program
from symrel.errors import warn
from symrel.numerics.native.loop import CODES, instructions, straight_loop, table_loop
from symrel.numerics.native.operations import LANES
from symrel.numerics.plain import written_out
from symrel.progress import track

# LLVM's time grows with the square of a loop's length, so a longer program is read from a table.
_LONGEST_SOURCE = 250_000
_MOST_INSTRUCTIONS = 600
# In instructions times points: the work that repays a thread, and the most between two chances to interrupt.
_WORK_FOR_A_THREAD = 2_000_000
_WORK_AT_ONCE = 1 << 29
_POINTS_AT_ONCE = 1 << 20
# The most that copies of inputs may take, where they are not plain arrays of floats.
_COPIED_BYTES = 1 << 22
_ALIGNMENT = 64
_LOOPS_KEPT = 32
_POINTER, _INDEX = ctypes.c_void_p, ctypes.c_int64
_LOOP = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _POINTER, _INDEX, _INDEX, _POINTER, _POINTER)

_compiler_lock = threading.Lock()


class Native:
    """A program's loops, one for each choice of which inputs vary. The first `results` outputs are kept."""

    def __init__(self, program: Program, results: int, threads: int) -> None:
        self.program = written_out(program)
        self.results = results
        self.threads = threads
        self._loops: dict[tuple[bool, ...], _Loop] = {}
        if labels := sorted({kernel.label for kernel in self.program.kernels}):
            warn(
                f"the native loop has no form for this function's {' and '.join(labels)}, so the "
                '"numpy" back end runs in its place, on one thread'
            )

    def suits(self, size: int) -> bool:
        return size >= LANES and not self.program.kernels

    def fill(self, inputs: Sequence[Any], size: int, results: Sequence[Array]) -> Iterator[Any]:
        """Compute every point, and yield the positions of some that may be wrong."""
        varying = tuple(type(x) is not float for x in inputs)
        if varying not in self._loops:
            self._loops[varying] = _Loop(Tape(self.program, varying), self.results)
        loop = self._loops[varying]
        known = loop.tape.scalars(inputs)
        scalars = np.array([known[step] for step in loop.scalars], dtype=float)
        arrays = [*(x for x in inputs if type(x) is not float), *results]
        copied = sum(not isinstance(x, np.ndarray) for x in arrays)
        most = min(_POINTS_AT_ONCE, _COPIED_BYTES // (8 * copied + 1), _WORK_AT_ONCE // len(loop.table))
        stride, whole = max(most // LANES, 1) * LANES, size - size % LANES
        spans = [(start, min(start + stride, whole)) for start in range(0, whole, stride)]
        # The last few points are done in a group that overlaps the one before it.
        spans += [(size - LANES, size)] * (whole < size)
        with ThreadPoolExecutor(self.threads) as pool:
            for start, stop in track(spans, "computing"):
                flags = loop.flags([array[start:stop] for array in arrays], scalars, pool, self.threads)
                if flags.any():
                    yield start + (np.flatnonzero(flags)[:, None] * LANES + np.arange(LANES)).ravel()


class _Loop:
    def __init__(self, tape: Tape, results: int) -> None:
        self.tape = tape
        work, self.scalars = instructions(tape, results)
        rows = [(CODES[op], slot, *args, 0, 0)[:5] for op, slot, args in work]
        self.table = np.array([*rows, [-1] * 5], dtype=np.int32)
        self.slots = 1 + int(self.table[:, 1].max())
        source = straight_loop(work) if len(work) <= _MOST_INSTRUCTIONS else None
        if source is None or len(source) > _LONGEST_SOURCE:
            source = table_loop(sorted({each.op for each in work}))
        # The engine owns the machine code, and so must live as long as the function.
        self._engine = _compiled(source)
        self._function = _LOOP(self._engine.get_function_address("run"))

    def flags(self, arrays: list[Array], scalars: Array, pool: ThreadPoolExecutor, threads: int) -> Any:
        """Run on a whole number of groups of points, and give the flag of each."""
        groups = len(arrays[0]) // LANES
        flags = np.empty(groups, dtype=np.uint8)
        threads = min(threads, groups, 1 + len(arrays[0]) * len(self.table) // _WORK_FOR_A_THREAD)

        # It holds the arrays, so that they outlive every thread that writes to them, even after an interrupt.
        def run(share: int) -> None:
            pointers = np.array([array.ctypes.data for array in arrays], dtype=np.uintp)
            memory = np.empty(self.slots * LANES + _ALIGNMENT)
            self._function(
                pointers.ctypes.data,
                scalars.ctypes.data,
                flags.ctypes.data,
                groups * share // threads,
                groups * (share + 1) // threads,
                self.table.ctypes.data,
                memory.ctypes.data + -memory.ctypes.data % _ALIGNMENT,
            )

        others = [pool.submit(run, share) for share in range(1, threads)]
        run(0)
        for other in others:
            other.result()
        return flags


@lru_cache(_LOOPS_KEPT)
def _compiled(source: str) -> Any:
    with _compiler_lock:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=_features(), opt=2, jit=True
        )
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
        engine.finalize_object()
        return engine


def _features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return ""
