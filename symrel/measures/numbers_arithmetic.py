"""Probability on the terms of a numeric graph, with no subtraction that could lose digits."""

from __future__ import annotations

from collections.abc import Sequence
from math import comb

import sympy as sp

from symrel.algebra.numeric.graph import Graph, Term
from symrel.logic.diagram_kernel import large_diagram_chance, large_diagram_slopes
from symrel.logic.plan import Diagram
from symrel.logic.walk import Arithmetic, Chance, Members

# Up to these counts, plain products are accurate enough; a power multiplies the error of its base.
_SQUARED_COPIES = 16
_POLYNOMIAL_COPIES = 300
_SHARP_VOTE = 1000
# Any value near 1/2 would do. This one is unlikely to be met exactly, which error bounds could not decide.
_NEARLY_HALF = 0.4371


class TermArithmetic(Arithmetic[Term]):
    """With `vast`, there are so many parts that rounding must be kept from growing through nested powers."""

    def __init__(self, graph: Graph, vast: bool = False) -> None:
        self.graph = graph
        self.vast = vast
        # The chances that votes among copies have been taken of.
        self.voted: list[Chance[Term]] = []

    def constant(self, value: sp.Expr) -> Term:
        return self.graph.of(value)

    def sum(self, terms: Sequence[Term]) -> Term:
        return self.graph.sum(terms)

    def product(self, factors: Sequence[Term]) -> Term:
        return self.graph.product(factors)

    def repeated(self, chance: Chance[Term], count: sp.Expr) -> Chance[Term]:
        if count.is_Integer and count <= _SQUARED_COPIES:
            return super().repeated(self._base(chance), count)
        return surviving(self._log_power(chance, count))

    def exactly(self, working: sp.Expr, count: sp.Expr, chance: Chance[Term]) -> Term:
        graph, failed = self.graph, count - working
        if working.is_negative or failed.is_negative:
            return graph.zero
        if count.is_Integer and working.is_Integer and count <= _POLYNOMIAL_COPIES:
            chance, rest = self._base(chance), comb(int(count), int(working))
            return _times_power(
                _times_power(graph.of(rest), chance.works, int(working)), chance.fails, int(failed)
            )
        whole, first, second = (graph.apply("lgamma", n + 1) for n in (count, working, failed))
        powers = self._log_power(chance, working) + self._log_power(chance.opposite, failed)
        return graph.apply("exp", whole - first - second + powers)

    def binomial(self, needed: sp.Expr, count: sp.Expr, chance: Chance[Term]) -> Chance[Term]:
        fatal = count - needed + 1
        if needed.is_nonpositive or fatal.is_nonpositive:
            return self.certain(bool(needed.is_nonpositive))
        if needed.is_Integer and count.is_Integer and count <= _POLYNOMIAL_COPIES:
            chance = self._base(chance)
            self.voted.append(chance)
            return Chance(
                _first_to(int(needed), int(fatal), chance),
                _first_to(int(fatal), int(needed), chance.opposite),
            )
        graph = self.graph
        k, m = graph.of(needed), graph.of(fatal)
        self.voted.append(chance)

        def side(by_fails: str, by_works: str) -> Term:
            return _from_smaller(
                chance, graph.apply(by_fails, m, k, chance.fails), graph.apply(by_works, k, m, chance.works)
            )

        result = Chance(side("beta_q", "beta_p"), side("beta_p", "beta_q"))
        if count.is_Integer and count > _SHARP_VOTE and graph.repeated:
            # In the tails of a sharp vote, the rounding of p alone can cost more than a thousand of its own.
            steepness = 4 * graph.apply("abs", k * chance.fails - m * chance.works)
            for tail in (term for term in result if term.op == "where"):
                graph.magnifying[tail] = 1 + steepness * graph.apply("lt", tail, _NEARLY_HALF)
        for threshold, works in ((k, True), (m, False)):
            settled = graph.apply("le", threshold, 0)
            result = Chance(
                *(
                    graph.apply("where", settled, *pair)
                    for pair in zip(self.certain(works), result, strict=True)
                )
            )
        return result

    def diagram(self, plan: Diagram, input_chances: Sequence[Chance[Term]]) -> Chance[Term]:
        return large_diagram_chance(self.graph, plan, input_chances) or super().diagram(plan, input_chances)

    def diagram_slopes(self, plan: Diagram, input_chances: Sequence[Chance[Term]]) -> Sequence[Term] | None:
        return large_diagram_slopes(self.graph, plan, input_chances)

    def _base(self, chance: Chance[Term]) -> Chance[Term]:
        """The same chance, fit to be raised to a power: a side near 1 is taken afresh from the other."""
        if not self.vast:
            return chance
        return Chance(
            *(
                self.graph.nonnegative(_from_smaller(x, 1 - x.fails, x.works))
                for x in (chance, chance.opposite)
            )
        )

    def _log_power(self, chance: Chance[Term], count: sp.Expr) -> Term:
        """The logarithm of the chance that all of `count` copies work."""
        graph, copies = self.graph, self.graph.of(count)
        logarithm = _from_smaller(
            chance, graph.apply("log1p", -chance.fails), graph.apply("log", chance.works)
        )
        return graph.apply("where", graph.apply("eq", copies, 0), 0, copies * logarithm)


