"""One fused loop in LLVM's language, on explicit vectors, with its own exp, expm1 and log.

The C library's functions work on one number at a time, and they are most of the work.
"""

from __future__ import annotations

import math
import struct
import sys
from collections.abc import Callable, Sequence

from symrel.algebra.numeric.arrays import Tape

# Several hardware vectors at once, so that the long chains of the polynomials overlap.
LANES = 32

_REAL, _WHOLE, _TRUTH = (f"<{LANES} x {kind}>" for kind in ("double", "i64", "i1"))
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to a whole number, and leaves that number in the low bits.
_ROUNDER = 1.5 * 2**52
_INTRINSICS = {"fmuladd": 3, "sqrt": 1, "fabs": 1, "floor": 1}

Value = str | float


def _bits(number: float) -> int:
    return struct.unpack("<q", struct.pack("<d", number))[0]


def _real(value: Value) -> str:
    return value if isinstance(value, str) else f"splat (double 0x{_bits(value) % 2**64:016X})"


class _Builder:
    def __init__(self) -> None:
        self.lines: list[str] = []

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def real(self, op: str, a: Value, b: Value) -> str:
        return self.emit(f"{op} {_REAL} {_real(a)}, {_real(b)}")

    def whole(self, op: str, a: str, b: str | int) -> str:
        return self.emit(f"{op} {_WHOLE} {a}, {b if isinstance(b, str) else f'splat (i64 {b})'}")

    def intrinsic(self, name: str, *args: Value) -> str:
        listed = ", ".join(f"{_REAL} {_real(arg)}" for arg in args)
        return self.emit(f"call {_REAL} @llvm.{name}.v{LANES}f64({listed})")

    def fused(self, a: Value, b: Value, c: Value) -> str:
        return self.intrinsic("fmuladd", a, b, c)

    def choose(self, test: str, x: Value, y: Value, a: Value, b: Value) -> str:
        """a where x and y pass the comparison `test`, and otherwise b."""
        condition = self.real(f"fcmp {test}", x, y)
        return self.emit(f"select {_TRUTH} {condition}, {_REAL} {_real(a)}, {_REAL} {_real(b)}")

    def to_bits(self, x: str) -> str:
        return self.emit(f"bitcast {_REAL} {x} to {_WHOLE}")

    def from_bits(self, x: str) -> str:
        return self.emit(f"bitcast {_WHOLE} {x} to {_REAL}")

    def polynomial(self, x: str, coefficients: Sequence[float]) -> Value:
        total: Value = coefficients[-1]
        for coefficient in reversed(coefficients[:-1]):
            total = self.fused(total, x, coefficient)
        return total

    def reduced(self, x: str, lowest: float) -> tuple[str, str]:
        """k and expm1(r), where x = k ln 2 + r and r is small."""
        x = self.choose("olt", x, lowest, lowest, x)
        x = self.choose("ogt", x, 710.0, 710.0, x)
        shifted = self.fused(x, 1 / math.log(2), _ROUNDER)
        k = self.real("fsub", shifted, _ROUNDER)
        r = self.fused(k, -_LN2_LOW, self.fused(k, -_LN2_HIGH, x))
        rest = self.polynomial(r, [1 / math.factorial(n) for n in range(2, 14)])
        return self.whole("sub", self.to_bits(shifted), _bits(_ROUNDER)), self.fused(
            self.real("fmul", r, r), rest, r
        )

    def two_to(self, k: str, offset: int = 0) -> str:
        return self.from_bits(self.whole("shl", self.whole("add", k, 1023 + offset), 52))

    def exp(self, x: str) -> str:
        k, small = self.reduced(x, -746.0)
        # In two factors, each a normal float even where their product is not.
        half = self.whole("ashr", k, 1)
        first = self.two_to(half)
        return self.real("fmul", self.fused(small, first, first), self.two_to(self.whole("sub", k, half)))

    def expm1(self, x: str) -> str:
        k, small = self.reduced(x, -60.0)
        half = self.two_to(k, -1)
        return self.real("fmul", self.fused(small, half, self.real("fsub", half, 0.5)), 2.0)

    def log(self, x: str) -> str:
        """Right for normal numbers and for zero. The rest give NaN, and are left to NumPy."""
        bits = self.to_bits(x)
        k = self.whole("ashr", self.whole("sub", bits, _bits(math.sqrt(0.5))), 52)
        mantissa = self.from_bits(self.whole("sub", bits, self.whole("shl", k, 52)))
        exponent = self.real("fsub", self.from_bits(self.whole("add", k, _bits(_ROUNDER))), _ROUNDER)
        s = self.real("fdiv", self.real("fsub", mantissa, 1.0), self.real("fadd", mantissa, 1.0))
        series = self.polynomial(self.real("fmul", s, s), [2 / (2 * n + 1) for n in range(11)])
        result = self.fused(exponent, _LN2_HIGH, self.fused(s, series, self.real("fmul", exponent, _LN2_LOW)))
        result = self.choose(
            "oge", x, sys.float_info.min, result, self.choose("oeq", x, 0.0, -math.inf, math.nan)
        )
        return self.choose("oeq", x, math.inf, x, result)

    def log1p(self, x: str) -> str:
        rounded = self.real("fadd", x, 1.0)
        correction = self.real("fdiv", x, self.real("fsub", rounded, 1.0))
        return self.choose("oeq", rounded, 1.0, x, self.real("fmul", self.log(rounded), correction))

    def extreme(self, test: str, a: str, b: str) -> str:
        return self.choose("uno", b, b, b, self.choose(test, b, a, b, a))


