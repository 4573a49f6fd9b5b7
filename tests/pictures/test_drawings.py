import itertools
import math
import random
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr
from symrel.render.documents.latex_files import compile_pdf
from symrel.reports.drawing.arrows import overlap
from symrel.reports.drawing.labels import runs
from symrel.reports.drawing.sketch import Box, Path, Text
from symrel.reports.drawing.tikz import to_document
from tests.support import gallery
from tests.support.needs import ROOT, SHARED, needs, needs_shared
from tests.support.systems import random_system, works

STRUCTURES, CHAINS = dict(gallery.structures()), dict(gallery.chains())


def shapes(drawing, kind):
    return [shape for shape in drawing._sketch.shapes if isinstance(shape, kind)]


def words(text):
    return "".join(run.text for run in runs(text.label)).replace("\N{THIN SPACE}", "")


def texts(drawing):
    return [words(text) for text in shapes(drawing, Text)]


def inside(point, area, margin=0):
    return area[0] + margin < point[0] < area[2] - margin and area[1] + margin < point[1] < area[3] - margin


def holds(outer, inner):
    return inside(inner[:2], outer, -0.01) and inside(inner[2:], outer, -0.01)


def assert_no_overlaps(drawing):
    labels, boxes = shapes(drawing, Text), shapes(drawing, Box)
    for a, b in itertools.combinations(labels, 2):
        assert not overlap(a.bounds(), b.bounds(), -0.01), (words(a), words(b))
    cards = {(round(box.x + step), round(box.y - step)) for box in boxes for step in (2.5, 5)}
    boxes = [box for box in boxes if (round(box.x), round(box.y)) not in cards]
    for box, label in itertools.product(boxes, labels):
        assert holds(box.bounds(), label.bounds()) or not overlap(box.bounds(), label.bounds(), -1), words(
            label
        )
    for a, b in itertools.combinations(boxes, 2):
        nested = holds(a.bounds(), b.bounds()) or holds(b.bounds(), a.bounds())
        assert nested or not overlap(a.bounds(), b.bounds(), -0.01), (a, b)
    bare = [label.bounds() for label in labels if not label.backed]
    for path in shapes(drawing, Path):
        near = [area for area in bare if not path.closed and overlap(area, path.bounds(), 1)]
        assert not any(inside(point, area, 0.5) for area in near for point in path.points()), path


@pytest.mark.parametrize("kind", ["blocks", "tree"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_nothing_overlaps_in_the_gallery(name, kind):
    assert_no_overlaps(sr.draw(STRUCTURES[name], kind))


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["blocks", "tree"]))
def test_nothing_overlaps_in_random_models(seed, kind):
    parts = [sr.Component(name, q=0.25) for name in gallery.ODD_NAMES]
    assert_no_overlaps(sr.draw(random_system(seed, parts, coherent=False, copies=True), kind))


def on_segment(point, a, b):
    return math.dist(a, point) + math.dist(point, b) < math.dist(a, b) + 1e-6


def circuit(drawing):
    """A block diagram as a person reads it: the net of each terminal, and the two nets at each named box."""
    segments = [
        pair
        for path in shapes(drawing, Path)
        for pair in itertools.pairwise([path.start, *(segment[0] for segment in path.segments)])
    ]
    net = list(range(len(segments)))
    for (i, one), (j, other) in itertools.permutations(enumerate(segments), 2):
        if net[i] != net[j] and any(on_segment(end, *other) for end in one):
            net = [net[i] if each == net[j] else each for each in net]

    def touching(box):
        return {net[i] for i, ends in enumerate(segments) if any(inside(x, box.bounds(), -0.1) for x in ends)}

    boxes = [box for box in shapes(drawing, Box) if box.fill != "ink"]
    names = {
        box: words(x) for box in boxes for x in shapes(drawing, Text) if inside((x.x, x.y), box.bounds())
    }
    terminals = [touching(box).pop() for box in boxes if box.is_circle]
    return terminals, [(name, touching(box)) for box, name in names.items()]


