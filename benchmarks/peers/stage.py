"""What the comparisons on one graph share: the scale, the folders, and the stores, each set up when first needed."""

import tempfile
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import nomure
from benchmarks.peers import ours, postgraphile, postgresql
from benchmarks.peers.timing import race


class Scale(NamedTuple):
    users: int
    checked: int  # start nodes from which the answers are compared
    warm_up: float  # seconds, for each contender
    seconds: float  # of a race
    turns: int  # of an import or a load
    load_seconds: int


FULL = Scale(users=5_000, checked=30, warm_up=0.4, seconds=2.5, turns=3, load_seconds=2)
QUICK = Scale(users=200, checked=3, warm_up=0.05, seconds=0.2, turns=1, load_seconds=1)


class Stage(ExitStack):
    def __init__(self, data, scale, work):
        super().__init__()
        self.data, self.scale, self.work = data, scale, work
        self.checked = data.starts[: scale.checked]

    def scratch(self):
        """A new folder, on the same disk for every contender."""
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="scratch-", dir=self.work)))
        folder.chmod(0o755)
        return folder

    def race(self, *contenders, warm_up_times=1):
        return race(contenders, self.data.starts, self.scale.seconds, self.scale.warm_up * warm_up_times)

    @cached_property
    def location(self):
        return ours.loaded(self.data, self.work)

    @cached_property
    def graph(self):
        return self.enter_context(nomure.open(self.location))

    @cached_property
    def postgresql_url(self):
        postgraphile.need()
        folder = self.scratch()
        url = self.enter_context(postgresql.running(folder))
        postgresql.load(url, self.data, folder)
        return url
