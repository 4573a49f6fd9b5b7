"""Slips that give another quantity of the right model, or the right one in other units."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import sympy as sp

from symrel.checking.diagnosis import variants
from symrel.checking.diagnosis.slip import COMPLEMENTS, Slip, complement, on_model
from symrel.checking.question import Question
from symrel.model.node import Node

HOURS_A_YEAR = 8760
_LOOKALIKES = {
    "hazard": ("density",),
    "density": ("hazard",),
    "reliability": ("point_availability",),
    "unreliability": ("point_unavailability",),
    "point_availability": ("availability", "reliability"),
    "point_unavailability": ("unavailability", "unreliability"),
    "mttf": ("mean_up_time",),
    "mean_up_time": ("mttf",),
}
_IMPORTANCE_KINDS = ("birnbaum", "criticality", "fussell_vesely", "diagnostic", "raw", "rrw", "improvement")


def other_quantities(question: Question) -> Iterator[Slip]:
    name, words = question.measure.name, question.measure.name.replace("_", " ")
    if name in COMPLEMENTS or question.is_structural:
        other = COMPLEMENTS.get(name, "indicator of failure").replace("_", " ")
        what = f"the complement: the {other} instead of the {words}, as when R and Q are swapped"
        yield Slip("complement", what, lambda: question, complement)
        if any(part.q is not None for part in variants.components(question.system)):
            what = "the result with each part's probabilities of working and failing, p and q, swapped"
            yield Slip(
                "p_for_q",
                what,
                on_model(question, variants.with_q, lambda part: None if part.q is None else 1 - part.q),
            )
    if name in ("mttf", "mean_up_time", "mean_down_time", "failure_frequency", "hazard"):
        what = "the reciprocal of the right result, as when a rate and a mean time are swapped"
        yield Slip("reciprocal", what, lambda: question, lambda value: 1 / value)
    for other in _LOOKALIKES.get(name, ()):
        if name in ("hazard", "density") or variants.has_repair(question.system):
            what = f"the {other.replace('_', ' ')}, and not the {words}"
            if other.endswith("reliability"):
                what += ", as if the system were never repaired"
            yield Slip("other_measure", what, partial(question.about, measure=other))
    if name == "importance":
        for kind in (kind for kind in _IMPORTANCE_KINDS if kind != question.options["kind"]):
            yield Slip(
                "other_measure", f'the importance of kind "{kind}"', partial(question.about, kind=kind)
            )
        per = "type" if question.options["per"] == "copy" else "copy"
        yield Slip("other_measure", f'the importance with per="{per}"', partial(question.about, per=per))


def units(question: Question) -> Iterator[Slip]:
    if question.is_structural:
        return
    mixed = f"as when hours and years are mixed up (a year is {HOURS_A_YEAR:,} h)"
    for factor, word in ((sp.Integer(HOURS_A_YEAR), "multiplied"), (sp.Rational(1, HOURS_A_YEAR), "divided")):
        if question.measure.time_power(question.system, **question.options) != 0:
            what = f"the right result {word} by {HOURS_A_YEAR:,}, {mixed}"
            yield Slip("hours_for_years", what, lambda: question, partial(_scaled, factor))
        for option in ("at", "interval"):
            if option in question.options and question.options[option] is not sp.oo:
                asked = partial(question.about, **{option: factor * question.options[option]})
                yield Slip(
                    "hours_for_years", f"the result with the time {word} by {HOURS_A_YEAR:,}, {mixed}", asked
                )
        for rate in variants.rate_symbols(question.system)[:8]:
            what = f"the result with {rate.name} {word} by {HOURS_A_YEAR:,}, {mixed}"
            yield Slip("hours_for_years", what, on_model(question, Node.subs, {rate: factor * rate}))


def _scaled(factor: sp.Rational, value: Any) -> Any:
    return value * factor.p / factor.q
