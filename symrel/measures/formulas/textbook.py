"""Probability in SymPy, in the shapes that a textbook prints."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from math import comb, prod

import flint
import numpy as np
import sympy as sp
from sympy import Expr

from symrel.algebra.forms import merged_product
from symrel.algebra.trees import Extent
from symrel.algebra.unevaluated import Sum, summation_index
from symrel.bounds import current_limits
from symrel.errors import TooLarge
from symrel.logic.plan import Diagram
from symrel.logic.table import Table
from symrel.logic.walk import Arithmetic, Chance, Members, counted_from_zero, foregone, opposites

# Larger votes stay binomial sums, whose terms do not cancel.
SMALL_VOTE = 6
_SMALL_UNLIKE_VOTE = 4
_SUMMED_OUT_BITS = 12_000
_WRITTEN_BINOMIAL = 1_000
_CASES_OF_K = 8
_LONGEST_NUMBER_BITS = 500_000
# Reducing a fraction costs the square of its length; this is about a second of it.
_FRACTION_WORK = 10**12
_BITS_OF_AN_INTEGER = 300
_DIAGRAM_BITS = 4_000_000_000
_NODES_PER_TERM = 100
# SymPy recurses over an expression, several frames to a level.
_DEEPEST = 120


class Textbook(Arithmetic[Expr]):
    def constant(self, value: Expr) -> Expr:
        return value

    def sum(self, terms: Sequence[Expr]) -> Expr:
        return sp.Add(*terms)

    def product(self, factors: Sequence[Expr]) -> Expr:
        numbers = [flint.fmpq(factor.p, factor.q) for factor in factors if factor.is_Rational]
        if len(numbers) < 3:
            return merged_product(factors)
        number = prod(numbers, start=flint.fmpq(1))
        rest = [factor for factor in factors if not factor.is_Rational]
        return merged_product([sp.Rational(int(number.p), int(number.q)), *rest])

    def power(self, base: Expr, exponent: Expr) -> Expr:
        if isinstance(base, sp.exp):
            return sp.exp(base.exp * exponent)
        if (
            base.is_Rational
            and exponent.is_Integer
            and (base.q.bit_length() - 1) * exponent > _LONGEST_NUMBER_BITS
        ):
            raise _too_long()
        if base.is_Rational and base.p == 1 < base.q:
            return sp.Integer(base.q) ** -exponent  # SymPy 1.15 leaves (1/2)**n as it is.
        return base**exponent

    def exactly(self, working: Expr, count: Expr, chance: Chance[Expr]) -> Expr:
        if not (
            count.is_Integer and working.is_Integer and min(working, count - working) > _WRITTEN_BINOMIAL
        ):
            return super().exactly(working, count, chance)
        ways = sp.binomial(count, working, evaluate=False)
        return self.product(
            [ways, self.power(chance.works, working), self.power(chance.fails, count - working)]
        )

    def repeated(self, chance: Chance[Expr], count: Expr) -> Chance[Expr]:
        return self.series([(chance, count)])

    def series(self, members: Members[Expr]) -> Chance[Expr]:
        if len(members) == 1 and members[0][1] == 1:
            return members[0][0]
        works = self.product([c.works if count == 1 else self.power(c.works, count) for c, count in members])
        return Chance(works, 1 - works)

    def parallel(self, members: Members[Expr]) -> Chance[Expr]:
        return self.series(opposites(members)).opposite

    def binomial(self, needed: Expr, count: Expr, chance: Chance[Expr]) -> Chance[Expr]:
        if (works := foregone(needed, count)) is not None:
            return self.certain(works)
        if chance.works == 0 and needed.is_positive:
            return self.certain(False)
        if chance.fails == 0 and (count - needed).is_nonnegative:
            return self.certain(True)
        fatal = count - needed + 1
        return Chance(self._tail(needed, count, chance), self._tail(fatal, count, chance.opposite))

    def _tail(self, needed: Expr, count: Expr, chance: Chance[Expr]) -> Expr:
        p, q = chance
        if needed.is_Integer and count.is_Integer:
            k, n = int(needed), int(count)
            if n <= SMALL_VOTE:
                return self.sum(
                    [_weight(j, k) * comb(n, j) * self.power(p, sp.Integer(j)) for j in range(k, n + 1)]
                )
            if p.is_Rational and n * int(p.q).bit_length() <= _SUMMED_OUT_BITS:
                up, whole = int(p.p), int(p.q)
                return sp.Rational(
                    sum(comb(n, i) * up**i * (whole - up) ** (n - i) for i in range(k, n + 1)), whole**n
                )
        i = summation_index(needed, count, p, q)
        return Sum(sp.binomial(count, i) * self.power(p, i) * self.power(q, count - i), (i, needed, count))

    def vote(self, needed: Expr, members: Members[Expr]) -> Chance[Expr]:
        counts = [count for _, count in members]
        total = sp.Add(*counts)
        if (
            not needed.is_number
            and total.is_Integer
            and total <= _CASES_OF_K
            and _keeps_every_case(needed, int(total))
            and len({c for c, _ in members}) > 1
        ):
            cases = [(self.vote(sp.Integer(k), members).works, needed <= k) for k in range(int(total) + 1)]
            works = sp.Piecewise(*cases, (0, True))
            return Chance(works, 1 - works)
        small = needed.is_Integer and all(n.is_Integer for n in counts) and total <= _SMALL_UNLIKE_VOTE
        if not small or not 0 < needed <= total:
            return super().vote(needed, members)
        chances = [chance for chance, count in members for _ in range(count)]
        works = self._inclusion_exclusion(int(needed), [chance.works for chance in chances])
        fatal = len(chances) - int(needed) + 1
        return Chance(works, self._inclusion_exclusion(fatal, [chance.fails for chance in chances]))

    def _inclusion_exclusion(self, needed: int, events: list[Expr]) -> Expr:
        terms = []
        for size in range(needed, len(events) + 1):
            for chosen in combinations(events, size):
                powers = [self.power(event, sp.Integer(n)) for event, n in Counter(chosen).items()]
                terms.append(self.product([sp.Integer(_weight(size, needed)), *powers]))
        return self.sum(terms)

    def pivot(self, pivot: Chance[Expr], if_works: Chance[Expr], if_failed: Chance[Expr]) -> Chance[Expr]:
        return Chance(*(self.conditioned(pivot, *sides) for sides in zip(if_works, if_failed, strict=True)))

    def conditioned(self, pivot: Chance[Expr], if_works: Expr, if_failed: Expr) -> Expr:
        if if_works == if_failed:
            return if_works
        return self.sum([self.product([pivot.works, if_works]), self.product([pivot.fails, if_failed])])

    def diagram(self, plan: Diagram, input_chances: Sequence[Chance[Expr]]) -> Chance[Expr]:
        if not all(chance.works.is_Rational for chance in input_chances):
            return super().diagram(plan, input_chances)
        works = _fraction_of_diagram(plan.table, [chance.works for chance in input_chances])
        return Chance(works, 1 - works)

    def diagram_nodes(self, table: Table, input_chances: Sequence[Chance[Expr]]) -> list[Chance[Expr]]:
        if len(table) > current_limits().terms:
            raise _too_long()
        return super().diagram_nodes(table, input_chances)


def _fraction_of_diagram(table: Table, works: Sequence[sp.Rational]) -> sp.Rational:
    """Over one common denominator, every node is a whole number, and only the last needs reducing."""
    bits = sum(int(chance.q).bit_length() for chance in works)
    if bits > _LONGEST_NUMBER_BITS or (bits + _BITS_OF_AN_INTEGER) * len(table) > _DIAGRAM_BITS:
        raise _too_long()
    whole = prod(int(chance.q) for chance in works)
    nodes = np.zeros(len(table), dtype=object)
    nodes[1] = whole
    for level, layer in table.layers:
        up, total = int(works[level].p), int(works[level].q)
        nodes[layer] = (nodes[table.high[layer]] * up + nodes[table.low[layer]] * (total - up)) // total
    return sp.Rational(nodes[table.root], whole)


def _keeps_every_case(needed: Expr, total: int) -> bool:
    """SymPy takes r >= 1 for granted in 3 - r, and would drop the case of no spares."""
    from_zero = needed.xreplace(counted_from_zero(needed.free_symbols))
    return all((needed <= k).is_Relational == (from_zero <= k).is_Relational for k in range(1, total + 1))


def _weight(size: int, needed: int) -> int:
    """What a product of `size` events counts towards the chance of at least `needed` of them."""
    return (-1) ** (size - needed) * comb(size - 1, needed - 1)


class TooLongToWrite(TooLarge):
    """The formula can still be given in named pieces."""


def _too_long() -> TooLongToWrite:
    return TooLongToWrite(
        "the formula is too large to write as one expression; derive() gives reliability and "
        "unreliability as named steps, module by module, and evaluate() and compile() give numbers"
    )


class WrittenOut(Textbook):
    """Stops as soon as one expression is too large for a person, or for SymPy, to handle."""

    def __init__(self) -> None:
        self.extent = Extent()
        self.work = 0

    def checked(self, expression: Expr) -> Expr:
        size, depth = self.extent(expression)
        bits = expression.q.bit_length() if expression.is_Rational else 0
        self.work += bits**2
        if size > current_limits().terms * _NODES_PER_TERM or depth > _DEEPEST or self.work > _FRACTION_WORK:
            raise _too_long()
        return expression

    def expect(self, size: int) -> None:
        """Refuse at once what is known to come to this many nodes."""
        if size > current_limits().terms * _NODES_PER_TERM:
            raise _too_long()

    def sum(self, terms: Sequence[Expr]) -> Expr:
        return self.checked(super().sum(terms))

    def product(self, factors: Sequence[Expr]) -> Expr:
        return self.checked(super().product(factors))
