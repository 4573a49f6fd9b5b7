"""Arithmetic on the first terms of series in one vanishing quantity, with powers that may be symbols."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import sympy as sp
from sympy import Expr

from symrel.errors import TooLarge

_MOST_PRODUCTS = 150_000


class Series(NamedTuple):
    """(power, coefficient) pairs by rising power. What is left out has at least one of the powers in `rest`.

    Coefficients are not simplified, so any of them may be a hidden zero. With no `rest` the series is exact.
    """

    terms: tuple[tuple[Expr, Expr], ...]
    rest: tuple[Expr, ...] = ()

    @property
    def lowest(self) -> tuple[Expr, ...]:
        return (self.terms[0][0],) if self.terms else self.rest

    def scaled(self, power: Expr, coefficient: Expr) -> "Series":
        terms = tuple((power + own, coefficient * value) for own, value in self.terms)
        return Series(terms, tuple(power + own for own in self.rest))


def constant(value: Expr) -> Series:
    return Series(() if value == 0 else ((sp.S.Zero, value),))


def is_below(low: Expr, high: Expr) -> bool:
    """Whether one power is lower than another for every value of their symbols."""
    if low.is_Rational and high.is_Rational:
        return bool(low.p * high.q < high.p * low.q)
    return bool((high - low).is_positive)


def _least(powers: Iterable[Expr]) -> tuple[Expr, ...]:
    """The powers that may be the lowest."""
    distinct = list(dict.fromkeys(powers))
    if all(power.is_Rational for power in distinct):
        return tuple(sorted(distinct)[:1])
    return tuple(x for x in distinct if not any(y != x and (x - y).is_nonnegative for y in distinct))


class Truncation:
    """Operations that keep `length` terms."""

    def __init__(self, length: int) -> None:
        self.length = length
        self._products = 0

    def _spend(self, products: int) -> None:
        self._products += products
        if self._products > _MOST_PRODUCTS:
            raise TooLarge(
                "the leading terms take too long to find; approximate the nested form of the formula, "
                "or give some parameters their values"
            )

    def _collected(self, parts: Mapping[Expr, list[Expr]], rest: Iterable[Expr]) -> Series:
        limits = _least(rest)
        powers = [power for power in parts if not any(is_below(limit, power) for limit in limits)]
        ordered = all(power.is_Rational for power in powers)
        if ordered:
            powers.sort()
        terms: list[tuple[Expr, Expr]] = []
        while powers and len(terms) < self.length:
            first, *ties = powers[:1] if ordered else _least(powers)
            later = [] if ordered else [power for power in powers if power != first]
            if ties or not all(is_below(first, other) for other in (*later, *limits)):
                break
            powers.remove(first)
            if (coefficient := sp.Add(*parts[first])) != 0:
                terms.append((first, coefficient))
        return Series(tuple(terms), _least([*powers, *limits]))

    def sum(self, summands: Iterable[Series]) -> Series:
        parts: dict[Expr, list[Expr]] = defaultdict(list)
        rest: list[Expr] = []
        for series in summands:
            rest += series.rest
            for power, coefficient in series.terms:
                parts[power].append(coefficient)
        return self._collected(parts, rest)

    def product(self, a: Series, b: Series) -> Series:
        rest = _least([x + y for one, other in ((a, b), (b, a)) for x in one.rest for y in other.lowest])
        parts: dict[Expr, list[Expr]] = defaultdict(list)
        for power, coefficient in a.terms:
            for other_power, other in b.terms:
                if any(is_below(limit, power + other_power) for limit in rest):
                    break
                self._spend(1)
                parts[power + other_power].append(coefficient * other)
        return self._collected(parts, rest)

    def exp(self, small: Series) -> Series:
        """exp(u) for a u that vanishes."""
        return self._solved(small, lambda step, power: step / power)

    def power(self, small: Series, exponent: Expr) -> Series:
        """(1 + u)^exponent for a u that vanishes."""
        if exponent.is_Integer and exponent > 0 and small.terms and not small.rest:
            highest = exponent * small.terms[-1][0]
        else:
            highest = None
        series = self._solved(small, lambda step, power: (exponent + 1) * step / power - 1)
        if highest is not None and all(is_below(highest, limit) for limit in series.rest):
            return Series(series.terms)
        return series

    def _solved(self, small: Series, weight: Callable[[Expr, Expr], Expr]) -> Series:
        """Each coefficient from those before it, by the function's differential equation."""
        known: dict[Expr, Expr] = {sp.S.Zero: sp.S.One}
        ahead = [power for power, _ in small.terms]
        while ahead and len(known) < self.length:
            power = _least(ahead)[0]
            if not all(x == power or is_below(power, x) for x in ahead):
                break
            if not all(is_below(power, limit) for limit in small.rest):
                break
            self._spend(len(small.terms))
            earlier = [(step, value) for step, value in small.terms if power - step in known]
            known[power] = sp.Add(*(weight(x, power) * value * known[power - x] for x, value in earlier))
            ahead = list(dict.fromkeys([*ahead, *(power + step for step, _ in small.terms)]))
            ahead.remove(power)
        return Series(tuple(pair for pair in known.items() if pair[1] != 0), _least([*ahead, *small.rest]))

    def taylor(self, small: Series, coefficient: Callable[[int], Expr]) -> Series:
        """The sum of coefficient(k) u^k, for a u that vanishes."""
        summands, raised = [], constant(sp.S.One)
        for k in range(self.length):
            summands.append(raised.scaled(sp.S.Zero, coefficient(k)))
            raised = self.product(raised, small)
        return self.sum([*summands, Series((), raised.lowest)])
