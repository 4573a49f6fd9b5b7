"""From a system of parts to its Markov chain."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.bounds import current_limits
from symrel.errors import ModelError, Unsupported
from symrel.markov.assembly import Assembly, State, is_bank, too_many_states
from symrel.markov.elimination import accumulate
from symrel.markov.lumping import reduced
from symrel.markov.size import fewest_states
from symrel.markov.slots import Folded, Move, clock_of, own_chain, times
from symrel.model.chain import Arrows, MarkovChain
from symrel.model.dynamic import Dynamic, LoadSharing, PriorityAnd, Standby, innermost, recovers
from symrel.model.exploration import search
from symrel.model.inventory import checked_system, inventory
from symrel.model.laws import Law
from symrel.model.node import Node, bottom_up, transform
from symrel.model.parts import Component, HouseEvent
from symrel.model.structure import Copies, Negating, Or, Series, Vote, leaf_names, multiplicity
from symrel.model.unroll import type_name, unroll

_FAILED = "failed"
# With fewer leaves, lumping finds the same symmetry, and the states keep every part's name.
_COUNTED_FROM = 7
_NAMES_JOINED = 3

_ORDERS = {
    "priority": "Parts are repaired in the order written, and a part takes the crew from a later one.",
    "arrival": "Parts are repaired in the order in which they failed.",
}


def to_markov(system: Node, crews: int | None = None, *, order: str = "priority") -> MarkovChain:
    """The Markov chain of a system of constant-rate parts. A state is named after what has failed in it.

    `crews` limits the repairs that go on at once. With `order="priority"` the crews serve the failed parts
    that come first in the model, and break off other work for them; copies of a part share their crews
    evenly. With `order="arrival"` they serve parts in the order of failure.
    """
    checked_system(system)
    if not isinstance(order, str) or order not in _ORDERS:
        raise ModelError(f'order must be "priority" or "arrival", not {order!r}')
    if crews is not None:
        count = exact(crews, "crews")
        if not (count.is_Integer and count >= 0):
            raise ModelError(f"crews must be a whole number, 0 or more, or None for no limit, not {crews}")
        if any(recovers(leaf) and own_chain(leaf) for leaf in bottom_up(system)):
            raise Unsupported("crews cannot limit the repairs inside a MarkovChain; give the parts repair=")
        crews = int(count)
    if isinstance(system, MarkovChain):
        return system
    return _Builder(named_chains(system), crews, order, absorbing=False).chain()


def chain_of(block: Node, *, absorbing: bool) -> MarkovChain:
    """The smallest chain of any leaf or block. With `absorbing`, it stops at the first failure."""
    chain = own_chain(block) or _Builder(_counted(named_chains(block)), None, "priority", absorbing).chain()
    return reduced(chain, absorbing=absorbing)


def named_chains(system: Node) -> Node:
    """Chains inside blocks need names, because a name is what makes a leaf one physical item."""
    facts = inventory(system)
    unnamed = [node for node in facts.nodes[:-1] if isinstance(node, MarkovChain) and not node.name]
    names = (f"chain {n}" for n in range(1, len(facts.nodes) + 1) if f"chain {n}" not in facts.parts)
    renamed: dict[Node, Node] = {chain: chain.renamed(next(names)) for chain in unnamed}
    return transform(system, lambda node: renamed.get(node, node)) if renamed else system


def common_clock(block: Node) -> Law | None:
    """The ageing law that all timed parts share, None for constant rates, and otherwise `Unsupported`."""
    nodes = bottom_up(block)
    timed = [
        x for x in nodes if x.is_part and not isinstance(x, HouseEvent) and getattr(x, "q", None) is None
    ]
    clocks = {clock_of(leaf): leaf for leaf in reversed(timed)}
    ageing = [leaf for clock, leaf in clocks.items() if clock is not None]
    if ageing and (len(clocks) > 1 or any(isinstance(x, Standby) and x.dormant != 1 for x in nodes)):
        raise Unsupported(
            f"{ageing[0].label} has no constant rate, but repair, standby, a shared load or an order of "
            "failure ties it to other parts, and that needs a Markov chain; give it a constant rate or an "
            "Erlang law, or replace it with as_exponential",
            element=ageing[0].name,
        )
    return next(iter(clocks), None)


def _counted(block: Node) -> Node:
    """Inputs of one node that differ only in their names become copies, so that they are counted."""
    nodes = bottom_up(block)
    if sum(x.is_part for x in nodes) < _COUNTED_FROM or any(
        isinstance(x, Copies) and x.shared for x in nodes
    ):
        return block
    mentions = Counter(child for node in nodes for child in node.inputs)
    numbers: dict[Hashable, int] = {}
    shapes: dict[Node, int] = {}
    new: dict[Node, Node] = {}
    taken = {node.name for node in nodes}
    for node in nodes:
        own = (type(node), node.settings(), *(shapes[child] for child in node.inputs))
        shapes[node] = numbers.setdefault(node if mentions[node] > 1 else own, len(numbers))
        if isinstance(node, Vote | LoadSharing):
            inputs = sorted(node.inputs, key=shapes.__getitem__)
        else:
            inputs = list(node.inputs)
        merged: list[Node] = []
        own_inputs = {new[x] for x in inputs if mentions[x] == 1}
        for _, run in groupby(inputs, shapes.__getitem__):
            alike = list(run)
            private = len(alike) > 1 and all(mentions[x] == 1 for x in bottom_up(alike[0]))
            # A Standby can count only single parts.
            countable = (
                new[alike[0]].is_part if isinstance(node, Standby) else isinstance(node, Vote | LoadSharing)
            )
            if private and countable:
                merged.append(Copies(_standing_for([new[x] for x in alike], taken), len(alike)))
                own_inputs.add(merged[-1])
            else:
                merged.extend(new[child] for child in alike)
        if isinstance(node, Series | Or) and node is not block:
            merged = _with_summed_rates(merged, own_inputs, taken)
        new[node] = node.rebuilt(merged) if merged else node
    return new[block]


def _joint_name(parts: Sequence[Node], joint: str, taken: set[str | None]) -> str:
    """A new name, such as a/b/c or a/.../z, for one part that stands for several."""
    names = [f"({x.name})" if " or " in str(x.name) or "/" in str(x.name) else str(x.name) for x in parts]
    name = joint.join(names if len(names) <= _NAMES_JOINED else [names[0], "...", names[-1]])
    while name in taken:
        name += "'"
    taken.add(name)
    return name


def _standing_for(alike: Sequence[Node], taken: set[str | None]) -> Node:
    """The first of these blocks, with each part named after its counterparts in all of them."""
    parts = ([x for x in bottom_up(block) if x.is_part] for block in alike)
    renamed = {row[0]: row[0].renamed(_joint_name(row, "/", taken)) for row in zip(*parts, strict=True)}
    return transform(alike[0], lambda node: renamed.get(node, node))


def _with_summed_rates(inputs: list[Node], private: set[Node], taken: set[str | None]) -> list[Node]:
    """Parts in series that are never repaired need one state between them."""
    rates: dict[Node, sp.Expr] = {}
    for node in inputs:
        part = innermost(node)
        countable = node in private and multiplicity(node).is_Integer
        if countable and isinstance(part, Component) and part.rate is not None and not part.repairable:
            rates[node] = multiplicity(node) * part.rate
    if len(rates) < 2:
        return inputs
    name = _joint_name([innermost(node) for node in rates], " or ", taken)
    return [Component(name, sp.Add(*rates.values())), *(x for x in inputs if x not in rates)]


def _uncountable(system: Node, queued: bool) -> set[Node]:
    """The Copies whose members must be told apart."""
    found: set[Node] = set()
    for node in bottom_up(system):
        if isinstance(node, Standby):
            timed = (x for x in node.inputs if is_bank(x) and getattr(x.inputs[0], "q", None) is None)
            found.update(set(node.inputs).difference(x for x in timed if multiplicity(x) > 0))
        elif isinstance(node, PriorityAnd):
            found.update(node.inputs)
        if isinstance(node, Copies) and not is_bank(node):
            inner = (
                (x for x in bottom_up(node.block) if isinstance(x, Dynamic | Copies)) if node.shared else ()
            )
            if queued or any(isinstance(x, Dynamic) or leaf_names(x) & node.shared for x in inner):
                found.add(node)
    # Copies of copies come out together.
    for node in reversed(bottom_up(system)):
        if isinstance(node, Copies) and node in found:
            found.add(node.block)
    return found


def _check_inputs(system: Node) -> None:
    counts = sorted(map(str, inventory(system).counts))
    if counts:
        raise Unsupported(
            f"this result needs a Markov chain, so the count {counts[0]} cannot stay a symbol; give it a "
            "value, as in system.subs({...})",
            element=counts[0],
        )
    for node in bottom_up(system):
        if isinstance(node, Dynamic) and any(isinstance(x, Negating) for x in bottom_up(node)):
            raise Unsupported(
                f"{node.label} has an input with Not or Xor, whose failure can clear; use a MarkovChain",
                element=node.name,
            )


class _Builder:
    """A state is that of the assembly, with the queue for repair where the order of arrival counts."""

    def __init__(self, system: Node, crews: int | None, order: str, absorbing: bool) -> None:
        _check_inputs(system)
        self.name, self.clock = system.name, common_clock(system)
        self.crews, self.order, self.absorbing = crews, order, absorbing
        self.queued = crews is not None and order == "arrival"
        self.system = unroll(system, _uncountable(system, self.queued).__contains__)
        self.assembly = Assembly(self.system)
        ranks = {name: position for position, name in enumerate(inventory(system).parts)}
        # Copies have one rank for repair, also where they were written out.
        self.rank = {name: ranks[type_name(name, ranks)] for name in inventory(self.system).parts}
        self.nodes = bottom_up(self.system)
        self.final = absorbing or not any(recovers(x) or isinstance(x, Negating) for x in self.nodes)

    def chain(self) -> MarkovChain:
        if fewest_states(self.assembly, stops=self.final) > current_limits().states:
            raise too_many_states(self.system)
        start: dict[Hashable, sp.Expr] = {}
        for state, chance in self.assembly.start.items():
            accumulate(start, self._key(state, ()), chance)
        index = {key: position for position, key in enumerate(start)}
        arrows = Arrows.of(search(index, self._rule, self.name))
        keys: list[Any] = list(index)
        down = [
            position for position, key in enumerate(keys) if key == _FAILED or self.assembly.is_down(key[0])
        ]
        chances = enumerate(start.values()) if len(start) > 1 else [(0, sp.S.One)]
        return MarkovChain.numbered(
            self._names(keys), arrows, chances, down, self.clock, self.name, self._notes()
        )

    def _key(self, state: State, queue: tuple[str, ...]) -> Hashable:
        return _FAILED if self.assembly.is_down(state) and self.absorbing else (state, queue)

    def _rule(self, key: Any) -> Iterator[tuple[Hashable, sp.Expr]]:
        if key == _FAILED or (self.final and self.assembly.is_down(key[0])):
            return
        rates: dict[Hashable, list[sp.Expr]] = {}
        for move, count, queue in self._served(list(self.assembly.moves(key[0])), key[1]):
            if count:
                rate = move.rate if count == 1 else times(count, move.rate)
                rates.setdefault(self._key(move.state, queue), []).append(rate)
        for following, terms in rates.items():
            yield following, terms[0] if len(terms) == 1 else sp.Add(*terms)

    def _served(
        self, moves: Sequence[Move], queue: tuple[str, ...]
    ) -> Iterator[tuple[Move, int | Fraction, tuple[str, ...]]]:
        """Each move with the number of items that the crews let make it, and the queue after it."""
        if self.crews is None:
            yield from ((move, move.count, queue) for move in moves)
        elif self.queued:
            for move in moves:
                if not move.repairs:
                    yield move, move.count, (*queue, move.part) if move.part else queue
                    continue
                for place in (i for i, name in enumerate(queue[: self.crews]) if name == move.part):
                    rest = (*queue[:place], *queue[place + 1 :])
                    yield move, 1, (*sorted(rest[: self.crews]), *rest[self.crews :])
        else:
            shares = self._shares(moves, self.crews)
            for move in moves:
                yield move, move.count * (shares[self.rank[move.part or ""]] if move.repairs else 1), queue

    def _shares(self, moves: Sequence[Move], crews: int) -> dict[int, Fraction]:
        """By rank, the share of a crew that each failed part gets."""
        waiting = Counter[int]()
        for move in moves:
            if move.repairs:
                waiting[self.rank[move.part or ""]] += move.count
        shares = {}
        for rank, count in sorted(waiting.items()):
            shares[rank] = Fraction(min(crews, count), count)
            crews -= min(crews, count)
        return shares

    def _names(self, keys: Sequence[Any]) -> list[str]:
        names, seen = [], Counter[str]()
        for key in keys:
            name = _FAILED if key == _FAILED else ", ".join(self.assembly.words(key[0])) or "ok"
            if key != _FAILED and len(set(key[1])) > 1:
                name += f"; queue {', '.join(key[1])}"
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
        return names

    def _notes(self) -> list[str]:
        notes = ["A state of the Markov chain is named after what has failed in it."]
        repaired = {self.rank[x.name] for x in self.nodes if isinstance(x, Component) and x.repairable}
        if repaired and self.crews is None:
            notes.append("Each repairable part has a repair crew of its own.")
        elif repaired:
            notes.append(
                f"There {'is 1 repair crew' if self.crews == 1 else f'are {self.crews} repair crews'}."
            )
            notes += [_ORDERS[self.order]] * (len(repaired) > 1)
        return list(dict.fromkeys([*notes, *(note for node in self.nodes for note in _rules(node))]))


def _rules(node: Node) -> Iterator[str]:
    """What a derivation assumes about this node."""
    if isinstance(node, Standby):
        whose = f' of "{node.name}"' if node.name else ""
        waiting = "cannot" if node.dormant == 0 else "may"
        yield f"The spares{whose} are used in the order given, and {waiting} fail while they wait."
        if node.switch != 1:
            yield "A failed switch-over fails the standby node."
        if any(map(recovers, bottom_up(node))):
            yield "A repaired unit becomes a spare, and restarts a standby node that is down."
    elif isinstance(node, LoadSharing):
        yield "Where units share a load, a factor for the number failed multiplies the survivors' rates."
    elif isinstance(node, Folded) and isinstance(node.law, MarkovChain):
        yield from node.law.notes
