"""Lifetimes for which textbooks have a formula, even where the number of units is a symbol."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cached_property
from math import comb, prod
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr

from symrel.algebra.exppoly import decay
from symrel.algebra.unevaluated import Sum, summation_index
from symrel.bounds import current_limits
from symrel.errors import TooLarge, Unsupported
from symrel.measures.dynamic.by_chain import ChainLifetime
from symrel.measures.dynamic.lifetime import DynamicLifetime, moment_name
from symrel.measures.recorder import Recorder, silent
from symrel.model.chain import Arrows, MarkovChain
from symrel.model.dynamic import LoadSharing, Standby, innermost
from symrel.model.laws import Erlang
from symrel.model.node import Node, bottom_up
from symrel.model.parts import Component
from symrel.model.structure import Copies, Vote, multiplicity

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

General = Callable[[], DynamicLifetime]

# From this many unlike units on, one fraction has far more terms than the sum over their subsets.
_UNLIKE_UNITS = 4
# From this many equal spares on, a sum reads better than its terms.
_MANY_SPARES = 12
_FEW_STAGES = 8


def textbook_lifetime(block: Node, general: General) -> DynamicLifetime | None:
    """`general` gives the lifetime by the usual route, for all that the formula does not cover."""
    parts = [innermost(node) for node in block.inputs]
    plain = [part for part in parts if isinstance(part, Component) and part.rate is not None]
    if (
        not parts
        or len(set(plain)) < len(parts)
        or any(isinstance(x, Copies) and x.shared for x in bottom_up(block))
    ):
        return None
    total = sp.Add(*map(multiplicity, block.inputs))
    alike, repaired = len({(x.rate, x.repair) for x in plain}) == 1, any(part.repairable for part in plain)
    if any(part.rate == 0 for part in plain):
        return None
    if isinstance(block, Standby) and alike and not repaired and (block.dormant == 0 or block.switch == 1):
        return _Spares(block, plain[0], general) if not total.is_Integer or total > _MANY_SPARES else None
    if isinstance(block, Vote | LoadSharing) and alike:
        needed = block.needed if isinstance(block, Vote) else block.k
        if not total.is_Integer and (total - needed).is_Integer and 0 <= total - needed <= _FEW_STAGES:
            return _stages(block, plain[0], int(total - needed))
        tabulated = isinstance(block, LoadSharing) and block.formula is None
        if not (total.is_Integer and needed.is_Integer) and not tabulated:
            return _BirthAndDeath(block, plain[0], general)
    if isinstance(block, Vote) and block.needed == 1 and total.is_Integer and not alike:
        return _Renewal(block, plain[0], general)
    return None


def _stages(block: Vote | LoadSharing, part: Component, spare: int) -> DynamicLifetime:
    """With n - k a number, the chain has that many stages, and n enters only its rates."""
    arrows = []
    for failed in range(spare + 1):
        factor = block.factor(failed) if isinstance(block, LoadSharing) else 1
        arrows.append((failed, failed + 1, sp.Mul(block.total - failed, factor, part.rate)))
        if failed and part.repair is not None:
            arrows.append((failed, failed - 1, failed * part.repair))
    states, notes = range(spare + 2), ["A state of the Markov chain is the number of failed units."]
    chain = MarkovChain.numbered(
        states, Arrows.of(arrows), [(0, sp.S.One)], [spare + 1], None, block.name, notes
    )
    return ChainLifetime(chain)


class _Shortcut(DynamicLifetime):
    """A formula for some results, and the usual route for the rest."""

    def __init__(self, block: Node, part: Component, general: General) -> None:
        self.block, self._general = block, general
        self.rate: Expr = part.rate
        self.repair = part.repair or sp.S.Zero
        self.total = sp.Add(*map(multiplicity, block.inputs))

    @cached_property
    def general(self) -> DynamicLifetime:
        return self._general()

    def mean(self, record: Recorder) -> tuple[str, Expr] | None:
        """The mean time to failure, with the reason for it."""
        raise NotImplementedError

    def survival(self, record: Recorder, time: Expr) -> Expr:
        return self.general.survival(record, time)

    def density(self, time: Expr) -> Expr | None:
        return self.general.density(time)

    def moment(self, order: Expr, record: Recorder) -> Expr | None:
        found = self.mean(record) if order == 1 else None
        if found is None:
            return self.general.moment(order, record)
        record.positive(self.rate)
        record.step(found[0], moment_name(record, order), found[1])
        return found[1]

    def terms(self, graph: Graph, time: Term) -> tuple[Term, ...]:
        return self.general.terms(graph, time)

    def moment_term(self, graph: Graph, order: Expr) -> Term | None:
        found = self.mean(silent()) if order == 1 and not self.total.is_Integer else None
        return self.general.moment_term(graph, order) if found is None else graph.of(found[1])

    def time_scales(self, graph: Graph) -> list[Term]:
        return self.general.time_scales(graph)

    def by_chain(self) -> DynamicLifetime:
        try:
            return self.general
        except (TooLarge, Unsupported):
            return self


class _Spares(_Shortcut):
    """Equal units in standby: cold, or warm with a perfect switch."""

    block: Standby

    def survival(self, record: Recorder, time: Expr) -> Expr:
        if time == 0 or time is sp.oo:
            record.positive(self.rate)
            return sp.S.One if time == 0 else sp.S.Zero
        dormant, switch = self.block.dormant, self.block.switch
        i = summation_index(self.total, self.rate, dormant, switch, time)
        if dormant == 0:
            record.assume("Cold spares are used one after another, so their failures are a Poisson process.")
            term = (switch * self.rate * time) ** i / sp.factorial(i)
        else:
            record.assume("With warm spares, the number of failures has a negative binomial law.")
            record.positive(dormant)
            term = sp.binomial(1 / dormant + i - 1, i) * (1 - decay(dormant * self.rate, time)) ** i
        return decay(self.rate, time) * Sum(term, (i, 0, self.total - 1))

    def density(self, time: Expr) -> Expr | None:
        return self._erlang.density(time) if self._erlang else None

    def moment(self, order: Expr, record: Recorder) -> Expr | None:
        if order == 1 or not self._erlang:
            return super().moment(order, record)
        result = self._erlang.moment(order)
        record.step("A sum of equal exponential lives has an Erlang law.", moment_name(record, order), result)
        return result

    def terms(self, graph: Graph, time: Term) -> tuple[Term, ...]:
        from symrel.measures.numbers.units import law_life

        life = self._erlang and law_life(self._erlang, graph, time)
        return (*life.chance, life.density()) if life else super().terms(graph, time)

    def moment_term(self, graph: Graph, order: Expr) -> Term | None:
        return graph.of(self._erlang.moment(order)) if self._erlang else super().moment_term(graph, order)

    def time_scales(self, graph: Graph) -> list[Term]:
        return [graph.of(1 / self.rate), graph.of(self.total / self.rate)]

    @property
    def _erlang(self) -> Erlang | None:
        return Erlang(self.total, self.rate) if self.block.settings() == (0, 1) else None

    def mean(self, record: Recorder) -> tuple[str, Expr]:
        dormant, switch = self.block.dormant, self.block.switch
        i = summation_index(self.total, self.rate, dormant, switch)
        if dormant != 0:
            reason = (
                "While i spares wait, the next failure comes at their rates plus that of the running unit."
            )
            return reason, Sum(1 / (1 + i * dormant), (i, 0, self.total - 1)) / self.rate
        if switch == 1:
            return "The mean lives of cold units add up.", self.total / self.rate
        record.condition(sp.Ne(switch, 1))
        reason = (
            "Each unit adds its mean life if all switch-overs before it succeed, which is a geometric series."
        )
        return reason, (1 - switch**self.total) / ((1 - switch) * self.rate)


class _BirthAndDeath(_Shortcut):
    """k out of n equal units that share a load, or are each repaired, or both."""

    def mean(self, record: Recorder) -> tuple[str, Expr]:
        block, n = self.block, self.total
        assert isinstance(block, Vote | LoadSharing)
        factor = block.factor if isinstance(block, LoadSharing) else lambda failed: sp.S.One
        spare = n - (block.needed if isinstance(block, Vote) else block.k)
        inside = (n, spare, self.rate, self.repair, factor(spare))
        i = summation_index(*inside)
        stay = 1 / ((n - i) * factor(i))
        if self.repair == 0:
            reason = (
                "With i units failed, the survivors' rates add up; the mean times of these stages add up too."
            )
            return reason, Sum(stay, (i, 0, spare)) / self.rate
        if isinstance(block, LoadSharing):
            raise Unsupported(
                f"{block.label} is repaired, so its counts cannot stay symbols; give them values"
            )
        j = summation_index(*inside, i)
        returns = sp.binomial(n, j) / sp.binomial(n, i) * (self.repair / self.rate) ** (i - j)
        reason = "In this birth and death chain, the mean times from i to i + 1 failures add up."
        return reason, Sum(stay * Sum(returns, (j, 0, i)), (i, 0, spare)) / self.rate


class _Renewal(_Shortcut):
    """Unlike repairable units in parallel.

    All are down in just one state. The mean time to reach it is the integral of P(down, from down) less
    P(down, from new), over the steady P(down), and each of these is a product over the units.
    """

    def mean(self, record: Recorder) -> tuple[str, Expr] | None:
        counts: dict[tuple[Expr, Expr], int] = {}
        for node in self.block.inputs:
            part = innermost(node)
            assert isinstance(part, Component)
            rates = (part.rate, part.repair or sp.S.Zero)
            counts[rates] = counts.get(rates, 0) + int(multiplicity(node))
        size = prod(count + 1 for count in counts.values())
        if size < 2**_UNLIKE_UNITS or size > current_limits().terms:
            return None
        terms = []
        for chosen in itertools.islice(itertools.product(*(range(n + 1) for n in counts.values())), 1, None):
            picks = [(rate, repair, j) for (rate, repair), j in zip(counts, chosen, strict=True) if j]
            odds = sp.Mul(*((repair / rate) ** j for rate, repair, j in picks)) - (-1) ** sum(chosen)
            speed = sp.Add(*(j * (rate + repair) for rate, repair, j in picks))
            terms.append(sp.Mul(prod(map(comb, counts.values(), chosen)), odds, 1 / speed))
        for rate, _ in counts:
            record.positive(rate)
        record.assume("Each repairable part has a repair crew of its own.")
        reason = (
            "The units are independent and all are down in just one state. The renewal equation for the "
            "first visit to that state gives one term for each set of units."
        )
        return reason, sp.Add(*terms)
