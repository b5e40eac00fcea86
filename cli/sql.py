"""`sql`: ad-hoc queries."""

import csv
import os
import sys
from collections.abc import Iterator
from contextlib import closing
from typing import Annotated

import psycopg
import typer

from ..common.errors import DatabaseError
from ..common.spreadsheet import inert
from ..db.server.adhoc import Header, Row, stream
from ..db.server.connection import connect, first_line, without_password
from ..db.server.tools import find_tool
from .options import Dsn, resolve_dsn
from .terminal import count, printable, say

_TABLE_ROWS = 1000


def sql(
    query: Annotated[str | None, typer.Argument(help="SQL, or - to read it from standard input.")] = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="In CSV, put no ' before text that a spreadsheet would run.")
    ] = False,
    dsn: Dsn = None,
) -> None:
    """Run SQL: a table on a terminal, CSV when piped. With no query, open psql."""
    address = resolve_dsn(dsn, create=True)
    os.environ.setdefault("PGTZ", "UTC")
    if query is None:
        public, secret = without_password(address)
        psql = find_tool("psql")
        os.execve(psql, [psql, "--dbname", public], os.environ | secret)
    with closing(connect(address)) as connection:
        output = stream(connection, sys.stdin.read() if query == "-" else query)
        try:
            if sys.stdout.isatty():
                _print_tables(output)
            else:
                _print_csv(output, raw)
        except psycopg.Error as error:
            raise DatabaseError(
                f"the query failed: {first_line(error)}. Correct it and run it again"
            ) from error
        except KeyboardInterrupt:
            connection.cancel_safe()
            raise


def _print_csv(output: Iterator[Header | Row | str], raw: bool) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    guarded: list[bool] = []
    for item in output:
        if isinstance(item, Header):
            guarded = [is_text and not raw for is_text in item.is_text]
            writer.writerow(item.names if raw else map(inert, item.names))
        elif isinstance(item, list):
            writer.writerow(
                inert(cell) if guard and cell else cell for cell, guard in zip(item, guarded, strict=True)
            )


def _print_tables(output: Iterator[Header | Row | str]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    tables: list[Table] = []
    totals: list[int] = []
    for item in output:
        if isinstance(item, str):
            say(item)
        elif isinstance(item, Header):
            columns = (
                Column(Text(printable(name)), justify="left" if is_text else "right")
                for name, is_text in zip(item.names, item.is_text, strict=True)
            )
            tables.append(Table(*columns, box=box.SIMPLE_HEAD, show_edge=False))
            totals.append(0)
        else:
            totals[-1] += 1
            if totals[-1] <= _TABLE_ROWS:
                tables[-1].add_row(*(Text(printable(cell or "")) for cell in item))
    for table, total in zip(tables, totals, strict=True):
        Console().print(table)
        cut = f"; the first {_TABLE_ROWS:,} are shown, pipe the output for all" if total > _TABLE_ROWS else ""
        say(f"({count(total, 'row')}{cut})")
