"""SciPy's incomplete beta function, mended where it underflows before its result does."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

_TRUSTED_FROM = 1e-250
_LOWEST_LOGARITHM = -760
_ERROR_PER_COPY = 1e-15


def beta_p(a: Any, b: Any, x: Any, out: Any = None) -> Any:
    return _stored(_mended(special.betainc(a, b, x), a, b, x), out)


def beta_q(a: Any, b: Any, x: Any, out: Any = None) -> Any:
    return _stored(_mended(special.betaincc(a, b, x), b, a, 1 - x), out)


def _stored(result: Any, out: Any) -> Any:
    if out is not None:
        np.copyto(out, result)
    return result


def _mended(tail: Any, a: Any, b: Any, x: Any) -> Any:
    """The lower tail up to x, from the logarithm of its leading term where it is tiny."""
    tiny = tail < _TRUSTED_FROM
    if not tiny.any():
        return tail
    with np.errstate(all="ignore"):
        leading = a * np.log(x) + b * np.log1p(-x) - np.log(a) - special.betaln(a, b)
        lost = tiny & (leading > _LOWEST_LOGARITHM)
        if not lost.any():
            return tail
        a, b, x, leading = (np.broadcast_to(each, lost.shape)[lost] for each in (a, b, x, leading))
        result = np.array(tail)
        series = np.exp(leading + np.log(special.hyp2f1(a + b, 1, a + 1, x)))
        # With very many copies, the logarithms are the less accurate, and the series may fail.
        is_better = abs(series - result[lost]) > series * (a + b) * _ERROR_PER_COPY
        result[lost] = np.where(is_better, series, result[lost])
    return result
