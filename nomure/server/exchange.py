"""One HTTP request and its answer, in plain ASGI."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from starlette.types import Receive, Scope, Send

from nomure.errors import BadInput, LimitExceeded, NomureError
from nomure.server import json_text

Headers = Sequence[tuple[bytes, bytes]]

JSON = b"application/json; charset=utf-8"
INTERNAL_MESSAGE = "Internal error. The server's log has the details."
STATUS_OF_CODE = {
    "UNAUTHENTICATED": 401,
    "FORBIDDEN": 403,
    "NOT_FOUND": 404,
    "INTERNAL": 500,
    "UNAVAILABLE": 503,
    "OUTCOME_UNKNOWN": 503,
}
_HEADERS_OF_STATUS: dict[int, Headers] = {
    401: [(b"www-authenticate", b"Bearer")],
    429: [(b"retry-after", b"1")],
    503: [(b"retry-after", b"1")],
}


class Refusal(NomureError):
    """An error with an HTTP status of its own."""

    def __init__(self, status: int, cause: NomureError, headers: Headers = ()) -> None:
        super().__init__(str(cause))
        self.code, self.status, self.headers = cause.code, status, headers


def too_busy(cause: LimitExceeded) -> Refusal:
    return Refusal(429, cause)


class Reply(NamedTuple):
    status: int
    body: bytes
    content_type: bytes = JSON
    headers: Headers = ()

    async def send(self, send: Send) -> None:
        status, body, content_type, extra = self
        headers = [(b"content-type", content_type), (b"content-length", b"%d" % len(body))]
        headers += extra or _HEADERS_OF_STATUS.get(status, ())
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body})


class Exchange:
    """What a route knows of its request. `held` is how much of the worker's room for bodies it has taken."""

    __slots__ = ("headers", "held", "method", "path", "receive", "scope")

    def __init__(self, scope: Scope, receive: Receive) -> None:
        self.scope, self.receive, self.held = scope, receive, 0
        self.headers: dict[bytes, bytes] = dict(scope["headers"])
        self.method: str = scope.get("method", "GET")
        path: str = scope["path"]
        prefix = scope.get("root_path")  # where the app is mounted
        self.path = path[len(prefix) :] if prefix and (path + "/").startswith(prefix + "/") else path

    def require_method(self, *methods: str) -> None:
        if self.method not in methods:
            allowed = ", ".join(methods)
            raise Refusal(405, BadInput(f"This route takes {allowed}."), [(b"allow", allowed.encode())])

    def require_json(self, also: bytes = b"application/json") -> None:
        """No HTML form can send these types, and a script of another site must ask first."""
        value = self.headers.get(b"content-type", b"")
        if value == b"application/json":
            return
        media_type, *parameters = (part.strip() for part in value.lower().replace(b'"', b"").split(b";"))
        if media_type not in (b"application/json", also):
            raise Refusal(415, BadInput("Send the body with `Content-Type: application/json`."))
        if any(p.startswith(b"charset=") and p not in (b"charset=utf-8", b"charset=utf8") for p in parameters):
            raise Refusal(415, BadInput("Send the body as UTF-8."))


def graphql_error(error: NomureError) -> dict[str, Any]:
    return {"message": str(error), "extensions": {"code": error.code}}


def error_reply(error: NomureError, body: object) -> Reply:
    if isinstance(error, Refusal):
        return Reply(error.status, json_text.dumps(body), JSON, error.headers)
    return Reply(STATUS_OF_CODE.get(error.code, 400), json_text.dumps(body))
