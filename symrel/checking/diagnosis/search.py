"""Finding the slip that reproduces a wrong claim."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import sympy as sp
from flint import arb
from sympy import Expr

from symrel.algebra.exact import t
from symrel.algebra.trees import written_size
from symrel.bounds import current_limits, limits
from symrel.checking.comparison import Truth, compare, relative_error
from symrel.checking.diagnosis import approximations, variants, wrong_model, wrong_quantity
from symrel.checking.diagnosis.rare_failures import agrees_for_rare_failures
from symrel.checking.diagnosis.slip import Slip
from symrel.checking.diagnosis.terms import with_differing_terms
from symrel.checking.enclosure import FLOAT_DIGITS, Ball, Budget, Enclosure, Point, as_decimal, working_digits
from symrel.checking.printed import Printed
from symrel.checking.question import Question
from symrel.checking.region import Region
from symrel.checking.rounding import fit, with_misprint
from symrel.checking.verdict import Verdict
from symrel.checking.wording import listed, percent_text
from symrel.errors import SymrelError, SymrelWarning, Unsupported
from symrel.formats.formula.guards import Refused
from symrel.model.chain import MarkovChain
from symrel.model.parts import Component

# The search for a model of up to this many nodes and states is bounded by counts alone, so that its hint is
# the same on every machine. That for a larger one also ends by the clock.
_TEXTBOOK_SIZE = 100
_SECONDS = 10
_CLOSE = 0.1
_MOST_OF_A_KIND = 40
_TERMS = 600
_STATES = 2_000
_LARGEST_FOR_FORMULAS = 300
_SERIES_SIZE = 1_500
_SCREENING_DIGITS = 30
# A slip that matches only this many digits may be a coincidence.
_TELLING_DIGITS = 3
_FROM_NEW = ("reliability", "unreliability", "point_availability", "point_unavailability")


def explain_formula(verdict: Verdict, claim: Expr, question: Question, region: Region) -> Verdict:
    """The verdict with its most likely cause. `region.preferred` holds the values for the relative error."""
    assert verdict.counterexample is not None
    symbols = question.symbols.values()
    point = {x: verdict.counterexample.get(x.name, region.preferred.get(x, sp.S.Half)) for x in symbols}
    point |= {x: verdict.counterexample.get(x.name, sp.Integer(2)) for x in region.counts}
    claimed = Enclosure(claim, Budget())(point, _SCREENING_DIGITS)

    def reproduces(slip: Slip) -> bool:
        asked = slip.question()
        value = _value(slip, asked, point, _SCREENING_DIGITS)
        if not (value.is_finite() and value.overlaps(claimed * arb(1, 1e-9))):
            return False
        return compare(claim, _truth(slip, asked), region).status == "equal"

    # Screening in floats cannot tell slips apart where even the plainest counterexample hides the difference.
    hidden = verdict.relative_error is not None and abs(verdict.relative_error) < 1e-15
    start = _impossible_start(claim, question, point)
    hopeless = hidden or bool(start)
    slip = None if hopeless else _first(question, claim, reproduces)
    known = {**region.preferred, **region.fixed}
    has_values = set(verdict.counterexample) <= {x.name for x in known}
    given = _error_at(known, claim, question) if has_values else None
    verdict = replace(verdict, relative_error=given) if given else verdict
    if slip is None and not hopeless and not question.is_structural:
        slip = _for_rare_failures(claim, question, point, given)
    if slip is None:
        verdict = with_differing_terms(verdict, claim, question.formula)
        return replace(verdict, hint=verdict.hint or start + _in_general(verdict, claim, given is not None))
    if question.is_structural:
        return _named(replace(verdict, relative_error=None), slip, "")
    return _named(verdict, slip, "At the values given it" if given else "At the counterexample it")


def _for_rare_failures(claim: Expr, question: Question, point: Point, error: float | None) -> Slip | None:
    what = "an approximation that keeps the leading order of each way to fail, for rare failures"
    # With quick repair, terms with a repair time vanish unchecked, so they must not spoil the value.
    is_close = error is None or abs(error) < _CLOSE
    for quick in (False, True) if is_close else (False,):
        with _small_jobs(), suppress(SymrelError, Refused, ZeroDivisionError):
            if agrees_for_rare_failures(claim, question, point, quick_repair=quick):
                words = (
                    what + " and quick repair; terms that vanish with the repair time are unchecked" * quick
                )
                return Slip("leading_order", words, lambda: question, is_approximation=True)
    return None


def _impossible_start(claim: Expr, question: Question, point: Point) -> str:
    """Where all parts start new, R(0) is 0 or 1 whatever slip is made on the model, so none need be tried."""
    facts = question.facts
    if question.measure.name not in _FROM_NEW or question.options["at"] not in (facts.time, t):
        return ""
    starts_new = all(isinstance(x, Component) and x.rate is not None for x in facts.parts.values())
    if not starts_new or facts.time not in claim.free_symbols or _has_chain(question):
        return ""
    value = Enclosure(claim, Budget())({**point, facts.time: sp.S.Zero}, _SCREENING_DIGITS)
    if not value.is_finite() or value.contains(0) or value.contains(1):
        return ""
    return "At t = 0 the claim is neither 0 nor 1, although every part is new. "


def _has_chain(question: Question) -> bool:
    return any(isinstance(node, MarkovChain) for node in question.facts.nodes)


def _in_general(verdict: Verdict, claim: Expr, at_given_values: bool) -> str:
    mentioned = {x.name for x in claim.free_symbols}
    absent = [name for name in verdict.counterexample or () if name not in mentioned]
    hint = "None of the usual slips gives this claim."
    if absent and mentioned:
        hint += f" It does not mention {listed(absent)}."
    if verdict.relative_error:
        where = "the values given" if at_given_values else "the counterexample"
        hint += f" At {where} it is {percent_text(verdict.relative_error)}."
    return hint


def explain_number(verdict: Verdict, printed: Printed, question: Question, point: Point) -> Verdict:
    telling = len(
        printed.digits.lstrip("9")
        if 0.9 <= printed.value < 1
        else printed.digits.rstrip("0" * bool(printed.value >= 1))
    )

    def reproduces(slip: Slip) -> bool:
        asked = slip.question()
        value = _value(slip, asked, point, FLOAT_DIGITS, formulas=False)
        with working_digits(len(printed.digits) + 30):
            if len(printed.digits) >= FLOAT_DIGITS and value.is_finite() and fit(printed, value) is None:
                value = _value(slip, asked, point, len(printed.digits) + 3, formulas=False)
        with working_digits(len(printed.digits) + 30):
            outcome = fit(printed, value)
            exact = (
                outcome == "rounded"
                and value.overlaps(arb(printed.value.p) / printed.value.q)
                and printed.number != 0
            )
        if exact or telling >= _TELLING_DIGITS:
            return exact or outcome in ("rounded", "cut off")
        return outcome == "rounded" and telling > 1 and (slip.is_approximation or slip.name == "complement")

    slip = _first(question, None, reproduces)
    return with_misprint(printed, verdict) if slip is None else _named(verdict, slip, "It")


def _named(verdict: Verdict, slip: Slip, subject: str) -> Verdict:
    hint = f"The claim is {slip.what}."
    if verdict.relative_error:
        hint += f" {subject} is {percent_text(verdict.relative_error)}."
    return replace(
        verdict, status="approximate" if slip.is_approximation else "different", hint=hint, slip=slip.name
    )


def _error_at(point: Point, claim: Expr, question: Question) -> float | None:
    with suppress(SymrelError):
        formula = question.formula
        plain = formula is not None and not formula.has(sp.Integral)
        true = Enclosure(formula, Budget())(point, 100) if plain else question.value(point, FLOAT_DIGITS)
        return relative_error(as_decimal(Enclosure(claim, Budget())(point, 100)), as_decimal(true))
    return None


@contextmanager
def _small_jobs() -> Iterator[None]:
    present = current_limits()
    with (
        warnings.catch_warnings(),
        limits(terms=min(present.terms, _TERMS), states=min(present.states, _STATES)),
    ):
        warnings.simplefilter("ignore", SymrelWarning)
        yield


def _usual_slips(question: Question, claim: Expr | None) -> Iterator[Slip]:
    """The likeliest first. The shape of a `claim` that is a formula rules some out, and points to others."""
    unmentioned = set() if claim is None else set(question.symbols.values()) - claim.free_symbols
    kinds: list[Callable[[Question], Iterator[Slip]]] = [
        wrong_quantity.other_quantities,
        partial(approximations.cut_set_approximations, linear=False),
        wrong_model.shared_parts,
        wrong_model.repair,
        wrong_model.thresholds,
        approximations.equivalent_rates,
        partial(approximations.leading_order, claim=claim),
        approximations.path_set_bound,
        partial(approximations.cut_set_approximations, linear=True),
        wrong_model.series_for_parallel,
        wrong_model.dependence,
        partial(wrong_model.parts_left_out, unmentioned=unmentioned),
        wrong_model.copies,
        partial(wrong_model.crews_to_leading_order, claim=claim),
        wrong_quantity.units,
    ]
    repairs = [part.repair for part in variants.components(question.system) if part.repair is not None]
    if any(unmentioned & repair.free_symbols for repair in repairs):
        kinds.sort(key=lambda kind: kind is not wrong_model.repair)
    return (slip for kind in kinds for slip in islice(kind(question), _MOST_OF_A_KIND))


def _first(question: Question, claim: Expr | None, reproduces: Callable[[Slip], bool]) -> Slip | None:
    size = sum(len(node.states) if isinstance(node, MarkovChain) else 1 for node in question.facts.nodes)
    deadline = math.inf if size <= _TEXTBOOK_SIZE else time.process_time() + _SECONDS
    with _small_jobs():
        for slip in _usual_slips(question, claim):
            # A slip may well make a model that is invalid, or one that has no such measure.
            with suppress(SymrelError, ZeroDivisionError):
                if reproduces(slip):
                    return slip
            if time.process_time() > deadline:
                break
    return None


def _formula(slip: Slip, asked: Question) -> Expr | None:
    formula = asked.formula if len(asked.facts.nodes) <= _LARGEST_FOR_FORMULAS else None
    if slip.on_formula and (
        formula is None or written_size(formula) > _SERIES_SIZE or formula.has(sp.Integral, sp.RootSum)
    ):
        raise Unsupported("this slip needs a short formula")
    return slip.change(formula) if slip.change and formula is not None else formula


def _value(slip: Slip, asked: Question, point: Point, digits: int, *, formulas: bool = True) -> Ball:
    only_formula = slip.on_formula or asked.probabilities or not asked.measure.is_numeric
    if only_formula or (formulas and (asked.has_formula_at_hand or asked.is_structural)):
        formula = _formula(slip, asked)
        if formula is not None and not formula.has(sp.Integral, sp.RootSum):
            return Enclosure(formula, Budget())(point, digits + 20)
    value = asked.value(point, FLOAT_DIGITS if formulas else digits)
    with working_digits(digits):
        return slip.change(value) if slip.change else value


def _truth(slip: Slip, asked: Question) -> Truth:
    def values(point: Point, digits: int) -> Ball:
        return _value(slip, asked, point, digits, formulas=False)

    return Truth(_formula(slip, asked), values, frozenset(asked.symbols.values()))
