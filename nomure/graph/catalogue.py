"""The stored schema."""

import secrets
from dataclasses import replace

from nomure.errors import SchemaError
from nomure.graph.session import Session
from nomure.layout import catalogue
from nomure.model.numbering import Numbering
from nomure.model.schema import Model
from nomure.model.sdl import read_schema


def load_model(session: Session) -> Model:
    [stored] = session.values([catalogue.schema_key(session.keys)])
    if stored is None:
        return Model()
    return read_schema(stored["sdl"], numbering=Numbering(stored["numbers"], *stored["next"]))


def adopt_schema(session: Session, sdl: str, file: str) -> None:
    """Store a graph's first schema. If it has one, `sdl` must be that one."""
    if session.head.schema_version:
        if sdl.removeprefix("\ufeff") != session.model.sdl:
            raise SchemaError(f"{file} differs from the stored schema.")
        return
    numbering = Numbering()
    model = read_schema(sdl, file, numbering)
    stored = {"sdl": model.sdl, "numbers": numbering.numbers, "next": [numbering.next_type, numbering.next_other]}
    session.put_value(catalogue.schema_key(session.keys), stored)
    session.set_head(replace(session.head, schema_version=1, schema_stamp=secrets.token_hex(8)))
    session.model = model
