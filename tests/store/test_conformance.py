"""What the protocol promises, on both stores."""

import contextvars
from contextlib import closing, suppress

import fdb.tuple
import pytest

from nomure.errors import LimitExceeded, NomureError
from nomure.limits import Limits
from nomure.store.metering import MAX_APPENDS
from nomure.store.opening import open_store
from nomure.store.protocol import MAX_KEY_BYTES, MAX_VALUE_BYTES, STAMP_BYTES
from tests.store.access import counter, get, in_threads, rows

CALLS = {
    "get_many": lambda tx, key: tx.get_many([key]),
    "scan_many": lambda tx, key: tx.scan_many([(key, key + b"z", 1, False)]),
    "scan_keys": lambda tx, key: tx.scan_keys([(key, key + b"z", 1, True)]),
}
WRITES = {
    "set": lambda tx, key: tx.set(key, b""),
    "set_many": lambda tx, key: tx.set_many(iter([(key, b"")])),
    "clear": lambda tx, key: tx.clear(key),
    "clear_range": lambda tx, key: tx.clear_range(key, key + b"z"),
    "add": lambda tx, key: tx.add(key, 1),
    "append": lambda tx, key: tx.append(key, b""),
}


def test_long_scans_and_batches_are_whole(store, prefix):
    data = [(prefix + number.to_bytes(2), b"%d" % number) for number in range(10_500)]
    keys, end = [key for key, _ in data], prefix + b"\xff"
    store.write(lambda tx: tx.set_many(data))
    spans = [(prefix, end, 10**12, False), (prefix, end, 10_400, True)]
    assert store.read(lambda tx: tx.scan_many(spans)) == [data, data[:99:-1]]
    assert store.read(lambda tx: tx.scan_keys(spans)) == [keys, keys[:99:-1]]
    assert store.read(lambda tx: tx.get_many(keys[:2_500])) == [value for _, value in data[:2_500]]


def test_reads_are_counted(store, prefix):
    store.write(lambda tx: tx.set_many([(prefix + b"a", b""), (prefix + b"b", b"")]))

    def work(tx):
        tx.get_many([prefix + b"a", prefix + b"missing", prefix + b"a"])
        tx.scan_keys([(prefix, prefix + b"z", 9, False), (prefix, prefix + b"z", 1, True)])
        tx.get_many([])
        tx.scan_many([])
        return tx.keys_read, tx.round_trips, tx.bytes_written

    assert store.read(work) == (6, 2, 0)


def test_a_read_keeps_its_snapshot(store, prefix):
    def work(tx):
        before = tx.get_many([prefix])
        store.write(lambda other: other.set(prefix, b"new"))
        return before, tx.get_many([prefix]), get(store, prefix)

    assert store.read(work) == ([None], [None], b"new")


def test_a_read_inside_a_write_sees_only_what_is_committed(store, prefix):
    assert store.write(lambda tx: (tx.set(prefix, b"new"), get(store, prefix))) == (None, None)


def test_a_write_inside_a_write_is_refused(store, prefix):
    with pytest.raises(NomureError, match="inside another write"):
        store.write(lambda tx: (tx.set(prefix, b""), store.write(lambda inner: None)))
    assert store.write(lambda tx: tx.get_many([prefix])) == [None]


@pytest.mark.parametrize("error", [KeyError("mine"), KeyboardInterrupt()])
def test_an_error_of_the_work_comes_out_unchanged_and_stores_nothing(store, prefix, error):
    def work(tx):
        tx.set(prefix, b"")
        raise error

    with pytest.raises(type(error)) as raised:
        store.write(work)
    assert raised.value is error
    assert store.write(lambda tx: tx.get_many([prefix])) == [None]


def test_a_transaction_is_refused_after_its_function(store, prefix):
    for late in (store.read(lambda tx: tx), store.write(lambda tx: tx)):
        for call in (CALLS | WRITES).values():
            with pytest.raises(NomureError, match="has ended"):
                call(late, prefix)


