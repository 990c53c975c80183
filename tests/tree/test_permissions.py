import pytest

from nomure.caller import Caller
from nomure.errors import BadInput, Forbidden, Unauthenticated
from tests.tree.shorthand import do, link, ls, mk, mwrite, rm

ANN, BOB, EVE = Caller("ann", frozenset({"staff"})), Caller("bob", frozenset({"staff"})), Caller("eve")

NEEDS = [
    ("r", ls("d")),
    ("r", ls("d", justCount=True)),
    ("rx", ls("d", inline=True)),
    ("r", do("mread", "d", slot="k")),
    ("r", do("mread", "d")),
    ("r", do("mls", "d")),
    ("r", do("mlsread", "d")),
    ("x", ls("d/child")),
    ("x", ls("d/absent")),
    ("x", mk("d/child")),
    ("x", link("alias", "d/child")),
    ("wx", mk("d/new")),
    ("wx", link("d/new", "")),
    ("wx", rm("d/absent")),
    ("wx", do("rename", "d", old="absent", new="x")),
    ("w", mwrite("d", "k", "v")),
    ("w", do("mrm", "d", slot="k")),
    ("rw", do("mrename", "d", old="k", new="n")),
]


def allowed(tree, caller, *actions):
    try:
        tree.run(list(actions), caller)
    except Forbidden:
        return False
    return True


def test_each_action_needs_what_it_would_in_a_directory(tree):
    for bits in range(8):
        tree.run([rm("d"), mk("d/child"), mk("d", _user="ann", _mode=f"77{bits}")])
        has = {letter for letter, bit in zip("rwx", (4, 2, 1), strict=True) if bits & bit}
        assert [allowed(tree, EVE, action) for _, action in NEEDS] == [has >= set(needs) for needs, _ in NEEDS], has


def test_the_first_class_that_the_caller_belongs_to_decides(tree):
    for mode, readers in ("400", [ANN]), ("040", [BOB]), ("004", [EVE]):
        tree.run([mk("d", _user="ann", _group="staff", _mode=mode)])
        assert [caller for caller in (ANN, BOB, EVE) if allowed(tree, caller, ls("d"))] == readers
    assert tree.run([mwrite("d", "_mode", "000"), do("mread", "d", slot="_mode")]) == [None, "---------"]
    with pytest.raises(Unauthenticated):
        tree.run([ls("d")], Caller())


def test_a_guard_holds_by_every_path_and_at_once(tree):
    tree.run([mk("d/secret"), mk("d", _user="ann", _mode="700")], ANN)
    assert allowed(tree, EVE, link("alias", "d"))
    assert not allowed(tree, EVE, ls("alias"))
    assert not allowed(tree, EVE, mk("own", _user="eve", _mode="500"), mk("own/child"))


def test_only_the_owner_changes_a_guard(tree):
    guard = {"_user": "ann", "_group": "staff", "_mode": "rwxrwxrwx"}
    tree.run([mk("d", **guard, name="bob", mode="700")], ANN)
    for action in [
        mwrite("d", "_mode", "700"),
        mwrite("d", "_user", "bob"),
        do("mrm", "d", slot="_group"),
        do("mrename", "d", old="_mode", new="x"),
        do("mrename", "d", old="name", new="_user"),
        do("mrename", "d", old="mode", new="_mode"),
        mk("d", k="v"),
    ]:
        assert not allowed(tree, BOB, action), action
    assert allowed(tree, BOB, mk("d", **guard, k="v"))
    for action in mwrite("d", "_user", "bob"), do("mrm", "d", slot="_user"), mwrite("d", "_group", "wheel"):
        assert not allowed(tree, ANN, action), action
    with pytest.raises(BadInput, match="not a mode"):
        tree.run([do("mrename", "d", old="k", new="_mode")], ANN)
    assert allowed(tree, ANN, mwrite("d", "_mode", "000"))
    assert not allowed(tree, ANN, mwrite("d", "k", "w"))
    assert allowed(tree, ANN, mwrite("d", "_mode", "700"), mwrite("d", "k", "w"))


def test_a_user_claims_only_an_unguarded_node_below_the_root(tree):
    tree.run([mk("free"), mk("shared", _mode="777")])
    for action in mwrite("", "_user", "eve"), mwrite("shared", "_user", "eve"), mwrite("free", "_user", "ann"):
        assert not allowed(tree, EVE, action), action
    with pytest.raises(Forbidden, match="Set _user to your name first"):
        tree.run([mwrite("free", "_mode", "700")], EVE)
    assert allowed(tree, EVE, mwrite("free", "_user", "eve"), mwrite("free", "_mode", "700"))
    assert not allowed(tree, ANN, ls("free"))


def test_inline_leaves_out_what_the_caller_may_not_read(tree):
    tree.run([mk(f"t/{row}/v", type="String", data=row) for row in ("open", "no_x", "no_r")])
    tree.run([mk("t/no_x", _mode="444"), mk("t/no_r", _mode="111")])
    tree.run([mk("t/open/pin", type="Number", data="1234", _user="ann", _mode="400")])
    assert tree.run([ls("t", inline=True)], EVE) == [[["no_r", {}], ["no_x", {}], ["open", {"v": "open"}]]]
    assert tree.run([ls("t", inline=True, start="open")], ANN) == [[["open", {"pin": 1234, "v": "open"}]]]
