"""Nomure's side: its documents, and its graphs, which are loaded by the importer with every default."""

import hashlib
import shutil
import subprocess
import sys
from pathlib import Path
from time import perf_counter

import nomure
from benchmarks.peers.data import PAGE
from benchmarks.peers.timing import leaves
from nomure.transfer.importing import import_files

_WHOLE = 10_000  # the largest page

# The process reports for itself, since the peak that a parent is told includes the parent's own size at the fork.
_IMPORT_AND_REPORT = """
import atexit, re, runpy
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
runpy.run_module("nomure", run_name="__main__")
"""


def read(data, hops):
    fields = selection = f"{data.key} {data.text}"
    for _ in range(hops):
        selection = f"{fields} {data.edge}(first: {PAGE}) {{ nodes {{ {selection} }} }}"
    return _from_key(data, selection)


def read_paths(data, hops):
    """Every path of that many hops, with the values that Ladybug is asked for."""
    selection = f"{data.key} {data.text}"
    for level in reversed(range(hops)):
        selection = f"{data.key if level else ''} {data.edge}(first: {_WHOLE}) {{ nodes {{ {selection} }} }}"
    return _from_key(data, selection)


def paths(data, response):
    def below(node):
        if data.edge not in node:
            return [tuple(node.values())]
        own = (node[data.key],) if data.key in node else ()
        return [own + path for child in node[data.edge]["nodes"] for path in below(child)]

    leaves(response)  # which raises its errors
    return sorted(below(response["data"][data.type.lower()]))


def _from_key(data, selection):
    return f"query($key: String!) {{ {data.type.lower()}({data.key}: $key) {{ {selection} }} }}"


def write(data):
    update = f"update{data.type}(by: {{{data.key}: $key}}, set: {{{data.number}: $value}})"
    return f"mutation($key: String!, $value: Int!) {{ {update} {{ {data.key} {data.number} }} }}"


def asking(graph, document):
    return lambda key: graph.execute(document, {"key": key})


def load(data, location, limits=None):
    """Import into an empty graph. Gives the seconds that took, and the number of nodes and edges."""
    with nomure.open(location, data.schema, limits=limits) as graph:
        began = perf_counter()
        report = import_files(graph.database, data.files)
        return perf_counter() - began, sum(report.nodes.values()) + sum(report.edges.values())


def loaded(data, work):
    """The folder of an embedded store with this graph. It is kept until the data or the key layout changes."""
    layout = sorted(Path(nomure.__file__).with_name("layout").glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in [*data.files, data.schema, *layout]))
    folder = work / f"{data.folder.name}.{digest.hexdigest()[:8]}.db"
    if not folder.exists():
        partial = work / f"{data.folder.name}.partial.db"
        for stale in work.glob(f"{data.folder.name}.*.db"):
            shutil.rmtree(stale)
        load(data, partial)
        partial.rename(folder)
    return folder


def import_peak_bytes(data, location):
    command = [sys.executable, "-c", _IMPORT_AND_REPORT, "import", *data.files, "--schema", data.schema]
    done = subprocess.run([*command, "--db", location], capture_output=True, text=True, check=True)
    return int(done.stdout.split()[-1]) * 1024
