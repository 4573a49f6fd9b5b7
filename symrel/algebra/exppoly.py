"""Exponential polynomials: sums of c * x**k * exp(-a * x), where products and integrals are bookkeeping."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from math import factorial, gcd, lcm
from typing import Any

import sympy as sp
from sympy import Basic, Expr

from symrel.algebra.rational import PolynomialRing, tidy
from symrel.algebra.trees import subexpressions, written_size
from symrel.bounds import current_limits
from symrel.errors import TooLarge

Number = int | Fraction
# Expressions with a number each: the multiples that make up a rate, or the powers that make up a coefficient.
Weights = frozenset[tuple[Expr, Number]]
# The rate a, the power k, and the symbolic part of the coefficient.
Key = tuple[Weights, int, Weights]

_NONE: Weights = frozenset()
_PAIRS_PER_TERM = 20
_LARGEST_POWER = 2_000
_TIDIED_RATES = 64
_LONGEST_NUMBER_BITS = 6_000
_GATHERED_SIZE = 40


class ExpPoly:
    """Arithmetic keeps the parameters' expressions whole; `items` then finds equal rates exactly."""

    def __init__(self, terms: dict[Key, Number]) -> None:
        self._terms = {key: number for key, number in terms.items() if number}
        if len(self._terms) > current_limits().terms:
            raise _too_large()

    @classmethod
    def term(cls, coefficient: Any = 1, power: int = 0, rate: Any = 0) -> ExpPoly:
        """coefficient * x**power * exp(-rate * x)."""
        number, rest = sp.S(coefficient).as_coeff_Mul(rational=True)
        return cls({(_multiples(sp.S(rate)), power, _powers(rest)): _number(number)})

    @classmethod
    def from_expr(cls, expression: Expr, x: sp.Symbol) -> ExpPoly | None:
        """The expression multiplied out, or None if it is no exponential polynomial in x."""
        varies: dict[Basic, bool] = {}
        split: dict[Basic, Sequence[Basic]] = {}

        def operands(node: Basic) -> Sequence[Basic]:
            if node not in split:
                for part in subexpressions([node], lambda each: () if each in varies else each.args):
                    if part not in varies:
                        varies[part] = part == x or any(varies[argument] for argument in part.args)
                split[node] = _operands(node) if varies[node] else ()
            return split[node]

        nodes = subexpressions([expression], operands)
        found: dict[Basic, ExpPoly] = {}
        for node in nodes:  # Leaves first, so that a formula of another kind is turned down before any work.
            if not operands(node):
                leaf = cls._leaf(node, x) if varies[node] else cls.term(node)
                if leaf is None:
                    return None
                found[node] = leaf
        for node in nodes:
            parts = [found[operand] for operand in operands(node)]
            if parts and node.is_Pow:
                found[node] = parts[0] ** int(node.exp)
            elif parts:
                found[node] = cls.product(parts) if node.is_Mul else cls.sum(parts)
        return found[expression]

    @classmethod
    def _leaf(cls, node: Expr, x: sp.Symbol) -> ExpPoly | None:
        if node == x:
            return cls.term(power=1)
        base, power = node.as_base_exp()
        if isinstance(base, sp.exp):
            base, power = sp.E, base.exp * power
        if base.has(x) or power == 1:
            return None
        slope, offset = [], []
        for term in sp.Add.make_args(power):
            factor, rest = term.as_independent(x, as_Add=False)
            if rest.is_Add and sp.diff(rest, x, 2) == 0 and rest.is_polynomial(x):
                slope.append(factor * sp.diff(rest, x))
                offset.append(factor * rest.subs(x, 0))
            elif rest in (x, 1):
                (slope if rest == x else offset).append(factor)
            else:
                return None
        return cls.term(base ** sp.Add(*offset), 0, -sp.Add(*slope) * sp.log(base))

    @classmethod
    def sum(cls, summands: Iterable[ExpPoly]) -> ExpPoly:
        total: dict[Key, Number] = {}
        for summand in summands:
            for key, number in summand._terms.items():
                total[key] = total.get(key, 0) + number
        return cls(total)

    @classmethod
    def product(cls, factors: Iterable[ExpPoly]) -> ExpPoly:
        result = cls.term()
        for factor in sorted(factors, key=len):
            result = result * factor
        return result

    def __len__(self) -> int:
        return len(self._terms)

    def __add__(self, other: Any) -> ExpPoly:
        return ExpPoly.sum([self, _coerced(other)])

    def __neg__(self) -> ExpPoly:
        return ExpPoly({key: -number for key, number in self._terms.items()})

    def __sub__(self, other: Any) -> ExpPoly:
        return self + -_coerced(other)

    def __rsub__(self, other: Any) -> ExpPoly:
        return -self + other

    def __mul__(self, other: Any) -> ExpPoly:
        other = _coerced(other)
        limit = current_limits().terms
        if len(self) * len(other) > limit * _PAIRS_PER_TERM:
            raise _too_large()
        total: dict[Key, Number] = {}
        for (rate, power, powers), number in self._terms.items():
            for (other_rate, other_power, other_powers), other_number in other._terms.items():
                key = (_joined(rate, other_rate), power + other_power, _joined(powers, other_powers))
                total[key] = total.get(key, 0) + number * other_number
            if len(total) > 2 * limit:
                raise _too_large()
        return ExpPoly(total)

    __radd__ = __add__
    __rmul__ = __mul__

    def __pow__(self, exponent: int) -> ExpPoly:
        if exponent > _LARGEST_POWER:
            raise _too_large()
        result, work = ExpPoly.term(), 0
        for _ in range(int(exponent)):
            work += len(result) * len(self)
            if work > current_limits().terms * _PAIRS_PER_TERM:
                raise _too_large()
            result = result * self
        return result

    def _collected(self) -> list[tuple[Weights, int, Expr]]:
        same_as = _equal_rates({rate for rate, _, _ in self._terms})
        groups: dict[tuple[Weights, int], list[Expr]] = {}
        for (rate, power, powers), number in self._terms.items():
            coefficient = sp.Mul(_rational(number), *(base**exponent for base, exponent in powers))
            groups.setdefault((same_as.get(rate, rate), power), []).append(coefficient)
        summed = (
            (*key, parts[0] if len(parts) == 1 else tidy(sp.Add(*parts))) for key, parts in groups.items()
        )
        return [term for term in summed if term[2] != 0]

    def items(self) -> list[tuple[Expr, int, Expr]]:
        """The terms as (a, k, c), one for each distinct a and k."""
        return [(_rate(rate), power, coefficient) for rate, power, coefficient in self._collected()]

    def undamped_factors(self) -> set[Expr]:
        """The symbolic factors in the coefficients of the terms that have no exponential."""
        return {base for rate, _, powers in self._terms if not rate for base, _ in powers}

    def weight(self) -> Number:
        """The sum of the sizes of the numbers in the terms that have no power of x."""
        return sum(max(number, -number) for (_, power, _), number in self._terms.items() if not power)

    def to_expr(self, x: Expr) -> Expr:
        return sp.Add(*(sp.Mul(c, x**k, decay(a, x)) for a, k, c in self.items()))

    def derivative(self) -> ExpPoly:
        pieces = []
        for (rate, power, powers), number in self._terms.items():
            pieces.append(ExpPoly({(rate, power, powers): -number}) * _rate(rate))
            pieces.append(ExpPoly({(rate, max(power - 1, 0), powers): number * power}))
        return ExpPoly.sum(pieces)

    def integral(self, power: int = 0) -> Expr:
        """The integral of x**power times this, from 0 to infinity, taking every rate but 0 as positive."""
        groups: dict[Expr, list[Expr]] = {}
        for rate, k, coefficient in self._collected():
            if not rate:
                return sp.oo
            content, primitive = _primitive(rate)
            order = k + power + 1
            weight = _rational(Fraction(factorial(order - 1)) / content**order)
            groups.setdefault(_reciprocal(primitive, order), []).append(coefficient * weight)
        return sp.Add(*(_checked_sum(weights) * reciprocal for reciprocal, weights in groups.items()))


