"""The chance that some minimal cut set holding a given part has failed, in a coherent system."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from heapq import heappop, heappush
from typing import Generic

import sympy as sp

from symrel.logic.families import Choice, Forest, Selection, Single, singles
from symrel.logic.plan import Diagram, Plan, Unit
from symrel.logic.walk import Arithmetic, Chance, Members, N, opposites


class CutUnion(Generic[N]):
    """Works up from the part. A module is "marked" while such a set of its own has failed."""

    def __init__(self, forest: Forest, chances: Mapping[Plan, Chance[N]], arithmetic: Arithmetic[N]) -> None:
        self.forest, self.arithmetic = forest, arithmetic
        # For each family: the chance that none of its sets has failed, and that one has.
        self.chances = [
            chances[plan] if works else chances[plan].opposite
            for plan, works in zip(forest.plans, forest.starts_working, strict=True)
        ]
        self._singles = {unit: index for index, unit in singles(forest.families).items()}
        self._above = {
            member: (index, position)
            for index, family in enumerate(forest.families)
            if not isinstance(family, Single)
            for position, (member, _) in enumerate(family.members)
        }
        self._helped: dict[tuple[int, int], N] = {}

    def chance(self, units: Iterable[Unit], every_copy: bool) -> N:
        """For the sets that hold any copy of these units, or else one given copy of the one unit."""
        marked = {self._singles[unit]: self.chances[self._singles[unit]].fails for unit in units}
        positions: dict[int, list[int]] = defaultdict(list)
        pending = sorted(marked)
        while pending:
            index = heappop(pending)
            if index in positions:
                marked[index] = self._marked(index, positions[index], marked, every_copy)
            if index in self._above:
                parent, position = self._above[index]
                if parent not in positions:
                    heappush(pending, parent)
                positions[parent].append(position)
        return marked.get(len(self.chances) - 1, self.arithmetic.sum([]))

    def _marked(self, index: int, positions: list[int], marked: Mapping[int, N], every_copy: bool) -> N:
        family = self.forest.families[index]
        assert not isinstance(family, Single)
        marks = {position: marked[family.members[position][0]] for position in positions}
        if len(positions) == 1 and (not every_copy or family.members[positions[0]][1] == 1):
            key = (index, positions[0])
            if key not in self._helped:
                self._helped[key] = self._others_failed(family, positions[0])
            return self.arithmetic.product([marks[positions[0]], self._helped[key]])
        return (
            self._by_diagram(family, marks) if isinstance(family, Selection) else self._by_vote(family, marks)
        )

    def _members(self, family: Choice | Selection) -> list[tuple[Chance[N], sp.Expr]]:
        return [(self.chances[member], count) for member, count in family.members]

    def _others_failed(self, family: Choice | Selection, position: int) -> N:
        """The chance that the rest of some set with this member has failed."""
        if isinstance(family, Selection):
            return self._by_diagram(family, {position: self.arithmetic.product([])})
        if family.taken == 1:
            return self.arithmetic.product([])
        members = self._members(family)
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
        from symrel.logic.zdd import holds_a_marked_set

        keys, table = holds_a_marked_set(family.table, sorted(marks))
        inputs: Sequence[Chance[N]] = [
            self._mark_if_failed(family, level, marks[level])
            if is_mark
            else self.chances[family.members[level][0]].opposite
            for level, is_mark in keys
        ]
        return self.arithmetic.diagram(Diagram((), table), inputs).works

    def _mark_if_failed(self, family: Selection, level: int, mark: N) -> Chance[N]:
        fails = self.chances[family.members[level][0]].fails
        return Chance(mark / fails, (fails - mark) / fails)
