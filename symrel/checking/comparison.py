"""Whether two formulas agree throughout a region: by normal form if possible, and otherwise by trials."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice

import sympy as sp
from sympy import Expr
from sympy.core.function import AppliedUndef

from symrel.algebra.trees import subexpressions
from symrel.checking.enclosure import (
    Ball,
    Budget,
    Enclosure,
    Point,
    as_decimal,
    is_defined,
    is_infinite,
    working_digits,
)
from symrel.checking.normal_form import Reduction, reduce_difference, with_like_integrals_joined
from symrel.checking.operations import carried_out, one_spelling, written_out
from symrel.checking.region import Region
from symrel.checking.sampler import ENUMERATED_BITS, Sampler
from symrel.checking.verdict import Verdict, gave_up, undecided
from symrel.checking.wording import point_text
from symrel.errors import ModelError, SymrelError, TooLarge, Unsupported

Values = Callable[[Point, int], Ball]

_DIGITS = 60
# Quadrature and the model's own numbers are dear, so they get fewer digits and fewer points.
_DEAR_DIGITS = 25
_DEAR_POINTS = 6
_MOST_DIGITS = 10_000
_FEWEST_AGREEMENTS = 3
# A difference in the third digit is plain to see.
_VISIBLE = -3
_UNSHOWABLE = -1_000_000
_CANDIDATES = 5
_SURVEYED_POINTS = 12
_FAINTEST = 1_000


@dataclass(frozen=True)
class Truth:
    """What a claim is compared with: a formula, a way to get numbers without one, or both."""

    formula: Expr | None
    values: Values | None = None
    symbols: frozenset[sp.Symbol] = frozenset()


def compare(claim: Expr, truth: Truth, region: Region) -> Verdict:
    """A verdict of "equal", "different" or "undecided", with no diagnosis."""
    try:
        verdict = _Comparison(claim, truth, region).verdict()
    except (TooLarge, Unsupported) as error:
        verdict = gave_up(error, claim)
    except SymrelError:
        raise
    except (ArithmeticError, ValueError) as error:
        # SymPy's answer to such things as floor(oo).
        verdict = undecided(f"A part of the formula has no value ({error}).")
    except RecursionError:
        verdict = undecided("The formula is nested too deeply.")
    return replace(verdict, parsed=claim, _expected=truth.formula)


def relative_error(claimed: Decimal | None, expected: Decimal | None) -> float | None:
    if claimed is None or not expected or not (claimed.is_finite() and expected.is_finite()):
        return None
    if abs(claimed.adjusted() - expected.adjusted()) > 300 or abs(expected.adjusted()) > 10**5:
        return None
    return float((claimed - expected) / abs(expected))


def _unknown_functions_as_symbols(expressions: list[Expr]) -> list[Expr]:
    """R_1(t) and its derivative may have any values at one time, so each is one more parameter."""
    calls = {node for node in subexpressions(expressions) if isinstance(node, AppliedUndef)}
    if not calls:
        return expressions
    for node in subexpressions(expressions):
        if isinstance(node, sp.Sum | sp.Product | sp.Integral) and node.function.has(*calls):
            raise Unsupported("a sum or integral holds a function that has no definition")
    slopes = {node for node in subexpressions(expressions) if isinstance(node, sp.Derivative | sp.Subs)}
    symbols = {node: sp.Symbol(str(node), positive=True) for node in calls}
    symbols |= {node: sp.Symbol(str(node), real=True) for node in slopes}
    return [expression.xreplace(symbols) for expression in expressions]


def _digits_in(expression: Expr, budget: Budget) -> int:
    """How many digits the formula's own constants span, and so how small a difference it could hide."""
    constant: dict[sp.Basic, bool] = {}
    span = 0
    for node in subexpressions([expression]):
        known = not isinstance(node, AppliedUndef | sp.Integral | sp.Sum | sp.Product | sp.RootSum)
        constant[node] = known and not node.is_Symbol and all(constant[x] for x in node.args)
        if node.is_Rational:
            span = max(span, math.ceil(math.log10(max(abs(node.p), node.q))))
        elif constant[node] and isinstance(node, Expr) and node.args:
            size = as_decimal(Enclosure(node, budget)({}, _DIGITS + min(span, _MOST_DIGITS // 10)), 5)
            span = max(span, abs(size.adjusted()) if size.is_finite() else 0)
        elif isinstance(node, sp.exp) and (offset := node.exp.as_coeff_Add()[0]).is_Rational:
            span = max(span, int(abs(offset)) // 2)
        elif isinstance(node, sp.lowergamma | sp.uppergamma) and node.args[1].is_Rational:
            span = max(span, int(abs(node.args[1])) // 2)
    return min(span, 2 * _MOST_DIGITS)


class _Comparison:
    def __init__(self, claim: Expr, truth: Truth, region: Region) -> None:
        self.truth, self.region, self.budget = truth, region, Budget()
        self.claim = claim
        self.formula = truth.formula
        self.reduction = Reduction()
        self.has_unseen_term = False

    def verdict(self) -> Verdict:
        if self.claim == self.formula:
            return Verdict("equal", "proof", None)
        self.claim = written_out(carried_out(self.claim))
        if self.formula is not None:
            self.formula = written_out(carried_out(self.formula))
            difference = one_spelling(self.claim) - one_spelling(self.formula)
            self.reduction = reduce_difference(
                with_like_integrals_joined(difference), binary=self.region.binary
            )
            if self.reduction.is_zero or self.claim == self.formula:
                return Verdict("equal", "proof", None)
        return self._by_trials()

    def _by_trials(self) -> Verdict:
        self._prepare()
        failures: list[Verdict] = []
        agreements = 0
        lacking: list[Verdict] = []
        for number, point in enumerate(self._points()):
            if failures and (number >= _CANDIDATES or (self.dear and self.needed > _DEAR_DIGITS + 10)):
                break
            try:
                outcome = self._trial(point)
            except TooLarge:
                # What the trials have shown so far stands, although the budget is spent.
                if failures or (self.dear and agreements >= _DEAR_POINTS and not self.kinked):
                    break
                raise
            if outcome is None:
                continue
            if outcome.status == "equal":
                agreements += 1
            elif outcome.claimed_value is not None and outcome.claimed_value.is_nan():
                lacking.append(outcome)
            else:
                failures.append(self._rounded(point, outcome))
                at_given_values = number == 0 and self.region.preferred
                if _visibility(failures[-1]) >= (2 * _VISIBLE if at_given_values else _VISIBLE):
                    break
            if self.dear and agreements >= _DEAR_POINTS + 6 * len(self.sampler.whole) and not self.kinked:
                break
        if failures:
            return replace(
                max(failures, key=_visibility), method="proof" if self.reduction.nonzero else "numeric"
            )
        if lacking and (partial := self._partial(lacking, agreements)) is not None:
            return partial
        return self._agreement(agreements, bool(lacking))

    def _partial(self, lacking: list[Verdict], agreements: int) -> Verdict | None:
        """The verdict on a claim with no value at some valid points, unless the trials may be at fault."""
        claim = self.claim
        # Imaginary parts may cancel, unless i is a plain factor.
        if claim.has(sp.Integral, sp.Sum, sp.Product) or (claim.has(sp.I) and (claim / sp.I).has(sp.I)):
            return None
        if not agreements:
            return replace(lacking[0], hint="The claim has no real value where the true formula has one.")
        if any(cases.args[-1].cond is not sp.true for cases in claim.atoms(sp.Piecewise)):
            return replace(lacking[0], hint="None of the claim's cases gives a value there.")
        has_root = any(x.base.is_Add and x.exp.is_Rational and x.exp.q > 1 for x in claim.atoms(sp.Pow))
        if self.truth.symbols and len(lacking) > 1 and (has_root or claim.has(sp.log, sp.asin, sp.acos)):
            # It may still be right there, by way of complex numbers.
            point = point_text(lacking[0].counterexample or {})
            return undecided(f"The claim is right where it has a real value, but it has none at {point}.")
        return None

    def _agreement(self, agreements: int, lacking: bool) -> Verdict:
        varied = len(self.sampler.symbols)
        if self.region.binary:
            if varied <= ENUMERATED_BITS and agreements == 2**varied:
                return Verdict("equal", "proof", None)
            return undecided("No state that was tried tells the two apart, but there are too many to try.")
        if self.reduction.nonzero and not self.sampler.whole:
            hint = "The two differ as formulas, but no valid values were found at which they do."
            return undecided(hint)
        if self.has_unseen_term:
            hint = "A term is too small to be seen beside the others at any of the values tried."
            return undecided(hint)
        if agreements < (_FEWEST_AGREEMENTS if varied > len(self.sampler.whole) else 1):
            hint = f"Both sides could be evaluated to {self.needed} digits at only {agreements} points."
            return undecided(hint)
        notes = [f"The two agree to {self.needed} digits at {agreements} point{'s' * (agreements > 1)}."]
        notes += ["The claim has no value at some other valid points."] * lacking
        return Verdict("equal", "numeric", None, notes=tuple(notes))

    def _prepare(self) -> None:
        given = [self.claim, self.formula, self.reduction.residual]
        present = iter(_unknown_functions_as_symbols([x for x in given if x is not None]))
        self.claim, formula, residual = (None if x is None else next(present) for x in given)
        by_model = self.truth.values is not None and (formula is None or formula.has(sp.Integral))
        sides = [self.claim] if formula is None else [self.claim, formula]
        self.dear = by_model or any(side.has(sp.Integral) for side in sides)
        self.kinked = self.claim.has(
            sp.Abs, sp.Min, sp.Max, sp.Piecewise, sp.floor, sp.ceiling, sp.Heaviside, sp.sign
        )
        span = _digits_in(self.claim, self.budget)
        self.needed = _DEAR_DIGITS + max(span - 5, 0) if self.dear else _DIGITS + span
        if not self.dear and formula is not None:
            self.needed = max(self.needed, _DIGITS + _digits_in(formula, self.budget))
        self.claimed = Enclosure(self.claim, self.budget)
        self.expected: Values = (
            self.truth.values if by_model and self.truth.values else Enclosure(formula, self.budget)
        )
        self.residual = None if residual is None or self.dear else Enclosure(residual, self.budget)
        self.shown = {x for side in sides for x in side.free_symbols} | (
            self.truth.symbols if formula is None else set()
        )
        self.sampler = Sampler(
            self.region, sides, self.shown | self.truth.symbols if by_model else self.shown
        )
        if not (self.dear or self.reduction.nonzero or self.region.binary):
            self.needed = max(self.needed, _DIGITS + self._faintest(sides))

    def _faintest(self, sides: list[Expr]) -> int:
        """How many digits a term of only one side lies below its neighbours, where it shows best."""
        shared = set(subexpressions(sides[:1])) & set(subexpressions(sides[1:]))
        enclosures = [Enclosure(side, self.budget) for side in sides]
        best: dict[tuple[sp.Basic, sp.Basic], float] = {}
        for point in islice(Sampler(self.region, sides, self.shown).points(), _SURVEYED_POINTS):
            for enclosure in enclosures:
                for place, digits in enclosure.faintness(point, _DEAR_DIGITS).items():
                    if place[1] not in shared or place[1].is_Atom:
                        best[place] = min(best.get(place, math.inf), digits)
            if best and max(best.values()) < _DEAR_DIGITS:
                return 0
        self.has_unseen_term = max(best.values(), default=0) > _FAINTEST
        return math.ceil(max((digits for digits in best.values() if digits <= _FAINTEST), default=0))

    def _points(self) -> Iterable[Point]:
        residual = self.reduction.residual
        if self.region.binary and residual is not None and self.reduction.nonzero:
            # A multilinear polynomial is not zero where just the variables of a shortest term are 1.
            shortest = min(sp.Add.make_args(residual), key=lambda x: (len(x.free_symbols), str(x)))
            return [{x: sp.Integer(x in shortest.free_symbols) for x in self.sampler.symbols}]
        return self.sampler.points()

    def _trial(self, point: Point) -> Verdict | None:
        """None where the truth has no value, or where no precision within reach settles it."""
        outcome = self._trial_against(self.expected, point, self.needed, self.dear)
        by_model = self.truth.values if outcome is None and self.kinked and not self.dear else None
        # The true formula may be 0/0 just where the claim has a case of its own, as for equal rates.
        if by_model is not None and not is_defined(self.expected(point, _DIGITS)):
            with suppress(TooLarge, Unsupported):
                return self._trial_against(by_model, point, _DEAR_DIGITS, dear=True)
        return outcome

    def _trial_against(self, truth: Values, point: Point, needed: int, dear: bool) -> Verdict | None:
        digits = min(needed + (3 if dear else 15), _MOST_DIGITS)
        for _ in range(2 if dear else 4):
            try:
                expected = truth(point, digits)
            except ModelError:
                return None  # An option such as an interval can narrow the domain that the trials know.
            if dear and not is_defined(expected):
                return None
            claimed = self.claimed(point, digits)
            with working_digits(digits):
                if is_infinite(claimed) and is_infinite(expected):
                    return Verdict("equal", "numeric", None) if claimed == expected else None
                if is_defined(claimed) and is_defined(expected):
                    if is_infinite(claimed) or is_infinite(expected):
                        return self._failure(point, claimed, expected)
                    gap = claimed - expected
                    hidden = self.residual is not None and self._is_nonzero(self.residual(point, digits))
                    if hidden or self._is_nonzero(gap):
                        return self._failure(point, claimed, expected)
                    scale = abs(expected).lower() if not expected.contains(0) or digits < 200 else 1
                    if gap.rad() <= scale * type(gap)(10) ** -needed:
                        return Verdict("equal", "numeric", None)
            if digits > 2 * needed and not (is_defined(claimed) and is_defined(expected)):
                break
            digits = min(digits * (2 if dear else 4), _MOST_DIGITS)
        return (
            self._failure(point, claimed, expected)
            if is_defined(expected) and not is_defined(claimed)
            else None
        )

    @staticmethod
    def _is_nonzero(ball: Ball) -> bool:
        return bool(ball.is_finite() and not ball.contains(0))

    def _failure(self, point: Point, claimed: Ball, expected: Ball) -> Verdict:
        values = as_decimal(claimed), as_decimal(expected)
        named = {x.name: point[x] for x in sorted(self.shown | set(self.region.fixed), key=lambda x: x.name)}
        return Verdict(
            "different",
            "numeric",
            None,
            counterexample=named,
            claimed_value=values[0],
            expected_value=values[1],
            relative_error=relative_error(*values),
        )

    def _rounded(self, point: Point, failure: Verdict) -> Verdict:
        """The failure at the roundest point nearby that still shows it."""
        varied = {x for x in self.sampler.symbols if self.region.preferred.get(x) != point[x]}
        for digits in (1, 2, 4):
            short = {x: _to_digits(v, digits) if x in varied else v for x, v in point.items()}
            if short == point:
                break
            try:
                outcome = self._trial(short) if self.sampler.holds(short) else None
            except TooLarge:
                break
            if outcome is not None and outcome.status == "different" and _visibility(outcome) >= _UNSHOWABLE:
                return outcome
        return failure


def _to_digits(value: Expr, digits: int) -> Expr:
    if not value.is_Rational or value.is_Integer:
        return value
    return sp.Rational(f"{Decimal(value.p) / Decimal(value.q):.{digits - 1}e}")


def _visibility(failure: Verdict) -> int:
    """Ranks counterexamples: best are those whose values are of ordinary size and plainly apart."""
    claimed, expected = failure.claimed_value, failure.expected_value
    if claimed is None or expected is None or claimed.is_nan():
        return _UNSHOWABLE - 1
    if not (claimed.is_finite() and expected.is_finite()):
        return _VISIBLE
    if max(abs(x.adjusted()) for x in (claimed, expected)) > 30:
        return _UNSHOWABLE
    if claimed == expected:
        return _UNSHOWABLE
    return min((abs(claimed - expected) / max(abs(claimed), abs(expected))).adjusted(), _VISIBLE)
