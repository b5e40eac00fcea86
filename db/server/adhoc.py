"""A user's own SQL, streamed row by row in PostgreSQL's text form."""

import select
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from psycopg import errors, postgres, pq

from .connection import Connection

# Any other type may carry text: JSON, an array, an enum.
_NUMBER_TYPES = {
    postgres.types[name].oid
    for name in ("int2", "int4", "int8", "float4", "float8", "numeric", "money", "interval")
}
Row = list[str | None]


@dataclass(frozen=True)
class Header:
    names: list[str]
    is_text: list[bool]
    type_oids: Sequence[int] = ()


def stream(connection: Connection, statements: str) -> Iterator[Header | Row | str]:
    """For each statement a header and its rows, or a tag such as `CREATE VIEW` if it returns none.

    psycopg's own streaming takes only one statement, and only one that returns rows.
    """
    wire = connection.pgconn
    wire.send_query(statements.encode())
    wire.set_single_row_mode()
    while wire.flush():
        select.select([], [wire.socket], [])
    in_rows = False
    while (result := _next_result(wire)) is not None:
        if result.status == pq.ExecStatus.FATAL_ERROR:
            raise errors.error_from_result(result)
        if result.status in (pq.ExecStatus.COPY_IN, pq.ExecStatus.COPY_OUT):
            raise errors.NotSupportedError("COPY needs psql; open it with `nibble-db sql` alone")
        if result.status not in (pq.ExecStatus.SINGLE_TUPLE, pq.ExecStatus.TUPLES_OK):
            yield (result.command_status or b"").decode()
            continue
        columns = range(result.nfields)
        if not in_rows:
            names = [(result.fname(column) or b"").decode() for column in columns]
            oids = [result.ftype(column) for column in columns]
            yield Header(names, [oid not in _NUMBER_TYPES for oid in oids], oids)
        in_rows = result.status == pq.ExecStatus.SINGLE_TUPLE
        for row in range(result.ntuples):
            values = (result.get_value(row, column) for column in columns)
            yield [None if value is None else bytes(value).decode() for value in values]


def _next_result(wire: pq.abc.PGconn) -> pq.abc.PGresult | None:
    while wire.is_busy():  # waiting here, not in libpq, lets Ctrl-C through
        select.select([wire.socket], [], [])
        wire.consume_input()
    return wire.get_result()
