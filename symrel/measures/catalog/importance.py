"""How much each part matters to the system."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from operator import attrgetter
from typing import TYPE_CHECKING, Any, TypeVar

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import t
from symrel.bounds import current_limits
from symrel.errors import TooLarge, Unsupported
from symrel.logic.decompose import Decomposition, decompose
from symrel.logic.walk import Chance, N, walk
from symrel.measures import dynamic
from symrel.measures.base import Measure, one_of
from symrel.measures.dynamic.leaf_states import point_chance, state_terms
from symrel.measures.events.importance_formulas import (
    FormulaImportances,
    ImportanceSteps,
    fatal_failure_formulas,
    shortest,
)
from symrel.measures.events.importance_kinds import KINDS, Importances
from symrel.measures.events.names import bare_name, copies_of, event_names, find_event, named_chances
from symrel.measures.first_failure import FirstFailure
from symrel.measures.formulas.structure import derive_structure, restate
from symrel.measures.formulas.textbook import Textbook
from symrel.measures.lifetimes import is_dynamic, probability_of, resolve_time
from symrel.measures.recorder import Recorder, silent
from symrel.model.dynamic import recovers
from symrel.model.inventory import checked_system
from symrel.model.node import Node
from symrel.progress import track

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

Value = TypeVar("Value")

_NODES_PER_TERM = 20


def importance(
    system: Node, kind: str, of: Node | str | None = None, per: str = "copy", at: Any = t
) -> Expr | dict[str, Expr]:
    """The importance of the part named `of`, or else a dict of all parts by name.

    `kind` is "birnbaum", "criticality", "fussell_vesely", "diagnostic", "raw", "rrw", "improvement",
    "structural" or "barlow_proschan". With `per="type"`, all copies of a part vary together. Repairable parts
    enter by their unavailability at `at`, which may be `oo`, and other parts by their unreliability.
    """
    return _Importance().exact(system, silent(), kind=kind, of=of, per=per, at=at)


class _Request:
    def __init__(self, system: Node, options: Mapping[str, Any]) -> None:
        self.kind = one_of("kind", options["kind"], list(KINDS))
        self.every_copy = one_of("per", options["per"], ("copy", "type")) == "type"
        self.facts = checked_system(system)
        self.at = resolve_time(options["at"], self.facts)
        self.model = dynamic.state_model(system)
        self.is_one = options["of"] is not None
        self.names = (
            [find_event(options["of"], self.model, self.facts)] if self.is_one else event_names(self.model)
        )
        self.is_repaired = any(map(recovers, self.facts.nodes))
        if self.kind in ("fussell_vesely", "barlow_proschan") and not decompose(self.model).coherent:
            raise Unsupported(
                f"{self.kind} importance needs a coherent system, in which no failure can mend it; birnbaum, "
                "criticality and diagnostic do not"
            )
        if self.kind == "barlow_proschan":
            self._require_moments_of_failure()

    def shaped(self, results: dict[str, Value]) -> Value | dict[str, Value]:
        return results[self.names[0]] if self.is_one else results

    def _require_moments_of_failure(self) -> None:
        """A part with a constant q is never the last to fail, unless such parts alone can fail the system."""
        wanted, decomposition = set(self.names), decompose(self.model)
        may_tie = cache(lambda: not self.is_repaired and _may_start_failed(decomposition))
        for unit in decomposition.units:
            part, q = unit.part, probability_of(unit.part)
            if q is not None and (
                getattr(part, "varies", False) or (bare_name(part) in wanted and may_tie())
            ):
                raise Unsupported(
                    f"barlow_proschan importance needs the moment at which {part.label} fails, but it has "
                    "only a probability q; give it a rate, ask for another part with of=, or use criticality",
                    element=part.name,
                )
            if self.is_repaired and q is None and getattr(part, "rate", None) is None:
                reason = "is solved as a chain" if is_dynamic(part) else "has no constant rate"
                raise Unsupported(
                    f"with repair, barlow_proschan importance needs constant rates, but {part.label} "
                    f"{reason}; use criticality, or without_repair()",
                    element=part.name,
                )


def _may_start_failed(decomposition: Decomposition) -> bool:
    """Whether a coherent system is failed once all its parts with a probability q are."""
    arithmetic = Textbook()
    chances = walk(
        decomposition, lambda unit: arithmetic.certain(probability_of(unit.part) is None), arithmetic
    )
    return bool(chances[decomposition.root].fails != 0)


def _frequency_shares(now: Importances[N], names: list[str], rate_of: Callable[[Node], N]) -> dict[str, N]:
    """With repair, each part's share of the frequency at which the system fails."""
    arithmetic = now.arithmetic
    each = {
        name: arithmetic.product([now.slope(name), rate_of(units[0].part), now.own(name).works])
        for name, units in now.units.items()
        if probability_of(units[0].part) is None
    }
    total = arithmetic.sum(
        [
            x if now.every_copy else arithmetic.constant(copies_of(now.units[name])) * x
            for name, x in each.items()
        ]
    )
    return {name: now.quotient(each[name], total) if name in each else arithmetic.sum([]) for name in names}


