"""A part's probability of being failed, as an Open-PSA expression."""

from collections.abc import Mapping

import sympy as sp
from lxml import etree

from symrel.algebra.exact import t, time_symbols
from symrel.errors import Unsupported
from symrel.formats.openpsa.documents import Element
from symrel.model.laws import Law, Weibull
from symrel.model.parts import Component

_SAME_NAME = ("exp", "log", "floor", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_TAGS = {
    **{getattr(sp, name): name for name in _SAME_NAME},
    sp.Add: "add", sp.Mul: "mul", sp.Pow: "pow", sp.Abs: "abs", sp.ceiling: "ceil",
    sp.Min: "min", sp.Max: "max", sp.And: "and", sp.Or: "or", sp.Not: "not",
    sp.Eq: "eq", sp.Ne: "df", sp.Lt: "lt", sp.Gt: "gt", sp.Le: "leq", sp.Ge: "geq",
}  # fmt: skip


def tag(kind: str, /, *children: Element, **attributes: str) -> Element:
    element = etree.Element(kind, attributes)
    element.extend(children)
    return element


class ExpressionWriter:
    """`clock` names the parameter that holds the mission time, and `hours` is the model's time unit."""

    def __init__(self, parameters: Mapping[sp.Symbol, str], clock: str | None, hours: sp.Expr) -> None:
        self._parameters = parameters
        self._clock = clock
        self._hours = hours
        self.uses_time = False

    @staticmethod
    def number(value: sp.Expr) -> Element:
        if not value.is_finite:
            raise Unsupported(f"Open-PSA has no way to write the value {value}; give a finite one")
        return tag("float", value=repr(float(value)).removesuffix(".0"))

    def probability(self, part: Component) -> Element | None:
        """None for a part whose parameters have no values."""
        used = {x for requirement in part.requirements() for x in requirement.value.free_symbols}
        if any(symbol.name != "t" and symbol not in self._parameters for symbol in used):
            return None
        if part.q is not None:
            return self._within_bounds(part.q, part)
        if part.rate is not None and part.repairable:
            return self._applied("GLM", part, sp.S.Zero, part.rate, part.repair, t)
        if part.rate is not None:
            return self._applied("exponential", part, part.rate, t)
        if isinstance(part.law, Weibull):
            return self._applied("Weibull", part, part.law.scale, part.law.shape, sp.S.Zero, t)
        if isinstance(part.law, Law):
            return self._within_bounds(1 - part.law.survival(t), part)
        raise _inexpressible(part, "a Markov chain")

    def _within_bounds(self, probability: sp.Expr, part: Component) -> Element:
        """SCRAM refuses a function of time unless its interval arithmetic keeps it between 0 and 1."""
        written = self._written(probability, part)
        if not time_symbols(probability):
            return written
        return tag("min", self.number(sp.S.One), tag("max", self.number(sp.S.Zero), written))

    def _applied(self, name: str, part: Component, *arguments: sp.Basic) -> Element:
        return tag(name, *(self._written(argument, part) for argument in arguments))

    def _written(self, formula: sp.Basic, part: Component) -> Element:
        if formula.is_Symbol:
            return self._time() if formula.name == "t" else tag("parameter", name=self._parameters[formula])
        if formula.is_number:
            return self.number(formula)
        if isinstance(formula, sp.Piecewise) and formula.args[-1].cond is sp.true:
            cases = (self._applied("case", part, piece.cond, piece.expr) for piece in formula.args[:-1])
            return tag("switch", *cases, self._written(formula.args[-1].expr, part))
        if isinstance(formula, sp.Mod):
            a, b = formula.args  # The format's own mod is on whole numbers.
            return self._written(a - b * sp.floor(a / b), part)
        if formula.is_Pow and formula.exp == -1:
            return self._applied("div", part, sp.S.One, formula.base)
        if formula.func not in _TAGS:
            raise _inexpressible(part, formula.func.__name__)
        return self._applied(_TAGS[formula.func], part, *formula.args)

    def _time(self) -> Element:
        self.uses_time = True
        time = tag("system-mission-time") if self._clock is None else tag("parameter", name=self._clock)
        return time if self._hours == 1 else tag("div", time, self.number(self._hours))


def _inexpressible(part: Component, what: str) -> Unsupported:
    return Unsupported(
        f"{part.label} needs {what}, which Open-PSA does not have; give the part its probability q instead",
        element=part.name,
    )
