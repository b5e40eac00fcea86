"""The private PostgreSQL cluster of a NIBBLE_HOME, reachable only through its owner's Unix socket."""

import fcntl
import hashlib
import os
import pwd
import shutil
import signal
import stat
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import psutil

from ...common.errors import DatabaseError
from .tools import server_folder

USER = "nibble"
DATABASE = "nibble"
PORT = 5432
_WAIT_S = 600  # crash recovery after a continental run can take minutes

_CONFIGURATION = f"""
# nibble-db
listen_addresses = ''
port = {PORT}
unix_socket_permissions = 0700
include 'socket.conf'
max_connections = 200
shared_buffers = 256MB
work_mem = 32MB
maintenance_work_mem = 256MB
max_wal_size = 4GB
random_page_cost = 1.1
jit = off
timezone = 'UTC'
"""


class Cluster:
    """Starts and stops the server whose files are in `home`."""

    def __init__(self, home: Path) -> None:
        self.home = home.expanduser().resolve()
        self.data = self.home / "postgres"
        self.log = self.home / "postgres.log"
        self._stop_mark = self.home / "stopped"

    @classmethod
    def from_environment(cls) -> "Cluster":
        return cls(Path(os.environ.get("NIBBLE_HOME") or ".nibble"))

    def exists(self) -> bool:
        return (self.data / "PG_VERSION").exists()

    def was_stopped(self) -> bool:
        """Whether it is down because someone asked for that."""
        return self._stop_mark.exists()

    def start(self) -> str:
        """Create and start the server as far as needed, and return its DSN."""
        try:
            with self._locked():
                if not self.exists():
                    self._create()
                self._stop_mark.unlink(missing_ok=True)
                socket_folder = self._wait_until_ready() or self._launch()
        except OSError as error:
            raise DatabaseError(
                f"cannot use {self.home}: {error.strerror}. Set NIBBLE_HOME to a folder you can write to"
            ) from error
        return f"postgresql://{USER}@/{DATABASE}?host={quote(socket_folder)}"

    def stop(self, *, immediately: bool = False) -> bool:
        """Stop the server; False if it was not running. `immediately` skips the checkpoint."""
        if not self.exists():
            return False
        with self._locked():
            server = self.server_process()
            if server is None:
                return False
            socket_folder = self._pid_file()[4]
            self._stop_mark.touch()
            server.send_signal(signal.SIGQUIT if immediately else signal.SIGINT)
            for _ in _polls(f"stop; see {self.log}"):
                if not _is_alive(server):
                    break
            with suppress(OSError):
                Path(socket_folder).rmdir()
        return True

    def server_process(self) -> psutil.Process | None:
        """The running server. After a reboot its pid file may name someone else's process."""
        try:
            process = psutil.Process(int(self._pid_file()[0]))
            if not (_is_alive(process) and process.name() in ("postgres", "postmaster")):
                return None
            try:
                return process if self.data.samefile(process.cwd()) else None
            except psutil.AccessDenied:
                # Root in a container may not look into other accounts' processes.
                in_use = Path(self._pid_file()[4]) == self._socket_path()
                return process if in_use and (self._socket_path() / f".s.PGSQL.{PORT}").exists() else None
        except (OSError, ValueError, IndexError, psutil.Error):
            return None

    def _pid_file(self) -> list[str]:
        return (self.data / "postmaster.pid").read_text(errors="replace").splitlines()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self.home.mkdir(mode=0o711, parents=True, exist_ok=True)
        with (self.home / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _create(self) -> None:
        # Built aside and renamed, so that an interrupted run leaves no half of a cluster.
        for leftover in self.home.glob("postgres.new-*"):
            shutil.rmtree(leftover, ignore_errors=True)
        draft = self.home / f"postgres.new-{os.getpid()}"
        draft.mkdir(mode=0o700)
        _hand_over(draft)
        programs = server_folder()
        options = ["-U", USER, "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"]
        self._run(draft, programs / "initdb", *options)
        self._run(draft, programs / "postgres", "template1", stdin=f"CREATE DATABASE {DATABASE}", single=True)
        with (draft / "postgresql.conf").open("a") as configuration:
            configuration.write(_CONFIGURATION)
        (self.home / ".gitignore").write_text("*\n")
        draft.rename(self.data)

    def _launch(self) -> str:
        socket_folder = self._socket_path()
        with suppress(FileExistsError):
            socket_folder.mkdir(mode=0o700)
            _hand_over(socket_folder)
        found = socket_folder.lstat()
        if found.st_uid != _account().pw_uid or stat.filemode(found.st_mode) != "drwx------":
            raise DatabaseError(f"{socket_folder} is not private to this cluster. Remove it and try again")
        for stale in (self.data / "postmaster.pid", *socket_folder.glob(".s.PGSQL.*")):
            stale.unlink(missing_ok=True)
        if self.data.stat().st_uid != _account().pw_uid:  # a copy made by root
            for path in (self.data, *self.data.rglob("*")):
                _hand_over(path)
        self.data.chmod(0o700)
        (self.data / "socket.conf").write_text(f"unix_socket_directories = '{socket_folder}'\n")
        _hand_over(self.data / "socket.conf")
        programs = server_folder(int((self.data / "PG_VERSION").read_text()))
        self._run(self.data, programs / "pg_ctl", "start", "--wait", f"--timeout={_WAIT_S}")
        return str(socket_folder)

    def _socket_path(self) -> Path:
        # A socket's path holds about 100 bytes, so it cannot live in a deep home. The inode tells
        # this cluster from a deleted one whose server is still running.
        identity = os.fsencode(self.data) + str(self.data.stat().st_ino).encode()
        return Path(f"/tmp/nibble-db-{os.geteuid()}-{hashlib.sha256(identity).hexdigest()[:12]}")

    def _wait_until_ready(self) -> str | None:
        """The socket folder of the running server, or None if there is no server."""
        for _ in _polls(f"become ready; see {self.log}"):
            if self.server_process() is None:
                break
            with suppress(OSError, IndexError):
                if (lines := self._pid_file())[7].strip() == "ready":
                    return lines[4]
        return None

    def _run(self, data: Path, program: Path, *arguments: str, stdin: str = "", single: bool = False) -> None:
        account = _account()
        as_other = account.pw_uid != os.geteuid()
        folder = os.open(data, os.O_RDONLY)
        # The server's account may be unable to walk down to the data, as under /root.
        # An inherited descriptor takes it there without opening the way to anyone else.
        hidden = as_other and not all(parent.stat().st_mode & stat.S_IXOTH for parent in data.parents)
        address = f"/proc/self/fd/{folder}" if hidden else str(data)
        inherited = {name: value for name, value in os.environ.items() if name in ("PATH", "LD_LIBRARY_PATH")}
        try:
            with open(self.log, "ab", opener=lambda path, flags: os.open(path, flags, 0o600)) as log:
                offset = log.tell()
                finished = subprocess.run(
                    [program, *(["--single"] if single else []), "-D", address, *arguments],
                    input=stdin.encode(),
                    stdout=log,
                    stderr=log,
                    cwd="/",
                    env=inherited | {"LC_ALL": "C"},
                    pass_fds=[folder] if hidden else [],
                    user=account.pw_uid if as_other else None,
                    group=account.pw_gid if as_other else None,
                    extra_groups=[] if as_other else None,
                    start_new_session=True,  # Ctrl-C is for the command, not for the server
                )
        finally:
            os.close(folder)
        if finished.returncode:
            lines = self.log.read_bytes()[offset:].decode(errors="replace").splitlines() or ["no output"]
            cause = next((line for line in lines if "FATAL" in line or "error:" in line), lines[-1])
            raise DatabaseError(f"{program.name} failed: {cause}. See {self.log}, or run `nibble-db doctor`")


def _account() -> pwd.struct_passwd:
    """The account that runs the server: the caller's, except that PostgreSQL refuses root."""
    if os.geteuid() != 0:
        return pwd.getpwuid(os.geteuid())
    try:
        return pwd.getpwnam("postgres")
    except KeyError:
        return pwd.getpwnam("nobody")


def _hand_over(path: Path) -> None:
    if os.geteuid() == 0:
        os.chown(path, _account().pw_uid, _account().pw_gid, follow_symlinks=False)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _polls(awaited: str) -> Iterator[None]:
    deadline = time.monotonic() + _WAIT_S
    while time.monotonic() < deadline:
        yield
        time.sleep(0.05)
    raise DatabaseError(f"the private cluster did not {awaited}")
