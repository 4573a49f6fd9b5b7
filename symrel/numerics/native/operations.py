"""Each operation of a program in LLVM's language, on explicit vectors.

The C library's exp, expm1 and log work on one number at a time and are most of the work, so we have our own.
Rarer functions are called for each lane in turn.
"""

from __future__ import annotations

import ctypes
import math
import re
import struct
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial

from symrel.algebra.numeric.arrays import SCIPY_NAMES

# Several hardware vectors at once, so that the long chains of the polynomials overlap.
LANES = 32

REAL, _WHOLE, TRUTH = (f"<{LANES} x {kind}>" for kind in ("double", "i64", "i1"))
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to a whole number, and leaves that number in the low bits.
_ROUNDER = 1.5 * 2**52
_LOWEST_LOGARITHM = -760.0
# SciPy's incomplete beta function may have underflowed on the way to a smaller result.
_TRUSTED_BETA = 1e-250

Value = str | float


def _bits(number: float) -> int:
    return struct.unpack("<q", struct.pack("<d", number))[0]


def _real(value: Value) -> str:
    return value if isinstance(value, str) else f"splat (double 0x{_bits(value) % 2**64:016X})"


class Builder:
    """Collects the `lines` of one function, and the `definitions` that they call."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.definitions: dict[str, str] = {}

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def real(self, op: str, a: Value, b: Value) -> str:
        return self.emit(f"{op} {REAL} {_real(a)}, {_real(b)}")

    def whole(self, op: str, a: str, b: str | int) -> str:
        return self.emit(f"{op} {_WHOLE} {a}, {b if isinstance(b, str) else f'splat (i64 {b})'}")

    def intrinsic(self, name: str, *args: Value) -> str:
        listed = ", ".join(f"{REAL} {_real(arg)}" for arg in args)
        head = f"{REAL} @llvm.{name}.v{LANES}f64"
        self.definitions[name] = f"declare {head}({', '.join([REAL] * len(args))})"
        return self.emit(f"call {head}({listed})")

    def by_lanes(self, *args: Value, op: str) -> str:
        """SciPy's function if it has one, so that both back ends agree, and else the C library's."""
        numbers = range(len(args))
        if op in SCIPY_NAMES:
            function, more = f"inttoptr (i64 {_scipy_address(SCIPY_NAMES[op], len(args))} to ptr)", ", i32 0"
        else:
            function, more = f"@{op}", ""
            self.definitions[f"C's {op}"] = f"declare double @{op}(double)"
        self.definitions[op] = "\n".join(
            [
                f"define internal {REAL} @each.{op}({', '.join(f'{REAL} %a{n}' for n in numbers)}) #1 {{",
                "start:",
                *(f"%m{n} = alloca {REAL}\nstore {REAL} %a{n}, ptr %m{n}" for n in numbers),
                "br label %loop\nloop:\n%lane = phi i64 [0, %start], [%next, %loop]",
                *(
                    f"%p{n} = getelementptr double, ptr %m{n}, i64 %lane\n%x{n} = load double, ptr %p{n}"
                    for n in numbers
                ),
                f"%y = call double {function}({', '.join(f'double %x{n}' for n in numbers)}{more})",
                "store double %y, ptr %p0",
                f"%next = add i64 %lane, 1\n%done = icmp eq i64 %next, {LANES}",
                "br i1 %done, label %end, label %loop",
                f"end:\n%all = load {REAL}, ptr %m0\nret {REAL} %all\n}}",
            ]
        )
        return self.emit(f"call {REAL} @each.{op}({', '.join(f'{REAL} {_real(arg)}' for arg in args)})")

    def fused(self, a: Value, b: Value, c: Value) -> str:
        return self.intrinsic("fmuladd", a, b, c)

    def choose(self, test: str, x: Value, y: Value, a: Value, b: Value) -> str:
        """a where x and y pass the comparison `test`, and otherwise b."""
        condition = self.real(f"fcmp {test}", x, y)
        return self.emit(f"select {TRUTH} {condition}, {REAL} {_real(a)}, {REAL} {_real(b)}")

    def to_bits(self, x: str) -> str:
        return self.emit(f"bitcast {REAL} {x} to {_WHOLE}")

    def from_bits(self, x: str) -> str:
        return self.emit(f"bitcast {_WHOLE} {x} to {REAL}")

    def polynomial(self, x: str, coefficients: Sequence[float]) -> Value:
        total: Value = coefficients[-1]
        for coefficient in reversed(coefficients[:-1]):
            total = self.fused(total, x, coefficient)
        return total

    def reduced(self, x: str, lowest: float, rounding: str | None = None) -> tuple[str, str]:
        """k and expm1(r), where x + rounding = k ln 2 + r and r is small."""
        x = self.choose("olt", x, lowest, lowest, x)
        x = self.choose("ogt", x, 710.0, 710.0, x)
        shifted = self.fused(x, 1 / math.log(2), _ROUNDER)
        k = self.real("fsub", shifted, _ROUNDER)
        r = self.fused(k, -_LN2_LOW, self.fused(k, -_LN2_HIGH, x))
        r = self.real("fadd", r, rounding) if rounding else r
        rest = self.polynomial(r, [1 / math.factorial(n) for n in range(2, 14)])
        return self.whole("sub", self.to_bits(shifted), _bits(_ROUNDER)), self.fused(
            self.real("fmul", r, r), rest, r
        )

    def two_to(self, k: str, offset: int = 0) -> str:
        return self.from_bits(self.whole("shl", self.whole("add", k, 1023 + offset), 52))

    def exp(self, x: str, rounding: str | None = None) -> str:
        k, small = self.reduced(x, -746.0, rounding)
        # In two factors, each a normal float even where their product is not.
        half = self.whole("ashr", k, 1)
        first = self.two_to(half)
        return self.real("fmul", self.fused(small, first, first), self.two_to(self.whole("sub", k, half)))

    def expm1(self, x: str) -> str:
        k, small = self.reduced(x, -60.0)
        half = self.two_to(k, -1)
        return self.real("fmul", self.fused(small, half, self.real("fsub", half, 0.5)), 2.0)

    def log_parts(self, x: str) -> tuple[str, str]:
        """An exact large part and a small one, for normal numbers and zero. The rest are left to NumPy."""
        bits = self.to_bits(x)
        k = self.whole("ashr", self.whole("sub", bits, _bits(math.sqrt(0.5))), 52)
        mantissa = self.from_bits(self.whole("sub", bits, self.whole("shl", k, 52)))
        exponent = self.real("fsub", self.from_bits(self.whole("add", k, _bits(_ROUNDER))), _ROUNDER)
        s = self.real("fdiv", self.real("fsub", mantissa, 1.0), self.real("fadd", mantissa, 1.0))
        series = self.polynomial(self.real("fmul", s, s), [2 / (2 * n + 1) for n in range(11)])
        large, abnormal = (
            self.real("fmul", exponent, _LN2_HIGH),
            self.choose("oeq", x, 0.0, -math.inf, math.nan),
        )
        large = self.choose("oeq", x, math.inf, x, self.choose("oge", x, sys.float_info.min, large, abnormal))
        return large, self.fused(s, series, self.real("fmul", exponent, _LN2_LOW))

    def log(self, x: str) -> str:
        return self.real("fadd", *self.log_parts(x))

    def power(self, x: str, y: str) -> str:
        """exp(y log x), with the rounding of that product carried into the exponential."""
        large, small = self.log_parts(x)
        product = self.real("fmul", y, self.real("fadd", large, small))
        rounding = self.fused(y, small, self.fused(y, large, self.emit(f"fneg {REAL} {product}")))
        size = self.intrinsic("fabs", product)
        result = self.exp(product, self.choose("olt", size, -_LOWEST_LOGARITHM, rounding, 0.0))
        return self.choose("oeq", y, 0.0, 1.0, result)

    def log1p(self, x: str) -> str:
        rounded = self.real("fadd", x, 1.0)
        correction = self.real("fdiv", x, self.real("fsub", rounded, 1.0))
        return self.choose("oeq", rounded, 1.0, x, self.real("fmul", self.log(rounded), correction))

    def extreme(self, test: str, a: str, b: str) -> str:
        return self.choose("uno", b, b, b, self.choose(test, b, a, b, a))

    def modulo(self, a: str, b: str) -> str:
        """With the sign of b, as in Python."""
        rest = self.real("frem", a, b)
        sign = self.real("fmul", rest, self.intrinsic("copysign", 1.0, b))
        return self.choose("olt", sign, 0.0, self.real("fadd", rest, b), rest)

    def beta(self, a: str, b: str, x: str, *, op: str) -> str:
        """NaN, which leaves the point to NumPy, where a tail is too small to trust and yet may be a float."""
        tail = self.by_lanes(a, b, x, op=op)
        # By Chernoff, the tail is at most (x n / a)^a ((1 - x) n / b)^b.
        n = self.real("fadd", a, b)
        first, second = (
            self.real("fmul", k, self.log(self.real("fmul", share, self.real("fdiv", n, k))))
            for k, share in ((a, x), (b, self.real("fsub", 1.0, x)))
        )
        tiny = self.choose("olt", self.real("fadd", first, second), _LOWEST_LOGARITHM, tail, math.nan)
        return self.choose("olt", tail, _TRUSTED_BETA, tiny, tail)


@cache
def _scipy_address(name: str, arity: int) -> int:
    """Of the forms of a function in SciPy's Cython interface, that on doubles."""
    from scipy.special import cython_special

    api = ctypes.pythonapi
    signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    name = "psi" if name == "digamma" else name
    return next(
        address(capsule, signature(capsule))
        for key, capsule in cython_special.__pyx_capi__.items()
        if re.sub(r"^__pyx_fuse_\d+", "", key) == name
        and signature(capsule).startswith(f"double ({'double, ' * arity}int".encode())
    )


