"""Checking that two formulas are equal, with no model at hand."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy import Expr

from symrel.algebra.trees import written_size
from symrel.checking.comparison import Truth, compare
from symrel.checking.diagnosis.approximations import leading_order_words, leading_terms, may_be_series
from symrel.checking.diagnosis.terms import with_differing_terms
from symrel.checking.enclosure import Budget, Enclosure
from symrel.checking.operations import carried_out, written_out
from symrel.checking.printed import Printed, printed_value
from symrel.checking.reading import (
    as_printed,
    by_names,
    functions_of,
    known_symbols,
    learn_letters,
    members,
    symbols_of,
)
from symrel.checking.region import Region
from symrel.checking.rounding import judge, with_misprint
from symrel.checking.verdict import Verdict, badness, gave_up, noted
from symrel.checking.wording import listed, percent_text
from symrel.errors import ModelError, SymrelError, TooLarge
from symrel.formats.formula.dialects import is_latex
from symrel.formats.formula.layout import Span
from symrel.formats.formula.vocabulary import Vocabulary, whole_text

_SERIES_SIZE = 300


def check_equal(
    a: Any,
    b: Any,
    *,
    symbols: Mapping[str, Any] | Iterable[sp.Symbol] | None = None,
    notation: Mapping[Any, Any] | None = None,
) -> Verdict:
    """Whether two formulas are equal. Each is text, LaTeX, a SymPy expression or a printed number.

    Symbols are matched by name, and taken as positive unless their own assumptions say otherwise. The verdict
    treats `a` as the claim and `b` as the truth, except that a lone printed number is always the claim.
    """
    vocabulary = open_vocabulary([a, b], symbols, notation)
    sides = [members(whole_text(x), vocabulary) if isinstance(x, str) else [x] for x in (a, b)]
    if any(len(side) > 1 for side in sides):
        raise ModelError(
            "check_equal takes one formula on each side; check_steps takes a chain of equalities"
        )
    (first,), (second,) = sides
    learn_letters(vocabulary, [first, second])
    truths, claims = _printed(second, vocabulary), _printed(first, vocabulary)
    if truths and not claims:
        first, second = second, first
    elif truths and len({x[0].unit.power for x in (truths, claims) if x[0].unit}) > 1:
        raise ModelError("the two numbers have units of different kinds")
    # Plain text is read first, since its words tell how to group the letters of LaTeX.
    if isinstance(first, Span) and isinstance(second, Span) and is_latex(second.source):
        with suppress(SymrelError):
            expression_of(first, vocabulary)
    truth = expression_of(second, vocabulary)
    return verdict_between(first, truth, vocabulary)


def open_vocabulary(items: list[Any], symbols: Any, notation: Mapping[Any, Any] | None) -> Vocabulary:
    meanings = list(notation.values()) if isinstance(notation, Mapping) else []
    found = symbols_of([*items, *meanings])
    for symbol in (x for item in items if isinstance(item, sp.Basic) for x in item.free_symbols):
        # Of two symbols with one name, the one that assumes less must stand for both.
        if symbol.is_real and not symbol.is_positive and found[symbol.name].is_positive:
            found[symbol.name] = symbol
    vocabulary = Vocabulary({**functions_of(items), **found, **known_symbols(symbols)}, open_ended=True)
    vocabulary.add_notation(notation)
    return vocabulary


def expression_of(item: Any, vocabulary: Vocabulary) -> Expr:
    """The item's value. Its new symbols join the vocabulary, so that other spellings of them are known."""
    if isinstance(item, Span):
        readings = as_printed(item, vocabulary)
        if readings and readings[0].unit is not None and readings[0].unit.power:
            return readings[0].value
        expression = vocabulary.read(item)
    else:
        expression = by_names(item, vocabulary)
    vocabulary.add(
        {
            name: x
            for name, x in symbols_of([expression]).items()
            if name not in vocabulary.values and not x.is_Dummy
        }
    )
    return expression


