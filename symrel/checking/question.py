"""One measure of one model: its formula where there is one, and its value at any point."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import exact, time_symbols
from symrel.algebra.trees import subexpressions
from symrel.bounds import Limits, current_limits
from symrel.checking.comparison import Truth
from symrel.checking.enclosure import FLOAT_DIGITS, Ball, Point, around, working_digits
from symrel.checking.region import Region
from symrel.errors import ModelError, TooLarge, Unsupported
from symrel.formats.formula.functions import substituted
from symrel.formats.formula.guards import Refused
from symrel.measures.base import Measure, find_measure
from symrel.measures.recorder import silent
from symrel.model.inventory import Inventory, inventory
from symrel.model.node import Node
from symrel.model.parts import Component
from symrel.model.requirements import Domain, Requirement
from symrel.model.unroll import unroll

WHOLE: Hashable = ("the whole result",)
_OPTION_DOMAINS = {"at": Domain.NONNEGATIVE, "interval": Domain.POSITIVE}


def by_left_side(result: Any) -> Any:
    """Equations such as initial conditions as a dict; anything else as it is."""
    if isinstance(result, list) and result and all(isinstance(x, sp.Eq) for x in result):
        return {str(equation.lhs): equation.rhs for equation in result}
    return result


def _exact(system: Node, measure: Measure, options: Mapping[str, Any]) -> Any:
    """Remembered, since one model often meets many claims, as when a formula is mended step by step."""
    solve = _remembered if all(isinstance(x, Hashable) for x in options.values()) else _remembered.__wrapped__
    return solve(system, measure.name, tuple(options.items()), current_limits())


@lru_cache(maxsize=64)
def _remembered(system: Node, measure: str, options: tuple[tuple[str, Any], ...], _: Limits) -> Any:
    return by_left_side(find_measure(measure).exact(system, silent(), **dict(options)))


@dataclass(frozen=True, eq=False)
class Question:
    system: Node
    measure: Measure
    options: Mapping[str, Any]
    # The entry that is meant, where the measure gives several.
    key: Hashable = WHOLE
    # Values that stand in for their symbols.
    fixed: Point = field(default_factory=dict)
    # Shared by the entries of one result, which is then worked out once.
    _results: dict[Any, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, system: Node, measure: str | Callable[..., Any], **options: Any) -> Question:
        found = find_measure(measure)
        return cls(system, found, found.options(options))

    @cached_property
    def facts(self) -> Inventory:
        return inventory(self.system)

    @property
    def is_structural(self) -> bool:
        return self.measure.name == "structure_function"

    def about(self, system: Node | None = None, measure: str | None = None, **options: Any) -> Question:
        """The same question about another model or measure, or with other options."""
        other = self.measure if measure is None else find_measure(measure)
        names = {parameter.name for parameter in other.parameters()}
        kept = {name: value for name, value in self.options.items() if name in names}
        model = self.system if system is None else system
        return Question(model, other, other.options(kept | options), self.key, self.fixed)

    def entry(self, key: Hashable) -> Question:
        return replace(self, key=key)

    def fixing(self, values: Point) -> Question:
        return replace(self, fixed=values, _results={}) if values else self

    @cached_property
    def option_symbols(self) -> dict[str, sp.Symbol]:
        given = [*self.options.values(), *(self.options.get("options") or {}).values()]
        return {x.name: x for value in given if isinstance(value, sp.Basic) for x in value.free_symbols}

    @cached_property
    def probabilities(self) -> dict[str, Expr]:
        """With `variables=`, each part's p and q in terms of just one of the two."""
        found: dict[str, Expr] = {}
        for name, part in (
            self.facts.parts.items() if self.options.get("variables", "rates") != "rates" else ()
        ):
            q = part.q if isinstance(part, Component) else None
            if q is None or not (q.is_Symbol or (1 - q).is_Symbol):
                letter = self.options["variables"][0]
                symbol = sp.Symbol(f"{letter}_{name}", positive=True)
                q = symbol if letter == "q" else 1 - symbol
            found |= {f"p_{name}": 1 - q, f"q_{name}": q}
        return found

    @cached_property
    def symbols(self) -> dict[str, sp.Symbol]:
        """Everything that the result may depend on, by name."""
        if self.is_structural:
            return {f"x_{name}": sp.Symbol(f"x_{name}") for name in inventory(unroll(self.system)).parts}
        extra = {x.name: x for value in self.probabilities.values() for x in value.free_symbols}
        return {**extra, **self.option_symbols, **self.facts.symbols, "t": self.facts.time}

    @property
    def parameters(self) -> set[sp.Symbol]:
        """The symbols that need values, for the result to be a number."""
        at = self.options.get("at")
        timed = isinstance(at, Expr) and bool(time_symbols(at))
        return {x for name, x in self.symbols.items() if name != "t" or timed}

    @cached_property
    def names(self) -> dict[str, Expr]:
        """What a claim may mention: the symbols, and the quantities that the model defines from them."""
        if self.is_structural:
            return {name.removeprefix("x_"): x for name, x in self.symbols.items()} | self.symbols
        defined: dict[sp.Symbol, Expr] = {}
        for part in self.facts.parts.values():
            for step in getattr(part, "definitions", ()):
                defined.setdefault(step.symbol, step.value.xreplace(defined))
        return {**{x.name: value for x, value in defined.items()}, **self.probabilities, **self.symbols}

    def region(self, values: Point) -> Region:
        if self.is_structural:
            return Region(binary=True)
        more = [Requirement(value, Domain.PROBABILITY, name) for name, value in self.probabilities.items()]
        for name, domain in _OPTION_DOMAINS.items():
            if isinstance(value := self.options.get(name), Expr) and value.free_symbols:
                more.append(Requirement(value, domain, name))
        return replace(Region.of(self.facts, more), fixed=self.fixed, preferred=values)

    @property
    def has_formula_at_hand(self) -> bool:
        return "exact" in self._results

    def result(self) -> Any:
        """The measure's exact result, with all its entries."""
        if "exact" not in self._results:
            # A sensitivity needs its parameter to stay a symbol until the derivative is taken.
            varied = str(self.options.get("wrt"))
            known = {x: value for x, value in self.fixed.items() if x.name not in ("t", varied)}
            system = self.system.subs(known) if known else self.system
            self._results["exact"] = _exact(system, self.measure, self.options)
        return self._results["exact"]

    @cached_property
    def formula(self) -> Expr | None:
        """None where the formula is too large, or where only numbers can be had."""
        try:
            result = self.result()
        except (TooLarge, Unsupported):
            if not self.measure.is_numeric:
                raise
            return None
        formula = self._entry_of(result)
        if not isinstance(formula, Expr):
            formula = exact(formula)
        known = {name: self.fixed[x] for name, x in self.symbols.items() if x in self.fixed}
        known = {**self.probabilities, **known}
        present = [x for x in subexpressions([formula]) if x.is_Symbol and not x.is_Dummy] if known else []
        try:
            return substituted(formula, {x: known[x.name] for x in present if x.name in known})
        except Refused:
            return None

    def _entry_of(self, result: Any) -> Any:
        if self.key is not WHOLE:
            try:
                return result[self.key]
            except LookupError:
                raise ModelError(f"{self.measure.name} has no entry {self.key!r}") from None
        if isinstance(result, Mapping | sp.MatrixBase):
            advice = ', or name one part with of="..."' * ("of" in self.options)
            raise ModelError(
                f"{self.measure.name} gives several results, so the claim must be a dict{advice}"
            )
        return result

    def numbers(self, point: Point, digits: int | None = None) -> Any:
        """What `evaluate` gives."""
        from symrel.numerics.evaluate import evaluate

        values = {x.name: value for x, value in {**point, **self.fixed}.items()}
        key = (tuple(values.items()), digits)
        if key not in self._results:
            self._results[key] = evaluate(self.system, self.measure.name, values, digits, **self.options)
        return self._results[key]

    def value(self, point: Point, digits: int) -> Ball:
        """A ball around the value, as tight as `digits` if the model allows."""
        with working_digits(digits):
            if digits > FLOAT_DIGITS and "only floats" not in self._results:
                try:
                    return around(self._entry_of(self.numbers(point, digits)), digits)
                except (TooLarge, Unsupported):
                    self._results["only floats"] = True
            try:
                return around(self._entry_of(self.numbers(point)), FLOAT_DIGITS + 1)
            except Unsupported:
                self._results["no numbers"] = True
                raise

    def require_supported(self) -> None:
        """A measure that has given neither a formula nor a number for this model is refused."""
        if "no numbers" in self._results:
            with suppress(TooLarge):
                self.result()

    @property
    def truth(self) -> Truth:
        by_model = self.measure.is_numeric and not self.probabilities
        return Truth(self.formula, self.value if by_model else None, frozenset(self.symbols.values()))
