"""Slips in a file that would otherwise give a wrong number, and input that is too large."""

import gc
import json
import os
import pickle
import subprocess
import sys

import pytest

import symrel as sr
from symrel.cli import main
from symrel.examples import example_path

LOOP = example_path("cooling_loop").read_text(encoding="utf-8")
TREE = """<opsa-mef><define-fault-tree name="F"><label>Any <b>text</b></label>
<define-gate name="top">{gate}</define-gate>
<define-basic-event name="a">{law}</define-basic-event>
</define-fault-tree></opsa-mef>"""
A = '<basic-event name="a"/>'
TENTH = '<float value="0.1"/>'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "m").write_bytes(text.encode(encoding))
        return sr.load(tmp_path / "m", **options)

    return load


def periodic_test(*values):
    arguments = "".join(f'<float value="{value}"/>' for value in values)
    return f"<periodic-test>{arguments}<system-mission-time/></periodic-test>"


def with_rate(value):
    assert '"2e-4 /h"' in LOOP
    return LOOP.replace('"2e-4 /h"', value)


def test_top_written_at_the_end_is_not_ignored(load):
    with pytest.raises(sr.ModelError, match="above the first"):
        load(LOOP + '\ntop = "pumps"')


def test_a_block_that_is_left_out_is_named(load):
    text = LOOP + '\nplant = "parallel(copies(system, 2))"'
    with pytest.warns(sr.SymrelWarning, match='block "plant" is no part of "system"'):
        load(text)
    assert load(text, top="system").system.name == "system"


def test_an_unknown_unit_does_not_pass_for_hours(load):
    with pytest.raises(sr.ModelError, match='used as a rate, but its unit "1/rok"'):
        load(with_rate('{ value = 1.752, unit = "1/rok" }'))


@pytest.mark.parametrize(
    "rate",
    [
        *("2e-4 [1/h]", "2e-4 [h⁻¹]", "2e-4 (1/h)", "1.752 p.a.", "1.752 pro Jahr", "1.752 в год"),
        *("200 /Mio. h", "200'000 FIT", "2 10^-4 /h", "2е-4 /ч", "1.752 /año"),
    ],
)
def test_more_spellings(load, rate):
    assert load(with_rate(f'"{rate}"')).values["lambda_p"] * 5000 == 1