def decay(rate: Expr, x: Expr) -> Expr:
    """exp(-rate * x), with a sum of rates kept in one bracket."""
    return sp.exp(sp.Mul(-1, rate, x))


def _too_large() -> TooLarge:
    return TooLarge(
        f"multiplied out, this formula has more than {current_limits().terms:,} terms; keep it nested, "
        "use evaluate() or compile() for numbers, or raise limits(terms=...)"
    )


def _operands(node: Basic) -> Sequence[Basic]:
    if node.is_Add or node.is_Mul:
        return node.args
    if node.is_Pow and node.exp.is_Integer and node.exp > 0:
        return (node.base,)
    if isinstance(node, sp.Sum) and len(node.limits) == 1:
        index, first, last = node.limits[0]
        if first.is_Integer and last.is_Integer and first <= last:
            if last - first > _LARGEST_POWER // 10:
                raise _too_large()
            return [node.function.xreplace({index: sp.Integer(i)}) for i in range(first, last + 1)]
    return ()


def _coerced(value: Any) -> ExpPoly:
    return value if isinstance(value, ExpPoly) else ExpPoly.term(value)


def _number(value: sp.Rational) -> Number:
    return int(value.p) if value.q == 1 else Fraction(int(value.p), int(value.q))


def _rational(number: Number) -> sp.Rational:
    return sp.Rational(number.numerator, number.denominator)


