"""The mean of a curve over a proof-test interval."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from math import factorial, gcd, nan
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp
from sympy import Expr

from symrel.algebra.exppoly import ExpPoly, decay
from symrel.algebra.unevaluated import Integral
from symrel.errors import TooLarge
from symrel.measures.formulas.structure import restate
from symrel.measures.recorder import Recorder

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

_AVERAGED_TERMS = 200
_SHOWN_TERMS = 8
_MOST_STRETCHES = 200
_SMOOTH_SPANS = 6


class Span(NamedTuple):
    """From one test to the next, in shares of a length. `restart` counts time and ages from its start."""

    start: Expr
    end: Expr
    restart: dict[Expr, Expr]


class Interval:
    """From new until `length`. Curves over it are in terms of `time`."""

    def __init__(self, length: Expr, time: sp.Symbol, record: Recorder) -> None:
        self.length, self.record = length, record
        # The interval may itself be called t.
        self.time = sp.Dummy("u", positive=True, dummy_index=100) if length.has(time) else time
        record.assume("The system is as new at the start of the interval, as after a perfect proof test.")
        record.positive(length)

    def mean(self, name: Expr, curve_name: Expr, curve: Expr, otherwise: Callable[[], Expr | None]) -> Expr:
        """`otherwise` may give the integral where the curve is no short sum of exponentials."""
        record, cycle = self.record, self._cycle(curve)
        stretches = self._expanded(curve, cycle)
        if len(stretches) == 1 and not curve.has(sp.Mod) and 1 < len(stretches[0][1]) <= _SHOWN_TERMS:
            terms = stretches[0][1].to_expr(self.time)
            record.step("Multiplied out, this is a sum of exponentials.", curve_name, terms, detail=True)
        reason = "The average is the integral over the interval, divided by its length."
        record.step(reason, name, self._integral(curve_name))
        if stretches:
            result = sp.Add(
                *(
                    share * weight * _mean_of_term(rate, power, share * cycle)
                    for share, terms in stretches
                    for rate, power, c in terms.items()
                    for weight in (sp.Add.make_args(c) if curve.has(sp.Mod) else [c])
                )
            )
        elif (integral := otherwise()) is not None:
            result = integral / self.length
        else:
            restate(record, name, sp.S.Zero, self._integral(curve))
            return self._integral(curve)
        between = "Between two tests, each" if len(stretches) > 1 else "Each"
        record.step(f"{between} term integrates in closed form.", name, result)
        return result

    def _integral(self, curve: Expr) -> Expr:
        return Integral(curve, (self.time, 0, self.length)) / self.length

    def _cycle(self, curve: Expr) -> Expr:
        """The first part of the interval, if the rest only repeats it. It then has the same mean."""
        ages = self._ages(curve)
        periods = [sp.diff(sp.expand_mul(x.args[0] / x.args[1]), self.time) * self.length for x in ages]
        repeats = periods and all(count.is_Integer and count > 0 for count in periods)
        if not repeats or curve.xreplace({age: sp.Dummy() for age in ages}).has(self.time):
            return self.length
        return self.length / gcd(*map(int, periods))

    def _ages(self, curve: Expr) -> list[Expr]:
        return [x for x in curve.atoms(sp.Mod) if x.has(self.time)]

    def _expanded(self, curve: Expr, length: Expr) -> list[tuple[Expr, ExpPoly]]:
        """Each stretch's share of the length, with its few terms. Empty where there are no such terms."""
        # Multiplied out, a binomial sum has huge terms that cancel.
        if curve.has(sp.Sum):
            return []
        found, terms_left = [], _AVERAGED_TERMS
        for share, piece in self._stretches(curve, length):
            try:
                terms = ExpPoly.from_expr(piece, self.time)
            except TooLarge:
                return []
            if terms is None or (terms_left := terms_left - len(terms)) < 0:
                return []
            found.append((share, terms))
        return found

    def _stretches(self, curve: Expr, length: Expr) -> Iterator[tuple[Expr, Expr]]:
        """Cuts the curve at the tests that Mod(t, period) stands for. Each piece starts again at time 0."""
        spans = self._between_tests(curve, length)
        if not spans:
            yield sp.S.One, curve
        for start, end, restart in spans:
            yield end - start, curve.xreplace(restart)

    def smooth_spans(self, curves: Sequence[Expr], alone: bool) -> list[Span]:
        """A few spans with the mean of the whole, or none. With `alone`, only these curves vary in time."""
        together = sp.Tuple(*curves)
        length = self._cycle(together) if alone else self.length
        spans = self._between_tests(together, length)
        scale = length / self.length
        if len(spans) > _SMOOTH_SPANS:
            return []
        return [Span(start * scale, end * scale, restart) for start, end, restart in spans]

    def _between_tests(self, curve: sp.Basic, length: Expr) -> list[Span]:
        """Empty where the tests are not at known shares of the length."""
        # Each age since a test, as the periods that have passed at the start, and that pass in the interval.
        phases: dict[Expr, tuple[Expr, Expr]] = {}
        for age in self._ages(curve):
            passed = sp.expand_mul(age.args[0] / age.args[1])
            phases[age] = (passed.xreplace({self.time: sp.S.Zero}), sp.diff(passed, self.time) * length)
        known = all(a.is_Rational and b.is_Rational and 0 < b <= _MOST_STRETCHES for a, b in phases.values())
        if not phases or not known:
            return []
        tests = {(k - a) / b for a, b in phases.values() for k in range(sp.floor(a) + 1, sp.ceiling(a + b))}

        def restart(start: Expr) -> dict[Expr, Expr]:
            now = {self.time: self.time + start * length}
            return now | {
                age: sp.expand_mul(age.args[0].xreplace(now) - sp.floor(a + b * start) * age.args[1])
                for age, (a, b) in phases.items()
            }

        ends = pairwise([sp.S.Zero, *sorted(tests), sp.S.One])
        return [Span(start, end, restart(start)) for start, end in ends]


def _mean_of_term(rate: Expr, power: int, length: Expr) -> Expr:
    """The mean of t**power * exp(-rate * t) from 0 to `length`."""
    if rate == 0:
        return length**power / (power + 1)
    x = sp.Mul(rate, length)
    head = sp.Add(*(x**j / factorial(j) for j in range(power + 1)))
    return sp.Mul(factorial(power), 1 - head * decay(rate, length), rate ** -(power + 1), 1 / length)


def mean_term(graph: Graph, curve: Callable[[Term], Term], length: Term, scales: Sequence[Term]) -> Term:
    # Over a share of the interval, so that an interval of zero is no 0/0.
    mean = graph.integral(lambda share: curve(share * length), graph.one, [x / length for x in scales])
    return graph.apply("where", graph.apply("lt", length, 0), graph.constant(nan), graph.nonnegative(mean))