def random_wiring(rng, parts, depth):
    if not depth or (depth < 2 and rng.random() < 0.6):
        return rng.choice(parts)
    if rng.random() < 0.5:
        inputs = dict.fromkeys(random_wiring(rng, parts, depth - 1) for _ in range(3))
        return rng.choice([sr.Series, sr.Parallel])(*inputs)
    links = [(0, 2), (2, 1), *((rng.randrange(5), rng.randrange(5)) for _ in range(rng.randint(1, 6)))]
    return sr.Network([(a, b, random_wiring(rng, parts, depth - 1)) for a, b in links], 0, 1)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_wires_as_drawn_conduct_exactly_when_the_model_works(seed):
    model = random_wiring(random.Random(seed), gallery.parts("ABCDEF"), 2)
    drawing = sr.draw(model, size=200, width=300)
    assert_no_overlaps(drawing)
    (source, sink), boxes = circuit(drawing)
    for states in itertools.product([False, True], repeat=6):
        failed = set(itertools.compress("ABCDEF", states))
        reached = {source}
        for _ in boxes:
            reached = reached.union(*(nets for name, nets in boxes if name not in failed and nets & reached))
        assert (sink in reached) == works(model, failed)


def transitions_as_drawn(drawing):
    """Each arrow's two states by where it starts and ends, and its rate by the label nearest to it."""
    boxes, labels = shapes(drawing, Box), shapes(drawing, Text)
    names = {box: words(x) for box in boxes for x in labels if inside((x.x, x.y), box.bounds())}
    shafts = [path.points(1) for path in shapes(drawing, Path) if len(path.segments[0]) == 3]

    def gap(shape, point):
        left, top, right, bottom = shape.bounds()
        return math.hypot(
            max(left - point[0], point[0] - right, 0), max(top - point[1], point[1] - bottom, 0)
        )

    found = {}
    for label in labels:
        if label.size == 9 and words(label) not in names.values():
            shaft = min(shafts, key=lambda points: min(gap(label, point) for point in points))
            ends = (min(boxes, key=lambda box: gap(box, end)) for end in (shaft[0], shaft[-1]))
            found[tuple(names[box] for box in ends)] = words(label)
    return found


@pytest.mark.parametrize("seed", range(6))
def test_each_rate_stands_nearest_to_its_own_arrow(seed):
    rng = random.Random(seed)
    pairs = rng.sample(list(itertools.permutations("ABCDEF", 2)), rng.randint(3, 12))
    rates = {pair: 100 + index for index, pair in enumerate(pairs)}
    drawing = sr.draw(sr.MarkovChain(rates, pairs[0][0], [pairs[-1][1]]))
    assert_no_overlaps(drawing)
    assert transitions_as_drawn(drawing) == {pair: str(rate) for pair, rate in rates.items()}


@pytest.mark.parametrize("name", CHAINS)
def test_nothing_overlaps_in_state_graphs(name):
    assert_no_overlaps(sr.draw(CHAINS[name]))


def test_rates_are_mathematics_and_a_long_one_is_named_in_the_key():
    drawing = sr.draw(CHAINS["coverage"], symbols={"c": r"\kappa"})
    assert r"{$2 \kappa \lambda$}" in drawing.tikz()
    assert r"$r_{1} = \lambda_{a} + \lambda_{b}" in drawing.tikz()
    assert '<tspan font-style="italic">μ</tspan>' in drawing.svg()


def test_a_vote_counts_working_blocks_in_a_diagram_and_failed_ones_in_a_tree():
    group = sr.KOutOfN(230, sr.Copies(sr.Component("cell"), 250))
    assert sorted(texts(sr.draw(group))) == ["230/250", "cell", "× 250"]
    assert sorted(texts(sr.draw(group, "tree"))) == ["21/250", "cell", "× 250"]


def test_copies_say_how_they_are_joined():
    cells = sr.Copies(sr.Component("cell"), gallery.n)
    assert "× n in series" in texts(sr.draw(sr.Series(cells)))
    assert "× n in parallel" in texts(sr.draw(sr.Parallel(cells)))


def test_a_repeated_gate_is_developed_once_and_a_repeated_event_is_shaded():
    drawing = sr.draw(STRUCTURES["tree"])
    assert drawing.title.startswith("Fault tree")
    assert [texts(drawing).count(text) for text in ("power supply", "1", "A")] == [1, 2, 2]
    assert sum(box.fill == "shade" for box in shapes(drawing, Box)) == 2


def test_a_model_is_drawn_as_its_states():
    drawing = sr.draw(sr.Parallel(sr.Copies(sr.Component("unit", gallery.lam, gallery.mu), 2)), "states")
    assert {"2λ", "λ", "μ"} <= set(texts(drawing))


