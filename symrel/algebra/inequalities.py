"""Inequalities as a person would state them."""

import sympy as sp

from symrel.algebra.rational import tidy

_MIRRORED = {sp.Gt: sp.Lt, sp.Ge: sp.Le}


def plainly(relation: sp.Basic) -> sp.Basic:
    """Turn a * (1 - c) > 0, with a positive, into c < 1, and what is certain into true."""
    if not isinstance(relation, sp.Gt | sp.Ge | sp.Lt | sp.Le) or relation.has(
        sp.Integral, sp.Sum, sp.RootSum
    ):
        return relation
    above = sp.Gt if isinstance(relation, sp.Gt | sp.Lt) else sp.Ge
    margin = relation.gts - relation.lts
    if margin.is_positive or (above is sp.Ge and margin.is_nonnegative):
        return sp.true
    margin = sp.Mul(*(factor for factor in sp.Mul.make_args(tidy(margin)) if not factor.is_positive))
    if margin == 1:
        return sp.true
    terms = sp.Add.make_args(margin)
    larger = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    smaller = larger - margin
    if larger.is_number:
        return _MIRRORED[above](smaller, larger, evaluate=False)
    return above(larger, smaller, evaluate=False)
