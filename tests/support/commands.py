"""Running the installed command as a user would."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from nibble_db.db.server.cluster import Cluster

COMMAND = str(Path(sys.executable).with_name("nibble-db"))


class Cli:
    """`cli("init", "--config", path)` runs a command in `folder` and returns the finished process."""

    def __init__(self, folder, **environment):
        self.folder = Path(folder)
        # No server or key of the developer's may leak into a test.
        ours = ("NIBBLE_DSN", "NIBBLE_HOME", "AWS_", "CDSE_", "PC_SDK_", "PG")
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(ours)} | environment
        self._started = []

    def __call__(self, *arguments, check=True, env=None, timeout=240):
        """With `check`, the command must succeed. It must never show a traceback."""
        return self.finish(self.start(*arguments, env=env), check=check, timeout=timeout)

    def start(self, *arguments, env=None):
        """Start a command in a process group of its own."""
        process = subprocess.Popen(
            [COMMAND, *map(str, arguments)],
            cwd=self.folder,
            env=self.environment | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self._started.append(process)
        return process

    def finish(self, process, check=True, timeout=240):
        stdout, stderr = process.communicate(timeout=timeout)
        self._started.remove(process)
        assert "Traceback" not in stderr, stderr
        assert not check or process.returncode == 0, f"exit {process.returncode}: {stdout}{stderr}"
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def error(self, *arguments, env=None):
        """Run a command that must fail with one error line, and return that line."""
        result = self(*arguments, check=False, env=env)
        lines = result.stderr.splitlines()
        assert result.returncode != 0, result.stdout
        assert [line for line in lines if line.startswith("error: ")] == lines[-1:], result.stderr
        return lines[-1]

    def status(self):
        return json.loads(self("status", "--json").stdout)

    @property
    def cluster(self):
        return Cluster(self.folder / self.environment.get("NIBBLE_HOME", ".nibble"))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()
        self.cluster.stop(immediately=True)


def wait_for(condition, timeout_s=90):
    """The first true value of `condition()`. The limit only ends a test that would hang."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.02)
    return value
