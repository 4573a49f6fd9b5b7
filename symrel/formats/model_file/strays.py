"""The signs of a mistyped state or junction. Nothing declares these, so a slip makes a new one."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from symrel.errors import nearest
from symrel.formats.model_file.paths import Ends, idle_edges, reached
from symrel.formats.near_names import Spellings, is_misspelt

_LISTED = 4
_MOST_COMPARED = 2000


@dataclass(frozen=True)
class Stray:
    """What is odd about `name`, which stands in the row at position `row`."""

    name: Hashable
    row: int
    message: str
    is_plain_slip: bool = False


class _Rows:
    """`declared` holds the names that the file also gives outside the rows, and so are no slips."""

    def __init__(self, ends: Sequence[Ends], declared: Iterable[Hashable], may_repeat: bool) -> None:
        self.ends, self.declared = ends, set(declared)
        self.of: dict[Hashable, list[int]] = defaultdict(list)
        for position, pair in enumerate(ends):
            for name in pair:
                self.of[name].append(position)
        self.spellings = Spellings(self.of)
        self._taken = set() if may_repeat else set(ends)

    def meant(self, name: Hashable) -> list[Hashable]:
        """The near names that could stand in its place."""
        return [other for other in self.spellings.near(name) if self._fits(name, other)]

    def _fits(self, name: Hashable, other: Hashable) -> bool:
        rows = (self.ends[position] for position in self.of[name])
        mended = ((other, b) if a == name else (a, other) for a, b in rows)
        return not any(a == b or (a, b) in self._taken for a, b in mended)

    def slip(self, name: Hashable, sign: str, meant: Hashable, otherwise: str = "") -> Stray:
        is_plain = len(self.of[name]) == 1 and self.spellings.twin(name) == meant
        advice = f'did you mean "{meant}"?' + f" If not, {otherwise}" * bool(otherwise and not is_plain)
        return Stray(name, self.of[name][0], f"{sign}; {advice}", is_plain)

    def suggestion(self, name: Hashable) -> str:
        """For a name that is odd in any case, a looser likeness will do."""
        others = [x for x in self.of if x != name][:_MOST_COMPARED]
        match = nearest(str(name), (str(x) for x in others if self._fits(name, x)))
        return f'; did you mean "{match}"?' if match and name not in self.declared else ""

    def two_spellings(self, kind: str) -> Iterator[Stray]:
        """A slip that is made twice may leave no other sign."""
        for name, rows in self.of.items():
            twin = self.spellings.twin(name)
            if twin is not None and rows[0] > self.of[twin][0] and len(str(name)) > 2:
                message = f'"{name}" and "{twin}" are two {kind}s; if they are one, spell them alike'
                yield Stray(name, rows[0], message)


def stray_states(
    ends: Sequence[Ends], initial: Collection[Hashable], failed: Collection[Hashable]
) -> list[Stray]:
    """Every written transition counts, so that a rate of 0 changes nothing here."""
    rows, down = _Rows(ends, [*initial, *failed], may_repeat=False), set(failed)
    if not rows.declared <= rows.of.keys():
        return []  # The chain itself refuses this.
    left, entered, reachable = {a for a, _ in ends}, {b for _, b in ends}, reached(ends, initial)
    recovers = any(a in down and b not in down for a, b in ends)
    found = []
    for state in rows.of:
        if state in rows.declared:
            continue
        if state not in entered:
            if meant := [x for x in rows.meant(state) if is_misspelt(state, x)]:
                found.append(rows.slip(state, f'no transition leads to state "{state}"', meant[0]))
        elif state not in left:
            sign = f'state "{state}" is not failed and has no way out'
            otherwise = "list it as failed, or give it a transition, whose rate may be 0"
            # Where no state is failed, it is usual to end in one of several that are numbered.
            if meant := [x for x in rows.meant(state) if down or is_misspelt(state, x)]:
                found.append(rows.slip(state, sign, meant[0], otherwise))
            elif recovers:
                advice = rows.suggestion(state) if len(found) < _LISTED else ""
                message = f"{sign}, though failed states are repaired{advice or f'; {otherwise}'}"
                found.append(Stray(state, rows.of[state][0], message))
    if unreachable := [state for state in rows.of if state not in reachable]:
        # The others may follow from one that nothing leads to.
        unreachable.sort(key=lambda state: (state in entered, state in rows.declared))
        first, *others = unreachable
        if all(stray.name != first for stray in found):
            more = f", nor can {_listed(others)}" if others else ""
            advice = rows.suggestion(first) or "; if that is meant, give it an initial probability of 0"
            message = f'state "{first}" cannot be reached from the initial state{more}{advice}'
            found.append(Stray(first, rows.of[first][0], message))
    return found or list(rows.two_spellings("state"))


def stray_junctions(ends: Sequence[Ends], source: Hashable, sink: Hashable, directed: bool) -> list[Stray]:
    rows = _Rows(ends, [source, sink], may_repeat=True)
    if source == sink or not rows.declared <= rows.of.keys():
        return []  # The network itself refuses this.
    idle = idle_edges(ends, source, sink, directed)
    if not idle:
        return list(rows.two_spellings("junction"))
    shown = _listed([f"{ends[i][0]} -> {ends[i][1]}" for i in idle])
    sign = f'no path from "{source}" to "{sink}" takes the edge{"s" * (len(idle) > 1)} {shown}'
    passed = {a for a, _ in ends} & {b for _, b in ends} if directed else rows.of.keys()
    # Of two spellings, the later is the likelier slip.
    dead_ends = [
        name
        for name in reversed(rows.of)
        if name not in rows.declared and (len(rows.of[name]) == 1 or name not in passed)
    ]
    suspects = dict.fromkeys([*dead_ends, *(x for i in idle for x in ends[i] if x not in rows.declared)])
    slips = []
    for name in suspects:
        if meant := [x for x in rows.meant(name) if is_misspelt(name, x)]:
            what = "is a dead end" if len(rows.of[name]) == 1 else "may be mistyped"
            slips.append(rows.slip(name, f'junction "{name}" {what}, and {sign}', meant[0]))
    if slips:
        return [max(slips, key=lambda stray: stray.is_plain_slip)]
    if dead_ends:
        name = dead_ends[0]
        message = f'junction "{name}" is a dead end, and {sign}{rows.suggestion(name)}'
        return [Stray(name, rows.of[name][0], message)]
    return [Stray(ends[idle[0]][0], idle[0], sign + "; is an edge the wrong way round?" * directed)]


def _listed(items: Sequence[Hashable]) -> str:
    more = f" and {len(items) - _LISTED} more" * (len(items) > _LISTED)
    return ", ".join(f'"{item}"' for item in items[:_LISTED]) + more
