"""Where a measure jumps or swings as one parameter moves, as the sawtooth of a periodic test does."""

from __future__ import annotations

import math

import numpy as np

from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.graph import JUMPS, Graph, Term, in_order
from symrel.algebra.numeric.program import lower
from symrel.numerics.compile import measure_signature
from symrel.studies.question import Floats, Question

_MOST_TEETH = 5000
_POINTS_IN_A_TOOTH = 4
_HALVINGS = 64
# So near an edge, the rounding of a quotient could put a point on either side.
_EDGE = 1e-13


def _counter(term: Term) -> Term:
    """A whole number that changes wherever the term jumps, or has swung through a quarter of its period."""
    if term.op == "mod":
        return term.graph.apply("floor", term.args[0] / term.args[1])
    return term if term.op in JUMPS else term.graph.apply("floor", term.args[0] / (math.pi / 2))


class Teeth:
    def __init__(self, question: Question, name: str) -> None:
        signature = measure_signature(
            question.system, question.measure, name, question.values, question.options
        )
        graph = Graph()
        unknown = graph.input(name)
        terms = in_order(signature.job.terms(graph)[1])
        # A condition on what a slow routine gives would cost as much as the measure.
        wanted = (
            graph.dependents([unknown])
            - graph.dependents(x for x in terms if x.op == "call")
            - graph.seamless
        )
        counters = [_counter(x) for x in terms if x in wanted and x.op in (*JUMPS, "sin", "cos")]
        fixed = signature.fixed(counters)
        self._values = [float(signature.values[x.data]) for x in fixed]
        self._tape = Tape(lower(counters, [unknown, *fixed]), [True] + [False] * len(fixed))

    def _counts(self, points: Floats) -> Floats:
        return np.nan_to_num(self._tape.run([points, *self._values], len(points)), posinf=0, neginf=0)

    def among(self, points: Floats) -> Floats:
        """The sorted points, with more on both sides of each edge between them, and inside each tooth.

        Where there are too many, one edge after each point shows how high and low the teeth reach there.
        """
        counts = self._counts(points)
        teeth = np.abs(np.diff(counts)).sum(axis=0).clip(0, 2 * _MOST_TEETH)
        if not teeth.any():
            return points
        order = np.argsort(teeth, kind="stable")
        every = (np.cumsum(teeth[order]) <= _MOST_TEETH)[np.argsort(order)]
        low, high, every = points[:-1][teeth > 0], points[1:][teeth > 0], every[teeth > 0]
        for _ in range(_HALVINGS):
            middle = low / 2 + high / 2
            there = self._counts(middle)
            left, right = ((self._counts(end) != there).any(axis=0) for end in (low, high))
            right &= ~left | (every & (len(low) < 4 * _MOST_TEETH))
            low, high = np.r_[low[left], middle[right]], np.r_[middle[left], high[right]]
            every = np.r_[every[left], every[right]]
        edges = np.unique([low - _EDGE * abs(low), high + _EDGE * abs(high)])
        inside = np.linspace(edges[:-1], edges[1:], _POINTS_IN_A_TOOTH + 2)[
            :, np.diff(edges) > 4 * _EDGE * abs(edges[1:])
        ]
        return np.union1d(points, np.r_[edges, inside.ravel()].clip(points[0], points[-1]))
