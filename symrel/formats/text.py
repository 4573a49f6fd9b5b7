"""The one place where input files are read and decoded."""

import codecs
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from symrel.errors import ParseError, SymrelError, TooLarge, suggestion, warn
from symrel.formats.code_pages import decodes, possible_readings

MAX_FILE_BYTES = 64 * 2**20

PathLike = str | os.PathLike[str]
Result = TypeVar("Result")

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_SAMPLE_BYTES = 65_536


def read_bytes(path: PathLike) -> bytes:
    """The content of a file that is within the size limit."""
    name = os.fspath(path)
    try:
        with open(path, "rb") as stream:
            # A pipe does not tell its size, and one large read would reserve the whole limit.
            data = bytearray()
            while len(data) <= MAX_FILE_BYTES and (piece := stream.read(_SAMPLE_BYTES)):
                data += piece
    except FileNotFoundError:
        raise ParseError(f"there is no such file{_similar_file(Path(path))}", place=name) from None
    except (OSError, ValueError) as error:
        reason = "it is a folder" if os.path.isdir(path) else getattr(error, "strerror", None) or error
        raise ParseError(f"cannot read this file: {reason}", place=name) from None
    if len(data) > MAX_FILE_BYTES:
        raise TooLarge(f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB", place=name)
    return bytes(data)


class TextFile:
    """The text of a file, with no byte-order mark and with "\\n" for every line end.

    Its mark, `encoding`, valid Unicode or an XML declaration decides; else it is guessed, with a warning.
    """

    def __init__(self, data: bytes, name: str, encoding: str | None = None) -> None:
        self.name = name
        chosen = _marked(data) or encoding or _wide(data)
        chosen = chosen or ("utf-8" if decodes(data, "utf-8") else _declared(data))
        readings = {chosen: _decoded(data, name, chosen)} if chosen else _guessed(data, name)
        (self._page, self.text), *self._rivals = ((page, _tidied(x)) for page, x in readings.items())
        if not self.text.strip():
            raise ParseError("the file is empty", place=name)

    @classmethod
    def read(cls, path: PathLike, encoding: str | None = None) -> "TextFile":
        return cls(read_bytes(path), os.fspath(path), encoding)

    def require_one_meaning(
        self, result: Result, read: Callable[[str], Result], numbers: Callable[[Result], object]
    ) -> None:
        """Refuse a guessed code page if `read` takes the text in another possible one to other numbers."""
        for page, text in self._rivals:
            try:
                with warnings.catch_warnings(action="ignore"):
                    rival = read(text)
            except SymrelError:
                continue
            if numbers(rival) != numbers(result):
                raise ParseError(
                    f"the file is not UTF-8, and gives other numbers in the code page {self._page} than in "
                    f"{page}; name its encoding, or save it as UTF-8",
                    place=self.name,
                )


def _decoded(data: bytes, name: str, encoding: str) -> str:
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ParseError(f'there is no text encoding "{encoding}"', place=name) from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise ParseError(f"this is not {encoding} text; save it as UTF-8", place=f"{name}:{line}") from None
    if "\0" in _tidied(text):
        raise ParseError("this is not a text file", place=name)
    return text


def _tidied(text: str) -> str:
    # Ctrl-Z is how DOS programs end a file.
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    # What was copied from Markdown may still have its fences. Line numbers stay.
    return re.sub(r"(?m)^```\w*[^\S\n]*$", "", text) if re.match(r"\s*```", text) else text


def _similar_file(path: Path) -> str:
    try:
        return suggestion(path.name, sorted(os.listdir(path.parent))[:2000])
    except OSError:
        return ""


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _wide(data: bytes) -> str | None:
    """UTF-16 with no mark shows in the zero bytes beside its ASCII characters."""
    even, odd = data[:_SAMPLE_BYTES:2].count(0), data[1:_SAMPLE_BYTES:2].count(0)
    if max(even, odd) * 16 < min(len(data), _SAMPLE_BYTES) or min(even, odd) * 8 >= max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _declared(data: bytes) -> str | None:
    declared = _XML_DECLARATION.match(data)
    return declared[1].decode("ascii") if declared and not declared[1].lower().startswith(b"utf") else None


def _guessed(data: bytes, name: str) -> dict[str, str]:
    """The possible readings of a file that does not tell its encoding, with a warning."""
    if b"\0" in data:
        raise ParseError("this is not a text file", place=name)
    as_utf_8 = data.decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", as_utf_8)) > 3 * as_utf_8.count("\ufffd"):
        line = as_utf_8.count("\n", 0, as_utf_8.index("\ufffd")) + 1
        message = "this line is in another encoding than the rest of the file, which is UTF-8; type it again"
        raise ParseError(message, place=f"{name}:{line}")
    readings = possible_readings(data)
    (page, text), *rivals = readings.items()
    line, word = _first_word(text)
    doubt = "".join(f' (in {other} it is "{_first_word(rival)[1]}")' for other, rival in rivals[:1])
    warn(
        f'{name}:{line}: the file is not UTF-8 and was read as {page}, which gives "{word}"{doubt}; '
        "if that is wrong, name its encoding or save it as UTF-8"
    )
    return readings


def _first_word(text: str) -> tuple[int, str]:
    """The line and the spelling of the first word that is not ASCII."""
    sign = re.search(r"[^\0-\x7f](?:\w|[^\0-\x7f]){0,20}", text)
    assert sign is not None
    before = re.split(r"\W", text[max(sign.start() - 20, 0) : sign.start()])[-1]
    return text.count("\n", 0, sign.start()) + 1, before + sign[0]
