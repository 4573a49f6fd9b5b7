"""Checking a claim about a model."""

import math
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import exact
from symrel.checking.comparison import Truth, compare
from symrel.checking.diagnosis.search import explain_formula, explain_number
from symrel.checking.enclosure import Point
from symrel.checking.equality import verdict_between
from symrel.checking.printed import Printed, printed_value
from symrel.checking.question import Question, by_left_side
from symrel.checking.reading import as_printed, by_names, members
from symrel.checking.region import Region
from symrel.checking.rounding import judge
from symrel.checking.setting import given_value, part_results, stated_time
from symrel.checking.verdict import Verdict, badness, combined, gave_up, noted, titled
from symrel.checking.wording import listed, point_text
from symrel.errors import ModelError, ParseError, SymrelError, TooLarge, suggestion
from symrel.formats.formula.functions import substituted
from symrel.formats.formula.guards import Refused
from symrel.formats.formula.layout import Span
from symrel.formats.formula.names import UnknownName
from symrel.formats.formula.vocabulary import Vocabulary, pointed, whole_text
from symrel.formats.units import HOUR, time_unit_named
from symrel.model.inventory import by_name, checked_system
from symrel.model.node import Node
from symrel.model.states import state_name

_PROVED_NUMBER_NODES = 300


def check(
    system: Node,
    measure: str | Callable[..., Any],
    claim: Any,
    values: Mapping[Any, Any] | None = None,
    *,
    notation: Mapping[Any, Any] | None = None,
    time_unit: str | None = None,
    **options: Any,
) -> Verdict:
    """Whether `claim` is this measure of the model, and if not, where and most likely why.

    The claim is text, LaTeX, a SymPy expression or a printed number. A formula is judged for all valid values
    of its symbols; a number is judged at `values`, to the digits it shows. `notation` explains the
    claim's own names, and `time_unit` is that of the model's values, for a number that has a unit.
    """
    checked_system(system)
    question = Question.of(system, measure, **options)
    if question.measure.name in ("cut_sets", "path_sets"):
        from symrel.checking.sets import check_sets

        return titled(check_sets(question, claim, values), question.measure.name)
    if question.measure.name == "kolmogorov":
        from symrel.checking.equations import check_equations
        from symrel.markov.build import to_markov

        return check_equations(claim, to_markov(system), notation=notation)
    point = {
        question.symbols[name]: exact(value, f'the value of "{name}"')
        for name, value in by_name(values).items()
        if name in question.symbols
    }
    question.facts.check(point)
    return titled(_Judge(point, notation, time_unit).verdict(question, claim), question.measure.name)


def _distance(verdict: Verdict) -> float:
    """By how many powers of e a number is off, to choose between two readings of a comma."""
    return 0 if verdict else abs(math.log(abs(1 + (verdict.relative_error or 0)) or 1e-300))


