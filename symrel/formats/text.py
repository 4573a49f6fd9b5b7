"""The one place where input files are read and decoded."""

import codecs
import os
import re
import warnings
from pathlib import Path

from symrel.errors import ParseError, SymrelWarning, TooLarge, suggestion

MAX_FILE_BYTES = 64 * 2**20

PathLike = str | os.PathLike[str]

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_OTHER_SCRIPTS = ["cp1251", "koi8_r", "cp866", "cp1253", "cp932", "gb18030", "big5", "cp949"]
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


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text of a file, with no byte-order mark and with "\\n" for every line end."""
    return decode(read_bytes(path), os.fspath(path), encoding)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Decode by the byte-order mark, `encoding`, UTF-8 or an XML declaration; else guess, with a warning."""
    chosen = _marked(data) or encoding or _wide(data) or _narrow(data, name)
    try:
        text = data.decode(chosen)
    except LookupError:
        raise ParseError(f'there is no text encoding "{chosen}"', place=name) from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise ParseError(f"this is not {chosen} text; save it as UTF-8", place=f"{name}:{line}") from None
    # Ctrl-Z is how DOS programs end a file.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ParseError("this is not a text file", place=name)
    return text.replace("\r\n", "\n").replace("\r", "\n")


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


def _narrow(data: bytes, name: str) -> str:
    if _decodes(data, "utf-8"):
        return "utf-8"
    if b"\0" in data:
        raise ParseError("this is not a text file", place=name)
    declared = _XML_DECLARATION.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode("ascii")
    encoding = _code_page(data)
    word = re.search(rb"\w{0,20}[\x80-\xff][\w\x80-\xff]{0,20}", data)
    assert word is not None
    line = data.count(b"\n", 0, word.start()) + 1
    warnings.warn(
        f"{name}:{line}: the file is not UTF-8 and was read as {encoding}, which gives "
        f'"{word[0].decode(encoding, "replace")}"; if that is wrong, name its encoding or save it as UTF-8',
        SymrelWarning,
        stacklevel=4,
    )
    return encoding


def _code_page(data: bytes) -> str:
    """Latin scripts have single accents among ASCII letters, and other scripts whole words of high bytes."""
    words = re.findall(rb"[\x80-\xff]{3,}", data)
    sample = b" ".join(words)[:_SAMPLE_BYTES]
    if words and _decodes(data, "cp1251") and _reads_as_russian(sample.decode("cp1251")):
        return "cp1251"
    if not words and _has_short_russian(data):
        return "cp1251"
    if words:
        from charset_normalizer import from_bytes

        lines = b"\n".join(line for line in data.splitlines() if not line.isascii())
        for match in from_bytes(lines, cp_isolation=_OTHER_SCRIPTS):
            if _decodes(data, match.encoding):
                return match.encoding
    return next(page for page in ("cp1252", "cp1250", "latin-1") if _decodes(data, page))


def _has_short_russian(data: bytes) -> bool:
    """Units and tags, as in 1/ч or Н1, have no Latin letter in them."""
    words = {word[0] for word in re.finditer(rb"[A-Za-z\xc0-\xff]+", data) if not word[0].isascii()}
    # These stand alone in cp1252 too, as ×, à, è, é and Ø.
    words -= {b"\xd7", b"\xe0", b"\xe8", b"\xe9", b"\xd8"}
    return bool(words) and all(min(word) >= 0xC0 for word in words) and _decodes(data, "cp1251")


def _reads_as_russian(text: str) -> bool:
    """A few words are too little for statistics, but a wrong code page gives odd signs and mixed case."""
    words = text.split()
    plain = [
        word for word in words if re.fullmatch("[«“]?([А-ЯЁ]?[а-яё]+|[А-ЯЁ]+|[кмМ]+[А-Я][а-я]?)[»”]?", word)
    ]
    return len(plain) >= 0.8 * len(words) and sum(map(text.lower().count, "оеаинтср")) >= 0.35 * len(text)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
