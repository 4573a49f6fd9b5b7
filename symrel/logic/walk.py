"""The chance that each plan works and that it has failed, in any kind of number."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import reduce
from math import comb
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import sympy as sp

from symrel.algebra.unevaluated import Sum, summation_index
from symrel.bounds import current_limits
from symrel.errors import TooLarge, Unsupported
from symrel.logic.plan import Diagram, Fixed, Group, Opposite, Pivot, Plan, Unit

if TYPE_CHECKING:
    from symrel.logic.decompose import Decomposition
    from symrel.logic.table import Table

N = TypeVar("N", bound=Any)

LONGEST_COUNT_BITS = 3_000_000
_MOST_VOTING_STEPS = 3_000_000
_VOTING_STEPS_PER_TERM = 8
_STEPS_OF_A_TERM = 100
_SHORT_VOTE = 500


class Chance(NamedTuple, Generic[N]):
    """Both sides are kept, so that the smaller is never found as one minus the larger."""

    works: N
    fails: N

    @property
    def opposite(self) -> Chance[N]:
        return Chance(self.fails, self.works)


# Independent events, each with its number of copies.
Members = Sequence[tuple[Chance[N], sp.Expr]]


class Arithmetic(Generic[N]):
    """Probability for any numbers with + and *, with no subtraction unless a count is a symbol.

    A subclass defines `constant`, and overrides whatever its numbers can do better.
    """

    _voting_steps = 0

    def constant(self, value: sp.Expr) -> N:
        raise NotImplementedError

    def sum(self, terms: Sequence[N]) -> N:
        return reduce(operator.add, terms) if terms else self.constant(sp.S.Zero)

    def product(self, factors: Sequence[N]) -> N:
        return reduce(operator.mul, factors) if factors else self.constant(sp.S.One)

    def power(self, base: N, exponent: sp.Expr) -> N:
        if exponent in (0, 1):
            return base if exponent == 1 else self.constant(sp.S.One)
        return base ** (int(exponent) if exponent.is_Integer else self.constant(exponent))

    def summation(self, term: Callable[[sp.Expr], N], first: sp.Expr, last: sp.Expr) -> N:
        """The sum of `term(i)` from `first` to `last`, which only SymPy can leave with symbols as limits."""
        if (last - first).is_Integer:
            return self.sum([term(first + i) for i in range(int(last - first) + 1)])
        if not self._is_symbolic:
            raise Unsupported(f"this result needs a number for {sp.Add(last, -first)}; give k and n values")
        stand_in = sp.Dummy("index", integer=True)
        body = term(stand_in)
        index = summation_index(body, first, last)
        return Sum(body.xreplace({stand_in: index}), (index, first, last))

    def certain(self, works: bool) -> Chance[N]:
        return Chance(self.constant(sp.Integer(int(works))), self.constant(sp.Integer(int(not works))))

    def repeated(self, chance: Chance[N], count: sp.Expr) -> Chance[N]:
        """All of `count` copies work."""
        if not count.is_Integer:
            works = self.power(chance.works, count)
            return Chance(works, self.constant(sp.S.One) - works)
        if count == 0:
            return self.certain(True)
        result = chance
        for bit in bin(int(count))[3:]:
            result = self._both(result, result)
            if bit == "1":
                result = self._both(result, chance)
        return result

    def series(self, members: Members[N]) -> Chance[N]:
        chances = [chance if count == 1 else self.repeated(chance, count) for chance, count in members]
        # Pairing off keeps both rounding errors and the depth of formulas logarithmic.
        while len(chances) > 1:
            paired = [self._both(a, b) for a, b in zip(chances[::2], chances[1::2], strict=False)]
            chances = paired + chances[2 * len(paired) :]
        return chances[0] if chances else self.certain(True)

    def parallel(self, members: Members[N]) -> Chance[N]:
        return self.series(opposites(members)).opposite

    def exactly(self, working: sp.Expr, count: sp.Expr, chance: Chance[N]) -> N:
        """Exactly `working` of `count` copies work."""
        ways = _ways(count, working)
        if ways == 0 and working.free_symbols and foregone(working + 1, count + 1) is None:
            ways = sp.binomial(count, working, evaluate=False)  # SymPy takes -r as negative, but r may be 0.
        if ways == 0:
            return self.constant(sp.S.Zero)
        powers = [self.power(x, n) for x, n in zip(chance, (working, count - working), strict=True) if n != 0]
        return self.product(powers if ways == 1 else [self.constant(ways), *powers])

    def binomial(self, needed: sp.Expr, count: sp.Expr, chance: Chance[N]) -> Chance[N]:
        """At least `needed` of `count` copies work."""

        def term(working: sp.Expr) -> N:
            return self.exactly(working, count, chance)

        return Chance(self.summation(term, needed, count), self.summation(term, sp.S.Zero, needed - 1))

    def vote(self, needed: sp.Expr, members: Members[N]) -> Chance[N]:
        """At least `needed` work, among members of several kinds."""
        members = alike_merged(members)
        total = sp.Add(*(count for _, count in members))
        if not members:
            works = sp.Piecewise((1, needed <= 0), (0, True))
            return Chance(self.constant(works), self.constant(1 - works))
        if counts_failures(needed, total):
            return self._counting_working(total - needed + 1, opposites(members)).opposite
        return self._counting_working(needed, members)

    def group(self, needed: sp.Expr, members: Members[N], total: sp.Expr | None = None) -> Chance[N]:
        """At least `needed` work, by the simplest method that applies."""
        if needed == (sp.Add(*(count for _, count in members)) if total is None else total):
            return self.series(members)
        if needed == 1:
            return self.parallel(members)
        if len(members) == 1:
            return self.binomial(needed, members[0][1], members[0][0])
        return self.vote(needed, members)

    def pivot(self, pivot: Chance[N], if_works: Chance[N], if_failed: Chance[N]) -> Chance[N]:
        return Chance(
            pivot.works * if_works.works + pivot.fails * if_failed.works,
            pivot.works * if_works.fails + pivot.fails * if_failed.fails,
        )

    def diagram(self, plan: Diagram, input_chances: Sequence[Chance[N]]) -> Chance[N]:
        return self.diagram_nodes(plan.table, input_chances)[plan.table.root]

    def diagram_nodes(self, table: Table, input_chances: Sequence[Chance[N]]) -> list[Chance[N]]:
        nodes = [self.certain(False), self.certain(True)]
        for level, high, low in table.rows():
            nodes.append(self.pivot(input_chances[level], nodes[high], nodes[low]))
        return nodes

    def diagram_slopes(self, plan: Diagram, input_chances: Sequence[Chance[N]]) -> Sequence[N] | None:
        """A diagram's derivative by each input, from numbers that have a faster way than node by node."""
        return None

    def at_least(self, needed: sp.Expr, count: sp.Expr, chance: Chance[N]) -> Chance[N]:
        """Like `binomial`, for any threshold."""
        if (works := foregone(needed, count)) is not None:
            return self.certain(works)
        if needed == count:
            return self.series([(chance, count)])
        return self.parallel([(chance, count)]) if needed == 1 else self.binomial(needed, count, chance)

    def spread(self, known: Sequence[N], member: tuple[Chance[N], sp.Expr], size: int) -> list[N]:
        """From the chances that exactly 0, 1, ... work, those with one more member, up to `size` of them."""
        chance, count = member
        most = min(size - 1, int(count)) if count.is_Integer else size - 1
        own = (
            chance.opposite
            if count == 1
            else [self.exactly(sp.Integer(i), count, chance) for i in range(most + 1)]
        )
        if not known:
            return list(own[:size])
        return [
            self.sum([known[j - i] * own[i] for i in range(max(0, j - len(known) + 1), min(j, most) + 1)])
            for j in range(min(size, len(known) + most))
        ]

    def check_voting_size(self, threshold: int, members: Members[N]) -> None:
        widths = sorted(min(threshold, int(count)) if count.is_Integer else threshold for _, count in members)
        most = current_limits().terms * _VOTING_STEPS_PER_TERM
        vote = f"a vote with a threshold of {threshold:,} among {len(members):,} unlike members"
        if threshold * sum(widths[:-1]) > _MOST_VOTING_STEPS:
            raise TooLarge(
                f"{vote} takes more than {_MOST_VOTING_STEPS:,} steps; give members that are alike as Copies"
            )
        # The two widest members meet in a single sum, of terms that cost more than a step.
        steps = threshold * (sum(widths[:-2]) + min(sum(widths[-2:-1]), _STEPS_OF_A_TERM))
        self._voting_steps += steps if steps > _SHORT_VOTE else 0
        if self._voting_steps > most and self._is_symbolic:
            raise TooLarge(
                f"the formula of {vote} is past the limit of {most:,} steps for all votes; evaluate() gives "
                "its number, or raise limits(terms=...)"
            )

    @property
    def _is_symbolic(self) -> bool:
        return isinstance(self.constant(sp.S.One), sp.Expr)

    def _both(self, a: Chance[N], b: Chance[N]) -> Chance[N]:
        return Chance(a.works * b.works, a.fails + a.works * b.fails)

    def _counting_working(self, needed: sp.Expr, members: Members[N]) -> Chance[N]:
        if len(members) == 1:
            return self.at_least(needed, members[0][1], members[0][0])
        if not needed.is_Integer:
            return self._symbolic_vote(needed, members)
        size = int(needed)
        if size <= 0:
            return self.certain(True)
        self.check_voting_size(size, members)
        members = sorted(members, key=lambda member: member[1] if member[1].is_Integer else sp.oo)
        # The vote is won at some member, with fewer than `needed` working before it.
        won, short = (
            [self.at_least(needed, members[0][1], members[0][0]).works],
            self.spread([], members[0], size),
        )
        for chance, count in members[1:-1]:
            reachable = range(max(0, size - int(count)) if count.is_Integer else 0, len(short))
            won += [short[j] * self.at_least(needed - j, count, chance).works for j in reachable]
            short = self.spread(short, (chance, count), size)
        chance, count = members[-1]
        rest = [self.at_least(needed - j, count, chance) for j in range(len(short))]
        won += [before * after.works for before, after in zip(short, rest, strict=True)]
        lost = [before * after.fails for before, after in zip(short, rest, strict=True)]
        return Chance(self.sum(won), self.sum(lost))

    def _symbolic_vote(self, needed: sp.Expr, members: Members[N]) -> Chance[N]:
        (chance, count), *others = symbolic_first(members)

        def side(index: int) -> N:
            return self._over_working(others, lambda j: self.at_least(needed - j, count, chance)[index])

        return Chance(side(0), side(1))

    def exactly_among(self, working: sp.Expr, members: Members[N]) -> N:
        """Exactly `working` of the members work."""
        total = sp.Add(*(count for _, count in members))
        if counts_failures(working + 1, total):
            working, members = total - working, opposites(members)
        (chance, count), *others = symbolic_first(members)
        if not working.is_Integer or not others:
            others = [member for member in others if member[1] != 0]
            return self._over_working(others, lambda j: self.exactly(working - j, count, chance))
        if working < 0:
            return self.sum([])
        self.check_voting_size(int(working) + 1, members)
        known: list[N] = []
        for member in others:
            known = self.spread(known, member, int(working) + 1)
        return self.sum([x * self.exactly(working - j, count, chance) for j, x in enumerate(known)])

    def _over_working(self, members: Members[N], term: Callable[[sp.Expr], N]) -> N:
        """The mean of `term(j)`, where j is how many of the members work. Counts may be symbols."""
        if not all(count.is_Integer for _, count in members):
            (chance, count), *others = symbolic_first(members)
            return self.summation(
                lambda i: self.exactly(i, count, chance) * self._over_working(others, lambda j: term(i + j)),
                sp.S.Zero,
                count,
            )
        known: list[N] = []
        for member in members:
            known = self.spread(known, member, max(len(known), 1) + int(member[1]))
        return self.sum([x * term(sp.Integer(j)) for j, x in enumerate(known)]) if known else term(sp.S.Zero)


