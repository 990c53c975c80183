"""What a change of the schema would do, for a person to read."""

from dataclasses import dataclass, field
from functools import partial

from nomure.errors import LimitExceeded, SchemaError
from nomure.graph import nodes
from nomure.graph.database import Database
from nomure.graph.evolution import rules
from nomure.graph.evolution.walks import Walk
from nomure.graph.session import Session
from nomure.model.difference import differences, index_name
from nomure.model.schema import Model, NodeType, Rule
from nomure.model.sdl import read_schema
from nomure.model.transition import Transition, holders, noun

_COUNTED, _STRETCH = 20_000, 500  # a plan reads at most this many keys to size each loss


@dataclass(frozen=True)
class SchemaPlan:
    """Each list holds sentences. `str()` sets them out under headings."""

    changes: list[str] = field(default_factory=list)
    checks: list[str] = field(default_factory=list)  # what the existing data must satisfy
    builds: list[str] = field(default_factory=list)
    breaks: list[str] = field(default_factory=list)  # what clients of the old schema will notice
    losses: list[str] = field(default_factory=list)  # data that is known to be there, and would be dropped
    possible_losses: list[str] = field(default_factory=list)  # too much to search in a plan; applying it does

    def __str__(self) -> str:
        sections = {
            "Changes": self.changes,
            "To check against the data": self.checks,
            "To build": self.builds,
            "Breaks clients": self.breaks,
            "Data lost (needs --allow-data-loss)": self.losses,
            "Data lost if there is any (then needs --allow-data-loss)": self.possible_losses,
        }
        if not self.changes:
            return "No changes: the schema means the same as the stored one."
        texts = ["\n  ".join([f"{heading}:", *lines]) for heading, lines in sections.items() if lines]
        return "\n\n".join(texts + ["No data is lost."] * (not self.losses and not self.possible_losses))


def first_plan(sdl: str, file: str) -> SchemaPlan:
    return SchemaPlan(changes=[difference.text for difference in differences(Model(), read_schema(sdl, file))])


def make_plan(database: Database, version: int, transition: Transition) -> SchemaPlan:
    """`transition` starts from the schema of that `version`."""
    found, old, new = differences(transition.old, transition.new), holders(transition.old), holders(transition.new)
    plan = SchemaPlan(
        changes=[difference.text for difference in found],
        checks=[f"That {rule.text}." for rule in transition.rules],
        breaks=list(dict.fromkeys(difference.breaks for difference in found if difference.breaks)),
    )
    for name, holder in new.items():
        early = [index.id for index in transition.early_indexes.get(name, ())]
        for index in holder.indexes:
            if index.id in early or index in transition.late_indexes.get(name, ()):
                before = old[name]
                size = database.read(partial(nodes.count, node_type=before)) if isinstance(before, NodeType) else None
                over = "its edges" if size is None else f"{size:,} node{'s' * (size != 1)}"
                plan.builds.append(f"T{index_name(holder, index)[1:]}, over {over}.")
            if index.id in early and index.unique:
                plan.checks.append(f"That no two nodes share a value of {index.label}.")
    for name in transition.rewrites:
        plan.builds.append(f"The values of each {noun(old[name])} that an earlier change left in their old form.")
    for loss in transition.losses:
        count, complete = _size(database, version, loss)
        if count:
            plan.losses.append(f"{loss.lost}: {'' if complete else 'at least '}{count:,}. {loss.fix}".strip())
        elif not complete:
            plan.possible_losses.append(f"{loss.lost}. {loss.fix}".strip())
    return plan


def require_version(session: Session, version: int) -> None:
    if session.head.schema_version != version:
        raise SchemaError("Someone else has just changed the schema, so this plan is out of date. Plan it again.")


def _size(database: Database, version: int, loss: Rule) -> tuple[int, bool]:
    """How much would be lost, and whether that is all of it."""
    if isinstance(loss.holder, NodeType) and loss.prop is None:
        return database.read(partial(nodes.count, node_type=loss.holder)), True

    def stretch(session: Session, cursor: bytes) -> tuple[int, bytes | None]:
        require_version(session, version)
        walk = Walk(_STRETCH, cursor)
        return len(rules.next_offenders(session, loss, walk)), walk.cursor

    count, cursor = 0, b""
    for _ in range(_COUNTED // _STRETCH):
        try:
            found, following = database.read(partial(stretch, cursor=cursor))
        except LimitExceeded:  # the values are too long to count here
            break
        count += found
        if following is None:
            return count, True
        cursor = following
    return count, False
