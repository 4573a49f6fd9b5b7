"""A block as a state machine: the states of its parts, and what its dynamic nodes remember."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any

import sympy as sp

from symrel.bounds import current_limits
from symrel.errors import TooLarge, Unsupported
from symrel.markov.digraph import reached
from symrel.markov.elimination import accumulate
from symrel.markov.slots import Bank, Move, Phases, Slot, check_start, own_chain, times
from symrel.model.dynamic import Dynamic, LoadSharing, PriorityAnd, Standby, innermost, recovers
from symrel.model.node import Node, bottom_up
from symrel.model.parts import Component, HouseEvent
from symrel.model.structure import Copies, Network, Not, Vote, Xor, multiplicity

State = tuple[Any, ...]
# How many inputs are down, for each node of an assembly.
Status = list[int]

# A Standby remembers the position of its running unit, or -1 - (failed units) while it is down, or this
# for the moment after the running one among counted copies has failed.
_LOST = None
# Each state costs a pass over the model, or several, so a large model may have fewer states.
_NODES_PER_STATE = 60
_PASSES_WITH_MEMORY = 2


def is_bank(node: Node) -> bool:
    """Whether these are copies of one part that is either working or failed."""
    if not isinstance(node, Copies) or node.shared:
        return False
    return isinstance(node.block, Component) and own_chain(node.block) is None


def _shared_leaves(copies: Copies) -> list[Node]:
    return (
        [x for x in bottom_up(copies.block) if x.is_part and x.name in copies.shared] if copies.shared else []
    )


def _inputs(node: Node) -> Sequence[Node]:
    return _shared_leaves(node) if isinstance(node, Copies) else node.inputs


class Crowd(Slot):
    """Copies of a block. The state says how many are in each state of the block."""

    def __init__(self, copies: Copies) -> None:
        self.size, self.shares = int(copies.n), bool(copies.shared)
        self.block = Assembly(copies.block, _shared_leaves(copies))
        self._failed_in = cache(lambda inner, shared: self.block.status(inner, shared)[-1])
        self._moves_from = cache(lambda inner, pace: list(self.block.moves(inner, pace)))
        self.scalable = all(slot.scalable for slot in self.block.slots)
        self.pausable = all(slot.pausable for slot in self.block.slots)

    @staticmethod
    def _moved(state: State, old: State | None, new: State) -> State:
        counts = Counter(dict(state))
        counts[new] += 1
        if old is not None:
            counts[old] -= 1
        return tuple(sorted((+counts).items()))

    def start(self) -> dict[Any, sp.Expr]:
        one = self.block.start
        if len(one) == 1 and self.size:
            return {((*one, self.size),): sp.S.One}
        chances: dict[Any, sp.Expr] = {(): sp.S.One}
        for _ in range(self.size):
            earlier, chances = chances, {}
            check_start(len(earlier) * len(one) * self.size)
            for state, chance in earlier.items():
                for inner, inner_chance in one.items():
                    accumulate(chances, self._moved(state, None, inner), chance * inner_chance)
        return chances

    def moves(self, state: State, pace: sp.Expr) -> Iterator[Move]:
        for inner, count in state:
            for move in self._moves_from(inner, pace):
                yield move._replace(state=self._moved(state, inner, move.state), count=count * move.count)

    def failed(self, state: State, shared: Sequence[int]) -> int:
        return sum(count * self._failed_in(inner, tuple(shared)) for inner, count in state)

    def words(self, state: State) -> list[str]:
        described = ((count, self.block.words(inner)) for inner, count in state)
        return [f"{count} ({', '.join(words)})" for count, words in described if words]


class Assembly:
    """A state holds one entry for each slot, and then one for each node with a memory.

    `shared` lists the parts whose state belongs to an assembly further out.
    """

    def __init__(self, root: Node, shared: Sequence[Node] = ()) -> None:
        self.nodes = bottom_up(root, _inputs)
        index = {node: position for position, node in enumerate(self.nodes)}
        self._below = {index[node]: [index[x] for x in _inputs(node)] for node in self.nodes}
        self._shared = [index[node] for node in shared]
        self._sizes = [int(multiplicity(node)) for node in self.nodes]
        holders = [i for i, node in enumerate(self.nodes) if _has_slot(node) and i not in self._shared]
        self.slots = [_slot(self.nodes[i]) for i in holders]
        self._memories = [i for i, node in enumerate(self.nodes) if isinstance(node, Standby | PriorityAnd)]
        passes = _PASSES_WITH_MEMORY if self._memories else 1
        self._work_left = max(current_limits().states, 10_000) * _NODES_PER_STATE * passes
        if len(self.slots) * len(self.nodes) > self._work_left:
            raise too_many_states(root)
        self._entry = {node: entry for entry, node in enumerate([*holders, *self._memories])}
        self._tests = [(i, self._test(i)) for i in self._below if i not in self._shared]
        # For each slot, the dynamic nodes that set its pace, each with the unit that holds the slot.
        self._governors: list[list[tuple[int, int]]] = [[] for _ in self.slots]
        for position, node in enumerate(self.nodes):
            if isinstance(node, Standby | LoadSharing):
                self._govern(position, node)
        self._dynamic = any(self._governors)
        self._settled: dict[State, dict[State, sp.Expr]] = {}
        self._down: dict[State, bool] = {}

    def _test(self, position: int) -> Callable[[State, Status], int]:
        node, below, entry = self.nodes[position], self._below[position], self._entry.get(position, 0)
        if _has_slot(node):
            slot = self.slots[entry]
            if isinstance(slot, Bank):
                return lambda state, _: state[entry]
            return lambda state, down: slot.failed(state[entry], [down[i] for i in below])
        if isinstance(node, HouseEvent):
            return lambda _, __: int(node.failed)
        if isinstance(node, Vote | LoadSharing):
            tolerated = int(node.total - (node.needed if isinstance(node, Vote) else node.k))
            return lambda _, down: int(sum(map(down.__getitem__, below)) > tolerated)
        if isinstance(node, Not):
            return lambda _, down: 1 - down[below[0]]
        if isinstance(node, Xor):
            return lambda _, down: down[below[0]] ^ down[below[1]]
        if isinstance(node, Standby):
            return lambda state, _: int(state[entry] is not _LOST and state[entry] < 0)
        if isinstance(node, PriorityAnd):
            return lambda state, down: int(not state[entry] and all(down[i] for i in below))
        if isinstance(node, Network):
            return lambda _, down: int(not _joined(node, [down[i] < self._sizes[i] for i in below]))
        raise Unsupported(f"{node.label} cannot enter a Markov chain", element=node.name)

    def _govern(self, position: int, node: Standby | LoadSharing) -> None:
        units = self._below[position]
        holding: dict[int, list[int]] = {}
        for unit, below in enumerate(units):
            for inner in reached(self._below, [below]):
                if _has_slot(self.nodes[inner]):
                    holding.setdefault(inner, []).append(unit)
        outside = reached({**self._below, position: []}, [len(self.nodes) - 1])
        repaired = any(map(recovers, bottom_up(node)))
        for inner, held_by in sorted(holding.items()):
            slot, part = self.slots[self._entry[inner]], innermost(self.nodes[inner])
            if getattr(part, "q", None) is not None:
                continue  # It has no rate to stop or to multiply.
            # What every unit needs, such as a common cause, is always on and carries no share of the load.
            if len(held_by) == len(units) and inner not in units and node.total > 1:
                continue
            counted = self._sizes[units[held_by[0]]] > 1
            if isinstance(node, Standby):
                never_waits = node.dormant == 1 or (held_by == [0] and not counted and not repaired)
                if never_waits and not counted:
                    continue
                if not never_waits and (len(held_by) > 1 or inner in outside):
                    raise _unclear(node, part, "is also used elsewhere, so it is unclear when it waits")
                if not slot.pausable:
                    raise _unclear(node, part, "is a chain with repairs, which cannot be told from failures")
            elif any(x not in reached(self._below, units) for x, _ in self._governors[self._entry[inner]]):
                raise _unclear(node, part, "also shares another load")
            if not slot.scalable and (isinstance(node, LoadSharing) or node.dormant != 0):
                raise _unclear(node, part, "has no constant rate for a factor to multiply")
            if counted and isinstance(node, Standby) and inner in outside:
                raise _unclear(node, part, "is also used elsewhere, so its copies must be told apart")
            self._governors[self._entry[inner]].append((position, held_by[0]))

    def status(self, state: State, shared: Sequence[int] = ()) -> Status:
        self._work_left -= len(self.nodes)
        if self._work_left < 0:
            raise too_many_states(self.nodes[-1])
        down = [0] * len(self.nodes)
        for position, failed in zip(self._shared, shared, strict=False):
            down[position] = failed
        for position, test in self._tests:
            down[position] = test(state, down)
        return down

    def is_down(self, state: State) -> bool:
        if state not in self._down:
            self._down[state] = bool(self.status(state)[-1])
        return self._down[state]

    @cached_property
    def start(self) -> dict[State, sp.Expr]:
        chances: dict[State, sp.Expr] = {(): sp.S.One}
        for slot in self.slots:
            own = {state: chance for state, chance in slot.start().items() if chance != 0}
            check_start(len(chances) * len(own))
            chances = {(*state, x): chance * own[x] for state, chance in chances.items() for x in own}
        settled: dict[State, sp.Expr] = {}
        for state, chance in chances.items():
            for outcome, share in self.settled((*state, *[0] * len(self._memories))).items():
                accumulate(settled, outcome, chance * share)
        return settled

    def moves(self, state: State, pace: sp.Expr = sp.S.One) -> Iterator[Move]:
        down = self.status(state) if self._dynamic else []
        for entry, slot in enumerate(self.slots):
            own_pace, running = self._pace(entry, state, down, pace) if down else (pace, None)
            for move in slot.moves(state[entry], own_pace):
                if move.rate is sp.S.Zero:
                    continue
                following = (*state[:entry], move.state, *state[entry + 1 :])
                if not self._memories:
                    yield Move(following, *move[1:])
                    continue
                branches = [(following, move.count, move.rate)]
                if running is not None and not move.repairs:
                    standby: Any = self.nodes[running]
                    branches = [
                        (replaced(following, self._entry[running], _LOST), 1, move.rate),
                        (following, move.count - 1, times(standby.dormant, move.rate)),
                    ]
                for unsettled, count, rate in branches:
                    for outcome, share in self.settled(unsettled).items() if count and rate != 0 else ():
                        yield Move(outcome, count, times(share, rate), move.part, move.repairs)

    def _pace(self, entry: int, state: State, down: Status, pace: sp.Expr) -> tuple[sp.Expr, int | None]:
        """The factor on a slot's failure rates, and the Standby, if any, that runs just one of its copies."""
        running = None
        for position, unit in self._governors[entry]:
            node, units = self.nodes[position], self._below[position]
            if isinstance(node, LoadSharing):
                pace = times(node.factor(sum(down[i] for i in units)), pace)
            elif isinstance(node, Standby) and state[self._entry[position]] != unit:
                pace = times(node.dormant, pace)
            elif self._sizes[units[unit]] > 1:
                running = position
        return pace, running

    def is_governed(self, entry: int) -> bool:
        return bool(self._governors[entry])

    def runs(self, entry: int, state: State) -> bool:
        """Whether a slot can fail in this state."""
        return not self._governors[entry] or self._pace(entry, state, self.status(state), sp.S.One)[0] != 0

    def settled(self, state: State) -> dict[State, sp.Expr]:
        """Where a change leads once the dynamic nodes have answered it, innermost first."""
        if not self._memories:
            return {state: sp.S.One}
        if state not in self._settled:
            outcomes = [(state, self.status(state), sp.S.One)]
            for position in self._memories:
                entry, earlier, outcomes = self._entry[position], outcomes, []
                for each, down, chance in earlier:
                    for memory, share in self._remembered(position, each[entry], down):
                        if memory == each[entry]:
                            outcomes.append((each, down, chance))
                        elif share != 0:
                            following = replaced(each, entry, memory)
                            outcomes.append((following, self.status(following), times(chance, share)))
            self._settled[state] = {each: chance for each, _, chance in outcomes}
        return self._settled[state]

    def _remembered(self, position: int, memory: Any, status: Status) -> list[tuple[int, sp.Expr]]:
        """A node's next memory with its chance, which is 1 where the memory stays as it is."""
        node, down = self.nodes[position], [status[i] for i in self._below[position]]
        if not isinstance(node, Standby):
            return [(int(memory or down != sorted(down, reverse=True)), sp.S.One)]
        ready, stopped = self._ready(position, status), -1 - sum(down)
        if memory is not _LOST and memory < 0:
            return [(ready[0] if stopped > memory else stopped, sp.S.One)]
        if memory in ready:
            return [(memory, sp.S.One)]
        return [(ready[0], node.switch), (stopped, 1 - node.switch)] if ready else [(stopped, sp.S.One)]

    def _ready(self, position: int, status: Status) -> list[int]:
        return [unit for unit, i in enumerate(self._below[position]) if status[i] < self._sizes[i]]

    def words(self, state: State) -> list[str]:
        words = [word for slot, own in zip(self.slots, state, strict=False) for word in slot.words(own)]
        for position in self._memories:
            node, memory = self.nodes[position], state[self._entry[position]]
            whose = f"{node.name} " if node.name else ""
            if not isinstance(node, Standby):
                words += [f"{whose}out of order"] * memory
            elif (ready := self._ready(position, self.status(state))) and memory < 0:
                words.append(f"{whose}switch")
            elif ready and memory != ready[0]:
                words.append(f"{innermost(node.inputs[memory]).name or f'{whose}unit {memory + 1}'} runs")
        return words


