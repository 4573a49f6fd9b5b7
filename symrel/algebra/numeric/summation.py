"""Sums and products whose ends are known only when the program runs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from symrel.algebra.numeric.kernel import Array, Kernel
from symrel.algebra.numeric.sampling import Body, FloatSampler, PreciseSampler, Sampler
from symrel.errors import TooLarge, Unsupported

_MOST_TERMS = 100_000_000
_MOST_TERMS_OF_A_SERIES = 100_000
_FIRST_BATCH = 128
_LARGEST_BATCH = 65_536


class Summation(Kernel):
    """Takes the first and last index and the captured values; gives the results, then their errors."""

    nonnegative = False

    def __init__(self, body: Body, product: bool) -> None:
        self.body = body
        self.product = product
        self.outputs = 2 * body.outputs
        self.label = "product" if product else "sum"
        self.slow = any(kernel.slow for kernel in body.plain.kernels)

    def floats(self, inputs: list[Array]) -> list[Array]:
        sample = FloatSampler(self.body, inputs[2:], len(inputs[0]))
        ends = zip(inputs[0], inputs[1], strict=True)
        return list(np.array([self._total(sample, owner, *pair) for owner, pair in enumerate(ends)]).T)

    def precise(self, inputs: list[Any]) -> list[Any]:
        sample = PreciseSampler(self.body, inputs[2:], self.label)
        return list(self._total(sample, 0, float(inputs[0]), float(inputs[1])))

    def _total(self, sample: Sampler, owner: int, first: float, last: float) -> Any:
        if not (first.is_integer() and (last.is_integer() or last == math.inf)):
            return sample.array([math.nan] * self.outputs)
        # SymPy's convention for ends in the wrong order.
        backwards = last < first - 1
        if backwards:
            first, last = last + 1, first - 1
        if _MOST_TERMS < last - first < math.inf:
            raise TooLarge(
                f"a {self.label} of {last - first + 1:,.0f} terms is past the limit of {_MOST_TERMS:,}"
            )
        total = sample.array([int(self.product)] * self.body.outputs)
        error = total * 0
        rounding = sample.array([2])[0] ** (4 - sample.bits)
        start, batch = int(first), _FIRST_BATCH
        while start <= last:
            indices = np.arange(start, int(min(start + batch - 1, last)) + 1)
            values, errors = sample(np.full(len(indices), owner), sample.array(indices.tolist()))
            before = total
            if self.product:
                total = total * values.prod(axis=1)
                error = error + (errors / (abs(values) + (values == 0)) + rounding / 4).sum(axis=1)
            else:
                total = total + values.sum(axis=1)
                error = error + (errors + abs(values) * rounding).sum(axis=1)
            start, batch = start + batch, min(2 * batch, _LARGEST_BATCH)
            if (total != total).any() or (last == math.inf and ((total == before) & (total != 0)).all()):
                break
            if last == math.inf and start - first > _MOST_TERMS_OF_A_SERIES:
                raise Unsupported(
                    f"an infinite {self.label} has not settled after {start - first:,.0f} terms"
                )
        if backwards:
            total = 1 / total if self.product else -total
        return np.concatenate([total, error * abs(total) if self.product else error])