def _printed(item: Any, vocabulary: Vocabulary) -> list[Printed]:
    """Whole numbers are exact here, since 1 = 1 + 1e-40 must not pass."""
    found = as_printed(item, vocabulary) if isinstance(item, Span) else [printed_value(item)]
    return [x for x in found if x is not None and (not x.is_whole or len(found) > 1)]


def verdict_between(
    claim: Any, truth: Expr, vocabulary: Vocabulary, *, rounds_whole: bool = False
) -> Verdict:
    """`claim`, which may still be text, against an expression."""
    readings = _printed(claim, vocabulary)
    if rounds_whole and isinstance(claim, Span):
        readings = readings or [x for x in as_printed(claim, vocabulary) if len(x.digits) > 2]
    if readings and not truth.free_symbols and not truth.atoms(sp.core.function.AppliedUndef):
        verdicts = [_number_against(printed, truth) for printed in readings]
        return min(verdicts, key=badness)
    expression = expression_of(claim, vocabulary)
    verdict = _formula_against(expression, truth)
    notes = list(vocabulary.notes)
    vocabulary.notes.clear()
    return noted(verdict, *notes)


def _number_against(printed: Printed, truth: Expr) -> Verdict:
    try:
        enclosure = Enclosure(written_out(carried_out(truth)), Budget())
        verdict = judge(
            printed,
            lambda digits: enclosure({}, digits + 60),
            lambda number: (same := compare(number, Truth(truth), Region())).method == "proof" and bool(same),
        )
    except TooLarge as error:
        return gave_up(error, printed.value)
    failed = verdict.status == "different"
    return replace(with_misprint(printed, verdict), _expected=truth, counterexample={} if failed else None)


def _formula_against(claim: Expr, truth: Expr) -> Verdict:
    free = claim.free_symbols | truth.free_symbols
    plain = {x: sp.Symbol(x.name, positive=True, integer=x.is_integer) for x in free if _is_plain(x)}
    left, right = claim.xreplace(plain), truth.xreplace(plain)
    region = Region().with_ranges_of([left, right])
    verdict = compare(left, Truth(right), region)
    if verdict.status == "different":
        verdict = with_differing_terms(_as_leading_order(verdict, left, right, region), left, right)
    positive = sorted(
        x.name for x in left.free_symbols | right.free_symbols if x.is_positive or x.name == "t"
    )
    counts = sorted(x.name for x in region.counts)
    notes = [f"With no model at hand, {_subject(positive)} taken as positive." if positive else ""]
    notes += [f"{_subject(counts)} taken as whole, with the limits of sums in order." if counts else ""]
    return noted(replace(verdict, parsed=claim, _expected=truth), *notes)


def _is_plain(symbol: sp.Symbol) -> bool:
    return not symbol.is_Dummy and (
        symbol.is_real is None or bool(symbol.is_integer and symbol.is_nonnegative is None)
    )


def _subject(names: list[str]) -> str:
    return f"{listed(names, 12)} {'is' if len(names) == 1 else 'are'}"


def _as_leading_order(verdict: Verdict, claim: Expr, truth: Expr, region: Region) -> Verdict:
    """With no model, the names tell which symbols may have been taken as small."""
    for side in (claim, truth):
        if written_size(side) > _SERIES_SIZE or side.has(sp.Integral, sp.Sum, sp.Product, sp.Derivative):
            return verdict
    symbols = sorted(truth.free_symbols, key=lambda x: x.name)
    groups = [
        [x for x in symbols if x.name.split("_")[0] in stems] for stems in (("lambda", "lam"), ("q",), ("t",))
    ]
    groups = [group for group in groups if group] or [symbols] * (
        len(symbols) == 1 and not truth.is_polynomial()
    )
    small = groups[0] if groups else []
    for terms in (1, 2, 3) if small and may_be_series(claim, small) else ():
        with suppress(SymrelError):
            series = leading_terms(small, terms, truth)
            if series is not sp.nan and compare(claim, Truth(series), region):
                error = verdict.relative_error
                hint = f"The claim is {leading_order_words(small, terms)}."
                hint += f" At the counterexample it is {percent_text(error)}." if error else ""
                return replace(verdict, status="approximate", hint=hint, slip="leading_order")
    return verdict
