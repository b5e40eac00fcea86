r"""psql's `\d`, `\dt`, `\dv`, `\dm` and `\df`, with its patterns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from ...common.errors import DatabaseError
from ...sql import query
from .connection import Connection

_KINDS = {"": "rpvmfS", "t": "rp", "v": "v", "m": "m", "i": "iI", "s": "S"}
_WILDCARDS = {"*": ".*", "?": ".", "$": r"\$"}


@dataclass(frozen=True)
class Listing:
    names: list[str]
    rows: list[tuple[Any, ...]]
    relation: str | None = None  # whose columns the rows are
    title: str = ""
    notes: str = ""  # its indexes, or its definition


def is_meta_command(text: str) -> bool:
    return text.lstrip().startswith("\\")


def describe(connection: Connection, command: str) -> Iterator[Listing]:
    """Without a pattern, the system's and PostGIS's own objects and the yearly partitions are left out."""
    parts = re.fullmatch(
        r'\\d(f|[tvmis]*)(S?\+?S?)(?:\s+((?:"[^"]*"|[^\s"])+))?', command.strip().rstrip("; ")
    )
    if not parts:
        raise DatabaseError(
            f"cannot run {command.strip()[:40]}. Only \\d, \\dt, \\dv, \\dm, \\di and \\df work here, "
            "one at a time, with + and a pattern. For the others, open psql with `nibble-db sql` alone"
        )
    letters, flags, pattern = parts.groups()
    schema, name = _expressions(pattern or "*")
    kinds = [kind for letter in letters or [""] for kind in _KINDS.get(letter, "")]
    wanted = {"schema": schema, "name": name, "kinds": kinds, "everything": bool(pattern) or "S" in flags}
    is_detailed = "+" in flags
    if letters == "f":
        yield _listing(connection, "describe.functions", wanted, () if is_detailed else ("description",))
    elif letters or not pattern:
        yield _listing(
            connection, "describe.relations", wanted, () if is_detailed else ("size", "description")
        )
    else:
        yield from _columns(connection, wanted, pattern, is_detailed)


def _expressions(pattern: str) -> tuple[str | None, str]:
    """Regular expressions for the schema and the name. Quotes keep the letter case and disarm wildcards."""
    names = [""]
    for quoted, character in re.findall(r'"((?:[^"]|"")*)"|(.)', pattern):
        if character == ".":
            names.append("")
        elif character:
            names[-1] += _WILDCARDS.get(character, character.lower())
        else:
            names[-1] += re.escape(quoted.replace('""', '"'))
    return f"^({names[-2]})$" if len(names) > 1 else None, f"^({names[-1]})$"


def _listing(
    connection: Connection, statement: str, wanted: dict[str, Any], hidden: tuple[str, ...]
) -> Listing:
    cursor = connection.execute(query(statement), wanted)
    shown = {
        place: column.name
        for place, column in enumerate(cursor.description or [])
        if column.name not in hidden
    }
    return Listing(list(shown.values()), [tuple(row[place] for place in shown) for row in cursor])


def _columns(
    connection: Connection, wanted: dict[str, Any], pattern: str, is_detailed: bool
) -> Iterator[Listing]:
    rows = connection.execute(query("describe.columns"), wanted).fetchall()
    if not rows:
        raise DatabaseError(f"no table or view is named {pattern}. List them with \\d")
    for (relation, title, indexes, definition), columns in groupby(rows, lambda row: row[:4]):
        notes = "\n".join(filter(None, [indexes, definition if is_detailed else None]))
        names = ["column", "type", "constraints", "description"]
        yield Listing(names, [column[4:] for column in columns], relation, title, notes)
