"""The one value that every transaction reads first. On FoundationDB, changing it conflicts with every writer in
flight, so none of them commits on an old schema or an old list of pending nodes."""

from dataclasses import dataclass, field

import orjson

from nomure.errors import BadInput
from nomure.graph.pending import Clear, Pending, PendingNode
from nomure.layout.catalogue import FORMAT


@dataclass(frozen=True)
class Head:
    schema_version: int = 0  # 0 while there is no schema
    schema_stamp: str = ""  # random, so that a restored graph's version 3 is not taken for another's
    pending: Pending = field(default_factory=dict)

    def encode(self) -> bytes:
        pending = {
            uid.hex(): [node.deleted, node.archived, [list(clear) for clear in node.clears]]
            for uid, node in self.pending.items()
        }
        return orjson.dumps({"format": FORMAT, "schema": [self.schema_version, self.schema_stamp], "pending": pending})

    @classmethod
    def decode(cls, stored: bytes | None) -> "Head":
        if stored is None:
            return cls()
        found = orjson.loads(stored)
        if found["format"] > FORMAT:
            raise BadInput(
                f"This graph is stored in format {found['format']}, and this version of Nomure knows formats up to "
                f"{FORMAT}. Upgrade Nomure to open it."
            )
        pending = {
            bytes.fromhex(uid): PendingNode(deleted, archived, tuple(Clear(*clear) for clear in clears))
            for uid, (deleted, archived, clears) in found["pending"].items()
        }
        version, stamp = found["schema"]
        return cls(version, stamp, pending)
