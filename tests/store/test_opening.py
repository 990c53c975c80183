import os
import socket
import subprocess
import sys
from contextlib import closing

import pytest

from nomure.errors import BadInput, NotFound, Unavailable
from nomure.limits import Limits
from nomure.store.opening import open_store
from tests.store.access import get


def test_without_create_nothing_is_made(tmp_path):
    for folder in (tmp_path / "missing", tmp_path):
        with pytest.raises(NotFound, match="no database in"):
            open_store(str(folder), Limits(), create=False)
    assert list(tmp_path.iterdir()) == []


def test_data_outlives_the_store_under_any_name_of_its_folder(tmp_path):
    folder, link = tmp_path / "a" / "b", tmp_path / "link"
    with closing(open_store(str(folder), Limits())) as first:
        link.symlink_to(folder)
        with closing(open_store(str(link), Limits())) as second:
            second.write(lambda tx: tx.set(b"key", b"value"))
        assert get(first, b"key") == b"value"
    with closing(open_store(str(link), Limits(), create=False)) as again:
        assert get(again, b"key") == b"value"


@pytest.mark.parametrize(
    ("location", "error", "advice"),
    [
        ("", BadInput, "must be a folder"),
        ("fdb:", BadInput, "fdb:CLUSTER_FILE"),
        ("data.mdb", BadInput, "is a file"),
        ("data.mdb/below", Unavailable, "folder that you can write to"),
        (".", BadInput, "not a database"),
        ("fdb:missing.cluster", NotFound, "no cluster file at missing.cluster"),
    ],
)
def test_a_bad_location_says_what_to_do(tmp_path, monkeypatch, location, error, advice):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.mdb").write_bytes(b"something else" * 1000)
    with pytest.raises(error, match=advice):
        open_store(location, Limits())
    assert (tmp_path / "data.mdb").read_bytes() == b"something else" * 1000


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() == 0, reason="permissions do not stop this user")
def test_an_unwritable_folder(tmp_path):
    tmp_path.chmod(0o500)
    with pytest.raises(Unavailable, match=r"Permission denied.*can write to"):
        open_store(str(tmp_path), Limits())


def test_a_missing_client_library_and_lazy_imports(tmp_path):
    (tmp_path / "fdb.cluster").touch()
    code = """if True:
        import ctypes, sys
        from nomure.limits import Limits
        from nomure.store.opening import open_store

        open_store("embedded", Limits())
        assert "fdb.impl" not in sys.modules

        class NoLibrary(ctypes.CDLL):
            def __init__(self, name):
                raise OSError(name)

        ctypes.CDLL = NoLibrary
        open_store("fdb:fdb.cluster", Limits())
    """
    result = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "Install foundationdb-clients 7.3" in result.stderr.splitlines()[-1]


@pytest.mark.usefixtures("fdb_location")  # for the client library
def test_a_bad_cluster_file_and_a_missing_cluster(tmp_path):
    (tmp_path / "bad").write_text("nonsense")
    with pytest.raises(BadInput, match="description:id@"):
        open_store(f"fdb:{tmp_path / 'bad'}", Limits())
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        (tmp_path / "bad").write_text(f"a:b@127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(Unavailable, match=r"did not answer within 0.2 s.*fdbcli"):
            open_store(f"fdb:{tmp_path / 'bad'}", Limits(store_timeout=0.2))
