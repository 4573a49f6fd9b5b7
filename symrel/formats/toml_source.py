"""A TOML file as people type it, and the line on which each of its values stands."""

import re
import tomllib
import unicodedata
from collections import Counter
from functools import cached_property
from typing import Any

from symrel.errors import ParseError, TooLarge

FORMAT = 1

KeyPath = tuple[Any, ...]


class FloatText(str):
    """A TOML float as it was written, so that no digit is lost."""


_STRING = r'''"""(?:\\.|[^\\"]|"(?!""))*+"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\\n])*+"|'[^'\n]*\''''
_TOKEN = re.compile(rf"""{_STRING}|#[^\n]*|[\[\]{{}}=,\n]|[^\s\[\]{{}}=,"'#]+""", re.S)
_SLIP = re.compile(
    rf"""(?P<kept>{_STRING}|\#[^\n]*)
    | [“”„«"](?P<double>[^\n"“”»]*)[“”»"]
    | [‘’‚'](?P<single>[^\n'‘’]*)[‘’']
    | ^(?P<key>[^\W][\w-]*+(?:\ [\w-]++)*+)(?=[^\S\n]*=)
    | =[^\S\n]*(?P<truth>True|False|TRUE|FALSE)\b
    | =[^\S\n]*(?P<number>[-−–+.,]?\d(?:[^\n#{{}}"',=]|,(?=\d))*+)
    | (?P<space>[^\S\n\t ]|[\u200b\ufeff])""",
    re.S | re.M | re.X,
)
_MAX_KEY_PARTS = 100
_KEY_PART = r"""[^\S\n]*+(?:[\w-]++|"(?:\\.|[^"\\\n])*+"|'[^'\n]*+')[^\S\n]*+"""
# tomllib's time and memory grow with the square of a key's parts.
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{_MAX_KEY_PARTS}}}", re.M)
_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.S)


class TomlSource:
    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = unicodedata.normalize("NFC", text)
        self._typed = self.text
        try:
            self.content = self._parse()
        except ParseError:
            mended = _SLIP.sub(_mend, re.sub(r"(?m)^[^\S\n]+", "", self.text))
            if mended == self.text:
                raise
            self.text = mended
            self.content = self._parse()
        version = self.content.get("format", FORMAT)
        if isinstance(version, bool) or str(version).strip() not in (str(FORMAT), f"{FORMAT}.0"):
            message = f"this version of symrel reads format {FORMAT}, but the file has format = {version}"
            raise ParseError(message, place=self.place(("format",)))

    @cached_property
    def has_decimal_commas(self) -> bool:
        return re.search(r"""=\s*["']\s*-?\d+,\d+(?![\d,.])""", self.text) is not None

    def _parse(self) -> dict[str, Any]:
        if key := _LONG_KEY.search(self.text):
            line = self.text.count("\n", 0, key.start()) + 1
            raise TooLarge(f"a key has more than {_MAX_KEY_PARTS} dotted parts", place=f"{self.name}:{line}")
        try:
            return tomllib.loads(self.text, parse_float=FloatText)
        except tomllib.TOMLDecodeError as error:
            raise self._invalid(str(error)) from None
        except (RecursionError, ValueError):
            raise TooLarge("a value is nested too deeply, or a number is too long", place=self.name) from None

    def _invalid(self, complaint: str) -> ParseError:
        match = _POSITION.fullmatch(complaint)
        lines = self._typed.rstrip().split("\n")
        reason, number = (match[1], int(match[2] or len(lines))) if match else (complaint, 1)
        number = min(number, len(lines))
        line = lines[number - 1].strip()
        key = line.partition("=")[0].strip().strip("\"'")
        message = f"this is not valid TOML ({reason[:1].lower()}{reason[1:]}): {line[:80]}"
        if reason.startswith(("Cannot overwrite", "Cannot declare", "Cannot mutate")):
            message = f'"{key.strip("[]")}" is defined twice'
        elif reason.startswith("Invalid value"):
            message += "; put formulas and names in double quotes"
        elif line.count("{") > line.count("}"):
            message += "; a table in { } must end on the line where it starts"
        elif "\\" in line:
            message += "; write text that holds a backslash in single quotes"
        return ParseError(message, place=f"{self.name}:{number}")

    def place(self, path: KeyPath, word: str | None = None) -> str:
        """The file and line of a value, or of the first mention of `word` in a string of several lines."""
        while path and path not in self._spans:
            path = path[:-1]
        if not path:
            return self.name
        start, end = self._spans[path]
        if word and (mention := re.compile(rf"(?<!\w){re.escape(word)}(?!\w)").search(self.text, start, end)):
            start = mention.start()
        line = self.text.count("\n", 0, start) + 1
        return f"{self.name}:{line}"

    @cached_property
    def _spans(self) -> dict[KeyPath, tuple[int, int]]:
        """Where each table and value starts, and where a plain value ends. The text is known to be valid."""
        spans: dict[KeyPath, tuple[int, int]] = {}
        table: KeyPath = ()
        repeats: Counter[KeyPath] = Counter()
        # For each open array or inline table: its path, and for an array the index of its next item.
        inside: list[list[Any]] = []
        key_start: int | None = None
        awaited: KeyPath | None = None
        for token in _TOKEN.finditer(self.text):
            text, start = token[0], token.start()
            in_array = bool(inside) and inside[-1][1] is not None
            if text[0] == "#" or (text == "\n" and key_start is None) or text == ",":
                if text == "," and in_array:
                    inside[-1][1] += 1
                continue
            if awaited is not None or (in_array and text != "]"):
                path = (*inside[-1][0], inside[-1][1]) if awaited is None else awaited
                awaited = None
                spans[path] = (start, token.end())
                if text in ("[", "{"):
                    inside.append([path, 0 if text == "[" else None])
            elif inside and text in ("]", "}"):
                inside.pop()
            elif key_start is None:
                key_start = start
            elif text == "=":
                awaited = (*(inside[-1][0] if inside else table), *_keys(self.text[key_start:start] + "= 0"))
                spans.update(
                    {awaited[:n]: (start, start) for n in range(len(awaited)) if awaited[:n] not in spans}
                )
                key_start = None
            elif text == "\n":
                header = self.text[key_start:start]
                table = _keys(header) if header.startswith("[") else table
                if header.startswith("[["):
                    repeats[table] += 1
                    table = (*table, repeats[table] - 1)
                for length in range(1, len(table) + 1):
                    spans.setdefault(table[:length], (key_start, key_start))
                key_start = None
        return spans


def _keys(statement: str) -> KeyPath:
    """The path that a table's header or a key stands for."""
    keys: list[str] = []
    content: Any = tomllib.loads(statement)
    while isinstance(content, dict) and content:
        ((key, content),) = content.items()
        keys.append(key)
    return tuple(keys)


def _mend(slip: re.Match[str]) -> str:
    """Typographic quotes and spaces, keys in other scripts, Python's True, and numbers such as 0,5 or 1 y."""
    kind = slip.lastgroup
    assert kind is not None
    text = slip[kind]
    if kind == "kept":
        return text
    if kind == "space":
        return " "
    if kind == "truth":
        return f"= {text.lower()}"
    if kind == "number":
        return f"= {text.strip()} " if _is_value(text.strip()) else f'= "{text.strip()}"'
    return f"'{text}'" if kind == "single" else f'"{text}"'


def _is_value(text: str) -> bool:
    try:
        tomllib.loads(f"key = {text}")
    except ValueError:
        return False
    return True
