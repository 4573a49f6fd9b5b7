"""Copies written out one by one, for the results that need each copy by name."""

from collections.abc import Callable, Container
from math import prod

from symrel.bounds import current_limits
from symrel.errors import TooLarge, Unsupported
from symrel.model.inventory import inventory
from symrel.model.node import Node, bottom_up
from symrel.model.structure import Copies, Network, leaf_names

# The copy number chosen at each enclosing Copies, outermost first.
Path = tuple[tuple[Copies, int], ...]


def unroll(system: Node, wanted: Callable[[Copies], bool] = lambda copies: True) -> Node:
    """Replace the wanted Copies by parts named `pump[1]`, `pump[2]`, `store[17][2]`.

    Copies around a wanted one are written out too, so that indices stay outermost first.
    """
    facts = inventory(system)
    chosen: set[Node] = set()
    holds_chosen: set[Node] = set()
    for node in facts.nodes:
        if (isinstance(node, Copies) and wanted(node)) or holds_chosen.intersection(node.inputs):
            holds_chosen.add(node)
            if isinstance(node, Copies):
                chosen.add(node)
                _require_number(node)
    if not chosen:
        return system
    size = sum(prod(int(c.n) for c in scope if c in chosen) for scope in facts.scopes.values())
    if size > current_limits().parts:
        raise TooLarge(
            f"this result needs each copy by name, and there are {size:,} parts, past the limit of "
            f"{current_limits().parts:,}; raise it with limits(parts=...), or use fewer copies"
        )
    return _Unroller(chosen).expand(system, ())[0]


def _require_number(copies: Copies) -> None:
    if not copies.n.is_Integer:
        raise Unsupported(
            f"this result needs each of {copies.label} by name, so their number {copies.n} cannot stay a "
            "symbol; give it a value, as in system.subs({...})"
        )


class _Unroller:
    def __init__(self, chosen: set[Node]) -> None:
        self.chosen = chosen
        self.names_below: dict[Node, set[str]] = {}

    def expand(self, root: Node, path: Path) -> list[Node]:
        """The nodes that stand for `root` in one copy. Recursion goes only as deep as Copies nest."""
        done: dict[Node, list[Node]] = {}
        for node in bottom_up(root, lambda node: () if node in self.chosen else node.inputs):
            if isinstance(node, Copies) and node in self.chosen:
                paths = ((*path, (node, index)) for index in range(1, int(node.n) + 1))
                done[node] = [copy for inner in paths for copy in self.expand(node.block, inner)]
            else:
                done[node] = [self._copy(node, [done[child] for child in node.inputs], path)]
        return done[root]

    def _copy(self, node: Node, groups: list[list[Node]], path: Path) -> Node:
        if isinstance(node, Copies):
            shared = [name + _suffix({name}, path) for name in node.shared]
            return Copies(groups[0][0], node.n, shared)
        if isinstance(node, Network):
            edges = [(a, b, copy) for (a, b), group in zip(node.ends, groups, strict=True) for copy in group]
            copy: Node = node.with_edges(edges)
        else:
            copy = node.rebuilt([child for group in groups for child in group]) if groups else node
        suffix = _suffix(self._names(node), path) if path and node.name and node.kind != "house event" else ""
        return copy.renamed(f"{node.name}{suffix}") if suffix else copy

    def _names(self, node: Node) -> set[str]:
        if node not in self.names_below:
            self.names_below[node] = leaf_names(node)
        return self.names_below[node]


def _suffix(names: set[str], path: Path) -> str:
    return "".join(f"[{index}]" for copies, index in path if not names <= copies.shared)


def type_name(name: str, known: Container[str]) -> str:
    """The bare name that a copy's name belongs to: `store` for `store[17][2]`."""
    while name not in known and name.endswith("]") and "[" in name:
        name = name[: name.rindex("[")]
    return name
