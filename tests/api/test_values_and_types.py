import random

import pytest

from tests.asking import data, error, explain, stored_keys

SCHEMA = """
"A thing with one of everything."
type Thing @open @plural(name: "stuff") {
  text: String @unique
  other: String @index
  about: String @search(language: "english")
  big: BigInt
  float: Float
  day: Date
  time: Time
  moment: DateTime
  json: JSON
  tags: [String] @index
  kind: Kind
  parts: [Part!]!
}
enum Kind { name, _value_, mro }
union Part = Thing | Bolt
type Bolt { size: Int }
"""


@pytest.fixture
def graph(open_graph):
    return open_graph(SCHEMA)


def create(graph, *inputs):
    data(graph, "mutation($i: [ThingCreate!]!) { createStuff(inputs: $i) { id } }", {"i": list(inputs)})


def find(graph, field, where, order="ASC"):
    query = "query($w: ThingWhere) { stuff(where: $w, orderBy: [{%s: %s}]) { nodes { %s } } }" % (field, order, field)  # noqa: UP031
    return [node[field] for node in data(graph, query, {"w": where})["stuff"]["nodes"]]


def test_scalars_come_back_exact_and_in_one_form(graph):
    got = data(
        graph,
        """mutation($n: Int) { createThing(input: {big: 9007199254740993, moment: "2024-06-01T12:00:00+05:30", float: 2,
             day: "2024-02-29", time: "08:15", json: {a: [1, null, $n]}, tags: ["x", null], kind: _value_})
           { big moment float day time json tags kind _extra } }""",
        {"n": 3},
    )
    assert got["createThing"] == {
        "big": "9007199254740993",
        "moment": "2024-06-01T06:30:00Z",
        "float": 2.0,
        "day": "2024-02-29",
        "time": "08:15:00",
        "json": {"a": [1, None, 3]},
        "tags": ["x", None],
        "kind": "_value_",
        "_extra": {},
    }
    assert find(graph, "big", {"big": {"eq": "9007199254740992"}}) == []
    assert find(graph, "big", {"big": {"gt": 9007199254740992}, "tags": {"has": "x"}}) == ["9007199254740993"]


@pytest.mark.parametrize(
    "given",
    [{"big": 2**63}, {"big": "1.5"}, {"day": "2023-02-29"}, {"moment": 5}, {"text": "\ud800"}, {"json": float("nan")}],
)
def test_a_bad_value_is_refused(graph, given):
    assert error(graph, "mutation($i: ThingCreate!) { createThing(input: $i) { id } }", {"i": given})[0] == "BAD_INPUT"


def test_long_texts_that_differ_at_the_end_are_told_apart(graph):
    start = "".join(random.Random(1).choices("abcdefghijklmnopqrstuvwxyz0123456789é", k=199_998))
    texts = [start + "\0a", start + "za", start + "zb"]
    create(graph, *({"text": text, "other": text} for text in texts[::-1]))
    assert len(stored_keys(graph, "properties")) > 6 * 2  # they do not compress into one value
    for field in ("text", "other"):
        assert [find(graph, field, {field: {"eq": text}}) for text in texts] == [[text] for text in texts]
        assert find(graph, field, {field: {"gt": texts[0]}}, "DESC") == texts[:0:-1]
        assert find(graph, field, {field: {"startsWith": start + "z"}}) == texts[1:]
    assert (
        error(graph, "mutation($t: String) { createThing(input: {text: $t}) { id } }", {"t": texts[0]})[0]
        == "UNIQUE_VIOLATION"
    )
    data(graph, 'mutation { updateStuff(where: {other: {isNull: false}}, set: {text: null, other: "short"}) }')
    assert len(stored_keys(graph, "properties")) == 3


def test_a_text_is_compressed_above_the_configured_length(open_graph):
    def stored_bytes(graph):
        create(graph, {"other": "ab" * 300})
        prefix = graph.database.keys["properties"]
        return len(graph.database.read(lambda s: s.scan([(prefix, prefix + b"\xff", 9, False)]))[0][0][1])

    assert stored_bytes(open_graph(SCHEMA, "a", compress_above=100)) < 50
    assert stored_bytes(open_graph(SCHEMA, "b", compress_above=1000)) == 602


def test_floats_sort_and_match_by_value_through_the_index(graph):
    create(graph, *({"float": value} for value in (3, -0.0, -2.5, 0.5, -10, None)))
    assert find(graph, "float", None) == [-10, -2.5, 0, 0.5, 3, None]
    assert find(graph, "float", None, "DESC") == [3, 0.5, 0, -2.5, -10, None]
    assert find(graph, "float", {"float": {"in": [0, 3.0]}}) == [0, 3]
    assert find(graph, "float", {"float": {"lt": 0, "gte": -10}}) == [-10, -2.5]
    assert "index Thing(float)" in explain(graph, "{ stuff(where: {float: {eq: 0}}) { totalCount } }")[1]["plan"]


def test_search_folds_stems_and_drops_stop_words(graph):
    texts = ["The runner's café", "Running to the CAFES", "She runs"]
    create(graph, *({"about": text} for text in texts))
    assert find(graph, "about", {"about": {"allWords": "a run, the cafe"}}) == [texts[1]]
    assert find(graph, "about", {"about": {"anyWords": "runners ran"}}) == [texts[0]]
    assert find(graph, "about", {"about": {"anyWords": "run"}}) == texts[1:]
    assert find(graph, "about", {"about": {"allWords": "the"}}) == []


def test_undeclared_properties_are_written_merged_and_filtered(graph):
    create(
        graph,
        {"text": "a", "_extra": {"n": 1, "c": "red"}},
        {"text": "b", "_extra": {"n": "9"}},
        {"text": "c", "_extra": {"n": True}},
    )
    assert find(graph, "text", {"_extra": {"key": "n", "eq": 1.0}}) == ["a"]
    assert find(graph, "text", {"_extra": {"key": "n", "gte": 0}}) == ["a"]
    assert find(graph, "text", {"_extra": [{"key": "c", "ne": "red"}, {"key": "n", "startsWith": "9"}]}) == ["b"]
    merged = data(graph, 'mutation { updateThing(by: {text: "a"}, set: {_extra: {c: null, z: [1]}}) { _extra } }')
    assert merged == {"updateThing": {"_extra": {"n": 1, "z": [1]}}}
    assert find(graph, "text", {"_extra": {"key": "z", "has": 1}}) == ["a"]
    assert "is declared" in error(graph, "mutation { createThing(input: {_extra: {big: 1}}) { id } }")[1]


def test_one_list_mixes_the_members_of_a_union(graph):
    create(graph, {"text": "a", "parts": [{"create": {"Bolt": {"size": 3}}}, {"connect": {"Thing": {"text": "a"}}}]})
    got = data(
        graph,
        """{ thing(text: "a") { parts { nodes { __typename ... on Bolt { size } ... on Thing { text } } }
                                bolts: parts(where: {node: {Bolt: {}}}) { totalCount } } }""",
    )["thing"]
    assert got["parts"]["nodes"] == [{"__typename": "Bolt", "size": 3}, {"__typename": "Thing", "text": "a"}]
    assert got["bolts"] == {"totalCount": 1}


def test_descriptions_carry_over(graph):
    assert data(graph, '{ __type(name: "Thing") { description } }') == {
        "__type": {"description": "A thing with one of everything."}
    }
