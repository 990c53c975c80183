"""Plans that serve the adjacency lists of many nodes together, so that round trips do not grow with their number."""

from collections.abc import Iterator, Sequence

from nomure.graph.shelves import State, View
from nomure.layout import adjacency
from nomure.layout.nodes import UID
from nomure.layout.tuples import END
from nomure.model.schema import EdgeField
from nomure.query import filters
from nomure.query.checks import linked
from nomure.query.filters import Filter
from nomure.query.one_list import PROBE_COST
from nomure.query.order import Order
from nomure.query.pages import Window
from nomure.query.planner import Planner, describe
from nomure.query.sources import CHUNK

_LONGEST_LAP = 512  # keys of one list; a filter that refuses more than that is better served by a plan of its own
_ROWS_AT_ONCE = 10 * CHUNK


class ManyLists:
    def __init__(self, planner: Planner, edge: EdgeField, state: State, where: Filter) -> None:
        self.planner, self.session = planner, planner.session
        self.edge, self.state, self.where = edge, state, where

    def from_far_end(self, views: Sequence[View], most: int) -> Iterator[list[bytes]] | None:
        """Every link that passes, if at most `most` nodes pass the filter and probing for them beats reading."""
        of_node, of_edge = filters.split_links(self.where)
        most = min(most, sum(view.size for view in views) // (len(views) * PROBE_COST))
        far = self.planner.far_nodes(self.edge.target, of_node, most) if most else None
        if far is None:
            return None
        self.session.note(describe(self.edge.path, f"one probe for each of those {len(far):,} in each list", of_edge))
        return self._probes(views, far, of_edge)

    def _probes(self, views: Sequence[View], far: frozenset[bytes], of_edge: Filter) -> Iterator[list[bytes]]:
        step = max(1, _ROWS_AT_ONCE // max(1, len(far)))
        for start in range(0, len(views), step):
            links = [view.near + uid for view in views[start : start + step] for uid in far]
            self.session.visit(len(links))
            yield self.planner.keep(of_edge, linked(self.session, self.edge, links, self.state))

    def ends(self, views: Sequence[View], order: Order, window: Window) -> dict[bytes, list[bytes]]:
        """For an order by position, without cursors: by node, passing keys of its shelf among which its page lies.

        The lists are read side by side, a little further in each lap. One that this does not settle is left out.
        """
        session, need, reverse = self.session, window.size + 1, order.sorts[0].descending != window.backward
        limit, done, found = 2 * need, {}, dict[bytes, list[bytes]]()
        reading = []
        for view in views:
            if len(view.shelves) == 1 and not view.extra and view.size > limit:
                [(relation, state)] = view.shelves
                prefix = adjacency.prefix(session.keys, view.near, relation.id, self.edge.outgoing, state)
                reading.append((view, len(prefix), prefix, prefix + END))
        if reading:
            session.note(describe(self.edge.path, "the lists side by side", self.where, ", until each page is full"))
        while reading:
            scanned = session.scan_keys([(begin, end, limit, reverse) for _, _, begin, end in reading])
            links = [
                view.near + key[-UID:]
                for (view, *_), keys in zip(reading, scanned, strict=True)
                for key in keys
                if key[-UID:] not in view.skip
            ]
            passing, more = set(self.planner.keep(self.where, links)), []
            for (view, offset, begin, end), keys in zip(reading, scanned, strict=True):
                own = found.setdefault(view.near, [])
                own += [key[offset:] for key in keys if view.near + key[-UID:] in passing]
                # Unread edges may share the last position that was read, and come before those of it that were.
                if len(keys) < limit or (len(own) >= need and own[need - 1][:-UID] != keys[-1][offset:-UID]):
                    done[view.near] = own
                else:
                    more.append((view, offset, *((begin, keys[-1]) if reverse else (keys[-1] + b"\x00", end))))
            limit *= 4
            reading = more if limit <= max(_LONGEST_LAP, 8 * need) else []
        return done
