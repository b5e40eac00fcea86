"""The study a database holds."""

from dataclasses import dataclass
from typing import Any

from ..common.errors import StudyError
from ..configs.settings import Settings
from .server.connection import Connection, fetch_value
from .server.requirements import require_usable
from .server.schema import NO_STUDY, require_current, stored_revision


@dataclass(frozen=True)
class Study:
    dsn: str
    connection: Connection
    settings: Settings
    simulated: bool
    search_complete: bool


def load_study(dsn: str, connection: Connection) -> Study:
    """Raises if there is none, or if the schema is not this version's."""
    require_usable(connection)
    require_current(stored_revision(connection))
    row = connection.execute("SELECT settings, simulated, search_complete FROM study").fetchone()
    if row is None:
        raise StudyError(NO_STUDY)
    return Study(dsn, connection, Settings.model_validate(row[0]), *row[1:])


def stored_settings(connection: Connection) -> dict[str, Any] | None:
    """As they are stored, under any version of the schema."""
    if stored_revision(connection) is None or fetch_value(connection, "SELECT to_regclass('study')") is None:
        return None
    row = connection.execute("SELECT settings FROM study").fetchone()
    return row[0] if row else None
