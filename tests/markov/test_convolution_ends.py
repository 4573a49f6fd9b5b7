"""The density and hazard of cold spares at t = 0, and after their reliability has underflowed."""

import math

import pytest

import symrel as sr


def weibull(name, shape, scale=1):
    return sr.Component(name, law=sr.Weibull(scale, shape))


def spares(shape, count=2):
    return sr.Standby(sr.Copies(weibull("w", shape), count))


def test_the_hazard_outlasts_the_floats_of_reliability():
    # Late on, R is t exp(-t**2/2) times a constant.
    times = [38, 38.7, 40, math.inf]
    assert sr.compile(spares(2), "hazard", [sr.t])(times) == pytest.approx([t - 1 / t for t in times])
    part = sr.Component("A", rate=1)
    assert sr.evaluate(sr.Series(spares(2), part), "hazard", {"t": 40}) == pytest.approx(40.975)
    for t in (800, math.inf):
        assert sr.evaluate(sr.Standby(weibull("w", 2), part), "hazard", {"t": t}) == pytest.approx(1)


def test_a_hazard_out_of_reach_is_no_number():
    early, late, final = sr.compile(spares(2, 3), "hazard", [sr.t])([1, 50, math.inf])
    assert early > 0
    assert math.isnan(late)
    assert final == math.inf
    for system, t in [(spares(2), 1e20), (sr.Parallel(spares(2), weibull("x", 3)), math.inf)]:
        with pytest.raises(sr.Unsupported):
            sr.evaluate(system, "hazard", {"t": t})


@pytest.mark.parametrize("measure", ["density", "hazard"])
@pytest.mark.parametrize(("shape", "limit"), [(0.3, math.inf), (0.5, math.pi / 4), (0.501, 0), (2, 0)])
def test_the_limit_at_the_start(measure, shape, limit):
    system = spares(shape)
    assert sr.evaluate(system, measure, {"t": 0}) == pytest.approx(limit)
    assert sr.compile(system, measure, [sr.t])([0, 1])[0] == pytest.approx(limit)
    if limit:
        with pytest.raises(sr.Unsupported, match="limit"):
            getattr(sr, measure)(system, at=0)
    else:
        assert getattr(sr, measure)(system, at=0) == 0


def test_the_start_agrees_with_a_moment_later():
    gamma = sr.Component("g", law=sr.Gamma(0.7, 3))
    for first in (weibull("w", 0.3, 5), sr.Series(weibull("w", 0.3, 5), weibull("x", 2))):
        at_start, later = (sr.evaluate(sr.Standby(first, gamma), "density", {"t": t}) for t in (0, 1e-60))
        assert at_start == pytest.approx(later)


def test_exported_code_has_the_limit():
    names = {}
    exec(sr.export(spares(0.5), "density", name="f"), names)
    assert names["f"](0.0) == pytest.approx(math.pi / 4)
