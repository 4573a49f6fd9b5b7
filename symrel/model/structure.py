"""Blocks and static gates: one structure seen from its working side and its failed side."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, Self

import sympy as sp

from symrel.errors import ModelError, suggestion, warn
from symrel.model.node import Change, Node, bottom_up, checked_name, checked_node, describe
from symrel.model.requirements import Domain, Requirement, constant


class Copies(Node):
    """`n` independent copies of a block, as an argument of any block or gate.

    The parts in `shared`, given as parts, blocks or names, stay single.
    """

    n: sp.Expr
    shared: frozenset[str]

    def __init__(self, block: Node, n: Any, shared: Iterable[Node | str] | Node | str = ()) -> None:
        checked_node(block, "Copies")
        count = constant(n, f"the number of copies of {block.label}", block.name)
        self._freeze((block,), None, n=count, shared=_shared_names(block, shared))

    @property
    def block(self) -> Node:
        return self.inputs[0]

    @property
    def label(self) -> str:
        return f"the copies of {self.block.label}"

    def settings(self) -> tuple[Hashable, ...]:
        return (self.n, self.shared)

    def requirements(self) -> Iterator[Requirement]:
        yield Requirement(
            self.n, Domain.COUNT, f"the number of copies of {self.block.label}", self.block.name
        )

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        still_there = self.shared and self.shared & leaf_names(inputs[0])
        return type(self)(inputs[0], change(self.n), still_there)

    def _arguments(self, inputs: list[str]) -> list[str]:
        return [*inputs, str(self.n), *([f"shared={sorted(self.shared)}"] if self.shared else [])]


def leaf_names(block: Node) -> set[str]:
    return {node.name for node in bottom_up(block) if node.is_part and node.name}


def _shared_names(block: Node, shared: Iterable[Node | str] | Node | str) -> frozenset[str]:
    items = list(shared) if isinstance(shared, Iterable) and not isinstance(shared, str) else [shared]
    if not items:
        return frozenset()
    inside = bottom_up(block)
    named = {node.name: node for node in inside if node.name}
    named.update({node.name: node for node in inside if node.name and node.is_part})
    names: set[str] = set()
    for item in items:
        node = named.get(item) if isinstance(item, str) else checked_node(item, "shared")
        if node is None or (node is item and node not in inside):
            name = item if isinstance(item, str) else item.name
            advice = suggestion(item, named) if isinstance(item, str) else ""
            what = f'"{name}"' if name else "a block"
            raise ModelError(f"{what} is shared, but is not inside {block.label}{advice}", element=name)
        names |= leaf_names(node)
    return frozenset(names)


def multiplicity(node: Node) -> sp.Expr:
    """How many inputs this argument stands for."""
    count = sp.S.One
    while isinstance(node, Copies):
        count, node = count * node.n, node.block
    return count


def checked_inputs(inputs: Iterable[Any], label: str, name: str | None) -> tuple[Node, ...]:
    nodes = tuple(checked_node(node, label) for node in inputs)
    if not nodes:
        raise ModelError(f"{label} needs at least one input", element=name)
    return nodes


def warn_of_repeats(nodes: Sequence[Node], label: str) -> None:
    seen: set[Node] = set()
    for node in nodes:
        if node in seen:
            warn(
                f"{label} has {node.label} as an input more than once, and each mention is the same "
                "physical item; for independent ones, use Copies"
            )
            return
        seen.add(node)


class Vote(Node):
    """A node that works while at least `needed` of its `total` inputs work."""

    def __init__(self, *inputs: Node, name: str | None = None) -> None:
        self._build(inputs, name)

    def _build(self, inputs: Sequence[Node], name: str | None, **fields: Any) -> None:
        label = describe(self.kind, checked_name(name, optional=True), type(self).__name__)
        nodes = checked_inputs(inputs, label, name)
        warn_of_repeats(nodes, label)
        self._freeze(nodes, name, **fields)

    @property
    def total(self) -> sp.Expr:
        copied = [multiplicity(node) for node in self.inputs if isinstance(node, Copies)]
        return sp.Add(len(self.inputs) - len(copied), *copied)

    @property
    def needed(self) -> sp.Expr:
        raise NotImplementedError

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        node = object.__new__(type(self))
        node._freeze(inputs, self.name)
        return node


class Series(Vote):
    """Works while all its blocks work."""

    @property
    def needed(self) -> sp.Expr:
        return self.total


class Parallel(Vote):
    """Works while any of its blocks works."""

    @property
    def needed(self) -> sp.Expr:
        return sp.S.One


class Or(Vote):
    """Fails when any of its inputs has failed."""

    kind = "gate"

    @property
    def needed(self) -> sp.Expr:
        return self.total


class And(Vote):
    """Fails when all its inputs have failed."""

    kind = "gate"

    @property
    def needed(self) -> sp.Expr:
        return sp.S.One


class Threshold(Vote):
    """A vote with a threshold `k` of the user's choosing."""

    k: sp.Expr
    counted: str

    def __init__(self, k: Any, *inputs: Node, name: str | None = None) -> None:
        if isinstance(k, Node):
            raise ModelError(f"{type(self).__name__} takes the number k first, then its inputs", element=name)
        self._build(
            inputs, name, k=constant(k, f"k of {describe(self.kind, name, type(self).__name__)}", name)
        )

    def settings(self) -> tuple[Hashable, ...]:
        return (self.k,)

    def requirements(self) -> Iterator[Requirement]:
        yield Requirement(self.k, Domain.COUNT, f"k of {self.label}", self.name)
        total = self.total
        if (self.k - total).is_positive:
            message = f"{self.label} needs {self.k} {self.counted} but has only {total}"
            raise ModelError(message, element=self.name)
        what = f"the number of inputs of {self.label} beyond its k"
        yield Requirement(total - self.k, Domain.COUNT, what, self.name)

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        node = object.__new__(type(self))
        node._freeze(inputs, self.name, k=change(self.k))
        return node


