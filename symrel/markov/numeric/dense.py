"""The matrix exponential and the inverse of a generator, on full matrices.

A matrix of rates has a zero diagonal. Entries may be complex with a tiny imaginary part, which carries a
derivative along.
"""

import math
from typing import Any

import numpy as np

# A first step is so short that the fastest state, and the longest path, use 1/64 of a jump in it. Seven
# terms of the series then leave an error below 1e-17 in every entry.
_STEPS_PER_JUMP = 64
_TERMS = 7
# Smaller entries are dropped, because arithmetic on subnormal numbers is slow.
_TINY = 1e-305


def squarings(jumps: float, size: int) -> int:
    return math.ceil(math.log2(_STEPS_PER_JUMP) + math.log2(max(jumps, size)))


def _stochastic(matrix: Any) -> Any:
    """Rows that sum to 1 again. Without this, each squaring would double the rounding error."""
    matrix = matrix / (matrix @ np.ones((matrix.shape[-1], 1)))
    if matrix.shape[-1] > _TERMS:
        matrix[abs(matrix) < _TINY] = 0
    return matrix


def _shifted(rates: Any) -> Any:
    """The generator plus its largest exit rate, which has no negative entry."""
    leaving = rates.sum(-1)
    staying = leaving.real.max(-1, keepdims=True) - leaving
    return rates + staying[..., None] * np.eye(rates.shape[-1])


def _first_step(rates: Any) -> Any:
    shifted, identity = _shifted(rates), np.eye(rates.shape[-1])
    step = identity + shifted / _TERMS
    for term in range(_TERMS - 1, 0, -1):
        step = identity + shifted @ step / term
    return _stochastic(step)


def evolve_each(rates: Any, start: Any, times: Any) -> Any:
    """The probabilities of many chains, each at its own time. The first axis runs over the chains."""
    count = squarings(float((rates.real.sum(-1).max(-1) * times).max()), rates.shape[-1])
    step = _first_step(rates * np.ldexp(times, -count)[:, None, None])
    for _ in range(count):
        step = _stochastic(step @ step)
    return (start[:, None, :] @ step)[:, 0]


def evolve(rates: Any, start: Any, times: Any) -> Any:
    """The probabilities of one chain at many times, from a ladder of squares and their binary digits."""
    fastest = float(rates.real.sum(-1).max())
    chances = np.tile(start, (len(times), 1)).astype(np.result_type(rates, start))
    if fastest == 0 or times.max() == 0:
        return chances
    shortest = min(1 / fastest, float(times[times > 0].min()) / len(start))
    length = 2.0 ** max(math.floor(math.log2(shortest or _TINY)) - math.log2(_STEPS_PER_JUMP), -1070)
    shifted, rest, series = _shifted(rates), np.fmod(times, length)[:, None], chances
    for term in range(_TERMS, 0, -1):
        series = chances + (series @ shifted) * (rest / term)
    chances, step = series / series.sum(-1, keepdims=True), _first_step(rates * length)
    longest = float(times.max())
    while length <= longest:
        digits = np.floor(times / length)
        chosen = digits - 2 * np.floor(digits / 2) == 1
        if chosen.any():
            chances = np.where(chosen[:, None], chances @ step, chances)
        length *= 2
        step = _stochastic(step @ step) if length <= longest else step
    return chances


def occupation(rates: Any, leak: Any) -> Any:
    """The mean time in each state from each state, where `leak` is the rate of leaving them all.

    This inverts by halves, and takes each diagonal as a sum of rates, so the diagonal given is ignored.
    """
    half = len(leak) // 2
    if half == 0:
        return 1 / leak[:, None]
    forth, back = rates[:half, half:], rates[half:, :half]
    first = occupation(rates[:half, :half], leak[:half] + forth.sum(1))
    crossing, returning = first @ forth, back @ first
    second = occupation(rates[half:, half:] + back @ crossing, leak[half:] + returning @ leak[:half])
    times = np.empty(rates.shape, second.dtype)
    times[half:, half:], times[half:, :half] = second, second @ returning
    times[:half, half:], times[:half, :half] = crossing @ second, first + crossing @ times[half:, :half]
    return times
