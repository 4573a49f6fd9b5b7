"""The valve block of an HVDC converter, by the study's equivalent rates and by the exact model.

Data: a reliability assessment of the new valves for the Vyborg converter station,
Izvestia NTC EES 1(78), 2018.
"""

from pathlib import Path

import symrel as sr

FILE = Path(__file__).with_suffix(".toml")
VALUES = sr.load(FILE).values
HOURS_A_YEAR = 8760
REPAIR_HOURS = 3.5


def block(name):
    return sr.load(FILE, top=name).system


def life(name):
    return sr.evaluate(block(name), "mttf", VALUES)


def rate(name):
    """The constant rate with the same mean life, per million hours."""
    return 1e6 / life(name)


def table():
    repaired = sr.Component("block", rate=1 / life("study_block"), repair=1 / REPAIR_HOURS)
    survival = [sr.evaluate(block(name), "reliability", VALUES) for name in ("study_block", "block")]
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
        ("Unit failures a year", "0.676", HOURS_A_YEAR / life("study_unit"), None),
        ("Unit MTTF, h", None, life("study_unit"), life("unit")),
    ]
    title = "Valve block; rates are per million hours"
    return sr.Table(["Figure", "Printed", "Recomputed", "Exact model"], rows, title, digits=12)


if __name__ == "__main__":
    m, n = sr.symbols("m n", integer=True)
    sliding_reserve = sr.KOutOfN(m, sr.Copies(sr.Component("cell"), m + n))
    print(sr.derive(sliding_reserve, "mttf").text())
    print(table())
