"""Checking a derivation line by line."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy import Expr
from sympy.core.function import AppliedUndef

from symrel.checking.equality import expression_of, open_vocabulary, verdict_between
from symrel.checking.reading import learn_letters
from symrel.checking.verdict import Verdict, noted, titled
from symrel.errors import ModelError, ParseError
from symrel.formats.formula.functions import substituted
from symrel.formats.formula.guards import Refused
from symrel.formats.formula.layout import Span
from symrel.formats.formula.names import canonical_name
from symrel.formats.formula.vocabulary import Vocabulary, whole_text
from symrel.render.steps import Step


class Steps(list[Verdict]):
    """One verdict for each line after the first. Like a verdict, it is true only if all is right."""

    def __bool__(self) -> bool:
        return all(self)

    @property
    def first_wrong(self) -> Verdict | None:
        return next((verdict for verdict in self if not verdict), None)

    def __str__(self) -> str:
        return "\n".join(str(verdict) for verdict in self)

    def _repr_html_(self) -> str:
        return "".join(verdict._repr_html_() for verdict in self)


def check_steps(
    lines: str | Iterable[Any],
    *,
    symbols: Mapping[str, Any] | Iterable[sp.Symbol] | None = None,
    notation: Mapping[Any, Any] | None = None,
) -> Steps:
    """Compare each line with the line before it, and give a verdict for each line after the first.

    `lines` is a chain of equalities, an `align` block, or a list of texts and SymPy expressions. A line that
    gives a new name a meaning, such as `p = exp(-lambda t)`, defines it. `.first_wrong` finds the slip.
    """
    if isinstance(lines, sp.Basic) or not isinstance(lines, Iterable):
        raise ModelError("check_steps takes a chain of equalities as text, or a list of lines")
    items = [lines] if isinstance(lines, str) else [x.equation if isinstance(x, Step) else x for x in lines]
    derivation = _Follower(open_vocabulary(items, symbols, notation))
    if len(items) == 1 and isinstance(items[0], str):
        verdicts = derivation.follow_text(whole_text(items[0]))
    else:
        verdicts = derivation.follow_lines(items)
    if not verdicts:
        raise ModelError("a derivation needs at least two lines or sides to compare")
    several = any(verdict.line != 1 for verdict in verdicts)
    return Steps(
        titled(verdict, f"step {number}" + f" (line {verdict.line})" * several)
        for number, verdict in enumerate(verdicts, 1)
    )


class _Follower:
    """What has been defined so far, and the value that the next line is compared with."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.defined: dict[str, Expr] = {}
        self.previous: Expr | None = None
        # The last line before the definitions that have just been made, and their names.
        self.interrupted: Expr | None = None
        self.fresh: set[str] = set()
        # The name whose chain of equalities is under way.
        self.subject: str | None = None

    def follow_text(self, text: Span) -> list[Verdict]:
        """A verdict for each side after the first. A name on the left is no side of its own."""
        text = self.vocabulary.without_definitions(text)
        statements = text.statements() if len(text.sides()) > 1 else text.lines()
        learn_letters(self.vocabulary, [side for statement in statements for side in statement.sides()])
        return [verdict for statement in statements for verdict in self._statement(statement.sides())][1:]

    def follow_lines(self, items: list[Any]) -> list[Verdict]:
        spans = {
            i: self.vocabulary.without_definitions(whole_text(x))
            for i, x in enumerate(items)
            if isinstance(x, str)
        }
        learn_letters(self.vocabulary, [side for span in spans.values() for side in span.sides()])
        by_line = []
        for number, item in enumerate(items):
            sides = (
                spans[number].sides()
                if number in spans
                else list(item.args)
                if isinstance(item, sp.Eq)
                else [item]
            )
            try:
                verdicts = self._statement(sides)
            except ParseError as error:
                error.place = error.place or f"line {number + 1}"
                raise
            decisive = next((verdict for verdict in verdicts if not verdict), verdicts[-1])
            by_line.append(replace(decisive, line=number + 1))
        if len(by_line) > 1 and not by_line[0]:
            by_line[1] = noted(by_line[0], "This is within the first line.")
        return by_line[1:]

    def _statement(self, sides: list[Any]) -> list[Verdict]:
        """A verdict for each side but a left one, with the line that it starts on."""
        verdicts = self._sides(sides)
        claimed = sides[-len(verdicts) :]
        return [
            replace(v, line=x.line) if isinstance(x, Span) else v
            for v, x in zip(verdicts, claimed, strict=True)
        ]

    def _sides(self, sides: list[Any]) -> list[Verdict]:
        first, *rest = sides
        if not rest or (isinstance(first, Span) and not first.text):
            return [self._continued(side) for side in rest or sides]
        name = self._name_of(first)
        if name is not None and name not in self.defined and not self._mentions(rest[0], {name}):
            return [self._definition(name, first, rest[0]), *map(self._compared, rest[1:])]
        self.fresh, self.subject = set(), name
        is_first = self.previous is None
        start = self._start(first)
        return [start] * is_first + [*map(self._compared, rest)]

    def _name_of(self, side: Any) -> str | None:
        if isinstance(side, Span):
            name, argument = side.as_name() or (None, None)
            if name is None or (argument is not None and not canonical_name(argument).isalpha()):
                return None
            known = self.vocabulary.names.resembling(name)
            return known[0] if len(known) == 1 else canonical_name(name)
        is_call = isinstance(side, AppliedUndef) and len(side.args) == 1 and side.args[0].is_Symbol
        return str(side.name) if is_call or isinstance(side, sp.Symbol) else None

    def _mentions(self, side: Any, names: set[str]) -> bool:
        if isinstance(side, Span):
            return bool(self.vocabulary.used(side, names))
        return isinstance(side, sp.Basic) and any(
            x.name in names for x in side.atoms(sp.Symbol, AppliedUndef)
        )

    def _definition(self, name: str, left: Any, right: Any) -> Verdict:
        value = self._value(right)
        variable = None
        if isinstance(left, AppliedUndef):
            variable = expression_of(left.args[0], self.vocabulary)
        elif isinstance(left, Span) and (argument := (left.as_name() or ("", None))[1]):
            variable = expression_of(whole_text(argument), self.vocabulary)
        meaning = sp.Lambda(variable, value) if variable is not None and variable.is_Symbol else value
        earlier = {key: self._with(old, {name: meaning}) for key, old in self.defined.items()}
        self.defined = {**earlier, name: meaning}
        self.vocabulary.add(self.defined)
        if not self.fresh:
            self.interrupted = self.previous
        self.fresh.add(name)
        self.previous, self.subject = value, name
        return Verdict("equal", "proof", value, hint=f"This line defines {name}.")

    def _with(self, expression: Expr, meanings: Mapping[str, Expr]) -> Expr:
        """The expression with definitions put in that were made after it was read."""
        if isinstance(expression, sp.Lambda):
            own = {x.name for x in expression.variables}
            rest = {name: meaning for name, meaning in meanings.items() if name not in own}
            return sp.Lambda(expression.variables, self._with(expression.expr, rest))
        values = {}
        try:
            for used in expression.free_symbols | expression.atoms(AppliedUndef):
                meaning = meanings.get(used.name)
                if isinstance(meaning, sp.Lambda):
                    arguments = dict(zip(meaning.variables, used.args, strict=False))
                    values[used] = substituted(meaning.expr, arguments)
                elif meaning is not None:
                    values[used] = meaning
            return substituted(expression, values) if values else expression
        except Refused as refusal:
            raise refusal.at(0) from None

    def _value(self, side: Any) -> Expr:
        return self._with(expression_of(side, self.vocabulary), self.defined)

    def _start(self, side: Any) -> Verdict:
        self.previous = self._value(side)
        return Verdict("equal", "proof", self.previous, hint="This line starts a chain of equalities.")

    def _continued(self, side: Any) -> Verdict:
        """A line with no left side follows the line before, or the one before the definitions it uses."""
        resumes = self.fresh and self.interrupted is not None and self._mentions(side, self.fresh)
        if self.fresh and self._mentions(side, self.fresh):
            self.previous = self.interrupted if resumes else None
        return self._start(side) if self.previous is None else self._compared(side)

    def _compared(self, side: Any) -> Verdict:
        assert self.previous is not None
        before = self._with(self.previous, self.defined)
        claim = side if isinstance(side, Span) or not isinstance(side, sp.Basic) else self._value(side)
        verdict = verdict_between(claim, before, self.vocabulary, rounds_whole=True)
        self.previous, self.fresh = verdict.parsed, set()
        if self.subject in self.defined and verdict.status != "rounded":
            old = self.defined[self.subject]
            self.defined[self.subject] = (
                sp.Lambda(old.variables, verdict.parsed) if isinstance(old, sp.Lambda) else verdict.parsed
            )
            self.vocabulary.add(self.defined)
        return verdict
