"""What an Open-PSA model defines, and what each name in it refers to."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from symrel.errors import ModelError, ParseError, SymrelError, Unsupported, suggestion
from symrel.formats.openpsa.documents import Documents, Element

_KINDS = {
    "define-gate": "gate",
    "define-basic-event": "basic-event",
    "define-house-event": "house-event",
    "define-parameter": "parameter",
}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_NOTES = ("label", "attributes")
_NOT_ANALYSED = {
    "define-event-tree": "event trees",
    "define-initiating-event": "event trees",
    "define-initiating-event-group": "event trees",
    "define-consequence": "event trees",
    "define-consequence-group": "event trees",
    "define-rule": "the rules of event trees",
    "test-initiating-event": "event trees",
    "test-functional-event": "event trees",
    "define-substitution": "substitutions",
    "define-alignment": "alignments",
    "define-extern-library": "external functions",
    "define-extern-function": "external functions",
    "extern-function": "external functions",
}
_OWN_ATTRIBUTES = {"define-parameter": ("unit",), "define-CCF-group": ("model",)}
_INNER_ATTRIBUTES = {
    **dict.fromkeys(("event", "gate", "basic-event", "house-event", "parameter"), ("name", "type", "unit")),
    **dict.fromkeys(("float", "int", "bool", "constant"), ("value",)),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
    "factor": ("level",),
    "system-mission-time": ("unit",),
}
_EMPTY = _INNER_ATTRIBUTES.keys() - {"atleast", "cardinality", "factor"}
_ATTRIBUTE_ADVICE = {"unit": "; only a parameter has a unit", "max": "; use <cardinality> for a range"}
# These paths leave the many plain elements of a large file to libxml2.
_IN_NO_NOTE = "[not(ancestor-or-self::label or ancestor-or-self::attributes)]"
_UNUSUAL_ATTRIBUTE = f"descendant::*[@*[name() != 'name' and name() != 'value']]{_IN_NO_NOTE}"
_STRAY_TEXT = f"descendant::text()[normalize-space()]{_IN_NO_NOTE}"


class Defined:
    """One gate, event, parameter or common-cause group. A private one is named by its full path."""

    __slots__ = ("element", "kind", "name", "scope", "value")

    def __init__(self, kind: str, name: str, scope: str, element: Element) -> None:
        self.kind = kind
        self.name = name
        self.scope = scope
        self.element = element
        self.value: Any = None

    @property
    def label(self) -> str:
        return f'{self.kind.replace("-", " ")} "{self.name}"'


class Definitions:
    def __init__(self, documents: Documents) -> None:
        self.place = documents.place
        self.roots = documents.roots
        self.events: dict[str, Defined] = {}
        self.parameters: dict[str, Defined] = {}
        self.groups: list[tuple[Defined, list[Defined]]] = []
        self.trees: list[Element] = []
        self._event_paths: dict[str, Defined] = {}
        self._parameter_paths: dict[str, Defined] = {}
        self._any_private = False
        stack = [(iter(root), "", False) for root in reversed(documents.roots)]
        while stack:
            children, scope, private = stack[-1]
            for element in children:
                tag = element.tag
                if tag in _KINDS:
                    self._add(_KINDS[tag], element, scope, self._is_private(element, private))
                elif tag in _CONTAINERS:
                    stack.append(self._entered(element, scope, private))
                    break
                elif tag == "define-CCF-group":
                    self._add_group(element, scope, self._is_private(element, private))
                elif tag not in _NOTES:
                    raise self.unknown(element, [*_KINDS, *_CONTAINERS, "define-CCF-group"], "a definition")
            else:
                stack.pop()

    def require_nothing_ignored(self) -> None:
        """An attribute or text that has no meaning where it stands is a slip, such as a unit on a number."""
        for root in self.roots:
            for element in root.xpath(_UNUSUAL_ATTRIBUTE):
                if not element.tag.startswith("define-"):
                    self.check_attributes(element, _INNER_ATTRIBUTES.get(element.tag, ()))
            for element in root.iter(*_EMPTY):
                if len(element) and element.xpath(f"self::*{_IN_NO_NOTE}"):
                    message = f"<{element.tag}> cannot hold <{element[0].tag}>; end it with />"
                    raise ParseError(message, place=self.place(element))
            for text in root.xpath(_STRAY_TEXT):
                if text.strip():
                    shown = " ".join(text.split())[:40]
                    message = f'the text "{shown}" has no meaning here; put it in a <label> or a comment'
                    raise ParseError(message, place=self.place(text.getparent()))

    def _entered(self, container: Element, scope: str, private: bool) -> tuple[Iterator[Element], str, bool]:
        if container.tag == "model-data":
            return iter(container), scope, private
        if container.tag == "define-fault-tree":
            self.trees.append(container)
        name = self.attribute(container, "name")
        return iter(container), f"{scope}{name}.", self._is_private(container, private)

    def _is_private(self, element: Element, inherited: bool) -> bool:
        if len(element.attrib) == 1:
            return inherited
        self.check_attributes(element, ("name", "role", *_OWN_ATTRIBUTES.get(element.tag, ())))
        role = element.get("role")
        if role not in (None, "private", "public"):
            raise ParseError(f'a role is "private" or "public", not "{role}"', place=self.place(element))
        return inherited if role is None else role == "private"

    def _add(self, kind: str, element: Element, scope: str, private: bool) -> Defined:
        name = self.attribute(element, "name")
        defined = Defined(kind, scope + name if private else name, scope, element)
        names, paths = self._tables(kind)
        earlier = names.setdefault(defined.name, defined)
        if earlier is defined:
            earlier = paths.setdefault(scope + name, defined)
        if earlier is not defined:
            message = f"{defined.label} is defined twice; the first is at {self.place(earlier.element)}"
            raise ModelError(message, element=name, place=self.place(element))
        self._any_private |= private
        return defined

    def _add_group(self, element: Element, scope: str, private: bool) -> None:
        group = Defined("common-cause group", self.attribute(element, "name"), scope, element)
        members = []
        for member in element.iterfind("members/*"):
            if member.tag != "basic-event":
                raise self.unknown(member, ["basic-event"], "a member")
            members.append(self._add("basic-event", member, scope, private))
        self.groups.append((group, members))

    def _tables(self, kind: str) -> tuple[dict[str, Defined], dict[str, Defined]]:
        return (
            (self.parameters, self._parameter_paths)
            if kind == "parameter"
            else (self.events, self._event_paths)
        )

    def find(self, name: str, scope: str, kind: str = "event") -> Defined | None:
        """Look in the innermost container, among public names and full paths, then in outer containers."""
        names, paths = self._tables(kind)
        found = (self._any_private and paths.get(scope + name)) or names.get(name) or paths.get(name)
        while found is None and scope:
            found = paths.get(scope + name)
            scope = scope[: scope.rfind(".", 0, -1) + 1]
        return found

    def referred(self, reference: Element, owner: Defined) -> Defined:
        name, kind = self.attribute(reference, "name"), reference.tag
        if len(reference.attrib) > 1:
            self.check_attributes(reference, ("name", "type", "unit"))
            kind = reference.get("type", kind)
        found = self.find(name, owner.scope, kind)
        if found is not None and kind in (found.kind, "event"):
            return found
        if found is None:
            names = self._tables(kind)[0]
            private = next((known for known in names if known.endswith(f".{name}")), None)
            advice = (
                f'; the private one is "{private}"' if private else suggestion(name, list(names)[:20_000])
            )
            problem = f"which is not defined{advice}"
        else:
            problem = f"but that is the {found.label}"
        message = f'{owner.label} uses the {kind.replace("-", " ")} "{name}", {problem}'
        raise ModelError(message, element=name, place=self.place(reference))

    def content(self, defined: Defined, *, required: bool = True) -> Element | None:
        """The one formula or expression of a definition."""
        children = [child for child in defined.element if child.tag not in _NOTES]
        if len(children) > 1 or (required and not children):
            message = f"{defined.label} must hold one formula, but holds {len(children)}"
            raise ParseError(message, element=defined.name, place=self.place(defined.element))
        return children[0] if children else None

    def attribute(self, element: Element, name: str) -> str:
        text = element.get(name, "").strip()
        if not text:
            if name in element.attrib:
                raise ParseError(f'the "{name}" of <{element.tag}> is empty', place=self.place(element))
            slip = suggestion(name, element.keys()).replace("; did you mean", ", in place of").rstrip("?")
            raise ParseError(f'<{element.tag}> needs the attribute "{name}"{slip}', place=self.place(element))
        return text

    def count(self, element: Element, name: str) -> int:
        text = self.attribute(element, name)
        if not (text.isdecimal() and len(text) < 10):
            message = f'{name} of <{element.tag}> must be a whole number, not "{text}"'
            raise ParseError(message, place=self.place(element))
        return int(text)

    def truth(self, element: Element) -> bool:
        text = self.attribute(element, "value")
        if text.lower() not in ("true", "false", "1", "0"):
            raise ParseError(f'<{element.tag}> is true or false, not "{text}"', place=self.place(element))
        return text.lower() in ("true", "1")

    def check_attributes(self, element: Element, known: Collection[str]) -> None:
        for name in element.attrib:
            if name not in known and not name.startswith("{"):
                advice = suggestion(name, sorted(known)) or _ATTRIBUTE_ADVICE.get(name, "")
                message = f'<{element.tag}> has no attribute "{name}"{advice}'
                raise ParseError(message, place=self.place(element))

    def unknown(self, element: Element, known: Collection[str], role: str) -> SymrelError:
        """The error for an element that cannot stand where it does."""
        tag, place = element.tag, self.place(element)
        if tag in _NOT_ANALYSED:
            named = f' "{element.get("name")}"' if element.get("name") else ""
            return Unsupported(
                f"<{tag}>{named} is refused, since symrel does not analyse {_NOT_ANALYSED[tag]}; "
                "give it a file that holds only the fault trees and their data",
                place=place,
            )
        return ParseError(f"<{tag}> is not {role}{suggestion(str(tag), known)}", place=place)

    @contextmanager
    def at(self, element: Element) -> Iterator[None]:
        """Give this element's place to an error that has none."""
        try:
            yield
        except SymrelError as error:
            error.place = error.place or self.place(element)
            raise
