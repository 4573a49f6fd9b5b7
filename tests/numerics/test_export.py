"""Exported functions are compiled and run, and compared with symrel's own numbers and with known limits."""

import math
import re
import runpy
import shutil
import subprocess

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import symrel as sr
from symrel.cli import main
from tests.support.needs import needs

k, n = sr.symbols("k n", integer=True)
odd = [sp.Symbol(name, positive=True) for name in ("lambda", "gamma", "*/ насос\n??/", "exp")]
a, b = sr.Component("pump A&B \\", rate=odd[0]), sr.Component("double", rate=odd[1])
laws = sr.Series(
    sr.Parallel(
        sr.Component("w", law=sr.Weibull(odd[2], odd[3])), sr.Component("g", law=sr.Gamma(2.5, odd[0]))
    ),
    sr.Parallel(
        sr.Component("n", law=sr.Lognormal(odd[1], 0.5)),
        sr.Component("h", law=sr.Hazard(sp.Piecewise((sr.t, sr.t < 1), (1, True)))),
    ),
)
bridge = sr.Network(
    [
        (*ends, part)
        for ends, part in zip(
            ["sa", "sb", "ab", "az", "bz"], [a, b, sr.Component("c", q=0.1), b, a], strict=True
        )
    ],
    "s",
    "z",
)
repaired = sr.Parallel(sr.Copies(sr.Component("r", rate=odd[0], repair=odd[1]), 2))
CASES = [
    (bridge, "unreliability"),
    (bridge, "hazard"),
    (bridge, "mttf"),
    (laws, "unreliability"),
    (laws, "density"),
    (sr.KOutOfN(k, sr.Copies(a, n)), "unreliability"),
    (sr.KOutOfN(k, sr.Copies(a, n)), "reliability"),
    (sr.Parallel(sr.Copies(a, n)), "mttf"),
    (repaired, "unreliability"),
    (repaired, "mttf"),
    (repaired, "unavailability"),
    (sr.Standby(a, b), "reliability"),
]
ARGS = [sr.t, *odd, k, n]
POINTS = np.array(
    [[t, 0.5, rate, 2, 1.5, 30, 60] for t, rate in [(1e-7, 0.5), (0.3, 20), (1.5, 0.7), (9, 0.1)]]
    + [[1, -1, 1, 1, 1, 1, 1]]
)


