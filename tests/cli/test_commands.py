import _thread
import csv
import io
import json
import math
import subprocess
from decimal import Decimal
from fractions import Fraction

import pytest

import symrel as sr
from symrel.cli import main
from symrel.examples import example_path, examples
from tests.support.needs import needs
from tests.support.openpsa import event, gate, tag, uses, write_tree

LOOP = "example:cooling_loop"
PUMP, VALVE = Fraction(2, 10**4), Fraction(5, 10**7)
MTTF = 3 / (2 * PUMP + VALVE) - 2 / (3 * PUMP + VALVE)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed

    return run


def strict_json(text, **options):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"), **options)


def test_eval_for_programs(run):
    equal_rates = "--set", "lambda_p=1e-3", "--set", "lambda_v=8.76 per year"
    assert run("eval", LOOP, "-m", "mttf", *equal_rates, "--json").out == '{"mttf": 500.0}\n'
    never = run("eval", LOOP, "--set", "lambda_p=0", "--set", "lambda_v=0", "--json").out
    assert strict_json(never) == {"reliability": 1, "mttf": "inf"}
    precise = strict_json(run("eval", LOOP, "-m", "mttf", "--digits", 40, "--json").out, parse_float=Decimal)
    assert abs(Fraction(precise["mttf"]) / MTTF - 1) < 1e-39
    (row,) = csv.DictReader(io.StringIO(run("eval", LOOP, "-m", "mttf", "--csv").out))
    assert (row["measure"], float(row["value"]), row["unit"]) == ("mttf", pytest.approx(float(MTTF)), "h")


def test_eval_for_people(run):
    lines = run("eval", LOOP, "-m", "mttf", "-m", "hazard", "--at", "0 y").out.splitlines()
    assert [line.split() for line in lines] == [
        ["mttf", "=", f"{float(MTTF):.10g}", "h"],
        ["hazard", "(t", "=", "0", "h)", "=", "5e-07", "1/h"],
    ]


def test_options_reach_the_measures_that_take_them(run):
    found = strict_json(
        run(
            "eval", "example:repairable_pair", "--json", "-m", "mttf, moment(1)",
            "-m", "steady-state", "-m", "sensitivity", "--of", "mttf", "--wrt", "μ",
        ).out
    )  # fmt: skip
    assert found["mttf"] == found["moment(1)"] == pytest.approx(51_500)
    assert found["sensitivity"] == pytest.approx(1 / (2 * 1e-3**2))
    assert found["steady_state"]["0"] == pytest.approx(2e-6 / (2e-6 + 2e-4 + 1e-2))
    slope = run(
        "eval", LOOP, "--of", "reliability", "--wrt", "lambda_v", "--at", "1 d", "--relative", "--json"
    )
    assert strict_json(slope.out) == {"sensitivity": pytest.approx(-24 * float(VALVE))}
    importance = strict_json(run("eval", "example:fault_tree", "--kind", "birnbaum", "--json").out)
    assert importance["importance"]["power"] == pytest.approx(1 - 0.02 * 0.03)


def test_an_approximation_shows_its_error(run):
    printed = run("eval", "example:fault_tree", "--method", "rare_event", "--json")
    assert strict_json(printed.out) == {"unreliability": pytest.approx(7e-4)}
    assert "relative error +8.57e-05" in printed.err
    assert "rare-event approximation" in run("eval", "example:fault_tree", "--method", "rare_event").out


