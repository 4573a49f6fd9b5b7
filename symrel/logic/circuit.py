"""A structure as numbered gates, seen from its working side, with constants folded and equal gates merged.

A literal is twice a gate's number, plus one for its negation.
"""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

import sympy as sp

from symrel.logic.networks import Wiring, reduced_network
from symrel.logic.plan import Unit
from symrel.model.structure import Copies

WORKS, FAILS = 0, 1
Count: TypeAlias = "int | sp.Expr"


class Kind(Enum):
    LEAF = auto()
    ALL = auto()
    ANY = auto()
    VOTE = auto()
    NETWORK = auto()
    # No event, but `number` members of the gate above it. Negating it negates each copy.
    COPIES = auto()


@dataclass(slots=True)
class Gate:
    kind: Kind
    members: tuple[int, ...] = ()
    # How many members a vote needs, or how many copies there are.
    number: Count = 0
    name: str | None = None
    unit: Unit | None = None
    wiring: Wiring | None = None
    copies: frozenset[Copies] = frozenset()
    # The Copies above this gate that multiply some of its leaves, and those that multiply every one.
    copy_some: frozenset[Copies] = frozenset()
    copy_every: frozenset[Copies] = frozenset()


def as_count(value: Count) -> Count:
    """Python's integers where possible, since SymPy's are a hundred times slower."""
    return value if isinstance(value, int) or not value.is_Integer else int(value)


