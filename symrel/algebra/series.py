"""The leading terms of a formula when some of its symbols are small."""

import random
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import sympy as sp
from sympy import Basic, Expr

from symrel.algebra.exact import exact
from symrel.algebra.forms import in_form
from symrel.algebra.power_series import Series, Truncation, constant, is_below
from symrel.algebra.rational import PolynomialRing, is_zero, tidy
from symrel.algebra.trees import subexpressions, written_size
from symrel.bounds import current_limits
from symrel.errors import ModelError, TooLarge, Unsupported, suggestion

_LONGEST = 64
_MOST_TERMS = 20
_SHORT = 50
_SMOOTH = (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.erf, sp.erfc, sp.gamma)
_TRIAL_DIGITS = (60, 120)
# Marks the logarithm of the vanishing quantity, which is no constant although it has power zero.
_LOG = sp.Dummy("log", real=True)


class _TooShort(Exception):
    """Every term that was kept has cancelled."""


def approximate(expr: Any, small: Any, terms: int = 1, remainder: bool = False) -> Any:
    """The first `terms` orders of a formula as the symbols in `small` shrink together.

    With `remainder`, the order of the error is added as a `sympy.Order`.
    """
    if isinstance(expr, Mapping):
        return {key: approximate(value, small, terms, remainder) for key, value in expr.items()}
    if isinstance(terms, bool) or not isinstance(terms, int) or not 1 <= terms <= _MOST_TERMS:
        raise ModelError(f"terms must be a whole number from 1 to {_MOST_TERMS}, not {terms!r}")
    formula = exact(expr, "the formula")
    symbols = _small_symbols(formula, small)
    found = _leading(formula, symbols, terms, terms + remainder)
    parts = [_shortest(coefficient.xreplace({_LOG: 0})) for _, coefficient in found.terms[:terms]]
    error = _error(Series(found.terms[terms:], found.rest), symbols) if remainder else None
    # Add would look for terms that the error swallows, by limits that may never end.
    return sp.Add(*parts) if error is None else sp.Add(*parts, error, evaluate=False)


def _small_symbols(formula: Expr, small: Any) -> list[sp.Symbol]:
    given = list(small) if isinstance(small, Iterable) and not isinstance(small, str) else [small]
    present = [x for x in subexpressions([formula]) if x.is_Symbol]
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
    return sorted((x for x in present if x.name in names), key=lambda x: x.name)


def _leading(formula: Expr, small: list[sp.Symbol], needed: int, wanted: int) -> Series:
    """The first `wanted` terms that are not zero, keeping more and more terms while they cancel."""
    length, before = wanted + 1, None
    # A series that ends, without saying so, shows nothing but zeros after its last term.
    patience = _LONGEST
    while True:
        try:
            found = _without_zeros(_Expansion(small, length).of(formula), wanted)
        except _TooShort:
            found = None
        if found is not None and (len(found.terms) == wanted or not found.rest):
            return found
        if found is not None and found.terms:
            patience = min(patience, 4 * length)
        stuck = found is not None and found.rest == before and not all(x.is_Rational for x in found.rest)
        if found is not None and (stuck or length >= patience):
            if len(found.terms) >= needed or (found.terms and not stuck):
                return found
            if stuck:
                raise _undecided(found.rest)
        if found is not None and not found.terms and before is None and _is_plainly_zero(formula):
            return Series(())
        if length >= patience:
            raise TooLarge(f"the first {_LONGEST} orders of the formula cancel; it may be zero")
        length, before = min(2 * length, _LONGEST), found.rest if found else None


def _is_plainly_zero(formula: Expr) -> bool:
    try:
        return is_zero(formula)
    except TooLarge:
        return False


def _undecided(powers: Sequence[Expr]) -> Unsupported:
    names = sorted({x.name for power in powers for x in power.free_symbols})
    return Unsupported(f"the order of the terms depends on {', '.join(names)}; substitute a value first")


def _without_zeros(series: Series, wanted: int) -> Series:
    kept: list[tuple[Expr, Expr]] = []
    for power, coefficient in series.terms:
        if len(kept) == wanted:
            return Series(tuple(kept), (power,))
        if not _vanishes(coefficient):
            kept.append((power, coefficient))
    return Series(tuple(kept), series.rest)


def _vanishes(coefficient: Expr) -> bool:
    """Decided exactly, unless relations such as exp(a)exp(b) = exp(a + b), or sheer size, forbid that.

    Then a value on which two precisions agree shows that the coefficient is not zero.
    """
    if coefficient.is_Rational:
        return bool(coefficient == 0)
    ring = PolynomialRing([coefficient])
    with suppress(TooLarge):
        if ring.fraction(coefficient)[0] == 0:
            return True
        if ring.is_free:
            return False
    rough, fine = (_trial_value(coefficient, digits) for digits in _TRIAL_DIGITS)
    return bool(fine.is_number and fine.is_finite and abs(rough - fine) >= abs(fine) / 10**10)


