"""A table that shows itself in a terminal, a notebook, a spreadsheet or a paper."""

import csv
import io
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from decimal import Decimal
from typing import Any

import sympy as sp

from symrel.errors import ModelError, suggestion
from symrel.files import write_whole
from symrel.render.digits import DIGITS, all_digits, integer_digits
from symrel.render.documents.blocks import Inline, Paragraph, Tabular
from symrel.render.documents.document import Document, suffix_among
from symrel.render.documents.page import Page
from symrel.render.expressions import text
from symrel.render.formulas.boxes import ABOUT, row
from symrel.render.formulas.results import as_formula, first_sets, formulas_in
from symrel.render.formulas.to_text import plain
from symrel.render.names import natural_key

_NOTEBOOK_ROWS = 200
_LONGEST_ORIGIN = 50
# A spreadsheet would run text that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Table(Document):
    """Rows under column headings. A cell is text, a number, a SymPy expression, a set of names, or None.

    Numbers are shown to `digits`, and are written to CSV in full. `note` stands below the table.
    """

    _SUFFIXES = (*Document._SUFFIXES, ".csv")

    def __init__(
        self,
        columns: Sequence[Any],
        rows: Iterable[Sequence[Any]],
        title: str | None = None,
        *,
        digits: int = DIGITS,
        note: str | None = None,
    ) -> None:
        self.columns = _cells(columns, "columns")
        self.rows = tuple(_cells(cells, "each row") for cells in _cells(rows, "rows"))
        self.title = title
        self.digits = digits
        self.note = note
        if not self.columns:
            raise ModelError("a table needs at least one column")
        if not isinstance(digits, int) or digits < 1:
            raise ModelError(f"digits must be a whole number of at least 1, not {digits!r}")
        for number, cells in enumerate(self.rows, 1):
            if len(cells) != len(self.columns):
                raise ModelError(f"row {number} has {len(cells)} cells for {len(self.columns)} columns")

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return iter(self.rows)

    def __repr__(self) -> str:
        return str(self._head())

    def column(self, heading: Any) -> list[Any]:
        """The cells under a heading."""
        headings = [str(each) for each in self.columns]
        if str(heading) not in headings:
            advice = suggestion(str(heading), headings) or f"; the columns are {', '.join(headings)}"
            raise ModelError(f'there is no column "{heading}"{advice}')
        position = headings.index(str(heading))
        return [cells[position] for cells in self.rows]

    def csv(self) -> str:
        stream = io.StringIO()
        csv.writer(stream, lineterminator="\n").writerows(
            map(_csv_cell, x) for x in (self.columns, *self.rows)
        )
        return stream.getvalue()

    def save(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write .csv, or any format of a derivation."""
        if suffix_among(path, self._SUFFIXES) != ".csv":
            super().save(path, **options)
        elif options:
            raise ModelError(f"{next(iter(options))} does not apply to .csv")
        else:
            write_whole(path, self.csv())

    def _head(self) -> "Table":
        if len(self) <= _NOTEBOOK_ROWS:
            return self
        note = f"The first {_NOTEBOOK_ROWS} of {len(self):,} rows."
        return Table(self.columns, self.rows[:_NOTEBOOK_ROWS], self.title, digits=self.digits, note=note)

    def _repr_html_(self) -> str:
        return self._head()._html_in_notebook()

    def _repr_markdown_(self) -> str:
        return self._head().markdown()

    def _formulas(self) -> list[sp.Basic]:
        return formulas_in([x for cells in (self.columns, *self.rows) for x in cells if _is_formula(x)])

    def _write(self, page: Page, level: int) -> None:
        header = tuple(self._cell(page, page.word(x) if isinstance(x, str) else x) for x in self.columns)
        rows = tuple(tuple(self._cell(page, x) for x in cells) for cells in self.rows)
        numeric = tuple(
            any(_is_number(cells[i]) for cells in self.rows)
            and all(_is_number(cells[i]) or _is_blank(cells[i]) for cells in self.rows)
            for i in range(len(self.columns))
        )
        page.blocks.append(Tabular(page.word(self.title or ""), header, rows, numeric))
        page.explain_names()
        if self.note:
            page.blocks.append(Paragraph((page.word(self.note),)))

    def _cell(self, page: Page, cell: Any) -> Inline:
        if _is_formula(cell):
            return (page.inline(page.composer.box(as_formula(cell))),)
        if not _is_number(cell):
            return (_text_of(cell),)
        number = page.quantity(cell, "", self.digits)
        if isinstance(cell, sp.Basic) and not cell.is_Number:
            with_origin = row(page.composer.script(cell), ABOUT, number)
            if page.fits_inline(with_origin) and len(plain(with_origin)) < _LONGEST_ORIGIN:
                return (with_origin,)
        return (page.inline(number),)


def sets_table(family: Any, title: str, *, counts: bool = True) -> Table:
    """The first of a collection of cut sets or path sets, with the `counts` of each order."""
    total = family.count()
    if not all(isinstance(x, numbers.Integral) for x in (total, *family.by_order())):
        note = "The sets can be listed once every count in the model is a number."
        return Table(("Order", "Number of sets"), family.by_order().items(), title, note=note)
    sets, total = first_sets(family), int(total)
    notes = [f"The first {len(sets)} of {total:,} sets."] * (total > len(sets))
    if counts or not total:
        orders = [f"{count:,} of order {order}" for order, count in sorted(family.by_order().items())]
        notes.append(f"In all: {', '.join(orders) or 'none'}.")
    rows = [(len(members), ", ".join(members) or "(the empty set)") for members in sets]
    return Table(("Order", "Parts"), rows, title, note=" ".join(notes))


def _cells(given: Any, what: str) -> tuple[Any, ...]:
    # Text would fall apart into letters, and a mapping would lose its values.
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ModelError(f"{what} of a table must be a list, not a {type(given).__name__}")
    return tuple(given)


def _is_number(cell: Any) -> bool:
    if isinstance(cell, sp.Basic):
        return isinstance(cell, sp.Expr) and bool(cell.is_Number or (cell.is_number and cell.is_real))
    return not isinstance(cell, bool) and (isinstance(cell, numbers.Real | Decimal) or hasattr(cell, "_mpf_"))


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and cell in ("", "-"))


def _is_formula(cell: Any) -> bool:
    return isinstance(cell, sp.Basic | sp.MatrixBase) and not _is_number(cell)


def _text_of(cell: Any) -> str:
    if isinstance(cell, Set):
        return ", ".join(sorted(map(str, cell), key=natural_key))
    return "" if cell is None else str(cell)


def _csv_cell(cell: Any) -> str:
    if isinstance(cell, numbers.Integral) and not isinstance(cell, bool):
        return integer_digits(int(cell))
    if _is_number(cell):
        if (
            isinstance(cell, sp.Basic)
            and cell.is_finite
            and cell != 0
            and abs(float(cell)) in (0, float("inf"))
        ):
            cell = cell.evalf(17)  # It is past the range of a float.
        is_long = isinstance(cell, Decimal) or hasattr(cell, "_mpf_")
        return f"{all_digits(cell):g}" if is_long and abs(cell) < float("inf") else repr(float(cell))
    if isinstance(cell, sp.Symbol):
        cell = cell.name
    shown = text(cell) if _is_formula(cell) else _text_of(cell)
    return f"'{shown}" if shown.startswith(_FORMULA_STARTS) else shown