class Circuit:
    def __init__(self) -> None:
        self.gates = [Gate(Kind.LEAF)]
        # Symbolic counts that the model's own rules keep from being negative, such as n - k.
        self.nonnegative: list[sp.Expr] = [sp.S.Zero]
        # Stand-ins for the counts of spares, which may be 0 although SymPy takes them as positive.
        self.spares: dict[sp.Symbol, sp.Dummy] = {}
        self._literals: dict[Hashable, int] = {}
        self._has_copies = False

    def leaf(self, key: Hashable, unit: Unit, copied_by: frozenset[Copies]) -> int:
        self._has_copies |= bool(copied_by)
        return self._add(key, Gate(Kind.LEAF, unit=unit, copy_some=copied_by, copy_every=copied_by))

    def copies(self, member: int, number: Count, copies: frozenset[Copies]) -> int:
        inner = self.gates[member >> 1]
        if inner.kind is Kind.COPIES:
            member, number, copies = inner.members[0], number * inner.number, copies | inner.copies
        return self._add((member, copies), Gate(Kind.COPIES, (member,), number, copies=copies))

    def all(self, members: Iterable[int], name: str | None = None) -> int:
        return self.joined(Kind.ALL, members, name)

    def any(self, members: Iterable[int], name: str | None = None) -> int:
        return self.joined(Kind.ANY, members, name)

    def joined(self, kind: Kind, members: Iterable[int], name: str | None = None) -> int:
        neutral = WORKS if kind is Kind.ALL else FAILS
        kept = dict.fromkeys(members)
        if self._has_constant_copies(kept):
            return self.vote(self.total(kept) if kind is Kind.ALL else 1, list(kept), name)
        kept.pop(neutral, None)
        if neutral ^ 1 in kept or any(m ^ 1 in kept and not self.is_copies(m) for m in kept):
            return neutral ^ 1
        if not kept:
            return neutral
        if len(kept) == 1 and name is None and not self.is_copies(only := next(iter(kept))):
            return only
        return self._add((kind, frozenset(kept)), Gate(kind, tuple(kept), name=name))

    def vote(self, needed: Count, members: Sequence[int], name: str | None = None) -> int:
        kept = []
        for member in members:
            event, number = self.counted(member)
            if event > FAILS:
                kept.append(member)
            elif event == WORKS:
                needed = needed - number
        needed, total = as_count(needed), self.total(kept)
        spare = as_count(total - needed)
        if spare == 0:
            return self.all(kept, name)
        if needed == 1:
            return self.any(kept, name)
        if self.is_nonnegative(-needed):
            return WORKS
        if self.is_nonnegative(-spare - 1):
            return FAILS
        return self._add((needed, *sorted(kept)), Gate(Kind.VOTE, tuple(kept), needed, name))

    def network(self, wiring: Wiring, members: Sequence[int], name: str | None = None) -> int:
        return reduced_network(self, wiring, members, name)

    def mesh(self, wiring: Wiring, members: Sequence[int]) -> int:
        """A network that has no series or parallel part left."""
        return self._add((wiring, *members), Gate(Kind.NETWORK, tuple(members), wiring=wiring))

    def named(self, literal: int, name: str | None) -> int:
        """The same event under the model's name for it."""
        if name is None or literal <= FAILS:
            return literal
        gate = self.gates[literal >> 1]
        if literal & 1 or gate.kind is Kind.LEAF or gate.name not in (None, name):
            return self.all([literal], name)
        gate.name = name
        return literal

    def rebuilt(self, gate: Gate, members: Sequence[int], name: str | None = None) -> int:
        if gate.kind is Kind.COPIES:
            return self.copies(members[0], gate.number, gate.copies)
        if gate.kind is Kind.VOTE:
            return self.vote(gate.number, members, name)
        if gate.wiring is not None:
            return self.network(gate.wiring, members, name)
        return self.joined(gate.kind, members, name)

    def replaced(self, gates: Sequence[int], literals: Mapping[int, int]) -> int:
        """The last of `gates`, which come inputs first, with some gates below replaced by other literals."""
        changed = dict(literals)
        for number in gates:
            gate = self.gates[number]
            if number not in changed and any(m >> 1 in changed for m in gate.members):
                members = [changed.get(m >> 1, m & ~1) ^ (m & 1) for m in gate.members]
                changed[number] = self.rebuilt(gate, members)
        return changed.get(gates[-1], 2 * gates[-1])

    def below(self, root: int, boundary: Container[int] = ()) -> list[int]:
        """The gates under a gate, inputs first. Those of the boundary are listed but not entered."""
        order, seen = [], {0, root}
        stack = [(root, iter(self.gates[root].members))]
        while stack:
            for member in stack[-1][1]:
                child = member >> 1
                if child not in seen:
                    seen.add(child)
                    if child in boundary:
                        order.append(child)
                        continue
                    stack.append((child, iter(self.gates[child].members)))
                    break
            else:
                order.append(stack.pop()[0])
        return order

    def is_copies(self, literal: int) -> bool:
        return self.gates[literal >> 1].kind is Kind.COPIES

    def counted(self, member: int) -> tuple[int, Count]:
        """The event that a member stands for, and how many times."""
        gate = self.gates[member >> 1]
        return (gate.members[0] ^ (member & 1), gate.number) if gate.kind is Kind.COPIES else (member, 1)

    def total(self, members: Iterable[int]) -> Count:
        return as_count(sum(self.counted(member)[1] for member in members))

    def _has_constant_copies(self, members: Iterable[int]) -> bool:
        gates = self.gates
        return any(gates[m >> 1].copies and gates[m >> 1].members[0] <= FAILS for m in members)

    def is_nonnegative(self, count: Count) -> bool:
        if isinstance(count, int):
            return count >= 0
        gaps = ((count - known).xreplace(self.spares) for known in self.nonnegative)
        return any(gap.is_nonnegative or (gap + 1).is_positive for gap in gaps)

    def _add(self, key: Hashable, gate: Gate) -> int:
        literal = self._literals.setdefault(key, 2 * len(self.gates))
        if literal < 2 * len(self.gates):
            twin = self.gates[literal >> 1]
            twin.name = twin.name or gate.name
            return literal
        if self._has_copies and (inputs := [self.gates[m >> 1] for m in gate.members if m > FAILS]):
            gate.copy_some = frozenset().union(*(each.copy_some for each in inputs)) - gate.copies
            gate.copy_every = frozenset.intersection(*(each.copy_every for each in inputs)) - gate.copies
        self.gates.append(gate)
        return literal