x, y = odd[:2]
early = sr.Component("early", law=sr.Weibull(x, y))
forked = sr.MarkovChain({(0, 1): x, (0, 2): y, (1, 0): 1, (1, 3): x}, 0, failed=[3])
twice = lambda law: sr.Parallel(sr.Copies(sr.Component("part", law=law), 2))  # noqa: E731
FAINT = mpmath.fsum(
    mpmath.binomial(5000, i) * mpmath.exp(-0.56 * i) * (-mpmath.expm1(-0.56)) ** (5000 - i)
    for i in range(4000, 4040)
)
MANY = 10**7
THIRD_FAILURE = 3 * math.comb(MANY, 3) * math.expm1(-1 / MANY) ** 2 * math.exp(2 / MANY - 1)
# The closed form holds exp(1 / (2 r)), which overflows just before its erfc reaches zero.
WEAR = (1, 1 / 1430, 1e-4, 0)
slow_wear = lambda r: float(mpmath.quad(lambda u: mpmath.exp(-u - r * u**2 / 2), [0, 5, 50]))  # noqa: E731
# Where floats give 0/0 or 0 * inf: a model, a measure, and rows of t, x, y and the value by hand.
LIMITS = [
    (sr.Parallel(a, b), "hazard", [(1e4, 2, 3, 2), (1e4, 2, 2, 2), (1e12, 2, 3, math.nan)]),
    (sr.KOutOfN(400, sr.Copies(a, 500)), "hazard", [(900, 1, 0, 400)]),
    (sr.KOutOfN(4000, sr.Copies(a, 5000)), "reliability", [(0.56, 1, 0, float(FAINT))]),
    (twice(sr.Erlang(2, x)), "hazard", [(999, 1, 0, 0.999), (0, 1, 0, 0)]),
    (twice(sr.Gamma(y, x)), "density", [(0, 3, 0.5, 12 / math.pi)]),
    (sr.Component("g", law=sr.Gamma(y, x)), "unreliability", [(1e-9, 1, 1, 1e-9 - 5e-19), (0, 1, 2, 0)]),
    (sr.Parallel(sr.Copies(early, 2)), "density", [(0, 4, 0.7, 0), (0, 4, 0.5, 0.25), (0, 4, 0.3, math.inf)]),
    (sr.Standby(a, b), "average_unavailability", [(1, 1, 1, 3 / math.e - 1), (1e-9, 1, 3, 5e-19 - 5e-28)]),
    (sr.Series(early, sr.Component("late", law=sr.Weibull(1, 2))), "mttf", [(0, 1, 2, (math.pi / 8) ** 0.5)]),
    (sr.Standby(early, b), "reliability", [(2, 1, 1, 3 / math.e**2)]),
    (sr.Parallel(a, b), "mttf", [(0, 0, 1, math.inf)]),
    (repaired, "unreliability", [(math.inf, 1, 1, 1)]),
    (sr.Standby(sr.Copies(a, 2)), "hazard", [(999, 1, 0, 0.999)]),
    (
        sr.Component("h", law=sr.Hazard(x + y * sr.t)),
        "reliability",
        [(4, -1, 1, math.nan), (1, 2, -2, 1 / math.e)],
    ),
    (sr.Component("h", law=sr.Hazard(x + y * sr.t)), "mttf", [(0, 1, r, slow_wear(r)) for r in WEAR]),
    (sr.Parallel(sr.Component("h", law=sr.Hazard(1 / (y - sr.t))), a), "mttf", [(0, 1, 1, 1.5 - 1 / math.e)]),
    (sr.KOutOfN(MANY - 2, sr.Copies(a, MANY)), "density", [(1 / MANY, 1, 0, THIRD_FAILURE), (0, 1, 0, 0)]),
    (forked, "mttf", [(0, 1, 0, 3), (0, 1, 1, math.inf)]),
    (sr.to_markov(repaired, crews=1), "unavailability", [(0, 1, 0, 1), (0, 0, 1, 0), (0, 0, 0, 0)]),
]


@pytest.fixture(scope="module")
def jobs():
    """Each model and measure with its points, and all the results expected in turn."""
    found = [(*case, POINTS, sr.compile(*case, ARGS)(*POINTS.T)) for case in CASES]
    for system, measure, rows in LIMITS:
        found.append(
            (system, measure, np.array([[*row[:3], 1, 1, 1, 1] for row in rows]), [r[3] for r in rows])
        )
    return [job[:3] for job in found], np.concatenate([job[3] for job in found])


def exported(jobs, folder, suffix):
    for number, (system, measure, _) in enumerate(jobs[0]):
        options = {"interval": sr.t} if measure == "average_unavailability" else {}
        sr.export(system, measure, ARGS, path=folder / f"f{number}{suffix}", **options)
    return {f"f{number}": points.astype(float) for number, (_, _, points) in enumerate(jobs[0])}


