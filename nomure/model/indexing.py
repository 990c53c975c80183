"""Which indexes a schema asks for, by directive and by default."""

from collections.abc import Collection, Sequence

from graphql.language import ast

from nomure.model.declarations import Declaration, FieldDeclaration
from nomure.model.numbering import Numbering
from nomure.model.scalars import BIG_INT, INT, JSON, STRING
from nomure.model.schema import EXTERNAL_ID, OWNER, Index, NodeType, Property, Relation
from nomure.model.source import SchemaSource, suggest

# A key has 511 bytes. A text takes at most 110 of them, any other value 28, and the rest of an index key 31.
_TEXT_BYTES, _OTHER_BYTES, _ROOM = 110, 28, 480


def _is_text(prop: Property) -> bool:
    return prop.scalar.textual or prop.scalar.values is not None


def _key_form(prop: Property) -> str:
    """Types whose values give the same keys share a form, so a change between them keeps the index."""
    form = "text" if _is_text(prop) else INT.name if prop.scalar is BIG_INT else prop.scalar.name
    return f"{prop.id}:[{form}]" if prop.is_list else f"{prop.id}:{form}"


class Indexer:
    def __init__(self, source: SchemaSource, numbering: Numbering, building: Collection[int]) -> None:
        self.source = source
        self.numbering = numbering
        self.building = building

    def index_nodes(self, declaration: Declaration, node_type: NodeType) -> None:
        def add(kind: str, *properties: Property) -> None:
            index = self._index(str(node_type.id), kind, properties)
            if all(index.id != other.id for other in node_type.indexes):
                node_type.indexes.append(index)

        add("sparse", node_type.properties[EXTERNAL_ID])
        if OWNER in node_type.properties:
            add("plain", node_type.properties[OWNER])
        for field in declaration.fields.values():
            prop = node_type.properties.get(field.name)
            if prop and (kind := self._kind(field, prop)):
                add(kind, prop)
            if prop and prop.search is not None:
                add(f"words({prop.search})", prop)
        for directive in declaration.node.directives or ():
            if directive.name.value in ("unique", "index"):
                add("unique" if directive.name.value == "unique" else "plain", *self._listed(directive, node_type))

    def index_edges(self, declaration: Declaration, relation: Relation) -> None:
        for prop in relation.properties.properties.values() if relation.properties else ():
            field = declaration.fields[prop.name]
            if kind := self._kind(field, prop):
                if prop.is_list:
                    raise self.source.error(field.node, "A list on an edge cannot be indexed.", "Remove @index.")
                relation.indexes.append(self._index(f"e{relation.id}", kind, [prop]))

    def _index(self, owner: str, kind: str, properties: Sequence[Property]) -> Index:
        number = self.numbering.of(f"index {owner} {kind} {' '.join(map(_key_form, properties))}")
        return Index(
            id=number,
            properties=tuple(properties),
            unique=kind in ("unique", "sparse"),
            sparse=kind == "sparse",
            words=kind.startswith("words"),
            ready=number not in self.building,
        )

    def _kind(self, field: FieldDeclaration, prop: Property) -> str | None:
        marks = field.marks
        asked = marks & {"unique", "index"}
        if asked and "unindexed" in marks:
            raise self.source.error(field.node, f"@unindexed contradicts @{min(asked)}.", "Remove one of them.")
        if asked and prop.scalar is JSON:
            raise self.source.error(field.node, "JSON cannot be indexed.", "Give the part you search by its own field.")
        if "unique" in marks:
            if prop.is_list:
                raise self.source.error(field.node, "A list cannot be @unique.", "Make each item a node of its own.")
            return "unique"
        by_default = not (prop.is_list or prop.scalar in (STRING, JSON) or "unindexed" in marks)
        return "plain" if asked or by_default else None

    def _listed(self, directive: ast.DirectiveNode, node_type: NodeType) -> list[Property]:
        names = [str(name) for name in self.source.arguments(directive, "a node type")["fields"]]
        if not names or len(set(names)) != len(names):
            raise self.source.error(directive, "The list of fields is empty or repeats one.", "Name each field once.")
        for name in names:
            prop = node_type.properties.get(name)
            if prop is None:
                fix = suggest(name, node_type.properties, "List scalar or enum fields of this type.")
                raise self.source.error(directive, f"{node_type.name} has no property {name}.", fix)
            if prop.is_list or prop.scalar is JSON:
                raise self.source.error(directive, f"{name} is a list or JSON.", "Leave it out of this index.")
        properties = [node_type.properties[name] for name in names]
        if sum(_TEXT_BYTES if _is_text(prop) else _OTHER_BYTES for prop in properties) > _ROOM:
            raise self.source.error(directive, "These fields do not fit in one key.", "List at most four text fields.")
        return properties