def _shortest(coefficient: Expr) -> Expr:
    """A coefficient that is long because its terms cancel is past what `tidy` tries."""
    tidied = tidy(coefficient)
    if tidied is coefficient and written_size(coefficient) > _SHORT:
        ring = PolynomialRing([coefficient])
        with suppress(TooLarge):
            top, bottom = ring.fraction(coefficient)
            return min(coefficient, tidy(ring.to_expr(top) / ring.to_expr(bottom)), key=written_size)
    return tidied


def _trial_value(formula: Expr, digits: int) -> Expr:
    def arguments(node: Basic) -> Sequence[Basic]:
        is_plain = node.is_Add or node.is_Mul or node.is_Pow or node.is_Function
        return (
            node.args
            if is_plain and not isinstance(node, sp.Piecewise | sp.core.function.AppliedUndef)
            else ()
        )

    source = random.Random(0)
    values: dict[Basic, Expr] = {}
    for node in subexpressions([formula], arguments):
        if arguments(node):
            value = node.func(*(values[x] if not x.is_Integer else x for x in node.args))
        else:
            value = (
                node
                if node.is_Atom and node.is_number
                else sp.Rational(source.randrange(2**40, 2**42), 2**42)
            )
        values[node] = value if value.is_Float else value.evalf(digits)
    return values[formula]


def _error(left_out: Series, small: list[sp.Symbol]) -> Expr | None:
    if not left_out.lowest:
        return None
    total = sp.Add(*small)
    size = sp.Add(*(x**power for power in left_out.lowest for x in ([total] if power.is_negative else small)))
    if left_out.terms and left_out.terms[0][1].has(_LOG):
        degree = sp.degree(left_out.terms[0][1], _LOG) if left_out.terms[0][1].is_polynomial(_LOG) else 1
        size *= sp.log(total) ** degree
    # Order's own constructor expands its argument by limits.
    return sp.Expr.__new__(sp.Order, sp.S.One if size.is_number else size, *(sp.Tuple(x, 0) for x in small))


