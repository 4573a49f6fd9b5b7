"""The leaves of a model."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import sympy as sp

from symrel.algebra.exact import exact, time_symbols
from symrel.errors import ModelError
from symrel.model.laws import Exponential, Law
from symrel.model.node import Change, Node, bottom_up, checked_name
from symrel.model.requirements import Domain, Requirement, constant, constant_rate


@dataclass(frozen=True)
class Definition:
    """One named step on the way to a part's rate. `value` may use the symbols of earlier definitions."""

    reason: str
    symbol: sp.Symbol
    value: sp.Expr
    # Ranges of validity, which still hold when a symbol gets its number later.
    requirements: tuple[Requirement, ...] = ()
    # The value in the model's own parameters, where putting in the earlier steps would not give it exactly.
    worked: sp.Expr | None = None

    def changed(self, change: Change) -> Definition:
        ranges = tuple(replace(each, value=change(each.value)) for each in self.requirements)
        worked = None if self.worked is None else change(self.worked)
        return replace(self, value=change(self.value), requirements=ranges, worked=worked)


class Component(Node):
    """A part with constant rates, a lifetime law, or a probability `q` of being failed.

    With only a name, it gets the rate symbol `lambda_<name>`.
    """

    kind = "part"
    name: str
    rate: sp.Expr | None
    repair: sp.Expr | None
    law: Law | Node | None
    q: sp.Expr | None
    # A rate object with `.definitions` brings its steps into derivations; the last one defines the rate.
    definitions: tuple[Definition, ...]
    # Set by as_exponential: the rate is `share` / MTTF of this block. Only common cause lowers the share.
    stands_for: Node | None
    share: sp.Expr
    # Set by common cause: the domains of the factors and of the whole q, which their product hides.
    ranges: tuple[Requirement, ...]
    # Set by common cause: the bare name of copies that were written out, and that are still interchangeable.
    copy_of: str | None

    def __init__(
        self,
        name: str,
        rate: Any = None,
        repair: Any = None,
        *,
        law: Law | Node | None = None,
        q: Any = None,
    ) -> None:
        checked_name(name)
        part = f'part "{name}"'
        given = [key for key, value in (("rate", rate), ("law", law), ("q", q)) if value is not None]
        if len(given) > 1:
            raise ModelError(f"{part} has both {given[0]} and {given[1]}; give one", element=name)
        if isinstance(rate, Law | Node):
            raise ModelError(f"{part} has a lifetime in place of its rate; give it as law=", element=name)
        if isinstance(law, Exponential):
            rate, law = law.rate, None
        if law is not None and not (isinstance(law, Law) or (isinstance(law, Node) and law.kind == "chain")):
            raise ModelError(
                f"the law of {part} must be a law such as Weibull, or a MarkovChain", element=name
            )
        if repair is not None and (law is not None or q is not None):
            raise ModelError(
                f"{part} has a repair rate, which needs a constant failure rate; "
                "give rate=, or put the repairs in a MarkovChain as its law",
                element=name,
            )
        if not given:
            rate = sp.Symbol(f"lambda_{name}", positive=True)
        self._freeze(
            (),
            name,
            rate=None if rate is None else constant_rate(rate, f"the rate of {part}", name),
            repair=None if repair is None else constant_rate(repair, f"the repair rate of {part}", name),
            law=law,
            q=None if q is None else exact(q, f"the probability q of {part}"),
            definitions=tuple(getattr(rate, "definitions", ())),
            stands_for=None,
            share=sp.S.One,
            ranges=(),
            copy_of=None,
        )

    @property
    def repairable(self) -> bool:
        return self.repair is not None and self.repair != 0

    @property
    def lifetime(self) -> Law | Node | None:
        """The law or chain that governs the first failure; None for a part given by `q`."""
        return self.law if self.rate is None else Exponential(self.rate)

    @property
    def varies(self) -> bool:
        """Whether `q` depends on time, in which case a failure may clear again."""
        return self.q is not None and bool(time_symbols(self.q))

    def with_fields(self, **changes: Any) -> Self:
        """The same part with some attributes replaced by values that are already exact."""
        state = {**self._state(), **changes}
        part = object.__new__(type(self))
        part._freeze((), state.pop("name"), **state)
        return part

    def settings(self) -> tuple[Hashable, ...]:
        return (self.rate, self.repair, self.law, self.q, self.stands_for)

    def requirements(self) -> Iterator[Requirement]:
        yield from self.ranges
        if self.stands_for is not None:
            yield from (each for node in bottom_up(self.stands_for) for each in node.requirements())
            yield Requirement(self.share, Domain.NONNEGATIVE, f"the share of {self.label}", self.name)
        elif self.rate is not None:
            yield Requirement(self.rate, Domain.NONNEGATIVE, f"the rate of {self.label}", self.name)
        if self.repair is not None:
            yield Requirement(self.repair, Domain.NONNEGATIVE, f"the repair rate of {self.label}", self.name)
        if self.q is not None:
            yield Requirement(self.q, Domain.PROBABILITY, f"the probability q of {self.label}", self.name)
        for definition in self.definitions:
            yield from definition.requirements
        if isinstance(self.law, Law):
            yield from self.law.requirements(self.name)
        elif self.law is not None:
            yield from self.law.requirements()

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        from symrel.model.inventory import change_expressions

        def rate(value: sp.Expr | None) -> sp.Expr | None:
            return None if value is None else constant(change(value), f"a rate of {self.label}", self.name)

        law = self.law
        if law is not None:
            law = law.changed(change) if isinstance(law, Law) else law.rebuilt((), change)
        return self.with_fields(
            rate=rate(self.rate),
            repair=rate(self.repair),
            law=law,
            q=None if self.q is None else change(self.q),
            definitions=tuple(step.changed(change) for step in self.definitions),
            stands_for=self.stands_for and change_expressions(self.stands_for, change),
            share=change(self.share),
            ranges=tuple(replace(each, value=change(each.value)) for each in self.ranges),
        )

    def _arguments(self, inputs: list[str]) -> list[str]:
        named = zip(("rate", "repair", "law", "q"), self.settings(), strict=False)
        return [repr(self.name), *(f"{key}={value}" for key, value in named if value is not None)]


class HouseEvent(Node):
    """A switch in a fault tree: an event that is known to be true or false, and is in no cut set."""

    kind = "house event"
    name: str
    failed: bool

    def __init__(self, name: str, failed: bool) -> None:
        if failed not in (True, False):
            raise ModelError(f'house event "{name}" must be True or False, not {failed!r}', element=name)
        self._freeze((), checked_name(name), failed=bool(failed))

    def settings(self) -> tuple[Hashable, ...]:
        return (self.failed,)

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        return self

    def _arguments(self, inputs: list[str]) -> list[str]:
        return [repr(self.name), str(self.failed)]
