"""Claims that are right in only a part of the domain, or only at another time or other values."""

import pytest

import symrel as sr

lam, mu, lam_1, lam_2, T, repair_time = sr.symbols("lambda mu lambda_1 lambda_2 T MTTR")
n, k = sr.symbols("n k", integer=True)
UNIT = sr.Component("unit", rate=lam)
VOTED = sr.KOutOfN(2, sr.Copies(UNIT, 3), name="vote")
SPARED = sr.Standby(sr.Component("a", rate=lam_1), sr.Component("b", rate=lam_2))
UNEQUAL = r"\frac{\lambda_2 e^{-\lambda_1 t} - \lambda_1 e^{-\lambda_2 t}}{\lambda_2 - \lambda_1}"


def cases(special, condition, otherwise):
    return rf"\begin{{cases}} {special} & {condition} \\[1ex] {otherwise} & \text{{otherwise}} \end{{cases}}"


@pytest.mark.parametrize(
    "condition",
    [
        "5 < t < 5.001",
        "t = 0",
        r"\lambda t = 3",
        r"e^{-\lambda t} = e^{-7}",
        r"|t - \pi| < 10^{-6}",
        r"t > 100 \land \lambda > 50",
        r"\lambda < 10^{-35}",
        "t^2 - 10t + 24.99 < 0",
    ],
)
def test_a_wrong_case_is_found_however_narrow(condition):
    verdict = sr.check(UNIT, "reliability", cases("0.5", condition, r"e^{-\lambda t}"))
    assert (verdict.status, verdict.claimed_value) == ("different", 0.5)


def test_a_wrong_case_for_two_counts_is_found():
    claim = cases("1", r"n = 15 \land k = 14", r"\frac1\lambda \sum_{i=k}^n 1/i")
    point = sr.check(sr.KOutOfN(k, sr.Copies(UNIT, n)), "mttf", claim).counterexample
    assert (point["n"], point["k"]) == (15, 14)


def test_a_case_outside_the_domain_does_no_harm():
    assert sr.check(UNIT, "density", cases(r"\lambda e^{-\lambda t}", "t > 0", "0"))


@pytest.mark.parametrize(("factor", "status"), [("", "equal"), ("2", "different")])
def test_the_case_of_equal_rates_is_checked(factor, status):
    claim = cases(rf"(1 + {factor}\lambda_1 t) e^{{-\lambda_1 t}}", r"\lambda_1 = \lambda_2", UNEQUAL)
    assert sr.check(SPARED, "reliability", claim).status == status


def test_a_claim_must_have_a_value_everywhere():
    half = rf"\begin{{cases}} {UNEQUAL} & \lambda_1 < \lambda_2 \end{{cases}}"
    assert sr.check(SPARED, "reliability", half).status == "different"
    logarithms = r"e^{-\lambda t} + \ln((t - 1)^2) - 2\ln(t - 1)"
    assert sr.check(UNIT, "reliability", logarithms).status == "undecided"


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (r"\Gamma(x + 1) \erf(20 + x)", r"x\Gamma(x)"),
        (r"\sum_{i=0}^\infty (\binom{0}{i} + \binom{i}{20} 2^{-i})", "1"),
        ("R(a + b)", "R(a) + R(b)"),
        ("5 h", "5 years"),
    ],
)
def test_differences_that_hide(a, b):
    assert sr.check_equal(a, b).status == "different"


def test_units_convert_along_a_derivation():
    assert sr.check_steps("T = 10000 h = 1.14 years")
    assert not sr.check_steps("T = 10000 h = 10000 years")


