"""Whose a private cluster is, and under which account its server runs."""

import os
import pwd
import shlex
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...common.errors import DatabaseError

_NOBODY = 65534
_NSS_WRAPPER = ("usr/lib/*/libnss_wrapper.so", "usr/lib*/libnss_wrapper.so")


class Account(NamedTuple):
    uid: int
    gid: int


def server_account() -> Account:
    """The caller's, except that PostgreSQL refuses root."""
    if os.geteuid() != 0:
        return Account(os.geteuid(), os.getegid())
    for name in ("postgres", "nobody"):
        with suppress(KeyError):
            return Account(*pwd.getpwnam(name)[2:4])
    return Account(_NOBODY, _NOBODY)


def hand_over(path: Path) -> None:
    if os.geteuid() == 0:
        os.chown(path, *server_account(), follow_symlinks=False)


def require_owner(home: Path, data: Path, lock: Path) -> None:
    """Raises if running here would take files from their owner, or leave files that the owner cannot use."""
    me, folder = os.geteuid(), shlex.quote(str(home))
    if not os.path.lexists(data):
        nearest = next(path for path in (home, *home.parents) if path.exists())
        if me == 0 and os.environ.get("SUDO_UID") == str(user := nearest.stat().st_uid) and user != 0:
            raise DatabaseError(
                f"a study made under sudo would be closed to {_name(user)}, who owns {nearest}. "
                "Run this without sudo"
            )
        return
    # Root's data belongs to the server's account, so the lock file tells who made the study.
    owner = data.stat().st_uid
    maker = lock.stat().st_uid if lock.exists() and owner != home.stat().st_uid else owner
    if me == 0:
        if maker not in (0, server_account().uid):
            raise DatabaseError(
                f"the study in {home} belongs to {_name(maker)}, and root would lock them out. "
                f"Run this as {_name(maker)}, without sudo (in Docker: --user {maker}), "
                f"or stop it and give it to root: chown -R root {folder}"
            )
    elif owner != me:
        mend = "An earlier run as root took it over" if maker == me else f"Run this as {_name(maker)}"
        raise DatabaseError(
            f"the database in {home} belongs to {_name(owner)}, not to {_name(me)}. {mend}. "
            f"To make it yours: sudo env NIBBLE_HOME={folder} nibble-db stop && sudo chown -R {me} {folder}"
        )


def passwd_stand_in() -> Path | None:
    """initdb looks its user up. For a user id without an entry, this is the library that supplies one."""
    uid = server_account().uid
    with suppress(KeyError):
        pwd.getpwuid(uid)
        return None
    for library in (path for pattern in _NSS_WRAPPER for path in Path("/").glob(pattern)):
        return library
    raise DatabaseError(
        f"user id {uid} has no entry in /etc/passwd, and PostgreSQL's initdb needs one. Add one (in Docker: "
        "-v /etc/passwd:/etc/passwd:ro), install libnss-wrapper, or name a server with --dsn"
    )


def stand_in_environment(library: Path, scratch: Path) -> dict[str, str]:
    uid, gid = server_account()
    (scratch / "passwd").write_text(f"nibble:x:{uid}:{gid}::/:/bin/false\n")
    (scratch / "group").write_text(f"nibble:x:{gid}:\n")
    for path in (scratch, scratch / "passwd", scratch / "group"):
        hand_over(path)
    return {
        "LD_PRELOAD": str(library),
        "NSS_WRAPPER_PASSWD": str(scratch / "passwd"),
        "NSS_WRAPPER_GROUP": str(scratch / "group"),
    }


def _name(uid: int) -> str:
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return f"user id {uid}"
