"""Whether an integrand has a jump that moves with a parameter, which its own slope would miss."""

from collections.abc import Iterator

import sympy as sp
from sympy import Expr
from sympy.core.relational import Relational

_MOST_OPERATIONS = 400


def has_moving_jump(integral: sp.Integral, parameter: sp.Symbol) -> bool:
    """True also where the pieces cannot be shown to meet."""
    body = integral.function.replace(sp.Mod, lambda x, period: x - period * sp.floor(x / period))
    bound = {x for inner in integral.atoms(sp.Integral) for x in inner.variables}
    for edge, sides in _switches(body) if parameter not in bound else ():
        varied = sorted(edge.free_symbols & bound, key=str)
        if not (varied and edge.has(parameter)):
            continue
        slope = edge.diff(varied[0])
        if slope == 0 or slope.has(varied[0]) or sp.count_ops(body) > _MOST_OPERATIONS:
            return True
        place = {varied[0]: sp.expand_mul(-edge.xreplace({varied[0]: sp.S.Zero}) / slope)}
        before, after = (body.xreplace(side).xreplace(place) for side in sides)
        # Once can leave the product of exp(x) and exp(-x) standing.
        if sp.expand(sp.expand(before - after)) != 0:
            return True
    return False


def _switches(body: Expr) -> Iterator[tuple[Expr, list[dict[sp.Basic, sp.Basic]]]]:
    """Each expression at whose zero the body changes its form, with what holds on either side."""
    for condition in body.atoms(Relational):
        if not isinstance(condition, sp.Eq | sp.Ne):
            yield condition.lhs - condition.rhs, [{condition: sp.true}, {condition: sp.false}]
    for step in body.atoms(sp.floor, sp.ceiling):
        whole = sp.Dummy(integer=True, positive=True)
        other = whole - 1 if isinstance(step, sp.floor) else whole + 1
        yield step.args[0] - whole, [{step: whole}, {step: other}]
