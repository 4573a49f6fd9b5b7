"""The thermal and cycling terms of FIDES 2009, in the form and with the constants of Li et al., 2018.

doi:10.16081/j.issn.1006-6047.2018.10.017. Humidity, vibration and chemical stress are not covered.
"""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError, suggestion
from symrel.model.requirements import Domain, Requirement
from symrel.prediction.quantity import Quantity, define, name_of
from symrel.prediction.ranges import bounds, demand, of, possible_temperature
from symrel.prediction.rates import HOURS_PER_FIT, Rate, define_rate, mission_rate

_CYCLING = {"N0": 2, "theta0": 12, "p": sp.Rational(1, 3), "m": 1.9}
_COMMON = {**_CYCLING, "pi_in": 3.3837, "pi_pm": 0.71, "pi_pr": 4}
_SEMICONDUCTOR = {"lambda_tc": 0.03333, "alpha": 1, "beta": 8122.8, "gamma": 1, **_COMMON}
_DEVICES: dict[str, dict[str, Any]] = {
    "igbt": {"lambda_th": 0.3021, **_SEMICONDUCTOR},
    "diode": {"lambda_th": 0.1574, **_SEMICONDUCTOR},
    "capacitor": {
        "lambda_th": 0.4,
        "lambda_tc": 0.4,
        "alpha": 0.85,
        "beta": 4641.6,
        "gamma": 0.14,
        **_COMMON,
    },
}
# Our own bounds, in °C: the study states none.
_LOWEST, _HIGHEST = -55, {"igbt": 175, "diode": 175, "capacitor": 125}


@dataclass(frozen=True)
class Phase:
    """`hours` at `temperature`, with `cycles` of `cycle_hours` each, by `swing` K up to `peak`.

    Temperatures are in °C. `peak` defaults to `temperature`, and `cycle_hours` to `hours / cycles`. A phase
    that is not `operating` has no thermal term.
    """

    hours: Any
    temperature: Any
    _: KW_ONLY
    cycles: Any = 0
    swing: Any = None
    peak: Any = None
    cycle_hours: Any = None
    operating: bool = True

    def __post_init__(self) -> None:
        if exact(self.cycles, "cycles") != 0 and self.swing is None:
            raise ModelError("a phase with cycles needs their swing, in K")
        if self.cycles == 0 and any(x is not None for x in (self.swing, self.peak, self.cycle_hours)):
            raise ModelError("a phase with a swing, a peak or a cycle length needs its number of cycles")


def thermal_factor(
    temperature: Any, *, alpha: Any = 1, beta: Any = 8122.8, name: str | None = None
) -> Quantity:
    """α exp(β (1/293 - 1/(T + 273))), with T in °C. β is the activation energy as a temperature, in K."""
    name = name_of(name, temperature)
    return _thermal(temperature, alpha, beta, name, [])


def _thermal(temperature: Any, alpha: Any, beta: Any, name: str | None, more: list[Any]) -> Quantity:
    T, a, b = sp.symbols("temperature alpha beta")
    given = [
        possible_temperature(temperature, "the temperature", name),
        demand(alpha, Domain.NONNEGATIVE, "alpha", name),
    ]
    formula = a * sp.exp(b * (sp.Rational(1, 293) - 1 / (T + 273)))
    return define(
        "Thermal factor", "pi_th", name, "", formula, {T: temperature, a: alpha, b: beta}, given + more
    )


