"""The handle's methods for whole graphs. Each has its own tests in its package; these hold the wiring."""

import pytest

import nomure
from nomure.layout import counts


@pytest.fixture
def filled(social):
    social.write(lambda tx: tx.create("User", {"handle": "ada", "follows": [{"create": {"handle": "bob"}}]}))
    social.tree([{"do": "mk", "path": ["home"]}])
    return social


def followed(graph):
    return graph.read(lambda tx: [e.node["handle"] for e in tx.edges(tx.get("User", {"handle": "ada"}), "follows")])


def test_an_export_is_imported_again(filled, open_graph, tmp_path):
    exported = filled.export(tmp_path / "out", "jsonl")
    other = open_graph(filled.schema, "other")
    imported = other.import_files(tmp_path / "out")
    assert isinstance(exported, nomure.ExportReport) and isinstance(imported, nomure.ImportReport)
    assert imported.nodes["User"] == exported.nodes["User"] == 2
    assert followed(other) == ["bob"]


def test_a_backup_and_a_copy_hold_the_graph(filled, open_graph, tmp_path):
    restored, copied = open_graph(name="restored"), open_graph(name="copied")
    assert isinstance(filled.backup(tmp_path / "backup"), nomure.BackupReport)
    restored.restore(tmp_path / "backup")
    filled.copy_to(copied)
    assert followed(restored) == followed(copied) == ["bob"]
    with pytest.raises(nomure.BadInput, match="holds data"):
        filled.copy_to(copied)
    with pytest.raises(nomure.BadInput, match="an open graph"):
        filled.copy_to("other.db")


def test_check_finds_and_repairs_a_fault(filled):
    assert filled.check() == []
    filled.database.write(lambda s: s.add(counts.type_key(s.keys, s.model.node_type("User").id), 5))
    assert [(fault.family, fault.repaired) for fault in filled.check()] == [("counts", False)]
    assert [fault.repaired for fault in filled.check(repair=True)] == [True]
    assert filled.check() == []
