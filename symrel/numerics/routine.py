"""A job made ready to run: a fast program that watches itself, and an exact one for the points it doubts."""

from __future__ import annotations

import math
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from symrel.algebra.numeric.doubt import ROUNDING, doubts
from symrel.algebra.numeric.graph import HARMLESS_ROUNDINGS, Graph, Term, in_order
from symrel.algebra.numeric.precise import exact_number, precise_values
from symrel.algebra.numeric.program import Program, frontier, lower, with_fewer_negations
from symrel.algebra.numeric.short_rule import by_short_rule
from symrel.algebra.numeric.translate import free_parameters, input_name
from symrel.errors import Unsupported
from symrel.model.inventory import missing_values
from symrel.model.requirements import Domain
from symrel.numerics.job import Job, Shape, needed_inputs, unused_names

# With up to this many parts, a closed formula is quickly found.
SMALL_MODEL = 8

_TOLERANCE = 4e-13
# Integrals and difference quotients come with cautious estimates of their error.
_ESTIMATED_TOLERANCE = 3e-11
# Below the normal floats, an absolute error of this many roundings is all that can be asked.
_UNDERFLOW_ALLOWANCE = 4096 * sys.float_info.min


@dataclass(frozen=True)
class Signature:
    """A job with its arguments and the values of its other parameters."""

    job: Job
    args: tuple[str, ...]
    values: Mapping[str, sp.Expr]
    # The positions of arguments that are whole numbers.
    whole: frozenset[int] = frozenset()

    def fixed(self, terms: Sequence[Term]) -> list[Term]:
        """The inputs of these terms that are not arguments."""
        inputs = needed_inputs(terms, [*self.args, *self.values], self.job)
        return [term for term in inputs if term.data not in self.args]

    def require_values(self) -> None:
        """Report missing values now, as far as they can be told while counts are still symbols."""
        if missing := sorted(self.job.counts.difference(self.args, self.values)):
            raise missing_values(missing, unused_names(self.args, self.job))
        with suppress(Unsupported):
            self.fixed(self.job.terms(Graph())[1])

    def values_of(self, terms: Sequence[Term]) -> list[Any]:
        """The values of terms that depend on no argument."""
        fixed = self.fixed(terms)
        return precise_values(
            lower(terms, fixed), [exact_number(self.values[x.data], None) for x in fixed], None
        )

    def formula_terms(self, graph: Graph) -> list[Term] | None:
        """The terms of the exact formula, if there is one that needs no numerical routine."""
        formula = self.job.formula()
        try:
            terms = None if formula is None else [graph.of(each) for each in Shape.of(formula)[1]]
        except Unsupported:
            return None
        if terms is None or kernels_of(terms):
            return None
        names = {term.data for term in in_order(terms) if term.op == "input"}
        return terms if names <= {*self.args, *self.values} else None

    def with_short_rule(self, graph: Graph, formula: list[Term] | None) -> list[Term] | None:
        """The formula, with a fixed rule in its place over the short intervals where it would cancel."""
        if not self.job.is_mean_over_interval:
            return formula
        graph.rule = by_short_rule
        try:
            terms = self.job.terms(graph)[1]
        except Unsupported:
            return formula
        finally:
            graph.rule = None
        if formula is None:
            return terms
        pairs = zip(terms, formula, strict=True)
        return [graph.either(graph.apply("eq", term, term), term, closed) for term, closed in pairs]


def kernels_of(terms: Sequence[Term]) -> list[Any]:
    return [term.data for term in in_order(terms) if term.op == "call"]


@dataclass(frozen=True)
class Routine:
    """`fast` gives the results, then margins of accuracy, then margins of the domain. None may be negative.

    Where `fast` follows a closed formula or a fixed rule, `structural` does the same by quadrature.
    `exact` takes the arguments and then the inputs named in `fixed`.
    """

    signature: Signature
    shape: Shape
    exact: Program
    fixed: tuple[str, ...]
    fast: Program
    structural: Program | None
    domain_margins: int
    gradient: bool

    @property
    def results(self) -> int:
        return len(self.exact.outputs)

    @cached_property
    def _value_alone(self) -> Program:
        return self.exact.only(self.exact.outputs[:1])

    def precisely(self, point: Sequence[Any], digits: int | None = None) -> list[Any]:
        fixed = [exact_number(self.signature.values[name], digits) for name in self.fixed]
        if self.gradient and self.exact.kernels and self.results == len(point) + 1:
            (value,) = precise_values(self._value_alone, [*point, *fixed], digits, self.signature.whole)
            if value == math.inf:
                # A divergent integral has no slope, and the search for a limit would take half a minute.
                return [value, *[value - value] * len(point)]
        results = precise_values(self.exact, [*point, *fixed], digits, self.signature.whole)
        job, named = self.signature.job, dict(zip(self.signature.args, point, strict=True))
        return [
            x if x == x or self.gradient else job.through_complex(i, named, digits)
            for i, x in enumerate(results)
        ]


