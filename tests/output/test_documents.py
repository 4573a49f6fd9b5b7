"""Derivations, tables and reports in every format, as TeX, a browser and a notebook see them."""

import csv
import io
import os
import pickle
import re
import shutil
import subprocess
import sys

import mpmath
import pytest
import sympy as sp

import symrel as sr
from symrel.render.escape import latex_text, needs_xelatex
from tests.support.derivations import bridge, cooling_loop, random_requests, textbook_requests
from tests.support.needs import ROOT, needs
from tests.support.tex import compile_cleanly, journal_article, printed_text

VALUES = {"lambda_p": 2e-4, "lambda_v": 5e-7, "t": 8760}
MEASURES = ["reliability", "mttf", "cut_sets", ("importance", {"kind": "birnbaum"})]
in_both_layouts = pytest.mark.parametrize("columns", [1, 2])


def loop_report():
    return sr.report(cooling_loop(), MEASURES, VALUES, title="Cooling loop", time_unit="h")


@pytest.fixture(scope="module")
def derivations():
    requests = [*textbook_requests(), *random_requests(range(100, 108))]
    return [sr.derive(model, measure, **options) for model, measure, options in requests]


@needs("pdflatex")
@in_both_layouts
def test_derivations_fit_the_column(derivations, columns, tmp_path):
    fragments = [derivation.latex(columns=columns) for derivation in derivations]
    assert compile_cleanly(journal_article(fragments, columns), tmp_path) > 10


@needs("pdflatex")
def test_a_fragment_with_tables_compiles_with_amsmath_alone_and_numbers_them(tmp_path):
    report = sr.report(cooling_loop(), ["mttf", "cut_sets"], VALUES, diagram=False)
    opening = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    compile_cleanly(f"{opening}\n{report.latex(labels='loop')}\\end{{document}}", tmp_path)
    assert r"\newlabel{loop:table3}{{3}" in (tmp_path / "test.aux").read_text(encoding="utf-8")


def test_a_short_equation_is_not_split_between_columns():
    source = sr.derive(bridge(sr.Component), "reliability").latex()
    assert source.count(r"\notag") == source.count("\\notag \\\\*\n") > 0


def test_headings_and_sentences_set_symbols_as_mathematics():
    source = sr.derive(cooling_loop(), "sensitivity", of="mttf", wrt="lambda_p").latex()
    assert r"failure to $\lambda_{p}$}" in source
    pair = sr.Parallel(sr.Copies(sr.Component("unit", rate=1, repair=9), 2))
    assert "mean time $T$ in each" in sr.derive(pair, "mttf").latex()


def test_a_terminal_breaks_a_long_list_of_arguments():
    call = sp.Function("D")(*sr.symbols("q_1:60"))
    assert max(map(len, sr.Report().add(call).text().splitlines())) <= 100


@needs("pdflatex")
@pytest.mark.parametrize("last", ["ſ", "ӿ"], ids=["latin", "cyrillic"])
def test_every_character_left_to_pdflatex_compiles(last, tmp_path):
    candidates = [chr(code) for code in (*range(32, ord(last) + 1), *range(0x2000, 0x2310))]
    signs = [sign for sign in candidates if not needs_xelatex(latex_text(sign))]
    names = ["".join(signs[start : start + 6]) for start in range(0, len(signs), 6)]
    table = sr.Table(["Text", "Subscript"], [(name, sp.Symbol(f"x_{name}")) for name in names])
    assert len(signs) > 300
    compile_cleanly(table.latex(standalone=True), tmp_path)


@needs("pdflatex")
def test_what_is_wide_or_long_fits_too(tmp_path):
    xs = sr.symbols("x_1:40")
    total, long_name = sum(xs), "main feedwater pump " * 5
    formulas = [
        total / (1 + total**2),
        sp.sqrt(total) * sp.exp(-total * sr.t) * xs[0] ** total,
        sp.Sum(sp.binomial(total, xs[0]), (xs[0], 1, sum(xs[1:]))),
        sp.Piecewise((total, total < 1), (0, True)),
        sp.ImmutableMatrix(14, 14, lambda i, j: xs[i] * int(abs(i - j) == 1)),
        sp.harmonic(400) / xs[0],
        sp.Symbol(f"lambda_{long_name}") / sp.Symbol(long_name + "x"),
    ]
    steps = [sr.Step("W" * 90, sp.Eq(sp.Dummy("y"), x, evaluate=False)) for x in formulas]
    report = sr.Report(long_name).add(sr.Derivation("Wide", tuple(steps), formulas[-1], "closed form"))
    report.add(sr.derive(sr.Parallel(*(sr.Component(f"p{i}") for i in range(8))), "mttf"))
    report.add(sr.Table(["[name]", *xs[:14]], [["*" + long_name, *[1 / 3e7] * 14]] * 3, "Many columns"))
    report.add(sr.Table(["Part", "Formula"], [[f"pump {i}", total / i] for i in range(1, 4)]))
    report.add(sr.Table(["Part", "Count"], [[f"pump {i}", i] for i in range(150)], "Many rows"))
    assert compile_cleanly(journal_article([report.latex()], 2), tmp_path) > 5
    assert compile_cleanly(report.latex(standalone=True, columns=2, width="70mm"), tmp_path) > 5


