"""Directories on LMDB, after FoundationDB's directory layer, which does not import without its client library.

FE "n"                       the last number given out
FE "d" parent's prefix name  a directory's prefix: its number in the tuple encoding, never used twice
"""

import sys
from collections.abc import Sequence

from nomure.store.protocol import Transaction

_LAST_NUMBER = b"\xfen"
_ENTRIES = b"\xfed"
ROOT = b"\x14"  # the number 0


def find(tx: Transaction, path: Sequence[str]) -> bytes | None:
    prefix = ROOT
    for name in path:
        [child] = tx.get_many([_entry(prefix, name)])
        if child is None:
            return None
        prefix = child
    return prefix


def make(tx: Transaction, path: Sequence[str]) -> bytes:
    prefix = ROOT
    for name in path:
        entry = _entry(prefix, name)
        child, last = tx.get_many([entry, _LAST_NUMBER])
        if child is None:
            number = int.from_bytes(last or b"") + 1
            digits = number.to_bytes((number.bit_length() + 7) // 8)
            child = bytes([ROOT[0] + len(digits)]) + digits
            tx.set_many([(entry, child), (_LAST_NUMBER, digits)])
        prefix = child
    return prefix


def names(tx: Transaction, path: Sequence[str]) -> list[str]:
    prefix = find(tx, path)
    return [key[len(_ENTRIES + prefix) :].decode() for key, _ in _children(tx, prefix)] if prefix else []


def remove(tx: Transaction, path: Sequence[str]) -> None:
    parent, top = find(tx, path[:-1]), find(tx, path)
    if parent is None or top is None:
        return
    tx.clear(_entry(parent, path[-1]))
    doomed = [top]
    while doomed:
        prefix = doomed.pop()
        doomed += [child for _, child in _children(tx, prefix)]
        tx.clear_range(_ENTRIES + prefix, _after(_ENTRIES + prefix))
        tx.clear_range(prefix, _after(prefix))


def _entry(parent: bytes, name: str) -> bytes:
    return _ENTRIES + parent + name.encode()


def _children(tx: Transaction, prefix: bytes) -> list[tuple[bytes, bytes]]:
    return tx.scan_many([(_ENTRIES + prefix, _after(_ENTRIES + prefix), sys.maxsize, False)])[0]


def _after(prefix: bytes) -> bytes:
    stem = prefix.rstrip(b"\xff")
    return stem[:-1] + bytes([stem[-1] + 1])