def build_routine(signature: Signature, *, gradient: bool = False) -> Routine:
    """With `gradient`, each result is followed by its derivatives by all the arguments."""
    job, graph = signature.job, Graph(repeated=True)
    args = [graph.input(name) for name in signature.args]
    shape, terms = job.terms(graph)
    fixed = signature.fixed(terms)
    moving = graph.dependents(args)
    by_quadrature = any(term.op == "call" and term.data.slow and term in moving for term in in_order(terms))
    # A closed formula is far faster than quadrature. The structure still answers where the formula cancels.
    formula = signature.formula_terms(graph) if by_quadrature and job.parts <= SMALL_MODEL else None
    formula = signature.with_short_rule(graph, formula) if by_quadrature else None
    quick = formula or terms
    if gradient:
        terms, quick = (
            [x for term in each for x in (term, *graph.gradient(term, args))] for each in (terms, quick)
        )
        fixed = signature.fixed(terms)
    domain = list(_domain_margins(signature, graph))
    followed = _steep(signature, graph, moving)

    def watched(results: list[Term], strict: bool) -> Program:
        underflows = [graph.underflow_margins[x] for x in results if x in graph.underflow_margins]
        known = _folded(signature, [*results, *underflows, *domain], args, results if strict else [])
        accuracy = [*_accuracy_margins(results, known, strict, followed), *underflows]
        return with_fewer_negations(lower([*results, *accuracy, *domain], args, known, len(results)))

    fast = watched(quick, job.as_written or formula is not None)
    structural = None if formula is None else watched(terms, False)
    exact, names = lower(terms, [*args, *fixed]), tuple(term.data for term in fixed)
    return Routine(signature, shape, exact, names, fast, structural, len(domain), gradient)


def _steep(signature: Signature, graph: Graph, moving: Collection[Term]) -> list[Term]:
    """The terms whose rounding is, or may be, magnified so much that it counts."""
    fixed = [
        roundings
        for roundings in dict.fromkeys(graph.magnified.values())
        if all(x.data in signature.values for x in in_order([roundings]) if x.op == "input")
    ]
    values = signature.values_of(fixed) if fixed else []
    mild = {roundings for roundings, value in zip(fixed, values, strict=True) if value <= HARMLESS_ROUNDINGS}
    return [term for term, roundings in graph.magnified.items() if term in moving and roundings not in mild]


def domain_bounds(signature: Signature, graph: Graph) -> Iterator[tuple[Term, Domain]]:
    """The terms whose domains depend on the arguments."""
    available, args = {*signature.args, *signature.values}, set(signature.args)
    for requirement in (*signature.job.requirements, *signature.job.horizons(signature.values)):
        names = set(map(input_name, free_parameters(requirement.value)))
        if requirement.domain is Domain.REAL or names.isdisjoint(args) or not names <= available:
            continue
        yield graph.of(requirement.value), requirement.domain


def _domain_margins(signature: Signature, graph: Graph) -> Iterator[Term]:
    bounds = list(domain_bounds(signature, graph))
    values = [value for value, _ in bounds]
    for (value, domain), doubt in zip(bounds, doubts(values, signature.fixed(values)), strict=True):
        # A value on the edge of its domain must not be pushed out by rounding.
        slack = graph.zero if doubt is None else doubt * (4 * ROUNDING)
        yield value - math.ulp(0) if domain is Domain.POSITIVE else value + slack
        if domain is Domain.PROBABILITY:
            yield slack + (1 if value.op == "input" else 1 + 8 * ROUNDING) - value


def _folded(
    signature: Signature, terms: Sequence[Term], args: Sequence[Term], strict: Sequence[Term]
) -> dict[Term, float]:
    """The floats nearest to whatever does not depend on the arguments. `strict` terms follow a formula."""
    constant = frontier(terms, set(args))
    values = signature.values_of(constant)
    known = dict(zip(constant, values, strict=True))
    # A constant below the normal floats has lost digits that no bound would show.
    for term in in_order(strict, known):
        if 0 < abs(known.get(term, term.number or 0)) < sys.float_info.min:
            known[term] = math.nan
    return {term: float(value) for term, value in known.items()}


def _accuracy_margins(
    terms: Sequence[Term], known: Mapping[Term, float], strict: bool, followed: Collection[Term]
) -> list[Term]:
    order = in_order(terms, known)
    estimated = any(term.op == "uncertain" and term not in known for term in order)
    tolerance = (_ESTIMATED_TOLERANCE if estimated else _TOLERANCE) / ROUNDING
    # A rate is watched on its own, so that its doubt need not be carried through every part of the model.
    rates = [] if strict else [term for term in order if term in term.graph.parameters and term not in known]
    doubtful = {rate: bound for rate, bound in zip(rates, doubts(rates, known), strict=True) if bound}
    found = doubts(terms, {*known, *doubtful}, strict=strict, followed=followed, jumps=strict)
    return [
        term.graph.apply("abs", term) * tolerance + _UNDERFLOW_ALLOWANCE - bound
        for term, bound in (*doubtful.items(), *zip(terms, found, strict=True))
        if bound
    ]
