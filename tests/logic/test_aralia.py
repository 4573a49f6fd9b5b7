"""Industrial trees against SCRAM's figures, and the two commands that take them."""

import csv
import json

import pytest

import symrel as sr
from symrel.cli import main
from tests.support.needs import SHARED, needs_shared

FOLDER = SHARED / "openpsa"
QUICK = (
    "baobab1 baobab2 chinese das9201 das9203 das9205 das9207 das9209 das9601 edf9202 edf9206 "
    "edfpa15b edfpa15o edfpa15q edfpa15r ftr10 isp9601 isp9602 isp9604 isp9606 jbd9601"
)
LOOP = """
format = 1
time_unit = "h"
[parameters]
lambda_p = "2e-4 /h"
lambda_v = "1e-6 /h"
n = 3
t = "1000 h"
[components]
pump = { rate = "lambda_p" }
valve = { rate = "lambda_v" }
[blocks]
system = "series(valve, k_out_of_n(2, copies(pump, n)))"
"""


def run(capsys, *arguments, status=0):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    printed = capsys.readouterr()
    assert (stop.value.code or 0) == status, printed.err
    return printed.err if status else printed.out


@needs_shared
@pytest.mark.parametrize("tree", QUICK.split())
def test_probability_and_cut_sets(tree):
    with open(FOLDER / "aralia.csv", encoding="utf-8") as stream:
        expected = next(row for row in csv.DictReader(stream) if row["tree"] == tree)
    model = sr.load(FOLDER / "aralia" / f"{tree}.xml")
    found = sr.evaluate(model.system, "unreliability", model.values)
    assert found == pytest.approx(float(expected["probability"]), rel=1e-5, abs=0)
    if counts := expected["cut_sets_by_order"].split():
        orders = {order: int(count) for order, count in enumerate(counts, 1) if int(count)}
        assert sr.cut_sets(model.system).by_order() == orders


@needs_shared
def test_importance_agrees_with_scram(capsys):
    found = json.loads(run(capsys, "importance", FOLDER / "aralia" / "chinese.xml", "--json"))
    expected = {
        "birnbaum": 0.0288245,
        "criticality": 0.246241,
        "diagnostic": 0.253779,
        "raw": 25.3779,
        "rrw": 1.32668,
    }
    assert {kind: values["e5"] for kind, values in found.items()} == pytest.approx(expected, rel=1e-5)


@needs_shared
def test_cutsets_ranks_and_compares(capsys):
    found = json.loads(run(capsys, "cutsets", FOLDER / "examples" / "theatre.xml", "--json"))
    assert found["sets"] == [["Mains_Fail", "Relay_Fail"], ["Gen_Fail", "Mains_Fail"]]
    assert found["probabilities"] == pytest.approx([0.0015, 0.0006])
    assert found["unreliability"] == pytest.approx(
        {"exact": 0.00207, "rare_event": 0.0021, "mcub": 0.0020991}
    )


def test_the_commands_on_a_model_file(tmp_path, capsys):
    path = tmp_path / "loop.toml"
    path.write_text(LOOP, encoding="utf-8")

    def rows(*arguments):
        return list(csv.reader(run(capsys, *arguments, path, "--csv").splitlines()))[1:]

    assert [row[1] for row in rows("cutsets", "--first", 2)] == ["pump[1], pump[2]", "pump[1], pump[3]"]
    assert [row[1] for row in rows("cutsets", "--sort", "order", "--max-order", 1)] == ["valve"]
    assert {row[0] for row in rows("cutsets", "--paths")} == {"3"}
    assert [row[:2] for row in rows("importance", "--kind", "structural", "--per", "type")] == [
        ["pump", "0.75"],
        ["valve", "0.5"],
    ]
    assert "Rare-event approximation" in run(capsys, "cutsets", path, "--at", "1 y")
    assert "did you mean" in run(capsys, "importance", path, "--kind", "birnbam", status=2)
