"""The tree's contract on plain objects. Python's own collector takes what no path reaches."""

from copy import deepcopy


class Absent(Exception):
    pass


class Node:
    def __init__(self):
        self.slots, self.meta = {}, {}


class ModelTree:
    def __init__(self):
        self.root = Node()

    def run(self, actions):
        """The results, or the index of the action that fails."""
        before, results = deepcopy(self.root), []
        try:
            for action in actions:
                results.append(self._do(**action))
        except Absent:
            self.root = before
            return len(results)
        return results

    def paths(self):
        """A shortest path to each node."""
        found, queue = {self.root: []}, [self.root]
        for node in queue:
            for name, child in node.slots.items():
                if child not in found:
                    found[child] = [*found[node], name]
                    queue.append(child)
        return found

    def _find(self, path, required):
        node = self.root
        for name in path:
            node = node and node.slots.get(name)
        if required and not node:
            raise Absent
        return node

    def _do(self, do, path=(), slot=None, **given):
        if do == "mk":
            node = self.root
            for name in path:
                node = node.slots.setdefault(name, Node())
            node.meta = dict(given.get("meta", node.meta))
            return None
        if do == "link":
            self._find(given["dest"], True).slots[slot] = self._find(given["source"], True)
            return None
        node = self._find(path, required=do in ("mwrite", "mls", "mlsread"))
        if node is None:
            return None
        names = node.meta if do.startswith("m") else node.slots
        if do in ("rm", "mrm"):
            names.pop(slot, None)
        elif do in ("rename", "mrename"):
            if given["old"] in names:
                names[given["new"]] = names.pop(given["old"])
        elif do == "mwrite":
            names[slot] = given["value"]
        elif do == "mls":
            return sorted(names)
        elif do == "ls":
            return _list(node, **given["options"])
        elif do != "sync":
            return dict(names) if slot is None else names.get(slot)
        return None


def _list(node, start=None, reverse=False, max=None, justCount=False, inline=False):
    names = sorted(node.slots, reverse=reverse)
    names = [name for name in names if start is None or (name <= start if reverse else name >= start)][:max]
    if justCount:
        return len(names)
    return [[name, _primitives(node.slots[name])] for name in names] if inline else names


def _primitives(node):
    found = {}
    for name, child in node.slots.items():
        kind, data = child.meta.get("type"), child.meta.get("data")
        if kind in ("String", "Number"):
            found[name] = int(data) if kind == "Number" and data and data.isdigit() else data
    return found
