"""The entries of model files: their sections and keys, checked and turned into syntax."""

from __future__ import annotations

import re
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from symrel.errors import ModelError, ParseError, SymrelError, TooLarge, suggestion
from symrel.formats.model_file.syntax import Syntax, parse_text
from symrel.formats.toml_source import FloatText, KeyPath, TomlSource

_SETTINGS = ("format", "title", "description", "time_unit", "top", "measures")
# The sections whose entries share one set of names, and what a message calls an entry of each.
NODE_SECTIONS = {
    "components": "part",
    "house_events": "house event",
    "parts_lists": "parts list",
    "chains": "chain",
    "networks": "network",
    "blocks": "block",
    "gates": "gate",
}
_SECTIONS = {"parameters": "parameter", "uncertainties": "uncertainty of", **NODE_SECTIONS}
_OTHER_WORDS = {
    "system": 'name the block to analyse with top = "...", or define system under [blocks]',
    "parts": 'did you mean "components"?',
    "name": 'the key of an entry is its name, and the file has a "title"',
    "mttf": 'write rate = "1 / (1000 h)"',
    "mtbf": 'write rate = "1 / (1000 h)"',
    "mttr": 'write repair = "1 / (8 h)"',
    "lambda": 'did you mean "rate"?',
    "failure_rate": 'did you mean "rate"?',
    "mu": 'did you mean "repair"?',
    "probability": 'did you mean "q"?',
}
_MAX_TOML_DEPTH = 8


@dataclass(frozen=True, eq=False)
class Entry:
    """One key of a section, or one setting at the top of a file."""

    source: TomlSource
    path: KeyPath
    value: Any

    @property
    def name(self) -> str:
        return self.path[-1].strip()

    @property
    def section(self) -> str:
        return self.path[0]

    @property
    def label(self) -> str:
        return f'{_SECTIONS[self.section]} "{self.name}"' if len(self.path) > 1 else self.name

    def place(self, *keys: Any) -> str:
        return self.source.place((*self.path, *keys))

    @contextmanager
    def blamed(self, path: KeyPath | None = None) -> Iterator[None]:
        """Give an error that has no place this entry's, or that of a value inside it."""
        try:
            yield
        except SymrelError as error:
            if error.place is None:
                error.place = self.source.place(path or self.path, error.element)
                if f'"{self.name}"' not in error.message:
                    error.message = f"{self.label}: {error.message}"
            raise

    def table(self, keys: Collection[str], example: str) -> dict[str, Any]:
        """The entry as a table with only these keys. Any table may have a description, for readers."""
        if not isinstance(self.value, dict):
            raise ParseError(f"{self.label} must be a table, such as {example}", place=self.place())
        for key in self.value:
            if key not in keys and key != "description":
                advice = _advice(key, [*keys, "description"])
                raise ParseError(
                    f'{self.label} has no key "{key}"{advice}', element=key, place=self.place(key)
                )
        return {key: value for key, value in self.value.items() if key != "description"}

    def text(self) -> str:
        if not isinstance(self.value, str) or isinstance(self.value, FloatText):
            raise ParseError(f"{self.label} must be text in double quotes", place=self.place())
        return self.value.strip()

    def syntax(self, *keys: Any) -> Syntax:
        """The value under these keys. Its strings stay unparsed, since some are labels."""
        value = self.value
        for key in keys:
            value = value[key]
        with self.blamed((*self.path, *keys)):
            return _as_syntax(value, (*self.path, *keys))

    def parsed(self, syntax: Syntax, odd_names: Container[str]) -> Syntax:
        if syntax.kind != "text":
            return syntax
        with self.blamed(syntax.path):
            if self.source.has_decimal_commas:
                _refuse_doubtful_point(syntax.text)
            return parse_text(syntax.text, odd_names)


def _refuse_doubtful_point(text: str) -> None:
    if number := re.search(r"(?<![\w.,])[1-9]\d{0,2}\.\d{3}(?![\d.,eE])", text):
        raise ParseError(
            f'this file has decimal commas, so the point in "{number[0]}" may mark thousands; '
            f"write {number[0].replace('.', '')} or {number[0]}0"
        )


