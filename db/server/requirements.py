"""What a server and its database must offer. Checked before anything is changed."""

import re

import psycopg

from ...common.errors import DatabaseError
from .connection import Connection, fetch_row
from .tools import postgis_install_line

MIN_POSTGRESQL = 14
MIN_POSTGIS = (3, 2)

_FACTS = """
SELECT current_setting('server_encoding'), quote_ident(current_database()), current_setting('search_path'),
       (SELECT default_version FROM pg_available_extensions WHERE name = 'postgis'),
       extversion, quote_ident(nspname), nspname = ANY (current_schemas(true)),
       has_schema_privilege(namespace.oid, 'USAGE'), quote_ident(current_user)
FROM (SELECT) AS one
LEFT JOIN pg_extension ON extname = 'postgis'
LEFT JOIN pg_namespace AS namespace ON namespace.oid = extnamespace
"""


def require_usable(connection: Connection) -> str:
    """Raises with the cause and its remedy, or returns the versions in words."""
    major = connection.info.server_version // 10_000
    if major < MIN_POSTGRESQL:
        raise DatabaseError(
            f"the server is PostgreSQL {major}, which is too old. Use {MIN_POSTGRESQL} or newer"
        )
    encoding, database, path, offered, installed, schema, is_on_path, may_use, role = fetch_row(
        connection, _FACTS
    )
    # SQL_ASCII stores UTF-8 as it comes.
    if encoding not in ("UTF8", "SQL_ASCII"):
        raise DatabaseError(
            f"the database {database} has the encoding {encoding}, which cannot hold every road's name. "
            "Use one in UTF-8: CREATE DATABASE study ENCODING 'UTF8' LOCALE 'C' TEMPLATE template0"
        )
    if installed and not may_use:
        raise DatabaseError(
            f"PostGIS is in the schema {schema}, which this role may not use. Put it on the search_path, "
            f"and have its owner run: GRANT USAGE ON SCHEMA {schema} TO {role}"
        )
    if installed and not is_on_path:
        raise DatabaseError(
            f"PostGIS is in the schema {schema}, which is not on the search_path. "
            f"Run: ALTER ROLE {role} IN DATABASE {database} SET search_path = {path}, {schema}"
        )
    if not (offered or (installed and _postgis_loads(connection))):
        raise DatabaseError(
            f"the server lacks PostGIS for its PostgreSQL {major}. "
            f"On its host, run: {postgis_install_line(major)}"
        )
    if _numbers(installed or offered) < MIN_POSTGIS:
        update = "run `ALTER EXTENSION postgis UPDATE` in the database"
        if _numbers(offered or installed) < MIN_POSTGIS:
            update = "install a newer one on the server" + (f", then {update}" if installed else "")
        needed = ".".join(map(str, MIN_POSTGIS))
        raise DatabaseError(f"PostGIS {installed or offered} is too old. For {needed} or newer, {update}")
    return f"PostgreSQL {major}, PostGIS {installed or offered}"


def _postgis_loads(connection: Connection) -> bool:
    try:
        connection.execute("SELECT postgis_lib_version()")
    except psycopg.errors.UndefinedFile:
        return False
    return True


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:2]))
