"""The mean time to failure, and higher moments of the lifetime."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exppoly import ExpPoly
from symrel.algebra.forms import in_form
from symrel.algebra.rational import tidy
from symrel.algebra.trees import written_size
from symrel.algebra.unevaluated import Integral
from symrel.errors import ModelError, TooLarge, Unsupported
from symrel.logic.plan import Group, Unit
from symrel.logic.walk import Chance
from symrel.measures.base import Measure
from symrel.measures.dynamic import joint_moment
from symrel.measures.first_failure import FirstFailure
from symrel.measures.formulas.integrals import depends_on_counts, moment_by_terms
from symrel.measures.formulas.sentences import law_name
from symrel.measures.formulas.stages import Stages
from symrel.measures.formulas.structure import Formula, restate, written_out
from symrel.measures.formulas.textbook import WrittenOut
from symrel.measures.lifetimes import is_dynamic, law_of, lifetime_of, survival_at
from symrel.measures.recorder import Recorder, silent
from symrel.model.node import Node
from symrel.model.requirements import constant

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

_SHOWN_TERMS = 32
_TERMS_APART = 8
_EXPANDED_SIZE = 80
_HIGHEST_ORDER = 1_000


def mttf(system: Node) -> Expr:
    """The mean time to the first system failure: the integral of reliability."""
    return _Mttf().exact(system, silent())


def moment(system: Node, order: Any) -> Expr:
    """The mean of the system's lifetime raised to `order`, which may be a fraction or a symbol."""
    return _Moment().exact(system, silent(), order=order)


class _LifetimeMoment(Measure):
    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Expr:
        return lifetime_moment(system, _order(options), record)

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Term:
        from symrel.measures.numbers.system import moment_term

        failure = FirstFailure(system, silent())
        failure.require_lifetime(self.name)
        return moment_term(failure.model, graph, _order(options))

    def title_for(self, **options: Any) -> str:
        return f"Moment of order {options['order']} of the lifetime" if "order" in options else self.title

    def time_power(self, system: Node, /, **options: Any) -> Expr:
        return _order(options)


class _Moment(_LifetimeMoment):
    function = moment
    title = "Moment of the lifetime"
    letter = "m"


class _Mttf(_LifetimeMoment):
    function = mttf
    title = "Mean time to failure"
    letter = "MTTF"


def _order(options: dict[str, Any]) -> Expr:
    order = constant(options.get("order", 1), "the order of a moment")
    if order.is_negative or order.is_real is False or (order.is_number and order > _HIGHEST_ORDER):
        raise ModelError(f"the order of a moment must lie between 0 and {_HIGHEST_ORDER:,}, but is {order}")
    return order


def lifetime_moment(system: Node, order: Expr, record: Recorder, subject: str | None = None) -> Expr:
    """The moment in closed form where there is one of a useful size, and otherwise as its integral."""
    failure = FirstFailure(system, record)
    failure.require_lifetime("mttf" if order == 1 else "moment")
    if order == 0:
        record.step("Any lifetime to the power 0 is 1.", record.name("m", "0"), sp.S.One)
        return sp.S.One
    failure.state_assumptions()
    only = _only_part(failure)
    if any(is_dynamic(unit.part) for unit in failure.decomposition.units):
        solved = joint_moment(failure.model, order, record)
        if solved is None and only is not None:
            solved = lifetime_of(only).moment(order, record)
        if solved is not None:
            return solved
    formula = failure.formula(subject=subject)
    return _Integration(failure, formula, order, subject).result(only)


def _may_last(leaf: Node) -> bool:
    law = law_of(leaf)
    return law is None or getattr(law, "rate", None) == 0


def _only_part(failure: FirstFailure) -> Node | None:
    plan = failure.decomposition.root
    while isinstance(plan, Group) and plan.total == plan.needed == len(plan.members) == 1:
        plan = plan.inputs[0]
    return plan.part if isinstance(plan, Unit) else None


