import math
import pickle
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import symrel as sr
from symrel.studies import uncertainty
from tests.support.needs import SHARED, needs, needs_shared

D = sr.distributions
lam, a, b = sr.symbols("lambda a b")
unit = sr.Component("unit", rate=lam)
both = sr.And(sr.Component("A", q=a), sr.Component("B", q=b))
SIGMA = math.log(3) / stats.norm.ppf(0.95)
FACTORS = {a: D.lognormal(median=1e-4, error_factor=3), b: D.lognormal(median=1e-3, error_factor=3)}
PRODUCT = stats.lognorm(SIGMA * math.sqrt(2), scale=1e-7)


@pytest.mark.parametrize(
    ("ours", "peer"),
    [
        (D.lognormal(median=2, error_factor=3), stats.lognorm(SIGMA, scale=2)),
        (D.lognormal(mean=2, error_factor=3), stats.lognorm(SIGMA, scale=2 * math.exp(-(SIGMA**2) / 2))),
        (D.lognormal(mu=-1, sigma=0.5).scaled(3), stats.lognorm(0.5, scale=3 / math.e)),
        (D.uniform(1, 4), stats.uniform(1, 3)),
        (D.normal(1, 2), stats.norm(1, 2)),
        (D.normal(1, 2).truncated(0), stats.truncnorm(-0.5, np.inf, 1, 2)),
        (D.gamma(0.5, rate=4), stats.gamma(0.5, scale=0.25)),
        (D.gamma(1, 2).truncated(high=3), stats.truncexpon(1.5, scale=2)),
        (D.beta(2, 30), stats.beta(2, 30)),
        (D.histogram([0, 1, 2, 6], [1, 0, 3]), stats.rv_histogram(([1, 0, 3], [0, 1, 2, 6]), density=False)),
    ],
)
def test_distributions_agree_with_scipy(ours, peer):
    shares = [1e-6, 0.05, 0.5, 0.95]
    assert ours.quantile(shares) == pytest.approx(peer.ppf(shares), rel=1e-8)
    assert ours.mean == pytest.approx(peer.mean(), rel=1e-9)
    assert pickle.loads(pickle.dumps(ours)) == ours


@pytest.mark.parametrize(
    "make",
    [
        lambda: D.lognormal(mean=1, median=1, error_factor=3),
        lambda: D.lognormal(mean=1, error_factor=0.5),
        lambda: D.uniform(2, 1),
        lambda: D.normal(0, 0),
        lambda: D.gamma(1),
        lambda: D.beta(1, lam),
        lambda: D.histogram([0, 1], [1, 1]),
        lambda: D.uniform(0, 1).truncated(2),
    ],
)
def test_invalid_distributions_are_refused(make):
    with pytest.raises(sr.ModelError):
        make()


def test_a_product_of_lognormals_matches_its_closed_form():
    spread = sr.propagate(both, "unreliability", FACTORS)
    assert abs(spread.mean - PRODUCT.mean()) < 4 * spread.error < 0.01 * spread.mean
    assert spread.std == pytest.approx(PRODUCT.std(), rel=0.05)
    for share, value in spread.quantiles.items():
        assert abs(value - PRODUCT.ppf(share)) < 4 * spread.quantile_errors[share] < 0.03 * value


def test_a_gamma_rate_gives_a_lomax_survival_far_better_than_random_sampling():
    spread = sr.propagate(unit, "reliability", {lam: D.gamma(2, 1e-3)}, {"t": 500})
    assert abs(spread.mean - 1.5**-2) < 4 * spread.error < spread.std / math.sqrt(spread.samples) / 10


def test_the_stated_error_is_the_scatter_between_seeds():
    runs = [sr.propagate(both, "unreliability", FACTORS, samples=1024, seed=seed) for seed in range(30)]
    actual = math.sqrt(np.mean([(run.mean - PRODUCT.mean()) ** 2 for run in runs]))
    assert 0.6 < actual / math.sqrt(np.mean([run.error**2 for run in runs])) < 1.6


def test_a_seed_fixes_the_result_whatever_the_order_of_the_parameters():
    first = sr.propagate(both, "unreliability", FACTORS, samples=500, seed=3)
    again = sr.propagate(both, "unreliability", dict(reversed(FACTORS.items())), samples=500, seed=3)
    assert first.samples == 512
    assert np.array_equal(first.values, again.values)


def test_a_long_run_keeps_a_bounded_selection_with_the_same_quantiles(monkeypatch):
    monkeypatch.setattr(uncertainty, "_MOST_KEPT", 2**12)
    spread = sr.propagate(both, "unreliability", FACTORS, samples=2**19)
    assert len(spread.values) <= 2**12
    assert spread.quantile(0.9) == pytest.approx(PRODUCT.ppf(0.9), rel=0.01)


