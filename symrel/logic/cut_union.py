"""The chance that some minimal cut set holding a given part has failed, in a coherent system."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from heapq import heappop, heappush
from typing import Generic

import sympy as sp

from symrel.bounds import current_limits
from symrel.errors import TooLarge
from symrel.logic.criticality import deciding
from symrel.logic.families import Choice, Forest, Selection, Single, singles
from symrel.logic.plan import Diagram, Plan, Unit
from symrel.logic.table import Table
from symrel.logic.walk import Arithmetic, Chance, Members, N, opposites

# Past this many members, one pass over a vote serves them all.
_FEW_MEMBERS = 12
_MARKED_NODES_PER_TERM = 20


class CutUnion(Generic[N]):
    """Works up from the part. A module is "marked" while such a set of its own has failed."""

    def __init__(self, forest: Forest, chances: Mapping[Plan, Chance[N]], arithmetic: Arithmetic[N]) -> None:
        self.forest, self.arithmetic = forest, arithmetic
        # For each family: the chance that none of its sets has failed, and that one has.
        self.chances = [
            chances[plan] if works else chances[plan].opposite
            for plan, works in zip(forest.plans, forest.starts_working, strict=True)
        ]
        root = len(forest.families) - 1
        # The parent of each family that the system's sets draw on, and its position there.
        self._above: dict[int, tuple[int, int]] = {}
        # Those that stand for several copies, themselves or through a family above them.
        self._copied: set[int] = set()
        for index, family in reversed(list(enumerate(forest.families))):
            if not isinstance(family, Single) and (index == root or index in self._above):
                for position, (member, count) in enumerate(family.members):
                    self._above[member] = (index, position)
                    if count != 1 or index in self._copied:
                        self._copied.add(member)
        self._singles = {
            unit: index
            for index, unit in singles(forest.families).items()
            if index == root or index in self._above
        }
        self._helped: dict[tuple[int, int], N] = {}
        self._completed: dict[int, N] = {root: arithmetic.product([])}

    def chance(self, units: Iterable[Unit], every_copy: bool) -> N:
        """For the sets that hold any copy of these units, or else one given copy of the one unit."""
        indices = [self._singles[unit] for unit in units if unit in self._singles]
        marked = {index: self.chances[index].fails for index in indices}
        positions: dict[int, list[int]] = defaultdict(list)
        pending = sorted(marked)
        while pending:
            index = heappop(pending)
            if index in positions:
                marked[index] = self._marked(index, positions[index], marked, every_copy)
            if not pending and not (every_copy and index in self._copied):
                return self.arithmetic.product([marked[index], self._completion(index)])
            parent, position = self._above[index]
            if parent not in positions:
                heappush(pending, parent)
            positions[parent].append(position)
        return self.arithmetic.sum([])

    def _completion(self, index: int) -> N:
        """The chance that failures outside one copy of a family make its set one of the system's."""
        way = [index]
        while way[-1] not in self._completed:
            way.append(self._above[way[-1]][0])
        for member in reversed(way[:-1]):
            parent, position = self._above[member]
            factors = [self._help(parent, position), self._completed[parent]]
            self._completed[member] = self.arithmetic.product(factors)
        return self._completed[index]

    def _help(self, index: int, position: int) -> N:
        family = self.forest.families[index]
        assert not isinstance(family, Single)
        if (index, position) in self._helped:
            return self._helped[index, position]
        if isinstance(family, Choice) and family.taken != 1 and len(family.members) > _FEW_MEMBERS:
            self._helped |= {(index, i): x for i, x in enumerate(self._each_others_failed(family))}
        else:
            self._helped[index, position] = self._others_failed(family, position)
        return self._helped[index, position]

    def _each_others_failed(self, family: Choice) -> list[N]:
        """Enough have failed anyway, or else the member works and is all that is missing."""
        members, total = self._members(family), family.total
        decides = deciding(self.arithmetic, family.taken, total, opposites(members))
        if family.taken == total:
            return decides
        failed = self._at_least_failed(family.taken, members)
        return [failed + chance.works * x for (chance, _), x in zip(members, decides, strict=True)]

    def _marked(self, index: int, positions: list[int], marked: Mapping[int, N], every_copy: bool) -> N:
        family = self.forest.families[index]
        assert not isinstance(family, Single)
        marks = {position: marked[family.members[position][0]] for position in positions}
        if len(positions) == 1 and (not every_copy or family.members[positions[0]][1] == 1):
            return self.arithmetic.product([marks[positions[0]], self._help(index, positions[0])])
        return (
            self._by_diagram(family, marks) if isinstance(family, Selection) else self._by_vote(family, marks)
        )

    def _members(self, family: Choice | Selection) -> list[tuple[Chance[N], sp.Expr]]:
        return [(self.chances[member], count) for member, count in family.members]

    def _others_failed(self, family: Choice | Selection, position: int) -> N:
        """The chance that the rest of some set with this member has failed."""
        members = self._members(family)
        if isinstance(family, Selection):
            keys, table = _marked_sets(family, [position])
            inputs = [members[level][0].opposite for level, _ in keys]
            return self.arithmetic.diagram(Diagram((), table), inputs).works
        if family.taken == 1:
            return self.arithmetic.product([])
        members[position] = (members[position][0], members[position][1] - 1)
        return self._at_least_failed(family.taken - 1, [member for member in members if member[1] != 0])

    def _at_least_failed(self, number: sp.Expr, members: Members[N]) -> N:
        return self.arithmetic.group(number, opposites(members)).works

    def _by_vote(self, family: Choice, marks: Mapping[int, N]) -> N:
        arithmetic, members = self.arithmetic, self._members(family)
        unmarked: list[tuple[Chance[N], sp.Expr]] = []
        given_unmarked = [member for position, member in enumerate(members) if position not in marks]
        for position, mark in marks.items():
            (works, fails), count = members[position]
            unmarked.append((Chance(clear := works + (fails - mark), mark), count))
            if mark != fails:
                given_unmarked.append((Chance(works / clear, (fails - mark) / clear), count))
        no_mark = arithmetic.series(unmarked)
        if family.taken == 1:
            return no_mark.fails
        failed = self._at_least_failed(family.taken, members)
        if not given_unmarked:
            return failed
        return failed - no_mark.works * self._at_least_failed(family.taken, given_unmarked)

    def _by_diagram(self, family: Selection, marks: Mapping[int, N]) -> N:
        keys, table = _marked_sets(family, sorted(marks))
        if len(table) > current_limits().terms * _MARKED_NODES_PER_TERM:
            raise TooLarge(
                f"the sets that hold any copy of this part fill a diagram of {len(table):,} nodes; use "
                'per="copy" or criticality, or raise limits(terms=...)'
            )
        arithmetic, members = self.arithmetic, [chance for chance, _ in self._members(family)]
        # A member works, or has failed with a mark or without. Its mark is tested right after its failure.
        nodes = [arithmetic.sum([]), arithmetic.product([])]
        for position, high, low in table.rows():
            level, is_mark = keys[position]
            works, fails = members[level]
            if is_mark:
                cases = [(marks[level], high), (fails - marks[level], low)]
            elif high > 1 and keys[table.level[high]] == (level, True):
                cases = [(nodes[1], high), (works, low)]
            else:
                cases = [(fails, high), (works, low)]
            nodes.append(
                arithmetic.sum([arithmetic.product([chance, nodes[child]]) for chance, child in cases])
            )
        return nodes[table.root]


def _marked_sets(family: Selection, marked: list[int]) -> tuple[list[tuple[int, bool]], Table]:
    from symrel.logic.zdd import holds_a_marked_set

    return holds_a_marked_set(family.table, marked)
