"""Blocks as Markdown."""

import re

from symrel.render.documents.blocks import Block, Equations, Heading, Inline, Paragraph, Picture, Tabular
from symrel.render.documents.to_html import data_address
from symrel.render.escape import printable
from symrel.render.formulas.to_latex import aligned, tex

_SPECIAL = re.compile(r"[\\`*\[\]|~#]|(?<![^\W_])_|_(?![^\W_])")
# Jupyter looks for dollar signs before it reads escapes.
_ENTITIES = str.maketrans({"<": "&lt;", "$": "<span>$</span>"})
_STARTS_A_BLOCK = re.compile(r"^(\d*)([-+>=]|(?<=\d)[.)])(?=\s|$|[->=])")


def markdown(blocks: list[Block], stem: str | None) -> tuple[str, dict[str, bytes]]:
    """The text, and the pictures that it refers to by `stem`. With no stem they are inside the text."""
    files: dict[str, bytes] = {}
    pieces = []
    for block in blocks:
        if not isinstance(block, Picture):
            pieces.append(_block(block))
            continue
        address = data_address(block.svg()) if stem is None else f"{stem}{len(files) + 1}.svg"
        if stem is not None:
            files[address] = block.svg().encode("utf-8")
        pieces.append(f"![{markdown_text(block.caption)}]({address})")
    return "\n\n".join(pieces) + "\n", files


def markdown_text(text: str) -> str:
    escaped = _SPECIAL.sub(r"\\\g<0>", printable(text))
    return re.sub(r"&(?=#?\w+;|\\#)", "&amp;", escaped).translate(_ENTITIES)


def _inline(content: Inline, *, starts_line: bool = True) -> str:
    parts = (markdown_text(x) if isinstance(x, str) else f"${tex(x, web=True)}$" for x in content)
    line = "".join(parts).strip()
    return _STARTS_A_BLOCK.sub(r"\1\\\2", line) if starts_line else line


def _block(block: Heading | Paragraph | Equations | Tabular) -> str:
    match block:
        case Heading(content, level):
            return f"{'#' * level} {_inline(content, starts_line=False)}"
        case Paragraph(content, lead):
            return (f"**{markdown_text(lead)}** " * bool(lead) + _inline(content)).strip()
        case Equations(displays):
            return f"$$\n{aligned(displays, web=True)}\n$$"
        case Tabular(title, header, rows, numeric):
            lines = [[_cell(cell) for cell in cells] for cells in (header, *rows)]
            lines.insert(1, ["---:" if right else "---" for right in numeric])
            table = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
            return f"**{markdown_text(title)}**\n\n{table}" if title else table


def _cell(content: Inline) -> str:
    return re.sub(r"(?<!\\)\|", r"\\vert ", _inline(content))
