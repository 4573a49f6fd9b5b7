"""The native back end: a fused loop compiled by LLVM for this processor, and run on several threads."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.kernel import Array
from symrel.numerics.native_code import LANES, OPERATIONS, loop_source

# Below this many points, and above this many steps, compiling costs more than it is likely to save.
_FEWEST_POINTS = 2 * LANES
_MOST_STEPS = 4000
_POINTS_FOR_A_THREAD = 50_000
_POINTS_AT_ONCE = 1 << 20
# The most that copies of inputs may take, where they are not plain arrays of floats.
_COPIED_BYTES = 1 << 22
_LOOP = ctypes.CFUNCTYPE(
    None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64
)

_compiler_lock = threading.Lock()


class NativeLoop:
    def __init__(self, tape: Tape, results: int) -> None:
        self.tape = tape
        source, self.scalars = loop_source(tape, results)
        with _compiler_lock:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
                cpu=llvm.get_host_cpu_name(), features=_features(), opt=2, jit=True
            )
            # The engine owns the machine code, and so must live as long as the function.
            self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
            self.engine.finalize_object()
            self.run = _LOOP(self.engine.get_function_address("run"))

    @staticmethod
    def suits(tape: Tape, size: int) -> bool:
        """Whether every step that varies has a vector form. NumPy takes the other programs."""
        steps = [op for (op, _, _), varies in zip(tape.program.steps, tape.varies, strict=True) if varies]
        return size >= _FEWEST_POINTS and len(steps) <= _MOST_STEPS and {*steps} <= {"input", *OPERATIONS}

    def fill(self, inputs: Sequence[Any], size: int, results: Sequence[Array], threads: int) -> Iterator[Any]:
        """Compute every point, and yield the positions of some that may be wrong."""
        known = self.tape.scalars(inputs)
        scalars = np.array([known[position] for position in self.scalars], dtype=float)
        varying = [x for x in inputs if type(x) is not float]
        copied = sum(not isinstance(x, np.ndarray) for x in varying)
        stride = max(min(_POINTS_AT_ONCE, _COPIED_BYTES // (8 * copied + 1)) // LANES, 1) * LANES
        whole = size - size % LANES
        spans = [(start, min(start + stride, whole)) for start in range(0, whole, stride)]
        with ThreadPoolExecutor(threads) as pool:
            # The last few points are done in a group that overlaps the one before it.
            for start, stop in spans + [(size - LANES, size)] * (whole < size):
                arrays = [array[start:stop] for array in (*varying, *results)]
                flags = self._span(
                    arrays, scalars, pool, min(threads, 1 + (stop - start) // _POINTS_FOR_A_THREAD)
                )
                if flags.any():
                    yield start + (np.flatnonzero(flags)[:, None] * LANES + np.arange(LANES)).ravel()

    def _span(self, arrays: list[Array], scalars: Array, pool: ThreadPoolExecutor, threads: int) -> Any:
        groups = len(arrays[0]) // LANES
        flags = np.empty(groups, dtype=np.uint8)
        pointers = np.array([array.ctypes.data for array in arrays], dtype=np.uintp)
        fixed = (pointers.ctypes.data, scalars.ctypes.data, flags.ctypes.data)
        edges = [groups * share // threads for share in range(threads + 1)]
        others = [pool.submit(self.run, *fixed, *pair) for pair in zip(edges[1:], edges[2:], strict=False)]
        try:
            self.run(*fixed, edges[0], edges[1])
        finally:
            # The arrays must outlive every thread that writes to them, even after an interrupt.
            for other in others:
                other.result()
        return flags


def _features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return ""
