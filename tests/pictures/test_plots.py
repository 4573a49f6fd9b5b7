import math
import runpy
import sys

import matplotlib
import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

import symrel as sr
from symrel.examples import example_path
from symrel.reports.plots.canvas import figure_bytes
from tests.support import gallery

lam, mu, c = sr.symbols("lambda mu c")
unit = sr.Component("unit", rate=lam)
pair = sr.Parallel(sr.Copies(unit, 2))


def test_a_curve_holds_the_measure_with_units_and_finds_its_own_span():
    (axes,) = sr.plots.curve(pair, "density", {lam: 1e-3}, time_unit="h").axes
    time, density = axes.lines[0].get_data()
    assert density == pytest.approx(2e-3 * (np.exp(-time / 1000) - np.exp(-time / 500)))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time $t$ (h)", "Failure density (1/h)")
    assert 4000 < time[-1] < 8000
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "linear")


def test_scales_follow_the_values():
    (axes,) = sr.plots.curve(pair, "unreliability", {"t": 1}, over=lam, span=(1e-6, 1e-2), time_unit="h").axes
    assert (axes.get_xscale(), axes.get_yscale(), axes.get_xlabel()) == ("log", "log", r"$\lambda$ (1/h)")
    spares = sr.Parallel(sr.Copies(sr.Component("cell", q=0.1), gallery.n))
    (axes,) = sr.plots.curve(spares, over="n", span=(1, 5)).axes
    assert axes.get_yscale() == "logit"
    assert axes.lines[0].get_ydata() == pytest.approx([0.9, 0.99, 0.999, 0.9999, 0.99999], rel=1e-14)


@pytest.mark.parametrize("yscale", [None, "logit"])
def test_curves_that_start_at_one_stay_inside_the_axes(yscale):
    systems = {"a": sr.Component("a", 1e-8), "b": sr.Component("b", 4e-7)}
    (axes,) = sr.plots.curve(systems, span=(0, 175_200), yscale=yscale).axes
    low, high = axes.get_ylim()
    assert 0.9 < low < math.exp(-0.07008) < 0.9999 < high


def test_systems_and_values_each_get_a_curve():
    (axes,) = sr.plots.curve({"_one": unit, "two": pair}, each={lam: [1, 2]}, span=(0, 1)).axes
    assert axes.get_legend().get_texts()[1].get_text() == r"_one, $\lambda$ = 2"
    assert axes.lines[1].get_ydata()[-1] == pytest.approx(math.exp(-2))


def test_the_state_curves_of_a_large_chain_still_add_up_to_one():
    values = {f"{name}_{i}": i for name in ("lambda", "mu") for i in range(1, 5)}
    (axes,) = sr.plots.states(gallery.units(4), values).axes
    assert len(axes.lines) == 11
    assert sum(line.get_ydata() for line in axes.lines) == pytest.approx(np.ones(241))


def test_importance_bars_are_ranked_and_names_are_never_mathematics():
    a, b, d = (sr.Component(name, q=0.1) for name in (r"$\oops{$", "$x$", "насос"))
    figure = sr.plots.importance(sr.And(sr.Or(b, d), a), "rrw")
    (axes,) = figure.axes
    assert [text.get_text() for text in axes.texts] == ["∞", "1.9", "1.9"]
    assert axes.patches[1].get_width() == pytest.approx(1.9)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        svg = figure_bytes(figure, "svg").decode()
    assert all(f">{part.name}</text>" in svg for part in (a, b, d))


def test_a_tornado_shows_each_parameter_alone_and_stops_at_its_domain():
    (axes,) = sr.plots.tornado(sr.Standby(sr.Copies(unit, 2), switch=c), "mttf", {lam: 0.01, c: 0.8}).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == [r"$\lambda$", "$c$"]
    assert [bar.get_x() + bar.get_width() for bar in axes.patches] == pytest.approx([360, 140, 90, 200])
    with pytest.raises(sr.ModelError, match="between 0 and 1"):
        sr.plots.tornado(sr.Component("x", q=c), "unreliability", {c: 0.5}, ranges={c: (0.1, 2)})


def test_the_front_marks_the_chosen_design():
    search = sr.design_search(
        lambda n: sr.Parallel(sr.Copies(sr.Component("x", q=0.1), n)),
        {"n": range(1, 5)},
        lambda n: 10 * n,
        target=0.995,
    )
    (axes,) = sr.plots.front(search).axes
    assert axes.lines[-1].get_xydata()[0] == pytest.approx([30, 0.999])
    assert "n=3" in [text.get_text() for text in axes.texts]


def test_expressions_go_into_the_users_own_axes():
    axes = Figure().add_subplot()
    assert sr.plots.expressions(mu * sp.cos(c), c, (0, math.pi), {mu: 2}, ax=axes) is axes.figure
    assert axes.lines[0].get_ydata()[-1] == pytest.approx(-2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"over": "lamda"}, 'did you mean "lambda"'),
        ({"measures": "mttf"}, "does not depend on t"),
        ({"measures": ["reliability", "hazard"]}, "different units"),
        ({"span": (-1, 1)}, "must not be negative"),
        ({"span": (0, 1), "xscale": "log"}, "above 0"),
        ({"yscale": "cubic"}, "linear, log, logit"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.plots.curve(pair, values={lam: 1}, **arguments)


def test_the_same_plot_gives_the_same_bytes_and_changes_no_setting(tmp_path):
    before = dict(matplotlib.rcParams.copy())
    first, second = (sr.plots.curve(pair, values={lam: 1}) for _ in range(2))
    figure_bytes(second, "png")
    for kind in ("svg", "pdf"):
        first.savefig(tmp_path / f"a.{kind}")
        sr.plots.save(second, tmp_path / f"b.{kind}")
        assert (tmp_path / f"a.{kind}").read_bytes() == (tmp_path / f"b.{kind}").read_bytes()
    assert dict(matplotlib.rcParams.copy()) == before


def test_missing_matplotlib_is_one_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(
        sr.Unsupported, match="^plots need Matplotlib; install it with: pip install matplotlib$"
    ):
        runpy.run_path(sr.plots.__file__)


def test_pyplot_never_holds_a_figure():
    assert sr.plots.curve(unit, values={lam: 1}, span=(0, 1)).canvas.manager is None


def test_states_of_a_loaded_model_follow_given_values_and_stop_when_settled():
    pair = sr.load(example_path("repairable_pair"))
    lines = sr.plots.states(pair, {"lambda": 1, "mu": 1}).axes[0].lines
    assert lines[0].get_xdata()[-1] < 10
    assert sorted(line.get_ydata()[-1] for line in lines) == pytest.approx([0.2, 0.4, 0.4], abs=0.02)
