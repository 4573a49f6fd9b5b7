"""The mean time to failure of a long birth and death chain, as sums of products of its rates.

With f and b the rates forward and back from state i, the mean time to get one state further is
h[i] = (1 + b h[i-1]) / f. As one fraction, the sum of n such times has about n**2 / 2 terms in three symbols,
and nested as it stands it is too deep for SymPy. Joining halves of the line gives a formula of depth log n
and length n log(n)**2, with no subtraction.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from sympy import Expr

from symrel.bounds import current_limits
from symrel.markov.digraph import Rows, rows_of
from symrel.model.chain import MarkovChain

# With fewer working states, or fewer unlike terms in the rates, one fraction reads better.
_FEWEST_STATES = 12
_FEWEST_TERMS = 3
_TERMS_PER_STATE = 5


class _Stretch(NamedTuple):
    """With x the h before a stretch, its last h is `last + gain * x`, and all add up to `time + echo * x`."""

    last: Expr
    gain: Expr
    time: Expr
    echo: Expr


def line_mttf(chain: MarkovChain) -> Expr | None:
    """None unless the states form a long line, with repairs, whose one failed state is at an end."""
    size = len(chain.states)
    if len(chain.down) != 1 or not _FEWEST_STATES < size <= current_limits().terms // _TERMS_PER_STATE:
        return None
    shapes = {term.as_coeff_Mul()[1] for rate in chain.arrows.rates for term in sp.Add.make_args(rate)}
    if len(shapes) < _FEWEST_TERMS or not size <= len(chain.arrows) < 2 * size or len(chain.start) > 1:
        return None
    rows = rows_of(size, chain.arrows)
    line = _line(rows, *chain.down)
    if line is None:
        return None
    steps = []
    for place, (state, following) in enumerate(pairwise(line)):
        stay = sp.Pow(rows[state][following], -1)
        odds = _times(rows[state].get(line[place - 1], sp.S.Zero), stay) if place else sp.S.Zero
        steps.append(_Stretch(stay, odds, stay, odds))
    first = line.index(chain.start[0][0])
    ahead = _joined(steps[first:])
    return ahead.time + _times(ahead.echo, _joined(steps[:first]).last) if first else ahead.time


def _line(rows: Rows, failed: int) -> list[int] | None:
    """All states in an order that ends with `failed`, if each leads to the next and at most one back."""
    sources: dict[int, list[int]] = {state: [] for state in rows}
    for state, row in rows.items():
        for target in row:
            sources[target].append(state)
    line = [failed]
    while len(line) < len(rows):
        earlier = [state for state in sources[line[-1]] if state not in line[-2:]]
        if len(earlier) != 1:
            return None
        line += earlier
    place = {state: position for position, state in enumerate(line)}
    if len(place) < len(rows) or any(abs(place[a] - place[b]) > 1 for a in rows for b in rows[a]):
        return None
    return line[::-1]


def _joined(steps: Sequence[_Stretch]) -> _Stretch:
    if len(steps) < 2:
        return steps[0] if steps else _Stretch(sp.S.Zero, sp.S.One, sp.S.Zero, sp.S.Zero)
    a, b = _joined(steps[: len(steps) // 2]), _joined(steps[len(steps) // 2 :])
    return _Stretch(
        last=b.last + _times(b.gain, a.last),
        gain=_times(a.gain, b.gain),
        time=sp.Add(a.time, b.time, _times(b.echo, a.last)),
        echo=a.echo + _times(b.echo, a.gain),
    )


def _times(a: Expr, b: Expr) -> Expr:
    """SymPy takes a long time to prove that a formula is finite before it multiplies it by zero."""
    return sp.S.Zero if a is sp.S.Zero or b is sp.S.Zero else a * b