def test_a_read_cannot_write(store, prefix):
    for call in WRITES.values():
        with pytest.raises(NomureError, match="read-only"):
            store.read(lambda tx, call=call: call(tx, prefix))


def test_a_closed_store_says_so_and_leaves_others_open(db, store, prefix):
    other = open_store(db, Limits())
    other.write(lambda tx: tx.set(prefix, b"shared"), sync_within=10)
    other.close()
    other.close()
    for run in (other.read, other.write):
        with pytest.raises(NomureError, match="closed"):
            run(lambda tx: None)
    assert get(store, prefix) == b"shared"


def test_the_largest_key_and_value_fit_and_no_larger(store, prefix):
    key, value = prefix.ljust(MAX_KEY_BYTES, b"k"), b"v" * MAX_VALUE_BYTES
    store.write(lambda tx: tx.set(key, value))
    for name in WRITES.keys() - {"clear_range"}:
        with pytest.raises(LimitExceeded, match="511"):
            store.write(lambda tx, name=name: WRITES[name](tx, key + b"k"))
    for write in (lambda tx: tx.set(key, value + b"v"), lambda tx: tx.set_many([(key, value + b"v")])):
        with pytest.raises(LimitExceeded, match="100,000"):
            store.write(write)
    assert store.read(lambda tx: tx.get_many([key, key + b"k"])) == [value, None]
    assert store.read(lambda tx: tx.scan_keys([(prefix, key + b"k", 5, True)])) == [[key]]


def test_bytes_are_counted_alike(db, prefix):
    key = prefix.ljust(10, b"k")

    def work(tx, value):
        tx.set(key, value)
        tx.get_many([key], snapshot=True)
        tx.get_many([key])
        return tx.bytes_written

    with closing(open_store(db, Limits(max_transaction_bytes=200))) as store:
        assert store.write(lambda tx: work(tx, bytes(44))) == 200
        with pytest.raises(LimitExceeded, match=r"200 \(--max-transaction-bytes\)"):
            store.write(lambda tx: work(tx, bytes(45)))
        assert get(store, key) == bytes(44)


def test_only_an_embedded_store_lifts_the_size_limit_and_only_for_one_transaction(db, prefix):
    with closing(open_store(db, Limits(max_transaction_bytes=200))) as store:
        with suppress(LimitExceeded):
            store.write(lambda tx: (tx.lift_size_limit(), tx.set(prefix, bytes(500))))
        assert get(store, prefix) == (bytes(500) if store.embedded else None)
        with pytest.raises(LimitExceeded):
            store.write(lambda tx: tx.set(prefix, bytes(500)))
        for row, limit in [((prefix.ljust(512), b""), "511"), ((prefix, bytes(100_001)), "100,000")]:
            with pytest.raises(LimitExceeded, match=limit):
                store.write(lambda tx, row=row: (tx.lift_size_limit(), tx.set_many([row])))


@pytest.mark.parametrize("name", [*WRITES, "largest values", "get_many"])
def test_whatever_the_count_allows_commits(db, prefix, name):
    def fill(tx):
        write = (WRITES | CALLS).get(name, lambda tx, key: tx.set(key, bytes(MAX_VALUE_BYTES)))
        number = step = 0
        while tx.bytes_written + step < 9_999_000:
            before, number = tx.bytes_written, number + 1
            key = (prefix + number.to_bytes(2)).ljust(490, b"k")
            if name == "get_many":
                # Few and long, so that a busy machine still reads them within FoundationDB's five seconds.
                tx.get_many([key.ljust(9_000) + bytes([last]) for last in range(10)])
            else:
                write(tx, key)
            step = tx.bytes_written - before
        with suppress(LimitExceeded):
            while True:
                number += 1
                tx.set(prefix + number.to_bytes(2), b"last")
        return tx.bytes_written

    with closing(open_store(db, Limits(store_timeout=30))) as store:
        assert 9_999_900 < store.write(fill) <= 10_000_000
        assert store.read(lambda tx: tx.scan_many([(prefix, prefix + b"\xff", 1, True)]))[0][0][1] == b"last"


