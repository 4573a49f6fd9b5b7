"""XML documents with their local includes. No entity is expanded, and nothing is fetched."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from lxml import etree

from symrel.errors import ParseError, TooLarge, Unsupported
from symrel.formats.text import MAX_FILE_BYTES, TextFile

# lxml's element class is private, and its stubs take every attribute for str or bytes.
Element = Any

MAX_INCLUDES = 10_000
MAX_INCLUDE_DEPTH = 50

_INCLUDES = ("{http://www.w3.org/2001/XInclude}include", "{http://www.w3.org/2003/XInclude}include")
_CURLY_VALUE = re.compile("""=\\s*[“”„‘’«]([^<>"“”„‘’«»]*)[“”‘’»]""")
_STEP = r"""(\*|[\w.-]+)(\[(\d+|@[\w.-]+\s*=\s*('[^']*'|"[^"]*"))\])?"""
_SIMPLE_PATH = re.compile(rf"xpointer\((/?/?{_STEP}(/{_STEP})*)\)")
_CHILD_NUMBERS = re.compile(r"element\(((/\d+)+)\)")


class Documents:
    """The root elements of a model's files, and the file and line of each element in them."""

    def __init__(self, texts: Mapping[str, str], encoding: str | None) -> None:
        self._encoding = encoding
        self._files: dict[Element, str] = {}
        self._includes = 0
        self._included_size = 0
        self.roots = []
        for name, text in texts.items():
            path = Path(name).resolve()
            root = self._document(name, text, path.parent, (path,))
            if root.tag != "opsa-mef":
                message = f"this is not an Open-PSA model: its root is <{root.tag}>, not <opsa-mef>"
                raise ParseError(message, place=self.place(root))
            self.roots.append(root)

    def place(self, element: Element) -> str:
        holder = element
        while holder not in self._files:
            holder = holder.getparent()
        return f"{self._files[holder]}:{element.sourceline}"

    def _document(self, name: str, text: str, folder: Path, chain: tuple[Path, ...]) -> Element:
        root = _parse(name, text)
        self._files[root] = name
        if root.tag in _INCLUDES:
            raise ParseError("a file cannot consist of an include alone", place=self.place(root))
        for include in list(root.iter(*_INCLUDES)) if "XInclude" in text else ():
            if next(include.iterancestors(*_INCLUDES), None) is None and root in include.iterancestors():
                parent = include.getparent()
                position = parent.index(include)
                parent[position : position + 1] = list(self._included(include, name, folder, chain))
        return root

    def _included(
        self, include: Element, name: str, folder: Path, chain: tuple[Path, ...]
    ) -> Iterator[Element]:
        place = self.place(include)
        href = include.get("href", "")
        if include.get("parse", "xml") != "xml" or not href:
            raise Unsupported("an include must name an XML file in href", place=place)
        if re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+:|[/\\]{2}", href):
            raise Unsupported(
                f'"{href}" is not included: only local files are, by a relative path', place=place
            )
        shown = os.path.normpath(os.path.join(os.path.dirname(name), unquote(href).replace("\\", "/")))
        path = Path(shown.replace("\0", "")).resolve()
        if not path.is_relative_to(folder):
            raise Unsupported(
                f'"{href}" is not included: it lies outside the folder of the model', place=place
            )
        if path in chain:
            raise ParseError(f'"{href}" includes itself, in a cycle', place=place)
        if not path.is_file():
            raise ParseError(f'the included file "{href}" does not exist', place=place)
        text = TextFile.read(shown, self._encoding).text
        self._includes += 1
        self._included_size += len(text)
        if (
            self._includes > MAX_INCLUDES
            or len(chain) > MAX_INCLUDE_DEPTH
            or self._included_size > MAX_FILE_BYTES
        ):
            raise TooLarge(
                f"includes are past the limits of {MAX_INCLUDES:,} files, {MAX_INCLUDE_DEPTH} levels or "
                f"{MAX_FILE_BYTES // 2**20} MB in all",
                place=place,
            )
        root = self._document(shown, text, folder, (*chain, path))
        for element in _pointed(root, include.get("xpointer"), place):
            self._files[element] = self.place(element).rpartition(":")[0]
            yield element


def _pointed(root: Element, pointer: str | None, place: str) -> list[Element]:
    if pointer is None:
        return list(root) if root.tag == "opsa-mef" else [root]
    if match := _SIMPLE_PATH.fullmatch(pointer.strip()):
        path = match[1] if match[1].startswith("/") else f"/{match[1]}"
    elif match := _CHILD_NUMBERS.fullmatch(pointer.strip()):
        path = re.sub(r"\d+", r"*[\g<0>]", match[1])
    else:
        raise Unsupported(
            f'the pointer "{pointer}" is no plain path such as xpointer(/opsa-mef/*)', place=place
        )
    try:
        found = root.xpath(path)
    except etree.XPathError:
        found = []
    if not found:
        raise ParseError(f'the pointer "{pointer}" selects nothing', place=place)
    return found


def _parse(name: str, text: str) -> Element:
    if "<!ENTITY" in text and "<!ENTITY" in (bare := _without_comments(text)):
        line = bare.count("\n", 0, bare.index("<!ENTITY")) + 1
        raise ParseError("XML entities are never resolved; write their text out", place=f"{name}:{line}")
    # XML allows nothing before its declaration. Moving blank lines behind it keeps the line numbers.
    text = re.sub(r"\A(\s+)(<\?xml[^>]*>)", r"\2\1", text)
    try:
        root = _root(name, text)
    except ParseError:
        mended = _CURLY_VALUE.sub(r'="\1"', text).replace("\u00a0", " ")
        if mended == text:
            raise
        root = _root(name, mended)
    if root.tag.endswith("}opsa-mef"):
        namespace = root.tag.removesuffix("opsa-mef")
        for element in root.iter(f"{namespace}*"):
            element.tag = element.tag.removeprefix(namespace)
    return root


def _without_comments(text: str) -> str:
    return re.sub(r"<!--.*?(-->|\Z)", lambda comment: "\n" * comment[0].count("\n"), text, flags=re.S)


def _root(name: str, text: str) -> Element:
    parser: Any = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        huge_tree=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        root = etree.fromstring(text.encode("utf-8", "replace"), parser)
    except etree.XMLSyntaxError as error:
        place = f"{name}:{error.lineno or 1}"
        reason = re.sub(r"\s*, line \d+, column \d+.*", "", str(error), flags=re.S)
        if "depth" in reason:
            raise TooLarge(
                "the XML is nested too deeply; give inner formulas gates of their own", place=place
            ) from None
        raise ParseError(f"this is not well-formed XML: {reason}", place=place) from None
    for entry in parser.error_log:
        # With a DTD that is named but not read, an unknown entity is only a warning, and would vanish.
        if "ENTITY" in entry.type_name:
            raise ParseError(
                f"XML entities are never resolved: {entry.message}", place=f"{name}:{entry.line}"
            )
    return root
