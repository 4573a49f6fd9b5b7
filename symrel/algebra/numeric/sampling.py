"""The body of an integral or a sum, and the two kinds of number in which it is sampled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
from flint import arb

from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.ball_functions import UNKNOWN
from symrel.algebra.numeric.balls import BallRun, precision, to_ball, to_mpf
from symrel.algebra.numeric.doubt import ROUNDING, doubts
from symrel.algebra.numeric.graph import Term
from symrel.algebra.numeric.kernel import Array
from symrel.algebra.numeric.program import Program, frontier, lower
from symrel.errors import TooLarge

_MOST_FLOAT_STEPS = 10_000_000_000
_MOST_PRECISE_STEPS, _MOST_STEPS_FOR_FLOATS = 30_000_000, 5_000_000
_STEPS_PER_SAMPLE = 30
_SAMPLES_TO_JUDGE = 100
_VAST = arb((1, 10**9))
_EXTRA_BITS = (64, 1024)
# Beside a tiny b, as on the way to a limit, the slope of (exp(b t) - 1)/b cancels as deeply as b squared.
_TINY, _EXTRA_BITS_IF_TINY = 2.0**-200, (64, 1024, 16384)


@dataclass
class Shared:
    """What nested integrals have in common: a budget of steps, and the results that can be built on."""

    allowed: int
    spent: int = 0
    # How many batches of inner integrals have run out of panels.
    exhausted: int = 0
    results: dict[Any, list[Any]] = field(default_factory=dict)

    @contextmanager
    def in_force(self) -> Iterator[None]:
        token = _shared.set(self)
        try:
            yield
        finally:
            _shared.reset(token)


_shared: ContextVar[Shared | None] = ContextVar("shared", default=None)
# Whether the caller wants only a float, and so has no digits to give up and expects no long wait.
for_floats: ContextVar[bool] = ContextVar("for_floats", default=False)


def too_hard(trouble: str, advice: str) -> TooLarge:
    """The refusal of a sum or an integral beyond floats."""
    if for_floats.get():
        return TooLarge(f"floats do not give ten digits here, and at a higher precision {trouble}; {advice}")
    return TooLarge(f"for the digits wanted, {trouble}; ask for fewer digits, or {advice}")


@dataclass(frozen=True, eq=False)
class Body:
    """A program in a bound variable and the values it captures. It gives outputs, then their doubts."""

    watched: Program

    @staticmethod
    def around(x: Term, terms: Sequence[Term]) -> tuple[Body, list[Term]]:
        captured = frontier(terms, {x})
        bounds = [bound or x.graph.zero for bound in doubts(terms, captured)]
        return Body(lower([*terms, *bounds], [x, *captured])), captured

    @staticmethod
    def exact(x: Term, terms: Sequence[Term], captured: Sequence[Term]) -> Body:
        """Terms whose errors are of no interest, in the values that another body captures."""
        return Body(lower([*terms, *[x.graph.zero] * len(terms)], [x, *captured]))

    @property
    def outputs(self) -> int:
        return len(self.watched.outputs) // 2

    @cached_property
    def plain(self) -> Program:
        return self.watched.only(self.watched.outputs[: self.outputs])


class Sampler:
    """Samples a body for a batch of problems. Arrays hold floats, or mpmath numbers as objects."""

    bits: int
    shared: Shared
    # Whether the body is that of an integral inside another.
    is_inner = False

    def array(self, numbers: Any) -> Any:
        raise NotImplementedError

    def exp(self, array: Any) -> Any:
        raise NotImplementedError

    def log(self, array: Any) -> Any:
        raise NotImplementedError

    def __call__(self, owners: Any, x: Any) -> tuple[Any, Any]:
        """The values and their errors, one output a row, at each x for the problem beside it in `owners`."""
        raise NotImplementedError


class FloatSampler(Sampler):
    bits = 53

    def __init__(self, body: Body, captured: Sequence[Array], problems: int) -> None:
        self.outputs = body.outputs
        self.captured = captured
        self.varying = [len(column) > 1 and bool((column != column[0]).any()) for column in captured]
        self.tape = Tape(body.watched, [True, *self.varying])
        self.is_inner = _shared.get() is not None
        self.shared = _shared.get() or Shared(_MOST_FLOAT_STEPS * problems)

    def array(self, numbers: Any) -> Any:
        return np.array(numbers, dtype=float)

    def exp(self, array: Any) -> Any:
        return np.exp(array)

    def log(self, array: Any) -> Any:
        return np.log(array)

    def __call__(self, owners: Any, x: Any) -> tuple[Any, Any]:
        pairs = zip(self.captured, self.varying, strict=True)
        inputs = [x, *(column[owners] if varies else column[0] for column, varies in pairs)]
        self.shared.spent += len(x) * (len(self.tape.code) + _STEPS_PER_SAMPLE) * self.is_inner
        if self.shared.spent > self.shared.allowed:
            raise TooLarge(
                "integrals are nested too deeply to be computed; give spares constant rates, or use laws "
                "whose integrals are known"
            )
        with self.shared.in_force():
            rows = self.tape.run(inputs, len(x))
        return rows[: self.outputs], rows[self.outputs :] * ROUNDING


class PreciseSampler(Sampler):
    """One problem, at mpmath's current precision."""

    def __init__(self, body: Body, captured: Sequence[Any], label: str) -> None:
        self.bits = mpmath.mp.prec
        self.program = body.plain
        self.captured = [to_ball(x) for x in captured]
        self.extra_bits = _EXTRA_BITS_IF_TINY if any(0 < abs(x) < _TINY for x in captured) else _EXTRA_BITS
        self.label = label
        allowed = _MOST_STEPS_FOR_FLOATS if for_floats.get() else _MOST_PRECISE_STEPS
        self.shared = _shared.get() or Shared(allowed)

    def array(self, numbers: Any) -> Any:
        return np.frompyfunc(mpmath.mpmathify, 1, 1)(np.array(numbers, dtype=object))

    def exp(self, array: Any) -> Any:
        return np.frompyfunc(mpmath.exp, 1, 1)(array)

    def log(self, array: Any) -> Any:
        return np.frompyfunc(mpmath.log, 1, 1)(array)

    def __call__(self, owners: Any, x: Any) -> tuple[Any, Any]:
        shared = self.shared
        shared.spent += len(x) * (len(self.program.steps) + _STEPS_PER_SAMPLE) * max(1, self.bits // 256)
        values = np.empty((len(self.program.outputs), len(x)), dtype=object)
        errors = np.empty_like(values)
        before, columns = shared.spent, []
        with shared.in_force():
            for done, number in enumerate(x):
                # What nested integrals have cost so far predicts what the other samples will.
                expected = (shared.spent - before) * len(x) / done if done >= _SAMPLES_TO_JUDGE else 0
                if before + expected > shared.allowed:
                    raise too_hard(f"this {self.label} would take too long", "check that it converges")
                columns.append(self._balls(number))
        for column, balls in enumerate(columns):
            for row, ball in enumerate(balls):
                values[row, column] = to_mpf(ball)
                errors[row, column] = to_mpf(0.0 if type(ball) is float else ball.rad())
        return values, errors

    def _balls(self, x: Any) -> list[Any]:
        run = BallRun(self.program, self.bits - 10)
        for extra in self.extra_bits:
            with precision(self.bits + extra):
                balls = run([to_ball(x), *self.captured], decisive=extra == self.extra_bits[-1])
            if all(
                type(b) is float or (b.is_finite() and b.rel_accuracy_bits() > self.bits - 32) for b in balls
            ):
                break
        # A sample that is lost in so vast an error would pass for zero.
        return [UNKNOWN if type(b) is not float and b.rad() > _VAST else b for b in balls]
