"""The options that most commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DB = "nomure.db"
DEFAULT_GRAPH = "default"

Db = Annotated[
    str, typer.Option("--db", envvar="NOMURE_DB", help="A folder for the embedded store, or fdb:CLUSTER_FILE.")
]
GraphName = Annotated[str, typer.Option("--graph", envvar="NOMURE_GRAPH", help="One of several graphs in the store.")]
SchemaFile = Annotated[
    Path | None, typer.Option("--schema", help="A GraphQL schema. It is stored with the data, so it is needed once.")
]
Addons = Annotated[list[str] | None, typer.Option("--addon", help="An add-on's module or file. May be repeated.")]
