import random

import pytest
import sympy as sp

import symrel as sr
from symrel import Component, Copies, Parallel, Series
from symrel.examples import example_path
from tests.support.needs import needs
from tests.support.openpsa import event, gate, parameter, scram_probability, tag, uses, write_tree
from tests.support.systems import enumerated_unreliability, random_system

lam, mu = sr.symbols("lambda mu")


def written(tmp_path, *arguments):
    path = tmp_path / "out.xml"
    path.write_text(sr.to_openpsa(*arguments), encoding="utf-8")
    return path


def read_back(path, measure="unreliability"):
    model = sr.load(path)
    return sr.evaluate(model.system, measure, model.values)


@needs("scram")
@pytest.mark.parametrize("seed", range(30))
def test_random_systems_agree_with_enumeration_in_scram_and_read_back(tmp_path, seed):
    rng = random.Random(seed)
    names = ["pump A&B", "pump A_B", "насос", "50% load", "gate"]
    parts = [Component(name, q=rng.randint(1, 9) / 10) for name in names]
    system = random_system(seed, parts, coherent=seed % 2 == 0, depth=2, copies=seed % 3 == 0)
    expected = enumerated_unreliability(system, lambda part: float(part.q))
    path = written(tmp_path, system)
    assert scram_probability(path) == pytest.approx(expected, rel=1e-5, abs=1e-12)
    assert read_back(path) == pytest.approx(expected)


@needs("scram")
@pytest.mark.parametrize("time", [8760, 1000])
def test_laws_and_parameters(tmp_path, time):
    n = sr.symbols("n", integer=True)
    system = Series(
        sr.KOutOfN(2, Copies(Component("pump", rate=lam * (1 - mu)), n)),
        Parallel(Component("a", law=sr.Weibull(1 / lam, 2.5)), Component("b", law=sr.Erlang(3, lam))),
        Component("c", law=sr.Hazard(lam**2 * sr.t)),
        Component("d", q=1 - sp.exp(-lam * sp.Mod(sr.t, 700.5))),
        sr.HouseEvent("off", False),
    )
    values = {lam: 5e-5, mu: 0.1, n: 3, "t": time}
    path = written(tmp_path, system, values)
    expected = sr.evaluate(system, "unreliability", values)
    assert scram_probability(path) == pytest.approx(expected, rel=1e-5)
    assert read_back(path) == pytest.approx(expected, rel=1e-12)


@needs("scram")
def test_a_repairable_part_gives_its_unavailability(tmp_path):
    with pytest.warns(sr.SymrelWarning, match="point_unavailability"):
        path = written(tmp_path, Component("a", rate=1e-3, repair=9e-3))
    assert scram_probability(path) == pytest.approx(0.1)


TIME = "<system-mission-time/>"
TESTS = [
    (1e-4, 720, 0),
    (1e-4, 0.02, 720, 100),
    (1e-4, 0.02, 720, 9000),
    (1e-4, 2e-4, 0.02, 720, 100, 0.01, 4, '<bool value="false"/>', 0.9, 0.01),
    (tag("mul", 2, '<parameter name="rate"/>'), 0, 0.02, 720, 0, 0, 150, '<bool value="true"/>', 0.9, 0),
]


@needs("scram")
@pytest.mark.parametrize(
    ("form", "use", "time"),
    [
        *((form, "alone", 8760) for form in range(4)),
        *((1, use, 1000) for use in ("scaled", "in a sum", "as a parameter")),
        (4, "in a sum", 1000),
    ],
)
def test_a_periodic_test_is_written_back(tmp_path, form, use, time):
    law = tag("periodic-test", *TESTS[form], TIME)
    forms = {"alone": law, "scaled": tag("mul", 0.5, law), "in a sum": tag("div", tag("add", 0.1, law), 2)}
    source = write_tree(
        tmp_path,
        gate("g", tag("or", uses("a", "b"))),
        event("a", forms.get(use, '<parameter name="p"/>')),
        event("b", 1e-3),
        parameter("rate", tag("div", '<parameter name="base"/>', 3)),
        parameter("base", 1e-4),
        parameter("p", law),
    )
    model = sr.load(source, values={"t": time})
    path = written(tmp_path, model)
    expected = scram_probability(source, "--mission-time", str(time))
    assert scram_probability(path) == pytest.approx(expected, rel=1e-5)
    assert read_back(path) == pytest.approx(sr.evaluate(model.system, "unreliability", model.values))


def test_a_periodic_test_is_written_out_where_only_its_formula_is_known(tmp_path):
    source = write_tree(tmp_path, gate("g", uses("a")), event("a", tag("periodic-test", *TESTS[1], TIME)))
    model = sr.load(source)
    with pytest.warns(sr.SymrelWarning, match='part "a".*the loaded model'):
        path = written(tmp_path, model.system, model.values)
    assert read_back(path) == pytest.approx(read_back(source))


@needs("scram")
def test_a_condition_with_cases_in_it(tmp_path):
    late = sp.ITE(sr.t > 100, lam > 1, lam < 1)
    path = written(tmp_path, Component("a", q=sp.Piecewise((0.25, late), (0.5, True))), {lam: 2})
    assert scram_probability(path) == read_back(path) == 0.25


def test_a_model_in_years_is_written_for_hours(tmp_path):
    source = tmp_path / "years.toml"
    source.write_text(example_path("cooling_loop").read_text().replace('"h"', '"y"').replace("1 y", "2 y"))
    path = written(tmp_path, sr.load(source))
    assert read_back(path) == pytest.approx(read_back(source))
    assert read_back(path, "mttf") == pytest.approx(8760 * read_back(source, "mttf"))
    assert sr.load(path).title == "Cooling loop"


def test_what_cannot_be_written_is_refused_by_name():
    a, b = Component("a", rate=1), Component("b", rate=lam)
    with pytest.raises(sr.Unsupported, match='"backup"'):
        sr.to_openpsa(sr.Standby(a, b, name="backup"))
    with pytest.raises(sr.Unsupported, match='"seal"'):
        sr.to_openpsa(Component("seal", law=sr.Lognormal(1, 1)))
    with pytest.raises(sr.ModelError, match="no value for lambda"):
        sr.to_openpsa(Series(a, b), {"t": 1})