@dataclass(frozen=True)
class _Judge:
    values: Point
    notation: Mapping[Any, Any] | None
    time_unit: str | None

    def verdict(self, question: Question, claim: Any) -> Verdict:
        if isinstance(claim, Mapping | list | tuple | sp.MatrixBase):
            return self._entries(question, claim)
        # The results of single parts are worked out only once the claim turns out to use them.
        results: dict[str, Expr] = {}
        notes: list[str] = []
        unit = time_unit_named(self.time_unit) if self.time_unit else HOUR
        while True:
            vocabulary = Vocabulary(results | question.names, open_ended=False, time_unit=unit)
            try:
                return noted(self._read_with(vocabulary, question, claim), *notes)
            except UnknownName as error:
                more, note = part_results(name := error.element or "", str(claim), question)
                if more.keys() <= results.keys():
                    advice = f'; give its meaning in the notation, or after "where {name} ="'
                    error.message += advice * ("did you mean" not in error.message)
                    raise
                results |= more
                notes.append(note)

    def _read_with(self, vocabulary: Vocabulary, question: Question, claim: Any) -> Verdict:
        vocabulary.add_notation(self._notation(vocabulary))
        if not isinstance(claim, str):
            printed = printed_value(claim)
            if printed is not None and self._counts_as_printed(question, printed):
                return self._number(question, [printed])
            return self._formula(question, by_names(claim, vocabulary))
        text, definitions = whole_text(claim).with_definitions()
        *earlier, last = text.statements() or [text]
        judge, verdicts = self._with_values(definitions, question, vocabulary), []
        for statement in earlier:
            name = statement.sides()[0].as_name() if len(statement.sides()) > 1 else None
            if name is None or name == last.sides()[0].as_name():
                verdicts += judge._statement(statement, question, vocabulary)
            elif question.symbols.keys() & vocabulary.names.resembling(name[0]):
                judge = judge._with_values([statement], question, vocabulary, only_values=True)
            else:
                verdicts += judge._definition(statement, vocabulary)
        verdicts += judge._statement(last, question, vocabulary)
        wrong = next((number for number, verdict in enumerate(verdicts, 1) if not verdict), None)
        if len(verdicts) == 1 or wrong is None:
            return max(reversed(verdicts), key=badness)
        note = f"This is equality {wrong} of {len(verdicts)}, the first that is not right."
        return noted(verdicts[wrong - 1], note)

    def _with_values(
        self,
        definitions: list[Span],
        question: Question,
        vocabulary: Vocabulary,
        *,
        only_values: bool = False,
    ) -> "_Judge":
        """A number for a parameter replaces its given value. Any other definition joins the vocabulary."""
        values, others = dict(self.values), []
        for definition in definitions:
            value = {}
            with suppress(UnknownName):
                value = given_value(definition, question, vocabulary)
            values |= value
            others += [definition] * (not value)
        if others and only_values:
            raise pointed(ParseError("a parameter of the model can only be given a plain number"), others[0])
        vocabulary.define_all(others)
        if definitions:
            question.facts.check(values)
        return replace(self, values=values)

    def _definition(self, statement: Span, vocabulary: Vocabulary) -> list[Verdict]:
        """Take in a line such as p = exp(-λt) = 0.9, and judge its further sides."""
        left, first, *sides = statement.sides()
        meaning = vocabulary.define(left, first)
        verdicts = []
        for side in sides:
            is_number = bool(as_printed(side, vocabulary)) or not vocabulary.read(side).free_symbols
            truth = substituted(meaning, self.values) if is_number else meaning
            verdicts.append(verdict_between(side, truth, vocabulary, rounds_whole=True))
        return verdicts

    def _notation(self, vocabulary: Vocabulary) -> Mapping[Any, Any] | None:
        if not isinstance(self.notation, Mapping):
            return self.notation
        return {
            key: by_names(x, vocabulary) if isinstance(x, Expr) else x for key, x in self.notation.items()
        }

    def _statement(self, statement: Span, question: Question, vocabulary: Vocabulary) -> list[Verdict]:
        judge, time = self, stated_time(statement, question, vocabulary)
        if time is not None and time.is_Rational:
            judge = replace(self, values={**self.values, question.facts.time: time})
        elif time is not None:
            question = question.about(at=time)
        return [judge._text(question, side, vocabulary) for side in members(statement, vocabulary)]

    def _text(self, question: Question, span: Span, vocabulary: Vocabulary) -> Verdict:
        readings = as_printed(span, vocabulary)
        if readings and self._counts_as_printed(question, readings[0]):
            return self._number(question, readings)
        claim = vocabulary.read(span)
        verdict, notes = self._formula(question, claim), list(vocabulary.notes)
        if not verdict and any("a/bc" in note for note in notes):
            with suppress(ParseError):
                if self._formula(question, vocabulary.read(span, loose_slash=True), diagnose=False):
                    hint = "It would be right if the product after / were read the other way; add brackets."
                    verdict = replace(verdict, hint=hint, slip="brackets", status="different")
        return noted(verdict, *notes)

    def _counts_as_printed(self, question: Question, printed: Printed) -> bool:
        """A whole number is a formula too, and is judged as one while values are missing."""
        if question.is_structural or question.probabilities or not question.measure.is_numeric:
            return False
        return not printed.is_whole or (question.parameters <= self.values.keys() and len(printed.digits) > 1)

    def _number(self, question: Question, readings: list[Printed]) -> Verdict:
        unit = readings[0].unit
        power = question.measure.time_power(question.system, **question.options)
        if unit is not None and unit.power and power is not None and unit.power != power:
            kinds = {0: "a pure number", 1: "a time", -1: "a rate"}
            text = f'"{unit.label}" is the unit of {kinds.get(unit.power, "another quantity")}'
            raise ModelError(f"{text}, but {question.measure.name} is {kinds.get(power, 'not')}")
        try:
            verdicts = [self._judged(question, printed) for printed in readings]
        except TooLarge as error:
            return gave_up(error, readings[0].value)
        best, printed = min(zip(verdicts, readings, strict=True), key=lambda pair: _distance(pair[0]))
        if best.status == "different":
            best = replace(best, counterexample={x.name: value for x, value in self.values.items()})
            best = explain_number(best, printed, question, self.values)
        assumed = unit is not None and unit.power and self.time_unit is None
        return noted(best, "The model's values are taken to be in hours." if assumed else "")

    def _judged(self, question: Question, printed: Printed) -> Verdict:
        def is_exactly(number: sp.Rational) -> bool:
            if len(question.facts.nodes) > _PROVED_NUMBER_NODES:
                return False
            with suppress(SymrelError):
                return bool(question.fixing(self.values).formula == number)
            return False

        return judge(printed, lambda digits: question.value(self.values, digits), is_exactly)

    def _formula(self, question: Question, claim: Expr, *, diagnose: bool = True) -> Verdict:
        """A claim that leaves out the counts, the time or all parameters is about their given values."""
        mentioned, time = claim.free_symbols, question.facts.time
        left_out = {x: value for x, value in self.values.items() if x not in mentioned}
        timed = time in mentioned or question.options.get("at") is not None
        if mentioned - {time} - question.facts.counts:
            left_out = {x: value for x, value in left_out.items() if x in question.facts.counts}
        fixed = {x: value for x, value in left_out.items() if x != time or timed}
        question = question.fixing(fixed)
        region = question.region(self.values)
        verdict = compare(claim, question.truth, region)
        if verdict.status == "undecided":
            question.require_supported()
        if verdict.status == "different" and diagnose:
            verdict = explain_formula(verdict, claim, question, region)
            verdict = noted(verdict, self._holds_at_values(question, claim))
        at = point_text({x.name: value for x, value in fixed.items()})
        return noted(verdict, f"The claim is judged at {at}, which it does not mention." if fixed else "")

    def _holds_at_values(self, question: Question, claim: Expr) -> str:
        left_out = {x: value for x, value in self.values.items() if x not in claim.free_symbols}
        if left_out.keys() == question.fixed.keys() or question.formula is None:
            return ""
        left_out = {x: value for x, value in left_out.items() if x in question.formula.free_symbols}
        with suppress(SymrelError, Refused):
            special = Truth(substituted(question.formula, left_out))
            if left_out and compare(claim, special, Region.of(question.facts)).status == "equal":
                return f"It does hold at {point_text({x.name: value for x, value in left_out.items()})}."
        return ""

    def _entries(self, question: Question, claims: Any) -> Verdict:
        complete = question.measure.is_numeric and question.parameters <= self.values.keys()
        result = question.numbers(self.values) if complete else question.result()
        claims = by_left_side(claims)
        if isinstance(result, sp.MatrixBase) and not isinstance(claims, Mapping):
            rows = claims.tolist() if isinstance(claims, sp.MatrixBase) else claims
            if [len(row) if isinstance(row, list | tuple) else 0 for row in rows] != [
                result.cols
            ] * result.rows:
                raise ModelError(
                    f"the claim must be a matrix of {result.rows} rows and {result.cols} columns"
                )
            claims = {(i, j): entry for i, row in enumerate(rows) for j, entry in enumerate(row)}
            keys: list[Hashable] = list(claims)
        elif isinstance(result, Mapping) and isinstance(claims, Mapping) and claims:
            keys = list(result)
        else:
            shape = "a dict of claims" if isinstance(result, Mapping) else "one formula or number"
            raise ModelError(f"{question.measure.name} takes {shape}")
        named = {state_name(key): key for key in keys}
        parts = {}
        for written, claim in claims.items():
            name = written.name if isinstance(written, Node) else state_name(written)
            if name not in named:
                raise ModelError(
                    f'{question.measure.name} has no entry "{name}"{suggestion(str(name), named)}'
                )
            parts[named[name]] = titled(self.verdict(question.entry(named[name]), claim), str(name))
        unclaimed = [name for name, key in named.items() if key not in parts]
        note = f"Nothing is claimed for {listed(unclaimed)}."
        return noted(combined(parts), note if unclaimed else "")
