"""One HTTP connection: uvicorn's, with the two bounds that it lacks."""

import asyncio

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from nomure.errors import LimitExceeded
from nomure.server import json_text
from nomure.server.exchange import graphql_error

MAX_HEAD_BYTES = 64 * 1024


class HttpConnection(HttpToolsProtocol):
    """A request's line and headers are limited in size, and a connection that never sends any is closed."""

    _unparsed = 0  # bytes received since the parser last finished a head or gave out a piece of a body

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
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

    def on_headers_complete(self) -> None:
        self._unparsed = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._unparsed = 0
        super().on_body(body)
