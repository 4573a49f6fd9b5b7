"""What is to be computed, kept apart from how: a measure of a model, or a bare expression."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from symrel.algebra.exact import exact, time_symbols
from symrel.algebra.numeric.graph import Graph, Term, in_order
from symrel.algebra.numeric.translate import free_parameters
from symrel.algebra.trees import written_size
from symrel.bounds import current_limits, limits
from symrel.errors import ModelError, TooLarge, Unsupported
from symrel.measures.base import find_measure
from symrel.measures.numbers.hazards import HazardScan
from symrel.measures.recorder import silent
from symrel.model.inventory import checked_system, inventory, missing_values
from symrel.model.node import Node
from symrel.model.requirements import Domain, Requirement, Throughout

# The options of measures that are times.
_TIMES = {"at": "the time", "interval": "the interval"}
_LARGEST_FORMULA = 20_000
_MOST_TERMS = 300


@dataclass(frozen=True)
class Shape:
    """How a list of numbers is handed back: as one number, as a dict with `keys`, or as a list."""

    keys: tuple[Hashable, ...] | None = None
    listed: bool = False

    @staticmethod
    def of(result: Any) -> tuple[Shape, list[Any]]:
        if isinstance(result, Mapping):
            return Shape(tuple(result)), list(result.values())
        return (Shape(listed=True), list(result)) if isinstance(result, list | tuple) else (Shape(), [result])

    def packed(self, values: Sequence[Any]) -> Any:
        if self.keys is not None:
            return dict(zip(self.keys, values, strict=True))
        return list(values) if self.listed else values[0]


class Job:
    name: str
    # Whether the terms follow a formula as someone wrote it, so that any step may cancel.
    as_written = False

    @property
    def counts(self) -> set[str]:
        """The parameters that shape the computation, and must be known before it is built."""
        return set()

    @property
    def title(self) -> str:
        return self.name.capitalize()

    @property
    def parts(self) -> int:
        return 0

    def with_counts(self, values: Mapping[str, sp.Expr]) -> Job:
        return self

    def terms(self, graph: Graph) -> tuple[Shape, list[Term]]:
        raise NotImplementedError

    def formula(self) -> Any:
        """The exact result, or None if it is not at hand in a useful size."""
        raise NotImplementedError

    @property
    def requirements(self) -> Sequence[Requirement]:
        return ()

    @property
    def parameters(self) -> set[str]:
        """The names that may be given values."""
        return set()

    def through_complex(self, position: int, values: Mapping[str, Any], digits: int | None) -> Any:
        """A result that is NaN in real numbers, in case its complex steps come to a real number after all."""
        return mpmath.nan

    @property
    def is_mean_over_interval(self) -> bool:
        return False

    @property
    def hazards(self) -> Sequence[Requirement]:
        """The hazards that change with time, which must hold up to the `times`."""
        return ()

    @property
    def times(self) -> Sequence[Requirement]:
        return ()

    def horizons(self, values: Mapping[str, sp.Expr]) -> Iterator[Requirement]:
        """What these values ask of the time: that it come before any hazard has turned negative."""
        return iter(())

    def check(self, values: Mapping[str, sp.Expr]) -> None:
        """Raise `ModelError` if these values put anything outside its domain."""
        for requirement in self.requirements:
            given = {x: values[x.name] for x in requirement.value.free_symbols if x.name in values}
            if given or not requirement.value.is_Atom:
                # Times may be infinite.
                is_time = requirement.what in _TIMES.values()
                if not (is_time and requirement.value.xreplace(given) is sp.oo):
                    requirement.check(given)

    def numbers(self, given: Mapping[str, Any]) -> dict[str, sp.Expr]:
        """The given values as exact numbers that have been checked. Extra names may hold anything."""
        values = {}
        for name, value in given.items():
            try:
                values[name] = _number(name, value)
            except ModelError:
                if name in self.parameters:
                    raise
        self.check(values)
        return values


class MeasureJob(Job):
    def __init__(self, system: Node, measure: str | Callable[..., Any], options: Mapping[str, Any]) -> None:
        found = find_measure(measure)
        checked_system(system)
        self.system = system
        self.name = found.name
        self.options = found.options(options)

    @property
    def counts(self) -> set[str]:
        return {symbol.name for symbol in inventory(self.system).counts}

    @property
    def title(self) -> str:
        approximations = sorted(
            name for name, part in inventory(self.system).parts.items() if getattr(part, "stands_for", None)
        )
        notes = [f"with the equivalent-rate approximation for {', '.join(approximations)}"] * bool(
            approximations
        )
        if (method := self.options.get("method", "exact")) != "exact":
            notes.append(f"by the {method} approximation")
        subject = f" of {self.system.label}" if self.system.name else ""
        return ", ".join([find_measure(self.name).title + subject, *notes])

    @property
    def parts(self) -> int:
        return len(inventory(self.system).parts)

    def with_counts(self, values: Mapping[str, sp.Expr]) -> Job:
        # A count that an option names stays a symbol, so that the measure can answer for it.
        counts = {
            name: values[name]
            for name in sorted(self.counts - {str(self.options.get("wrt"))})
            if name in values
        }
        return MeasureJob(self.system.subs(counts), self.name, self.options) if counts else self

    def terms(self, graph: Graph) -> tuple[Shape, list[Term]]:
        return Shape.of(find_measure(self.name).numeric(self.system, graph, **self.options))

    def formula(self) -> Any:
        try:
            with limits(terms=min(_MOST_TERMS, current_limits().terms)):
                result = find_measure(self.name).exact(self.system, silent(), **self.options)
        except (TooLarge, Unsupported):
            return None
        return result if sum(map(written_size, Shape.of(result)[1])) <= _LARGEST_FORMULA else None

    @property
    def is_mean_over_interval(self) -> bool:
        return "interval" in self.options

    @cached_property
    def hazards(self) -> Sequence[Requirement]:
        requirements = inventory(self.system).requirements
        return [x for x in requirements if isinstance(x, Throughout) and time_symbols(x.value)]

    def _negative_hazards(self, values: Mapping[str, sp.Expr]) -> Iterator[tuple[Requirement, sp.Expr]]:
        for hazard in self.hazards:
            if (time := HazardScan(hazard.value).first_negative(values)) is not None:
                yield hazard, time

    @cached_property
    def times(self) -> Sequence[Requirement]:
        return [*_times(self.options), *_times(_inner_options(self.options))]

    def horizons(self, values: Mapping[str, sp.Expr]) -> Iterator[Requirement]:
        for _, end in self._negative_hazards(values):
            yield from (replace(time, value=end - time.value) for time in self.times)

    def check(self, values: Mapping[str, sp.Expr]) -> None:
        super().check(values)
        # With no time to stop at, as for a mean life, a hazard must hold for ever.
        lasts = [
            x.value.xreplace({y: values.get(y.name, y) for y in x.value.free_symbols}) for x in self.times
        ]
        for hazard, time in self._negative_hazards(values):
            if not lasts or any(last.is_number and last >= time for last in lasts):
                point = {x: time if x.name == "t" else values[x.name] for x in free_parameters(hazard.value)}
                what = f"{hazard.what} at t = {float(time):g}"
                Requirement(hazard.value, hazard.domain, what, hazard.element).check(point)

    @cached_property
    def parameters(self) -> set[str]:
        options = [*self.options.values(), *_inner_options(self.options).values()]
        named = (x.name for option in options if isinstance(option, sp.Basic) for x in option.free_symbols)
        return {*inventory(self.system).symbols, *named}

    @cached_property
    def requirements(self) -> Sequence[Requirement]:
        facts = inventory(self.system)
        times = self.times
        found = list(times)
        for requirement in facts.requirements:
            if requirement.value.is_Atom and requirement.value != facts.time:
                found.append(requirement)
            elif facts.time in requirement.value.free_symbols:
                values = [requirement.value.xreplace({facts.time: time.value}) for time in times]
                # At an edge such as t = 0, a valid hazard or probability may have only a limit.
                found += [replace(requirement, value=x) for x in values if not x.has(sp.nan, sp.zoo, sp.oo)]
            else:
                found.append(requirement)
        return found


def _times(options: Mapping[str, Any]) -> Iterator[Requirement]:
    for key, value in options.items():
        if key in _TIMES and value is not None:
            time = exact(value, _TIMES[key])
            yield Requirement(time, Domain.NONNEGATIVE, _TIMES[key], str(time) if time.is_Symbol else None)


def _inner_options(options: Mapping[str, Any]) -> Mapping[str, Any]:
    """The options of the measure that this one is about, as a sensitivity is."""
    if "of" not in options or "options" not in options:
        return {}
    return find_measure(options["of"]).options(
        options["options"] if isinstance(options["options"], Mapping) else {}
    )


def _number(name: str, value: Any) -> sp.Expr:
    if getattr(value, "shape", ()) or isinstance(value, list | tuple):
        raise ModelError(
            f'the value of "{name}" must be one number; for arrays, make it an argument of compile()',
            element=name,
        )
    number = exact(value[()] if isinstance(value, np.ndarray) else value, f'the value of "{name}"')
    if number is sp.nan or not (
        number.is_Rational or (number.is_number and number.is_extended_real is not False)
    ):
        raise ModelError(f'the value of "{name}" must be a real number, not {number}', element=name)
    return number


def needed_inputs(terms: Sequence[Term], given: Collection[str], job: Job) -> list[Term]:
    """The inputs that the terms use. Each must be among the given names."""
    inputs = [term for term in in_order(terms) if term.op == "input"]
    names = {term.data for term in inputs}
    if missing := sorted(names.difference(given)):
        raise missing_values(missing, unused_names(given, job, names))
    return inputs


def unused_names(given: Collection[str], job: Job, used: Collection[str] = ()) -> list[str]:
    return [name for name in given if name not in job.parameters and name not in used]
