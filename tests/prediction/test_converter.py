"""FIDES, mission profiles, and the path from a current to a rate."""

import math

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import symrel as sr
from symrel import prediction as p

amplitude, index = sr.symbols("I M")
angle = sp.Symbol("phi", real=True)
ARM = p.arm_currents(amplitude, index, angle)
LEG = p.inverter_currents(amplitude, index, angle)


def by_quadrature(wave, share, zeros):
    def mean(power):
        total, _ = quad(
            lambda x: share(x) * max(wave(x), 0) ** power, 0, 2 * math.pi, points=zeros, epsrel=1e-12
        )
        return total / (2 * math.pi)

    return mean(1), math.sqrt(mean(2))


@given(st.integers(0, 100), st.integers(-700, 700))
def test_currents_in_closed_form_agree_with_quadrature(percent, hundredths):
    M, phi = percent / 100, hundredths / 100
    shift = math.asin(M * math.cos(phi) / 2)
    zeros = [x % (2 * math.pi) for x in (phi - shift, phi + math.pi + shift, phi, phi + math.pi)]

    def arm(x):
        return M * 100 * math.cos(phi) / 4 + 50 * math.sin(x - phi)

    def leg(x):
        return 100 * math.sin(x - phi)

    devices = [
        (ARM["D1"], arm, 1, -1),
        (ARM["T2"], arm, 1, 1),
        (ARM["T1"], arm, -1, -1),
        (ARM["D2"], arm, -1, 1),
        (LEG["T"], leg, 1, 1),
        (LEG["D"], leg, -1, 1),
    ]
    for current, wave, sign, side in devices:
        expected = by_quadrature(
            lambda x, w=wave, s=sign: s * w(x), lambda x, s=side: (1 + s * M * math.sin(x)) / 2, zeros
        )
        found = [
            float(x.value.xreplace({amplitude: 100, index: M, angle: phi}))
            for x in (current.mean, current.rms)
        ]
        assert found == pytest.approx(expected, rel=1e-9)


def test_the_integral_that_is_shown_equals_its_closed_form():
    k, theta, integral, closed = p.arm_currents(1569, 0.85, 1)["D2"].rms.definitions
    known = {k.symbol: k.value.evalf()}
    known[theta.symbol] = theta.value.xreplace(known)
    assert integral.value.has(sp.Integral)
    assert float(integral.value.xreplace(known).evalf()) == pytest.approx(float(closed.value.xreplace(known)))


def test_the_published_igbt():
    assert float(p.thermal_factor("igbt", 80)) == pytest.approx(111.285839467, rel=1e-11)
    assert float(
        p.cycling_factor("igbt", p.Phase(8760, 80, cycles=365, swing=30, cycle_hours=24))
    ) == pytest.approx(1.80244249625, rel=1e-11)
    assert float(p.fides_rate("igbt", p.Phase(8760, 80, cycles=365, swing=30)).fit) == pytest.approx(
        323.650424962, rel=1e-11
    )


def test_short_cycles_count_for_less():
    short, long = (
        float(p.cycling_factor("igbt", p.Phase(1000, 40, cycles=100, swing=20, cycle_hours=hours)))
        for hours in (1.5, 50)
    )
    assert (short, long) == pytest.approx((0.6, 1.2))
    assert float(
        p.cycling_factor("igbt", p.Phase(1000, 40, cycles=100, swing=20, cycle_hours=2), theta0=2)
    ) == pytest.approx(1.2)


def test_a_number_of_cycles_that_is_a_symbol_may_be_zero():
    part = sr.Component("x", p.fides_rate("igbt", p.Phase(8760, 80, cycles=index, swing=30)))
    for cycles, factor in ((0, 0), (365, 1.80244249625), (5840, 8 * 1.80244249625)):
        fit = (0.3021 * 111.285839467 + 0.03333 * factor) * 3.3837 * 0.71 * 4
        assert 1e9 / sr.evaluate(part, "mttf", {index: cycles}) == pytest.approx(fit, rel=1e-10)


