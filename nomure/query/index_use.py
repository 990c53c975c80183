"""What an index can do for a conjunction: equality on its leading columns, then a range on the next."""

from collections.abc import Sequence
from dataclasses import dataclass

from nomure.layout import indexes
from nomure.layout.tuples import END, NULL
from nomure.model.schema import Index, Property
from nomure.query.filters import Compare, Filter, Word

_MOST_PREFIXES = 10_000
_FIRST_VALUE = b"\x01"  # nulls sort before it


@dataclass
class IndexUse:
    """The keys `prefix + low <= key < prefix + high`, for each prefix. They alone decide the `settled` conditions."""

    index: Index
    prefixes: list[bytes]
    equal: int = 0  # leading columns that the prefixes fix
    low: bytes = b""
    high: bytes = END
    nulls: bool = False  # whether a prefix holds one
    used: tuple[Filter, ...] = ()
    settled: tuple[Filter, ...] = ()

    @property
    def is_point(self) -> bool:
        return self.equal == len(self.index.properties)

    @property
    def is_complete(self) -> bool:
        """Whether every node that passes the used conditions has its one entry in the ranges."""
        return not self.index.sparse or (bool(self.used) and not self.nulls)

    @property
    def ranges(self) -> list[tuple[bytes, bytes]]:
        return [(prefix + self.low, prefix + self.high) for prefix in self.prefixes]

    @property
    def label(self) -> str:
        kind = "word index" if self.index.words else "unique index" if self.index.unique else "index"
        bounds = ", ".join(f"{c.prop.name} {c.operator}" for c in self.used if isinstance(c, Compare))
        return f"the {kind} {self.index.label}" + (f" for {bounds}" if bounds else "")


def term_uses(index: Index, start: bytes, conditions: Sequence[Filter]) -> list[IndexUse]:
    prop, uses = index.properties[0], []
    for part in conditions:
        if index.words and isinstance(part, Word) and part.prop is prop:
            element = indexes.word_element(part.word)
        elif not index.words and isinstance(part, Compare) and part.prop is prop and part.operator == "has":
            element = indexes.element(prop, part.operand)
        else:
            continue
        uses.append(IndexUse(index, [start + element], equal=1, used=(part,), settled=(part,)))
    return uses


def use_of(index: Index, start: bytes, conditions: Sequence[Filter], lists: bool = True) -> IndexUse:
    """Without `lists`, an `in` of several values is not used, so that there is one prefix."""
    use = IndexUse(index, [start])
    for prop in index.properties:
        compares = [part for part in conditions if isinstance(part, Compare) and part.prop is prop]
        choices = [(elements, part) for part in compares if (elements := _points(prop, part)) is not None]
        elements, part = min(choices, key=lambda choice: len(choice[0]), default=([], None))
        if part is None or len(elements) * len(use.prefixes) > (_MOST_PREFIXES if lists else 1):
            _narrow(use, prop, compares)
            break
        use.prefixes = [prefix + element for prefix in use.prefixes for element in elements]
        use.equal += 1
        use.nulls |= NULL in elements
        use.used += (part,)
        use.settled += (part,)
    return use


def _points(prop: Property, part: Compare) -> list[bytes] | None:
    if part.operator == "isNull":
        return [NULL] if part.operand else None
    if part.operator in ("eq", "in"):
        values = part.operand if part.operator == "in" else [part.operand]
        return sorted({indexes.element(prop, value) for value in values})
    return None


def _narrow(use: IndexUse, prop: Property, compares: Sequence[Compare]) -> None:
    for part in compares:
        low, high, exact = _FIRST_VALUE, END, True
        if part.operator in ("lt", "lte", "gt", "gte", "startsWith"):
            element = indexes.element(prop, part.operand)
            first, past = indexes.neighbourhood(element)
            exact = not indexes.is_shortened(element)
            if part.operator == "startsWith":
                low, high = (element[:-1], element[:-1] + END) if exact else (first, past)
            elif part.operator in ("gt", "gte"):
                low = past if exact and part.operator == "gt" else first
            else:
                high = first if exact and part.operator == "lt" else past
        elif part.operator != "isNull" or part.operand:
            continue
        use.low, use.high = max(use.low, low), min(use.high, high)
        use.used += (part,)
        use.settled += (part,) * exact
