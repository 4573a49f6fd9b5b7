"""The probabilities of a chain at a time, to any number of digits."""

import math
from typing import Any

import flint
import mpmath

from symrel.errors import TooLarge
from symrel.markov.digraph import Rows, reached
from symrel.markov.elimination import Vector

# In multiplications of long numbers. One inside a matrix product is this many times cheaper.
_MOST_WORK = 3e7
_MATRIX_DISCOUNT = 25


def evolve(rows: Rows, start: Vector, time: Any) -> Vector:
    """Every term of the shifted series is positive, so guard bits for the number of steps are enough."""
    live = sorted(reached(rows, start))
    leaving = {state: mpmath.fsum(rows[state].values()) for state in live}
    jumps = max(leaving.values()) * time
    if not jumps:
        return start
    bits, size = mpmath.mp.prec, len(live)
    shrink = math.isqrt(bits)
    squarings = int(mpmath.log(max(jumps, size), 2)) + 1 + shrink
    by_matrix = (squarings + bits // shrink) * size**3 / _MATRIX_DISCOUNT
    by_vector = float(min(2 * jumps + size + bits, _MOST_WORK)) * (size + sum(len(rows[x]) for x in live))
    if min(by_matrix, by_vector) * max(1, bits / 500) > _MOST_WORK:
        raise TooLarge(
            f"a chain of {size:,} states is too large for this many digits at this time; leave out digits="
        )
    with flint.ctx.workprec(bits + squarings + 30):
        index = {state: position for position, state in enumerate(live)}
        shifted = [{index[b]: flint.arb(rate) * flint.arb(time) for b, rate in rows[a].items()} for a in live]
        shift = flint.arb(jumps) * 17 / 16
        for position, row in enumerate(shifted):
            row[position] = (shift - sum(row.values())).mid()
        first = [flint.arb(start.get(state, 0)) for state in live]
        if by_matrix < by_vector:
            chances = _squared(shifted, shift, first, squarings, bits // shrink + 4)
        else:
            chances = _summed(shifted, shift, first, bits)
        return {state: mpmath.mpf(chance.mid()) for state, chance in zip(live, chances, strict=True)}


def _squared(shifted: list[Vector], shift: Any, first: list[Any], squarings: int, terms: int) -> list[Any]:
    size, length = len(first), flint.arb(2) ** -squarings
    matrix = flint.arb_mat([[row.get(column, 0) for column in range(size)] for row in shifted]) * length
    step = identity = flint.arb_mat([[int(a == b) for b in range(size)] for a in range(size)])
    for term in range(terms, 0, -1):
        step = identity + matrix * step / term
    step = step * (-shift * length).exp()
    for _ in range(squarings):
        step = (step * step).mid()
    return (flint.arb_mat([first]) * step).entries()


def _summed(shifted: list[Vector], shift: Any, first: list[Any], bits: int) -> list[Any]:
    term, chances, count, small = first, first, 0, flint.arb(2) ** -(bits + 10)
    while count < 2 * shift or not all(x <= total * small for x, total in zip(term, chances, strict=True)):
        count += 1
        following = [flint.arb(0)] * len(first)
        for weight, row in zip(term, shifted, strict=True):
            if not weight.is_zero():
                for target, rate in row.items():
                    following[target] += weight * rate
        term = [(x / count).mid() for x in following]
        chances = [total + x for total, x in zip(chances, term, strict=True)]
    return [chance * (-shift).exp() for chance in chances]
