"""A system up to its first failure: what reliability, density, hazard and moments all start from."""

from functools import cached_property

import sympy as sp
from sympy import Expr

from symrel.algebra.exppoly import ExpPoly
from symrel.algebra.forms import merged_product
from symrel.algebra.rational import tidy
from symrel.algebra.trees import written_size
from symrel.bounds import limits
from symrel.errors import TooLarge, Unsupported
from symrel.logic.criticality import Slopes
from symrel.logic.decompose import Decomposition, decompose
from symrel.logic.plan import Group, Plan, Unit
from symrel.logic.walk import Chance, walk
from symrel.measures.dynamic import first_failure_model
from symrel.measures.formulas.polynomials import multiplied_out
from symrel.measures.formulas.sentences import laws_assumed
from symrel.measures.formulas.structure import Formula, derive_structure
from symrel.measures.formulas.textbook import WrittenOut
from symrel.measures.lifetimes import density_at, law_of, survival_at
from symrel.measures.recorder import Recorder
from symrel.model.dynamic import recovers
from symrel.model.inventory import checked_system
from symrel.model.node import Node
from symrel.model.parts import Component

_MULTIPLIED_OUT_TERMS = 8
_FACTORED_SIZE = 200


class FirstFailure:
    def __init__(self, system: Node, record: Recorder) -> None:
        self.facts = checked_system(system)
        self.time = self.facts.time
        self.model = first_failure_model(system)
        self.record = record
        self._survivals: dict[tuple[Node, Expr], Expr] = {}

    @cached_property
    def decomposition(self) -> Decomposition:
        return decompose(self.model)

    def why_it_may_clear(self) -> str | None:
        """The reason why the top event can clear again without a repair, if it can."""
        for unit in self.decomposition.units:
            if isinstance(unit.part, Component) and unit.part.varies:
                return f"the probability q of {unit.part.label} depends on time"
        return None if self.decomposition.coherent else "the tree is not coherent"

    def require_lifetime(self, measure: str) -> None:
        if reason := self.why_it_may_clear():
            raise Unsupported(
                f"{measure} needs a time to first failure, but {reason}, so the top event can clear again; "
                "unreliability gives its probability at a time"
            )

    def state_assumptions(self) -> None:
        record = self.record
        if not record.active:
            return
        parts = [part for part in self.facts.parts.values() if isinstance(part, Component)]
        several = len(self.decomposition.units) > 1 or any(self.facts.scopes.values())
        if self.model is self.facts.nodes[-1] and parts and not any(part.repairable for part in parts):
            if any(part.q is None for part in parts):
                record.assume(
                    "Parts fail independently, and none is repaired." if several else "There is no repair."
                )
                for sentence in laws_assumed(parts) if several else ():
                    record.assume(sentence)
            elif several:
                record.assume("The basic events are independent.")
        else:
            repairs = "; repairs before then count" * any(map(recovers, self.facts.nodes))
            record.assume(f"The result is about the first failure of the system{repairs}.")
        if reason := self.why_it_may_clear():
            record.assume(
                f"The top event can clear again, since {reason}, so the result is about its state at the "
                "given time and not about a first failure."
            )

    def unit_chance(self, unit: Unit, at: Expr | None = None) -> Chance[Expr]:
        key = (unit.part, self.time if at is None else at)
        if key not in self._survivals:
            self._survivals[key] = survival_at(unit.part, self.record, self.time, key[1])
        works = self._survivals[key]
        if not works.is_Add or isinstance(unit.part, Component):
            return Chance(works, 1 - works)
        lasting, fading = works.as_independent(self.time, as_Add=True)
        return Chance(works, tidy(1 - lasting) - fading)

    def formula(self, side: str = "works", at: Expr | None = None, subject: str | None = None) -> Formula:
        self.state_assumptions()
        when = self.time if at is None else at
        return derive_structure(
            self.decomposition,
            lambda unit: self.unit_chance(unit, when),
            self.record,
            side,
            time=when,
            subject=subject,
        )

    def polynomial(self) -> Expr | None:
        """Reliability multiplied out, where that is short."""
        units = {unit: self.unit_chance(unit) for unit in self.decomposition.units}
        return multiplied_out(self.decomposition, units, "works")


