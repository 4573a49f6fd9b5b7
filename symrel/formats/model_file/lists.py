"""The [parts_lists] of a model file."""

import re
from pathlib import Path
from typing import Any

from symrel.errors import ParseError, warn
from symrel.formats.model_file.entries import Entry
from symrel.formats.model_file.formulas import FormulaReader
from symrel.formats.model_file.parameters import FileParameters
from symrel.formats.units import HOUR
from symrel.model.inventory import inventory
from symrel.model.node import Node

_KEYS = {
    "file": str,
    "conditions": dict,
    "families": str,
    "sheet": str,
    "encoding": str,
    "decimal": str,
    "strict": bool,
}
_NOTES = 5


def listed_parts(entry: Entry, file_parameters: FileParameters) -> dict[str, Node]:
    """The parts of one list by designator, with their rates in the model's time unit."""
    from symrel.formats.parts_list import load_parts

    formulas, parameters = file_parameters.reader, file_parameters.parameters
    options: dict[str, Any] = (
        {"file": entry.value} if isinstance(entry.value, str) else entry.table(_KEYS, '{ file = "a.csv" }')
    )
    for key, value in {"file": None, **options}.items():
        if not isinstance(value, _KEYS[key]):
            raise ParseError(f'{entry.label} needs a valid "{key}"', place=entry.place(key))
    for key in {"file", "families"} & options.keys():
        options[key] = Path(entry.source.name).parent / options[key].replace("\\", "/")
    options["conditions"] = {key: _condition(entry, key, formulas) for key in options.get("conditions", ())}
    symbols = {
        name: parameters.expand(parameters[name].formula) for name in parameters.names() if name != "t"
    }
    parameters.has_units = True
    path = options.pop("file")
    listed = load_parts(path, symbols=symbols, **options)
    if listed.notes:
        # A model has no other way to tell what was left out of it.
        more = [f"symrel predict shows {len(listed.notes) - _NOTES} more."] * (len(listed.notes) > _NOTES)
        warn(f"{path}: {' '.join([*listed.notes[:_NOTES], *more])}")
    parts = listed.components(parameters.time_unit.scale(HOUR))
    for name, label in file_parameters.labels.items():
        if label in ("K", "°F") and any(name in inventory(part).symbols for part in parts.values()):
            message = f'{entry.label} takes temperatures in °C, and "{name}" is not converted from {label}'
            warn(f"{entry.place()}: {message}")
    return parts


def _condition(entry: Entry, key: str, formulas: FormulaReader) -> Any:
    """A formula of the parameters, or else text such as "15 °C", which the parts list reads itself."""
    syntax = entry.syntax("conditions", key)
    is_measurement = re.fullmatch(r"[-+]?[\d.,]+\s*°?\w+", syntax.text)
    if is_measurement or not any(map(formulas.resolve, re.findall(r"[^\W\d]\w*", syntax.text))):
        return syntax.text
    return formulas.parameters.expand(formulas.value(entry.parsed(syntax, formulas.odd_names)).formula)
