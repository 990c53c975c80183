"""Random filters and orders for a reference graph."""

from tests.reference.schemas import EDGE_PROPERTIES, ORDERED, VALUES

KEYS = range(400)


class Questions:
    def __init__(self, draw, reference):
        self.draw, self.reference, self.schema = draw, reference, reference.schema

    def value(self, name, scalar):
        taken = [node.values["key"] for node in self.reference.nodes.values() if node.values["key"] is not None]
        return self.draw.choice((taken or KEYS) if name == "key" else VALUES[scalar])

    def operators(self, name, scalar):
        draw, names = self.draw, ["eq", "eq", "eq", "ne", "in", "notIn", "isNull"]
        names += ["lt", "lte", "gt", "gte"] * (scalar in ORDERED) + ["has"] * 4 * scalar.startswith("[")
        names += ["startsWith", "startsWith", "endsWith", "contains"] * (scalar == "String")
        names += ["allWords", "anyWords"] * (name == "text")

        def operand(operator):
            if operator in ("in", "notIn"):
                return [self.value(name, scalar) for _ in range(draw.randrange(5))]
            if operator == "isNull":
                return draw.random() < 0.5
            return draw.randrange(4) if operator == "has" else self.value(name, scalar)

        return {operator: operand(operator) for operator in draw.choices(names, k=draw.choice([1, 1, 1, 2]))}

    def _with_logic(self, part, depth):
        name = self.draw.choice(["and", "or", "or", "not"])
        return {
            name: part(depth - 1) if name == "not" else [part(depth - 1) for _ in range(self.draw.choice([0, 2, 2, 3]))]
        }

    def where(self, shape, depth=2):
        draw, where = self.draw, {}
        properties, fields = self.schema.properties[shape], self.schema.fields[shape]
        if depth and draw.random() < 0.15 and shape in self.schema.composites:
            *leading, last = draw.choice(self.schema.composites[shape])
            where = {name: {"eq": self.value(name, properties[name])} for name in leading}
            return where | ({last: self.operators(last, properties[last])} if draw.random() < 0.5 else {})
        for _ in range(draw.choice([1, 1, 1, 2, 2, 3])):
            roll = draw.random()
            if roll < 0.15 and depth:
                where |= self._with_logic(lambda d: self.where(shape, d), depth)
            elif roll < 0.45 and depth and fields:
                field = draw.choice(list(fields.values()))
                where[field.name] = self._through(field, depth - 1)
            elif roll < 0.52 and (ids := list(self.reference.nodes)):
                where["id"] = {draw.choice(["in", "in", "notIn"]): draw.choices(ids, k=draw.randrange(1, 9))}
            elif shape not in self.schema.types and (roll < 0.65 or not properties):
                member = draw.choice(self.schema.members[shape])
                where[member] = self.where(member, 0)
            else:
                name = draw.choice(list(properties))
                where[name] = self.operators(name, properties[name])
        return where

    def _through(self, field, depth):
        if not field.many:
            return self.where(field.target, depth)
        name = self.draw.choice(["some", "some", "some", "all", "none", "count"])
        return {name: self.operators("count", "Int") if name == "count" else self.edge_where(field, depth)}

    def edge_where(self, field, depth=1):
        draw, where = self.draw, {}
        if draw.random() < 0.7:
            where["node"] = self.where(field.target, depth)
        if field.has_properties and draw.random() < 0.5:
            names = draw.sample(list(EDGE_PROPERTIES), draw.choice([1, 1, 2]))
            where["properties"] = {name: self.operators(name, EDGE_PROPERTIES[name]) for name in names}
        if depth and draw.random() < 0.1:
            where |= self._with_logic(lambda d: self.edge_where(field, d), depth)
        return where

    def _way(self):
        return self.draw.choice(["ASC", "DESC"])

    def order(self, shape):
        draw = self.draw
        if draw.random() < 0.3 and shape in self.schema.composites:
            return [{name: self._way()} for name in draw.choice(self.schema.composites[shape])[draw.randrange(2) :]]
        names = [*self.schema.properties[shape], "id"]
        return [{name: self._way()} for name in draw.choices(names, k=draw.choice([0, 1, 1, 1, 2, 3]))]

    def edge_order(self, field):
        def entry():
            by = self.draw.choice(["position", "node", *["properties"] * field.has_properties])
            names = list(EDGE_PROPERTIES) if by == "properties" else [*self.schema.properties[field.target], "id"]
            return {by: self._way() if by == "position" else {self.draw.choice(names): self._way()}}

        return [entry() for _ in range(self.draw.choice([0, 1, 1, 2]))]
