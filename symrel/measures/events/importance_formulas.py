"""Importance as formulas, and the steps that lead to them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import sympy as sp
from sympy import Expr

from symrel.algebra.forms import merged_product
from symrel.algebra.rational import is_zero, tidy
from symrel.algebra.trees import written_size
from symrel.algebra.unevaluated import Integral
from symrel.errors import TooLarge, Unsupported
from symrel.logic.walk import Chance
from symrel.measures.events.importance_kinds import Importances
from symrel.measures.events.names import copies_of
from symrel.measures.first_failure import FirstFailure
from symrel.measures.formulas.integrals import moment_by_terms, power_terms
from symrel.measures.formulas.textbook import WrittenOut
from symrel.measures.lifetimes import density_at, law_of, probability_of
from symrel.measures.recorder import Recorder
from symrel.model.laws import Erlang, Exponential, Gamma, Lognormal, Weibull
from symrel.model.node import Node

_TIDIED_SIZE = 150
# One backward pass writes a formula for every part, each about as long as there are parts.
_PARTS_IN_ONE_PASS = 100


class FormulaImportances(Importances[Expr]):
    def __init__(
        self, model: Node, leaf_chance: Callable[[Node], Chance[Expr]], every_copy: bool, asked: int
    ) -> None:
        """`asked` is the number of parts whose formulas are wanted."""
        super().__init__(model, leaf_chance, WrittenOut(), every_copy)
        self._in_one_pass = asked > 1 or len(self.units) <= _PARTS_IN_ONE_PASS

    def value(self, kind: str, name: str) -> Expr:
        return shortest(super().value(kind, name))

    def slope(self, name: str) -> Expr:
        if self._in_one_pass:
            return super().slope(name)
        up, down = (self._what_if.held(self.units[name][:1], works, False) for works in (True, False))
        return (up.works - down.works) * (copies_of(self.units[name]) if self.every_copy else 1)

    def shared_among(self, total: Expr, copies: Expr) -> Expr:
        return sp.Add(*(term / copies for term in sp.Add.make_args(total)))

    def quotient(self, above: Expr, below: Expr) -> Expr:
        if not _vanishes(below):
            return merged_product([above, 1 / below])
        if _vanishes(Importances.top(self)):
            raise Unsupported(
                "this importance divides by the system's failure probability, which is 0 here; birnbaum and "
                "improvement do not"
            )
        return sp.oo


def _vanishes(expression: Expr) -> bool:
    return expression == 0 or (written_size(expression) <= _TIDIED_SIZE and is_zero(expression))


def shortest(expression: Expr) -> Expr:
    if expression.is_Atom or written_size(expression) > _TIDIED_SIZE:
        return expression
    forms = [expression, tidy(expression)]
    if any(power.base.is_Rational for power in expression.atoms(sp.Pow)):
        forms.append(sp.powsimp(expression, combine="exp"))
    return min(forms, key=written_size)


class ImportanceSteps(Importances[Expr]):
    """Gives each ingredient a step and a name, so that the kind's definition is written in those names."""

    def __init__(self, formulas: FormulaImportances, record: Recorder, top: Expr, time: Expr | None) -> None:
        self.formulas, self.record, self._top, self.time = formulas, record, top, time
        self.model, self.leaf_chance, self.units = formulas.model, formulas.leaf_chance, formulas.units
        self.arithmetic, self.every_copy = formulas.arithmetic, formulas.every_copy
        self._names: dict[tuple[str, str], Expr] = {}

    def _named(self, reason: str, letter: str, subscript: str, value: Callable[[], Expr]) -> Expr:
        if (letter, subscript) not in self._names:
            right = name = shortest(value())
            if not right.is_Symbol and right != 0:
                name = self.record.name(letter, subscript, self.time)
                self.record.step(reason, name, right)
            self._names[letter, subscript] = name
        return self._names[letter, subscript]

    def _subject(self, name: str, several: str = "every") -> str:
        """The name is left to the subscript, so that the steps of all parts share one sentence."""
        if copies_of(self.units[name]) == 1:
            return "the part"
        return f"{several if self.every_copy else 'one'} copy of the part"

    def quotient(self, above: Expr, below: Expr) -> Expr:
        return sp.oo if below == 0 else above / below

    def top(self) -> Expr:
        return self._top

    def own(self, name: str) -> Chance[Expr]:
        return self.formulas.own(name)

    def slope(self, name: str) -> Expr:
        reason = f"Birnbaum's importance is the slope in the failure probability of {self._subject(name)}."
        return self._named(reason, "I", f"B,{name}", lambda: self.formulas.slope(name))

    def held(self, name: str, works: bool) -> Expr:
        state = "working" if works else "failed"
        reason = f"With {self._subject(name)} {state}, the system has failed with this probability."
        return self._named(reason, "Q", f"{name} {state}", lambda: self.formulas.held(name, works))

    def in_failed_cut(self, name: str) -> Expr:
        who = self._subject(name, "any")
        reason = f"Some minimal cut set that holds {who} has failed with this probability."
        return self._named(reason, "Q", f"sets with {name}", lambda: self.formulas.in_failed_cut(name))


