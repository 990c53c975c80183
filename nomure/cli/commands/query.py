"""`nomure query`."""

import json
import sys
from typing import Annotated

import typer

import nomure
from nomure.cli.options import DEFAULT_DB, DEFAULT_GRAPH, Addons, Db, GraphName, SchemaFile


def register(app: typer.Typer) -> None:
    app.command("query")(query)


def query(
    query: Annotated[str, typer.Argument(help="A GraphQL document, or - to read one from standard input.")],
    variables: Annotated[str, typer.Option(help="The variables, as a JSON object.")] = "{}",
    operation: Annotated[str | None, typer.Option(help="Which of the document's operations to run.")] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Add the plan, the keys read and the round trips.")
    ] = False,
    db: Db = DEFAULT_DB,
    graph: GraphName = DEFAULT_GRAPH,
    schema: SchemaFile = None,
    addons: Addons = None,
) -> None:
    """Run a query or a mutation and print the JSON response. Exit 1 if it has errors."""
    try:
        given = json.loads(variables)
    except (ValueError, RecursionError) as error:
        raise nomure.BadInput(f"--variables is not JSON: {error}.") from None
    if not isinstance(given, dict):
        raise nomure.BadInput('--variables is a JSON object, such as {"code": "AUS"}.')
    text = sys.stdin.read() if query == "-" else query
    with nomure.open(db, schema, graph=graph, addons=addons or (), create=schema is not None, run_jobs=False) as opened:
        response = opened.execute(text, given, operation_name=operation, explain=explain)
        typer.echo(json.dumps(response, indent=2, ensure_ascii=False))
        if "data" in response and "errors" not in response and opened.jobs():
            typer.echo("Jobs are unfinished. A server takes them up, and so does `nomure jobs --run`.", err=True)
    raise typer.Exit(1 if "errors" in response else 0)
