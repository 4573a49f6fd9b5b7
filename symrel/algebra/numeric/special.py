"""SciPy's incomplete beta function, mended where it underflows before its result does."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

_TRUSTED_FROM = 1e-250
_LOWEST_LOGARITHM = -760
# So far in the tail, each level of the continued fraction gains two digits or more.
_LEVELS = 10
_STIRLING_FROM = 30


def beta_p(a: Any, b: Any, x: Any, out: Any = None) -> Any:
    return _mended(special.betainc(a, b, x), a, b, x, 1 - x, out)


def beta_q(a: Any, b: Any, x: Any, out: Any = None) -> Any:
    return _mended(special.betaincc(a, b, x), b, a, 1 - x, x, out)


def _mended(tail: Any, a: Any, b: Any, x: Any, y: Any, out: Any) -> Any:
    """The lower tail up to x = 1 - y, computed afresh where it is tiny."""
    lost = tail < _TRUSTED_FROM
    if lost.any():
        with np.errstate(all="ignore"):
            lost &= a * np.log(x) + b * np.log(y) - special.betaln(a, b) > _LOWEST_LOGARITHM
            if lost.any():
                tail = np.array(tail)
                tail[lost] = _far_tail(*(np.broadcast_to(each, lost.shape)[lost] for each in (a, b, x, y)))
    if out is not None:
        np.copyto(out, tail)
    return tail


def _far_tail(a: Any, b: Any, x: Any, y: Any) -> Any:
    """By the continued fraction of DiDonato and Morris, with powers taken relative to their peak."""
    n, gap = a + b, a * y - b * x
    fraction = 0.0
    for m in range(_LEVELS, 0, -1):
        share = m * (b - m) * x / (a + 2 * m - 1)
        above = (a + m - 1) * (n + m - 1) * x * share / (a + 2 * m - 1)
        fraction = above / (m + share + (a + m) * (gap + 1 + m * (1 + y)) / (a + 2 * m + 1) + fraction)
    powers = a * np.where(2 * gap < a, np.log1p(-gap / a), np.log(x * n / a)) + b * np.log1p(gap / b)
    peak = np.log(a * b / (math.tau * n)) / 2 + _past_stirling(n) - _past_stirling(a) - _past_stirling(b)
    return np.exp(powers + (peak - np.log(a * (gap + 1) / (a + 1) + fraction)))


def _past_stirling(z: Any) -> Any:
    """What Stirling's formula leaves of ln Gamma(z)."""
    series = np.polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], z**-2.0) / z
    direct = special.gammaln(z) - (z - 0.5) * np.log(z) + z - math.log(math.tau) / 2
    return np.where(z < _STIRLING_FROM, direct, series)
