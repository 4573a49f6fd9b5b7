"""Lower bounds on the size of a chain, so that a hopeless one is refused before it is explored."""

from bisect import bisect
from math import comb, prod

from symrel.bounds import current_limits
from symrel.markov.assembly import Assembly, State, replaced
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

    def blocked(entry: int, count: int) -> bool:
        before = alive(replaced(state, entry, count - 1))
        return not (before and assembly.runs(entry, before) and alive(replaced(state, entry, count)))

    size = 1
    for entry, slot in enumerate(assembly.slots):
        if isinstance(slot, Bank) and slot.rate != 0 and assembly.runs(entry, first):
            most = bisect(range(1, slot.size + 1), False, key=lambda count: blocked(entry, count))  # noqa: B023
            size, state = size * (most + 1), alive(replaced(state, entry, most)) or state
        if size > current_limits().states:
            break
    return size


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
    states = list(assembly.start)[:_SAMPLED_STATES]
    for state in states:
        if not assembly.is_down(state) and len(states) < _SAMPLED_STATES:
            states += {move.state for move in assembly.moves(state)}.difference(states)
    failed = sum(map(assembly.is_down, states))
    return len(states) - failed, failed