def test_an_infinite_series_for_a_standby_system():
    system = sr.Standby(UNIT, sr.Copies(sr.Component("spare", rate=lam), n))
    assert sr.check(system, "unreliability", r"e^{-\lambda t} \sum_{i=n+1}^\infty \frac{(\lambda t)^i}{i!}")


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        ("R(10^3) = 0.306", "rounded"),
        ("R(2·10^3) = 0.306", "different"),
        ("R(1/λ) = 3e^{-2} - 2e^{-3}", "equal"),
        (r"R(\infty) = 0", "equal"),
        ("R(2t) = 3e^{-2λt} - 2e^{-3λt}", "different"),
        ("R(T) = 3e^{-2λT} - 2e^{-3λT}", "equal"),
        ("R(2/3) = R_S = 3e^{-2λt} - 2e^{-3λt}", "equal"),
        ("R = 0.306, where λ = 0.002", "different"),
        ("R = 0.306, where λ = 0.002, t = 500 h", "rounded"),
    ],
)
def test_a_claim_says_its_own_time_and_values(claim, status):
    assert sr.check(VOTED, "reliability", claim, {lam: 1e-3, "t": 1000}).status == status


def test_two_times_are_an_error():
    with pytest.raises(sr.ParseError, match="another time"):
        sr.check(VOTED, "reliability", "R(2000) = 0.306", {lam: 1e-3}, at=1000)


def test_the_results_of_parts_have_names():
    system = sr.Series(sr.Component("v", rate=lam_1), VOTED)
    verdict = sr.check(system, "reliability", "R_v (3R_unit^2 - 2R_unit^3)")
    assert verdict.status == "equal" and "R_v was read as the reliability" in verdict.notes[0]
    assert sr.check(system, "unreliability", "1 - R_v (1 - Q_vote)")
    assert not sr.check(system, "reliability", "R_unit (3R_v^2 - 2R_v^3)")
    assert sr.check(system, "unreliability", "q_v + 3q_unit^2").slip == "rare_event"


def test_the_approximations_of_the_standards_are_recognised():
    channel = sr.Series(
        sr.Component("DU", rate=lam_1), sr.Component("DD", rate=lam_2, repair=1 / repair_time)
    )
    values = {lam_1: 2.5e-7, lam_2: 2.25e-6, repair_time: 8, T: 8760}
    claims = ("λ₁T/2 + λ₂ MTTR", "λ₁T/3 + λ₂ MTTR", "λ₁T/2 + 20λ₂ MTTR")
    verdicts = [sr.check(channel, "average_unavailability", x, values, interval=T) for x in claims]
    assert [verdict.status for verdict in verdicts] == ["approximate", "different", "different"]
    voted, claim = sr.KOutOfN(k, sr.Copies(UNIT, n)), "C(n, n-k+1) (λT)^(n-k+1)/(n-k+2)"
    assert sr.check(voted, "average_unavailability", claim, interval=T).slip == "leading_order"
    disks = sr.KOutOfN(6, sr.Copies(sr.Component("disk", rate=lam, repair=mu), 8))
    assert sr.check(disks, "mttf", "μ²/(336λ³)").slip == "crews"


def test_spacing_after_a_line_break_is_no_side():
    steps = sr.check_steps(r"S &= (a + b)^2 \\[2pt] &= a^2 + 2ab + b^2 \\[2pt] &= a^2 + b^2")
    assert [step.status for step in steps] == ["equal", "different"]


def test_a_function_on_the_left_is_no_label():
    assert sr.check(UNIT, "reliability", "exp(-2λt) = exp(-λt)").status == "different"
    assert not sr.check_steps(r"\ln(x) = x - 1")


def test_a_probability_at_another_time_is_no_state():
    assert sr.check_equations(["P0' = -λP0(t) + μP1(t)", "P1' = λP0(t) - μP1(t)"])
    assert not sr.check_equations(["P0' = -λP0(t) + μP1(0)", "P1' = λP0(t) - μP1(t)"])


@pytest.mark.parametrize("claim", ["{a}, {b}, b", "a b = a + b", "a + b^a"])
def test_nothing_in_a_claim_of_sets_is_passed_over(claim):
    with pytest.raises(sr.ModelError):
        sr.check(sr.Series(*SPARED.inputs), "cut_sets", claim)
