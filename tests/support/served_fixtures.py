import pytest

from support.server import Server
from support.studies import initialise


@pytest.fixture
def server(motorway):
    with Server(motorway.parent) as running:
        yield running


@pytest.fixture
def serve(server, motorway):
    """`serve(dsn, *overrides)` sets up the motorway over HTTP, where a test can hold or spoil its reads."""
    return lambda dsn, *overrides: initialise(
        dsn, motorway, f"imagery.catalog={server.url('items.json')}", *overrides
    )
