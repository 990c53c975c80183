"""The change log.

    (commit order) -> time, flags, bytes

A batch is a JSON list of one transaction's changes, or of some of them. It is compressed if it is long, and takes
several consecutive keys if it must: all but the last have the MORE flag.
"""

import struct
from collections.abc import Sequence
from typing import Any

import orjson
import zstandard

from nomure.layout.keyspace import Keyspace
from nomure.layout.properties import PART_BYTES

_HEADER = struct.Struct("<qB")
MORE, _COMPRESSED = 1, 2


def prefix(keys: Keyspace) -> bytes:
    return keys["changes"]


def encode(microseconds: int, changes: Sequence[dict[str, Any]], compress_above: int) -> list[bytes]:
    body, flags = orjson.dumps(changes), 0
    if len(body) > compress_above:
        body, flags = zstandard.compress(body, 1), _COMPRESSED
    return [
        _HEADER.pack(microseconds, flags | MORE * (start + PART_BYTES < len(body))) + body[start : start + PART_BYTES]
        for start in range(0, len(body), PART_BYTES)
    ]


def header(value: bytes) -> tuple[int, int]:
    """Time and flags."""
    return _HEADER.unpack_from(value)


def decode(values: Sequence[bytes]) -> list[dict[str, Any]]:
    body = b"".join(value[_HEADER.size :] for value in values)
    changes: list[dict[str, Any]] = orjson.loads(
        zstandard.decompress(body) if header(values[0])[1] & _COMPRESSED else body
    )
    return changes
