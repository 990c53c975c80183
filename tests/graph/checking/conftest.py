import pytest

from tests.graph.checking.lively import opened


@pytest.fixture
def database(db, graph_name):
    with opened(db, graph_name) as found:
        yield found
