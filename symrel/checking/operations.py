"""Carrying out the derivatives, sums and integrals in a formula, as far as that is cheap."""

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy import Basic, Expr

from symrel.algebra.antiderivative import integral_from_zero
from symrel.algebra.exppoly import ExpPoly
from symrel.algebra.rational import tidy
from symrel.algebra.root_sum import RootSum, written_in
from symrel.algebra.trees import derivative, subexpressions, written_size
from symrel.errors import TooLarge
from symrel.formats.formula.functions import substituted
from symrel.formats.formula.guards import Refused, rebuilt

_WRITTEN_OUT_TERMS = 3_000
_WRITTEN_OUT_BITS = 200_000
_INTEGRAL_TERMS = 60
_LARGEST_DIFFERENTIATED = 5_000
_LONGEST_INTEGRAND = 300


def rewritten(expression: Expr, rule: Callable[[Any], Any]) -> Expr:
    """`rule` applied to each subexpression from the leaves up, once each."""
    done: dict[Basic, Basic] = {}
    for node in subexpressions([expression], lambda node: () if isinstance(node, sp.RootSum) else node.args):
        arguments = [] if isinstance(node, sp.RootSum) else [done[argument] for argument in node.args]
        changed = any(new is not old for new, old in zip(arguments, node.args, strict=False))
        done[node] = rule(rebuilt(node, arguments) if changed else node)
    return done[expression]


def carried_out(expression: Expr) -> Expr:
    """The expression with its derivatives taken. They have no numeric value as they stand."""

    def rule(node: Any) -> Any:
        if isinstance(node, sp.Subs):
            return node.expr.subs(list(zip(node.variables, node.point, strict=True)))
        if not isinstance(node, sp.Derivative):
            return node
        result = node.expr
        for variable, count in node.variable_count:
            for _ in range(count):
                if written_size(result) > _LARGEST_DIFFERENTIATED:
                    raise TooLarge("a derivative in this formula is too large to take")
                result = derivative(result, variable)
        return result

    return rewritten(expression, rule) if _holds(expression, sp.Derivative) else expression


def written_out(expression: Expr) -> Expr:
    """The expression with short sums taken term by term, and with the integrals that a rule covers done."""
    if not _holds(expression, sp.Sum | sp.Product | sp.Integral):
        return expression
    terms_left = _WRITTEN_OUT_TERMS

    def rule(node: Any) -> Any:
        nonlocal terms_left
        if not isinstance(node, sp.Sum | sp.Product | sp.Integral) or len(node.limits[-1]) != 3:
            return node
        *inner, (variable, first, last) = node.limits
        body = node.func(node.function, *inner) if inner else node.function
        if isinstance(node, sp.Integral):
            closed = None if inner else _closed_integral(body, variable, first, last)
            return node if closed is None else closed
        if not (first.is_Integer and last.is_Integer):
            return node
        cost = int(last - first + 1) * (1 + written_size(body) // 30)
        cost *= _INTEGRAL_TERMS if _holds(body, sp.Integral) else 1
        if not 0 <= cost <= terms_left:
            return node
        terms_left -= cost
        terms, bits = [], 0
        for i in range(first, last + 1):
            terms.append(substituted(body, {variable: sp.Integer(i)}))
            if (number := terms[-1].as_coeff_Mul()[0]).is_Rational:
                bits += number.q.bit_length() + number.p.bit_length() * isinstance(node, sp.Product)
            if bits > _WRITTEN_OUT_BITS:
                return node
        nested = _holds(body, sp.Sum | sp.Product)
        terms = [rewritten(term, rule) for term in terms] if nested else terms
        return sp.Add(*terms) if isinstance(node, sp.Sum) else sp.Mul(*terms)

    try:
        return rewritten(expression, rule)
    except (Refused, TooLarge):
        return expression


def one_spelling(expression: Expr) -> Expr:
    """Sums and integrals with one class and one name for their variable, so that equal ones cancel."""
    if not _holds(expression, sp.Sum | sp.Product | sp.Integral | sp.RootSum):
        return expression

    def rule(node: Expr) -> Expr:
        if isinstance(node, sp.RootSum):
            root = sp.Dummy("s", dummy_index=999)
            polynomial, summand = written_in(node, root)
            return RootSum(tidy(polynomial), sp.Lambda(root, tidy(summand)))
        for kind in (sp.Sum, sp.Product, sp.Integral):
            if isinstance(node, kind) and all(len(limit) == 3 for limit in node.limits):
                body, depth = node.function, len(node.function.atoms(kind))
                for index, (variable, first, last) in enumerate(node.limits, depth):
                    fresh = sp.Dummy(
                        "x", dummy_index=1000 + 3 * index + (kind is sp.Sum) + 2 * (kind is sp.Product)
                    )
                    body = kind(body.xreplace({variable: fresh}), (fresh, first, last))
                return body
        return node

    return rewritten(expression, rule)


def _holds(expression: Expr, kind: Any) -> bool:
    return any(isinstance(node, kind) for node in subexpressions([expression]))


def _closed_integral(body: Expr, variable: sp.Symbol, first: Expr, last: Expr) -> Expr | None:
    if first == 0 and last.is_finite and any(age.has(variable) for age in body.atoms(sp.Mod)):
        return integral_from_zero(body, variable, last)
    terms = ExpPoly.from_expr(body, variable)
    if terms is None or first.has(sp.oo, -sp.oo):
        return None
    items = terms.items()
    if any(power > _LONGEST_INTEGRAND for _, power, _ in items):
        return None
    if last is sp.oo:
        # A symbol without assumptions may be negative, and then the integral has no value to compare.
        positive = {x: sp.Dummy(positive=True) for x in body.free_symbols if x.is_positive is None}
        lasting = [c.xreplace(positive) for rate, _, c in items if rate.xreplace(positive).is_nonpositive]
        if lasting and all(c.is_nonzero for c in lasting):
            return sp.oo if all(c.is_positive for c in lasting) else sp.nan
        if not all(rate.xreplace(positive).is_positive for rate, _, _ in items):
            return None
        if first == 0:
            return terms.integral()
    if len(items) > _LONGEST_INTEGRAND:
        return None
    whole = terms.to_expr(variable)
    upper = terms.integral() if last is sp.oo else integral_from_zero(whole, variable, last)
    closed = upper - integral_from_zero(whole, variable, first)
    return None if closed.has(sp.Integral) else closed
