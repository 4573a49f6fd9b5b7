"""The terms of exported code, which cannot raise its precision, and so checks itself and has other forms.

A further form is written only where trial points show that the first one needs it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from symrel.algebra.numeric.arrays import Tape
from symrel.algebra.numeric.doubt import ROUNDING, doubts
from symrel.algebra.numeric.graph import Term, in_order
from symrel.algebra.numeric.kernel import Array
from symrel.algebra.numeric.program import frontier, lower
from symrel.algebra.numeric.quadrature import Quadrature
from symrel.algebra.trees import children_first
from symrel.numerics.export.scaled import FarTail, leading_terms
from symrel.numerics.routine import SMALL_MODEL, Signature

_SURE_DIGITS = 8
# A formula gives way to a quadrature sooner, since that keeps more.
_DIGITS_OF_A_FORMULA = 11
# The rounding of a scale is the relative error of its exponential.
_LOWEST_SCALE = -1e7
_LARGEST_FACTORIAL = 2_000_000
_LARGEST_EXPONENT = 700
_ARITHMETIC = {"input", "const", "neg", "add", "sub", "mul", "div"}
_FAR_TAIL = "Far in the tail, exponentials are scaled so as not to underflow."
_AT_ZERO = "At t = 0, the limit comes from the leading power of t."
# A formula that holds at less than this share of the trial points is not worth its lines.
_SELDOM = 0.2
_TRIALS = 12
_TRIAL_TIMES = np.array([0, *np.logspace(-9, 15, 25)])


def _calls(terms: Sequence[Term], known: Mapping[Term, float]) -> list[Term]:
    return [term for term in in_order(terms, known) if term.op == "call" and term not in known]


def _divides_by_a_difference(terms: Sequence[Term]) -> bool:
    return any(
        x.op == "sub" for x in in_order([term.args[1] for term in in_order(terms) if term.op == "div"])
    )


def _if(condition: Term, term: Term) -> Term:
    return term.graph.apply("where", condition, term, math.nan)


def _or_else(first: Term, other: Term) -> Term:
    graph = first.graph
    graph.labels.setdefault(first, "if_sure")
    return graph.apply("where", graph.apply("eq", first, first), first, other)


def _huge_factorials(terms: Sequence[Term]) -> list[Term]:
    return [x for x in in_order(terms) if x.op == "lgamma" and (x.args[0].number or 0) >= _LARGEST_FACTORIAL]


def _in_range(formula: Sequence[Term]) -> list[Term]:
    """That no exponential overflows, in a formula where a tail that underflows would make up for it."""
    graph, order = formula[0].graph, in_order(formula)
    if not any(term.op in ("erfc", "gamma_q") for term in order):
        return []
    exponents = [term.args[0] for term in order if term.op == "exp"]
    mild = [graph.apply("lt", x, _LARGEST_EXPONENT) for x in exponents]
    return [*mild, *(graph.apply("eq", term, term) for term in formula)] if mild else []


def _trust_laws(terms: Sequence[Term], known: Mapping[Term, float], huge: Collection[Term]) -> Iterator[Term]:
    """Spare the steps of laws and votes a watch that eight digits do not need, and yield what that asks.

    The terms in `huge` come from factorials whose logarithms would cancel in floats.
    """
    graph = terms[0].graph
    for term in in_order(terms, known):
        if term.op == "div" and term.args[1] in graph.parameters:
            graph.stable[term] = term.args
        elif term.op == "exp":
            parts = children_first(
                term.args, lambda x: x.args if x.op in ("add", "sub") and x not in known else ()
            )
            for part in parts:
                if part in known and part in huge:
                    graph.stable[term] = ()
                    yield graph.one if abs(known[part]) < -_LOWEST_SCALE else graph.zero
                elif part.op == "lgamma":
                    graph.stable[term] = ()
                    yield graph.apply("lt", part.args[0], _LARGEST_FACTORIAL)


class Forms:
    """`known` holds the values of kernels and huge factorials that no argument reaches.

    The results hold only under `conditions`. `notes` are for the reader.
    """

    def __init__(self, signature: Signature, args: Sequence[Term], needed: Sequence[Term]) -> None:
        self.signature = signature
        self.args = args
        graph, at = needed[0].graph, getattr(signature.job, "options", {}).get("at")
        self.time = graph.one if at is None else graph.approached(graph.of(at))
        calling = graph.dependents(_calls(needed, {}))
        huge = graph.dependents(_huge_factorials(needed))
        solved = [term for term in frontier(needed, set(args)) if term in calling or term in huge]
        self.known = dict(zip(solved, map(float, signature.values_of(solved)), strict=True))
        self.notes: dict[str, None] = {}
        self.conditions = list(_trust_laws(needed, self.known, huge))

    def is_slow(self, terms: Sequence[Term]) -> bool:
        return any(call.data.slow for call in _calls(terms, self.known))

    def of(self, terms: Sequence[Term], formula: Sequence[Term] | None = None) -> list[Term]:
        """The results from the `formula`, if there is one, and from the `terms` wherever that may fail."""
        if formula is None:
            return self._checked(terms, self.signature.job.as_written)
        sure = self._sure(formula, True, _DIGITS_OF_A_FORMULA)
        in_range = _in_range(formula)
        always = formula[0].graph.apply("min", *sure, *in_range)
        holds = self._tried([always])
        if not terms or (holds.all() and not in_range and not _divides_by_a_difference(formula)):
            return self._checked(formula, True)
        if holds.mean() < _SELDOM:
            return self._checked(terms, False)
        self.notes["Where the formula cancels, as at equal rates, its integral is taken instead."] = None
        graph, skipped = always.graph, {}
        graph.labels.update({always: "formula_holds"} if always.args else {})
        for call in _calls(terms, self.known):
            if isinstance(call.data, Quadrature):
                upper = graph.apply("where", always, 0, call.args[0])
                skipped[call] = graph.node("call", (upper, *call.args[1:]), call.data)
        graph.labels.update(dict.fromkeys(formula, "by_formula"))
        others = self._checked(graph.substitute_all(terms, skipped), False)
        return [graph.apply("where", always, *pair) for pair in zip(formula, others, strict=True)]

    def _checked(self, terms: Sequence[Term], strict: bool) -> list[Term]:
        graph, sure = terms[0].graph, self._sure(terms, strict)
        if any(x is not graph.one for x in sure):
            self.notes[f"The result is NaN where fewer than {_SURE_DIGITS} of its digits are sure."] = None
        results = list(map(_if, sure, terms))
        graph.labels.update({term: "value" for term in terms if term not in graph.labels})
        if _calls(terms, self.known):
            return (
                results
                if all(x is graph.one for x in sure) or self.is_slow(terms)
                else self._past_chains(results)
            )
        for form, note in ((self._far_tail, _FAR_TAIL), (self._at_zero, _AT_ZERO)):
            failing = np.isnan(self._tried(results))
            if not (others := form(terms) if failing.any() else []):
                continue
            for number in np.flatnonzero((failing & ~np.isnan(self._tried(others))).any(axis=1)):
                results[number], self.notes[note] = _or_else(results[number], others[number]), None
        return results

    def _past_chains(self, results: list[Term]) -> list[Term]:
        """A matrix exponential cannot be scaled, but the closed formula of a small chain can."""
        is_small = self.signature.job.parts <= SMALL_MODEL
        formula = self.signature.formula_terms(results[0].graph) if is_small else None
        if formula is None:
            return results
        if others := self._far_tail(formula):
            self.notes[_FAR_TAIL] = None
        elif {term.op for term in in_order(formula)} <= _ARITHMETIC:
            others = list(map(_if, self._sure(formula, True), formula))
        return list(map(_or_else, results, others)) if others else results

    def _far_tail(self, terms: Sequence[Term]) -> list[Term]:
        graph, tail = terms[0].graph, FarTail(terms)
        if not tail.scales or _huge_factorials(tail.results):
            return []
        graph.labels.update({term: "in_the_tail" for term in tail.results if term not in graph.labels})
        mild = graph.apply("lt", _LOWEST_SCALE, graph.apply("min", *tail.scales))
        return [_if(mild, term) for term in map(_if, self._sure(tail.results, False), tail.results)]

    def _at_zero(self, terms: Sequence[Term]) -> list[Term]:
        graph, limits = self.time.graph, []
        leading = leading_terms(terms, self.time)
        for (size, power), sure in zip(
            leading, self._sure([size for size, _ in leading], False), strict=True
        ):
            limit = size * graph.node("pow", (graph.zero, power))
            graph.labels.update(
                {x: name for x, name in ((power, "power_of_t"), (limit, "at_zero")) if x.args}
            )
            limits.append(_if(graph.apply("eq", self.time, 0), _if(sure, limit)))
        return limits

    def _sure(self, terms: Sequence[Term], strict: bool, digits: int = _SURE_DIGITS) -> list[Term]:
        """Whether each term has that many digits."""
        graph, bounds = terms[0].graph, doubts(terms, self.known)
        is_rational = {term.op for term in in_order(terms)} <= _ARITHMETIC
        if strict and any(bounds) and not is_rational:
            bounds = doubts(terms, self.known, strict=True)
        # Then only a rate of zero makes a term infinite.
        may_be_infinite = is_rational and not _divides_by_a_difference(terms)
        tiny, sure = graph.node("tiny", ()), []
        graph.labels.update({tiny: "tiny", graph.of(ROUNDING): "rounding"})
        for term, bound in zip(terms, bounds, strict=True):
            if bound:
                error = bound * ROUNDING / (graph.apply("abs", term) + tiny)
                graph.labels[error] = "relative_error"
                if may_be_infinite:
                    infinite = graph.apply("min", graph.apply("eq", term, math.inf), *self._nonzero(term))
                    error = graph.apply("where", infinite, 0, error)
            sure.append(graph.apply("le", error, 10.0**-digits) if bound else graph.one)
        return sure

    def _nonzero(self, term: Term) -> Iterator[Term]:
        """That no factor is mere rounding, which would make a 0/0 look infinite."""
        graph = term.graph
        products = (x for x in in_order([term], self.known) if x.op in ("mul", "div") and x not in self.known)
        sums = list({x: None for product in products for x in product.args if x.op in ("add", "sub", "neg")})
        for total, bound in zip(sums, doubts(sums, self.known), strict=True):
            if bound:
                yield graph.apply("le", bound * (4 * ROUNDING), graph.apply("abs", total))

    def _tried(self, terms: Sequence[Term]) -> Array:
        """A row for each term, at equal values, fractions, whole numbers and values far apart."""
        fixed = [x for x in in_order(terms, self.known) if x.op == "input" and x not in self.args]
        random, shape = np.random.default_rng(0), (len(self.args), _TRIALS)
        fractions, ones = random.uniform(0.05, 0.95, shape), np.ones((len(self.args), 1))
        far_apart = [fractions * 1e-8, fractions**12, fractions**-4]
        table = np.hstack([ones, ones / 2, fractions, 1 + 9 * fractions // 1, *far_apart])
        columns = [
            np.tile(_TRIAL_TIMES, len(row)) if arg is self.time else row.repeat(len(_TRIAL_TIMES))
            for arg, row in zip(self.args, table, strict=True)
        ]
        tape = Tape(
            lower(terms, [*self.args, *fixed], self.known), [True] * len(columns) + [False] * len(fixed)
        )
        values = [float(self.signature.values[x.data]) for x in fixed]
        return tape.run([*columns, *values], table.shape[1] * len(_TRIAL_TIMES))
