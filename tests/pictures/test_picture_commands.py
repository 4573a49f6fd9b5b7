import json
import math

import pytest

from symrel.cli import main

MODEL = """
format = 1
time_unit = "h"
[parameters]
lambda = "1e-3 /h"
n = 2
t = "100 h"
[uncertainties]
lambda = "uniform(1e-3 /h, 2e-3 /h)"
[components]
pump = { rate = "lambda" }
[blocks]
system = "parallel(copies(pump, n))"
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(MODEL)

    def call(command, *arguments, status=0):
        with pytest.raises(SystemExit) as ending:
            main([command, "m.toml", *arguments])
        shown = capsys.readouterr()
        assert (ending.value.code or 0) == status, shown.err
        return shown.err if status else shown.out

    return call


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.svg", b"<svg"), ("a.tex", b"\\documentclass")],
)
def test_draw_writes_each_format(run, tmp_path, name, start):
    run("draw", "-o", name, "--kind", "tree")
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_loaded_count_gives_the_states(run):
    assert "λ" in run("draw", "--kind", "states")


@pytest.mark.parametrize(
    ("arguments", "label"),
    [
        (["--over", "t=0:1 y", "--each", "n=1,2"], "Reliability"),
        (["-m", "mttf", "--over", "lambda"], "Mean time to failure (h)"),
        (["-m", "state_probabilities"], "State probabilities"),
        (["--kind", "criticality"], "Criticality importance"),
        (["-m", "mttf", "--tornado"], "low value"),
    ],
)
def test_plot_makes_each_kind(run, tmp_path, arguments, label):
    run("plot", "-o", "a.svg", *arguments)
    assert f"<!-- {label} -->" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_sweep_reads_units_and_counts(run):
    rows = json.loads(
        run("sweep", "-m", "mttf", "--vary", "n=1:2", "--vary", "lambda=1e3 FIT:1e5 FIT:3:log", "--json")
    )
    assert rows[4] == pytest.approx({"n": 2, "lambda (1/h)": 1e-5, "mttf (h)": 1.5e5})


def test_propagate_and_solve(run):
    assert json.loads(run("propagate", "-m", "mttf", "--json"))["mttf"]["mean"] == pytest.approx(
        1500 * math.log(2), rel=1e-4
    )
    assert (
        run("solve", "-m", "mttf", "--target", "1 y", "--for", "lambda")
        == f"lambda = {1.5 / 8760:.10g} 1/h\n"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["draw", "-o", "a.png"], ".svg, .tex or .pdf"),
        (["plot", "-o", "a.tex"], ".svg, .pdf or .png"),
        (["plot", "-o", "a.svg", "--first", "3"], "does not apply"),
        (["sweep", "--vary", "t=0:1:x"], "LOW:HIGH:COUNT"),
        (["sweep", "--vary", "lambda=5 y"], "5 y"),
        (["solve", "-m", "reliability", "--target", "2"], "stays between 0 and 1"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_no_file(run, tmp_path, arguments, message):
    assert message in run(*arguments, status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["m.toml"]
