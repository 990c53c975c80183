"""The peer "Strawberry with DataLoader": ordinary types and resolvers over Nomure's store.

Its loaders call the batched reads that Nomure's executor calls, in one snapshot, so only the executors differ.
"""

import asyncio

import strawberry
from strawberry.dataloader import DataLoader
from strawberry.extensions import ParserCache, ValidationCache

from benchmarks.peers.data import PAGE
from nomure.graph import columns
from nomure.query import lookups
from nomure.query.edge_lists import EdgeList
from nomure.query.pages import Window


@strawberry.type
class Node:
    uid: strawberry.Private[bytes]
    key: str
    text: str | None

    @strawberry.field
    async def neighbours(self, info: strawberry.Info, first: int) -> "Connection":
        uids = await info.context.pages.load((self.uid, first))
        return Connection(nodes=await info.context.nodes.load_many(uids))


@strawberry.type
class Connection:
    nodes: list[Node]


@strawberry.type
class Query:
    @strawberry.field
    async def node(self, info: strawberry.Info, key: str) -> Node | None:
        uid = info.context.find(key)
        return await info.context.nodes.load(uid) if uid else None


SCHEMA = strawberry.Schema(Query, extensions=[ParserCache, ValidationCache])


class Loaders:
    """One request's."""

    def __init__(self, session, data):
        self._session, self._data = session, data
        self._type = session.model.node_type(data.type)
        self.nodes, self.pages = DataLoader(self._load_nodes), DataLoader(self._load_pages)

    def find(self, key):
        return lookups.find(self._session, self._type, [{self._data.key: key}])[0]

    async def _load_nodes(self, uids):
        wanted = [self._type.properties[name] for name in (self._data.key, self._data.text)]
        rows = zip(uids, *columns.read(self._session, wanted, uids), strict=True)
        return [Node(uid=uid, key=key, text=text) for uid, key, text in rows]

    async def _load_pages(self, asked):
        [first] = {first for _, first in asked}
        listing = EdgeList(self._session, self._type.edge(self._data.edge), None, None, Window(first), None)
        return [page.uids for page in listing.pages(self._session, [uid for uid, _ in asked])]


def asking(graph, data, hops, loop: asyncio.AbstractEventLoop):
    selection = "key text"
    for _ in range(hops):
        selection = f"key text neighbours(first: {PAGE}) {{ nodes {{ {selection} }} }}"
    document = f"query($key: String!) {{ node(key: $key) {{ {selection} }} }}"

    def ask(key):
        def run(session):
            return loop.run_until_complete(SCHEMA.execute(document, {"key": key}, Loaders(session, data)))

        result = graph.database.read(run)
        return {"errors": result.errors} if result.errors else {"data": result.data}

    return ask
