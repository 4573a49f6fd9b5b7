"""Exact formulas against state enumeration and quadrature."""

from math import prod

import mpmath
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import symrel as sr
from tests.support.systems import enumerated_unreliability, failed_states, physical_parts, random_system

a, b, c, eta, beta = sr.symbols("a b c eta beta")
k, m, n = sr.symbols("k m n", integer=True)
R = sp.Rational
A, B = sr.Component("A", rate=a), sr.Component("B", rate=b)
WORN = sr.Component("W", law=sr.Weibull(eta, beta))
POINT = {a: R(3, 10), b: R(7, 10), c: R(1, 5), eta: R(3, 2), beta: R(17, 10), k: 3, m: 2, n: 4}
PARTS = [
    A,
    B,
    sr.Component("C", rate=a),
    sr.Component("D", rate=c * (1 - a)),
    sr.Component("E", rate=R(1, 2)),
]
seeds = st.integers(0, 10**6)


def number(expression, **extra):
    return mpmath.mpf(
        sp.N(expression.subs({**POINT, sr.t: extra.get("t", R(4, 5))}).doit(integrals=False), 20)
    )


def enumerated_survival(system):
    """Reliability at POINT as a function of time, by summing over the states that work."""
    system = system.subs(POINT)
    parts, down = physical_parts(system), failed_states(system)
    laws = {
        name: sp.lambdify(sr.t, 1 - part.q if part.q is not None else part.lifetime.survival(sr.t), "mpmath")
        for name, part in parts.items()
    }

    def survival(time):
        p = {name: law(time) for name, law in laws.items()}
        return 1 - mpmath.fsum(mpmath.fprod(1 - p[x] if x in state else p[x] for x in p) for state in down)

    return survival


def quadrature(survival, order=1):
    with mpmath.workdps(20):
        return mpmath.quad(lambda x: order * x ** (order - 1) * survival(x), [0, 1, 8, 40, 300], maxdegree=5)


@given(seeds, st.booleans())
@settings(max_examples=60)
def test_probabilities_match_enumeration_exactly(seed, coherent):
    parts = [sr.Component(f"e{i}", q=R(i + 1, 11)) for i in range(5)]
    system = random_system(seed, parts, coherent=coherent, copies=True)
    expected = enumerated_unreliability(system, lambda part: part.q)
    assert sr.unreliability(system) == expected
    assert sr.reliability(system) == 1 - expected


@given(seeds, st.booleans())
def test_structure_function_is_the_truth_table(seed, coherent):
    system = random_system(seed, PARTS[:4], coherent=coherent, copies=True, depth=2)
    phi = sr.structure_function(system)
    names = list(physical_parts(system))
    ring, *variables = sp.ring([sp.Symbol(f"x_{name}") for name in names], sp.ZZ)
    table = sum(
        prod(1 - x if name in state else x for name, x in zip(names, variables, strict=True))
        for state in failed_states(system)
    )
    assert ring.from_expr(phi) == 1 - table


@given(seeds)
@settings(max_examples=8)
def test_every_lifetime_measure_of_a_random_system(seed):
    system = random_system(seed, PARTS, copies=True, depth=2)
    assume(len(physical_parts(system)) <= 7)  # The quadrature sums over every state at every point.
    survival, time = enumerated_survival(system), mpmath.mpf("0.8")
    slope = -mpmath.diff(survival, time)
    for form in ("nested", "expanded", "factored"):
        assert number(sr.reliability(system, form=form)) == pytest.approx(survival(time), rel=1e-12)
    assert number(sr.density(system)) == pytest.approx(slope, rel=1e-10)
    assert number(sr.hazard(system)) == pytest.approx(slope / survival(time), rel=1e-10)
    assert number(sr.mttf(system)) == pytest.approx(quadrature(survival), rel=1e-9)


