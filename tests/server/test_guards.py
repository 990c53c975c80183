import json

import pytest
from websockets.exceptions import InvalidStatus

from nomure.errors import BadInput
from nomure.server.exchange import Exchange
from nomure.server.guards import Guards
from nomure.server.settings import Settings
from tests.server import sockets

CREATE = 'mutation { createUser(input: {handle: "ada"}) { id } }'
COUNT = "{ users { totalCount } }"
MAKE = [{"do": "mk", "path": ["a"]}]


def assert_untouched(server):
    assert server.data(COUNT) == {"users": {"totalCount": 0}}
    assert server.http.post("/tree", json=[{"do": "ls", "path": []}]).json() == [[]]


def test_a_foreign_host_is_refused_on_every_route(local_social, serve):
    server = serve(local_social, allowed_hosts=["db.example.com", "*.inside.example"])
    for host in ["other.example", "localhost.other.example", "127.0.0.1.other.example", "192.0.2.1", "0.0.0.0"]:
        assert server.post(CREATE, headers={"host": host}).status_code == 403
        for route in ["/graphql", "/tree", "/health", "/metrics", "/"]:
            response = server.http.get(route, headers={"host": host})
            assert (response.status_code, "--allowed-host" in response.text) == (403, True)
    for host in ["localhost", "LOCALHOST:80", "[::1]:8000", "127.0.0.1:1", "db.example.com.", "a.inside.example:443"]:
        assert server.http.get("/health", headers={"host": host}).status_code == 200
    assert_untouched(server)


def test_beyond_loopback_any_address_is_a_good_host():
    scope = {"path": "/", "server": ("192.0.2.1", 8000), "headers": [(b"host", b"198.51.100.7:80")]}
    assert Guards(Settings(), needs_token=False).check(Exchange(scope, None)) is None


def test_any_host_will_do_only_where_everything_needs_a_token(local_social, serve):
    for anonymous, status in [("none", 200), ("read", 403)]:
        server = serve(local_social, jwt_secret="s" * 32, anonymous=anonymous)
        assert server.http.get("/health", headers={"host": "db.example.com"}).status_code == status


def test_no_form_link_or_foreign_page_can_write(local_social, serve):
    server = serve(local_social)
    for route, body in [("/graphql", {"query": CREATE}), ("/tree", MAKE)]:
        for kind in [
            "text/plain",
            "application/x-www-form-urlencoded",
            "multipart/form-data",
            "text/plain; application/json",
        ]:
            assert server.http.post(route, content=json.dumps(body), headers={"content-type": kind}).status_code == 415
        assert server.http.post(route, content=json.dumps(body)).status_code == 415
        for origin in ["https://other.example", "null", "http://127.0.0.1:1"]:
            assert server.http.post(route, json=body, headers={"origin": origin}).status_code == 403
    response = server.http.get("/graphql", params={"query": CREATE})
    assert (response.status_code, response.headers["allow"]) == (405, "POST")
    assert_untouched(server)
    assert server.data(CREATE, headers={"origin": server.base})


def test_a_websocket_from_a_foreign_origin_is_refused(local_social, serve):
    server = serve(local_social, cors_origins=["https://app.example"])
    with pytest.raises(InvalidStatus, match="403"), sockets.opened(server, origin="https://other.example"):
        pass
    for origin in [server.base, "https://app.example"]:
        with sockets.acknowledged(server, origin=origin):
            pass


def test_cors_is_by_allow_list(local_social, serve):
    asks = {"access-control-request-method": "POST", "access-control-request-headers": "authorization,idempotency-key"}
    server = serve(local_social, cors_origins=["https://App.example:443/"])
    for origin, allowed in [("https://app.example", "https://app.example"), ("https://other.example", None)]:
        preflight = server.http.options("/graphql", headers={"origin": origin, **asks})
        for response in (preflight, server.post(COUNT, headers={"origin": origin})):
            assert response.headers.get("access-control-allow-origin") == allowed
            assert response.is_success == bool(allowed)
    assert serve(local_social).http.options("/graphql", headers={"origin": "https://app.example", **asks}).is_error
    with pytest.raises(BadInput, match="--cors-origin"):
        serve(local_social, cors_origins=["app.example"])


def test_read_only_refuses_writes_on_every_route(social, serve):
    server = serve(social, read_only=True)
    assert server.post(CREATE).json()["errors"][0]["extensions"]["code"] == "FORBIDDEN"
    assert server.http.post("/tree", json=MAKE).status_code == 403
    with sockets.acknowledged(server) as socket:
        socket.subscribe(CREATE)
        assert "FORBIDDEN" in json.dumps(socket.receive())
    assert_untouched(server)


def test_introspection_and_graphiql_can_be_turned_off(local_social, serve):
    browser, schema = {"accept": "text/html,*/*"}, "{ __schema { types { name } } }"
    plain = serve(local_social, graphiql=False)
    closed = serve(local_social, introspection=False)
    assert plain.data(schema)
    assert not closed.post(schema).json().get("data")  # though the service has now planned it
    assert closed.data("{ __typename }") == {"__typename": "Query"}
    with sockets.acknowledged(closed) as socket:
        socket.subscribe(schema)
        assert socket.receive()["type"] == "error"
    for server in (plain, closed):
        assert server.http.get("/graphql", headers=browser).status_code == 400
        assert server.http.get("/graphiql/start.js").status_code == 404


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"jwt_secret": "short"}, "at least 32 bytes"),
        ({"jwt_secret": ""}, "at least 32 bytes"),
        ({"jwt_audience": "db"}, "need a key"),
        ({"jwt_secret": "s" * 32, "jwt_algorithms": ["none"]}, "--jwt-algorithm none"),
        ({"jwks": "keys.json"}, "--jwt-audience"),
        ({"jwks": "http://id.example/keys", "jwt_issuer": "i", "jwt_audience": "a"}, "https"),
        ({"allowed_hosts": "db.example.com"}, "a list"),
        ({"anonymous": "all"}, "none, read or write"),
        ({"threads": 0}, "--threads"),
    ],
)
def test_unsafe_or_senseless_settings_are_refused(fields, words):
    with pytest.raises(BadInput, match=words):
        Settings(**fields)
