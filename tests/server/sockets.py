"""A graphql-transport-ws client that shows every message."""

import json
from contextlib import contextmanager

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect


class Socket:
    def __init__(self, connection):
        self.connection = connection

    def send(self, kind, **rest):
        self.connection.send(json.dumps({"type": kind, **rest}))

    def receive(self):
        return json.loads(self.connection.recv(60))

    def subscribe(self, query, name="1", **rest):
        self.send("subscribe", id=name, payload={"query": query, **rest})

    def close_code(self):
        with pytest.raises(ConnectionClosed) as closed:
            self.receive()
        return closed.value.rcvd.code


@contextmanager
def opened(server, subprotocols=("graphql-transport-ws",), **options):
    with connect(server.ws_url, subprotocols=subprotocols, proxy=None, close_timeout=1, **options) as connection:
        yield Socket(connection)


@contextmanager
def acknowledged(server, payload=None, **options):
    with opened(server, **options) as socket:
        socket.send("connection_init", payload=payload)
        assert socket.receive() == {"type": "connection_ack"}
        yield socket


def changes_from_now(server):
    """A subscription that misses no later write, however late the server starts it."""
    cursor = server.data("{ changes { presentCursor } }")["changes"]["presentCursor"]
    return f'subscription {{ userChanges(after: "{cursor}") {{ node {{ handle }} }} }}'
