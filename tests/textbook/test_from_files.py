"""Classic problems as model files, through the command line."""

import json
from math import expm1

import pytest

from symrel.cli import main

TRIP = """
[parameters]
lambda_DU = "500 FIT"
beta = "10 %"
T1 = "1 year"
[components]
PT = { rate = "lambda_DU" }
[blocks]
vote = "k_out_of_n(2, copies(PT, 3))"
system = "common_cause(vote, [PT], beta=beta)"
"""
FEEDERS = """
time_unit = "y"
[parameters]
lambda = "0.5 f/yr"
r = "10 h"
[components]
line = { rate = "lambda", repair = "1/r" }
[blocks]
system = "parallel(copies(line, 2))"
"""
STANDBY = """
[parameters]
lambda = "1e-3/h"
lambda_s = "2e-4/h"
p = 0.95
[components]
main = { rate = "lambda" }
spare = { rate = "lambda" }
[blocks]
system = "standby(main, spare, dormant=lambda_s/lambda, switch=p)"
"""


def mean_survival(x):
    return -expm1(-x) / x


@pytest.mark.parametrize(
    ("model", "measure", "answer", "right", "wrong"),
    [
        (
            TRIP,
            "average_unavailability(T1)",
            1 - 3 * mean_survival(1.9 * 4.38e-3) + 2 * mean_survival(2.8 * 4.38e-3),
            "2.344e-4",
            "β λ_DU T1",
        ),
        (FEEDERS, "mean_down_time", 5 / 8760, "r/2", "r"),
        (STANDBY, "mttf", 1000 + 0.95 / 1.2e-3, "1/λ + p/(λ+λ_s)", "(1 + p)/λ"),
    ],
    ids=["2oo3 trip", "parallel feeders", "warm standby"],
)
def test_the_three_jobs(tmp_path, capsys, model, measure, answer, right, wrong):
    def run(command, *arguments):
        with pytest.raises(SystemExit) as stop:
            main([command, str(tmp_path / "model.toml"), "-m", measure, *arguments])
        return stop.value.code, capsys.readouterr().out

    (tmp_path / "model.toml").write_text(model, encoding="utf-8")
    assert run("derive", "-o", str(tmp_path / "paper.tex"))[0] == 0
    assert "Numerical value" in (tmp_path / "paper.tex").read_text(encoding="utf-8")
    assert (run("check", right)[0], run("check", wrong)[0]) == (0, 1)
    assert json.loads(run("eval", "--json")[1]) == {measure: pytest.approx(answer, rel=1e-9)}
