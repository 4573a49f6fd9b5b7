"""Standby, LoadSharing and PriorityAnd against seeded simulations and textbook formulas."""

import math
import pickle
import random

import mpmath
import pytest
import sympy as sp

import symrel as sr
from symrel.measures.dynamic import first_failure_model
from tests.support.chains import assert_fits, simulate_standby

RUNS = 8_000
lam, mu, a, b, c = sr.symbols("lambda mu a b c")
n = sr.symbols("n", integer=True)
x, y, z = sr.Component("x", 1), sr.Component("y", 2), sr.Component("z", 0.5)
worn = sr.Component("worn", law=sr.Weibull(1.5, 0.7))


def sample(life):
    rng = random.Random(1)
    return [life(rng) for _ in range(RUNS)]


def in_order(*times):
    return times[-1] if list(times) == sorted(times) else math.inf


@pytest.mark.parametrize(("dormant", "switch"), [(0, 1), (0.3, 0.8), (1, 0.9)])
@pytest.mark.parametrize("repair", [0, 1.5])
def test_standby(dormant, switch, repair):
    spares = sr.Copies(sr.Component("spare", 2, repair), 2)
    system = sr.Standby(sr.Component("main", 1, repair), spares, z, dormant=dormant, switch=switch)
    rates, repairs = [1, 2, 2, 0.5], [repair, repair, repair, 0]
    assert_fits(system, sample(lambda rng: simulate_standby(rng, rates, repairs, dormant, switch)), 2)


def test_cold_spares_with_any_law_or_block():
    def life(rng):
        lives = [rng.weibullvariate(1.5, 0.7), max(rng.expovariate(1), rng.expovariate(2))]
        lives.append(rng.lognormvariate(0, 0.5))
        return sum(lives[: 1 if rng.random() > 0.9 else 2 if rng.random() > 0.9 else 3])

    last = sr.Component("last", law=sr.Lognormal(0, 0.5))
    assert_fits(sr.Standby(worn, sr.Parallel(x, y), last, switch=0.9), sample(life), 3)


def test_convolution_keeps_ten_digits():
    spare = sr.Component("spare", law=sr.Gamma(2.5, 3))
    system = sr.Standby(sr.Component("main", law=sr.Hazard(sp.Integer(3))), spare)
    for time in (1e-6, 1, 20):
        expected = float(mpmath.gammainc(3.5, 0, 3 * time, regularized=True))
        assert sr.evaluate(system, "unreliability", {"t": time}) == pytest.approx(expected, rel=1e-10, abs=0)
    assert float(sr.reliability(system, at=1).evalf()) == pytest.approx(
        mpmath.gammainc(3.5, 3, regularized=True)
    )
    assert sr.moment(sr.Standby(worn, sr.Component("spare", lam)), 2).subs(lam, 2).evalf() == pytest.approx(
        2.25 * math.gamma(1 + 2 / 0.7) + 1.5 * math.gamma(1 + 1 / 0.7) + 0.5
    )


def test_load_sharing():
    def life(rng):
        return sum(rng.expovariate((4 - failed) * 2 * (1 + failed / 2)) for failed in range(3))

    system = sr.LoadSharing(2, sr.Copies(y, 4), factor=lambda failed: 1 + failed / 2)
    assert system == sr.LoadSharing(2, sr.Copies(y, 4), factor=[1, 1.5, 2, 2.5])
    assert_fits(sr.Series(system, z), sample(lambda rng: min(life(rng), rng.expovariate(0.5))), 0.4)


def test_load_sharing_multiplies_a_weibull_hazard():
    system = sr.LoadSharing(1, sr.Copies(worn, 2), factor=[1, 3])
    assert_fits(system, sample(lambda rng: 1.5 * (rng.expovariate(2) + rng.expovariate(3)) ** (1 / 0.7)), 1)
    assert float(sr.mttf(system)) == pytest.approx(sr.evaluate(system, "mttf", {}), rel=1e-10)


def test_priority_and():
    lives = sample(lambda rng: in_order(rng.expovariate(1), rng.expovariate(2), rng.expovariate(0.5)))
    assert_fits(sr.PriorityAnd(x, y, z), lives, 2)
    assert sr.mttf(sr.PriorityAnd(x, y)) == sr.mttf(sr.PriorityAnd(worn, y)) == sp.oo
    assert sr.mttf(sr.And(sr.PriorityAnd(x, y), worn)) == sp.oo
    lives = sample(
        lambda rng: min(in_order(rng.weibullvariate(1.5, 0.7), rng.expovariate(1)), rng.expovariate(0.5))
    )
    assert_fits(sr.Or(sr.PriorityAnd(worn, x), z), lives, 1)


def test_simultaneous_failures_count_as_in_order():
    def life(rng):
        common = rng.expovariate(0.5)
        return in_order(min(rng.expovariate(1), common), min(rng.expovariate(2), common))

    assert_fits(sr.PriorityAnd(sr.Or(x, z), sr.Or(y, z)), sample(life), 1)
    first, second = sr.Component("first", q=a), sr.Component("second", q=b)
    assert sr.unreliability(sr.PriorityAnd(first, second)).equals(a * b)


