"""The formats that derivations, tables and reports have in common."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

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
_LINE_LENGTH = 100
# The options that only some formats take.
_LAYOUT_OPTIONS = {
    ".tex": ("standalone", "columns", "width"),
    ".pdf": ("columns", "width"),
    ".md": ("width",),
    ".html": ("width",),
    ".txt": ("line_length",),
}

Width = float | str | None
# A file's content, and the pictures that it refers to, by file name.
Output = tuple[str, dict[str, bytes]]


class _Choices(NamedTuple):
    notation: Notation
    brief: bool
    title: str | bool


class Document:
    """Something that writes itself on a page.

    Every format takes `brief=True`, another `title` or `title=False`, a `notation`, and the fields of
    `Notation` as plain keywords. A `width` is in points, or a length such as "88mm".
    """

    _SUFFIXES: ClassVar[tuple[str, ...]] = tuple(_LAYOUT_OPTIONS)

    def _formulas(self) -> list[sp.Basic]:
        """The formulas that `_write` will print. Raises `TooLarge` if that is more than can be printed."""
        raise NotImplementedError

    def _write(self, page: Page, level: int) -> None:
        """Add the content to a page, with its title as a heading of this level."""
        raise NotImplementedError

    def _blocks(self, choices: _Choices, width: float | None, level: int) -> list[Block]:
        notation = replace(choices.notation, exp=True) if width is None else choices.notation
        page = Page(notation, self._formulas(), width, brief=choices.brief)
        self._write(page, level)
        page.warn_of_unused_symbols()
        if choices.title is True:
            return page.blocks
        has_own = bool(getattr(self, "title", None)) and isinstance(page.blocks[0], Heading)
        return [*[Heading((str(choices.title),), level)] * bool(choices.title), *page.blocks[has_own:]]

    def latex(
        self, standalone: bool = False, *, columns: int | None = None, width: Width = None, **options: Any
    ) -> str:
        """A fragment to `\\input`, or a whole document.

        Lines fit `columns` of LaTeX's article class, or a `width`. A fragment fits two columns unless told
        otherwise, and a whole document has one.
        """
        return self._latex("figure", _choices(".tex", options), standalone, columns, width)[0]

    def _latex(
        self,
        stem: str,
        choices: _Choices,
        standalone: bool = True,
        columns: int | None = None,
        width: Width = None,
    ) -> Output:
        from symrel.render.documents.latex_files import fragment, whole_document
        from symrel.render.documents.to_latex import TexWriter

        if standalone not in (True, False):
            raise ModelError(f"standalone must be True or False, not {standalone!r}; save() writes a file")
        line_width = _line_width(standalone, columns, width)
        room = line_width - _EQUATION_NUMBER * choices.notation.numbered
        writer = TexWriter(choices.notation, line_width, stem)
        body = writer.body(self._blocks(choices, room, 1 if standalone else 2))
        return whole_document(body, line_width, columns or 1) if standalone else fragment(body), writer.files

    def pdf(self, *, columns: int | None = None, width: Width = None, **options: Any) -> bytes:
        """The whole document, compiled by pdflatex or, where a script needs it, by XeLaTeX."""
        from symrel.render.documents.latex_files import compile_pdf

        return compile_pdf(*self._latex("figure", _choices(".pdf", options), True, columns, width))

    def markdown(self, *, width: Width = None, **options: Any) -> str:
        """Markdown with mathematics between dollar signs, as GitHub, Jupyter and Pandoc read it."""
        return self._markdown(None, _choices(".md", options), width)[0]

    def _markdown(self, stem: str | None, choices: _Choices, width: Width = None) -> Output:
        from symrel.render.documents.to_markdown import markdown

        return markdown(self._blocks(choices, _screen_width(width), 2), stem)

    def html(self, *, width: Width = None, **options: Any) -> str:
        """One HTML file with MathML, which needs no network and no script."""
        from symrel.render.documents.to_html import html_document

        choices = _choices(".html", options)
        return html_document(self._blocks(choices, _screen_width(width), 1), choices.notation.numbered)

    def _html_in_notebook(self) -> str:
        from symrel.render.documents.to_html import html_body

        return html_body(self._blocks(_choices(".html", {}), _SCREEN, 3), numbered=False)

    def text(self, *, line_length: int = _LINE_LENGTH, **options: Any) -> str:
        """Plain text for a terminal."""
        from symrel.render.documents.to_text import terminal_text

        if not isinstance(line_length, int) or line_length < 20:
            raise ModelError(f"line_length must be a whole number of at least 20, not {line_length!r}")
        return terminal_text(self._blocks(_choices(".txt", options), None, 1), line_length)

    def save(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write the format that the suffix names: .tex, .pdf, .md, .html or .txt, with that format's options.

        A .tex file is a whole document unless `standalone=False`. Pictures that a .tex or .md file cannot
        hold go into files beside it.
        """
        target = Path(path)
        suffix = suffix_among(target, self._SUFFIXES)
        # TeX and Markdown each give a meaning to some signs in a file name.
        stem = "".join(x if x.isascii() and x.isalnum() else "-" for x in target.stem) + "-figure"
        content: str | bytes
        beside: dict[str, bytes] = {}
        if suffix in (".tex", ".md"):
            layout = {name: options.pop(name) for name in _LAYOUT_OPTIONS[suffix] if name in options}
            write = self._latex if suffix == ".tex" else self._markdown
            content, beside = write(stem, _choices(suffix, options), **layout)
        elif suffix == ".txt":
            content = self.text(**options) + "\n"
        else:
            content = self.pdf(**options) if suffix == ".pdf" else self.html(**options)
        write_whole(target, content)
        for name, data in beside.items():
            write_whole(target.with_name(name), data)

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


def suffix_among(path: str | os.PathLike[str], known: Sequence[str]) -> str:
    """The suffix that says in which format a file is to be written."""
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        listed = f"{', '.join(known[:-1])} or {known[-1]}"
        raise ModelError(f'cannot tell the format of "{Path(path).name}"; end it in {listed}')
    return suffix


def _choices(suffix: str, options: Mapping[str, Any]) -> _Choices:
    for name in options:
        if takers := [other for other, names in _LAYOUT_OPTIONS.items() if name in names]:
            raise ModelError(f"{name} applies to {', '.join(takers)}, and not to {suffix}")
    fields = dict(options)
    notation, brief, title = (
        fields.pop("notation", None),
        fields.pop("brief", False),
        fields.pop("title", None),
    )
    others = (*_LAYOUT_OPTIONS[suffix], "brief", "title")
    return _Choices(notation_from(notation, fields, others), brief, True if title is None else title)


def _line_width(standalone: bool, columns: int | None, width: Width) -> float:
    if columns not in (None, 1, 2):
        raise ModelError(f"columns must be 1 or 2, not {columns!r}")
    if width is not None:
        return points(width)
    if columns == 2 or (columns is None and not standalone):
        return _TWO_COLUMNS
    return _OWN_PAGE if standalone else _ARTICLE


def _screen_width(width: Width) -> float:
    return _SCREEN if width is None else points(width)
