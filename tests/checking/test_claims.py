from decimal import Decimal

import pytest
import sympy as sp

import symrel as sr

t = sr.t
lam, mu, lam_v, q, eta, beta, c, T = sr.symbols("lambda mu lambda_v q eta beta c T")
n, k = sr.symbols("n k", integer=True)
unit = sr.Component("unit", rate=lam)
valve = sr.Component("valve", rate=lam_v)
tmr = sr.KOutOfN(2, sr.Copies(unit, 3), name="voter")
two_of_five = sr.KOutOfN(2, sr.Copies(unit, 5))
loop = sr.Series(valve, tmr)
pair = sr.Parallel(sr.Copies(unit, 2))
many = sr.Parallel(sr.Copies(unit, n))
repaired = sr.Parallel(sr.Copies(sr.Component("unit", rate=lam, repair=mu), 2))
chain = sr.MarkovChain({(0, 1): 2 * lam, (1, 0): mu, (1, 2): lam, (2, 1): 2 * mu}, 0, [2])
worn = sr.Component("worn", law=sr.Weibull(eta, beta))
A, B, C = (sr.Component(name, q=q) for name in "ABC")
tree = sr.And(sr.Or(A, B), sr.Or(A, C))
VALUES = {lam: 1e-3, lam_v: 1e-3, mu: 0.1, q: 0.1, "t": 100}
R = "3e^{-2λt} - 2e^{-3λt}"


@pytest.mark.parametrize(
    ("system", "measure", "claim", "method"),
    [
        (loop, "mttf", r"\frac{5\lambda+\lambda_v}{(2\lambda+\lambda_v)(3\lambda+\lambda_v)}", "proof"),
        (tmr, "reliability", "p^3 + 3p^2(1-p), where p = exp(-λt)", "proof"),
        (tmr, "reliability", "(3e^{λt} - 2)/e^{3λt}", "proof"),
        (tmr, "hazard", "6λ(1 - e^{-λt})/(3 - 2e^{-λt})", "proof"),
        (tmr, "density", rf"-\frac{{d}}{{dt}}({R})", "proof"),
        (tmr, "mttf", rf"MTTF = \int_0^\infty ({R})\,dt = \frac{{3}}{{2λ}} - \frac{{2}}{{3λ}}", "proof"),
        (tmr, "reliability", r"\sum_{i=2}^3 C_3^i e^{-iλt}(1-e^{-λt})^{3-i}", "proof"),
        (tmr, "mttf", sp.Rational(5, 6) / sp.Symbol("lambda"), "proof"),
        (tmr, "reliability", "p = e^{-λt}\nq = 1 - p\nR = p^3 + 3p^2 q\n  = 3p^2 - 2p^3", "proof"),
        (repaired, "mttf", "(3λ + μ)/(2λ²)", "proof"),
        (repaired, "point_unavailability", "(λ/(λ+μ))^2 (1 - e^{-(λ+μ)t})^2", "proof"),
        (worn, "reliability", "exp(-t^β/η^β)", "proof"),
        (sr.KOutOfN(k, sr.Copies(unit, n)), "mttf", r"\frac1\lambda\sum_{i=k}^n\frac1i", "numeric"),
        (worn, "mttf", r"\frac{\eta}{\beta}\Gamma(1/\beta)", "numeric"),
        (many, "mttf", r"\frac1\lambda\sum_{i=1}^n \frac{(-1)^{i+1}}{i}\binom{n}{i}", "numeric"),
        (sr.Component("x", rate=lam * (1 - c)), "mttf", "1/(λ|1 - c|)", "numeric"),
        (sr.Series(worn, unit), "mttf", r"2\int_0^\infty e^{-2λx - (2x/η)^β} dx", "numeric"),
        (tree, "structure_function", "(x_A x_B + x_A x_C - x_A^2 x_B x_C)", "proof"),
        (tree, "structure_function", "min(A, max(B, C))", "proof"),
    ],
)
def test_right_formulas(system, measure, claim, method):
    verdict = sr.check(system, measure, claim)
    assert (verdict.status, verdict.method, verdict.counterexample) == ("equal", method, None)


