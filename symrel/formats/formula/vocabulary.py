"""The names that formulas may use, and the definitions that add to them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact, t
from symrel.errors import ModelError, ParseError
from symrel.formats.formula.dialects import common_spelling, is_latex
from symrel.formats.formula.guards import MAX_CHARACTERS, MAX_DEFINITIONS, PastLimit
from symrel.formats.formula.layout import Span
from symrel.formats.formula.names import GREEK, Names, canonical_name
from symrel.formats.formula.reader import Reader
from symrel.formats.units import Unit

_EXCERPT = 30
_CALL = re.compile(r"(?<![\w\\^])([A-Zfgh](?:_\w|_\{\w+\})?)(?:\\left)?\(([a-z])(?:\\right)?\)")


def whole_text(text: str) -> Span:
    if not isinstance(text, str):
        raise ParseError(f"a formula must be text, not {type(text).__name__}", position=0)
    if len(text) > MAX_CHARACTERS:
        raise PastLimit(f"the formula has more than {MAX_CHARACTERS:,} characters").at(MAX_CHARACTERS)
    return Span(common_spelling(text), 0, len(text))


def pointed(error: ParseError, span: Span, position: int | None = None) -> ParseError:
    """The error with its place in the whole text, and the words there."""
    position = max(0, min(span.start if position is None else position, len(span.source)))
    line_start = span.source.rfind("\n", 0, position) + 1
    line = f"line {span.source.count(chr(10), 0, position) + 1}, " if "\n" in span.source.strip() else ""
    there = span.source[position : position + _EXCERPT].split("\n")[0]
    shown = "".join(c if c.isprintable() else "?" for c in there) + "..." * (len(there) == _EXCERPT)
    place = f"{line}column {position - line_start + 1}" + f": {shown}" * bool(shown.strip())
    return type(error)(f"{error.message} ({place})", position=position, element=error.element)


@dataclass
class Vocabulary:
    """The names that a series of formulas may use, which grows with each definition."""

    values: Mapping[str, Any]
    open_ended: bool
    whole_words: bool = False
    # Each choice that was made between two readings.
    notes: list[str] = field(default_factory=list)
    # What a lone number with a unit is converted to: the model's unit, or else the first that is met.
    time_unit: Unit | None = None

    def __post_init__(self) -> None:
        self.names = Names(self.values, open_ended=self.open_ended)

    def add(self, values: Mapping[str, Any]) -> None:
        self.values = {**self.values, **values}
        self.names = Names(self.values, open_ended=self.open_ended)

    def read(self, span: Span, *, loose_slash: bool = False) -> sp.Expr:
        reader = Reader(self.names, span.source, whole_words=self.whole_words, loose_slash=loose_slash)
        try:
            value = reader.read(span.text)
        except ParseError as error:
            raise pointed(error, span, span.start + min(error.position or 0, len(span.text))) from None
        self.notes += [note for note in dict.fromkeys(reader.notes) if note not in self.notes]
        return value

    def learn(self, spans: list[Span]) -> None:
        """Take in the letters that stand alone in these formulas, so that 2pq can be read next to p and q.

        Also the functions, so that R(t + s) is no product next to R(t).
        """
        if not self.open_ended or self.whole_words:
            return
        calls = [(canonical_name(name), x) for span in spans for name, x in _CALL.findall(span.text)]
        self.add(
            {
                name: sp.Lambda(variable := _variable(x, self.values), sp.Function(name)(variable))
                for name, x in reversed(calls)
                if (x == "t" or name[0] in "FPQR") and not self.names.resembling(name)
            }
        )
        letters: dict[str, sp.Symbol] = {}
        for span in spans:
            if not is_latex(span.source) and "*" not in span.text:
                try:
                    # Not free_symbols: SymPy evaluates the limits of an integral to find those.
                    symbols = Reader(self.names, span.source).read(span.text).atoms(sp.Symbol)
                except ParseError:
                    continue  # It is reported when the formula itself is read.
                found = (x for x in symbols if not (x.is_integer or x.is_Dummy))
                letters |= {x.name: x for x in found if _is_one_letter(x.name) and x.name not in self.values}
        self.add(letters)

    def add_notation(self, notation: Mapping[Any, Any] | None) -> None:
        if notation is not None and not isinstance(notation, Mapping):
            raise ModelError('notation must map names to their meanings, as in {"p": "exp(-lambda t)"}')
        for key, meaning in (notation or {}).items():
            left = whole_text(key if isinstance(key, str) else str(key))
            if isinstance(meaning, str):
                self.define(left, whole_text(meaning).trimmed())
            else:
                self.define(left, exact(meaning, f'the meaning of "{key}"'))

    def without_definitions(self, span: Span) -> Span:
        """The text before "where", with the definitions after it taken in."""
        formula, definitions = span.with_definitions()
        self.define_all(definitions)
        return formula

    def define_all(self, definitions: list[Span]) -> None:
        """Each is taken in once those that it uses are known."""
        if len(definitions) > MAX_DEFINITIONS:
            error = PastLimit(f"there are more than {MAX_DEFINITIONS} definitions").at(0)
            raise pointed(error, definitions[MAX_DEFINITIONS])
        pending = {}
        for definition in definitions:
            sides = definition.sides()
            name = (sides[0].as_name() or (sides[0].text,))[0]
            pending[canonical_name(name)] = sides[0], sides[-1]
        needs = {name: sorted(self.used(text, set(pending) - {name})) for name, (_, text) in pending.items()}
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as cycle:
            left = pending[cycle.args[1][0]][0]
            raise pointed(ParseError(f'"{left.text}" is defined in terms of itself'), left) from None
        for name in order:
            self.define(*pending[name])

    def used(self, span: Span, names: set[str]) -> set[str]:
        """Those of the names that the text mentions."""
        marks = {name: sp.Dummy(name) for name in names}
        calls = {name for name in names if isinstance(self.values.get(name), sp.Lambda)}
        functions = {name: sp.Lambda(sp.Dummy(), marks[name]) for name in calls}
        probe = Vocabulary({**self.values, **marks, **functions}, open_ended=True)
        found = probe.read(span).free_symbols if names else set()
        return {name for name, mark in marks.items() if mark in found}

    def define(self, left: Span, meaning: Span | sp.Expr) -> sp.Expr:
        """Give the name on the left its meaning, and return that. `R(t)` becomes a function of t."""
        name, argument = left.as_name() or (left.text, None)
        variable = None
        if argument is not None and _is_one_letter(letter := canonical_name(argument)):
            variable = _variable(letter, self.values)
        elif argument is not None:
            raise pointed(ParseError(f'"{left.text}" is not a name that can be defined'), left)
        if isinstance(meaning, Span):
            inner = Vocabulary(self.values, self.open_ended, self.whole_words, self.notes)
            inner.add({variable.name: variable} if variable is not None else {})
            meaning = inner.read(meaning)
        self.add({canonical_name(name): meaning if variable is None else sp.Lambda(variable, meaning)})
        return meaning


def _variable(letter: str, values: Mapping[str, Any]) -> sp.Symbol:
    known = values.get(letter)
    if known is not None and known.is_Symbol:
        return known
    return t if letter == "t" else sp.Symbol(letter, positive=True)


def _is_one_letter(name: str) -> bool:
    base, _, subscript = name.partition("_")
    return (len(base) == 1 and base.isalpha() or base in GREEK.values()) and len(subscript) <= 1
