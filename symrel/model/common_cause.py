"""Common-cause groups, written into a model as events that their members share."""

from collections.abc import Container, Iterable, Iterator, Sequence, Set
from itertools import combinations
from math import comb
from typing import Any

import sympy as sp

from symrel.bounds import current_limits
from symrel.errors import ModelError, TooLarge, Unsupported, suggestion, warn
from symrel.model.dynamic import LoadSharing, Standby
from symrel.model.inventory import Inventory, inventory
from symrel.model.node import Node, checked_name, fold, transform
from symrel.model.parts import Component
from symrel.model.requirements import Domain, Requirement, constant
from symrel.model.structure import Copies, Or, Series, leaf_names
from symrel.model.unroll import type_name, unroll

_ROUNDING_OF_FACTORS = sp.Rational(1, 100)


def CommonCause(
    system: Node,
    members: Iterable[Node | str] | Node | str,
    *,
    beta: Any = None,
    mgl: Sequence[Any] | None = None,
    alpha: Sequence[Any] | None = None,
    name: str = "CCF",
) -> Node:
    """The same system with a common-cause group on `members`, given as parts, Copies or names.

    The rate or the probability `q` of each member is split by a beta factor, by the multiple Greek letters
    (β, γ, ...), or by alpha factors (α1, ..., αn). A member keeps its name for its own failures, and a shared
    event is named like `CCF(a, b)`. The bare name of a copied part stands for all its copies.
    """
    facts = inventory(system)
    asked = _member_names(members, facts)
    names = [copy for each in asked for copy in _copies_named(each, facts) or [each]]
    singles_out = any(
        getattr(facts.parts.get(each), "copy_of", None) or not _copies_named(each, facts) for each in asked
    )
    types = facts.parts
    one_by_one = {type_name(n, facts.parts) for n in names if beta is None or n not in facts.parts}
    written_out = {copies for part in one_by_one for copies in facts.scopes[part]}
    if written_out:
        system = unroll(system, written_out.__contains__)
    if written_out or singles_out:
        system = transform(system, lambda node: _with_its_type(node, types, not singles_out))
        facts = inventory(system)
    names = list(dict.fromkeys(copy for each in names for copy in _copies_named(each, facts) or [each]))
    parts = [_member(each, facts) for each in names]
    if len(parts) < 2 and not any(facts.scopes[each] for each in names):
        raise ModelError("a common-cause group needs at least two members")
    mgl, alpha = (list(x) if isinstance(x, Iterator) else x for x in (mgl, alpha))
    split = split_members(parts, beta=beta, mgl=mgl, alpha=alpha, name=name)
    if alpha is not None:
        _warn_unless_whole(_factors("alpha", alpha, len(parts)))
    events = {event for node in split.values() for event in leaf_names(node)} - set(names)
    if taken := sorted(events & facts.parts.keys()):
        raise ModelError(
            f'there is a part "{taken[0]}" already; give this group another name=', element=taken[0]
        )
    return _with_members_split(system, split, events)


def split_members(
    members: Sequence[Component],
    *,
    beta: Any = None,
    mgl: Sequence[Any] | None = None,
    alpha: Sequence[Any] | None = None,
    phi: Sequence[Any] | None = None,
    name: str = "CCF",
) -> dict[str, Node]:
    """What stands in each member's place: its own failure, or any event that it shares."""
    checked_name(name)
    _require_alike(members)
    given = {"beta": beta, "mgl": mgl, "alpha": alpha, "phi": phi}
    models = [model for model, factors in given.items() if factors is not None]
    if len(models) != 1:
        raise ModelError("a common-cause group takes exactly one of beta=, mgl= and alpha=")
    model = models[0]
    factors = _factors(model, given[model], len(members))
    own, shared = _shares(model, factors, len(members))
    members = [_with_ranges(member, model, factors) for member in members]
    events: dict[str, list[Node]] = {member.name: [_scaled(member, own, member.name)] for member in members}
    for size, share in shared.items():
        for struck in combinations(events, size):
            event = _scaled(members[0], share, f"{name}({', '.join(struck)})").with_fields(copy_of=None)
            for member in struck:
                events[member].append(event)
    gate = Series if members[0].q is None else Or
    return {member: gate(*inputs) for member, inputs in events.items()}


def _shares(model: str, factors: list[sp.Expr], n: int) -> tuple[sp.Expr, dict[int, sp.Expr]]:
    """The share of a member's failures that is its own, and that of each event by how many it strikes."""
    if model == "beta":
        return 1 - factors[0], {n: factors[0]}
    if 2**n - 1 > current_limits().terms:
        raise TooLarge(
            f"{model} factors on {n} members make 2^{n} - 1 events, past the limit of "
            f"{current_limits().terms:,}; use beta=, or raise it with limits(terms=...)"
        )
    if model == "mgl":
        totals = [sp.Mul(*factors[:k], 1 - rho) for k, rho in enumerate([*factors, sp.S.Zero])]
    elif model == "alpha":
        weights = [k * factor for k, factor in enumerate(factors, 1)]
        if sp.Add(*weights) == 0:
            raise ModelError("the alpha factors must not all be 0")
        totals = [weight / sp.Add(*weights) for weight in weights]
    else:
        return factors[0], dict(enumerate(factors[1:], 2))
    return totals[0], {k: totals[k - 1] / comb(n - 1, k - 1) for k in range(2, n + 1)}


