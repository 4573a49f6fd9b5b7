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
from symrel.prediction.quantity import Quantity, define, left_open, name_of
from symrel.prediction.ranges import bounds, demand, of, possible_temperature
from symrel.prediction.rates import HOURS_PER_FIT, Rate, define_rate, mission_rate

_COMMON = {
    "N0": 2,
    "theta0": 12,
    "p": sp.Rational(1, 3),
    "m": 1.9,
    "pi_in": 3.3837,
    "pi_pm": 0.71,
    "pi_pr": 4,
}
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
        demand(self.hours, Domain.NONNEGATIVE, "the hours of a phase", None).check()
        if exact(self.cycles, "cycles") != 0 and self.swing is None:
            raise ModelError("a phase with cycles needs their swing, in K")
        if self.cycles == 0 and any(x is not None for x in (self.swing, self.peak, self.cycle_hours)):
            raise ModelError("a phase with a swing, a peak or a cycle length needs its number of cycles")


def thermal_factor(
    device: str, temperature: Any, *, name: str | None = None, strict: bool = False, **constants: Any
) -> Quantity:
    """α exp(β (1/293 - 1/(T + 273))), with T in °C. The keywords are those of `fides_rate`."""
    return _Device(device, constants, strict, name).thermal(temperature, name_of(name, temperature))


def cycling_factor(
    device: str, phase: Phase, *, name: str | None = None, strict: bool = False, **constants: Any
) -> Quantity:
    """The factor for the thermal cycles of a phase. The keywords are those of `fides_rate`."""
    if not isinstance(phase, Phase) or phase.swing is None:
        raise ModelError("the cycling factor needs a Phase with cycles and their swing", element=name)
    name = name_of(name, phase.peak, phase.temperature, phase.swing)
    return _Device(device, constants, strict, name).cycling(phase, name)


def fides_rate(
    device: str, conditions: Any, *, name: str | None = None, strict: bool = False, **constants: Any
) -> Rate:
    """The rate per hour of an "igbt", a "diode" or a "capacitor".

    `conditions` is a steady temperature in °C, a `Phase`, or a mission profile as a list of phases. Further
    keywords override the constants, so they also describe any other device. `lambda_th` and `lambda_tc` are
    in FIT. Outside the device's range it warns, or with `strict` refuses.
    """
    model = _Device(device, constants, strict, name)
    if isinstance(conditions, str) or not isinstance(conditions, Iterable):
        phase = conditions if isinstance(conditions, Phase) else Phase(1, conditions)
        return model.rate(phase, name_of(name, phase.temperature))
    phases = list(conditions)
    if not all(isinstance(phase, Phase) for phase in phases):
        raise ModelError("a mission profile is a list of Phase objects", element=name)
    rates = [(x.hours, model.rate(x, f"{name or 'phase'} {number}")) for number, x in enumerate(phases, 1)]
    return mission_rate(rates, name=name)


class _Device:
    def __init__(self, device: str, constants: dict[str, Any], strict: bool, name: str | None) -> None:
        if not isinstance(device, str) or device not in _DEVICES:
            advice = suggestion(str(device), _DEVICES) or f"; the devices are {', '.join(_DEVICES)}"
            raise ModelError(f'there is no FIDES device "{device}"{advice}')
        known = _DEVICES[device]
        for key in constants:
            if key not in known:
                advice = suggestion(key, known) or f"; the constants are {', '.join(known)}"
                raise ModelError(f'FIDES has no constant "{key}"{advice}', element=key)
        self.device, self.constants, self.strict = device, known | constants, strict
        self.given = left_open(
            demand(value, Domain.POSITIVE if key in ("N0", "theta0") else Domain.NONNEGATIVE, key, name)
            for key, value in constants.items()
        )

    def thermal(self, temperature: Any, name: str | None) -> Quantity:
        T, alpha, beta = sp.symbols("temperature alpha beta")
        formula = alpha * sp.exp(beta * (sp.Rational(1, 293) - 1 / (T + 273)))
        given = self._in_range(temperature, "the temperature", name)
        operands = self._operands(formula, temperature=temperature)
        return define("Thermal factor", "pi_th", name, "", formula, operands, given)

    def cycling(self, phase: Phase, name: str | None) -> Quantity:
        peak = phase.temperature if phase.peak is None else phase.peak
        given = [
            demand(phase.cycles, Domain.NONNEGATIVE, "the number of cycles", name),
            demand(phase.hours, Domain.POSITIVE, "the hours with cycles", name),
            demand(phase.swing, Domain.NONNEGATIVE, "the swing", name),
        ]
        given, longest = list(left_open(given)), exact(self.constants["theta0"])
        if phase.cycle_hours is None:
            # The same as below with cycles of hours / cycles, but also right for no cycles at all.
            counted = 1 / sp.Max(1, longest * exact(phase.cycles) / exact(phase.hours))
        else:
            given.append(demand(phase.cycle_hours, Domain.NONNEGATIVE, "the length of a cycle", name))
            counted = sp.Min(exact(phase.cycle_hours), longest) / longest
        gamma, N0, N, hours, length, p, swing, m, top = sp.symbols("gamma N0 N hours length p swing m peak")
        # These two are symbols only so that SymPy does not multiply them into the brackets.
        activation, reference = sp.symbols("activation reference")
        heat = sp.exp(activation * (sp.Rational(1, 313) - 1 / (top + 273)))
        formula = gamma * 24 / N0 * N / hours * length**p * (swing / reference) ** m * heat
        conditions = {"N": phase.cycles, "hours": phase.hours, "length": counted, "swing": phase.swing}
        operands = self._operands(formula, **conditions, peak=peak, activation=1414, reference=20)
        given += self._in_range(peak, "the peak temperature", name)
        return define("Cycling factor", "pi_tc", name, "", formula, operands, given)

    def rate(self, phase: Phase, name: str | None) -> Rate:
        thermal = self.thermal(phase.temperature, name) if phase.operating else 0
        cycling = 0 if phase.cycles == 0 else self.cycling(phase, name)
        lambda_th, lambda_tc, pi_th, pi_tc = sp.symbols("lambda_th lambda_tc pi_th pi_tc")
        formula = (lambda_th * pi_th + lambda_tc * pi_tc) * sp.Mul(*sp.symbols("pi_in pi_pm pi_pr scale"))
        operands = self._operands(formula, pi_th=thermal, pi_tc=cycling, scale=1 / HOURS_PER_FIT)
        return define_rate("Rate, by FIDES", name, sp.S.One, formula, operands, self.given)

    def _operands(self, formula: sp.Expr, **conditions: Any) -> dict[sp.Symbol, Any]:
        values = {sp.Symbol(key): value for key, value in (self.constants | conditions).items()}
        return {symbol: value for symbol, value in values.items() if formula.has(symbol)}

    def _in_range(self, value: Any, what: str, name: str | None) -> list[Requirement]:
        why, highest = f'where the range of the FIDES device "{self.device}" ends', _HIGHEST[self.device]
        ends = bounds(value, _LOWEST, highest, of(what, name), name, unit="°C", why=why, refuse=self.strict)
        return [possible_temperature(value, what, name), *ends]
