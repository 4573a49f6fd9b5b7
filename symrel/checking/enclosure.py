"""A formula's value as a ball that is certain to hold it.

A trial needs the radius itself, at a precision and within an amount of work that the checker sets.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce
from operator import add, mul
from typing import Any

import flint
import sympy as sp
from flint import arb
from sympy import Basic, Expr

from symrel.algebra.trees import subexpressions
from symrel.errors import ModelError, TooLarge

Ball = Any  # flint.arb
Point = Mapping[sp.Symbol, Expr]

_OPERATIONS = 1_200_000
# Far beyond what the operations take on any machine; only a large model's own numbers can use it up.
_SECONDS = 60
_STEPS_PER_OPERATION = 4
_MOST_INTEGRAL_STEPS = 1_000_000
_SPECIAL_STEP = 4
_ROOT_SUM_STEP = 20
_LARGEST_SHAPE = 1_000
_ROOT_SUM_COST = 10_000
_INTEGRAL_DIGITS = 80
# What a float from `evaluate` is sure to have.
FLOAT_DIGITS = 10
_LARGEST_ARGUMENT = 10**15
_SERIES_TAIL = 8
_LATEST_PEAK = 256
_ZETA_BITS = 1_500
_ZETA_COST = 200
_TOO_LONG = "the trials would take too long"


@dataclass
class Budget:
    """Counts operations, so that a verdict is the same on every machine. The clock is only a backstop."""

    left: int = _OPERATIONS
    deadline: float = field(default_factory=lambda: time.process_time() + _SECONDS)

    def spend(self, operations: int) -> None:
        self.left -= operations
        if self.left < 0 or time.process_time() > self.deadline:
            raise TooLarge(_TOO_LONG)


def working_digits(digits: int) -> Any:
    return flint.ctx.workprec(math.ceil(digits * math.log2(10)) + 32)


def around(value: Any, digits: int) -> Ball:
    """A ball for a float or an mpmath number that is right to `digits`."""
    if value != value or value in (math.inf, -math.inf):
        return arb(float(value))
    if not isinstance(value, float | int):
        sign, mantissa, exponent, _ = value._mpf_
        value = arb(int(mantissa) * (-1) ** sign) * arb(2) ** int(exponent)
    return arb(value) * arb(1, arb(10) ** (1 - digits))


def is_infinite(ball: Ball) -> bool:
    return not ball.is_finite() and ball.rad() == 0


def is_defined(ball: Ball) -> bool:
    return ball.is_finite() or is_infinite(ball)


def as_decimal(ball: Ball, digits: int = 130) -> Decimal:
    """The digits that are certain."""
    if not ball.is_finite():
        return Decimal(float(ball.mid())) if is_infinite(ball) else Decimal("NaN")
    if ball.contains(0) or abs(ball).log() < -_LARGEST_ARGUMENT:
        return Decimal(0)
    if abs(ball).log() > _LARGEST_ARGUMENT:
        return Decimal("inf" if ball > 0 else "-inf")
    certain = max(1, min(digits, int(ball.rel_accuracy_bits() * math.log10(2))))
    return Decimal(ball.mid().str(certain, radius=False))


def _whole(ball: Ball) -> int | None:
    number = ball.unique_fmpz() if ball.is_finite() and ball.rad() < 1e-9 and abs(ball) < 1e18 else None
    return None if number is None else int(number)


def _power(base: Ball, exponent: Ball) -> Ball:
    if base.is_zero() and exponent < 0:
        return arb("nan")
    whole = _whole(exponent) if exponent.is_exact() else None
    if whole is not None and whole >= 0 and base.contains(0):
        return arb(0, abs(base).upper() ** whole) if whole else arb(1)
    return base**exponent


def _binomial(total: Ball, chosen: Ball) -> Ball:
    n, k = _whole(total), _whole(chosen)
    if k is not None and (k < 0 or (n is not None and 0 <= n < k)):
        return arb(0)
    if k is not None and (k < 1_000 or (k < 10**6 and not total > k)):
        return total.bin(k)
    return (total + 1).gamma() * (chosen + 1).rgamma() * (total - chosen + 1).rgamma()


def _harmonic(count: Ball, order: Ball | None = None) -> Ball:
    if order is None or order == 1:
        return arb(0) if count.is_zero() else (count + 1).digamma() + arb.const_euler()
    affordable = abs(order) < 100 and flint.ctx.prec <= _ZETA_BITS
    return order.zeta() - order.zeta(count + 1) if affordable else arb("nan")


def _rounded_down(x: Ball) -> Ball:
    whole = _whole(x)
    return x.floor() if whole is None else arb(whole)


def _moderate(function: Callable[..., Ball]) -> Callable[..., Ball]:
    """For functions whose cost grows with the size of their arguments."""
    return lambda *xs: function(*xs) if all(abs(x) < 10**6 for x in xs) else arb("nan")


def _sign(x: Ball) -> Ball:
    return arb(1 if x > 0 else -1 if x < 0 else 0)


_SAME_NAME = ("exp", "log", "sin", "cos", "tan", "cot", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf")
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{getattr(sp, name): getattr(arb, name) for name in (*_SAME_NAME, "erfc", "gamma")},
    sp.Pow: _power,
    sp.Abs: abs,
    sp.Min: lambda *xs: reduce(arb.min, xs),
    sp.Max: lambda *xs: reduce(arb.max, xs),
    sp.sign: _sign,
    sp.Heaviside: lambda x, at_zero: at_zero if x.contains(0) else arb(int(x > 0)),
    sp.KroneckerDelta: lambda a, b: arb(int(a.overlaps(b))),
    sp.floor: _rounded_down,
    sp.ceiling: lambda x: -_rounded_down(-x),
    sp.Mod: lambda x, y: x - y * _rounded_down(x / y),
    sp.factorial: lambda x: (x + 1).gamma(),
    sp.binomial: _binomial,
    sp.harmonic: _harmonic,
    sp.uppergamma: _moderate(lambda shape, x: x.gamma_upper(shape)),
    sp.lowergamma: _moderate(lambda shape, x: x.gamma_lower(shape)),
    sp.UnevaluatedExpr: lambda x: x,
    sp.Lt: lambda a, b: a < b,
    sp.Gt: lambda a, b: a > b,
    sp.Le: lambda a, b: not a > b,
    sp.Ge: lambda a, b: not a < b,
    sp.Eq: lambda a, b: a.overlaps(b),
    sp.Ne: lambda a, b: not a.overlaps(b),
    sp.And: lambda *xs: all(xs),
    sp.Or: lambda *xs: any(xs),
    sp.Not: lambda x: not x,
}
_SHORTFALLS: dict[Any, Callable[..., Ball]] = {
    sp.erf: lambda x: abs(x).erfc(),
    sp.erfc: lambda x: (-x).erfc(),
    sp.tanh: lambda x: (-2 * abs(x)).exp(),
    sp.lowergamma: _moderate(lambda shape, x: x.gamma_upper(shape, regularized=1)),
}
_INCOMPLETE = (sp.uppergamma, sp.lowergamma)
# What each slow function costs at up to 100 digits, in operations.
_SLOW = {
    **dict.fromkeys((*_INCOMPLETE, sp.harmonic), 60),
    **dict.fromkeys((sp.gamma, sp.factorial, sp.binomial, sp.erf, sp.erfc), 8),
}
_CONSTANTS: dict[Any, Callable[[], Any]] = {
    sp.pi: arb.pi,
    sp.E: arb.const_e,
    sp.EulerGamma: arb.const_euler,
    sp.oo: arb.pos_inf,
    -sp.oo: arb.neg_inf,
    sp.true: lambda: True,
    sp.false: lambda: False,
}


def _operands(node: Basic) -> Sequence[Basic]:
    if isinstance(node, sp.Piecewise):
        return [part for piece in node.args for part in piece.args]
    return node.args if node.is_Add or node.is_Mul or type(node) in _FUNCTIONS else ()


def _step_weight(node: Expr) -> int:
    """How dear a step of quadrature is for this formula. One that is sure to be too dear is refused."""
    if sum(len(integral.limits) for integral in node.atoms(sp.Integral)) > 1:
        raise TooLarge(_TOO_LONG)
    bound = {x for binder in node.atoms(sp.Integral, sp.Sum, sp.Product) for x in binder.variables}
    special = [call for call in node.atoms(*_INCOMPLETE, sp.harmonic) if call.has(*bound)]
    for shape in (call.args[0] for call in special if isinstance(call, _INCOMPLETE)):
        # The cost of an incomplete gamma function grows with its shape.
        if shape.has(*bound) or any(abs(x) > _LARGEST_SHAPE for x in shape.atoms(sp.Rational)):
            raise TooLarge(_TOO_LONG)
    roots = [total for total in node.atoms(sp.RootSum) if total.has(*bound)]
    return 1 + (_SPECIAL_STEP - 1) * len(special) + _ROOT_SUM_STEP * len(roots)


class Enclosure:
    """One formula, ready to be evaluated at many points."""

    def __init__(self, expression: Basic, budget: Budget) -> None:
        self.nodes = subexpressions([expression], _operands)
        position = {node: index for index, node in enumerate(self.nodes)}
        self.operands = [[position[operand] for operand in _operands(node)] for node in self.nodes]
        self.budget = budget
        self.slowness = sum(_SLOW.get(type(node), 0) for node in self.nodes)
        self.slowness += sum(_ZETA_COST for x in self.nodes if isinstance(x, sp.harmonic) and x.args[1:])
        self.inner: dict[Basic, list[Enclosure]] = {}

    def __call__(self, point: Point, digits: int) -> Ball:
        with working_digits(digits):
            return self._value(point, digits)

    def _cost(self, digits: int) -> int:
        return (2 + len(self.nodes)) * (1 + digits // 300) + self.slowness * (1 + digits // 150) ** 2

    def faintness(self, point: Point, digits: int) -> dict[tuple[Basic, Basic], float]:
        """For each sum and each of its terms, by how many powers of ten the term is below the largest.

        Likewise for how far a function such as erf falls short of its limit.
        """
        found: dict[tuple[Basic, Basic], float] = {}
        with working_digits(digits):
            values = self._values(point, digits)
            for node, positions in zip(self.nodes, self.operands, strict=True):
                logs = {i: abs(values[i]).log() for i in positions} if node.is_Add else {}
                sizes = {i: float(x) / math.log(10) for i, x in logs.items() if x.is_finite()}
                largest = max(sizes.values(), default=0)
                found |= {(node, self.nodes[i]): largest - size for i, size in sizes.items()}
                if type(node) in _SHORTFALLS:
                    shortfall = _SHORTFALLS[type(node)](*(values[i] for i in positions)).log()
                    found |= {(node, node): -float(shortfall) / math.log(10)} if shortfall.is_finite() else {}
        return found

    def _value(self, point: Point, digits: int) -> Any:
        return self._values(point, digits)[-1]

    def _values(self, point: Point, digits: int) -> list[Any]:
        self.budget.spend(self._cost(digits))
        values: list[Any] = []
        for node, positions in zip(self.nodes, self.operands, strict=True):
            arguments = [values[position] for position in positions]
            if not arguments:
                values.append(self._leaf(point.get(node, node), point, digits))
            elif node.is_Add or node.is_Mul:
                values.append(reduce(add if node.is_Add else mul, arguments))
            elif isinstance(node, sp.Piecewise):
                pieces = zip(arguments[::2], arguments[1::2], strict=True)
                values.append(next((value for value, holds in pieces if holds), arb("nan")))
            else:
                values.append(_FUNCTIONS[type(node)](*arguments))
        return values

    def _leaf(self, node: Any, point: Point, digits: int) -> Any:
        if node.is_Rational:
            return arb(node.p) if node.q == 1 else arb(node.p) / node.q
        if node.is_Atom:
            return _CONSTANTS[node]() if node in _CONSTANTS else arb("nan")
        if isinstance(node, sp.Sum | sp.Product):
            return self._series(node, point, digits)
        if _operands(node):  # A value that is itself a formula, such as -ln(0.98)/8800.
            return Enclosure(node, self.budget)._value({}, digits)
        return self._by_numerics(node, point, digits)

    def _series(self, node: Any, point: Point, digits: int) -> Ball:
        *inner, (index, *ends) = node.limits
        if node not in self.inner:
            body = node.func(node.function, *inner) if inner else node.function
            self.inner[node] = [Enclosure(part, self.budget) for part in (body, *ends)]
        term, *limits = self.inner[node]
        lower, upper = (limit._value(point, digits) for limit in limits)
        first, last, is_sum = _whole(lower), _whole(upper), isinstance(node, sp.Sum)
        endless = is_sum and is_infinite(upper) and upper > 0
        if first is None or (last is None and not endless):
            return arb("nan")
        each = term._cost(digits) + 3 * _ROOT_SUM_COST * node.function.has(sp.Integral)
        if last is not None and (last - first) * each > _OPERATIONS * 3 // 4:
            return arb("nan")
        total, value, small = arb(0 if is_sum else 1), arb(0), 0.0
        for i in range(first, first + 20 * digits if last is None else last + 1):
            before, value = value, term._value({**point, index: sp.Integer(i)}, digits)
            total = total + value if is_sum else total * value
            if not is_defined(total):
                return total
            if endless and i - first > _LATEST_PEAK and abs(value) > abs(before) > 0:
                break
            # Terms that are exactly zero may only be waiting, as those of C(i, 20) are.
            step = _SERIES_TAIL / _LATEST_PEAK if value.is_zero() else 1
            small = small + step if endless and abs(value) < abs(total) * arb(10) ** -(digits + 5) else 0
            if small >= _SERIES_TAIL:
                return total * arb(1, arb(10) ** -digits)
        return arb("nan") if endless else total

    def _by_numerics(self, node: Expr, point: Point, digits: int) -> Ball:
        from symrel.algebra.numeric.precise import expression_value
        from symrel.algebra.numeric.sampling import Shared

        digits = min(digits, _INTEGRAL_DIGITS) if node.has(sp.Integral) else digits
        weight = _step_weight(node)
        self.budget.spend(_ROOT_SUM_COST)
        # Quadrature counts each batch of samples against this before it takes them.
        steps = Shared(min(self.budget.left * _STEPS_PER_OPERATION // weight, _MOST_INTEGRAL_STEPS))
        try:
            with steps.in_force():
                known = node.xreplace(self._dummies(node, point))
                value = around(expression_value(known, self._named(point), digits), digits)
        except ModelError:
            value = arb("nan")
        except TooLarge:
            raise TooLarge(_TOO_LONG) from None
        self.budget.spend(steps.spent * weight // _STEPS_PER_OPERATION)
        return value

    def _dummies(self, node: Expr, point: Point) -> Point:
        return {
            x: point[x] for x in node.free_symbols if x in point and (x.is_Dummy or not point[x].is_Rational)
        }

    def _named(self, point: Point) -> dict[str, Expr]:
        return {x.name: value for x, value in point.items() if not x.is_Dummy and value.is_Rational}
