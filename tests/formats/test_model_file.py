import pickle
import random

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.examples import example_path
from symrel.model.node import bottom_up

Q = sp.Rational
LOOP = example_path("cooling_loop").read_text(encoding="utf-8")


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "m.toml").write_bytes(text.encode(encoding))
        return sr.load(tmp_path / "m.toml", **options)

    return load


def changed(old, new):
    assert old in LOOP
    return LOOP.replace(old, new)


@pytest.mark.parametrize(
    "rate",
    [
        '"2e-4/h"',
        '"2E-4 1/h"',
        '"2e-4 h^-1"',
        '"2e-4 h-1"',
        '"2×10⁻⁴ h⁻¹"',
        '"2 x 10^-4 per hour"',
        '"2e−4 /hr"',
        '"0,0002 /h"',
        '"2,0e-4 / h"',
        '"200 per 1e6 h"',
        '"200 /10^6 h"',
        '"200 failures per million hours"',
        '"200 FPMH"',
        '"200 000 fit"',
        '"200\u202f000\u00a0FIT"',
        '"1.752 /y"',
        '"1,7520 per year"',
        '"1.752 f/yr"',
        '"1 / 5000 h"',
        '"1/(5 kh)"',
        '"20 %/1000 h"',
        '"0.0048 /d"',
        '"2e-4 1/ч"',
        '"2·10**-4 /h"',
        '"400*lambda_v"',
        "2e-4",
        "0.000_2",
        "0,0002",
        "2e−4",
        "2e-4 /h",
        "“2e-4 /h”",
        "‘2e-4 /h’",
        '{ value = 200, unit = "per 1e6 h" }',
        '{ value = 0,0002, unit = "1/h" }',
        '{ value = 200, unit = "1e-6/h" }',
    ],
)
def test_spellings_of_one_rate(load, rate):
    model = load(changed('"2e-4 /h"', rate))
    pump = next(node for node in bottom_up(model.system) if node.name == "pump")
    assert pump.rate.xreplace({model.symbols[name]: x for name, x in model.values.items()}) == Q(1, 5000)


def test_text_pasted_from_a_web_page(load):
    pasted = "```toml\n" + LOOP.replace(" = ", " =\u00a0") + "```\n"
    assert load(pasted).values == load(LOOP).values


def test_another_time_unit(load):
    model = load(changed('time_unit = "h"', 'time_unit = "years"'))
    assert model.values == {"t": 1, "lambda_p": Q(1752, 1000), "lambda_v": Q(438, 10**5)}
    assert (model.unit(1), model.unit(-1), model.unit(2), model.unit(0)) == ("y", "1/y", "y^2", "")
    assert model.quantity("6 months", 1) == Q(1, 2)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("series(valve, pumps)", "series(valv, pumps)", 17, 'no part or block "valv"; did you mean "valve"'),
        ('rate = "lambda_v"', 'rate = "lamda_v"', 13, 'no parameter "lamda_v"; did you mean "lambda_v"'),
        ("copies(pump, 3)", "copies(system, 3), pump", 16, "pumps -> system -> pumps"),
        ('"500 FIT"', '"2*lambda_v"', 8, "lambda_v -> lambda_v"),
        ("k_out_of_n(2", "k_out_of_n(4", 16, 'block "pumps" needs 4 working parts but has only 3'),
        ('"500 FIT"', '"-500 FIT"', 8, 'part "valve" must not be negative, but is lambda_v'),
        ('rate = "lambda_v"', "rate = -1", 13, 'part "valve" must not be negative'),
        ('rate = "lambda_v"', "q = 1.5", 13, 'q of part "valve" must lie between 0 and 1'),
        ("valve = {", "pump = {", 13, '"pump" is defined twice'),
        ("pumps = ", 'valve = "series(pump)"\npumps = ', 16, 'block "valve" is defined twice'),
        ("valve = { rate", "valve = { rat", 13, 'no key "rat"; did you mean "rate"'),
        ("valve = { rate", "valve = { mttf", 13, "write rate ="),
        ("[components]", "[component]", 11, 'did you mean "components"'),
        ("time_unit", "timeunit", 4, 'did you mean "time_unit"'),
        ('time_unit = "h"', 'time_unit = "FIT"', 4, "not a unit of time"),
        ('time_unit = "h"', 'time_unit = "cycles"', 9, "cannot be converted"),
        ("format = 1", "format = 2", 2, "reads format 1"),
        ("series(", "serie(", 17, 'did you mean "series"'),
        ("copies(pump, 3)", "copies(pump, 3, share=[pump])", 16, 'did you mean "shared"'),
        ("copies(pump, 3)", "copies(pump)", 16, 'copies needs "n"'),
        ("copies(pump, 3)", "copies(pump, 2.5)", 16, "whole number"),
        ("series(valve, pumps)", "series(valve, pumps", 17, "brackets do not match"),
        ("series(valve, pumps)", "series(valve pumps)", 17, "comma is missing"),
        (
            "series(valve, pumps)",
            "series(valve, pumps, pump)",
            12,
            "copied in one place and single in another",
        ),
        ('"series(valve, pumps)"', '"""series(valve,\n  pumps,\n  fan)"""', 19, '"fan"'),
        ('"series(valve, pumps)"', "series(valve, pumps)", 17, "double quotes"),
        ('"500 FIT"', '"500 h"', 13, 'rate of part "valve" must be a rate, but its units make it a time'),
        ('"500 FIT"', '"500 FIT + 1 h"', 8, "adds or compares a rate and a time"),
        ('"500 FIT"', '"exp(500 FIT)"', 8, "must be a pure number"),
        ('"500 FIT"', '"500 /huor"', 8, 'no unit "huor"; did you mean "hour"'),
        ('"500 FIT"', '"1,500 FIT"', 8, "write 1.500 or 1500"),
        ('"500 FIT"', '"1/0"', 8, "divides by zero"),
        ('"500 FIT"', '"sqrt(-1)"', 8, "no real value"),
        ('"500 FIT"', "nan", 8, "nan"),
        ('"500 FIT"', '"2 lambda_p"', 8, "put * before it"),
        ('"500 FIT"', '\'__import__("os").system("ls")\'', 8, "cannot read"),
        ('"1 y"', '"-1 y"', 9, "must not be negative"),
        ('"1 y"', '"1 /y"', 9, "t must be a time"),
        ('"1 y"', "2024-01-02", 9, "a date"),
        ('rate = "lambda_v"', 'rate = "lambda_v*t/(1 h)"', 13, "Hazard"),
        ("series(valve, pumps)", "load_sharing(1, copies(valve, 2), [1, 1,5])", 17, "one number or two"),
    ],
)
def test_a_mistake_is_named_with_its_line(load, old, new, line, words):
    with pytest.raises(sr.SymrelError) as caught:
        load(changed(old, new))
    assert words in caught.value.message
    assert caught.value.place.endswith(f"m.toml:{line}")