@needs("pdflatex")
@needs("pdftotext")
def test_names_are_printed_as_the_text_that_they_are(tmp_path):
    names = ["pump A&B", "50% load", "насос", r"\input{x}", "a_b^c~d#$<|>", "x--y", "mechanical", "Øl"]
    model = sr.Parallel(*map(sr.Component, names))
    compile_cleanly(sr.derive(model, "reliability").latex(standalone=True), tmp_path)
    printed = printed_text(tmp_path)
    assert [name for name in names if name.replace(" ", "") not in printed] == []


@needs("xelatex")
@needs("pdftotext")
def test_a_script_that_needs_xelatex_says_so_first(tmp_path):
    derivation = sr.derive(sr.Parallel(sr.Component("αντλία"), sr.Component("насос")), "reliability")
    for source in (derivation.latex(), derivation.latex(standalone=True)):
        assert re.match("%.*XeLaTeX", source)
    compile_cleanly(source, tmp_path, "xelatex")
    assert "αντλία" in printed_text(tmp_path)
    assert "XeLaTeX" not in sr.derive(sr.Component("насос"), "mttf").latex(standalone=True)


def test_a_report_gives_derivations_then_numbers_with_units():
    shown = loop_report().text()
    in_order = ["failure rate of pump", "0.0002  1/h", "R_pumps(t) =", "R(t) = 0.0794495", "MTTF = 4160.08 h"]
    places = [shown.index(piece) for piece in [*in_order, "pump[1], pump[2]"]]
    assert places == sorted(places)
    assert shown.count("R_pumps(t) =") == 1
    assert loop_report().latex().count("\n\\toprule") == 4


def test_a_report_explains_its_symbols_and_pads_no_number():
    life, repair, interval = sr.symbols("m r T")
    part = sr.Component("fan", rate=1 / life, repair=1 / repair)
    measures = ["mttf", "mean_down_time", ("average_unavailability", {"interval": interval})]
    shown = sr.report(part, measures, {"m": 744315476.5, "r": 0.001, "T": 1}, time_unit="y").text()
    expected = [
        "mean life of fan",
        "mean repair time of fan",
        "proof-test",
        "MTTF = 7.44315e+08 y",
        "≈ 8.76 h",
    ]
    assert [piece for piece in expected if piece not in shown] == []


def test_a_report_says_why_a_number_is_missing():
    assert "No value for t" in sr.report(cooling_loop(), "reliability", {"lambda_p": 1, "lambda_v": 1}).text()
    assert "No value" not in sr.report(cooling_loop(), "reliability").text()
    with pytest.raises(sr.ModelError, match="negative"):
        sr.report(cooling_loop(), "mttf", {"lambda_p": -1})


def test_an_equation_is_repeated_once_its_name_has_meant_something_else():
    first, second = cooling_loop(), cooling_loop().subs({"lambda_p": 2})
    report = sr.Report()
    for model in (first, second, first):
        report.add(sr.derive(model, "mttf"))
    assert report.text().count("R_pump(t) = exp(-λ_p t)") == 2


def test_approximations_and_conditions_are_stated_in_every_format():
    lam, c = sr.symbols("lambda c")
    pair = sr.as_exponential(sr.Parallel(sr.Copies(sr.Component("unit", rate=lam * (1 - c)), 2)), "pair")
    derivation = sr.derive(pair, "mttf")
    for shown in (derivation.text(brief=True), derivation.latex(), derivation.markdown(), derivation.html()):
        assert "Approximation." in shown
        assert "This holds for" in shown


def test_notation_labels_and_words():
    derivation = sr.derive(cooling_loop(), "mttf")
    source = derivation.latex(symbols={"R": "P"}, labels="eq:loop", words={"Result.": "Ergebnis."}, exp=True)
    assert r"P_{\mathrm{pumps}}(t)" in source
    assert not re.search(r"R[_(]|e\^|Result", source)
    assert re.findall(r"\\label\{(.*?)\}", source) == [
        f"eq:loop:{i + 1}" for i in range(len(derivation.steps))
    ]
    assert r"\begin{equation}" not in derivation.latex(numbered=False)
    assert "section" not in derivation.latex(title=False)
    assert derivation.markdown(title="Life", words={"Assumptions": "Annahmen"}).startswith(
        "## Life\n\n**Annahmen.**"
    )


