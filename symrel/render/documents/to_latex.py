"""Blocks as the body of a LaTeX document."""

from collections import Counter

from symrel.render.documents.blocks import Block, Equations, Heading, Paragraph, Picture, Tabular
from symrel.render.documents.latex_tables import in_place, tex_caption, tex_inline, tex_table
from symrel.render.escape import latex_text
from symrel.render.formulas.to_latex import display_rows, tex
from symrel.render.notation import Notation, translated

# TeX holds a whole alignment in memory, and reads it in quadratic time.
_ROWS_PER_ALIGNMENT = 120
_LINES_KEPT_TOGETHER = 6
_TALLEST_PICTURE = 480.0
_SECTIONS = {1: "section", 2: "subsection"}


class TexWriter:
    def __init__(self, notation: Notation, width: float, stem: str) -> None:
        # The plots that the body refers to, by file name.
        self.files: dict[str, bytes] = {}
        self._notation = notation
        self._width = width
        self._stem = stem
        self._labelled: Counter[str] = Counter()

    def body(self, blocks: list[Block]) -> str:
        pieces = []
        for before, block in zip([None, *blocks], blocks, strict=False):
            # An empty line before an equation, or before "where", would start a paragraph.
            goes_on = isinstance(block, Equations) or (isinstance(before, Equations) and _is_remark(block))
            pieces += ["\n" if goes_on else "\n\n", self._block(block)]
        return "".join(pieces[1:])

    def _block(self, block: Block) -> str:
        match block:
            case Heading(content, level):
                command = _SECTIONS.get(level, "subsubsection")
                return rf"\{command}*{{\raggedright {tex_inline(content)}}}"
            case Paragraph(content, lead):
                bold = rf"\textbf{{{latex_text(lead)}}} " * bool(lead)
                return (bold + tex_inline(content)).strip()
            case Equations():
                return self._displayed(block)
            case Tabular():
                label = self._label("table") if block.title else ""
                return tex_table(block, self._width, translated(self._notation, "continued"), label)
            case Picture():
                return self._picture(block)

    def _displayed(self, block: Equations) -> str:
        numbered = block.numbered and self._notation.numbered
        star = "" if numbered else "*"
        if len(block.displays) == 1 and len(block.displays[0].lines) == 1:
            formula = tex(block.displays[0].flush().lines[0]) + (self._label() if numbered else "")
            return f"\\begin{{equation{star}}}\n{formula}\n\\end{{equation{star}}}"
        rows = []
        for display in block.displays:
            *first, last = display_rows(display)
            end = r" \notag" * numbered + r" \\" + "*" * (len(first) < _LINES_KEPT_TOGETHER)
            rows += [*((each, end) for each in first), (last + (self._label() if numbered else ""), r" \\")]
        runs = [rows[i : i + _ROWS_PER_ALIGNMENT] for i in range(0, len(rows), _ROWS_PER_ALIGNMENT)]
        bodies = ("\n".join("{}" * x.startswith("[") + x + end for x, end in run) for run in runs)
        bodies = (body.removesuffix("*").removesuffix(r" \\") for body in bodies)
        return "\n".join(f"\\begin{{align{star}}}\n{body}\n\\end{{align{star}}}" for body in bodies)

    def _label(self, kind: str = "") -> str:
        if self._notation.labels is None:
            return ""
        self._labelled[kind] += 1
        return rf" \label{{{self._notation.labels}:{kind}{self._labelled[kind]}}}"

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
        caption = [tex_caption("figure", picture.caption) + self._label("figure")] if picture.caption else []
        return in_place([content, *caption])


def _is_remark(block: Block) -> bool:
    if not isinstance(block, Paragraph) or block.lead or not block.content:
        return False
    first = block.content[0]
    return isinstance(first, str) and (first[:1].islower() or first == "Here")
