"""The filter board of a railway feeder relay.

Data: Vostrikov, Daneev, Menaker and Sizykh, 2021, doi:10.37313/1990-5378-2021-23-6-126-139, which takes its
part models from the handbook of Borovikov, Tsyrelchuk and Troyan, 2010. Reliabilities are at 20 years.

Our reading: the front end has two separate gates at the rate of D1, which makes 29 parts. Illustrative: the
values 100 ohms and 2.2 kilohms in the parts list stand for the study's two groups of resistors.
"""

import math
from pathlib import Path

from publishing import publish, table

import symrel as sr

PARTS = sr.load_parts(Path(__file__).with_suffix(".csv"))
ROWS = {row.names[0]: row for row in PARTS.rows}
LIFE = {"t": 20 * 8760}
# fmt: off
PRINTED_FIT = {
    "T1": "6.941", "T2": "1.832", "Lf": "4.82", "Cf": "0.7256", "C10": "0.7517", "C11": "44.33",
    "Rf": "21.34", "R2": "14.94", "VD1": "0.9307", "VD4": "2.4", "VD6": "9.173", "VT1": "10.74",
    "DA1": "57.04", "D1": "19.71", "D2": "29.37", "D3": "29.72",
}
PRINTED_R = {
    "Front end": "0.962092", "Leg": "0.991379", "Legs": "0.999926", "Control": "0.962021",
    "Bridge": "0.999995", "Either": "0.99999981", "Device": "0.998332", "Worst case": "0.929908",
}
# fmt: on
BRIDGE = {"VD6": ("in", "a"), "VD7": ("in", "b"), "VD8": ("a", "out"), "VD9": ("b", "out"), "L3": ("a", "b")}


def blocks(parts):
    """The study's structure, from the parts by designator."""

    def series(name, designators, *more):
        return sr.Series(*(parts[each] for each in designators.split()), *more, name=name)

    second_gate = parts["D1"].renamed("D1b")
    front = series("front", "Lf Cf Rf VD1 VD2 R1 DA1 R2 D1 D2 D3", second_gate)
    leg = series("leg1", "R13 R14 VT1 VD4")
    legs = sr.Parallel(leg, series("leg2", "R16 R17 VT2 VD5"), name="legs")
    control = sr.Series(front, legs, name="control")
    bridge = sr.Network([(a, b, parts[name]) for name, (a, b) in BRIDGE.items()], "in", "out", name="bridge")
    either = sr.Parallel(control, bridge, name="either")
    device = series("device", "T1 T2 C10", either)
    return {
        "Front end": front,
        "Leg": leg,
        "Legs": legs,
        "Control": control,
        "Bridge": bridge,
        "Either": either,
        "Device": device,
        "Worst case": sr.Series(*parts.values(), second_gate),
        "Device with C11": series("whole", "C11", device),
    }


def rounded_fit(row):
    """The study rounds each factor to three decimals."""
    return float(row.base_fit) * math.prod(round(float(factor), 3) for factor in row.factors.values())


def electrolytic(**changes):
    settings = {"temperature": 15, "load": 0.4, "microfarads": 10_000, **changes}
    return sr.prediction.part_stress("electrolytic_capacitor", name="C11", **settings)


BLOCKS = blocks(PARTS.components())
ROUNDED = {row: rounded_fit(row) for row in PARTS.rows}


def slips():
    film, digital, misprinted = ROWS["Cf"], ROWS["D1"].fit, electrolytic(G=5).fit
    error = 1 - ROUNDED[film] / float(film.fit)
    yield f"Rounding the factors to three decimals lowers the film capacitors by {error:.1%}.", "Slips"
    yield sr.check_equal("0.7256", film.fit)
    yield f"The study prints the exponent 5 for C11, which gives {float(misprinted):.6g} FIT. It uses 5.9."
    yield sr.check_equal("44.33", misprinted)
    yield f"The factors printed for DA1 are those of D1, and multiply to {float(digital):.4g} FIT."
    yield sr.check_equal("57.04", digital)
    yield "C11 is in the parts list and the worst case, but not in the device. With it in series there:"
    yield sr.check(BLOCKS["Device with C11"], "reliability", "0.998332", LIFE)


def results():
    stress = {row.family.replace("_", " "): float(row.factors["stress"]) for row in PARTS.rows}
    yield table("Stress factors", ["Family", "Stress factor"], stress.items())

    columns = ["Printed", "Recomputed, factors rounded", "Recomputed exactly"]
    rows = [(row.label, PRINTED_FIT[name], ROUNDED[row], float(row.fit)) for name, row in ROWS.items()]
    yield table("The rate of each part, in FIT", ["Parts", *columns], rows)
    yield from slips()

    rounded = {name: sr.Component(name, fit / 1e9) for row, fit in ROUNDED.items() for name in row.names}
    models = blocks(rounded), BLOCKS
    rows = [
        (name, PRINTED_R.get(name), *(sr.evaluate(model[name], "reliability", LIFE) for model in models))
        for name in BLOCKS
    ]
    yield table("Reliability at 20 years", ["Block", *columns], rows)


def details():
    yield PARTS.table(digits=4)
    yield sr.draw(BLOCKS["Device"]), "The device"
    bridge = blocks({name: sr.Component(name) for name in PARTS.components()})["Bridge"]
    yield sr.derive(bridge, "reliability", variables="pq"), "The bridge, by conditioning on L3"
    c11 = sr.Component("C11", electrolytic(temperature=sr.symbols("T", real=True)))
    yield sr.derive(c11, "reliability"), "C11 at the ambient temperature T"


def plots():
    models = {name: BLOCKS[name] for name in ("Device", "Device with C11", "Worst case")}
    yield sr.plots.curve(models, "unreliability", span=(0, LIFE["t"]), time_unit="h"), "Over 20 years"


if __name__ == "__main__":
    publish("relay_filter", __doc__, results, details, plots)