def test_names_stay_text_in_svg():
    names = [*gallery.ODD_NAMES, "]]>&#x", "bell\x07"]
    root = ElementTree.fromstring(sr.draw(sr.Series(*gallery.parts(names), name="</title>\0")).svg())
    shown = ["".join(each.itertext()) for each in root.findall(".//{*}text")]
    assert shown == [*names[:-1], "bell"]


@needs("pdflatex")
@needs("pdftotext")
def test_every_kind_of_shape_compiles_and_names_are_shown(tmp_path):
    names = ("shared", "tree", "negated", "dynamic", "mixed", "names")
    drawings = [sr.draw(STRUCTURES[name], kind) for name in names for kind in ("blocks", "tree")]
    drawings += [sr.draw(CHAINS[name]) for name in ("three", "coverage")]
    (tmp_path / "all.pdf").write_bytes(compile_pdf(to_document(*(each.tikz() for each in drawings))))
    shown = subprocess.check_output(["pdftotext", tmp_path / "all.pdf", "-"], encoding="utf-8")
    assert all(name in shown for name in gallery.ODD_NAMES[:5])


@needs("pdflatex")
@needs("pdfinfo")
def test_a_pdf_is_one_page_of_the_size_of_its_picture(tmp_path):
    drawing = sr.draw(STRUCTURES["bridge"])
    drawing.save(tmp_path / "a.pdf")
    facts = subprocess.check_output(["pdfinfo", tmp_path / "a.pdf"], text=True)
    size = re.search(r"Pages: +1\n.*Page size: +(\S+) x (\S+)", facts, re.DOTALL).groups()
    assert list(map(float, size)) == pytest.approx([drawing.width, drawing.height], abs=12)


def test_large_models_are_cut_down_and_say_so():
    deep = sr.Component("first")
    for index in range(1500):
        deep = (sr.And, sr.Or)[index % 2](deep, sr.Component(f"e{index}"))
    doubling = sr.Component("a")
    for index in range(200):
        doubling = sr.Series(sr.Parallel(doubling, sr.Component(f"b{index}")), doubling)
    wide = sr.Or(*gallery.parts(f"e{index}" for index in range(2000)))
    for model, kind in itertools.product((deep, doubling, wide, gallery.grid(20)), ("blocks", "tree")):
        drawing = sr.draw(model, kind)
        assert not drawing.complete
        assert "Part of the model is not drawn." in texts(drawing)
        assert len(texts(drawing)) < 200
    assert "1,940 more" in texts(sr.draw(wide))
    assert "8 of 128 states are drawn." in texts(sr.draw(CHAINS["cut"]))
    with pytest.raises(sr.TooLarge, match="top="):
        sr.draw(deep, size=10**6)
    with pytest.raises(sr.TooLarge, match="SVG"):
        sr.draw(wide, size=1000, width=150, kind="blocks").tikz()


@needs_shared
@pytest.mark.parametrize("name", ["aralia/chinese.xml", "aralia/baobab1.xml", "examples/HIPPS.xml"])
def test_industrial_trees(name):
    assert_no_overlaps(sr.draw(sr.load(SHARED / "openpsa" / name)))


def test_one_block_is_drawn_by_name():
    assert "valve" not in texts(sr.draw(STRUCTURES["loop"], top="pumps"))
    with pytest.raises(sr.ModelError, match='did you mean "pumps"'):
        sr.draw(STRUCTURES["loop"], top="pumpss")
    with pytest.raises(sr.ModelError, match='did you mean "tree"'):
        sr.draw(STRUCTURES["loop"], "trees")


def test_a_notebook_gets_a_picture_or_falls_back_on_text():
    assert STRUCTURES["bridge"]._repr_svg_().startswith("<svg")
    assert sr.Series(sr.Component("a", 1), sr.Component("a", 2))._repr_svg_() is None


def test_the_same_bytes_under_another_hash_seed_and_with_no_programs(monkeypatch):
    code = (
        "import sys, symrel; from tests.support import gallery as g; "
        "models = [dict(g.structures())['mixed'], dict(g.chains())['coverage']]; "
        "sys.stdout.buffer.write(''.join(symrel.draw(m).svg() for m in models).encode())"
    )
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    monkeypatch.setenv("PATH", "")
    other = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, encoding="utf-8")
    assert other == sr.draw(STRUCTURES["mixed"]).svg() + sr.draw(CHAINS["coverage"]).svg()
    assert not re.search(r"\bid=|<style|<script|href", other)
