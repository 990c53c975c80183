"""Actions whose paths are written "a/b", and a look at the stored keys."""

from nomure.layout.tree import under


def steps(path):
    return path if isinstance(path, list) else path.split("/") if path else []


def do(name, path, **arguments):
    return {"do": name, "path": steps(path), **arguments}


def mk(path, **meta):
    return do("mk", path, meta=meta) if meta else do("mk", path)


def ls(path, **options):
    return do("ls", path, options=options)


def rm(path):
    return do("rm", steps(path)[:-1], slot=steps(path)[-1])


def link(path, source):
    return {"do": "link", "dest": steps(path)[:-1], "slot": steps(path)[-1], "source": steps(source)}


def mwrite(path, slot, value):
    return do("mwrite", path, slot=slot, value=value)


def stored(database):
    """All rows of the tree's family."""
    span = under(database.keys["tree"])
    return dict(database.read(lambda session: session.tx.scan_many([(*span, 10**6, False)])[0]))
