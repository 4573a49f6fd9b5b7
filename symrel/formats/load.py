"""Loading a model from files of either format."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from symrel.errors import ModelError, ParseError
from symrel.examples import resolve_example
from symrel.formats.loaded import LoadedModel
from symrel.formats.text import PathLike, read_text
from symrel.model.inventory import by_name


def load(
    *paths: PathLike,
    top: str | None = None,
    values: Mapping[Any, Any] | None = None,
    encoding: str | None = None,
) -> LoadedModel:
    """Read one model from TOML model files, from Open-PSA XML files, or from "example:NAME".

    `top` names the block or gate to analyse. `values` replaces parameters, by numbers or by text such as
    "5 y". `encoding` is needed only for a legacy code page.
    """
    if not paths:
        raise ModelError("load needs at least one file")
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            advice = "; put * before it to pass its items" * isinstance(path, list | tuple)
            raise ModelError(f"load takes the paths of files, not a {type(path).__name__}{advice}")
    distinct: dict[str, str] = {}
    for path in (resolve_example(x) if isinstance(x, str) else x for x in paths):
        distinct.setdefault(os.path.abspath(path), os.fspath(path))
    texts = {name: _unfenced(read_text(name, encoding)) for name in distinct.values()}
    xml = [name for name, text in texts.items() if _is_xml(name, text)]
    if not xml:
        from symrel.formats.model_file.reader import read_model_files

        return read_model_files(texts, top, by_name(values))
    if len(xml) < len(texts):
        raise ParseError("a model is either all TOML or all Open-PSA, and this file is XML", place=xml[0])
    from symrel.formats.openpsa.reader import read_openpsa

    return read_openpsa(texts, top, by_name(values), encoding)


def _unfenced(text: str) -> str:
    """A model that was copied from Markdown may still have its fences. Its line numbers stay."""
    if not text.lstrip().startswith("```"):
        return text
    return re.sub(r"(?m)^```\w*[^\S\n]*$", "", text)


def _is_xml(name: str, text: str) -> bool:
    if not text.strip():
        raise ParseError("the file is empty", place=name)
    return text.lstrip().startswith("<") or Path(name).suffix.lower() == ".xml"
