"""The half of a transaction that both stores share: what it counts and what it refuses.

A write is charged what FoundationDB charges for it, rounded up: its key, its value, a header, and a conflict range
that holds the key twice more. In a transaction that writes, each read but a snapshot read costs a conflict range too.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from operator import itemgetter

from nomure.errors import LimitExceeded, NomureError
from nomure.limits import Limits
from nomure.store.protocol import MAX_KEY_BYTES, MAX_VALUE_BYTES, STAMP_BYTES, Range

RANGE_OVERHEAD = 26
WRITE_OVERHEAD = 54 + RANGE_OVERHEAD
MAX_APPENDS = 65_535
STAMP_TAG = b"\x33"  # the tuple encoding's type code of a versionstamp

_key, _value = itemgetter(0), itemgetter(1)


class Interrupted(BaseException):
    """Unwinds `work` when the engine fails under it. Not an `Exception`, so that `work` does not swallow it."""


class MeteredTransaction(ABC):
    # Defaults on the class keep the start of a read cheap.
    embedded = False
    keys_read = 0
    round_trips = 0
    bytes_written = 0
    wrote = False
    ended = False
    failure: Exception | None = None  # the engine's error; it decides the outcome, whatever `work` made of it
    _limits: Limits | None = None  # None in a read
    _appends = 0
    _unlimited = False

    @abstractmethod
    def get_many(self, keys: Sequence[bytes], snapshot: bool = False) -> list[bytes | None]: ...

    @abstractmethod
    def scan_many(self, ranges: Sequence[Range], snapshot: bool = False) -> list[list[tuple[bytes, bytes]]]: ...

    @abstractmethod
    def scan_keys(self, ranges: Sequence[Range], snapshot: bool = False) -> list[list[bytes]]: ...

    def set(self, key: bytes, value: bytes) -> None:
        if not 0 < len(key) <= MAX_KEY_BYTES or len(value) > MAX_VALUE_BYTES:
            raise _bad_size(len(key), len(value))
        self._charge(3 * len(key) + len(value) + WRITE_OVERHEAD)
        self._set(key, value)

    def set_many(self, rows: Iterable[tuple[bytes, bytes]]) -> None:
        batch = rows if isinstance(rows, list) else list(rows)
        if not batch:
            return
        if self._unlimited and max(map(len, map(_value, batch))) <= MAX_VALUE_BYTES:
            self._charge(0)  # only LMDB lifts the limit, and it refuses a bad key by itself
        else:
            keys, values = list(map(len, map(_key, batch))), list(map(len, map(_value, batch)))
            if max(keys) > MAX_KEY_BYTES or max(values) > MAX_VALUE_BYTES or 0 in keys:
                raise _bad_size(min(keys) and max(keys), max(values))
            self._charge(3 * sum(keys) + sum(values) + WRITE_OVERHEAD * len(batch))
        self._set_many(batch)

    def clear(self, key: bytes) -> None:
        if not 0 < len(key) <= MAX_KEY_BYTES:
            raise _bad_size(len(key))
        self._charge(4 * len(key) + WRITE_OVERHEAD)
        self._clear(key)

    def clear_range(self, begin: bytes, end: bytes) -> None:
        self._charge(2 * (len(begin) + len(end)) + WRITE_OVERHEAD)
        if begin < end:
            self._clear_range(begin, end)

    def add(self, key: bytes, amount: int) -> None:
        if not 0 < len(key) <= MAX_KEY_BYTES:
            raise _bad_size(len(key))
        self._charge(4 * len(key) + 16 + 2 * WRITE_OVERHEAD)  # two operations: the add, and the clear at zero
        self._add(key, amount)

    def append(self, prefix: bytes, value: bytes) -> None:
        size = len(prefix) + STAMP_BYTES
        if size > MAX_KEY_BYTES or len(value) > MAX_VALUE_BYTES:
            raise _bad_size(size, len(value))
        if self._appends == MAX_APPENDS:
            raise LimitExceeded(f"The transaction logs too many changes: the limit is {MAX_APPENDS:,}. Split it up.")
        self._charge(3 * size + 4 + len(value) + WRITE_OVERHEAD)
        self._append(prefix, self._appends.to_bytes(2), value)
        self._appends += 1

    @abstractmethod
    def lift_size_limit(self) -> None: ...

    def check_size(self) -> None:
        """Call when `work` has returned: reads after the last write count too."""
        if self.wrote:
            self._charge(0)

    def _charge(self, size: int) -> None:
        if self.ended:
            raise used_late()
        limits = self._limits
        if limits is None:
            raise NomureError("This transaction is read-only. Make changes inside write(), not read().")
        if self.bytes_written + size > limits.max_transaction_bytes and not self._unlimited:
            raise too_large(limits)
        self.bytes_written += size
        self.wrote = True

    def _charge_keys(self, keys: Sequence[bytes]) -> None:
        self.bytes_written += 2 * sum(map(len, keys)) + RANGE_OVERHEAD * len(keys)

    def _charge_ranges(self, ranges: Sequence[Range]) -> None:
        self.bytes_written += sum([len(span[0]) + len(span[1]) for span in ranges]) + RANGE_OVERHEAD * len(ranges)

    def _fail(self, error: Exception) -> BaseException:
        """What to raise for an error of the engine."""
        if self.ended:
            return used_late()
        self.failure = self.failure or error
        return Interrupted()

    @abstractmethod
    def _set(self, key: bytes, value: bytes) -> None: ...

    @abstractmethod
    def _set_many(self, rows: list[tuple[bytes, bytes]]) -> None: ...

    @abstractmethod
    def _clear(self, key: bytes) -> None: ...

    @abstractmethod
    def _clear_range(self, begin: bytes, end: bytes) -> None: ...

    @abstractmethod
    def _add(self, key: bytes, amount: int) -> None: ...

    @abstractmethod
    def _append(self, prefix: bytes, order: bytes, value: bytes) -> None: ...


def too_large(limits: Limits) -> LimitExceeded:
    return limits.exceeded("max_transaction_bytes", "The transaction writes too many bytes")


def used_late() -> NomureError:
    return NomureError("This transaction has ended. Use it only inside the function that it was passed to.")


def nested_write() -> NomureError:
    return NomureError("write() was called inside another write(). Use the transaction that is already open.")


def closed() -> NomureError:
    return NomureError("The database is closed.")


def _bad_size(key: int, value: int = 0) -> LimitExceeded:
    if value > MAX_VALUE_BYTES:
        return LimitExceeded(f"A stored value has {value:,} bytes: the limit is {MAX_VALUE_BYTES:,}.")
    return LimitExceeded(f"A stored key has {key:,} bytes: it must have from 1 to {MAX_KEY_BYTES}.")
