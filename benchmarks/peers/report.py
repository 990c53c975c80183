"""The results as Markdown and as JSON, with the machine that they were taken on."""

import importlib.metadata
import json
import os
import platform
import re
import subprocess
from contextlib import suppress
from pathlib import Path

from benchmarks.peers import postgraphile, postgresql
from benchmarks.peers.timing import Missing


def machine(work):
    """Taken before the run, so that the load is other programs'."""
    processor, disk = platform.machine(), "an unknown file system"
    with suppress(OSError, TypeError):
        processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    with suppress(OSError, IndexError):
        disk = _output("df", "--output=fstype", work).split()[1]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}, data on {disk}; "
        f"load {os.getloadavg()[0]:.1f} before the run"
    )


def versions():
    found = {"Python": platform.python_version()}
    for name in ("nomure", "strawberry-graphql", "ladybug", "foundationdb"):
        with suppress(importlib.metadata.PackageNotFoundError):
            found[name] = importlib.metadata.version(name)
    with suppress(OSError):
        for name in ("postgraphile", "node"):
            found[name] = json.loads((postgraphile.MODULES / name / "package.json").read_text())["version"]
    with suppress(Missing):
        found["PostgreSQL"] = _output(postgresql.program("postgres"), "--version").split()[2]
    return found


def _output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout


def amount(value, unit):
    if unit == "seconds":
        return f"{value * 1000:,.0f} ms" if value >= 0.1 else f"{value * 1000:#.3g} ms"
    return f"{value / 1e6:,.0f} MB" if unit == "bytes" else f"{value:,.0f}/s"


def times(ratio):
    return f"{ratio:.1f}x" if ratio >= 10 else f"{ratio:.2f}x"


def line(result):
    row, figures = result.row, result.figures
    measured = (
        [amount(figures.ours, row.unit), amount(figures.theirs, row.unit), times(result.ratio)] if figures else []
    )
    target = f"{'≤' if row.at_most else '≥'} {row.target:g}x"
    cells = [row.work, result.graph, row.against, *(measured or [""] * 3), target, result.verdict]
    return "| " + " | ".join([*cells, figures.note if figures else ""]) + " |"


def markdown(results, about):
    head = ["| Work | Graph | Against | Nomure | Peer | Ratio | Target | Result | Note |", "|---" * 9 + "|"]
    programs = ", ".join(f"{name} {version}" for name, version in about["versions"].items())
    return "\n".join([*head, *map(line, results), "", f"{about['machine']}.", f"{programs}.", f"{about['scale']}."])


def as_json(results, about):
    rows = [
        result.row._asdict()
        | {"graph": result.graph, "ratio": result.ratio, "result": result.verdict}
        | (result.figures._asdict() if result.figures else {})
        for result in results
    ]
    return json.dumps(about | {"rows": rows}, indent=2) + "\n"
