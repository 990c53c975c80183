"""Holds data against the rules of a coming schema: what is there already, and what each write adds."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from nomure.errors import BadInput, CardinalityViolation
from nomure.graph import columns, nodes, shelves, stored_edges
from nomure.graph.evolution.walks import Walk
from nomure.graph.session import Session
from nomure.graph.shelves import State
from nomure.graph.stored_edges import StoredEdge
from nomure.layout.nodes import UID, type_of
from nomure.model.scalars import show
from nomure.model.schema import EdgeField, NodeType, Relation, Rule


class Offender(NamedTuple):
    ends: tuple[bytes, ...]  # a node, or the source and target of an edge
    detail: str = ""


def next_offenders(session: Session, rule: Rule, walk: Walk) -> list[Offender]:
    if isinstance(rule.holder, NodeType):
        return _offending_nodes(session, rule, walk.nodes(session, rule.holder))
    return _offending_edges(rule, walk.edges(session, rule.holder, rule.far))


def example(session: Session, offender: Offender) -> str:
    return " -> ".join(node_label(session, uid) for uid in offender.ends) + offender.detail


def node_label(session: Session, uid: bytes) -> str:
    """A node's type and id, and a key by which its user knows it."""
    node_type = session.type_of(uid)
    keys = [index.properties[0] for index in node_type.keys.values() if len(index.properties) == 1]
    [values] = columns.rows(session, keys, [uid])
    known = [f" ({name} {show(value)})" for name, value in values.items() if value is not None]
    return f"{node_type.name} {uid.hex()}{known[-1] if known else ''}"


def _has(name: str, value: Any) -> str:
    return f" has no {name}" if value is None else f" has {name} {show(value)}"


def _offending_nodes(session: Session, rule: Rule, uids: Sequence[bytes]) -> list[Offender]:
    if rule.prop:
        values = zip(uids, columns.one(session, rule.prop, uids), strict=True)
        return [Offender((uid,), _has(rule.prop.name, value)) for uid, value in values if not rule.accepts(value)]
    if rule.edge:
        counts = _up_to_two(session, rule.edge, uids, rule.ignored)
        allowed = (1,) if rule.edge.required else (0, 1)
        return [
            Offender((uid,), " has several" if counts[uid] else " has none" + " that would stay" * bool(rule.ignored))
            for uid in uids
            if counts[uid] not in allowed
        ]
    return [Offender((uid,)) for uid in uids]


def _up_to_two(session: Session, edge: EdgeField, uids: Sequence[bytes], ignored: frozenset[int]) -> Counter[bytes]:
    counts, settled = Counter[bytes](), set[bytes]()
    for batch in shelves.links(session, edge, uids, State.ANY, 2, settled):
        counts.update(link[:UID] for link in batch if type_of(link[UID:]) not in ignored)
        settled.update(uid for uid, count in counts.items() if count > 1)
    return counts


def _offending_edges(rule: Rule, edges: Sequence[StoredEdge]) -> list[Offender]:
    live = [edge for edge in edges if edge.exists and (rule.far is None or type_of(edge.target) == rule.far.id)]
    if rule.prop is None:
        return [Offender(edge[1:3]) for edge in live]
    name = rule.prop.name
    return [Offender(e[1:3], _has(name, e.values.get(name))) for e in live if not rule.accepts(e.values.get(name))]


def keep_rules(session: Session) -> None:
    """Refuse a write that breaks a coming rule. Only what it wrote counts: an offender may still be mended bit by bit.

    The rest is kept where the schema's own rules are: unique keys by their indexes, and to-one fields through
    `Model.to_one_fields`.
    """
    for rule in session.model.rules:
        if isinstance(rule.holder, NodeType):
            offenders = _offending_nodes(session, rule, _written_nodes(session, rule, rule.holder))
        else:
            offenders = _offending_edges(rule, _written_edges(session, rule.holder))
        if offenders:
            error = CardinalityViolation if rule.edge else BadInput
            raise error(f"The schema is being changed, and this write breaks a rule of the new one: {rule.text}.")


def _written_nodes(session: Session, rule: Rule, node_type: NodeType) -> list[bytes]:
    written = {uid for uid, edge in session.required if edge is rule.edge}
    for change in session.changes:
        kind = change["kind"]
        if change["type"] == node_type.name and (
            kind == "CREATED"
            or (kind == "UPDATED" and rule.prop and rule.prop.name in change["properties"])
            or (kind == "CLEARED" and rule.edge and _clears(node_type.edges[change["field"]], rule.edge))
        ):
            written.add(bytes.fromhex(change["id"]))
    uids = sorted(written)
    return [uid for uid, record in zip(uids, nodes.records(session, uids), strict=True) if record]


def _clears(cleared: EdgeField, edge: EdgeField) -> bool:
    return cleared.outgoing == edge.outgoing and not set(cleared.relations).isdisjoint(edge.relations)


def _written_edges(session: Session, relation: Relation) -> list[StoredEdge]:
    wanted = ("CONNECTED", relation.source.name, relation.name)
    connected = [
        change for change in session.changes if (change["kind"], change["type"], change.get("field")) == wanted
    ]
    return stored_edges.load(session, [(relation, bytes.fromhex(c["id"]), bytes.fromhex(c["to"])) for c in connected])
