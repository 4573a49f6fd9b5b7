"""A measure as a fast function of some of its parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy as sp

from symrel.errors import ModelError
from symrel.model.inventory import by_name
from symrel.model.node import Node
from symrel.numerics.function import Backend, CompiledFunction
from symrel.numerics.job import MeasureJob
from symrel.numerics.routine import Signature


def compile(
    system: Node,
    measure: str | Callable[..., Any],
    args: Iterable[sp.Symbol | str] | sp.Symbol | str,
    values: Mapping[Any, Any] | None = None,
    backend: str = "numpy",
    *,
    digits: int | None = None,
    threads: int | None = None,
    **options: Any,
) -> CompiledFunction:
    """The measure as a function of `args`, with the other parameters fixed by `values`.

    The back ends are "numpy", "native" with its `threads`, and "mpmath" with its `digits`. A value
    outside its domain is a `ModelError` in a call on single numbers, and gives NaN in a call on arrays.
    """
    chosen = Backend(backend, digits, threads)
    return CompiledFunction(measure_signature(system, measure, args, values, options), chosen)


def measure_signature(
    system: Node, measure: str | Callable[..., Any], args: Any, values: Any, options: Mapping[str, Any]
) -> Signature:
    names = tuple(str(getattr(arg, "name", arg)) for arg in argument_list(args))
    job = MeasureJob(system, measure, options)
    given = {name: value for name, value in by_name(values).items() if name not in names}
    numbers = job.numbers(given)
    return Signature(job.with_counts(numbers), names, numbers)


def argument_list(args: Any) -> list[sp.Symbol | str]:
    if isinstance(args, set | frozenset):
        raise ModelError("args must be a list, since a set has no order")
    listed = (
        list(args) if isinstance(args, Iterable) and not isinstance(args, str | sp.IndexedBase) else [args]
    )
    seen: set[Any] = set()
    for arg in listed:
        if not isinstance(arg, sp.Symbol | sp.Indexed | str):
            raise ModelError(f"each of args must be a symbol or its name, not {arg!r}")
        key = arg if isinstance(arg, str) or arg.is_Dummy else arg.name
        if key in seen:
            raise ModelError(f'"{key}" is in args twice', element=str(key))
        seen.add(key)
    return listed
