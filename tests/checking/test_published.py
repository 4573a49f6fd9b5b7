"""The slips in three published studies, found by the checker from the models alone."""

import re

import pytest
import sympy as sp

import symrel as sr
from tests.support.needs import SHARED, needs_shared


def parts(prefix, *rates):
    return [sr.Component(f"{prefix} {number}", rate=rate * 1e-6) for number, rate in enumerate(rates)]


STORES = sr.Parallel(sr.Copies(sr.Component("store", rate=0.237e-6), 2))
DRIVER = parts("driver", 0.0372, 0.7407, 0.0223, 0.0372, 0.038, 0.0372, 0.023, 0.038, 0.018)
PROTECTION = sr.Series(*parts("protection", 0.038, 0.038, 0.038, 0.018, 0.0076, 0.0076, 0.0044, 0.0044))


def test_the_valve_block_has_a_misprint():
    driver = sr.Series(*DRIVER, sr.as_exponential(STORES, "stores"))
    firing = sr.as_exponential(sr.Parallel(driver, PROTECTION), "firing")
    verdict = sr.check(firing, "hazard", "0.15511×10⁻⁶ /h", {"t": 0})
    assert (verdict.status, verdict.slip) == ("different", "misprint")
    assert "digit 3 is missing" in verdict.hint
    assert sr.check(firing, "hazard", "0.15351×10⁻⁶ /h", {"t": 0})


def test_the_valve_block_uses_equivalent_rates():
    firing = sr.Parallel(sr.Series(*DRIVER, STORES), PROTECTION)
    cell = sr.Series(*parts("cell", 0.0087, 0.038, 0.0059, 0.031), firing)
    cooling = sr.Component("cooling", rate=-sp.log(sp.Rational(98, 100)) / 8800)
    valves = sr.Copies(sr.KOutOfN(42, sr.Copies(cell, 48)), 2)
    block = sr.Series(valves, cooling, *parts("block", 16 * 0.0022, 0.16, 0.2, 0.7))
    verdict = sr.check(block, "mttf", "155,436 h")
    assert (verdict.status, verdict.slip) == ("approximate", "equivalent_rates")
    assert verdict.relative_error == pytest.approx(155_436 / 265_931.601871 - 1)


def test_the_wind_farm_sums_over_cut_sets():
    yearly = {"O": 0.24, "Pkn": 0.002, "R": 0.03, "Slm": 0.003, "efgh": 0.1, "abcd": 0.37}
    x = {name: sr.Component(name, rate=rate) for names, rate in yearly.items() for name in names}

    def feeder(names):
        a, g, k, b, e, bus = (x[name] for name in names)
        return sr.Or(sr.And(sr.Or(a, g, k), b), e, bus)

    top = sr.Or(*(x[name] for name in "OPRS"), sr.And(feeder("agkbel"), feeder("dhncfm")))
    verdict = sr.check(top, "unreliability", "0.298", {"t": 1})
    assert (verdict.status, verdict.slip) == ("approximate", "rare_event")
    assert "9.7% too high" in verdict.hint
    assert sr.check(top, "cut_sets", "O + P + R + S + ((a + g + k) b + e + l) ((d + h + n) c + f + m)")


@needs_shared
def test_the_thyristor_equations_leak():
    page = (SHARED / "cases" / "thyristor-module.md").read_text(encoding="utf-8")
    verdict = sr.check_equations(re.search(r"    P1' .*?\n\n", page, re.DOTALL)[0])
    assert list(verdict.parts) == ["2", "10"]
    assert verdict.parts["2"].parsed == sr.parse("2 a_2_3 + a_2_5 - a_1_3 - a_2_4")
    assert verdict.parts["10"].parsed == sr.parse("-a_10_18")
