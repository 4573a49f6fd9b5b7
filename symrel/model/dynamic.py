"""Nodes whose inputs affect each other, or whose failure depends on the order of events."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import sympy as sp

from symrel.bounds import current_limits
from symrel.errors import ModelError, TooLarge
from symrel.model.chain import MarkovChain
from symrel.model.node import Change, Node, bottom_up, checked_name, describe
from symrel.model.parts import Component
from symrel.model.requirements import Domain, Requirement, constant
from symrel.model.structure import Copies, checked_inputs, multiplicity

# Stands for the number of failed copies in a load factor, while the number of copies is a symbol.
FAILED = sp.Dummy("i", integer=True, nonnegative=True, dummy_index=0)


class Dynamic(Node):
    """A node whose state is more than a function of which inputs have failed."""

    @property
    def total(self) -> sp.Expr:
        return sp.Add(*map(multiplicity, self.inputs))

    def _label(self, name: str | None) -> str:
        return describe(self.kind, checked_name(name, optional=True), type(self).__name__)


def recovers(leaf: Node) -> bool:
    """Whether this part or chain can be repaired after it has failed."""
    if isinstance(leaf, Component):
        return leaf.repairable or (isinstance(leaf.law, MarkovChain) and leaf.law.recovers)
    return isinstance(leaf, MarkovChain) and leaf.recovers


class Standby(Dynamic):
    """One unit runs, and when it fails the first spare that still works takes over.

    A waiting spare fails at `dormant` times its rate. A switch-over succeeds with probability `switch`, and
    otherwise fails the node. A repaired unit becomes a spare.
    """

    dormant: sp.Expr
    switch: sp.Expr

    def __init__(
        self, primary: Node, *spares: Node, dormant: Any = 0, switch: Any = 1, name: str | None = None
    ) -> None:
        label = self._label(name)
        units = checked_inputs((primary, *spares), label, name)
        if len(set(units)) < len(units):
            raise ModelError(
                f"{label} has one unit twice, but none can be its own spare; for equal units, use Copies",
                element=name,
            )
        dormant = constant(dormant, f"dormant of {label}", name)
        self._freeze(units, name, dormant=dormant, switch=constant(switch, f"switch of {label}", name))

    def settings(self) -> tuple[Hashable, ...]:
        return (self.dormant, self.switch)

    def requirements(self) -> Iterator[Requirement]:
        yield Requirement(self.dormant, Domain.NONNEGATIVE, f"dormant of {self.label}", self.name)
        yield Requirement(self.switch, Domain.PROBABILITY, f"switch of {self.label}", self.name)
        yield Requirement(
            self.total, Domain.POSITIVE_COUNT, f"the number of units of {self.label}", self.name
        )

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        node = object.__new__(type(self))
        node._freeze(inputs, self.name, dormant=change(self.dormant), switch=change(self.switch))
        return node

    def _arguments(self, inputs: list[str]) -> list[str]:
        named = (("dormant", self.dormant, 0), ("switch", self.switch, 1), ("name", self.name, None))
        return [*inputs, *(f"{key}={value!r}" for key, value, usual in named if value != usual)]


class LoadSharing(Dynamic):
    """Works while at least `k` of the copies work. `factor(failed)` multiplies the survivors' rate.

    `factor` may also be a sequence that starts at no failures. It must reach n - k failures, and its last
    entry holds from there on.
    """

    k: sp.Expr
    # By the number of failed copies. While `formula` is set, this is empty.
    factors: tuple[sp.Expr, ...]
    # The factor in terms of FAILED, kept only while the number of copies is a symbol.
    formula: sp.Expr | None

    def __init__(
        self,
        k: Any,
        copies: Node | Sequence[Node],
        factor: Callable[[Any], Any] | Iterable[Any],
        *,
        name: str | None = None,
    ) -> None:
        label = self._label(name)
        if isinstance(k, Node):
            raise ModelError("LoadSharing takes the number k first, then its copies", element=name)
        units = checked_inputs(copies if isinstance(copies, list | tuple) else [copies], label, name)
        if len(set(units)) < len(units):
            raise ModelError(f"{label} has one unit twice; for equal units, use Copies", element=name)
        self._build(constant(k, f"k of {label}", name), units, factor, name)

    def _build(self, k: sp.Expr, units: Sequence[Node], factor: Any, name: str | None) -> None:
        label, total = self._label(name), sp.Add(*map(multiplicity, units))
        what, formula = f"a factor of {label}", None
        if isinstance(factor, Mapping):
            factor = [factor.get(failed) for failed in range(len(factor))]
        if callable(factor) and total.is_Integer:
            factors = _tabulated(factor, int(total), k, what, name)
        elif callable(factor):
            factors, formula = (), _as_formula(factor, what, name)
        elif isinstance(factor, Iterable) and not isinstance(factor, str):
            factors = tuple(constant(value, what, name) for value in factor)
        else:
            raise ModelError(
                f"the factor of {label} must be a function of the number failed, or a sequence", element=name
            )
        self._freeze(units, name, k=k, factors=factors, formula=formula)

    def factor(self, failed: int | sp.Expr) -> sp.Expr:
        if self.formula is not None:
            return self.formula.xreplace({FAILED: sp.sympify(failed)})
        return self.factors[min(failed, len(self.factors) - 1)]

    def settings(self) -> tuple[Hashable, ...]:
        return (self.k, self.factors, self.formula)

    def requirements(self) -> Iterator[Requirement]:
        spare = self.total - self.k
        yield Requirement(self.k, Domain.POSITIVE_COUNT, f"k of {self.label}", self.name)
        if spare.is_negative:
            message = f"{self.label} needs {self.k} working parts but has only {self.total}"
            raise ModelError(message, element=self.name)
        yield Requirement(spare, Domain.COUNT, f"the number of units of {self.label} beyond its k", self.name)
        if self.formula is None and (not self.factors or (spare - len(self.factors)).is_nonnegative):
            raise ModelError(
                f"{self.label} needs a factor for each number of failures from 0 to {spare}, "
                f"but has only {len(self.factors)}",
                element=self.name,
            )
        for failed in range(len(self.factors)) if self.formula is None else (0, spare):
            what = f"the factor of {self.label} with {failed} failed"
            yield Requirement(self.factor(failed), Domain.NONNEGATIVE, what, self.name)

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        formula = None if self.formula is None else sp.Lambda(FAILED, change(self.formula))
        node = object.__new__(type(self))
        node._build(change(self.k), inputs, formula or [change(x) for x in self.factors], self.name)
        return node

    def _arguments(self, inputs: list[str]) -> list[str]:
        factor = list(self.factors) if self.formula is None else self.formula
        return [str(self.k), *inputs, f"factor={factor}", *([f"name={self.name!r}"] if self.name else [])]


def _tabulated(
    factor: Callable[[int], Any], total: int, k: sp.Expr, what: str, name: str | None
) -> tuple[sp.Expr, ...]:
    if total > current_limits().states:
        raise TooLarge(f"{total:,} copies that share a load are past the limit on states; see limits()")
    needed = total - int(k) + 1 if k.is_Integer else 1
    factors = [constant(factor(failed), what, name) for failed in range(min(needed, total))]
    # Further factors apply only while the node is down, so a function need not be defined there.
    for failed in range(max(needed, 0), total):
        try:
            value = constant(factor(failed), what, name)
        except (ArithmeticError, LookupError, ValueError):
            break
        if value.is_negative:
            break
        factors.append(value)
    return tuple(factors)


def _as_formula(factor: Callable[[Any], Any], what: str, name: str | None) -> sp.Expr:
    try:
        value = factor(FAILED)
    except (TypeError, LookupError):
        value = None
    # A function that branches on `failed == 0` takes one branch for the symbol, and must not pass.
    if value is not None:
        formula = constant(value, what, name)
        samples = ((formula.xreplace({FAILED: sp.Integer(i)}), factor(i)) for i in range(8))
        if all(not ours.is_finite or ours == constant(theirs, what, name) for ours, theirs in samples):
            return formula
    raise ModelError(
        f"{what} must be one formula in the number failed while the number of copies is a symbol",
        element=name,
    )


class PriorityAnd(Dynamic):
    """Fails when all its inputs have failed in the order given. Simultaneous failures count as in order."""

    kind = "gate"

    def __init__(self, *events: Node, name: str | None = None) -> None:
        label = self._label(name)
        inputs = checked_inputs(events, label, name)
        for event in inputs:
            for node in bottom_up(event, lambda node: () if isinstance(node, PriorityAnd) else node.inputs):
                if recovers(node):
                    raise ModelError(
                        f"{label} takes no repairable input, but {node.label} can be repaired; "
                        "use without_repair, or write the repairs as a MarkovChain",
                        element=name,
                    )
        self._freeze(inputs, name)

    def rebuilt(self, inputs: Sequence[Node], change: Change = lambda value: value) -> Self:
        node = object.__new__(type(self))
        node._freeze(inputs, self.name)
        return node


def innermost(node: Node) -> Node:
    """The block that an argument stands for, inside any Copies."""
    while isinstance(node, Copies):
        node = node.block
    return node
