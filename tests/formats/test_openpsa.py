import csv
import itertools
import math

import pytest

import symrel as sr
from symrel.model.inventory import inventory
from tests.support.needs import SHARED, needs, needs_shared
from tests.support.openpsa import event, gate, parameter, scram_probability, tag, uses, write_tree

TIME = "<system-mission-time/>"
TRUE, FALSE = '<bool value="true"/>', '<bool value="false"/>'
X = '<parameter name="x"/>'
XINCLUDE = 'xmlns:xi="http://www.w3.org/2001/XInclude"'
Q = {"a": 0.1, "b": 0.2, "c": 0.3}
EVENTS = [event(name, q) for name, q in Q.items()]


def probability(*paths, **options):
    model = sr.load(*paths, **options)
    return sr.evaluate(model.system, "unreliability", model.values)


@needs_shared
@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("theatre", 0.00207),
        ("two_train", 0.7225),
        ("common_cause", 0.0622587),
        ("BSCU", 0.112409),
        ("HIPPS", 0.00162091),
        ("trans_one", 2.4e-5),
        ("chinese chinese-basic-events", 0.00456932),
    ],
)
def test_published_examples(files, expected):
    paths = [SHARED / "openpsa" / "examples" / f"{name}.xml" for name in files.split()]
    assert probability(*paths) == pytest.approx(expected, rel=5e-6)


@needs_shared
def test_every_aralia_tree_loads_with_named_probabilities():
    with open(SHARED / "openpsa" / "aralia.csv", encoding="utf-8") as table:
        for row in csv.DictReader(table):
            model = sr.load(SHARED / "openpsa" / "aralia" / f"{row['tree']}.xml")
            for name, part in inventory(model.system).parts.items():
                assert part.q == model.symbols[f"q_{name}"] and 0 < model.values[part.q] < 1


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        (uses("a"), lambda a, b, c: a),
        (tag("nand", uses(*Q)), lambda a, b, c: not (a and b and c)),
        (tag("nor", uses(*Q)), lambda a, b, c: not (a or b or c)),
        (tag("xor", uses(*Q)), lambda a, b, c: a ^ b ^ c),
        (tag("iff", uses("a", "b")), lambda a, b, c: a == b),
        (tag("iff", uses(*Q)), lambda a, b, c: (a == b) == c),
        (tag("imply", uses("a", "b")), lambda a, b, c: b or not a),
        (tag("atleast", uses(*Q), min=2), lambda a, b, c: a + b + c >= 2),
        (tag("cardinality", uses(*Q), min=1, max=2), lambda a, b, c: 1 <= a + b + c <= 2),
        (tag("cardinality", uses(*Q), min=0, max=3), lambda a, b, c: True),
        (tag("or", tag("and", uses("a", "on")), tag("and", uses("b", "off"))), lambda a, b, c: a),
        (
            tag("and", tag("not", uses("a")), '<constant value="true"/>', uses("c")),
            lambda a, b, c: c and not a,
        ),
    ],
)
def test_gates_against_their_truth_tables(tmp_path, formula, truth):
    houses = (
        tag("define-house-event", '<constant value="true"/>', name="on"),
        '<define-house-event name="off"/>',
    )
    expected = sum(
        math.prod(q if failed else 1 - q for failed, q in zip(state, Q.values(), strict=True))
        for state in itertools.product([False, True], repeat=3)
        if truth(*state)
    )
    assert probability(write_tree(tmp_path, gate("g", formula), *EVENTS, *houses)) == pytest.approx(expected)


