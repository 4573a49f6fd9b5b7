"""One pass through every dependency. CI also runs this on each Python and on the lowest declared versions."""

import json
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import symrel as sr

lam, mu = sr.symbols("lambda mu")
UNIT = sr.Component("unit", rate=lam, repair=mu)
LOOP = sr.Series(sr.Component("valve", rate=lam), sr.KOutOfN(2, sr.Copies(sr.Component("pump", rate=lam), 3)))


def run(*arguments):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, check=True, encoding="utf-8"
    ).stdout


def test_the_packaged_example_runs():
    result = json.loads(run("-m", "symrel", "eval", "example:cooling_loop", "-m", "mttf", "--json"))
    assert result["mttf"] == pytest.approx(3 / (4e-4 + 5e-7) - 2 / (6e-4 + 5e-7))


def test_help_needs_no_sympy():
    code = "import sys, symrel.cli\ntry: symrel.cli.main(['--help'])\nfinally: print('sympy' in sys.modules)"
    assert run("-c", code).splitlines()[-1] == "False"


def test_formulas_chains_and_verdicts():
    pair = sr.Parallel(sr.Copies(UNIT, 2))
    assert sr.check(pair, "mttf", r"\frac{3\lambda+\mu}{2\lambda^2}").status == "equal"
    assert sr.evaluate(pair, "mttf", {lam: 1e-3, mu: 0.1}) == pytest.approx(51_500)
    assert sr.evaluate(pair, "reliability", {lam: 1, mu: 0, "t": 1}) == pytest.approx(
        1 - (1 - np.exp(-1)) ** 2
    )


def test_a_sum_over_roots_beside_a_rate_named_w():
    w = sr.symbols("w")
    triple = sr.Parallel(sr.Copies(sr.Component("unit", rate=lam, repair=w), 3))
    formula, values = sr.reliability(triple), {lam: 1, w: 2, sr.t: 3}
    generator = [[-3, 3, 0], [2, -4, 2], [0, 4, -5]]
    expected = pytest.approx(expm(3.0 * np.array(generator))[0].sum(), rel=1e-12)
    assert formula.has(sp.RootSum) and formula.free_symbols == set(values)
    for each in (formula, sr.parse(str(formula), list(values)), sr.parse(sr.latex(formula), list(values))):
        assert float(each.subs(values)) == expected
    assert sr.lambdify(list(values), formula)(1, 2, 3) == expected


@pytest.mark.parametrize("backend", ["numpy", "native", "mpmath"])
def test_back_ends(backend):
    function = sr.compile(LOOP, "reliability", [sr.t], {lam: 1}, backend=backend)
    assert float(function(0.5)) == pytest.approx(3 * np.exp(-1.5) - 2 * np.exp(-2), rel=1e-13)


def test_a_tree_with_shared_events_through_open_psa(tmp_path):
    events = [sr.Component(f"e{i}", q=0.5) for i in range(40)]
    tree = sr.Or(*(sr.And(*pair) for pair in zip(events, events[1:], strict=False)))
    path = tmp_path / "tree.xml"
    path.write_text(sr.to_openpsa(tree), encoding="utf-8")
    model = sr.load(path)
    # Strings of 40 bits with no two ones in a row are counted by a Fibonacci number.
    assert sr.evaluate(model.system, "reliability", model.values) == pytest.approx(267_914_296 / 2**40)
    assert sr.cut_sets(model.system).count() == 39


def test_documents_and_figures(tmp_path):
    report = sr.report(LOOP, ["mttf"], {lam: 1e-3})
    assert "<math" in report.html() and r"\begin{document}" in report.latex(standalone=True)
    sr.plots.curve(LOOP, "reliability", {lam: 1e-3}).savefig(tmp_path / "curve.png")
    assert (tmp_path / "curve.png").stat().st_size > 1000

    def loss(alpha, x):
        return alpha * x**2

    assert r"\alpha" in str(sr.typeset(loss))


def test_sampling():
    spread = {"lambda": sr.distributions.uniform(1, 2)}
    assert sr.propagate(LOOP, "mttf", spread).mean == pytest.approx(np.log(2) / 2, rel=1e-3)
