"""Records what a transaction changes, and appends it to the log in that same transaction."""

from collections.abc import Mapping
from typing import Any

from nomure.graph import clock
from nomure.graph.session import Session
from nomure.layout import changes
from nomure.layout.pairs import OWN, Pair
from nomure.model.schema import Relation

_BATCH = 500


def node_changed(session: Session, kind: str, uid: bytes, **details: Any) -> None:
    """CREATED and UPDATED carry `version` and the `properties` that changed; DELETED its last externalId and guards;
    CLEARED a `field`; ARCHIVED and RESTORED nothing. The last four stand for what happens to the node's edges too."""
    session.changes.append({"kind": kind, "type": session.type_of(uid).name, "id": uid.hex(), **details})


def edge_changed(
    session: Session,
    kind: str,
    relation: Relation,
    source: bytes,
    target: bytes,
    pair: Pair | None = None,
    values: Mapping[str, Any] | None = None,
) -> None:
    """CONNECTED, EDGE_ARCHIVED and EDGE_RESTORED carry the whole edge as it now is; DISCONNECTED its ends."""
    change: dict[str, Any] = {
        "kind": kind,
        "type": relation.source.name,
        "id": source.hex(),
        "field": relation.name,
        "to": target.hex(),
    }
    if pair:
        change["position"], change["version"], change["created"] = pair.position, pair.version, pair.created
        change["archived"], change["properties"] = bool(pair.state & OWN), values
    session.changes.append(change)


def flush(session: Session) -> None:
    for start in range(0, len(session.changes), _BATCH):
        batch = session.changes[start : start + _BATCH]
        for value in changes.encode(clock.microseconds(), batch, session.limits.compress_above):
            session.tx.append(changes.prefix(session.keys), value)
