"""Group commit: writers that arrive together share one LMDB transaction, and so one sync.

The first writer leads. It runs its own work, then that of each waiting writer in a nested transaction, which can fail
alone. Nobody learns an outcome before the commit, not even a failure: that may rest on what a neighbour wrote.
"""

import threading
import time
import traceback
import weakref
from collections import deque
from collections.abc import Callable
from contextvars import copy_context
from typing import Any

import lmdb

from nomure.limits import Limits
from nomure.store.lmdb_environment import Environment
from nomure.store.lmdb_transaction import LmdbTransaction
from nomure.store.metering import nested_write
from nomure.store.protocol import Transaction

_GROUP_SECONDS = 0.02  # after this long a group takes no more members, so that the first are not kept waiting


class Write:
    result: Any = None
    error: BaseException | None = None
    runs = 0
    done = False
    alone = False  # its group's commit failed, perhaps only for a neighbour's size

    def __init__(self, work: Callable[[Transaction], Any], limits: Limits) -> None:
        self.work = work
        self.limits = limits
        self.turn = threading.Lock()  # released when the write is done, or when its thread is to lead
        self.turn.acquire()

    def run(self, txn: "lmdb.Transaction[bytes]", own: bool) -> bool:
        """Whether the work succeeded. An error of the engine is raised, since it concerns the whole group."""
        transaction = LmdbTransaction(txn, self.limits)
        del txn  # or the traceback of an error would hold it; see `_discard`
        self.error = None
        self.runs += 1
        try:
            self.result = self.work(transaction)
            transaction.check_size()
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt) and not own:  # meant for the thread, not for this work
                raise
            self.error = error
        finally:
            transaction.end()
        if transaction.failure:
            traceback.clear_frames(transaction.failure.__traceback__)  # they hold cursors, and those the transaction
            raise transaction.failure
        return self.error is None


class GroupCommit:
    def __init__(self) -> None:
        self._mutex = threading.Lock()
        self._waiting: deque[Write] = deque()
        self._leader: Write | None = None
        self.thread = 0  # the one that is running works

    def run(self, environment: Environment, write: Write) -> Any:
        if self.thread == threading.get_ident():
            raise nested_write()
        work = write.work
        try:
            with self._mutex:
                if self._leader is None:
                    self._leader = write
                    write.turn.release()
                else:
                    context = copy_context()
                    write.work = lambda transaction: context.run(work, transaction)
                    self._waiting.append(write)
            write.turn.acquire()
            if not write.done:
                write.work = work
                with environment.lock:
                    self.thread = threading.get_ident()
                    while not write.done:
                        self._lead(environment, write)
        finally:
            self._leave(write)
        if write.error is not None:
            raise write.error
        return write.result

    def _leave(self, write: Write) -> None:
        with self._mutex:
            if self._leader is write:
                self.thread = 0
                self._leader = self._waiting.popleft() if self._waiting else None
                if self._leader:
                    self._leader.turn.release()
            elif not write.done:  # interrupted while it waited
                write.done = True
                if write in self._waiting:
                    self._waiting.remove(write)

    def _lead(self, environment: Environment, own: Write) -> None:
        """One try at a group. Followers that it does not finish go back to the head of the queue."""
        followers: list[Write] = []
        try:
            self._commit(environment, own, followers)
        except lmdb.MapFullError:
            environment.grow()
        except lmdb.Error:
            if not followers:
                raise
            for member in (own, *followers):
                member.alone = True
        finally:
            if own.done:
                for follower in followers:
                    follower.done = True
                    follower.turn.release()
            elif followers:
                with self._mutex:
                    self._waiting.extendleft(member for member in reversed(followers) if not member.done)

    def _commit(self, environment: Environment, own: Write, followers: list[Write]) -> None:
        txn = [environment.begin(write=True)]
        try:
            deadline = time.monotonic() + _GROUP_SECONDS
            if not own.run(txn[0], own=True):
                own.done = True
                return
            while self._waiting and not own.alone and time.monotonic() < deadline:
                with self._mutex:
                    if not self._waiting or self._waiting[0].alone:
                        break
                    followers.append(self._waiting.popleft())
                assert environment.handle
                nested = [environment.handle.begin(write=True, parent=txn[0])]
                try:
                    if followers[-1].run(nested[0], own=False):
                        nested[0].commit()
                finally:
                    _discard(nested)
            # Set first: a Ctrl-C during the sync is raised as the commit returns, and must not run the group twice.
            own.done = True
            txn[0].commit()
        except lmdb.Error:
            own.done = False
            raise
        finally:
            _discard(txn)


def _discard(held: "list[lmdb.Transaction[bytes]]") -> None:
    """Roll a write back, unless it has committed.

    py-lmdb's `abort` of a write waits for a moment when no thread is inside any call, which under steady reads never
    comes. Dropping the last reference rolls back without that wait, so `abort` is only for one that is still held.
    """
    alive = weakref.ref(held.pop())
    if (txn := alive()) is not None:
        txn.abort()
