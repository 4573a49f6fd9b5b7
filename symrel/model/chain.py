"""Continuous-time Markov chains, given as a table of transitions or found by a rule."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, Self

import sympy as sp

from symrel.algebra.exact import time_symbols
from symrel.bounds import current_limits
from symrel.errors import ModelError, suggestion
from symrel.model.exploration import Rule, search
from symrel.model.laws import Law
from symrel.model.node import Change, Node, checked_name, describe
from symrel.model.requirements import Domain, Requirement, constant
from symrel.model.states import arrow_text, hashable, rate_reader, state_name, too_many_states

Start = tuple[tuple[int, sp.Expr], ...]

_REPR_TRANSITIONS = 12


@dataclass(frozen=True)
class Arrows:
    """Transitions between numbered states. Each label is a position in `rates`, which large chains reuse."""

    sources: tuple[int, ...]
    targets: tuple[int, ...]
    labels: tuple[int, ...]
    rates: tuple[sp.Expr, ...]

    @classmethod
    def of(cls, triples: Iterable[tuple[int, int, sp.Expr]]) -> Arrows:
        sources, targets, labels = [], [], []
        numbers: dict[sp.Expr, int] = {}
        for source, target, rate in triples:
            sources.append(source)
            targets.append(target)
            labels.append(numbers.setdefault(rate, len(numbers)))
        return cls(tuple(sources), tuple(targets), tuple(labels), tuple(numbers))

    def __iter__(self) -> Iterator[tuple[int, int, sp.Expr]]:
        return zip(self.sources, self.targets, map(self.rates.__getitem__, self.labels), strict=True)

    def __len__(self) -> int:
        return len(self.sources)


class MarkovChain(Node):
    """States with constant rates between them. `transitions` maps `(from, to)` to a rate.

    `initial` is a state, or a mapping from states to probabilities. `failed` holds the states in which the
    system is down. The hazard of the law `clock` multiplies every rate.
    """

    kind = "chain"
    states: tuple[Hashable, ...]
    clock: Law | None
    # The rest refers to states by their position in `states`.
    arrows: Arrows
    start: Start
    down: frozenset[int]
    # What derivations must say about how the chain was made from another model.
    notes: tuple[str, ...]
    _requirements: tuple[Requirement, ...]

    def __init__(
        self,
        transitions: Mapping[tuple[Any, Any], Any],
        initial: Any,
        failed: Any = (),
        clock: Law | None = None,
        *,
        name: str | None = None,
    ) -> None:
        label = describe(self.kind, checked_name(name, optional=True), "the chain")
        if not isinstance(transitions, Mapping):
            raise ModelError(f"the transitions of {label} must map (from, to) to a rate", element=name)
        index: dict[Hashable, int] = {}
        read = rate_reader(name)
        triples = []
        for pair, rate in transitions.items():
            if not (isinstance(pair, tuple) and len(pair) == 2):
                raise ModelError(f"a transition of {label} must be (from, to), not {pair!r}", element=name)
            source, target = (index.setdefault(state, len(index)) for state in pair)
            if source == target:
                raise ModelError(
                    f"{label} has a transition from state {pair[0]!r} to itself; leave it out, since the "
                    "diagonal of the generator follows from the other rates",
                    element=name,
                )
            triples.append((source, target, read(rate, *pair)))
        if not index:
            index = {state: position for position, state in enumerate(_distribution(initial, name))}
        if len(index) > current_limits().states:
            raise too_many_states(current_limits().states)
        start = [(_position(x, index, "initial", name), p) for x, p in _distribution(initial, name).items()]
        self._build(tuple(index), Arrows.of(triples), start, _failed(failed, index, name), clock, name)

    @classmethod
    def explore(
        cls,
        initial: Any,
        rule: Rule,
        failed: Any = (),
        clock: Law | None = None,
        *,
        name: str | None = None,
    ) -> Self:
        """The chain of all states that `rule` reaches from `initial`.

        `rule(state)` yields `(next_state, rate)`, and rates to one state add up. `failed(state)` says whether
        the system is down. `limits(states=...)` bounds the search.
        """
        if not callable(rule):
            raise ModelError("the rule must be a function that yields (next_state, rate)", element=name)
        chances = _distribution(initial, checked_name(name, optional=True))
        index = {state: position for position, state in enumerate(chances)}
        arrows = Arrows.of(search(index, rule, name, may_be_endless=True))
        start = list(enumerate(chances.values()))
        return cls.numbered(tuple(index), arrows, start, _failed(failed, index, name), clock, name)

    @classmethod
    def numbered(
        cls,
        states: Sequence[Hashable],
        arrows: Arrows,
        start: Iterable[tuple[int, sp.Expr]],
        down: Iterable[int],
        clock: Law | None = None,
        name: str | None = None,
        notes: Sequence[str] = (),
    ) -> Self:
        """A chain from exact data that refers to states by position, with one arrow at most for each pair."""
        chain = object.__new__(cls)
        chain._build(states, arrows, start, down, clock, name, notes)
        return chain

    def _build(
        self,
        states: Sequence[Hashable],
        arrows: Arrows,
        start: Iterable[tuple[int, sp.Expr]],
        down: Iterable[int],
        clock: Law | None,
        name: str | None,
        notes: Sequence[str] = (),
    ) -> None:
        if clock is not None and not isinstance(clock, Law):
            raise ModelError(f"a clock must be a law such as Weibull, not {clock!r}", element=name)
        if sp.S.Zero in arrows.rates:
            arrows = Arrows.of(arrow for arrow in arrows if arrow[2] is not sp.S.Zero)
        chances = tuple((position, chance) for position, chance in start if chance != 0)
        self._freeze(
            (),
            name,
            states=tuple(states),
            arrows=arrows,
            start=chances,
            down=frozenset(down),
            clock=clock,
            notes=tuple(notes),
            _requirements=tuple(_requirements(states, arrows, chances, clock, name)),
        )

    @property
    def transitions(self) -> Mapping[tuple[Hashable, Hashable], sp.Expr]:
        return MappingProxyType({(self.states[a], self.states[b]): rate for a, b, rate in self.arrows})

    @property
    def initial(self) -> Any:
        """The initial state, or a dict of probabilities where there are several."""
        chances = {self.states[position]: chance for position, chance in self.start}
        return next(iter(chances)) if len(chances) == 1 else chances

    @property
    def failed(self) -> tuple[Hashable, ...]:
        return tuple(self.states[position] for position in sorted(self.down))

    @property
    def recovers(self) -> bool:
        """Whether a transition leads from a failed state to a working one."""
        pairs = zip(self.arrows.sources, self.arrows.targets, strict=True)
        return any(source in self.down and target not in self.down for source, target in pairs)

    def with_arrows(self, arrows: Arrows) -> Self:
        return self.numbered(self.states, arrows, self.start, self.down, self.clock, self.name, self.notes)

    def settings(self) -> tuple[Hashable, ...]:
        return (self.states, self.arrows, self.start, self.down, self.clock)

    def requirements(self) -> Iterator[Requirement]:
        return iter(self._requirements)

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        rates = tuple(change(rate) for rate in self.arrows.rates)
        start = tuple((position, change(chance)) for position, chance in self.start)
        clock = self.clock and self.clock.changed(change)
        if (rates, start, clock) == (self.arrows.rates, self.start, self.clock):
            return self
        arrows = replace(self.arrows, rates=rates)
        return self.numbered(self.states, arrows, start, self.down, clock, self.name, self.notes)

    def _arguments(self, inputs: list[str]) -> list[str]:
        if len(self.arrows) > _REPR_TRANSITIONS:
            shown = [f"<{len(self.states):,} states, {len(self.arrows):,} transitions>"]
        else:
            shown = [str(dict(self.transitions)), repr(self.initial), f"failed={list(self.failed)}"]
        named = (("clock", self.clock), ("name", self.name))
        return [*shown, *(f"{key}={value!r}" for key, value in named if value)]


def _requirements(
    states: Sequence[Hashable], arrows: Arrows, start: Start, clock: Law | None, name: str | None
) -> Iterator[Requirement]:
    first_use = dict(zip(reversed(arrows.labels), reversed(range(len(arrows))), strict=True))
    shapes = set()
    for label, rate in enumerate(arrows.rates):
        # Positive multiples of one expression are valid together, and a large chain has thousands of them.
        scale, rest = rate.as_coeff_Mul(rational=True)
        if (scale.p > 0, rest) in shapes:
            continue
        shapes.add((scale.p > 0, rest))
        arrow = first_use[label]
        what = arrow_text(states[arrows.sources[arrow]], states[arrows.targets[arrow]], name)
        if time_symbols(rate):
            raise ModelError(
                f"{what} must not depend on time; for rates that age together, use clock=Hazard(...)",
                element=name,
            )
        if rate.has(sp.oo):
            raise ModelError(f"{what} must be finite", element=name)
        yield Requirement(rate, Domain.NONNEGATIVE, what, name)
    for position, chance in start:
        what = f"the initial probability of state {state_name(states[position])}"
        yield Requirement(chance, Domain.PROBABILITY, what, name)
    if clock is not None:
        yield from clock.requirements()


def _distribution(initial: Any, name: str | None) -> dict[Hashable, sp.Expr]:
    if not isinstance(initial, Mapping):
        return {hashable(initial, name): sp.S.One}
    chances = {x: constant(p, f"the initial probability of state {x!r}", name) for x, p in initial.items()}
    total = sp.Add(*chances.values())
    if total != 1 and sp.cancel(total) != 1:
        raise ModelError(f"the initial probabilities must add up to 1, not to {total}", element=name)
    return chances


def _position(state: Any, index: Mapping[Hashable, int], role: str, name: str | None) -> int:
    if hashable(state, name) not in index:
        listed = ", ".join(repr(x) for x, _ in zip(index, range(8), strict=False)) + ", ..." * (
            len(index) > 8
        )
        near = suggestion(state, (x for x in index if isinstance(x, str))) if isinstance(state, str) else ""
        raise ModelError(
            f"the {role} state {state!r} is not a state of {describe('chain', name, 'the chain')}"
            f"{near or f'; its states are {listed}'}",
            element=name,
        )
    return index[state]


def _failed(failed: Any, index: Mapping[Hashable, int], name: str | None) -> list[int]:
    if callable(failed):
        return [position for state, position in index.items() if failed(state)]
    if isinstance(failed, str) or not isinstance(failed, Iterable):
        return [_position(failed, index, "failed", name)]
    items = [hashable(item, name) for item in failed]
    if isinstance(failed, tuple | frozenset) and failed in index and not all(x in index for x in items):
        return [index[failed]]
    return [_position(state, index, "failed", name) for state in items]
