"""A result together with the steps that lead to it, and how they read on a page."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, groupby
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.trees import subexpressions
from symrel.render.documents.blocks import Paragraph
from symrel.render.documents.document import Document
from symrel.render.documents.page import Page
from symrel.render.formulas.boxes import Box
from symrel.render.formulas.functions import LEGENDS
from symrel.render.formulas.long_numbers import shows_decimal, with_decimal
from symrel.render.formulas.results import as_formula, formulas_in, is_set_family, value_box
from symrel.render.size import has_long_numbers, require_printable, size_of
from symrel.render.steps import Step
from symrel.render.table import sets_table

# Past this many symbols, the result with every name substituted says less than the steps do.
_LONGEST_RESTATED = 40


@dataclass(frozen=True, repr=False)
class Derivation(Document):
    """`result` is what the measure's function returns.

    `exactness` is "closed form", "exact, unevaluated" or "approximation".
    """

    title: str
    steps: tuple[Step, ...]
    result: Any
    exactness: str
    assumptions: tuple[str, ...] = ()
    conditions: tuple[sp.Basic, ...] = ()
    approximations: tuple[str, ...] = ()
    measure: str = ""
    system: Any = field(default=None, compare=False)

    def brief(self) -> "Derivation":
        """The same derivation without its steps of detail."""
        return replace(self, steps=tuple(step for step in self.steps if not step.detail))

    def __repr__(self) -> str:
        return f"<Derivation {self.title!r}: {len(self.steps)} steps, {self.exactness}>"

    @cached_property
    def _ends_with_result(self) -> bool:
        """Whether the steps already show the result as it is."""
        if isinstance(self.result, Mapping):
            shown = {step.equation.rhs for step in self.steps if not step.detail}
            return all(as_formula(value) in shown for value in self.result.values())
        if isinstance(self.result, list | tuple):
            equations = {step.equation.args for step in self.steps if not step.detail}
            return all(isinstance(x, sp.Eq) and x.args in equations for x in self.result)
        formula = as_formula(self.result)
        if formula is None or not self.steps or not size_of(formula).printable:
            return False
        return not self.steps[-1].detail and self.steps[-1].equation.rhs == formula

    @cached_property
    def _result_is_too_long(self) -> bool:
        """Whether the steps have to stand for the result, which they define."""
        formula = as_formula(self.result)
        if formula is None or formula.is_Rational or not self.steps or self._ends_with_result:
            return False
        size = size_of(formula)
        return size.signs > _LONGEST_RESTATED or not size.printable or has_long_numbers(formula)

    @property
    def _ends_in_decimal(self) -> bool:
        """Whether the page shows the result as a short decimal, so that no numerical value need follow."""
        is_shown = isinstance(self.result, sp.Expr) and bool(self.steps) and not self._result_is_too_long
        return is_shown and shows_decimal(self.result)

    def _formulas(self) -> list[sp.Basic]:
        formulas = [step.equation for step in self.steps]
        require_printable(f'the derivation "{self.title}"', *formulas)
        if is_set_family(self.result):
            formulas += formulas_in(list(self.result.by_order().items()))
        elif not (self._ends_with_result or self._result_is_too_long):
            formulas += formulas_in(self.result)
        return [*formulas, *self.conditions]

    def _write(self, page: Page, level: int) -> None:
        if self.title:
            page.heading(self.title, level)
        if self.assumptions:
            sentences = ("As above.",) if self.assumptions == page.assumptions else self.assumptions
            page.paragraph(*_spaced(sentences), lead="Assumptions.")
        page.assumptions = self.assumptions
        self._write_steps(page, self.brief().steps if page.brief else self.steps)
        if not self._ends_with_result:
            self._write_result(page)
        self._write_conditions(page)
        if self.approximations or self.exactness == "approximation":
            page.paragraph(
                *_spaced(self.approximations or ["This result is an approximation."]), lead="Approximation."
            )

    def _write_steps(self, page: Page, steps: tuple[Step, ...]) -> None:
        groups = [list(group) for _, group in groupby(steps, key=lambda step: step.reason)]
        final: list[Step] = []
        if groups and (self._ends_with_result or self._result_is_too_long):
            is_one_formula = as_formula(self.result) is not None and len(groups[-1]) > 1
            final = [groups[-1].pop()] if is_one_formula else groups.pop()
        repeats = _Repeats(page)
        for group in groups:
            if equations := repeats.unstated([step.equation for step in group]):
                repeats.refer_back()
                _write_equations(page, group[0].reason, equations)
        # A result is always shown, and needs no reference if it is all that there is to repeat.
        known = [repeats.note(step.equation) for step in final]
        if not (final and all(known)):
            repeats.refer_back()
        if final:
            _write_equations(page, final[0].reason, [step.equation for step in final], lead="Result.")

    def _write_result(self, page: Page) -> None:
        result = self.result
        if self._result_is_too_long:
            size = size_of(as_formula(result))
            if not size.printable:
                page.paragraph(
                    f"This is the modular form. Written out, with {size}, it is too large to print."
                )
        elif is_set_family(result):
            sets_table(result, self.title, counts=not self.steps)._write(page, 0)
        elif isinstance(result, Mapping):
            page.paragraph(lead="Result.")
            for key, value in result.items():
                page.blocks.append(Paragraph((f"{key}:",)))
                page.equations([value_box(page.composer, value)])
        elif isinstance(result, list | tuple):
            page.paragraph(lead="Result.")
            page.equations([value_box(page.composer, each) for each in result])
        elif self.steps:
            equation = sp.Eq(self.steps[-1].equation.lhs, as_formula(result), evaluate=False)
            _write_equations(page, "Substitute the definitions.", [equation], lead="Result.")
        else:
            page.paragraph(lead="Result.")
            page.equations([value_box(page.composer, result)])

    def _write_conditions(self, page: Page) -> None:
        boxes = [page.composer.script(condition) for condition in self.conditions]
        if not boxes:
            return
        if all(map(page.fits_inline, boxes)):
            listed: list[str | Box] = [part for box in boxes for part in (", ", box)][1:]
            if len(boxes) > 1:
                listed[-2] = f" {page.word('and')} "
            page.paragraph("This holds for", " ", *listed, ".", lead="Conditions.")
            page.explain_names()
        else:
            page.paragraph("This holds for", lead="Conditions.")
            page.equations(map(page.composer.box, self.conditions), numbered=False)


def _spaced(sentences: Iterable[str]) -> list[str]:
    return [part for sentence in sentences for part in (" ", sentence)][1:]


class _Repeats:
    """A document states an equation once, however many of its derivations rest on it."""

    def __init__(self, page: Page) -> None:
        self._page = page
        self._mentioned: set[Box] = set()
        self._skipped: list[sp.Basic] = []

    def note(self, equation: sp.Eq) -> bool:
        """Record an equation, and say whether it was known. Two derivations' dummies are written alike."""
        left, right = map(self._page.composer.box, equation.args)
        forms = self._page.stated.setdefault(left, set())
        known = right in forms
        if not known and left not in self._mentioned:
            forms.clear()  # The name now means something else.
        self._mentioned.add(left)
        forms.add(right)
        return known

    def unstated(self, equations: list[sp.Eq]) -> list[sp.Eq]:
        """Those still to be shown. Part of a system of equations would pass for all of it."""
        known = [self.note(equation) for equation in equations]
        if not all(known) and not all(_is_name(equation.lhs) for equation in equations):
            return equations
        self._skipped += [equation.lhs for equation in compress(equations, known)]
        return [equation for equation, is_known in zip(equations, known, strict=True) if not is_known]

    def refer_back(self) -> None:
        """Name the last of the equations that were left out."""
        skipped, self._skipped = self._skipped, []
        if skipped and all(map(_is_name, skipped)):
            self._page.paragraph(self._page.composer.box(skipped[-1]), " ", "is as derived above.")
        elif skipped:
            self._page.paragraph("The equations derived above still hold.")


def _is_name(side: sp.Basic) -> bool:
    return isinstance(side, sp.Symbol | AppliedUndef)


def _write_equations(page: Page, reason: str, equations: list[sp.Eq], lead: str = "") -> None:
    page.paragraph(reason, lead=lead)
    page.equations(with_decimal(page.composer, equation, is_result=bool(lead)) for equation in equations)
    kinds = {type(part) for part in subexpressions(equations)}
    new = [legend for kind, legend in LEGENDS.items() if kind in kinds and page.is_new(kind)]
    if new:
        page.paragraph(
            "Here", *(x for sign, meaning in new for x in (" ", page.composer.box(sign), " ", meaning))
        )
