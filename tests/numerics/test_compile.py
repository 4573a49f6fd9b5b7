import math
import pickle
import subprocess
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.optimize
import scipy.stats

import symrel as sr

lam, mu = sr.symbols("lambda mu")
pump, valve = sr.Component("pump", rate=lam), sr.Component("valve", rate=mu)
pair = sr.Parallel(pump, valve)
backends = pytest.mark.parametrize("backend", ["numpy", "native", "mpmath"])


def both_failed(t, a, b):
    return np.expm1(-np.multiply(a, t)) * np.expm1(-np.multiply(b, t))


def assert_close(found, expected, rel=1e-13):
    np.testing.assert_allclose(np.array(found, dtype=float), expected, rtol=rel)


@backends
def test_every_argument_broadcasts_and_the_function_pickles(backend):
    function = pickle.loads(
        pickle.dumps(sr.compile(pair, "unreliability", [sr.t, lam, "mu"], backend=backend))
    )
    t, a, b = np.arange(14).reshape(7, 2).T[:, None], np.float32([[1], [2], [3], [4], [5]]), 0.25
    assert_close(function(t, a, b), both_failed(t, a.astype(float), b))
    assert_close(function(mu=b, t=2, **{"lambda": 3}), both_failed(2, 3, b))
    assert function(2, lambda_=3, mu=b) == function(np.array(2.0), np.int64(3), Fraction(1, 4))
    assert type(function(2, 3, b)) is (mpmath.mpf if backend == "mpmath" else float)
    assert function([], 1, 1).shape == (0,)


@pytest.mark.parametrize(("backend", "options"), [("numpy", {}), ("native", {"threads": 3})])
def test_long_arrays_are_right_across_blocks_and_threads(backend, options):
    times = np.linspace(0, 30, 2**20 + 77)
    times[[5, 70_000, -1]] = -1
    function = sr.compile(pair, "unreliability", [sr.t], {lam: 1, mu: 2}, backend, **options)
    assert_close(function(times), np.where(times < 0, np.nan, both_failed(times, 1, 2)))


@pytest.mark.parametrize("shape", [(300, 170), (3, 40_000), (20_000, 2, 2)])
def test_grids_are_read_in_slices(shape):
    times, rates = np.linspace(0, 1, shape[0]).reshape(-1, *[1] * (len(shape) - 1)), np.arange(shape[-1])
    rates = np.broadcast_to(rates, shape[1:])
    assert_close(
        sr.compile(pair, "unreliability", [sr.t, lam], {mu: 2})(times, rates), both_failed(times, rates, 2)
    )


@backends
def test_values_outside_their_domain(backend):
    system = sr.Series(sr.Component("a", rate=lam - 1), sr.Component("b", q=mu))
    function = sr.compile(system, "reliability", [sr.t, lam, mu], backend=backend)
    for point in [(-1.0, 2.0, 0.5), (1.0, 0.5, 0.5), (1.0, 2.0, 1.5), (1.0, 2.0, -0.5)]:
        with pytest.raises(sr.ModelError, match="must"):
            function(*point)
        assert_close(function(*np.transpose([point, (1, 1, 0)] * 40)), [np.nan, 1] * 40)
    assert math.isnan(function(math.nan, 2.0, 0.5))
    with pytest.raises(sr.ModelError, match="must not be negative"):
        sr.compile(system, "reliability", [sr.t], {lam: 0.5, mu: 0.5}, backend)


def test_mistakes_in_a_call_are_named():
    function = sr.compile(pair, "reliability", [sr.t, lam], {mu: 1})
    for args, named, message in [
        ((1.0,), {}, "needs a value for lambda"),
        ((1.0, 1.0, 1.0), {}, "takes 2"),
        ((1.0,), {"lamda": 1}, "did you mean"),
        ((1.0, 1.0), {"t": 1}, "two values"),
    ]:
        with pytest.raises(TypeError, match=message):
            function(*args, **named)
    for args in [("1", 1), (1j, 1), ([1, 2], [1, 2, 3]), (None, 1)]:
        with pytest.raises(sr.ModelError):
            function(*args)
    with pytest.raises(sr.ModelError, match='no value for mu; "Mu" was given'):
        sr.compile(pair, "reliability", [sr.t, lam], {"Mu": 1})


def test_mpmath_gives_any_precision():
    function = sr.compile(pair, "unreliability", [sr.t, lam], {mu: 0.1}, "mpmath")
    with mpmath.workdps(80):
        t = mpmath.mpf(10) ** -30
        assert abs(function(t, Fraction(1, 3)) / (mpmath.expm1(-t / 3) * mpmath.expm1(-t / 10)) - 1) < 1e-78


