"""The spread of a measure that follows from uncertain parameters, by randomised quasi-Monte Carlo.

Each batch is a Sobol' net with a scrambling of its own. The batches are then independent estimates, and their
scatter gives the sampling error, which the points of a single net cannot.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symrel.errors import ModelError, TooLarge, Unsupported
from symrel.formats.loaded import LoadedModel
from symrel.model.distributions import Distribution
from symrel.model.inventory import by_name
from symrel.model.node import Node
from symrel.model.states import state_name
from symrel.render.table import Table
from symrel.studies.batches import run_batches
from symrel.studies.question import Evaluator, Floats, Question, real, reals, require_parameters

_FEWEST_BATCHES = 16
_LARGEST_BATCH = 2**14
# Floats in one batch's parameters, and floats kept of all results for their quantiles.
_MOST_DRAWN = 2**21
_MOST_KEPT = 2**21
# A quantile is no surer than the gap between two samples. The slope there is taken over this many errors.
_ERRORS_FOR_A_SLOPE = 10
_MOST_SAMPLES = 10**9
_BITS = 30
_MOST_DIMENSIONS = 21_201


@dataclass(frozen=True, eq=False, repr=False)
class Spread:
    """The distribution of a measure. `error` and `quantile_errors` are standard errors of the sampling."""

    measure: str
    unit: str
    mean: float
    error: float
    std: float
    quantiles: dict[float, float]
    quantile_errors: dict[float, float]
    samples: int
    # Samples that were left out for lying outside a parameter's domain.
    dropped: int
    # The results in rising order; an even selection of them in a very long run.
    values: Floats = field(repr=False)

    def quantile(self, probability: float) -> float:
        return float(_quantiles(self.values, _probabilities(probability))[0])

    def table(self) -> Table:
        rows: list[tuple[str, float, float | None]] = [("mean", self.mean, _two_digits(self.error))]
        rows.append(("standard deviation", self.std, None))
        rows += [(_percent(p), x, _two_digits(self.quantile_errors[p])) for p, x in self.quantiles.items()]
        heading = f"{self.measure} ({self.unit})" if self.unit else self.measure
        return Table(("statistic", heading, "sampling error"), rows, note=self._note())

    def _note(self) -> str:
        dropped = f", after {self.dropped:,} outside the parameters' domain were dropped" * bool(self.dropped)
        return f"From {self.samples:,} quasi-random samples{dropped}."

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def _percent(probability: float) -> str:
    return "median" if probability == 0.5 else f"{100 * probability:.10g}% quantile"


def _two_digits(error: float) -> float:
    return float(f"{error:.2g}")


def propagate(
    system: Node | LoadedModel,
    measure: str | Callable[..., Any],
    uncertainties: Mapping[Any, Any] | None = None,
    values: Mapping[Any, Any] | None = None,
    *,
    samples: int = 16_384,
    seed: int = 0,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    drop_invalid: bool = False,
    executor: Any = None,
    **options: Any,
) -> Any:
    """The mean, quantiles and sampling error of a measure, as a `Spread`, or as a dict of them.

    `uncertainties` maps independent parameters to distributions, ours or SciPy's; by default it is a loaded
    model's own, less those fixed in `values`. `samples` is rounded up to whole batches. A sample outside a
    parameter's domain is an error, unless `drop_invalid`. A seed gives the same result on any `executor`.
    """
    if not isinstance(uncertainties, Mapping | None):
        raise ModelError(f"uncertainties must map parameters to distributions, not be {uncertainties!r}")
    given = by_name(uncertainties)
    question = Question.of(system, measure, values, options, given)
    if uncertainties is None:
        used = set(question.parameters)
        given = {name: each for name, each in question.uncertainties.items() if name in used}
    _check_uncertainties(question, given)
    probabilities = _probabilities(quantiles)
    work = _Sampling(
        question,
        given,
        _whole(samples, "samples", 1),
        _whole(seed, "the seed", 0),
        probabilities,
        drop_invalid,
    )
    summaries: dict[Hashable, list[_Summary]] = {}
    for batch in run_batches(work, work.batches, executor, "Sampling"):
        for key, summary in batch.items():
            summaries.setdefault(key, []).append(summary)
    if not summaries:
        raise ModelError("every sample lies outside the parameters' domain; check the distributions")
    spreads = {key: _spread(batches, work, key) for key, batches in summaries.items()}
    return spreads.get(None, spreads)


def _check_uncertainties(question: Question, given: Mapping[str, Any]) -> None:
    if not given:
        raise ModelError(
            "no parameter is uncertain; give uncertainties, such as "
            '{"lambda": distributions.lognormal(mean=1e-4, error_factor=3)}, or [uncertainties] in a file'
        )
    require_parameters([question], given)
    counts = question.counts
    for name, distribution in given.items():
        try:
            is_sound = np.isfinite(_quantile_function(distribution)(np.array([0.5]))).tolist() == [True]
        except (AttributeError, TypeError):
            is_sound = False
        if not is_sound:
            message = f'the uncertainty of "{name}" must be a distribution with valid parameters'
            raise ModelError(
                f"{message}, not {distribution!r}; a fixed number belongs in values", element=name
            )
        if name in counts:
            raise Unsupported(
                f'"{name}" is a count, which cannot be uncertain; sweep() it instead', element=name
            )
    if len(given) > _MOST_DIMENSIONS:
        raise TooLarge(
            f"at most {_MOST_DIMENSIONS:,} parameters can be uncertain; fix those of least importance"
        )


def _quantile_function(distribution: Any) -> Callable[[Floats], Any]:
    """SciPy calls it `ppf` in its frozen distributions, and `icdf` in its newer ones."""
    if isinstance(distribution, Distribution):
        return distribution.quantile
    return getattr(distribution, "icdf", None) or distribution.ppf


def _whole(value: Any, what: str, least: int) -> int:
    number = real(value, what)
    if not (number.is_integer() and number >= least):
        raise ModelError(f"{what} must be a whole number, {least} or more, not {value}")
    return int(value)


def _probabilities(given: Any) -> Floats:
    probabilities = reals(given, "a quantile")
    if not np.all((probabilities > 0) & (probabilities < 1)):
        raise ModelError(f"a quantile must lie between 0 and 1, such as 0.95, not {given}")
    return probabilities


def _quantiles(values: Floats, probabilities: Floats) -> Floats:
    # Each value stands for the middle of its stratum. Infinite values cannot be interpolated.
    return np.quantile(values, probabilities, method="hazen" if np.isfinite(values).all() else "inverted_cdf")


@dataclass(frozen=True)
class _Summary:
    """One batch's results for one number. `std` is about their own mean."""

    count: int
    mean: float
    std: float
    kept: Floats


