"""Elements of FoundationDB's tuple encoding, without the cost of `fdb.tuple`. A test holds the two identical."""

import re
import struct
from functools import cache
from typing import Any

import fdb.tuple

NULL = b"\x00"
END = b"\xff"  # no element starts with it, so prefix + END bounds everything under a prefix
_DOUBLE = struct.Struct(">d")
_STRING_END = re.compile(b"\x00(?!\xff)")
INVERT = bytes(range(255, -1, -1))


def pack_int(value: int) -> bytes:
    if value >= 0:
        size = (value.bit_length() + 7) >> 3
        return (((0x14 + size) << (size << 3)) | value).to_bytes(size + 1)
    size = ((-value).bit_length() + 7) >> 3
    return (((0x15 - size) << (size << 3)) + value - 1).to_bytes(size + 1)


def unpack_int(element: bytes) -> int:
    value = int.from_bytes(element[1:])
    return value if element[0] >= 0x14 else value + 1 - (1 << ((len(element) - 1) << 3))


@cache
def number(value: int) -> bytes:
    """`pack_int` for the few numbers that come from the catalogue."""
    return pack_int(value)


def pack(value: Any) -> bytes:
    """One element. Integers have at most 64 bits."""
    kind = type(value)
    if kind is str:
        text: bytes = value.encode()
        return b"\x02" + text.replace(b"\x00", b"\x00\xff") + b"\x00"
    if kind is int:
        return pack_int(value)
    if kind is float:
        raw = _DOUBLE.pack(value)
        return b"\x21" + (raw.translate(INVERT) if raw[0] & 0x80 else bytes((raw[0] | 0x80,)) + raw[1:])
    if value is None:
        return NULL
    if kind is bool:
        return b"\x27" if value else b"\x26"
    return pack_all((value,))


def pack_all(values: tuple[Any, ...]) -> bytes:
    packed: bytes = fdb.tuple.pack(values)
    return packed


def unpack_all(packed: bytes) -> tuple[Any, ...]:
    values: tuple[Any, ...] = fdb.tuple.unpack(packed)
    return values


def element_end(key: bytes, start: int) -> int:
    """Where the null, string, integer, float or Boolean that begins at `start` ends."""
    code = key[start]
    if 0x0C <= code <= 0x1C:
        return start + 1 + abs(code - 0x14)
    if code == 0x02:
        match = _STRING_END.search(key, start)
        return match.end() if match else len(key)
    return start + (9 if code == 0x21 else 1)
