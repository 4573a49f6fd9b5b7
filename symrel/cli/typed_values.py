"""Several values of one parameter as they were typed. What can be read in two ways is refused."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from symrel.errors import ParseError, warn
from symrel.formats.loaded import LoadedModel
from symrel.model.inventory import inventory
from symrel.studies.question import parameter_values

_LEADING_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def read_list(model: LoadedModel, name: str, text: str, flag: str) -> list[float]:
    """A,B,C, or A;B;C where the numbers hold commas."""
    if ";" in text:
        return read_values(model, name, text.split(";"), flag)
    pieces = text.split(",")
    if joined := _doubtful_comma(model, name, pieces):
        raise ParseError(
            f'{flag} {name}: "{joined}" may be one number or two; put a space after each comma that '
            'separates, and write numbers as 1500 or 0.5, or put ";" between them'
        )
    return read_values(model, name, pieces, flag)


def _doubtful_comma(model: LoadedModel, name: str, pieces: Sequence[str]) -> str | None:
    """Two pieces that may be one number, with a decimal comma or one that marks thousands."""
    is_count = any(symbol.name == name for symbol in inventory(model.system).counts)
    tight = [
        (a.strip(), b.strip())
        for a, b in pairwise(pieces)
        if re.fullmatch(r"\s*[-+]?\d+", a) and re.match(r"\d+(?![\d.])", b)
    ]
    if not tight:
        return None
    typed = [float(number[0]) for piece in pieces if (number := _LEADING_NUMBER.match(piece))]
    # Lists rise or fall, and space their commas alike. Numbers that were cut in two seldom do.
    is_unordered = not (_is_ordered(typed) or _is_ordered(_numbers(model, name, pieces)))
    is_odd = any(piece[:1].isspace() for piece in pieces[1:])
    # With a unit on each value, a number that has none is the start of the next.
    is_odd |= any(_has_unit(model, piece) for piece in pieces[:-1]) and any(a != "0" for a, _ in tight)
    for a, b in tight:
        thousands = re.fullmatch(r"[1-9]\d{0,2}", a) and re.match(r"\d{3}(?![\deE])", b)
        alone = len(pieces) == 2 and ((thousands and len(a) == 1) or not (b.isdecimal() or "/" in b))
        may_be_cut = alone or is_odd or (is_unordered and (thousands or len(a) < 3))
        if re.match(r"0\d", b) or (may_be_cut and (thousands or not is_count)):
            return f"{a},{b}"
    return None


def _is_ordered(values: list[float]) -> bool:
    return sorted(set(values)) in (values, values[::-1])


def read_values(model: LoadedModel, name: str, texts: Sequence[str], flag: str) -> list[float]:
    """The values of a list, or the ends of a range."""
    values = _numbers(model, name, texts)
    # 0 and infinity are the same in any unit.
    sized = [text.strip() for text, value in zip(texts, values, strict=True) if 0 < abs(value) < math.inf]
    bare = [text for text in sized if model._read(text).formula.is_number and not _has_unit(model, text)]
    if not bare:
        return values
    for text, value in zip(texts, values, strict=True):
        number = _LEADING_NUMBER.match(text)
        # In a model in hours, "1, 2, 5 h" means the same either way.
        if _has_unit(model, text) and not (number and value and float(number[0]) == value):
            raise ParseError(
                f'{flag} {name}: "{text.strip()}" has a unit and "{bare[0]}" has none; give each its unit'
            )
    if name in model._converted:
        warn(
            f"{flag} {name}: {bare[0]} has no unit, so it is in {model.units[name]}, "
            "though the file gives it in another unit"
        )
    return values


def _has_unit(model: LoadedModel, text: str) -> bool:
    """Whether it is a number with a unit, and no formula of the parameters."""
    quantity = model._read(text)
    is_share = re.search(r"%|percent|ppm", text, re.IGNORECASE) is not None
    return quantity.formula.is_number and (quantity.stated or is_share)


def _numbers(model: LoadedModel, name: str, texts: Sequence[str]) -> list[float]:
    values: list[float] = parameter_values(model, name, list(texts), f'a value of "{name}"').tolist()
    return values