def test_a_mission_weights_its_phases_by_their_hours():
    phases = [
        p.Phase(6000, 70, cycles=250, swing=25, peak=75),
        p.Phase(2000, 40),
        p.Phase(760, 20, operating=False),
    ]

    def thermal(T):
        return 0.4 * 0.85 * math.exp(4641.6 * (1 / 293 - 1 / (T + 273)))

    cycling = 0.4 * 0.14 * 12 * 250 / 6000 * (25 / 20) ** 1.9 * math.exp(1414 * (1 / 313 - 1 / 348))
    expected = (6000 * (thermal(70) + cycling) + 2000 * thermal(40)) / 8760 * 3.3837 * 0.71 * 4
    assert float(p.fides_rate("capacitor", phases, name="C").fit) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("phi", "fit"), [(0, 522.4), (sp.pi / 2, 155.4), (sp.pi, 92.3)])
def test_from_the_current_to_the_rate(phi, fit):
    current = p.arm_currents(1569, 0.85, phi)["T2"]
    loss = p.device_loss(current, 1.2, 1.6e-3, frequency=150, switching_energy=(0.3, 3e-3, 5e-7))
    rate = p.fides_rate("igbt", p.junction_temperature(loss, 0.024, 60))
    assert float(rate.fit) == pytest.approx(fit, abs=0.05)
    names = [step.symbol.name for step in rate.definitions]
    assert names[-4:] == ["P_T2", "T_j,T2", "pi_th,T2", "lambda_T2"]
    assert "Junction temperature" in rate.derivation().text()


def test_rates_from_survival_and_from_an_mttf_keep_their_units():
    cooling = p.rate_from_survival(0.98, 8800, time_unit="h")
    assert cooling.value == -sp.log(sp.Rational(49, 50)) / 8800
    assert sp.simplify(sr.reliability(sr.Component("cooling", cooling), at=8800)) == sp.Rational(49, 50)
    fan = p.rate_from_mttf(10, time_unit="y")
    assert (fan.value, fan.per("h").value) == (sp.Rational(1, 10), sp.Rational(1, 87_600))
    assert (fan + 2 * p.rate_from_fit(500)).value == sp.Rational(1, 10) + sp.Rational(876, 100_000)
    assert sum([fan, fan]).named("fans").definitions[-1].symbol.name == "lambda_fans"
    assert p.mission_rate([(1, fan), (3, fan.per("h") * 5)]).value == sp.Rational(2, 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: p.rate_from_mttf(10).fit, "without a unit of time"),
        (lambda: p.rate_from_mttf(0), "must be positive"),
        (lambda: p.rate_from_survival(0, 1), "must be positive"),
        (lambda: p.rate_from_survival(1.1, 1), "between 0 and 1"),
        (lambda: p.rate_from_fit(1) + 1, "has no unit"),
        (lambda: p.rate_from_fit(1).per("fortnight"), "no unit of time"),
        (lambda: p.arm_currents(100, 1.2, 0), "modulation index is 1.2, above 1"),
        (lambda: p.fides_rate("igbt", 200, strict=True), "above 175 °C"),
        (lambda: p.fides_rate("igbt", 80, lambda_t=1), "did you mean"),
        (lambda: p.Phase(-5, 80), "hours of a phase"),
        (lambda: p.device_loss(p.Current(2, 1), 1, 1), "RMS less the mean"),
        (lambda: p.fides_rate("igbt", []), "at least one phase"),
        (lambda: p.Phase(100, 50, cycles=3), "swing"),
        (lambda: p.device_loss(p.Current(1, 2), 1, 1, switching_energy=(1, 0, 0)), "frequency"),
        (lambda: float(p.thermal_factor("igbt", angle)), "no value for phi"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(sr.ModelError, match=message):
        call()
