"""The rows of a CSV file or of a workbook, each with its line number."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from symrel.bounds import current_limits
from symrel.errors import ParseError, TooLarge, suggestion
from symrel.formats.parts_list.cells import Stored, Uncomputed
from symrel.formats.text import MAX_FILE_BYTES

# The score from which a row is taken for the header.
COMPLETE_HEADER = 100

_DELIMITERS = ",;\t|"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAX_UNPACKED_BYTES = 4 * MAX_FILE_BYTES
_MAX_COLUMNS = 1000
LINES_BEFORE_THE_HEADER = 200
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank. `delimiter` is None for a workbook."""

    rows: list[Row]
    delimiter: str | None


HeaderScore = Callable[[Sequence[str]], int]


def is_workbook(data: bytes, name: str) -> bool:
    if data.startswith(_OLD_EXCEL):
        raise ParseError("this is an old .xls file, or has a password; save it as XLSX or CSV", place=name)
    return data.startswith(_ZIP)


def text_sheet(text: str, name: str, score: HeaderScore) -> Sheet:
    """`score` says how much a row looks like the header, which decides the delimiter."""
    start = text.split("\n", LINES_BEFORE_THE_HEADER)[:LINES_BEFORE_THE_HEADER]

    def best_score(delimiter: str) -> int:
        return max(score(line[:10_000].replace('"', "").split(delimiter)) for line in start)

    delimiter = max(_DELIMITERS, key=best_score)
    return Sheet(_within_limits(_text_rows(text, name, delimiter), name), delimiter)


def _within_limits(rows: Iterable[Row], name: str) -> list[Row]:
    most, kept = current_limits().parts, []
    for line, cells in rows:
        if any(cells[_MAX_COLUMNS:]):
            raise TooLarge(f"the row is past the limit of {_MAX_COLUMNS:,} columns", place=f"{name}:{line}")
        kept.append(Row(line, cells[:_MAX_COLUMNS]))
        if len(kept) > most + LINES_BEFORE_THE_HEADER:
            message = f"the list has more rows than the limit of {most:,}; raise it with limits(parts=...)"
            raise TooLarge(message, place=name)
    return kept


def column_letter(index: int) -> str:
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _trimmed(text: str) -> str:
    return " ".join(text.replace("\u200b", "").replace("\ufeff", "").split())


def _text_rows(text: str, name: str, delimiter: str) -> Iterator[Row]:
    padded = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    # Strictly, because a quote that never closes would swallow the rows below it.
    reader = csv.reader(io.StringIO(padded), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            if any(cells) and any(trimmed := [cell and _trimmed(cell) for cell in cells]):
                yield Row(line, trimmed)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ParseError(f"the quotes in this row do not pair up ({error})", place=f"{name}:{line}") from None


def workbook_sheet(data: bytes, name: str, score: HeaderScore, wanted: str | None) -> Sheet:
    """The sheet that is `wanted`, or else the one with a header."""
    from openpyxl.utils.exceptions import InvalidFileException

    faults = (
        InvalidFileException,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        LookupError,
        SyntaxError,
        TypeError,
        ValueError,
    )
    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            # openpyxl warns of styles and extensions that it would not write back.
            warnings.simplefilter("ignore", UserWarning)
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise TooLarge(
                    f"the workbook unpacks to more than {_MAX_UNPACKED_BYTES // 2**20} MB", place=name
                )
            sheet = _chosen_sheet(_sheets(data, results=False), name, score, wanted)
            rows = _within_limits(_rows(sheet), name)
            if any(isinstance(cell, Uncomputed) for row in rows for cell in row.cells):
                _put_results(rows, _sheets(data, results=True)[sheet.title])
            _fill_merged(rows, archive.read(sheet._worksheet_path))
    except ParseError:
        raise
    except faults as error:
        raise ParseError(
            f"this is not an XLSX workbook that can be read ({error}); save it as XLSX or CSV", place=name
        ) from None
    return Sheet([row for row in rows if any(row.cells)], None)


def _sheets(data: bytes, results: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
    sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # Some programs state a size that is too small.
    return sheets


def _chosen_sheet(sheets: dict[str, Any], name: str, score: HeaderScore, wanted: str | None) -> Any:
    if wanted is not None:
        if wanted not in sheets:
            advice = suggestion(wanted, sheets) or f"; the sheets are {', '.join(sheets)}"
            raise ParseError(f'there is no sheet "{wanted}"{advice}', place=name)
        return sheets[wanted]
    lists = [
        title
        for title, sheet in sheets.items()
        if any(score(row.cells) >= COMPLETE_HEADER for row in _rows(sheet, LINES_BEFORE_THE_HEADER))
    ]
    if len(lists) > 1:
        raise ParseError(
            f"the sheets {', '.join(lists)} each hold a parts list; name the sheet to read", place=name
        )
    return sheets[lists[0]] if lists else list(sheets.values())[0]


def _rows(sheet: Any, last_line: int | None = None) -> Iterator[Row]:
    for line, cells in enumerate(sheet.iter_rows(max_row=last_line), 1):
        texts = [_cell_text(cell) for cell in cells]
        if any(texts):
            yield Row(line, texts)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "f":
        return Uncomputed(getattr(value, "text", value))
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A spreadsheet shows 15 digits, and what lies beyond them is the noise of its arithmetic.
        digits = f"{value * 100:.15g}%" if "%" in (cell.number_format or "") else f"{value:.15g}"
        return Stored(digits)
    return _trimmed(value if isinstance(value, str) else f"{value} (a date)" if cell.is_date else str(value))


def _put_results(rows: list[Row], results: Any) -> None:
    by_line = {row.line: row.cells for row in rows}
    for line, cells in enumerate(results.iter_rows(), 1):
        for index, text in enumerate(by_line.get(line, ())):
            # A formula that gave empty text has the type of text, and one never computed that of a number.
            if isinstance(text, Uncomputed) and (
                cells[index].value is not None or cells[index].data_type != "n"
            ):
                by_line[line][index] = _cell_text(cells[index])


def _fill_merged(rows: list[Row], xml: bytes) -> None:
    """A cell that is merged downwards holds for each of its rows."""
    from openpyxl.utils import range_boundaries

    position = {row.line: index for index, row in enumerate(rows)}
    for area in _MERGED.findall(xml):
        left, top, _, bottom = (bound or 0 for bound in range_boundaries(area.decode()))
        if top not in position or left > len(rows[position[top]].cells):
            continue
        text = rows[position[top]].cells[left - 1]
        for row in rows[position[top] + 1 : position[top] + 1 + bottom - top]:
            if row.line <= bottom:
                row.cells.extend([""] * (left - len(row.cells)))
                row.cells[left - 1] = text