class KOutOfN(Threshold):
    """Works while at least `k` of its blocks work."""

    counted = "working parts"

    @property
    def needed(self) -> sp.Expr:
        return self.k


class AtLeast(Threshold):
    """Fails when at least `k` of its inputs have failed."""

    kind = "gate"
    counted = "failed inputs"

    @property
    def needed(self) -> sp.Expr:
        return self.total - self.k + 1


class Negating(Node):
    """A gate that can make a tree non-coherent. Each argument is a single event."""

    kind = "gate"

    def _build(self, inputs: Sequence[Node], name: str | None) -> None:
        label = describe(self.kind, checked_name(name, optional=True), type(self).__name__)
        nodes = checked_inputs(inputs, label, name)
        if any(multiplicity(node) != 1 for node in nodes):
            raise ModelError(
                f"{label} takes single events; put the copies in an Or or And gate", element=name
            )
        self._freeze(nodes, name)

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        node = object.__new__(type(self))
        node._build(inputs, self.name)
        return node


class Not(Negating):
    """True while its input has not failed."""

    def __init__(self, event: Node, *, name: str | None = None) -> None:
        self._build((event,), name)


class Xor(Negating):
    """True while exactly one of its two inputs has failed."""

    def __init__(self, a: Node, b: Node, *, name: str | None = None) -> None:
        self._build((a, b), name)
        warn_of_repeats(self.inputs, self.label)


class Network(Node):
    """Works while a path of working blocks joins `source` to `sink`.

    `edges` holds `(node, node, block)`. Copies on an edge stand side by side.
    """

    ends: tuple[tuple[Hashable, Hashable], ...]
    source: Hashable
    sink: Hashable
    directed: bool

    def __init__(
        self,
        edges: Iterable[tuple[Hashable, Hashable, Node]],
        source: Hashable,
        sink: Hashable,
        directed: bool = False,
        *,
        name: str | None = None,
    ) -> None:
        label = describe(self.kind, checked_name(name, optional=True), "Network")
        rows = list(edges)
        for row in rows:
            if not (
                isinstance(row, tuple | list) and len(row) == 3 and all(isinstance(x, Hashable) for x in row)
            ):
                raise ModelError(
                    f"each edge of {label} must be (node, node, block), not {row!r}", element=name
                )
        blocks = checked_inputs((row[2] for row in rows), label, name)
        ends = tuple((row[0], row[1]) for row in rows)
        _check_terminals(ends, source, sink, bool(directed), label, name)
        self._freeze(blocks, name, ends=ends, source=source, sink=sink, directed=bool(directed))

    @property
    def edges(self) -> tuple[tuple[Hashable, Hashable, Node], ...]:
        return tuple((a, b, block) for (a, b), block in zip(self.ends, self.inputs, strict=True))

    def settings(self) -> tuple[Hashable, ...]:
        return (self.ends, self.source, self.sink, self.directed)

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        return self.with_edges([(a, b, block) for (a, b), block in zip(self.ends, inputs, strict=True)])

    def with_edges(self, edges: Sequence[tuple[Hashable, Hashable, Node]]) -> Self:
        """The same terminals on other edges, which need not join them."""
        node = object.__new__(type(self))
        terminals = {"source": self.source, "sink": self.sink, "directed": self.directed}
        node._freeze((edge[2] for edge in edges), self.name, ends=tuple(e[:2] for e in edges), **terminals)
        return node

    def _arguments(self, inputs: list[str]) -> list[str]:
        edges = ", ".join(
            f"({a!r}, {b!r}, {block})" for (a, b), block in zip(self.ends, inputs, strict=False)
        )
        return [f"[{edges}]", repr(self.source), repr(self.sink), *["directed=True"] * self.directed]


def _check_terminals(
    ends: Sequence[tuple[Hashable, Hashable]],
    source: Hashable,
    sink: Hashable,
    directed: bool,
    label: str,
    name: str | None,
) -> None:
    neighbours: dict[Hashable, list[Hashable]] = {node: [] for pair in ends for node in pair}
    for a, b in ends:
        neighbours[a].append(b)
        if not directed:
            neighbours[b].append(a)
    for role, terminal in (("source", source), ("sink", sink)):
        if not isinstance(terminal, Hashable) or terminal not in neighbours:
            advice = suggestion(str(terminal), map(str, neighbours))
            raise ModelError(f"the {role} {terminal!r} of {label} is on no edge{advice}", element=name)
    if source == sink:
        raise ModelError(f"{label} has {source!r} as both its source and its sink", element=name)
    reached, frontier = {source}, [source]
    while frontier:
        fresh = set(neighbours[frontier.pop()]) - reached
        reached |= fresh
        frontier.extend(fresh)
    if sink not in reached:
        raise ModelError(f"{label} has no path from {source!r} to {sink!r}", element=name)
