"""Walks over SymPy expressions that visit a shared subexpression once and never recurse."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import sympy as sp
from sympy import Basic, Expr
from sympy.core.function import Application

from symrel.algebra.jumps import has_moving_jump
from symrel.algebra.unevaluated import Sum
from symrel.errors import Unsupported

Item = TypeVar("Item")

_WRITTEN_BINOMIAL = 1_000
_STEPS = (sp.floor, sp.Mod, sp.Heaviside, sp.sign)


def children_first(roots: Iterable[Item], children: Callable[[Item], Sequence[Item]]) -> list[Item]:
    """Each distinct node of a graph without cycles once, after its children, and otherwise in their order."""
    order: list[Item] = []
    seen: set[Item] = set()
    stack: list[tuple[Item | None, Iterable[Item]]] = [(None, iter(roots))]
    while stack:
        node, remaining = stack[-1]
        for child in remaining:
            if child not in seen:
                seen.add(child)
                if below := children(child):
                    stack.append((child, iter(below)))
                    break
                order.append(child)
        else:
            stack.pop()
            if node is not None:
                order.append(node)
    return order


def subexpressions(
    roots: Iterable[Basic], children: Callable[[Basic], Sequence[Basic]] = lambda node: node.args
) -> list[Basic]:
    return children_first(roots, children)


class Extent:
    """Measures how many nodes, and how many levels, expressions have when written out."""

    def __init__(self) -> None:
        self._known: dict[Basic, tuple[int, int]] = {}

    def __call__(self, expression: Basic) -> tuple[int, int]:
        known = self._known
        for node in subexpressions([expression], lambda node: () if node in known else node.args):
            if node not in known:
                parts = [known[argument] for argument in node.args]
                known[node] = (1 + sum(size for size, _ in parts), 1 + max((d for _, d in parts), default=0))
        return known[expression]


def written_size(expression: Basic) -> int:
    return Extent()(expression)[0]


def derivative(expression: Expr, variable: sp.Symbol) -> Expr:
    """Like `sympy.diff`, but in time proportional to the result, and with steps such as Mod handled."""
    slopes: dict[Basic, Expr] = {}
    for node in subexpressions([expression], _differentiated_arguments):
        slopes[node] = _slope(node, [slopes[x] for x in _differentiated_arguments(node)], variable)
    return slopes[expression]


def _differentiated_arguments(node: Basic) -> Sequence[Basic]:
    if isinstance(node, sp.Add | sp.Mul | sp.Pow | sp.exp | sp.Mod):
        return node.args
    if isinstance(node, sp.Piecewise):
        return [piece.expr for piece in node.args]
    return (node.function,) if isinstance(node, sp.Sum | sp.Product) else ()


def _slope(node: Expr, inner: list[Expr], variable: sp.Symbol) -> Expr:
    if node.is_Atom or isinstance(node, sp.floor | sp.ceiling):
        return sp.S.One if node == variable else sp.S.Zero
    if inner and all(slope is sp.S.Zero for slope in inner):
        return sp.S.Zero
    args = node.args
    if node.is_Add:
        return sp.Add(*inner)
    if node.is_Mul:
        return sp.Add(
            *(sp.Mul(*args[:i], d, *args[i + 1 :]) for i, d in enumerate(inner) if d is not sp.S.Zero)
        )
    if isinstance(node, sp.exp):
        return node * inner[0]
    if node.is_Pow:
        base, power = args
        by_base = sp.Mul(power, base ** (power - 1), inner[0])
        return by_base if inner[1] is sp.S.Zero else by_base + node * sp.log(base) * inner[1]
    if isinstance(node, sp.Mod):
        return inner[0] - sp.floor(args[0] / args[1]) * inner[1]
    if isinstance(node, sp.Piecewise):
        return sp.Piecewise(*((slope, piece.cond) for slope, piece in zip(inner, args, strict=True)))
    if isinstance(node, sp.Sum):
        single = _slope_of_binomial_tail(node, variable)
        return node.func(inner[0], *node.limits) if single is None else single
    if isinstance(node, sp.Product):
        return node * Sum(sp.factor_terms(sp.together(inner[0] / node.function)), *node.limits)
    if isinstance(node, sp.Integral) and has_moving_jump(node, variable):
        raise Unsupported(
            f"an integrand jumps at a point that moves with {variable.name}, so the derivative cannot be "
            "taken under the integral; compare the values at two nearby settings instead"
        )
    if isinstance(node, sp.Integral) and node.has(*_STEPS) and list(map(len, node.limits)) == [3]:
        return _slope_of_integral(node, variable)
    if not isinstance(node, Application):
        return sp.diff(node, variable)
    steps = {step: sp.Dummy(integer=True) for step in node.atoms(sp.floor)}
    return sp.diff(node.xreplace(steps), variable).xreplace({held: step for step, held in steps.items()})


def _slope_of_integral(integral: sp.Integral, variable: sp.Symbol) -> Expr:
    """Leibniz's rule, since SymPy leaves the derivative of a step standing."""
    ((x, first, last),) = integral.limits
    inner = sp.S.Zero if x == variable else derivative(integral.function, variable)
    # The pieces are known to meet, so the impulses between them have no weight.
    inner = inner.xreplace({pulse: sp.S.Zero for pulse in inner.atoms(sp.DiracDelta) if pulse.has(x)})
    moving = [(end, sign * derivative(end, variable)) for end, sign in ((first, -1), (last, 1))]
    ends = (slope * integral.function.subs(x, end) for end, slope in moving if slope != 0)
    return sp.Add(0 if inner == 0 else integral.func(inner, (x, first, last)), *ends)


def _slope_of_binomial_tail(tail: sp.Sum, variable: sp.Symbol) -> Expr | None:
    """The slope of the sum of C(n, i) p**i (1 - p)**(n - i) from k to n telescopes to one term."""
    i, k, n = tail.limits[0]
    ways, factors = sp.binomial(n, i), sp.Mul.make_args(tail.function)
    bases = {factor.exp: factor.base for factor in factors if factor.is_Pow}
    p = bases[i] if i in bases else 1 - bases[n - i] if n - i in bases else None
    if p is None or len(tail.limits) > 1 or len(factors) != 3 or p.has(i) or not k.is_positive:
        return None

    def power(base: Expr, exponent: Expr) -> Expr:
        return sp.exp(base.exp * exponent) if isinstance(base, sp.exp) else base**exponent

    if set(factors) != {ways, power(p, i), power(1 - p, n - i)}:
        return None
    count = sp.binomial(n, k, evaluate=not (n.is_Integer and n > _WRITTEN_BINOMIAL))
    return sp.powsimp(
        k * count * power(p, k - 1) * power(1 - p, n - k) * derivative(p, variable), combine="exp", deep=False
    )
