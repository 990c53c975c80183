"""The plans for many parents at once, against plain lists, also while nodes wait for their jobs."""

import random
from itertools import product

from tests.asking import explain, in_batches

SCHEMA = """
type Item { n: Int! @unique, kind: Int @unindexed, links: [Item!]! @edge(properties: "Link") }
type Link @edgeProperties { w: Int, rank: Int, label: String @index }
"""
FILTERS = [
    (None, lambda n, w: True),
    ({"node": {"kind": {"eq": 0}}}, lambda n, w: n % 5 == 0),
    ({"properties": {"w": {"eq": 1}}}, lambda n, w: w == 1),
    ({"node": {"n": {"in": [9, 10, 11]}}, "properties": {"w": {"lt": 2}}}, lambda n, w: n in (9, 10, 11) and w < 2),
    ({"or": [{"node": {"n": {"eq": 12}}}, {"node": {"n": {"gt": 37}}}]}, lambda n, w: n == 12 or n > 37),
]


def test_pages_of_many_parents_equal_those_of_plain_lists(open_graph):
    graph, draw = open_graph(SCHEMA, inline_edges=1), random.Random(0)
    items = graph.write(lambda tx: tx.create_many("Item", [{"n": n, "kind": n % 5} for n in range(40)]))
    edges = {(a, b): (draw.randrange(-6, 6), draw.randrange(3)) for a in range(4) for b in range(4 + a, 40)}
    rows = [
        {"from": items[a], "to": items[b], "position": position, "properties": {"w": w}}
        for (a, b), (position, w) in edges.items()
    ]
    in_batches(graph, rows, lambda tx, batch: tx.connect_many("Item", "links", batch))
    graph.write(lambda tx: (tx.delete(items[10]), tx.archive(items[11]), tx.archive(items[0]), tx.archive(items[1])))
    assert len(graph.jobs()) == 4

    def compare(tx, where, passes, state, sign, end):
        order = {"position": "ASC" if sign > 0 else "DESC"}
        found = tx.edges_of(items[:4], "links", where, order_by=order, state=state, **{end: 2})
        for a in range(4):
            own = sorted(
                (sign * position, items[b].id)
                for (near, b), (position, w) in edges.items()
                if near == a and b != 10 and passes(b, w) and (a < 2 or b == 11) == (state == "ARCHIVED")
            )
            page = found[items[a].id]["links"]
            assert [edge.node.id for edge in page] == [far for _, far in (own[:2] if end == "first" else own[-2:])]
            assert (page.has_next_page or page.has_previous_page) == (len(own) > 2)

    for (where, passes), *rest in product(FILTERS, ("ACTIVE", "ARCHIVED"), (1, -1), ("first", "last")):
        graph.read(lambda tx, case=(where, passes, *rest): compare(tx, *case))


def test_lists_sorted_by_an_edge_index_are_read_side_by_side(open_graph):
    """Item 0 has no nulls or long labels, 1 some, and 2 little else."""
    graph, draw = open_graph(SCHEMA), random.Random(0)
    items = graph.write(lambda tx: tx.create_many("Item", [{"n": n} for n in range(60)]))
    edges = {
        (a, b): {"rank": None, "label": "x" * 70 + str(b)}
        if draw.random() < odd
        else {"rank": draw.randrange(-9, 9), "label": str(draw.randrange(30))}
        for a, odd in enumerate((0, 0.3, 0.97, 0))
        for b in range(60)
    }
    rows = [{"from": items[a], "to": items[b], "properties": values} for (a, b), values in edges.items()]
    in_batches(graph, rows, lambda tx, batch: tx.connect_many("Item", "links", batch))
    query = "query($ids: [ID!]!) { nodes(ids: $ids) { ... on Item { links(orderBy: [%s], %s: 3) { nodes { n } } } } }"
    for name, direction, then, end in product(("rank", "label"), ("ASC", "DESC"), (False, True), ("first", "last")):
        order = f"{{properties: {{{name}: {direction}}}}}" + ", {node: {n: DESC}}" * then
        got, _ = explain(graph, query % (order, end), {"ids": [item.id for item in items[:4]]})
        for a, found in enumerate(got["nodes"]):
            value = {b: edges[a, b][name] for b in sorted(range(60), key=lambda b: -b if then else items[b].id)}
            listed = sorted((b for b in value if value[b] is not None), key=value.get, reverse=direction == "DESC")
            listed += [b for b in value if value[b] is None]
            assert [node["n"] for node in found["links"]["nodes"]] == (listed[:3] if end == "first" else listed[-3:])
    _, cost = explain(graph, query % ("{properties: {label: DESC}}", "first"), {"ids": [items[0].id, items[3].id]})
    assert cost["keysRead"] <= 100 and cost["roundTrips"] <= 6, cost