class Plain(Arithmetic[N]):
    """Arithmetic that does not assume the two sides of a chance to add up to 1."""

    def __init__(self, number: Callable[[sp.Expr], N]) -> None:
        self.number = number

    def constant(self, value: sp.Expr) -> N:
        return self.number(value)


def _ways(count: sp.Expr, chosen: sp.Expr) -> sp.Expr:
    if not (count.is_Integer and chosen.is_Integer and 0 <= chosen <= count):
        return sp.binomial(count, chosen)
    n, k = int(count), int(chosen)
    if min(k, n - k) * n.bit_length() > LONGEST_COUNT_BITS:
        raise TooLarge(f"the number of ways to choose {k:,} of {n:,} has too many digits; use fewer copies")
    return sp.Integer(comb(n, k))


def opposites(members: Members[N]) -> Members[N]:
    return [(chance.opposite, count) for chance, count in members]


def symbolic_first(members: Members[N]) -> Members[N]:
    return sorted(members, key=lambda member: bool(member[1].is_Integer))


def counted_from_zero(symbols: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Dummy]:
    """Stand-ins for reasoning about counts that SymPy takes as positive, but that may be given as 0."""
    return {x: sp.Dummy(integer=True, nonnegative=True) for x in symbols if x.is_positive}


def foregone(needed: sp.Expr, count: sp.Expr) -> bool | None:
    """The outcome of a vote whose threshold is out of range, even if a symbol for a count is given as 0."""
    from_zero = counted_from_zero(needed.free_symbols)
    if needed.xreplace(from_zero).is_nonpositive:
        return True
    return False if (needed - count).xreplace(from_zero).is_positive else None