class _Integration:
    def __init__(self, failure: FirstFailure, formula: Formula, order: Expr, subject: str | None) -> None:
        self.failure, self.formula, self.order = failure, formula, order
        self.record, self.time = failure.record, failure.time
        self.name = self.record.name("MTTF", subject) if order == 1 else self.record.name("m", str(order))

    def result(self, only: Node | None) -> Expr:
        law = None if only is None else law_of(only)
        closed = None if law is None else law.moment(self.order)
        if closed is not None:
            self._state_integral()
            self.record.step(f"For the {law_name(law)} law, this integral is known.", self.name, closed)
        else:
            closed = _unless_refused(self._if_it_may_last)
        if closed is None and not self.formula.in_pieces:
            closed = _unless_refused(self._by_stages)
        if closed is None and not self.formula.in_pieces:
            closed = _unless_refused(self._by_terms)
        if closed is not sp.oo:
            laws = (law_of(unit.part) for unit in self.failure.decomposition.units)
            for rate in dict.fromkeys(law.rate for law in laws if law and hasattr(law, "rate")):
                self.record.positive(rate)
        if closed is not None:
            return closed
        self._state_integral(" It has no closed form of a useful size, so it is left as it is.")
        integral = self._integral(self.formula.result)
        if self.formula.steps is not None and not self.formula.in_pieces:
            restate(self.record, self.name, self._integral(self.formula.steps.name), integral)
        return integral

    def _integral(self, survival: Expr) -> Expr:
        return Integral(self.order * self.time ** (self.order - 1) * survival, (self.time, 0, sp.oo))

    def _state_integral(self, remark: str = "") -> None:
        if self.formula.steps is not None:
            what = "The mean time to failure is the" if self.order == 1 else "A moment is a weighted"
            reason = f"{what} integral of reliability.{remark}"
            self.record.step(reason, self.name, self._integral(self.formula.steps.name))

    def _if_it_may_last(self) -> Expr | None:
        """Infinity, if the system can work for ever on its parts that never fail."""

        def in_the_end(unit: Unit) -> Chance[Expr]:
            works = survival_at(unit.part, silent(), self.time, sp.oo) if _may_last(unit.part) else sp.S.Zero
            return Chance(works, 1 - works)

        if (
            not any(_may_last(unit.part) for unit in self.failure.decomposition.units)
            and self.formula.result != 1
        ):
            return None
        lasts = tidy(written_out(self.failure.decomposition, in_the_end, WrittenOut()).works)
        if lasts == 0 or depends_on_counts(lasts) or any(power.base == 0 for power in lasts.atoms(sp.Pow)):
            return None
        self.record.positive(lasts)
        self._state_integral()
        self.record.step("The system may never fail, so reliability does not fall to zero.", self.name, sp.oo)
        return sp.oo

    def _by_stages(self) -> Expr | None:
        if not self._has_wide_block():
            return None
        stages = Stages(self.failure)
        result, steps = stages.moment(self.order), self.formula.steps
        if result is None or steps is None:
            return result
        for needed in stages.thresholds():
            self.record.positive(needed)
        self._state_integral()
        reason = "The life of a group is a run of stages between its failures, each with a known integral."
        if self.order == 1 and (total := stages.stage_sum(steps.with_rate_names)) is not None:
            stage = (
                "While i copies work, the next failure takes 1/i of one copy's mean life; these times add up."
            )
            self.record.step(stage, self.name, total)
            reason = "Such sums are harmonic numbers." if result.has(sp.harmonic) else "Adding up gives this."
        shown = stages.moment(self.order, steps.with_rate_names)
        self.record.step(reason, self.name, shown)
        restate(self.record, self.name, shown, result)
        return result

    def _has_wide_block(self) -> bool:
        survival = self.formula.result
        powers = (power.exp for power in survival.atoms(sp.Pow) if power.base.is_Add)
        return survival.has(sp.Sum, sp.uppergamma, sp.erfc) or any(not n.is_Integer or n > 2 for n in powers)

    def _by_terms(self) -> Expr | None:
        scales = self.failure.facts.scales
        result = moment_by_terms(self.formula.result, self.time, self.order, scales)
        steps = self.formula.steps
        if result is None or steps is None:
            return result
        survival, shown = self.formula.result, result
        if steps.rates:
            in_names = steps.in_named_rates()
            shorter = _unless_refused(lambda: moment_by_terms(in_names, self.time, self.order, scales))
            if shorter is not None and written_size(shorter) <= written_size(result):
                survival, shown = in_names, shorter
        terms = ExpPoly.from_expr(survival, self.time)
        expanded = _multiplied_out(survival, terms, self.time)
        if expanded is not None and expanded != steps.last:
            reason = "Multiplied out, reliability is a sum of exponentials."
            self.record.step(reason, steps.name, expanded, detail=True)
        self._state_integral()
        reason = _term_reason(terms, self.order, shown)
        if self.order == 1 and (apart := _reciprocals_apart(terms, shown)) is not None:
            self.record.step(reason, self.name, apart)
            reason = "Adding up gives this."
        self.record.step(reason, self.name, shown)
        restate(self.record, self.name, shown, result)
        return result


def _multiplied_out(survival: Expr, terms: ExpPoly | None, time: sp.Symbol) -> Expr | None:
    """The terms that are integrated one by one, if they are few enough to show."""
    if terms is not None:
        return terms.to_expr(time) if 1 < len(terms) <= _SHOWN_TERMS else None
    if survival.has(sp.Sum, sp.uppergamma, sp.erfc) or written_size(survival) > _EXPANDED_SIZE:
        return None
    expanded = _unless_refused(lambda: in_form(survival, "expanded"))
    return (
        expanded if expanded is not None and expanded.is_Add and len(expanded.args) <= _SHOWN_TERMS else None
    )


def _reciprocals_apart(terms: ExpPoly | None, total: Expr) -> Expr | None:
    """The integrals of a few exponentials, where their sum has merged them into one fraction."""
    items = (
        [] if terms is None or total.is_Add else sorted(terms.items(), key=lambda x: x[0].as_coeff_Mul()[0])
    )
    plain = all(k == 0 and c.is_Integer and not rate.has(sp.Pow) for rate, k, c in items)
    if not (plain and 1 < len(items) <= _TERMS_APART):
        return None
    fractions = (sp.Mul(c, sp.Pow(rate, -1, evaluate=False), evaluate=False) for rate, _, c in items)
    return sp.Add(*fractions, evaluate=False)


def _term_reason(terms: ExpPoly | None, order: Expr, result: Expr) -> str:
    if terms is None:
        return f"Each term integrates to {'an error' if result.has(sp.erfc) else 'a gamma'} function."
    if order == 1 and all(power == 0 for _, power, _ in terms.items()):
        return "Each exponential integrates to the reciprocal of its rate."
    return "Each term, a power of time times an exponential, integrates by parts."


def _unless_refused(attempt: Callable[[], Expr | None]) -> Expr | None:
    try:
        return attempt()
    except (TooLarge, Unsupported):
        return None