def _factors(model: str, given: Any, n: int) -> list[sp.Expr]:
    if isinstance(given, Set):
        raise ModelError(f"the factors of {model}= have an order, so give them as a list and not as a set")
    is_list = model != "beta" and isinstance(given, Iterable) and not isinstance(given, str)
    values, count = list(given) if is_list else [given], {"beta": 1, "mgl": n - 1}.get(model, n)
    if len(values) != count:
        raise ModelError(
            f"{model}= needs {count} factor{'s' * (count != 1)} for a group of {n}, but has {len(values)}"
        )
    factors = [constant(value, _factor_name(model)) for value in values]
    for factor in factors:
        Requirement(factor, Domain.PROBABILITY, _factor_name(model)).check()
    return factors


def _factor_name(model: str) -> str:
    return "the beta factor" if model == "beta" else f"each {model} factor"


def _with_ranges(member: Component, model: str, factors: list[sp.Expr]) -> Component:
    ranges = [Requirement(x, Domain.PROBABILITY, _factor_name(model), member.name) for x in factors]
    if member.q is not None:
        ranges += member.requirements()
    return member.with_fields(ranges=(*member.ranges, *(x for x in ranges if x.value.free_symbols)))


def _warn_unless_whole(factors: list[sp.Expr]) -> None:
    total = sp.Add(*factors)
    if total.is_number and abs(total - 1) > _ROUNDING_OF_FACTORS:
        message = f"the alpha factors add up to {float(total):g}, not 1; only their ratios are used"
        warn(message)


def _scaled(part: Component, share: sp.Expr, name: str) -> Component:
    if part.q is not None:
        return part.with_fields(name=name, q=share * part.q)
    of_block = part.share if part.stands_for is None else share * part.share
    return part.with_fields(name=name, rate=share * part.rate, share=of_block)


def _require_alike(members: Sequence[Component]) -> None:
    first = members[0]
    for member in members:
        if member.law is not None:
            raise Unsupported(
                f"{member.label} has a lifetime law, and a common-cause group splits only a rate or a "
                "probability q; to split its probability give q= as a formula in t, or else add the common "
                "cause as a part of its own, in series with each member",
                element=member.name,
            )
        if (member.rate, member.repair or 0, member.q) != (first.rate, first.repair or 0, first.q):
            raise ModelError(
                f"the members of a common-cause group must be alike, but {first!r} and {member!r} differ",
                element=member.name,
            )


def _member_names(members: Iterable[Node | str] | Node | str, facts: Inventory) -> list[str]:
    names: list[str] = []
    for member in members if isinstance(members, Iterable) and not isinstance(members, str) else [members]:
        while isinstance(member, Copies):
            member = member.block
        if not isinstance(member, Component | str):
            raise ModelError(f"the members of a common-cause group are parts or their names, not {member!r}")
        name = member if isinstance(member, str) else member.name
        is_copy = isinstance(member, str) and type_name(name, facts.parts) in facts.parts
        if not (is_copy or _copies_named(name, facts)):
            raise _no_such_member(name, facts)
        if name in names:
            raise ModelError(f'"{name}" is in the common-cause group twice', element=name)
        names.append(name)
    # The names of shared events follow this order, and that of a set changes from run to run.
    return sorted(names) if isinstance(members, Set) else names


def _copies_named(name: str, facts: Inventory) -> list[str]:
    """The part with this name, or else the copies that it was written out into."""
    return (
        [name] if name in facts.parts else [part for part in facts.parts if type_name(part, {name}) == name]
    )


def _with_its_type(node: Node, types: Container[str], interchangeable: bool) -> Node:
    if not isinstance(node, Component):
        return node
    own = None if node.name in types else type_name(node.name, types)
    return node.with_fields(copy_of=(node.copy_of or own) if interchangeable else None)


def _no_such_member(name: str, facts: Inventory) -> ModelError:
    advice = suggestion(name, facts.parts)
    return ModelError(f'the common-cause member "{name}" is no part of the system{advice}', element=name)


def _member(name: str, facts: Inventory) -> Component:
    part = facts.parts.get(name)
    if not isinstance(part, Component):
        raise _no_such_member(name, facts)
    return part


def _share_one_pace(node: Standby | LoadSharing, split: dict[str, Node]) -> bool:
    """Whether the members have no rate, never wait, or lie in one unit. Only then is a shared rate clear."""
    holders = [unit for unit in node.inputs if leaf_names(unit) & split.keys()]
    in_one = (
        len(holders) == 1 and not isinstance(holders[0], Copies) and leaf_names(holders[0]) >= split.keys()
    )
    by_probability = all(isinstance(gate, Or) for gate in split.values())
    return in_one or by_probability or (isinstance(node, Standby) and node.dormant == 1)


def _with_members_split(system: Node, split: dict[str, Node], events: set[str]) -> Node:
    def combine(node: Node, inputs: list[Node]) -> Node:
        if node.is_part:
            return split.get(node.name or "", node)
        if all(new is old for new, old in zip(inputs, node.inputs, strict=True)):
            return node
        if isinstance(node, Standby | LoadSharing) and not _share_one_pace(node, split):
            raise Unsupported(
                f"a common-cause group cannot reach into {node.label}, whose rates depend on its state; put "
                "the common cause in series with it as a part of its own, or write a MarkovChain",
                element=node.name,
            )
        if isinstance(node, Copies):
            return Copies(inputs[0], node.n, sorted(node.shared | (events & leaf_names(inputs[0]))))
        return node.rebuilt(inputs)

    return fold(system, combine)