class Rates:
    """The density and the hazard of each plan, from one pass forward."""

    def __init__(self, failure: FirstFailure) -> None:
        self.time = failure.time
        self.arithmetic = WrittenOut()
        self.chances = walk(failure.decomposition, failure.unit_chance, self.arithmetic)
        self.slopes = Slopes(failure.decomposition, self.chances, self.arithmetic)
        self.densities: dict[Plan, Expr] = {}
        # Only the hazards that need no division by the reliability.
        self.hazards: dict[Plan, Expr] = {}
        for plan in failure.decomposition.order:
            self.densities[plan] = self._density(plan)

    def _density(self, plan: Plan) -> Expr:
        works = self.chances[plan].works
        if isinstance(plan, Unit):
            density = density_at(plan.part, works, self.time)
            if (law := law_of(plan.part)) is not None and isinstance(works, sp.exp):
                self.hazards[plan] = law.hazard(self.time)
            return density
        terms, others = [], list(plan.inputs)
        if isinstance(plan, Group) and plan.is_series:
            hazard = sp.Add(*(count * self.hazards[x] for x, count in plan.members if x in self.hazards))
            terms, others = [hazard * works], [x for x in others if x not in self.hazards]
            if not others:
                self.hazards[plan] = hazard
        if others:
            self.arithmetic.expect(len(others) * self.arithmetic.extent(works)[0] // 2)
            wanted = set(others)
            slopes = zip(plan.inputs, self.slopes.of(plan), strict=True)
            terms += [
                self.arithmetic.product([slope, self.densities[x]]) for x, slope in slopes if x in wanted
            ]
        return self.arithmetic.sum(terms)

    def density(self, plan: Plan) -> Expr:
        nested = _common_factors_out(self.densities[plan])
        terms = self._few_terms(plan)
        expanded = nested if terms is None else _common_factors_out((-terms.derivative()).to_expr(self.time))
        return min(expanded, nested, key=written_size)

    def hazard(self, plan: Plan) -> Expr:
        """The hazards of blocks in series add up."""
        terms, pending = [], [(plan, sp.S.One)]
        while pending:
            member, count = pending.pop()
            if member in self.hazards:
                terms.append(count * self.hazards[member])
            elif isinstance(member, Group) and member.is_series:
                pending.extend((inner, count * n) for inner, n in member.members)
            else:
                terms.append(count * self._quotient(member))
        return self.arithmetic.sum(terms)

    def _quotient(self, plan: Plan) -> Expr:
        works = self.chances[plan].works
        if works == 0:
            raise Unsupported("the hazard is not defined, since the system is failed from the start")
        direct = merged_product([self.density(plan), *map(_reciprocal, sp.Mul.make_args(works))])
        terms = self._few_terms(plan)
        if terms is None:
            return direct
        # Dividing by the slowest exponential leaves a quotient that does not become 0/0 at late times.
        rates = [rate for rate, _, _ in terms.items()]
        slowest = next((a for a in rates if all((b - a).is_nonnegative for b in rates)), sp.S.Zero)
        scale = ExpPoly.term(rate=-slowest)
        top, bottom = ((side * scale).to_expr(self.time) for side in (-terms.derivative(), terms))
        return min(_common_factors_out(top) / _common_factors_out(bottom), direct, key=written_size)

    def _few_terms(self, plan: Plan) -> ExpPoly | None:
        if self.chances[plan].works.has(sp.Sum):
            return None  # Multiplied out, a binomial sum has huge terms that cancel.
        try:
            with limits(terms=8 * _MULTIPLIED_OUT_TERMS):
                terms = ExpPoly.from_expr(self.chances[plan].works, self.time)
        except TooLarge:
            return None
        return terms if terms is not None and len(terms) <= _MULTIPLIED_OUT_TERMS else None


def _reciprocal(works: Expr) -> Expr:
    """Among the cases of a symbolic k, one that is failed from the start has no hazard and is left out."""
    if not isinstance(works, sp.Piecewise):
        return 1 / works
    return sp.Piecewise(*((1 / value, condition) for value, condition in works.args if value != 0))


def _common_factors_out(expression: Expr) -> Expr:
    if written_size(expression) > _FACTORED_SIZE:
        return expression
    # What binds a variable is held whole, or a factor with that variable would be drawn out of it.
    kinds = (sp.exp, sp.Pow, sp.Sum, sp.Product, sp.Integral, sp.RootSum, sp.Piecewise)
    whole = [x for x in expression.atoms(*kinds) if not (x.is_Pow and x.exp.is_Integer)]
    held = {node: sp.Dummy() for node in sorted(whole, key=sp.default_sort_key)}
    factored = sp.factor_terms(expression.xreplace(held), fraction=False)
    return factored.xreplace({dummy: node for node, dummy in held.items()})
