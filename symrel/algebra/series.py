"""The leading terms of a formula when some of its symbols are small."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import exact
from symrel.algebra.expansion import LOG, Expansion, TooShort, shortest, undecided, vanishes
from symrel.algebra.power_series import Series
from symrel.algebra.rational import is_zero
from symrel.algebra.trees import subexpressions
from symrel.errors import ModelError, TooLarge, suggestion, warn

_LONGEST = 64
_MOST_TERMS = 20


def approximate(expr: Any, small: Any, terms: int = 1, remainder: bool = False) -> Any:
    """The first `terms` orders of a formula as the symbols in `small` shrink together.

    With `remainder`, the order of the error is added as a `sympy.Order`.
    """
    if isinstance(terms, bool) or not isinstance(terms, int) or not 1 <= terms <= _MOST_TERMS:
        raise ModelError(f"terms must be a whole number from 1 to {_MOST_TERMS}, not {terms!r}")
    given = expr if isinstance(expr, Mapping) else {None: expr}
    formulas = {key: exact(value, "the formula") for key, value in given.items()}
    symbols = _small_symbols(formulas.values(), small)
    results = {key: _approximated(formula, symbols, terms, remainder) for key, formula in formulas.items()}
    return results if isinstance(expr, Mapping) else results[None]


def _approximated(formula: Expr, symbols: list[sp.Symbol], terms: int, remainder: bool) -> Expr:
    found = _leading(formula, symbols, terms, terms + remainder)
    parts = [shortest(coefficient.xreplace({LOG: 0})) for _, coefficient in found.terms[:terms]]
    error = _error(Series(found.terms[terms:], found.rest), symbols) if remainder else None
    # Add would look for terms that the error swallows, by limits that may never end.
    return sp.Add(*parts) if error is None else sp.Add(*parts, error, evaluate=False)


def _small_symbols(formulas: Iterable[Expr], small: Any) -> list[sp.Symbol]:
    given = list(small) if isinstance(small, Iterable) and not isinstance(small, str) else [small]
    present = [x for x in subexpressions(formulas) if x.is_Symbol]
    known = {x.name for x in present}
    names = set()
    for each in given:
        if not isinstance(each, str | sp.Symbol):
            raise ModelError(f"small takes symbols or their names, not {each!r}; for small λt, give λ")
        if isinstance(each, str) and each not in known:
            raise ModelError(f'the formula has no symbol "{each}"{suggestion(each, known)}', element=each)
        names.add(each if isinstance(each, str) else each.name)
    if not names:
        raise ModelError("small must name at least one symbol")
    if known and not names & known:
        first = min(names)
        message = f'the formula has no symbol "{first}", so it is not approximated{suggestion(first, known)}'
        warn(message)
    return sorted((x for x in present if x.name in names), key=lambda x: x.name)


def _leading(formula: Expr, small: list[sp.Symbol], needed: int, wanted: int) -> Series:
    """The first `wanted` terms that are not zero, keeping more and more terms while they cancel."""
    length, before = wanted + 1, None
    # The order of the error is only a bound, so fewer orders that cancel are enough to give up on it.
    patience, checked = _LONGEST, -1
    while True:
        try:
            found = _without_zeros(Expansion(small, length).of(formula), wanted)
        except TooShort:
            found = None
        if found is not None and (len(found.terms) == wanted or not found.rest):
            return found
        if found is not None:
            if len(found.terms) >= needed:
                patience = min(patience, 4 * length)
            stuck = found.rest == before and not all(x.is_Rational for x in found.rest)
            if len(found.terms) >= needed and (stuck or length >= patience):
                return found
            # A series may end without saying so, and then shows nothing but zeros after its last term.
            is_last = length >= patience
            if (len(found.terms) != checked or is_last) and _is_whole(
                formula, found, by_trial=is_last and bool(found.terms)
            ):
                return Series(found.terms)
            checked = len(found.terms)
            if stuck:
                raise undecided(found.rest)
        if length >= patience:
            if found is not None and found.terms:
                raise TooLarge(
                    f"after term {len(found.terms)}, about {_LONGEST} orders of the formula cancel; ask for "
                    "fewer terms, or approximate its complement, such as unreliability for reliability"
                )
            raise TooLarge(f"the first {_LONGEST} orders of the formula cancel; it may be zero")
        length, before = min(2 * length, _LONGEST), found.rest if found else None


def _is_whole(formula: Expr, found: Series, *, by_trial: bool) -> bool:
    if formula.has(sp.Sum, sp.Integral, sp.RootSum):
        return False
    rest = formula - sp.Add(*(value.xreplace({LOG: 0}) for _, value in found.terms))
    with suppress(TooLarge):
        return vanishes(rest) if by_trial else is_zero(rest)
    return False


def _without_zeros(series: Series, wanted: int) -> Series:
    kept: list[tuple[Expr, Expr]] = []
    for power, coefficient in series.terms:
        if len(kept) == wanted:
            return Series(tuple(kept), (power,))
        if not vanishes(coefficient):
            kept.append((power, coefficient))
    return Series(tuple(kept), series.rest)


def _error(left_out: Series, small: list[sp.Symbol]) -> Expr | None:
    if not left_out.lowest:
        return None
    total = sp.Add(*small)
    size = sp.Add(*(x**power for power in left_out.lowest for x in ([total] if power.is_negative else small)))
    if left_out.terms and left_out.terms[0][1].has(LOG):
        degree = sp.degree(left_out.terms[0][1], LOG) if left_out.terms[0][1].is_polynomial(LOG) else 1
        size *= sp.log(total) ** degree
    # Order's own constructor expands its argument by limits.
    return sp.Expr.__new__(sp.Order, sp.S.One if size.is_number else size, *(sp.Tuple(x, 0) for x in small))