EXPRESSIONS = {
    "exponential": tag("exponential", 1e-5, tag("mul", 3, TIME)),
    "fixed time": tag("exponential", 1e-3, 24),
    "GLM": tag("GLM", 0.02, 1e-4, 2e-4, TIME),
    "Weibull": tag("Weibull", 2e4, 1.7, 0, TIME),
    "shifted Weibull": tag("Weibull", 2e4, 0.7, 1000, TIME),
    "before the shift": tag("Weibull", 2e4, 0.7, 9000, TIME),
    "periodic": tag("periodic-test", 1e-4, 720, 100, TIME),
    "at a test": tag("periodic-test", 1e-4, 730, 0, TIME),
    "before the first test": tag("periodic-test", 1e-5, 720, 9000, TIME),
    "timed repair": tag("periodic-test", 1e-4, 0.01, 720, 100, TIME),
    "full test": tag("periodic-test", 1e-4, 2e-4, 0.05, 720, 100, 0.01, 5, TRUE, 0.9, 0.01, TIME),
    "during a test": tag("periodic-test", 3e-3, 2e-4, 1e-3, 720, 100, 0.01, 200, FALSE, 0.9, 0.01, TIME),
    "arithmetic": tag("div", tag("sub", 9, X, tag("neg", 1)), tag("pow", 2, 3), tag("sqrt", X), "<pi/>"),
    "functions": tag(
        "mean",
        *(
            tag(name, tag("div", X, 30))
            for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "tanh")
        ),
        *(tag(name, X) for name in ("log", "log10")),
        tag("exp", tag("neg", X)),
        tag("abs", tag("sub", tag("cosh", 1), X)),
    ),
    "steps": tag("div", tag("add", tag("ceil", X), tag("floor", X), tag("mod", 17, X), tag("min", X, 9)), 20),
    "ite": tag("ite", tag("and", tag("gt", X, 0), tag("not", tag("geq", TIME, 9000)), TRUE), 0.25, 0.5),
    "switch": tag(
        "switch",
        tag("case", tag("or", tag("eq", X, 1), tag("lt", X, 2), FALSE), 0.1),
        tag("case", tag("df", X, 0), tag("ite", tag("leq", X, 3), 0.2, 0.3)),
        0.4,
    ),
    "uniform": tag("uniform-deviate", 0.1, 0.2),
    "normal": tag("normal-deviate", 0.1, 0.001),
    "lognormal": tag("exponential", tag("lognormal-deviate", 1e-5, 3, 0.95), TIME),
    "lognormal by mu": tag("lognormal-deviate", -5, 0.5),
    "gamma": tag("mul", tag("gamma-deviate", 2, 0.01), 0.5),
    "beta": tag("beta-deviate", 2, 50),
    "histogram": tag("histogram", 0, tag("bin", 0.1, 3), tag("bin", 0.4, 1)),
}


@needs("scram")
@pytest.mark.parametrize("name", EXPRESSIONS)
def test_expressions_agree_with_scram(tmp_path, name):
    # SCRAM bounds trigonometric functions loosely, and would refuse their mean as a probability.
    expression = tag("min", 1, tag("max", 0, EXPRESSIONS[name])) if name == "functions" else EXPRESSIONS[name]
    definitions = event("a", expression), event("b", 1e-3), parameter("x", 2.5)
    path = write_tree(tmp_path, gate("g", tag("or", uses("a", "b"))), *definitions)
    assert probability(path) == pytest.approx(scram_probability(path), rel=1e-5)


@needs("scram")
@pytest.mark.parametrize(
    ("model", "factors"),
    [
        ("beta-factor", {4: 0.1}),
        ("MGL", {2: 0.1, 3: 0.3, 4: 0.5}),
        ("MGL", {2: 0.1, 3: 0.3}),
        ("alpha-factor", {1: 0.9, 2: 0.06, 3: 0.03, 4: 0.01}),
        ("phi-factor", {1: 0.9, 2: 0.06, 3: 0.03, 4: 0.01}),
    ],
)
def test_common_cause_agrees_with_scram(tmp_path, model, factors):
    group = tag(
        "define-CCF-group",
        tag("members", *(f'<basic-event name="{name}"/>' for name in "abcd")),
        tag("distribution", tag("exponential", 1e-5, TIME)),
        tag("factors", *(tag("factor", value, level=level) for level, value in factors.items())),
        name="pumps",
        model=model,
    )
    path = write_tree(tmp_path, gate("g", tag("atleast", uses(*"abc"), min=2)), group)
    assert probability(path) == pytest.approx(scram_probability(path), rel=1e-5)


def test_laws_become_lifetimes_and_deviates_uncertainties(tmp_path):
    rate = parameter("x", tag("lognormal-deviate", 1e-4, 3, 0.95), unit="hours-1")
    path = write_tree(tmp_path, gate("g", uses("a")), event("a", tag("exponential", X, TIME)), rate)
    model = sr.load(path)
    assert sr.mttf(model.system) == 1 / model.symbols["x"]
    assert model.uncertainties == {"x": sr.distributions.lognormal(mean=1e-4, error_factor=3)}
    assert probability(path, values={"x": "1 /y", "t": "2 y"}) == pytest.approx(1 - math.exp(-2))
    assert sr.load(path, values={"x": 1}).uncertainties == {}


@pytest.mark.parametrize(("unit", "value"), [("years-1", 0.876), ("fit", 1e5)])
def test_declared_units_are_converted_aloud(tmp_path, unit, value):
    definitions = (
        gate("g", uses("a")),
        event("a", tag("exponential", X, TIME)),
        parameter("x", value, unit=unit),
    )
    with pytest.warns(sr.SymrelWarning, match="converted to hours"):
        assert probability(write_tree(tmp_path, *definitions)) == pytest.approx(1 - math.exp(-0.876))
        assert probability(tmp_path / "tree.xml", values={"x": "1 /y"}) == pytest.approx(1 - math.exp(-1))


