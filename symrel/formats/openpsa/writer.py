"""From a model to an Open-PSA fault tree, within what SCRAM accepts."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import sympy as sp
from lxml import etree

from symrel.bounds import current_limits
from symrel.errors import TooLarge, Unsupported, warn
from symrel.formats.openpsa import DEFAULT_MISSION_TIME, MISSION_TIME_MARK
from symrel.formats.openpsa.documents import Element
from symrel.formats.openpsa.written_expressions import BuiltIns, ExpressionWriter, tag
from symrel.formats.units import HOUR, time_unit_named
from symrel.model.inventory import by_name, checked_system, inventory, missing_values
from symrel.model.node import Node
from symrel.model.parts import Component, HouseEvent
from symrel.model.structure import Network, Not, Vote, Xor
from symrel.model.unroll import unroll

# The tag and the name by which a formula refers to an event.
Reference = tuple[str, str]

# Older XML parsers take only these letters in a name.
_NOT_IN_A_NAME = re.compile("[^A-Za-z0-9_À-ÖØ-öø-ÿΑ-ΡΣ-Ωα-ωЁА-яё\u4e00-\u9fa5-]+|-{2,}|-$")
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def write_openpsa(
    system: Node,
    values: Mapping[Any, Any] | None,
    title: str | None,
    time_unit: str | None,
    built_ins: BuiltIns,
) -> str:
    facts = checked_system(system)
    bound = facts.bind(values)
    facts.check(bound)
    missing = [x.name for x in facts.symbols.values() if x not in bound and (values or x in facts.counts)]
    if missing:
        raise missing_values(missing, [name for name in by_name(values) if name not in facts.symbols])
    counts = {symbol: bound[symbol] for symbol in facts.counts}
    hours = sp.Rational(time_unit_named(time_unit or "h").scale(HOUR))
    tree = _TreeWriter(bound, bound.pop(facts.time, None), hours, built_ins)
    tree.add(unroll(system.subs(counts) if counts else system))
    root = tag(
        "opsa-mef",
        *_label(title),
        tag("define-fault-tree", *reversed(tree.gates), name=_identifier(title or "model")),
        tag("model-data", *tree.data),
    )
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + etree.tostring(
        root, encoding="unicode", pretty_print=True
    )


def _identifier(name: str) -> str:
    plain = _NOT_IN_A_NAME.sub("_", name.replace("]", "")) or "_"
    return plain if plain[0].isalpha() or plain[0] == "_" else f"_{plain}"


def _mention(reference: Reference) -> Element:
    return tag(reference[0], name=reference[1])


def _label(text: str | None) -> list[Element]:
    label = tag("label")
    label.text = _NOT_IN_XML.sub(" ", text or "").strip()
    return [label] if label.text else []


class _Names:
    """Identifiers that differ even where letter case is ignored. A name that is valid keeps its spelling."""

    def __init__(self, names: Sequence[str]) -> None:
        self._reserved = {name.lower() for name in names if _identifier(name) == name}
        self._taken: set[str] = set()
        self._suffixes: dict[str, int] = defaultdict(lambda: 1)

    def claim(self, name: str, *, own: bool = True) -> str:
        stem = candidate = _identifier(name)
        while candidate.lower() in self._taken or (
            candidate.lower() in self._reserved and not (own and candidate == name)
        ):
            self._suffixes[stem] += 1
            candidate = f"{stem}_{self._suffixes[stem]}"
        self._taken.add(candidate.lower())
        return candidate


class _TreeWriter:
    def __init__(
        self, values: Mapping[sp.Symbol, sp.Expr], time: sp.Expr | None, hours: sp.Expr, built_ins: BuiltIns
    ) -> None:
        self.values = values
        self.gates: list[Element] = []
        self.data: list[Element] = []
        self._time, self._hours, self._built_ins = time, hours, built_ins
        self._constants: dict[bool, Reference] = {}

    def add(self, system: Node) -> None:
        facts = inventory(system)
        self._names = _Names([node.name for node in facts.nodes if node.name])
        self._expressions = self._parameters([x for x in facts.symbols.values() if x in self.values])
        written: dict[Node, Reference] = {}
        # Parts come first, so that a block with a part's name is the one that is renamed.
        for node in sorted(facts.nodes, key=lambda node: not node.is_part):
            written[node] = self._node(node, [written[child] for child in node.inputs])
        top = written[system]
        if top[0] != "gate" or (system.name and top[1] != _identifier(system.name)):
            top = self._gate(None if system.is_part else system.name, _mention(top))
        self._drop_unused_gates(top[1])
        if self._expressions.uses_time and self._clock is not None:
            self.data.append(self._clock)
        if any(isinstance(part, Component) and part.repairable for part in facts.parts.values()):
            message = (
                "with repairable parts, the Open-PSA top event is point_unavailability, not unreliability"
            )
            warn(message)

    def _drop_unused_gates(self, top: str) -> None:
        """A gate on an edge that lies on no path would otherwise be a top event of its own."""
        used = {top}
        for gate in reversed(self.gates):
            if gate.get("name") in used:
                used.update(reference.get("name") for reference in gate.iter("gate"))
        self.gates = [gate for gate in self.gates if gate.get("name") in used]

    def _parameters(self, symbols: Sequence[sp.Symbol]) -> ExpressionWriter:
        names = _Names([symbol.name for symbol in symbols])
        identifiers = {symbol: names.claim(symbol.name) for symbol in symbols}
        self._clock, clock_name = None, None
        if self._time is not None and self._time * self._hours != DEFAULT_MISSION_TIME:
            clock_name = names.claim("mission_time", own=False)
            mark = tag("attributes", tag("attribute", name=MISSION_TIME_MARK, value="true"))
            hours = ExpressionWriter.number(self._time * self._hours)
            self._clock = tag("define-parameter", mark, hours, name=clock_name, unit="hours")
        for symbol, name in identifiers.items():
            label = _label(symbol.name if name != symbol.name else None)
            self.data.append(
                tag("define-parameter", *label, ExpressionWriter.number(self.values[symbol]), name=name)
            )
        return ExpressionWriter(identifiers, clock_name, self._hours, self._built_ins)

    def _node(self, node: Node, inputs: list[Reference]) -> Reference:
        if isinstance(node, Component):
            return self._event("basic-event", node.name, self._expressions.probability(node))
        if isinstance(node, HouseEvent):
            return self._event("house-event", node.name, tag("constant", value=str(node.failed).lower()))
        if isinstance(node, Vote):
            return self._vote(node.name, len(inputs) - int(node.needed) + 1, inputs)
        if isinstance(node, Xor) and inputs[0] == inputs[1]:
            return self._constant(False)
        if isinstance(node, Not | Xor):
            return self._gate(node.name, tag(type(node).__name__.lower(), *map(_mention, inputs)))
        if isinstance(node, Network):
            return self._network(node, inputs)
        raise Unsupported(
            f"{node.label} depends on the order of events, which an Open-PSA fault tree cannot express; "
            "put as_exponential(...) or a part with its probability q in its place",
            element=node.name,
        )

    def _event(self, kind: str, name: str, content: Element | None) -> Reference:
        identifier = self._names.claim(name)
        children = [*_label(name if identifier != name else None), *([] if content is None else [content])]
        self.data.append(tag(f"define-{kind}", *children, name=identifier))
        return kind, identifier

    def _gate(self, name: str | None, formula: Element) -> Reference:
        identifier = self._names.claim(name or "gate", own=name is not None)
        label = _label(name if identifier != name else None)
        self.gates.append(tag("define-gate", *label, formula, name=identifier))
        return "gate", identifier

    def _constant(self, value: bool) -> Reference:
        if value not in self._constants:
            text = str(value).lower()
            self._constants[value] = self._event("house-event", f"always {text}", tag("constant", value=text))
        return self._constants[value]

    def _vote(self, name: str | None, failures: int, inputs: list[Reference]) -> Reference:
        """An event that is true once this many inputs are."""
        weights = Counter(inputs)
        if not 1 <= failures <= len(inputs):
            return self._constant(failures < 1)
        if len(weights) == 1:
            return inputs[0]
        if failures in (1, len(inputs)):
            return self._gate(name, tag("or" if failures == 1 else "and", *map(_mention, weights)))
        if len(weights) == len(inputs):
            return self._gate(name, tag("atleast", *map(_mention, inputs), min=str(failures)))
        return self._weighted_vote(name, failures, weights)

    def _weighted_vote(self, name: str | None, failures: int, weights: Counter[Reference]) -> Reference:
        """SCRAM refuses a repeated input, and miscounts one behind a gate, so each is conditioned on."""
        single = [event for event, weight in weights.items() if weight == 1]
        repeated = [event for event, weight in weights.items() if weight > 1]
        at_least = [self._vote(None, count, single) for count in range(failures + 1)]
        for event in repeated:
            for count in range(failures, 0, -1):
                with_it = self._vote(None, 2, [event, at_least[max(count - weights[event], 0)]])
                is_whole = event == repeated[-1] and count == failures
                at_least[count] = self._vote(name if is_whole else None, 1, [with_it, at_least[count]])
        return at_least[failures]

    def _network(self, network: Network, edges: list[Reference]) -> Reference:
        """A node is out of reach in n steps if each edge into it is failed or out of reach in n - 1."""
        into: dict[Hashable, list[tuple[Hashable, Reference]]] = defaultdict(list)
        for (a, b), edge in zip(network.ends, edges, strict=True):
            for start, end in [(a, b), *([] if network.directed else [(b, a)])]:
                if start not in (end, network.sink) and end != network.source:
                    into[end].append((start, edge))
        if len(into) * len(edges) > current_limits().parts:
            raise TooLarge(f"{network.label} needs too many gates; raise the limit with limits(parts=...)")
        # Working back from the sink, the nodes that matter with so many steps still to go.
        levels: list[dict[Hashable, None]] = [{network.sink: None}]
        for _ in range(len(into) - 1):
            levels.append(
                {
                    start: None
                    for end in levels[-1]
                    for start, _ in into.get(end, ())
                    if start != network.source
                }
            )
        cut_off: dict[Hashable, Reference] = {}
        for level in reversed(levels):
            earlier, cut_off = cut_off, {}
            for end in level:
                ways = [
                    edge if start == network.source else self._vote(None, 1, [edge, earlier[start]])
                    for start, edge in into.get(end, ())
                    if start == network.source or start in earlier
                ]
                if ways:
                    cut_off[end] = self._vote(network.name if level is levels[0] else None, len(ways), ways)
        return cut_off.get(network.sink) or self._vote(network.name, 0, [])
