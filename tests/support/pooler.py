"""A real PgBouncer on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from support.commands import wait_for


@contextmanager
def running(*command):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@contextmanager
def through_pgbouncer(dsn):
    """In transaction mode, with fewer server connections than workers."""
    program = shutil.which("pgbouncer", path=os.environ["PATH"] + ":/usr/sbin")
    if not program:
        pytest.skip("needs pgbouncer")
    target, port = conninfo_to_dict(dsn), free_port()
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "users").write_text(
            "".join(f'"{user}" ""\n' for user in ("nibble", "nibble_worker", "nibble_analyst", "reader"))
        )
        (folder / "ini").write_text(
            f"[databases]\n* = host={target['host']}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\n"
            f"unix_socket_dir =\nauth_type = trust\nauth_file = {folder}/users\npool_mode = transaction\n"
            "default_pool_size = 2\nserver_reset_query = DISCARD ALL\nserver_reset_query_always = 1\n"
        )
        account = ["-u", Path(target["host"]).owner()] if os.geteuid() == 0 else []
        with running(program, *account, folder / "ini"):
            wait_for(lambda: listens(port))
            yield make_conninfo(dsn, host="127.0.0.1", port=port)
