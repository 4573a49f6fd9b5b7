"""The worked cases give the values that were recomputed independently at 40 digits."""

import ast
import importlib
import math
import os
import subprocess
import sys
from functools import cache

import pytest
import sympy as sp

import symrel as sr
from tests.support.needs import ROOT, needs
from tests.support.tex import compile_cleanly, journal_article

FOLDER = ROOT / "derivations"
CASES = ["valve_block", "wind_farm", "thyristor_module", "mmc_valve", "relay_filter"]


def script(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FOLDER)
        return importlib.import_module(name)


@cache
def titled_results(name):
    return list(script(name).results())


def results(name):
    return [item[0] if isinstance(item, tuple) else item for item in titled_results(name)]


def rows(name, title):
    """A table's rows by their first cell."""
    (table,) = (x for x in results(name) if isinstance(x, sr.Table) and x.title.startswith(title))
    return {row[0]: row[1:] for row in table.rows}


def statuses(name):
    return [item.status for item in results(name) if isinstance(item, sr.Verdict)]


def text(name):
    return " ".join(item for item in results(name) if isinstance(item, str))


def near(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def test_valve_block():
    table = rows("valve_block", "The study beside")
    assert [row[1] for row in table.values()][:4] == near([0.156, 1.1496, 0.153510961061, 0.237110961061])
    assert table["Cell MTTF, h"][2] == near(4_276_515.39899)
    assert table["Valve MTTF, h"][1:] == near((657_345.790881, 881_416.109417))
    assert table["Cooling rate"][1] == near(2.29576, 2e-6)
    assert table["Block rate"][1] == near(6.43350088295)
    assert table["Block MTTF, h"][1:] == near((155_436.366326, 265_931.601871))
    assert table["Block reliability at 25 years"][1:] == near((0.244403020392, 0.475705749843))
    assert table["Block availability"][1] == near(0.999977483254, 1e-12)
    assert table["Unit failures a year"][1] == near(0.676289612815)
    assert table["Unit MTTF, h"][2] == near(24_575.0287005)
    assert statuses("valve_block") == ["different", "approximate", "different"]
    assert "by 42%" in text("valve_block") and "once in 713" in text("valve_block")


def test_wind_farm():
    assert rows("wind_farm", "Minimal") == {1: (4,), 2: (4,), 3: (12,), 4: (9,), "All": (29,)}
    assert [x for (x,) in rows("wind_farm", "Loss of supply").values()] == near(
        [0.298, 0.298029727729, 0.277684078393, 0.271681189043]
    )
    table = rows("wind_farm", "The study beside")
    assert [row[1] for row in table.values()][1:] == near(
        [0.131735502283, 20.2278575821, 0.000304192577], 2e-9
    )
    assert statuses("wind_farm") == ["approximate", "different"]


def test_thyristor_module():
    table = rows("thyristor_module", "Mean life")
    assert [row[0] for row in table.values()] == [5, 5, 16, 65, 1161]
    assert [row[1] for row in table.values()] == near(
        [0.742159878594, 0.427930749019, 0.202313497621, 0.110797402352, 0.0404384056425]
    )
    assert [x for (x,) in rows("thyristor_module", "Reliability").values()] == near(
        [0.972057407017, 0.859354380879]
    )
    assert list(rows("thyristor_module", "The study beside").values()) == [("not stated", "2, 10", "none")]
    (total,) = (item for item in results("thyristor_module") if isinstance(item, sp.Expr))
    assert sp.sstr(total, order="lex") == "-a_10_18*P10(t) + (-a_1_3 + 2*a_2_3 - a_2_4 + a_2_5)*P2(t)"
    search = script("thyristor_module").SEARCH
    # With no spares, the first of 8 thyristors to fail short or open fails the module.
    assert search.front[0].value == near(math.exp(-8 * 1.25 * 0.02))
    assert search.best.cost == min(design.cost for design in search.designs if design.value >= 0.999)


def test_mmc_valve():
    table = rows("mmc_valve", "The valve's life")
    assert [row[0] for row in table.values()] == near(
        [0.0994381743151, 0.198577991042, 1.07736094268, 2.48763405477]
    )
    assert [row[2] for row in table.values()] == near(
        [4.2905952017e-5, 0.000480059378921, 0.568649553419, 0.932387087472]
    )
    assert rows("mmc_valve", "Minimal cut sets")[26] == (26, float(5**26 * math.comb(250, 26)))
    table = rows("mmc_valve", "Importance")
    assert table["IGBT module"] == near((57.0633464713, 0.115835288396))
    assert table["capacitor"] == near((28.5566779319, 0.115886046481))
    assert table["power supply"] == near((29.5232713533, 2.35674015732))
    assert table["pole control"] == near((0.577243590863, 0.0199235621816))
    assert [x for (x,) in rows("mmc_valve", "An IGBT").values()] == near(
        [111.285839467, 1.80244249625, 323.650424962]
    )
    assert [[round(x, 1) for x in row[:4]] for row in rows("mmc_valve", "Illustrative").values()] == [
        [125.8, 73.6, 522.4, 48.2],
        [155.4, 83.8, 155.4, 83.8],
        [137.3, 66.9, 92.3, 303.4],
    ]
    findings = list(rows("mmc_valve", "The study beside").values())
    assert [row[0] for row in findings[:4]] == [row[2] for row in findings[:4]]
    assert statuses("mmc_valve") == ["different"]


def test_the_mmc_sensitivity_agrees_with_a_difference():
    case = script("mmc_valve")
    cool, warm = (sr.evaluate(case.LOADED, "mttf", {"phi": 0, "T_sink": T}) for T in (59.99, 60.01))
    assert rows("mmc_valve", "The valve at k = 11")["Inverter"][2] == near((warm - cool) / 0.02, 1e-5)


def test_relay_filter():
    stress = [x for (x,) in rows("relay_filter", "Stress").values()]
    assert stress[1:8] == near(
        [
            0.96438168198,
            0.481857663187,
            0.0194632794353,
            0.154346395292,
            0.484687116136,
            0.226676724005,
            0.0957778172751,
        ]
    )
    table = rows("relay_filter", "The rate of each part")
    assert [table[name][2] for name in ("C10", "D1", "D3")] == near(
        [0.769793162429, 19.7050869663, 29.7219649915]
    )
    # Rounding the factors explains every printed rate.
    assert [f"{rounded:.4g}" for _, rounded, _ in table.values()] == [
        printed for printed, _, _ in table.values()
    ]
    assert [row[2] for row in rows("relay_filter", "Reliability").values()] == near(
        [
            *(0.962096446604, 0.991382468145, 0.999925738145, 0.962024999537, 0.999994862429),
            *(0.999999804901, 0.998328802144, 0.929914488369, 0.990589683787),
        ],
        1e-11,
    )
    assert statuses("relay_filter") == ["different"] * 4
    assert "by 2.4%" in text("relay_filter")


@pytest.mark.parametrize("name", CASES)
def test_only_the_public_interface_is_used(name):
    for node in ast.walk(ast.parse((FOLDER / f"{name}.py").read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = [node.module] if isinstance(node, ast.ImportFrom) else [x.name for x in node.names]
            assert not any(module.startswith("symrel.") for module in modules)
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")


@needs("pdflatex")
def test_the_full_reports_fit_one_column_and_two(tmp_path):
    reports = [sr.Report(name) for name in CASES]
    for name, report in zip(CASES, reports, strict=True):
        script("publishing").add_all(report, [*titled_results(name), *script(name).details()])
    for columns in (1, 2):
        fragments = [report.latex(columns=columns) for report in reports]
        assert all(r"\begin{tikzpicture}" in fragment for fragment in fragments)
        assert compile_cleanly(journal_article(fragments, columns), tmp_path) > len(CASES)


@pytest.mark.parametrize("name", CASES)
def test_each_plot_shows_data(name):
    axes = [figure.axes[0] for figure, _ in script(name).plots()]
    assert axes and all(each.lines or each.patches for each in axes)


def test_a_case_writes_its_report_from_any_folder_on_a_plain_console_without_tex_or_matplotlib(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['matplotlib'] = None")
    done = subprocess.run(
        [sys.executable, FOLDER / "wind_farm.py", "-o", "out"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONIOENCODING": "ascii", "PATH": "", "PYTHONPATH": os.fspath(tmp_path)},
        capture_output=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert b"0.271681189043" in done.stdout and b"The plots are left out" in done.stdout
    assert {"wind_farm.html", "wind_farm.md", "wind_farm.tex"} <= set(os.listdir(tmp_path / "out"))
