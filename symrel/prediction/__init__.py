"""Failure rates from stress. Every result is symbolic, and brings its steps into derivations."""

from symrel.prediction.currents import Current, arm_currents, inverter_currents
from symrel.prediction.family import Family, Input
from symrel.prediction.fides import Phase, cycling_factor, fides_rate, thermal_factor
from symrel.prediction.handbook import families, part_stress
from symrel.prediction.heating import device_loss, junction_temperature
from symrel.prediction.rates import mission_rate, rate_from_fit, rate_from_mttf, rate_from_survival

__all__ = [
    "Current",
    "Family",
    "Input",
    "Phase",
    "arm_currents",
    "cycling_factor",
    "device_loss",
    "families",
    "fides_rate",
    "inverter_currents",
    "junction_temperature",
    "mission_rate",
    "part_stress",
    "rate_from_fit",
    "rate_from_mttf",
    "rate_from_survival",
    "thermal_factor",
]
