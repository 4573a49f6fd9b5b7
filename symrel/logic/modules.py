"""Modules, which are gates that share nothing with the rest, and regroupings that bring more of them out."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container, Hashable
from dataclasses import dataclass

from symrel.logic.circuit import FAILS, Circuit, Gate, Kind

_DUAL = {Kind.ALL: Kind.ANY, Kind.ANY: Kind.ALL}


def find_modules(circuit: Circuit, root: int, atoms: Container[int]) -> dict[int, None]:
    """The modules under a gate, inputs first, by the linear-time method of Dutuit and Rauzy.

    A gate is a module if a depth-first search meets all that is under it only while it is inside that gate.
    """
    gates = circuit.gates
    entered, left, last_met = {root: 0}, {}, {}
    stack, clock = [(root, iter(gates[root].members))], 0
    while stack:
        for member in stack[-1][1]:
            child = member >> 1
            last_met[child] = clock = clock + 1
            if child not in entered:
                entered[child] = clock
                stack.append((child, iter(() if child in atoms else gates[child].members)))
                break
        else:
            left[stack.pop()[0]] = clock = clock + 1
    modules: dict[int, None] = {}
    earliest: dict[int, int] = {}
    latest: dict[int, int] = {}
    for number, leaving in left.items():
        gate = gates[number]
        children = [] if number in atoms else [m >> 1 for m in gate.members if m > FAILS]
        first = min([earliest[child] for child in children], default=clock)
        last = max([latest[child] for child in children], default=0)
        earliest[number], latest[number] = min(first, entered[number]), max(last, last_met.get(number, 0))
        closed = first >= entered[number] and last < leaving and gate.copy_some == gate.copy_every
        if gate.copies:
            closed = closed and children[0] in modules and gate.copies <= gates[children[0]].copy_every
        if closed:
            modules[number] = None
    modules.pop(0, None)
    return modules


@dataclass
class Core:
    """The gates of a module down to the modules inside it, which are its variables. Inputs come first."""

    circuit: Circuit
    gates: list[int]
    variables: dict[int, None]
    modules: Container[int]

    @classmethod
    def of(cls, circuit: Circuit, root: int, modules: Container[int]) -> Core:
        boundary = _Events(circuit, modules)
        *below, _ = circuit.below(root, boundary)
        variables = dict.fromkeys(number for number in below if number in boundary)
        return cls(circuit, [*(n for n in below if n not in variables), root], variables, modules)

    @property
    def top(self) -> Gate:
        return self.circuit.gates[self.gates[-1]]

    @property
    def is_one_group(self) -> bool:
        """Whether this is a single vote among independent members."""
        members = {member >> 1 for member in self.top.members}
        distinct = len(members) == len(self.top.members)
        return self.top.kind is not Kind.NETWORK and distinct and all(m in self.modules for m in members)

    def mentions(self) -> Counter[int]:
        return Counter(m >> 1 for number in self.gates for m in self.circuit.gates[number].members)


@dataclass
class _Events:
    circuit: Circuit
    modules: Container[int]

    def __contains__(self, number: object) -> bool:
        return number in self.modules and isinstance(number, int) and not self.circuit.gates[number].copies


def flattened(core: Core) -> int:
    """Merge each series or parallel gate that is used once into a gate of the same sense above it."""
    circuit, mentions = core.circuit, core.mentions()
    inner = set(core.gates)

    def merges(member: int, kind: Kind) -> bool:
        gate = circuit.gates[member >> 1]
        once = member >> 1 in inner and mentions[member >> 1] == 1
        return once and gate.kind is (_DUAL[kind] if member & 1 else kind)

    gathered: dict[int, list[int]] = {}
    merged: set[int] = set()
    for number in reversed(core.gates):
        if number in merged:
            continue
        gate = circuit.gates[number]
        members, pending = gathered.setdefault(number, []), list(reversed(gate.members))
        while pending:
            member = pending.pop()
            if gate.kind in _DUAL and merges(member, gate.kind):
                merged.add(member >> 1)
                pending += (m ^ (member & 1) for m in reversed(circuit.gates[member >> 1].members))
            else:
                members.append(member)
    return _assembled(core, dict(reversed(gathered.items())))


def separated(core: Core) -> int:
    """Sort the members of a series or parallel module into clusters that share nothing with each other."""
    circuit, root = core.circuit, core.gates[-1]
    if core.top.kind not in _DUAL:
        return 2 * root
    leader: dict[int, int] = {}

    def find(number: int) -> int:
        while leader.setdefault(number, number) != number:
            leader[number] = leader[leader[number]]
            number = leader[number]
        return number

    for number in core.gates[:-1]:
        for member in circuit.gates[number].members:
            if member > FAILS:
                leader[find(member >> 1)] = find(number)
    clusters = defaultdict(list)
    for member in core.top.members:
        clusters[find(member >> 1)].append(member)
    if len(clusters) == 1:
        return 2 * root
    kind = core.top.kind
    parts = (
        c[0] if len(c) == 1 and c[0] >> 1 in core.modules else circuit.joined(kind, c)
        for c in clusters.values()
    )
    return circuit.joined(kind, parts)


def bundled(core: Core) -> int:
    """Make one module of those that always appear together, in series or in parallel."""
    circuit = core.circuit
    # A parallel gate is read as the negated series of its negated members.
    uses: dict[int, list[tuple[int, int]]] = defaultdict(list)
    voting: set[int] = set()
    for number in core.gates:
        gate = circuit.gates[number]
        for member in gate.members:
            if gate.kind not in _DUAL:
                voting.add(member >> 1)
            elif member >> 1 in core.modules:
                uses[member >> 1].append((number, (member & 1) ^ (gate.kind is Kind.ANY)))
    bundles: dict[Hashable, list[int]] = defaultdict(list)
    for module, places in uses.items():
        if module not in voting and len({sign for _, sign in places}) == 1:
            key = (tuple(number for number, _ in places), circuit.gates[module].copy_some)
            bundles[key].append(module)
    stand_in: dict[int, int] = {}
    for bundle in bundles.values():
        if len(bundle) > 1 or circuit.gates[bundle[0]].copies:
            kind = circuit.gates[uses[bundle[0]][0][0]].kind
            dual = kind is Kind.ANY
            joined = circuit.joined(kind, (2 * module + (uses[module][0][1] ^ dual) for module in bundle))
            stand_in.update({module: joined ^ dual ^ uses[module][0][1] for module in bundle})
    members = {
        number: [stand_in.get(m >> 1, m & ~1) ^ (m & 1) for m in circuit.gates[number].members]
        for number in core.gates
    }
    return _assembled(core, members)


def _assembled(core: Core, members: dict[int, list[int]]) -> int:
    """Rebuild the core with new members for its gates, which come inputs first."""
    literals: dict[int, int] = {}
    for number, given in members.items():
        gate = core.circuit.gates[number]
        new = tuple(literals.get(m >> 1, m & ~1) ^ (m & 1) for m in given)
        if new != gate.members or len(new) == 1:
            literals[number] = core.circuit.rebuilt(gate, new)
    return literals.get(core.gates[-1], 2 * core.gates[-1])
