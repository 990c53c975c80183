"""The peer PostGraphile 5: its documents, and its server in production mode."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

from benchmarks.peers.data import PAGE
from benchmarks.peers.timing import Missing

MODULES = Path(sys.prefix, "share", "nomure-benchmarks", "node_modules")  # where benchmarks/run installs them
NODE = MODULES / ".bin" / "node"

WRITE = (
    "mutation($key: String!, $value: Int!) "
    "{ updateItemByKey(input: {key: $key, itemPatch: {number: $value}}) { item { key number } } }"
)


def read(hops):
    selection = "key text"
    for _ in range(hops):
        selection = f"key text linksBySourceList(first: {PAGE}) {{ itemByTarget {{ {selection} }} }}"
    return f"query($key: String!) {{ itemByKey(key: $key) {{ {selection} }} }}"


def need():
    if not (NODE.exists() and (MODULES / "postgraphile").exists()):
        raise Missing("PostGraphile is not installed")


@contextmanager
def serving(url, processes):
    """Gives the port."""
    settings = {"NODE_PATH": str(MODULES), "NODE_ENV": "production", "GRAPHILE_ENV": "production", "DATABASE_URL": url}
    command = [NODE, Path(__file__).with_name("postgraphile.cjs"), str(processes)]
    with subprocess.Popen(command, env=os.environ | settings, stdout=subprocess.PIPE, start_new_session=True) as server:
        try:
            port = server.stdout.readline()
            if not port:
                raise RuntimeError("PostGraphile did not start.")
            yield int(port)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)  # the session that we started
