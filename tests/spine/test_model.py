"""Models: identity, validation, and the way numbers enter them."""

import copy
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import symrel as sr
from symrel.algebra.exact import exact
from symrel.model.inventory import inventory
from symrel.model.unroll import unroll

a, b = sr.symbols("a b")
pump, valve = sr.Component("pump", rate=a), sr.Component("valve", rate=b)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (0.1, "1/10"),
        (0.1 + 0.2, "3/10"),
        (1 / 24, "1/24"),
        (1 / 8760, "1/8760"),
        (2.5e-30, "25e-31"),
        (0.0372e-6 * 3, "1116e-10"),
        (0.1234567890123456, "0.1234567890123456"),
        (np.float32(0.1), "1/10"),
        (np.int64(3), "3"),
        (Fraction(1, 3), "1/3"),
        (sp.Float(0.1), "1/10"),
    ],
)
def test_no_float_enters_the_algebra(given, expected):
    assert exact(given) == sp.Rational(expected)


def test_floats_inside_a_formula_become_exact():
    assert sr.Component("x", rate=0.1 * a + 0.2 * a).rate == 3 * a / 10


def test_a_bare_name_gets_a_rate_symbol():
    assert sr.mttf(sr.Component("pump")) == 1 / sr.symbols("lambda_pump")


def test_symbols_take_sympys_assumptions():
    assert sr.symbols("n", integer=True).is_positive
    assert sr.symbols("T", real=True).is_positive is None


def test_models_are_values():
    def build():
        return sr.Series(valve, sr.KOutOfN(2, sr.Copies(pump, 3)), name="loop")

    assert build() == build() == pickle.loads(pickle.dumps(build())) == copy.deepcopy(build())
    assert len({build(), build()}) == 1
    assert build() != build().subs({"a": 1})
    with pytest.raises(AttributeError):
        build().name = "other"


def test_depth_is_no_limit():
    gate = pump
    for i in range(10_000):
        gate = sr.Or(gate, sr.HouseEvent(f"h{i}", False))
    assert pickle.loads(pickle.dumps(gate)) == gate
    assert len(repr(gate)) < 1000


def test_each_mention_votes_with_a_warning():
    with pytest.warns(sr.SymrelWarning, match="Copies"):
        system = sr.KOutOfN(2, pump, pump, valve)
    assert sr.mttf(system) == 1 / a


def test_copies_are_named_outermost_first():
    cell = sr.Series(valve, sr.Parallel(sr.Copies(pump, 2)))
    names = list(inventory(unroll(sr.Parallel(sr.Copies(cell, 2, shared=["valve"])))).parts)
    assert names == ["valve", "pump[1][1]", "pump[1][2]", "pump[2][1]", "pump[2][2]"]


def test_equal_copies_mentioned_twice_are_the_same_parts():
    system = sr.Series(sr.KOutOfN(2, sr.Copies(pump, 3)), sr.Parallel(sr.Copies(pump, 3)))
    assert sr.mttf(system) == 5 / (6 * a)


def test_any_symbol_named_t_is_time_and_is_never_substituted():
    own = sr.Component("x", law=sr.Hazard(2 * a * sp.Symbol("t")))
    system = sr.Series(own, sr.Component("y", law=sr.Hazard(2 * b * sr.t))).subs({"a": 1, "b": 2, "t": 5})
    assert sr.reliability(system) == sp.exp(-3 * sr.t**2)


def test_there_may_be_no_spares():
    assert sr.mttf(sr.Parallel(valve, sr.Copies(pump, 0))) == 1 / b


