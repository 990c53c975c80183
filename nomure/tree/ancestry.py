"""Whether a path reaches a node, found by following backlinks towards the root.

All reads are snapshot reads, so they conflict with no writer.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence

from nomure.layout.tree import ROOT, TreeKeys
from nomure.store.protocol import Transaction

PAGE = 8  # backlinks of one node in one round: any one parent is likely to lead to the root
_ROUNDS = 64

Cursor = tuple[bytes, bytes]  # a node, and the last of its parents that was read (empty for none)


def read_parents(
    tx: Transaction, keys: TreeKeys, cursors: Sequence[Cursor], limit: int
) -> tuple[list[list[bytes]], list[Cursor]]:
    """The next parents of each node, and the cursors of the nodes that may have more."""
    pages = tx.scan_keys([(*keys.backlinks(*cursor), limit, False) for cursor in cursors], snapshot=True)
    parents = [list(map(keys.parent_of, page)) for page in pages]
    return parents, [(node, page[-1]) for (node, _), page in zip(cursors, parents, strict=True) if len(page) == limit]


class Ancestry:
    """What about `budget` reads of one snapshot tell of some nodes and their ancestors.

    Of the nodes `seen`, a path reaches the `live`, and none reaches the `dead`. About the rest it is too early to say.
    """

    def __init__(self, tx: Transaction, keys: TreeKeys, nodes: Sequence[bytes], budget: int) -> None:
        self._children: dict[bytes, list[bytes]] = defaultdict(list)
        self.seen, self.live = {ROOT, *nodes}, {ROOT}
        waiting = deque((node, b"") for node in nodes)
        for _ in range(_ROUNDS):
            if budget <= 0 or not waiting or self.live.issuperset(nodes):
                break
            taken = [waiting.popleft() for _ in range(min(len(waiting), max(budget // PAGE, 1)))]
            cursors = [cursor for cursor in taken if cursor[0] not in self.live]
            pages, unfinished = read_parents(tx, keys, cursors, PAGE)
            for (node, _), parents in zip(cursors, pages, strict=True):
                budget -= max(len(parents), 1)
                for parent in parents:
                    self._children[parent].append(node)
                    if parent in self.live:
                        self.spread([node], self.live)
                    elif parent not in self.seen:
                        self.seen.add(parent)
                        waiting.append((parent, b""))
            waiting += unfinished
        self.dead = self.seen - self.spread((node for node, _ in waiting), set(self.live))

    def spread(self, nodes: Iterable[bytes], into: set[bytes]) -> set[bytes]:
        """Add the nodes, and those of their descendants that were seen, to a set that holds its own descendants."""
        stack = list(nodes)
        while stack:
            node = stack.pop()
            if node not in into:
                into.add(node)
                stack += self._children.get(node, ())
        return into
