"""Distributions for a parameter whose value is uncertain. (For lifetimes, see the laws.)"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from itertools import pairwise
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symrel.algebra.exact import exact
from symrel.errors import ModelError

__all__ = ["Distribution", "beta", "gamma", "histogram", "lognormal", "normal", "uniform"]

Floats = NDArray[np.float64]
# Quantiles within a smaller part of the share below it would keep few digits.
_LEAST_KEPT = 1e-7


class Distribution:
    """An immutable distribution. `mean` is the point value that stands for it."""

    @property
    def mean(self) -> float:
        raise NotImplementedError

    def quantile(self, probability: Any) -> Any:
        """The value below which this share of the distribution lies; an array for an array."""
        shares = np.asarray(probability, dtype=float)
        if not np.all((shares >= 0) & (shares <= 1)):
            raise ModelError(f"a quantile takes a probability between 0 and 1, not {probability}")
        found = self._quantile(shares)
        return found if shares.ndim else float(found)

    def truncated(self, low: Any = None, high: Any = None) -> Distribution:
        """The same distribution given that the value lies between `low` and `high`."""
        start = -math.inf if low is None or low == -math.inf else _number(low, "the low end of a truncation")
        end = math.inf if high is None or high == math.inf else _number(high, "the high end of a truncation")
        below_start, below_end = self._share_below(start), self._share_below(end)
        if not below_end - below_start > _LEAST_KEPT * below_end:
            raise ModelError(
                f"nothing of {self!r}, or too little to sample, lies between {start:g} and {end:g}"
            )
        return _Truncated(self, start, end)

    def scaled(self, factor: Any) -> Distribution:
        """The distribution of `factor` times the value, as for a change of unit."""
        size = _positive(factor, "the factor on a distribution")
        return self if size == 1 else _Scaled(self, size)

    def _quantile(self, shares: Floats) -> Floats:
        raise NotImplementedError

    def _share_below(self, value: float) -> float:
        raise NotImplementedError

    def __repr__(self) -> str:
        arguments = (f"{field.name}={getattr(self, field.name)!r}" for field in fields(self))  # type: ignore[arg-type]
        return f"{type(self).__name__.strip('_').lower()}({', '.join(arguments)})"


def _special() -> Any:
    from scipy import special

    return special


def _number(value: Any, what: str) -> float:
    expression = exact(value, what)
    if not (expression.is_number and expression.is_real and math.isfinite(float(expression))):
        raise ModelError(f"{what} must be a finite number, not {expression}")
    return float(expression)


def _positive(value: Any, what: str) -> float:
    number = _number(value, what)
    if number <= 0:
        raise ModelError(f"{what} must be positive, but is {number:g}")
    return number


def lognormal(
    *,
    mean: Any = None,
    median: Any = None,
    error_factor: Any = None,
    level: Any = 0.95,
    mu: Any = None,
    sigma: Any = None,
) -> Distribution:
    """A lognormal distribution, by one of `mean`, `median` and `mu`, and one of `error_factor` and `sigma`.

    The error factor is the quantile at `level` divided by the median. `mu` and `sigma` are those of the log.
    """
    if sum(x is not None for x in (mean, median, mu)) != 1 or (error_factor is None) == (sigma is None):
        raise ModelError("lognormal takes one of mean, median and mu, and one of error_factor and sigma")
    if sigma is None:
        factor = _number(error_factor, "the error factor of lognormal")
        share = _number(level, "the level of lognormal")
        if factor < 1:
            raise ModelError(f"the error factor of lognormal must be 1 or more, but is {factor:g}")
        if not 0.5 < share < 1:
            raise ModelError(f"the level of lognormal must lie between 0.5 and 1, but is {share:g}")
        spread = math.log(factor) / NormalDist().inv_cdf(share)
    else:
        spread = _positive(sigma, "the sigma of lognormal")
    if mean is not None:
        return _Lognormal(_positive(mean, "the mean of lognormal"), spread)
    if median is None:
        location = _number(mu, "the mu of lognormal")
    else:
        location = math.log(_positive(median, "the median of lognormal"))
    if abs(location + spread * spread / 2) > 700:
        raise ModelError("the mean of this lognormal is beyond the range of a float")
    return _Lognormal(math.exp(location + spread**2 / 2), spread)


def uniform(low: Any, high: Any) -> Distribution:
    """Every value between `low` and `high` is equally likely."""
    start, end = _number(low, "the low end of uniform"), _number(high, "the high end of uniform")
    if start >= end:
        raise ModelError(f"the low end of uniform must lie below its high end, not {start:g} and {end:g}")
    return _Uniform(start, end)


def normal(mean: Any, sigma: Any) -> Distribution:
    """A normal distribution with standard deviation `sigma`. For a rate, add `.truncated(0)`."""
    return _Normal(_number(mean, "the mean of normal"), _positive(sigma, "the sigma of normal"))


def gamma(shape: Any, scale: Any = None, *, rate: Any = None) -> Distribution:
    """A gamma distribution with mean shape * scale, or shape / rate."""
    if (scale is None) == (rate is None):
        raise ModelError("gamma takes a shape, and one of scale and rate")
    size = (
        _positive(scale, "the scale of gamma") if rate is None else 1 / _positive(rate, "the rate of gamma")
    )
    return _Gamma(_positive(shape, "the shape of gamma"), size)


def beta(alpha: Any, beta: Any) -> Distribution:
    """A beta distribution between 0 and 1, with mean alpha / (alpha + beta)."""
    return _Beta(_positive(alpha, "the alpha of beta"), _positive(beta, "the beta of beta"))


def histogram(edges: Iterable[Any], weights: Iterable[Any]) -> Distribution:
    """Uniform within each bin. A weight is the bin's share of the probability, whatever its width."""
    bounds = tuple(_number(edge, "an edge of histogram") for edge in edges)
    shares = tuple(_number(weight, "a weight of histogram") for weight in weights)
    if len(bounds) != len(shares) + 1:
        raise ModelError(
            f"histogram with {len(shares)} weights needs {len(shares) + 1} edges, not {len(bounds)}"
        )
    if any(a >= b for a, b in pairwise(bounds)):
        raise ModelError("the edges of histogram must increase")
    if not any(shares) or min(shares) < 0:
        raise ModelError("the weights of histogram must not be negative, nor all zero")
    return _Histogram(bounds, shares)