def test_the_line_of_a_row(load):
    text = '[chains.c]\ninitial = 0\ntransitions = [\n  [0, 1, "a"], # ] \n  [1, 2, "a +"],\n]\n'
    with pytest.raises(sr.ParseError, match=r"m\.toml:5"):
        load(text)


@pytest.mark.parametrize(
    "formula",
    ["9^9^9^9", "1e999999999", "0.999^1e9", "factorial(1e9)", "exp(exp(exp(100)))", "exp(-1e9*ln(2))",
     "12^0.123456789123", "-" * 5000 + "1", "exp(" * 500 + "1" + ")" * 500, "1" * 100_000],
    ids=lambda formula: formula[:20],
)  # fmt: skip
def test_huge_formulas_are_refused(load, formula):
    with pytest.raises(sr.TooLarge, match=r"m\.toml:8"):
        load(changed("500 FIT", formula))


def test_definitions_that_double_are_refused(load):
    doubling = "".join(f'x{i + 1} = "x{i}*exp(-x{i})"\n' for i in range(80))
    with pytest.raises(sr.TooLarge):
        load(changed("[parameters]\n", "[parameters]\nx0 = {}\n" + doubling))


def test_deep_nesting_by_names(load):
    gates = "".join(f'g{i} = "{"and" if i % 2 else "or"}(g{i + 1}, a)"\n' for i in range(3000))
    model = load(f"[components]\na = {{ q = 0.1 }}\ng3000 = {{ q = 0.1 }}\n[gates]\n{gates}")
    assert model.system.name == "g0" and len(bottom_up(model.system)) == 3002


def test_a_file_with_no_parameters_is_symbolic(load):
    model = load('[components]\nx = { rate = "λ₁ + E*I*gamma" }\n[blocks]\nb = "parallel(copies(x, n))"')
    lam, e, i, gamma = sr.symbols("lambda_1 E I gamma")
    n = sr.symbols("n", integer=True)
    assert model.system == sr.Parallel(sr.Copies(sr.Component("x", rate=lam + e * i * gamma), n), name="b")
    assert model.values == {} and model.time_unit is None


def test_parameters_named_like_units(load):
    model = load(changed('t = "1 y"', 'h = 2\ny = 4\nt = "1 y"'))
    h, y = model.symbols["h"], model.symbols["y"]
    assert model.values["t"] == 8760 and model.values["lambda_p"] == Q(1, 5000)
    assert [model.quantity(text) for text in ("3/h", "3 / y", "(1 + y) /h")] == [3 / h, 3 / y, (1 + y) / h]


def test_a_rounded_count_leaves_its_share_a_fraction(load):
    model = load('[components]\nx = { q = 0.5 }\n[blocks]\nb = "k_out_of_n(ceil(f*n), copies(x, n))"')
    assert sr.evaluate(model.system, "reliability", {"f": 0.5, "n": 3}) == pytest.approx(0.5)


