"""The arithmetic, Boolean and conditional operations of Open-PSA. A truth value is the number 1 or 0."""

from collections.abc import Callable, Sequence

import sympy as sp
from sympy import Expr

from symrel.formats import quantities
from symrel.formats.quantities import FUNCTIONS, Quantity, combine, negative, product, raised, reciprocal

Operation = Callable[[Sequence[Quantity]], Quantity]

_AS_TRUTH = (sp.S.One, sp.S.Zero)


def _is_true(value: Expr) -> sp.Basic:
    if isinstance(value, sp.Piecewise) and tuple(piece.expr for piece in value.args) == _AS_TRUTH:
        return value.args[0].cond
    return sp.false if value.is_zero and value.is_number else sp.Ne(value, 0, evaluate=value.is_number)


def _truth(condition: Callable[..., sp.Basic]) -> Operation:
    return lambda operands: combine(lambda *x: sp.Piecewise((1, condition(*x)), (0, True)), operands)


def _comparison(relation: type[sp.Rel]) -> Operation:
    # A positive symbol may be given the value 0, so its sign must not settle the comparison.
    return _truth(lambda a, b: relation(a, b, evaluate=a.is_number and b.is_number))


def _switch(*operands: Expr) -> Expr:
    cases = zip(operands[1::2], map(_is_true, operands[:-1:2]), strict=True)
    return sp.Piecewise(*cases, (operands[-1], True))


def _remainder(a: Expr, b: Expr) -> Expr:
    """On whole numbers, and with the sign of `a`, as in C."""
    return sp.sign(a) * sp.Mod(sp.floor(abs(a)), sp.floor(abs(b)))


def _plain(operation: Callable[..., Expr]) -> Operation:
    return lambda operands: combine(operation, operands)


def _extreme(kind: Callable[..., Expr]) -> Operation:
    # SymPy takes minutes to compare a formula with cases, such as a periodic test, and learns nothing.
    return _plain(lambda *x: kind(*x, evaluate=not any(each.has(sp.Piecewise) for each in x)))


def _function(name: str) -> Operation:
    return lambda operands: quantities.function(name, FUNCTIONS[name], operands)


# For each tag: its number of operands, or None for one or more, and what it does.
OPERATIONS: dict[str, tuple[int | None, Operation]] = {
    "pi": (0, lambda x: quantities.constant(sp.pi)),
    "neg": (1, lambda x: negative(x[0])),
    "add": (None, _plain(sp.Add)),
    "sub": (None, _plain(lambda first, *rest: first - sp.Add(*rest))),
    "mul": (None, product),
    "div": (None, lambda x: product([x[0], *map(reciprocal, x[1:])])),
    "pow": (2, lambda x: raised(x[0], x[1])),
    "sqrt": (1, _plain(sp.sqrt)),
    "abs": (1, _plain(sp.Abs)),
    "mod": (2, _plain(_remainder)),
    "min": (None, _extreme(sp.Min)),
    "max": (None, _extreme(sp.Max)),
    "mean": (None, _plain(lambda *x: sp.Add(*x) / len(x))),
    **{name: (1, _function(name)) for name in FUNCTIONS},
    "not": (1, _truth(lambda x: sp.Not(_is_true(x)))),
    "and": (None, _truth(lambda *x: sp.And(*map(_is_true, x)))),
    "or": (None, _truth(lambda *x: sp.Or(*map(_is_true, x)))),
    "eq": (2, _comparison(sp.Eq)),
    "df": (2, _comparison(sp.Ne)),
    "lt": (2, _comparison(sp.Lt)),
    "gt": (2, _comparison(sp.Gt)),
    "leq": (2, _comparison(sp.Le)),
    "geq": (2, _comparison(sp.Ge)),
    "ite": (3, _plain(_switch)),
    # The reader lays each case out as its condition and its value.
    "switch": (None, _plain(_switch)),
}
