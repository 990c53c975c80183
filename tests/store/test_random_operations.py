"""Random transactions against a dict."""

import random
from contextlib import closing, suppress

import pytest

from tests.faults import COMMIT_FAULTS, faulty_store
from tests.store.access import rows

VALUES = [b"", b"\0", bytes(8), b"\xff" * 8, b"text", b"\x01" + bytes(11), b"long" * 2000]


class Abandoned(Exception):
    pass


class Model:
    def __init__(self, data):
        self.data = dict(data)

    def get_many(self, keys, snapshot):
        return [self.data.get(key) for key in keys]

    def scan_many(self, ranges, snapshot):
        return [
            sorted((row for row in self.data.items() if begin <= row[0] < end), reverse=reverse)[:limit]
            for begin, end, limit, reverse in ranges
        ]

    def scan_keys(self, ranges, snapshot):
        return [[key for key, _ in found] for found in self.scan_many(ranges, snapshot)]

    def set(self, key, value):
        self.data[key] = value

    def set_many(self, pairs):
        self.data.update(pairs)

    def clear(self, key):
        self.data.pop(key, None)

    def clear_range(self, begin, end):
        self.data = {key: value for key, value in self.data.items() if not begin <= key < end}

    def add(self, key, amount):
        total = (int.from_bytes(self.data.pop(key, b"")[:8], "little") + amount) % 2**64
        if total:
            self.data[key] = total.to_bytes(8, "little")


def random_calls(rng, prefix):
    def key():
        return prefix + bytes(rng.choices([0, 1, 255], k=rng.randrange(4)))

    def ranges():
        return [(key(), key(), rng.choice([1, 2, 5, 1000]), rng.random() < 0.5) for _ in range(rng.randrange(4))]

    makers = [
        lambda: ("get_many", [key() for _ in range(rng.randrange(6))], rng.random() < 0.3),
        lambda: ("scan_many", ranges(), rng.random() < 0.3),
        lambda: ("scan_keys", ranges(), rng.random() < 0.3),
        lambda: ("set", key(), rng.choice(VALUES)),
        lambda: ("set_many", [(key(), rng.choice(VALUES)) for _ in range(rng.randrange(8))]),
        lambda: ("clear", key()),
        lambda: ("clear_range", key(), key()),
        lambda: ("add", key(), rng.choice([-1, 0, 1, 1, 2**63 - 1])),
    ]
    return [make() for make in rng.choices(makers, [3, 3, 3, 2, 2, 1, 0.5, 6], k=rng.randrange(25))]


def compare(store, prefix, seed):
    rng = random.Random(seed)
    data = {}
    for _ in range(60):
        calls, abandon, model = random_calls(rng, prefix), rng.random() < 0.15, Model(data)
        expected = [getattr(model, name)(*arguments) for name, *arguments in calls]

        def work(tx, calls=calls, expected=expected, abandon=abandon):
            assert [getattr(tx, name)(*arguments) for name, *arguments in calls] == expected
            if abandon:
                raise Abandoned

        with suppress(Abandoned):
            store.write(work)
            data = model.data
        assert [(prefix + key, value) for key, value in rows(store, prefix)] == sorted(data.items())


@pytest.mark.parametrize("seed", range(3))
def test_store_equals_the_model(store, prefix, seed):
    compare(store, prefix, seed)


@pytest.mark.parametrize("seed", range(3))
def test_store_equals_the_model_under_faults(tmp_path, seed):
    with closing(faulty_store(tmp_path, seed, 0.4)) as store:
        compare(store, store.directories((), ["data"])[0], seed)
        assert set(store.injected) == set(COMMIT_FAULTS)
