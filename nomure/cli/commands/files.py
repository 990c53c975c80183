"""`nomure import` and `nomure export`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import nomure
from nomure.cli.opening import open_database
from nomure.cli.options import DEFAULT_DB, DEFAULT_GRAPH, Db, GraphName, SchemaFile

_SPELLING = "How the files are written, where they do not show it"


def register(app: typer.Typer) -> None:
    app.command("import")(import_command)
    app.command("export")(export_command)


def _spelling(flag: str, meaning: str, metavar: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(flag, help=meaning, metavar=metavar, rich_help_panel=_SPELLING)
    return option


def import_command(
    files: Annotated[list[Path], typer.Argument(help="Files, folders or zip archives, in any order.")],
    db: Db = DEFAULT_DB,
    graph: GraphName = DEFAULT_GRAPH,
    schema: SchemaFile = None,
    rejects: Annotated[
        Path | None, typer.Option("--rejects", help="Skip bad rows into this file, and import the rest.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the files and store nothing.")] = False,
    drop_columns: Annotated[
        list[str] | None, typer.Option("--drop-column", help="A column to leave out. May be repeated.", metavar="NAME")
    ] = None,
    encoding: Annotated[str | None, _spelling("--encoding", "Such as cp1251 or shift_jis.", "NAME")] = None,
    delimiter: Annotated[str | None, _spelling("--delimiter", "Between cells: a character, or tab.", "CHAR")] = None,
    header_line: Annotated[int | None, _spelling("--header-line", "The line that holds the header.", "N")] = None,
    list_delimiter: Annotated[str, _spelling("--list-delimiter", "Between the items of a list.", "CHAR")] = ";",
    decimal: Annotated[str | None, _spelling("--decimal", "The decimal mark: point or comma.", "MARK")] = None,
    dates: Annotated[
        str | None, _spelling("--dates", "day-first, month-first; or seconds, milliseconds since 1970.", "STYLE")
    ] = None,
    nulls: Annotated[
        list[str] | None, _spelling("--null", "A text that means no value, such as NA. May be repeated.", "TEXT")
    ] = None,
) -> None:
    """Import CSV, JSON Lines or GraphML. With no schema anywhere, one is inferred."""
    with nomure.open(db, graph=graph, run_jobs=False) as opened, _progress_bar() as progress:
        report = opened.import_files(
            files,
            schema=schema,
            rejects=rejects,
            dry_run=dry_run,
            encoding=encoding,
            delimiter=delimiter,
            header_line=header_line,
            list_delimiter=list_delimiter,
            decimal=decimal,
            dates=dates,
            nulls=nulls or (),
            drop_columns=drop_columns or (),
            progress=progress,
        )
    for note in report.notes:
        typer.echo(f"note: {note}", err=True)
    if report.inferred_schema:
        typer.echo("The graph had no schema, so this one was inferred:\n", err=True)
        typer.echo(report.inferred_schema)
    _print_counts("Would import" if dry_run else "Imported", report.nodes, report.edges)
    if report.existing:
        typer.echo(f"Already in the graph: {_counted(report.existing, 'row')}.")
    if report.rejected:
        typer.echo(f"Skipped {_counted(report.rejected, 'bad row')} into {rejects}.")


def export_command(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.", metavar="DIR")],
    format: Annotated[str, typer.Option("--format", help="csv, jsonl or graphml.")] = "csv",
    db: Db = DEFAULT_DB,
    graph: GraphName = DEFAULT_GRAPH,
) -> None:
    """Write the schema, the nodes and the edges to files that `nomure import DIR` and other tools read."""
    from nomure.transfer.exporting import export_graph

    with open_database(db, graph, create=False) as database, _progress_bar() as progress:
        report = export_graph(database, folder, format, progress=progress)
    _print_counts("Exported", report.nodes, report.edges)


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    """A bar on a terminal; in a pipe or a log there is none."""
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    from rich.progress import Progress, TaskID

    tasks: dict[str, TaskID] = {}
    with Progress(console=console, transient=True) as bar:

        def show(stage: str, done: int, size: int) -> None:
            if stage not in tasks:
                tasks[stage] = bar.add_task(stage, total=size or None)
            bar.update(tasks[stage], completed=done)

        yield show


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _print_counts(verb: str, nodes: dict[str, int], edges: dict[str, int]) -> None:
    typer.echo(f"{verb} {_counted(sum(nodes.values()), 'node')} and {_counted(sum(edges.values()), 'edge')}.")
    counts = {**nodes, **edges}
    width = max(map(len, counts), default=0)
    for name, count in counts.items():
        typer.echo(f"  {name:<{width}} {count:>12,}")