def cycling_factor(
    cycles: Any,
    hours: Any,
    swing: Any,
    peak: Any,
    *,
    cycle_hours: Any = None,
    gamma: Any = 1,
    N0: Any = _CYCLING["N0"],
    theta0: Any = _CYCLING["theta0"],
    p: Any = _CYCLING["p"],
    m: Any = _CYCLING["m"],
    name: str | None = None,
) -> Quantity:
    """The factor for `cycles` in `hours`, each `cycle_hours` long, by `swing` K up to `peak` °C.

    Other implementations of FIDES have `theta0=2`, where the study has 12.
    """
    name = name_of(name, peak, swing)
    given: list[Requirement] = [
        demand(cycles, Domain.NONNEGATIVE, "the number of cycles", name),
        demand(hours, Domain.POSITIVE, "the hours with cycles", name),
        demand(swing, Domain.NONNEGATIVE, "the swing", name),
        possible_temperature(peak, "the peak temperature", name),
        demand(theta0, Domain.POSITIVE, "theta0", name),
        demand(N0, Domain.POSITIVE, "N0", name),
    ]
    for requirement in given:
        requirement.check()
    if cycle_hours is None:
        # The same as below with cycles of hours / cycles, but also right for no cycles at all.
        counted = 1 / sp.Max(1, exact(theta0) * exact(cycles) / exact(hours))
    else:
        given.append(demand(cycle_hours, Domain.NONNEGATIVE, "the length of a cycle", name))
        counted = sp.Min(exact(cycle_hours), exact(theta0)) / exact(theta0)
    operands = {"gamma": gamma, "N0": N0, "N": cycles, "hours": hours, "length": counted, "p": p}
    operands |= {"swing": swing, "m": m, "peak": peak}
    g, n0, n, t, length, p_, dT, m_, top = symbols = sp.symbols(list(operands))
    # These two are symbols only so that SymPy does not multiply them into the brackets.
    activation, twenty = sp.symbols("activation reference")
    heat = sp.exp(activation * (sp.Rational(1, 313) - 1 / (top + 273)))
    formula = g * 24 / n0 * n / t * length**p_ * (dT / twenty) ** m_ * heat
    values = {**dict(zip(symbols, operands.values(), strict=True)), activation: 1414, twenty: 20}
    return define("Cycling factor", "pi_tc", name, "", formula, values, given)


def fides_rate(
    device: str,
    conditions: Any,
    name: str | None = None,
    *,
    strict: bool = False,
    **constants: Any,
) -> Rate:
    """The rate per hour of an "igbt", a "diode" or a "capacitor".

    `conditions` is a steady temperature in °C, a `Phase`, or a mission profile as a list of phases. The
    keywords override the constants, so they also describe any other device. `lambda_th` and `lambda_tc` are
    in FIT.
    """
    if device not in _DEVICES:
        advice = suggestion(str(device), _DEVICES) or f"; the devices are {', '.join(_DEVICES)}"
        raise ModelError(f'there is no FIDES device "{device}"{advice}')
    known = _DEVICES[device]
    for key, value in constants.items():
        if key not in known:
            advice = suggestion(key, known) or f"; the constants are {', '.join(known)}"
            raise ModelError(f'FIDES has no constant "{key}"{advice}', element=key)
        demand(value, Domain.NONNEGATIVE, key, name).check()
    settings = {**known, **constants}
    if isinstance(conditions, str) or not isinstance(conditions, Iterable):
        phase = conditions if isinstance(conditions, Phase) else Phase(1, conditions)
        return _phase_rate(device, phase, settings, name_of(name, phase.temperature), strict)
    phases = list(conditions)
    if not all(isinstance(phase, Phase) for phase in phases):
        raise ModelError("a mission profile is a list of Phase objects", element=name)
    rates = [
        (phase.hours, _phase_rate(device, phase, settings, f"{name or 'phase'} {number}", strict))
        for number, phase in enumerate(phases, 1)
    ]
    return mission_rate(rates, name=name)


def _phase_rate(device: str, phase: Phase, settings: dict[str, Any], name: str | None, strict: bool) -> Rate:
    def in_range(value: Any, what: str) -> list[Any]:
        why = f'where the range of the FIDES device "{device}" ends'
        what = of(what, name)
        return bounds(value, _LOWEST, _HIGHEST[device], what, name, unit="°C", why=why, refuse=strict)

    thermal: Any = 0
    cycling: Any = 0
    given = []
    if phase.operating:
        limits = in_range(phase.temperature, "the temperature")
        thermal = _thermal(phase.temperature, settings["alpha"], settings["beta"], name, limits)
    if phase.cycles != 0:
        peak = phase.temperature if phase.peak is None else phase.peak
        shape = {key: settings[key] for key in (*_CYCLING, "gamma")}
        cycling = cycling_factor(
            phase.cycles, phase.hours, phase.swing, peak, cycle_hours=phase.cycle_hours, name=name, **shape
        )
        given = in_range(peak, "the peak temperature")
    operands = {key: settings[key] for key in ("lambda_th", "lambda_tc", "pi_in", "pi_pm", "pi_pr")}
    operands |= {"pi_th": thermal, "pi_tc": cycling, "scale": 1 / HOURS_PER_FIT}
    l_th, l_tc, pi_in, pi_pm, pi_pr, pi_th, pi_tc, scale = symbols = sp.symbols(list(operands))
    formula = (l_th * pi_th + l_tc * pi_tc) * pi_in * pi_pm * pi_pr * scale
    values = dict(zip(symbols, operands.values(), strict=True))
    return define_rate("Rate, by FIDES", name, sp.S.One, formula, values, given)
