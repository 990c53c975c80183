"""The names of the generated API. They are known here so that a clash is refused before a schema is stored."""

import re
from collections.abc import Iterator

from nomure.model.declarations import Declaration
from nomure.model.scalars import SCALARS
from nomure.model.schema import EdgeField, Model, NodeType, Shape
from nomure.model.source import SchemaSource

_FIXED_TYPES = (
    *("Query", "Mutation", "Subscription", "Node", "NodeConnection", "NodeEdge", "PageInfo", "SortDirection"),
    *("EdgeState", "SearchFilter", "ExtraFilter", "GraphPath", "GraphChange", "GraphChangePage", "ChangeKind"),
    *("NamedValue", "NamedValueInput"),
    *(scalar + suffix for scalar in SCALARS for suffix in ("Filter", "ListFilter", "Aggregate")),
)
_FIXED_QUERIES = ("node", "nodes", "shortestPath", "reachable", "changes", "value", "values")
_FIXED_MUTATIONS = ("setValues", "deleteValues")
_SHAPE_TYPES = ("Where", "OrderBy", "By", "Create", "Connection", "Edge", "Aggregate")
_NODE_TYPES = ("Set", "Increment", "Change")
_PROPERTIES_TYPES = ("Where", "OrderBy", "Input", "Aggregate")
_TO_MANY_TYPES = ("Connection", "Edge", "Where", "Filter", "OrderBy", "Aggregate", "EdgeInput")
_TO_ONE_TYPES = ("ToOneEdge", "EdgeInput")


def is_name(text: str) -> bool:
    return bool(re.fullmatch(r"(?!__)[A-Za-z_][A-Za-z0-9_]*", text))


def plural(name: str) -> str:
    if re.search(r"(s|x|z|ch|sh)$", name):
        return name + "es"
    return name[:-1] + "ies" if re.search(r"[^aeiouAEIOU]y$", name) else name + "s"


def upper(name: str) -> str:
    return name[:1].upper() + name[1:]


def lower(name: str) -> str:
    """Airport gives airport, URL gives url and HTTPServer gives httpServer."""
    return re.sub(r"^[A-Z]+(?=s$|[^a-z]|$)|^[A-Z]", lambda match: match[0].lower(), name)


def edge_stem(model: Model, edge: EdgeField) -> str:
    """The start of the names of an edge field's types. Fields that an interface ties together share them."""
    tied = {edge.owner}
    for _ in model.shapes:
        size = len(tied)
        for shape in model.shapes.values():
            declaring = {interface for interface in shape.interfaces if edge.name in interface.edges}
            if shape in tied or declaring & tied:
                tied |= declaring | {shape}
        if len(tied) == size:
            break
    first = min(tied, key=lambda shape: (isinstance(shape, NodeType), shape.name))
    return first.name + upper(edge.name)


def _generated(model: Model, shape: Shape) -> Iterator[tuple[str, str, str]]:
    """(namespace, name, what it is generated for)."""
    for suffix in _SHAPE_TYPES + (_NODE_TYPES if isinstance(shape, NodeType) else ()):
        yield "type", shape.name + suffix, shape.name
    if shape.plural:
        yield "query", lower(shape.plural), f"the plural of {shape.name}"
    for edge in shape.edges.values():
        stem = edge_stem(model, edge)
        for suffix in _TO_MANY_TYPES if edge.many else _TO_ONE_TYPES:
            yield "type", stem + suffix, f"{stem.removesuffix(upper(edge.name))}.{edge.name}"
        if not edge.many:
            yield f"field of {shape.name}", edge.name + "Edge", edge.path
    for name in (*shape.properties, *shape.edges):
        yield f"field of {shape.name}", name, f"the field {shape.name}.{name}"
    if isinstance(shape, NodeType):
        yield "query", lower(shape.name), shape.name
        for verb in ("create", "update", "upsert", "delete", "archive", "restore"):
            yield "mutation", verb + upper(shape.name), shape.name
        for verb in ("create", "update", "delete"):
            yield "mutation", verb + upper(shape.plural or ""), f"the plural of {shape.name}"
        for edge in shape.edges.values():
            for suffix in ("ConnectInput", "EdgeRef"):
                yield "type", shape.name + upper(edge.name) + suffix, edge.path
            for verb in ("connect", "disconnect", "archive", "restore", "clear"):
                yield "mutation", verb + upper(shape.name) + upper(edge.name), edge.path


def refuse_clashes(source: SchemaSource, declarations: dict[str, Declaration], model: Model) -> None:
    fixed = {"type": _FIXED_TYPES, "query": _FIXED_QUERIES, "mutation": _FIXED_MUTATIONS}
    taken = {(space, name): "the API itself" for space, names in fixed.items() for name in names}
    for name, declaration in declarations.items():
        wanted = [("type", name, f"the type {name}")]
        if name in model.shapes:
            wanted += _generated(model, model.shapes[name])
        else:
            suffixes = ("Filter", "ListFilter") if name in model.enums else _PROPERTIES_TYPES
            wanted += [("type", name + suffix, name) for suffix in suffixes]
        for space, generated, purpose in wanted:
            first = taken.setdefault((space, generated), purpose)
            if first != purpose:
                fix = 'Add @plural(name: "...").' if "the plural of" in first + purpose else "Rename the type or field."
                problem = f"The {space} name {generated} is needed twice: for {first} and for {purpose}."
                field = declaration.fields.get(generated) if space.startswith("field") else None
                raise source.error(field.node if field else declaration.node, problem, fix)
