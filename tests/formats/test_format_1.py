"""The saved file gives the very models that the Python calls do."""

from pathlib import Path

import pytest
import sympy as sp

import symrel as sr
from symrel import Component, Copies, Parallel, Series

FILE = Path(__file__).parent / "data" / "format_1.toml"
Q = sp.Rational

lam, lam_v, lam_y, lam_m, lam_c, lam_bare = sr.symbols(
    "lambda lambda_v lambda_y lambda_m lambda_c lambda_bare"
)
coverage, mu, eta, beta, p, unknown = sr.symbols("coverage mu eta beta p unknown")
k, n = sr.symbols("k n", integer=True)
m = sp.Symbol("m", real=True)
a, b, pump, fan, power, main, spare, rope = (
    Component(name, rate=lam) for name in ("a", "b", "pump", "fan", "power", "main", "spare", "rope")
)
c, d, e = (Component(name, q=0.01) for name in "cde")
fixed = Component("fixed", rate=0.001)


def wear():
    transitions = {("new", "used"): 2, ("used", "broken"): 1}
    return sr.MarkovChain(transitions, "new", ["broken"], sr.Weibull(eta, beta), name="wear")


EXPECTED = {
    "pumps": lambda: sr.KOutOfN(k, Copies(pump, n)),
    "laws": lambda: Series(
        Component("plain", rate=lam),
        Component("bearing", law=sr.Weibull(eta, beta)),
        Component("staged", law=sr.Erlang(3, lam)),
        Component("worn", law=sr.Gamma(beta, lam)),
        Component("cracked", law=sr.Lognormal(m, 0.5)),
        Component("rising", law=sr.Hazard(lam * sr.t / eta)),
        Component("module", law=wear()),
    ),
    "named": lambda: Parallel(
        Component("pump A&B", rate=lam_y),
        Component("насос", rate=lam_m + lam_c),
        Series(Component("bare"), Component("covered", rate=lam * (1 - coverage)), name="inner"),
    ),
    "fans": lambda: Parallel(Copies(Series(fan, power), 2, shared=[power])),
    "mesh": lambda: sr.Network([("s", "x", a), ("x", "z", b), ("s", "z", fixed)], "s", "z"),
    "ring": lambda: sr.Network([("in", "mid", a), ("mid", "out", Parallel(b, fixed))], "in", "out", True),
    "backed": lambda: sr.Standby(main, spare, dormant=0.1, switch=coverage),
    "ropes": lambda: sr.LoadSharing(1, Copies(rope, 2), factor=[1, 2.5]),
    "by_beta": lambda: sr.CommonCause(Parallel(a, b), [a, b], beta=0.1),
    "by_mgl": lambda: sr.CommonCause(Parallel(c, d, e), [c, d, e], mgl=[0.1, 0.3]),
    "by_alpha": lambda: sr.CommonCause(Parallel(c, d, e), [c, d, e], alpha=[0.95, 0.04, 0.01]),
    "equivalent": lambda: sr.as_exponential(Parallel(a, b), "equivalent"),
    "unrepaired": lambda: Series(Component("valve", rate=lam_v), pump),
    "crewed": lambda: sr.to_markov(Parallel(Copies(Component("unit", rate=lam, repair=mu), 2)), crews=1),
    "lumped": lambda: sr.lump(sr.to_markov(Parallel(a, b))),
    "inline": lambda: sr.MarkovChain({("up", "down"): lam}, "up", ["down"]),
    "pair": lambda: sr.MarkovChain(
        {(2, 1): 2 * lam, (1, 0): lam, (1, 2): mu}, {2: coverage, 1: 1 - coverage}, [0]
    ),
    "ordered": lambda: sr.PriorityAnd(a, b),
    "board": lambda: Series(
        *(Component(name, rate=Q(fit, 10**9)) for name, fit in (("R1", 10), ("C1", 20), ("C2", 20)))
    ),
    "tree": lambda: sr.Or(
        sr.And(Component("demand", q=p), sr.Not(sr.HouseEvent("maintenance", False))),
        sr.AtLeast(2, c, d, e),
        sr.Xor(Component("ageing", q=1 - sp.exp(-unknown * sr.t)), c),
    ),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_block(name):
    assert sr.load(FILE, top=name).system == EXPECTED[name]().renamed(name)


def test_settings_and_values():
    model = sr.load(FILE)
    assert (model.title, model.time_unit, model.system.name) == ("Format 1", "h", "everything")
    assert model.measures == ("reliability", "moment(order=2)")
    assert model.values == {
        "t": 8760, "lambda": Q(2, 10**4), "lambda_v": Q(5, 10**7), "lambda_y": Q(1, 10**4),
        "lambda_m": Q(372, 10**10), "lambda_c": -sp.log(Q(98, 100)) / 8800, "lambda_bare": Q(3, 10**5),
        "coverage": Q(9, 10), "mu": Q(1, 48), "T": -40, "eta": 17520, "beta": Q(3, 2), "m": 7, "k": 2, "n": 3,
        "p": Q(1, 100),
    }  # fmt: skip
    assert model.values[lam] == model.values["lambda"]
    assert set(model.symbols) == {*model.values, "unknown"}
    assert model.symbols["t"] is sr.t and model.symbols["T"].is_positive is None
    assert [model.units[name] for name in ("mu", "eta", "lambda_bare", "T")] == ["1/h", "h", "1/h", "°C"]


def test_a_house_event_can_be_switched():
    assert sr.load(FILE, top="maintenance", values={"maintenance": True}).system.failed


def test_uncertainties():
    of = sr.distributions
    assert sr.load(FILE).uncertainties == {
        "lambda": of.lognormal(mean=2e-4, error_factor=3),
        "lambda_v": of.uniform(4e-7, 6e-7),
        "p": of.beta(1, 99),
        "lambda_y": of.normal(1e-4, Q(1, 87600)).truncated(0),
        "lambda_m": of.gamma(2, rate=5e7),
        "beta": of.histogram([1, 1.5, 2], [1, 1]),
    }
