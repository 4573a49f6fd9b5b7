"""Reliability, unreliability, density and hazard: the time to the first system failure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import t
from symrel.algebra.exppoly import ExpPoly
from symrel.algebra.forms import FORMS, in_form
from symrel.algebra.trees import derivative
from symrel.errors import ModelError, TooLarge, Unsupported
from symrel.logic.plan import Unit
from symrel.logic.walk import Chance
from symrel.measures.base import Measure, one_of
from symrel.measures.dynamic.lifetime import DynamicLifetime
from symrel.measures.first_failure import FirstFailure, Rates
from symrel.measures.formulas.structure import Formula, derive_structure
from symrel.measures.lifetimes import lifetime_of, probability_of, resolve_time, substitute_time
from symrel.measures.recorder import Recorder, silent
from symrel.model.node import Node

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

_METHODS = ("exact", "rare_event", "mcub")
_VARIABLES = ("rates", "p", "q", "pq")


def reliability(system: Node, at: Any = t, *, form: str = "nested", variables: str = "rates") -> Expr:
    """The probability that the system has not failed up to time `at`.

    `form` is "nested", "expanded" or "factored". With `variables` "p", "q" or "pq", the formula is in each
    part's reliability `p_<name>`, its unreliability `q_<name>`, or both, instead of its law.
    """
    return _Reliability().exact(system, silent(), at=at, form=form, variables=variables)


def unreliability(
    system: Node, at: Any = t, method: str = "exact", *, form: str = "nested", variables: str = "rates"
) -> Expr:
    """The probability that the system has failed by time `at`: a fault tree's top event.

    `method` "rare_event" sums over the minimal cut sets and "mcub" is the min-cut upper bound; both are
    approximations. `form` and `variables` are as for `reliability`.
    """
    return _Unreliability().exact(system, silent(), at=at, method=method, form=form, variables=variables)


def density(system: Node, at: Any = t) -> Expr:
    """The probability density of the time to the first system failure."""
    return _Density().exact(system, silent(), at=at)


def hazard(system: Node, at: Any = t) -> Expr:
    """The system's failure rate at time `at`, given that it has not failed before."""
    return _Hazard().exact(system, silent(), at=at)


class _Probability(Measure):
    side: str

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Expr:
        failure, at, method = self._read(system, record, options)
        if method != "exact":
            from symrel.measures.events.cut_approximations import approximate_unreliability

            result = approximate_unreliability(system, record, method, at)
        elif options["variables"] == "rates":
            result = _whole(failure.formula(self.side, at), options["form"], record)
        else:
            result = _whole(self._in_probabilities(failure, options["variables"]), options["form"], record)
        shaped = in_form(result, options["form"])
        if options["form"] != "nested" and record.steps and record.steps[-1].equation.rhs != shaped:
            reason = (
                "Multiplying out gives this." if options["form"] == "expanded" else "Factoring gives this."
            )
            record.step(reason, record.steps[-1].equation.lhs, shaped)
        return shaped

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Term:
        from symrel.measures.numbers.system import chance_terms

        failure, at, method = self._read(system, silent(), options)
        if method != "exact":
            from symrel.measures.events.cut_approximations import approximate_unreliability_term

            return approximate_unreliability_term(system, graph, method, graph.of(at))
        return getattr(chance_terms(failure.model, graph, graph.of(at)), self.side)

    def _read(
        self, system: Node, record: Recorder, options: dict[str, Any]
    ) -> tuple[FirstFailure, Expr, str]:
        method = one_of("method", options.get("method", "exact"), _METHODS)
        one_of("form", options["form"], FORMS)
        if one_of("variables", options["variables"], _VARIABLES) != "rates" and method != "exact":
            raise Unsupported(f'method="{method}" is given in rates only; for q, build the parts with q=')
        failure = FirstFailure(system, record)
        return failure, resolve_time(options["at"], failure.facts), method

    def _in_probabilities(self, failure: FirstFailure, variables: str) -> Formula:
        def chance(unit: Unit) -> Chance[Expr]:
            part = unit.part
            if not part.name:
                raise Unsupported(f"{part.label} needs a name= to appear as p or q in a formula")
            given = probability_of(part)
            p, q = (sp.Symbol(f"{letter}_{part.name}", positive=True) for letter in "pq")
            if given is not None and given.is_Symbol:
                q = given
            if given is not None and (1 - given).is_Symbol:
                p = 1 - given
            for symbol in {p, q} - ({given, 1 - given} if given is not None else set()):
                if symbol.name in failure.facts.symbols:
                    raise ModelError(f'the model already has a parameter "{symbol}"', element=part.name)
            return Chance(1 - q if variables == "q" else p, 1 - p if variables == "p" else q)

        failure.state_assumptions()
        meanings = {
            "p": "p is the probability that a part works",
            "q": "q is the probability that a part has failed",
        }
        failure.record.assume(f"Here {', and '.join(meanings[letter] for letter in variables)}.")
        return derive_structure(failure.decomposition, chance, failure.record, self.side)


