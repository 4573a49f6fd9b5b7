"""Printing for people and for programs."""

from __future__ import annotations

import json
import math
import re
import sys
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from symrel.render.table import Table

_PLAIN_SIGNS = {
    "−": "-", "–": "-", "—": "-", "─": "-", "│": "|", "·": "*", "⋅": "*", "×": "x", "≤": "<=", "≥": ">=",
    "≠": "!=", "≈": "~", "∞": "inf", "→": "->", "…": "...", "√": "sqrt", "∫": "integral ", "∑": "sum ",
    "∏": "product ", "∂": "d", "±": "+-", "°": "deg ", "µ": "u", "“": '"', "”": '"', "‘": "'", "’": "'",
}  # fmt: skip


def echo(text: str) -> None:
    """Print text for people. Signs that the console lacks are spelled out."""
    click.echo(_for_console(text, sys.stdout).rstrip("\n"))


def echo_json(data: Any) -> None:
    """Print strict JSON in ASCII: infinity is "inf", not-a-number is null, and a Decimal keeps its digits."""
    click.echo(_json(data))


def echo_data(text: str) -> None:
    """Print CSV or source code: as UTF-8 into a file or pipe, so that no name is changed."""
    if not hasattr(sys.stdout, "buffer") or sys.stdout.isatty():
        echo(text)
    else:
        click.echo(text.encode("utf-8"), nl=not text.endswith("\n"))


def echo_table(table: Table, output_format: str) -> None:
    """Print a table as "text" or "csv"."""
    if output_format == "csv":
        echo_data(table.csv())
    else:
        echo(str(table))


def wrote(path: object) -> None:
    """What every command prints once its -o file is written."""
    echo(f"Wrote {path}")


def say(kind: str, message: str) -> None:
    """Print an error, a warning or a note, with its advice in the terms of the command line."""
    message = re.sub(r"(?:sr\.|symrel\.)?limits\((\w+)=[^)]*\)", r"--max-\1", message)
    message = re.sub(r"(--max-\w+) or \1", r"\1", message)
    if re.search(r"(^|: )no value for ", message):
        message += "; give values in the file, or with --set NAME=VALUE"
    click.echo(_for_console(f"{kind}: {message}", sys.stderr), err=True)


def _json(data: Any) -> str:
    if isinstance(data, Mapping):
        return "{" + ", ".join(f"{json.dumps(str(key))}: {_json(item)}" for key, item in data.items()) + "}"
    if isinstance(data, list | tuple):
        return "[" + ", ".join(map(_json, data)) + "]"
    if data is None or isinstance(data, str | int):
        return json.dumps(data)
    if isinstance(data, Decimal) and data.is_finite():
        return str(data)
    number = float(data)
    if math.isfinite(number):
        return repr(number)
    return "null" if math.isnan(number) else f'"{number}"'


def _for_console(text: str, stream: object) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text if _fits(text, encoding) else _spelled(text, encoding)


def _fits(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _spelled(text: str, encoding: str) -> str:
    pieces, previous = [], ""
    for character in text:
        script = unicodedata.decomposition(character).split(" ")[0]
        mark = {"<super>": "^", "<sub>": "_"}.get(script, "")
        if mark:
            plain = unicodedata.normalize("NFKC", character).replace("−", "-")
            pieces.append(plain if mark == previous else mark + plain)
        else:
            pieces.append(character if _fits(character, encoding) else _plain(character))
        previous = mark
    spelled = re.sub(r"\b(integral|sum|product) _", r"\1_", "".join(pieces))
    return spelled.encode(encoding, "backslashreplace").decode(encoding)


def _plain(character: str) -> str:
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"] and words[-2] == "LETTER":
        letter = words[-1].lower().replace("lamda", "lambda")
        return letter.capitalize() if "CAPITAL" in words else letter
    return _PLAIN_SIGNS.get(character, character)
