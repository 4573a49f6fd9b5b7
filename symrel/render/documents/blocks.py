"""What a document is made of, whatever its format."""

from collections.abc import Callable
from dataclasses import dataclass

from symrel.render.formulas.boxes import Box
from symrel.render.formulas.breaking import Display

# Plain text and mathematics, mixed.
Inline = tuple[str | Box, ...]


@dataclass(frozen=True)
class Heading:
    """Level 1 is the title of a whole document."""

    content: Inline
    level: int


@dataclass(frozen=True)
class Paragraph:
    content: Inline
    # A few bold words in front.
    lead: str = ""


@dataclass(frozen=True)
class Equations:
    displays: list[Display]
    numbered: bool = True


@dataclass(frozen=True)
class Tabular:
    title: str
    header: tuple[Inline, ...]
    rows: tuple[tuple[Inline, ...], ...]
    # Which columns hold numbers, and so stand flush right.
    numeric: tuple[bool, ...]


@dataclass(frozen=True)
class Picture:
    """A drawing, which has `tikz`, or a plot, which has `pdf`. Each form is made only when it is needed."""

    caption: str
    width: float
    height: float
    svg: Callable[[], str]
    tikz: Callable[[], str] | None = None
    pdf: Callable[[], bytes] | None = None


Block = Heading | Paragraph | Equations | Tabular | Picture
