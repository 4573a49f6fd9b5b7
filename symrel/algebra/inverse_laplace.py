"""The inverse Laplace transform of a proper rational function, by residues."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import factorial
from typing import Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exppoly import decay
from symrel.algebra.quotients import Field, Quotient
from symrel.algebra.rational import Polynomial, factored
from symrel.algebra.root_sum import RootSum

_ROOT = sp.Dummy("x", dummy_index=0)
# A product of more terms than this is left as its factors.
_MULTIPLIED_OUT = 12
_FACTORING_WORK = 2_000
_FACTORED_TERMS = 150
_FACTORED_DEGREE = 16


class _Surd:
    """u + v * sqrt(square)."""

    def __init__(self, u: Quotient, v: Quotient, square: Quotient) -> None:
        self.u, self.v, self.square = u, v, square

    def __add__(self, other: Any) -> _Surd:
        if isinstance(other, _Surd):
            return _Surd(self.u + other.u, self.v + other.v, self.square)
        return _Surd(self.u + other, self.v, self.square)

    def __mul__(self, other: Any) -> _Surd:
        if not isinstance(other, _Surd):
            return _Surd(self.u * other, self.v * other, self.square)
        u = self.u * other.u + self.v * other.v * self.square
        return _Surd(u, self.u * other.v + self.v * other.u, self.square)

    def __truediv__(self, other: Any) -> _Surd:
        if not isinstance(other, _Surd):
            return _Surd(self.u / other, self.v / other, self.square)
        norm = other.u * other.u - other.v * other.v * self.square
        return self * _Surd(other.u / norm, -other.v / norm, self.square)


class Inverter:
    """Inverts functions of `s`, a generator of `field`, and notes what it met on the way."""

    def __init__(self, field: Field, s: sp.Symbol, time: Expr) -> None:
        self.field, self.s, self.time = field, s, time
        self._position = field.ring.generators.index(s)
        # The real roots of each quadratic factor, with the first less the second.
        self.roots: dict[tuple[Expr, ...], Expr] = {}
        self.sums_over_roots = False

    def __call__(self, transform: Quotient) -> Expr:
        unit, found = self._factored(transform.bottom)
        top, factors = self.field.whole(transform.top) / unit, []
        for factor, power in found:
            if factor.degrees()[self._position] > 0:
                factors.append((self._coefficients(self.field.whole(factor)), int(power)))
            else:
                top = top / self.field.whole(factor ** int(power))
        above = self._coefficients(top)
        terms: list[Expr] = []
        for position, (coefficients, power) in enumerate(factors):
            others = [*factors[:position], *factors[position + 1 :]]
            invert = {2: self._linear, 3: self._quadratic}.get(len(coefficients), self._higher)
            terms.extend(invert(above, coefficients, power, others))
        return sp.Add(*terms)

    def _factored(self, polynomial: Polynomial) -> Any:
        """A long polynomial of high degree only loses its repeated factors, all that residues need."""
        self.field.spend(len(polynomial) * _FACTORING_WORK)
        hard = len(polynomial) > _FACTORED_TERMS and polynomial.degrees()[self._position] > _FACTORED_DEGREE
        return polynomial.factor_squarefree() if hard else factored(polynomial)

    def _coefficients(self, polynomial: Quotient) -> list[Quotient]:
        """By falling powers of s."""
        by_power: dict[int, dict[tuple[int, ...], Polynomial]] = {}
        for powers, number in polynomial.top.terms():
            rest = (*powers[: self._position], 0, *powers[self._position + 1 :])
            by_power.setdefault(int(powers[self._position]), {})[rest] = number
        below, context = self.field.whole(polynomial.bottom), self.field.ring.context
        powers = range(max(by_power, default=0), -1, -1)
        return [self.field.whole(context.from_dict(by_power.get(power, {}))) / below for power in powers]

    def _residues(
        self, above: Any, own: Any, power: int, others: Any, root: Any
    ) -> tuple[list[Any], list[Any]]:
        """The coefficients of t**k * exp(root * t) by rising k, and what must still divide them."""
        series, divisors = _taylor(above, root, power), []
        shifted = [(_taylor(own, root, power + 1)[1:], power)]
        shifted += [(_taylor(coefficients, root, power), times) for coefficients, times in others]
        for terms, times in shifted:
            ratios = [term / terms[0] * -1 for term in terms[1:]]
            ratios = ratios[: max((i + 1 for i, ratio in enumerate(ratios) if ratio), default=0)]
            divisors += [terms[0]] * times
            for _ in range(times if ratios else 0):
                for i in range(1, power):
                    for j, ratio in enumerate(ratios[:i], start=1):
                        series[i] = series[i] + series[i - j] * ratio
        return [series[power - 1 - k] / factorial(k) for k in range(power)], divisors

    def _divided(self, value: Quotient, divisors: Sequence[Quotient]) -> Expr:
        below = self.field.one
        factors: list[Expr] = []
        for divisor in divisors:
            below = below * divisor
            if len(below) > _MULTIPLIED_OUT:
                below, factors = self.field.one, [*factors, 1 / below.to_expr()]
        return sp.Mul((value / below).to_expr(), *factors)

    def _linear(self, above: Any, own: Any, power: int, others: Any) -> Iterator[Expr]:
        rate = own[1] / own[0]
        weights, divisors = self._residues(above, own, power, others, -rate)
        for k, weight in enumerate(weights):
            yield sp.Mul(self._divided(weight, divisors), self.time**k, decay(rate.to_expr(), self.time))

    def _quadratic(self, above: Any, own: Any, power: int, others: Any) -> Iterator[Expr]:
        a, b, c = own
        square, middle, step = b * b - a * c * 4, b / a / 2, self.field.one / a / 2
        weights, divisors = self._residues(above, own, power, others, _Surd(-middle, step, square))
        radical, waves = self._radical(square)
        spread = (self.field.one / a).to_expr() * radical
        rates = [sp.Mul(sp.S.Half, (b / a).to_expr() + sign * spread, evaluate=False) for sign in (-1, 1)]
        if not waves:
            self.roots[tuple(-rate for rate in rates)] = spread
        for k, weight in enumerate(weights):
            for divisor in divisors:
                weight = weight / divisor
            even, odd = weight.u.to_expr(), (weight.v * square).to_expr() / radical
            if waves:
                angle = spread / 2 * self.time
                swing = 2 * even * sp.cos(angle) + 2 * odd * sp.sin(angle)
                yield sp.Mul(swing, self.time**k, decay(middle.to_expr(), self.time))
            else:
                for sign, rate in zip((1, -1), rates, strict=True):
                    yield sp.Mul(even + sign * odd, self.time**k, decay(rate, self.time))

    def _radical(self, square: Quotient) -> tuple[Expr, bool]:
        """A root of a polynomial, or of its negative where it is negative, which the flag then says."""
        content, factors = square.top.factor_squarefree()
        number, left = sp.sqrt(abs(int(content))).as_coeff_Mul()
        outside, inside = self.field.one, self.field.one * int(left**2 * sp.sign(int(content)))
        for factor, power in factors:
            outside = outside * self.field.whole(factor ** (int(power) // 2))
            inside = inside * self.field.whole(factor ** (int(power) % 2))
        # Multiplied out, since SymPy would take the root of each factor apart.
        written = self.field.ring.to_expr(inside.top)
        waves = len(inside) < 4 * _MULTIPLIED_OUT and bool(written.is_negative)
        return number * outside.to_expr() * sp.sqrt(-written if waves else written), waves

    def _higher(self, above: Any, own: Any, power: int, others: Any) -> Iterator[Expr]:
        weights, divisors = self._residues(above, own, power, others, self.field.of(self.s))
        below = sp.Mul(*(self._in_root(divisor) for divisor in divisors))
        summand = sp.Add(
            *(
                self._in_root(self.field.whole(x.top))
                / self._in_root(self.field.whole(x.bottom))
                * self.time**k
                for k, x in enumerate(weights)
            )
        )
        self.sums_over_roots = True
        yield RootSum(_written(own, _ROOT), sp.Lambda(_ROOT, summand / below * sp.exp(_ROOT * self.time)))

    def _in_root(self, polynomial: Quotient) -> Expr:
        return _written(self._coefficients(polynomial), _ROOT)

    def written(self, transform: Quotient) -> Expr:
        """A transform as a textbook prints it: factored, and each factor monic, by powers of s."""
        pieces = []
        for polynomial, sign in ((transform.top, 1), (transform.bottom, -1)):
            unit, found = self._factored(polynomial)
            pieces.append(sp.Integer(int(unit)) ** sign)
            for factor, power in found:
                coefficients = self._coefficients(self.field.whole(factor))
                first = coefficients[0].top
                lead = int(first.leading_coefficient())
                scale = lead if first.is_constant() else lead // abs(lead)
                monic = _written([x / scale for x in coefficients], self.s)
                pieces += [x ** (sign * int(power)) for x in (sp.Integer(scale), monic)]
        return sp.Mul(*pieces)


def _written(coefficients: Sequence[Quotient], x: Expr) -> Expr:
    return sp.Add(*(c.to_expr() * x**power for power, c in enumerate(reversed(coefficients)) if c))


def _taylor(coefficients: Sequence[Quotient], point: Any, count: int) -> list[Any]:
    """The first coefficients of a polynomial around `point`, by repeated synthetic division."""
    zero = point * 0
    remaining, series = [zero + c for c in coefficients], []
    for _ in range(count):
        for i in range(1, len(remaining)):
            remaining[i] = remaining[i - 1] * point + remaining[i]
        series.append(remaining.pop() if remaining else zero)
    return series
