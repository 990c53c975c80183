from contextlib import ExitStack

import pytest

import nomure
from tests.conftest import SOCIAL


@pytest.fixture
def addon():
    return nomure.Addon("tested")


@pytest.fixture
def extended(db, graph_name):
    """Opens the graph under test with add-ons."""
    with ExitStack() as stack:

        def opened(*addons, schema=SOCIAL, **options):
            return stack.enter_context(
                nomure.open(db, schema, graph=graph_name, addons=addons, run_jobs=False, **options)
            )

        yield opened
