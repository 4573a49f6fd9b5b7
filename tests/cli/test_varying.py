"""Lists and ranges of values, repeated flags, and the units of what comes out."""

import json
import math

import pytest

from symrel.cli import main
from tests.support.openpsa import event, gate, parameter, tag, uses, write_tree

MODEL = """time_unit = "y"
[parameters]
lam = "500 FIT"
mu = "2 /y"
share = 0.5
heat = { value = 40, unit = "°C" }
n = 2
t = "18 month"
[components]
a = { rate = "lam * share * heat / 20 + 0 * mu" }
[blocks]
system = "series(copies(a, n))"
"""
RATE = 2 * 500e-9 * 8760


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(MODEL, encoding="utf-8")

    def run(command, *arguments, model="m.toml", status=0):
        with pytest.raises(SystemExit) as stopped:
            main([command, str(model), *arguments])
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed

    return run


def column(printed, index=0):
    return [list(row.values())[index] for row in json.loads(printed.out)]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("t=100,200,500", [100, 200, 500]),
        ("t=10,100,1000", [10, 100, 1000]),
        ("t=1, 500", [1, 500]),
        ("t=3, 1, 2", [3, 1, 2]),
        ("t=1,2,5 y", [1, 2, 5]),
        ("t=0,6 month,1 y", [0, 0.5, 1]),
        ("t=0,5 y;1,5 y", [0.5, 1.5]),
        ("t=0:6 month:2", [0, 0.5]),
        ("t=1e-3,1e-5,1e-4", [1e-3, 1e-5, 1e-4]),
        ("n=3,1,2", [3, 1, 2]),
        ("share=1 %,5 %", [0.01, 0.05]),
        ("lam=0, 1000 FIT, 2*lam", [0, RATE, RATE]),
    ],
)
def test_what_is_plain_is_read_in_silence(run, text, values):
    printed = run("sweep", "-m", "reliability", "--vary", text, "--json")
    assert column(printed) == pytest.approx(values) and not printed.err


@pytest.mark.parametrize(
    "text",
    [
        *("t=1,000 h,2,000 h", "t=8,760", "t=1,500,2,500", "t=1,500 y,2000 y", "t=1,500, 2,500", "n=1,000"),
        *("t=0,5 y", "t=0,5,1,5", "t=0,5, 7", "share=0,05", "lam=1,5e-3"),
    ],
)
def test_a_comma_that_may_be_part_of_a_number_is_refused(run, text):
    assert "may be one number or two" in run("sweep", "--vary", text, status=2).err


@pytest.mark.parametrize(
    "arguments",
    [
        ("sweep", "--vary", "lam=100,200,500 FIT"),
        ("sweep", "--vary", "lam=100:500 FIT:3"),
        ("sweep", "--vary", "t=1 d;2"),
        ("sweep", "--vary", "share=0.1, 0.5 %"),
        ("plot", "-o", "a.svg", "--over", "t=1:5 d"),
        ("plot", "-o", "a.svg", "--each", "lam=1, 5 FIT"),
        ("plot", "-o", "a.svg", "--range", "lam=1:5 FIT"),
        ("solve", "-m", "reliability", "--target", "0.9", "--between", "1:500 month"),
    ],
)
def test_a_unit_on_only_some_values_is_refused(run, arguments):
    assert "has none; give each its unit" in run(*arguments, status=2).err


@pytest.mark.parametrize("text", ["lam=100,200,500", "lam=100:500"])
def test_a_bare_number_where_the_file_has_another_unit(run, text):
    assert "100 has no unit, so it is in 1/y" in run("sweep", "--vary", text).err


def test_an_open_psa_parameter_varies_in_its_own_unit(run, tmp_path):
    law = tag("exponential", '<parameter name="lam"/>', "<system-mission-time/>")
    path = write_tree(tmp_path, gate("g", uses("a")), event("a", law), parameter("lam", 5, unit="fit"))
    for text in "lam=100 FIT, 2e-7 /h", "lam=100, 200":
        printed = run("sweep", "-m", "mttf", "--vary", text, "--json", model=path)
        assert column(printed) + column(printed, 1) == pytest.approx([100, 200, 1e7, 5e6])


@pytest.mark.parametrize(
    "arguments",
    [
        ("sweep", "--vary", "t=1,2", "--vary", "t=3"),
        ("eval", "--set", "t=1", "--set", "t = 2"),
        ("eval", "--set", "mu=1", "--set", "μ=2"),
        ("plot", "-o", "a.svg", "--each", "n=1,2", "--each", "n=3"),
        ("derive", "--symbol", "mu=a", "--symbol", "μ=b"),
        ("check", "-m", "mttf", "p", "--notation", "p=1", "--notation", "p=2"),
    ],
)
def test_a_name_given_twice_is_refused(run, arguments):
    assert " twice, as " in run(*arguments, status=2).err


def test_an_option_that_is_left_open_needs_no_flag(run):
    def average(interval):
        return 1 + math.expm1(-RATE * interval) / (RATE * interval)

    solve = "solve", "-m", "average_unavailability", "--for", "interval", "--target", "1e-3"
    _, _, number, unit = run(*solve).out.split()
    assert (average(float(number)), unit) == (pytest.approx(1e-3), "y")
    swept = run("sweep", "--vary", "interval=6 month, 2 y", "--json")
    assert column(swept, 1) == pytest.approx([average(0.5), average(2)])
    swept = run("sweep", "-m", "moment", "--vary", "order=1,2", "--json")
    assert column(swept, 1) == pytest.approx([1 / RATE, 2 / RATE**2])
    assert "cannot also be given with --interval" in run(*solve, "--interval", "1 y", status=2).err


@pytest.mark.parametrize("language", ["python", "c", "matlab"])
def test_exported_code_states_its_units(run, language):
    source = run("export", "-m", "mttf", "--language", language).out
    assert "Times are in y, and rates in 1/y. heat is in deg C. The result is in y." in source


def test_a_model_without_units_is_exported_without(run, tmp_path):
    (tmp_path / "m.toml").write_text("[components]\na = {}")
    assert " are in " not in run("export").out
