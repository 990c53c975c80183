import json
import subprocess
import sys

import pytest

from nomure.cli import social_graph
from tests.asking import data
from tests.conftest import SOCIAL


def nomure(*arguments, stdin=None):
    command = [sys.executable, "-m", "nomure", *map(str, arguments)]
    return subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)


def test_query_prints_the_response_and_exits_1_on_errors(db, graph_name):
    where = ("--db", db, "--graph", graph_name)
    create = "mutation($h: String!) { createUser(input: {handle: $h}) { handle } }"
    done = nomure("query", "-", "--variables", '{"h": "é"}', "--schema", SOCIAL, "--explain", *where, stdin=create)
    response = json.loads(done.stdout)
    assert (done.returncode, response["data"]) == (0, {"createUser": {"handle": "é"}})
    assert response["extensions"]["explain"]["keysRead"] > 0
    again = nomure("query", create, "--variables", '{"h": "é"}', *where)
    assert (again.returncode, json.loads(again.stdout)["errors"][0]["extensions"]["code"]) == (1, "UNIQUE_VIOLATION")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--variables", "{oops"), "--variables is not JSON"),
        (("--schema", "absent.graphql"), "absent.graphql"),
        ((), "new"),
    ],
)
def test_a_mistake_is_one_message_and_makes_no_folder(tmp_path, arguments, cause):
    done = nomure("query", "{ __typename }", "--db", tmp_path / "new", *arguments)
    assert done.returncode == 1 and cause in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "new").exists()


def test_jobs_are_listed_and_run(open_graph, db, graph_name):
    graph, where = open_graph(SOCIAL, inline_edges=1), ("--db", db, "--graph", graph_name)
    star = graph.write(
        lambda tx: tx.create("User", {"handle": "s", "followers": [{"create": {"handle": h}} for h in "abc"]})
    )
    graph.write(lambda tx: tx.archive(star))
    assert nomure("jobs", *where).stdout == f"Archive User {star.id}: 0 of 3\n"
    assert nomure("jobs", "--run", *where).stdout == "" and graph.jobs() == []


def test_help_loads_neither_the_server_nor_the_engine():
    command = [sys.executable, "-X", "importtime", "-m", "nomure", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "serve" in done.stdout
    assert loaded.isdisjoint(
        {"uvicorn", "starlette", "strawberry", "graphql", "lmdb", "fdb", "prometheus_client", "jwt"}
    )


def test_the_demo_has_an_answer_to_its_own_example(open_graph):
    graph = open_graph(social_graph.schema_file())
    social_graph.fill(graph)
    follows = data(graph, social_graph.EXAMPLE_QUERY)["user"]["follows"]
    assert follows["totalCount"] > len(follows["nodes"]) == 3
