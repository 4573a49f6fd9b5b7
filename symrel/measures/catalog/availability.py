"""Being up or down at a time, on average, and in the long run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import exact, t
from symrel.errors import ModelError, Unsupported, warn
from symrel.measures.base import Measure
from symrel.measures.dynamic.frequency import Frequency
from symrel.measures.dynamic.up_and_down import UpAndDown, ratio
from symrel.measures.formulas.structure import RESTATED
from symrel.measures.lifetimes import resolve_time
from symrel.measures.recorder import Recorder, silent
from symrel.model.node import Node

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term


def availability(system: Node) -> Expr:
    """The probability that the system is up, in the steady state."""
    return _Availability().exact(system, silent())


def unavailability(system: Node) -> Expr:
    """The probability that the system is down, in the steady state."""
    return _Unavailability().exact(system, silent())


def point_availability(system: Node, at: Any = t) -> Expr:
    """The probability that the system is up at time `at`, whether or not it has been down before."""
    return _PointAvailability().exact(system, silent(), at=at)


def point_unavailability(system: Node, at: Any = t) -> Expr:
    """The probability that the system is down at time `at`."""
    return _PointUnavailability().exact(system, silent(), at=at)


def average_unavailability(system: Node, interval: Any) -> Expr:
    """The mean unavailability from new until a proof test after `interval`: PFDavg."""
    return _AverageUnavailability().exact(system, silent(), interval=interval)


def failure_frequency(system: Node) -> Expr:
    """How often the system goes from up to down per unit of time, in the steady state."""
    return _FailureFrequency().exact(system, silent())


def average_failure_frequency(system: Node, interval: Any) -> Expr:
    """The mean number of failures per unit of time, from new until a proof test after `interval`: PFH."""
    return _AverageFailureFrequency().exact(system, silent(), interval=interval)


def mean_up_time(system: Node) -> Expr:
    """The mean length of a spell of working, in the steady state."""
    return _MeanUpTime().exact(system, silent())


def mean_down_time(system: Node) -> Expr:
    """The mean length of an outage, in the steady state."""
    return _MeanDownTime().exact(system, silent())


class _State(Measure):
    side: str

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Expr:
        model = UpAndDown(system, record)
        return model.probability(self.side, resolve_time(options.get("at", sp.oo), model.facts))[1]

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Term:
        model = UpAndDown(system, silent())
        at = resolve_time(options.get("at", sp.oo), model.facts)
        return getattr(model.chance_terms(graph, None if at is sp.oo else graph.of(at)), self.side)


class _Availability(_State):
    function = availability
    title = "Availability"
    letter = "A"
    side = "works"


class _Unavailability(_State):
    function = unavailability
    title = "Unavailability"
    letter = "U"
    side = "fails"


class _PointAvailability(_Availability):
    function = point_availability
    title = "Point availability"


class _PointUnavailability(_Unavailability):
    function = point_unavailability
    title = "Point unavailability"


class _AverageUnavailability(Measure):
    function = average_unavailability
    title = "Average unavailability"
    letter = "PFD_avg"

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Expr:
        model, interval = _with_interval(system, record, options["interval"])
        return model.probability("fails", interval)[1] if interval in (0, sp.oo) else model.average(interval)

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Term:
        model, interval = _with_interval(system, silent(), options["interval"])
        if interval is sp.oo:
            return model.chance_terms(graph, None).fails
        return model.average_term(graph, interval)


def _with_interval(system: Node, record: Recorder, given: Any) -> tuple[UpAndDown, Expr]:
    model, interval = UpAndDown(system, record), exact(given, "the interval")
    if interval.is_extended_negative:
        raise ModelError(f"the interval must not be negative, but is {interval}")
    return model, resolve_time(interval, model.facts)


class _FailureFrequency(Measure):
    function = failure_frequency
    title = "Failure frequency"
    letter = "w"

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Expr:
        return self._read(system, record).formula(sp.oo)[1]

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Term:
        return self._read(system, silent()).term(graph, None)

    def time_power(self, system: Node, /, **options: Any) -> int:
        return -1

    def _read(self, system: Node, record: Recorder) -> Frequency:
        model = UpAndDown(system, record)
        frequency = Frequency(model, steady=True)
        if lost := [leaf for leaf in model.timed if leaf not in model.cycling]:
            remark = (
                f"{lost[0].label} is never repaired, so its failures do not count in the steady state; "
                "for a proof-tested system (PFH), use average_failure_frequency"
            )
            record.assume(f"{remark[0].upper()}{remark[1:]}.")
            warn(remark)
        return frequency


class _AverageFailureFrequency(Measure):
    function = average_failure_frequency
    title = "Average failure frequency"
    letter = "PFH"

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Expr:
        model, interval = _with_interval(system, record, options["interval"])
        frequency = Frequency(model, steady=interval is sp.oo)
        return frequency.formula(interval)[1] if frequency.steady else frequency.average(interval)

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Term:
        model, interval = _with_interval(system, silent(), options["interval"])
        frequency = Frequency(model, steady=interval is sp.oo)
        return frequency.term(graph, None) if frequency.steady else frequency.average_term(graph, interval)

    def time_power(self, system: Node, /, **options: Any) -> int:
        return -1


class _MeanSpell(Measure):
    side: str

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Expr:
        model = self._read(system, record)
        share_name, share = model.probability(self.side, sp.oo)
        frequency_name, frequency = Frequency(model, steady=True).formula(sp.oo)
        if frequency == 0 and share == 0:
            raise self._no_spells()
        result = sp.oo if frequency == 0 else ratio(share, frequency)
        name, spell = record.name(self.letter), "up" if self.side == "works" else "down"
        reason = f"Each failure goes with one {spell} time, so divide the share of time by the frequency."
        record.step(reason, name, share_name / frequency_name)
        record.step(RESTATED, name, result)
        return result

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Term:
        model = self._read(system, silent())
        frequency = Frequency(model, steady=True).term(graph, None)
        return getattr(model.chance_terms(graph, None), self.side) / frequency

    def time_power(self, system: Node, /, **options: Any) -> int:
        return 1

    def _read(self, system: Node, record: Recorder) -> UpAndDown:
        model = UpAndDown(system, record)
        if not model.cycling:
            raise self._no_spells()
        return model

    def _no_spells(self) -> Unsupported:
        return Unsupported(
            f"{self.name} needs a system that keeps failing and being repaired, and this one does not; "
            "give its parts repair=, or ask for mttf"
        )


class _MeanUpTime(_MeanSpell):
    function = mean_up_time
    title = "Mean up time"
    letter = "MUT"
    side = "works"


class _MeanDownTime(_MeanSpell):
    function = mean_down_time
    title = "Mean down time"
    letter = "MDT"
    side = "fails"
