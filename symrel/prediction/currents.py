"""Mean and RMS currents of the devices in a half bridge, integrated in closed form."""

from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.model.parts import Definition
from symrel.model.requirements import Domain
from symrel.prediction.filling import written_out
from symrel.prediction.quantity import Quantity, define
from symrel.prediction.ranges import bounds, demand

_I, _K, _THETA, _M, _PHI = sp.symbols("current k theta modulation angle")
_SINE, _COSINE = sp.Dummy("sine"), sp.Dummy("cosine")


@dataclass(frozen=True)
class Current:
    """A device's current over one period, in A: predicted, or measured."""

    mean: Any
    rms: Any


def arm_currents(current: Any, modulation: Any, angle: Any) -> dict[str, Current]:
    """The currents in T1, D1, T2 and D2 of a submodule of a modular multilevel converter.

    The arm carries I (M cos φ / 4 + sin(x - φ) / 2), where `current` I is the amplitude on the AC side. The
    submodule is inserted for the share (1 - M sin x) / 2. `angle` φ is in radians, and 0 for an inverter.
    """
    k = _offset(current, modulation, angle)
    theta = define("Angle by which the arm current's zeros move", "theta", None, "", sp.asin(_K), {_K: k})
    wave = sp.Mul(sp.S.Half, _K + _SINE, evaluate=False)
    # With y = x - φ, the current is symmetric about y = π/2, so only the part of the share in sin y counts.
    inserted, bypassed = sp.S.Half - _K * _SINE, sp.S.Half + _K * _SINE
    devices = {"T1": (-1, inserted), "D1": (1, inserted), "T2": (1, bypassed), "D2": (-1, bypassed)}
    operands = {_I: current, _K: k, _THETA: theta}
    return {name: _current(name, wave, sign, share, operands) for name, (sign, share) in devices.items()}


def inverter_currents(current: Any, modulation: Any, angle: Any) -> dict[str, Current]:
    """The currents in each transistor T and each diode D of a two-level leg under sinusoidal modulation.

    The leg carries I sin(x - φ), and its upper switch is on for the share (1 + M sin x) / 2.
    """
    operands = {_I: current, _K: _offset(current, modulation, angle), _THETA: 0}
    share = sp.S.Half + _K * _SINE
    return {name: _current(name, _SINE, sign, share, operands) for name, sign in (("T", 1), ("D", -1))}


def _offset(current: Any, modulation: Any, angle: Any) -> Quantity:
    index = demand(modulation, Domain.NONNEGATIVE, "the modulation index", None)
    why = "where the share of time for which a device is on would leave the range from 0 to 1"
    given = [
        demand(current, Domain.NONNEGATIVE, "the amplitude of the current", None),
        index,
        *bounds(index.value, None, 1, index.what, None, why=why),
    ]
    reason = "Half the modulation index times the power factor"
    return define(reason, "kappa", None, "", _M * sp.cos(_PHI) / 2, {_M: modulation, _PHI: angle}, given)


def _current(name: str, wave: sp.Expr, sign: int, share: sp.Expr, operands: dict[sp.Symbol, Any]) -> Current:
    """A device conducts `sign * wave` while that is positive, for `share` of the time."""
    shifted = wave.has(_K)
    start, end = (-_THETA, sp.pi + _THETA) if sign > 0 else (sp.pi + _THETA, 2 * sp.pi - _THETA)
    y = sp.Dummy("y")
    results = []
    for power, kind, letter in ((1, "Mean", "I_mean"), (2, "RMS", "I_rms")):
        integrand = share * sign**power * wave**power
        closed = _I * sp.root(_mean(integrand, sign, shifted), power)
        result = define(f"{kind} current", letter, name, "A", closed, operands)
        names = {
            x: q.definitions[-1].symbol if isinstance(q, Quantity) else exact(q) for x, q in operands.items()
        }
        over_period = sp.Integral(integrand.xreplace({_SINE: sp.sin(y)}), (y, start, end)) / (2 * sp.pi)
        root = over_period if power == 1 else sp.Pow(over_period, sp.S.Half, evaluate=False)
        integral = written_out(sp.Mul(_I, root, evaluate=False), names)
        *earlier, last = result.definitions
        first = Definition(
            f"{last.reason[:-1]}, over the part of the period in which it conducts.", last.symbol, integral
        )
        results.append(replace(result, definitions=(*earlier, first, replace(last, reason="Integrate."))))
    return Current(*results)


def _mean(integrand: sp.Expr, sign: int, shifted: bool) -> sp.Expr:
    """The mean of a polynomial in sin y that counts only while `sign` times the wave is positive.

    Both ends have sin y = -k if the wave is `shifted`, and 0 otherwise. The integrals S(n) of sin(y)**n
    follow from n S(n) = (n - 1) S(n - 2) - [sin(y)**(n - 1) cos y].
    """
    edge, cosine = (-_K, _COSINE) if shifted else (sp.S.Zero, sp.S.One)
    width = sp.Dummy("width")
    moments = [width, 2 * sign * cosine]
    coefficients = sp.Poly(integrand, _SINE).all_coeffs()[::-1]
    for n in range(2, len(coefficients)):
        moments.append(((n - 1) * moments[n - 2] + 2 * sign * cosine * edge ** (n - 1)) / n)
    total = sp.expand(sum(c * moment for c, moment in zip(coefficients, moments, strict=False)))
    if not shifted:
        return sp.expand(total.xreplace({width: sp.pi}) / (2 * sp.pi))
    meanings = {width: sp.pi + 2 * sign * _THETA, _COSINE: sp.sqrt(1 - _K**2)}
    return sp.Add(*(sp.factor_terms(total.coeff(x)) / (2 * sp.pi) * value for x, value in meanings.items()))
