"""Random schemas, described without any of Nomure's own types."""

from dataclasses import dataclass, field

LONG = "x" * 62  # texts from just short of what an index key holds to well past it
TEXTS = ["", "a", "a\0", "a\0b", "ab", "B", "é", "\U0001f600", "\uffff", "red fox", "Red Café", "fox cafe", "NA"]
TEXTS += [LONG + tail for tail in ("", "a", "aa", "aab", "aaa", "aé", "a\0", "a\0z", "aa" + "z" * 900, "b")]
VALUES = {
    "String": TEXTS,
    "Int": [-(2**31), -300, -256, -255, -1, 0, 1, 2, 3, 255, 256, 2**31 - 1],
    "Float": [-1e300, -2.5, -1, -0.0, 0, 0.0, 5e-324, 0.25, 1, 1.0, 2.5, 1e300],
    "Boolean": [True, False],
    "BigInt": [-(2**63), -10, 0, 9, 10, 2**53, 2**53 + 1, 2**63 - 1],
    "Date": ["0001-01-01", "1999-12-31", "2024-02-29", "9999-12-31"],
    "DateTime": ["2024-06-01T06:30:00Z", "2024-06-01T12:00:00+05:30", "2024-06-01T06:30:00.5", "1969-12-31T23:59:59Z"],
    "Time": ["00:00:00", "12:00:00", "12:00:00.250000", "23:59:59"],
    "Colour": ["RED", "GREEN", "BLUE"],
    "[Int!]": [[], [1], [1, 2], [2, 1, 1], [3]],
}
ORDERED = ("String", "Int", "Float", "BigInt", "Date", "DateTime", "Time")
EDGE_PROPERTIES = {"weight": "Int", "note": "String"}


@dataclass
class Field:
    """An edge field. `relation` is (source type, declared field)."""

    name: str
    target: str
    many: bool
    relations: list
    outgoing: bool
    has_properties: bool


@dataclass
class Schema:
    properties: dict = field(default_factory=dict)  # type -> name -> scalar
    fields: dict = field(default_factory=dict)  # type -> name -> Field
    members: dict = field(default_factory=dict)  # type, interface or union -> node types
    composites: dict = field(default_factory=dict)
    protected: tuple = ()

    @property
    def types(self):
        return ["Cat", "Dog", "Owl"]

    def sdl(self, indexed=True):
        def prop(name, scalar):
            mark = "@unique" if name == "key" else "@index" if indexed else "@unindexed"
            return f"{name}: {scalar} {mark}" + " @search" * (name == "text")

        def edge(own):
            written = f"{own.name}: " + (f"[{own.target}!]!" if own.many else own.target)
            if not own.outgoing:
                return written + f' @inverse(of: "{own.relations[0][1]}")'
            return written + ' @edge(properties: "Tie")' * own.has_properties

        def body(name):
            return "\n  ".join(
                [*(prop(*p) for p in self.properties[name].items()), *map(edge, self.fields[name].values())]
            )

        parts = ["enum Colour { RED GREEN BLUE }", "union Wild = Dog | Owl", f"interface Pet {{\n  {body('Pet')}\n}}"]
        parts.append(f"type Tie @edgeProperties {{ {' '.join(prop(*p) for p in EDGE_PROPERTIES.items())} }}")
        for name in self.types:
            marks = " implements Pet" * (name in self.members["Pet"]) + " @protected" * (name in self.protected)
            if indexed:
                marks += "".join(f" @index(fields: {list(c)})".replace("'", '"') for c in self.composites[name])
            parts.append(f"type {name}{marks} {{\n  {body(name)}\n}}")
        return "\n".join(parts)


def draw_schema(draw, protected=()):
    schema = Schema(protected=protected)
    schema.members = {name: [name] for name in schema.types} | {"Pet": ["Cat", "Dog"], "Wild": ["Dog", "Owl"]}
    shared = {"key": "Int", "text": "String", "rank": draw.choice(ORDERED)}
    schema.properties = {"Pet": shared, "Wild": {}}
    schema.fields = {name: {} for name in schema.members}
    for name in schema.types:
        own = schema.properties[name] = shared | {f"p{i}": draw.choice(list(VALUES)) for i in range(3)}
        scalars = [prop for prop, scalar in own.items() if not scalar.startswith("[")]
        schema.composites[name] = [draw.sample(scalars, draw.choice([2, 2, 3])) for _ in range(2)]
    sources = ["Cat", "Pet", *(draw.choice(schema.types) for _ in range(3))]
    for i, source in enumerate(sources):
        target = "Cat" if i == 0 else draw.choice([*schema.types, "Pet", "Wild"])
        many, has_properties = i == 0 or draw.random() < 0.7, i == 0 or draw.random() < 0.6
        for owner in {source, *schema.members[source]}:
            schema.fields[owner][f"e{i}"] = Field(f"e{i}", target, many, [(owner, f"e{i}")], True, has_properties)
        relations = [(member, f"e{i}") for member in schema.members[source]]
        for owner in schema.members[target]:
            if i == 0 or draw.random() < 0.8:
                back = Field(f"b{i}", source, i == 0 or draw.random() < 0.75, relations, False, has_properties)
                schema.fields[owner][back.name] = back
    return schema
