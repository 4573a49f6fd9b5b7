"""Recognising formulas such as (λT)²/3 + βλT/2, which keep the leading term of each way to fail.

No series gives these, since their terms are of different orders. Those of lowest order must give the truth's
limit as failures become rare, and each further order must do so once the lower ones are switched off.
"""

from collections.abc import Iterator

import sympy as sp
from sympy import Expr

from symrel.algebra.rational import PolynomialRing
from symrel.checking.diagnosis.variants import components, small_symbols
from symrel.checking.enclosure import FLOAT_DIGITS, Budget, Enclosure, Point
from symrel.checking.question import Question
from symrel.formats.formula.functions import substituted

_RARE = sp.Rational(1, 10**12)
_QUICK = sp.Rational(1, 10**10)
_OFF = sp.Rational(1, 10**60)
_DIGITS = 400
_MOST_TERMS = 200
_NEAR_ONE = ("reliability", "availability", "point_availability")

# A term's order in the rarity of failures, and the symbols that it holds.
Term = tuple[int, frozenset[sp.Symbol]]


def agrees_for_rare_failures(claim: Expr, question: Question, point: Point, *, quick_repair: bool) -> bool:
    """With `quick_repair`, repairs also take a vanishing part of the time or the interval."""
    name = question.measure.name
    if name in _NEAR_ONE:
        other = name.replace("reliability", "unreliability").replace("availability", "unavailability")
        claim, question = 1 - claim, question.about(measure=other)
    inverse = {
        power.base
        for requirement in question.facts.requirements
        for power in sp.Mul.make_args(requirement.value)
        if power.is_Pow and power.exp.is_negative
    }
    weights = {x: -1 if x in inverse else 1 for x in small_symbols(question.system, ())[0]}
    if question.facts.time in weights or not claim.has(*weights):
        return False
    if quick_repair:
        repairs = [part.repair for part in components(question.system) if part.repair is not None]
        quick = {x for repair in repairs for x in repair.free_symbols}
        if not quick or not question.options.keys() & {"at", "interval"}:
            return False
        point = {
            x: value * (_QUICK ** (1 if x in inverse else -1) if x in quick else 1)
            for x, value in point.items()
        }
    counts = question.facts.counts
    # A second point, so that two parameters with one value cannot hide a slip.
    shifted = {x: value * sp.Rational(97 - i % 40, 101) for i, (x, value) in enumerate(point.items())}
    shifted |= {x: point[x] + 1 for x in counts if x in point} | dict(question.fixed)
    return all(_agrees_by_order(claim, question, at, weights) for at in (point, shifted))


def _agrees_by_order(claim: Expr, question: Question, point: Point, weights: dict[sp.Symbol, int]) -> bool:
    counts = {x: point[x] for x in question.facts.counts if x in point}
    terms = _terms(substituted(claim, counts) if counts else claim, weights)

    def holds(off: frozenset[sp.Symbol]) -> bool:
        scales = {x: _RARE ** weights.get(x, 0) * (_OFF if x in off else 1) for x in point}
        return _agrees(claim, question, {x: value * scales[x] for x, value in point.items()})

    off: frozenset[sp.Symbol] = frozenset()
    if not terms or not holds(off):
        return False
    while len({order for order, _ in terms}) > 1:
        switch = next((x for x in _switches(terms, weights) if holds(off | x)), None)
        if switch is None:
            return False
        off |= switch
        terms = [term for term in terms if not term[1] & off]
    return True


def _terms(claim: Expr, weights: dict[sp.Symbol, int]) -> list[Term]:
    """Nothing unless the claim is a sum of powers of the small parameters."""
    ring = PolynomialRing([claim])
    fraction = ring.fraction(claim)
    if not ring.is_free or max(map(len, fraction)) > _MOST_TERMS:
        return []
    top, bottom = (
        [
            (
                sum(weights.get(x, 0) * int(n) for x, n in zip(ring.generators, powers, strict=False)),
                frozenset(x for x, n in zip(ring.generators, powers, strict=False) if n),
            )
            for powers in polynomial.monoms()
        ]
        for polynomial in fraction
    )
    return top if len({order for order, _ in bottom}) == 1 else []


def _switches(terms: list[Term], weights: dict[sp.Symbol, int]) -> Iterator[frozenset[sp.Symbol]]:
    """Sets of parameters without which the terms of lowest order vanish, but not all others."""
    least = min(order for order, _ in terms)
    lowest = [symbols for order, symbols in terms if order == least]
    common = sorted(frozenset.intersection(*lowest), key=str)
    small = frozenset(x for symbols in lowest for x in symbols if weights.get(x) == 1)
    for switch in [*(frozenset([x]) for x in common), small]:
        if all(symbols & switch for symbols in lowest) and any(not symbols & switch for _, symbols in terms):
            yield switch


def _agrees(claim: Expr, question: Question, point: Point) -> bool:
    formula = question.formula
    if formula is None or formula.has(sp.Integral, sp.RootSum):
        true = question.value(point, FLOAT_DIGITS)
    else:
        true = Enclosure(formula, Budget())({**point, **question.fixed}, _DIGITS)
    return bool(abs(Enclosure(claim, Budget())(point, _DIGITS) / true - 1) < 1e-6)
