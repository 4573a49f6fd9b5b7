"""The exact lifetime of one independent leaf: a law, a given probability, a chain or a dynamic node."""

from typing import Any, Protocol

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import exact, t, time_symbols
from symrel.algebra.exppoly import ExpPoly
from symrel.algebra.trees import derivative
from symrel.errors import ModelError, Unsupported
from symrel.measures.recorder import Recorder
from symrel.model.inventory import Inventory
from symrel.model.laws import Hazard, Law
from symrel.model.node import Node
from symrel.model.parts import Component


class Lifetime(Protocol):
    def survival(self, record: Recorder, time: Expr) -> Expr:
        """The probability of no failure up to `time`."""

    def moment(self, order: Expr, record: Recorder) -> Expr | None:
        """The mean of the lifetime to this power, or None where no closed form is at hand."""

    def density(self, time: Expr) -> Expr | None:
        """The density, where it has a better form than the derivative of `survival`."""


class _ByLaw:
    def __init__(self, law: Law) -> None:
        self.law = law

    def survival(self, record: Recorder, time: Expr) -> Expr:
        return self.law.survival(time)

    def moment(self, order: Expr, record: Recorder) -> Expr | None:
        return self.law.moment(order)

    def density(self, time: Expr) -> Expr:
        return self.law.density(time)


class _ByProbability:
    def __init__(self, q: Expr) -> None:
        self.q = q

    def survival(self, record: Recorder, time: Expr) -> Expr:
        return 1 - self.q.subs(dict.fromkeys(time_symbols(self.q), time))

    def moment(self, order: Expr, record: Recorder) -> None:
        return None

    def density(self, time: Expr) -> None:
        return None


def law_of(leaf: Node) -> Law | None:
    lifetime = leaf.lifetime if isinstance(leaf, Component) else None
    return lifetime if isinstance(lifetime, Law) else None


def probability_of(leaf: Node) -> Expr | None:
    return leaf.q if isinstance(leaf, Component) else None


def is_dynamic(leaf: Node) -> bool:
    return not isinstance(leaf, Component) or isinstance(leaf.law, Node)


def lifetime_of(leaf: Node) -> Lifetime:
    if (law := law_of(leaf)) is not None:
        return _ByLaw(law)
    if (q := probability_of(leaf)) is not None:
        return _ByProbability(q)
    from symrel.measures.dynamic import dynamic_lifetime

    return dynamic_lifetime(leaf)


def resolve_time(at: Any, facts: Inventory) -> Expr:
    """The option `at` as an expression. A symbol named like one of the model's is that symbol."""
    when = exact(at, "the time")
    if when.is_extended_negative or when.is_extended_real is False:
        raise ModelError(f"the time must be a real number and not negative, but is {when}", element="t")
    own = {**facts.symbols, "t": facts.time}
    if when.is_Symbol and when.name == "t" and facts.time == t:
        return when
    return when.xreplace({x: own[x.name] for x in when.free_symbols if x.name in own and not x.is_Dummy})


def survival_at(leaf: Node, record: Recorder, time: sp.Symbol, at: Expr) -> Expr:
    """The leaf's survival at a time that may be a symbol, a number or infinity."""
    if at is sp.oo and not is_dynamic(leaf):
        return _survival_in_the_end(leaf, record, time)
    return lifetime_of(leaf).survival(record, at)


def substitute_time(expression: Expr, time: sp.Symbol, at: Expr) -> Expr:
    return expression if at == time else expression.subs(time, at)


def _survival_in_the_end(leaf: Node, record: Recorder, time: sp.Symbol) -> Expr:
    law = law_of(leaf)
    rate = getattr(law, "rate", sp.S.One)
    if law is not None and not isinstance(law, Hazard):
        record.positive(rate)
        return sp.S.One if rate.is_zero else sp.S.Zero
    return limit_at_infinity(lifetime_of(leaf).survival(record, time), time, record, leaf.label)


def limit_at_infinity(expression: Expr, time: sp.Symbol, record: Recorder, what: str) -> Expr:
    terms = ExpPoly.from_expr(expression, time)
    if terms is not None:
        items = terms.items()
        if not any(rate.is_negative or (rate == 0 and power) for rate, power, _ in items):
            for rate, _, _ in items:
                if rate != 0 and not rate.has(sp.Pow):
                    record.positive(rate)
            return sp.Add(*(coefficient for rate, _, coefficient in items if rate == 0))
    else:
        limit = expression.subs(time, sp.oo)
        if not limit.has(sp.oo, -sp.oo, sp.nan, sp.zoo, sp.AccumBounds):
            return limit
    raise Unsupported(
        f"symrel finds no formula for the limit of {what} at t = oo; "
        "ask for a measure at a late time, or for average_unavailability"
    )


def density_at(leaf: Node, survival: Expr, time: sp.Symbol) -> Expr:
    known = lifetime_of(leaf).density(time)
    return -derivative(survival, time) if known is None else known
