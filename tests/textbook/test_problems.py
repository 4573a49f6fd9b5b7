"""Classic problems, each through the three jobs. The answers are worked out here, without symrel."""

from dataclasses import dataclass, field
from math import comb, exp, gamma, log
from typing import Any

import mpmath
import pytest

import symrel as sr

lam, mu, beta, eta, kappa, T, a, b, p, q = sr.symbols("lambda mu beta eta kappa T a b p q")
lam_v, life, mttr = sr.symbols("lambda_v MTTF_d MTTR")
N = sr.symbols("N", integer=True)


@dataclass
class Problem:
    system: Any
    measure: str
    values: dict[str, float]
    answer: float
    # Formulas as a person would type them, with the verdict that each deserves.
    claims: dict[str, str]
    options: dict[str, Any] = field(default_factory=dict)


def voted_channels(k, n, works, claims):
    """k out of n channels with a beta factor, proof-tested once a year."""
    channels = sr.KOutOfN(k, sr.Copies(sr.Component("channel", lam), n))
    with mpmath.workdps(30):
        down = mpmath.quad(lambda t: 1 - works(mpmath.exp(-4.5e-7 * t)) * mpmath.exp(-5e-8 * t), [0, 8760])
    system = sr.CommonCause(channels, ["channel"], beta=beta)
    values = {"lambda": 5e-7, "beta": 0.1, "T": 8760}
    return Problem(system, "average_unavailability", values, float(down / 8760), claims, {"interval": T})


def raid(parity, claims):
    """Eight disks, each rebuilt on its own. The mean times from i to i + 1 failed disks add up."""
    step = total = 0
    for failed in range(parity + 1):
        step = (1 + failed / 24 * step) / ((8 - failed) * 1e-6)
        total += step
    array = sr.KOutOfN(N - parity, sr.Copies(sr.Component("disk", 1 / life, repair=1 / mttr), N))
    return Problem(array, "mttf", {"N": 8, "MTTF_d": 1e6, "MTTR": 24}, total, claims)


def ring_bus(measure, claims):
    """A load on a ring of four breakers is fed from the opposite side, by two breakers either way."""
    breakers = [sr.Component(f"B{i}", lam, repair=mu) for i in range(4)]
    ring = sr.Network([(i, (i + 1) % 4, breaker) for i, breaker in enumerate(breakers)], 0, 2)
    up = 365 / 365.02
    frequency = 2 * up**2 * 0.04 * (1 - up**2)
    answer = frequency if measure == "failure_frequency" else (1 - up**2) ** 2 / frequency
    return Problem(ring, measure, {"lambda": 0.02, "mu": 365}, answer, claims)


def events(names):
    return [sr.Component(name, q=q) for name in names]


A, B, C, D, E, F = ROW = events("ABCDEF")
BEARINGS = sr.Series(sr.Copies(sr.Component("bearing", law=sr.Weibull(eta, beta)), 4))
TRIPLE = sr.KOutOfN(2, sr.Copies(sr.Component("cpu", lam), 3))