def test_a_file_that_converts_its_own_units_is_left_alone(tmp_path):
    law = tag("exponential", tag("mul", X, 1e-9), TIME)
    path = write_tree(tmp_path, gate("g", uses("a")), event("a", law), parameter("x", 1e5, unit="fit"))
    with pytest.warns(sr.SymrelWarning, match="as they stand"):
        assert probability(path) == pytest.approx(1 - math.exp(-0.876))


@pytest.mark.parametrize("condition", [X, tag("gt", X, 0), tag("not", tag("eq", tag("mul", 2, X), 0))])
def test_a_condition_follows_a_parameter_that_is_zero(tmp_path, condition):
    path = write_tree(
        tmp_path, gate("g", uses("a")), event("a", tag("ite", condition, 0.1, 0.2)), parameter("x", FALSE)
    )
    model = sr.load(path)
    assert [sr.evaluate(model.system, "unreliability", {"x": x}) for x in (0, 1)] == [0.2, 0.1]


def test_a_house_event_can_be_switched(tmp_path):
    path = write_tree(
        tmp_path, gate("g", tag("and", uses("a", "h"))), *EVENTS, '<define-house-event name="h"/>'
    )
    assert (probability(path), probability(path, values={"h": "true"})) == (0, 0.1)


def test_a_parameter_named_t_is_not_time(tmp_path):
    law = tag("exponential", '<parameter name="t"/>', TIME)
    path = write_tree(tmp_path, gate("g", uses("a")), event("a", law), parameter("t", 1e-4))
    assert probability(path) == pytest.approx(1 - math.exp(-0.876))


def test_private_names(tmp_path):
    def train(name, q):
        inside = gate("down", tag("or", uses("pump", "power"))), event("pump", X), parameter("x", q)
        return tag("define-component", *inside, name=name, role="private")

    top = gate("top", tag("and", uses("A.down", "T.B.down")))
    path = write_tree(
        tmp_path, top, train("A", 0.1), train("B", 0.2), event("power", 0.5), event("pump", 0.9)
    )
    assert set(inventory(sr.load(path).system).parts) == {"T.A.pump", "T.B.pump", "power"}
    assert probability(path) == pytest.approx(0.5 + 0.5 * 0.1 * 0.2)
    assert probability(path, top="T.A.down", values={"T.A.x": 0.5}) == pytest.approx(0.75)


def test_several_top_gates_need_a_choice(tmp_path):
    path = write_tree(tmp_path, gate("one", uses("a")), gate("two", uses("b")), *EVENTS)
    with pytest.raises(sr.ModelError, match="2 top gates: one, two"):
        sr.load(path)
    assert probability(path, top="two") == pytest.approx(0.2)
    with pytest.raises(sr.ModelError, match='did you mean "two"'):
        sr.load(path, top="twoo")


def test_ten_thousand_nested_gates(tmp_path):
    gates = (gate(f"g{i}", tag("and" if i % 2 else "or", uses(f"g{i + 1}", "a"))) for i in range(10_000))
    model = sr.load(write_tree(tmp_path, *gates, event("g10000", 0.5), EVENTS[0]))
    assert len(inventory(model.system).nodes) == 10_002


