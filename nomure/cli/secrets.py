"""Secrets come from files or the environment. Arguments will not do: every user of the machine can read them."""

import os
from pathlib import Path

from nomure.errors import BadInput


def read_secret(file: Path | None, variable: str) -> bytes | None:
    """The file without its last line break; else the environment variable, if it is set."""
    if file is None:
        value = os.environ.get(variable)
        return None if value is None else os.fsencode(value)
    try:
        return file.read_bytes().removesuffix(b"\n").removesuffix(b"\r")
    except OSError as error:
        # Not its name: that may be the secret itself, given in the wrong place.
        raise BadInput(f"Cannot read the file given in place of {variable}: {error.strerror}.") from None
