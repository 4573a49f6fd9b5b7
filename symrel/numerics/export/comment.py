"""The comment that heads an exported function."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Mapping, Sequence

import sympy as sp

from symrel.algebra.numeric.translate import input_name
from symrel.numerics.job import Job, Shape

_WIDTH = 100
_LONGEST_FORMULA = 3000
_PARTS_WITH_A_FORMULA = 100


def comment(
    job: Job, identifiers: Mapping[str, str], keys: Sequence[Hashable] | None, notes: Sequence[str]
) -> list[str]:
    paragraphs = [f"{job.title}. Written by symrel.", "", *_formulas(job, identifiers), ""]
    if keys is not None:
        paragraphs.append(f"The results are for: {', '.join(map(str, keys))}.")
    renamed = {old: new for old, new in identifiers.items() if new != old and "#" not in old}
    paragraphs += [f'{new} is the parameter "{old}".' for old, new in renamed.items()]
    paragraphs += [*notes, "The result is NaN where an argument is outside its domain."]
    wrap = textwrap.TextWrapper(_WIDTH, subsequent_indent="    ", break_on_hyphens=False).wrap
    return [line for paragraph in paragraphs for line in wrap(printable(paragraph)) or [""]]


def _formulas(job: Job, identifiers: Mapping[str, str]) -> list[str]:
    formula = job.formula() if job.parts <= _PARTS_WITH_A_FORMULA else None
    if formula is not None:
        shape, expressions = Shape.of(formula)
        lefts = (
            [job.name]
            if shape == Shape()
            else [f"{job.name}[{key}]" for key in shape.keys or range(len(expressions))]
        )
        printer = _RenamingPrinter(identifiers)
        lines = [f"{left} = {printer.doprint(each)}" for left, each in zip(lefts, expressions, strict=True)]
        if sum(map(len, lines)) <= _LONGEST_FORMULA:
            return lines
    return ["The formula is too long for one expression. The steps below are its parts."]


class _RenamingPrinter(sp.StrPrinter):
    def __init__(self, identifiers: Mapping[str, str]) -> None:
        super().__init__()
        self.identifiers = identifiers

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return self.identifiers.get(input_name(symbol), symbol.name)

    def _print_Dummy(self, symbol: sp.Dummy) -> str:
        bound = f"_{symbol.name}" if symbol.name in self.identifiers.values() else symbol.name
        return self.identifiers.get(input_name(symbol), bound)

    def _as_ordered_terms(self, total: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        """A positive term leads, whichever version of SymPy prints."""
        terms = total.as_ordered_terms(order="lex")
        first = next((i for i, term in enumerate(terms) if not term.as_coeff_Mul()[0].is_negative), 0)
        return [terms[first], *terms[:first], *terms[first + 1 :]]


def printable(text: str) -> str:
    """Text that stays inside a one-line comment. In C, a backslash or ??/ would join two lines."""
    escaped = "".join(c if " " <= c <= "~" else f"<U+{ord(c):04X}>" for c in text)
    return escaped.replace("\\", "<U+005C>").replace("??", "? ?")
