"""Whether an integrand has a jump that moves with a parameter, which its own slope would miss."""

from collections.abc import Iterator
from itertools import pairwise

import sympy as sp
from sympy import Basic, Expr
from sympy.core.relational import Relational

_MOST_OPERATIONS = 400


def has_moving_jump(integral: sp.Integral, parameter: sp.Symbol) -> bool:
    """True also where the pieces cannot be shown to meet."""
    inner_first = sorted(integral.atoms(sp.Integral), key=lambda each: each.count(sp.Integral))
    return parameter in integral.free_symbols and any(
        _jumps(each.function, x, parameter) for each in inner_first for x in each.variables if x != parameter
    )


def _jumps(body: Expr, x: sp.Symbol, parameter: sp.Symbol) -> bool:
    def moves(node: Basic) -> bool:
        return bool({x, parameter} <= node.free_symbols)

    if not any(map(moves, body.atoms(Relational, sp.Mod, sp.floor, sp.ceiling, sp.Heaviside, sp.sign))):
        return False
    if sp.count_ops(body) > _MOST_OPERATIONS or any(
        moves(condition) and condition.has(sp.Mod, sp.floor) for condition in body.atoms(Relational)
    ):
        return True
    # Phases that meet are as good as one smooth function.
    smooth = {cases: sp.Dummy() for cases in body.atoms(sp.Piecewise) if _phases_meet(cases, x)}
    ages = {
        age: age.args[0] - age.args[1] * sp.floor(age.args[0] / age.args[1]) for age in body.atoms(sp.Mod)
    }
    body = body.xreplace({**smooth, **{age: value for age, value in ages.items() if moves(age)}})
    for edge, sides in _switches(body):
        if moves(edge) and not _vanishes_with(body.xreplace(sides[0]) - body.xreplace(sides[1]), edge, x):
            return True
    return any(_jumps(piece.expr, x, parameter) for cases in smooth for piece in cases.args)


def _phases_meet(cases: sp.Piecewise, x: sp.Symbol) -> bool:
    """Whether each piece holds up to a bound on one quantity, and there equals the next."""
    bounds = [piece.cond for piece in cases.args[:-1]]
    if cases.args[-1].cond is not sp.true or not all(
        isinstance(b, sp.Lt | sp.Le | sp.Gt | sp.Ge) for b in bounds
    ):
        return False
    if len(bounds) > 1 and (len({b.lts for b in bounds}) > 1 or any(b.gts.has(x) for b in bounds)):
        return False
    return all(_vanishes_with(a.expr - b.expr, a.cond.lhs - a.cond.rhs, x) for a, b in pairwise(cases.args))


def _vanishes_with(gap: Expr, edge: Expr, x: sp.Symbol) -> bool:
    slope = edge.diff(x)
    if slope == 0 or slope.has(x):
        return not sp.cancel(gap / edge).has(x)
    there = gap.subs(x, sp.expand_mul(-edge.subs(x, 0) / slope))
    # Expanding once can leave the product of exp(y) and exp(-y) standing.
    return bool(sp.cancel(sp.expand(sp.expand(there))) == 0)


def _switches(body: Expr) -> Iterator[tuple[Expr, list[dict[Basic, Basic]]]]:
    """Each expression at whose zero the body changes its form, with what holds on either side."""
    for condition in body.atoms(Relational):
        if not isinstance(condition, sp.Eq | sp.Ne):
            yield condition.lhs - condition.rhs, [{condition: sp.true}, {condition: sp.false}]
    for step in body.atoms(sp.Heaviside, sp.sign):
        below = sp.S.NegativeOne if isinstance(step, sp.sign) else sp.S.Zero
        yield step.args[0], [{step: sp.S.One}, {step: below}]
    for step in body.atoms(sp.floor, sp.ceiling):
        whole = sp.Dummy(integer=True, positive=True)
        other = whole - 1 if isinstance(step, sp.floor) else whole + 1
        yield step.args[0] - whole, [{step: whole}, {step: other}]