def test_a_derivation_pickles():
    derivation = sr.derive(cooling_loop(), "mttf")
    assert pickle.loads(pickle.dumps(derivation)).latex() == derivation.latex()


def test_a_long_exact_number_is_rounded_and_marked():
    unit = sr.Component("unit", rate=sr.symbols("lambda"))
    assert "/(2577017520λ) ≈ 0.155864/λ" in sr.derive(sr.KOutOfN(42, sr.Copies(unit, 48)), "mttf").text()
    voting = sr.KOutOfN(230, sr.Copies(sr.Component("unit", q=0.04), 250))
    shown = sr.report(voting, "reliability").text()
    assert "0.998761" in shown
    assert not re.search(r"\d{40}", shown)


def test_a_brief_derivation_leaves_out_details():
    x, y = sp.Dummy("x"), sp.Dummy("y")
    steps = (sr.Step("An aside.", sp.Eq(y, 2), detail=True), sr.Step("The point.", sp.Eq(x, 1)))
    derivation = sr.Derivation("Title", steps, sp.Integer(1), "closed form")
    assert "An aside." in derivation.text()
    assert derivation.text(brief=True) == derivation.brief().text()
    assert "An aside." not in derivation.brief().text()


def test_too_large_a_derivation_says_so_and_offers_the_modular_form():
    pairs = sr.Series(*(sr.Parallel(sr.Component(f"a{i}"), sr.Component(f"b{i}")) for i in range(4)))
    expanded, nested = (sr.derive(pairs, "reliability", form=form) for form in ("expanded", "nested"))
    with sr.limits(terms=10):
        with pytest.raises(sr.TooLarge, match='too large to print.*form="nested"'):
            expanded.latex()
        assert "too large to print" in str(expanded)
        assert "Result." in nested.latex()


def test_deep_nesting_is_printed_in_modular_form():
    model = sr.Component("p0")
    for i in range(1, 150):
        model = (sr.Series, sr.Parallel)[i % 2](model, sr.Component(f"p{i}"), name=f"g{i}")
    assert "R_g148(t) =" in sr.derive(model, "reliability").text()


def test_tables():
    rows = [["=cmd|x", 1 / 3, sr.t], ["<b>|", 10**20, None], [{"b10", "b2"}, 0.9999999123, -sr.t]]
    table = sr.Table(["Part", "Value", "Form"], rows, "Title")
    assert str(table).splitlines()[3:] == [
        "=cmd|x       0.333333  t",
        "<b>|            1e+20",
        "b2, b10  0.9999999123  -t",
    ]
    assert list(csv.reader(io.StringIO(table.csv())))[1] == ["'=cmd|x", repr(1 / 3), "t"]
    assert r"| &lt;b>\| |" in table.markdown()
    assert "&lt;b&gt;" in table._repr_html_()
    assert table.column("Value")[1] == 10**20
    with pytest.raises(sr.ModelError, match="row 1 has 1 cells for 2"):
        sr.Table(["a", "b"], [[1]])


@needs("pdflatex")
def test_a_report_with_everything_is_saved_in_every_format(tmp_path):
    loop = cooling_loop()
    report = loop_report().add("A remark on 50% of lambda_p.").add(sr.check(loop, "mttf", "1/lambda_p"))
    report.add(sr.plots.curve(loop, "reliability", VALUES), "Over time").add(sr.draw(loop, "tree"))
    for suffix in ("tex", "md", "html", "txt", "pdf"):
        report.save(tmp_path / f"loop.{suffix}")
    assert compile_cleanly((tmp_path / "loop.tex").read_text(encoding="utf-8"), tmp_path) >= 2
    assert (tmp_path / "loop.pdf").read_bytes() == report.pdf()
    pictures = re.findall(r"!\[.*?\]\((.*?)\)", (tmp_path / "loop.md").read_text(encoding="utf-8"))
    assert [(tmp_path / name).is_file() for name in pictures] == [True] * 3
    page = (tmp_path / "loop.html").read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 3
    assert "<script" not in page


def test_nothing_is_written_when_saving_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda program: None)
    derivation = sr.derive(cooling_loop(), "mttf")
    with pytest.raises(sr.Unsupported, match="needs pdflatex"):
        derivation.save(tmp_path / "loop.pdf")
    with pytest.raises(sr.ModelError, match=r"\.html"):
        derivation.save(tmp_path / "loop.docx")
    assert list(tmp_path.iterdir()) == []


