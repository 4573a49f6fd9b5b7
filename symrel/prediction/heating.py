"""From a device's current to its loss, and from its loss to its junction temperature."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError
from symrel.model.requirements import Domain
from symrel.prediction.currents import Current
from symrel.prediction.quantity import Quantity, define, name_of
from symrel.prediction.ranges import demand, possible_temperature


def device_loss(
    current: Current,
    threshold: Any,
    resistance: Any,
    *,
    frequency: Any = 0,
    switching_energy: Sequence[Any] = (0, 0, 0),
    name: str | None = None,
) -> Quantity:
    """The loss in W: I_mean U0 + R I_rms² + f (a + b I_mean + c I_rms²).

    `threshold` U0 is in V, `resistance` in Ω and `frequency` in Hz. `switching_energy` is (a, b, c) in J,
    J/A and J/A².
    """
    if not isinstance(current, Current):
        raise ModelError(
            f"the current must be a Current(mean, rms), not {type(current).__name__}", element=name
        )
    if not isinstance(switching_energy, Sequence) or len(switching_energy) != 3:
        raise ModelError("switching_energy must be its three coefficients (a, b, c)", element=name)
    name = name_of(name, current.mean)
    if (
        any(exact(x, "a switching energy") != 0 for x in switching_energy)
        and exact(frequency, "the frequency") == 0
    ):
        raise ModelError("switching energies need the switching frequency", element=name)
    checked = {"the threshold voltage": threshold, "the resistance": resistance, "the frequency": frequency}
    measured = {"the mean current": current.mean, "the RMS current": current.rms}
    checked |= {what: value for what, value in measured.items() if not isinstance(value, Quantity)}
    given = [demand(value, Domain.NONNEGATIVE, what, name) for what, value in checked.items()]
    if not any(isinstance(value, Quantity) for value in measured.values()):
        excess = exact(current.rms) - exact(current.mean)
        given.append(demand(excess, Domain.NONNEGATIVE, "the RMS less the mean current", name))
    mean, rms, U0, R, f, a, b, c = symbols = sp.symbols("mean rms threshold resistance frequency a b c")
    values = (current.mean, current.rms, threshold, resistance, frequency, *switching_energy)
    formula = mean * U0 + R * rms**2 + f * (a + b * mean + c * rms**2)
    return define("Loss", "P", name, "W", formula, dict(zip(symbols, values, strict=True)), given)


def junction_temperature(
    loss: Any, thermal_resistance: Any, sink: Any, *, name: str | None = None
) -> Quantity:
    """P R_th + T_sink in °C. `thermal_resistance` is that from the junction to the heat sink, in K/W."""
    name = name_of(name, loss)
    given = [
        demand(thermal_resistance, Domain.NONNEGATIVE, "the thermal resistance", name),
        possible_temperature(sink, "the heat sink's temperature", None),
    ]
    if not isinstance(loss, Quantity):
        given.append(demand(loss, Domain.NONNEGATIVE, "the loss", name))
    P, R, T = sp.symbols("loss thermal_resistance sink")
    operands = {P: loss, R: thermal_resistance, T: sink}
    return define("Junction temperature", "T_j", name, "°C", P * R + T, operands, given)
