"""Short ways to ask a graph."""


def data(graph, query, variables=None, **options):
    response = graph.execute(query, variables, **options)
    assert "errors" not in response, response["errors"]
    return response["data"]


def error(graph, query, variables=None, **options):
    """The code and the message of the one error."""
    [found] = graph.execute(query, variables, **options)["errors"]
    return found["extensions"]["code"], found["message"]


def explain(graph, query, variables=None):
    """The data, and the plan as one text with its keysRead and roundTrips."""
    response = graph.execute(query, variables, explain=True)
    assert "errors" not in response, response["errors"]
    found = response["extensions"]["explain"]
    return response["data"], found | {"plan": "\n".join(found["plan"])}


def stored_keys(graph, *families):
    keys = graph.database.keys
    ranges = [(keys[family], keys[family] + b"\xff", 100_000, False) for family in families]
    return [key for found in graph.database.read(lambda session: session.tx.scan_keys(ranges)) for key in found]


def in_batches(graph, rows, write, size=250):
    for start in range(0, len(rows), size):
        graph.write(lambda tx, start=start: write(tx, rows[start : start + size]))