def test_the_same_bytes_under_any_hash_seed():
    code = (
        "import hashlib, symrel as sr; from tests.support.derivations import *\n"
        "for model, name, options in [*textbook_requests()[::16], *random_requests(range(1))]:\n"
        "    report = sr.Report().add(model).add(sr.derive(model, name, **options))\n"
        "    shown = report.latex() + report.html() + report.markdown() + report.text()\n"
        "    print(name, hashlib.sha256(shown.encode()).hexdigest())"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=ROOT, env={**os.environ, "PYTHONHASHSEED": x}
        )
        for x in "12"
    )
    assert first.splitlines() == second.splitlines() != []


def test_models_derivations_verdicts_and_tables_show_themselves_in_a_notebook():
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    cells = {
        "import symrel as sr\npair = sr.Parallel(*map(sr.Component, 'ab'))\npair": "image/svg+xml",
        "sr.derive(pair, 'mttf')": "text/markdown",
        "sr.check(pair, 'mttf', '1/lambda_a')": "text/html",
        "sr.Table(['x'], [[sr.mttf(pair)]])": "text/html",
        "sr.report(pair)": "text/markdown",
        "def f(lambda_b): return 2 * lambda_b\nsr.typeset(f)": "text/latex",
    }
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in cells])
    nbclient.NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    shown = [cell.outputs[-1].data[kind] for cell, kind in zip(notebook.cells, cells.values(), strict=True)]
    expected = ["<svg", r"\frac{1}{\lambda_{a}}", "different", "<mfrac>", "![", r"2 \lambda_{b}"]
    assert [piece for piece, output in zip(expected, shown, strict=True) if piece not in output] == []


def test_sets_of_a_symbolic_order_are_counted():
    group = sr.Parallel(sr.Copies(sr.Component("unit"), sr.symbols("n", integer=True)))
    assert "can be listed once" in sr.derive(group, "cut_sets").text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x, _: x.latex(colums=2), 'did you mean "columns"'),
        (lambda x, _: x.text(breif=True), 'did you mean "brief"'),
        (lambda x, _: x.markdown(columns=2), "not to .md"),
        (lambda x, _: x.latex("loop.tex"), r"save\(\)"),
        (lambda x, folder: x.save(folder / "a.tex", stanalone=False), 'did you mean "standalone"'),
        (lambda x, folder: x.save(folder / "a.html", standalone=False), "not to .html"),
        (lambda x, _: sr.draw(x.system, parameter=False), 'did you mean "parameters"'),
        (lambda x, _: sr.plots.curve(x.system, xscal="log"), 'did you mean "xscale"'),
        (lambda x, _: sr.report(x.system, units={"lamda_p": "1/h"}), 'did you mean "lambda_p"'),
        (lambda x, _: sr.Table(["a"], [{"a": 1}]), "must be a list"),
    ],
)
def test_a_mistyped_option_is_named(call, message, tmp_path):
    with pytest.raises(sr.ModelError, match=message):
        call(sr.derive(cooling_loop(), "mttf"), tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_mistyped_symbol_is_pointed_out():
    with pytest.warns(sr.SymrelWarning, match='did you mean "lambda_p"'):
        sr.derive(cooling_loop(), "mttf").latex(symbols={"lamda_p": "a"})


def test_a_system_of_equations_is_never_shown_in_part():
    lam, mu = sr.symbols("lambda mu")
    chain = sr.MarkovChain({(2, 1): 2 * lam, (1, 2): mu, (1, 0): lam, (0, 1): mu}, 2, failed=[0])
    shown = sr.report(chain, ["reliability", "point_availability"]).text()
    assert shown.count("dP_2(t)/dt") == shown.count("dP_0(t)/dt") == 2


def test_a_report_takes_what_measures_return_and_other_reports():
    chain = sr.MarkovChain({("up", "down"): 1, ("down", "up"): 3}, "up")
    report = sr.Report().add(sr.kolmogorov(chain)).add(sr.steady_state(chain))
    shown = report.add(report).text()
    assert shown.count("dP_up(t)/dt") == shown.count("0.75") == 2


def test_a_table_is_saved_as_csv_with_all_its_digits(tmp_path):
    with mpmath.workdps(30):
        third = mpmath.mpf(1) / 3
    sr.Table(["x"], [[third], [sp.Rational(1, 10**400)]]).save(tmp_path / "a.csv")
    _, first, second = (tmp_path / "a.csv").read_text(encoding="utf-8").split()
    assert first.startswith("0." + "3" * 29)
    assert sp.Rational(second) == sp.Rational(1, 10**400)


def test_given_values_reach_the_parameters_that_a_file_derives_from_them(tmp_path):
    source = 'format = 1\n[parameters]\na = 1\nb = "2*a"\n[components]\nunit = { rate = "b" }\n'
    (tmp_path / "m.toml").write_text(source + '[blocks]\nsystem = "series(unit)"\n', encoding="utf-8")
    assert "MTTF = 0.125" in sr.report(sr.load(tmp_path / "m.toml"), "mttf", {"a": 4}).text()
