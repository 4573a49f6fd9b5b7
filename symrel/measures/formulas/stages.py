"""Moments of systems around a wide voting group, whose life is a run of stages between its failures.

The group's reliability is never multiplied out, so its size may be large or a symbol.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp
from sympy import Expr

from symrel.algebra.exppoly import ExpPoly
from symrel.algebra.rational import is_zero, tidy
from symrel.algebra.unevaluated import Product, Sum, summation_index
from symrel.logic.plan import Unit
from symrel.logic.walk import Chance, Members
from symrel.measures.first_failure import FirstFailure
from symrel.measures.formulas.integrals import Scales, lasts_for_some_counts, power_terms, stretched_moment
from symrel.measures.formulas.structure import written_out
from symrel.measures.formulas.textbook import SMALL_VOTE, WrittenOut
from symrel.measures.lifetimes import law_of
from symrel.model.laws import Erlang, Gamma

_ADDED_UP_STAGES = 300
_MULTIPLIED_OUT_STAGES = 4
_HIGHEST_ORDER = 8
_WRITTEN_OUT_COPIES = 14

Show = Callable[[Expr], Expr]


@dataclass(frozen=True)
class VotingGroup:
    """Works while `needed` of `count` copies do, each with the reliability exp(-rate * t**shape)."""

    needed: Expr
    count: Expr
    rate: Expr
    shape: Expr
    scales: Scales

    def moment(self, order: Expr) -> Expr | None:
        k, n = self.needed, self.count
        if self.shape != 1 or not order.is_Integer:
            i = summation_index(k, n, self.shape, order)
            weight = (-1) ** (i - k) * sp.binomial(i - 1, k - 1) * sp.binomial(n, i)
            one_copy = stretched_moment(self.rate, 0, self.shape, order, self.scales)
            return one_copy * Sum(weight / i ** (order / self.shape), (i, k, n))
        if order > _HIGHEST_ORDER:
            return None
        # The stages are independent, so their cumulants add up.
        cumulants = [sp.factorial(r - 1) * _harmonic_range(k, n, r) for r in range(1, int(order) + 1)]
        total = sp.Add(
            *(sp.bell(int(order), j, cumulants[: int(order) - j + 1]) for j in range(1, int(order) + 1))
        )
        return (cumulants[0] if order == 1 else total) / self.rate**order

    def fails_first(self, other_rate: Expr) -> Expr | None:
        """The chance that the group fails before a part with a constant rate does."""
        if self.shape != 1:
            return None
        stages = self.count - self.needed + 1
        i = summation_index(self.needed, self.count, self.rate, other_rate)
        passes = i * self.rate / (i * self.rate + other_rate)
        numeric = passes.free_symbols == {i} and self.count.is_Integer
        if stages.is_Integer and stages <= (_ADDED_UP_STAGES // 10 if numeric else _MULTIPLIED_OUT_STAGES):
            return sp.Mul(*(passes.xreplace({i: self.needed + j}) for j in range(stages)))
        return Product(passes, (i, self.needed, self.count))


@dataclass(frozen=True)
class GammaPart:
    shape: Expr
    rate: Expr

    def moment(self, order: Expr) -> Expr | None:
        return Gamma(self.shape, self.rate).moment(order)

    def fails_first(self, other_rate: Expr) -> Expr:
        return (self.rate / (self.rate + other_rate)) ** self.shape


def _harmonic_range(first: Expr, last: Expr, power: int) -> Expr:
    """The sum of 1 / i**power from `first` to `last`."""
    stages = last - first + 1
    numeric = first.is_Integer and last.is_Integer
    if stages.is_Integer and stages * power <= (_ADDED_UP_STAGES if numeric else _MULTIPLIED_OUT_STAGES):
        return sp.Add(*(1 / (first + j) ** power for j in range(stages)))

    def harmonic(n: Expr) -> Expr:
        keep = n.is_Integer and n > _MULTIPLIED_OUT_STAGES
        return sp.harmonic(*((n,) if power == 1 else (n, power)), evaluate=not keep)

    return harmonic(last) - harmonic(first - 1)


class Stages(WrittenOut):
    """Reliability with a placeholder for each wide group, and the moments that follow from it."""

    def __init__(self, failure: FirstFailure) -> None:
        super().__init__()
        self.failure = failure
        self.kept: dict[sp.Dummy, VotingGroup | GammaPart] = {}
        self._counts = {sp.S.Zero, *(r.value for r in failure.facts.requirements if r.domain.whole)}
        self._scales = failure.facts.scales
        self.survival = written_out(failure.decomposition, self._unit, self).works

    def _keep(self, block: VotingGroup | GammaPart) -> Chance[Expr]:
        placeholder = sp.Dummy("group")
        self.kept[placeholder] = block
        return Chance(placeholder, 1 - placeholder)

    def _unit(self, unit: Unit) -> Chance[Expr]:
        chance, law = self.failure.unit_chance(unit), law_of(unit.part)
        if isinstance(law, Gamma | Erlang) and chance.works.has(sp.Sum, sp.uppergamma, sp.erfc):
            return self._keep(GammaPart(law.shape if isinstance(law, Gamma) else law.stages, law.rate))
        return chance

    def _group(self, needed: Expr, count: Expr, chance: Chance[Expr]) -> Chance[Expr] | None:
        numeric = needed.is_Integer and count.is_Integer
        if (numeric and count <= SMALL_VOTE) or not isinstance(chance.works, sp.exp):
            return None
        # Other members, and shared parts that are known to work or not, can push a threshold out of range.
        if not (self._is_count(needed) and self._is_count(count + 1 - needed)):
            return None
        powers = power_terms(-chance.works.exp, self.failure.time, self._scales)
        if powers is None or len(powers) != 1 or needed.is_nonpositive or (needed - count).is_positive:
            return None
        [(shape, rate)] = powers.items()
        few = numeric and shape != 1 and count <= _WRITTEN_OUT_COPIES
        return None if few else self._keep(VotingGroup(needed, count, rate, shape, self._scales))

    def _is_count(self, value: Expr) -> bool:
        """Whether the model's own demands on its counts keep `value` from being negative."""
        if value.is_number or all(x in self._counts or x.is_nonnegative for x in sp.Add.make_args(value)):
            return not value.is_negative
        return any((value - count).is_nonnegative for count in self._counts)

    def binomial(self, needed: Expr, count: Expr, chance: Chance[Expr]) -> Chance[Expr]:
        return self._group(needed, count, chance) or super().binomial(needed, count, chance)

    def parallel(self, members: Members[Expr]) -> Chance[Expr]:
        counts: dict[Chance[Expr], Expr] = {}
        for chance, count in members:
            counts[chance] = counts.get(chance, sp.S.Zero) + count
        groups = [(self._group(sp.S.One, count, chance), chance, count) for chance, count in counts.items()]
        return super().parallel([(group, sp.S.One) if group else (chance, n) for group, chance, n in groups])

    def thresholds(self) -> list[Expr]:
        """A group that needs no copy has no last stage, so the moments hold only where these are positive."""
        return [group.needed for group in self.kept.values() if isinstance(group, VotingGroup)]

    def stage_sum(self, show: Show) -> Expr | None:
        """The MTTF as a sum over stages, if the system is one group with a constant rate."""
        group = self.kept.get(self.survival)
        if not isinstance(group, VotingGroup) or group.shape != 1:
            return None
        i = summation_index(group.needed, group.count, group.rate)
        return Sum(1 / i, (i, group.needed, group.count)) / show(group.rate)

    def moment(self, order: Expr, show: Show = lambda rate: rate) -> Expr | None:
        """The moment, if reliability is linear in the placeholders. `show` may put names into rates."""
        terms = ExpPoly.from_expr(self.survival, self.failure.time) if self.kept else None
        if terms is None or lasts_for_some_counts(terms):
            return None
        total = []
        for full_rate, k, coefficient in terms.items():
            rate = show(full_rate)
            alone = coefficient.xreplace(dict.fromkeys(self.kept, sp.S.Zero))
            shares = {x: tidy(sp.diff(coefficient, x)) for x in self.kept if coefficient.has(x)}
            linear = alone + sp.Add(*(x * share for x, share in shares.items()))
            if any(share.has(*self.kept) for share in shares.values()) or not is_zero(coefficient - linear):
                return None
            parts = []
            if alone != 0:
                parts.append(sp.oo if rate == 0 else alone * stretched_moment(rate, k, sp.S.One, order))
            for placeholder, share in shares.items():
                block = self.kept[placeholder]
                part = _weighted_moment(replace(block, rate=show(block.rate)), rate, k, order)
                if part is None:
                    return None
                parts.append(share * part)
            total.append(tidy(sp.Add(*parts)) if len(parts) > 1 else sp.Add(*parts))
        return sp.Add(*total)


def _weighted_moment(block: VotingGroup | GammaPart, rate: Expr, k: int, order: Expr) -> Expr | None:
    """The integral of order * t**(order - 1 + k) * exp(-rate * t) times the block's reliability."""
    if rate == 0 and k == 0:
        return block.moment(order)
    first = block.fails_first(rate) if k == 0 and order == 1 else None
    return None if first is None else (1 - first) / rate
