"""The series of an expression in which some symbols shrink together."""

import random
from collections.abc import Sequence
from contextlib import suppress
from functools import reduce

import sympy as sp
from sympy import Basic, Expr

from symrel.algebra.forms import in_form
from symrel.algebra.power_series import Series, Truncation, constant, is_below
from symrel.algebra.rational import PolynomialRing, tidy
from symrel.algebra.root_sum import written_in
from symrel.algebra.trees import subexpressions, written_size
from symrel.bounds import current_limits
from symrel.errors import TooLarge, Unsupported

_SHORT = 50
_SMOOTH = (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.erf, sp.erfc, sp.gamma)
_TRIAL_DIGITS = (60, 120)
# Marks the logarithm of the vanishing quantity, which is no constant although it has power zero.
LOG = sp.Dummy("log", real=True)


class TooShort(Exception):
    """Every term that was kept has cancelled."""


class Expansion:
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
        if isinstance(node, sp.RootSum):
            return self._root_sum(node)
        raise _no_series(node)

    def _is_constant(self, node: Expr) -> bool:
        return not node.free_symbols & self._small

    def _split(self, node: Expr, series: Series) -> tuple[Expr, Series]:
        """The limit of a function's argument, and the part of it that vanishes."""
        zero = sp.S.Zero
        limit = zero
        for power, coefficient in series.terms:
            if power == 0:
                limit = shortest(coefficient)
            elif not is_below(zero, power) and not vanishes(coefficient):
                raise _no_series(node)
        if not all(is_below(zero, power) for power in series.rest):
            raise TooShort
        if limit.has(LOG):
            raise _no_series(node)
        return limit, Series(tuple(x for x in series.terms if is_below(zero, x[0])), series.rest)

    def _factored(self, series: Series) -> tuple[Expr, Expr, Series]:
        """The power and the coefficient of the first term, and the u in first × (1 + u)."""
        first = next((i for i, (_, value) in enumerate(series.terms) if not vanishes(value)), None)
        if first is None:
            raise TooShort
        power, coefficient = series.terms[first][0], shortest(series.terms[first][1])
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
        return self._keep.sum([constant(sp.log(coefficient) + power * LOG), rest])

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
        count = last - first + 1
        if not (count.is_Integer and count <= self._keep.length):
            try:
                return self._long_sum(node, body, index, first, last)
            except Unsupported:
                if not count.is_Integer:
                    raise
        if count > current_limits().terms:
            raise TooLarge(f"the sum has {count} terms; limits(terms=...) raises the limit")
        return self.of(sp.Add(*(body.xreplace({index: first + i}) for i in range(count))))

    def _long_sum(self, node: Expr, body: Expr, index: sp.Symbol, first: Expr, last: Expr) -> Series:
        series = self.of(body)
        is_counted = (last - first).is_Integer
        if not any(power.has(index) for power in (*(power for power, _ in series.terms), *series.rest)):
            if is_counted:
                raise _no_series(node)
            terms = tuple((power, node.func(value, (index, first, last))) for power, value in series.terms)
            return Series(terms, series.rest)
        # The order grows along the sum, so one end of it leads.
        power = self._factored(series)[0]
        slope = power.diff(index)
        if slope.has(index) or not (slope.is_positive or slope.is_negative):
            raise undecided([power])
        end, step = (first, 1) if slope.is_positive else (last, -1)
        trials = _binomial_trials(body, index)
        if trials is not None and (first, last) != (0, trials) and end == (0 if step == 1 else trials):
            # Nearly certain: all orders cancel up to the first case that the sum leaves out.
            others = (last + 1, trials) if step == 1 else (sp.S.Zero, first - 1)
            return self.of(1 - node.func(body, (index, *others)))
        # Past its end a binomial sum has only zeros, so it needs no count to be taken further.
        far = last if step == 1 else first
        taken = self._keep.length if is_counted or (trials is not None and far in (0, trials)) else 1
        following = power.xreplace({index: end}) + taken * abs(slope)
        leading = [self.of(body.xreplace({index: end + step * i})) for i in range(taken)]
        return self._keep.sum([*leading, Series((), (sp.expand_mul(following),))])

    def _root_sum(self, node: Expr) -> Series:
        """In powers of time, since the roots do not move with it."""
        if not self._is_constant(node.expr):
            raise _no_series(node)
        series = self.of(node.fun.expr)
        terms = tuple((power, _over_roots(node, value)) for power, value in series.terms)
        return Series(terms, series.rest)

    def _integral(self, node: Expr) -> Series:
        *inner, (variable, *ends) = node.limits
        if len(ends) != 2 or any(end.is_infinite for end in ends):
            raise _no_series(node)
        body = node.func(node.function, *inner) if inner else node.function
        share = sp.Dummy("u", positive=True)
        span = ends[1] - ends[0]
        series = self.of(span * body.xreplace({variable: ends[0] + span * share}))
        return Series(tuple((power, _mean(node, value, share)) for power, value in series.terms), series.rest)


