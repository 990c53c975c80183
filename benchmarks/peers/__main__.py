"""Measures Nomure beside its peers, and prints a Markdown table. Exits with 1 if a row failed; a miss is no failure."""

import argparse
import signal
import sys
import tempfile
import time
import traceback
from contextlib import ExitStack
from pathlib import Path

from benchmarks.peers import data, in_process, over_http, report
from benchmarks.peers.rows import ROWS, Result
from benchmarks.peers.stage import FULL, QUICK, Stage
from benchmarks.peers.timing import Missing

GROUPS = {
    "strawberry": in_process.against_strawberry,
    "ladybug": in_process.against_ladybug,
    "scale": in_process.against_a_larger_graph,
    "import": in_process.against_copy,
    "memory": in_process.import_memory,
    "fdb": in_process.against_the_binding,
    "http": over_http.one_client,
    "workers": over_http.two_workers,
    "mixed": over_http.many_clients,
}
ONLY_ON = {"scale": "social", "memory": "air-routes"}


def arguments():
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    add = parser.add_argument
    add("--air-routes", type=Path, metavar="DIR", help="also measure on the nodes.csv and edges.csv in DIR")
    add("--only", nargs="+", choices=GROUPS, default=list(GROUPS), metavar="GROUP", help=f"of: {', '.join(GROUPS)}")
    add("--graph", choices=["social", "air-routes"], help="measure on only this graph")
    add("--work", type=Path, metavar="DIR", help="keep the data here, for later runs; by default, a temporary folder")
    add(
        "--json",
        type=Path,
        metavar="FILE",
        help="by default, benchmark-results.json in --work or else in the current folder",
    )
    add("--plot", type=Path, metavar="FILE", help="draw the ratios to peers as a PNG")
    add("--quick", action="store_true", help="try the benchmark out at a scale too small to mean anything")
    options = parser.parse_args()
    if options.air_routes and not all(file.is_file() for file in data.air_routes(options.air_routes).files):
        parser.error(f"{options.air_routes} does not hold nodes.csv and edges.csv")
    if options.graph == "air-routes" and not options.air_routes:
        parser.error("--graph air-routes needs --air-routes DIR")
    return options


def measure(group, stage):
    rows, results, began = [row for row in ROWS if row.group == group], [], time.monotonic()
    why_not = ""
    try:
        for row, figures in zip(rows, GROUPS[group](stage), strict=True):
            results.append(Result(row, stage.data.name, figures))
    except Missing as missing:
        why_not = f"not run: {missing}"
    except Exception as error:  # the other groups are still worth their minutes
        traceback.print_exc()
        why_not, results = f"FAILED: {type(error).__name__}", []
    results += [Result(row, stage.data.name, why_not=why_not) for row in rows[len(results) :]]
    print(f"{group}, {time.monotonic() - began:.0f} s", *map(report.line, results), sep="\n", file=sys.stderr)
    return results


def measure_all(options, scale, work):
    results = []
    for name in [options.graph] if options.graph else ["social", "air-routes"]:
        groups = [group for group in GROUPS if group in options.only and ONLY_ON.get(group, name) == name]
        if name == "air-routes" and not options.air_routes:
            own = [row for row in ROWS if row.group in groups and row.group in ("import", "memory")]
            results += [Result(row, name, why_not="not run: give --air-routes DIR") for row in own]
            continue
        graph = data.social(work, scale.users) if name == "social" else data.air_routes(options.air_routes.resolve())
        with Stage(graph, scale, work) as stage:
            results += [result for group in groups for result in measure(group, stage)]
    return sorted(results, key=lambda result: ROWS.index(result.row))


def main():
    options = arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    scale = QUICK if options.quick else FULL
    with ExitStack() as stack:
        if options.work:
            work = options.work.resolve()
            work.mkdir(parents=True, exist_ok=True)
        else:
            work = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nomure-benchmarks-", dir="/var/tmp")))
            work.chmod(0o755)  # PostgreSQL may run as another user
        size = f"The social graph has {scale.users:,} users" + ("; a quick run proves nothing" if options.quick else "")
        about = {"machine": report.machine(work), "versions": report.versions(), "scale": size}
        results = measure_all(options, scale, work)
    print(report.markdown(results, about))
    json_file = options.json or (options.work or Path()) / "benchmark-results.json"
    json_file.write_text(report.as_json(results, about))
    if options.plot:
        from benchmarks.peers import plot

        plot.draw(results, options.plot)
    return any(result.verdict.startswith("FAILED") for result in results)


if __name__ == "__main__":
    sys.exit(main())