SHAPES = {
    "symbolic parallel": sr.Parallel(sr.Copies(A, n)),
    "symbolic vote": sr.KOutOfN(k, sr.Copies(A, n)),
    "symbolic vote in series": sr.Series(B, sr.AtLeast(m, sr.Copies(A, n))),
    "symbolic spares beside a main": sr.Parallel(B, sr.Copies(A, n)),
    "mixed symbolic vote": sr.KOutOfN(k, B, sr.Copies(A, n)),
    "mixed vote": sr.KOutOfN(3, B, sr.Copies(A, n)),
    "wide vote": sr.KOutOfN(5, sr.Copies(A, 7)),
    "wide vote in series": sr.Series(B, sr.KOutOfN(2, sr.Copies(A, 7))),
    "shared bus": sr.KOutOfN(2, sr.Copies(sr.Series(A, B), n, shared=[B])),
    "weibull pair": sr.Parallel(sr.Copies(WORN, 2)),
    "weibull scales": sr.Parallel(WORN, sr.Component("V", law=sr.Weibull(b, beta))),
    "weibull vote": sr.KOutOfN(2, sr.Copies(WORN, n)),
    "weibull and exponential": sr.Series(WORN, A),
    "linear hazard": sr.Parallel(A, sr.Component("H", law=sr.Hazard(b + c * sr.t))),
    "gompertz": sr.Component("H", law=sr.Hazard(a * sp.exp(c * sr.t / 10))),
    "erlang": sr.Parallel(A, sr.Component("G", law=sr.Erlang(3, b))),
    "long erlang": sr.Series(A, sr.Component("G", law=sr.Erlang(15, 5 * b))),
    "gamma": sr.Series(A, sr.Component("G", law=sr.Gamma(beta, b))),
    "lognormal": sr.Component("L", law=sr.Lognormal(-a, c + a)),
    "failed from the start": sr.Series(sr.Parallel(A, B), sr.Component("Q", q=c)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_each_kind_of_closed_form(name):
    system = SHAPES[name]
    survival, time = enumerated_survival(system), mpmath.mpf("0.8")
    assert number(sr.unreliability(system)) == pytest.approx(1 - survival(time), rel=1e-9)
    assert number(sr.hazard(system)) == pytest.approx(-mpmath.diff(survival, time) / survival(time), rel=1e-9)
    assert number(sr.density(system)) == pytest.approx(-mpmath.diff(survival, time), rel=1e-9)
    assert number(sr.mttf(system)) == pytest.approx(quadrature(survival), rel=1e-8)
    assert number(sr.moment(system, 2)) == pytest.approx(quadrature(survival, 2), rel=1e-8)


def test_a_moment_of_any_order():
    system = SHAPES["erlang"]
    expected = quadrature(enumerated_survival(system), mpmath.mpf("1.7"))
    assert number(sr.moment(system, beta)) == pytest.approx(expected, rel=1e-8)
    assert sr.moment(system, 0) == 1


def bridge(parts):
    ends = [("s", 1), ("s", 2), (1, 2), (1, "z"), (2, "z")]
    return sr.Network([(*pair, part) for pair, part in zip(ends, parts, strict=True)], "s", "z")


def test_results_take_the_textbook_form():
    assert sr.mttf(sr.KOutOfN(2, sr.Copies(A, 3))) == 5 / (6 * a)
    assert sr.mttf(sr.Parallel(sr.Copies(A, n))) == sp.harmonic(n) / a
    assert sr.mttf(sr.KOutOfN(m, sr.Copies(A, m + n))) == (sp.harmonic(m + n) - sp.harmonic(m - 1)) / a
    assert sr.mttf(sr.Parallel(A, B)) == 1 / a + 1 / b - 1 / (a + b)
    assert sr.mttf(SHAPES["weibull pair"]) == eta * sp.gamma(1 + 1 / beta) * (2 - 2 ** (-1 / beta))
    assert sr.reliability(sr.Parallel(A, B)) == 1 - (1 - sp.exp(-a * sr.t)) * (1 - sp.exp(-b * sr.t))
    assert sr.hazard(sr.Series(A, sr.Copies(B, n))) == a + n * b
    assert isinstance(sr.reliability(sr.KOutOfN(42, sr.Copies(A, 48))), sp.Sum)


def test_bridge_of_equal_parts():
    p = sp.Symbol("p")
    assert (
        sr.reliability(bridge([sr.Component(x, q=1 - p) for x in "vwxyz"]))
        == 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
    )
    assert sr.mttf(bridge([sr.Component(x, rate=a) for x in "vwxyz"])) == 49 / (60 * a)


def test_known_answers():
    def parts(q, names):
        return [sr.Component(name, q=q) for name in names]

    w, x, y, z = parts(0.1, "wxyz")
    assert sr.unreliability(sr.And(sr.Or(w, x), sr.Or(w, y))) == R(109, 1000)
    assert sr.reliability(sr.Series(sr.Parallel(w, x), sr.Parallel(y, z))) == R(9801, 10000)
    assert float(sr.unreliability(sr.Or(*parts(0.1, "abcdefghijkl")))) == pytest.approx(
        0.717570463519, abs=1e-12
    )
    pump, valve = (sr.Component(name, rate=1e-3) for name in ("pump", "valve"))
    assert sr.mttf(sr.Series(valve, sr.KOutOfN(2, sr.Copies(pump, 3)))) == 500


@pytest.mark.parametrize(
    ("needed", "count", "p", "expected"), [(30, 60, 0.5, 0.551289086504), (230, 250, 0.96, 0.998760529766)]
)
def test_a_binomial_sum_survives_sympys_own_evaluation(needed, count, p, expected):
    formula = sr.reliability(sr.KOutOfN(needed, sr.Copies(sr.Component("x", q=1 - c), count)))
    assert float(formula.subs(c, p)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("scale", [1e-7, 1e9])
def test_an_integral_survives_sympys_own_evaluation(scale):
    formula = sr.mttf(SHAPES["weibull and exponential"])
    at_unit_scale = float(formula.subs({a: 1, eta: 1, beta: 3}))
    assert float(formula.subs({a: 1 / scale, eta: scale, beta: 3})) == pytest.approx(
        scale * at_unit_scale, rel=1e-12
    )


def test_twelve_distinct_parts_have_a_closed_form_and_twenty_an_integral():
    parts = [sr.Component(f"p{i}") for i in range(20)]
    assert len(sr.mttf(sr.Parallel(*parts[:12])).args) == 4095
    assert isinstance(sr.mttf(sr.Parallel(*parts)), sp.Integral)
    assert sr.derive(sr.Parallel(*parts), "mttf").exactness == "exact, unevaluated"


def test_a_condition_is_stated_plainly():
    derivation = sr.derive(sr.Component("x", rate=a * (1 - c)), "mttf")
    assert derivation.result == 1 / (a * (1 - c))
    assert derivation.conditions == (c < 1,)


def test_plain_symbols_come_back_as_they_went_in():
    rate, time = sp.symbols("lambda t")
    assert sr.mttf(sr.Parallel(sr.Copies(sr.Component("x", rate=rate), 2))) == 3 / (2 * rate)
    assert sr.reliability(sr.Component("x", law=sr.Hazard(rate * time))).free_symbols == {rate, time}
    assert sr.density(A, at=time) == a * sp.exp(-a * time)


def test_a_system_that_may_never_fail_has_an_infinite_mttf():
    assert sr.mttf(sr.Parallel(WORN, A, sr.Component("q", q=0.5))) == sp.oo
    assert sr.mttf(sr.Parallel(A, sr.Component("z", rate=0))) == sp.oo
    assert sr.mttf(sr.Series(A, sr.Component("z", rate=0))) == 1 / a


def test_the_ends_of_time():
    pair = sr.Parallel(A, B)
    assert [sr.reliability(pair, at) for at in (0, sp.oo)] == [1, 0]
    assert [sr.hazard(pair, at) for at in (0, sp.oo)] == [0, sp.Min(a, b)]
    assert sr.reliability(sr.KOutOfN(42, sr.Copies(A, 48)), 0) == 1
    assert sr.hazard(sr.Component("w", law=sr.Weibull(1, 0.5)), 0) == sp.oo


@pytest.mark.parametrize("system", [sr.Xor(A, B), sr.Or(A, sr.Component("q", q=sp.sin(sr.t) ** 2))])
def test_an_event_that_can_clear_has_no_lifetime(system):
    assert "can clear again" in " ".join(sr.derive(system, "unreliability").assumptions)
    for measure in (sr.density, sr.hazard, sr.mttf):
        with pytest.raises(sr.Unsupported, match="can clear again"):
            measure(system)


def test_formulas_in_p_and_q():
    p_a, p_b, q_a, q_b = sr.symbols("p_A p_B q_A q_B")
    assert sr.reliability(sr.Parallel(A, B), variables="pq") == 1 - q_a * q_b
    assert sr.reliability(sr.Parallel(A, B), variables="p", form="expanded") == p_a + p_b - p_a * p_b


def test_sensitivity_follows_the_chain_rule():
    heat = sp.Symbol("T", real=True)
    system = sr.Series(B, sr.KOutOfN(5, sr.Copies(sr.Component("x", rate=a * sp.exp(heat / 10)), 7)))
    for measure in (sr.mttf, sr.reliability, sr.hazard):
        value = sp.lambdify(heat, measure(system).subs({**POINT, sr.t: 1}).doit(), "mpmath")
        slope = number(sr.sensitivity(system, measure.__name__, heat).subs(heat, -2), t=1)
        assert slope == pytest.approx(mpmath.diff(value, -2), rel=1e-10)
    assert sr.sensitivity(sr.KOutOfN(2, sr.Copies(A, 3)), "mttf", "a", relative=True) == -1
    assert sr.sensitivity(A, "moment", a, options={"order": 2}) == -4 / a**3
    with pytest.raises(sr.ModelError, match="no parameter"):
        sr.sensitivity(system, "mttf", "eta")


def test_equivalent_rates_are_marked_as_an_approximation():
    system = sr.Series(B, sr.as_exponential(sr.KOutOfN(2, sr.Copies(A, 3)), "voted"))
    derivation = sr.derive(system, "mttf")
    assert derivation.exactness == "approximation"
    assert float(derivation.result.subs({a: 1e-3, b: 1e-3})) == pytest.approx(454.545454545)


def test_deeply_nested_gates():
    alike = mixed = sr.Component("x0", q=a)
    for i in range(1, 3000):
        part = sr.Component(f"x{i}", q=a)
        alike, mixed = sr.Or(alike, part), (sr.Or if i % 2 else sr.And)(mixed, part)
    assert sr.unreliability(alike) == 1 - (1 - a) ** 3000
    with pytest.raises(sr.TooLarge, match="named steps"):
        sr.unreliability(mixed)
    assert len(sr.derive(mixed, "unreliability").steps) > 100


def grid(side):
    steps = [((i, j), (i + d, j + 1 - d)) for i in range(side) for j in range(side) for d in (0, 1)]
    edges = [(u, v, sr.Component(f"{u}{v}", rate=a)) for u, v in steps if max(v) < side]
    return sr.Network(edges, (0, 0), (side - 1, side - 1))


def test_a_mesh_of_equal_parts_has_a_short_polynomial():
    system = grid(4)
    assert len(sr.reliability(system).args) < 25
    assert number(sr.hazard(system)) == pytest.approx(sr.evaluate(system, "hazard", {**POINT, "t": 0.8}))
    assert float(sr.mttf(system).subs(a, 1)) == pytest.approx(sr.evaluate(system, "mttf", {a: 1}), rel=1e-10)


def test_a_symbolic_threshold_among_unlike_parts():
    formula = sr.reliability(sr.KOutOfN(k, *PARTS[:3]))
    for needed in range(1, 4):
        assert sp.expand(formula.subs(k, needed) - sr.reliability(sr.KOutOfN(needed, *PARTS[:3]))) == 0


def test_a_thousand_numeric_events_have_an_exact_fraction():
    tree = sr.Or(*(sr.Component(f"e{i}", q=R(i + 1, 10**7)) for i in range(1000)))
    expected = -mpmath.expm1(mpmath.fsum(mpmath.log1p(-mpmath.mpf(i + 1) / 10**7) for i in range(1000)))
    assert float(sr.unreliability(tree)) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("measure", [sr.reliability, sr.unreliability, sr.mttf])
def test_the_slope_of_a_wide_vote(measure):
    system = sr.Series(B, sr.KOutOfN(k, sr.Copies(A, n)))
    slope = sr.sensitivity(system, measure, a)
    assert number(slope) == pytest.approx(number(sp.diff(measure(system.subs({k: 3, n: 4})), a)), rel=1e-12)
    assert measure is sr.mttf or not slope.has(sp.Sum)


def test_the_chain_rule_is_shown_through_named_rates():
    system = sr.Series(B, sr.as_exponential(sr.KOutOfN(2, sr.Copies(A, 3)), "voted"))
    derivation = sr.derive(system, "sensitivity", of="mttf", wrt=a)
    assert any("chain rule" in step.reason for step in derivation.steps)
    assert sp.cancel(derivation.result - sp.diff(1 / (b + 6 * a / 5), a)) == 0


def test_a_step_names_the_parts_that_its_sentence_names():
    first, second, third = (sr.Component(name, q=q) for name, q in (("K1", 0.1), ("K2", 0.1), ("T", 0.2)))
    steps = sr.derive(sr.Or(first, sr.And(second, third, name="G")), "unreliability").steps
    [gate] = [step for step in steps if step.reason.startswith('Gate "G"')]
    assert {x.name for x in gate.equation.rhs.free_symbols} == {"Q_K2", "Q_T"}


@pytest.mark.parametrize("law", [sr.Erlang(10**9, 1), sr.Weibull(10**9, 10**9)])
def test_a_huge_shape_has_numbers_but_no_formula(law):
    part = sr.Component("timer", law=law)
    assert sr.evaluate(part, "mttf", {}) == pytest.approx(1e9, rel=1e-8)
    with pytest.raises(sr.TooLarge, match="write it as a parameter"):
        sr.hazard(part)