def fatal_failure_formulas(failure: FirstFailure, names: Sequence[str], every_copy: bool) -> dict[str, Expr]:
    """Barlow-Proschan's importance without repair: the integral of Birnbaum's times the part's density."""
    record, time = failure.record, failure.time
    survivals = {unit.part: failure.unit_chance(unit).works for unit in failure.decomposition.units}
    clocked = _on_common_clock(survivals, time)
    if clocked is not None:
        record.assume("The hazards are in a fixed ratio, so time is measured by their common clock.")
        survivals = clocked
    formulas = FormulaImportances(
        failure.model, lambda leaf: Chance(survivals[leaf], 1 - survivals[leaf]), every_copy, len(names)
    )
    results = {}
    for name in names:
        result = shown = sp.S.Zero
        left = record.name("I", f"BP,{name}")
        if name in formulas.units and probability_of(formulas.units[name][0].part) is None:
            leaf = formulas.units[name][0].part
            density = (
                density_at(leaf, survivals[leaf], time) if clocked is None else -survivals[leaf].diff(time)
            )
            slope, birnbaum = shortest(formulas.slope(name)), record.name("I", f"B,{name}", time)
            record.step(
                f'Birnbaum\'s importance of "{name}" is the probability that the system hangs on it.',
                birnbaum,
                slope,
            )
            result = _integral(merged_product([slope, density]), time)
            if isinstance(result, Integral) and len(formulas.units) == 1 and clocked is not None:
                result = 1 / (sp.S.One if every_copy else copies_of(formulas.units[name]))
            if rate := getattr(law_of(leaf), "rate", None):
                record.positive(rate)
            shown = Integral(birnbaum * density, (time, 0, sp.oo))
        record.step(f'The system fails by "{name}" if that fails while the system hangs on it.', left, shown)
        if shown != 0:
            record.step(
                "Integrating gives:" if not isinstance(result, Integral) else "In full, this is:",
                left,
                result,
            )
        results[name] = result
    return results


def _integral(integrand: Expr, time: sp.Symbol) -> Expr:
    try:
        closed = moment_by_terms(integrand, time, sp.S.One)
    except TooLarge:
        closed = None
    return Integral(integrand, (time, 0, sp.oo)) if closed is None else shortest(closed)


def _on_common_clock(survivals: Mapping[Node, Expr], time: sp.Symbol) -> dict[Node, Expr] | None:
    """Exponential survivals that fail in the same order, for parts all alike or of one Weibull shape."""
    distinct = set(survivals.values())
    surely_fail = all(
        isinstance(law_of(leaf), Exponential | Weibull | Gamma | Erlang | Lognormal) for leaf in survivals
    )
    if surely_fail and len(distinct) == 1 and 1 not in distinct:
        return dict.fromkeys(survivals, sp.exp(-time))
    exponents = [power_terms(-x.exp, time) if isinstance(x, sp.exp) else None for x in survivals.values()]
    shapes = {shape for terms in exponents for shape in terms or ()}
    if not all(exponents) or len(shapes) != 1 or shapes == {1}:
        return None
    return {
        leaf: sp.exp(-time * sum((terms or {}).values()))
        for leaf, terms in zip(survivals, exponents, strict=True)
    }
