"""Lower bounds on the size of a chain, so that a hopeless one is refused before it is explored."""

from bisect import bisect
from collections.abc import Callable
from functools import partial
from math import comb, prod
from typing import Any

from symrel.bounds import current_limits
from symrel.markov.assembly import Assembly, Crowd, State, replaced
from symrel.markov.slots import Bank
from symrel.model.node import Node
from symrel.model.structure import Negating, Vote, leaf_names

# With fewer slots, exploring is no slower than exploring each block on its own.
_MANY_SLOTS = 10
_SAMPLED_STATES = 100
_LARGEST_SUBSET = 64


def fewest_states(assembly: Assembly, *, stops: bool) -> int:
    """With `stops`, the chain does not go on from a failed state."""
    root = assembly.nodes[-1]
    if stops and any(isinstance(node, Negating) for node in assembly.nodes):
        return 1
    bounds = [_by_subsets(assembly, stops)]
    if isinstance(root, Vote) and len(assembly.slots) >= _MANY_SLOTS:
        names = [leaf_names(block) for block in root.inputs]
        if sum(map(len, names)) == len(set().union(*names)):
            bounds.append(_by_blocks(root, stops))
    return max(bounds)


def _by_subsets(assembly: Assembly, stops: bool) -> int:
    """If these parts can all fail one after another from the start, then so can any subset of them."""
    first = state = next(iter(assembly.start))

    def alive(unsettled: State) -> State | None:
        return next((x for x in assembly.settled(unsettled) if not (stops and assembly.is_down(x))), None)

    def most_failed(entry: int, limit: int, with_failed: Callable[[int], Any]) -> tuple[int, State]:
        """How many of a slot's copies can fail in turn from `state`, and where that leads."""

        def after(count: int) -> State | None:
            return alive(replaced(state, entry, with_failed(count)))

        def blocked(count: int) -> bool:
            before = after(count - 1)
            return not (before and assembly.runs(entry, before) and after(count))

        most = bisect(range(1, limit + 1), False, key=blocked)
        return most, after(most) or state

    size = 1
    for entry, slot in enumerate(assembly.slots):
        if isinstance(slot, Bank) and slot.rate != 0:
            if (from_the_start := assembly.runs(entry, first)) or assembly.runs(entry, state):
                most, state = most_failed(entry, slot.size, lambda count: count)
                # A cold spare fails only in its turn, so its states come after the others.
                size = size * (most + 1) if from_the_start else size + most
        elif isinstance(slot, Crowd) and not slot.shares and not assembly.is_governed(entry):
            working, failed = _inner_states(slot.block)
            if working and all(inner in working for inner, _ in first[entry]):
                crowded = partial(_crowded, slot.size, working, failed)
                most, state = most_failed(entry, slot.size if failed else 0, crowded)
                counts = range(min(most, _LARGEST_SUBSET) + 1)
                size *= sum(_ways(slot.size - count, working) * _ways(count, failed) for count in counts)
        if size > current_limits().states:
            break
    return size


def _inner_states(block: Assembly) -> tuple[list[State], list[State]]:
    """The working and the failed states that a short search finds, the former by way of working ones."""
    working = _reached(block, list(block.start), lambda state: not block.is_down(state))
    every = _reached(block, list(working), lambda _: True)
    return [x for x in working if not block.is_down(x)], [x for x in every if block.is_down(x)]


def _reached(block: Assembly, states: list[State], goes_on: Callable[[State], bool]) -> list[State]:
    del states[_SAMPLED_STATES:]
    for state in states:
        if goes_on(state) and len(states) < _SAMPLED_STATES:
            states += {move.state for move in block.moves(state)}.difference(states)
    return states


def _crowded(size: int, working: list[State], failed: list[State], count: int) -> State:
    """A state of `size` copies in which `count` have failed."""
    groups = [*[(working[0], size - count)] * (count < size), *((x, count) for x in failed[:1] if count)]
    return tuple(sorted(groups))


def _ways(copies: int, states: list[State]) -> int:
    return comb(copies + len(states) - 1, copies) if copies else 1


def _by_blocks(root: Vote, stops: bool) -> int:
    """The states of independent inputs combine freely, and so do sets of failed ones that are few enough."""
    counts = [_sampled(block) for block in dict.fromkeys(root.inputs)]
    if not stops:
        return prod(working + failed for working, failed in counts)
    can_fail = sum(
        block.is_part and all(x) for block, x in zip(dict.fromkeys(root.inputs), counts, strict=True)
    )
    tolerated = max(int(root.total - root.needed), 0) * (len(counts) == len(root.inputs))
    subsets = sum(comb(can_fail, size) for size in range(min(tolerated, _LARGEST_SUBSET) + 1))
    return max(prod(working for working, _ in counts), subsets)


def _sampled(block: Node) -> tuple[int, int]:
    """How many working and how many failed states a short search finds."""
    assembly = Assembly(block)
    states = _reached(assembly, list(assembly.start), lambda state: not assembly.is_down(state))
    failed = sum(map(assembly.is_down, states))
    return len(states) - failed, failed