def test_a_part_shared_with_the_rest_is_one_part():
    def life(rng):
        first, second, third = rng.expovariate(1), rng.expovariate(2), rng.expovariate(0.5)
        return min(first + second, max(first, third), rng.weibullvariate(1.5, 0.7))

    system = sr.Series(sr.Standby(x, y), sr.Parallel(x, z), worn)
    assert_fits(system, sample(life), 0.7)
    assert worn in first_failure_model(system).inputs


def test_copies_of_a_node_with_a_shared_part():
    def life(rng):
        common = rng.expovariate(1)
        return min(in_order(common, rng.expovariate(2)) for _ in range(3))

    assert_fits(sr.Or(sr.Copies(sr.PriorityAnd(x, y), 3, shared=[x])), sample(life), 1)
    supply = sr.Standby(x, y)
    copied = sr.Parallel(sr.Copies(sr.Series(supply, worn), 2, shared=[supply]))
    plain = sr.Series(supply, sr.Parallel(sr.Copies(worn, 2)))
    assert sr.evaluate(copied, "mttf", {}) == pytest.approx(sr.evaluate(plain, "mttf", {}))


def test_a_common_cause_strikes_a_cold_spare_too():
    system = sr.Standby(sr.Or(x, z), sr.Or(y, z))
    assert sr.mttf(system) == sr.mttf(sr.Series(sr.Standby(x, y), z))


@pytest.mark.parametrize(
    "system",
    [
        sr.Series(sr.Standby(x, y), sr.Standby(z, y)),
        sr.Parallel(sr.Standby(x, y), y),
        sr.Standby(x, worn, dormant=0.5),
        sr.Parallel(sr.Component("mended", 1, 5), worn),
        sr.Series(sr.Standby(worn, x), sr.Parallel(worn, y)),
        sr.Standby(sr.Not(x), y),
    ],
)
def test_unclear_dependence_is_refused(system):
    with pytest.raises(sr.Unsupported):
        sr.reliability(system)


@pytest.mark.parametrize(
    "make",
    [
        lambda count: sr.Standby(sr.Copies(sr.Component("u", lam), count)),
        lambda count: sr.Standby(sr.Copies(sr.Component("u", lam), count), switch=c),
        lambda count: sr.Standby(sr.Copies(sr.Component("u", lam), count), dormant=c),
        lambda count: sr.Standby(sr.Component("v", mu), sr.Copies(sr.Component("u", lam), count), switch=c),
        lambda count: sr.LoadSharing(2, sr.Copies(sr.Component("u", lam), count), factor=lambda i: 1 + c * i),
        lambda count: sr.KOutOfN(2, sr.Copies(sr.Component("u", lam, mu), count)),
    ],
)
def test_symbolic_counts_agree_with_the_chain(make):
    values = {lam: sp.Rational(1, 3), mu: 2, c: sp.Rational(3, 5), n: 4, sr.t: 5}
    assert sr.mttf(make(n)).subs(values).doit() == sr.mttf(make(4)).subs(values)
    assert make(n).subs({n: 4}) == make(4) == pickle.loads(pickle.dumps(make(4)))
    if isinstance(make(n), sr.Standby) and len(make(n).inputs) == 1:
        expected = sr.evaluate(make(4), "reliability", values)
        assert float(sr.reliability(make(n)).subs(values).evalf()) == pytest.approx(expected)


def test_textbook_forms():
    unit, first, second = sr.Component("unit", lam), sr.Component("first", a), sr.Component("second", b)
    assert sr.mttf(sr.Standby(first, second, switch=c)) == 1 / a + c / b
    assert sr.mttf(sr.Standby(unit.renamed("main"), sr.Copies(unit, n))) == (n + 1) / lam
    assert sr.reliability(sr.Standby(sr.Copies(unit, 2))).equals((1 + lam * sr.t) * sp.exp(-lam * sr.t))
    raid = sr.KOutOfN(n - 1, sr.Copies(sr.Component("disk", lam, mu), n))
    assert sp.cancel(sr.mttf(raid) - ((2 * n - 1) * lam + mu) / (n * (n - 1) * lam**2)) == 0
    assert sr.unavailability(sr.Component("line", lam, 1 / c)) == c * lam / (1 + c * lam)
    assert sp.Ne(a, b) in sr.derive(sr.Standby(first, second), "reliability").conditions


