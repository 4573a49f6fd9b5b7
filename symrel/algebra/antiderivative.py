"""Integrals from zero of the functions that people use as hazards, by a short table of rules."""

import sympy as sp
from sympy import Expr

from symrel.algebra.unevaluated import Integral

_MOST_TERMS = 200
_HIGHEST_POWER = 20


def integral_from_zero(integrand: Expr, variable: sp.Symbol, upper: Expr) -> Expr:
    """The integral from 0 to `upper`: in closed form where a rule applies, and otherwise unevaluated."""
    x = sp.Dummy("u", positive=True)
    found, rest = [], []
    for term in sp.Add.make_args(integrand.subs(variable, x)):
        closed = _closed_form(term, x)
        found.append(sp.S.Zero if closed is None else closed)
        rest.append(term if closed is None else sp.S.Zero)
    total, remainder = sp.Add(*found).subs(x, upper), sp.Add(*rest)
    if remainder == 0 or upper == 0:
        return total
    # One fixed variable, so that equal hazards give equal integrals.
    return total + Integral(remainder.xreplace({x: _VARIABLE}), (_VARIABLE, 0, upper))


_VARIABLE = sp.Dummy("u", positive=True, dummy_index=1)


def _closed_form(term: Expr, x: sp.Symbol) -> Expr | None:
    coefficient, shape = term.as_independent(x, as_Add=False)
    for rule in (_power, _power_times_exponential, _wave, _steps, _multiplied_out):
        result = rule(shape, x)
        if result is not None:
            return coefficient * result
    return None


def _linear(expression: Expr, x: sp.Symbol) -> tuple[Expr, Expr] | None:
    slope = sp.diff(expression, x)
    if slope == 0 or slope.has(x) or not expression.is_polynomial(x):
        return None
    return slope, expression.subs(x, 0)


def _power(shape: Expr, x: sp.Symbol) -> Expr | None:
    if shape == 1:
        return x
    base, power = sp.powsimp(shape, combine="exp").as_base_exp()
    line = _linear(base, x)
    if line is None or power.has(x):
        return None
    slope, offset = line
    if offset == 0:
        return sp.oo if (power + 1).is_nonpositive else slope**power * x ** (power + 1) / (power + 1)
    if power == -1:
        return sp.log(1 + slope * x / offset) / slope
    if (power + 1).is_zero is None:
        return None  # The logarithmic case cannot be ruled out.
    return (base ** (power + 1) - offset ** (power + 1)) / (slope * (power + 1))


def _power_times_exponential(shape: Expr, x: sp.Symbol) -> Expr | None:
    degree, exponent = 0, sp.S.Zero
    for factor in sp.Mul.make_args(shape):
        base, power = factor.as_base_exp()
        if base == x and power.is_Integer and 0 < power <= _HIGHEST_POWER:
            degree += int(power)
        elif not base.has(x):
            exponent += power * sp.log(base)
        else:
            return None
    line = _linear(exponent, x)
    if line is None:
        return None
    slope, offset = line
    weights = [(-1) ** j * sp.ff(degree, j) / slope ** (j + 1) for j in range(degree + 1)]
    if degree == 0:
        return sp.exp(offset) * (sp.exp(slope * x) - 1) / slope
    polynomial = sp.Add(*(weight * x ** (degree - j) for j, weight in enumerate(weights)))
    return sp.exp(offset) * (polynomial * sp.exp(slope * x) - weights[-1])


def _wave(shape: Expr, x: sp.Symbol) -> Expr | None:
    line = _linear(shape.args[0], x) if isinstance(shape, sp.sin | sp.cos) else None
    if line is None:
        return None
    slope, offset = line
    if isinstance(shape, sp.sin):
        return (sp.cos(offset) - sp.cos(shape.args[0])) / slope
    return (sp.sin(shape.args[0]) - sp.sin(offset)) / slope


def _steps(shape: Expr, x: sp.Symbol) -> Expr | None:
    """Pieces that hold up to given times, as in a phased mission."""
    if not isinstance(shape, sp.Piecewise) or shape.args[-1].cond is not sp.true:
        return None
    total, start = sp.S.Zero, sp.S.Zero
    for value, condition in shape.args:
        primitive = _sum_of_closed_forms(value, x)
        if primitive is None or primitive.has(sp.oo):
            return None
        if condition is sp.true:
            end = sp.oo
        elif isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge) and condition.lts == x:
            end = sp.Max(start, condition.gts)
        else:
            return None
        if end.has(x):
            return None
        total += primitive.subs(x, sp.Min(x, end)) - primitive.subs(x, sp.Min(x, start))
        start = end
    return total


def _sum_of_closed_forms(expression: Expr, x: sp.Symbol) -> Expr | None:
    pieces = [_closed_form(term, x) for term in sp.Add.make_args(expression)]
    return None if any(piece is None for piece in pieces) else sp.Add(*pieces)


def _multiplied_out(shape: Expr, x: sp.Symbol) -> Expr | None:
    if sp.count_ops(shape) > _MOST_TERMS:
        return None
    expanded = sp.expand_mul(shape, deep=False)
    return _sum_of_closed_forms(expanded, x) if expanded.is_Add else None