@pytest.mark.parametrize(("rate", "page"), [("2e-4 1/ч", "cp1251"), ("2 × 10^-4 /h", "cp1252")])
def test_one_sign_tells_the_code_page(load, rate, page):
    with pytest.warns(sr.SymrelWarning, match=page):
        assert load(with_rate(f'"{rate}"'), page).values["lambda_p"] * 5000 == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"2e-4 /h"', '"2×10-4"', "may be a power of ten or a difference"),
        ('"500 FIT"\nt = "1 y"', '"0,5 FIT"\nt = "8.760 h"', 'the point in "8.760" may mark thousands'),
        (
            't = "1 y"\n\n[components]',
            'T = { value = 2, unit = "anni" }\n[components]\nb = { rate = "1/T" }',
            "used as a time",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is in no block")
def test_an_ambiguous_number_is_refused(load, old, new, message):
    with pytest.raises(sr.SymrelError, match=message):
        load(LOOP.replace(old, new))


def test_an_uncertainty_of_nothing_is_not_ignored(load):
    with pytest.raises(sr.ModelError, match='no parameter "lamda_p"; did you mean "lambda_p"'):
        load(LOOP + '[uncertainties]\nlamda_p = "uniform(0, 1)"')


@pytest.mark.parametrize("text", ["resistr.base_rate = '1 FIT'", "resistor.factors.stres = 2"])
def test_a_mistyped_family_or_factor_adds_no_new_one(tmp_path, text):
    (tmp_path / "f").write_text(f"[families]\n{text}")
    with pytest.raises(sr.ParseError, match='f:2: .*did you mean "(resistor|stress)"'):
        sr.load_families(tmp_path / "f")


def test_units_that_are_not_of_time_are_labels(load):
    text = LOOP.replace(
        "[components]", 'I = { value = 5, unit = "A" }\nE = { value = 2, unit = "kWh" }\n[components]'
    )
    model = load(text, values={"I": "7 A"})
    assert (model.values["I"], model.units["I"], model.units["E"]) == (7, "A", "kWh")


def test_a_bare_setting_over_a_value_in_another_unit_is_pointed_out(load):
    with pytest.warns(sr.SymrelWarning, match="lambda_p=600 has no unit"):
        load(with_rate('{ value = 500, unit = "FIT" }'), values={"lambda_p": "600"})


def test_further_values_are_read_as_the_first(load):
    model = pickle.loads(pickle.dumps(load(LOOP, values={"t": 5}))).with_values({"λ_p": "1 per y"})
    assert (model.values["t"], model.values["lambda_p"] * 8760) == (5, 1)
    with pytest.raises(sr.ModelError, match='did you mean "lambda_p"'):
        model.with_values({"lamda_p": 1})
    assert gc.isenabled()


def test_a_line_is_quoted_as_it_was_typed(load):
    with pytest.raises(sr.ParseError, match=r": lambda_p = other;"):
        load(with_rate("other"))


@pytest.mark.parametrize(
    "text",
    [
        LOOP + "a." * 50_000 + "b = 1",
        *(with_rate(f'"{x}"') for x in ("1+" * 10**6 + "1", "(" * 10**6, "1" * 10**5, "binomial(0.5, 1e8)")),
    ],
    ids=["key", "formula", "brackets", "digits", "product"],
)
def test_oversized_text_is_refused(load, text):
    with pytest.raises(sr.TooLarge):
        load(text)


@pytest.mark.parametrize(
    ("gate", "law", "message"),
    [
        (f'<atleast min="1" max="1">{A}</atleast>', TENTH, 'm:2: <atleast> has no attribute "max"'),
        (f"<or>{A} b</or>", TENTH, 'm:2: the text "b"'),
        (f'<basic-event name="a">{TENTH}</basic-event>', TENTH, "m:2: <basic-event> cannot hold <float>"),
        (A, periodic_test(1, 1, 2, 10, 0, 0, 20, 1, 1, 0), "m:3: .*lasts longer"),
        (A, "0.1", 'm:3: the text "0.1"'),
        (A, '<float value=""/>', "is empty"),
        (A, '<exponential><float value="1" unit="fit"/><system-mission-time/></exponential>', "a parameter"),
        (A, f'<exponential>{TENTH}<system-mission-time unit="years"/></exponential>', "has no unit"),
    ],
)
def test_nothing_in_open_psa_is_ignored(load, gate, law, message):
    assert load(TREE.format(gate=A, law=TENTH)).values["q_a"] * 10 == 1
    with pytest.raises(sr.SymrelError, match=message):
        load(TREE.format(gate=gate, law=law))


def test_a_tested_part_whose_two_rates_are_equal(load):
    model = load(TREE.format(gate=A, law=periodic_test(1e-3, 1e-3, 100, 10)), values={"t": 555})
    for measure, options in ("unreliability", {}), ("sensitivity", {"of": "unreliability", "wrt": "mu_a"}):
        equal, near = (
            sr.evaluate(model.system, measure, {**model.values, "mu_a": mu}, **options)
            for mu in (1e-3, 1.0001e-3)
        )
        assert equal == pytest.approx(near, rel=1e-4)


def test_a_unit_on_a_basic_event_is_not_ignored(load):
    with pytest.raises(sr.ParseError, match="only a parameter has a unit"):
        load(TREE.format(gate=A, law=TENTH).replace('event name="a">', 'event name="a" unit="fit">'))


def test_a_list_of_measures(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["eval", "example:cooling_loop", "-m", "unreliability, mttf", "--json"])
    assert list(json.loads(capsys.readouterr().out)) == ["unreliability", "mttf"]


def test_greek_arguments_under_an_ascii_locale():
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "symrel", "eval", "example:cooling_loop", "--set", "λ_p=0", "--json"]
    done = subprocess.run(command, env=os.environ | locale, capture_output=True, check=True)
    assert json.loads(done.stdout)["mttf"] == pytest.approx(2e6)
