"""Lines of text and mathematics: their width, and their form as LaTeX and as runs of plain glyphs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from symrel.render.escape import latex_text, printable
from symrel.render.formulas import widths
from symrel.render.formulas.boxes import Atom, Box, Bracket, Fence, Raw, Row, Script
from symrel.render.formulas.compose import Composer
from symrel.render.formulas.to_latex import tex
from symrel.render.formulas.to_text import plain
from symrel.render.notation import Notation
from symrel.render.size import size_of

# Text is a user's and is shown as it is; a box is mathematics.
Label = tuple[str | Box, ...]

# Fonts of 8 and 9 pt are cut wider than the 10 pt one that the widths belong to.
_WIDER = 1.06
# A viewer may take letters beyond Latin from a broad fallback font.
_FALLBACK = 1.1
_LONGEST_NAME = 100
_MOST_SIGNS = 60
_SCRIPT_SCALE, _RAISED, _LOWERED = 0.75, 0.38, 0.2
_THIN_SPACE = "\N{THIN SPACE}"
OMITTED = Atom("mark", "…")


@dataclass(frozen=True)
class Run:
    """Glyphs in one style. `scale` and `rise` are in units of the label's font size."""

    text: str
    italic: bool = False
    scale: float = 1
    rise: float = 0


def formula(expression: sp.Expr, notation: Notation, widest: float) -> Box:
    """An expression on one line, or an ellipsis where it is wider than `widest`."""
    if size_of(expression).signs > _MOST_SIGNS:
        return OMITTED
    if expression.is_Rational and notation.numbers == "auto":
        notation = replace(notation, numbers="decimal")
    box = Composer(notation, [expression]).script(expression)
    return box if widths.width(box) <= widest else OMITTED


def label_width(label: Label, size: float) -> float:
    total = 0.0
    for piece in label:
        if isinstance(piece, str):
            total += widths.text_width(piece) * (1 if piece.isascii() else _FALLBACK)
        else:
            total += widths.width(piece)
    return total * size / 10 * _WIDER


def shortened(name: str, most: int = _LONGEST_NAME) -> str:
    """A name on one line. A very long one loses its middle, since names mostly differ at their ends."""
    text = printable(name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def wrapped(name: str, width: float, size: float) -> list[Label]:
    """A name as lines, broken between words, or inside one that is far too long."""
    lines = [""]
    for word in re.findall(r"(?:.+?(?:[ _/-]+|(?<=[a-z]{2})(?=[A-Z][a-z])|$))", shortened(name)):
        pieces = [word] if label_width((word,), size) <= 1.6 * width else list(word)
        for piece in pieces:
            if len(lines[-1]) > 3 and len(piece) != 1 + (len(pieces) > 1):
                lines += [""] * (label_width(((lines[-1] + piece).rstrip(),), size) > width)
            lines[-1] += piece
    return [(line.strip(),) for line in lines]


def label_latex(label: Label) -> str:
    return "".join(latex_text(piece) if isinstance(piece, str) else f"${tex(piece)}$" for piece in label)


def runs(label: Label) -> Iterator[Run]:
    for piece in label:
        yield from [Run(piece)] if isinstance(piece, str) else _runs(piece, Run(""))


def _runs(box: Box, style: Run) -> Iterator[Run]:
    match box:
        case Atom("letter", sign):
            yield replace(style, text=sign, italic=sign.isascii() or sign.islower())
        case Atom("operator" | "relation", sign):
            space = _THIN_SPACE * (style.scale == 1)
            yield replace(style, text=f"{space}{sign}{space}")
        case Atom("times" | "space" | "comma", sign):
            if sign:
                yield replace(style, text=sign.strip() + _THIN_SPACE)
        case Atom(_, text) | Raw(_, text) | Bracket(text):
            yield replace(style, text=printable(text))
        case Row(items):
            for item in items:
                yield from _runs(item, style)
        case Fence(left, body, right):
            yield from _runs(Row((left, body, right)), style)
        case Script(base, sub, sup):
            yield from _runs(base, style)
            for script, shift in ((sub, -_LOWERED), (sup, _RAISED)):
                if script is not None:
                    smaller = Run("", False, style.scale * _SCRIPT_SCALE, style.rise + shift * style.scale)
                    yield from _runs(script, smaller)
        case _:
            yield replace(style, text=plain(box))
