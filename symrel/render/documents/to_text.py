"""Blocks as plain text."""

import re
import textwrap

from symrel.render.documents.blocks import Block, Equations, Heading, Inline, Paragraph, Tabular
from symrel.render.escape import printable
from symrel.render.formulas.boxes import Box, Grid, items_of, row
from symrel.render.formulas.to_text import columns_taken, plain

_INDENT = "    "
_BREAKS_AND_BRACKETS = re.compile(r"[()\[\]{}]| (?=[-+] )|(?<=,) |(?<=[)\]²³]) (?=[(\[]|exp\()")


def terminal_text(blocks: list[Block], line_length: int) -> str:
    pieces: list[str] = []
    for before, block in zip([None, *blocks], blocks, strict=False):
        if lines := _lines(block, line_length):
            follows = not pieces or (isinstance(block, Equations) and isinstance(before, Paragraph))
            pieces += lines if follows else ["", *lines]
    return "\n".join(pieces)


def _lines(block: Block, line_length: int) -> list[str]:
    match block:
        case Heading(content, level):
            title = plain_inline(content)
            return [title, ("=" if level == 1 else "-") * min(columns_taken(title), line_length)]
        case Paragraph(content, lead):
            return _wrapped(f"{lead} {plain_inline(content)}".strip(), line_length)
        case Equations(displays):
            return [x for display in displays for x in _equation(display.flush().lines[0], line_length)]
        case Tabular(title, header, rows, numeric):
            cells = [[plain_inline(cell) for cell in each] for each in (header, *rows)]
            head, *body = _columns(cells, numeric)
            rule = "-" * max(map(columns_taken, (head, *body)))
            return [printable(title)] * bool(title) + [head, rule, *body]
    return []


def plain_inline(content: Inline) -> str:
    return "".join(printable(part) if isinstance(part, str) else plain(part) for part in content)


def _wrapped(sentence: str, line_length: int) -> list[str]:
    return textwrap.wrap(sentence, line_length, break_long_words=False, break_on_hyphens=False)


def _columns(rows: list[list[str]], flush_right: tuple[bool, ...]) -> list[str]:
    widths = [max(map(columns_taken, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, size: int, right: bool) -> str:
        gap = " " * (size - columns_taken(cell))
        return gap + cell if right else cell + gap

    return ["  ".join(map(padded, cells, widths, flush_right)).rstrip() for cells in rows]


def _equation(formula: Box, line_length: int) -> list[str]:
    *left, last = items_of(formula)
    if isinstance(last, Grid) and not last.cases and last.rows:
        cells = [[plain(cell) for cell in each] for each in last.rows]
        matrix = [f"{_INDENT}[ {line} ]" for line in _columns(cells, (True,) * len(cells[0]))]
        return [_INDENT + plain(row(*left)).rstrip()] * bool(left) + matrix
    return _broken(plain(formula), line_length)


def _broken(formula: str, line_length: int) -> list[str]:
    """Lines that end at the outermost place in their later part: before a term, a factor or an argument."""
    lines: list[str] = []
    places: list[tuple[float, int]] = []
    start = depth = 0
    indent = _INDENT
    for found in _BREAKS_AND_BRACKETS.finditer(formula + " + "):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if not found[0].isspace():
            continue
        room = line_length - len(indent)
        while places and found.start() - start > room:
            late = [place for place in places if place[1] - start >= room / 3] or places
            _, end = min(late, key=lambda place: (place[0], -place[1]))
            lines.append(indent + formula[start:end])
            indent = 2 * _INDENT + ("" if formula[end + 1] in "+-" or formula[end - 1] == "," else "× ")
            start, places = end + 1, [place for place in places if place[1] > end]
        places.append((depth + 0.5 * (formula[found.end() : found.end() + 1] not in "+-"), found.start()))
    return [*lines, indent + formula[start:]]
