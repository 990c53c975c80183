"""HTTP clients that cost little beside the servers: a bare socket for one client, and wrk for many."""

import json
import re
import resource
import shutil
import socket
import subprocess
from pathlib import Path
from typing import NamedTuple

from benchmarks.peers.timing import Missing, WrongAnswer

CLIENTS = 16
_LENGTH = re.compile(rb"\r\ncontent-length: *(\d+)", re.IGNORECASE)


def body(document, **variables):
    return json.dumps({"query": document, "variables": variables})


class Client:
    """One connection. Requests are built beforehand and answers are left unparsed, so that only the server is timed."""

    def __init__(self, port):
        self._port = port
        self._socket = None

    def close(self):
        if self._socket:
            self._socket.close()
        self._socket = None

    def request(self, text):
        head = f"POST /graphql HTTP/1.1\r\nHost: 127.0.0.1:{self._port}\r\nContent-Type: application/json\r\n"
        return f"{head}Accept: application/json\r\nContent-Length: {len(text)}\r\n\r\n{text}".encode()

    def asking(self, document, starts):
        requests = {key: self.request(body(document, key=key)) for key in starts}
        return lambda key: self.send(requests[key])

    def send(self, request):
        if self._socket:
            try:
                return self._exchange(request)
            except ConnectionError:  # servers close a connection that was idle
                self.close()
        self._socket = socket.create_connection(("127.0.0.1", self._port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._exchange(request)

    def _exchange(self, request):
        self._socket.sendall(request)
        received = self._receive()
        while b"\r\n\r\n" not in received:
            received += self._receive()
        head, _, text = received.partition(b"\r\n\r\n")
        length = _LENGTH.search(head)
        if not head.startswith(b"HTTP/1.1 200") or not length:
            raise WrongAnswer(f"Expected 200 with a Content-Length, and got {received[:400]!r}.")
        while len(text) < int(length[1]):
            text += self._receive()
        return text

    def _receive(self):
        if received := self._socket.recv(65_536):
            return received
        raise ConnectionError("The server closed the connection.")


class Load(NamedTuple):
    rate: float  # requests a second
    p99: float  # seconds
    generator: float  # the share of one core that wrk took


def need_wrk():
    if not shutil.which("wrk"):
        raise Missing("wrk is not installed")


def load(port, bodies_file, seconds):
    """`CLIENTS` connections send the file's lines in turn, each as soon as its last was answered."""
    command = [
        "wrk",
        "-t1",
        f"-c{CLIENTS}",
        f"-d{seconds}s",
        "--timeout=30s",
        "-s",
        Path(__file__).with_name("load.lua"),
    ]
    before = _seconds_of_children()
    done = subprocess.run(
        [*command, f"http://127.0.0.1:{port}/graphql", "--", bodies_file], capture_output=True, text=True, check=True
    )
    found = json.loads(done.stdout.splitlines()[-1])
    if found["failed"] or not found["requests"]:
        raise WrongAnswer(f"Under load, {found['failed']} of {found['requests']} requests failed. {done.stderr}")
    busy = _seconds_of_children() - before
    return Load(found["requests"] / found["seconds"], found["p99"], busy / found["seconds"])


def _seconds_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
