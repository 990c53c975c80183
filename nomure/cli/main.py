"""The `nomure` program: it gathers the commands and turns errors into messages."""

import importlib
import pkgutil
import sys

import typer

from nomure.cli import commands
from nomure.errors import NomureError


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="A property-graph database with a GraphQL API.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    try:
        build_app()()
    except NomureError as error:
        sys.exit(f"error: {error}")
