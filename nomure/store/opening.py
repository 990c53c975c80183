"""From a location, as `--db` takes it, to a store."""

from pathlib import Path

from nomure.errors import BadInput
from nomure.limits import Limits
from nomure.store.protocol import Store


def open_store(location: str, limits: Limits, create: bool = True) -> Store:
    """Open a folder, or `fdb:CLUSTER_FILE`. Without `create`, a database that is not there is `NotFound`."""
    path = location.removeprefix("fdb:")
    if not path or "\0" in path:
        raise BadInput("The database's location must be a folder, or fdb:CLUSTER_FILE for FoundationDB.")
    # Each engine is imported only when it is used: FoundationDB's needs a client library that few have.
    if path != location:
        from nomure.store.foundationdb import FoundationDbStore

        return FoundationDbStore(Path(path).expanduser(), limits, create)
    from nomure.store.lmdb import LmdbStore

    return LmdbStore(Path(path).expanduser(), limits, create)