def _has_slot(node: Node) -> bool:
    return isinstance(node, Copies) or (node.is_part and not isinstance(node, HouseEvent))


def _slot(node: Node) -> Slot:
    if isinstance(node, Copies):
        part: Any = node.block
        return Bank(part, int(node.n)) if is_bank(node) else Crowd(node)
    chain = own_chain(node)
    if chain is not None:
        return Phases(node, chain)
    assert isinstance(node, Component)
    return Bank(node, 1)


def replaced(state: State, entry: int, value: Any) -> State:
    return (*state[:entry], value, *state[entry + 1 :])


def _joined(network: Network, working: Sequence[bool]) -> bool:
    links: dict[Any, list[Any]] = {}
    for (a, b), works in zip(network.ends, working, strict=True):
        if works:
            links.setdefault(a, []).append(b)
            if not network.directed:
                links.setdefault(b, []).append(a)
    terminals: list[Any] = [network.source, network.sink]
    return terminals[1] in reached(links, terminals[:1])


def too_many_states(system: Node) -> TooLarge:
    return TooLarge(
        f"the Markov chain of {system.label} is past the limit of {current_limits().states:,} "
        "states; use Copies for equal parts, raise limits(states=...), or ask for unavailability or "
        "failure_frequency, which need no chain for parts that are repaired independently",
        element=system.name,
    )


def _unclear(node: Dynamic, part: Node, problem: str) -> Unsupported:
    return Unsupported(
        f"{part.label} in {node.label} {problem}; write this dependence as a MarkovChain", element=part.name
    )