def test_samples_outside_the_domain_are_an_error_or_are_counted():
    rates = {lam: D.normal(1, 1)}
    with pytest.raises(sr.ModelError, match='rate of part "unit" must not be negative.*truncated'):
        sr.propagate(unit, "reliability", rates, {"t": 1})
    dropped = sr.propagate(unit, "reliability", rates, {"t": 1}, drop_invalid=True)
    bounded = sr.propagate(unit, "reliability", {lam: rates[lam].truncated(0)}, {"t": 1})
    assert dropped.dropped / 16_384 == pytest.approx(stats.norm.cdf(-1), rel=0.01)
    assert f"{dropped.dropped:,} outside" in str(dropped)
    assert dropped.mean == pytest.approx(bounded.mean, rel=0.002)


def test_a_dict_gives_a_spread_for_each_key_and_scipy_distributions_serve():
    spreads = sr.propagate(both, "importance", {b: stats.beta(2, 8)}, {a: 0.1}, kind="birnbaum")
    assert spreads["A"].mean == pytest.approx(0.2, rel=1e-3)
    assert spreads["B"].quantile(0.01) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"uncertainties": None}, "no parameter is uncertain"),
        ({"uncertainties": {"lamda": D.uniform(1, 2)}}, 'did you mean "lambda"'),
        ({"uncertainties": {lam: 1}}, "must be a distribution"),
        ({"samples": 0}, "whole number"),
        ({"quantiles": [95]}, "between 0 and 1"),
        ({"executor": 4}, "Dask client"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.propagate(unit, "mttf", **{"uncertainties": {lam: D.uniform(1, 2)}, **arguments})


DEVIATES = {
    "lognormal": [0.01, 3, 0.95],
    "uniform": [0.1, 0.3],
    "normal": [0.2, 0.01],
    "gamma": [3, 0.004],
    "beta": [2, 40],
}


def deviates_file(folder):
    def floats(numbers):
        return "".join(f'<float value="{number}"/>' for number in numbers)

    laws = {kind: f"<{kind}-deviate>{floats(x)}</{kind}-deviate>" for kind, x in DEVIATES.items()}
    laws["bins"] = (
        f"<histogram>{floats([0])}<bin>{floats([0.1, 3])}</bin><bin>{floats([0.4, 1])}</bin></histogram>"
    )
    inputs = "".join(f'<basic-event name="{name}"/>' for name in laws)
    events = "".join(
        f'<define-basic-event name="{name}">{x}</define-basic-event>' for name, x in laws.items()
    )
    gate = f'<define-gate name="top"><atleast min="2">{inputs}</atleast></define-gate>'
    path = folder / "deviates.xml"
    path.write_text(f'<opsa-mef><define-fault-tree name="all">{gate}{events}</define-fault-tree></opsa-mef>')
    return path


@needs("scram")
@pytest.mark.parametrize("name", ["deviates", pytest.param("BSCU", marks=needs_shared)])
def test_open_psa_deviates_agree_with_scram(name, tmp_path):
    path = SHARED / "openpsa/examples/BSCU.xml" if name == "BSCU" else deviates_file(tmp_path)
    trials = 100_000
    command = ["scram", "--bdd", "--uncertainty", "true", "--num-trials", str(trials), "--seed", "1", path]
    report = ElementTree.fromstring(subprocess.check_output(command)).find(".//measure")
    mean, std = (float(report.find(tag).get("value")) for tag in ("mean", "standard-deviation"))
    spread = sr.propagate(sr.load(path), "unreliability")
    assert abs(spread.mean - mean) < 4 * std / math.sqrt(trials)
    assert spread.std == pytest.approx(std, rel=0.02)
    median = float(report.findall(".//quantile")[9].get("upper-bound"))
    assert spread.quantiles[0.5] == pytest.approx(median, rel=0.03)


def test_a_value_fixes_a_loaded_parameter(tmp_path):
    model = sr.load(deviates_file(tmp_path))
    fixed = {name: 0 for name in model.uncertainties if "uniform" not in name and "beta" not in name}
    assert sr.propagate(model, "unreliability", values=fixed).mean == pytest.approx(0.2 * 2 / 42, rel=1e-3)


def test_the_errors_of_quantiles_match_their_scatter():
    scores = []
    for seed in range(30):
        spread = sr.propagate(unit, "unreliability", {lam: D.uniform(0, 1)}, {"t": 1}, seed=seed)
        scores += [(x + math.expm1(-p)) / spread.quantile_errors[p] for p, x in spread.quantiles.items()]
    assert 0.4 < math.sqrt(np.mean(np.square(scores))) < 1.2
