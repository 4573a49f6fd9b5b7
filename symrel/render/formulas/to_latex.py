"""Boxes as LaTeX mathematics."""

import re

from symrel.render.escape import COMMANDS, latex_text, printable
from symrel.render.formulas.boxes import (
    Atom,
    Box,
    Bracket,
    Fence,
    Grid,
    Raw,
    Root,
    Row,
    Script,
    Stack,
    bracket_size,
    items_of,
)
from symrel.render.formulas.breaking import Display

_SIZES = ("", r"\big", r"\Big", r"\bigg", r"\Bigg")
_BIG = {"Σ": r"\sum", "Π": r"\prod", "∫": r"\int", "lim": r"\lim"}
_FUNCTIONS = re.compile("exp|ln|log|min|max|(arc)?(sin|cos|tan)|(sin|cos|tan)h")
_DELIMITERS = {**COMMANDS, "{": r"\{", "}": r"\}"}
_WEB_RELATIONS = {"<": r"\lt", ">": r"\gt"}
# MathJax reads no escapes inside \text, and Markdown has its own use for some of these signs.
_WEB_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"{\backslash}",
    "<": r"{\lt}",
    ">": r"{\gt}",
    "|": r"{\vert}",
    "~": r"{\sim}",
    "^": r"{\wedge}",
    "*": r"{\ast}",
    "`": r"\grave{}",
    "[": r"{\lbrack}",
    "]": r"{\rbrack}",
}


def tex(box: Box, *, web: bool = False) -> str:
    """With `web`, the dialect that MathJax and KaTeX both read, for Markdown."""
    match box:
        case Atom():
            return _atom(box, web)
        case Raw(latex):
            return latex
        case Row(items):
            return _row(items, web)
        case Stack(top, bottom, binomial):
            command = r"\binom" if binomial else r"\frac"
            return f"{command}{{{tex(top, web=web)}}}{{{tex(bottom, web=web)}}}"
        case Script(base, sub, sup):
            source = tex(base, web=web)
            if isinstance(base, Script) or (isinstance(base, Raw) and re.search("[_^' ]", source)):
                source = f"{{{source}}}"
            scripts = [
                f"{sign}{{{tex(x, web=web)}}}" for sign, x in (("_", sub), ("^", sup)) if x is not None
            ]
            return source + "".join(scripts)
        case Bracket(sign, size, opens):
            return (_SIZES[size] + "rl"[opens] if size else "") + _DELIMITERS.get(sign, sign)
        case Fence(left, body, right):
            return _row((left, *items_of(body), right), web)
        case Root(body):
            return rf"\sqrt{{{tex(body, web=web)}}}"
        case Grid():
            return _grid(box, web)


def _grid(grid: Grid, web: bool) -> str:
    lines = [" & ".join(tex(cell, web=web) for cell in cells) for cells in grid.rows]
    # A square bracket at the start of a row would give the height of the row before it.
    is_tall = not grid.cases and any(bracket_size(cell) >= 3 for cells in grid.rows for cell in cells)
    body = (r" \\[1ex] " if is_tall else r" \\ ").join("{}" * line.startswith("[") + line for line in lines)
    if grid.cases:
        return rf"\begin{{cases}} {body} \end{{cases}}"
    # Unlike pmatrix, an array takes more than ten columns.
    columns = "c" * max(map(len, grid.rows), default=1)
    return rf"\left(\begin{{array}}{{{columns}}} {body} \end{{array}}\right)"


def _atom(atom: Atom, web: bool) -> str:
    match atom.kind:
        case "word":
            return f"\\{atom.text}" if _FUNCTIONS.fullmatch(atom.text) else rf"\mathrm{{{atom.text}}}"
        case "text":
            return _web_text(atom.text) if web else rf"\text{{{latex_text(atom.text)}}}"
        case "number":
            return atom.text.replace(",", "{,}")
        case "times" | "space":
            return r"\," if atom.text else ""
        case "big":
            return _BIG[atom.text]
        case "relation" if web and atom.text in _WEB_RELATIONS:
            return _WEB_RELATIONS[atom.text]
    return COMMANDS.get(atom.text, atom.text)


def _web_text(text: str) -> str:
    runs = re.findall(r"[&%$#_{}\\<>|~^*`\[\]]|[^&%$#_{}\\<>|~^*`\[\]]+", printable(text))
    return "{" + "".join(_WEB_SIGNS.get(run) or rf"\text{{{run}}}" for run in runs) + "}"


def _row(items: tuple[Box, ...], web: bool) -> str:
    pieces: list[str] = []
    for item in items:
        source = tex(item, web=web)
        kind = item.kind if isinstance(item, Atom) else None
        stem = item.base if isinstance(item, Script) else item
        if kind in ("operator", "relation", "times", "space"):
            source = f" {source} " if source else " "
        elif kind == "comma" or (isinstance(stem, Atom) and stem.kind == "big"):
            source += " "
        elif pieces and source[:1].isalpha() and re.search(r"\\[A-Za-z]+$", pieces[-1][-20:]):
            source = " " + source
        pieces.append(source)
    return "".join(pieces).strip()


def display_rows(display: Display, *, web: bool = False) -> list[str]:
    """The rows of one equation in an alignment."""
    first, *rest = [tex(line, web=web) for line in display.lines]
    left = "" if display.left is None else tex(display.left, web=web) + " "
    return [f"{left}&{first}", *[rf"&\quad {line}" for line in rest]]


def aligned(displays: list[Display], *, web: bool = False) -> str:
    """Equations as one piece of mathematics."""
    if len(displays) == 1 and len(displays[0].lines) == 1:
        return tex(displays[0].flush().lines[0], web=web)
    rows = [each for display in displays for each in display_rows(display, web=web)]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"
