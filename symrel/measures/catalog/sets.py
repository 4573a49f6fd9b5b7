"""Minimal cut sets and minimal path sets."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Any

import sympy as sp

from symrel.errors import ModelError
from symrel.measures.base import Measure
from symrel.measures.recorder import Recorder, silent
from symrel.model.dynamic import Dynamic
from symrel.model.inventory import inventory
from symrel.model.node import Node
from symrel.render.expressions import text

if TYPE_CHECKING:
    from symrel.measures.events.minimal_sets import MinimalSets


def cut_sets(system: Node, max_order: int | None = None) -> MinimalSets:
    """The smallest sets of parts whose failure fails the system, while all the others work.

    The result is lazy: `.count()` and `.by_order()` list nothing, iterating gives frozensets of names from
    the lowest order up, and `.ranked(values)` gives them with their probabilities, likeliest first.
    """
    return _CutSets().exact(system, silent(), max_order=max_order)


def path_sets(system: Node, max_order: int | None = None) -> MinimalSets:
    """The smallest sets of parts that keep the system working while all the others have failed."""
    return _PathSets().exact(system, silent(), max_order=max_order)


class _Sets(Measure):
    is_numeric = False
    shows_named_rates = False
    letter = "N"
    cuts: bool
    meaning: str

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> MinimalSets:
        from symrel.measures.events.minimal_sets import MinimalSets

        sets = MinimalSets(system, self.cuts, _checked_order(options["max_order"]))
        if not record.active:
            return sets
        record.assume(self.meaning)
        if not sets.coherent:
            record.assume(
                "The tree is not coherent: these are its prime implicants without negated events, minimised."
            )
        if any(isinstance(node, Dynamic) for node in inventory(system).nodes):
            record.assume(
                "A dynamic node counts as the static gate on the same inputs, whatever their order."
            )
        if sets.max_order is not None:
            record.assume(f"Sets of more than {sets.max_order} parts are left out.")
        counts = sets.by_order()
        if len(counts) == 1:
            reason = f"Every set is of order {text(sp.S(next(iter(counts))))}, and N is their number."
            record.step(reason, record.name(self.letter), sp.S(sets.count()))
            return sets
        for order, count in counts.items():
            name = record.name(self.letter, str(order))
            record.step("N with a subscript is the number of sets of that order.", name, sp.S(count))
        record.step("Their total is N.", record.name(self.letter), sp.S(sets.count()))
        return sets


def _checked_order(order: Any) -> int | None:
    if order is None:
        return None
    if isinstance(order, bool) or not isinstance(order, numbers.Integral) or int(order) < 0:
        raise ModelError(f"max_order must be a whole number, 0 or more, not {order!r}")
    return int(order)


class _CutSets(_Sets):
    function = cut_sets
    title = "Minimal cut sets"
    cuts = True
    meaning = "A cut set fails the system when its parts have failed and all others work."


class _PathSets(_Sets):
    function = path_sets
    title = "Minimal path sets"
    cuts = False
    meaning = "A path set keeps the system working when its parts work and all others have failed."
