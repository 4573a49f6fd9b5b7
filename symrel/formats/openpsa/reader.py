"""From Open-PSA files to a model: gates, events and common-cause groups."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

from symrel.errors import ModelError, ParseError, SymrelError, suggestion, warn
from symrel.formats.dependencies import in_order_of_use, only_top
from symrel.formats.loaded import LoadedModel
from symrel.formats.openpsa.definitions import Defined, Definitions
from symrel.formats.openpsa.documents import Documents, Element
from symrel.formats.openpsa.expressions import Expressions
from symrel.formats.openpsa.groups import group_members
from symrel.model.node import Node
from symrel.model.parts import HouseEvent
from symrel.model.structure import And, AtLeast, Not, Or, Xor

_REFERENCES = ("event", "gate", "basic-event", "house-event")
_CONNECTIVES = ("and", "or", "atleast", "not", "xor", "nand", "nor", "iff", "imply", "cardinality", "null")
_INPUT_COUNTS = {"not": 1, "null": 1, "imply": 2}


def read_openpsa(
    texts: Mapping[str, str], top: str | None, settings: Mapping[str, Any], encoding: str | None
) -> LoadedModel:
    file = next(iter(texts))
    definitions = Definitions(Documents(texts, encoding))
    places = _Places(definitions)
    try:
        expressions = Expressions(definitions, settings)
        places.origins = expressions.origins
        tree = _Tree(definitions, expressions)
    except SymrelError as error:
        error.place = error.place or places(error.element or "")
        raise
    definitions.require_nothing_ignored()
    expressions.finish(file)
    chosen = tree.top(top, file)
    title = _title(definitions.roots, definitions.trees, chosen) or Path(file).stem
    model = LoadedModel.of(chosen.value, expressions.parameters, title, places)
    model.units.update({name: unit.label for name, unit in expressions.own_units.items()})
    return replace(model, _own_units=expressions.own_units, _built_ins=expressions.built_ins)


class _Places:
    """Finds a name's file and line when asked. Pickling writes them all out, since elements do not pickle."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.origins: dict[str, Element] = {}

    def __call__(self, name: str) -> str | None:
        defined = self.definitions.events.get(name) or self.definitions.parameters.get(name)
        element = defined.element if defined else self.origins.get(name)
        return None if element is None else self.definitions.place(element)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, ({name: self(name) for name in (*self.definitions.events, *self.origins)}, "get")


def _title(roots: Sequence[Element], trees: Sequence[Element], top: Defined) -> str | None:
    holders = [*roots, *(tree for tree in trees if top.scope.startswith(f"{tree.get('name')}."))]
    names = (holder.findtext("label") or holder.get("name") or "" for holder in holders)
    return next((" ".join(name.split()) for name in names if name.strip()), None)


