"""A valve of a modular multilevel converter.

Data: Li et al., on MMC valve reliability under operating conditions, 2018,
doi:10.16081/j.issn.1006-6047.2018.10.017. The fault tree's rates are per year.

Our reading: the cycling formula was not legible in our copy, so we use the FIDES form that fits the study's
symbols. Illustrative: the study gives no device data, so the currents, losses and temperatures of the
power-angle sweep are ours.
"""

from functools import cache

import numpy as np
from publishing import comparison, publish, table

import symrel as sr

p = sr.prediction
YEAR = {"t": 1}
IGBT_MODULES = [sr.Copies(sr.Component("IGBT module", rate=0.000876), 2)]
OTHERS = {"capacitor": 0.001752, "power supply": 0.03504, "controller": 0.001402}
SINGLE = {
    "pole control": 0.015,
    "station control": 0.015,
    "inner cooling": 0.014,
    "outer cooling": 0.006,
    "monitoring": 0.02,
}

phi, T_sink = sr.symbols("phi T_sink", real=True)
CONDITIONS = {"Inverter": 0, "Reactive": np.pi / 2, "Rectifier": np.pi}
# U0 in V, R in Ω, the switching energy's coefficients, and K/W from the junction to the heat sink.
DEVICES = {"igbt": (1.2, 1.6e-3, (0.3, 3e-3, 5e-7), 0.024), "diode": (1.0, 1.2e-3, (0.2, 1e-3, 1e-7), 0.036)}


def parts(rates):
    return [sr.Component(name, rate) for name, rate in rates.items()]


def valve(k, modules=IGBT_MODULES):
    """Fails with k of its 250 submodules, or with any single item."""
    submodule = sr.Or(*modules, *parts(OTHERS), name="submodule")
    too_many = sr.AtLeast(k, sr.Copies(submodule, 250), name="submodules")
    return sr.Or(too_many, *parts(SINGLE), name="valve")


@cache
def importance(kind):
    return sr.evaluate(valve(11), "importance", YEAR, kind=kind, per="type")


def device_rate(name, current):
    """From the current through the loss and the junction temperature to the rate, in phi and T_sink."""
    kind = "igbt" if name.startswith("T") else "diode"
    threshold, resistance, switching, cooling = DEVICES[kind]
    loss = p.device_loss(current, threshold, resistance, frequency=150, switching_energy=switching)
    return p.fides_rate(kind, p.junction_temperature(loss, cooling, T_sink))


RATES = {name: device_rate(name, current) for name, current in p.arm_currents(1569, 0.85, phi).items()}
MODULES = [sr.Component(f"module {i}", (RATES[f"T{i}"] + RATES[f"D{i}"]).per("y")) for i in (1, 2)]
LOADED = valve(11, MODULES)
FIT = {name: sr.lambdify([phi], rate.fit.subs(T_sink, 60)) for name, rate in RATES.items()}


def at(angle):
    return {**YEAR, phi: angle, T_sink: 60}


def fits(angle):
    return {name: fit(angle) for name, fit in FIT.items()}


def largest(by_name):
    return max(by_name, key=by_name.get)


def fault_tree():
    rows, counts = [], []
    for k in (1, 2, 11, 26):
        life = sr.evaluate(valve(k), "mttf")
        rows.append((k, life, 1 / life, sr.evaluate(valve(k), "reliability", YEAR)))
        counts += [(k, order, float(n)) for order, n in sr.cut_sets(valve(k)).by_order().items()]
    yield table("The valve's life", ["k", "MTTF, years", "Rate, 1/MTTF", "R at one year"], rows)
    yield table("Minimal cut sets, counted without listing them", ["k", "Order", "Count"], counts)
    birnbaum, criticality = importance("birnbaum"), importance("criticality")
    rows = [(name, birnbaum[name], criticality[name]) for name in birnbaum]
    yield table("Importance by type, at k = 11 and one year", ["Part", "Birnbaum", "Criticality"], rows)


