"""The path-addressed tree. A node is a random UUID, the root is the nil one, and an empty root has no key at all.

    (1, node, 1)               -> how many slots it has, an atomic counter
    (1, node, 2, name)         -> the node that the slot points at
    (1, node, 3, name[, part]) -> a meta slot's string, laid out like a property
    (1, node, 4, parent, name) -> nothing: the backlink of a slot that points at it

The collector keeps all its state here, so a copy of the family carries on where the original stood:

    (2, node, random) -> nothing: a suspect, which has lost a slot that pointed at it
    (3, node)         -> nothing: doomed, since no path reaches it
    (4, node)         -> nothing: marked, as an ancestor of the suspect of the long search
    (5, node)         -> the search's frontier: the last of the node's parents that it has read, if any
    (6)               -> nothing: the search is called off, since a path reached a marked node
"""

import os
from typing import NamedTuple

from nomure.layout.keyspace import Keyspace
from nomure.layout.tuples import END, number, pack, unpack_all

# With a backlink's other parts this leaves room for any directory's prefix, so every store takes the same names.
MAX_NAME_BYTES = 400

_UUID = b"\x30"
NODE_BYTES = 17
ROOT = _UUID + bytes(16)

_TAG_BYTES = 2  # of the numbers from 1 to 255
COUNT, SLOT, META, BACKLINK = map(number, range(1, 5))
NODES, SUSPECTS, DOOMED, MARKED, FRONTIER, CALLED_OFF = map(number, range(1, 7))

Span = tuple[bytes, bytes]


class NodeKey(NamedTuple):
    node: bytes
    kind: bytes
    name: str = ""
    parent: bytes = b""  # of a backlink
    is_part: bool = False  # of a split meta value


def new_node() -> bytes:
    return _UUID + os.urandom(16)


def is_node(value: bytes | None) -> bool:
    return value is not None and len(value) == NODE_BYTES and value[:1] == _UUID


def name_bytes(name: str) -> int:
    return len(pack(name)) - 2


def under(prefix: bytes) -> Span:
    return prefix, prefix + END


class TreeKeys:
    def __init__(self, keys: Keyspace) -> None:
        self.family = keys["tree"]
        self.nodes = self.family + NODES
        self.called_off = self.family + CALLED_OFF
        self.collector: Span = self.family + SUSPECTS, self.called_off + END
        self._node_at = len(self.nodes)
        self._tail_at = self._node_at + NODE_BYTES + _TAG_BYTES

    def prefix(self, node: bytes, kind: bytes) -> bytes:
        return self.nodes + node + kind

    def count(self, node: bytes) -> bytes:
        return self.nodes + node + COUNT

    def slot(self, node: bytes, name: str) -> bytes:
        return self.nodes + node + SLOT + pack(name)

    def meta(self, node: bytes, name: str) -> bytes:
        return self.nodes + node + META + pack(name)

    def backlink(self, node: bytes, parent: bytes, name: str) -> bytes:
        return self.nodes + node + BACKLINK + parent + pack(name)

    def contents(self, node: bytes) -> Span:
        """All that a node holds. Its backlinks belong to its parents."""
        return self.count(node), self.prefix(node, BACKLINK)

    def slots(self, node: bytes, start: str | None = None, reverse: bool = False) -> Span:
        begin, end = under(self.prefix(node, SLOT))
        if start is None:
            return begin, end
        return (begin, self.slot(node, start) + b"\0") if reverse else (self.slot(node, start), end)

    def backlinks(self, node: bytes, after_parent: bytes = b"") -> Span:
        begin, end = under(self.prefix(node, BACKLINK))
        return (begin + after_parent + END if after_parent else begin), end

    def entries(self, queue: bytes) -> Span:
        return under(self.family + queue)

    def entry(self, queue: bytes, node: bytes) -> bytes:
        return self.family + queue + node

    def new_suspect(self, node: bytes) -> bytes:
        """Never the same key twice, so the collector clears those that it has read and conflicts with nobody."""
        return self.entry(SUSPECTS, node) + new_node()

    def node_of(self, key: bytes) -> bytes:
        """Of a node's key, or of an entry of the collector."""
        return key[self._node_at : self._node_at + NODE_BYTES]

    def parent_of(self, backlink: bytes) -> bytes:
        return backlink[self._tail_at : self._tail_at + NODE_BYTES]

    def slot_name(self, key: bytes) -> str:
        return key[self._tail_at + 1 : -1].replace(b"\0\xff", b"\0").decode()

    def read(self, key: bytes) -> NodeKey | None:
        """A node's key taken apart, or None if it is not one."""
        node, kind, tail = self.node_of(key), key[self._tail_at - _TAG_BYTES : self._tail_at], key[self._tail_at :]
        parent = tail[:NODE_BYTES] if kind == BACKLINK else b""
        if not key.startswith(self.nodes) or not is_node(node) or (kind == BACKLINK and not is_node(parent)):
            return None
        if kind == COUNT:
            return None if tail else NodeKey(node, kind)
        try:
            name, *part = unpack_all(tail[len(parent) :])
        except Exception:  # the decoder has no error of its own for bytes that are not a tuple
            return None
        if kind not in (SLOT, META, BACKLINK) or not isinstance(name, str) or len(part) > (kind == META):
            return None
        return NodeKey(node, kind, name, parent, bool(part))