class _Tree:
    """Builds every event and gate when made, so that a fault anywhere in the files is reported."""

    def __init__(self, definitions: Definitions, expressions: Expressions) -> None:
        self.definitions = definitions
        self.expressions = expressions
        self._referred: dict[Element, Defined] = {}
        self.gates = [event for event in definitions.events.values() if event.kind == "gate"]
        self._declare_missing_events()
        for group, members in definitions.groups:
            with definitions.at(group.element):
                group_members(group, members, expressions)
        for event in definitions.events.values():
            if event.kind != "gate" and event.value is None:
                self._build(event)
        for gate in in_order_of_use(self.gates, self._gates_used, lambda gate: gate.name):
            self._build(gate)

    def _declare_missing_events(self) -> None:
        """The format lets a tree with no data leave its basic events out. Beside data, that is a slip."""
        events = self.definitions.events
        if any(event.kind == "basic-event" for event in events.values()):
            return
        known = len(events)
        for gate in self.gates:
            for reference in gate.element.iter("basic-event"):
                name = self.definitions.attribute(reference, "name")
                events.setdefault(name, Defined("basic-event", name, "", reference))
        if len(events) > known:
            place = self.definitions.place(self.gates[0].element)
            message = (
                f"{place}: no basic event is defined, so none has a probability; is a file of data missing?"
            )
            warn(message)

    def _gates_used(self, gate: Defined) -> list[Defined]:
        used = []
        for reference in gate.element.iter(*_REFERENCES):
            event = self._referred[reference] = self.definitions.referred(reference, gate)
            if event.value is None:
                used.append(event)
        return used

    def _build(self, event: Defined) -> None:
        try:
            content = self.definitions.content(event, required=event.kind == "gate")
            if event.kind == "gate":
                event.value = self._formula(content, event.name)
            elif event.kind == "basic-event":
                event.value = self.expressions.part(event, content)
            elif content is None or content.tag in ("constant", "bool"):
                written = content is not None and self.definitions.truth(content)
                event.value = HouseEvent(event.name, self.expressions.switch(event.name, written))
            else:
                raise self.definitions.unknown(content, ["constant"], "the value of a house event")
        except SymrelError as error:
            error.place = error.place or self.definitions.place(event.element)
            raise

    def _formula(self, root: Element, name: str) -> Node:
        if root.tag not in _CONNECTIVES:
            return Or(self._leaf(root), name=name)
        stack: list[tuple[Element, Any, list[Node]]] = [(root, iter(root), [])]
        while True:
            element, children, inputs = stack[-1]
            for child in children:
                if child in self._referred:
                    inputs.append(self._referred[child].value)
                elif child.tag in _CONNECTIVES:
                    stack.append((child, iter(child), []))
                    break
                else:
                    inputs.append(self._leaf(child))
            else:
                stack.pop()
                if not stack:
                    return self._gate(element, inputs, name)
                stack[-1][2].append(self._gate(element, inputs, None))

    def _leaf(self, element: Element) -> Node:
        if element in self._referred:
            return self._referred[element].value
        if element.tag != "constant":
            raise self.definitions.unknown(element, [*_CONNECTIVES, *_REFERENCES, "constant"], "a formula")
        return _constant(self.definitions.truth(element))

    def _gate(self, element: Element, inputs: list[Node], name: str | None) -> Node:
        tag = element.tag
        if not inputs or len(inputs) != _INPUT_COUNTS.get(tag, len(inputs)):
            wanted = _INPUT_COUNTS.get(tag, "one or more")
            message = f"<{tag}> takes {wanted} inputs, but has {len(inputs)}"
            raise ParseError(message, element=name, place=self.definitions.place(element))
        if tag in ("or", "null") or (tag in ("xor", "iff") and len(inputs) == 1):
            return Or(*inputs, name=name)
        if tag == "and":
            return And(*inputs, name=name)
        if tag == "atleast":
            return AtLeast(self.definitions.count(element, "min"), *inputs, name=name)
        if tag == "not":
            return Not(inputs[0], name=name)
        if tag in ("nand", "nor"):
            return Not((And if tag == "nand" else Or)(*inputs), name=name)
        if tag == "imply":
            return Or(Not(inputs[0]), inputs[1], name=name)
        if tag == "cardinality":
            return self._cardinality(element, inputs, name)
        parity = Xor(reduce(Xor, inputs[:-1]), inputs[-1])
        # Each of the n - 1 steps of iff is a negated xor.
        return Not(parity, name=name) if tag == "iff" and len(inputs) % 2 == 0 else parity.renamed(name)

    def _cardinality(self, element: Element, inputs: list[Node], name: str | None) -> Node:
        low, high = self.definitions.count(element, "min"), self.definitions.count(element, "max")
        if low > high:
            raise ModelError(f"<cardinality> has min {low} above max {high}", element=name)
        limits: list[Node] = [AtLeast(low, *inputs)] if low else []
        if high < len(inputs):
            limits.append(Not(AtLeast(high + 1, *inputs)))
        return And(*(limits or [_constant(True)]), name=name)

    def top(self, wanted: str | None, file: str) -> Defined:
        if wanted is None:
            used = set(self._referred.values())
            wanted = only_top([gate.name for gate in self.gates if gate not in used], "gate", file)
        found = self.definitions.find(wanted, "")
        if found is None:
            advice = suggestion(wanted, (gate.name for gate in self.gates))
            raise ModelError(f'there is no gate "{wanted}"{advice}', place=file)
        return found


def _constant(value: bool) -> HouseEvent:
    # No name in a file can hold a space.
    return HouseEvent(f"always {str(value).lower()}", value)
