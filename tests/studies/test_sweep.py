import csv
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import symrel as sr

lam, mu = sr.symbols("lambda mu")
n, k = sr.symbols("n k", integer=True)
unit = sr.Component("unit", rate=lam)
pair = sr.Parallel(sr.Copies(unit, 2))
vote = sr.KOutOfN(k, sr.Copies(unit, n))


def test_each_row_holds_a_point_and_its_measures():
    table = sr.sweep(pair, ["unreliability", "mttf"], {lam: [1e-12, 1e-3], "t": [0, 10, 100]})
    assert table.columns == ("lambda", "t", "unreliability", "mttf")
    assert [row[:2] for row in table] == [(a, b) for a in (1e-12, 1e-3) for b in (0, 10, 100)]
    for rate, time, chance, mttf in table:
        assert chance == pytest.approx(math.expm1(-rate * time) ** 2, rel=1e-12, abs=0)
        assert mttf == pytest.approx(1.5 / rate)


def test_counts_vary_and_an_impossible_one_never_passes_silently():
    grid = {k: [1, 2, 3], n: range(2, 5)}
    with pytest.raises(sr.ModelError, match="at k = 3, n = 2"):
        sr.sweep(vote, "mttf", grid, {lam: 1})
    for needed, total, mttf in sr.sweep(vote, "mttf", grid, {lam: 1}, keep_invalid=True):
        expected = sum(1 / i for i in range(needed, total + 1)) or math.nan
        assert mttf == pytest.approx(expected, nan_ok=True)


def test_a_value_outside_the_domain_is_named():
    with pytest.raises(sr.ModelError, match='rate of part "unit" must not be negative'):
        sr.sweep(pair, "mttf", {lam: [1, -1]})


def test_a_dict_gives_a_column_for_each_key():
    chain = sr.MarkovChain({("up", "down"): lam, ("down", "up"): mu}, "up", ["down"])
    table = sr.sweep(chain, "steady_state", {mu: [1, 3]}, {lam: 1})
    assert table.column("steady_state[down]") == pytest.approx([1 / 2, 1 / 4])


def test_options_vary_and_tell_columns_apart():
    table = sr.sweep(pair, "average_unavailability", {"interval": [8760]}, {lam: 1e-6})
    assert table.rows[0][1] == pytest.approx(2.54118295224e-5, rel=1e-10)
    table = sr.sweep(unit, [("moment", {"order": 1}), ("moment", {"order": 2})], {lam: [0.5]})
    assert table.column("moment(order=2)") == pytest.approx([8])


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"lamda": [1]}, 'did you mean "lambda"'),
        ({"t": [1]}, "does not depend on t"),
        ({lam: []}, "at least one number"),
        ({lam: ["1"]}, "must be a number"),
        ({}, "at least one parameter"),
    ],
)
def test_a_bad_grid_is_refused(grid, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.sweep(pair, "mttf", grid, {lam: 1})


def test_a_file_gets_the_same_rows_in_full_from_any_executor(tmp_path):
    grid = {lam: np.geomspace(1e-6, 1, 30), "t": np.linspace(0, 9, 40)}
    table = sr.sweep(pair, "reliability", grid)
    with ThreadPoolExecutor(3) as pool:
        sr.sweep(pair, "reliability", grid, path=tmp_path / "out.csv", executor=pool)
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert tuple(header) == table.columns
    assert [tuple(map(float, row)) for row in rows] == list(table.rows)


def test_an_error_late_in_the_grid_leaves_no_file(tmp_path):
    with pytest.raises(sr.ModelError):
        sr.sweep(pair, "mttf", {lam: np.linspace(1, -0.001, 2000)}, path=tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


def test_a_huge_table_is_refused_with_advice():
    with pytest.raises(sr.TooLarge, match="CSV"):
        sr.sweep(pair, "reliability", {lam: range(1, 10_000), "t": range(10_000)})


def test_values_change_a_loaded_model_as_they_do_in_load():
    model, age = sr.load("example:cooling_loop"), sr.symbols("T")
    values = {"λ_p": "8.76 /y", age: 1000}
    table = sr.sweep(model, ["mttf", ("reliability", {"at": age})], {"lambda_v": [0]}, values)
    assert table.rows[0][1:] == pytest.approx((5000 / 6, 3 * math.exp(-2) - 2 * math.exp(-3)))
    with pytest.raises(sr.ModelError, match='did you mean "lambda_p"'):
        sr.solve_for(model, "reliability", 0.9, {"lambda_P": 1e-3})


def test_a_loaded_model_takes_units_in_grids_targets_and_ranges():
    model = sr.load("example:cooling_loop")
    (row,) = sr.sweep(model, "mttf", {"lambda_p": "8.76 /y"}, {"lambda_v": 0}).rows
    assert row == pytest.approx((1e-3, 5000 / 6))
    found = sr.solve_for(model, "mttf", "1 y", {"lambda_v": 0}, unknown="lambda_p", between=("1 FIT", "1 /h"))
    assert found == pytest.approx(5 / 6 / 8760)
    with pytest.raises(sr.TooLarge):
        sr.sweep(model, "reliability", {"t": range(10**12)})


def test_a_parameter_that_its_file_keeps_in_fit(tmp_path):
    (tmp_path / "tree.xml").write_text(
        """<opsa-mef><define-fault-tree name="tree">
        <define-gate name="top"><or><basic-event name="a"/><basic-event name="b"/></or></define-gate>
        <define-basic-event name="a">
          <exponential><parameter name="rate"/><system-mission-time/></exponential>
        </define-basic-event>
        <define-basic-event name="b"><float value="0"/></define-basic-event>
        <define-parameter name="rate" unit="fit"><float value="50"/></define-parameter>
        </define-fault-tree></opsa-mef>""",
        encoding="utf-8",
    )
    model = sr.load(tmp_path / "tree.xml")
    table = sr.sweep(model, "unreliability", {"rate": ["100 FIT", "1e-7 /h", 100]}, {"t": 1e6})
    assert [row[-1] for row in table] == pytest.approx([-math.expm1(-0.1)] * 3)
