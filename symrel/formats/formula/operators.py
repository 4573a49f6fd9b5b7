"""Sums, products, integrals and derivatives: the parts of a formula that bind a variable."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp

from symrel.algebra.exact import t
from symrel.algebra.unevaluated import Sum
from symrel.formats.formula import guards
from symrel.formats.formula.functions import BINDERS, root_sum, substituted
from symrel.formats.formula.grammar import Factor, Script, Term, bracketed
from symrel.formats.formula.guards import PastLimit, Refused
from symrel.formats.formula.names import canonical_name
from symrel.formats.formula.shapes import closing_differential, end_of_body, lone_atom, words_in

if TYPE_CHECKING:
    from symrel.formats.formula.reader import Reader

_RANGE = re.compile(r"\s*([^=:]+?)\s*(?:\\[,;]\s*)?([=:])(.*)", re.DOTALL)
# What is taken to vary in [F]_a^b.
USUAL_VARIABLES = ("t", "x", "u", "tau", "y", "z")


class NeedsWritingOut(Exception):
    """A name has an index as its subscript, so its sum must be taken term by term."""


class Operators:
    """`series` and `integral` give their value, and the index of the first factor that they leave."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.written_terms = 0

    def called(self, name: str, items: list[list[Term]], at: int) -> sp.Expr:
        """SymPy's spelling, as in Sum(f, (i, 1, n))."""
        body, *rest = items
        if name == "RootSum":
            return self._called_root_sum(body, rest)
        if len(rest) == 1 and (limits := lone_atom(bracketed(rest[0], 0), "OPEN")):
            rest = limits.items
        variable = lone_atom(bracketed(rest[0], 0), "NAME") if rest else None
        operator = BINDERS[name]
        if variable and operator is sp.Derivative and len(rest) <= 2:
            order = self.reader.sum(rest[1]) if rest[1:] else sp.S.One
            return self.derivative([Factor(bracketed(body, at), [])], Factor(variable, []), order)
        if not variable or len(rest) != 3 or operator is sp.Derivative:
            raise Refused(
                f"write {name}(formula, {'x' if operator is sp.Derivative else '(x, first, last)'})"
            )
        ends = (self.reader.sum(rest[1]), self.reader.sum(rest[2]))
        return self._ranging(operator, variable.text, ends, lambda: self.reader.sum(body))

    def _called_root_sum(self, polynomial: list[Term], rest: list[list[Term]]) -> sp.Expr:
        """RootSum(p, Lambda(s, f)), as SymPy prints it."""
        factors = rest[0][0].factors if len(rest) == 1 else []
        inside = factors[1].atom.items if len(factors) == 2 and factors[0].atom.text == "Lambda" else []
        variable = lone_atom(bracketed(inside[0], 0), "NAME") if len(inside) == 2 else None
        if variable is None:
            raise Refused("write RootSum(polynomial, Lambda(s, formula))")
        with self._binding(variable.text, sp.Dummy(variable.text.lstrip("_"))) as root:
            whole = self.reader.withheld.released(self.reader.sum(polynomial))
            return root_sum(whole, root, self.reader.sum(inside[1]))

    def _limits(self, head: Factor) -> tuple[Script, sp.Expr | None]:
        lower = next((script for script in head.scripts if script.kind == "_"), None)
        upper = [script for script in head.scripts if script.kind == "^"]
        if lower is None or len(head.scripts) != 1 + len(upper) or len(upper) > 1:
            raise Refused(r"this needs both its limits, as in \sum_{i=1}^{n} or \int_0^t")
        return lower, self.reader.exponent(upper[0]) if upper else None

    def series(self, factors: list[Factor], index: int) -> tuple[sp.Expr, int]:
        head = factors[index]
        lower, last = self._limits(head)
        parts = _RANGE.fullmatch(lower.text)
        if parts is None or (last is None) != (parts[2] == ":"):
            raise Refused(r"this needs an index and both its limits, as in \sum_{i=1}^{n}")
        name, offset = canonical_name(parts[1]), lower.at + parts.start(3)
        end = end_of_body(factors, index + 1, name)
        if end == index + 1:
            raise Refused("nothing follows this sign")
        body = factors[index + 1 : end]
        if last is None:
            with self._binding(name, sp.Dummy(name)) as root:
                polynomial = self.reader.part(re.sub(r"=\s*0\s*$", "", parts[3]), offset)
                return root_sum(
                    self.reader.withheld.released(polynomial), root, self.reader.product(body)
                ), end
        operator = Sum if head.atom.kind == "SUM" else sp.Product
        return self._ranging(
            operator, name, (self.reader.part(parts[3], offset), last), lambda: self.reader.product(body)
        ), end

    def integral(self, factors: list[Factor], index: int) -> tuple[sp.Expr, int]:
        lower, upper = self._limits(factors[index])
        end = closing_differential(factors, index)
        if end is None or upper is None:
            raise Refused(r"an integral needs both limits and a differential, as in \int_0^t f(x) dx")
        body = factors[index + 1 : end]
        ends = (self.reader.part(lower.text, lower.at), upper)
        name = factors[end + 1].atom.text
        end += 2
        if not body and factors[end:] and factors[end].joint != "/":
            # The physicist's order, with the integrand after the differential.
            body, end = [replace(factors[end], joint=""), *factors[end + 1 :]], len(factors)
        return self._ranging(sp.Integral, name, ends, lambda: self.reader.product(body)), end

    def evaluation(self, bracket: Factor) -> sp.Expr:
        """[F]_a^b is F(b) - F(a), and [F]_{x=a} is F(a)."""
        reader = self.reader
        lower, upper = self._limits(bracket)
        named = _RANGE.fullmatch(lower.text)
        if named is None and upper is None:
            raise Refused("only a name can have a subscript")
        body = [replace(bracket, scripts=[], joint="", negative=False)]
        ends = [
            reader.part(named[3], lower.at + named.start(3)) if named else reader.part(lower.text, lower.at)
        ]
        ends += [] if upper is None else [upper]
        name = canonical_name(named[1]) if named else self._varied(words_in(body), ends)
        with self._binding(name, self._continuous(name)) as variable:
            formula = reader.withheld.released(reader.product(body))
        if not any(end.has(sp.oo, -sp.oo) for end in ends):
            values = [substituted(formula, {variable: end}) for end in ends]
            if not any(value.has(sp.nan, sp.zoo) for value in values):
                return reader.defined(values[0] if upper is None else values[1] - values[0])
        if upper is None:
            raise Refused("this has no value at that point")
        # An end that is only a limit, as for t exp(-t) at infinity, is reached by the integral of the slope.
        return reader.defined(sp.Integral(sp.Derivative(formula, variable), (variable, *ends)))

    @staticmethod
    def _varied(names: set[str], ends: list[sp.Expr]) -> str:
        usual = names.intersection(USUAL_VARIABLES)
        candidates = usual - {x.name for end in ends for x in end.free_symbols} or usual
        if len(candidates) != 1:
            raise Refused("say which variable the limits are for, as in [F]_{x=0}^{1}")
        return candidates.pop()

    def _continuous(self, name: str) -> sp.Symbol:
        known = self.reader.names.values.get(name)
        if known is not None and known.is_Symbol:
            return known
        return t if name == "t" else sp.Symbol(name, positive=True)

    @contextmanager
    def _binding(self, name: str, value: sp.Expr) -> Iterator[sp.Expr]:
        outer, self.reader.bound = self.reader.bound, {**self.reader.bound, name: value}
        try:
            yield value
        finally:
            self.reader.bound = outer

    def _ranging(
        self, operator: type, name: str, ends: tuple[sp.Expr, sp.Expr], body: Callable[[], sp.Expr]
    ) -> sp.Expr:
        """A sum, product or integral over the variable `name`."""
        at, known = self.reader.at, self.reader.names.values.get(name)
        count = ends[1] - ends[0] + 1
        if operator is sp.Integral:
            is_signed = any(end.could_extract_minus_sign() for end in ends)
            variable = sp.Symbol(name, real=True) if is_signed else self._continuous(name)
        elif count.is_number and count is not sp.oo and not (count.is_Integer and _may_be_whole(ends[0])):
            raise Refused("the limits of a sum or product must be whole numbers")
        elif count.is_Integer and abs(count) > guards.MAX_SUM_TERMS:
            raise PastLimit(f"this has more than {guards.MAX_SUM_TERMS:,} terms")
        elif count.is_Integer and count <= 0:
            return sp.S.Zero if operator is Sum else sp.S.One
        else:
            variable = (sp.Symbol if known is None else sp.Dummy)(name, integer=True)
        try:
            with self._binding(name, variable):
                value = operator(body(), (variable, *ends))
        except NeedsWritingOut:
            self.reader.at = at
            if operator is sp.Integral or (not count.is_Integer and self._inside_series()):
                raise
            return self._written_out(operator, name, ends, body)
        return self.reader.withheld.screened(value)

    def _inside_series(self) -> bool:
        return any(value.is_integer and value.is_Symbol for value in self.reader.bound.values())

    def _written_out(
        self, operator: type, name: str, ends: tuple[sp.Expr, sp.Expr], body: Callable[[], sp.Expr]
    ) -> sp.Expr:
        if not all(end.is_Integer for end in ends):
            raise Refused("a name with the index as its subscript needs limits that are numbers")
        self.written_terms += int(ends[1] - ends[0] + 1)
        if self.written_terms > guards.MAX_WRITTEN_TERMS:
            raise PastLimit(f"more than {guards.MAX_WRITTEN_TERMS:,} terms have names of their own")
        terms = []
        for number in range(ends[0], ends[1] + 1):
            with self._binding(name, sp.Integer(number)):
                terms.append(body())
        return guards.added(terms) if operator is Sum else guards.multiplied(terms)

    def derivative(self, operand: list[Factor], variable: Factor, order: Script | sp.Expr | None) -> sp.Expr:
        count = (
            self.reader.exponent(order) if isinstance(order, Script) else sp.S.One if order is None else order
        )
        if not (count.is_Integer and 0 < count <= guards.MAX_DERIVATIVE_ORDER):
            error = PastLimit if count.is_Integer and count > 0 else Refused
            raise error(f"the order of a derivative must be 1 to {guards.MAX_DERIVATIVE_ORDER}")
        by = self.reader.product([replace(variable, scripts=[s for s in variable.scripts if s.kind == "_"])])
        if not operand or not by.is_Symbol:
            raise Refused("a derivative needs a formula, and a parameter to vary")
        value = self.reader.withheld.released(self.reader.product(operand))
        if value.is_Symbol and value != by and self.reader.names.open_ended:
            value = sp.Function(value.name)(by)
        return self.reader.withheld.screened(sp.Derivative(value, (by, count)))


def _may_be_whole(end: sp.Expr) -> bool:
    return bool(end.is_Integer or end.free_symbols)
