"""A chain solved with its rates left as symbols."""

from collections.abc import Iterable, Sequence
from math import perm
from typing import Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exppoly import decay
from symrel.algebra.inverse_laplace import Inverter
from symrel.algebra.quotients import Field, Quotient
from symrel.algebra.rational import tidy
from symrel.algebra.trees import written_size
from symrel.bounds import current_limits
from symrel.errors import TooLarge
from symrel.markov.birth_death import line_mttf
from symrel.markov.digraph import Rows, components, is_acyclic, reached, rows_of
from symrel.markov.elimination import (
    Elimination,
    Vector,
    accumulate,
    limit,
    passage_moment,
    total,
    weighted,
)
from symrel.markov.equations import check_size
from symrel.model.chain import MarkovChain

# Sets of states, each of which stands for the sum of their probabilities.
Groups = Sequence[Sequence[int]]

_FREQUENCY = sp.Dummy("s", positive=True)
_NODES_PER_TERM = 20
_LONGEST_ROW = 30
# SymPy prints and substitutes by recursion, several frames for each level.
_DEEPEST = 40


class Exact:
    """The rates of a chain in a field of rational functions. Times are in terms of the chain's clock."""

    def __init__(self, chain: MarkovChain, *extra: Expr, unit: Expr = sp.S.One, effort: float = 1) -> None:
        check_size(chain)
        rates = {rate: _divided(rate, unit) for rate in chain.arrows.rates}
        self.field = Field([*rates.values(), *(chance for _, chance in chain.start), *extra], effort)
        arrows = ((a, b, self.field.of(rates[rate])) for a, b, rate in chain.arrows)
        self.rows = rows_of(len(chain.states), (arrow for arrow in arrows if arrow[2]))
        self.start: Vector = {state: self.field.of(chance) for state, chance in chain.start}
        self.live = reached(self.rows, self.start)

    def written(self, value: Any) -> Expr:
        return value.to_expr() if value else sp.S.Zero

    def sums(self, values: Vector, groups: Groups) -> list[Any]:
        return [total(values[state] for state in group if state in values) for group in groups]

    def transforms(self, groups: Groups, s: sp.Symbol) -> list[Quotient]:
        shift = self.field.of(s)
        if len(groups) == 1:
            solver = Elimination(self.rows, self.live, shift=shift, last=self.start)
            reward = {state: self.field.one for state in groups[0] if state in self.live}
            return [weighted(self.start, solver.right(reward, self.start)) or self.field.zero]
        solved = Elimination(self.rows, self.live, shift=shift).left(self.start)
        return [value or self.field.zero for value in self.sums(solved, groups)]


def _common_factor(rates: Iterable[Expr]) -> Expr:
    """The product that every term of every rate holds, such as lambda. Taking it out saves a variable."""
    terms = [term for rate in rates for term in sp.Add.make_args(rate)]
    factors = [{x for x in sp.Mul.make_args(term) if not x.is_Rational} for term in terms]
    return sp.Mul(*set.intersection(*factors)) if factors else sp.S.One


def _divided(rate: Expr, unit: Expr) -> Expr:
    return rate if unit == 1 else sp.Add(*(term / unit for term in sp.Add.make_args(rate)))


def moment(chain: MarkovChain, order: int) -> Expr:
    """A moment of the time to failure, for a chain whose failed states have no way out."""
    if order == 1 and (mean := line_mttf(chain)) is not None:
        return mean
    unit = _common_factor(chain.arrows.rates)
    nested = _nested_moment(chain, order, unit)
    if nested is not None:
        return nested / unit**order if nested is not sp.oo else nested
    solver = Exact(chain, unit=unit)
    value = passage_moment(solver.rows, solver.start, chain.down, order, solver.field.one)
    return sp.oo if value is None else solver.written(value) / unit**order


def _nested_moment(chain: MarkovChain, order: int, unit: Expr) -> Expr | None:
    """Back-substitution left unexpanded, where the chain has no cycle and that stays short."""
    rates = {rate: _divided(rate, unit) for rate in chain.arrows.rates}
    if len(chain.states) > current_limits().terms or all(rate.is_Rational for rate in rates.values()):
        return None
    rows = rows_of(len(chain.states), ((a, b, rates[rate]) for a, b, rate in chain.arrows))
    if not is_acyclic(rows):
        return None
    sizes = {rate: written_size(rate) for rate in rates.values()}
    size: dict[int, int] = {}
    depth: dict[int, int] = {}
    for (state,) in reversed(components(rows)):
        row = rows[state]
        pivot = sum(sizes[rate] for rate in row.values())
        size[state] = pivot + sum(size[target] + pivot + sizes[rate] for target, rate in row.items())
        depth[state] = max((depth[target] for target in row), default=0) + (len(row) > 1)
    levels = max(depth.values())
    longest = max(size.values()) * len(chain.start) * (levels + 1) ** (order - 1) * order
    if longest > current_limits().terms * _NODES_PER_TERM or levels * order > _DEEPEST:
        return None
    live = reached(rows, (state for state, _ in chain.start))
    if any(not rows[state] and state not in chain.down for state in live):
        return sp.oo
    working = [state for (state,) in reversed(components(rows)) if state in live and rows[state]]
    stays = {state: 1 / tidy(sp.Add(*rows[state].values())) for state in working}
    moments = dict.fromkeys(working, sp.S.One)
    for power in range(1, order + 1):
        for state in working:
            later = (tidy(rate * stays[state]) * moments.get(x, 0) for x, rate in rows[state].items())
            moments[state] = sp.Add(power * moments[state] * stays[state], *later)
    nested = sp.Add(*(chance * moments.get(state, 0) for state, chance in chain.start))
    return min(nested, tidy(nested), key=written_size)


