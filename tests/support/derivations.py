"""Models of every kind with the measures that they have, for tests that read their derivations."""

import random
import warnings

import sympy as sp

import symrel as sr
from tests.support.systems import random_system

lam, mu, nu, eta, beta, c, T = sr.symbols("lambda mu nu eta beta c T")
n, k = sr.symbols("n k", integer=True)

AWKWARD_NAMES = [
    "A",
    "valve",
    "pump A&B",
    "50% load",
    "насос",
    "x_1",
    "WWWWMMMM",
    "main feedwater isolation valve number two (train B)",
    "a_very_long_identifier_from_some_fault_tree_0001",
]
LIFETIME = ["reliability", "unreliability", "mttf", "density", "hazard", ("moment", {"order": 2})]
REPAIR = [
    "availability",
    "unavailability",
    "failure_frequency",
    "mean_down_time",
    "point_availability",
    "mttf",
]
CHAIN = ["kolmogorov", "generator", "steady_state", "state_probabilities", "laplace", "reliability", *REPAIR]
KINDS = ["birnbaum", "criticality", "fussell_vesely", "diagnostic", "raw", "improvement", "structural"]


def cooling_loop():
    lam_p, lam_v = sr.symbols("lambda_p lambda_v")
    pumps = sr.KOutOfN(2, sr.Copies(sr.Component("pump", rate=lam_p), 3), name="pumps")
    return sr.Series(sr.Component("valve", rate=lam_v), pumps)


def bridge(part):
    ends = {"A": "sa", "B": "sb", "C": "az", "D": "bz", "E": "ab"}
    return sr.Network([(u, v, part(name)) for name, (u, v) in ends.items()], "s", "z")


def _requests(model, measures):
    return [(model, *((each, {}) if isinstance(each, str) else each)) for each in measures]


def textbook_requests():
    """(model, measure, options) for the problems that textbooks work."""
    unit, other = sr.Component("unit", rate=lam), sr.Component("spare", rate=nu)
    repaired = sr.Component("unit", rate=lam, repair=mu)
    worn = sr.Component("bearing", law=sr.Weibull(eta, beta))
    a, b, d = (sr.Component(name, q=q) for name, q in zip("ABC", (0.1, 0.2, 0.3), strict=True))
    tree = sr.And(sr.Or(a, b), sr.Or(a, d))
    chain = sr.MarkovChain({(2, 1): 2 * lam, (1, 2): mu, (1, 0): lam, (0, 1): mu}, 2, failed=[0])
    importances = [("importance", {"kind": kind}) for kind in KINDS]
    methods = [("unreliability", {"method": method}) for method in ("exact", "rare_event", "mcub")]
    sensitivity = ("sensitivity", {"of": "mttf", "wrt": "lambda_p", "relative": True})
    return [
        *_requests(cooling_loop(), [*LIFETIME, "structure_function", sensitivity, importances[1]]),
        *_requests(bridge(lambda name: sr.Component(name, rate=lam)), ["reliability", "mttf"]),
        *_requests(bridge(sr.Component), ["reliability", "mttf", "path_sets"]),
        *_requests(sr.KOutOfN(k, sr.Copies(unit, n)), ["reliability", "mttf"]),
        *_requests(sr.KOutOfN(42, sr.Copies(unit, 48)), ["unreliability", "mttf"]),
        *_requests(sr.Parallel(sr.Copies(unit, 2)), [("average_unavailability", {"interval": T})]),
        *_requests(sr.Parallel(sr.Copies(worn, 2)), ["mttf", "hazard"]),
        *_requests(sr.Series(worn, sr.Parallel(unit, other)), ["mttf"]),
        *_requests(sr.Component("covered", rate=lam * (1 - c)), ["mttf"]),
        *_requests(sr.Series(other, sr.as_exponential(sr.Parallel(sr.Copies(unit, 2)), "pair")), ["mttf"]),
        *_requests(tree, [*methods, *importances, "cut_sets"]),
        *_requests(sr.Parallel(sr.Copies(repaired, 2)), [*REPAIR, "reliability"]),
        *_requests(sr.Standby(unit, other, switch=c), ["reliability", "mttf"]),
        *_requests(sr.PriorityAnd(unit, other), ["unreliability"]),
        *_requests(chain, CHAIN),
    ]


def random_requests(seeds):
    """Seeded random structures over parts with awkward names, with two measures of each."""
    for seed in seeds:
        rng = random.Random(seed)
        names = rng.sample(AWKWARD_NAMES, rng.randint(3, 5))
        kind = rng.choice(["symbols", "symbols", "numbers", "laws", "repair"])
        parts = [_random_part(rng, kind, name) for name in names[: 3 if kind == "repair" else None]]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = random_system(seed, parts, depth=2, copies=kind != "repair")
        yield from _requests(model, rng.sample(REPAIR if kind == "repair" else LIFETIME[:5], 2))


def _random_part(rng, kind, name):
    if kind == "numbers":
        return sr.Component(name, rate=rng.choice([1e-3, 2.5e-4, 0.0372, 0.5, 1 / 24]))
    if kind == "repair":
        return sr.Component(name, rate=sp.Symbol(f"lambda_{name}", positive=True), repair=mu)
    if kind == "laws" and rng.random() < 0.6:
        return sr.Component(
            name, law=rng.choice([sr.Weibull(eta, beta), sr.Erlang(2, lam), sr.Weibull(3, 1.5)])
        )
    return sr.Component(name)
