"""The formats that derivations, tables and reports have in common."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import sympy as sp

from symrel.errors import ModelError, TooLarge
from symrel.files import write_whole
from symrel.render.documents.blocks import Block, Heading
from symrel.render.documents.page import Page
from symrel.render.notation import Notation, notation_from, points

# A column of LaTeX's article class in two columns is narrower than those of the usual journals.
_TWO_COLUMNS = 229.0
_ARTICLE = 345.0
_OWN_PAGE = 440.0
_SCREEN = 460.0
_EQUATION_NUMBER = 26.0
_SUFFIXES = (".tex", ".pdf", ".md", ".html", ".txt")


class Layout(NamedTuple):
    width: float
    columns: int
    standalone: bool


def _layout(standalone: bool, columns: int | None, width: float | str | None) -> Layout:
    if columns not in (None, 1, 2):
        raise ModelError(f"columns must be 1 or 2, not {columns!r}")
    if width is not None:
        return Layout(points(width), columns or 1, standalone)
    if columns == 2 or (columns is None and not standalone):
        return Layout(_TWO_COLUMNS, 2, standalone)
    return Layout(_OWN_PAGE if standalone else _ARTICLE, 1, standalone)


class Document:
    """Something that writes itself on a page.

    Every format takes `brief=True`, another `title` or `title=False`, a `notation`, and the fields of
    `Notation` as plain keywords.
    """

    def _formulas(self) -> list[sp.Basic]:
        """The formulas that `_write` will print. Raises `TooLarge` if that is more than can be printed."""
        raise NotImplementedError

    def _write(self, page: Page, level: int) -> None:
        """Add the content to a page, with its title as a heading of this level."""
        raise NotImplementedError

    def _blocks(self, choices: "_Choices", width: float | None, level: int) -> list[Block]:
        notation = replace(choices.notation, exp=True) if width is None else choices.notation
        page = Page(notation, self._formulas(), width, brief=choices.brief)
        self._write(page, level)
        if choices.title is True:
            return page.blocks
        has_own = bool(getattr(self, "title", None)) and isinstance(page.blocks[0], Heading)
        return [*[Heading((str(choices.title),), level)] * bool(choices.title), *page.blocks[has_own:]]

    def latex(
        self,
        standalone: bool = False,
        *,
        columns: int | None = None,
        width: float | str | None = None,
        **options: Any,
    ) -> str:
        """A fragment to `\\input`, or a whole document.

        Lines fit `columns` of LaTeX's article class, or a `width` in points or as "88mm". A fragment fits two
        columns unless told otherwise, and a whole document has one.
        """
        return self._latex("figure", standalone, columns=columns, width=width, **options)[0]

    def _latex(
        self,
        stem: str,
        standalone: bool,
        *,
        columns: int | None = None,
        width: float | str | None = None,
        **options: Any,
    ) -> tuple[str, dict[str, bytes]]:
        from symrel.render.documents.latex_files import fragment, whole_document
        from symrel.render.documents.to_latex import TexWriter

        layout = _layout(standalone, columns, width)
        choices = _choices(**options)
        room = layout.width - _EQUATION_NUMBER * choices.notation.numbered
        writer = TexWriter(choices.notation, layout.width, stem)
        body = writer.body(self._blocks(choices, room, 1 if standalone else 2))
        source = whole_document(body, layout.width, layout.columns) if standalone else fragment(body)
        return source, writer.files

    def pdf(self, **options: Any) -> bytes:
        """The whole document, compiled by pdflatex or, where a script needs it, by XeLaTeX."""
        from symrel.render.documents.latex_files import compile_pdf

        return compile_pdf(*self._latex("figure", True, **options))

    def markdown(self, *, width: float | str = _SCREEN, **options: Any) -> str:
        """Markdown with mathematics between dollar signs, as GitHub, Jupyter and Pandoc read it."""
        return self._markdown(None, width=width, **options)[0]

    def _markdown(
        self, stem: str | None, *, width: float | str = _SCREEN, **options: Any
    ) -> tuple[str, dict[str, bytes]]:
        from symrel.render.documents.to_markdown import markdown

        choices = _choices(**options)
        return markdown(self._blocks(choices, points(width), 2), stem)

    def html(self, standalone: bool = True, *, width: float | str = _SCREEN, **options: Any) -> str:
        """One HTML file with MathML, which needs no network and no script."""
        from symrel.render.documents.to_html import html_body, html_document

        choices = _choices(**options)
        blocks = self._blocks(choices, points(width), 1 if standalone else 3)
        return (
            html_document(blocks, choices.notation.numbered)
            if standalone
            else html_body(blocks, numbered=False)
        )

    def text(self, *, line_length: int = 100, **options: Any) -> str:
        """Plain text for a terminal."""
        from symrel.render.documents.to_text import terminal_text

        choices = _choices(**options)
        return terminal_text(self._blocks(choices, None, 1), line_length)

    def save(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write the format that the suffix names: .tex, .pdf, .md, .html or .txt.

        A .tex file is a whole document unless `standalone=False`. Pictures that a .tex or .md file cannot
        hold go into files beside it.
        """
        target = Path(path)
        suffix = target.suffix.lower()
        # TeX and Markdown each give a meaning to some signs in a file name.
        stem = "".join(x if x.isascii() and x.isalnum() else "-" for x in target.stem) + "-figure"
        content: str | bytes
        beside: dict[str, bytes] = {}
        if suffix == ".tex":
            content, beside = self._latex(stem, options.pop("standalone", True), **options)
        elif suffix == ".md":
            content, beside = self._markdown(stem, **options)
        elif suffix == ".pdf":
            content = self.pdf(**options)
        elif suffix in (".html", ".htm"):
            content = self.html(**options)
        elif suffix == ".txt":
            content = self.text(**options) + "\n"
        else:
            raise ModelError(f'cannot tell the format of "{target.name}"; end it in {", ".join(_SUFFIXES)}')
        for name, data in beside.items():
            write_whole(target.with_name(name), data)
        write_whole(target, content)

    def __str__(self) -> str:
        try:
            return self.text()
        except TooLarge as error:
            return str(error)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_markdown_(self) -> str | None:
        try:
            return self.markdown()
        except TooLarge:
            return None  # The notebook then shows the text, which says why.


class _Choices(NamedTuple):
    notation: Notation
    brief: bool
    title: str | bool


def _choices(
    *, notation: Notation | None = None, brief: bool = False, title: str | bool = True, **fields: Any
) -> _Choices:
    return _Choices(notation_from(notation, fields), brief, title)
