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
    # What is wrong with the values of the arguments taken together, if anything.
    fault: Callable[..., str | None] = lambda *values: None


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
    # Where the rates are equal, this has the limit's value and its first derivatives.
    alike = repair * time * sp.exp(-(rate + repair) * time / 2)
    if rate == repair or repair == 0:
        return alike
    unlike = repair * (sp.exp(-rate * time) - sp.exp(-repair * time)) / (repair - rate)
    return sp.Piecewise((alike, sp.Eq(rate, repair, evaluate=False)), (unlike, True), evaluate=False)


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


def _matrix_power(matrix: sp.Matrix, n: Expr) -> sp.Matrix:
    """The power of a 2 by 2 matrix is a multiple of it plus a multiple of the identity."""
    middle = matrix.trace() / 2
    square = middle**2 - (matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])
    gap = sp.Pow(sp.Abs(square, evaluate=False), sp.S.Half, evaluate=False)
    radius, angle = sp.sqrt(middle**2 + gap**2), sp.acos(middle / sp.sqrt(middle**2 + gap**2), evaluate=False)
    real = sp.Gt(square, 0, evaluate=False)

    def either(if_real: Expr, if_complex: Expr) -> Expr:
        return sp.Piecewise((if_real, real), (if_complex, True), evaluate=False)

    high, low = (middle + gap) ** n, (middle - gap) ** n
    even = either((high + low) / 2, radius**n * sp.cos(n * angle, evaluate=False))
    odd = either((high - low) / 2, radius**n * sp.sin(n * angle, evaluate=False)) / gap
    return odd * (matrix - middle * sp.eye(2)) + even * sp.eye(2)


def _full_test(*arguments: Expr) -> Expr:
    """The state is (working, in repair); the rest is failed unseen. A period maps it to M x + b."""
    rate, test_rate, repair, interval, first, gamma, duration, available, coverage, omega, time = arguments

    def restored(span: Expr) -> Expr:
        return (1 - omega) * _back_in_service(rate, repair, span)

    def passes(span: Expr) -> Expr:
        return (1 - gamma) * sp.exp(-test_rate * span)

    def testing(span: Expr) -> sp.Matrix:
        return sp.Matrix(
            [[passes(span), restored(span)], [-coverage * passes(span), sp.exp(-repair * span) - coverage]]
        )

    def waiting(span: Expr) -> sp.Matrix:
        return sp.Matrix([[sp.exp(-rate * span), restored(span)], [0, sp.exp(-repair * span)]])

    found = sp.Matrix([0, coverage])
    period, added = waiting(interval - duration) * testing(duration), waiting(interval - duration) * found
    (a, b), (c, d) = (sp.eye(2) - period).tolist()
    steady = sp.Matrix([[d, -b], [-c, a]]) * added / (a * d - b * c)
    periods = sp.Max(sp.floor((time - first) / interval), 0)
    state = steady + _matrix_power(period, periods) * (sp.Matrix([sp.exp(-rate * first), 0]) - steady)
    since = time - first - interval * periods
    in_test = available * passes(since) * state[0] + restored(since) * state[1]
    after_test = (waiting(since - duration) * (testing(duration) * state + found))[0]
    cases = (sp.exp(-rate * time), time <= first), (in_test, since <= duration), (after_test, True)
    return 1 - sp.Piecewise(*cases, evaluate=False)


def _full_test_fault(*values: Expr) -> str | None:
    rate, _, repair, interval, _, _, duration, *_ = values
    if duration > interval:
        return "its test lasts longer than the time between tests"
    return "its failure rate equals its repair rate; change one slightly" if rate and rate == repair else None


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
_FULL_TEST = (
    _RATE,
    Argument("lambda_test", -1, Domain.NONNEGATIVE),
    _REPAIR,
    _INTERVAL,
    _FIRST_TEST,
    _ON_DEMAND,
    Argument("pi", 1, Domain.NONNEGATIVE),
    *(Argument(stem, 0, Domain.PROBABILITY) for stem in ("x", "sigma", "omega")),
)

# For each tag, its forms, which differ in their number of arguments.
BUILT_INS = {
    "exponential": [BuiltIn((_RATE,), _failed_within)],
    "GLM": [BuiltIn((_ON_DEMAND, _RATE, _REPAIR), _glm)],
    "Weibull": [BuiltIn(_WEIBULL, _weibull)],
    "periodic-test": [
        BuiltIn((_RATE, _INTERVAL, _FIRST_TEST), _instant_repair),
        BuiltIn((_RATE, _REPAIR, _INTERVAL, _FIRST_TEST), _timed_repair),
        BuiltIn(_FULL_TEST, _full_test, _full_test_fault),
    ],
}
