"""Request bodies, within a limit for each and one for all that a worker holds at once."""

import asyncio

from nomure.errors import BadInput, LimitExceeded
from nomure.limits import Limits
from nomure.server.exchange import Exchange, Refusal, too_busy

SMALL_BYTES = 64 * 1024  # a body up to this size takes no room, so large uploads never lock out ordinary requests
FULL_BODIES = 8


class Bodies:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._room = max(limits.max_body_bytes, 2**20) * FULL_BODIES
        self._held = 0

    async def read(self, exchange: Exchange) -> bytes:
        """The whole body. Whoever made the exchange gives back `exchange.held` when the request ends."""
        length = exchange.headers.get(b"content-length", b"")
        if length.isdigit():
            self.check_size(int(length))
        # A small body holds no room, so it can go without the timer and its cost.
        if length.isdigit() and int(length) <= SMALL_BYTES:
            return await self._gather(exchange)
        try:
            async with asyncio.timeout(self._limits.max_seconds):
                return await self._gather(exchange)
        except TimeoutError:
            raise Refusal(408, self._limits.exceeded("max_seconds", "The body took too long to arrive")) from None

    async def _gather(self, exchange: Exchange) -> bytes:
        chunks, size = [], 0
        while True:
            message = await exchange.receive()
            if message["type"] != "http.request":
                raise BadInput("The client left before the end of its body.")
            chunks.append(message.get("body", b""))
            size += len(chunks[-1])
            self.check_size(size)
            if size > SMALL_BYTES:
                exchange.held += self.take(size - exchange.held)
            if not message.get("more_body"):
                return b"".join(chunks)

    def check_size(self, size: int) -> None:
        if size > self._limits.max_body_bytes:
            raise Refusal(413, self._limits.exceeded("max_body_bytes", "The body has too many bytes"))

    def take(self, size: int) -> int:
        if self._held + size > self._room:
            raise too_busy(
                LimitExceeded(
                    f"Too many large bodies at once: the limit is {self._room:,} bytes in all "
                    f"({FULL_BODIES} times --max-body-bytes). Try again."
                )
            )
        self._held += size
        return size

    def give_back(self, size: int) -> None:
        self._held -= size
