"""The parts, blocks, gates and chains of a model file."""

import re
from collections.abc import Hashable, Iterator
from typing import Any

import sympy as sp

from symrel.errors import ModelError, ParseError, suggestion, warn
from symrel.formats.model_file.calls import BLOCKS, LAWS_AND_BLOCKS, Call, Role, find_call
from symrel.formats.model_file.entries import Entries, Entry
from symrel.formats.model_file.lists import listed_parts
from symrel.formats.model_file.parameters import FileParameters
from symrel.formats.model_file.strays import stray_junctions, stray_states
from symrel.formats.model_file.syntax import Syntax
from symrel.formats.quantities import Quantity
from symrel.formats.toml_source import KeyPath
from symrel.model.node import Node
from symrel.model.parts import Component, HouseEvent
from symrel.model.structure import Copies, Series

_POWERS = {Role.RATE: -1, Role.TIME: 1, Role.NUMBER: 0, Role.SIGNED: 0, Role.COUNT: 0}
_TABLE_CALLS = {"chains": "markovchain", "networks": "network"}
_PART_KEYS = {"rate": Role.RATE, "repair": Role.RATE, "law": Role.LAW, "q": Role.NUMBER}
_COLUMNS = {Role.EDGES: ("from", "to", "block"), Role.TRANSITIONS: ("from", "to", "rate")}
# Calls whose own `name` is not that of a block, and calls that solve a model as they are made.
_TRANSFORMATIONS = ("common_cause", "without_repair", "to_markov", "lump")
_SOLVING = ("as_exponential", "to_markov", "lump")
_STRAYS_SHOWN = 5