@pytest.mark.parametrize(
    ("system", "measure", "claim"),
    [
        (tmr, "reliability", f"{R} + 1e-40"),
        (tmr, "reliability", f"({R})(1 + 1e-900)"),
        (tmr, "reliability", f"{R} + exp(-5000)"),
        (tmr, "reliability", f"{R} + max(0, t - 1e7)"),
        (tmr, "reliability", f"{R} + max(0, 1 - 1000|t - 777|)"),
        (tmr, "reliability", f"{R} + sin(1000 π t)"),
        (tmr, "reliability", f"{R} + floor(λ/5000)"),
        (worn, "mttf", "η/β Γ(1/β) + 1e-40"),
        (worn, "mttf", "η/β Γ(1/β) (1 + exp(-500))"),
        (worn, "mttf", "η/β Γ(1/β) (1 + (η/(1 + η + 1/η)/2)^400)"),
        (many, "mttf", "H_n/λ + (n-1)(n-2)(n-3)(n-4)(n-5)(n-6)"),
        (many, "mttf", "H_n/λ + C(n, 300)"),
        (many, "mttf", "H_n/λ + max(0, 1 - |n - 37|)"),
        (many, "mttf", "(1 + ln(n))/λ"),
        (sr.Series(worn, unit), "mttf", r"1e-40 + 2\int_0^\infty e^{-2λx - (2x/η)^β} dx"),
        (sr.Standby(unit, valve), "mttf", "1/λ + 1/λ_v + λ - λ_v - |λ - λ_v|"),
        (sr.Component("x", rate=sp.exp(sp.Symbol("T"))), "mttf", "exp(-|T|)"),
        (tmr, "mttf", "sqrt(-λ)"),
        (unit, "mttf", r"\int_0^\infty e^{λt} dt"),
        (unit, "mttf", r"\int_0^\infty (e^{-λt} - 1) dt"),
    ],
)
def test_wrong_only_slightly_or_only_somewhere(system, measure, claim):
    verdict = sr.check(system, measure, claim)
    assert verdict.status == "different"
    assert verdict.counterexample


def test_the_counterexample_is_round_and_gives_both_values():
    verdict = sr.check(loop, "mttf", r"\frac{1}{2\lambda+\lambda_v}")
    point = {sr.symbols(name): value for name, value in verdict.counterexample.items()}
    assert all(len(Decimal(str(float(value))).normalize().as_tuple().digits) == 1 for value in point.values())
    assert float(verdict.claimed_value) == pytest.approx(float(verdict.parsed.subs(point)))
    assert float(verdict.expected_value) == pytest.approx(sr.evaluate(loop, "mttf", verdict.counterexample))


def test_a_count_of_spares_may_be_zero():
    spared = sr.Parallel(sr.Copies(unit, n + 1))
    assert sr.check(spared, "mttf", "H_{n+1}/λ")
    assert sr.check(spared, "mttf", "H_{n+1}/λ + floor(1/(n + 1))").counterexample["n"] == 0


@pytest.mark.parametrize(
    ("system", "measure", "claim", "number", "slip", "status"),
    [
        (tree, "unreliability", "(2q - q²)²", "0.0361", "shared_part", "different"),
        (tree, "unreliability", "q + q²", "0.1100", "rare_event", "approximate"),
        (sr.AtLeast(2, A, B, C), "unreliability", "1 - (1 - q²)³", "0.029701", "mcub", "approximate"),
        (loop, "mttf", "1/(6λ/5 + λ_v)", "454.5", "equivalent_rates", "approximate"),
        (repaired, "mttf", "μ/(2λ²)", "50000", "leading_order", "approximate"),
        (two_of_five, "mttf", "47/(60λ)", "783.3", "k_off_by_one", "different"),
        (two_of_five, "mttf", "9/(20λ)", "450", "k_wrong_side", "different"),
        (pair, "reliability", "exp(-2λt)", "0.8187", "series_for_parallel", "different"),
        (tmr, "unreliability", R, "0.97456", "complement", "different"),
        (tmr, "mttf", "6λ/5", "0.0012", "reciprocal", "different"),
        (repaired, "mttf", "3/(2λ)", "1500", "repair_ignored", "different"),
        (chain, "mttf", "3/(2λ)", "1500", "repair_ignored", "different"),
        (repaired, "unavailability", "2λ²/(μ² + 2λμ + 2λ²)", "1.9604e-4", "crews", "different"),
        (chain, "unavailability", "2λ²/(μ² + 2λμ + 2λ²)", "1.9604e-4", "crews", "different"),
        (loop, "mttf", "5/(6λ)", "833.3", "part_left_out", "different"),
        (tmr, "mttf", "5/(6·8760λ)", "0.09513", "hours_for_years", "different"),
        (unit, "unreliability", "1 - exp(-λt/8760)", "1.14155e-5", "hours_for_years", "different"),
        (sr.Standby(sr.Copies(unit, 2)), "mttf", "3/(2λ)", "1500", "dependence", "different"),
    ],
)
def test_a_slip_is_named_for_a_formula_and_for_its_number(system, measure, claim, number, slip, status):
    for text in (claim, number):
        verdict = sr.check(system, measure, text, VALUES)
        assert (verdict.status, verdict.slip) == (status, slip), text