def _advice(key: str, known: Sequence[str]) -> str:
    if key.lower() in _OTHER_WORDS:
        return f"; {_OTHER_WORDS[key.lower()]}"
    return suggestion(key, known) or f"; the keys are {', '.join(known)}"


def _as_syntax(value: Any, path: KeyPath) -> Syntax:
    if len(path) > _MAX_TOML_DEPTH:
        raise TooLarge("this value is nested too deeply")
    if isinstance(value, bool):
        return Syntax("name", str(value).lower(), path=path)
    if isinstance(value, int | FloatText):
        if isinstance(value, int) and value.bit_length() > 3000:
            raise TooLarge("this number is too long")
        digits = str(value).replace("_", "").lstrip("+")
        # TOML's own point is never in doubt.
        return Syntax("text", re.sub(r"\.\d{3}$", r"\g<0>0", digits), path=path)
    if isinstance(value, str):
        return Syntax("text", value, path=path)
    if isinstance(value, list):
        return Syntax("list", "", tuple(_as_syntax(item, (*path, i)) for i, item in enumerate(value)), path)
    if isinstance(value, dict):
        pairs = (
            Syntax("pair", "", (Syntax("text", key), _as_syntax(item, (*path, key))), (*path, key))
            for key, item in value.items()
        )
        return Syntax("table", "", tuple(pairs), path)
    raise ParseError(f"a date or a time of day, such as {value}, has no meaning here")


class Entries:
    """Everything in the files of one model."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.file = next(iter(texts))
        self.settings: dict[str, Entry] = {}
        self.parameters: dict[str, Entry] = {}
        self.uncertainties: dict[str, Entry] = {}
        self.nodes: dict[str, Entry] = {}
        for name, text in texts.items():
            source = TomlSource(name, text)
            for key, value in source.content.items():
                entry = Entry(source, (key,), value)
                if key in _SECTIONS:
                    self._add_section(entry)
                elif key in _SETTINGS:
                    self._add_setting(entry)
                else:
                    what = f"section [{key}]" if isinstance(value, dict) else f'key "{key}"'
                    advice = _advice(key, [*_SETTINGS, *_SECTIONS])
                    raise ParseError(f"a model file has no {what}{advice}", element=key, place=entry.place())

    def _add_setting(self, entry: Entry) -> None:
        earlier = self.settings.setdefault(entry.name, entry)
        if entry.name in ("time_unit", "top") and earlier.value != entry.value:
            raise ModelError(f"{entry.name} differs from the one at {earlier.place()}", place=entry.place())

    def _add_section(self, section: Entry) -> None:
        if not isinstance(section.value, dict):
            raise ParseError(
                f"write [{section.name}], and one NAME = ... a line below it", place=section.place()
            )
        table = {"parameters": self.parameters, "uncertainties": self.uncertainties}.get(
            section.name, self.nodes
        )
        for key, value in section.value.items():
            entry = Entry(section.source, (section.name, key), value)
            if not entry.name or re.search(r"[\x00-\x1f]", key):
                raise ParseError("a name must be one line of text that is not empty", place=entry.place())
            if key in ("format", "time_unit", "measures", "title"):
                raise ParseError(f'"{key}" must stand above the first [section]', place=entry.place())
            earlier = table.get(entry.name)
            if earlier is not None and not (table is self.parameters and earlier.value in ({}, "")):
                message = f"{entry.label} is defined twice; the {earlier.label} is at {earlier.place()}"
                raise ModelError(message, element=entry.name, place=entry.place())
            table[entry.name] = entry

    def text(self, setting: str) -> str | None:
        return self.settings[setting].text() if setting in self.settings else None

    def place(self, name: str) -> str | None:
        tables = (self.nodes, self.parameters, self.uncertainties, self.settings)
        return next((table[name].place() for table in tables if name in table), None)
