"""Lists and ranges of designators, such as "R1, R13" and "VD6-VD9"."""

import re

from symrel.bounds import current_limits
from symrel.errors import ParseError, TooLarge
from symrel.formats.units import plain_minus

_DASH = re.compile(r"(?<=\d)\s*(?:[-÷~…]|\.{2,3}|\s(?:to|through|thru|bis)\s)\s*(?=\S*\d)", re.IGNORECASE)
_RANGE = re.compile(r"(.*?)(\d+)-(.*?)(\d+)")
_DESIGNATOR = re.compile(r"-?[^\W\d_]{1,4}[\d.]*\d[^\W\d_]?")
# Names that may stand for several parts: "3x pump", "fan (x2)", "C[1-4]" and "R1:R4".
_MAY_BE_SEVERAL = re.compile(r"^\d+\s?[x×]\s|[\s(][x×]\s?\d+\)?$|\[\d+[-.:]+\d+\]|^([^\W\d]+)\d+:\1\d+$")
_TOO_LONG = re.compile(r"[^\s,;/+&]{100}")
_LOOSE_SEPARATOR = re.compile(r"\s*[/+&]\s*|\s+(?:(?:and|и)\s+)?", re.IGNORECASE)


def read_designators(text: str, quantity: int | None) -> list[str]:
    """The names in a cell. `quantity`, where the row has one, settles whether a space separates names."""
    if _TOO_LONG.search(text):
        raise ParseError(f'"{text[:20]}..." is too long for a name')
    pieces = [piece.strip() for piece in re.split("[,;]", text) if piece.strip()]
    if quantity == 1 and len(pieces) == 1 and not _all_designators(_words(pieces[0]), several=True):
        return pieces
    names: list[str] = []
    for piece in pieces:
        if quantity is None and _MAY_BE_SEVERAL.search(piece):
            raise ParseError(f'"{piece}" may be one part or several; give the quantity in a column "Qty"')
        words = _words(piece)
        if _all_designators(words) or (
            len(words) > 1 and len(pieces) == 1 and quantity == len(words) and _short(words)
        ):
            for word in words:
                names += _expanded(word, names[-1] if names else "")
        elif (
            len(words) > 1
            and quantity is None
            and _short(words)
            and any(_all_designators([w]) for w in words)
        ):
            raise ParseError(
                f'"{piece}" may be one name or several; put commas between them, or give the quantity'
            )
        else:
            names += _expanded(
                words[0] if len(words) == 1 and _RANGE.fullmatch(words[0]) else piece,
                names[-1] if names else "",
            )
        if len(names) > current_limits().parts:
            raise _too_many(text)
    return names


def _words(piece: str) -> list[str]:
    return [word for word in _LOOSE_SEPARATOR.split(_DASH.sub("-", plain_minus(piece))) if word]


def _short(words: list[str]) -> bool:
    """Whether these may be designators such as Lf, and are not the words of a name such as "main fan"."""
    return all(len(word) <= 2 or _DESIGNATOR.fullmatch(word) for word in words)


def _all_designators(words: list[str], several: bool = False) -> bool:
    starts = [re.split(r"(?<=\d)-", word)[0] for word in words]
    if several and starts == words and len(words) == 1:
        return False
    return bool(words) and all(_DESIGNATOR.fullmatch(start) for start in starts)


def _expanded(word: str, previous: str) -> list[str]:
    """One name or a range. A bare number takes the letters of the name before it, as in "R1, 2, 5-7"."""
    if re.fullmatch(r"\d+(-\d+)?", word) and (stem := re.fullmatch(r"(\D+)\d+", previous)):
        word = stem[1] + word
    match = None if _LOOSE_SEPARATOR.search(word) else _RANGE.fullmatch(word)
    if match is None:
        return [word]
    letters, first, again, last = match.groups()
    if again and again.casefold() != letters.casefold():
        if again.rstrip("0123456789.").casefold() == letters.casefold() or _all_designators(
            [letters + first, again + last]
        ):
            raise ParseError(f'the two ends of the range "{word}" do not match')
        return [word]
    if max(len(first), len(last)) > 9 or int(last) - int(first) >= current_limits().parts:
        raise _too_many(word)
    if int(last) <= int(first):
        raise ParseError(f'the range "{word}" does not run upwards; if it is one name, write it with "_"')
    width = len(first) if first.startswith("0") else 0
    return [f"{letters}{number:0{width}d}" for number in range(int(first), int(last) + 1)]


def _too_many(text: str) -> TooLarge:
    return TooLarge(
        f'"{text[:40]}" names more parts than the limit of {current_limits().parts:,}; '
        "give one name and a quantity, or raise it with limits(parts=...)"
    )
