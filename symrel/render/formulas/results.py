"""Boxes for whatever a measure returns: expressions, numbers, matrices, and collections of them."""

import numbers
from collections.abc import Mapping, Set
from decimal import Decimal
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError
from symrel.render.digits import all_digits
from symrel.render.formulas.boxes import COMMA, Atom, Box, fenced, joined, row
from symrel.render.formulas.compose import Composer
from symrel.render.names import natural_key
from symrel.render.size import require_printable

_MOST_SETS = 50


def is_set_family(value: Any) -> bool:
    """Whether this is a lazy collection of cut sets or path sets."""
    return hasattr(value, "by_order") and hasattr(value, "count")


def as_formula(value: Any) -> sp.Basic | None:
    """A value as one SymPy object, or None for text and collections."""
    if isinstance(value, sp.MatrixBase):
        return sp.ImmutableDenseMatrix(value)
    if isinstance(value, sp.Poly):
        return value.as_expr()
    if isinstance(value, sp.Basic):
        return value
    if isinstance(value, bool):
        return sp.true if value else sp.false
    if isinstance(value, float) or hasattr(value, "_mpf_"):
        return sp.Float(str(all_digits(value)), "") if abs(value) < float("inf") else sp.Float(value)
    if isinstance(value, numbers.Real | Decimal) or hasattr(value, "_sympy_"):
        return exact(value)
    if isinstance(value, complex):
        return as_formula(value.real) + sp.I * as_formula(value.imag)
    if getattr(value, "ndim", None) in (1, 2) and hasattr(value, "tolist"):
        return sp.ImmutableDenseMatrix(value).applyfunc(lambda entry: exact(entry))
    return None


def formulas_in(value: Any) -> list[sp.Basic]:
    """The formulas that a value holds. Raises `TooLarge` if they cannot be printed."""
    found = _formulas(value)
    require_printable("the formula", *found)
    return found


def _formulas(value: Any) -> list[sp.Basic]:
    if (formula := as_formula(value)) is not None:
        return [formula]
    if isinstance(value, Mapping):
        value = list(value.values())
    return [x for item in value for x in _formulas(item)] if isinstance(value, list | tuple) else []


def first_sets(family: Any, most: int = _MOST_SETS) -> list[list[str]]:
    sets = zip(range(most), family, strict=False)
    return [sorted(members, key=natural_key) for _, members in sets]


def value_box(composer: Composer, value: Any) -> Box:
    if isinstance(value, str):
        raise ModelError(f"expected an expression, not the text {value!r}; read it with parse() first")
    return _box(composer, value)


def _box(composer: Composer, value: Any) -> Box:
    if (formula := as_formula(value)) is not None:
        return composer.box(formula)
    if isinstance(value, str):
        return Atom("text", value)
    if isinstance(value, Mapping):
        pairs = (
            row(Atom("text", str(key)), Atom("relation", ":"), _box(composer, x)) for key, x in value.items()
        )
        return fenced(joined(pairs, COMMA), "{}")
    if is_set_family(value):
        sets = [_box(composer, frozenset(members)) for members in first_sets(value)]
        return joined(sets + [Atom("mark", "…")] * (value.count() > len(sets)), COMMA)
    if isinstance(value, Set):
        members = sorted(value, key=lambda x: natural_key(str(x)))
        return fenced(joined((_box(composer, x) for x in members), COMMA), "{}")
    if isinstance(value, list | tuple):
        return joined((_box(composer, x) for x in value), COMMA)
    advice = "; call its .latex()" if hasattr(value, "latex") else ""
    raise ModelError(f"expected an expression, not a {type(value).__name__}{advice}")
