"""Where no known slip explains a difference: the terms in which two formulas differ."""

from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import time_symbols
from symrel.algebra.exppoly import ExpPoly, decay
from symrel.algebra.rational import PolynomialRing, is_zero, tidy
from symrel.algebra.trees import Extent, written_size
from symrel.bounds import limits
from symrel.checking.normal_form import may_be_multiplied_out
from symrel.checking.operations import carried_out, written_out
from symrel.checking.verdict import Verdict
from symrel.checking.wording import formula_text, number_text, percent_text
from symrel.errors import TooLarge

_LARGEST = 2_000
_SHORT = 80
_SHOWN_TERMS = 4
_MOST_TERMS = 500

# Each term's coefficient, by the rest of the term.
Terms = dict[Expr, Expr]


def with_differing_terms(verdict: Verdict, claim: Expr, truth: Expr | None) -> Verdict:
    extent = Extent()
    if verdict.hint or truth is None or extent(claim)[0] + extent(truth)[0] > _LARGEST:
        return verdict
    with suppress(TooLarge, ArithmeticError), limits(terms=_MOST_TERMS):
        claim, truth = (written_out(carried_out(side)) for side in (claim, truth))
        if extent(claim)[0] + extent(truth)[0] <= 5 * _LARGEST and may_be_multiplied_out(claim, truth):
            scaled = _by_factor(verdict, claim, truth)
            return replace(verdict, hint=_by_terms(claim, truth)) if scaled is None else scaled
    return verdict


def _by_factor(verdict: Verdict, claim: Expr, truth: Expr) -> Verdict | None:
    ring = PolynomialRing([claim, truth])
    claimed, true = ring.fraction(claim), ring.fraction(truth)
    if claimed[0] == 0 or true[0] == 0:
        return None
    top, bottom = ring.multiply(claimed, true[::-1])
    if not (top.is_constant() and bottom.is_constant()):
        return None
    ratio = sp.Rational(int(top.leading_coefficient()), int(bottom.leading_coefficient()))
    number = claim.as_coeff_Mul()[0]
    right, digits = number / ratio, len(Decimal(number_text(number, 30)).as_tuple().digits)
    if number.q > 1 and 2 <= digits <= 15 and number_text(right, digits) == number_text(number, 30):
        error = percent_text(float(ratio - 1))
        hint = f"The coefficient {number_text(number, 30)} is {right} rounded, which is {error}."
        return replace(verdict, status="approximate", hint=hint, slip="rounded_coefficient")
    if ratio == -1:
        return replace(verdict, hint="The sign is wrong.")
    return replace(verdict, hint=f"The claim is the right formula times {formula_text(ratio)}.")


def _by_terms(claim: Expr, truth: Expr) -> str:
    for time in sorted(time_symbols(claim) | time_symbols(truth), key=str)[:1]:
        series = [ExpPoly.from_expr(side, time) for side in (claim, truth)]
        if series[0] is not None and series[1] is not None and (claim.has(sp.exp) or truth.has(sp.exp)):
            tables = [{time**k * decay(a, time): c for a, k, c in x.items()} for x in series if x is not None]
            return _listed("", *tables) or _difference(claim, truth)
    ring = PolynomialRing([claim, truth])
    (top, bottom), (true_top, true_bottom) = ring.fraction(claim), ring.fraction(truth)

    def table(polynomial: object, scale: Expr = sp.S.One) -> Terms:
        split = (term.as_coeff_Mul() for term in sp.Add.make_args(ring.to_expr(polynomial)))
        return {rest: number * scale for number, rest in split if number != 0}

    if max(map(len, (top, bottom, true_top, true_bottom))) > _MOST_TERMS:
        return ""
    if not ring.is_free and written_size(tidy(claim - truth)) <= written_size(claim):
        found = ""
    elif bottom.is_constant() and true_bottom.is_constant():
        found = _listed(
            "", table(top, 1 / ring.to_expr(bottom)), table(true_top, 1 / ring.to_expr(true_bottom))
        )
    elif bottom == true_bottom:
        found = _listed(
            f"Over the denominator {formula_text(tidy(ring.to_expr(bottom)))}, ", table(top), table(true_top)
        )
    elif top == true_top:
        found = _listed("In the denominator, ", table(bottom), table(true_bottom))
    else:
        found = ""
    return found or _difference(claim, truth)


def _listed(opening: str, claimed: Terms, true: Terms) -> str:
    """Nothing if so many terms differ that a list would not help."""
    if not claimed.keys() & true.keys() and len(claimed) + len(true) > 2:
        return ""
    faults: list[str] = []
    for rest in sorted(claimed.keys() | true.keys(), key=sp.default_sort_key):
        have, want = claimed.get(rest, sp.S.Zero), true.get(rest, sp.S.Zero)
        if have == want or is_zero(have - want):
            continue
        if len(faults) == _SHOWN_TERMS:
            return ""
        faults.append(term_fault(have, want, rest))
    sentence = opening + "; ".join(faults)
    return f"{sentence[0].upper()}{sentence[1:]}." if faults else ""


def _difference(claim: Expr, truth: Expr) -> str:
    difference = tidy(claim - truth)
    if written_size(difference) > min(_SHORT, (written_size(claim) + written_size(truth)) * 2 // 3):
        return ""
    return f"The claim minus the right formula is {formula_text(difference)}."


def term_fault(have: Expr, want: Expr, rest: Expr) -> str:
    """What is wrong with a term whose coefficient is `have` instead of `want`."""
    had, wanted = formula_text(have * rest), formula_text(want * rest)
    if have == 0 or want == 0:
        return f"the term {wanted} is missing" if have == 0 else f"the term {had} does not belong"
    return f"the term {had} should be {wanted}"
