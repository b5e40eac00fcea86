"""Whether a server that this process cannot see is using a data folder.

PostgreSQL's own lock is a process id, which means nothing in another container or on another host. Two
servers on the same files destroy them, so a lock counts as dead only on proof.
"""

import fcntl
import json
import os
import signal
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path
from typing import Any

import psutil

from .ownership import hand_over

_LOCK = "nibble.lock"
_LAUNCH_S = 60
# Only one kernel at a time can mount these, and it sees every open file, also those it exports.
_LOCAL_FILE_SYSTEMS = {"bcachefs", "btrfs", "ext2", "ext3", "ext4", "f2fs", "overlay", "tmpfs", "xfs", "zfs"}


class Occupancy(Enum):
    FREE = auto()
    IN_USE = auto()
    UNKNOWN = auto()


def pid_file(data: Path) -> list[str]:
    """Process id, folder, start time, port, socket folder, address, shared memory and state; or nothing."""
    try:
        return (data / "postmaster.pid").read_text(errors="replace").splitlines()
    except FileNotFoundError:
        return []


@contextmanager
def claim(data: Path) -> Iterator[int]:
    """Yields a locked descriptor for a new server to inherit. The kernel frees it with its last process."""
    descriptor = os.open(data / _LOCK, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        hand_over(data / _LOCK)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        starter = _here(data) | {"launched_at": int(time.time())}
        _write(descriptor, starter)
        yield descriptor
        _write(descriptor, starter | {"server": pid_file(data)[:3]})
    finally:
        os.close(descriptor)


def occupancy(data: Path, log: Path) -> Occupancy:
    if _is_locked(data / _LOCK):
        return Occupancy.IN_USE
    if not (data / "postmaster.pid").exists():
        return Occupancy.FREE
    if starter := _starter(data):
        here = _here(data)
        lock_would_show = starter["mount"] == here["mount"]
        has_rebooted = (
            starter["host"] == here["host"]
            and starter["machine"] == here["machine"] != ""
            and starter["boot"] != here["boot"]
            and starter["launched_at"] < psutil.boot_time()
        )
        if lock_would_show or has_rebooted:
            return Occupancy.FREE
    # A server started by hand or by version 0.1 holds no lock of ours, but it does hold files open.
    if _file_system(data) in _LOCAL_FILE_SYSTEMS:
        with suppress(OSError):
            files = [*log.parent.glob(log.name), *data.glob("global/*"), *data.glob("pg_wal/0*")]
            return Occupancy.IN_USE if any(map(_is_open, files)) else Occupancy.FREE
    return Occupancy.UNKNOWN


def starter_host(data: Path) -> str | None:
    return _starter(data).get("host")


def _starter(data: Path) -> dict[str, Any]:
    """Where the server of the pid file was started, if `claim` started it."""
    with suppress(OSError, ValueError, LookupError):
        starter: dict[str, Any] = json.loads((data / _LOCK).read_bytes())
        server = pid_file(data)[:3]
        is_starting = "server" not in starter and 0 <= int(server[2]) - starter["launched_at"] <= _LAUNCH_S
        if is_starting or starter["server"] == server:
            return starter
    return {}


def _here(data: Path) -> dict[str, str]:
    boot = _read("/proc/sys/kernel/random/boot_id") or f"{socket.gethostname()} {psutil.boot_time():.0f}"
    return {
        "host": socket.gethostname(),
        # macOS has no machine id, and no containers that share its name.
        "machine": _read("/etc/machine-id") if sys.platform == "linux" else sys.platform,
        "boot": boot,
        "mount": f"{boot} {data.stat().st_dev}",
    }


def _read(path: str) -> str:
    with suppress(OSError):
        return Path(path).read_text().strip()
    return ""


def _write(descriptor: int, starter: dict[str, Any]) -> None:
    os.ftruncate(descriptor, os.pwrite(descriptor, json.dumps(starter).encode(), 0))
    os.fsync(descriptor)


def _is_locked(lock: Path) -> bool:
    with suppress(FileNotFoundError), lock.open("r+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def _is_open(path: Path) -> bool:
    """Linux grants a write lease only on a file that no other process, in any container, has open."""
    if sys.platform != "linux":
        raise OSError("no leases")
    with path.open("rb") as file:
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # the default for a broken lease, SIGIO, kills
        try:
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        except BlockingIOError:
            return True
    return False


def _file_system(path: Path) -> str:
    mounts = [
        mount for mount in psutil.disk_partitions(all=True) if path.resolve().is_relative_to(mount.mountpoint)
    ]
    return max(reversed(mounts), key=lambda mount: len(mount.mountpoint)).fstype if mounts else ""
