"""Connections that work alike on the private cluster, a server, and PgBouncer in transaction mode."""

import re
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from ...common.errors import DatabaseError

Connection = psycopg.Connection[tuple[Any, ...]]

_DEFAULTS = {
    "application_name": "nibble-db",
    "client_encoding": "UTF8",
    "connect_timeout": "10",
    # A host that vanishes sends no reset; these make its connections fail within a minute.
    "keepalives_idle": "20",
    "keepalives_interval": "10",
    "keepalives_count": "3",
    "tcp_user_timeout": "60000",
}


class UnreachableError(DatabaseError):
    """The server did not accept the connection."""

    @property
    def server_is_full(self) -> bool:
        return bool(
            re.search("too many (clients|connections)|slots are reserved|no more connections", str(self))
        )


def normalise_dsn(dsn: str) -> str:
    """A DSN that libpq reads, from any of the spellings in use (SQLAlchemy's and GDAL's too)."""
    dsn = re.sub(
        r"^(PG:)?(postgres(ql)?(\+\w+)?://)?", lambda m: "postgresql://" if m[2] else "", dsn.strip()
    )
    try:
        conninfo_to_dict(dsn)
    except psycopg.ProgrammingError:
        # libpq's own message would quote the DSN, password and all.
        raise DatabaseError(
            "the DSN cannot be read. Write it as postgresql://user:password@host:5432/database"
        ) from None
    return dsn


def without_password(dsn: str) -> tuple[str, dict[str, str]]:
    """The DSN for a child's arguments, which any user can list, and the environment that completes it."""
    parts = conninfo_to_dict(dsn)
    password = parts.pop("password", None)
    return make_conninfo("", **parts), {} if password is None else {"PGPASSWORD": str(password)}


def connect(dsn: str) -> Connection:
    """An autocommit connection without prepared statements, which a pooler would lose."""
    try:
        complete = make_conninfo("", **(_DEFAULTS | conninfo_to_dict(dsn)))
        return psycopg.connect(complete, autocommit=True, prepare_threshold=None)
    except psycopg.OperationalError as error:
        raise UnreachableError(
            f"cannot connect to PostgreSQL: {first_line(error)}. "
            "Check --dsn or NIBBLE_DSN, and that the server runs"
        ) from error


def first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")


def fetch_row(connection: Connection, statement: Any, parameters: Any = None) -> tuple[Any, ...]:
    """The row of a statement that always returns one."""
    row = connection.execute(statement, parameters).fetchone()
    assert row is not None
    return row


def fetch_value(connection: Connection, statement: Any, parameters: Any = None) -> Any:
    return fetch_row(connection, statement, parameters)[0]
