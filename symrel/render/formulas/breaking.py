"""Breaks a formula into lines of a given width, and names the parts that cannot break."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from symrel.render.formulas.boxes import (
    CROSS,
    DOT,
    EQUALS,
    MINUS,
    ONE,
    SLASH,
    ZERO,
    Atom,
    Box,
    Fence,
    Grid,
    Root,
    Row,
    Script,
    Stack,
    applied,
    fenced,
    items_of,
    row,
)
from symrel.render.formulas.widths import COLUMN_GAP, has_limits, text_width, width
from symrel.render.names import name_box

INDENT = 10.0
# A left side wider than this share of the line is not worth aligning under.
_ALIGNED_SHARE = 0.25
_ALIGNED_LENGTH = 1.2
_NAME_SHARE = 0.42
_INLINE_SHARE = 0.5
_TALLEST_MATRIX = 24
_DIGITS_PER_PIECE = 5
_NAME_WIDTH = 20.0
# What a break costs, in units of one more line.
_COST_OF_DEPTH = 2.5
_COST_OF_PRODUCT = 1.2
_COST_OF_LONE_LEFT_SIDE = 0.5
_COST_OF_LONE_ONE = 3.5
_COST_OF_FORCE = 6.0
_COST_OF_SLACK = 0.6
_COST_OF_OVERFLOW = 100.0


class Display(NamedTuple):
    """One equation in lines. They are aligned after `left`, or at the margin if that is None."""

    left: Box | None
    lines: list[Box]

    def flush(self) -> "Display":
        if self.left is None:
            return self
        return Display(None, [row(self.left, self.lines[0]), *self.lines[1:]])


def aligned_together(displays: list[Display], line_width: float) -> list[Display]:
    """Equations with their signs under each other if the lines then fit, and otherwise flush left."""
    if all(display.left is not None for display in displays):
        left = max(width(display.left) for display in displays if display.left is not None)
        right = max(width(x) + INDENT * bool(i) for display in displays for i, x in enumerate(display.lines))
        if len(displays) == 1 or left + right <= line_width:
            return displays
    return [display.flush() for display in displays]


@dataclass
class _Piece:
    """What stands between two places where a line may break."""

    cost: float
    # Written in front if the piece starts a line: the sign of a product.
    lead: tuple[Box, ...] = ()
    boxes: list[Box] = field(default_factory=list)
    width: float = 0.0


class Abbreviations:
    """Short forms of names that would not fit on a line, the same throughout a document."""

    def __init__(self, line_width: float) -> None:
        self._room = _NAME_SHARE * line_width
        self._short: dict[str, str] = {}
        self._stems: dict[str, int] = {}
        self._untold: list[tuple[str, str]] = []

    def __call__(self, name: str) -> str:
        if len(name) < 7 or width(Atom("text", name), 1) <= self._room:
            return name
        if name not in self._short:
            stem = name[:40]
            while text_width(stem) > self._room / 2:
                stem = stem[:-1]
            stem = re.sub(r"(?<=\w{3})\W+\w*$", "", stem)  # Better no word than half of one.
            self._stems[stem] = self._stems.get(stem, 0) + 1
            self._short[name] = f"{stem.rstrip()}…{self._stems[stem]}"
            self._untold.append((self._short[name], name))
        return self._short[name]

    def untold(self) -> list[tuple[str, str]]:
        """The short forms, with their names, that have come into use since the last call."""
        new, self._untold = self._untold, []
        return new


class Breaker:
    """Breaks the formulas of one document. A part that was named once keeps its name."""

    def __init__(self, line_width: float, taken: Iterable[str] = ()) -> None:
        self.line_width = line_width
        self._taken = set(taken)
        self._counts: dict[str, int] = {}
        self._names: dict[Box, Box] = {}
        self._undefined: list[Box] = []
        # Set when a matrix has been given by its entries other than zero.
        self.listed_entries = False

    def definitions(self) -> list[Display]:
        """The definitions of the names that have come into use since the last call."""
        displays = []
        while self._undefined:
            pending, self._undefined = self._undefined, []
            displays += [self.display(definition) for definition in pending]
        return displays

    def fits_inline(self, formula: Box) -> bool:
        """Whether a formula is short enough to stand inside a sentence or a table."""
        return width(formula) <= _INLINE_SHARE * self.line_width

    def inline(self, formula: Box) -> Box:
        """The formula if it is short, and otherwise a name that `definitions` will explain."""
        return formula if self.fits_inline(formula) else self._named(formula, "F")

    def display(self, formula: Box) -> Display:
        items = items_of(formula)
        split = next((i for i, x in enumerate(items) if isinstance(x, Atom) and x.kind == "relation"), 0)
        left = row(*items[:split]) if split else None
        if width(formula) <= self.line_width:
            return Display(left, [row(*items[split:])])
        pieces = [_Piece(0)]
        self._add(formula, pieces, 0, self.line_width - INDENT - width(EQUALS) - width(MINUS) / 2)
        flush = _lines(pieces, self.line_width, self.line_width - INDENT)
        if left is not None and width(left) <= _ALIGNED_SHARE * self.line_width:
            start = next(i for i, piece in enumerate(pieces) if piece.boxes[:1] == [items[split]])
            room = self.line_width - width(left)
            if all(
                piece.width + width(CROSS) * bool(piece.lead) <= room - INDENT for piece in pieces[start:]
            ):
                aligned = _lines(pieces[start:], room, room - INDENT)
                if len(aligned) <= len(flush) * _ALIGNED_LENGTH:
                    return Display(left, aligned)
        return Display(None, flush)

    def _add(self, box: Box, pieces: list[_Piece], depth: int, room: float) -> None:
        """Append a box to the pieces, opening it up wherever a line may break."""
        deep = depth * _COST_OF_DEPTH
        match box:
            case Row(items):
                for item in items:
                    self._add(item, pieces, depth, room)
            case Fence(left, body, right) if _may_break(box):
                _append(pieces, left, room)
                self._add(body, pieces, depth + 1, room)
                _append(pieces, right, room)
            case Script(Fence(left, body, right) as fence, sub, sup) if _may_break(fence):
                _append(pieces, left, room)
                self._add(body, pieces, depth + 1, room)
                _append(pieces, self._fitted(Script(right, sub, sup), room), room)
            case Atom("operator" | "relation"):
                cost = deep + _COST_OF_PRODUCT * (box in (DOT, CROSS))
                cost += _COST_OF_LONE_LEFT_SIDE * (box == EQUALS)
                # 1 - x reads as one thing.
                cost += _COST_OF_LONE_ONE * (box == MINUS and pieces[-1].boxes[-1:] == [ONE])
                pieces.append(_Piece(cost, (), [box], width(box)))
            case Atom("times"):
                pieces.append(_Piece(deep + _COST_OF_PRODUCT, (CROSS,), [box], width(box)))
            case Atom("comma"):
                _append(pieces, box, room)
                pieces.append(_Piece(deep))
            case Atom("number", digits) if width(box) > room:
                for start in range(0, len(digits), _DIGITS_PER_PIECE):
                    run = Atom("number", digits[start : start + _DIGITS_PER_PIECE])
                    pieces += [_Piece(deep, (Atom("mark", "…"),))] * bool(start)
                    _append(pieces, run, room)
            case Script() if has_limits(box):
                # What is summed has to stand beside the sign.
                _append(pieces, self._fitted(box, room / 2), room)
            case _ if width(box) <= room:
                _append(pieces, box, room)
            case Script(Atom("letter", "e"), None, exponent) if exponent is not None:
                self._add(applied(Atom("word", "exp"), [exponent]), pieces, depth, room)
            case Root(body):
                half = row(Atom("number", "1"), SLASH, Atom("number", "2"))
                self._add(Script(fenced(body), None, half), pieces, depth, room)
            case _:
                _append(pieces, self._fitted(box, room), room)

    def _fitted(self, box: Box, room: float) -> Box:
        """A box that cannot break, with names in place of the parts that make it too wide."""
        if width(box) <= room:
            return box
        match box:
            case Stack(top, bottom, binomial):
                inner = room - width(Stack(ZERO, ZERO, binomial)) + width(ZERO)
                top, bottom = (
                    part if width(part) <= inner else self._named(part, letter)
                    for part, letter in ((top, "N"), (bottom, "D"))
                )
                return Stack(top, bottom, binomial)
            case Script(base, sub, sup):
                base = base if width(base) <= room / 2 else self._named(base, "F")
                inner = room - width(base)
                return Script(base, self._script(sub, inner), self._script(sup, inner))
            case Grid():
                return self._grid(box, room)
        return box

    def _script(self, script: Box | None, room: float) -> Box | None:
        if script is None or width(script, 1) <= room:
            return script
        # In "i = first" and "x : polynomial = 0", the relations stay.
        sides: list[list[Box]] = [[]]
        for item in items_of(script):
            if isinstance(item, Atom) and item.kind == "relation":
                sides += [[item], []]
            else:
                sides[-1].append(item)
        boxes = [row(*side) for side in sides]
        return row(*[x if width(x, 1) <= max(room / 3, _NAME_WIDTH) else self._named(x, "F") for x in boxes])

    def _grid(self, grid: Grid, room: float) -> Box:
        columns = sorted(max(map(width, column)) for column in zip(*grid.rows, strict=True))
        spare = room - width(Grid(())) - COLUMN_GAP * len(columns)
        # Narrow columns leave their room to the others.
        while len(columns) > 1 and columns[0] <= spare / len(columns):
            spare -= columns.pop(0)
        cell = spare / len(columns)
        entries = [x for cells in grid.rows for x in cells if x != ZERO]
        mostly_kept = 3 * sum(width(x) > cell for x in entries) <= len(entries)
        if grid.cases or (mostly_kept and cell >= _NAME_WIDTH and len(grid.rows) <= _TALLEST_MATRIX):
            return Grid(tuple(tuple(self._cell(x, cell) for x in cells) for cells in grid.rows), grid.cases)
        letter = next(
            x for x in "mabcgwz" if not any(name.startswith(f"{x}_") for name in self._taken) or x == "z"
        )
        self._taken.add(f"{letter}_")
        self.listed_entries = True
        for i, cells in enumerate(grid.rows, 1):
            for j, entry in enumerate(cells, 1):
                if entry != ZERO:
                    self._undefined.append(row(name_box(f"{letter}_{i},{j}"), EQUALS, entry))
        return fenced(name_box(f"{letter}_i,j"))

    def _cell(self, box: Box, room: float) -> Box:
        first, *rest = items_of(box)
        if width(box) <= room:
            return box
        if isinstance(first, Atom) and first.kind == "text":
            return row(first, self._named(fenced(row(*rest)), "C")) if rest else box
        return self._named(box, "F")

    def _named(self, box: Box, letter: str) -> Box:
        if (short := self._names.get(box)) is None:
            name = ""
            while not name or name in self._taken or name.replace("_", "") in self._taken:
                self._counts[letter] = self._counts.get(letter, 0) + 1
                name = f"{letter}_{self._counts[letter]}"
            short = self._names[box] = name_box(name)
            self._undefined.append(row(short, EQUALS, box))
        return short


def _may_break(fence: Fence) -> bool:
    return not isinstance(fence.body, Atom) or len(fence.body.text) > _DIGITS_PER_PIECE


def _append(pieces: list[_Piece], box: Box, room: float) -> None:
    size = width(box)
    if pieces[-1].width + size > room + width(EQUALS) and pieces[-1].width > width(EQUALS):
        pieces.append(_Piece(_COST_OF_FORCE))
    pieces[-1].boxes.append(box)
    pieces[-1].width += size


def _lines(pieces: list[_Piece], first_room: float, room: float) -> list[Box]:
    """The cheapest breaks. A line holds only so many pieces, so the work is linear."""
    leads = [sum(map(width, piece.lead)) for piece in pieces]
    best: list[tuple[float, int]] = [(0.0, 0)]
    for end in range(1, len(pieces) + 1):
        filled = 0.0
        choices: list[tuple[float, int]] = []
        for start in range(end - 1, -1, -1):
            filled += pieces[start].width
            if choices and filled > first_room:
                break
            slack = 1 - (filled + leads[start]) / (room if start else first_room)
            if slack < 0:
                fit = _COST_OF_OVERFLOW * (1 - slack)
            else:
                fit = _COST_OF_SLACK * slack**2 * (0.3 if end == len(pieces) else 1)
            choices.append((best[start][0] + 1 + fit + (pieces[start].cost if start else 0), start))
        best.append(min(choices))
    lines = []
    end = len(pieces)
    while end:
        start = best[end][1]
        boxes = [box for piece in pieces[start:end] for box in piece.boxes]
        if start and pieces[start].lead:
            boxes = [*pieces[start].lead, *boxes[pieces[start].lead == (CROSS,) :]]
        lines.append(row(*boxes))
        end = start
    return lines[::-1]