def run(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return np.array(done.stdout.split(), dtype=float), done.stderr


def run_c(calls, folder):
    included = "".join(f'#include "{name}.c"\n' for name in calls)
    for name, points in calls.items():
        (folder / f"{name}.h").write_text(f"double {name}({', '.join(['double'] * len(points[0]))});\n")
    prints = (
        f'printf("%.17g ", {name}({str(row)[1:-1].replace("inf", "1e300 * 1e300")}));'
        for name in calls
        for row in calls[name].tolist()
    )
    (folder / "main.c").write_text(
        f"#include <stdio.h>\n{included.replace('.c', '.h')}int main(void) {{{''.join(prints)}}}\n"
    )
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    run("gcc", *strict, "main.c", *(f"{name}.c" for name in calls), "-lm", "-o", "main", folder=folder)
    return run(str(folder / "main"), folder=folder)


def run_octave(calls, folder):
    script = "warning('on', 'Octave:language-extension');" + "".join(
        f"fprintf('%.17g ', {name}({str(points.T.tolist())[1:-1]}));" for name, points in calls.items()
    )
    return run("octave", "--no-gui", "--quiet", "--norc", "--eval", script, folder=folder)


def test_python(tmp_path, jobs):
    calls = exported(jobs, tmp_path, ".py")
    found = [runpy.run_path(tmp_path / f"{name}.py")[name](*points.T) for name, points in calls.items()]
    np.testing.assert_allclose(np.concatenate(found), jobs[1], rtol=1e-10)
    assert not any(re.search("import.*symrel|symrel.*import", x.read_text()) for x in tmp_path.glob("*.py"))


@needs("gcc")
def test_c(tmp_path, jobs):
    np.testing.assert_allclose(run_c(exported(jobs, tmp_path, ".c"), tmp_path)[0], jobs[1], rtol=1e-10)


@needs("octave")
def test_octave_in_the_language_of_matlab(tmp_path, jobs):
    (tmp_path / "dialect.m").write_text("function y = dialect(x)\n    y = x(x != x);\nend\n")
    found, messages = run_octave({**exported(jobs, tmp_path, ".m"), "dialect": np.ones((1, 1))}, tmp_path)
    np.testing.assert_allclose(found, jobs[1], rtol=1e-10)
    assert set(re.findall(rf"extension.*{re.escape(str(tmp_path))}.(\w+)", messages)) == {"dialect"}
    # Octave does not warn of its own comments, strings, closing words and indexed results.
    for file in tmp_path.glob("f*.m"):
        code = re.sub("%.*", "", file.read_text())
        assert not re.search(r'[#"!]|\*\*|\bend\w|\b(printf|columns|rows|lgamma)\(|(?<!@\(x)\)[({]', code)


@needs("octave")
def test_octave_keeps_its_digits_for_huge_shapes_and_counts(tmp_path):
    sr.export(sr.Component("g", law=sr.Gamma(y, 1)), "unreliability", [sr.t, y], path=tmp_path / "worn.m")
    sr.export(sr.KOutOfN(k, sr.Copies(a, n)), "reliability", [sr.t, k, n], {x: 1}, path=tmp_path / "vote.m")
    worn = np.array([[1e5, 1e5], [0.99e6, 1e6], [1e7, 1e7], [160, 150]])
    vote = np.array([[16, 2, MANY], [20, 2, MANY], [0.693, MANY / 2, MANY], [1e-7, MANY - 2, MANY]])
    expected = [*special.gammainc(*worn.T[::-1]), *stats.binom.sf(vote[:, 1] - 1, MANY, np.exp(-vote[:, 0]))]
    np.testing.assert_allclose(run_octave({"worn": worn, "vote": vote}, tmp_path)[0], expected, rtol=2e-9)


def test_a_vote_too_large_for_floats_is_refused():
    with pytest.raises(sr.Unsupported, match="8 digits"):
        sr.export(sr.KOutOfN(10**9, sr.Copies(a, 2 * 10**9)), "density")


def test_a_predicted_rate_warns_outside_its_range(tmp_path):
    heat = sp.Symbol("T", real=True)
    part = sr.Component(
        "R", rate=sr.prediction.part_stress("resistor", name='R\'s "1"', temperature=heat, load=0.4, ohms=100)
    )
    for suffix in (".py", ".c", ".m"):
        sr.export(part, "mttf", path=tmp_path / f"life{suffix}")
    life = runpy.run_path(tmp_path / "life.py")["life"]
    with pytest.warns(UserWarning, match="temperature.* is above"):
        assert life(200) < life(40)
    for program, runner in (("gcc", run_c), ("octave", run_octave)):
        if shutil.which(program):
            warned = ["is above" in runner({"life": np.array([[x]])}, tmp_path)[1] for x in (40.0, 200.0)]
            assert warned == [False, True]


def test_a_dict_and_default_arguments():
    source, scope = sr.export(sr.Parallel(a, b), "importance", values={"gamma": 2}, kind="birnbaum"), {}
    exec(source, scope)
    assert "def importance(t, lambda_):" in source
    assert scope["importance"](1, 3) == pytest.approx({a.name: -np.expm1(-2), b.name: -np.expm1(-3)})


def test_the_formula_is_in_a_comment():
    assert "// reliability = exp(-lambda*t)" in sr.export(a, "reliability", language="c")


def test_lost_digits_give_nan():
    scope = {}
    exec(sr.export(sr.Component("a", q=1 - 1 / (1 + sr.t)), "unreliability"), scope)
    np.testing.assert_allclose(scope["unreliability"]([1e-14, 1]), [np.nan, 0.5])


def test_an_integral_says_that_it_is_one_and_is_nan_where_it_diverges():
    source, scope = sr.export(sr.Parallel(early, sr.Component("c", rate=odd[3])), "mttf", [odd[3], x, y]), {}
    exec(source, scope)
    assert "numerical quadrature" in source
    np.testing.assert_allclose(scope["mttf"]([[1], [0]], [1, 1], 1), [[1.5, 1.5], [np.nan, np.nan]])


def test_what_cannot_stand_alone_is_refused(tmp_path):
    periodic = sr.Parallel(early, sr.Component("c", law=sr.Hazard(sp.Mod(sr.t, 1))))
    with pytest.raises(sr.Unsupported, match="integral"):
        sr.export(periodic, "mttf", path=tmp_path / "life.c")
    with pytest.raises(sr.ModelError, match="name of its file"):
        sr.export(a, "mttf", path=tmp_path / "my-life.m")
    assert not list(tmp_path.iterdir())


def test_the_command(tmp_path, capsys):
    def status(*args):
        with pytest.raises(SystemExit) as stop:
            main(["export", "example:cooling_loop", *args])
        return stop.value.code

    assert status("-m", "reliability", "--args", "t", "-o", str(tmp_path / "loop.py")) == 0
    p = np.exp(-2e-4 * 1000)
    assert runpy.run_path(tmp_path / "loop.py")["loop"](1000) == pytest.approx(
        (3 - 2 * p) * p**2 * np.exp(-5e-4)
    )
    assert status("-o", str(tmp_path / "loop.xml")) == 0
    assert "<opsa-mef" in (tmp_path / "loop.xml").read_text()
    assert status("--args", "lambda_pp") == 2
    assert 'did you mean "lambda_p"' in capsys.readouterr().err
    assert status("-o", str(tmp_path / "loop.f90")) == 2


def exported_python(tmp_path, *args, **options):
    sr.export(*args, path=tmp_path / "exported.py", **options)
    return runpy.run_path(str(tmp_path / "exported.py"))["exported"]


def test_rounding_over_zero_is_not_taken_for_an_infinite_mean(tmp_path):
    system = sr.Series(sr.Component("valve", y), sr.KOutOfN(40, sr.Copies(sr.Component("cell", x), 41)))
    rates = np.linspace(0.01, 0.5, 50)
    found = exported_python(tmp_path, system, "mttf", [x, y])(rates, 0)
    np.testing.assert_allclose(found, (1 / 40 + 1 / 41) / rates, rtol=1e-8)


def test_staggered_tests_at_low_rates(tmp_path):
    pair = sr.Parallel(
        *(sr.Component(f"channel {i}", q=1 - sp.exp(-x * sp.Mod(sr.t + i * y / 2, y))) for i in range(2))
    )
    function = exported_python(tmp_path, pair, "average_unavailability", [x, y], interval=y)
    assert function(1e-12, 730) == pytest.approx(5 * 730e-12**2 / 24, rel=1e-8, abs=0)
    gradient = sr.compile(pair, "average_unavailability", [x, y], interval=4 * y).gradient(1e-12, 730)
    assert gradient == pytest.approx([5 * 730**2 * 1e-12 / 12, 5 * 730 * 1e-24 / 12], rel=1e-8, abs=0)