class EntryReader:
    """Reads one entry twice: `survey` finds what it mentions, and `build` makes its node."""

    def __init__(self, entry: Entry, nodes: "Nodes") -> None:
        self.entry = entry
        self.nodes = nodes
        self.file_parameters = nodes.file_parameters
        self.parameters = nodes.file_parameters.parameters
        self.formulas = nodes.file_parameters.reader
        # The names that it uses, each with the path of the value that holds it.
        self.mentions: dict[str, KeyPath | None] = {}
        self.solves = False
        self._parsed: dict[Syntax, Syntax] = {}
        self._roots = self._root_arguments()

    def _root_arguments(self) -> dict[str, tuple[Syntax, Role]]:
        entry = self.entry
        if entry.section == "components":
            keys = entry.table(_PART_KEYS, '{ rate = "lambda" }')
            return {key: (entry.syntax(key), _PART_KEYS[key]) for key in keys}
        if entry.section in _TABLE_CALLS and not isinstance(entry.value, str):
            call = BLOCKS[_TABLE_CALLS[entry.section]]
            known = [key for key in (*call.required, *call.optional) if key != "name"]
            keys = entry.table(
                known, f"[{entry.section}.{entry.name}] with {', '.join(call.required)} below it"
            )
            arguments = tuple(Syntax("keyword", key, (entry.syntax(key),)) for key in keys)
            return {"": (Syntax("call", call.name, arguments), Role.BLOCK)}
        if entry.section in ("house_events", "parts_lists"):
            return {}
        if not isinstance(entry.value, str):
            raise ParseError(f'{entry.label} must be text, such as "series(a, b)"', place=entry.place())
        return {"": (entry.syntax(), Role.BLOCK)}

    def _opened(self, syntax: Syntax, role: Role) -> Syntax:
        if syntax.kind == "text" and syntax not in self._parsed:
            is_formula = role in _POWERS or role is Role.NUMBERS
            odd_names = self.formulas.odd_names if is_formula else self.nodes.odd_names
            self._parsed[syntax] = self.entry.parsed(syntax, odd_names)
        return self._parsed[syntax] if syntax.kind == "text" else syntax

    def _call(self, syntax: Syntax, role: Role) -> Call:
        if role is Role.LAW:
            return find_call(syntax.text, LAWS_AND_BLOCKS, "law")
        return find_call(syntax.text, BLOCKS, "kind of block or gate")

    def survey(self) -> None:
        with self.entry.blamed():
            for syntax, role in self._roots.values():
                self._survey(syntax, role, None)

    def _survey(self, syntax: Syntax, role: Role, path: KeyPath | None) -> None:
        if role in (Role.COUNT, Role.SIGNED):
            marked = self.file_parameters.whole if role is Role.COUNT else self.file_parameters.signed
            marked.update(self.formulas.names_in(self._opened(syntax, role), as_count=role is Role.COUNT))
        elif role is Role.EDGES:
            for _, _, block, _ in self._rows(syntax, role):
                self._survey(block, Role.BLOCK, path)
        elif role in (Role.BLOCK, Role.LAW):
            with self.entry.blamed(syntax.path):
                self._survey_node(self._opened(syntax, role), role, syntax.path or path)

    def _survey_node(self, syntax: Syntax, role: Role, path: KeyPath | None) -> None:
        if syntax.is_name or syntax.kind == "number":
            self.mentions.setdefault(syntax.text, path)
        elif syntax.kind == "list":
            for item in syntax.items:
                self._survey(item, role, path)
        elif syntax.kind == "call":
            call = self._call(syntax, role)
            self.solves |= call.name in _SOLVING
            bound, inputs = call.bind(syntax)
            for key, argument in bound.items():
                self._survey(argument, call.role(key), path)
            for argument in inputs:
                self._survey(argument, Role.BLOCK, path)

    def build(self) -> Node:
        entry = self.entry
        with entry.blamed():
            if entry.section == "components":
                return self._part()
            if entry.section == "house_events":
                if not isinstance(entry.value, bool):
                    raise ParseError(f"{entry.label} must be true or false")
                return HouseEvent(entry.name, self.file_parameters.switch(entry.name, entry.value))
            if entry.section == "parts_lists":
                parts = listed_parts(entry, self.file_parameters)
                for name, part in parts.items():
                    self.nodes.add_listed(name, part, entry)
                return Series(*parts.values(), name=entry.name)
            node = self._node(self._opened(*self._roots[""]), Role.BLOCK, entry.name)
            if not isinstance(node, Node):
                raise ParseError("a list is no block; put its items in series(...) or parallel(...)")
            return node

    def _part(self) -> Component:
        name = self.entry.name
        given: dict[str, Any] = {}
        for key, (syntax, role) in self._roots.items():
            with self.entry.blamed(syntax.path):
                if key == "rate":
                    given[key] = self.parameters.rate(self._quantity(syntax), name)
                else:
                    what = {"repair": "the repair rate", "q": "the probability q"}.get(key, "the law")
                    given[key] = self._argument(syntax, role, f'{what} of part "{name}"')
        if not given.keys() - {"repair"}:
            rate = self.formulas.resolve(f"lambda_{name}") or f"lambda_{name}"
            self.file_parameters.declare(rate)
            self.formulas.used.add(rate)
            given["rate"] = self.parameters.rate(self.parameters[rate], name)
        return Component(name, **given)

    def _quantity(self, syntax: Syntax) -> Quantity:
        return self.formulas.value(self._opened(syntax, Role.NUMBER))

    def _argument(self, syntax: Syntax, role: Role, what: str) -> Any:
        with self.entry.blamed(syntax.path):
            if role in _POWERS:
                return self.parameters.use(self._quantity(syntax), _POWERS[role], what)
            if role in (Role.BLOCK, Role.LAW):
                return self._node(self._opened(syntax, role), role, None)
            if role is Role.NUMBERS:
                return [
                    self._argument(item, Role.NUMBER, what) for item in _items(self._opened(syntax, role))
                ]
            if role is Role.MEMBERS:
                return [self._member(item) for item in _items(syntax)]
            if role is Role.LABELS:
                return [_label(item) for item in _items(syntax)]
            if role is Role.START and syntax.kind == "table":
                pairs = (pair.items for pair in syntax.items)
                return {_label(state): self._argument(share, Role.NUMBER, what) for state, share in pairs}
            if role is Role.EDGES:
                rows = self._rows(syntax, role)
                return [(a, b, self._argument(x, Role.BLOCK, what)) for a, b, x, _ in rows]
            if role is Role.FLAG:
                if syntax.text.lower() not in ("true", "false"):
                    raise ParseError(f"{what} must be true or false")
                return syntax.text.lower() == "true"
            return str(_label(syntax)) if role is Role.WORD else _label(syntax)

    def _member(self, syntax: Syntax) -> Any:
        """A name such as pump[2] is no entry, and is left for the model to find."""
        if syntax.kind == "call":
            return self._node(syntax, Role.BLOCK, None)
        node = self.nodes.built.get(syntax.text)
        return str(_label(syntax)) if node is None or node.name == syntax.text else node

    def _node(self, syntax: Syntax, role: Role, name: str | None) -> Any:
        if syntax.is_name or syntax.kind == "number":
            return self.nodes.find(syntax.text)
        if syntax.kind == "list":
            return [self._argument(item, role, "an item") for item in syntax.items]
        if syntax.kind != "call":
            what = (
                "a law such as weibull(scale, shape)"
                if role is Role.LAW
                else "a part or a call such as series(a, b)"
            )
            if syntax.kind == "measured":
                raise ParseError(
                    f'a comma is missing before "{syntax.items[1].text}", or that name is mistyped'
                )
            raise ParseError(f"{what} is needed here, not a formula")
        call = self._call(syntax, role)
        bound, inputs = call.bind(syntax)
        given: dict[str, Any] = {}
        for key, argument in bound.items():
            if call.role(key) is Role.TRANSITIONS:
                given[key] = self._transitions(argument, Role.NUMBER if "clock" in bound else Role.RATE)
            else:
                given[key] = self._argument(argument, call.role(key), f"{key} of {call.name}")
        if call.name in ("markov_chain", "network"):
            self._report_strays(bound, given)
        blocks = [x for item in inputs for x in _as_list(self._argument(item, Role.BLOCK, "an input"))]
        if call.name == "as_exponential":
            given.setdefault("name", name or f"{getattr(given['block'], 'name', None) or self.entry.name}_eq")
        elif name and "name" in call.optional and call.name not in _TRANSFORMATIONS:
            given.setdefault("name", name)
        node = call.function(*(given.pop(key) for key in call.required), *blocks, **given)
        if name and call.name in _TRANSFORMATIONS and not isinstance(node, Component | HouseEvent | Copies):
            return node.renamed(name)
        return node

    def _report_strays(self, bound: dict[str, Syntax], given: dict[str, Any]) -> None:
        if "edges" in given:
            written, role = bound["edges"], Role.EDGES
            ends = [(a, b) for a, b, _ in given["edges"]]
            strays = stray_junctions(ends, given["source"], given["sink"], given.get("directed", False))
        else:
            written, role = bound["transitions"], Role.TRANSITIONS
            initial = given["initial"] if isinstance(given["initial"], dict) else [given["initial"]]
            strays = stray_states(list(given["transitions"]), initial, given.get("failed", ()))
        paths = [path for *_, path in self._rows(written, role)] if strays else []
        for stray in sorted(strays, key=lambda stray: not stray.is_plain_slip)[:_STRAYS_SHOWN]:
            place = self.entry.source.place(paths[stray.row] or self.entry.path, str(stray.name))
            message = f"{self.entry.label}: {stray.message}"
            if stray.is_plain_slip:
                raise ModelError(message, element=str(stray.name), place=place)
            warn(f"{place}: {message}")

    def _transitions(self, syntax: Syntax, role: Role) -> dict[tuple[Hashable, Hashable], sp.Expr]:
        rates: dict[tuple[Hashable, Hashable], sp.Expr] = {}
        for a, b, rate, _ in self._rows(syntax, Role.TRANSITIONS):
            what = f"the rate from {a} to {b}" + " under a clock" * (role is Role.NUMBER)
            with self.entry.blamed(rate.path):
                if (a, b) in rates:
                    raise ModelError(f"{what} is given twice; add the two up in one transition")
                rates[a, b] = self._argument(rate, role, what)
        return rates

    def _rows(
        self, syntax: Syntax, role: Role
    ) -> Iterator[tuple[Hashable, Hashable, Syntax, KeyPath | None]]:
        """Edges or transitions: a list of (from, to, x), or a table with keys such as "from -> to"."""
        columns = _COLUMNS[role]
        for row in _items(self._opened(syntax, role)) if syntax.kind != "table" else syntax.items:
            with self.entry.blamed(row.path or syntax.path):
                cells = _cells(row, columns)
                if len(cells) != 3:
                    raise ParseError(
                        f'write each row as [{", ".join(columns)}] or as "from -> to" = {columns[2]}'
                    )
                ends = _label(cells[0]), _label(cells[1])
            yield *ends, cells[2], row.path or syntax.path


