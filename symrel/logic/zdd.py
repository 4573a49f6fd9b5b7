"""Minimal solutions of a decision diagram as a zero-suppressed diagram, and the way back."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from oxidd.bcdd import BCDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from symrel.bounds import current_limits
from symrel.logic.engine import (
    Function,
    Manager,
    checkpoint,
    extract,
    in_own_thread,
    largest_table,
    new_manager,
    past_node_limit,
)
from symrel.logic.subsumption import Antichains
from symrel.logic.table import Table
from symrel.progress import track

Result = TypeVar("Result")

_FIRST_ROOM = 20_000
_GROWTH = 12


def minimal_sets(
    table: Table, usual: Sequence[bool], target: bool, monotone: bool
) -> tuple[list[int], Table]:
    """The smallest sets of variables whose leaving their `usual` values makes the diagram equal `target`.

    In the result, the high branch holds the sets with the variable, and node 1 is the empty set alone.
    """
    rows = [(level, low, high) if usual[level] else (level, high, low) for level, high, low in table.rows()]

    if not monotone:
        ends = [0, 1] if target else [1, 0]
        return Antichains(len(usual)).minimal(track(rows, "minimal sets"), ends, table.root)

    def minimal(manager: Manager) -> tuple[list[int], Table]:
        variables = [manager.singleton(level) for level in range(len(usual))]
        sets = [manager.empty(), manager.base()][:: 1 if target else -1]
        for level, moved, unmoved in track(rows, "minimal sets"):
            checkpoint()
            # Of a monotone function, a minimal set that can do without the variable is in both branches.
            needing_it = sets[unmoved].imp_strict(sets[moved])
            sets.append(variables[level].make_node(needing_it, sets[unmoved]))
        return extract(sets[table.root], manager.empty(), manager.base())

    if found := _with_room(ZBDDManager, len(usual), len(rows), current_limits().nodes, minimal):
        return found
    raise past_node_limit("the diagram of minimal sets", "analyse one gate at a time")


def holds_a_marked_set(family: Table, marked: Sequence[int]) -> tuple[list[tuple[int, bool]], Table]:
    """The decision diagram of "some set of the family is all true, and one of its variables is marked".

    Its variables are (level, False) for the family's own, and (level, True) for the marks. A single marked
    variable is taken as true and marked.
    """
    size, with_marks = int(family.level[0]), set(marked) if len(marked) > 1 else set()
    keys = [
        (level, is_mark) for level in range(size) for is_mark in (False, True)[: 1 + (level in with_marks)]
    ]
    highest, deepest, levels = min(marked), max(marked), set(marked)

    def build(manager: Manager) -> tuple[list[int], Table]:
        never, always = manager.false(), manager.true()
        variables = {key: manager.var(position) for position, key in enumerate(keys)}
        some: list[Function] = [never, always]
        found: list[Function] = [never, never]
        for level, high, low in family.rows():
            checkpoint()
            true = variables[level, False]
            some.append(true & some[high] | some[low] if level > highest else never)
            if level > deepest:
                found.append(never)
            elif level not in levels:
                found.append(true & found[high] | found[low])
            elif with_marks:
                found.append(true & (variables[level, True] & some[high] | found[high]) | found[low])
            else:
                found.append(some[high])
        return extract(found[family.root], never, always)

    built = _with_room(
        BCDDManager, len(keys), len(family), min(current_limits().nodes, largest_table()), build
    )
    if built is None:
        raise past_node_limit("the diagram of the cut sets that hold a part", "use criticality importance")
    used, table = built
    return [keys[position] for position in used], table


def _with_room(
    kind: Callable[[int, int, int], Manager],
    levels: int,
    size: int,
    limit: int,
    work: Callable[[Manager], Result],
) -> Result | None:
    """Start with room in proportion to the job, so that a small one reserves little. None past `limit`."""
    room = _FIRST_ROOM + _GROWTH * size

    def attempt() -> Result:
        # A zero-suppressed manager keeps nodes of its own for each level.
        return work(new_manager(kind, room + 2 * levels, levels))

    while True:
        room = limit if room * _GROWTH > limit else room
        try:
            return in_own_thread(attempt, levels)
        except DDMemoryError:
            if room == limit:
                return None
            room *= _GROWTH