@pytest.mark.parametrize(
    ("definition", "error", "words"),
    [
        (gate("g", uses("aa")), sr.ModelError, 'event "aa", which is not defined'),
        (gate("g", '<gate name="a"/>'), sr.ModelError, 'that is the basic event "a"'),
        (gate("g", uses("h")) + gate("h", uses("g")), sr.ModelError, "g -> h -> g"),
        (parameter("x", X), sr.ModelError, "x -> x"),
        (gate("g", tag("atleast", uses(*Q), min=4)), sr.ModelError, "needs 4 failed inputs but has only 3"),
        (gate("g", tag("atleast", uses(*Q), mn=2)), sr.ParseError, 'needs the attribute "min"'),
        (gate("g", tag("andd", uses(*Q))), sr.ParseError, 'did you mean "and"'),
        (gate("g", tag("not", uses(*Q))), sr.ParseError, "but has 3"),
        (gate("g", uses("a", "b")), sr.ParseError, "one formula"),
        (gate("g", uses("a"), rol="private"), sr.ParseError, 'did you mean "role"'),
        (event("a", 0.5), sr.ModelError, '"a" is defined twice'),
        (event("d", 1.5), sr.ModelError, 'event "d" must lie between 0 and 1'),
        (event("d", tag("add", 0.5, 0.6)), sr.ModelError, 'event "d" must lie between 0 and 1'),
        (event("d", tag("exponential", -1, TIME)), sr.ModelError, "must not be negative"),
        (event("d", tag("exponential", 1)), sr.ParseError, "takes 2 arguments"),
        (event("d", '<float value="abc"/>'), sr.ParseError, "not a number"),
        (event("d", '<float value="1e999999999"/>'), sr.TooLarge, "exponent"),
        (event("d", tag("pow", 0.5, tag("pow", 9, 99))), sr.TooLarge, "too many digits"),
        (event("d", tag("div", 1, 0)), sr.ModelError, "divides by zero"),
        (parameter("x", 1, unit="hour"), sr.ParseError, 'did you mean "hours"'),
        (parameter("x", 1, unit="hours") + event("d", tag("exponential", X, TIME)), sr.ModelError, "a rate"),
        ('<define-event-tree name="E"/>', sr.Unsupported, '<define-event-tree> "E"'),
        ('<define-substitution name="S"/>', sr.Unsupported, "substitutions"),
        ('<define-alignment name="A"/>', sr.Unsupported, "alignments"),
        (event("d", '<extern-function name="f"/>'), sr.Unsupported, "external functions"),
        ("<define-gate></define-gat>", sr.ParseError, "not well-formed"),
        (gate("g", "<not>" * 5000 + uses("a") + "</not>" * 5000), sr.TooLarge, "nested too deeply"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_a_mistake_is_named_with_its_line(tmp_path, definition, error, words):
    with pytest.raises(error) as caught:
        sr.load(write_tree(tmp_path, *EVENTS, definition))
    assert words in caught.value.message
    assert caught.value.place.endswith("tree.xml:6")


def test_numbers_and_quotes_as_people_type_them(tmp_path):
    path = write_tree(
        tmp_path,
        gate("g", uses("a")),
        '<define-basic-event name=“a”><float value=" 2,5E−1"/>',
        "</define-basic-event>",
    )
    path.write_text('\n<?xml version="1.0"?>\n<!DOCTYPE opsa-mef>' + path.read_text("utf-8"), "utf-16")
    assert probability(path) == 0.25


def including(tmp_path, href, pointer='xpointer="xpointer(/opsa-mef/*)"'):
    (tmp_path / "model" / "data").mkdir(parents=True, exist_ok=True)
    include = f'<xi:include {XINCLUDE} href="{href}" {pointer}/>'
    return write_tree(tmp_path / "model", gate("g", uses("a")), outside=include)


@pytest.mark.parametrize("pointer", ["", 'xpointer="xpointer(/opsa-mef/*)"', 'xpointer="element(/1/1)"'])
def test_includes(tmp_path, pointer):
    path = including(tmp_path, "data/my%20events.xml", pointer)
    data = path.parent / "data" / "my events.xml"
    data.write_text(f"<opsa-mef><model-data>\n{EVENTS[0]}</model-data></opsa-mef>")
    assert probability(path) == pytest.approx(0.1)
    assert sr.load(path).place("a") == f"{data}:2"


@pytest.mark.parametrize(
    ("href", "words"),
    [
        ("../outside.xml", "outside the folder"),
        ("{folder}/outside.xml", "outside the folder"),
        ("file://{folder}/outside.xml", "only local files"),
        ("tree.xml", "includes itself"),
        ("missing.xml", "does not exist"),
    ],
)
def test_includes_that_are_refused(tmp_path, href, words):
    (tmp_path / "outside.xml").write_text(f"<opsa-mef><model-data>{EVENTS[0]}</model-data></opsa-mef>")
    with pytest.raises(sr.SymrelError, match=rf"tree\.xml:5: .*{words}"):
        sr.load(including(tmp_path, href.format(folder=tmp_path.as_posix())))


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY q "0.5">]', '[<!ENTITY q SYSTEM "value.txt">]', 'SYSTEM "entities.dtd"']
)
def test_entities_are_never_resolved(tmp_path, doctype):
    (tmp_path / "value.txt").write_text("0.5")
    (tmp_path / "entities.dtd").write_text('<!ENTITY q "0.5">')
    path = write_tree(tmp_path, gate("g", uses("a")), event("a", '<float value="0&q;"/>'))
    path.write_text(f"<!DOCTYPE opsa-mef {doctype}>" + path.read_text())
    with pytest.raises(sr.ParseError, match="never resolved"):
        sr.load(path)
