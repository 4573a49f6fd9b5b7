"""The supply from a wind farm with four turbines.

Data: a published fault-tree study of a four-turbine wind farm, whose hand calculation is set beside the REISS
program.

The fault tree and the list of ways for the 10 kV switchgear are the study's. The ways generated from the
tree's cut sets are ours: they concern the whole supply, and so are not comparable with that list. Nothing
here is illustrative.
"""

from publishing import comparison, publish, table

import symrel as sr

o = sr.outages
# The letters in the tree; failures a year and repair hours; planned outages a year and their hours.
EQUIPMENT = {
    "overhead line": ("O", 0.24, 8, 0.45, 8),
    "110 kV switchgear": ("P", 0.002, 5, 0.30, 12),
    "transformer": ("R", 0.03, 30, 0.4, 22),
    "10 kV switchgear": ("S", 0.003, 5, 0.48, 15),
    "inner bus": ("lm", 0.003, 5, 0.48, 15),
    "outer bus": ("kn", 0.002, 12, 0.32, 10),
    "cable": ("efgh", 0.1, 25, 0.5, 3),
    "turbine": ("abcd", 0.37, 53, 0.25, 50),
    "breaker": ("", 0.005, 5, 0.2, 6),
}
KINDS = {name: o.Item(name, *data) for name, (_, *data) in EQUIPMENT.items()}
ITEMS = [o.Item(letter, *data) for letters, *data in EQUIPMENT.values() for letter in letters]
PART = {item.name: sr.Component(item.name, rate=item.failures) for item in ITEMS}
YEAR = {"t": 1}


def any_of(letters, *more, name=None):
    return sr.Or(*(PART[letter] for letter in letters), *more, name=name)


left = any_of("el", sr.And(any_of("agk"), PART["b"]), name="left")
right = any_of("fm", sr.And(any_of("dhn"), PART["c"]), name="right")
TOP = any_of("OPRS", sr.And(left, right, name="farm"), name="top")

cable, turbine = KINDS["cable"], KINDS["turbine"]
SWITCHGEAR = o.Outages(
    [
        o.failure(cable),
        o.failure(KINDS["breaker"], count=5),
        o.failure(KINDS["10 kV switchgear"]),
        o.failure(KINDS["inner bus"]),
        o.overlap(cable, turbine),
        o.overlap(turbine, cable),
        o.failure(cable, count=2, protection=0.001, switching_time=0),
    ]
)


def results():
    cuts = sr.cut_sets(TOP)
    yield table("Minimal cut sets", ["Order", "Cut sets"], [*cuts.by_order().items(), ("All", cuts.count())])

    methods = {
        "Sum over cut sets (rare event)": "rare_event",
        "Min-cut upper bound": "mcub",
        "Exact": "exact",
    }
    Q = {method: sr.evaluate(TOP, "unreliability", YEAR, method=method) for method in methods.values()}
    rows = [("Printed", 0.298), *((label, Q[method]) for label, method in methods.items())]
    yield table("Loss of supply within a year, without repair", ["Method", "Probability"], rows)

    yield SWITCHGEAR.table(digits=9), "The study's list for the 10 kV switchgear"
    yield o.from_cut_sets(TOP, ITEMS, max_order=2).table(digits=9), "The whole supply, from the cut sets"

    yield "The printed probability is the rare-event approximation.", "Slips"
    yield sr.check(TOP, "unreliability", "0.298", YEAR)
    yield "The printed frequency is not the sum of the study's own list."
    yield sr.check_equal("0.1318", SWITCHGEAR.frequency)

    total = SWITCHGEAR.evaluate()
    rows = [
        ("Loss of supply within a year", "0.298", Q["rare_event"], Q["exact"]),
        ("F, a year", "0.1318", total["frequency"], None),
        ("T, h", "20.22", total["duration"], None),
        ("K", "0.0003042", total["unavailability"], None),
    ]
    yield comparison(rows)


def details():
    yield sr.draw(TOP), "The fault tree"
    yield sr.cut_sets(TOP), "The minimal cut sets"
    yield sr.derive(TOP, "unreliability", variables="pq")
    yield SWITCHGEAR.derivation()


def plots():
    yield sr.plots.importance(TOP, "fussell_vesely", YEAR, first=16), "Where the losses of supply come from"


if __name__ == "__main__":
    publish("wind_farm", __doc__, results, details, plots)