def test_bounds_when_the_diagram_is_past_the_limit(run, tmp_path):
    pairs = [
        tag("and", uses(f"e{i}", f"e{(i * step + 1) % 31}"))
        for i in range(31)
        for step in (3, 7, 12)
        if (i * step + 1) % 31 != i
    ]
    path = write_tree(
        tmp_path, gate("g", tag("or", *dict.fromkeys(pairs))), *(event(f"e{i}", 0.02) for i in range(31))
    )
    printed = run("eval", path, "--max-nodes", 3000, "--json", status=3)
    bounds = strict_json(printed.out)["unreliability_bounds"]
    assert (
        0
        <= bounds["lower"]
        <= strict_json(run("eval", path, "--json").out)["unreliability"]
        <= bounds["upper"]
        < 1
    )
    assert "--max-nodes" in printed.err and "not the exact value" in printed.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["eval", "missing.toml"], "no such file"),
        (["eval", "example:brige"], 'did you mean "bridge"'),
        (["evl"], 'did you mean "eval"'),
        (["eval", LOOP, "-m", "mtf"], 'did you mean "mttf"'),
        (["eval", LOOP, "-m", "moment"], "needs --order"),
        (["eval", LOOP, "-m", "mttf", "--kind", "raw"], 'no option "kind"'),
        (["eval", LOOP, "-m", "cut_sets"], "symrel cutsets"),
        (["eval", LOOP, "--set", "lambda_p"], "NAME=VALUE"),
        (["eval", LOOP, "--set", "lamda_p=1"], 'did you mean "lambda_p"'),
        (["eval", LOOP, "--set", "lambda_p=-1"], 'cooling_loop.toml:12: the rate of part "pump"'),
        (["eval", LOOP, "--at", "1 FIT"], "must be a time"),
        (["eval", LOOP, "--json", "--csv"], "not both"),
        (["eval", LOOP, "-m", "hazard(at=1, at=2)"], '"at" twice'),
        (["eval", "parts.csv"], "symrel predict"),
        (["eval", LOOP, "--at", "-1"], "error: --at:"),
        (["eval", "example:repairable_pair", "-m", "laplace"], "laplace(s=0.01)"),
        (["check", "a", "a", "--set", "a=1"], "--set needs a MODEL"),
        (["predict", "--list-families", "--json"], "takes only --families"),
        (["derive", LOOP, "-o", "a.docx"], "cannot tell the format"),
        (["derive", LOOP, "-o", "missing/a.html"], "folder does not exist"),
        (["derive", LOOP, "--columns", "2"], "--columns needs -o"),
    ],
)
def test_bad_input_is_status_2(run, arguments, words):
    printed = run(*arguments, status=2)
    assert words in printed.err and not printed.out


@pytest.mark.parametrize("name", examples())
def test_every_example_derives_the_number_that_eval_gives(run, name):
    run("example", name, "-o", ".")
    path = example_path(name).name
    derived = run("derive", path).out
    for value in strict_json(run("eval", path, "--json").out).values():
        assert f"{value:.6g}" in derived
    assert "exists" in run("example", name, "-o", path, status=2).err
    assert name in run("example").out


def test_a_model_with_no_values_has_formulas_but_no_numbers(run, tmp_path):
    (tmp_path / "m.toml").write_text(
        '[components]\na = {}\nidle = {}\n[blocks]\nb = "parallel(copies(a, 2))"'
    )
    printed = run("derive", "m.toml")
    assert "MTTF = 3/(2λ_a)" in printed.out
    assert printed.err == 'warning: m.toml:3: part "idle" is in no block\n'
    assert "no value for lambda_a" in run("eval", "m.toml", status=2).err
    assert strict_json(run("eval", "m.toml", "--set", "lambda_a=3", "--json").out) == {"mttf": 0.5}
    timed = run("eval", "m.toml", "--set", "lambda_a=1", "--set", "t=1", "--json")
    assert strict_json(timed.out)["reliability"] == pytest.approx(1 - (1 - math.exp(-1)) ** 2)


@needs("pdflatex")
def test_the_document_compiles(run, tmp_path):
    run("derive", LOOP, "-o", "loop.tex", "--columns", 2, "--symbol", "R=P", "--decimal-comma")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "loop.tex"], cwd=tmp_path, check=True, capture_output=True, timeout=120
    )
    assert "4160{,}08" in (tmp_path / "loop.tex").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("event", "status"),
    [(_thread.interrupt_main, 130), (lambda: bytearray(2**62), 3), (lambda: 1 / 0, 70)],
)
def test_no_traceback(run, monkeypatch, event, status):
    monkeypatch.delenv("SYMREL_TRACEBACK", raising=False)
    monkeypatch.setattr("symrel.formats.load.load", lambda *paths, **options: [event() for _ in range(9)])
    assert len(run("eval", LOOP, status=status).err.strip().splitlines()) == 1


def test_the_model_is_never_the_output(run, tmp_path):
    run("example", "fault_tree", "-o", "tree.xml")
    assert "would replace tree.xml" in run("export", "tree.xml", "-o", "./tree.xml", status=2).err


def test_load_is_what_the_commands_use(run):
    model = sr.load("example:bridge")
    assert strict_json(run("eval", "example:bridge", "--json").out)["mttf"] == sr.evaluate(
        model.system, "mttf", model.values
    )
    assert sr.mttf(model.system) == 49 / (60 * model.symbols["lambda"])


def test_a_decimal_comma_among_a_measures_options_is_named(run):
    assert "decimal comma" in run("eval", LOOP, "-m", "reliability(at=0,5 y)", status=2).err


def test_a_mission_time_under_another_name_is_pointed_out(run, tmp_path):
    (tmp_path / "m.toml").write_text('[parameters]\nT = "1 y"\n[components]\na = { rate = "1e-5 /h" }\n')
    assert 'call it "t"' in run("eval", "m.toml").err