def test_commas_with_no_space_separate(load):
    model = load(changed("series(valve, pumps)", "series(pumps, load_sharing(1, copies(valve,3), [1,2,4]))"))
    assert model.system.inputs[1].factors == (1, 2, 4)


def test_odd_names_need_no_quotes(load):
    names = ["pump-a", "main valve", "50% load", "pump A&B", "1"]
    parts = "".join(f'"{name}" = {{ q = 0.1 }}\n' for name in names)
    model = load(
        f"[components]\nнасос = {{}}\n{parts}[blocks]\nsystem = \"series('насос', {', '.join(names)})\""
    )
    assert [part.name for part in model.system.inputs] == ["насос", *names]


def test_values_replace_parameters_before_formulas_use_them(load):
    text = changed('"500 FIT"', '"lambda_p / 4"')
    model = load(text, values={"λ_p": "3 per year", sr.t: 100})
    assert model.values == {"lambda_p": Q(3, 8760), "t": 100}
    assert load(text, values={"lambda_v": 0.5}).values["lambda_v"] == Q(1, 2)
    with pytest.raises(sr.ModelError, match='did you mean "lambda_p"'):
        load(text, values={"lamda_p": 1})
    with pytest.raises(sr.ModelError, match="must be a rate"):
        load(text, values={"lambda_p": "3 h"})


def test_a_formula_shows_as_a_step(load):
    model = load(changed('"500 FIT"', '"lambda_p / 4"'))
    first = sr.derive(model.system, "mttf").steps[0].equation
    assert (first.lhs.name, first.rhs) == ("lambda_v", model.symbols["lambda_p"] / 4)


def test_choosing_the_top(load):
    text = changed("system =", 'other = "parallel(valve, pumps)"\nloop =')
    with pytest.raises(sr.ModelError, match="2 top blocks: other, loop"):
        load(text)
    assert load(text, top="pumps").system.name == "pumps"
    with pytest.warns(sr.SymrelWarning, match='part "valve" is in no block'):
        load(changed("series(valve, pumps)", "series(pumps)"))


def test_several_files(tmp_path):
    head, tail = LOOP.split("[components]")
    (tmp_path / "data.toml").write_text(head)
    (tmp_path / "loop.toml").write_text("[components]" + tail)
    whole, joined = (
        sr.load(example_path("cooling_loop")),
        sr.load(tmp_path / "loop.toml", tmp_path / "data.toml"),
    )
    assert (joined.system, joined.values, joined.title) == (whole.system, whole.values, whole.title)


@pytest.mark.parametrize("name", ["cooling_loop", "fault_tree"])
def test_a_loaded_model_pickles(name):
    model = sr.load(example_path(name))
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.system, copy.values) == (model.system, model.values)
    assert copy.place(model.system.name) == model.place(model.system.name) is not None


@pytest.mark.filterwarnings("ignore::symrel.errors.SymrelWarning")
@settings(max_examples=150)
@given(st.integers(0, 10**9))
def test_a_damaged_file_loads_or_is_refused_with_its_name(tmp_path_factory, seed):
    rng = random.Random(seed)
    text = example_path(
        rng.choice(["cooling_loop", "bridge", "repairable_pair", "safety_function"])
    ).read_text()
    at = rng.randrange(len(text))
    patch = rng.choice([*"()[]{}\"'=,.-^/%#\n 0λ", "", "true", "[]", "{}", '""', "t", "1e9"])
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_text(text[:at] + patch + text[at + rng.choice([0, 1, 5]) :], encoding="utf-8")
    try:
        assert sr.load(path).system is not None
    except sr.SymrelError as error:
        assert "damaged.toml" in error.place


def test_a_parts_list_under_the_models_conditions(load, tmp_path):
    (tmp_path / "board.csv").write_text("Designator,Family,Load\nT1,power transformer,0.65\n")
    text = "[parameters]\nT = 40\n[parts_lists]\n"
    text += 'board = { file = "board.csv", conditions = { temperature = "T + 5" } }'
    model = load('time_unit = "y"\n' + text)
    direct = sr.load_parts(tmp_path / "board.csv", conditions={"temperature": 45}).system("h")
    assert 8760 * sr.evaluate(model.system, "mttf", model.values) == pytest.approx(
        sr.evaluate(direct, "mttf")
    )
    assert sr.evaluate(model.system, "sensitivity", model.values, of="mttf", wrt="T") < 0
    with pytest.warns(sr.SymrelWarning, match="not converted from K"):
        load(text.replace("40", '{ value = 40, unit = "K" }'))


def test_a_bare_rate_set_over_one_in_fit_is_pointed_out(recwarn):
    sr.load("example:cooling_loop", values={"lambda_p": "3e-4", "lambda_v": "600 FIT", "t": "10"})
    assert not recwarn
    with pytest.warns(sr.SymrelWarning, match="has no unit, so it is in 1/h"):
        sr.load("example:cooling_loop", values={"lambda_v": "600"})