class _Importance(Measure):
    function = importance
    title = "Importance"
    letter = "I"

    def title_for(self, **options: Any) -> str:
        return f"{KINDS[one_of('kind', options['kind'], list(KINDS))].title} importance"

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Expr | dict[str, Expr]:
        request = _Request(system, options)
        kind, names = request.kind, request.names
        if len(names) * len(decompose(request.model).order) > _NODES_PER_TERM * current_limits().terms:
            raise TooLarge(
                f"the formulas for all {len(names):,} parts are too long together; ask for one with of=, "
                "or get all the numbers from evaluate()"
            )
        if any(
            scope or bare_name(request.facts.parts[name]) != name
            for name, scope in request.facts.scopes.items()
        ):
            record.assume(
                "All copies of a part vary together."
                if request.every_copy
                else "A copied part's importance is that of any one copy."
            )
        if kind == "barlow_proschan" and not request.is_repaired:
            failure = FirstFailure(request.model, record)
            failure.state_assumptions()
            return request.shaped(fatal_failure_formulas(failure, names, request.every_copy))

        @cache
        def leaf_chance(leaf: Node) -> Chance[Expr]:
            return (
                Chance(sp.S.Half, sp.S.Half)
                if kind == "structural"
                else point_chance(leaf, record, request.at)
            )

        formulas = FormulaImportances(request.model, leaf_chance, request.every_copy, len(names))
        if kind == "barlow_proschan":
            shares = _frequency_shares(formulas, names, attrgetter("rate"))
            results = {name: shortest(share) for name, share in shares.items()}
        else:
            results = {name: formulas.value(kind, name) for name in track(names, "importance")}
        if record.active:
            _write_steps(request, formulas, results, record)
        return request.shaped(results)

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Any:
        from symrel.measures.events.importance_numbers import TermImportances, fatal_failure_terms
        from symrel.measures.numbers.units import constant_rate

        request = _Request(system, options)
        kind, names = request.kind, request.names
        if kind == "barlow_proschan" and not request.is_repaired:
            model = dynamic.first_failure_model(request.model)
            acting = {bare_name(u.part) for u in decompose(model).units if probability_of(u.part) is None}
            wanted = [name for name in names if name in acting]
            terms = fatal_failure_terms(model, graph, wanted, request.every_copy) if wanted else []
            return request.shaped(dict.fromkeys(names, graph.zero) | dict(zip(wanted, terms, strict=True)))

        @cache
        def leaf_chance(leaf: Node) -> Chance[Term]:
            return (
                Chance(graph.of(0.5), graph.of(0.5))
                if kind == "structural"
                else state_terms(leaf, graph, request.at)
            )

        terms_now = TermImportances(request.model, leaf_chance, graph, request.every_copy)
        if kind == "barlow_proschan":
            return request.shaped(
                _frequency_shares(terms_now, names, lambda leaf: constant_rate(leaf, graph) or graph.zero)
            )
        return request.shaped({name: terms_now.value(kind, name) for name in track(names, "importance")})


def _write_steps(
    request: _Request, formulas: FormulaImportances, results: dict[str, Expr], record: Recorder
) -> None:
    at, kind = request.at, request.kind
    if kind == "structural":
        record.assume("Only the structure counts: each part is taken as failed with probability one half.")
    elif request.is_repaired:
        when = "in the steady state" if at is sp.oo else "at the given time"
        record.assume(f"Parts are repaired independently, and failure means being down {when}.")
    else:
        record.assume("Parts fail independently, and none is repaired.")
    varies = at.is_Symbol and any(
        formulas.chances[unit].works.has(at) for unit in formulas.decomposition.units
    )
    time = at if varies else None
    letters = ("A", "U") if request.is_repaired and kind != "structural" else ("R", "Q")
    named = named_chances({u.part: formulas.chances[u] for u in formulas.decomposition.units}, record, time)
    short = FormulaImportances(
        request.model,
        lambda leaf: named.get(leaf) or formulas.leaf_chance(leaf),
        request.every_copy,
        len(results),
    )
    top = derive_structure(short.decomposition, short.chances.__getitem__, record, "fails", letters, time)
    assert top.steps is not None
    steps = ImportanceSteps(short, record, top.steps.name, time)
    if kind == "barlow_proschan":
        reason = (
            "With repair, Barlow-Proschan importance is the part's share of the system's failure frequency."
        )
        shown = _frequency_shares(steps, request.names, attrgetter("rate"))
    else:
        reason = f"{KINDS[kind].title} importance is {KINDS[kind].meaning}."
        is_slope = kind in ("birnbaum", "structural")
        shown = {name: (short if is_slope else steps).value(kind, name) for name in results}
    names = {name: record.name("I", f"{KINDS[kind].mark},{name}", time) for name in results}
    for name, right in shown.items():
        record.step(reason, names[name], right)
    for name, right in shown.items():
        restate(record, names[name], right, results[name])
