"""Indexes of nodes.

    (index, value..., uid) -> nothing
    (index, value...)      -> uid       if the index is unique and no value is null

Either way key + value ends in the uid. A word or list index has one entry for each distinct word or item.

A long text does not fit in a key. It stands there as its first `CUT` bytes and a 160-bit hash of the whole. That
settles equality. Texts that share those bytes lie together in no order, so ranges and sorts read them to decide.
"""

import hashlib
from collections.abc import Mapping
from typing import Any

from nomure.layout.keyspace import Keyspace
from nomure.layout.tuples import END, NULL, number, pack
from nomure.model.schema import Index, Property
from nomure.model.words import words

CUT = 64
_HASH_DIGITS = 40


def prefix(keys: Keyspace, index_id: int) -> bytes:
    return keys["indexes"] + number(index_id)


def shorten(element: bytes) -> bytes:
    """A packed value as it stands in an index."""
    if len(element) < CUT + 2:
        return element
    end = CUT + 1
    while 0x80 <= element[end] < 0xC0 or element[end] == 0xFF:  # not inside a character or an escaped NUL
        end += 1
    return element[:end] + hashlib.blake2b(element, digest_size=_HASH_DIGITS // 2).hexdigest().encode() + NULL


def is_shortened(element: bytes) -> bool:
    return len(element) >= CUT + 2


def neighbourhood(element: bytes) -> tuple[bytes, bytes]:
    """The bounds of the entries whose order against this shortened or whole element the keys cannot tell."""
    if is_shortened(element):
        start = element[: -_HASH_DIGITS - 1]
        return start, start + END
    return element, element + END


def element(prop: Property, value: Any) -> bytes:
    return NULL if value is None else shorten(pack(prop.scalar.sortable(value)))


def word_element(word: str) -> bytes:
    return shorten(pack(word))


def entries(keys: Keyspace, index: Index, uid: bytes, values: Mapping[str, Any]) -> dict[bytes, bytes]:
    """What the index holds for a node whose properties are `values`, by name."""
    start, first = prefix(keys, index.id), index.properties[0]
    if index.words:
        found = words(values.get(first.name) or "", first.search or "")
        return {start + word_element(word) + uid: b"" for word in found}
    if first.is_list:
        return {start + element(first, item) + uid: b"" for item in values.get(first.name) or () if item is not None}
    elements = [element(prop, values.get(prop.name)) for prop in index.properties]
    if NULL in elements and index.sparse:
        return {}
    if index.unique and NULL not in elements:
        return {start + b"".join(elements): uid}
    return {start + b"".join(elements) + uid: b""}
