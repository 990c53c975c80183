"""What `@protected` lets a caller write. What it lets them read is compared with a reference in tests/query."""

import pytest

from nomure import Caller
from tests.asking import data, error, explain

SCHEMA = """
type Doc @protected(mode: "rw-r-----") { title: String @unique, cites: [Doc!]!, citedBy: [Doc!]! @inverse(of: "cites") }
type Tag { name: String @unique, doc: Doc! @edge(onDelete: CASCADE) }
"""
ANN, BOB, CY = Caller("ann", frozenset({"red"})), Caller("bob", frozenset({"red"})), Caller("cy")


@pytest.fixture
def graph(open_graph):
    graph = open_graph(SCHEMA)
    made = """mutation {
      createTag(input: {name: "t", doc: {create: {title: "ann", _group: "red"}}}) { doc { _owner _mode } } }"""
    assert data(graph, made, caller=ANN) == {"createTag": {"doc": {"_owner": "ann", "_mode": "rw-r-----"}}}
    for caller in (BOB, CY):
        graph.write(lambda tx: tx.create("Doc", {"title": tx.caller.user, "_mode": "644"}), caller=caller)
    return graph


@pytest.mark.parametrize(
    "write",
    [
        'updateDoc(by: {title: "ann"}, set: {title: "x"}) { id }',
        'updateDoc(by: {title: "ann"}, set: {_mode: "666"}) { id }',
        'updateDoc(by: {title: "ann"}, set: {cites: null}) { id }',
        'archiveDoc(by: {title: "ann"})',
        'deleteDoc(by: {title: "ann"})',
        'deleteDocs(where: {title: {eq: "ann"}})',
        'connectDocCites(edges: [{from: {title: "ann"}, to: {title: "bob"}}])',
        'connectDocCitedBy(edges: [{from: {title: "bob"}, to: {title: "ann"}}])',
    ],
)
def test_a_reader_cannot_write_and_a_stranger_finds_nothing(graph, write):
    assert error(graph, f"mutation {{ {write} }}", caller=BOB)[0] == "FORBIDDEN"
    absent = graph.execute(f"mutation {{ {write.replace('ann', 'nil')} }}", caller=CY)
    assert repr(graph.execute(f"mutation {{ {write} }}", caller=CY)).replace("ann", "nil") == repr(absent)
    assert data(graph, '{ doc(title: "ann") { _version } }') == {"doc": {"_version": 1}}


def test_ownership_follows_unix(graph):
    update = 'mutation($s: DocSet) { updateDoc(by: {title: "ann"}, set: $s) { _mode } }'
    for change in ({"_owner": "bob"}, {"_group": "blue"}):
        assert error(graph, update, {"s": change}, caller=ANN)[0] == "FORBIDDEN"
    assert error(graph, update, {"s": {"_mode": "all"}}, caller=ANN)[0] == "BAD_INPUT"
    assert data(graph, update, {"s": {"_mode": "400"}}, caller=ANN) == {"updateDoc": {"_mode": "r--------"}}
    assert error(graph, update, {"s": {"title": "x"}}, caller=ANN)[0] == "FORBIDDEN"
    assert data(graph, update, {"s": {"_mode": "200"}}, caller=ANN) == {"updateDoc": None}
    assert data(graph, update, {"s": {"_owner": "cy", "_mode": "600"}}) == {"updateDoc": {"_mode": "rw-------"}}
    assert error(graph, 'mutation { createDoc(input: {_owner: "ann"}) { id } }', caller=CY)[0] == "FORBIDDEN"
    assert error(graph, "mutation { createDoc(input: {}) { id } }", caller=Caller())[0] == "UNAUTHENTICATED"


def test_a_hidden_node_shows_in_no_answer_count_or_plan(graph):
    data(graph, 'mutation { connectDocCites(edges: [{from: {title: "ann"}, to: {title: "cy"}}]) }', caller=ANN)
    query = '{ tag(name: "t") { doc { id } docEdge { position } } docs { totalCount } }'
    response = graph.execute(query, caller=CY, explain=True)
    assert response["data"] == {"tag": {"doc": None, "docEdge": None}, "docs": {"totalCount": 2}}
    assert response["extensions"]["explain"]["keysRead"] is None
    assert data(graph, query)["docs"] == {"totalCount": 3}  # the same cached plan, for another caller
    assert data(graph, 'mutation { clearDocCitedBy(by: {title: "cy"}) }', caller=CY) == {"clearDocCitedBy": 0}


def test_types_that_are_not_protected_pay_nothing(graph):
    def keys_read(tx):
        return tx.find("Tag"), tx.count("Tag"), tx._session.tx.keys_read

    assert graph.read(keys_read, caller=CY) == graph.read(keys_read)
    assert explain(graph, "{ tags { totalCount } }")[1]["keysRead"] == 2


def test_an_idempotency_key_belongs_to_its_caller(graph):
    create = "mutation { createDoc(input: {}) { _owner } }"
    owners = [data(graph, create, caller=caller, idempotency_key="k")["createDoc"]["_owner"] for caller in (ANN, BOB)]
    assert owners == ["ann", "bob"]