def test_appends_sort_by_commit_then_by_call(store, prefix):
    for batch in ([b"z", b"y"], [b"x"], [b"%d" % number for number in range(300)]):
        store.write(lambda tx, batch=batch: [tx.append(prefix, value) for value in batch])
    found = rows(store, prefix)
    assert [value for _, value in found] == [b"z", b"y", b"x", *(b"%d" % number for number in range(300))]
    assert {len(stamp) for stamp, _ in found} == {STAMP_BYTES}
    assert [fdb.tuple.unpack(stamp)[0].user_version for stamp, _ in found[:4]] == [0, 1, 0, 0]


def test_appends_are_limited(store, prefix):
    def work(tx):
        for _ in range(MAX_APPENDS):
            tx.append(prefix, b"")
        with pytest.raises(LimitExceeded, match="65,535"):
            tx.append(prefix, b"")
        raise KeyError

    with pytest.raises(KeyError):
        store.write(work)


def test_concurrent_writers_are_serializable_and_fail_alone(store, prefix):
    who = contextvars.ContextVar("who")

    def increment(tx, fail):
        number = int(tx.get_many([prefix + b"n"])[0] or 0) + 1
        tx.set(prefix + b"n", b"%d" % number)
        tx.append(prefix + b"log", b"%d" % number)
        if fail:
            raise KeyError(who.get())
        return who.get(), number

    def writer(index):
        who.set(index)
        with pytest.raises(KeyError, match=str(index)):
            store.write(lambda tx: increment(tx, True))
        results = [store.write(lambda tx: increment(tx, False)) for _ in range(8)]
        assert {caller for caller, _ in results} == {index}
        return [number for _, number in results]

    assert sorted(number for numbers in in_threads(6, writer) for number in numbers) == list(range(1, 49))
    assert [int(value) for _, value in rows(store, prefix + b"log")] == list(range(1, 49))


def test_adds_appends_and_snapshot_reads_do_not_conflict(store, prefix):
    def work(tx):
        tx.get_many([prefix + b"n"], snapshot=True)
        tx.scan_keys([(prefix + b"n", prefix + b"o", 5, False)], snapshot=True)
        tx.add(prefix + b"n", -3)
        tx.append(prefix + b"log", b"")

    before = store.conflicts
    in_threads(6, lambda _: [store.write(work) for _ in range(8)])
    assert (counter(store, prefix + b"n"), store.conflicts) == (-144, before)
    store.write(lambda tx: tx.add(prefix + b"n", 144))
    assert get(store, prefix + b"n") is None


def test_directories(store, graph_name):
    top = ("graphs", graph_name)
    names = ["b", "a", "é\0", "ab"]
    prefixes = store.directories(top, names)
    prefixes += store.directories((*top, "a"), ["inner"])
    assert store.directories(top, names[::-1]) == prefixes[3::-1]
    assert all(len(one) <= 6 and sum(other.startswith(one) for other in prefixes) == 1 for one in prefixes)
    assert store.list_directory(top) == sorted(names)
    assert store.list_directory((*top, "missing", "deeper")) == []

    store.write(lambda tx: tx.set_many([(prefix + b"\xff", b"") for prefix in prefixes]))
    store.remove_directory((*top, "a"))
    store.remove_directory((*top, "missing", "deeper"))
    assert [bool(rows(store, prefix)) for prefix in prefixes] == [True, False, True, True, False]
    assert store.list_directory(top) == ["ab", "b", "é\0"]
    assert store.directories(top, ["a"])[0] not in prefixes
    assert store.list_directory((*top, "a")) == []


def test_a_directory_made_by_many_at_once_is_one(store, graph_name):
    made = in_threads(4, lambda _: tuple(store.directories(("graphs", graph_name), ["a", "b"])))
    assert len(set(made)) == 1
