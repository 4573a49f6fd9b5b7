"""A part's probability of being failed, as an Open-PSA expression."""

from collections.abc import Mapping, Sequence

import sympy as sp
from lxml import etree

from symrel.algebra.exact import t, time_symbols
from symrel.errors import Unsupported, warn
from symrel.formats.openpsa.documents import Element
from symrel.model.laws import Law, Weibull
from symrel.model.parts import Component

# Formulas, each with the tag and the arguments of the built-in law that it came from.
BuiltIns = Mapping[sp.Expr, tuple[str, Sequence[sp.Expr]]]

_SAME_NAME = ("exp", "log", "floor", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
_TAGS = {
    **{getattr(sp, name): name for name in _SAME_NAME},
    sp.Add: "add", sp.Mul: "mul", sp.Pow: "pow", sp.Abs: "abs", sp.ceiling: "ceil",
    sp.Min: "min", sp.Max: "max", sp.And: "and", sp.Or: "or", sp.Not: "not", sp.ITE: "ite",
    sp.Eq: "eq", sp.Ne: "df", sp.Lt: "lt", sp.Gt: "gt", sp.Le: "leq", sp.Ge: "geq",
}  # fmt: skip


def tag(kind: str, /, *children: Element, **attributes: str) -> Element:
    element = etree.Element(kind, attributes)
    element.extend(children)
    return element


class ExpressionWriter:
    """`clock` names the parameter that holds the mission time, and `hours` is the model's time unit."""

    def __init__(
        self, parameters: Mapping[sp.Symbol, str], clock: str | None, hours: sp.Expr, built_ins: BuiltIns
    ) -> None:
        self._parameters = parameters
        self._clock = clock
        self._hours = hours
        # SCRAM cannot bound a periodic test that is written out, and so would refuse it.
        self._built_ins = built_ins
        # A sum or a multiple takes 1 - x apart, and leaves x.
        self._complements = {
            1 - q: q for q in built_ins if q.is_Add and any((-x).is_Piecewise for x in q.args)
        }
        self._bounded = {q: sp.Dummy() for q in (*built_ins, *self._complements) if not q.is_Atom}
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
        rest = probability.xreplace(self._bounded)
        if not time_symbols(rest):
            return written
        if any(x.base.has(sp.Piecewise) and time_symbols(x.exp) for x in rest.atoms(sp.Pow)):
            warn(
                f"SCRAM may refuse the formula of {part.label}; if it is a periodic-test from a file, "
                "give to_openpsa the loaded model and not its system"
            )
        return tag("min", self.number(sp.S.One), tag("max", self.number(sp.S.Zero), written))

    def _applied(self, name: str, part: Component, *arguments: sp.Basic) -> Element:
        return tag(name, *(self._written(argument, part) for argument in arguments))

    def _written(self, formula: sp.Basic, part: Component) -> Element:
        if formula.is_Symbol:
            return self._time() if formula.name == "t" else tag("parameter", name=self._parameters[formula])
        if formula.is_number:
            return self.number(formula)
        if formula in self._built_ins:
            name, arguments = self._built_ins[formula]
            return self._applied(name, part, *arguments)
        if formula in self._complements:
            return self._applied("sub", part, sp.S.One, self._complements[formula])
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