def counts_failures(needed: sp.Expr, total: sp.Expr) -> bool:
    """Whether a vote is settled sooner by counting its failed members than its working ones."""
    fatal = total - needed + 1
    return bool(fatal.is_Integer and (not needed.is_Integer or fatal < needed))


def alike_merged(members: Members[N]) -> Members[N]:
    if not all(isinstance(side, Hashable) for chance, _ in members for side in chance):
        return members
    counts: dict[Chance[N], sp.Expr] = {}
    for chance, count in members:
        counts[chance] = counts[chance] + count if chance in counts else count
    return list(counts.items())


def step(plan: Plan, input_chances: Sequence[Chance[N]], arithmetic: Arithmetic[N]) -> Chance[N]:
    """The chance of any plan but a Unit, from the chances of its inputs."""
    if isinstance(plan, Group):
        members = [(chance, count) for chance, (_, count) in zip(input_chances, plan.members, strict=True)]
        return arithmetic.group(plan.needed, members, plan.total)
    if isinstance(plan, Pivot):
        return arithmetic.pivot(*input_chances)
    if isinstance(plan, Opposite):
        return input_chances[0].opposite
    if isinstance(plan, Diagram):
        return arithmetic.diagram(plan, input_chances)
    if isinstance(plan, Fixed):
        return arithmetic.certain(plan.works)
    raise TypeError(f"a {type(plan).__name__} has no inputs to take a step from")


def walk(
    decomposition: Decomposition, unit_chance: Callable[[Unit], Chance[N]], arithmetic: Arithmetic[N]
) -> dict[Plan, Chance[N]]:
    chances: dict[Plan, Chance[N]] = {}
    for plan in decomposition.order:
        if isinstance(plan, Unit):
            chances[plan] = unit_chance(plan)
        else:
            chances[plan] = step(plan, [chances[each] for each in plan.inputs], arithmetic)
    return chances