@dataclass(frozen=True, repr=False)
class _Lognormal(Distribution):
    # The mean is kept rather than mu, so that a mean which was given comes back to the last digit.
    centre: float
    sigma: float

    @property
    def mean(self) -> float:
        return self.centre

    def _quantile(self, shares: Floats) -> Floats:
        if not self.sigma:
            return np.full_like(shares, self.mean)
        return self.mean * np.exp(self.sigma * (_special().ndtri(shares) - self.sigma / 2))

    def _share_below(self, value: float) -> float:
        if value <= 0 or not self.sigma:
            return float(value >= self.mean)
        return float(_special().ndtr(math.log(value / self.mean) / self.sigma + self.sigma / 2))

    def __repr__(self) -> str:
        return f"lognormal(mean={self.mean!r}, sigma={self.sigma!r})"


@dataclass(frozen=True, repr=False)
class _Uniform(Distribution):
    low: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    def _quantile(self, shares: Floats) -> Floats:
        return np.minimum(self.low + shares * (self.high - self.low), self.high)

    def _share_below(self, value: float) -> float:
        return min(max((value - self.low) / (self.high - self.low), 0), 1)


@dataclass(frozen=True, repr=False)
class _Normal(Distribution):
    centre: float
    sigma: float

    @property
    def mean(self) -> float:
        return self.centre

    def _quantile(self, shares: Floats) -> Floats:
        return self.mean + self.sigma * _special().ndtri(shares)

    def _share_below(self, value: float) -> float:
        return float(_special().ndtr((value - self.mean) / self.sigma))

    def __repr__(self) -> str:
        return f"normal(mean={self.mean!r}, sigma={self.sigma!r})"


@dataclass(frozen=True, repr=False)
class _Gamma(Distribution):
    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.shape * self.scale

    def _quantile(self, shares: Floats) -> Floats:
        return self.scale * _special().gammaincinv(self.shape, shares)

    def _share_below(self, value: float) -> float:
        return float(_special().gammainc(self.shape, max(value, 0) / self.scale))


@dataclass(frozen=True, repr=False)
class _Beta(Distribution):
    alpha: float
    beta: float

    @property
    def mean(self) -> float:
        return self.alpha / (self.alpha + self.beta)

    def _quantile(self, shares: Floats) -> Floats:
        return _special().betaincinv(self.alpha, self.beta, shares)

    def _share_below(self, value: float) -> float:
        return float(_special().betainc(self.alpha, self.beta, min(max(value, 0), 1)))


@dataclass(frozen=True, repr=False)
class _Histogram(Distribution):
    edges: tuple[float, ...]
    weights: tuple[float, ...]

    @property
    def mean(self) -> float:
        bins = zip(pairwise(self.edges), self.weights, strict=True)
        return math.fsum((a + b) / 2 * weight for (a, b), weight in bins) / math.fsum(self.weights)

    def _shares_at_edges(self) -> Floats:
        totals = np.cumsum([0, *self.weights])
        return totals / totals[-1]

    def _quantile(self, shares: Floats) -> Floats:
        return np.interp(shares, self._shares_at_edges(), self.edges)

    def _share_below(self, value: float) -> float:
        return float(np.interp(value, self.edges, self._shares_at_edges()))


@dataclass(frozen=True, repr=False)
class _Truncated(Distribution):
    whole: Distribution
    low: float
    high: float

    @property
    def mean(self) -> float:
        from scipy.integrate import quad

        return float(quad(self.quantile, 0, 1, epsabs=0, epsrel=1e-11, limit=200, full_output=True)[0])

    def _ends(self) -> tuple[float, float]:
        return self.whole._share_below(self.low), self.whole._share_below(self.high)

    def _quantile(self, shares: Floats) -> Floats:
        start, end = self._ends()
        return np.clip(self.whole._quantile(start + shares * (end - start)), self.low, self.high)

    def _share_below(self, value: float) -> float:
        start, end = self._ends()
        return min(max((self.whole._share_below(value) - start) / (end - start), 0), 1)

    def __repr__(self) -> str:
        ends = (
            f"{name}={end!r}" for name, end in (("low", self.low), ("high", self.high)) if math.isfinite(end)
        )
        return f"{self.whole!r}.truncated({', '.join(ends)})"


@dataclass(frozen=True, repr=False)
class _Scaled(Distribution):
    original: Distribution
    factor: float

    @property
    def mean(self) -> float:
        return self.factor * self.original.mean

    def _quantile(self, shares: Floats) -> Floats:
        return self.factor * self.original._quantile(shares)

    def _share_below(self, value: float) -> float:
        return self.original._share_below(value / self.factor)

    def __repr__(self) -> str:
        return f"{self.original!r}.scaled({self.factor!r})"