OPERATIONS: dict[str, Callable[..., str]] = {
    "add": lambda code, a, b: code.real("fadd", a, b),
    "sub": lambda code, a, b: code.real("fsub", a, b),
    "mul": lambda code, a, b: code.real("fmul", a, b),
    "div": lambda code, a, b: code.real("fdiv", a, b),
    "neg": lambda code, x: code.emit(f"fneg {_REAL} {x}"),
    "complement": lambda code, x: code.real("fsub", 1.0, x),
    "abs": lambda code, x: code.intrinsic("fabs", x),
    "sqrt": lambda code, x: code.intrinsic("sqrt", x),
    "floor": lambda code, x: code.intrinsic("floor", x),
    "exp": _Builder.exp,
    "expm1": _Builder.expm1,
    "log": _Builder.log,
    "log1p": _Builder.log1p,
    "pow": lambda code, x, y: code.exp(code.real("fmul", y, code.log(x))),
    "min": lambda code, a, b: code.extreme("olt", a, b),
    "max": lambda code, a, b: code.extreme("ogt", a, b),
    "lt": lambda code, a, b: code.choose("olt", a, b, 1.0, 0.0),
    "le": lambda code, a, b: code.choose("ole", a, b, 1.0, 0.0),
    "eq": lambda code, a, b: code.choose("oeq", a, b, 1.0, 0.0),
    "where": lambda code, condition, a, b: code.choose("une", condition, 0.0, a, b),
}


def loop_source(tape: Tape, results: int) -> tuple[str, list[int]]:
    """The function `run(arrays, scalars, flags, first, last)`, and the steps whose values `scalars` holds.

    `arrays` points to the varying inputs and then the results. The loop works on the groups of `LANES` points
    from `first` up to `last`, and sets a group's flag if a result is not finite or a margin is negative.
    """
    program, code = tape.program, _Builder()
    values: dict[int, str] = {}
    scalars: list[int] = []
    pointers = 0

    def address() -> str:
        nonlocal pointers
        pointers += 1
        return code.emit(f"getelementptr double, ptr %array{pointers - 1}, i64 %offset")

    def value(position: int) -> str:
        if position not in values:
            place = code.emit(f"getelementptr double, ptr %scalars, i64 {len(scalars)}")
            lane = code.emit(
                f"insertelement {_REAL} poison, double {code.emit(f'load double, ptr {place}')}, i32 0"
            )
            values[position] = code.emit(
                f"shufflevector {_REAL} {lane}, {_REAL} poison, <{LANES} x i32> zeroinitializer"
            )
            scalars.append(position)
        return values[position]

    for position, (op, args, _) in enumerate(program.steps):
        if tape.varies[position] and op == "input":
            values[position] = code.emit(f"load {_REAL}, ptr {address()}, align 8")
        elif tape.varies[position]:
            values[position] = OPERATIONS[op](code, *map(value, args))
    bad = "zeroinitializer"
    for number, output in enumerate(program.outputs):
        if number < results:
            code.lines.append(f"store {_REAL} {value(output)}, ptr {address()}, align 8")
            failed = code.real("fcmp ueq", code.intrinsic("fabs", value(output)), math.inf)
        else:
            failed = code.real("fcmp ult", value(output), 0.0)
        bad = code.emit(f"or {_TRUTH} {bad}, {failed}")
    mask = code.emit(f"bitcast {_TRUTH} {bad} to i{LANES}")
    flag = code.emit(f"zext i1 {code.emit(f'icmp ne i{LANES} {mask}, 0')} to i8")
    lines = [
        *(
            f"declare {_REAL} @llvm.{name}.v{LANES}f64({', '.join([_REAL] * n)})"
            for name, n in _INTRINSICS.items()
        ),
        "define void @run(ptr %arrays, ptr noalias %scalars, ptr %flags, i64 %first, i64 %last) #0 {",
        "start:",
        *(
            f"%slot{n} = getelementptr ptr, ptr %arrays, i64 {n}\n%array{n} = load ptr, ptr %slot{n}"
            for n in range(pointers)
        ),
        "br label %loop",
        "loop:",
        "%group = phi i64 [%first, %start], [%next, %loop]",
        f"%offset = mul i64 %group, {LANES}",
        *code.lines,
        "%flag = getelementptr i8, ptr %flags, i64 %group",
        f"store i8 {flag}, ptr %flag",
        "%next = add i64 %group, 1",
        "%done = icmp sge i64 %next, %last",
        "br i1 %done, label %end, label %loop",
        "end:",
        "ret void",
        "}",
        'attributes #0 = { nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" }',
    ]
    return "\n".join(lines), scalars