def mean_times(chain: MarkovChain, groups: Groups) -> list[Expr]:
    """The mean time in each state before failure, which must be certain."""
    solver = Exact(chain, effort=0.1)
    times = Elimination(solver.rows, solver.live - chain.down).left(solver.start)
    return [solver.written(x) for x in solver.sums(times, groups)]


def long_run(chain: MarkovChain, groups: Groups) -> list[Expr]:
    solver = Exact(chain, unit=_common_factor(chain.arrows.rates))
    return [
        solver.written(x)
        for x in solver.sums(limit(solver.rows, solver.start, solver.field.one, exact=True), groups)
    ]


def long_run_frequency(chain: MarkovChain) -> Expr:
    """How often the chain goes from a working state to a failed one, in the long run."""
    solver = Exact(chain)
    chances = limit(solver.rows, solver.start, solver.field.one, exact=True)
    rates = {
        state: total(rate for target, rate in row.items() if target in chain.down)
        for state, row in solver.rows.items()
        if state not in chain.down
    }
    return solver.written(weighted(chances, rates))


def transforms(chain: MarkovChain, groups: Groups, s: Expr) -> list[Expr]:
    """The Laplace transforms of the probabilities."""
    solver = Exact(chain, _FREQUENCY)
    inverter = Inverter(solver.field, _FREQUENCY, sp.S.Zero)
    written = (inverter.written(x) if x else sp.S.Zero for x in solver.transforms(groups, _FREQUENCY))
    return [transform.xreplace({_FREQUENCY: s}) for transform in written]


class Transient:
    """The probabilities at `time`. `order` 1 gives their slopes, and -1 their integrals from 0."""

    def __init__(self, chain: MarkovChain, groups: Groups, time: Expr, order: int = 0) -> None:
        self.roots: list[Expr] = []
        self.polynomials: list[Expr] = []
        if order >= 0 and is_acyclic(rows_of(len(chain.states), chain.arrows)):
            try:
                self.values = _convolved(Exact(chain, effort=0.5), groups, time, slopes=order == 1)
                return
            except TooLarge:
                # A row of distinct rates is shorter by its transform.
                if len(chain.states) > _LONGEST_ROW:
                    raise
        solver = Exact(chain, _FREQUENCY)
        inverter, s = Inverter(solver.field, _FREQUENCY, time), solver.field.of(_FREQUENCY)
        found = solver.transforms(groups, _FREQUENCY)
        if order == 1:
            found = [x * s - first for x, first in zip(found, solver.sums(solver.start, groups), strict=True)]
        self.values = [inverter(x / s if order == -1 else x) for x in found]
        self.roots, self.polynomials = inverter.roots, inverter.polynomials


def _convolved(solver: Exact, groups: Groups, time: Expr, *, slopes: bool) -> list[Expr]:
    """With no cycle, each probability is its inflow convolved with one exponential.

    A function is a dict from (rate, k) to the coefficient of t**k * exp(-rate * t).
    """
    rows: Rows = {state: solver.rows[state] for state in sorted(solver.live)}
    rates: dict[str, Quotient] = {}
    inflows: dict[int, dict[tuple[str, int], Quotient]] = {state: {} for state in rows}
    solved: dict[int, dict[tuple[str, int], Quotient]] = {}
    for (state,) in components(rows):
        leaving = total(rows[state].values()) or solver.field.zero
        own = leaving.key()
        rates[own] = leaving
        terms = {(own, 0): solver.start[state]} if state in solver.start else {}
        for (rate, k), weight in inflows.pop(state).items():
            if rate == own:
                accumulate(terms, (own, k + 1), weight / (k + 1))
                continue
            gap = leaving - rates[rate]
            for j in range(k + 1):
                weight = weight / gap
                accumulate(terms, (rate, k - j), weight * ((-1) ** j * perm(k, j)))
            accumulate(terms, (own, 0), weight * (-((-1) ** k) * perm(k)))
        solved[state] = {key: weight for key, weight in terms.items() if weight}
        for target, rate in rows[state].items():
            for key, weight in solved[state].items():
                accumulate(inflows[target], key, weight * rate)
    decays = {key: decay(rate.to_expr() if rate else sp.S.Zero, time) for key, rate in rates.items()}
    values = []
    for group in groups:
        summed: dict[tuple[str, int], Quotient] = {}
        for state in group:
            for (rate, k), weight in solved.get(state, {}).items():
                accumulate(summed, (rate, k), -weight * rates[rate] if slopes else weight)
                if slopes and k:
                    accumulate(summed, (rate, k - 1), weight * k)
        solver.field.spend(0, sum(map(len, summed.values())))
        values.append(sp.Add(*(sp.Mul(c.to_expr(), time**k, decays[a]) for (a, k), c in summed.items())))
    return values
