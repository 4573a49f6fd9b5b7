"""The fused loop beside NumPy, without the second try that could hide a fault in it."""

import random
import warnings

import numpy as np
import pytest
import sympy as sp

import symrel as sr
from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.graph import ARITY
from symrel.algebra.numeric.program import Program
from symrel.numerics import native

lam, mu = sr.symbols("lambda mu")
TIMES = np.geomspace(1e-3, 30, 100)


def in_the_loop(program, *columns):
    """The first output as the loop leaves it."""
    loop, result = native.Native(program, 1, 2), np.empty(len(columns[0]))
    assert loop.suits(len(result))
    list(loop.fill(columns, len(result), [result]))
    return result


@pytest.mark.parametrize("longest", [0, 600], ids=["table", "straight"])
def test_every_operation(monkeypatch, longest):
    monkeypatch.setattr(native, "_MOST_INSTRUCTIONS", longest)
    rng = np.random.default_rng(0)
    for op, arity in ARITY.items():
        columns = [rng.uniform(0, 1, 70) for _ in range(arity)]
        if op in ("mod", "sign", "floor", "abs", "min", "max", "lt", "le", "eq", "where"):
            columns = [rng.choice([-2.5, -1.0, 0.0, 0.3, 1.0, 7.0, np.nan], 70) for _ in range(arity)]
        program = Program([("input", (), None)] * arity + [(op, tuple(range(arity)), None)], arity, (arity,))
        expected = Tape(program, [True] * arity).run(columns, 70)[0]
        np.testing.assert_allclose(in_the_loop(program, *columns), expected, rtol=2e-15, err_msg=op)


@pytest.mark.parametrize("function", [sp.exp, lambda x: sp.exp(x) - 1, sp.log, lambda x: sp.log(1 + x)])
def test_our_own_functions_are_right_to_the_last_bits(function):
    x = sp.Symbol("x")
    sizes = np.concatenate([np.logspace(-320, 308, 300), np.linspace(0, 750, 500), [1, 1 + 1e-15, np.inf]])
    points = np.concatenate([sizes, -sizes, [np.nan]])
    found, expected = (sr.lambdify(x, function(x), backend)(points) for backend in ("native", "numpy"))
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=1e-323)


def test_a_power_keeps_its_digits_at_any_size():
    bases = np.logspace(-100, 100, 333)
    np.testing.assert_allclose(sr.lambdify([lam, mu], lam**mu, "native")(bases, 2.7), bases**2.7, rtol=1e-15)


def tangled(events, gates):
    rng = random.Random(2)
    parts = [sr.Component(f"e{i}", rate=0.01 * (i + 1)) for i in range(events)]
    return sr.Or(*(sr.And(*rng.sample(parts, 3)) for _ in range(gates)))


laws = [sr.Gamma(2.5, 1), sr.Erlang(3, 2), sr.Lognormal(0, 1), sr.Weibull(2, 0.7)]
MODELS = {
    "laws": lambda: sr.KOutOfN(2, *(sr.Component(f"c{i}", law=law) for i, law in enumerate(laws))),
    "vote": lambda: sr.KOutOfN(200, sr.Copies(sr.Component("c", rate=0.02), 500)),
    "long": lambda: sr.Series(
        *(sr.Parallel(sr.Copies(sr.Component(f"c{i}", rate=1e-5 * (i + 1)), 2)) for i in range(150))
    ),
    "diagram": lambda: tangled(30, 45),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("measure", ["unreliability", "density"])
def test_coherent_models_run_in_the_loop(name, measure):
    function = sr.compile(MODELS[name](), measure, [sr.t])
    program = function._engine.routine.fast
    assert bool(program.kernels) == (name == "diagram")
    found = in_the_loop(program, TIMES)
    assert np.isnan(found).mean() < 0.1
    np.testing.assert_allclose(found, np.where(np.isnan(found), np.nan, function(TIMES)), 1e-11, 1e-307)


def test_a_steady_state_runs_in_the_loop_and_is_right_at_rates_of_zero():
    chain = sr.MarkovChain({(0, 1): 2 * lam, (1, 0): mu, (1, 2): lam, (2, 1): mu}, 0, failed=[2])
    repairs = np.linspace(0, 3, 64)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = sr.compile(chain, "unavailability", [lam, mu], backend="native")(1, repairs)
    np.testing.assert_allclose(found, 2 / (2 + 2 * repairs + repairs**2), rtol=1e-14)


def test_what_the_loop_cannot_run_is_said():
    pair = sr.Parallel(sr.Copies(sr.Component("c", rate=1, repair=mu), 2))
    with pytest.warns(sr.SymrelWarning, match='Markov chain.*"numpy"'):
        function = sr.compile(pair, "reliability", [sr.t, mu], backend="native")
    np.testing.assert_allclose(function(TIMES, 0), np.exp(-TIMES) * (2 - np.exp(-TIMES)))
    with pytest.warns(sr.SymrelWarning, match="besselj"):
        sr.lambdify([mu], sp.besselj(0, mu), "native")


@pytest.mark.parametrize("backend", ["numpy", "native", "mpmath"])
def test_a_shape_of_zero_is_refused_where_a_formula_stands_in_for_an_integral(backend):
    system = sr.Parallel(sr.Component("a", law=sr.Gamma(mu, 1)), sr.Component("b", rate=1))
    found = sr.compile(system, "mttf", [mu], backend=backend)([0, 1] * (1 if backend == "mpmath" else 32))
    np.testing.assert_allclose(found[:2].astype(float), [np.nan, 1.5])
