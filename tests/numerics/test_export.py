"""Exported functions are compiled and run, and compared with symrel's own numbers."""

import runpy
import subprocess

import numpy as np
import pytest
import sympy as sp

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


def exported(folder, suffix):
    for number, (system, measure) in enumerate(CASES):
        sr.export(system, measure, ARGS, path=folder / f"f{number}{suffix}")
    return [f"f{number}" for number in range(len(CASES))]


@pytest.fixture(scope="module")
def expected():
    return np.array([sr.compile(system, measure, ARGS)(*POINTS.T) for system, measure in CASES])


def run(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return np.array(done.stdout.split(), dtype=float)


def test_python(tmp_path, expected):
    found = [runpy.run_path(tmp_path / f"{name}.py")[name](*POINTS.T) for name in exported(tmp_path, ".py")]
    np.testing.assert_allclose(found, expected, rtol=1e-11)
    assert not any(
        "symrel" in line for line in (tmp_path / "f3.py").read_text().splitlines() if "import" in line
    )


@needs("gcc")
def test_c(tmp_path, expected):
    names = exported(tmp_path, ".c")
    calls = (
        f'printf("%.17g ", {name}({", ".join(map(repr, row))}));' for name in names for row in POINTS.tolist()
    )
    declared = "".join(f"double {name}({', '.join(['double'] * len(ARGS))});" for name in names)
    (tmp_path / "main.c").write_text(f"#include <stdio.h>\n{declared}\nint main(void) {{{''.join(calls)}}}\n")
    sources = [f"{name}.c" for name in ("main", *names)]
    run(
        "gcc",
        "-std=c99",
        "-pedantic",
        "-Wall",
        "-Wextra",
        "-Werror",
        *sources,
        "-lm",
        "-o",
        "main",
        folder=tmp_path,
    )
    np.testing.assert_allclose(run(str(tmp_path / "main"), folder=tmp_path), expected.ravel(), rtol=1e-11)


@needs("octave")
def test_octave(tmp_path, expected):
    columns = ", ".join(map(str, POINTS.T.tolist()))
    script = "".join(f"fprintf('%.17g ', {name}({columns}));" for name in exported(tmp_path, ".m"))
    found = run("octave", "--no-gui", "--quiet", "--norc", "--eval", script, folder=tmp_path)
    np.testing.assert_allclose(found, expected.ravel(), rtol=1e-11)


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


def test_what_needs_quadrature_is_refused(tmp_path):
    with pytest.raises(sr.Unsupported, match="integral"):
        sr.export(laws, "mttf", path=tmp_path / "life.c")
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