def _whole(formula: Formula, form: str, record: Recorder) -> Expr:
    if formula.in_pieces and form != "nested":
        raise Unsupported('the formula is too large for one expression; use form="nested" for its steps')
    return formula.stated(record) if form == "nested" else formula.result


class _Reliability(_Probability):
    function = reliability
    title = "Reliability"
    letter = "R"
    side = "works"


class _Unreliability(_Probability):
    function = unreliability
    title = "Unreliability"
    letter = "Q"
    side = "fails"


class _Rate(Measure):
    """A measure that comes from the slope of reliability."""

    reason: str

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Expr:
        failure, at = self._read(system, record, options["at"])
        time = failure.time if not at.is_Symbol or at.name != "t" else at
        steps = failure.formula().steps if record.active else None
        formula = self._formula(failure).xreplace({failure.time: time})
        if at == 0 and formula.has(sp.Integral):
            result = _at_start(failure, formula, time, self.name)
        else:
            result = self.in_the_end(failure) if at is sp.oo else _at_time(formula, time, at, self.name)
        if steps is not None:
            name = record.name(self.letter, None, failure.time)
            record.step(
                self.reason, name, self.definition(steps.name, -sp.Derivative(steps.name, failure.time))
            )
            record.step("Carry out the differentiation.", name, formula)
            if at != time:
                record.step("At the given time, it has this value.", name.func(at), result)
        return result

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Term:
        from symrel.measures.numbers.system import density_term, hazard_term

        failure, at = self._read(system, silent(), options["at"])
        term = hazard_term if self.name == "hazard" else density_term
        return term(failure.model, graph, graph.of(at))

    def time_power(self, system: Node, /, **options: Any) -> int:
        return -1

    def _read(self, system: Node, record: Recorder, at: Any) -> tuple[FirstFailure, Expr]:
        failure = FirstFailure(system, record)
        failure.require_lifetime(self.name)
        return failure, resolve_time(at, failure.facts)

    def _formula(self, failure: FirstFailure) -> Expr:
        try:
            return self.formula(Rates(failure), failure)
        except TooLarge:
            survival = failure.polynomial()
            if survival is None:
                raise
            return self.definition(survival, -derivative(survival, failure.time))

    def definition(self, reliability: Expr, density: Expr) -> Expr:
        raise NotImplementedError

    def formula(self, rates: Rates, failure: FirstFailure) -> Expr:
        raise NotImplementedError

    def in_the_end(self, failure: FirstFailure) -> Expr:
        raise NotImplementedError


def _at_time(formula: Expr, time: sp.Symbol, at: Expr, measure: str) -> Expr:
    value = substitute_time(formula, time, at)
    if at == 0 and _depends_on_shapes_at_start(formula, time):
        raise _is_a_limit(measure, at)
    if value.has(sp.nan, sp.zoo):
        if value.has(sp.nan):
            raise _is_a_limit(measure, at)
        return sp.oo
    return value


