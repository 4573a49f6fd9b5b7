"""The valve block of an HVDC converter.

Data: a reliability assessment of the new valves for the Vyborg converter station, Izvestia NTC EES 1(78),
2018. The model is in valve_block.toml.

The study replaces each redundant group by a constant rate of 1/MTTF before it goes up a level, and
"Recomputed" repeats that. The exact model is ours: the same structure and data, with no such replacement.
Nothing here is illustrative.
"""

from functools import cache
from pathlib import Path

from publishing import comparison, publish

import symrel as sr

FILE = Path(__file__).with_suffix(".toml")
VALUES = sr.load(FILE).values
HOURS_A_YEAR = 8760
REPAIR_HOURS = 3.5


@cache
def block(name):
    return sr.load(FILE, top=name).system


@cache
def life(name):
    return sr.evaluate(block(name), "mttf", VALUES)


def rate(name):
    """The constant rate with the same mean life, per million hours."""
    return 1e6 / life(name)


def results():
    m, n = sr.symbols("m n", integer=True)
    sliding_reserve = sr.KOutOfN(m, sr.Copies(sr.Component("cell"), m + n), name="valve")
    yield sr.derive(sliding_reserve, "mttf"), "A valve that needs m cells and has n spares"

    yield (
        "The rate of the driver with its protection is misprinted: the study's next line uses the right one.",
        "Slips",
    )
    yield sr.check_equal("0.15511", rate("study_firing"))
    yield f"Equivalent rates understate the block's MTTF by {1 - life('study_block') / life('block'):.0%}."
    yield sr.check(block("block"), "mttf", "155436", VALUES)
    years = 1 / float(VALUES["lambda_leak"] * HOURS_A_YEAR)
    yield f"The leak rate is described as once in about 7 years. It is once in {years:.0f}."
    yield sr.check(sr.Component("leak"), "mttf", "7 y", VALUES, time_unit="h")

    repaired = sr.Component("block", rate=1 / life("study_block"), repair=1 / REPAIR_HOURS)
    survival = [sr.evaluate(block(name), "reliability", VALUES) for name in ("study_block", "block")]
    failures = HOURS_A_YEAR / life("study_unit")
    rows = [
        ("Protection rate", "0.156", rate("protection"), None),
        ("Driver rate", "1.1496", rate("study_driver"), None),
        ("Driver with protection, rate", "0.15511", rate("study_firing"), None),
        ("Cell rate", "0.23711", rate("study_cell"), None),
        ("Cell MTTF, h", None, life("study_cell"), life("cell")),
        ("Valve MTTF, h", "657345", life("study_valve"), life("valve")),
        ("Cooling rate", "2.29576", rate("cooling"), None),
        ("Block rate", "6.4335", rate("study_block"), None),
        ("Block MTTF, h", "155436", life("study_block"), life("block")),
        ("Block reliability at 25 years", None, *survival),
        ("Block availability", "0.999", sr.evaluate(repaired, "availability", {}), None),
        ("Unit failures a year", "0.676", failures, None),
        ("Unit MTTF, h", None, life("study_unit"), life("unit")),
    ]
    yield comparison(rows)
    verdict = "meets" if failures <= 11 else "misses"
    yield f"Rates are per million hours. The unit {verdict} its requirement of at most 11 failures a year."


def details():
    yield sr.report(sr.load(FILE), ["reliability", "mttf"], title="The exact model", digits=10)


def plots():
    models = {"Exact model": block("block"), "Equivalent rates": block("study_block")}
    curves = sr.plots.curve(models, "reliability", VALUES, span=(0, 80 * HOURS_A_YEAR), time_unit="h")
    yield curves, "The block's reliability by both methods"


if __name__ == "__main__":
    publish("valve_block", __doc__, results, details, plots)