OPERATIONS: dict[str, Callable[..., str]] = {
    **{
        op: partial(Builder.by_lanes, op=op)
        for op in (*SCIPY_NAMES, "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
    },
    "beta_p": partial(Builder.beta, op="beta_p"),
    "beta_q": partial(Builder.beta, op="beta_q"),
    "mod": Builder.modulo,
    "sign": lambda code, x: code.choose("one", x, 0.0, code.intrinsic("copysign", 1.0, x), x),
    "uncertain": lambda code, x, error: x,
    "add": lambda code, a, b: code.real("fadd", a, b),
    "sub": lambda code, a, b: code.real("fsub", a, b),
    "mul": lambda code, a, b: code.real("fmul", a, b),
    "div": lambda code, a, b: code.real("fdiv", a, b),
    "neg": lambda code, x: code.emit(f"fneg {REAL} {x}"),
    "complement": lambda code, x: code.real("fsub", 1.0, x),
    "abs": lambda code, x: code.intrinsic("fabs", x),
    "sqrt": lambda code, x: code.intrinsic("sqrt", x),
    "floor": lambda code, x: code.intrinsic("floor", x),
    "exp": Builder.exp,
    "expm1": Builder.expm1,
    "log": Builder.log,
    "log1p": Builder.log1p,
    "pow": Builder.power,
    "min": lambda code, a, b: code.extreme("olt", a, b),
    "max": lambda code, a, b: code.extreme("ogt", a, b),
    "lt": lambda code, a, b: code.choose("olt", a, b, 1.0, 0.0),
    "le": lambda code, a, b: code.choose("ole", a, b, 1.0, 0.0),
    "eq": lambda code, a, b: code.choose("oeq", a, b, 1.0, 0.0),
    "where": lambda code, condition, a, b: code.choose("une", condition, 0.0, a, b),
}