def _depends_on_shapes_at_start(formula: Expr, time: sp.Symbol) -> bool:
    """Whether t**(shape - 1) meets a factor that may vanish more slowly than t. SymPy takes that to be 0."""
    start = {time: sp.S.Zero}
    powers = [x for x in formula.atoms(sp.Pow) if not x.exp.is_Integer and x.base.xreplace(start) == 0]
    poles = [x for x in powers if x.exp.free_symbols and not x.exp.is_nonnegative]
    if not poles:
        return False
    large, small = sp.Dummy(positive=True), sp.Dummy(positive=True)
    changes = {x: small for x in powers if x.exp.is_positive and not (x.exp - 1).is_nonnegative}
    for tail in formula.atoms(sp.lowergamma, sp.uppergamma):
        if tail.args[1].xreplace(start) == 0:
            changes[tail] = small if isinstance(tail, sp.lowergamma) else sp.gamma(tail.args[0]) - small
    changes |= {x: large if (x.exp + 1).is_positive else sp.oo for x in poles}
    return bool(formula.xreplace(start | changes).xreplace({large: sp.oo, small: sp.S.Zero}).has(sp.nan))


def _at_start(failure: FirstFailure, formula: Expr, time: sp.Symbol, measure: str) -> Expr:
    """An integral over a range that shrinks to nothing vanishes, unless it convolves infinite densities."""
    lifetimes = (lifetime_of(unit.part) for unit in failure.decomposition.units)
    if any(isinstance(x, DynamicLifetime) and x.jumps_at_start() for x in lifetimes):
        raise _is_a_limit(measure, sp.S.Zero)
    # Each becomes zero last, so that an infinite factor beside it is still seen.
    empty = [x for x in formula.atoms(sp.Integral) if all(end.subs(time, 0) == 0 for end in x.limits[-1][1:])]
    small = sp.Dummy(positive=True)
    value = substitute_time(formula.xreplace(dict.fromkeys(empty, small)), time, sp.S.Zero)
    return _at_time(value, small, sp.S.Zero, measure)


def _is_a_limit(measure: str, at: Expr) -> Unsupported:
    return Unsupported(f"the {measure} at t = {at} is a limit of its formula; evaluate() gives it")


class _Density(_Rate):
    function = density
    title = "Failure density"
    letter = "f"
    reason = "The density is the rate at which reliability falls."

    def definition(self, reliability: Expr, density: Expr) -> Expr:
        return density

    def formula(self, rates: Rates, failure: FirstFailure) -> Expr:
        return rates.density(failure.decomposition.root)

    def in_the_end(self, failure: FirstFailure) -> Expr:
        return sp.S.Zero


class _Hazard(_Rate):
    function = hazard
    title = "Hazard rate"
    letter = "h"
    reason = "The hazard is the density of failure among the systems that still work."

    def definition(self, reliability: Expr, density: Expr) -> Expr:
        return density / reliability

    def formula(self, rates: Rates, failure: FirstFailure) -> Expr:
        return rates.hazard(failure.decomposition.root)

    def in_the_end(self, failure: FirstFailure) -> Expr:
        """The slowest exponential outlives the others."""
        terms = ExpPoly.from_expr(FirstFailure(failure.model, silent()).formula().result, failure.time)
        decays = list(dict.fromkeys(rate for rate, _, _ in terms.items())) if terms is not None else []
        slowest: list[Expr] = []
        for rate in sorted(decays, key=lambda rate: len(sp.Add.make_args(rate))):
            if not any((rate - other).is_nonnegative for other in slowest):
                slowest.append(rate)
        if not slowest or len(slowest) > 20 or any(rate.has(sp.I) for rate in slowest):
            raise Unsupported(
                "symrel finds no formula for this hazard at t = oo; use evaluate() at a late time"
            )
        return sp.Min(*slowest)
