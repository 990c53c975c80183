"""An add-on for schema/social.graphql: it suggests whom to follow, makes friends, and keeps a rule.

nomure serve --schema schema/social.graphql --addon examples/suggestions.py
"""

from collections import Counter
from typing import Annotated

import strawberry

import nomure

addon = nomure.Addon()
User = Annotated[nomure.Node, "User"]
LOOKED_AT = 100  # of each user's follows, the newest so many


@strawberry.type
class Suggestion:
    user: User
    shared: int = strawberry.field(description="How many of those you follow follow this user.")


def followed(tx: nomure.Snapshot, ids: set[str]) -> dict[str, set[str]]:
    """One batch of reads, however many users."""
    pages = tx.edges_of(ids, ["follows"], last=LOOKED_AT)
    return {id: {edge.node.id for edge in pages[id]["follows"]} for id in ids}


@addon.field("User", batch=True)
def suggestions(tx: nomure.Snapshot, users: list[User], first: int = 5) -> list[list[Suggestion]]:
    """Those who are followed most by the users whom this one follows."""
    if first < 0:
        raise nomure.BadInput("first cannot be negative.")
    near = followed(tx, {user.id for user in users})
    far = followed(tx, set().union(*near.values()))
    ranked = []
    for user in users:
        counts = Counter(other for friend in near[user.id] for other in far[friend] - near[user.id] - {user.id})
        ranked.append(sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:first])
    nodes = {node.id: node for node in tx.nodes({id for best in ranked for id, _ in best}) if node}
    return [[Suggestion(user=nodes[id], shared=count) for id, count in best] for best in ranked]


@addon.mutation
def befriend(tx: nomure.Transaction, one: strawberry.ID, other: strawberry.ID) -> list[User]:
    """Makes two users follow each other."""
    tx.connect(one, "follows", other)
    tx.connect(other, "follows", one)
    return [node for node in tx.nodes([one, other]) if node]


@addon.hook("User")
def refuse_following_oneself(tx: nomure.Transaction, changes: list[nomure.Change]) -> None:
    for change in changes:
        if (change.kind, change.field, change.to) == ("CONNECTED", "follows", change.id):
            raise nomure.BadInput("Users cannot follow themselves.")
