"""The URLs of the tree's pages. Links are relative, so they hold under any prefix, even one that a proxy strips.

A path is written as /tree/a/b where it can be. Browsers and proxies rewrite segments that are empty, are dots or hold
a slash, escaped or not, so a path with such a name goes into the query: /tree?path=["a",".."].
"""

from collections.abc import Sequence
from urllib.parse import parse_qsl, quote, unquote, urlencode

import orjson
from starlette.types import Scope

from nomure.errors import BadInput


class TreeUrl:
    def __init__(self, scope: Scope) -> None:
        path, prefix = scope["path"], scope.get("root_path", "")
        below = path.removeprefix(prefix + "/tree" if path.startswith(prefix + "/tree") else "/tree")
        # Only the raw path tells a slash from an escaped one. Its last segments are those below /tree.
        raw = (scope.get("raw_path") or quote(path).encode()).partition(b"?")[0].split(b"/")
        self._segments: list[bytes] = []
        slashes = below.count("/")
        while slashes > 0 and raw:
            self._segments.append(raw.pop())
            slashes -= 1 + unquote(self._segments[-1]).count("/")
        self._segments.reverse()
        self._query: bytes = scope["query_string"]
        self.is_root = not any(self._segments)

    def read(self) -> tuple[list[str], str | None]:
        """The path that is asked for, and the slot at which its page starts."""
        try:
            query = dict(parse_qsl(self._query.decode(), keep_blank_values=True, errors="strict"))
            path = [unquote(segment, errors="strict") for segment in self._segments if segment]
            rest = orjson.loads(query.get("path", "[]"))
        except UnicodeDecodeError:
            raise BadInput("The URL is not UTF-8.") from None
        except orjson.JSONDecodeError:
            rest = None
        if not isinstance(rest, list) or not all(isinstance(name, str) for name in rest):
            raise BadInput('`path` must be a JSON list of slot names, such as ["a", "b"].')
        return path + rest, query.get("start")

    def link(self, path: Sequence[str], start: str | None = None) -> str:
        href = "../" * len(self._segments) + "tree"
        query = {} if start is None else {"start": start}
        if all(map(_is_plain, path)):
            href += "".join("/" + quote(name, safe="") for name in path)
        else:
            query["path"] = orjson.dumps(path).decode()
        return f"{href}?{urlencode(query)}" if query else href


def _is_plain(name: str) -> bool:
    return name not in ("", ".", "..") and "/" not in name and name.isprintable()
