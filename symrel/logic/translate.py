"""A model as a circuit."""

from collections.abc import Container, Sequence
from math import prod

import sympy as sp

from symrel.bounds import current_limits
from symrel.errors import TooLarge, Unsupported
from symrel.logic.circuit import FAILS, WORKS, Circuit, as_count
from symrel.logic.networks import SINK, SOURCE, Wiring
from symrel.logic.plan import Unit
from symrel.logic.walk import counted_from_zero
from symrel.model.node import Node, bottom_up
from symrel.model.parts import HouseEvent
from symrel.model.structure import (
    And,
    Copies,
    Network,
    Not,
    Or,
    Parallel,
    Series,
    Threshold,
    Vote,
    Xor,
    leaf_names,
)

_DEEPEST_COPIES = 100

# The copy chosen at each enclosing Copies, outermost first. None stands for any one of them.
Path = tuple[tuple[Copies, int | None], ...]


def translate(system: Node, written_out: Container[Copies] = ()) -> tuple[Circuit, int]:
    """The circuit and its top literal. Copies stay counts, except those in `written_out`."""
    translator = _Translator(written_out)
    return translator.circuit, translator.literals(system, ())[0]


def _static_inputs(node: Node) -> Sequence[Node]:
    return node.inputs if isinstance(node, (Vote, Network, Not, Xor)) else ()


class _Translator:
    def __init__(self, written_out: Container[Copies]) -> None:
        self.circuit = Circuit()
        self.written_out = written_out

    def literals(self, root: Node, path: Path) -> list[int]:
        """The members that stand for `root` in one copy. Recursion goes only as deep as Copies nest."""
        done: dict[Node, list[int]] = {}
        for node in bottom_up(root, _static_inputs):
            if isinstance(node, Copies):
                done[node] = self._copies(node, path)
            else:
                done[node] = [self._event(node, [done[child] for child in _static_inputs(node)], path)]
        return done[root]

    def _copies(self, copies: Copies, path: Path) -> list[int]:
        if len(path) >= _DEEPEST_COPIES:
            raise TooLarge(
                f"Copies are nested more than {_DEEPEST_COPIES} deep; multiply their numbers instead"
            )
        count = as_count(copies.n)
        if count not in (0, 1) and copies not in self.written_out:
            members = self.literals(copies.block, (*path, (copies, None)))
            return [self.circuit.copies(member, count, frozenset([copies])) for member in members]
        if not isinstance(count, int):
            raise Unsupported(
                f"this result needs {copies.label} one by one, because they are mentioned twice or share a "
                f"part, so their number {count} cannot stay a symbol; give it a value, as in "
                "system.subs({...})",
                element=copies.block.name,
            )
        parts = count * prod(int(outer.n) for outer, index in path if index)
        if (
            count > 1
            and (parts := parts * len(leaf_names(copies.block) - copies.shared)) > current_limits().parts
        ):
            raise TooLarge(
                f"this result needs {copies.label} one by one, and they hold {parts:,} parts, past the limit "
                f"of {current_limits().parts:,}; raise it with limits(parts=...), or use fewer copies"
            )
        paths = ((*path, (copies, index)) for index in range(1, count + 1))
        return [member for inner in paths for member in self.literals(copies.block, inner)]

    def _event(self, node: Node, groups: list[list[int]], path: Path) -> int:
        if isinstance(node, HouseEvent):
            return FAILS if node.failed else WORKS
        if not isinstance(node, (Vote, Network, Not, Xor)):
            return self._leaf(node, path)
        circuit = self.circuit
        members = [member for group in groups for member in group]
        if isinstance(node, (Series, Or)):
            return circuit.all(members, node.name)
        if isinstance(node, (Parallel, And)):
            return circuit.any(members, node.name)
        if isinstance(node, Vote):
            if isinstance(node, Threshold):
                circuit.nonnegative += [x for x in (node.k, node.total - node.k) if not x.is_Integer]
                circuit.spares |= counted_from_zero(_counts_of_spares(node))
            return circuit.vote(as_count(node.needed), members, node.name)
        if isinstance(node, Network):
            return circuit.network(_wiring(node), [circuit.any(group) for group in groups], node.name)
        if isinstance(node, Not):
            return circuit.named(members[0] ^ 1, node.name)
        a, b = members
        return circuit.any([circuit.all([a, b]), circuit.all([a ^ 1, b ^ 1])], node.name)

    def _leaf(self, node: Node, path: Path) -> int:
        if any(copies.shared for copies, _ in path):
            path = tuple(step for step in path if not _is_shared(node, step[0]))
        unit = Unit(node, tuple((copies.n, index) for copies, index in path), name=node.name)
        return self.circuit.leaf((node, path), unit, frozenset(c for c, index in path if index is None))


def _counts_of_spares(vote: Threshold) -> list[sp.Symbol]:
    """The symbols that leave k between 1 and n when they are 0."""
    k, beyond = vote.k, vote.total - vote.k
    symbols = k.free_symbols | beyond.free_symbols
    return [x for x in symbols if not (k.subs(x, 0).is_nonpositive or beyond.subs(x, 0).is_negative)]


def _is_shared(leaf: Node, copies: Copies) -> bool:
    names = leaf_names(leaf)
    if names & copies.shared and names - copies.shared:
        raise Unsupported(
            f"{leaf.label} holds both shared and copied parts of {copies.label}; share all of it or none",
            element=leaf.name,
        )
    return bool(names & copies.shared)


def _wiring(network: Network) -> Wiring:
    numbers = {network.source: SOURCE, network.sink: SINK}
    for ends in network.ends:
        for junction in ends:
            numbers.setdefault(junction, len(numbers))
    return Wiring(tuple((numbers[a], numbers[b]) for a, b in network.ends), network.directed)
