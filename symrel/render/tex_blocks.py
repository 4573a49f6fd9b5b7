"""Blocks as the body of a LaTeX document."""

from symrel.render.blocks import Block, Equations, Heading, Paragraph, Picture, Tabular
from symrel.render.escape import latex_text
from symrel.render.notation import Notation
from symrel.render.tex_math import display_rows, tex
from symrel.render.tex_tables import tex_inline, tex_table

# TeX holds a whole alignment in memory, and reads it in quadratic time.
_ROWS_PER_ALIGNMENT = 120
_TALLEST_PICTURE = 480.0
_SECTIONS = {1: "section", 2: "subsection"}


class TexWriter:
    def __init__(self, notation: Notation, width: float, stem: str) -> None:
        # The plots that the body refers to, by file name.
        self.files: dict[str, bytes] = {}
        self._notation = notation
        self._width = width
        self._stem = stem
        self._equations = 0

    def body(self, blocks: list[Block]) -> str:
        pieces = []
        for before, block in zip([None, *blocks], blocks, strict=False):
            # An empty line before an equation, or before "where", would start a paragraph.
            goes_on = isinstance(block, Equations) or (isinstance(before, Equations) and _is_remark(block))
            pieces += ["\n" if goes_on else "\n\n", self._block(block)]
        return "".join(pieces[1:])

    def _block(self, block: Block) -> str:
        match block:
            case Heading(text, level):
                command = _SECTIONS.get(level, "subsubsection")
                return rf"\{command}*{{\raggedright {latex_text(text, breakable=True)}}}"
            case Paragraph(content, lead):
                bold = rf"\textbf{{{latex_text(lead)}}} " * bool(lead)
                return (bold + tex_inline(content)).strip()
            case Equations():
                return self._displayed(block)
            case Tabular():
                return tex_table(block, self._width, self._notation.word("continued"))
            case Picture():
                return self._picture(block)

    def _displayed(self, block: Equations) -> str:
        numbered = block.numbered and self._notation.numbered
        star = "" if numbered else "*"
        if len(block.displays) == 1 and len(block.displays[0].lines) == 1:
            formula = tex(block.displays[0].flush().lines[0]) + self._label(numbered)
            return f"\\begin{{equation{star}}}\n{formula}\n\\end{{equation{star}}}"
        rows = []
        for display in block.displays:
            *first, last = display_rows(display)
            rows += [*(each + r" \notag" * numbered for each in first), last + self._label(numbered)]
        runs = [rows[i : i + _ROWS_PER_ALIGNMENT] for i in range(0, len(rows), _ROWS_PER_ALIGNMENT)]
        bodies = (" \\\\\n".join("{}" * each.startswith("[") + each for each in run) for run in runs)
        return "\n".join(f"\\begin{{align{star}}}\n{body}\n\\end{{align{star}}}" for body in bodies)

    def _label(self, numbered: bool) -> str:
        if not numbered or self._notation.labels is None:
            return ""
        self._equations += 1
        return rf" \label{{{self._notation.labels}:{self._equations}}}"

    def _picture(self, picture: Picture) -> str:
        scale = min(1.0, (self._width - 2) / picture.width, _TALLEST_PICTURE / picture.height)
        size = f"{picture.width * scale:.0f}pt"
        if picture.pdf is not None:
            name = f"{self._stem}{len(self.files) + 1}.pdf"
            self.files[name] = picture.pdf()
            content = rf"\includegraphics[width={size}]{{{name}}}"
        else:
            content = picture.tikz().strip() if picture.tikz else ""
            content = f"\\resizebox{{{size}}}{{!}}{{%\n{content}}}" if scale < 1 else content
        caption = f"\\\\*[1ex]\n\\relax {latex_text(picture.caption, breakable=True)}" * bool(picture.caption)
        return f"\\begin{{center}}\n{content}{caption}\n\\end{{center}}"


def _is_remark(block: Block) -> bool:
    if not isinstance(block, Paragraph) or block.lead or not block.content:
        return False
    first = block.content[0]
    return isinstance(first, str) and (first[:1].islower() or first == "Here")