def test_averages_multiplied():
    verdict = sr.check(pair, "average_unavailability", "(λT)²/4", interval=T)
    assert verdict.slip == "averages_multiplied"
    assert sr.check(pair, "average_unavailability", "(λT)²/3", interval=T).status == "approximate"


def test_the_leading_order_of_each_way_to_fail():
    coupled = sr.CommonCause(pair, ["unit"], beta=beta)
    claims = ["((1-β)λT)²/3 + βλT/2", "((1-β)λT)²/4 + βλT/2", "((1-β)λT)²/3 + βλT"]
    slips = [sr.check(coupled, "average_unavailability", claim, interval=T).slip for claim in claims]
    assert [slip == "leading_order" for slip in slips] == [True, False, False]
    disks = sr.KOutOfN(n - 1, sr.Copies(sr.Component("disk", rate=1 / eta, repair=1 / T), n))
    assert sr.check(disks, "mttf", "η²/(n(n-1)T)", {n: 8, eta: 1e6, T: 24}).status == "approximate"
    assert sr.check(repaired, "mttf", "(3λ + μ)/(2λ²) + 1e-3").status == "different"


def test_the_path_set_bound():
    assert sr.check(tmr, "reliability", "1 - (1 - e^{-2λt})^3").slip == "path_bound"


def test_an_approximation_gives_its_error_at_the_values():
    verdict = sr.check(repaired, "mttf", "μ/(2λ²)", VALUES)
    assert verdict.relative_error == pytest.approx(50_000 / 51_500 - 1)
    assert "2.9% too low" in verdict.hint


def test_no_slip_is_named_unless_it_reproduces_the_claim():
    verdict = sr.check(tmr, "reliability", "3e^{-2λt} - 2e^{-4λt}")
    assert verdict.slip is None
    assert "-2 exp(-3λ t) is missing" in verdict.hint
    # This is the leading order too, but with a wrong term after it.
    assert sr.check(repaired, "mttf", "(4λ + μ)/(2λ²)").slip is None
    assert sr.check(unit, "hazard", "0.05704", VALUES).slip is None


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        ("833.3", "rounded"),
        ("833,33 h", "rounded"),
        (833, "rounded"),
        (833.33, "rounded"),
        (2500 / 3, "rounded"),
        ("8.33×10² h", "rounded"),
        (r"$\mathrm{MTTF} \approx 8{,}33\cdot10^{2}\,\text{h}$.", "rounded"),
        ("0.0951 y", "rounded"),
        ("34.7 days", "rounded"),
        ("2500/3", "equal"),
        ("833.4", "different"),
        ("833.30", "different"),
        ("830", "different"),
        ("0", "different"),
        ("833." + "3" * 45, "rounded"),
        ("833." + "3" * 40 + "43333", "different"),
    ],
)
def test_a_number_is_judged_to_its_digits(claim, status):
    assert sr.check(tmr, "mttf", claim, VALUES).status == status


@pytest.mark.parametrize(
    "claim", ["1e6 FIT", "1000 × 10⁻⁶ /h", "8.76 per year", "1000 per 1e6 h", "0,001 h⁻¹"]
)
def test_units_of_rates(claim):
    assert sr.check(unit, "hazard", claim, VALUES).status == "equal"


def test_numbers_that_are_exact_cut_off_or_misprinted():
    assert sr.check(tree, "unreliability", "10.9%", VALUES).status == "equal"
    assert sr.check(repaired, "mttf", "51,500", VALUES).status == "equal"
    assert sr.check(tmr, "reliability", "R(1000) = 0.306", {lam: 1e-3})
    cut = sr.check(repaired, "availability", "0.999", VALUES)
    assert cut.status == "rounded" and "cut off" in cut.hint
    assert "changed places" in sr.check(tmr, "reliability", "0.947556", VALUES).hint
    assert "power of ten" in sr.check(tmr, "mttf", "8333.3", VALUES).hint
    assert sr.check(pair, "reliability", "0.999", {lam: 1e-30, "t": 1}).slip == "cut_off"
    assert not sr.check(tree, "unreliability", "0.108", VALUES)


