import pickle

import mpmath
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symrel as sr
from symrel.prediction import Family, Input, families, part_stress

COOL = {"temperature": 15, "load": 0.4}
# The parts of Vostrikov et al., 2021, recomputed independently.
PUBLISHED = [
    ("power_transformer", {**COOL, "load": 0.65}, 6.94354811026),
    ("pulse_transformer", {**COOL, "load": 0.65}, 1.83232519576),
    ("coil", COOL, 4.81857663187),
    ("film_capacitor", {**COOL, "microfarads": 500}, 0.743571181348),
    ("electrolytic_capacitor", {**COOL, "microfarads": 10_000}, 44.4193899722),
    ("resistor", {**COOL, "ohms": 100}, 21.32623311),
    ("resistor", {**COOL, "ohms": 2200}, 14.928363177),
    ("zener_diode", COOL, 0.929374568422),
    ("pulse_diode", COOL, 2.39444543188),
    ("rectifier_diode", COOL, 9.15157044063),
    ("field_effect_transistor", {**COOL, "temperature": 35}, 10.7509439466),
    ("analog_circuit", {"temperature": 45, "elements": 50}, 57.0427954821),
    ("digital_circuit", {"temperature": 45, "elements": 24}, 29.3745778134),
    ("diode", {**COOL, "base_fit": 25}, 2.39444543188),
]
T = sp.Symbol("T", real=True)


@pytest.mark.parametrize(("family", "settings", "fit"), PUBLISHED)
def test_published_rates_from_numbers_from_symbols_and_from_the_steps(family, settings, fit):
    rate = part_stress(family, name="X1", **settings)
    assert float(rate.fit) == pytest.approx(fit, rel=1e-10)
    assert float(rate.per("y")) == pytest.approx(fit * 8760e-9, rel=1e-10)

    symbolic = part_stress(family, name="X1", **{**settings, "temperature": T})
    assert not symbolic.value.atoms(sp.Float)
    assert float(symbolic.subs({"T": settings["temperature"]}).fit) == pytest.approx(fit, rel=1e-10)
    known = {T: settings["temperature"]}
    for step in symbolic.definitions:
        known[step.symbol] = step.value.evalf(30, subs=known)
    assert float(known[step.symbol]) * 1e9 == pytest.approx(fit, rel=1e-10)


def coil(temperature, load):
    u = max(temperature - 50, 0)
    return 10 * (0.46 + 0.012 * u**1.3 + 0.54 * load**3.5 * mpmath.exp(0.2 * u**0.8))


@given(st.integers(-600, 850), st.integers(0, 100))
def test_the_whole_range_agrees_with_plain_arithmetic(tenths, percent):
    temperature, load = tenths / 10, percent / 100
    kelvin = temperature + 273
    resistor = (
        44 * 0.26 * mpmath.exp(0.5078 * (kelvin / 343) ** 9.278 + (load / 0.878 * kelvin / 273) ** 0.886)
    )
    given = {"temperature": temperature, "load": load}
    assert float(part_stress("resistor", ohms=1, **given).fit) == pytest.approx(float(resistor), rel=1e-12)
    assert float(part_stress("coil", **given).fit) == pytest.approx(float(coil(temperature, load)), rel=1e-12)


@pytest.mark.parametrize("temperature", [15, 70])
def test_sensitivity_to_the_temperature_is_one_call(temperature):
    board = sr.Series(
        *(sr.Component(f"L{s}", part_stress("coil", temperature=T, load=s)) for s in (0.4, 0.7))
    )
    slope = mpmath.diff(lambda x: 1e9 / (coil(x, 0.4) + coil(x, 0.7)), temperature, h=1e-4)
    found = sr.evaluate(board, "sensitivity", {T: temperature}, of="mttf", wrt=T)
    assert found == pytest.approx(float(slope), rel=1e-6, abs=1e-9)
    assert float(sr.sensitivity(board, "mttf", T).subs(T, temperature)) == pytest.approx(found, rel=1e-9)


def test_factors_are_steps_of_the_systems_derivation():
    part = sr.Component("R1", rate=part_stress("resistor", name="R1", temperature=T, load=0.4, ohms=4700))
    names = [str(getattr(step.equation.lhs, "name", "")) for step in sr.derive(part, "mttf").steps]
    assert names[:3] == ["pi_stress,R1", "pi_resistance,R1", "lambda_R1"]


