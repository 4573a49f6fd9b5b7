"""A chain solved with its rates left as symbols."""

from collections.abc import Iterable, Sequence
from functools import cached_property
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
    flow_into,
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
# Every term holds a power of every symbol, so beyond this many each operation costs more.
_CHEAP_SYMBOLS = 40
# SymPy prints and substitutes by recursion, several frames for each level.
_DEEPEST = 40


class Exact:
    """The rates of a chain in a field of rational functions. Times are in terms of the chain's clock."""

    def __init__(self, chain: MarkovChain, *extra: Expr, unit: Expr = sp.S.One, effort: float = 1) -> None:
        check_size(chain)
        rates = {rate: _divided(rate, unit) for rate in chain.arrows.rates}
        symbols = set().union(*(rate.free_symbols for rate in rates.values()))
        effort /= max(1, len(symbols) / _CHEAP_SYMBOLS)
        self.field = Field([*rates.values(), *(chance for _, chance in chain.start), *extra], effort)
        arrows = ((a, b, self.field.of(rates[rate])) for a, b, rate in chain.arrows)
        self.rows = rows_of(len(chain.states), (arrow for arrow in arrows if arrow[2]))
        self.start: Vector = {state: self.field.of(chance) for state, chance in chain.start}
        self.live = reached(self.rows, self.start)

    def transforms(self, groups: Groups, s: sp.Symbol) -> list[Quotient]:
        shift = self.field.of(s)
        if len(groups) == 1:
            solver = Elimination(self.rows, self.live, shift=shift, last=self.start)
            reward = {state: self.field.one for state in groups[0] if state in self.live}
            return [weighted(self.start, solver.right(reward, self.start)) or self.field.zero]
        solved = Elimination(self.rows, self.live, shift=shift).left(self.start)
        return [value or self.field.zero for value in _sums(solved, groups)]


def _written(value: Any) -> Expr:
    return value.to_expr() if value else sp.S.Zero


def _sums(values: Vector, groups: Groups) -> list[Any]:
    return [total(values[state] for state in group if state in values) for group in groups]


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
    return sp.oo if value is None else _written(value) / unit**order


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
    return list(map(_written, _sums(times, groups)))


class LongRun:
    """Where a chain settles, from its initial state."""

    def __init__(self, chain: MarkovChain) -> None:
        self._down, self._unit = chain.down, _common_factor(chain.arrows.rates)
        self._solver = solver = Exact(chain, unit=self._unit)
        self._chances = limit(solver.rows, solver.start, solver.field.one, exact=True)

    def of(self, groups: Groups) -> list[Expr]:
        return list(map(_written, _sums(self._chances, groups)))

    def frequency(self) -> Expr:
        """How often the chain goes from a working state to a failed one."""
        return _written(flow_into(self._down, self._solver.rows, self._chances)) * self._unit


class Transient:
    """The probabilities at `time`, and their Laplace transforms."""

    def __init__(self, chain: MarkovChain, time: Expr) -> None:
        self._chain, self._time = chain, time
        self._transforms: dict[str, list[Quotient]] = {}

    def of(self, groups: Groups, order: int = 0) -> list[Expr]:
        """`order` 1 gives the slopes, and -1 the integrals from 0."""
        if order >= 0 and self._is_acyclic:
            try:
                return self._convolved.of(groups, self._time, slopes=order == 1)
            except TooLarge:
                # A row of distinct rates is shorter by its transform.
                if len(self._chain.states) > _LONGEST_ROW:
                    raise
                self._is_acyclic = False
        found, s = self._transformed(groups), self._solver.field.of(_FREQUENCY)
        if order == 1:
            found = [x * s - first for x, first in zip(found, _sums(self._solver.start, groups), strict=True)]
        return [self.inverter(x / s if order == -1 else x) for x in found]

    def flow(self, order: int) -> Expr:
        """The flow from working states to failed ones, or with `order` -1 its integral."""
        solver, s = self._solver, self._solver.field.of(_FREQUENCY)
        found = flow_into(
            self._chain.down, solver.rows, Elimination(solver.rows, solver.live, shift=s).left(solver.start)
        )
        return self.inverter(found / s if order == -1 else found) if found else sp.S.Zero

    def transforms(self, groups: Groups, s: Expr) -> list[Expr]:
        written = (self.inverter.written(x) if x else sp.S.Zero for x in self._transformed(groups))
        return [transform.xreplace({_FREQUENCY: s}) for transform in written]

    @cached_property
    def inverter(self) -> Inverter:
        return Inverter(self._solver.field, _FREQUENCY, self._time)

    @cached_property
    def _is_acyclic(self) -> bool:
        return is_acyclic(rows_of(len(self._chain.states), self._chain.arrows))

    @cached_property
    def _convolved(self) -> "_Convolved":
        return _Convolved(Exact(self._chain, effort=0.5))

    @cached_property
    def _solver(self) -> Exact:
        return Exact(self._chain, _FREQUENCY)

    def _transformed(self, groups: Groups) -> list[Quotient]:
        if str(groups) not in self._transforms:
            self._transforms[str(groups)] = self._solver.transforms(groups, _FREQUENCY)
        return self._transforms[str(groups)]


# A function of time: the coefficient of t**k * exp(-rate * t), by the key of the rate and by k.
_Terms = dict[tuple[str, int], Quotient]


class _Convolved:
    """With no cycle, each probability is its inflow convolved with one exponential."""

    def __init__(self, solver: Exact) -> None:
        rows: Rows = {state: solver.rows[state] for state in sorted(solver.live)}
        inflows: dict[int, _Terms] = {state: {} for state in rows}
        self.field = solver.field
        self.rates: dict[str, Quotient] = {}
        self.solved: dict[int, _Terms] = {}
        for (state,) in components(rows):
            leaving = total(rows[state].values()) or solver.field.zero
            self.solved[state] = self._leaking(leaving, inflows.pop(state), solver.start.get(state))
            for target, rate in rows[state].items():
                for key, weight in self.solved[state].items():
                    accumulate(inflows[target], key, weight * rate)

    def _leaking(self, leaving: Quotient, inflow: _Terms, start: Quotient | None) -> _Terms:
        own = leaving.key()
        self.rates[own] = leaving
        terms = {(own, 0): start} if start else {}
        for (rate, k), weight in inflow.items():
            if rate == own:
                accumulate(terms, (own, k + 1), weight / (k + 1))
                continue
            gap = leaving - self.rates[rate]
            for j in range(k + 1):
                weight = weight / gap
                accumulate(terms, (rate, k - j), weight * ((-1) ** j * perm(k, j)))
            accumulate(terms, (own, 0), weight * (-((-1) ** k) * perm(k)))
        return {key: weight for key, weight in terms.items() if weight}

    def of(self, groups: Groups, time: Expr, *, slopes: bool) -> list[Expr]:
        decays = {key: decay(_written(rate), time) for key, rate in self.rates.items()}
        values = []
        for group in groups:
            summed: _Terms = {}
            for state in group:
                for (rate, k), weight in self.solved.get(state, {}).items():
                    accumulate(summed, (rate, k), -weight * self.rates[rate] if slopes else weight)
                    if slopes and k:
                        accumulate(summed, (rate, k - 1), weight * k)
            self.field.spend(0, sum(map(len, summed.values())))
            values.append(sp.Add(*(sp.Mul(c.to_expr(), time**k, decays[a]) for (a, k), c in summed.items())))
        return values
