"""One HTTP connection: uvicorn's, with two bounds that it lacks, and one write for each answer."""

import asyncio

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from nomure.errors import LimitExceeded
from nomure.server import json_text
from nomure.server.exchange import graphql_error

MAX_HEAD_BYTES = 64 * 1024


class _OnePacket:
    """A transport that sends an answer's head with its body: one system call, and the client wakes once."""

    __slots__ = ("_head", "_writelines", "close", "is_closing")

    def __init__(self, transport: asyncio.Transport) -> None:
        self._writelines, self.close, self.is_closing = transport.writelines, transport.close, transport.is_closing
        self._head: bytes | None = None

    def write(self, data: bytes) -> None:
        if self._head is None:
            self._head = data
        else:
            self._writelines((self._head, data))
            self._head = b""


class HttpConnection(HttpToolsProtocol):
    """A request's line and headers are limited in size, and a connection that stalls before or in one is closed."""

    _unparsed = 0  # bytes received since the parser last finished a head or gave out a piece of a body
    _incomplete = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._close_if_idle()

    def _close_if_idle(self) -> None:
        """uvicorn cancels this timer when more data comes."""
        self.timeout_keep_alive_task = self.loop.call_later(self.timeout_keep_alive, self.timeout_keep_alive_handler)

    def data_received(self, data: bytes) -> None:
        self._unparsed += len(data)
        super().data_received(data)
        if self._unparsed > MAX_HEAD_BYTES and not self.transport.is_closing():
            message = f"The URL and headers are too long: the limit is {MAX_HEAD_BYTES:,} bytes. Use a POST's body."
            body = json_text.dumps({"errors": [graphql_error(LimitExceeded(message))]})
            self.transport.write(
                b"HTTP/1.1 431 Request Header Fields Too Large\r\ncontent-type: application/json\r\n"
                b"connection: close\r\ncontent-length: %d\r\n\r\n%b" % (len(body), body)
            )
            self.transport.close()
        elif self._incomplete:
            self._close_if_idle()

    def on_message_begin(self) -> None:
        self._incomplete = True
        super().on_message_begin()

    def on_message_complete(self) -> None:
        self._incomplete = False
        super().on_message_complete()

    def on_headers_complete(self) -> None:
        self._unparsed = 0
        super().on_headers_complete()
        cycle = self.cycle
        # Only here does a body follow the first write at once, since no route streams.
        if cycle and cycle.scope is self.scope and self.scope["method"] == "POST" and not self.expect_100_continue:
            cycle.transport = _OnePacket(self.transport)  # type: ignore[assignment]

    def on_body(self, body: bytes) -> None:
        self._unparsed = 0
        super().on_body(body)