def test_outside_the_range_warns_or_refuses():
    hot = {"temperature": 100, "load": 0.4, "microfarads": 1}
    with pytest.warns(sr.SymrelWarning, match='temperature of "C1" is 100 °C, above 85 °C'):
        part_stress("film_capacitor", name="C1", **hot)
    with pytest.raises(sr.ModelError, match="above 85 °C"):
        part_stress("film_capacitor", name="C1", strict=True, **hot)


def test_the_range_holds_when_a_symbol_gets_its_number():
    def part(strict):
        return sr.Component(
            "C1",
            part_stress("film_capacitor", name="C1", strict=strict, temperature=T, load=0.4, microfarads=1),
        )

    with pytest.warns(sr.SymrelWarning, match="above 85 °C"):
        sr.evaluate(part(False), "mttf", {T: 90})
    with pytest.raises(sr.ModelError, match="above 85 °C"):
        sr.evaluate(part(True), "mttf", {T: 90})
    with pytest.raises(sr.ModelError, match="above 85 °C"):
        part(True).subs({T: 90})


@pytest.mark.parametrize(
    ("family", "settings", "message"),
    [
        ("resistr", {}, 'did you mean "resistor"'),
        ("coil", {"load": 0.4}, 'needs "temperature"'),
        ("coil", {**COOL, "temperatur": 1}, 'did you mean "temperature"'),
        ("resistor", {**COOL, "resistance": 100}, "it takes temperature, load, ohms"),
        ("coil", {**COOL, "load": -0.1}, "must not be negative"),
        ("coil", {**COOL, "temperature": -300}, "impossible"),
        ("coil", {**COOL, "temperature": sr.t}, "must not depend on time"),
        ("coil", {**COOL, "quality_factor": -1}, "must not be negative"),
        ("zener_diode", {**COOL, "temperature": 1e9}, "overflows"),
        ("transformer", COOL, 'needs "base_fit"'),
        ("digital_circuit", {"temperature": 20, "elements": 2.5}, "whole number"),
    ],
)
def test_mistakes_are_named(family, settings, message):
    with pytest.raises(sr.ModelError, match=message):
        part_stress(family, **settings)


def test_overrides_leave_the_built_in_family_alone():
    settings = {**COOL, "microfarads": 10_000}
    expected = (
        173 * 0.0359 * ((0.4 / 0.55) ** 3 + 1) * mpmath.exp(4.09 * (288 / 358) ** 5) * 0.2 * 1e4**0.23 * 3
    )
    changed = families["electrolytic_capacitor"].changed(G=5, quality_factor=3, temperature=15)
    assert float(part_stress(changed, load=0.4, microfarads=10_000).fit) == pytest.approx(float(expected))
    once = part_stress("electrolytic_capacitor", G=5, quality_factor=3, **settings)
    assert float(once.fit) == pytest.approx(float(expected))
    assert float(part_stress("electrolytic_capacitor", **settings).fit) == pytest.approx(44.4193899722)


def test_a_family_of_the_users_own():
    cycles, E = sr.symbols("cycles E")
    relay = Family("relay", 30, {"wear": 1 + (cycles / E) ** 2}, {"cycles": Input(0, 1000, "/h")}, {"E": 100})
    assert part_stress(pickle.loads(pickle.dumps(relay)), name="K1", cycles=200).fit == 150
    assert sp.simplify(part_stress(relay, cycles=E).fit - 30 * (1 + E**2 / 10_000)) == 0
    with pytest.raises(sr.ModelError, match='uses "E", which is neither'):
        Family("relay", 30, {"wear": E})


def test_a_compiled_function_warns_of_its_furthest_point_outside_the_range():
    ambient = sr.symbols("ambient", real=True)
    coil = sr.Component("L1", sr.prediction.part_stress("coil", name="L1", temperature=ambient + 5, load=0.4))
    life = sr.compile(coil, "mttf", [ambient])
    assert life(10) == pytest.approx(1e9 / 4.81857663187)
    with pytest.warns(sr.SymrelWarning, match="is 105 °C, above 85 °C") as caught:
        life(10)
        life([20, 100, 90])
    assert len(caught) == 1
