"""The numbers that stand for names in keys."""

from dataclasses import dataclass, field

from nomure.errors import SchemaError

FIRST_TYPE, LAST_TYPE = 256, 65_535  # all pack into three bytes, so every uid has one width


@dataclass
class Numbering:
    """Hands out numbers while a schema is read, and is stored beside it. A number is never given out twice.

    Names look like `type Airport`, `property 256.code`, `edge 256.routes` and `index 256 unique 3:text`.
    """

    numbers: dict[str, int] = field(default_factory=dict)
    next_type: int = FIRST_TYPE
    next_other: int = 1
    renames: set[str] = field(default_factory=set)  # the @renamed directives that have been seen
    used: set[str] = field(default_factory=set)  # the names and renames that the schema being read has

    def __post_init__(self) -> None:
        self.inherited = frozenset(self.numbers)

    def forget_unused(self) -> None:
        """A name that comes back later then gets a new number, and so none of its old data."""
        self.numbers = {name: number for name, number in self.numbers.items() if name in self.used}
        self.renames &= self.used

    def of(self, name: str, formerly: str | None = None) -> int:
        if name not in self.numbers:
            if formerly in self.numbers:
                self.numbers[name] = self.numbers.pop(formerly)
            elif name.startswith("type "):
                if self.next_type > LAST_TYPE:
                    raise SchemaError("This graph has used up its 65,280 type numbers. Export it into a new one.")
                self.numbers[name], self.next_type = self.next_type, self.next_type + 1
            else:
                self.numbers[name], self.next_other = self.next_other, self.next_other + 1
        self.used.add(name)
        return self.numbers[name]