class MergingArithmetic(TermArithmetic):
    """Adds up the constant rates of parts in series, so that they share one exponential."""

    def __init__(self, graph: Graph, time: Term, vast: bool = False) -> None:
        super().__init__(graph, vast)
        self.time = time
        self.rates: dict[Chance[Term], Term] = {}

    def exponential(self, rate: Term, chance: Chance[Term] | None = None) -> Chance[Term]:
        """The chance of a part with this rate, which the caller may have at hand."""
        chance = chance or surviving(exposure(-rate, self.time))
        self.rates[chance] = rate
        return chance

    def series(self, members: Members[Term]) -> Chance[Term]:
        graph = self.graph
        rates = [
            graph.nonnegative(graph.of(n)) * self.rates[chance]
            for chance, n in members
            if chance in self.rates
        ]
        others = [member for member in members if member[0] not in self.rates]
        merged = [(self.exponential(graph.sum(rates)), sp.S.One)] if rates else []
        return super().series([*merged, *others])


class OneSidedArithmetic(MergingArithmetic):
    """For a coherent system of which only one side is wanted, at the cost of one exponential a rate.

    An error of one rounding in the other side of any input changes the wanted side by at most one rounding of
    its own size, because the system is no likelier to be on the wanted side when that input is not.
    """

    def __init__(self, graph: Graph, time: Term, side: int) -> None:
        super().__init__(graph, time)
        self.side = side

    def completed(self, chance: Chance[Term]) -> Chance[Term]:
        known = Chance(chance[self.side], self.graph.apply("complement", chance[self.side]))
        return known.opposite if self.side else known

    def exponential(self, rate: Term, chance: Chance[Term] | None = None) -> Chance[Term]:
        chance = self.completed(super().exponential(rate, chance))
        self.rates[chance] = rate
        return chance

    def repeated(self, chance: Chance[Term], count: sp.Expr) -> Chance[Term]:
        return Arithmetic.repeated(self, chance, count)


def exposure(rate: Term, time: Term) -> Term:
    graph = time.graph
    return graph.exposure(rate, time if time.number is not None else graph.approached(time))


def surviving(logarithm: Term) -> Chance[Term]:
    """The chance whose working side has this logarithm."""
    graph = logarithm.graph
    return Chance(graph.apply("exp", logarithm), graph.nonnegative(-graph.apply("expm1", logarithm)))


def mostly_works(chance: Chance[Term]) -> Term:
    return chance.fails.graph.apply("lt", chance.fails, _NEARLY_HALF)


def _from_smaller(chance: Chance[Term], by_fails: Term, by_works: Term) -> Term:
    graph = by_fails.graph
    result = graph.either(mostly_works(chance), by_fails, by_works)
    if result.op == "where":
        graph.stable[result] = chance
    return result


def _first_to(wins: int, losses: int, chance: Chance[Term]) -> Term:
    """The chance of finding `wins` working copies before `losses` failed ones, in any fixed order."""
    total = chance.works.graph.zero
    for failed in reversed(range(losses)):
        total = total * chance.fails + comb(wins - 1 + failed, failed)
    return _times_power(total, chance.works, wins)


def _times_power(large: Term, base: Term, exponent: int) -> Term:
    """In two halves, since the whole power may underflow where the product does not."""
    half = base ** (exponent // 2)
    return large * half * half * base ** (exponent % 2)
