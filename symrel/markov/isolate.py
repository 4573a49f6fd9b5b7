"""Finds the smallest pieces of a model whose parts depend on each other, and makes each a leaf."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import count
from operator import or_
from typing import Self

from symrel.errors import Unsupported
from symrel.markov.build import named_chains
from symrel.model.dynamic import Dynamic, LoadSharing, PriorityAnd, Standby, recovers
from symrel.model.inventory import change_expressions, inventory
from symrel.model.node import Change, Node, bottom_up
from symrel.model.parts import Component, HouseEvent
from symrel.model.requirements import Requirement
from symrel.model.structure import And, Copies, Negating, Or, Parallel, Series, Vote, leaf_names

_NAMES: dict[type, str] = {Standby: "standby", LoadSharing: "load sharing", PriorityAnd: "priority and"}


class Subsystem(Node):
    """A block that is independent of the rest of its model, and is solved as a whole."""

    kind = "chain"
    block: Node

    def __init__(self, block: Node, name: str | None) -> None:
        self._freeze((), name, block=block)

    @property
    def label(self) -> str:
        return self.block.label

    def settings(self) -> tuple[Hashable, ...]:
        return (self.block,)

    def requirements(self) -> Iterator[Requirement]:
        return iter(inventory(self.block).requirements)

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        return type(self)(change_expressions(self.block, change), self.name)


def isolate(system: Node, *, first_failure: bool) -> Node:
    """An equivalent static model over independent leaves.

    With `first_failure` it is equivalent only up to the first failure, and has no repair outside its leaves.
    """
    return _Isolator(named_chains(system), first_failure).model()


def _require_constant_q(nodes: Iterable[Node]) -> None:
    for node in nodes:
        if isinstance(node, Component) and node.varies:
            raise Unsupported(
                f"repairs count up to the first failure, but the q of {node.label} depends on time and does "
                "not say when that is; ask for point_unavailability, or use without_repair",
                element=node.name,
            )


def _is_series(node: Node) -> bool:
    return isinstance(node, Vote) and node.needed == node.total


def _modules(root: Node) -> tuple[dict[Node, tuple[int, int]], dict[Node, tuple[int, int]]]:
    """When a depth-first walk is inside each node, and when it first and last meets any of it.

    What is met only while the walk is inside a node belongs to that node alone (Dutuit and Rauzy).
    """
    entered, last_met, inside = {root: 0}, {}, {}
    stack, date = [(root, iter(root.inputs))], 0
    while stack:
        date += 1
        child = next(stack[-1][1], None)
        if child is None:
            child = stack.pop()[0]
            inside[child] = (entered[child], date)
        elif child not in entered:
            entered[child] = date
            stack.append((child, iter(child.inputs)))
        last_met[child] = date
    met: dict[Node, tuple[int, int]] = {}
    for node in inside:
        below = [met[child] for child in node.inputs if not isinstance(child, HouseEvent)]
        spans = [(entered[node], last_met[node]), *below]
        met[node] = (min(first for first, _ in spans), max(last for _, last in spans))
    return inside, met


class _Isolator:
    """Works from the leaves up. Sets of leaves are the bits of an integer."""

    def __init__(self, system: Node, first_failure: bool) -> None:
        self.system, self.first_failure = system, first_failure
        facts = inventory(system)
        self.nodes, self.taken = facts.nodes, set(facts.parts)
        self.inside, self.met = _modules(system)
        events = (name for name, part in facts.parts.items() if not isinstance(part, HouseEvent))
        self.bit = {name: 1 << position for position, name in enumerate(events)}
        self.leaves: dict[Node, int] = {}
        # For each node, the leaves that each enclosing Copies keeps single.
        self.single: dict[Node, list[int]] = defaultdict(list)
        for node in self.nodes:
            self.leaves[node] = self.bit.get(node.name or "", 0) if node.is_part else self._union(node.inputs)
            if isinstance(node, Copies) and node.shared:
                shared = sum(self.bit.get(name, 0) for name in node.shared)
                for inner in bottom_up(node.block):
                    self.single[inner].append(shared)
        self.timed = self._union(x for x in self.nodes if x.is_part and getattr(x, "q", None) is None)
        # The leaves through which a failure can clear, so that the first one needs their history.
        self.clearing = self._union(filter(recovers, self.nodes)) if first_failure else 0
        if self.clearing:
            _require_constant_q(self.nodes)
            self.clearing |= self._negated(self.nodes)
        # The nodes that must be solved with whatever shares their leaves.
        self.open: set[Node] = set()
        self.made: list[tuple[int, str]] = []

    def _union(self, nodes: Iterable[Node]) -> int:
        return reduce(or_, map(self.leaves.__getitem__, nodes), 0)

    def _negated(self, nodes: Iterable[Node]) -> int:
        return self.timed & self._union(node for node in nodes if isinstance(node, Negating))

    def _owns(self, node: Node, inputs: Sequence[Node]) -> bool:
        """Whether nothing outside `node`, and no other copy of it, uses a part of these inputs."""
        (entered, left), bits = self.inside[node], self._union(inputs)
        spans = (self.met[child] for child in inputs if not isinstance(child, HouseEvent))
        whole = all(shared & bits in (0, bits) for shared in self.single.get(node, ()))
        return whole and all(entered < first and last < left for first, last in spans)

    def model(self) -> Node:
        new: dict[Node, Node] = {}
        for node in self.nodes:
            new[node] = self._replaced(node, new)
        return new[self.system]

    def _replaced(self, node: Node, new: Mapping[Node, Node]) -> Node:
        if isinstance(node, Component) and node.repairable and self.first_failure:
            return node.with_fields(repair=None)  # Wherever its repair matters, it is inside a Subsystem.
        if not node.inputs:
            return node
        if isinstance(node, Copies):
            if node.block in self.open:
                self.open.add(node)
                return node
            shared = sum(self.bit.get(name, 0) for name in node.shared)
            names = {*node.shared, *(name for bits, name in self.made if shared and bits & shared == bits)}
            return Copies(new[node.block], node.n, names and names & leaf_names(new[node.block]))
        groups = self._groups(node)
        if groups is None:
            if self._owns(node, node.inputs):
                return self._leaf(node)
            self.open.add(node)
            return node
        joined = {group[0]: self._leaf(_like(node, group)) for group in groups}
        absorbed = {child for group in groups for child in group[1:]}
        inputs = [joined.get(child, new[child]) for child in node.inputs if child not in absorbed]
        return node if tuple(inputs) == node.inputs else node.rebuilt(inputs)

    def _groups(self, node: Node) -> list[list[Node]] | None:
        """The sets of inputs that become one leaf each, or None if the node must be solved as a whole."""
        if isinstance(node, Dynamic) or (self.leaves[node] & self.clearing and not _is_series(node)):
            return None
        groups, free = [], list(dict.fromkeys(node.inputs))
        while seed := next((child for child in free if child in self.open), None):
            bits, grown = 0, self.leaves[seed]
            while grown != bits:
                bits, grown = grown, self._union(child for child in free if self.leaves[child] & grown)
            groups.append([child for child in free if self.leaves[child] & bits or child is seed])
            free = [child for child in free if not (self.leaves[child] & bits or child is seed)]
        if not groups:
            return groups
        splits = isinstance(node, Series | Or | Parallel | And) and len(groups) + len(free) > 1
        return groups if splits and all(self._owns(node, group) for group in groups) else None

    def _leaf(self, block: Node) -> Subsystem:
        if self.first_failure and not self.clearing and self._negated(bottom_up(block)):
            raise Unsupported(
                f"{block.label} ties Not or Xor to a dynamic node, so its failure can clear again; "
                "point_unavailability gives its probability at a time",
                element=block.name,
            )
        if block is self.system:
            return Subsystem(block, block.name)
        stem = block.name or _NAMES.get(type(block), "subsystem")
        name = next(x for i in count(1) if (x := f"{stem} {i}" if i > 1 else stem) not in self.taken)
        self.taken.add(name)
        self.made.append((self._union(block.inputs), name))
        return Subsystem(block, name)


def _like(node: Node, inputs: Sequence[Node]) -> Node:
    return node.rebuilt(inputs).renamed(None)
