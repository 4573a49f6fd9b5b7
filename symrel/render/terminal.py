"""Blocks as plain text."""

import re
import textwrap

from symrel.render.blocks import Block, Equations, Heading, Inline, Paragraph, Tabular
from symrel.render.boxes import Box, Grid, items_of, row
from symrel.render.escape import printable
from symrel.render.text import columns_taken, plain

_INDENT = "    "
_BEFORE_OPERATOR = re.compile(r"(?= [-+] )|(?<=[)\]])(?= [(\[])")


def terminal_text(blocks: list[Block], line_length: int) -> str:
    pieces: list[str] = []
    for before, block in zip([None, *blocks], blocks, strict=False):
        if lines := _lines(block, line_length):
            follows = not pieces or (isinstance(block, Equations) and isinstance(before, Paragraph))
            pieces += lines if follows else ["", *lines]
    return "\n".join(pieces)


def _lines(block: Block, line_length: int) -> list[str]:
    match block:
        case Heading(title, level):
            title = printable(title)
            return [title, ("=" if level == 1 else "-") * min(columns_taken(title), line_length)]
        case Paragraph(content, lead):
            return _wrapped(f"{lead} {_inline(content)}".strip(), line_length)
        case Equations(displays):
            return [x for display in displays for x in _equation(display.flush().lines[0], line_length)]
        case Tabular(title, header, rows, numeric):
            cells = [[_inline(cell) for cell in each] for each in (header, *rows)]
            head, *body = _columns(cells, numeric)
            rule = "-" * max(map(columns_taken, (head, *body)))
            return [printable(title)] * bool(title) + [head, rule, *body]
    return []


def _inline(content: Inline) -> str:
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
    lines = [_INDENT]
    for piece in _BEFORE_OPERATOR.split(plain(formula)):
        if len(lines[-1]) + len(piece) > line_length and len(lines[-1]) > len(_INDENT):
            lines.append(2 * _INDENT + ("×" if piece[1] in "([" else "") + piece[piece[1] not in "([" :])
        else:
            lines[-1] += piece
    return lines
