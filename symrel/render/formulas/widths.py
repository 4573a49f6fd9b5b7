"""The width of a box in points, as TeX sets it in 10 pt Computer Modern. Most journal fonts are narrower."""

import re
import string
import unicodedata
from functools import lru_cache

from symrel.render.formulas.boxes import Atom, Box, Bracket, Fence, Grid, Raw, Root, Row, Script, Stack
from symrel.render.names import GREEK


def _table(signs: str, widths: str) -> dict[str, float]:
    return dict(zip(signs, map(float, widths.split()), strict=True))


_ITALIC = _table(
    string.ascii_letters + "αβγδεζηθικλμνξπρστυϕχψωΓΔΘΛΞΠΣΥΦΨΩ",
    "5.3 4.3 4.3 5.2 4.7 6 5.1 5.8 3.4 4.7 5.5 3.2 8.8 6 4.8 5 4.8 4.8 4.7 3.6 5.7 5.2 7.4 5.7 5.3 5.1 "
    "7.5 8.1 7.9 8.6 8 7.8 7.9 9.1 5.2 6.5 9.2 6.8 10.8 9.1 7.9 7.8 7.9 7.7 6.7 7.2 7.9 8.1 10.8 9.1 8 7.5 "
    "6.4 6.2 5.7 4.8 4.7 5.1 5.3 5 3.5 5.8 5.8 6 5.6 4.8 6.1 5.2 6.1 5.5 5.8 6 6.3 6.9 6.6 "
    "6.3 8.3 7.8 6.9 6.7 7.5 7.2 7.8 7.2 7.8 7.2",
)
_UPRIGHT = {
    **_table(
        string.ascii_letters,
        "5 5.6 4.4 5.6 4.4 3.1 5 5.6 2.8 3.1 5.3 2.8 8.3 5.6 5 5.6 5.3 3.9 3.9 3.9 5.6 5.3 7.2 5.3 5.3 4.4 "
        "7.5 7.1 7.2 7.6 6.8 6.5 7.8 7.5 3.6 5.1 7.8 6.2 9.2 "
        "7.5 7.8 6.8 7.8 7.4 5.6 7.2 7.5 7.5 10.3 7.5 7.5 6.1",
    ),
    **dict.fromkeys(string.digits + '/$*"{}\\^~', 5.0),
    **dict.fromkeys(".,:;!'[]|′", 2.8),
    **dict.fromkeys(" -()", 3.9),
    **dict.fromkeys("жшщмюыфæœ%#", 8.4),
    **dict.fromkeys("ЖШЩЮЫÆŒ…—", 12.0),
    **dict.fromkeys("∞→", 10.0),
}
# Text, script and scriptscript style. Small fonts are cut wider than their size suggests.
_SCALES = (1.0, 0.82, 0.72)
_BRACKETS = (3.9, 4.6, 6.0, 7.4, 7.9)
_BIG = {"Σ": 14.5, "Π": 12.8, "∫": 10.0, "lim": 13.9}
_THIN = 1.7
_SPACING = {"operator": 4.5, "relation": 5.6, "comma": _THIN}
_SCRIPT_SPACE = 0.5
_FRACTION_SPACE = 2.4
COLUMN_GAP = 10.0


@lru_cache(maxsize=4096)
def text_width(text: str) -> float:
    return sum(_UPRIGHT.get(sign) or _guess(sign) for sign in text)


def _guess(sign: str) -> float:
    if unicodedata.east_asian_width(sign) in "WF" and sign > "\u1100":
        return 10.0
    if sign.islower():
        return 6.0
    return 8.4 if sign.isalpha() else 7.8


def width(box: Box, level: int = 0) -> float:
    """`level` is 0 on the line, 1 in a script, and 2 in a script of a script."""
    size = None if level else box.known_width
    if size is None:
        size = _measured(box, level)
        if not level:
            object.__setattr__(box, "known_width", size)
    return size


def _measured(box: Box, level: int) -> float:
    scale = _SCALES[min(level, 2)]
    match box:
        case Atom("letter", sign):
            return _ITALIC.get(sign, 6.6) * scale
        case Atom("times" | "space", sign):
            return _THIN * bool(sign)
        case Atom("big", sign):
            return _BIG[sign] + 2 * _THIN
        case Atom("operator", "·"):
            return 2.8 if level else 7.3
        case Atom(kind, content):
            return text_width(content) * scale + (0 if level else _SPACING.get(kind, 0))
        case Raw(latex):
            return _raw_width(latex) * scale
        case Row(items):
            return sum(width(item, level) for item in items)
        case Stack(top, bottom, binomial):
            sides = 2 * _BRACKETS[3] if binomial else _FRACTION_SPACE
            return max(width(top, level), width(bottom, level)) + sides
        case Script(base, sub, sup):
            scripts = max(width(x, level + 1) for x in (sub, sup) if x is not None) + _SCRIPT_SPACE
            if has_limits(box) and not level:
                return max(width(base), scripts + 2 * _THIN)
            return width(base, level) + scripts
        case Bracket(sign, size):
            return (_BRACKETS[size] + 1.2 * (sign in "{}⌊⌋⌈⌉")) * scale
        case Fence(left, body, right):
            return width(left, level) + width(body, level) + width(right, level)
        case Root(body):
            return 10 * scale + width(body, level)
        case Grid(rows):
            columns = zip(*rows, strict=True)
            return 20 + sum(max(width(x, level) for x in column) + COLUMN_GAP for column in columns)


def has_limits(box: Script) -> bool:
    """Whether the scripts stand above and below, as on a sum."""
    return isinstance(box.base, Atom) and box.base.kind == "big" and box.base.text != "∫"


def _raw_width(latex: str) -> float:
    """An estimate from above for LaTeX that symrel did not write."""
    # For each open group: the widths of its parts so far, and the command that it is an argument of.
    groups: list[list[float]] = [[]]
    commands: list[str] = []
    previous = ""
    for token in re.findall(r"\\[A-Za-z]+|\\.|\S", latex):
        if token == "{":
            groups.append([])
            commands.append(previous)
        elif token == "}" and commands:
            size, command = sum(groups.pop()), commands.pop()
            if command == "denominator":
                size = max(size, groups[-1].pop()) + _FRACTION_SPACE
            groups[-1].append(size * _SCALES[command in ("^", "_")])
            token = "denominator" if command == r"\frac" else token
        else:
            groups[-1].append(_token_width(token))
        previous = token
    return sum(map(sum, groups)) + _SCRIPT_SPACE


def _token_width(token: str) -> float:
    name = token.removeprefix("\\")
    if token in ("^", "_") or name.startswith(("math", "text", "frac", "hat", "bar", "tilde")):
        return 0.0
    if name in GREEK or len(token) == 1:
        return 13.4 if token in "+-=<>" else _ITALIC.get(GREEK.get(name, token), 5.0)
    return 4.0 if name in ("left", "right") else min(text_width(name), 18.0) + _THIN
