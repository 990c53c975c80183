"""Hooks and tree actions."""

import pytest

import nomure
from tests.asking import data, error

CREATE = "mutation($h: String!) { createUser(input: {handle: $h}) { id } }"


def handles(graph):
    return sorted(graph.read(lambda tx: [user["handle"] for user in tx.find("User")]))


def test_a_hook_refuses_graphql_and_python_writes_whole(addon, extended, caplog):
    @addon.hook("User")
    def reserve(tx, changes):
        for change in changes:
            if change.node["handle"] == "root":
                raise nomure.Forbidden("That handle is reserved.")
            if change.node["handle"] == "bug":
                raise KeyError("secret")

    graph = extended(addon)
    assert error(graph, CREATE, {"h": "root"}) == ("FORBIDDEN", "That handle is reserved.")
    code, message = error(graph, CREATE, {"h": "bug"})
    assert code == "INTERNAL" and "secret" not in message and "secret" in caplog.text
    with pytest.raises(nomure.Forbidden):
        graph.write(lambda tx: tx.create_many("User", [{"handle": "fine"}, {"handle": "root"}]))
    data(graph, CREATE, {"h": "ada"})
    assert handles(graph) == ["ada"] and len(graph.read(lambda tx: tx.changes()).changes) == 1


def test_hooks_see_each_others_writes_but_not_their_own(addon, extended):
    seen = []

    @addon.hook()
    def watch(tx, changes):
        seen.append([(change.kind, change.type) for change in changes])

    @addon.hook("User")
    def count(tx, changes):
        for change in changes:
            tx.update(change.id, increment={"age": 1})
            change.properties.clear()  # its own copy

    graph = extended(addon)
    data(graph, CREATE, {"h": "ada"}, idempotency_key="k")
    data(graph, CREATE, {"h": "ada"}, idempotency_key="k")
    assert seen == [[("CREATED", "User")], [("UPDATED", "User")]]
    logged = graph.read(lambda tx: tx.changes()).changes
    assert [change.properties for change in logged] == [{"handle": "ada", "role": "MEMBER"}, {"age": 1}]


def test_hooks_that_answer_each_other_for_ever_are_stopped(addon, extended):
    for _ in range(2):
        addon.hook("User")(lambda tx, changes: tx.update(changes[0].id, increment={"age": 1}))
    graph = extended(addon)
    assert error(graph, CREATE, {"h": "ada"})[0] == "LIMIT_EXCEEDED" and handles(graph) == []


def test_a_hook_sees_what_a_delete_cascades_to(addon, extended):
    @addon.hook("Post")
    def keep_posts(tx, changes):
        if any(change.kind == "DELETED" and change.node is None for change in changes):
            raise nomure.BadInput("Posts stay.")

    graph = extended(addon)
    ada = graph.write(lambda tx: tx.create("User", {"handle": "ada", "posts": [{"create": {"text": "hi"}}]}))
    with pytest.raises(nomure.BadInput, match="Posts stay"):
        graph.write(lambda tx: tx.delete(ada))
    assert handles(graph) == ["ada"]


def test_an_import_passes_no_hook(addon, extended, social, open_graph, tmp_path):
    source = open_graph(social.schema, "source")
    data(source, CREATE, {"h": "ada"})
    source.export(tmp_path / "files")
    addon.hook()(lambda tx, changes: 1 / 0)
    graph = extended(addon)
    graph.import_files(tmp_path / "files")
    assert handles(graph) == ["ada"]
    assert [change.kind for change in graph.read(lambda tx: tx.changes()).changes] == ["CREATED"]


def test_a_tree_action_needs_no_schema(addon, extended):
    @addon.tree_action("touch")
    def touch(tree, action):
        return tree([{"do": "mk", "path": [action["name"]]}, {"do": "ls", "path": []}])[1]

    assert extended(addon, schema=None).tree([{"do": "touch", "name": "a"}]) == [["a"]]
