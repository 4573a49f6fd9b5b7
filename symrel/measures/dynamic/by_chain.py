"""A chain's probabilities and moments, as formulas with their steps and as numeric terms."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exppoly import ExpPoly
from symrel.errors import Unsupported
from symrel.markov import exact
from symrel.markov.equations import pace
from symrel.markov.slots import own_chain
from symrel.measures.dynamic.chain_steps import NEVER, ChainSteps, record_conditions
from symrel.measures.dynamic.lifetime import DynamicLifetime, moment_name
from symrel.measures.lifetimes import survival_at
from symrel.measures.recorder import Recorder, silent
from symrel.model.chain import MarkovChain
from symrel.model.inventory import inventory
from symrel.model.laws import Law, Weibull
from symrel.model.parts import Component

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term
    from symrel.markov.numeric.layout import Layout

_SAMPLED_RATES = 40


class ChainSolution:
    """With `each_state`, results come for every state, and otherwise for the working and the failed ones."""

    def __init__(self, chain: MarkovChain, *, each_state: bool = False) -> None:
        self.chain = own_chain(chain) or chain
        self.each_state = each_state
        states = range(len(chain.states))
        split = [[x for x in states if x not in chain.down], sorted(chain.down)]
        self.groups = [[state] for state in states] if each_state else split
        self._kernels: dict[tuple[str, int], Any] = {}

    def age(self, at: Expr, record: Recorder) -> Expr:
        """The time in which the rates are constant."""
        clock = self.chain.clock
        if clock is None or at == 0:
            return at
        if at is not sp.oo:
            return clock.cumulative_hazard(at)
        survival = survival_at(Component("clock", law=clock), record, inventory(self.chain).time, at)
        return sp.oo if survival == 0 else sp.expand_log(-sp.log(survival), force=True)

    def probabilities(self, record: Recorder, at: Expr, *, working_only: bool = False) -> list[Expr]:
        chain, age = self.chain, self.age(at, record)
        groups = self.groups[:1] if working_only else self.groups
        if age is sp.oo:
            return Settled(self, record).probabilities(groups)
        if age == 0:
            ChainSteps(chain, record).equations()
            return [sp.Add(*(chance for state, chance in chain.start if state in group)) for group in groups]
        transient = exact.Transient(chain, age)
        values = transient.of(groups)
        steps = ChainSteps(chain, record, at, working_only=working_only)
        steps.transformed(transient)
        steps.inverted(transient, age, each_state=not self.each_state)
        if not self.each_state:
            steps.summed(steps.chances_then(), values)
        record_conditions(record, values)
        return values

    def flow(self, time: Expr, order: int = 0) -> Expr:
        """The flow from working states to failed ones, or with `order` -1 its integral."""
        flow = exact.Transient(self.chain, self.age(time, silent())).flow(order)
        return flow if order else pace(self.chain, time) * flow

    def require_constant_rates(self, what: str) -> None:
        if self.chain.clock is not None:
            raise Unsupported(
                f"{what} needs constant rates, but this chain has a clock; take the chain without it, whose "
                "results are in terms of the clock's cumulative hazard"
            )

    def call(self, graph: Graph, kind: str, *last: Term, order: int = 0) -> tuple[Term, ...]:
        from symrel.markov.numeric import kernels

        if (kind, order) not in self._kernels:
            self._kernels[kind, order] = getattr(kernels, kind)(self._layout, order or self.each_state)
        return graph.call(self._kernels[kind, order], [*map(graph.of, self._layout.inputs), *last])

    @cached_property
    def _layout(self) -> Layout:
        from symrel.markov.numeric.layout import Layout

        return Layout(self.chain)

    def terms(self, graph: Graph, time: Term | None) -> tuple[Term, ...]:
        """The probabilities, and unless they are for each state also the flow into the failed states."""
        clock = self.chain.clock
        if time is None or time is graph.of(sp.oo):
            age = self.age(sp.oo, silent())
            return self.call(graph, "Limit") if age is sp.oo else self.call(graph, "Transient", graph.of(age))
        if clock is None:
            return self.call(graph, "Transient", time)
        age_term, hazard = _clock_terms(clock, graph, time)
        outputs = self.call(graph, "Transient", age_term)
        return outputs if self.each_state else (*outputs[:2], outputs[2] * hazard())

    def time_scales(self, graph: Graph) -> list[Term]:
        clock, rates = self.chain.clock, self.chain.arrows.rates
        if clock is not None:
            return [graph.of(clock.time_scale())]
        return [1 / graph.of(rate) for rate in rates[:: len(rates) // _SAMPLED_RATES + 1]]


def _clock_terms(clock: Law, graph: Graph, time: Term) -> tuple[Term, Callable[[], Term]]:
    """The cumulative hazard, and the hazard on demand."""
    from symrel.measures.numbers.units import law_life

    life = law_life(clock, graph, time)
    (works, fails), density, hazard = life.chance, life.density, life.hazard
    if hazard is not None:
        age = sp.Dummy("age", positive=True)
        cumulative = graph.of(clock.cumulative_hazard(age), {age: time})
    else:
        early = graph.apply("lt", fails, 0.5)
        cumulative = -graph.either(early, graph.apply("log1p", -fails), graph.apply("log", works))
    return graph.nonnegative(cumulative), hazard or (lambda: density() / works)


class Settled:
    """A chain in the long run. Its probabilities and its frequency of failure come from one solve."""

    def __init__(self, solution: ChainSolution, record: Recorder) -> None:
        self.solution, self.record = solution, record
        self.long_run = exact.LongRun(solution.chain)
        self.steps = ChainSteps(solution.chain, record)

    def probabilities(self, groups: exact.Groups) -> list[Expr]:
        values = self.long_run.of(groups)
        self.steps.balanced(None if self.solution.each_state else self.long_run)
        if not self.solution.each_state:
            self.steps.summed(self.steps.limits, values)
        record_conditions(self.record, values)
        return values

    def frequency(self) -> Expr:
        frequency = self.long_run.frequency()
        self.steps.crossing(frequency)
        return frequency


class ChainLifetime(DynamicLifetime):
    """The time until a chain reaches its failed state, which has no way out."""

    def __init__(self, chain: MarkovChain) -> None:
        self.solution = ChainSolution(chain)
        self.chain = self.solution.chain

    def survival(self, record: Recorder, time: Expr) -> Expr:
        if not self.chain.down:
            record.assume("No failed state can be reached.")
            return sp.S.One
        return self.solution.probabilities(record, time, working_only=True)[0]

    def density(self, time: Expr) -> Expr:
        transient = exact.Transient(self.chain, self.solution.age(time, silent()))
        return pace(self.chain, time) * transient.of(self.solution.groups[1:], order=1)[0]

    def moment(self, order: Expr, record: Recorder) -> Expr | None:
        if self.chain.clock is not None or not order.is_Integer:
            return self._moment_by_terms(order, record)
        result = exact.moment(self.chain, int(order))
        steps = ChainSteps(self.chain, record, working_only=True)
        steps.moment(moment_name(record, order), int(order), result)
        record_conditions(record, [result])
        return result

    def _moment_by_terms(self, order: Expr, record: Recorder) -> Expr | None:
        """A Weibull clock only changes the order of the moment, and each term gives a gamma function."""
        clock, age = self.chain.clock or Weibull(1, 1), sp.Dummy("tau", positive=True)
        if not isinstance(clock, Weibull):
            return None
        terms = ExpPoly.from_expr(exact.Transient(self.chain, age).of(self.solution.groups[:1])[0], age)
        if terms is None:
            return None
        power, name = order / clock.shape, moment_name(record, order)
        if record.active:
            time = inventory(self.chain).time
            survival = self.survival(record, time)
            record.step("This gives the reliability.", record.name("R", None, time), survival)
        if any(rate == 0 for rate, _, _ in terms.items()):
            record.step(NEVER, name, sp.oo)
            return sp.oo
        weights = sp.Add(*(c * sp.rf(power, k) / a**k / a**power for a, k, c in terms.items()))
        result = clock.scale**order * sp.gamma(1 + power) * weights
        record.step("Each term of the reliability integrates to a gamma function.", name, result)
        return result

    def terms(self, graph: Graph, time: Term) -> tuple[Term, ...]:
        return self.solution.terms(graph, time)

    def moment_term(self, graph: Graph, order: Expr) -> Term | None:
        if self.chain.clock is not None or not order.is_Integer:
            return None
        return self.solution.call(graph, "Moment", order=int(order))[0]

    def time_scales(self, graph: Graph) -> list[Term]:
        mean = self.moment_term(graph, sp.S.One)
        return [*self.solution.time_scales(graph), *([] if mean is None else [mean])]
