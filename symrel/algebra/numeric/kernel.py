"""Routines that a graph calls without looking inside, such as a matrix exponential."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from symrel.algebra.numeric.graph import Graph, Term

Array: TypeAlias = "NDArray[np.float64]"


class Kernel:
    """A picklable function from some numbers to `outputs` numbers.

    Each output must keep its own relative accuracy, however small it is. Equal kernels share their
    calls. Inputs may be zero or infinite, and must not be changed.
    """

    outputs: int = 1
    # What messages and generated source call it.
    label: str = "routine"
    # Whether no output is ever negative.
    nonnegative: bool = True
    # The relative error of `floats`.
    accuracy: float = 1e-13
    # Whether `precise` takes too long to be asked for hundreds of digits more than the result needs.
    slow: bool = False
    # Whether it may magnify the errors of its inputs without limit, so that their effect must be measured.
    # The error bounds then also allow for an underflow in `floats`.
    steep: bool = False

    def floats(self, inputs: list[Array]) -> list[Array]:
        """The outputs at many points. Inputs are 1-D arrays of one length, and may be read-only.

        A point that cannot be done to `accuracy` gives NaN, and is then asked of `precise`.
        """
        raise NotImplementedError

    def precise(self, inputs: list[Any]) -> list[Any]:
        """The outputs at one point, as mpmath numbers right to all but ten bits of mpmath's precision."""
        raise NotImplementedError

    def partials(
        self, graph: Graph, inputs: Sequence[Term], weights: Sequence[Term], wanted: Sequence[int]
    ) -> Sequence[Term] | None:
        """For each position in `wanted`, the derivative by that input of the sum of weights[j] * output[j].

        None asks for difference quotients, which move one input at a time by up to a few percent. They are
        checked against their own error, and are slow where they need `precise`.
        """
        return None

    def written_out(self, graph: Graph, inputs: Sequence[Term]) -> Sequence[Term] | None:
        """The outputs in plain arithmetic, for exported and native code. None where there is no such form.

        At a point where that form does not hold, it must give NaN.
        """
        return None


@dataclass(frozen=True)
class MatrixExponential(Kernel):
    """For `written_out` only: a row vector times exp(tQ), which exported code does in a function of its own.

    Q has a rate at each (row, column) of `arrows`, and its rows sum to zero. The inputs are t, the vector's
    `outputs` entries, and the rates.
    """

    outputs: int = 1
    arrows: tuple[tuple[int, int], ...] = ()
    label = "Markov chain"
