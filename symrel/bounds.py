"""Adjustable limits on the size of a job."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from numbers import Real

from symrel.errors import ModelError


@dataclass(frozen=True)
class Limits:
    nodes: int = 40_000_000
    states: int = 300_000
    terms: int = 5_000
    parts: int = 200_000


_DEFAULT = Limits()
_active: ContextVar[Limits] = ContextVar("limits", default=_DEFAULT)


def current_limits() -> Limits:
    return _active.get()


@contextmanager
def limits(
    *,
    nodes: int | None = None,
    states: int | None = None,
    terms: int | None = None,
    parts: int | None = None,
) -> Iterator[None]:
    """Change limits inside a `with` block, for this thread only.

    `nodes` bounds a decision diagram, `states` a Markov chain, `terms` a formula that is multiplied out,
    and `parts` the copies that are written out one by one.
    """
    given = {"nodes": nodes, "states": states, "terms": terms, "parts": parts}
    changes = {name: size for name, size in given.items() if size is not None}
    for name, size in changes.items():
        if not (isinstance(size, Real) and 1 <= float(size) < math.inf):
            raise ModelError(f"the limit on {name} must be a finite number, at least 1, not {size!r}")
    token = _active.set(replace(_active.get(), **{name: int(size) for name, size in changes.items()}))
    try:
        yield
    finally:
        _active.reset(token)