def _cells(row: Syntax, columns: tuple[str, ...]) -> list[Syntax]:
    if row.kind == "pair":
        arrow, value = row.items
        ends = arrow.items or [Syntax("text", end) for end in re.split(r"[-−–]+>|→", arrow.text)]
        return [*ends, value]
    if row.kind != "table":
        return list(row.items)
    cells = {pair.items[0].text: pair.items[1] for pair in row.items}
    for key in cells:
        if key not in columns:
            raise ParseError(f'there is no key "{key}" here; the keys are {", ".join(columns)}', element=key)
    return [cells[key] for key in columns if key in cells]


def _items(syntax: Syntax) -> tuple[Syntax, ...]:
    return syntax.items if syntax.kind in ("list", "table") else (syntax,)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _label(syntax: Syntax) -> Hashable:
    """A state, or a node of a network. 1 and "1" are the same one."""
    text = syntax.text.strip()
    if syntax.items or not text:
        raise ParseError("a name or a whole number is needed here")
    return int(text) if re.fullmatch(r"0|[1-9][0-9]{0,17}", text) else text


class Nodes:
    """The nodes that have been built, by name."""

    def __init__(self, entries: Entries, file_parameters: FileParameters) -> None:
        self.entries = entries
        self.file_parameters = file_parameters
        self.built: dict[str, Node] = {}
        # For each part that came from a parts list, the name of that list.
        self.listed: dict[str, str] = {}
        self.odd_names = {name for name in entries.nodes if not name.isidentifier()}

    def add_listed(self, name: str, part: Node, origin: Entry) -> None:
        if name in self.entries.nodes or name in self.listed:
            first = self.entries.place(self.listed.get(name, name))
            raise ModelError(f'part "{name}" of {origin.label} is defined twice; the other is at {first}')
        self.built[name] = part
        self.listed[name] = origin.name

    def find(self, name: str) -> Node:
        if name not in self.built:
            raise self.unknown(name)
        return self.built[name]

    def unknown(self, name: str) -> ModelError:
        advice = suggestion(name, [*self.entries.nodes, *self.listed][:20_000])
        if name in self.entries.parameters:
            advice = "; that is a parameter"
        return ModelError(f'there is no part or block "{name}"{advice}', element=name)