class WithoutFields(sr.Law):
    def __init__(self, scale):
        object.__setattr__(self, "scale", scale)

    def survival(self, t):
        return 1 / (1 + t / self.scale)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sr.Component("x", rate=-1), 'rate of part "x" must not be negative'),
        (lambda: sr.Component("x", rate=-a), "must not be negative"),
        (lambda: sr.Component("x", rate=float("nan")), "not a number"),
        (lambda: sr.Component("x", rate=float("inf")), "must be finite"),
        (lambda: sr.Component("x", q=1.5), "between 0 and 1"),
        (lambda: sr.Component("x", rate="__import__('os')"), "must be a number"),
        (lambda: sr.Component("x", rate=a * sp.Symbol("t")), "Hazard"),
        (lambda: sr.Component("x", rate=a, q=b), "both rate and q"),
        (lambda: sr.Component("x", law=sr.Weibull(1, 2), repair=1), "constant failure rate"),
        (lambda: sr.Component(""), "name"),
        (lambda: sr.Component("x", sr.Weibull(1, 2)), "give it as law="),
        (lambda: sr.Weibull(1, 2), "give it to a part"),
        (lambda: sr.Component("x", law=sr.Law()), "must define survival"),
        (lambda: sr.Component("x", law=WithoutFields(2)), '"scale" is no field'),
        (lambda: sr.derive("mttf", pump), "system comes first"),
        (lambda: sr.reliability(pump, [1, 2]), "use compile"),
        (lambda: sr.Weibull(0, 1), "scale of Weibull must be positive"),
        (lambda: sr.Erlang(2.5, 1), "whole number"),
        (
            lambda: sr.KOutOfN(4, sr.Copies(pump, 3), name="pumps"),
            '"pumps" needs 4 working parts but has only 3',
        ),
        (lambda: sr.AtLeast(3, pump, valve), "needs 3 failed inputs"),
        (lambda: sr.KOutOfN(pump, valve), "number k first"),
        (lambda: sr.Copies(pump, -1), "whole number"),
        (lambda: sr.Copies(pump, 2, shared=["pmup"]), 'did you mean "pump"'),
        (lambda: sr.Copies(pump, 2), "not a system yet"),
        (lambda: sr.Series(), "at least one input"),
        (lambda: sr.Series([pump, valve]), r"put \* before it"),
        (lambda: sr.Not(sr.Copies(pump, 2)), "single events"),
        (lambda: sr.Network([(1, 2, pump)], 1, 3), "is on no edge"),
        (lambda: sr.Network([(1, 2, pump)], 2, 1, directed=True), "no path"),
        (lambda: sr.Series(pump, sr.Component("pump", rate=b)), 'two different parts are named "pump"'),
        (
            lambda: sr.Series(pump, sr.Component("x", rate=sp.Symbol("a"))),
            'two different symbols are named "a"',
        ),
        (lambda: sr.Series(pump, sr.Copies(pump, 2)), "copied in one place and single in another"),
        (lambda: sr.Series(sr.Copies(pump, 3), sr.Copies(pump, 2)), "copied in two different ways"),
    ],
)
def test_a_mistake_is_named(build, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.reliability(build())


def test_wrong_measures_and_options_are_named():
    with pytest.raises(sr.ModelError, match='did you mean "mttf"'):
        sr.derive(pump, "mtff")
    with pytest.raises(sr.ModelError, match="average_unavailability"):
        sr.derive(pump, "PFDavg")
    with pytest.raises(sr.ModelError, match='needs the option "order"'):
        sr.derive(pump, "moment")
    with pytest.raises(sr.ModelError, match='did you mean "method"'):
        sr.derive(pump, "unreliability", metod="mcub")
    with pytest.raises(sr.ModelError, match="not negative"):
        sr.reliability(pump, at=-1)


@pytest.mark.parametrize(
    "rate",
    [
        a * sr.t**b,
        a + b * sr.t * sp.exp(-sr.t),
        a / (1 + b * sr.t),
        a * (1 + sp.sin(b * sr.t)),
        a * 2**sr.t,
        sp.Piecewise((a, sr.t < 1), (b * sr.t, sr.t < 2), (3, True)),
        a * sp.sqrt(1 + sr.t**3),
    ],
    ids=str,
)
def test_a_hazard_is_integrated_from_zero(rate):
    point = {a: sp.Rational(1, 3), b: sp.Rational(3, 2)}
    expected = mpmath.exp(-mpmath.quad(sp.lambdify(sr.t, rate.subs(point), "mpmath"), [0, 1, 2, 2.5]))
    formula = sr.reliability(sr.Component("x", law=sr.Hazard(rate)), at=2.5)
    assert float(formula.subs(point)) == pytest.approx(float(expected), rel=1e-10)


def test_a_hazard_that_was_negative_earlier_is_refused():
    part = sr.Component("x", law=sr.Hazard((sr.t - 1) * (sr.t - 3)))
    assert sr.evaluate(part, "hazard", {"t": 0.5}) == 1.25
    with pytest.raises(sr.ModelError, match="must not be negative"):
        sr.evaluate(part, "reliability", {"t": 3.5})
