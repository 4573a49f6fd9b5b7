"""The independent events of a model by name: what importance and cut sets are about."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from math import prod
from typing import Any

import sympy as sp

from symrel.errors import ModelError, Unsupported, suggestion
from symrel.logic.decompose import Decomposition
from symrel.logic.plan import Unit
from symrel.logic.walk import Chance
from symrel.measures.recorder import Recorder
from symrel.model.dynamic import innermost
from symrel.model.inventory import Inventory, inventory
from symrel.model.node import Node
from symrel.model.parts import HouseEvent
from symrel.model.unroll import type_name

_INDEX = re.compile(r"\[([0-9]{1,18})\]")


def event_name(leaf: Node) -> str:
    """Only a leaf that is the whole system can be without a name."""
    return leaf.name or "system"


def bare_name(leaf: Node) -> str:
    """The name that a leaf shares with its copies, even where those were written out."""
    return getattr(leaf, "copy_of", None) or event_name(leaf)


def event_names(model: Node) -> list[str]:
    leaves = (node for node in inventory(model).nodes if node.is_part and not isinstance(node, HouseEvent))
    return list(dict.fromkeys(map(bare_name, leaves)))


def units_by_name(decomposition: Decomposition) -> dict[str, list[Unit]]:
    found = defaultdict(list)
    for unit in decomposition.units:
        found[bare_name(unit.part)].append(unit)
    return dict(found)


def named_chances(
    chances: Mapping[Node, Chance[sp.Expr]], record: Recorder, time: sp.Expr | None
) -> dict[Node, Chance[sp.Expr]]:
    """Give each leaf's failure probability a step and the name q, unless it is a symbol already."""
    named = dict(chances)
    for leaf, (_, fails) in chances.items():
        if not fails.is_Symbol:
            q = record.name("q", event_name(leaf), time if time is not None and fails.has(time) else None)
            record.step("Each part has failed with a probability q.", q, fails)
            named[leaf] = Chance(1 - q, q)
    return named


def copies_of(units: Sequence[Unit]) -> sp.Expr:
    """How many physical parts these units stand for."""
    return sp.Add(*(sp.Mul(*(size for size, index in unit.copy if index is None)) for unit in units))


def copy_name(unit: Unit, number: int) -> str:
    """The full name of one of the parts that a unit stands for, which are numbered from 0."""
    suffix = ""
    for size, index in reversed(unit.copy):
        if index is None:
            number, index = divmod(number, int(size))
            index += 1
        suffix = f"[{index}]{suffix}"
    return event_name(unit.part) + suffix


def copy_number(unit: Unit, indices: Sequence[int]) -> int | None:
    """The inverse of `copy_name`, or None if the unit stands for no part with these indices."""
    if len(indices) != len(unit.copy):
        return None
    pairs = list(zip(unit.copy, indices, strict=True))
    if not all(1 <= given <= size and index in (None, given) for (size, index), given in pairs):
        return None
    free = [(int(size), given - 1) for (size, index), given in pairs if index is None]
    return sum(given * prod(size for size, _ in free[i + 1 :]) for i, (_, given) in enumerate(free))


def split_copy_name(name: str, known: Container[str]) -> tuple[str, list[int]] | None:
    """`store[17][2]` as ("store", [17, 2]), or None if it is no known name with indices."""
    bare = type_name(name, known)
    suffix = name[len(bare) :]
    if bare not in known or _INDEX.sub("", suffix):
        return None
    return bare, [int(index) for index in _INDEX.findall(suffix)]


def find_event(wanted: Any, model: Node, facts: Inventory) -> str:
    """The bare name of the event that the option `of` asks for. `facts` are those of the user's own model."""
    wanted = innermost(wanted) if isinstance(wanted, Node) else wanted
    name = wanted.name if isinstance(wanted, Node) else wanted
    if not isinstance(name, str):
        raise ModelError(f"of= takes a part or its name, not {wanted!r}")
    names = event_names(model)
    if name in facts.parts and bare_name(facts.parts[name]) in names:
        return bare_name(facts.parts[name])
    found = split_copy_name(name, names)
    if found is None:
        raise _no_event(name, names, facts)
    bare, indices = found
    sizes = [copies.n for copies in inventory(model).scopes.get(bare, ())]
    inside = (
        index >= 1 and not (index - size).is_positive for index, size in zip(indices, sizes, strict=False)
    )
    if indices and (len(indices) != len(sizes) or not all(inside)):
        last = "".join(f"[{size}]" for size in sizes)
        copies = (
            f"its copies go from {bare}{'[1]' * len(sizes)} to {bare}{last}" if sizes else "it has no copies"
        )
        known = f": {copies}" * (bare in inventory(model).parts)
        raise ModelError(f'there is no part "{name}"{known}', element=bare)
    return bare


def _no_event(name: str, names: list[str], facts: Inventory) -> ModelError | Unsupported:
    part = facts.parts.get(type_name(name, facts.parts))
    if isinstance(part, HouseEvent):
        return ModelError(f"{part.label} is a switch, and has no importance", element=name)
    if part is not None:
        nodes = ", ".join(f'"{each}"' for each in names if each not in facts.parts)
        return Unsupported(
            f"{part.label} is inside a dynamic node or depends on one, so it has no importance of its own; "
            f"ask for that of the node ({nodes}), or for the sensitivity to its rate",
            element=part.name,
        )
    if any(node.name == name for node in facts.nodes):
        return Unsupported(
            f'"{name}" is a block or gate; importance is given for the parts in it', element=name
        )
    return ModelError(f'there is no part "{name}"{suggestion(name, names)}', element=name)
