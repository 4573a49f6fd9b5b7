"""A mistyped state or junction is pointed out, and a correct model is left alone."""

import random
import re
import warnings

import pytest

import symrel as sr
from symrel.examples import example_path, examples
from symrel.formats.model_file.paths import idle_edges
from tests.support.needs import ROOT

pytestmark = pytest.mark.filterwarnings("error")

PAIR = "both>one one>none one>both"
REPAIRED = PAIR + " none>one"
BUSES = "grid>busA busA>load grid>busB busB>load"
BRIDGE = "in>upper in>lower upper>lower upper>out lower>out"


def pairs(arrows):
    return [arrow.split(">") for arrow in arrows.split()]


def chain(arrows, initial='"both"', failed='["none"]'):
    """The first transition is on line 5."""
    rows = "".join(f'"{a} -> {b}" = 1\n' for a, b in pairs(arrows))
    return f"[chains.c]\ninitial = {initial}\nfailed = {failed}\n[chains.c.transitions]\n{rows}"


def network(arrows, source="grid", sink="load", directed=False):
    """The first edge is on line 6."""
    rows = "".join(f'["{a}", "{b}", "p{i}"],\n' for i, (a, b) in enumerate(pairs(arrows)))
    parts = "".join(f"p{i} = {{ rate = 1 }}\n" for i in range(len(pairs(arrows))))
    head = f'[networks.n]\nsource = "{source}"\nsink = "{sink}"\ndirected = {str(directed).lower()}\n'
    return f"{head}edges = [\n{rows}]\n[components]\n{parts}"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "m").write_text(text, encoding="utf-8")
        return sr.load(tmp_path / "m")

    return load


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (chain("both>one one>none One>both"), 'm:7: chain "c": no transition leads to state "One".*"one"'),
        (chain("both>one one>none one>Both"), 'm:7: .*"Both" is not failed and has no way out.*"both"'),
        (chain("both>one_up one_up>none oneUp>both"), 'm:7: .*"oneUp"; did you mean "one_up"'),
        (network("grid>busA busA>load grid>busB BusB>load"), 'm:9: .*"BusB" is a dead end.*mean "busB"'),
        (network("grid>bus Bus>load"), 'm:7: .*"Bus" is a dead end.*mean "bus"'),
        (
            '[blocks]\nc = """markov_chain([(up, worn, 1),\n(Worn, down, 1)], up, failed=[down])"""',
            'm:2: .*"worn" is not failed.*mean "Worn"',
        ),
    ],
)
def test_another_spelling_in_one_row_is_an_error(load, text, message):
    with pytest.raises(sr.ModelError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (chain("both>one one>none one>btoh"), 'm:7: .*"btoh" is not failed.*did you mean "both"'),
        (chain("both>one one>none oen>both"), 'm:7: .*"oen"; did you mean "one"'),
        (chain("2>1 1>0 1>3", 2, [0]), 'm:7: .*"3" is not failed.*list it as failed'),
        (chain("both>one one>none none>one one>two"), 'm:8: .*"two".*failed states are repaired'),
        (chain("both>one one>none", '"one"'), 'm:5: .*"both" cannot be reached.*probability of 0'),
        (chain("both>none a>b b>a"), 'm:6: .*"a" cannot be reached from the initial state, nor can "b"'),
        (chain("both>one one>none one>Both Both>one"), 'm:7: .*"Both" and "both" are two states'),
        (chain("new>worn worn>broken new>brokn", '"new"', []), '"brokn"'),
        (network("grid>busA busA>load grid>busB bsuB>load"), 'm:9: .*"bsuB" is a dead end.*mean "busB"'),
        (network("1>2 2>4 1>3 33>4", 1, 4), 'm:9: .*"33" is a dead end.*edges "1 -> 3", "33 -> 4"'),
        (network(BUSES + " busA>x x>y y>busA"), 'm:10: .*edges "busA -> x", "x -> y", "y -> busA"'),
        (network(BUSES + " busA>busA"), 'm:10: .*the edge "busA -> busA"'),
        (network(BUSES + " load>grid", directed=True), "m:10: .*wrong way round"),
        (network(BUSES + " grid>BusB BusB>load"), '"BusB" and "busB" are two junctions'),
    ],
)
def test_what_may_be_meant_gets_a_warning(load, text, message):
    with pytest.warns(sr.SymrelWarning) as caught:
        load(text)
    assert any(re.search(message, str(x.message)) for x in caught), [str(x.message) for x in caught]


