"""Formulas as readable text for a terminal."""

import re
import unicodedata

from symrel.render.escape import printable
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
    is_compound,
    is_sum,
)

_RAISE = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_BIG = {"Σ": "∑", "Π": "∏"}


def columns_taken(shown: str) -> int:
    """The width of text in a terminal."""
    if shown.isascii():
        return len(shown)
    return sum(
        0 if unicodedata.combining(x) else 1 + (unicodedata.east_asian_width(x) in "WF") for x in shown
    )


def plain(box: Box) -> str:
    match box:
        case Atom("operator" | "relation", sign):
            return f" {sign.replace('−', '-')} "
        case Atom("comma" | "times" | "space", sign):
            return f"{sign.strip()} "
        case Atom("big", sign):
            return _BIG.get(sign, sign)
        case Atom(kind, content):
            return printable(content) if kind == "text" else content.replace("−", "-")
        case Raw(_, shown):
            return printable(shown)
        case Row(items):
            return _row(items)
        case Stack(top, bottom, True):
            return f"C({plain(top)}, {plain(bottom)})"
        case Stack(top, bottom):
            above = _within(top, is_sum(top) or isinstance(top, Stack))
            return f"{above}/{_within(bottom, is_compound(bottom))}"
        case Script():
            return _script(box)
        case Bracket(sign):
            return sign
        case Fence(left, body, right):
            return f"{left.sign}{plain(body)}{right.sign}"
        case Root(body):
            return f"√{_within(body, not isinstance(body, Atom))}"
        case Grid(rows, True):
            return "{" + "; ".join(" ".join(map(plain, cells)) for cells in rows) + "}"
        case Grid(rows):
            return "[" + ", ".join(f"[{', '.join(map(plain, cells))}]" for cells in rows) + "]"


def _within(box: Box, needed: bool) -> str:
    return f"({plain(box)})" if needed else plain(box)


def _script(box: Script) -> str:
    shown = plain(box.base)
    is_operator = isinstance(box.base, Atom) and box.base.kind == "big"
    if box.sub is not None:
        sub = plain(box.sub)
        sub = sub.replace(" = ", "=") if is_operator and ":" not in sub else sub
        shown += f"_{sub}" if re.fullmatch(r"\w+", sub) else f"_{{{sub}}}"
    if box.sup is not None:
        sup = plain(box.sup)
        if re.fullmatch("-?[0-9]+", sup) and not is_operator:
            shown += sup.translate(_RAISE)
        else:
            shown += sup if sup == "′" else f"^{_within(box.sup, not _is_one_sign(box.sup))}"
    return shown + " " * is_operator


def _is_one_sign(box: Box) -> bool:
    """Whether an exponent is one number or name, which needs no brackets."""
    return isinstance(box.base if isinstance(box, Script) and box.sup is None else box, Atom | Fence)


def _row(items: tuple[Box, ...]) -> str:
    pieces = []
    for index, item in enumerate(items):
        before, after = items[max(index - 1, 0)], items[min(index + 1, len(items) - 1)]
        if isinstance(item, Stack) and not item.binomial and _continues(item, after):
            pieces.append(f"({plain(item)})")
        elif isinstance(item, Root) and not _is_number(item.body) and _continues(item, after):
            pieces.append(f"√({plain(item.body)})")
        elif not (item == Atom("times", "") and _is_number(before) and not _starts_like_exponent(after)):
            pieces.append(plain(item))
    return "".join(pieces)


def _continues(box: Box, after: Box) -> bool:
    """Whether a factor follows, which would seem to belong to a denominator or a root."""
    if after is box:
        return False
    return not isinstance(after, Atom) or after.kind == "times" or after.text == "·"


def _is_number(box: Box) -> bool:
    return isinstance(box, Atom) and box.kind == "number"


def _starts_like_exponent(box: Box) -> bool:
    stem = box.base if isinstance(box, Script) else box
    return isinstance(stem, Stack) or (isinstance(stem, Atom) and (stem.text in "eE" or stem.kind == "big"))