class _Sampling:
    def __init__(
        self,
        question: Question,
        uncertainties: Mapping[str, Any],
        samples: int,
        seed: int,
        probabilities: Floats,
        drop_invalid: bool,
    ) -> None:
        if samples > _MOST_SAMPLES:
            raise TooLarge(
                f"at most {_MOST_SAMPLES:,} samples can be drawn; run several seeds and average them"
            )
        names = sorted(uncertainties)
        self.distributions = [uncertainties[name] for name in names]
        self.evaluator = Evaluator(question, names)
        self.seed, self.probabilities, self.drop_invalid = seed, probabilities, drop_invalid
        wanted = 2 ** (max(-(-samples // _FEWEST_BATCHES), 2) - 1).bit_length()
        self.size = min(wanted, _LARGEST_BATCH, 2 ** ((_MOST_DRAWN // len(names)).bit_length() - 1))
        self.batches = max(_FEWEST_BATCHES, -(-samples // self.size))

    def __call__(self, index: int) -> dict[Hashable, _Summary]:
        from scipy.stats import qmc

        random = np.random.default_rng([self.seed, index])
        shares = qmc.Sobol(len(self.distributions), bits=_BITS, seed=random).random(self.size)
        # The middle of each cell, since the quantile at 0 may be infinite.
        shares += 2.0 ** -(_BITS + 1)
        columns = [
            np.asarray(_quantile_function(each)(column), dtype=float)
            for each, column in zip(self.distributions, shares.T, strict=True)
        ]
        answers = self.evaluator(*columns)
        if not self.drop_invalid and any(np.isnan(array).any() for array in answers.values()):
            advice = "; bound the distribution, as with .truncated(0, 1), or use drop_invalid"
            self.evaluator.require_valid(columns, answers, f" in a sample{advice}")
            raise Unsupported(f"{self.evaluator.question.measure} is not defined for some samples{advice}")
        stride = min(
            2 ** (self.batches * self.size * len(answers) // (_MOST_KEPT + 1)).bit_length(), self.size
        )
        first = int(random.integers(stride))
        summaries = {}
        for key, array in answers.items():
            if (ordered := np.sort(array[~np.isnan(array)])).size:
                kept = ordered[first::stride].copy()
                summaries[key] = _Summary(ordered.size, float(ordered.mean()), _std(ordered), kept)
        return summaries


def _std(values: Floats) -> float:
    """Scaled first, since the square of a probability of 1e-200 is no float."""
    scale = float(np.abs(values).max())
    return math.nan if not math.isfinite(scale) else scale and scale * float((values / scale).std())


def _quantile_error(
    share: float, quantile: float, batches: list[_Summary], values: Floats, root: float
) -> float:
    """From the scatter of each batch's share below the quantile, and the spacing of all the samples.

    The batches' own quantiles would not do: a net evens out its own far more than those of the whole.
    """
    below = [np.searchsorted(x.kept, quantile, side="right") / x.kept.size for x in batches if x.kept.size]
    step = math.hypot(float(np.std(below)) / root, 1 / values.size)
    if math.isnan(step):
        return step
    reach = max(step, min(_ERRORS_FOR_A_SLOPE * step, share / 2, (1 - share) / 2))
    low, high = _quantiles(values, np.clip([share - reach, share + reach], 0, 1)).tolist()
    return 0.0 if low == high else (high - low) / (2 * reach) * step


def _spread(batches: list[_Summary], work: _Sampling, key: Hashable) -> Spread:
    question = work.evaluator.question
    count = sum(batch.count for batch in batches)
    mean = math.fsum(batch.mean * (batch.count / count) for batch in batches)
    # The spread within each batch, and that of the batches about the mean.
    parts = (math.sqrt(x.count / count) * part for x in batches for part in (x.std, x.mean - mean))
    values = np.sort(np.concatenate([batch.kept for batch in batches]))
    root = math.sqrt(len(batches) - 1) or math.nan
    shares = work.probabilities.tolist()
    quantiles = dict(zip(shares, _quantiles(values, work.probabilities).tolist(), strict=True))
    return Spread(
        measure=question.measure + f"[{state_name(key)}]" * (key is not None),
        unit=question.unit(),
        mean=mean,
        error=_std(np.array([batch.mean for batch in batches])) / root,
        std=math.hypot(*parts),
        quantiles=quantiles,
        quantile_errors={
            share: _quantile_error(share, x, batches, values, root) for share, x in quantiles.items()
        },
        samples=count,
        dropped=work.batches * work.size - count,
        values=values,
    )