def test_many_equal_or_series_parts_need_few_states():
    disks = [sr.Component(f"disk {i}", lam, mu) for i in range(40)]
    assert sr.mttf(sr.KOutOfN(38, *disks)) == sr.mttf(sr.KOutOfN(38, sr.Copies(disks[0], 40)))
    trains = [sr.Series(*(sr.Component(f"{i}/{j}", j + 1) for j in range(50))) for i in range(4)]
    assert sr.mttf(sr.Standby(*trains)) == sp.Rational(4, 1275)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: sr.Standby(x, y, switch=1.2), "between 0 and 1"),
        (lambda: sr.Standby(x, y, dormant=-1), "negative"),
        (lambda: sr.Standby(x, x), "Copies"),
        (lambda: sr.LoadSharing(4, sr.Copies(x, 3), factor=[1]), "needs 4"),
        (lambda: sr.LoadSharing(1, sr.Copies(x, 3), factor=[1, 2]), "from 0 to 2"),
        (lambda: sr.LoadSharing(1, sr.Copies(x, 2), factor=lambda failed: 1 - 2 * failed), "negative"),
        (
            lambda: sr.LoadSharing(1, sr.Copies(x, n), factor=lambda failed: 1 if failed == 0 else 2),
            "one formula",
        ),
        (lambda: sr.PriorityAnd(x, sr.Or(y, sr.Component("r", 1, 2))), "no repairable input"),
    ],
)
def test_bad_nodes(build, words):
    with pytest.raises(sr.ModelError, match=words):
        build()


def test_nested_integrals_keep_their_variables_apart():
    worn = sr.Component("worn", law=sr.Weibull(1, 2))
    a, b = sr.Component("a", 1), sr.Component("b", 2)
    for nested in (sr.Standby(sr.Standby(worn, a), b), sr.PriorityAnd(b, sr.Standby(worn, a))):
        number = sr.evaluate(nested, "reliability", {"t": 1})
        assert sp.lambdify(sr.t, sr.reliability(nested), "scipy")(1) == pytest.approx(number, rel=1e-7)


@pytest.mark.parametrize("switch", [1, 0.9])
def test_spares_with_constant_rates_share_one_integral(switch):
    worn = sr.Component("worn", law=sr.Weibull(1, 2))
    supply = sr.Standby(worn, sr.Component("a", 1), sr.Copies(sr.Component("b", 2), 2), switch=switch)
    formula = sr.reliability(supply)
    assert len(formula.atoms(sp.Integral)) == 1
    assert float(formula.subs(sr.t, 1)) == pytest.approx(sr.evaluate(supply, "reliability", {"t": 1}))


def test_counted_parts_are_named_after_all_that_they_stand_for():
    lam, mu = sr.symbols("lambda mu")
    pumps = sr.KOutOfN(6, *(sr.Component(f"p{i}", lam, mu) for i in range(8)))
    assert "2 p0/.../p7" in sr.derive(pumps, "mttf").text()
    assert sr.mttf(pumps) == sr.mttf(sr.KOutOfN(6, sr.Copies(sr.Component("p", lam, mu), 8)))


def test_a_state_of_one_entry_has_no_comma():
    chain = sr.MarkovChain({((0,), (1,)): 1}, (0,))
    assert str(sr.kolmogorov(chain)[0].rhs) == "-P_(0)(t)"


@pytest.mark.parametrize(("law", "switch"), [(sr.Weibull(1, 0.5), 0.5), (sr.Exponential(1), 1)])
def test_the_density_of_a_convolution(law, switch):
    worn = sr.Component("worn", law=sr.Weibull(1, 2))
    supply = sr.Standby(worn, sr.Component("spare", law=law), switch=switch)
    number = sr.evaluate(supply, "density", {"t": 1})
    assert sp.lambdify(sr.t, sr.density(supply), "scipy")(1) == pytest.approx(number, rel=1e-6)


def test_three_ageing_units_in_standby_as_the_first_of_a_priority_and():
    units = [sr.Component(f"u{i}", law=sr.Weibull(i + 1, 2)) for i in range(3)]
    gate = sr.PriorityAnd(sr.Standby(*units, switch=0.8), sr.Component("z", 1))
    assert sr.evaluate(gate, "reliability", {}, at=0) == 1


def test_a_gate_that_may_never_fail_needs_no_integrals():
    assert sr.evaluate(sr.PriorityAnd(worn, x, y, z), "mttf", {}) == math.inf


def test_every_probability_that_a_derivation_solves_for_is_used():
    pair = sr.to_markov(sr.Parallel(sr.Copies(sr.Component("pump", lam, mu), 2)), crews=1)
    for measure, line in [
        ("reliability", "R(t) = P_"),
        ("unavailability", "U = π_"),
        ("mean_up_time", "w = λ π_"),
    ]:
        assert line in sr.derive(pair, measure).text()
    raid = sr.KOutOfN(n - 2, sr.Copies(sr.Component("disk", lam, mu), n))
    assert [str(x) for x in sr.derive(raid, "mttf").conditions] == ["n > 2"]


def test_a_convolution_has_a_value_where_its_end_is_no_float():
    pair = sr.Standby(sr.Copies(worn, 2), switch=0.8)
    assert sr.reliability(pair, at=1.1).evalf(6) == pytest.approx(
        sr.evaluate(pair, "reliability", {"t": 1.1})
    )
