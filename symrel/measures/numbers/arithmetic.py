"""Probability on the terms of a numeric graph, with no subtraction that could lose digits."""

from __future__ import annotations

from collections.abc import Sequence
from math import comb, inf

import sympy as sp

from symrel.algebra.numeric.graph import Graph, Term
from symrel.algebra.numeric.library_errors import SHORT_BETA
from symrel.logic.diagram_kernel import large_diagram_chance, large_diagram_slopes
from symrel.logic.plan import Diagram
from symrel.logic.walk import Arithmetic, Chance, Members

# Up to these counts, plain products are accurate enough; a power multiplies the error of its base.
_SQUARED_COPIES = 16
POLYNOMIAL_COPIES = 300
# Any value near 1/2 would do. This one is undoomed to be met exactly, which error bounds could not decide.
_NEARLY_HALF = 0.4371
_PAST_THE_MEAN = 1 - _NEARLY_HALF


class TermArithmetic(Arithmetic[Term]):
    """With `vast`, there are so many parts that rounding must be kept from growing through nested powers."""

    def __init__(self, graph: Graph, vast: bool = False) -> None:
        self.graph = graph
        self.vast = vast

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
        if count.is_Integer and working.is_Integer and count <= POLYNOMIAL_COPIES:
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
        if needed.is_Integer and count.is_Integer:
            if count <= POLYNOMIAL_COPIES:
                return self._small_vote(int(needed), int(fatal), self._base(chance))
            if fatal < SHORT_BETA:
                return self._lopsided_vote(int(needed), int(fatal), chance)
            if needed < SHORT_BETA:
                return self._lopsided_vote(int(fatal), int(needed), chance.opposite).opposite
        graph = self.graph
        k, m = graph.of(needed), graph.of(fatal)

        def side(by_fails: str, by_works: str) -> Term:
            return _from_smaller(
                chance, graph.apply(by_fails, m, k, chance.fails), graph.apply(by_works, k, m, chance.works)
            )

        result = Chance(side("beta_q", "beta_p"), side("beta_p", "beta_q"))
        for threshold, works in ((k, True), (m, False)):
            settled = graph.apply("le", threshold, 0)
            result = Chance(
                *(
                    graph.apply("where", settled, *pair)
                    for pair in zip(self.certain(works), result, strict=True)
                )
            )
        return result

    def _small_vote(self, wins: int, losses: int, chance: Chance[Term]) -> Chance[Term]:
        graph = self.graph
        result = Chance(
            _times_power(_first_to(wins, losses, chance.fails), chance.works, wins),
            _times_power(_first_to(losses, wins, chance.works), chance.fails, losses),
        )
        if self.vast and graph.repeated and chance.works.op == "where":
            # Both sides of the base then come from the smaller, so their errors mostly cancel.
            count = wins + losses - 1
            slope = _times_power(graph.of(count * comb(count - 1, wins - 1)), chance.works, wins - 1)
            slope, by_fails = _times_power(slope, chance.fails, losses - 1), mostly_works(chance)
            slopes = [(chance.fails, slope * by_fails), (chance.works, slope * (1 - by_fails))]
            for side in result:
                graph.stable[side], graph.conditioned[side] = chance, (count, slopes)
        return result

    def _lopsided_vote(self, wins: int, losses: int, chance: Chance[Term]) -> Chance[Term]:
        """Few `losses` among very many copies, where the incomplete beta function is right only if small."""
        graph = self.graph
        half = graph.apply("exp", self._log_power(chance, sp.Rational(wins, 2)))
        works = _first_to(wins, losses, chance.fails) * half * half
        doomed, tail = (
            graph.apply("lt", works, _PAST_THE_MEAN),
            graph.apply("beta_p", losses, wins, chance.fails),
        )
        return Chance(
            graph.either(doomed, works, graph.apply("complement", tail)),
            graph.either(doomed, graph.apply("complement", works), tail),
        )

    def diagram(self, plan: Diagram, input_chances: Sequence[Chance[Term]]) -> Chance[Term]:
        return large_diagram_chance(self.graph, plan, input_chances) or super().diagram(plan, input_chances)

    def diagram_slopes(self, plan: Diagram, input_chances: Sequence[Chance[Term]]) -> Sequence[Term] | None:
        return large_diagram_slopes(self.graph, plan, input_chances)

    def _base(self, chance: Chance[Term]) -> Chance[Term]:
        """The same chance, fit to be raised to a power: a side near 1 is taken afresh from the other."""
        if not self.vast:
            return chance
        graph = self.graph
        works, fails = (graph.apply("complement", side) for side in chance.opposite)
        return Chance(_from_smaller(chance, works, chance.works), _from_smaller(chance, chance.fails, fails))

    def _log_power(self, chance: Chance[Term], count: sp.Expr) -> Term:
        """The logarithm of the chance that all of `count` copies work."""
        graph = self.graph
        if chance.works.op == "exp":
            return self._times(count, chance.works.args[0])
        by_fails, by_works = graph.apply("log1p", -chance.fails), graph.apply("log", chance.works)
        return self._times(count, _from_smaller(chance, by_fails, by_works))

    def _times(self, count: sp.Expr, logarithm: Term) -> Term:
        """No copies give zero, even of a part that has surely failed."""
        graph, copies = self.graph, self.graph.nonnegative(self.graph.of(count))
        return graph.apply("where", graph.apply("eq", copies, 0), 0, copies * logarithm)


class MergingArithmetic(TermArithmetic):
    """Adds up the hazards of parts in series, so that they share one exponential."""

    def __init__(self, graph: Graph, time: Term, vast: bool = False, widest: float = inf) -> None:
        """A series of more than `widest` members is a sum of logarithms, as a product would drift."""
        super().__init__(graph, vast)
        self.widest = widest
        self.time = time
        self.rates: dict[Chance[Term], Term] = {}
        # The logarithm of the working side, for those chances whose hazard is not constant.
        self.logarithms: dict[Chance[Term], Term] = {}

    def completed(self, chance: Chance[Term]) -> Chance[Term]:
        return chance

    def exponential(self, rate: Term) -> Chance[Term]:
        chance = self.completed(surviving(exposure(-rate, self.time)))
        self.rates[chance] = rate
        return chance

    def ageing(self, logarithm: Term) -> Chance[Term]:
        chance = self.completed(surviving(logarithm))
        self.logarithms[chance] = logarithm
        return chance

    def series(self, members: Members[Term]) -> Chance[Term]:
        graph = self.graph
        rates = [graph.nonnegative(graph.of(n)) * self.rates[x] for x, n in members if x in self.rates]
        logs = [self._times(n, self.logarithms[x]) for x, n in members if x in self.logarithms]
        others = [(x, n) for x, n in members if x not in self.rates and x not in self.logarithms]
        if len(others) > self.widest:
            logs, others = [*logs, *(self._log_power(*member) for member in others)], []
        if logs:
            logs += [exposure(-graph.sum(rates), self.time)]
            return super().series([(self.ageing(graph.sum(logs)), sp.S.One), *others])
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


def _first_to(wins: int, losses: int, fails: Term) -> Term:
    """The chance of `wins` working copies before `losses` failed ones, over that of `wins` in a row."""
    total = fails.graph.zero
    for failed in reversed(range(losses)):
        total = total * fails + comb(wins - 1 + failed, failed)
    return total


def _times_power(large: Term, base: Term, exponent: int) -> Term:
    """In two halves, since the whole power may underflow where the product does not."""
    half = base ** (exponent // 2)
    return large * half * half * base ** (exponent % 2)
