"""Loading a model from files of either format."""

import gc
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import sympy as sp

from symrel.errors import ModelError, ParseError
from symrel.examples import resolve_example
from symrel.formats.loaded import LoadedModel
from symrel.formats.text import PathLike, TextFile
from symrel.model.inventory import by_name, inventory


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
    distinct: dict[str, PathLike] = {}
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            advice = "; put * before it to pass its items" * isinstance(path, list | tuple)
            raise ModelError(f"load takes the paths of files, not a {type(path).__name__}{advice}")
        path = resolve_example(path) if isinstance(path, str) else path
        if Path(path).suffix.lower() in (".csv", ".xlsx"):
            advice = "give it to symrel predict or load_parts, or name it under [parts_lists] in a model file"
            raise ParseError(f"a parts list is no model; {advice}", place=os.fspath(path))
        distinct.setdefault(os.path.abspath(path), path)
    files = [TextFile.read(path, encoding) for path in distinct.values()]
    texts = {file.name: file.text for file in files}
    given = by_name(values)

    def read_with(name: str, text: str) -> LoadedModel:
        return _read({**texts, name: text}, top, encoding, given)

    model = _read(texts, top, encoding, given)
    for file in files:
        file.require_one_meaning(model, partial(read_with, file.name), _numbers)
    return model


def _read(
    texts: Mapping[str, str], top: str | None, encoding: str | None, *values: Mapping[str, Any]
) -> LoadedModel:
    """Later `values` replace earlier ones."""
    settings = {name: value for given in values for name, value in given.items()}
    with no_garbage_collection():
        model = _by_format(texts, top, settings, encoding)
    return replace(model, _read_again=partial(_read, texts, top, encoding, settings))


def _by_format(
    texts: Mapping[str, str], top: str | None, values: Mapping[str, Any], encoding: str | None
) -> LoadedModel:
    xml = [name for name, text in texts.items() if _is_xml(name, text)]
    if not xml:
        from symrel.formats.model_file.reader import read_model_files

        return read_model_files(texts, top, values)
    if len(xml) < len(texts):
        raise ParseError("a model is either all TOML or all Open-PSA, and this file is XML", place=xml[0])
    from symrel.formats.openpsa.reader import read_openpsa

    return read_openpsa(texts, top, values, encoding)


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """Nearly all that a reader makes stays alive, and Python would scan it again each time it has grown."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _numbers(model: LoadedModel) -> object:
    """What is left of a model without its names."""
    facts = inventory(model.system)
    written = [requirement.value.atoms(sp.Number) for requirement in facts.requirements]
    shape = [len(node.inputs) for node in facts.nodes]
    return model.time_unit, list(model.values.values()), len(facts.symbols), written, shape


def _is_xml(name: str, text: str) -> bool:
    return text.lstrip().startswith("<") or Path(name).suffix.lower() == ".xml"
