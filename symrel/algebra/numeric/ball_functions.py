"""The operations of a graph on FLINT's balls. One that cannot be done gives a ball that is not finite."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import flint
from flint import arb, arb_poly

from symrel.errors import TooLarge

ZERO, ONE, UNKNOWN = arb(0), arb(1), arb.nan()
_UNDECIDED = arb(0.5, 0.5)
# Past this shape, FLINT's lower incomplete gamma function is slow or gives no digits.
_LARGE_SHAPE = 200
# The series takes about twelve times the root of the shape in terms.
_LARGEST_SHAPE = 10**9
_MINUTE = arb((1, -(10**6)))


def _beta(a: Any, b: Any, x: Any, y: Any) -> Any:
    """I_x(a, b) with y = 1 - x. For whole a and b, the chance of a or more successes in a + b - 1 trials."""
    if not (a.is_integer() and b.is_integer() and a > 0 and b > 0):
        return x.beta_lower(a, b, regularized=1)
    if x.is_zero() or y.is_zero():
        return ZERO if x.is_zero() else ONE
    wins, losses = int(a.unique_fmpz()), int(b.unique_fmpz())
    if x.mid() * (a + b) > a:
        return 1 - _binomial_tail(losses, wins, y, x)
    return _binomial_tail(wins, losses, x, y)


def _binomial_tail(a: int, b: int, x: Any, y: Any) -> Any:
    """The same where its terms fall: at least as fast as at the first step, and as a bell curve does."""
    odds, bits = x / y, flint.ctx.prec
    if not odds.is_finite():
        return UNKNOWN
    fall = abs(float(odds)) * b / a
    enough = min(
        bits / -math.log2(fall) if 0 < fall < 1 else math.inf, bits + math.sqrt(2 * bits * min(a, b))
    )
    count = min(b, 1 << math.ceil(math.log2(enough + 4)))
    series, following = _binomial_series(a, b, count, bits)
    total = series(odds)
    if count < b:
        ratio = odds.abs_upper() * (b - count) / (a + count)
        total += following * _power(odds, arb(count)) / (1 - ratio) * arb(0, 1) if ratio < 1 else UNKNOWN
    return total * _power(x, arb(a)) * _power(y, arb(b - 1))


@lru_cache(maxsize=64)
def _binomial_series(a: int, b: int, count: int, bits: int) -> tuple[Any, Any]:
    """The polynomial of `count` binomial coefficients from C(a + b - 1, a) on, and the one that follows."""
    ways = [_binomial(arb(a + b - 1), arb(a))]
    for step in range(1, count + 1):
        ways.append(ways[-1] * (b - step) / (a + step))
    return arb_poly(ways[:-1]), ways[-1]


def _binomial(n: Any, k: Any) -> Any:
    if k.is_integer():
        return n.bin(k.unique_fmpz()) if k >= 0 else ZERO
    return (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma()


def _check_shape(a: Any, x: Any) -> None:
    if a > _LARGEST_SHAPE and abs(x - a) * 1000 < a:
        raise TooLarge(
            f"a gamma law with a shape above {_LARGEST_SHAPE:,} takes too long near its mean; "
            "use a lognormal law with sigma = 1/sqrt(shape), which is all but the same"
        )


def _gamma_p(a: Any, x: Any) -> Any:
    if x.is_zero():
        return ZERO
    if not a > _LARGE_SHAPE:
        return x.gamma_lower(a, regularized=1)
    _check_shape(a, x)
    if not x < a:
        return 1 - _gamma_q(a, x)
    term = total = x**a * (-x).exp() * (a + 1).rgamma()
    negligible, below = total.abs_upper() * arb((1, -flint.ctx.prec)), a + 1
    while term.abs_upper() > negligible:
        term *= x / below
        total += term
        below += 1
    return total + term / (1 - x / below) * arb(0, 1)


def _gamma_q(a: Any, x: Any) -> Any:
    _check_shape(a, x)
    if a > _LARGE_SHAPE and x < a:
        return 1 - _gamma_p(a, x)
    return ONE if x.is_zero() else x.gamma_upper(a, regularized=1)


def _power(base: Any, exponent: Any) -> Any:
    if base.contains(0) and exponent > 0:
        if base.is_zero():
            return ZERO
        if exponent.is_integer():
            return arb(0, base.abs_upper() ** exponent)
    return base**exponent


def _linear_at_zero(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """FLINT's expm1 and log1p keep only 30 bits of a number whose exponent is itself huge."""
    return lambda x: x * (1 + x * arb(0, 1)) if abs(x) < _MINUTE else function(x)


def _where(condition: Any, a: Any, b: Any) -> Any:
    return b if condition.is_zero() else a if condition.is_exact() else UNKNOWN


_SAME = "exp log sqrt floor sin cos tan asin acos atan sinh cosh tanh erf erfc gamma lgamma digamma"
BALL_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(arb, name) for name in _SAME.split()},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    "expm1": _linear_at_zero(arb.expm1),
    "log1p": _linear_at_zero(arb.log1p),
    "div": operator.truediv,
    "pow": _power,
    "mod": lambda a, b: a - b * (a / b).floor(),
    "sign": lambda x: x.sgn() if x.is_finite() else UNKNOWN,
    "min": arb.min,
    "max": arb.max,
    "lt": lambda a, b: ONE if a < b else ZERO if a >= b else _UNDECIDED,
    "le": lambda a, b: ONE if a <= b else ZERO if a > b else _UNDECIDED,
    "eq": lambda a, b: ONE if a == b else ZERO if a != b else _UNDECIDED,
    "where": _where,
    "complement": ONE.__sub__,
    "uncertain": lambda x, error: x + arb(0, error.abs_upper()),
    "binomial": _binomial,
    "gamma_p": _gamma_p,
    "gamma_q": _gamma_q,
    "beta_p": lambda a, b, x: _beta(a, b, x, 1 - x),
    "beta_q": lambda a, b, x: _beta(b, a, 1 - x, x),
}
