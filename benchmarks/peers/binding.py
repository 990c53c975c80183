"""The peer "the bare binding": the reads of a query, recorded and then made with `foundationdb` alone.

It is handed every key, so it decodes nothing and builds no answer. Each batch is sent whole before it is awaited.
"""

from copy import deepcopy
from functools import partialmethod
from unittest import mock

import fdb

from benchmarks.peers.timing import WrongAnswer


class _Recorder:
    def __init__(self, tx):
        self.tx, self.batches = tx, []

    def __getattr__(self, name):
        return getattr(self.tx, name)

    def _read(self, method, asked, *rest, **named):
        found = getattr(self.tx, method)(asked, *rest, **named)
        if asked:
            self.batches.append((method, list(asked), deepcopy(found)))  # the caller may trim its lists
        return found

    get_many = partialmethod(_read, "get_many")
    scan_many = partialmethod(_read, "scan_many")
    scan_keys = partialmethod(_read, "scan_keys")


def record(graph, ask, start):
    """The batches that `ask(start)` reads: the store's method, what it was asked for, and what it found."""
    store, recorders = graph.database.store, []
    read = store.read

    def recorded(work):
        return read(lambda tx: recorders.append(_Recorder(tx)) or work(recorders[-1]))

    with mock.patch.object(store, "read", recorded):
        ask(start)
    last = recorders[-1]
    if len(last.batches) != last.tx.round_trips:
        raise WrongAnswer(f"The query made {last.tx.round_trips} round trips, but {len(last.batches)} were recorded.")
    return last.batches


def replaying(cluster_file):
    database, exact = fdb.open(str(cluster_file)), fdb.StreamingMode.exact

    def replay(batches):
        tr, found = database.create_transaction(), []
        for method, asked, _ in batches:
            if method == "get_many":
                futures = [tr.get(key) for key in asked]
                futures[-1].block_until_ready()  # waking once for a batch is cheaper than waking for each key
                found.append([future.wait() for future in futures])
            else:
                ranges = [tr.get_range(begin, end, limit, reverse, exact) for begin, end, limit, reverse in asked]
                found.append([rows.to_list() for rows in ranges])
        return found

    return replay


def as_recorded(batches, found):
    """The binding's results, in the shapes that the store gives."""
    shapes = {
        "get_many": lambda value: value,
        "scan_many": lambda rows: [(row.key, row.value) for row in rows],
        "scan_keys": lambda rows: [row.key for row in rows],
    }
    return [list(map(shapes[method], batch)) for (method, _, _), batch in zip(batches, found, strict=True)]
