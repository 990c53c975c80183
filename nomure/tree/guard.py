"""What the meta slots `_user`, `_group` and `_mode` let a caller do with a node."""

from collections.abc import Mapping
from typing import NamedTuple

from nomure.caller import Caller
from nomure.errors import Forbidden, NomureError, Unauthenticated

USER, GROUP, MODE = GUARD_SLOTS = ("_user", "_group", "_mode")


class Guard(NamedTuple):
    user: str | None = None
    group: str | None = None
    mode: str | None = None

    def permits(self, caller: Caller, *rights: int) -> bool:
        mode = self.mode
        return mode is None or all(caller.permits(right, self.user, self.group, mode) for right in rights)

    def is_owned_by(self, caller: Caller) -> bool:
        return self.user is not None and self.user == caller.user

    def changed(self, meta: Mapping[str, str | None]) -> "Guard":
        return Guard(*(meta.get(slot, value) for slot, value in zip(GUARD_SLOTS, self, strict=True)))


OPEN = Guard()


def require_change(caller: Caller, old: Guard, new: Guard, is_root: bool) -> None:
    """As in Unix: the owner sets the mode and picks among their own groups; only an administrator gives a node away.

    A node with no guard at all is anyone's to empty, so a user may also claim it. The root is not: that would lock
    everybody else out of the whole tree.
    """
    if caller.admin or new == old:
        return
    if new.user != old.user:
        if old != OPEN or is_root:
            raise refusal(caller, "Only an administrator can change the _user of the root or of a guarded node.")
        if not new.is_owned_by(caller):
            raise refusal(caller, "Only an administrator can set _user to another user's name.")
    if not new.is_owned_by(caller):
        hint = " Set _user to your name first." if old == OPEN and not is_root else ""
        raise refusal(caller, f"Only a node's _user can change its _group or _mode.{hint}")
    if new.group not in (None, old.group, *caller.groups):
        raise refusal(caller, f"You are not in the group {str(new.group)[:60]!r}.")


def refusal(caller: Caller, message: str) -> NomureError:
    return Unauthenticated(f"{message} Send a bearer token.") if caller.user is None else Forbidden(message)
