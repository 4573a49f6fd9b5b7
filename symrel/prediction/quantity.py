"""A value that remembers the steps which led to it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError
from symrel.model.inventory import by_name, missing_values
from symrel.model.node import checked_name
from symrel.model.parts import Definition
from symrel.model.requirements import Requirement
from symrel.prediction.filling import worked_out, written_out
from symrel.prediction.ranges import brief, finite, of

if TYPE_CHECKING:
    from symrel.render.derivation import Derivation


@dataclass(frozen=True, eq=False, repr=False)
class Quantity:
    """A current, a loss, a temperature or a factor. It goes wherever a SymPy expression does.

    `value` is the plain expression, and `name` that of the part it belongs to.
    """

    value: sp.Expr
    unit: str
    name: str | None
    definitions: tuple[Definition, ...]

    def subs(self, values: Mapping[Any, Any]) -> Self:
        """The same quantity with numbers or expressions for some parameters, keyed by symbol or name."""
        given = by_name(values)
        symbols = self.value.free_symbols.union(*(step.value.free_symbols for step in self.definitions))
        bound = {
            x: exact(given[x.name], f'the value of "{x.name}"')
            for x in symbols
            if x.name in given and not x.is_Dummy
        }
        steps = tuple(
            Definition(
                step.reason,
                step.symbol,
                written_out(step.value, bound),
                left_open(replace(r, value=r.value.xreplace(bound)) for r in step.requirements),
            )
            for step in self.definitions
        )
        has_roots = any(x.exp.is_Rational and x.exp.q > 2 for x in self.value.atoms(sp.Pow))
        try:
            value = worked_out(self.value, bound) if has_roots else self.value.xreplace(bound)
        except ModelError as error:
            raise ModelError(
                f"{of(f'the {self._kind}', self.name)} {error.message} at these values"
            ) from None
        return replace(self, value=value, definitions=(*steps[:-1], replace(steps[-1], worked=value)))

    def derivation(self) -> Derivation:
        """The steps, ready for a paper or a report."""
        from symrel.render.derivation import Derivation
        from symrel.render.steps import Step

        steps = (Step(d.reason, sp.Eq(d.symbol, d.value, evaluate=False)) for d in self.definitions)
        conditions = (c for d in self.definitions for r in d.requirements for c in r.conditions())
        title = of(f"The {self._kind}", self.name)
        return Derivation(
            title, tuple(steps), self.value, "closed form", conditions=tuple(dict.fromkeys(conditions))
        )

    @property
    def _kind(self) -> str:
        return {"A": "current", "W": "loss", "°C": "temperature", "": "factor"}.get(self.unit, "rate")

    def _sympy_(self) -> sp.Expr:
        return self.value

    def __float__(self) -> float:
        if self.value.free_symbols:
            raise missing_values(sorted(x.name for x in self.value.free_symbols), [])
        return float(self.value)

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else repr(self)

    # Arithmetic gives plain expressions, without the steps.
    def __add__(self, other: Any) -> Any:
        return self.value + exact(other)

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __sub__(self, other: Any) -> Any:
        return self.value - exact(other)

    def __rsub__(self, other: Any) -> Any:
        return exact(other) - self.value

    def __mul__(self, other: Any) -> Any:
        return other * self if hasattr(other, "per") else self.value * exact(other)

    def __rmul__(self, other: Any) -> Any:
        return self * other

    def __truediv__(self, other: Any) -> Any:
        return self.value / exact(other)

    def __rtruediv__(self, other: Any) -> Any:
        return exact(other) / self.value

    def __pow__(self, exponent: Any) -> Any:
        return self.value ** exact(exponent)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({f'{brief(self.value)} {self.unit}'.strip()})"

    def _repr_latex_(self) -> str:
        from symrel.render.expressions import latex

        return f"${latex(self.value)}$"


def step_symbol(letter: str, name: str | None) -> sp.Dummy:
    """`pi_th` for the part T1 is `pi_th,T1`, and `P` is `P_T1`."""
    if checked_name(name, optional=True) is None:
        return sp.Dummy(letter)
    return sp.Dummy(f"{letter}{',' if '_' in letter else '_'}{name}")


def define(
    reason: str,
    letter: str,
    name: str | None,
    unit: str,
    formula: sp.Expr,
    operands: Mapping[sp.Symbol, Any],
    requirements: Iterable[Requirement] = (),
) -> Quantity:
    """One more step. An operand that is a `Quantity` appears by its name, and brings its own steps along."""
    open_requirements = left_open(requirements)
    values = {x: finite(value, of(x.name, name), name) for x, value in operands.items()}
    earlier = {x: value for x, value in operands.items() if isinstance(value, Quantity)}
    shown = written_out(formula, {**values, **{x: q.definitions[-1].symbol for x, q in earlier.items()}})
    value = formula.xreplace(values)
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ModelError(
            f"{of(reason[0].lower() + reason[1:].split(',')[0], name)} is not finite", element=name
        )
    steps = dict.fromkeys(step for quantity in earlier.values() for step in quantity.definitions)
    what, _, rest = reason.partition(",")
    sentence = of(what, name) + (f",{rest}" if rest else "") + (f", {in_unit(unit)}." if unit else ".")
    return Quantity(
        value,
        unit,
        name,
        (*steps, Definition(sentence, step_symbol(letter, name), shown, open_requirements, value)),
    )


def in_unit(unit: str) -> str:
    return unit if unit.startswith("per ") else f"in {unit}"


def name_of(name: str | None, *sources: Any) -> str | None:
    """The given name, or else that of the first quantity that has one."""
    return name or next((x.name for x in sources if isinstance(x, Quantity) and x.name), None)


def left_open(requirements: Iterable[Requirement]) -> tuple[Requirement, ...]:
    """Check what can be checked now, and keep the rest for when the symbols have values."""
    kept = []
    for requirement in requirements:
        requirement.check()
        if requirement.value.free_symbols:
            kept.append(requirement)
    return tuple(kept)
