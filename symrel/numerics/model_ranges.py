"""Warnings from a compiled function whose arguments leave the range in which a rate model holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from symrel.algebra.exact import exact
from symrel.algebra.numeric.translate import free_parameters, input_name
from symrel.model.requirements import Domain, Requirement
from symrel.numerics.routine import Signature

if TYPE_CHECKING:
    from symrel.prediction.ranges import Bound

Binder = Callable[[Sequence[Any], dict[str, Any]], list[Any]]


def moving_ranges(signature: Signature) -> list[Bound]:
    """The bounds that only warn, and that an argument reaches."""
    available, moving = {*signature.args, *signature.values}, set(signature.args)
    ranges = []
    for requirement in signature.job.requirements:
        if requirement.domain is Domain.REAL and type(requirement) is not Requirement:
            names = set(map(input_name, free_parameters(requirement.value)))
            if names <= available and names & moving:
                ranges.append(cast("Bound", requirement))
    return ranges


def watching_ranges(signature: Signature, entry: Callable[..., Any], bound: Binder) -> Callable[..., Any]:
    """`entry` itself, unless an argument reaches such a range. Each range then warns of its worst point."""
    ranges, moving = moving_ranges(signature), set(signature.args)
    if not ranges:
        return entry
    from symrel.numerics.lambdify import lambdify

    symbols = {x for each in ranges for x in free_parameters(each.value)}
    fixed = {x: signature.values[input_name(x)] for x in symbols if input_name(x) not in moving}
    free = sorted(symbols - fixed.keys(), key=input_name)
    positions = [signature.args.index(input_name(x)) for x in free]
    # Many parts share one temperature and one limit, and one warning speaks for them all.
    distinct = {each.value.xreplace(fixed): each for each in reversed(ranges)}
    margins = lambdify([input_name(x) for x in free], list(distinct))

    def watched(*args: Any, **named: Any) -> Any:
        result = entry(*args, **named)
        given = bound(args, named)
        points = np.broadcast_arrays(*(np.array(given[i], dtype=float, ndmin=1) for i in positions))
        for requirement, margin in zip(distinct.values(), margins(*points), strict=True):
            outside = np.where((margin < 0) & np.isfinite(points).all(axis=0), margin, 0)
            if outside.any():
                worst = (exact(float(each.flat[outside.argmin()])) for each in points)
                requirement.check({**fixed, **dict(zip(free, worst, strict=True))})
        return result

    return watched
