"""From TOML model files, format 1, to a model."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from symrel.errors import ModelError, ParseError, SymrelError, warn
from symrel.formats.dependencies import in_order_of_use, only_top
from symrel.formats.loaded import LoadedModel
from symrel.formats.model_file.entries import Entries
from symrel.formats.model_file.nodes import EntryReader, Nodes
from symrel.formats.model_file.parameters import FileParameters
from symrel.model.inventory import checked_system, inventory
from symrel.model.node import Node

_PART_SECTIONS = ("components", "house_events")


def read_model_files(texts: Mapping[str, str], top: str | None, settings: Mapping[str, Any]) -> LoadedModel:
    entries = Entries(texts)
    file_parameters = FileParameters(entries, settings)
    nodes = Nodes(entries, file_parameters)
    readers = {name: EntryReader(entry, nodes) for name, entry in entries.nodes.items()}
    for reader in readers.values():
        reader.survey()
    file_parameters.define()
    try:
        system = _build(nodes, readers, top or entries.text("top"))
    except SymrelError as error:
        error.place = error.place or entries.place(error.element or "")
        raise
    measures = _measures(entries)
    file_parameters.require_no_slip({*inventory(system).symbols, *re.findall(r"\w+", " ".join(measures))})
    _check_values(system, entries, file_parameters)
    title = entries.text("title") or Path(entries.file).stem
    model = LoadedModel.of(system, file_parameters.parameters, title, entries.place, measures)
    model.units.update(file_parameters.labels)
    return replace(model, _converted=frozenset(file_parameters.converted & model.units.keys()))


def _build(nodes: Nodes, readers: dict[str, EntryReader], wanted: str | None) -> Node:
    """Build every entry, to report any fault, except those outside the system that would solve a model."""
    for name, reader in readers.items():
        if reader.entry.section == "parts_lists":
            nodes.built[name] = reader.build()
    for reader in readers.values():
        for name in reader.mentions:
            if name not in readers and name not in nodes.built:
                with reader.entry.blamed(reader.mentions[name]):
                    raise nodes.unknown(name)

    def uses(name: str) -> list[str]:
        return [used for used in readers[name].mentions if used in readers]

    order = list(in_order_of_use(readers, uses))
    top = _top(nodes, readers, wanted)
    needed = set(in_order_of_use([top], uses)) if top in readers else set()
    for name in order:
        cheap = not readers[name].solves and all(used in nodes.built for used in uses(name))
        if name not in nodes.built and (name in needed or cheap):
            nodes.built[name] = readers[name].build()
    try:
        checked_system(nodes.built[top])
    except SymrelError as error:
        error.place = nodes.entries.place(error.element or top) or nodes.entries.place(top)
        raise
    return nodes.built[top]


def _top(nodes: Nodes, readers: dict[str, EntryReader], wanted: str | None) -> str:
    entries = nodes.entries
    if wanted is not None and wanted not in readers and wanted not in nodes.built:
        error = nodes.unknown(wanted)
        error.place = entries.settings["top"].place() if wanted == entries.text("top") else entries.file
        raise error
    mentioned = {nodes.listed.get(name, name) for reader in readers.values() for name in reader.mentions}
    unused = [name for name in readers if name not in mentioned]
    parts = [name for name in unused if entries.nodes[name].section in _PART_SECTIONS]
    blocks = [name for name in unused if entries.nodes[name].section not in _PART_SECTIONS]
    top = wanted or _top_by_name(entries, blocks)
    if top is None and not blocks and len(parts) > 1:
        raise ModelError(
            'the parts form no system; add [blocks] with system = "series(...)"', place=entries.file
        )
    top = top or only_top(blocks or parts, "block", entries.file)
    if forgotten := [name for name in parts if name != top and blocks]:
        more = f", nor are {len(forgotten) - 1} more" if len(forgotten) > 1 else ""
        entry = entries.nodes[forgotten[0]]
        warn(f"{entry.place()}: {entry.label} is in no block{more}")
    return top


def _top_by_name(entries: Entries, unused_blocks: list[str]) -> str | None:
    """The block named system or top, with a warning where the choice leaves another block out."""
    named = [name for name in ("system", "top") if name in entries.nodes]
    if not named:
        return None
    if len(named) > 1 and "top" in unused_blocks:
        raise ModelError(
            'both "system" and "top" are defined; to choose the block to analyse, '
            'put top = "NAME" above the first [section]',
            place=entries.place("top"),
        )
    if left_out := [name for name in unused_blocks if name != named[0]]:
        entry = entries.nodes[left_out[0]]
        warn(
            f'{entry.place()}: {entry.label} is no part of "{named[0]}", which is analysed; '
            f'if that is meant, put top = "{named[0]}" above the first [section]'
        )
    return named[0]


def _check_values(system: Node, entries: Entries, file_parameters: FileParameters) -> None:
    """Blame the line of the parameter where one value is at fault, and else that of the part or block."""
    facts = checked_system(system)
    values = facts.bind(file_parameters.parameters.values)
    for requirement in facts.requirements:
        try:
            requirement.check(values)
        except ModelError as error:
            error.place = (
                entries.place(error.element or "") or entries.place(system.name or "") or entries.file
            )
            name = requirement.value.name if requirement.value.is_Symbol else None
            if name in entries.parameters and name not in file_parameters.given:
                error.message += f" (used at {error.place})"
                error.place = entries.parameters[name].place()
            raise


def _measures(entries: Entries) -> tuple[str, ...]:
    if "measures" not in entries.settings:
        return ()
    entry = entries.settings["measures"]
    listed = [entry.value] if isinstance(entry.value, str) else entry.value
    if not (isinstance(listed, list) and all(isinstance(name, str) for name in listed)):
        raise ParseError('measures must be a list, such as ["reliability", "mttf"]', place=entry.place())
    return tuple(listed)
