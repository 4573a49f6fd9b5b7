"""A file of claims: a formula, a derivation, or a paper with marks on the formulas to check."""

import re
from dataclasses import dataclass

from symrel.errors import ParseError
from symrel.formats.formula.dialects import without_comments

_MARK = re.compile(r"^[ \t]*(?:%+|#+|<!--)[ \t]*symrel:[ \t]*(.*?)[ \t]*(?:-->)?[ \t]*$", re.MULTILINE)
_ENVIRONMENTS = r"(?:equation|align|alignat|flalign|gather|multline|eqnarray|displaymath|IEEEeqnarray)\*?"
_OPENING = re.compile(rf"\\begin\{{({_ENVIRONMENTS})\}}|\$\$?|(?<!\\)\\[\[(]|```(?:math|latex)?")
_CLOSINGS = {"\\[": "\\]", "\\(": "\\)"}


@dataclass(frozen=True)
class Passage:
    """`mark` is what follows "symrel:" in the comment before it. `text` keeps its place on its first line."""

    text: str
    line: int
    mark: str | None = None


def passages(text: str, name: str) -> list[Passage]:
    """The formula after each mark or, in a file with no marks, the whole text."""
    marks = list(_MARK.finditer(text))
    bare = without_comments(_MARK.sub(lambda mark: " " * len(mark[0]), text))
    if not marks:
        if "\\begin{document}" in text:
            advice = 'put a comment such as "% symrel: mttf" before each formula to check'
            raise ParseError(f"this is a whole document; {advice}", place=name)
        return [_passage(bare, 0, len(bare), None)]
    ends = [*(mark.start() for mark in marks[1:]), len(text)]
    return [
        _passage(bare, *_formula_in(bare, mark.end(), end, name), mark[1])
        for mark, end in zip(marks, ends, strict=True)
    ]


def _formula_in(text: str, start: int, end: int, name: str) -> tuple[int, int]:
    """The first piece of mathematics in the next paragraph, or else that paragraph itself."""
    start = end - len(text[start:end].lstrip())
    gap = re.compile(r"\n[ \t]*\n").search(text, start, end)
    opening = _OPENING.search(text, start, gap.start() if gap else end)
    if opening is None:
        return start, gap.start() if gap else end
    closing = f"\\end{{{opening[1]}}}" if opening[1] else _CLOSINGS.get(opening[0], opening[0][:3])
    stop = text.find(closing, opening.end(), end)
    if stop < 0:
        line = text.count("\n", 0, opening.start()) + 1
        raise ParseError(f'"{opening[0]}" is never closed', place=f"{name}:{line}")
    return (opening.end(), stop) if closing == "```" else (opening.start(), stop + len(closing))


def _passage(text: str, start: int, end: int, mark: str | None) -> Passage:
    start = end - len(text[start:end].lstrip())
    indent = start - text.rfind("\n", 0, start) - 1
    return Passage(" " * indent + text[start:end].rstrip(), text.count("\n", 0, start) + 1, mark)
