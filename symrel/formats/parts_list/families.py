"""Files of part-stress families, which add to the built-in ones or change them."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from typing import Any

import sympy as sp

from symrel.errors import ModelError, ParseError, SymrelError, suggestion
from symrel.formats.formula.parse import parse
from symrel.formats.parts_list.cells import Cells
from symrel.formats.text import PathLike, TextFile
from symrel.formats.toml_source import FloatText, KeyPath, TomlSource
from symrel.formats.units import read_number
from symrel.prediction.family import BASE, Family, Input
from symrel.prediction.handbook import families as built_in

_FAMILY_KEYS = ("like", "source", "base_rate", "inputs", "constants", "factors")
_INPUT_KEYS = ("low", "high", "unit", "default")
_NEARLY = 0.88
_FIXED_UNITS = {"temperature": "°C", "microfarads": "µF", "ohms": "Ω"}


def load_families(path: PathLike) -> dict[str, Family]:
    """The built-in families by name, with those that a TOML file adds or changes."""
    file = TextFile.read(path)
    families = _families(file.name, file.text)
    file.require_one_meaning(families, partial(_families, file.name), _numbers)
    return families


def _numbers(families: Mapping[str, Family]) -> object:
    return [
        (
            family.base_fit,
            list(family.constants.values()),
            [replace(described, unit="") for described in family.inputs.values()],
            [formula.atoms(sp.Number) for formula in family.factors.values()],
        )
        for family in families.values()
    ]


def _families(path: str, text: str) -> dict[str, Family]:
    file = _File(TomlSource(path, text))
    file.table((), ("format", "families"))
    families = dict(built_in)
    for name in file.table(("families",)):
        with file.at("families", name):
            families[name] = _family(file, name, families)
    return families


def known_families(
    added: PathLike | Family | Iterable[Family] | Mapping[str, Family] | None,
) -> dict[str, Family]:
    """The built-in families, with those of a file, a list or a mapping."""
    if isinstance(added, str | os.PathLike):
        return load_families(added)
    listed = [added] if isinstance(added, Family) else added or ()
    named = dict(listed) if isinstance(listed, Mapping) else {getattr(x, "name", ""): x for x in listed}
    for family in named.values():
        if not isinstance(family, Family):
            raise ModelError(
                f"families must be a file's path or Family objects, not a {type(family).__name__}"
            )
    return {**built_in, **named}


class _File:
    def __init__(self, source: TomlSource) -> None:
        self.source = source

    @contextmanager
    def at(self, *path: str) -> Iterator[None]:
        """Give an error the line and the key of a value, unless it has them."""
        try:
            yield
        except SymrelError as error:
            if error.place is None:
                error.place, error.message = self.source.place(path), f"{'.'.join(path)}: {error.message}"
            raise

    def table(self, path: KeyPath, keys: tuple[str, ...] = ()) -> Mapping[str, Any]:
        value = self.source.content
        for key in path:
            value = value.get(key, {})
        if not isinstance(value, Mapping):
            with self.at(*path):
                raise ParseError("this must be a table")
        for key in value:
            if keys and key not in keys:
                with self.at(*path, key):
                    raise ParseError(
                        f"there is no such key{suggestion(key, keys) or '; use ' + ', '.join(keys)}"
                    )
        return value


def _family(file: _File, name: str, known: Mapping[str, Family]) -> Family:
    here = ("families", name)
    entry = file.table(here, _FAMILY_KEYS)
    like = str(entry.get("like", name))
    if "like" in entry and like not in known:
        with file.at(*here, "like"):
            raise ParseError(f'there is no family "{like}"{suggestion(like, known)}')
    if "like" not in entry:
        _refuse_a_slip(name, known)
    model = known.get(like) or Family(name, None)
    inputs, constants, factors = dict(model.inputs), dict(model.constants), dict(model.factors)
    for key in file.table((*here, "inputs")):
        with file.at(*here, "inputs", key):
            inputs[key] = _input(key, file.table((*here, "inputs", key), _INPUT_KEYS), inputs.get(key))
    for key, value in file.table((*here, "constants")).items():
        with file.at(*here, "constants", key):
            constants[key] = _formula(value, {})
    symbols = {key: sp.Symbol(key) for key in (*inputs, *constants)}
    for key, value in file.table((*here, "factors")).items():
        with file.at(*here, "factors", key):
            _refuse_a_slip(key, model.factors)
            factors[key] = _formula(value, symbols)
    used = {x.name for formula in factors.values() for x in formula.free_symbols}
    for part in ("inputs", "constants"):
        for key in file.table((*here, part)):
            if key not in used:
                with file.at(*here, part, key):
                    raise ParseError(f"no factor uses this{suggestion(key, used)}")
    with file.at(*here, "base_rate"):
        base = _quantity(BASE, str(entry["base_rate"]), "") if "base_rate" in entry else model.base_fit
    source = entry.get("source") or (model.source and f"{model.source}; changed by the user")
    return Family(name, base, factors, inputs, constants, str(source))


def _refuse_a_slip(name: str, known: Collection[str]) -> None:
    """A mistyped name would add a family or a factor, and leave the one that was meant as it is."""
    if name not in known and (close := get_close_matches(name.casefold(), known, n=1, cutoff=_NEARLY)):
        raise ParseError(f'did you mean "{close[0]}"? If this one is new, give it a name that differs more')


def _input(key: str, fields: Mapping[str, Any], earlier: Input | None) -> Input:
    earlier = earlier or Input(unit=_FIXED_UNITS.get(key, ""))
    unit = str(fields.get("unit", earlier.unit))
    if unit != _FIXED_UNITS.get(key, unit):
        raise ParseError(f"this input is always in {_FIXED_UNITS[key]}")
    return replace(
        earlier, unit=unit, **{end: _quantity(key, x, unit) for end, x in fields.items() if end != "unit"}
    )


def _quantity(key: str, value: Any, unit: str) -> Any:
    """A plain number is in `unit`, and text is read as a parts list's cell is."""
    if isinstance(value, FloatText | int):
        return read_number(str(value).replace("_", ""))
    return Cells((), ",", None).setting(key, str(value), "", unit)


def _formula(value: Any, symbols: Mapping[str, sp.Symbol]) -> sp.Expr:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ParseError("this must be a number, or a formula in quotes")
    return parse(
        value.replace("_", "") if isinstance(value, FloatText) else str(value), symbols, whole_words=True
    )
