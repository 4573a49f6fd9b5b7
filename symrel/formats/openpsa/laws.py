"""The built-in laws of Open-PSA, each as the probability of being failed at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from sympy import Expr

from symrel.model.requirements import Domain


@dataclass(frozen=True)
class Argument:
    # The stem of the parameter that a bare number in this position becomes.
    stem: str
    power: int
    domain: Domain


@dataclass(frozen=True)
class BuiltIn:
    """The time comes after `arguments`."""

    arguments: tuple[Argument, ...]
    probability: Callable[..., Expr]


def _failed_within(rate: Expr, time: Expr) -> Expr:
    return 1 - sp.exp(-rate * time)


def _glm(gamma: Expr, rate: Expr, repair: Expr, time: Expr) -> Expr:
    total = rate + repair
    if total == 0:
        return gamma
    return gamma * sp.exp(-total * time) + rate / total * _failed_within(total, time)


def _weibull(scale: Expr, shape: Expr, shift: Expr, time: Expr) -> Expr:
    age = time if shift == 0 else sp.Max(time - shift, 0)
    return 1 - sp.exp(-((age / scale) ** shape))


def _tests_before(interval: Expr, first: Expr, time: Expr) -> Expr:
    """The whole intervals since the first test, where a test that falls at `time` has not yet happened."""
    return sp.ceiling((time - first) / interval) - 1


def _instant_repair(rate: Expr, interval: Expr, first: Expr, time: Expr) -> Expr:
    since_test = time - first - interval * _tests_before(interval, first, time)
    return _failed_within(rate, sp.Piecewise((time, time <= first), (since_test, True)))


def _back_in_service(rate: Expr, repair: Expr, time: Expr) -> Expr:
    """The chance that a part whose repair is under way has been repaired, and has not failed again."""
    if rate == repair:
        return rate * time * sp.exp(-rate * time)
    return repair * (sp.exp(-rate * time) - sp.exp(-repair * time)) / (repair - rate)


def _timed_repair(rate: Expr, repair: Expr, interval: Expr, first: Expr, time: Expr) -> Expr:
    """Over one interval, q becomes a + b q: a fresh failure, or an old one that the test sent to repair."""

    def carried(span: Expr) -> Expr:
        return sp.exp(-rate * span) - _back_in_service(rate, repair, span)

    periods = sp.Max(_tests_before(interval, first, time), 0)
    steady = _failed_within(rate, interval) / (1 - carried(interval))
    at_last_test = steady + (_failed_within(rate, first) - steady) * carried(interval) ** periods
    since_test = time - first - interval * periods
    later = _failed_within(rate, since_test) + at_last_test * carried(since_test)
    return sp.Piecewise((_failed_within(rate, time), time <= first), (later, True))


_RATE = Argument("lambda", -1, Domain.NONNEGATIVE)
_REPAIR = Argument("mu", -1, Domain.NONNEGATIVE)
_ON_DEMAND = Argument("gamma", 0, Domain.PROBABILITY)
_INTERVAL = Argument("tau", 1, Domain.POSITIVE)
_FIRST_TEST = Argument("theta", 1, Domain.NONNEGATIVE)
_WEIBULL = (
    Argument("alpha", 1, Domain.POSITIVE),
    Argument("beta", 0, Domain.POSITIVE),
    Argument("t0", 1, Domain.NONNEGATIVE),
)

# For each tag, its forms, which differ in their number of arguments.
BUILT_INS = {
    "exponential": [BuiltIn((_RATE,), _failed_within)],
    "GLM": [BuiltIn((_ON_DEMAND, _RATE, _REPAIR), _glm)],
    "Weibull": [BuiltIn(_WEIBULL, _weibull)],
    "periodic-test": [
        BuiltIn((_RATE, _INTERVAL, _FIRST_TEST), _instant_repair),
        BuiltIn((_RATE, _REPAIR, _INTERVAL, _FIRST_TEST), _timed_repair),
    ],
}