def test_a_formula_is_not_saved_by_lucky_values():
    assert not sr.check(loop, "mttf", "1/(2λ)", VALUES)
    verdict = sr.check(sr.Component("x", rate=c * lam), "mttf", "1/λ", {c: 1, lam: 1})
    assert not verdict and "It does hold at c = 1." in verdict.notes


def test_a_formula_with_the_numbers_put_in():
    verdict = sr.check(tmr, "reliability", "3e^{-0.002t} - 2e^{-0.003t}", VALUES)
    assert verdict and "lambda = 0.001" in str(verdict)
    assert sr.check(many, "mttf", "11/(6λ)", {n: 3, lam: 1})


def test_without_a_formula_the_model_gives_the_numbers():
    system = sr.Parallel(unit, valve, sr.Component("c", rate=c))
    right = sr.mttf(system)
    with sr.limits(terms=4):
        verdict = sr.check(system, "mttf", right)
        assert (verdict.status, verdict.method) == ("equal", "numeric")
        assert sr.check(system, "mttf", right + sp.Rational(1, 10**40)).status == "different"


def test_work_is_bounded():
    claim = r"\sum_{i=1}^{99999}\sum_{j=1}^{99999} \frac{1}{(i+j)λ}"
    assert sr.check(tmr, "mttf", claim).status == "undecided"


def test_p_and_q_as_variables():
    assert sr.check(tmr, "reliability", "1 - 3q_unit^2 + 2q_unit^3", variables="pq")
    assert not sr.check(tmr, "reliability", "p_unit^3 + 2p_unit^2 q_unit", variables="pq")


def test_dicts_of_claims():
    verdict = sr.check(tree, "importance", {"B": "10/109", C: "0.0826"}, VALUES, kind="fussell_vesely")
    assert [part.status for part in verdict.parts.values()] == ["equal", "different"]
    assert not verdict and "criticality" in verdict.hint
    assert sr.check(chain, "steady_state", {0: "μ²/(λ+μ)²", "2": "λ²/(λ+μ)²"})
    assert sr.check(chain, "initial_conditions", sr.initial_conditions(chain))
    assert sr.check(chain, "laplace", sr.laplace(chain))
    assert sr.check(chain, "generator", [["-2λ", "2λ", 0], [mu, -lam - mu, lam], [0, "2μ", "-2μ"]])
    assert not sr.check(chain, "generator", sr.generator(chain).T)


@pytest.mark.parametrize(
    "claim",
    [[{"A"}, {"B", "C"}], "A + BC", "top = A ∨ (B ∧ C)", "{A}, {B, C}", "(A + B)(A + C)", [[A], (B, C)], 2],
)
def test_right_cut_sets(claim):
    assert sr.check(tree, "cut_sets", claim)


def test_wrong_sets():
    verdict = sr.check(tree, "cut_sets", "A + B + A*C")
    assert verdict.hint == "Missing: {B, C}. Not minimal: {A, C}. Not cut sets: {B}."
    assert verdict.counterexample == {"A": 1, "B": 0, "C": 1}
    assert sr.check(tree, "path_sets", sp.Symbol("A") & (sp.Symbol("B") | sp.Symbol("C")))
    assert (
        sr.check(tmr, "cut_sets", "unit[1] unit[2] + unit[1] unit[3]").hint == "Missing: {unit[2], unit[3]}."
    )


@pytest.mark.parametrize(
    ("measure", "claim", "values", "message"),
    [
        ("mttf", "833.3", None, "no value for lambda"),
        ("mttf", "833 FIT", VALUES, "unit of a rate"),
        ("mttf", "1/λ", {lam: -1}, "must not be negative"),
        ("mttf", 1 / mu, None, 'symbol "mu"'),
        ("mttf", "1/μ", None, 'unknown name "mu"'),
        ("mttf", {"a": 1}, None, "one formula or number"),
        ("mttf", None, None, "must be a number"),
        ("steady_state", "1", None, "MarkovChain|dict"),
        ("cut_sets", [{"unit"}], None, "name one copy"),
    ],
)
def test_bad_input(measure, claim, values, message):
    with pytest.raises(sr.SymrelError, match=message):
        sr.check(tmr, measure, claim, values)


def test_displays_show_the_formula_as_read_and_keep_names_as_text():
    odd = sr.Series(sr.Component("<b>", rate=lam), valve)
    verdict = sr.check(odd, "mttf", r"\frac{1}{\lambda_v}")
    assert "read as:  1/λ_v" in str(verdict)
    assert "<math" in verdict._repr_html_() and "&lt;b&gt;" in verdict._repr_html_()
    assert "<b>" not in verdict._repr_html_()
