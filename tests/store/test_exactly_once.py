"""The retry loop, under scripted faults."""

from contextlib import closing, suppress
from itertools import count

import pytest

from nomure.errors import OutcomeUnknown, Unavailable
from nomure.limits import Limits
from nomure.store.retry import RECORD_LIFE
from tests.faults import RECORDS, faulty_store
from tests.store.access import counter, in_threads, rows

KEY = b"counter"


@pytest.fixture
def faulty(tmp_path):
    with closing(faulty_store(tmp_path, 0, 0, Limits(store_timeout=0.05, max_seconds=60))) as store:
        yield store


@pytest.mark.parametrize(
    ("script", "runs"),
    [
        (["conflict", "too old"], 3),
        (["unknown, committed"], 1),
        (["unknown, lost"], 2),
        (["unknown, lost", None, "unknown, committed"], 2),
        (["unknown, lost", "unknown, lost", "conflict", "unknown, committed"], 2),  # the fence has trouble too
    ],
)
def test_the_attempt_that_commits_gives_the_result(tmp_path, script, runs):
    with closing(faulty_store(tmp_path, 0, 0)) as store:
        store.script = list(script)
        attempts = count(1)
        assert store.write(lambda tx: (tx.add(KEY, 1), next(attempts))[1]) == runs
        assert (counter(store, KEY), store.retries, store.script) == (1, runs - 1, [])


def test_a_cluster_that_stays_away_leaves_the_outcome_unknown(faulty):
    faulty.script = ["unknown, lost"] * 100_000
    with pytest.raises(OutcomeUnknown):
        faulty.write(lambda tx: tx.add(KEY, 1))


def test_endless_conflicts_end(tmp_path):
    with closing(faulty_store(tmp_path, 0, 0, Limits(max_seconds=0.02))) as store:
        store.script = ["conflict"] * 100_000
        with pytest.raises(Unavailable, match=r"conflicting.*--max-seconds"):
            store.write(lambda tx: tx.add(KEY, 1))
        assert store.conflicts > 0


def test_only_writes_leave_records_and_records_expire(faulty):
    faulty.write(lambda tx: tx.get_many([KEY]))
    assert rows(faulty, RECORDS) == []
    for _ in range(64):
        faulty.write(lambda tx: tx.add(KEY, 1))
    old = set(rows(faulty, RECORDS))
    assert len(old) == 64
    faulty.write(lambda tx: tx.set_many([(RECORDS + bytes([bucket]) + bytes(16), b"") for bucket in range(16)]))
    assert old < set(rows(faulty, RECORDS))  # that write swept, and took nothing young
    faulty.version += RECORD_LIFE + 1
    before = set(rows(faulty, RECORDS))
    for _ in range(64):
        faulty.write(lambda tx: tx.add(KEY, 1))
    assert before - set(rows(faulty, RECORDS))


def test_work_that_swallows_a_fault_runs_again(tmp_path):
    def work(tx):
        done = 0
        for _ in range(8):
            with suppress(BaseException):
                done += len(tx.get_many([KEY]))
        return done

    with closing(faulty_store(tmp_path, 1, 0.5)) as store:
        assert {run(work) for run in [store.read, store.write] * 10} == {8}
        assert store.retries > 0


def test_concurrent_writers_under_faults(tmp_path):
    with closing(faulty_store(tmp_path, 2, 0.4)) as store:
        in_threads(4, lambda _: [store.write(lambda tx: tx.add(KEY, 1)) for _ in range(25)])
        assert counter(store, KEY) == 100
