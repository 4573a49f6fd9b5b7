"""Where a computation writes down what it does."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import sympy as sp

from symrel.algebra.inequalities import plainly
from symrel.render.steps import Step

SUBSTITUTE = "Substitute the solution."


@dataclass
class Recorder:
    """Collects steps, assumptions and conditions. Work only for the steps is skipped unless `active`."""

    active: bool = True
    steps: list[Step] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    conditions: list[sp.Basic] = field(default_factory=list)
    approximations: list[str] = field(default_factory=list)
    # Whether a step holds a function that is defined by how it is computed, and not by a formula.
    unevaluated: bool = False
    # Whether each name in the model is a block's or a gate's, for the wording of reasons.
    kinds: Mapping[str, str] = field(default_factory=dict)
    _origins: dict[sp.Expr, tuple[sp.Expr, str]] = field(default_factory=dict)
    _names: set[str] = field(default_factory=set)
    _reserved: set[str] = field(default_factory=set)

    def step(self, reason: str, left: sp.Expr, right: sp.Expr, *, detail: bool = False) -> None:
        if not self.active or left == right:
            return
        if right in self._origins:
            origin, why = self._origins.pop(right)
            self.step(why, left, origin)
            reason = SUBSTITUTE
        equation = sp.Eq(left, right, evaluate=False)
        if not self.steps or self.steps[-1].equation != equation:
            self.steps.append(Step(reason, equation, detail))

    def introduce(self, value: sp.Expr, origin: sp.Expr, reason: str) -> None:
        """Have the step that names `value` later first say that it is `origin`."""
        if self.active and not value.is_Integer:
            self._origins[value] = (origin, reason)

    def assume(self, sentence: str) -> None:
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)

    def condition(self, relation: sp.Basic) -> None:
        """Record a relation that the result needs, such as a != b."""
        if relation is not sp.true and relation not in self.conditions:
            self.conditions.append(relation)

    def positive(self, expression: sp.Expr) -> None:
        """Record that the result needs `expression` above zero, unless that is certain."""
        if self.active and not expression.is_number:
            self.condition(plainly(sp.Gt(expression, 0, evaluate=False)))

    def reserve(self, names: Iterable[str]) -> None:
        """Keep new names apart from these, the model's own."""
        self._reserved.update(names)

    def approximation(self, sentence: str) -> None:
        """Mark the result as an approximation, and say which."""
        if sentence not in self.approximations:
            self.approximations.append(sentence)

    def name(self, letter: str, subscript: str | None = None, time: sp.Expr | None = None) -> sp.Expr:
        """A new name: the function `R_pumps(t)` if `time` is given, else a dummy such as `MTTF_pumps`."""
        subscript = subscript or ("system" if letter in self._reserved else None)
        stem = text = f"{letter}_{subscript}" if subscript else letter
        number = 1
        while text in self._names or text in self._reserved:
            number += 1
            text = f"{stem},{number}" if subscript else f"{stem}_{number}"
        self._names.add(text)
        return sp.Dummy(text) if time is None else sp.Function(text)(time)


def silent() -> Recorder:
    return Recorder(active=False)
