"""What may be added to a report besides its measures."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symrel.errors import ModelError, TooLarge
from symrel.model.node import Node
from symrel.model.states import state_name
from symrel.render.documents.blocks import Paragraph, Picture
from symrel.render.documents.document import Document
from symrel.render.documents.page import Page
from symrel.render.formulas.results import as_formula, formulas_in, is_set_family, value_box
from symrel.render.notation import NARROWEST, WIDEST
from symrel.render.table import Table, sets_table
from symrel.render.typeset import Typeset

_POINTS_PER_INCH = 72.27
# A picture needs no room for an equation number, and reads better a little smaller than folded.
_PICTURE_SHARE = 1.25


@dataclass(frozen=True, repr=False)
class _Attachment(Document):
    write: Callable[[Page, int], None]
    formulas: Callable[[], list[sp.Basic]] = list
    heading: str | None = None

    def _formulas(self) -> list[sp.Basic]:
        return self.formulas()

    def _write(self, page: Page, level: int) -> None:
        if self.heading:
            page.heading(self.heading, level)
        self.write(page, level + bool(self.heading))


@dataclass(frozen=True, repr=False)
class ModelDiagram(Document):
    """A picture of the model, drawn for the width of the page."""

    system: Node
    caption: str | None = None

    def _formulas(self) -> list[sp.Basic]:
        return []

    def _write(self, page: Page, level: int) -> None:
        if page.is_terminal or (self.system.kind == "part" and self.caption is None):
            return
        from symrel.reports.drawing import draw

        try:
            width = min(max(_PICTURE_SHARE * page.line_width, NARROWEST), WIDEST)
            drawing = draw(self.system, width=width, notation=page.composer.notation)
        except TooLarge:
            page.paragraph("The model is too large to draw.")
        else:
            page.blocks.append(_drawn(drawing, self.caption or page.word(drawing.title)))


def attachment(item: Any, title: str | None) -> Document:
    if isinstance(item, Node):
        return ModelDiagram(item, title or "")
    if hasattr(item, "tikz") and hasattr(item, "svg"):
        return _picture(_drawn(item, title or item.title))
    if hasattr(item, "savefig"):
        return _picture(_plotted(item, title or ""))
    if is_set_family(item):
        return sets_table(item, title or "")
    if isinstance(item, Document):
        return _Attachment(item._write, item._formulas, title) if title else item
    if isinstance(item, Typeset):
        return _Attachment(lambda page, _: item._write(page), heading=title)
    if isinstance(item, str):
        return _Attachment(lambda page, _: _write_text(page, item), heading=title)
    if hasattr(item, "_report_"):
        return _Attachment(lambda page, _: _write_verdict(page, item), lambda: _verdict_formulas(item), title)
    if isinstance(item, Mapping):
        return Table(("Name", "Value"), [(state_name(key), value) for key, value in item.items()], title)
    listed = list(item) if isinstance(item, list | tuple) else [item]
    if listed and all(as_formula(x) is not None for x in listed):
        formulas = formulas_in(listed)
        return _Attachment(
            lambda page, _: page.equations(value_box(page.composer, x) for x in listed),
            lambda: formulas,
            title,
        )
    if isinstance(table := getattr(item, "table", None), Document) or callable(table):
        return attachment(table() if callable(table) else table, title)
    raise ModelError(
        "a report takes text, formulas, tables, derivations, verdicts, models, drawings and figures, "
        f"not a {type(item).__name__}"
    )


def _write_text(page: Page, text: str) -> None:
    for paragraph in re.split(r"\n\s*\n", text.strip()):
        page.paragraph(" ".join(paragraph.split()))


def _picture(picture: Picture) -> Document:
    return _Attachment(lambda page, _: page.blocks.append(picture))


def _drawn(drawing: Any, caption: str) -> Picture:
    return Picture(caption, drawing.width, drawing.height, drawing.svg, tikz=drawing.tikz)


def _plotted(figure: Any, caption: str) -> Picture:
    from symrel.reports.plots.canvas import figure_bytes

    width, height = (_POINTS_PER_INCH * float(inches) for inches in figure.get_size_inches())
    return Picture(
        caption,
        width,
        height,
        lambda: figure_bytes(figure, "svg").decode(),
        pdf=lambda: figure_bytes(figure, "pdf"),
    )


def _verdict_formulas(verdict: Any) -> list[sp.Basic]:
    values = [value for _, rows in verdict._report_() for _, value in rows]
    return formulas_in([value for value in values if isinstance(value, sp.Basic)])


def _write_verdict(page: Page, verdict: Any) -> None:
    for headline, rows in verdict._report_():
        page.blocks.append(Paragraph((f"{headline[:1].upper()}{headline[1:]}.",), page.word("Check.")))
        _write_verdict_rows(page, rows)


def _write_verdict_rows(page: Page, rows: list[tuple[str, Any]]) -> None:
    entries: list[tuple[str, list[Any]]] = []
    for label, value in rows:
        if label or not entries or isinstance(value, str):
            entries.append((f"{page.word(label.capitalize())}: " * bool(label), []))
        entries[-1][1].append(value)
    for label, values in entries:
        if isinstance(values[0], str):
            page.paragraph(label, values[0])
            continue
        boxes = [value_box(page.composer, value) for value in values]
        if len(boxes) == 1 and page.fits_inline(boxes[0]):
            page.paragraph(label, boxes[0])
            page.explain_names()
        else:
            page.paragraph(label.strip())
            page.equations(boxes, numbered=False)
