"""A bare expression as LaTeX, text or MathML."""

from typing import Any

import sympy as sp

from symrel.errors import ModelError
from symrel.render.formulas.boxes import Atom
from symrel.render.formulas.breaking import Breaker, Display, aligned_together
from symrel.render.formulas.compose import Composer
from symrel.render.formulas.results import formulas_in, value_box
from symrel.render.formulas.to_latex import aligned, tex
from symrel.render.formulas.to_mathml import math_element
from symrel.render.formulas.to_text import plain
from symrel.render.notation import Notation, notation_from, points


def latex(
    expr: Any,
    *,
    form: str | None = None,
    width: float | str | None = None,
    notation: Notation | None = None,
    **options: Any,
) -> str:
    """LaTeX for use inside mathematics, with terms in their customary order.

    `form` is "expanded", "factored" or "nested"; without it the expression keeps its shape. With a `width`,
    in points or as "88mm", a long formula becomes an `aligned` block. Other keywords are those of `Notation`.
    """
    formulas = formulas_in(expr)
    if form is not None:
        from symrel.algebra.forms import in_form

        if not isinstance(expr, sp.Expr) or expr.is_Matrix:
            raise ModelError(f"form applies to one expression, not to a {type(expr).__name__}")
        expr = in_form(expr, form)
        formulas = formulas_in(expr)
    composer = Composer(notation_from(notation, options, ("form", "width")), formulas)
    box = value_box(composer, expr)
    if width is None:
        return tex(box)
    breaker = Breaker(points(width), composer.names)
    displays = [breaker.display(box)]
    if definitions := breaker.definitions():
        displays += [Display(None, [Atom("text", composer.word("where"))]), *definitions]
    return aligned(aligned_together(displays, breaker.line_width))


def text(expression: Any) -> str:
    """An expression on one line, as in `3/(2λ_p + λ_v)`."""
    composer = Composer(Notation(exp=True), formulas_in(expression))
    return plain(value_box(composer, expression))


def mathml(expression: Any) -> str:
    """An expression as one `math` element."""
    return math_element(value_box(Composer(Notation(), formulas_in(expression)), expression), display=True)
