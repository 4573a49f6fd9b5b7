"""The base of every model: an immutable node that holds its inputs and computes nothing."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar

import sympy as sp

from symrel.algebra.trees import children_first
from symrel.errors import ModelError
from symrel.model.requirements import Requirement

Change = Callable[[sp.Expr], sp.Expr]
Result = TypeVar("Result")

_REPR_DEPTH = 4
_REPR_INPUTS = 12


class Node:
    """A part, a block, a gate or a chain.

    Nothing here recurses, so a model may be nested to any depth. A subclass validates its arguments, calls
    `_freeze`, and overrides `settings`, `requirements` and `rebuilt`.
    """

    inputs: tuple[Node, ...]
    name: str | None
    kind = "block"
    _hash: int

    def _freeze(self, inputs: Iterable[Node], name: str | None, **fields: Any) -> None:
        self.__dict__.update(fields, inputs=tuple(inputs), name=name)
        self._rehash()
        for requirement in self.requirements():
            requirement.check()

    def _rehash(self) -> None:
        self.__dict__["_hash"] = hash((type(self).__name__, self.name, self.settings(), self.inputs))

    def settings(self) -> tuple[Hashable, ...]:
        """Everything but the inputs and the name that tells this node from another of its class."""
        return ()

    def requirements(self) -> Iterator[Requirement]:
        """Every expression that this node itself holds, with its domain."""
        return iter(())

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        """The same node on other inputs, with `change` applied to each of its own expressions."""
        raise NotImplementedError

    def renamed(self, name: str | None) -> Self:
        return _restore(type(self), {**self._state(), "name": name}, self.inputs)

    @property
    def is_part(self) -> bool:
        """Whether this is a leaf. A block of zero copies, written out, has no inputs but is no part."""
        return self.kind in ("part", "house event", "chain")

    @property
    def label(self) -> str:
        """How a message refers to this node."""
        return describe(self.kind, self.name, type(self).__name__)

    def subs(self, values: Mapping[Any, Any]) -> Node:
        """The same model with numbers or expressions in place of some parameters, keyed by symbol or name."""
        from symrel.model.inventory import substitute

        return substitute(self, values)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one")

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Node):
            return NotImplemented
        pending, seen = [(self, other)], set()
        while pending:
            a, b = pending.pop()
            if a is b or (id(a), id(b)) in seen:
                continue
            seen.add((id(a), id(b)))
            if a._hash != b._hash or type(a) is not type(b) or len(a.inputs) != len(b.inputs):
                return False
            if a.name != b.name or a.settings() != b.settings():
                return False
            pending.extend(zip(a.inputs, b.inputs, strict=True))
        return True

    def _state(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key not in ("inputs", "_hash")}

    def __reduce__(self) -> tuple[Any, ...]:
        nodes = bottom_up(self)
        index = {node: position for position, node in enumerate(nodes)}
        return _unpickle, ([(type(n), n._state(), [index[i] for i in n.inputs]) for n in nodes],)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def _arguments(self, inputs: list[str]) -> list[str]:
        """The arguments that `repr` shows, given those of the inputs."""
        return [*map(str, self.settings()), *inputs, *([f"name={self.name!r}"] if self.name else [])]

    def _repr(self, depth: int) -> str:
        shown = [node._repr(depth - 1) for node in self.inputs[: _REPR_INPUTS if depth else 0]]
        if len(shown) < len(self.inputs):
            shown.append("...")
        return f"{type(self).__name__}({', '.join(self._arguments(shown))})"

    def __repr__(self) -> str:
        return self._repr(_REPR_DEPTH)

    def _repr_svg_(self) -> str | None:
        from symrel.reports.notebook import model_svg

        return model_svg(self)


NodeType = TypeVar("NodeType", bound=Node)


def _restore(cls: type[NodeType], state: dict[str, Any], inputs: Iterable[Node]) -> NodeType:
    node = object.__new__(cls)
    node.__dict__.update(state, inputs=tuple(inputs))
    node._rehash()
    return node


def _unpickle(rows: list[tuple[type[Node], dict[str, Any], list[int]]]) -> Node:
    nodes: list[Node] = []
    for cls, state, inputs in rows:
        nodes.append(_restore(cls, state, (nodes[i] for i in inputs)))
    return nodes[-1]


def describe(kind: str, name: str | None, class_name: str) -> str:
    return f'{kind} "{name}"' if name else class_name


def checked_name(name: Any, *, optional: bool = False) -> Any:
    if (name is None and optional) or (isinstance(name, str) and name.strip()):
        return name
    raise ModelError(f"a name must be text that is not empty, not {name!r}")


def checked_node(value: Any, where: str) -> Node:
    if isinstance(value, Node):
        return value
    advice = "; put * before it to pass its items" if isinstance(value, list | tuple | Iterator) else ""
    raise ModelError(f"{where} takes parts, blocks or gates, not {type(value).__name__}{advice}")


def bottom_up(root: Node, inputs: Callable[[Node], Sequence[Node]] = lambda node: node.inputs) -> list[Node]:
    """Each distinct node once, after its inputs, and otherwise in the order written."""
    return children_first([root], inputs)


def fold(root: Node, combine: Callable[[Node, list[Result]], Result]) -> Result:
    """Call `combine(node, results of its inputs)` once for each distinct node; return the root's result."""
    results: dict[Node, Result] = {}
    for node in bottom_up(root):
        results[node] = combine(node, [results[child] for child in node.inputs])
    return results[root]


def transform(root: Node, replace: Callable[[Node], Node]) -> Node:
    """Rebuild a model from its leaves up. `replace` sees each node with its inputs already replaced."""

    def combine(node: Node, inputs: list[Node]) -> Node:
        unchanged = all(new is old for new, old in zip(inputs, node.inputs, strict=True))
        return replace(node if unchanged else node.rebuilt(inputs))

    return fold(root, combine)
