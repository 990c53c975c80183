import pytest


@pytest.fixture
def prefix(store, graph_name):
    """A fresh, empty directory."""
    return store.directories(("graphs", graph_name), ["data"])[0]
