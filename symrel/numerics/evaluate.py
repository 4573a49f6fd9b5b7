"""A measure's value at one point, right to a stated number of digits."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from typing import Any

import mpmath

from symrel.algebra.numeric.graph import Graph
from symrel.algebra.numeric.precise import checked_digits, exact_number, precise_values, rounded
from symrel.algebra.numeric.program import lower
from symrel.errors import Unsupported, warn
from symrel.model.inventory import by_name, missing_values
from symrel.model.node import Node
from symrel.numerics.job import MeasureJob, Shape, needed_inputs, unused_names


def evaluate(
    system: Node,
    measure: str | Callable[..., Any],
    values: Mapping[Any, Any] | None = None,
    digits: int | None = None,
    **options: Any,
) -> Any:
    """The measure at `values`: a float right to at least 10 digits, or an mpmath number right to `digits`.

    It works from the model, and never needs the formula. A measure that gives a dict gives a dict of numbers.
    """
    digits = None if digits is None else checked_digits(digits)
    job, given = MeasureJob(system, measure, options), by_name(values)
    numbers = job.numbers(given)
    try:
        shape, terms = job.with_counts(numbers).terms(Graph())
    except Unsupported:
        if missing := sorted(job.counts.difference(given, [str(options.get("wrt"))])):
            raise missing_values(missing, unused_names(given, job)) from None
        raise
    inputs = needed_inputs(terms, numbers, job)
    point = [exact_number(numbers[term.data], digits) for term in inputs]
    program = lower(terms, inputs)
    results = precise_values(program, point, digits)
    if shape == Shape() and mpmath.isnan(results[0]):
        raise Unsupported(
            f"{job.name} is not defined at these values: it is 0/0 with no single limit, or needs a formula "
            "outside its domain; try values a little apart from these"
        )
    if digits is None and (vast := [x for x in results if sys.float_info.max < abs(x) < mpmath.inf]):
        warn(f"{job.name} is finite, about {mpmath.nstr(vast[0], 10)}, but too large for a float")
    return shape.packed([rounded(result, digits, program) for result in results])
