"""A user's choices of notation and layout, given per call."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from symrel.errors import ModelError, suggestion

_POINTS = {"pt": 1.0, "bp": 72.27 / 72, "mm": 72.27 / 25.4, "cm": 72.27 / 2.54, "in": 72.27, "pc": 12.0}
NARROWEST = 150
WIDEST = 2000
_LABEL = re.compile(r"[A-Za-z0-9:._/+-]+")


@dataclass(frozen=True)
class Notation:
    """How formulas are written. Each field is also a keyword of every call that prints.

    `symbols` maps a symbol or its name to LaTeX. The letter of a result stands for all results with that
    letter, so `{"R": "P"}` gives P(t) and P_pumps(t). `exp` writes exp(x) for e^x. `numbers` is "auto",
    "decimal" or "fraction". `labels` is the prefix of a `\\label` on each equation. `words` replaces whole
    headings and sentences, as in `{"Assumptions": "Annahmen"}`.
    """

    symbols: Mapping[Any, str] = field(default_factory=dict)
    exp: bool = False
    decimal_comma: bool = False
    numbers: str = "auto"
    labels: str | None = None
    numbered: bool = True
    words: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("symbols", "words"):
            given = getattr(self, name)
            if not isinstance(given, Mapping) or not all(isinstance(x, str) for x in given.values()):
                raise ModelError(f"{name} must map names to text, not be {given!r}")
        named = {_name_of(key): _checked_latex(latex) for key, latex in self.symbols.items()}
        object.__setattr__(self, "symbols", named)
        if self.numbers not in ("auto", "decimal", "fraction"):
            raise ModelError(f'numbers must be "auto", "decimal" or "fraction", not {self.numbers!r}')
        if self.labels is not None and not (isinstance(self.labels, str) and _LABEL.fullmatch(self.labels)):
            raise ModelError(f'labels must be a prefix such as "eq:loop", not {self.labels!r}')
        for name in ("exp", "decimal_comma", "numbered"):
            if getattr(self, name) not in (True, False):
                raise ModelError(f"{name} must be True or False, not {getattr(self, name)!r}")


def translated(notation: Notation, english: str) -> str:
    if english in notation.words or not english.endswith("."):
        return notation.words.get(english, english)
    return notation.words.get(english[:-1], english[:-1]) + "."


def _name_of(key: Any) -> str:
    name = key if isinstance(key, str) else getattr(key, "name", None)
    if not isinstance(name, str):
        raise ModelError(f"a key of symbols must be a symbol or its name, not {key!r}")
    return name


def _checked_latex(latex: str) -> str:
    source = latex.strip().strip("$")
    bare = re.sub(r"\\.", "", source)
    if not source or bare.count("{") != bare.count("}") or set(bare) & set("%$&#"):
        raise ModelError(f"{latex!r} is not the LaTeX of a symbol; check its braces, and escape % $ & #")
    return source


def notation_from(
    notation: Notation | None, keywords: Mapping[str, Any], others: Iterable[str] = ()
) -> Notation:
    """The notation of one call: the object given, changed by plain keywords. The call also takes `others`."""
    if notation is not None and not isinstance(notation, Notation):
        raise ModelError(f"notation must be a Notation, not a {type(notation).__name__}")
    own = [each.name for each in fields(Notation)]
    known = [*others, "notation", *own]
    for name in keywords:
        if name not in own:
            advice = suggestion(name, known) or f"; the options are {', '.join(known)}"
            raise ModelError(f'there is no option "{name}"{advice}')
    return replace(notation or Notation(), **keywords)


def points(width: float | str) -> float:
    """A column width in TeX points, from a number of points or from text such as "88mm"."""
    found = re.fullmatch(r"\s*(\d+\.?\d*)\s*([a-z]*)\s*", str(width))
    if not found or (found[2] or "pt") not in _POINTS:
        raise ModelError(f'width must be a number of points or a length such as "88mm", not {width!r}')
    size = float(found[1]) * _POINTS[found[2] or "pt"]
    if not NARROWEST <= size <= WIDEST:
        raise ModelError(f"width must be from {NARROWEST} to {WIDEST} pt, but is {size:g} pt")
    return size