def test_counts_are_arguments_too():
    k, n = sr.symbols("k n", integer=True)
    function = sr.compile(sr.KOutOfN(k, sr.Copies(pump, n)), "reliability", [k, n, sr.t], {lam: 1})
    needed, times = np.arange(6), np.array([[0.1], [2]])
    assert_close(function(needed, 5, times), scipy.stats.binom.sf(needed - 1, 5, np.exp(-times)))
    assert np.isnan(function([1.5, 6], 5, 1)).all()
    assert pickle.loads(pickle.dumps(function))(1, 1, 2) == math.exp(-2)
    with pytest.raises(sr.ModelError, match="whole"):
        function(1.5, 5, 1)


def test_a_dict_measure_gives_a_dict():
    found = sr.compile(pair, "importance", [sr.t], {lam: 1, mu: 2}, kind="birnbaum")([1e-9, 1])
    assert list(found) == ["pump", "valve"]
    assert_close(found["pump"], -np.expm1([-2e-9, -2]))


@backends
def test_gradients(backend):
    t = np.array([1e-9, 0.5, 30])
    by_rates = [t * np.exp(-t) * np.expm1(-2 * t), t * np.exp(-2 * t) * np.expm1(-t)]
    found = sr.compile(pair, "reliability", [sr.t, lam, mu], backend=backend).gradient(t, 1, 2)
    assert_close(found, [(by_rates[0] + 2 * by_rates[1]) / t, *by_rates])


def test_scipy_takes_the_gradient():
    life = sr.compile(sr.Parallel(pump, sr.Component("worn", law=sr.Weibull(mu, 2))), "mttf", [lam, mu])

    def cost(x):
        value, gradient = life.value_and_gradient(x)
        return 1 / x[0] ** 2 + x[1] ** 2 - value, np.array([-2 / x[0] ** 3, 2 * x[1]]) - gradient

    best = scipy.optimize.minimize(cost, [1, 1], jac=True, bounds=[(0.1, 10)] * 2, tol=1e-13)
    blind = scipy.optimize.minimize(
        lambda x: 1 / x[0] ** 2 + x[1] ** 2 - life(*x), [1, 1], bounds=[(0.1, 10)] * 2, tol=1e-13
    )
    assert_close(best.x, blind.x, 1e-4)


def test_mean_life_over_many_parameters_with_zero_among_them():
    rates = np.array([0, 1e-9, 1, 2, 1e9])
    with np.errstate(divide="ignore"):
        expected = 1 / rates + 1 / 2 - 1 / (rates + 2)
    assert_close(sr.compile(pair, "mttf", [lam], {mu: 2})(rates), expected)


def test_source_is_python_that_runs():
    scope = {}
    exec(sr.compile(pair, "unreliability", [sr.t, lam, mu]).source, scope)
    assert_close(scope["unreliability"](1e-9, 1, 2), both_failed(1e-9, 1, 2))
    worn = sr.Parallel(*(sr.Component(f"w{shape}", law=sr.Weibull(lam, shape)) for shape in (1.5, 2.5)))
    assert "integral" in sr.compile(worn, "mttf", [lam]).source


def test_a_missing_extra_says_how_to_install_it():
    code = "import sys; sys.modules['llvmlite'] = None; import symrel as sr; "
    code += "sr.compile(sr.Component('a', rate=1), 'reliability', ['t'], backend='native')"
    assert (
        "pip install llvmlite"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


def test_short_arrays_give_the_bits_of_long_ones():
    function = sr.compile(pair, "hazard", [sr.t, lam, mu])
    times = np.linspace(0, 5, 5000)
    assert np.array_equal(function(times[:100], 1, 2.0), function(times, 1, 2.0)[:100])
    assert np.isnan(function(times[:100], -1, 2.0)).all()
    assert sr.lambdify([lam], lam)(short := times[:100]) is not short


def test_a_mean_over_short_intervals_keeps_its_digits_compiled_and_exported():
    triple, interval = sr.Parallel(sr.Copies(pump, 3)), sr.symbols("T")
    rates = np.logspace(-12, 2, 57)
    with mpmath.workdps(80):
        expected = [
            float(1 + sum(c * mpmath.expm1(-i * x) / (i * x) for i, c in ((1, 3), (2, -3), (3, 1))))
            for x in map(mpmath.mpf, rates)
        ]
    asked, scope = (triple, "average_unavailability", [lam, interval]), {}
    np.testing.assert_allclose(sr.compile(*asked, interval=interval)(rates, 1), expected, rtol=1e-10)
    exec(sr.export(*asked, interval=interval), scope)
    np.testing.assert_allclose(scope["average_unavailability"](rates, 1), expected, rtol=1e-10)
