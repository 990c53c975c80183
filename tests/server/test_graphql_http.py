import json
import subprocess

import pytest
from starlette.applications import Starlette
from starlette.routing import Mount
from starlette.testclient import TestClient

import nomure

CREATE = 'mutation { createUser(input: {handle: "ada"}) { id } }'
COUNT = "{ users { totalCount } }"
JSON = {"content-type": "application/json"}
MODERN = "application/graphql-response+json"


def code(response):
    return response.json()["errors"][0]["extensions"]["code"]


def test_every_audit_of_graphql_http_passes(local_social, serve, node_script):
    audit = subprocess.run(node_script("audit.js", serve(local_social).url), capture_output=True, check=True)
    results = json.loads(audit.stdout)
    assert len(results) >= 60
    assert [result for result in results if result["status"] != "ok"] == []


def test_a_write_is_read_back_by_post_and_by_get(social, serve):
    server = serve(social)
    server.data('mutation { createUser(input: {handle: "zoë 🦉"}) { id } }')
    query, variables = "query($h: String) { user(handle: $h) { handle } }", {"h": "zoë 🦉"}
    for _ in range(3):  # planned the first time, and then answered on the event loop
        assert server.data(query, variables) == {"user": {"handle": "zoë 🦉"}}
    response = server.http.get("/graphql", params={"query": query, "variables": json.dumps(variables)})
    assert response.json() == {"data": {"user": {"handle": "zoë 🦉"}}}
    assert response.headers["cache-control"] == "no-store"


def test_json_numbers_keep_every_digit(tmp_path, serve):
    numbers = [2**63, 2**64, 2**64 + 1, -(2**63) - 1, 10**30 + 1, 9007199254740993]
    with nomure.open(str(tmp_path / "db"), "type Item { big: BigInt, data: JSON }") as graph:
        server = serve(graph)
        create = "mutation($input: ItemCreate!) { createItem(input: $input) { big data } }"
        assert server.data(create, {"input": {"big": 2**63 - 1}})["createItem"]["big"] == str(2**63 - 1)
        assert code(server.post(create, {"input": {"big": 2**64 + 1}})) == "BAD_INPUT"
        for number in numbers:
            response = server.post(create, {"input": {"data": [number]}})
            if "errors" in response.json():  # refusing is honest too; rounding is not
                assert code(response) == "BAD_INPUT" and not -(2**63) <= number < 2**63
            else:
                assert repr(response.json()["data"]["createItem"]["data"]) == repr([number])


def test_malformed_requests_get_their_status_and_a_cause(local_social, serve):
    server = serve(local_social)
    good = json.dumps({"query": COUNT}).encode()
    for body, headers, status, words in [
        (b"", JSON, 400, "not valid JSON"),
        (b"\xff\xfe{}", JSON, 400, "not valid JSON"),
        (b'{"query": "\\ud800"}', JSON, 400, "not valid JSON"),
        (b'{"query": "", "variables": {"a": NaN}}', JSON, 400, "not valid JSON"),
        (b'{"query": "", "variables": {"a": 1e999}}', JSON, 400, "not valid JSON"),
        (b"[" + good + b"]", JSON, 400, "one JSON object"),
        (b"[" * 5_000 + b"]" * 5_000, JSON, 400, "--max-nesting"),
        (b"[" * 1_000 + b"1" * 30 + b"]" * 1_000, JSON, 400, "--max-nesting"),
        (good, {"content-type": "application/json; charset=utf-16"}, 415, "UTF-8"),
        (good, {**JSON, "accept": "text/csv"}, 406, "application/json"),
    ]:
        response = server.http.post("/graphql", content=body, headers=headers)
        assert (response.status_code, words in response.text) == (status, True), (body[:50], response.text)
    assert server.http.get("/graphql?query=%ff").status_code == 400
    assert server.http.put("/graphql").headers["allow"] == "POST, GET, HEAD"
    assert code(server.http.get("/nothing")) == "NOT_FOUND"


def test_the_answer_has_the_type_that_the_client_prefers(local_social, serve):
    server = serve(local_social)
    for accept, chosen, status in [
        (f"{MODERN}, application/json", MODERN, 400),
        (f"application/json;q=0.9, {MODERN}", MODERN, 400),
        (f"{MODERN};q=0, */*", "application/json", 200),
        ("multipart/mixed;deferSpec=20220824, application/json", "application/json", 200),
    ]:
        response = server.post("{ nothing }", headers={"accept": accept})
        assert (response.headers["content-type"], response.status_code) == (f"{chosen}; charset=utf-8", status)


def test_a_repeated_idempotency_key_takes_effect_once(social, serve):
    first, second = serve(social), serve(social)
    key = {"Idempotency-Key": "order-1"}
    assert first.data(CREATE, headers=key) == second.data(CREATE, headers=key)
    assert code(first.post(CREATE.replace("ada", "bob"), headers=key)) == "BAD_INPUT"
    assert code(first.post(CREATE.replace("ada", "bob"), headers={"Idempotency-Key": ""})) == "BAD_INPUT"
    assert first.data(COUNT) == {"users": {"totalCount": 1}}


def test_a_fault_goes_to_the_log_and_not_to_the_client(local_social, serve, monkeypatch, caplog):
    server = serve(local_social)
    monkeypatch.setattr(type(local_social.service), "execute", lambda *_: open("/no/such/secret/path").close())
    response = server.post(CREATE)
    assert (response.status_code, code(response)) == (500, "INTERNAL")
    assert "secret" not in response.text
    assert "/no/such/secret/path" in caplog.text


@pytest.mark.parametrize("prefix", ["/db", "/graphql", "/a/b"])
def test_the_app_mounts_under_a_prefix(local_social, prefix):
    client = TestClient(Starlette(routes=[Mount(prefix, nomure.asgi(local_social))]))
    assert client.post(f"{prefix}/graphql", json={"query": COUNT}).json() == {"data": {"users": {"totalCount": 0}}}
    assert client.get(f"{prefix}/health").json() == {"status": "ok"}
    assert client.post(f"{prefix}/tree", json=[{"do": "mk", "path": ["a"]}, {"do": "ls", "path": []}]).json()[1] == [
        "a"
    ]
    assert client.get(f"{prefix}/", headers={"accept": "text/html"}).url.path == f"{prefix}/graphql"
    assert client.get(f"{prefix}/graphiql/start.js").status_code == 200
    with client.websocket_connect(f"{prefix}/graphql", ["graphql-transport-ws"]) as socket:
        socket.send_json({"type": "connection_init"})
        assert socket.receive_json() == {"type": "connection_ack"}


def test_the_app_answers_lifespan_events_when_it_stands_alone(local_social):
    with TestClient(nomure.asgi(local_social, read_only=True)) as client:
        assert code(client.post("/graphql", json={"query": CREATE})) == "FORBIDDEN"
