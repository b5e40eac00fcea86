"""Kernels are compiled once, ahead of the work, and found again wherever the install lies."""

import os
import tempfile

import pytest

from nibble_db.common import kernel_cache
from nibble_db.worker.runtime.compiling import compiling_meanwhile
from support.studies import initialise


@pytest.fixture
def places(tmp_path, monkeypatch):
    """An install, a home and a folder for temporary files, with no cache in any."""
    for name in ("install", "home", "tmp"):
        (tmp_path / name).mkdir()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(kernel_cache, "IN_INSTALL", tmp_path / "install/kernels")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    kernel_cache.folder.cache_clear()
    yield tmp_path
    kernel_cache.folder.cache_clear()


@pytest.fixture
def make_read_only(monkeypatch):
    """Permissions would not stop root."""

    def make(*folders):
        can = kernel_cache._is_writable
        monkeypatch.setattr(
            kernel_cache,
            "_is_writable",
            lambda path: not any(map(path.is_relative_to, folders)) and can(path),
        )
        kernel_cache.folder.cache_clear()

    return make


def fill():
    with kernel_cache.filling("fit"):
        kernel = kernel_cache.folder() / "fit/refine.nbi"
        was_there = kernel.exists()
        kernel.parent.mkdir(exist_ok=True)
        kernel.touch()
    return kernel, was_there


def test_a_cache_is_complete_only_while_all_its_kernels_are_there(places):
    assert not kernel_cache.is_complete("fit")
    kernel, _ = fill()
    assert kernel_cache.is_complete("fit") and not kernel_cache.is_complete("paper")
    kernel.unlink()
    assert not kernel_cache.is_complete("fit")


@pytest.mark.parametrize(("read_only", "used"), [(["install"], "home"), (["install", "home"], "tmp")])
def test_a_read_only_install_hands_its_kernels_on(places, make_read_only, read_only, used):
    fill()
    make_read_only(*(places / name for name in read_only))
    kernel, was_there = fill()
    assert was_there and kernel.is_relative_to(places / used)


def test_a_temporary_folder_that_others_can_write_to_is_not_used(places, make_read_only):
    planted = places / f"tmp/nibble-db-kernels-{os.getuid()}"
    planted.mkdir()
    planted.chmod(0o777)
    make_read_only(places / "install", places / "home")
    assert kernel_cache.folder() is None


def test_no_worker_compiles(cli, dsn, motorway):
    initialise(dsn, motorway, "imagery.end=2023-12-12")
    with compiling_meanwhile("fit", lambda _: None):
        pass
    assert kernel_cache.is_complete("fit")
    # Unbuffered, since workers end without flushing.
    said = cli("work", "--procs", 2, env={"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}).stdout
    assert "data loaded" in said and "data saved" not in said
