"""The built-in part-stress models.

They are the part of the handbook of Borovikov, Tsyrelchuk and Troyan (2010) that Vostrikov et al. (2021)
quote. That study states no range of validity, so every range here is ours; docs/prediction.md gives the
reasons.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import sympy as sp
from sympy import exp

from symrel.errors import ModelError, suggestion, warn
from symrel.prediction.family import Family, Input, Prediction
from symrel.prediction.rates import Rate

SOURCE = (
    "Borovikov, Tsyrelchuk and Troyan, 2010, as quoted by Vostrikov, Daneev, Menaker and Sizykh, 2021, "
    "doi:10.37313/1990-5378-2021-23-6-126-139; the ranges are symrel's"
)

T, s, C, R, N, rise = sp.symbols("temperature load microfarads ohms elements rise")
A, B, G, H, J, L, S, Ns, Nt, Tm = sp.symbols("A B G H J L S Ns Nt Tm")
_LOAD = Input(0, 1)


def _ambient(highest: int) -> Input:
    return Input(-60, highest, "°C")


def _transformer(name: str, base_fit: float | None) -> Family:
    hot_spot = T + rise * (3 * s**2 + 1) / 4 + 273
    inputs = {"temperature": _ambient(85), "load": _LOAD, "rise": Input(0, 50, "K", default=10)}
    constants = {"A": 0.891, "Tm": 352, "G": 14}
    return Family(name, base_fit, {"stress": A * exp((hot_spot / Tm) ** G)}, inputs, constants, SOURCE)


def _coil() -> Family:
    # Two cases in place of max(T - 50, 0), whose power 0.8 has no derivative anywhere below 50 °C.
    cool = 0.46 + 0.54 * s**3.5
    warm = 0.46 + 0.012 * (T - 50) ** 1.3 + 0.54 * s**3.5 * exp(0.2 * (T - 50) ** 0.8)
    factors = {"stress": sp.Piecewise((warm, T > 50), (cool, True))}
    return Family("coil", 10, factors, {"temperature": _ambient(85), "load": _LOAD}, {}, SOURCE)


def _capacitor(name: str, base_fit: float, size: sp.Expr, largest: int, **constants: float) -> Family:
    stress = A * ((s / Ns) ** H + 1) * exp(B * ((T + 273) / Nt) ** G)
    inputs = {"temperature": _ambient(85), "load": _LOAD, "microfarads": Input(None, largest, "µF")}
    return Family(name, base_fit, {"stress": stress, "capacitance": size}, inputs, constants, SOURCE)


def _resistor() -> Family:
    above_freezing = sp.Mul(sp.Rational(1, 273), T + 273, evaluate=False)
    factors = {
        "stress": A * exp(B * ((T + 273) / Nt) ** G) * exp((s / Ns * above_freezing**J) ** H),
        # The study has 1 up to 100 Ω and 0.7 from 2.2 to 10 kΩ. The step at 1 kΩ is our reading.
        "resistance": sp.Piecewise((1, R < 1000), (0.7, True)),
    }
    inputs = {"temperature": _ambient(125), "load": _LOAD, "ohms": Input(0, 10_000, "Ω")}
    constants = {"A": 0.26, "B": 0.5078, "Nt": 343, "G": 9.278, "Ns": 0.878, "J": 1, "H": 0.886}
    return Family("resistor", 44, factors, inputs, constants, SOURCE)


def _semiconductor(
    name: str, base_fit: float | None, constants: dict[str, float], **factors: float
) -> Family:
    junction = 273 + T + 150 * s
    stress = A * exp(Nt / junction + (junction / Tm) ** L)
    inputs = {"temperature": _ambient(125), "load": _LOAD}
    return Family(name, base_fit, {"stress": stress, **factors}, inputs, {**constants, "Tm": 448}, SOURCE)


def _circuit(name: str, base_fit: float, **constants: float) -> Family:
    factors = {"stress": exp(B * (T - 25)), "complexity": A * N**S, "package": 1, "supply": 1}
    inputs = {"temperature": _ambient(125), "elements": Input(None, 10_000)}
    return Family(name, base_fit, factors, inputs, constants, SOURCE)


_DIODE = {"A": 44.1025, "Nt": -2138, "L": 17.7}
_BUILT_IN = [
    _transformer("transformer", None),
    _transformer("power_transformer", 7.2),
    _transformer("pulse_transformer", 1.9),
    _coil(),
    _capacitor("film_capacitor", 28, C**0.05, 1000, A=9.259e-3, B=2.5, Nt=358, G=18, Ns=0.4, H=5),
    _capacitor(
        "electrolytic_capacitor", 173, 0.2 * C**0.23, 100_000, A=0.0359, B=4.09, Nt=358, G=5.9, Ns=0.55, H=3
    ),
    _resistor(),
    _semiconductor("zener_diode", 4.1, {"A": 2.1935, "Nt": -800, "L": 14}),
    _semiconductor("diode", None, _DIODE, function=1, current=1, voltage=1),
    _semiconductor("pulse_diode", 25, _DIODE, current=1),
    _semiconductor("rectifier_diode", 91, _DIODE, function=1.5, current=1, voltage=0.7),
    _semiconductor("field_effect_transistor", 65, {"A": 5.2, "Nt": -1162, "L": 13.8}, function=0.7),
    _circuit("analog_circuit", 28, B=0.023, A=0.478, S=0.253),
    _circuit("digital_circuit", 23, B=0.021, A=0.336, S=0.288),
]
families: Mapping[str, Family] = MappingProxyType({family.name: family for family in _BUILT_IN})


def part_stress(
    family: str | Family, *, name: str | None = None, strict: bool = False, **settings: Any
) -> Rate:
    """The rate per hour of a part of a built-in family, or of a `Family` of your own.

    The keywords give its inputs, such as `temperature` in °C and `load` as a share of the rating. They may
    also override `base_fit`, a constant such as `G`, or a whole factor such as `quality_factor`. Outside the
    model's range it warns, or with `strict` refuses.
    """
    if not isinstance(family, Family):
        if not isinstance(family, str) or family not in families:
            advice = suggestion(str(family), families) or f"; the families are {', '.join(families)}"
            raise ModelError(f'there is no family "{family}"{advice}')
        family = families[family]
    prediction = Prediction(family, settings, name, strict)
    for _, complaint in prediction.complaints():
        warn(complaint)
    return prediction.rate(name)