def _multiples(rate: Expr) -> Weights:
    split = (term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(rate))
    return frozenset((atom, _number(number)) for number, atom in split if number)


def _powers(product: Expr) -> Weights:
    split = (f.args if f.is_Pow and f.exp.is_Integer else (f, 1) for f in sp.Mul.make_args(product) if f != 1)
    return frozenset((base, int(exponent)) for base, exponent in split)


def _joined(a: Weights, b: Weights) -> Weights:
    if not a or not b:
        return a or b
    total = dict(a)
    for atom, weight in b:
        if combined := total.pop(atom, 0) + weight:
            total[atom] = combined
    return frozenset(total.items())


def _rate(multiples: Weights) -> Expr:
    total = _as_written(multiples)
    return (
        _gathered(total) if len(multiples) > 1 and any(_has_bracket(atom) for atom, _ in multiples) else total
    )


def _as_written(multiples: Weights) -> Expr:
    return sp.Add(*(atom if weight == 1 else _rational(weight) * atom for atom, weight in multiples))


def _has_bracket(atom: Expr) -> bool:
    return atom.is_Mul and any(factor.is_Add for factor in atom.args)


@lru_cache(maxsize=1024)
def _gathered(rate: Expr) -> Expr:
    """b l + 2 l (1 - b) as (2 - b) l, where that is shorter."""
    return min(rate, tidy(rate), key=written_size) if written_size(rate) <= _GATHERED_SIZE else rate


def _primitive(rate: Weights) -> tuple[Number, Expr]:
    """A rate as a number times an expression, so that 2a + 2b and 3a + 3b share one fraction."""
    weights = [weight for _, weight in rate]
    if len(weights) == 1:
        return weights[0], next(iter(rate))[0]
    if not all(weight.denominator == 1 for weight in weights):
        return 1, _rate(rate)  # Decimals read best as they were typed.
    content = gcd(*(weight.numerator for weight in weights))
    return content, _rate(frozenset((atom, weight // content) for atom, weight in rate))


def _reciprocal(base: Expr, power: int) -> Expr:
    # For a sum this is already SymPy's own form, and skipping its checks saves most of the time.
    return sp.Pow(base, -power, evaluate=not base.is_Add)


def _checked_sum(weights: list[Expr]) -> Expr:
    """Thousands of fractions can add up to one with pages of digits."""
    denominator = 1
    for weight in weights:
        denominator = lcm(denominator, int(weight.as_coeff_Mul(rational=True)[0].q))
        if denominator.bit_length() > _LONGEST_NUMBER_BITS:
            raise TooLarge("the exact result is a fraction with thousands of digits; use evaluate()")
    return sp.Add(*weights)


def _equal_rates(rates: set[Weights]) -> dict[Weights, Weights]:
    """Map rates that differ only in form, such as l*c + l*(1 - c) and l, to the shortest of them."""
    atoms = {atom for rate in rates for atom, _ in rate}
    if not any(node.is_Add for node in subexpressions(atoms)):
        return {}
    written = {rate: _as_written(rate) for rate in rates | {_NONE}}
    ring = PolynomialRing(atoms)
    chosen: dict[str, Weights] = {}
    try:
        ordered = sorted(written, key=lambda rate: (len(rate), sp.default_sort_key(written[rate])))
        same_as = {rate: chosen.setdefault(str(ring.fraction(written[rate])), rate) for rate in ordered}
    except TooLarge:
        return {}
    if len(chosen) > _TIDIED_RATES:
        return same_as
    tidied = {rate: _tidied(rate) for rate in chosen.values()}
    return {rate: tidied[shortest] for rate, shortest in same_as.items()}


def _tidied(rate: Weights) -> Weights:
    """Join shares of one rate, so that l*b + 2*l*(1 - b) reads l*(2 - b)."""
    if not 1 < len(rate) <= _TIDIED_RATES:
        return rate
    by_factor: dict[Expr, list[Expr]] = {}
    terms = sp.Add.make_args(_rate(rate))
    factors = Counter(x for term in terms for x in sp.Mul.make_args(term) if x.is_Symbol)
    for term in terms:
        own = [x for x in sp.Mul.make_args(term) if x.is_Symbol]
        by_factor.setdefault(max(own, key=factors.__getitem__, default=term), []).append(term)
    sums = (sp.Add(*shares) for shares in by_factor.values())
    return _multiples(sp.Add(*(min(x, tidy(x), key=written_size) if x.is_Add else x for x in sums)))