def predicted_rates():
    rows = [
        ("Thermal factor", float(p.thermal_factor("igbt", 80))),
        ("Cycling factor", float(p.cycling_factor("igbt", p.Phase(8760, 80, cycles=365, swing=30)))),
        ("Rate, FIT", float(p.fides_rate("igbt", p.Phase(8760, 80, cycles=365, swing=30)).fit)),
    ]
    yield table("An IGBT at 80 °C with a daily cycle of 30 K", ["Figure", "Value"], rows)
    rows = [(label, *fits(x).values(), sum(fits(x).values())) for label, x in CONDITIONS.items()]
    yield table("Illustrative rates in FIT, with no cycling term", ["Condition", *RATES, "Total"], rows, 7)


def slip():
    yield "The study says that Birnbaum importance does not change with the operating condition.", "A slip"
    yield "It does, because it depends on every rate."
    supply = {"kind": "birnbaum", "per": "type", "of": "power supply"}
    rows = []
    for label, angle in CONDITIONS.items():
        birnbaum = sr.evaluate(LOADED, "importance", at(angle), **supply)
        slope = sr.evaluate(LOADED, "sensitivity", at(angle), of="mttf", wrt=T_sink)
        rows.append((label, birnbaum, sr.evaluate(LOADED, "mttf", at(angle)), slope))
    columns = ["Condition", "Birnbaum, power supply", "MTTF, years", "d(MTTF)/d(T_sink)"]
    yield table("The valve at k = 11, with the illustrative rates", columns, rows, 9)
    yield "Is the inverter's Birnbaum importance also that of reactive operation?"
    yield sr.check_equal(f"{rows[0][1]:.4f}", rows[1][1])


def results():
    yield from fault_tree()
    yield from predicted_rates()
    yield from slip()
    degrees = np.arange(181)
    lowest = int(degrees[sum(fits(np.radians(degrees)).values()).argmin()])
    models = sr.as_exponential(valve(11), "valve"), valve(11)
    rows = [
        ("First on Birnbaum", "IGBT module", None, largest(importance("birnbaum"))),
        ("First on criticality", "power supply", None, largest(importance("criticality"))),
        ("Worst as an inverter", "T2", None, largest(fits(0))),
        ("Worst as a rectifier", "D2", None, largest(fits(np.pi))),
        ("Angle of the lowest total, degrees", "near 90", None, str(lowest)),
        ("R at one year, k = 11", None, *(sr.evaluate(model, "reliability", YEAR) for model in models)),
    ]
    yield comparison(rows)
    yield "The study defines the valve's rate as 1/MTTF, and the recomputed R is that of this constant rate."


def details():
    yield sr.draw(valve(11)), "The fault tree at k = 11"
    yield sr.derive(valve(11), "reliability")

    # The last step of each current holds its closed form.
    currents = p.arm_currents(*sr.symbols("I M"), phi)
    rows = [
        (name, *(part.derivation().steps[-1].equation.rhs for part in (x.mean, x.rms)))
        for name, x in currents.items()
    ]
    yield table("Device currents, with κ = (M/2) cos φ and θ = arcsin κ", ["Device", "Mean", "RMS"], rows)
    yield RATES["T2"].derivation()


def plots():
    valves = {f"k = {k}": valve(k) for k in (2, 11, 26)}
    yield sr.plots.curve(valves, "reliability", span=(0, 4), time_unit="y"), "Three thresholds"
    curves = {name: rate.fit for name, rate in RATES.items()} | {"Total": sum(RATES.values()).fit}
    labels = {"xlabel": "Power angle, rad", "ylabel": "Rate, FIT"}
    sweep = sr.plots.expressions(curves, phi, (0, 2 * np.pi), {T_sink: 60}, **labels)
    yield sweep, "The sweep over the power angle (illustrative)"


if __name__ == "__main__":
    publish("mmc_valve", __doc__, results, details, plots)
