"""A chain as arrays, with its rates left open as a kernel's inputs."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from symrel.markov.digraph import Rows, rows_of
from symrel.markov.elimination import Vector, total
from symrel.model.chain import MarkovChain


class Layout:
    """`inputs` holds the expressions that the rates are multiples of, and then the initial probabilities.

    A chain with 100,000 different rates such as 17*lambda thus needs only a few numbers.
    """

    def __init__(self, chain: MarkovChain) -> None:
        arrows, pieces = chain.arrows, dict[sp.Expr, int]()
        self.size = len(chain.states)
        self.sources, self.targets, self.labels = (
            np.array(column, np.int32) for column in (arrows.sources, arrows.targets, arrows.labels)
        )
        self.multiples = [
            [(pieces.setdefault(piece, len(pieces)), scale) for scale, piece in _split(rate)]
            for rate in arrows.rates
        ]
        self.pieces = len(pieces)
        self.inputs = [*pieces, *(chance for _, chance in chain.start)]
        self.starts = [state for state, _ in chain.start]
        # The failed states as a set, and as a mask.
        self.failed, self.down = chain.down, np.zeros(self.size, bool)
        self.down[sorted(chain.down)] = True

    def rates(self, inputs: Sequence[Any]) -> list[Any]:
        """Each distinct rate, in the kind of number that the inputs are."""
        return [
            total(inputs[piece] * scale.numerator / scale.denominator for piece, scale in terms)
            for terms in self.multiples
        ]

    def rate_table(self, inputs: Any) -> Any:
        """The same for an array with a row for each input and a column for each point."""
        table = np.zeros((len(self.multiples), inputs.shape[1]), inputs.dtype)
        entries = [
            (i, piece, float(scale)) for i, terms in enumerate(self.multiples) for piece, scale in terms
        ]
        if entries:
            rates, pieces, scales = map(np.array, zip(*entries, strict=True))
            np.add.at(table, rates, inputs[pieces] * scales[:, None])
        return table

    def chances(self, inputs: Any) -> Any:
        return inputs[self.pieces : len(self.inputs)]

    def rows(self, rates: Sequence[Any], present: Sequence[bool]) -> Rows:
        arrows = zip(self.sources.tolist(), self.targets.tolist(), self.labels.tolist(), strict=True)
        return rows_of(self.size, ((a, b, rates[label]) for a, b, label in arrows if present[label]))

    def start(self, chances: Sequence[Any], present: Sequence[bool]) -> Vector:
        return {state: x for state, x, there in zip(self.starts, chances, present, strict=True) if there}

    def start_array(self, chances: Any) -> Any:
        """With the states along the last axis."""
        start = np.zeros((*chances.shape[1:], self.size), chances.dtype)
        start[..., self.starts] = chances.T
        return start

    def matrix(self, rates: Any) -> Any:
        from scipy import sparse

        matrix = sparse.csr_array((rates[self.labels], (self.sources, self.targets)), (self.size, self.size))
        matrix.eliminate_zeros()
        return matrix

    def failing(self, rates: Any) -> Any:
        """The rate from each working state into the failed ones, with the states along the last axis."""
        crossing = ~self.down[self.sources] & self.down[self.targets]
        flows = np.zeros((self.size, *rates.shape[1:]), rates.dtype)
        np.add.at(flows, self.sources[crossing], rates[self.labels[crossing]])
        return flows.T


def _split(rate: sp.Expr) -> Iterator[tuple[Fraction, sp.Expr]]:
    terms = [term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(rate)]
    # A difference stays whole, so that the graph watches it for cancellation.
    for scale, piece in terms if all(scale.p > 0 for scale, _ in terms) else [(sp.S.One, rate)]:
        yield Fraction(int(scale.p), int(scale.q)), piece
