"""Commands in namespaces of their own, as in a container, and under other accounts."""

import os
import signal
import subprocess
from contextlib import contextmanager

import psutil
import pytest

from support.commands import COMMAND, wait_for

CONTAINER = ["unshare", "--pid", "--ipc", "--mount", "--fork", "--mount-proc"]
# The study lies under /tmp too, so only the server's socket is hidden.
HIDE_SOCKET = 'mount -t tmpfs none "$(sed -n 5p .nibble/postgres/postmaster.pid)"'
AS_NAMELESS_USER = ["unshare", "--user", "--map-user=54321", "--map-group=54321"]


def as_user(uid):
    """It may still read everything, because the interpreter may lie in root's home."""
    capability = "-caps=+dac_read_search"
    return ["setpriv", f"--reuid={uid}", f"--regid={uid}", "--clear-groups"] + [
        f"--{kind}{capability}" for kind in ("inh", "ambient")
    ]


def require(prefix):
    try:
        subprocess.run([*prefix, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs the right to run {' '.join(prefix)}")


def run_under(prefix, cli, *arguments, first=":"):
    """`first` is a shell command that runs there before ours."""
    require(prefix)
    result = subprocess.run(
        [*prefix, "sh", "-c", f'{first} && exec "$@"', "sh", COMMAND, *arguments],
        cwd=cli.folder,
        env=cli.environment,
        capture_output=True,
        text=True,
    )
    assert "Traceback" not in result.stderr, result.stderr
    return result


@contextmanager
def container_that_is_killed(cli, statement):
    """Runs the statement and stays. On leaving, all its processes die at once, as by `docker kill`."""
    require(CONTAINER)
    script = '"$0" sql "$1" && echo ready && exec sleep 600'
    with subprocess.Popen(
        [*CONTAINER, "sh", "-c", script, COMMAND, statement],
        cwd=cli.folder,
        env=cli.environment,
        stdout=subprocess.PIPE,
        text=True,
    ) as container:
        try:
            assert container.stdout.readline() == "ready\n"
            yield
        finally:
            for first_process in psutil.Process(container.pid).children():
                os.kill(first_process.pid, signal.SIGKILL)
            wait_for(lambda: container.poll() is not None)