@pytest.mark.parametrize(
    "text",
    [
        chain(PAIR),
        chain(REPAIRED),
        chain("3>2 2>1 1>0", 3, []),
        chain("ok>pumpA ok>pumpB", '"ok"', []),
        chain("ok>safe ok>unsafe", '"ok"', '["unsafe"]'),
        chain("AB>aB AB>Ab aB>ab Ab>ab", '"AB"', '["ab"]'),
        chain("A>a a>A", '"A"', '["a"]'),
        chain("1_1>11 11>0", '"1_1"', [0]),
        chain("both>one one>none", "{ both = 0, one = 1 }"),
        chain("0>1 0>2", 0, [2]) + '"1 -> 0" = 0',
        network(BUSES),
        network(BUSES + " busA>busB busA>busB"),
        network(BRIDGE, "in", "out", directed=True),
        network(BUSES + " busA>grid load>busA", directed=True),
    ],
)
def test_a_correct_model_is_silent(load, text):
    load(text)


def test_letter_case_with_a_meaning_is_not_refused(load):
    with pytest.warns(sr.SymrelWarning):
        load(chain("AB>aB AB>Ab aB>ab Ab>ab", '"Ab"', '["ab"]'))


def test_the_models_that_come_with_symrel_are_silent():
    for path in [*map(example_path, examples()), *(ROOT / "derivations").glob("*.toml")]:
        if "[families" not in path.read_text(encoding="utf-8"):
            sr.load(path)


def one_key_slips(word):
    for i, letter in enumerate(word):
        for typed in ("", "x", letter * 2, letter.swapcase()):
            yield word[:i] + typed + word[i + 1 :]
        yield word[:i] + word[i : i + 2][::-1] + word[i + 2 :]


@pytest.mark.parametrize(
    ("arrows", "write"),
    [
        (PAIR, chain),
        (REPAIRED, chain),
        (BUSES, network),
        (BUSES, lambda arrows: network(arrows, directed=True)),
        (BRIDGE, lambda arrows: network(arrows, "in", "out")),
    ],
)
def test_no_slip_of_one_key_is_silent(load, arrows, write):
    names = set(re.findall(r"\w+", arrows))
    for name in re.finditer(r"\w+", arrows):
        for slip in set(one_key_slips(name[0])) - names:
            with pytest.raises((sr.ModelError, sr.SymrelWarning)):
                load(write(arrows[: name.start()] + slip + arrows[name.end() :]))


@pytest.mark.parametrize("directed", [False, True])
def test_idle_edges_agree_with_a_list_of_all_paths(directed):
    rng = random.Random(0)
    for _ in range(500):
        edges = [(rng.randrange(7), rng.randrange(7)) for _ in range(rng.randint(1, 11))]
        arcs = {*edges, *((b, a) for a, b in edges if not directed)}
        paths, used = [[0]], set()
        for path in paths:
            if path[-1] == 1:
                used |= set(map(frozenset, zip(path, path[1:], strict=False)))
            else:
                paths += [[*path, b] for a, b in arcs if a == path[-1] and b not in path]
        idle = {i for i, edge in enumerate(edges) if frozenset(edge) not in used}
        found = set(idle_edges(edges, 0, 1, directed))
        assert found <= idle if directed else found == idle


def test_a_large_model_gets_a_few_warnings(load):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load(chain(" ".join(f"s{i}>s{i + 1} s{i}>d{i}" for i in range(2000)), '"s0"', '["s2000"]'))
    assert 1 <= len(caught) <= 5
