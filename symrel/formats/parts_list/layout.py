"""Where a sheet's header is, what its columns mean, and which rows hold parts."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from symrel.errors import ParseError, SymrelError
from symrel.formats.parts_list.cells import Cells
from symrel.formats.parts_list.sheets import COMPLETE_HEADER, LINES_BEFORE_THE_HEADER, Row, Sheet
from symrel.formats.parts_list.vocabulary import Column, Vocabulary
from symrel.prediction.family import BASE

_EMPTY = {"", "-", "–", "—", "--", "n/a", "na"}
_TOTAL = re.compile(r"\b((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|итого|всего)\b:?", re.IGNORECASE)
# A spreadsheet's own errors, such as #REF! and #N/A, are no comments.
_COMMENT = re.compile(r"#(?![^\s]+[!?]$|N/A|Н/Д|#+$)")
STATED = ("rate", "mttf")
_NEEDS_A_FAMILY = (
    'this header needs a column "Family", with entries such as resistor or film capacitor, '
    'or "Rate (FIT)" for parts whose rate is known'
)


class Layout:
    """`rows` are those that hold parts, and `notes` says what became of the others."""

    def __init__(self, name: str, sheet: Sheet, vocabulary: Vocabulary, decimal: str | None) -> None:
        self.name, self._vocabulary = name, vocabulary
        position = self._header_position(name, sheet.rows)
        self.header, self.rows = sheet.rows[position], sheet.rows[position + 1 :]
        self.place = f"{name}:{self.header.line}"
        try:
            self.columns, unused = vocabulary.columns(self.header.cells)
        except ParseError as error:
            error.place = self.place
            raise
        self.descriptions = self._descriptions()
        self._pass_over_row_numbers(unused)
        self._find_the_families()
        unused = [column for column in unused if column not in self.descriptions]
        self.notes = [f"Columns not used: {', '.join(c.header for c in unused)}."] if unused else []
        self.warnings = [
            f"{self.place}: {column.label} is not used; if it holds the {meant.replace('_', ' ')}, name it so"
            for column in unused
            if (meant := vocabulary.resembled(column.header, self.columns))
        ]
        self._take_row_of_units()
        self.width = self._usual_width(sheet.delimiter)
        self.rows = [row for row in self.rows if self._is_part(row)]
        numeric = [key for key in self.columns if key not in ("designators", "family")]
        self.numbers = Cells(
            (self.cell(row, key) for row in self.rows for key in numeric), sheet.delimiter, decimal
        )

    @contextmanager
    def in_column(self, key: str | None) -> Iterator[None]:
        """Name this column in an error."""
        try:
            yield
        except SymrelError as error:
            if key in self.columns:
                error.message = f"{self.columns[key].label}: {error.message}"
            raise

    def cell(self, row: Row, key: str) -> str:
        return self.text(row, self.columns[key]) if key in self.columns else ""

    @staticmethod
    def text(row: Row, column: Column) -> str:
        text = row.cells[column.index] if column.index < len(row.cells) else ""
        return "" if text.casefold() in _EMPTY else text

    def stated(self, row: Row) -> list[str]:
        """The columns in which the row states its rate outright."""
        return [key for key in STATED if self.cell(row, key)]

    def may_be_a_total(self, row: Row) -> bool:
        """A rate beside no name, or beside one such as "Board total" or "MTBF", may sum up other rows."""
        filled = list(filter(None, row.cells))
        if not self.stated(row) or len(self.rows) == 1:
            return False
        if "designators" in self.columns and not self.cell(row, "designators"):
            return all(cell[0].isdigit() for cell in filled) or _TOTAL.search(filled[0]) is not None
        meaning = self._vocabulary.meaning(filled[0])
        is_measure = meaning is not None and meaning[0] in STATED
        return is_measure or _TOTAL.search(filled[0]) is not None

    def _header_position(self, name: str, rows: list[Row]) -> int:
        if not rows:
            raise ParseError("the file is empty", place=name)
        scores: list[int] = []
        for row in rows[:LINES_BEFORE_THE_HEADER]:
            # Below a header, the parts begin. A title block such as "Name: | Filter | Type: | A" has none.
            if scores and max(scores) >= COMPLETE_HEADER and self._may_be_a_part(row):
                break
            scores.append(self._vocabulary.score(row.cells))
            if scores[-1] > COMPLETE_HEADER + 2:
                break
        best = scores.index(max(scores))
        if scores[best] >= COMPLETE_HEADER:
            return best
        if scores[best] > 1:
            raise ParseError(_NEEDS_A_FAMILY, place=f"{name}:{rows[best].line}")
        raise ParseError(
            'there is no header such as "Designator, Family, Qty, Value, Load, Temperature", '
            "with commas, semicolons or tabs between its columns, in the first "
            f"{LINES_BEFORE_THE_HEADER} rows",
            place=name,
        )

    def _may_be_a_part(self, row: Row) -> bool:
        has_digits = any(re.search(r"\d", cell) for cell in row.cells)
        return self._vocabulary.score(row.cells) < COMPLETE_HEADER and (
            has_digits or any(map(self._vocabulary.family, row.cells))
        )

    def _descriptions(self) -> list[Column]:
        """The columns besides that of the family which say, in most rows, what kind of part it is."""
        own = self.columns.get("family")
        found = []
        for index, header in enumerate(self.header.cells):
            column = Column(index, header, "")
            if self._vocabulary.may_describe(header) and not (own and own.index == index):
                texts = [
                    text
                    for row in self.rows[:LINES_BEFORE_THE_HEADER]
                    if (text := self.text(row, column)) and not self.stated(row)
                ]
                if texts and 2 * sum(map(self._vocabulary.names_a_kind, texts)) >= len(texts):
                    found.append(column)
        return found

    def _pass_over_row_numbers(self, unused: list[Column]) -> None:
        """A column "Pos" holds designators in one list, and only numbers the rows in another."""
        names = self.columns.get("designators")
        if names is None or names.header.casefold().strip(".") != "pos":
            return
        if any(re.search(r"[^\W\d]", self.text(row, names)) for row in self.rows):
            return
        for position, column in enumerate(unused):
            meaning = self._vocabulary.meaning(column.header)
            if meaning and meaning[0] == "designators":
                self.columns["designators"], unused[position] = column, names
                return

    def _find_the_families(self) -> None:
        """A column "Part" holds designators in one list, and families in another."""
        names = self.columns.get("designators")
        if names and any(column.index == names.index for column in self.descriptions):
            known = [
                x for x in self.rows if self._vocabulary.family(self.cell(x, "family")) or self.stated(x)
            ]
            if 2 * len(known) <= len(self.rows):
                del self.columns["designators"]
        if "family" not in self.columns and self.descriptions:
            self.columns["family"] = self.descriptions[0]
        if not self.columns.keys() & {"family", *STATED}:
            raise ParseError(_NEEDS_A_FAMILY, place=self.place)

    def _take_row_of_units(self) -> None:
        """A row below the header that describes no part, and holds units such as "°C" or "(FIT)"."""
        if not self.rows:
            return
        if any(self.cell(self.rows[0], key)[:1] not in ("", "(", "[") for key in ("designators", "family")):
            return
        units = {key: self.cell(self.rows[0], key).strip("()[]") for key in self.columns}
        if not any(units[key] for key in units if key not in ("designators", "family")) or any(
            re.search(r"\d", unit)
            and not (key in (BASE, "rate") and re.match(r"\W?1(e|0\s?[-^⁻*]|/)", unit, re.IGNORECASE))
            for key, unit in units.items()
        ):
            return
        for key, column in self.columns.items():
            self.columns[key] = replace(column, unit=column.unit or units[key])
        self.notes.append(f"Line {self.rows.pop(0).line} is taken to hold the columns' units.")

    def _usual_width(self, delimiter: str | None) -> int | None:
        """Between commas, a row wider than the others has been split at a decimal comma or inside a list."""
        if delimiter is None:
            return None
        narrowest = min((len(row.cells) for row in self.rows), default=0)
        header = len(self.header.cells)
        return max(header, narrowest if not any(any(row.cells[header:]) for row in self.rows) else 0)

    def _is_part(self, row: Row) -> bool:
        if all(re.fullmatch("[-–—=_]*", cell) for cell in row.cells):
            return False
        filled = list(filter(None, row.cells))
        named = self._vocabulary.family(self.cell(row, "family")) is not None
        if filled == list(filter(None, self.header.cells)):
            what = "repeats the header"
        elif filled[0].startswith("# ") or (_COMMENT.match(filled[0]) and not named and not self.stated(row)):
            what = "is a comment"
        elif _TOTAL.fullmatch(filled[0]) and not named:
            what = "is a total"
        elif len(filled) == 1 and not named and self._vocabulary.is_heading(filled[0]):
            what = "is a heading"
        else:
            return True
        self.notes.append(f"Line {row.line} {what}, and is not counted.")
        return False
