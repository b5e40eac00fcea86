"""Running ogr2ogr on a query. No shell is involved, and no argument begins with a stranger's text."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from psycopg.sql import Composable

from ...common.errors import ExportError
from ...common.redact import without_secrets
from ..server.connection import PIN_SETTINGS, without_password
from ..server.tools import find_tool
from ..study import Study

_MAX_ARGUMENT_BYTES = 100_000  # Linux allows 128 KiB
_MAX_STATEMENT_BYTES = 2**20  # what ogr2ogr reads of a file
_ENVIRONMENT = {
    "PGTZ": "UTC",
    "PGDATESTYLE": "ISO",
    "PGCLIENTENCODING": "UTF8",
    "OGR_PG_CURSOR_PAGE": "2000",
    # Both ways of speeding up the spatial index would let memory grow with the number of rows.
    "OGR_GPKG_ALLOW_THREADED_RTREE": "NO",
    "OGR_GPKG_MAX_RAM_USAGE_RTREE": str(50 * 2**20),
}


@contextmanager
def ogr2ogr(
    study: Study, statement: Composable, file: Path, options: list[str], *, piped: bool = False
) -> Iterator[IO[bytes]]:
    """Writes `file`, or with `piped` yields its content. Leaving the block waits, and raises on any error."""
    address, password = without_password(study.dsn)
    with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        sql = _as_argument(statement.as_string(study.connection), Path(scratch))
        command = [
            find_tool("ogr2ogr"),
            *options,
            "-oo",
            f"PRELUDE_STATEMENTS={PIN_SETTINGS}",
            "-sql",
            sql,
            "/vsistdout/" if piped else file,
            f"PG:{address}",
        ]
        environment = os.environ | _ENVIRONMENT | password | {"CPL_TMPDIR": scratch, "SQLITE_TMPDIR": scratch}
        # Not beside the file: on a full disk there would be no room for the message that says so.
        with (
            tempfile.TemporaryFile() as log,
            subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log
            ) as process,
        ):
            assert process.stdout is not None
            try:
                yield process.stdout
                process.communicate()
            finally:
                process.kill()
            log.seek(0)
            _check(process.returncode, log, file)


def _as_argument(statement: str, scratch: Path) -> str:
    size_bytes = len(statement.encode())
    if size_bytes > _MAX_STATEMENT_BYTES:
        raise ExportError("the area has too many vertices for ogr2ogr. Simplify it to under 30,000")
    if size_bytes <= _MAX_ARGUMENT_BYTES:
        return statement
    (scratch / "query.sql").write_text(statement, "utf-8")
    return f"@{scratch / 'query.sql'}"


def _check(exit_code: int, log: IO[bytes], file: Path) -> None:
    # ogr2ogr can report an error, such as a query that broke off, and still exit with 0.
    error = next((line for line in log if line.startswith((b"ERROR", b"FAILURE"))), b"").decode(
        errors="replace"
    )
    if not (exit_code or error):
        return
    no_room = re.search("disk is full|No space left|disk I/O error|quota", error)
    if no_room or exit_code == -signal.SIGXFSZ or shutil.disk_usage(file.parent).free < 2**16:
        raise ExportError(f"no space left for {file.name}. Free some, or export to another disk")
    cause = re.sub(r"^(ERROR( \d+)?:\s*)+", "", without_secrets(error)).strip()[:300]
    raise ExportError(
        f"ogr2ogr could not write {file.name}: {cause or f'exit code {exit_code}'}. "
        "Check the view with `nibble-db sql`, and the set-up with `nibble-db doctor`"
    )
