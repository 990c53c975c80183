"""Group commit: writers that arrive together share one LMDB transaction, and so one sync.

The first writer leads. It runs its own work, then that of each waiting writer in a nested transaction, which can fail
alone. Nobody learns an outcome before the commit, not even a failure: that may rest on what a neighbour wrote.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextvars import copy_context
from functools import partial
from typing import Any

import lmdb

from nomure.limits import Limits
from nomure.store.lmdb_environment import Environment, translate
from nomure.store.lmdb_transaction import LmdbTransaction
from nomure.store.metering import nested_write
from nomure.store.protocol import Transaction

_GROUP_SECONDS = 0.02  # after this long a group takes no more members, so that the first are not kept waiting


class _Write:
    result: Any = None
    error: BaseException | None = None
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
        self.error = None
        try:
            self.result = self.work(transaction)
            transaction.check_size()
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt) and not own:  # meant for the thread, not for this work
                raise
            self.error = error
        finally:
            transaction.ended = True
        if transaction.failure:
            raise transaction.failure
        return self.error is None


class GroupCommit:
    def __init__(self) -> None:
        self._mutex = threading.Lock()
        self._waiting: deque[_Write] = deque()
        self._leader: _Write | None = None
        self.thread = 0  # the one that is running works
        self.retries = 0

    def write(self, environment: Environment, work: Callable[[Transaction], Any], limits: Limits) -> Any:
        if self.thread == threading.get_ident():
            raise nested_write()
        write = _Write(work, limits)
        try:
            with self._mutex:
                if self._leader is None:
                    self._leader = write
                    write.turn.release()
                else:
                    write.work = partial(copy_context().run, work)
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

    def _leave(self, write: _Write) -> None:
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

    def _lead(self, environment: Environment, own: _Write) -> None:
        """One try at a group. Followers that it does not finish go back to the head of the queue."""
        followers: list[_Write] = []
        try:
            self._commit(environment, own, followers)
            own.done = True
            while followers:
                follower = followers.pop(0)
                follower.done = True
                follower.turn.release()
        except lmdb.MapFullError:
            self.retries += 1
            environment.grow()
        except lmdb.Error as error:
            if not followers:
                raise translate(error) from None
            self.retries += 1
            for member in (own, *followers):
                member.alone = True
        finally:
            if followers:
                with self._mutex:
                    self._waiting.extendleft(member for member in reversed(followers) if not member.done)

    def _commit(self, environment: Environment, own: _Write, followers: list[_Write]) -> None:
        txn = environment.begin(write=True)
        try:
            deadline = time.monotonic() + _GROUP_SECONDS
            if not own.run(txn, own=True):
                return
            while self._waiting and not own.alone and time.monotonic() < deadline:
                with self._mutex:
                    if not self._waiting or self._waiting[0].alone:
                        break
                    followers.append(self._waiting.popleft())
                assert environment.handle
                nested = environment.handle.begin(write=True, parent=txn)
                try:
                    if followers[-1].run(nested, own=False):
                        nested.commit()
                finally:
                    nested.abort()
            txn.commit()
        finally:
            txn.abort()  # does nothing after a commit
