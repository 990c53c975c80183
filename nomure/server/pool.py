"""Threads for blocking work, with a bounded queue before them."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from nomure.limits import Limits
from nomure.server import metrics
from nomure.server.exchange import too_busy

T = TypeVar("T")


class Pool:
    def __init__(self, name: str, threads: int, limits: Limits) -> None:
        self._executor = ThreadPoolExecutor(threads, f"nomure-{name}")
        self._limits = limits
        self._capacity = threads + limits.max_waiting
        self._pending = 0  # only the event loop touches it
        self._gauge = metrics.PENDING.labels(name)

    async def run(self, work: Callable[[], T]) -> T:
        """The result of `work`; or a 429, and then it has not run."""
        if self._pending >= self._capacity:
            raise too_busy(self._limits.exceeded("max_waiting", "Too many requests are waiting"))
        self._pending += 1
        self._gauge.set(self._pending)
        try:
            deadline = time.monotonic() + self._limits.max_seconds
            return await asyncio.get_running_loop().run_in_executor(self._executor, self._start, work, deadline)
        finally:
            self._pending -= 1
            self._gauge.set(self._pending)

    def _start(self, work: Callable[[], T], deadline: float) -> T:
        if time.monotonic() > deadline:
            raise too_busy(self._limits.exceeded("max_seconds", "The request waited too many seconds for a thread"))
        return work()