PROBLEMS = {
    "1oo2": voted_channels(
        1,
        2,
        lambda r: 2 * r - r**2,
        {
            "1 - 2(1-e^{-λT})/(λT) + (1-e^{-(2-β)λT})/((2-β)λT)": "equal",
            "PFDavg = ((1-β)λT)^2/3 + βλT/2": "approximate",
            "((1-β)λT)^2/4 + βλT/2": "different",
        },
    ),
    "2oo3": voted_channels(
        2,
        3,
        lambda r: 3 * r**2 - 2 * r**3,
        {"2.34E-04": "rounded", "((1-β)λT)^2 + βλT/2": "approximate", "(λT)^2 + βλT": "different"},
    ),
    "RAID-5": raid(
        1,
        {
            "((2N-1)/MTTF_d + 1/MTTR)/(N(N-1)/MTTF_d^2)": "equal",
            "MTTDL = MTTF_d^2/(N*(N-1)*MTTR)": "approximate",
            "MTTF_d^2/(N^2*MTTR)": "different",
        },
    ),
    "RAID-6": raid(
        2,
        {"2 MTTF_d^3/(N(N-1)(N-2) MTTR^2)": "approximate", "MTTF_d^3/(N(N-1)(N-2) MTTR^2)": "different"},
    ),
    "ring bus frequency": ring_bus(
        "failure_frequency",
        {"4λA^2(1-A^2), where A = μ/(λ+μ)": "equal", "8λ²/μ": "approximate", "4λ²/μ": "different"},
    ),
    "ring bus duration": ring_bus("mean_down_time", {"(λ+2μ)/(4μ²)": "equal", "1/μ": "different"}),
    "warm standby": Problem(
        sr.Standby(sr.Component("main", a), sr.Component("spare", b), dormant=kappa, switch=p),
        "reliability",
        # Here a + κb = b, where the usual formula is 0/0.
        {"a": 1e-3, "b": 2e-3, "kappa": 0.5, "p": 0.95, "t": 1000},
        exp(-1) + 0.95 * exp(-2),
        {
            "e^(-at) + p a/(a+κb-b) * (e^(-bt) - e^(-(a+κb)t))": "equal",
            "e^(-at) + p a/(a-b) * (e^(-bt) - e^(-at))": "different",
        },
    ),
    "TMR with a voter": Problem(
        sr.Series(sr.Component("voter", lam_v), TRIPLE),
        "reliability",
        {"lambda": 1e-4, "lambda_v": 1e-6, "t": 1000},
        exp(-0.001) * (3 * exp(-0.2) - 2 * exp(-0.3)),
        {
            "R_v(3R^2-2R^3), where R = e^{-λt}, R_v = e^{-λ_v t}": "equal",
            "e^{-λ_v t}·3e^{-2λt}(1-e^{-λt})": "different",
        },
    ),
    "load sharing": Problem(
        sr.LoadSharing(1, sr.Copies(sr.Component("generator", lam), 2), [1, kappa]),
        "reliability",
        {"lambda": 1e-3, "kappa": 3, "t": 500},
        3 * exp(-1) - 2 * exp(-1.5),
        {"exp(-2λt) + 2/(2-κ)*(exp(-κλt)-exp(-2λt))": "equal", "2exp(-λt)-exp(-2λt)": "different"},
    ),
    "wear-out": Problem(
        BEARINGS,
        "mttf",
        {"eta": 5e4, "beta": 1.5},
        5e4 * gamma(5 / 3) / 4 ** (2 / 3),
        {"eta*gamma(1/beta)/(beta*4**(1/beta))": "equal", "η Γ(1/β)/4^(1/β)": "different"},
    ),
    "one repairman": Problem(
        sr.to_markov(sr.Parallel(sr.Copies(sr.Component("machine", lam, repair=mu), 3)), crews=1),
        "unavailability",
        {"lambda": 0.1, "mu": 1},
        0.006 / 1.366,
        {"6ρ^3/(1+3ρ+6ρ^2+6ρ^3), where ρ = λ/μ": "equal", "(λ/(λ+μ))^3": "different"},
    ),
    "consecutive 2 out of 6": Problem(
        sr.Or(*(sr.And(*ROW[i : i + 2]) for i in range(5))),
        "reliability",
        {"q": 0.1},
        sum(comb(7 - j, j) * 0.1**j * 0.9 ** (6 - j) for j in range(4)),
        {r"\sum_{j=0}^{3} \binom{7-j}{j} q^j (1-q)^{6-j}": "equal", "(1-q^2)^5": "approximate"},
    ),
    "bridge": Problem(
        sr.Network([("s", "x", A), ("s", "y", B), ("x", "z", C), ("y", "z", D), ("x", "y", E)], "s", "z"),
        "reliability",
        {"q": 0.1},
        0.9 * 0.99**2 + 0.1 * (1 - 0.19**2),
        {"2R²+2R³−5R⁴+2R⁵, where R = 1-q": "equal", "2R²−R⁴, where R = 1-q": "different"},
    ),
    "repeated event": Problem(
        sr.And(sr.Or(A, B), sr.Or(A, C)),
        "importance",
        {"q": 0.1},
        0.01 / 0.109,
        {"q^2/(1-(1-q)(1-q^2))": "equal", "q/(2-q)": "different"},
        {"kind": "fussell_vesely", "of": "B"},
    ),
}
each_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


@each_problem
def test_the_formula(problem):
    derivation = sr.derive(problem.system, problem.measure, **problem.options)
    assert derivation.exactness == "closed form"
    assert r"\begin" in derivation.latex()
    # Unequal small shifts step off any 0/0.
    names = sorted(derivation.result.free_symbols, key=str)
    with mpmath.workdps(60):
        point = {
            x: problem.values[x.name] * (1 + (0 if x.is_integer else mpmath.mpf(10) ** (-20 - i)))
            for i, x in enumerate(names)
        }
        value = derivation.result.evalf(20, subs=point)
    assert float(value) == pytest.approx(problem.answer, rel=1e-9)


@each_problem
def test_hand_versions(problem):
    verdicts = {
        claim: sr.check(problem.system, problem.measure, claim, problem.values, **problem.options).status
        for claim in problem.claims
    }
    assert verdicts == problem.claims


@each_problem
def test_the_number(problem):
    value = sr.evaluate(problem.system, problem.measure, problem.values, **problem.options)
    assert value == pytest.approx(problem.answer, rel=1e-9)


def test_b10_life():
    b10 = sr.solve_for(BEARINGS, "reliability", 0.9, {"eta": 5e4, "beta": 1.5})
    assert b10 == pytest.approx(5e4 * (-log(0.9) / 4) ** (2 / 3))


def test_tmr_beats_simplex_until_half_have_failed():
    assert sr.solve_for(TRIPLE, "reliability", 0.5, {"lambda": 1e-4}) == pytest.approx(log(2) / 1e-4)
