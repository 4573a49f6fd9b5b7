"""Files of part-stress families, which add to the built-in ones or change them."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

import sympy as sp

from symrel.errors import ModelError, ParseError, SymrelError, suggestion
from symrel.formats.part_values import Cells
from symrel.formats.text import PathLike, read_text
from symrel.prediction.family import BASE, Family, Input
from symrel.prediction.handbook import families as built_in

_FAMILY_KEYS = ("like", "source", "base_rate", "inputs", "constants", "factors")
_INPUT_KEYS = ("low", "high", "unit", "default")
_USUAL_UNITS = {"temperature": "°C", "microfarads": "µF", "ohms": "Ω"}


def load_families(path: PathLike) -> dict[str, Family]:
    """The built-in families by name, with those that a TOML file adds or changes."""
    name = os.fspath(path)
    try:
        document = tomllib.loads(read_text(path), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise ParseError(str(error), place=name) from None
    families = dict(built_in)
    try:
        _table(document, "the file", ("format", "families"))
        if document.get("format", 1) != 1:
            raise ParseError(f"this version of symrel reads format 1, not {document['format']}")
        for key, entry in _table(document.get("families", {}), "[families]").items():
            families[key] = _family(key, _table(entry, f'family "{key}"', _FAMILY_KEYS), families)
    except SymrelError as error:
        error.place = name
        raise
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


def _table(value: Any, what: str, keys: tuple[str, ...] | None = None) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ParseError(f"{what} must be a table")
    for key in value if keys else ():
        if keys and key not in keys:
            raise ParseError(
                f'{what} has no key "{key}"{suggestion(key, keys) or "; it takes " + ", ".join(keys)}'
            )
    return value


def _family(name: str, entry: Mapping[str, Any], known: Mapping[str, Family]) -> Family:
    label = f'family "{name}"'
    like = entry.get("like", name if name in known else None)
    if like is not None and (not isinstance(like, str) or like not in known):
        raise ParseError(f'{label} is like "{like}", which is no family{suggestion(str(like), known)}')
    model = Family(name, None) if like is None else known[like]
    inputs = dict(model.inputs)
    for key, given in _table(entry.get("inputs", {}), f"the inputs of {label}").items():
        what = f'the input "{key}" of {label}'
        fields = dict(_table(given, what, _INPUT_KEYS))
        earlier = inputs.get(key, Input(unit=_USUAL_UNITS.get(key, "")))
        unit = str(fields.pop("unit", earlier.unit))
        if unit != _USUAL_UNITS.get(key, unit):
            raise ParseError(f"{what} is always in {_USUAL_UNITS[key]}")
        inputs[key] = replace(
            earlier, unit=unit, **{end: _number(key, x, unit, what) for end, x in fields.items()}
        )
    own = _table(entry.get("constants", {}), f"the constants of {label}")
    constants = {
        **model.constants,
        **{key: _number("", x, "", f"{key} of {label}") for key, x in own.items()},
    }
    symbols = {key: sp.Symbol(key) for key in (*inputs, *constants)}
    factors = dict(model.factors)
    for key, formula in _table(entry.get("factors", {}), f"the factors of {label}").items():
        factors[key] = _formula(formula, symbols, f"the {key} factor of {label}")
    used = {x.name for formula in factors.values() for x in formula.free_symbols}
    for key in (*own, *entry.get("inputs", {})):
        if key not in used:
            raise ParseError(f'no factor of {label} uses "{key}"{suggestion(key, used)}')
    base = (
        _number(BASE, str(entry["base_rate"]), "", f"the base rate of {label}")
        if "base_rate" in entry
        else model.base_fit
    )
    source = entry.get("source") or (f"{model.source}; changed by the user" if model.source else "")
    return Family(name, base, factors, inputs, constants, str(source))


def _number(key: str, value: Any, unit: str, what: str) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise ParseError(f"{what} must be a number")
    try:
        cells = Cells((), None, None if isinstance(value, str) else ".")
        return cells.setting(
            key if isinstance(value, str) else "", str(value), unit if isinstance(value, str) else "", unit
        )
    except ParseError as error:
        raise ParseError(f"{what}: {error.message}") from None


def _formula(value: Any, symbols: Mapping[str, sp.Symbol], what: str) -> sp.Expr:
    from symrel.formats.formula import parse

    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise ParseError(f"{what} must be a number or a formula in quotes")
    try:
        return parse(str(value), symbols, whole_words=True)
    except ParseError as error:
        raise ParseError(f"{what}: {error.message}") from None
