"""`nomure jobs`."""

from typing import Annotated

import typer

import nomure
from nomure.cli.options import DEFAULT_DB, DEFAULT_GRAPH, Db, GraphName


def register(app: typer.Typer) -> None:
    app.command("jobs")(jobs)


def jobs(
    run: Annotated[bool, typer.Option("--run", help="Run them to their end. A server does that by itself.")] = False,
    db: Db = DEFAULT_DB,
    graph: GraphName = DEFAULT_GRAPH,
) -> None:
    """List the unfinished jobs with their progress."""
    from rich.console import Console

    with nomure.open(db, graph=graph, create=False, run_jobs=False) as opened:
        if run:
            with Console(stderr=True).status("Running jobs") as status:
                opened.database.jobs.finish(lambda job: status.update(str(job)))
        unfinished = opened.jobs()
    for job in unfinished:
        typer.echo(job)
    if not unfinished:
        typer.echo("No unfinished jobs.", err=True)