class _Expansion:
    """Series of expressions in which each small symbol x stands for εx. In the end ε is 1."""

    def __init__(self, small: list[sp.Symbol], length: int) -> None:
        self._small = frozenset(small)
        self._keep = Truncation(length)
        self._known: dict[Basic, Series] = {}

    def of(self, formula: Expr) -> Series:
        varying: set[Basic] = set(self._small)
        for node in subexpressions([formula]):
            if any(x in varying for x in node.args) or self._hides_small(node):
                varying.add(node)

        def operands(node: Basic) -> Sequence[Basic]:
            is_plain = node.is_Add or node.is_Mul or node.is_Pow or node.is_Function
            return node.args if is_plain and node in varying and not isinstance(node, sp.Piecewise) else ()

        for node in subexpressions([formula], operands):
            if node not in self._known:
                inner = [self._known[x] for x in operands(node)]
                self._known[node] = self._combined(node, inner) if node in varying else constant(node)
        return self._known[formula]

    def _hides_small(self, node: Basic) -> bool:
        return isinstance(node, sp.RootSum) and bool(node.free_symbols & self._small)

    def _combined(self, node: Expr, inner: list[Series]) -> Series:
        keep = self._keep
        if node.is_Symbol:
            return Series(((sp.S.One, node),))
        if node.is_Add:
            return keep.sum(inner)
        if node.is_Mul:
            return reduce(keep.product, inner)
        if isinstance(node, sp.exp):
            return self._exp(node, inner[0])
        if isinstance(node, sp.log):
            return self._log(inner[0])
        if node.is_Pow and self._is_constant(node.exp):
            return self._power(inner[0], node.exp)
        if node.is_Pow:
            return self._exp(node, keep.product(inner[1], self._log(inner[0])))
        if isinstance(node, sp.lowergamma | sp.uppergamma) and self._is_constant(node.args[0]):
            return self._incomplete_gamma(node, inner[1])
        if isinstance(node, _SMOOTH):
            return self._smooth(node, inner[0])
        if isinstance(node, sp.Sum | sp.Integral):
            return self._sum(node) if isinstance(node, sp.Sum) else self._integral(node)
        raise _no_series(node)

    def _is_constant(self, node: Expr) -> bool:
        return not node.free_symbols & self._small

    def _split(self, node: Expr, series: Series) -> tuple[Expr, Series]:
        """The limit of a function's argument, and the part of it that vanishes."""
        zero = sp.S.Zero
        limit = zero
        for power, coefficient in series.terms:
            if power == 0:
                limit = _shortest(coefficient)
            elif not is_below(zero, power) and not _vanishes(coefficient):
                raise _no_series(node)
        if not all(is_below(zero, power) for power in series.rest):
            raise _TooShort
        if limit.has(_LOG):
            raise _no_series(node)
        return limit, Series(tuple(x for x in series.terms if is_below(zero, x[0])), series.rest)

    def _factored(self, series: Series) -> tuple[Expr, Expr, Series]:
        """The power and the coefficient of the first term, and the u in first × (1 + u)."""
        first = next((i for i, (_, value) in enumerate(series.terms) if not _vanishes(value)), None)
        if first is None:
            raise _TooShort
        power, coefficient = series.terms[first][0], _shortest(series.terms[first][1])
        return (
            power,
            coefficient,
            Series(series.terms[first + 1 :], series.rest).scaled(-power, 1 / coefficient),
        )

    def _exp(self, node: Expr, series: Series) -> Series:
        limit, small = self._split(node, series)
        return self._keep.exp(small).scaled(sp.S.Zero, sp.exp(limit))

    def _log(self, series: Series) -> Series:
        power, coefficient, small = self._factored(series)
        rest = self._keep.taylor(small, lambda k: sp.Rational((-1) ** (k + 1), k) if k else sp.S.Zero)
        return self._keep.sum([constant(sp.log(coefficient) + power * _LOG), rest])

    def _power(self, series: Series, exponent: Expr) -> Series:
        if exponent == 2:
            return self._keep.product(series, series)
        power, coefficient, small = self._factored(series)
        return self._keep.power(small, exponent).scaled(
            sp.expand_mul(power * exponent), coefficient**exponent
        )

    def _smooth(self, node: Expr, series: Series) -> Series:
        limit, small = self._split(node, series)
        x = sp.Dummy("x")
        slopes = [node.func(x)]
        for _ in range(self._keep.length):
            slopes.append(sp.expand_mul(slopes[-1].diff(x)))
        values = [slope.xreplace({x: limit}) / sp.factorial(k) for k, slope in enumerate(slopes)]
        if values[0].has(sp.zoo, sp.nan):
            raise _no_series(node)
        return self._keep.taylor(small, values.__getitem__)

    def _incomplete_gamma(self, node: Expr, series: Series) -> Series:
        shape = node.args[0]
        limit, small = self._split(node, series)
        if limit != 0:
            raise _no_series(node)
        rest = self._keep.taylor(small, lambda k: (-1) ** k / (sp.factorial(k) * (shape + k)))
        lower = self._keep.product(self._power(small, shape), rest)
        if isinstance(node, sp.lowergamma):
            return lower
        return self._keep.sum([constant(sp.gamma(shape)), lower.scaled(sp.S.Zero, sp.S.NegativeOne)])

    def _sum(self, node: Expr) -> Series:
        *inner, (index, first, last) = node.limits
        body = node.func(node.function, *inner) if inner else node.function
        if not self._is_constant(first + last):
            raise _no_series(node)
        if (last - first).is_Integer:
            if last - first >= current_limits().terms:
                raise TooLarge(f"the sum has {last - first + 1} terms; limits(terms=...) raises the limit")
            return self.of(sp.Add(*(body.xreplace({index: first + i}) for i in range(last - first + 1))))
        series = self.of(body)
        if not any(power.has(index) for power in (*(power for power, _ in series.terms), *series.rest)):
            terms = tuple((power, node.func(value, (index, first, last))) for power, value in series.terms)
            return Series(terms, series.rest)
        # The order grows along the sum, so one end of it leads.
        power = self._factored(series)[0]
        slope = power.diff(index)
        if slope.has(index) or not (slope.is_positive or slope.is_negative):
            raise _undecided([power])
        end = first if slope.is_positive else last
        following = power.xreplace({index: end}) + abs(slope)
        return self._keep.sum([self.of(body.xreplace({index: end})), Series((), (sp.expand_mul(following),))])

    def _integral(self, node: Expr) -> Series:
        *inner, (variable, *ends) = node.limits
        if len(ends) != 2 or any(end.is_infinite for end in ends):
            raise _no_series(node)
        body = node.func(node.function, *inner) if inner else node.function
        share = sp.Dummy("u", positive=True)
        span = ends[1] - ends[0]
        series = self.of(span * body.xreplace({variable: ends[0] + span * share}))
        return Series(tuple((power, _mean(node, value, share)) for power, value in series.terms), series.rest)


def _mean(node: Expr, formula: Expr, share: sp.Dummy) -> Expr:
    """The integral from 0 to 1 of a sum of powers."""
    total = []
    for term in sp.Add.make_args(in_form(formula, "expanded")):
        factor, varying = sp.expand_power_base(term).as_independent(share, as_Add=False)
        base, power = (share, sp.S.Zero) if varying == 1 else sp.powsimp(varying).as_base_exp()
        if base != share or power.has(share) or not (power + 1).is_positive:
            raise _no_series(node)
        total.append(factor / (power + 1))
    return sp.Add(*total)


def _no_series(node: Expr) -> Unsupported:
    what = "a power" if node.is_Pow else type(node).__name__
    return Unsupported(
        f"{what} in this formula has no power series that symrel can find in the small symbols; "
        "choose other symbols, or use evaluate() for its number"
    )
