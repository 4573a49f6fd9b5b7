"""The pieces of a system's state: how many copies of a part have failed, or where a chain is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp

from symrel.bounds import current_limits
from symrel.errors import TooLarge, Unsupported
from symrel.markov.digraph import rows_of
from symrel.model.chain import Arrows, MarkovChain
from symrel.model.laws import Erlang, Exponential, Gamma, Law
from symrel.model.node import Node
from symrel.model.parts import Component
from symrel.model.states import state_name


class Move(NamedTuple):
    """`count` alike items each lead to `state` at `rate`. `part` names the repairable part concerned."""

    state: Any
    count: int  # type: ignore[assignment]
    rate: sp.Expr
    part: str | None = None
    repairs: bool = False


@lru_cache(maxsize=4096)
def times(a: Any, b: sp.Expr) -> sp.Expr:
    """A product of rates, which a large chain asks for millions of times."""
    return a * b


def check_start(size: int) -> None:
    if size > current_limits().terms * 4:
        raise TooLarge(
            "too many parts given by q take part in this chain, and each doubles its initial states; "
            "join them into fewer events, or raise limits(terms=...)"
        )


class Slot:
    """Something with a state of its own. States are nested tuples of integers, so they sort."""

    # Whether a factor on its failure rates has one clear meaning.
    scalable = True
    # Whether it can be stopped while it waits.
    pausable = True

    def start(self) -> dict[Any, sp.Expr]:
        raise NotImplementedError

    def moves(self, state: Any, pace: sp.Expr) -> Iterator[Move]:
        """`pace` multiplies the failure rates."""
        raise NotImplementedError

    def failed(self, state: Any, shared: Sequence[int]) -> int:
        """How many of the inputs that it stands for are down, given which shared parts are."""
        raise NotImplementedError

    def words(self, state: Any) -> list[str]:
        """What sets this state apart from a new item."""
        raise NotImplementedError


class Bank(Slot):
    """`size` copies of one part. The state is the number that have failed."""

    def __init__(self, part: Component, size: int) -> None:
        if part.varies:
            raise Unsupported(
                f"{part.label} has a q that depends on time, so it cannot enter a chain; give it a rate",
                element=part.name,
            )
        self.part, self.size = part, size
        # A part with a law fails at the hazard of the clock that all such parts share.
        self.rate = sp.S.One if part.law else part.rate or sp.S.Zero
        self.repaired = part.name if part.repairable else None

    def start(self) -> dict[Any, sp.Expr]:
        q, n = self.part.q, self.size
        if q is None:
            return {0: sp.S.One}
        check_start(n)
        return {i: sp.binomial(n, i) * q**i * (1 - q) ** (n - i) for i in range(n + 1)}

    def moves(self, state: int, pace: sp.Expr) -> Iterator[Move]:
        if state < self.size:
            rate = self.rate if pace is sp.S.One else times(pace, self.rate)
            yield Move(state + 1, self.size - state, rate, self.repaired)
        if state and self.repaired:
            yield Move(state - 1, state, self.part.repair, self.repaired, True)

    def failed(self, state: int, shared: Sequence[int]) -> int:
        return state

    def words(self, state: int) -> list[str]:
        return [self.part.name if self.size == 1 else f"{state} {self.part.name}"] if state else []


class Folded(Component):
    """Stands for a block by its chain, whose states are named after the block's own parts."""


class Phases(Slot):
    """A leaf that follows a chain. The state is a position in that chain."""

    scalable = False

    def __init__(self, leaf: Node, chain: MarkovChain) -> None:
        self.leaf, self.chain = leaf, chain
        self.pausable = not chain.recovers
        self.rows = rows_of(len(chain.states), chain.arrows)

    def start(self) -> dict[Any, sp.Expr]:
        return dict(self.chain.start)

    def moves(self, state: int, pace: sp.Expr) -> Iterator[Move]:
        return (Move(target, 1, times(pace, rate)) for target, rate in self.rows[state].items())

    def failed(self, state: int, shared: Sequence[int]) -> int:
        return int(state in self.chain.down)

    def words(self, state: int) -> list[str]:
        if state == self.chain.start[0][0]:
            return []
        name = state_name(self.chain.states[state])
        speaks_for_itself = isinstance(self.leaf, Folded) and state not in self.chain.down
        return [name if speaks_for_itself else f"{self.leaf.name}: {name}"]


def own_chain(leaf: Node) -> MarkovChain | None:
    """The chain that a leaf follows, if it is a chain or has a chain or whole stages as its law."""
    law = leaf.law if isinstance(leaf, Component) else leaf
    if isinstance(law, MarkovChain):
        if not isinstance(law.clock, Exponential):
            return law
        arrows = Arrows.of((source, target, rate * law.clock.rate) for source, target, rate in law.arrows)
        return MarkovChain.numbered(law.states, arrows, law.start, law.down, None, law.name, law.notes)
    if not isinstance(law, Erlang | Gamma):
        return None
    stages = law.stages if isinstance(law, Erlang) else law.shape
    if not stages.is_Integer:
        return None
    if stages > current_limits().states:
        raise TooLarge(f"{leaf.label} has more stages than the limit on states; see limits()")
    arrows = Arrows.of((stage, stage + 1, law.rate) for stage in range(stages))
    return MarkovChain.numbered(range(stages + 1), arrows, [(0, sp.S.One)], [int(stages)])


def clock_of(leaf: Node) -> Law | None:
    """The law whose hazard multiplies this leaf's rates. None for constant rates."""
    chain = own_chain(leaf)
    if chain is not None:
        return chain.clock
    return leaf.law if isinstance(leaf, Component) and isinstance(leaf.law, Law) else None
