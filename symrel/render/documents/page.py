"""Collects the blocks of one document, with its formulas set to one width and in one notation."""

import re
from collections.abc import Iterable
from typing import Any

import sympy as sp

from symrel.errors import suggestion, warn
from symrel.render.digits import decimal_box, number_text, shown_number
from symrel.render.documents.blocks import Block, Equations, Heading, Inline, Paragraph
from symrel.render.formulas.boxes import NEGATIVE, SPACE, Atom, Box, Script, row
from symrel.render.formulas.breaking import Abbreviations, Breaker, Display, aligned_together
from symrel.render.formulas.compose import Composer
from symrel.render.names import GREEK, piece
from symrel.render.notation import Notation

_WORD_OR_QUOTE = re.compile(r'("[^"]*")|(?<![\w\'’-])(\w+)(?![\w\'’-])')
_ENGLISH_WORDS = ("a", "A", "I")


class Page:
    """`line_width` is in points. Without one, as for a terminal, formulas stay whole."""

    def __init__(
        self,
        notation: Notation,
        formulas: Iterable[sp.Basic],
        line_width: float | None,
        *,
        brief: bool = False,
    ) -> None:
        self.blocks: list[Block] = []
        self.brief = brief
        self.is_terminal = line_width is None
        self.line_width = line_width or float("inf")
        self._abbreviations = Abbreviations(self.line_width)
        self.composer = Composer(notation, formulas, self._abbreviations)
        self.word = self.composer.word
        self._breaker = Breaker(self.line_width, self.composer.names)
        # A sentence may speak of P for all of P_1, P_2 and so on.
        self._letters = {name.partition("_")[0] for name in self.composer.names}
        self._explained: set[Any] = set()
        # The right sides that each left side has had since it was last defined afresh.
        self.stated: dict[Box, set[Box]] = {}
        # Those of the latest derivation.
        self.assumptions: tuple[str, ...] = ()

    def heading(self, text: str, level: int) -> None:
        self.blocks.append(Heading(self.prose(text), level))

    def paragraph(self, *content: str | Box, lead: str = "") -> None:
        parts = [x for part in content for x in (self.prose(part) if isinstance(part, str) else (part,))]
        self.blocks.append(Paragraph(tuple(parts), self.word(lead)))

    def prose(self, sentence: str) -> Inline:
        """A sentence, with the names of the document's symbols set as mathematics."""
        sentence = self.word(sentence)
        parts: list[str | Box] = []
        start = 0
        for found in _WORD_OR_QUOTE.finditer(sentence):
            if found[2] and self._is_symbol(found[2]):
                parts += [sentence[start : found.start()], self.composer.name(found[2], is_result=True)]
                start = found.end()
        return tuple(part for part in (*parts, sentence[start:]) if part != "")

    def _is_symbol(self, word: str) -> bool:
        if len(word) == 1 and word.isalpha():
            return word not in _ENGLISH_WORDS and word in self._letters
        return ("_" in word or word in GREEK) and word in self.composer.names

    def quantity(self, value: Any, unit: str, digits: int) -> Box:
        """A number with its unit, such as "1/h"."""
        comma = self.composer.notation.decimal_comma
        if self.is_terminal:
            return Atom("text", f"{number_text(value, digits, comma=comma)} {unit}".strip())
        number = shown_number(value, digits)
        box = decimal_box(number, comma=comma, smallest_plain=-3)
        return row(box, SPACE, _unit_box(unit)) if unit and number.is_finite() else box

    def fits_inline(self, formula: Box) -> bool:
        return self._breaker.fits_inline(formula)

    def inline(self, formula: Box) -> Box:
        """A formula for a table, or a name for it. `explain_names` must follow."""
        return self._breaker.inline(formula)

    def equations(self, formulas: Iterable[Box], *, numbered: bool = True) -> None:
        self._show([self._breaker.display(formula) for formula in formulas], numbered)
        self.explain_names()
        self.composer.tidy_up()

    def _show(self, displays: list[Display], numbered: bool) -> None:
        self.blocks.append(Equations(aligned_together(displays, self.line_width), numbered))

    def explain_names(self) -> None:
        """Define what was named or shortened to make the last formulas fit."""
        if definitions := self._breaker.definitions():
            listed, self._breaker.listed_entries = self._breaker.listed_entries, False
            self.paragraph("where the entries other than zero are" if listed else "where")
            self._show(definitions, numbered=False)
        for short, name in self._abbreviations.untold():
            self.blocks.append(Paragraph((f"“{short}” {self.word('stands for')} “{name}”.",)))

    def warn_of_unused_symbols(self) -> None:
        """One notation may serve many documents, so only a name that looks mistyped is worth a word."""
        chosen, names = self.composer.notation.symbols.keys(), self.composer.names
        for name in sorted(chosen - names - self._letters):
            if advice := suggestion(name, sorted(names - chosen)):
                warn(f'symbols names "{name}", which is not printed{advice}')

    def is_new(self, topic: Any) -> bool:
        """True only the first time that the document asks about a topic."""
        new = topic not in self._explained
        self._explained.add(topic)
        return new


def _unit_box(unit: str) -> Box:
    found = re.fullmatch(r"(1/)?([A-Za-z]+)(?:\^(\w+))?", unit)
    if not found or not (found[1] or found[3]):
        return Atom("text", unit)
    return Script(Atom("text", found[2]), None, row(*[NEGATIVE] * bool(found[1]), piece(found[3] or "1")))
