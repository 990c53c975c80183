"""GraphML as TinkerPop, NetworkX, Gephi, yEd and Neo4j's APOC write it, read as a stream. No entity is expanded."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn
from xml.parsers import expat

from nomure.errors import BadInput
from nomure.transfer.batches import (
    BATCH_BYTES,
    BATCH_ROWS,
    EXTERNAL_ID,
    POSITION,
    Batch,
    Collector,
    Column,
    Item,
    Note,
    Problem,
    Shape,
)
from nomure.transfer.formats.decoding import Text
from nomure.transfer.formats.headers import KINDS
from nomure.transfer.formats.tables import MORE_LABELS
from nomure.transfer.options import ReadOptions

# XML cannot hold most control characters in any form. An export writes such a text as a JSON string, and says so.
ESCAPED_ATTRIBUTE = "nomure:escaped"
_LABEL_KEYS = {"node": "labelv", "edge": "labele"}
_CAPTION_KEYS, _MOST_LABELS = ("edge label", "label"), 50  # of an edge; a node's caption is always a property
_KINDS = {**KINDS, "long": "Int"}  # NetworkX calls every integer long; a value too large for Int still widens it


@dataclass
class _Element:
    tag: str
    line: int
    attributes: dict[str, str]
    cells: dict[Column, Any] = field(default_factory=dict)
    fault: tuple[str | None, str] | None = None


class GraphmlReader:
    def __init__(self, text: Text, options: ReadOptions) -> None:
        self._text, self._file, self._options = text, text.source.name, options
        self._space = f"\0{self._file}"  # two files may both have a node n0
        self._rows = Collector(self._file, ("source", "target"))
        self._told: list[Item] = []
        self._notes: dict[str, None] = {}
        self._keys: dict[str, Column] = {}
        self._defaults: dict[str, dict[Column, Any]] = {"node": {}, "edge": {}}
        self._key: dict[str, str] = {}  # the attributes of the last <key>
        self._exported = False
        self._open: list[_Element] = []
        self._data: dict[str, str] | None = None  # the attributes of the <data> or <default> that is being read
        self._pieces: list[str] = []
        self._inner: list[str] = []  # the elements open inside it
        self._has_markup = self._started = False
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    def __iter__(self) -> Iterator[Item]:
        with self._text.open() as stream:
            chunk, drained = stream.read(1 << 16).lstrip(), 0
            while True:
                try:
                    self._parser.Parse(chunk, not chunk)
                except expat.ExpatError as error:
                    place = f"{self._file}, line {error.lineno}, column {error.offset + 1}"
                    raise BadInput(f"{place}: this is not well-formed XML: {expat.ErrorString(error.code)}.") from None
                yield from self._told
                self._told.clear()
                if self._rows.count >= BATCH_ROWS or self._text.position - drained > BATCH_BYTES or not chunk:
                    drained = self._text.position
                    yield from self._rows.drain()
                if not chunk:
                    break
                chunk = stream.read(1 << 16)
        yield from (Note(f"{self._file}: {note}") for note in self._notes)

    def _refuse_entity(self, name: str, *_: object) -> NoReturn:
        place = f"{self._file}, line {self._parser.CurrentLineNumber}"
        raise BadInput(f"{place}: the XML entity {name} is refused, as all are. Write its text in its place.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(":")[2], self._parser.CurrentLineNumber
        if not self._started and tag != "graphml":
            raise BadInput(f"{self._file} is XML, but not GraphML: it starts with <{name}>.")
        self._started = True
        if self._data is not None:
            self._inner.append(tag)
            self._has_markup = True
        elif tag in ("data", "default"):
            self._data, self._pieces, self._has_markup = attributes, [], False
        elif tag in ("node", "edge"):
            self._open.append(_Element(tag, line, attributes))
        elif tag == "key":
            self._declare(attributes)
        elif tag == "hyperedge":
            self._open.append(_Element(tag, line, attributes, fault=(None, "a hyperedge cannot be stored as an edge.")))
        elif tag == "graph" and self._open:
            self._notes["the nodes of nested graphs were imported beside the others."] = None
        if attributes.get("edgedefault") == "undirected" or attributes.get("directed") == "false":
            self._notes["each undirected edge is stored once, from its source; the inverse field leads back."] = None

    def _declare(self, key: dict[str, str]) -> None:
        self._key = key
        name = key.get("attr.name") or ("label" if "yfiles.type" in key else key.get("id", ""))
        kind = _KINDS.get(key.get("attr.type", "string").lower(), "String")
        self._keys[key.get("id", "")] = Column(name, kind)
        self._exported |= name in (EXTERNAL_ID, POSITION)

    def _characters(self, text: str) -> None:
        # Of yEd's drawing instructions, only the caption is data.
        if self._data is not None and (not self._inner or self._inner[-1] in ("NodeLabel", "EdgeLabel")):
            self._pieces.append(text)

    def _end(self, name: str) -> None:
        tag = name.rpartition(":")[2]
        if self._inner:
            self._inner.pop()
        elif self._data is not None:
            self._keep(tag, self._data, "".join(self._pieces))
            self._data = None
        elif tag in ("node", "edge", "hyperedge"):
            self._finish(self._open.pop())

    def _keep(self, tag: str, attributes: dict[str, str], text: str) -> None:
        if self._has_markup:
            self._notes["markup inside <data>, such as yEd's shapes, was left out."] = None
            if not (text := text.strip()):
                return
        if tag == "default":
            for owner, defaults in self._defaults.items():
                if self._key.get("for", "all") in (owner, "all") and self._keys:
                    defaults[self._keys[self._key.get("id", "")]] = text
            return
        if not self._open:
            self._notes["the data of the graph itself was left out."] = None
            return
        element, key = self._open[-1], attributes.get("key", "")
        column = self._keys.get(key) or Column(key)  # Gephi and APOC use keys that they never declare
        if ESCAPED_ATTRIBUTE in attributes:
            try:
                text = str(json.loads(text))
            except ValueError:
                element.fault = column.name, "the text is marked as a JSON string, and is none."
        if element.cells.setdefault(column, text) != text:
            element.fault = column.name, "there are two values for this key."

    def _finish(self, element: _Element) -> None:
        attributes, fault = element.attributes, element.fault
        cells = {**self._defaults.get(element.tag, {}), **element.cells}
        for name in ("id",) if element.tag == "node" else ("source", "target"):
            if not fault and not attributes.get(name):
                fault = name, f"the {element.tag} has no {name}."
        if fault:
            row = {**attributes, **{column.name: value for column, value in cells.items()}}
            self._told.append(Problem(self._file, element.line, *fault, row))
            return
        label = self._label(element, cells)
        if nulls := self._options.nulls:
            cells = {column: value for column, value in cells.items() if value not in nulls}
        if element.tag == "node":
            shape = Shape(label or "vertex", self._space, named=not self._exported, exported=self._exported)
            self._rows.add(shape, element.line, attributes["id"], "", cells)
        else:
            shape = Shape(label or "edge", self._space, self._space, exported=self._exported)
            self._rows.add(shape, element.line, attributes["source"], attributes["target"], cells)

    def _label(self, element: _Element, cells: dict[Column, Any]) -> str | None:
        """Take the label out of the cells. TinkerPop's `vertex` and `edge` stand for those that have none."""
        if element.tag == "node" and element.attributes.get("labels", "").startswith(":"):  # APOC's ":Movie:Sequel"
            first, *more = element.attributes["labels"][1:].split(":")
            cells.pop(next((column for column in cells if column.name == "labels"), MORE_LABELS), None)
            cells.update({MORE_LABELS: more} if more else {})
            return first
        for column in cells:
            if column.name.lower() == _LABEL_KEYS[element.tag]:
                return str(cells.pop(column)).strip()
        if element.tag == "node":
            return None
        caption = next((column for column in cells if column.name.lower() in _CAPTION_KEYS), None)
        if caption is not None and ("label" in element.attributes or self._captions_are_labels):
            return str(cells.pop(caption)).strip()
        return element.attributes.get("label")

    @cached_property
    def _captions_are_labels(self) -> bool:
        """Gephi's and NetworkX's captions may be a few kinds of edge, or a remark or a number for each."""
        survey = GraphmlReader(replace(self._text), self._options)
        survey._captions_are_labels = True
        labels = set()
        for item in survey:
            if isinstance(item, Batch) and item.is_edges:
                labels.add(item.shape.label)
                if len(labels) > _MOST_LABELS or not item.shape.label[0].isalpha():
                    return False
        return True
