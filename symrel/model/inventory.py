"""Facts about a whole model: its parts, how they are copied, and its symbols."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact, t
from symrel.errors import ModelError, nearest
from symrel.model.laws import Law
from symrel.model.node import Change, Node, bottom_up, fold
from symrel.model.requirements import Domain, Requirement
from symrel.model.structure import Copies

Scope = tuple[Copies, ...]


@dataclass(frozen=True)
class Inventory:
    """A model that has passed the checks that need all of it at once."""

    # Each distinct node once, after its inputs.
    nodes: tuple[Node, ...]
    # The named leaves, in the order written.
    parts: Mapping[str, Node]
    # The Copies that multiply each part, outermost first.
    scopes: Mapping[str, Scope]
    requirements: tuple[Requirement, ...]
    # The parameters by name, without time.
    symbols: Mapping[str, sp.Symbol]
    # The model's own symbol named t, or else symrel's.
    time: sp.Symbol

    @property
    def counts(self) -> set[sp.Symbol]:
        """The symbols that shape the structure: k, n and numbers of stages."""
        return {x for r in self.requirements if r.domain.whole for x in r.value.free_symbols}

    @property
    def scales(self) -> set[sp.Expr]:
        """The expressions that their role keeps from being negative."""
        return {r.value for r in self.requirements if r.domain is not Domain.REAL}

    def bind(self, values: Mapping[Any, Any] | None) -> dict[sp.Symbol, sp.Expr]:
        """Match values to the parameters and to time by name. Extra names are ignored."""
        known = {**self.symbols, "t": self.time}
        return {
            known[name]: exact(value, f'the value of "{name}"')
            for name, value in by_name(values).items()
            if name in known
        }

    def check(self, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        """Raise `ModelError` if these values put anything outside its domain."""
        if self.time in values and values[self.time].is_extended_negative:
            raise ModelError(f"time must not be negative, but t is {float(values[self.time]):g}", element="t")
        for requirement in self.requirements:
            requirement.check(values)


def by_name(values: Mapping[Any, Any] | None) -> dict[str, Any]:
    """Key values by name. A later key wins, so that `{**model.values, t: 100}` overrides."""
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise ModelError(
            f"values must map symbols or their names to numbers, not be a {type(values).__name__}"
        )
    named: dict[str, Any] = {}
    for key, value in values.items():
        if not isinstance(key, str | sp.Symbol | sp.Indexed):
            raise ModelError(f"a key of values must be a symbol or its name, not {key!r}")
        named[key if isinstance(key, str) else key.name] = value
    return named


def missing_values(missing: list[str], unused: list[str]) -> ModelError:
    """The error for parameters with no value. `unused` holds the given names that matched nothing."""
    shown = ", ".join(missing[:20]) + (f" and {len(missing) - 20} more" if len(missing) > 20 else "")
    hints = [
        f'; "{given}" was given: did you mean "{name}"?'
        for name in missing[:20]
        if (given := nearest(name, (x for x in unused[:2000] if x != "t")))
    ]
    return ModelError(f"no value for {shown}{''.join(hints[:3])}", element=missing[0])


def inventory(system: Node) -> Inventory:
    if not isinstance(system, Node):
        advice = "; pass its .system" if hasattr(system, "system") else ""
        advice += "; give it to a part, as in Component(name, law=...)" * isinstance(system, Law)
        raise ModelError(f"expected a part, block, gate or chain, not {type(system).__name__}{advice}")
    return _inventory(_Same(system))


class _Same:
    """A cache key by identity, since equal parts may differ in the steps behind their rates."""

    def __init__(self, node: Node) -> None:
        self.node = node

    def __hash__(self) -> int:
        return id(self.node)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.node is self.node


@lru_cache(maxsize=16)
def _inventory(key: _Same) -> Inventory:
    nodes = bottom_up(key.node)
    parts: dict[str, Node] = {}
    for node in nodes:
        if node.is_part and node.name and parts.setdefault(node.name, node) is not node:
            raise ModelError(
                f'two different parts are named "{node.name}": {parts[node.name]!r} and {node!r}',
                element=node.name,
            )
    distinct: dict[object, Requirement] = {}
    for node in nodes:
        for requirement in node.requirements():
            plain = type(requirement) is Requirement
            distinct.setdefault(
                (requirement.value, requirement.domain) if plain else requirement, requirement
            )
    symbols: dict[str, sp.Symbol] = {}
    times: set[sp.Symbol] = set()
    for requirement in distinct.values():
        for symbol in sorted(requirement.value.free_symbols, key=lambda x: x.name):
            if symbol.name == "t":
                times.add(symbol)
            elif symbols.setdefault(symbol.name, symbol) != symbol:
                raise ModelError(
                    f'two different symbols are named "{symbol.name}", one of them in {requirement.what}; '
                    "make the symbol once, so that it has the same assumptions everywhere",
                    element=requirement.element,
                )
    time = times.pop() if len(times) == 1 else t
    return Inventory(tuple(nodes), parts, _scopes(nodes, parts), tuple(distinct.values()), symbols, time)


def _scopes(nodes: list[Node], parts: Mapping[str, Node]) -> dict[str, Scope]:
    scopes: dict[str, Scope] = dict.fromkeys(parts, ())
    if not any(isinstance(node, Copies) for node in nodes):
        return scopes
    surroundings: dict[Node, set[Scope]] = {nodes[-1]: {()}}
    for node in reversed(nodes):
        around = surroundings.pop(node)
        if isinstance(node, Copies):
            around = {(*scope, node) for scope in around}
        for child in node.inputs:
            surroundings.setdefault(child, set()).update(around)
        if node.is_part and node.name:
            ways = {tuple(c for c in scope if node.name not in c.shared) for scope in around}
            if len(ways) > 1 and node.kind != "house event":
                raise _copied_inconsistently(node, ways)
            scopes[node.name] = ways.pop()
    for name, scope in scopes.items():
        stem = name.split("[")[0]
        if stem != name and scopes.get(stem) and not scope:
            raise ModelError(f'part "{name}" has the name of a copy of "{stem}"; rename it', element=name)
    return scopes


def _copied_inconsistently(part: Node, ways: set[Scope]) -> ModelError:
    if () in ways:
        problem = "is copied in one place and single in another; list it in shared=, or use two parts"
    else:
        problem = "is copied in two different ways; mention the same Copies in both places, or use two parts"
    return ModelError(f"{part.label} {problem}", element=part.name)


def checked_system(system: Node) -> Inventory:
    """The inventory of a model that is about to be analysed as a whole."""
    facts = inventory(system)
    if isinstance(system, Copies):
        raise ModelError(f"{system.label} are not a system yet; put them in Series, Parallel or KOutOfN")
    return facts


def change_expressions(system: Node, change: Change) -> Node:
    return fold(system, lambda node, inputs: node.rebuilt(inputs, change))


def substitute(system: Node, values: Mapping[Any, Any]) -> Node:
    # Time is no parameter: a number in its place would turn a varying hazard into a constant one.
    bound = {x: value for x, value in inventory(system).bind(values).items() if x.name != "t"}
    return change_expressions(system, lambda value: value.xreplace(bound)) if bound else system
