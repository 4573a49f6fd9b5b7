"""The fused loop in LLVM's language: `run(arrays, scalars, flags, first, last, table, slots)`.

It works on the groups of `LANES` points from `first` up to `last`, and sets a group's flag if a result is not
finite or a margin is negative. `arrays` points to the varying inputs and then to the results.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.graph import ARITY
from symrel.numerics.native.operations import LANES, OPERATIONS, REAL, TRUTH, Builder

# Beside those of a program. An "input", "scalar" or "result" takes its place in `arrays` or `scalars`.
_TRANSFERS = ("input", "scalar", "result", "margin")
CODES = {op: code for code, op in enumerate((*_TRANSFERS, *OPERATIONS))}
_VECTORS = '"prefer-vector-width"="512" "min-legal-vector-width"="512"'


class Instruction(NamedTuple):
    """`slot` takes the value, or holds that of a result or margin. An operation's `args` are slots too."""

    op: str
    slot: int
    args: Sequence[int]


def instructions(tape: Tape, results: int) -> tuple[list[Instruction], list[int]]:
    """The work for one group of points, and the steps that do not vary, whose values `scalars` must hold."""
    program, last = tape.program, tape.program.last_uses()
    found: list[Instruction] = []
    scalars: list[int] = []
    arrays = {step: place for place, step in enumerate(x for x in range(program.inputs) if tape.varies[x])}
    slots: dict[int, int] = {}
    free: list[int] = []

    def compute(step: int, op: str, args: Sequence[int]) -> None:
        slots[step] = free.pop() if free else len(slots)
        found.append(Instruction(op, slots[step], args))

    def slot(step: int) -> int:
        if step not in slots and step in arrays:
            compute(step, "input", [arrays[step]])
        elif step not in slots:
            compute(step, "scalar", [len(scalars)])
            scalars.append(step)
        return slots[step]

    for step, (op, args, _) in enumerate(program.steps):
        if tape.varies[step] and op != "input":
            sources = [slot(arg) for arg in args]
            free.extend(slots.pop(arg) for arg in dict.fromkeys(args) if last[arg] == step)
            compute(step, op, sources)
    for number, output in enumerate(program.outputs):
        found.append(
            Instruction("result" if number < results else "margin", slot(output), [len(arrays) + number])
        )
    return found, scalars


def straight_loop(work: Iterable[Instruction]) -> str:
    """The loop for one program, with its values in registers."""
    code, values, flag = Builder(), dict[int, str](), "0"
    for op, slot, args in work:
        if op in ("result", "margin"):
            flag = code.emit(f"or i8 {flag}, {_checked(code, op, values[slot], args[0])}")
        elif op in _TRANSFERS:
            values[slot] = _loaded(code, op, args[0])
        else:
            values[slot] = OPERATIONS[op](code, *(values[arg] for arg in args))
    code.lines.append(f"store i8 {flag}, ptr %flag")
    return _function(code)


def table_loop(operations: Collection[str]) -> str:
    """The loop for any program of these operations, with its values in `slots`.

    Each row of `table` is five 32-bit numbers: an operation's code, its slot and its arguments. Any other
    code ends the table.
    """
    code = Builder()
    code.lines += ["store i8 0, ptr %flag", "br label %fetch", "fetch:"]
    code.lines.append("%row = phi ptr [%table, %group], [%following, %advance]")
    places = [code.emit(f"getelementptr i32, ptr %row, i64 {column}") for column in range(5)]
    operation, slot, *args = (code.emit(f"load i32, ptr {place}") for place in places)
    cases = " ".join(f"i32 {CODES[op]}, label %do.{op}" for op in operations)
    code.lines.append(f"switch i32 {operation}, label %ended [{cases}]")

    def address(index: str) -> str:
        return code.emit(f"getelementptr {REAL}, ptr %slots, i32 {index}")

    def value(index: str) -> str:
        return code.emit(f"load {REAL}, ptr {address(index)}, align 64")

    for op in operations:
        code.lines.append(f"do.{op}:")
        if op in ("result", "margin"):
            flags = f"{code.emit('load i8, ptr %flag')}, {_checked(code, op, value(slot), args[0])}"
            code.lines.append(f"store i8 {code.emit(f'or i8 {flags}')}, ptr %flag")
        else:
            if op in _TRANSFERS:
                result = _loaded(code, op, args[0])
            else:
                result = OPERATIONS[op](code, *map(value, args[: ARITY[op]]))
            code.lines.append(f"store {REAL} {result}, ptr {address(slot)}, align 64")
        code.lines.append("br label %advance")
    code.lines += ["advance:", "%following = getelementptr i32, ptr %row, i64 5", "br label %fetch", "ended:"]
    return _function(code)


def _points(code: Builder, place: int | str) -> str:
    array = code.emit(f"load ptr, ptr {code.emit(f'getelementptr ptr, ptr %arrays, i32 {place}')}")
    return code.emit(f"getelementptr {REAL}, ptr {array}, i64 %index")


def _loaded(code: Builder, op: str, place: int | str) -> str:
    if op == "input":
        return code.emit(f"load {REAL}, ptr {_points(code, place)}, align 8")
    number = code.emit(f"load double, ptr {code.emit(f'getelementptr double, ptr %scalars, i32 {place}')}")
    lane = code.emit(f"insertelement {REAL} poison, double {number}, i32 0")
    return code.emit(f"shufflevector {REAL} {lane}, {REAL} poison, <{LANES} x i32> zeroinitializer")


def _checked(code: Builder, op: str, value: str, place: int | str) -> str:
    """Store a result. Gives 1 if any lane of it, or of a margin, fails."""
    if op == "result":
        code.lines.append(f"store {REAL} {value}, ptr {_points(code, place)}, align 8")
        failed = code.real("fcmp ueq", code.intrinsic("fabs", value), math.inf)
    else:
        failed = code.real("fcmp ult", value, 0.0)
    mask = code.emit(f"bitcast {TRUTH} {failed} to i{LANES}")
    return code.emit(f"zext i1 {code.emit(f'icmp ne i{LANES} {mask}, 0')} to i8")


def _function(code: Builder) -> str:
    return "\n".join(
        [
            *code.definitions.values(),
            "define void @run(ptr noalias %arrays, ptr noalias %scalars, ptr %flags, i64 %first, i64 %last,",
            "ptr noalias %table, ptr noalias %slots) #0 {",
            "start:\nbr label %group\ngroup:",
            "%index = phi i64 [%first, %start], [%next, %step]",
            "%flag = getelementptr i8, ptr %flags, i64 %index",
            *code.lines,
            "br label %step\nstep:",
            "%next = add i64 %index, 1",
            "%done = icmp sge i64 %next, %last",
            "br i1 %done, label %end, label %group",
            "end:\nret void\n}",
            f"attributes #0 = {{ nounwind {_VECTORS} }}",
            f"attributes #1 = {{ nounwind noinline {_VECTORS} }}",
        ]
    )
