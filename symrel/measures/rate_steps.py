"""The steps behind parts' rates: predicted factors, named formulas and equivalent rates."""

from collections.abc import Mapping

import sympy as sp
from sympy import Expr

from symrel.measures.catalog.moments import lifetime_moment
from symrel.measures.recorder import Recorder
from symrel.model.inventory import inventory
from symrel.model.node import Node, transform
from symrel.model.parts import Component, Definition


def mark_equivalent_rates(system: Node, record: Recorder) -> None:
    for part in inventory(system).parts.values():
        if isinstance(part, Component) and part.stands_for is not None:
            record.approximation(
                "A block is replaced by a part with the constant rate 1/MTTF of that block, "
                "which keeps its mean life but not the shape of its reliability."
            )


class RateSteps:
    """Records how rates come about, and puts a short name in place of each such rate."""

    def __init__(self, record: Recorder) -> None:
        self.record = record
        # Each new name, in order, with its right side in earlier names.
        self.values: dict[sp.Symbol, Expr] = {}
        self._by_rate: dict[Expr, Expr] = {}
        self._by_block: dict[Node, Expr] = {}
        self._by_definition: dict[tuple[sp.Symbol, Expr], sp.Symbol] = {}

    def abbreviated(self, system: Node) -> Node:
        return transform(system, lambda node: self._part(node) if isinstance(node, Component) else node)

    def _part(self, part: Component) -> Component:
        if part.rate is None or (part.stands_for is None and not part.definitions):
            return part
        if part.rate not in self._by_rate:
            self._by_rate[part.rate] = self._rate(part, part.rate)
        return part.with_fields(
            rate=self._by_rate[part.rate], definitions=(), stands_for=None, share=sp.S.One
        )

    def _rate(self, part: Component, rate: Expr) -> Expr:
        if part.stands_for is not None:
            if part.stands_for not in self._by_block:
                self._by_block[part.stands_for] = self._equivalent(part.name, part.stands_for)
            return part.share * self._by_block[part.stands_for]
        name, full = self._defined(part.definitions)
        # A common-cause group keeps the steps and scales the rate. In any other case they no longer apply.
        if full == 0 or rate == full:
            return name if rate == full else rate
        share = rate / full
        return share * name if share.is_number or share.free_symbols.isdisjoint(full.free_symbols) else rate

    def _equivalent(self, subject: str, block: Node) -> Expr:
        mean = lifetime_moment(self.abbreviated(block), sp.S.One, self.record, subject)
        name = self._name(f"lambda_{subject}", 1 / mean)
        reason = f'As an approximation, "{subject}" gets the constant rate with the same mean life.'
        self.record.step(reason, name, 1 / self.record.steps[-1].equation.lhs)
        return name

    def _defined(self, definitions: tuple[Definition, ...]) -> tuple[Expr, Expr]:
        names: dict[sp.Symbol, sp.Symbol] = {}
        full: dict[sp.Symbol, Expr] = {}
        for definition in definitions:
            right = renamed(definition.value, names)
            key = (definition.symbol, right)
            if key not in self._by_definition:
                name = names.get(definition.symbol) or self._name(definition.symbol.name, right)
                self._by_definition[key], self.values[name] = name, right
                self.record.step(definition.reason, name, right)
            names[definition.symbol] = self._by_definition[key]
            worked = definition.worked
            full[definition.symbol] = definition.value.xreplace(full) if worked is None else worked
            for requirement in definition.requirements:
                for condition in () if requirement.value.is_Symbol else requirement.conditions():
                    self.record.condition(renamed(condition, names))
        last = definitions[-1].symbol
        return names[last], full[last]

    def _name(self, text: str, value: Expr) -> sp.Symbol:
        letter, _, subscript = text.partition("_")
        name = self.record.name(letter, subscript or None)
        self.values[name] = value
        return name


def renamed(formula: sp.Basic, names: Mapping[sp.Symbol, Expr]) -> sp.Basic:
    """Other symbols or numbers in a formula, which stays as its source prints it."""
    if formula in names or not formula.has(*names):
        return names.get(formula, formula)
    kept = isinstance(formula, sp.Add | sp.Mul | sp.Pow | sp.Function | sp.core.relational.Relational)
    return formula.func(*(renamed(x, names) for x in formula.args), **({"evaluate": False} if kept else {}))
