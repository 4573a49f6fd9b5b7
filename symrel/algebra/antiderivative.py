"""Integrals from zero of the functions that people use as hazards, by a short table of rules."""

from collections.abc import Callable, Iterator

import sympy as sp
from sympy import Expr

from symrel.algebra.unevaluated import Integral

_MOST_TERMS = 200
_HIGHEST_POWER = 20
_MOST_SPANS = 4
_MOST_KINKS = 2
_KINKS = (sp.Piecewise, sp.Heaviside, sp.Abs, sp.Max, sp.Min)
# One fixed variable, so that equal hazards give equal integrals.
_VARIABLE = sp.Dummy("u", positive=True, dummy_index=1)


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
    # A first cycle that starts late would be a difference of two integrals, which cancels.
    starts_new = all(age.args[0].subs(x, 0) == 0 for age in remainder.atoms(sp.Mod) if age.has(x))
    if starts_new and (renewed := _periodic(remainder, x, _unevaluated)) is not None:
        return total + renewed.subs(x, upper)
    return total + _unevaluated(remainder, x).subs(x, upper)


def _unevaluated(integrand: Expr, x: sp.Symbol) -> Expr:
    return Integral(integrand.xreplace({x: _VARIABLE}), (_VARIABLE, 0, x))


def poles(integrand: Expr, x: sp.Symbol) -> Iterator[tuple[Expr, Expr]]:
    """The zero of each linear factor of a denominator, with the value of the other factors there."""
    for term in sp.Add.make_args(integrand):
        for factor in sp.Mul.make_args(term):
            base, power = factor.as_base_exp()
            if not ((power + 1).is_nonpositive and base.has(x) and base.is_polynomial(x)):
                continue
            slope = base.diff(x)
            if slope == 0 or slope.has(x):
                continue
            end = -base.xreplace({x: sp.S.Zero}) / slope
            residue = (term / factor).xreplace({x: end})
            if not end.is_nonpositive and not residue.has(sp.nan):
                yield end, sp.S.One if residue.has(sp.zoo) else residue


def _closed_form(term: Expr, x: sp.Symbol) -> Expr | None:
    if not term.has(x):
        return term * x
    if (renewed := _periodic(term, x, _sum_of_closed_forms)) is not None:
        return renewed
    coefficient, shape = term.as_independent(x, as_Add=False)
    for rule in (_power, _power_times_exponential, _wave, _steps, _multiplied_out):
        result = rule(shape, x)
        if result is not None:
            return sp.powsimp(coefficient * result, combine="exp", deep=False)
    return None


def _linear(expression: Expr, x: sp.Symbol) -> tuple[Expr, Expr] | None:
    slope = sp.diff(expression, x)
    if slope == 0 or slope.has(x) or not expression.is_polynomial(x):
        return None
    return slope, expression.subs(x, 0)


def _power(shape: Expr, x: sp.Symbol) -> Expr | None:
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


def _periodic(shape: Expr, x: sp.Symbol, integrate: Callable[[Expr, sp.Symbol], Expr | None]) -> Expr | None:
    """A function of the age since the last renewal, which comes at fixed intervals."""
    ages = [node for node in shape.atoms(sp.Mod) if node.has(x)]
    if len(ages) != 1:
        return None
    clock, period = ages[0].args
    age = sp.Dummy("age", positive=True)
    within = shape.xreplace({ages[0]: age})
    line = _linear(clock, x)
    if within.has(x) or period.has(x) or line is None or not line[0].is_positive:
        return None
    slope, offset = line
    primitive = integrate(within, age)
    if primitive is None or primitive.has(sp.oo):
        return None

    def up_to(end: Expr) -> Expr:
        renewals = sp.floor(end / period)
        return renewals * primitive.subs(age, period) + primitive.subs(age, end - renewals * period)

    return (up_to(clock) if offset == 0 else up_to(clock) - up_to(offset)) / slope


def _steps(shape: Expr, x: sp.Symbol) -> Expr | None:
    """Pieces that hold between given times, as in a phased mission."""
    kinks = [node for node in shape.atoms(*_KINKS) if node.has(x)]
    if not 0 < len(kinks) <= _MOST_KINKS:
        return None
    shape = sp.piecewise_fold(shape.xreplace({node: node.rewrite(sp.Piecewise) for node in kinks}))
    if not isinstance(shape, sp.Piecewise) or any(piece.expr.has(*kinks) for piece in shape.args):
        return None
    total, open_spans = sp.S.Zero, [(sp.S.Zero, sp.oo)]
    for value, condition in shape.args:
        if isinstance(condition, sp.Eq) and condition.has(x):
            continue  # A single moment adds nothing.
        span = _span(condition, x)
        if span is None or len(open_spans) > _MOST_SPANS:
            return None
        left = []
        for start, end in open_spans:
            first = sp.Min(end, sp.Max(start, span[0])) if span[0] != 0 else start
            last = sp.Min(end, sp.Max(first, span[1]))
            if first != last:
                # Counted from its own start, a piece is never worked out where it does not hold.
                primitive = _sum_of_closed_forms(value.subs(x, x + first), x)
                if primitive is None or primitive.has(sp.oo, sp.zoo, sp.nan):
                    return None
                total += primitive.subs(x, sp.Max(0, sp.Min(x, last) - first))
            left += [(a, b) for a, b in ((start, first), (last, end)) if a != b]
        open_spans = left
    return None if open_spans else total


def _span(condition: sp.Basic, x: sp.Symbol) -> tuple[Expr, Expr] | None:
    """The first and the last x at which the condition holds."""
    after: list[Expr] = []
    before: list[Expr] = []
    for bound in () if condition is sp.true else sp.And.make_args(condition):
        line = _linear(bound.gts - bound.lts, x) if isinstance(bound, sp.Lt | sp.Le | sp.Gt | sp.Ge) else None
        if line is None or not (line[0].is_positive or line[0].is_negative):
            return None
        slope, offset = line
        (after if slope.is_positive else before).append(-offset / slope)
    return sp.Max(*after) if after else sp.S.Zero, sp.Min(sp.oo, *before)


def _sum_of_closed_forms(expression: Expr, x: sp.Symbol) -> Expr | None:
    pieces = [_closed_form(term, x) for term in sp.Add.make_args(expression)]
    return None if any(piece is None for piece in pieces) else sp.Add(*pieces)


def _multiplied_out(shape: Expr, x: sp.Symbol) -> Expr | None:
    if sp.count_ops(shape) > _MOST_TERMS:
        return None
    expanded = sp.expand_mul(shape, deep=False)
    return _sum_of_closed_forms(expanded, x) if expanded.is_Add else None
