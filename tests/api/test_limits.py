import pytest

from tests.asking import data, error
from tests.conftest import SOCIAL

DOUBLING = "{ ...F0 }" + "".join(f" fragment F{i} on Query {{ ...F{i + 1} ...F{i + 1} }}" for i in range(40))


def nested(start, middle, end, times):
    return start * times + middle + end * times


@pytest.mark.parametrize(
    ("flag", "query"),
    [
        ("--max-depth", "{ users { nodes " + nested("{ follows { nodes ", "{ id }", "} }", 25) + "} }"),
        ("--max-depth", nested("{ a ", "", "}", 20_000)),
        ("--max-tokens", "{ nodes(ids: [" + "1 " * 100_000 + "]) { id } }"),
        ("--max-aliases", "{" + " ".join(f"a{i}: __typename" for i in range(1001)) + "}"),
        ("--max-fields", DOUBLING + " fragment F40 on Query { __typename }"),
        ("--max-nesting", "{ users(where: " + nested("{not: ", "{}", "}", 70) + ") { totalCount } }"),
    ],
    ids=lambda value: value[:14],
)
def test_a_document_past_a_limit_names_its_flag(social, flag, query):
    code, message = error(social, query)
    assert code == "LIMIT_EXCEEDED" and flag in message


def test_deep_variables_are_refused(social):
    where = {}
    for _ in range(5000):
        where = {"not": where}
    code, message = error(social, "query($w: UserWhere) { users(where: $w) { totalCount } }", {"w": where})
    assert code == "LIMIT_EXCEEDED" and "--max-nesting" in message


@pytest.mark.parametrize(
    ("limit", "value"), [("max_nodes", 100), ("max_response_bytes", 100_000), ("max_seconds", 1e-9)]
)
def test_a_request_that_does_too_much_is_stopped(open_graph, limit, value):
    handles = [{"handle": f"u{i}"} for i in range(12)]
    edges = [{"from": a, "to": b} for a in handles for b in handles]
    open_graph(SOCIAL).write(lambda tx: (tx.create_many("User", handles), tx.connect_many("User", "follows", edges)))
    query = "{ users { nodes " + nested("{ follows { nodes ", "{ handle }", "} }", 15) + "} }"
    code, message = error(open_graph(**{limit: value}), query)
    assert code == "LIMIT_EXCEEDED" and "--" + limit.replace("_", "-") in message


def test_a_transaction_that_is_too_large_stores_nothing(open_graph, social):
    small = open_graph(max_transaction_bytes=20_000)
    inputs = [{"handle": f"u{i}"} for i in range(100)]
    code, message = error(small, "mutation($i: [UserCreate!]!) { createUsers(inputs: $i) { id } }", {"i": inputs})
    assert code == "LIMIT_EXCEEDED" and "--max-transaction-bytes" in message
    assert data(social, "{ users { totalCount } }") == {"users": {"totalCount": 0}}


def test_an_internal_error_is_logged_and_not_shown(social, monkeypatch, caplog):
    monkeypatch.setattr("nomure.query.planner.Planner.count", lambda *_: open("/no/such/secret").read())  # noqa: SIM115
    code, message = error(social, "{ users { totalCount } }")
    assert code == "INTERNAL" and "secret" not in message and "/no/such/secret" in caplog.text
