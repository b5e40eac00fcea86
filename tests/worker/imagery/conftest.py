import os

import pytest

from nibble_db.worker.imagery import transport
from support.rasters import write_scene
from support.server import Server


@pytest.fixture(autouse=True)
def no_keys_and_no_waits(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("AWS_", "CDSE_", "PC_SDK_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(transport, "RETRY_WAITS_S", (0.001, 0.001))


@pytest.fixture(scope="session")
def cog(tmp_path_factory):
    return write_scene(tmp_path_factory.mktemp("cog"))


@pytest.fixture(scope="session")
def jp2(tmp_path_factory):
    return write_scene(tmp_path_factory.mktemp("jp2"), "jp2")


@pytest.fixture(scope="session")
def strips(tmp_path_factory):
    return write_scene(tmp_path_factory.mktemp("strips"), "strips")


@pytest.fixture
def server(cog, monkeypatch):
    with Server(cog.folder) as running:
        for name, value in running.environment.items():
            monkeypatch.setenv(name, value)
        yield running