def _binomial_trials(body: Expr, index: sp.Symbol) -> Expr | None:
    """n, if this is C(n, i) p^i (1 - p)^(n - i), whose sum over all i is 1."""
    counts = [x for x in sp.Mul.make_args(body) if isinstance(x, sp.binomial) and x.args[1] == index]
    if len(counts) != 1 or counts[0].args[0].has(index):
        return None
    trials, p, q = counts[0].args[0], sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(body / counts[0]):
        base, power = factor.as_base_exp()
        of_p, of_q = (sp.cancel(power.xreplace({index: end}) / trials) for end in (trials, sp.S.Zero))
        if base.has(index) or sp.expand(power - of_p * index - of_q * (trials - index)) != 0:
            return None
        p, q = p * base**of_p, q * base**of_q
    return trials if vanishes(p + q - 1) else None


def _over_roots(node: Expr, value: Expr) -> Expr:
    """The sum of N(r)/p'(r) over the roots r of p is the coefficient of 1/r in N(r)/p(r), for large r."""
    (root,) = node.fun.variables
    polynomial, _ = written_in(node, root)
    above = sp.cancel(value * polynomial.diff(root))
    if not above.is_polynomial(root):
        raise _no_series(node)
    divisor = sp.Poly(polynomial, root, field=True)
    return sp.Poly(above, root, field=True).rem(divisor).nth(divisor.degree() - 1) / divisor.LC()


def _mean(node: Expr, formula: Expr, share: sp.Dummy) -> Expr:
    """The integral from 0 to 1 of a sum of powers."""
    total = []
    for term in sp.Add.make_args(in_form(formula, "expanded")):
        factor, varying = sp.expand_power_base(term).as_independent(share, as_Add=False)
        base, power = (share, sp.S.Zero) if varying == 1 else sp.powsimp(varying).as_base_exp()
        # Where a symbolic power is -1 or less, the integral itself has no value.
        if base != share or power.has(share) or (power + 1).is_nonpositive:
            raise _no_series(node)
        total.append(factor / (power + 1))
    return sp.Add(*total)


def _no_series(node: Expr) -> Unsupported:
    what = "a power" if node.is_Pow else type(node).__name__
    return Unsupported(
        f"{what} in this formula has no power series that symrel can find in the small symbols; "
        "choose other symbols, give counts and shapes their values, or use evaluate() for its number"
    )


def undecided(powers: Sequence[Expr]) -> Unsupported:
    names = sorted({x.name for power in powers for x in power.free_symbols})
    return Unsupported(f"the order of the terms depends on {', '.join(names)}; substitute a value first")


def vanishes(coefficient: Expr) -> bool:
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
    # A constant such as erf(20) can cancel far more deeply than the trial values do.
    has_constants = any(x.is_Function and x.is_number for x in subexpressions([coefficient]))
    return all(_is_noise(coefficient, scale) for scale in ((1, 8) if has_constants else (1,)))


def _is_noise(coefficient: Expr, scale: int) -> bool:
    rough, fine = (_trial_value(coefficient, digits * scale) for digits in _TRIAL_DIGITS)
    return bool(fine.is_number and fine.is_finite and abs(rough - fine) >= abs(fine) / 10**10)


def shortest(coefficient: Expr) -> Expr:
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
