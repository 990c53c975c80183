"""The graphs, as Gremlin CSV files for Nomure and as plain tables for the peers. Both come from the same files."""

import csv
import random
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from pathlib import Path

SCHEMAS = Path(__file__).parents[2] / "schema"
PAGE = 20

_GIVEN = ("Ada", "Bo", "Chidi", "Dana", "Emil", "Farah", "Gus", "Hana", "Ivo", "Jun", "Kai", "Lena", "Mateo", "Noor")
_FAMILY = ("Alder", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Maple", "Oak", "Pine", "Rowan", "Willow")


@dataclass
class Table:
    """The nodes of one label, or the edges of one label between two of those. An edge's first columns are its ends."""

    name: str
    columns: dict[str, str]  # by name, the type as Gremlin CSV spells it
    key: str = ""
    ends: tuple[str, ...] = ()
    rows: list[list[str]] = field(default_factory=list)

    def write(self, folder):
        path = folder / f"{self.name}.csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows([self.columns, *self.rows])
        return path


@dataclass
class Data:
    """A graph, and the names that the queries use: they follow `edge` between nodes of `type`."""

    name: str
    folder: Path
    schema: Path
    type: str
    edge: str
    edge_label: str  # in the files
    key: str  # unique in every label
    text: str  # read with the key
    number: str  # indexed, written by the mixed load, and never read

    @property
    def files(self):
        return [self.folder / "nodes.csv", self.folder / "edges.csv"]

    @cached_property
    def tables(self):
        tables, homes = {}, {}
        header, rows = _read(self.files[0])
        key = header.index(f"{self.key}:string")
        for label in dict.fromkeys(row[1] for row in rows):
            own = [row for row in rows if row[1] == label]
            used = [i for i in range(2, len(header)) if any(row[i] for row in own)]
            columns = {"external_id": "string"} | dict(header[i].split(":") for i in used)
            cells = [[row[0], *(row[i] for i in used)] for row in own]
            tables[label.lower()] = Table(label.lower(), columns, self.key, rows=cells)
            homes.update((row[0], (label.lower(), row[key])) for row in own)
        header, rows = _read(self.files[1])
        columns = {"source": "string", "target": "string"} | dict(name.split(":") for name in header[4:])
        for _, source, target, label, *values in rows:
            (source_table, source_key), (target_table, target_key) = homes[source], homes[target]
            name = f"{source_table}_{label}_{target_table}"
            if name not in tables:
                tables[name] = Table(name, columns, ends=(source_table, target_table))
            tables[name].rows.append([source_key, target_key, *values])
        return tables

    @property
    def nodes(self):
        return self.tables[self.type.lower()]

    @property
    def edges(self):
        return self.tables[f"{self.nodes.name}_{self.edge_label}_{self.nodes.name}"]

    @cached_property
    def starts(self):
        """The keys of all nodes that have a full page of neighbours, shuffled."""
        with self.files[1].open(newline="", encoding="utf-8") as file:
            degrees = Counter(row[1] for row in csv.reader(file) if row[3] == self.edge_label)
        header, rows = _read(self.files[0])
        key = header.index(f"{self.key}:string")
        keys = [row[key] for row in rows if degrees[row[0]] >= PAGE]
        random.Random(1).shuffle(keys)
        return keys


def _read(path):
    with path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return header, rows


def air_routes(folder):
    schema = SCHEMAS / "air-routes.graphql"
    return Data("air-routes", folder, schema, "Airport", "routes", "route", "code", "city", "elev")


def social(work, users):
    folder = work / f"social-{users}"
    if not folder.exists():
        partial = folder.with_suffix(".partial")
        partial.mkdir(exist_ok=True)
        _generate(partial, users)
        partial.rename(folder)
    return Data("social", folder, SCHEMAS / "social.graphql", "User", "follows", "follows", "handle", "name", "age")


def _generate(folder, users):
    """Both degrees follow a power law. Everyone follows at least a page of others, so 20 x 20 is always 400."""
    draw = random.Random(users)
    by_fame = draw.sample(range(users), users)
    fame = list(accumulate(rank**-0.75 for rank in range(1, users + 1)))
    with (folder / "nodes.csv").open("w") as file:
        file.write("~id,~label,handle:string,name:string,city:string,age:int\n")
        for user in range(users):
            name = f"{draw.choice(_GIVEN)} {draw.choice(_FAMILY)}"
            file.write(f"{user},User,user{user},{name},City {draw.randrange(200)},{draw.randint(18, 80)}\n")
    with (folder / "edges.csv").open("w") as file:
        file.write("~id,~from,~to,~label,closeness:double\n")
        for user in range(users):
            degree, followed = min(int(PAGE * draw.paretovariate(4)), users // 4), {}
            while len(followed) < degree:
                followed.update(dict.fromkeys(draw.choices(by_fame, cum_weights=fame, k=degree - len(followed))))
                followed.pop(user, None)
            file.writelines(f"{user}-{other},{user},{other},follows,{draw.random():.2f}\n" for other in followed)
