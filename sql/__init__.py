"""SQL as package files: `schema/` holds what `init` reloads, `queries/` the named statements.

May import nothing else of nibble-db.
"""

import re
from functools import cache
from importlib.resources import files
from typing import LiteralString, cast

_NAME_LINE = re.compile(r"^-- name: (\w+)\n", re.MULTILINE)


def named_statements(script: str) -> dict[str, str]:
    _, *parts = _NAME_LINE.split(script)
    return dict(zip(parts[::2], (body.strip() for body in parts[1::2]), strict=True))


@cache
def _statements(topic: str) -> dict[str, str]:
    return named_statements((files(__name__) / "queries" / f"{topic}.sql").read_text("utf-8"))


def query(name: str) -> LiteralString:
    """`query("queue.claim")` is the text under `-- name: claim` in queries/queue.sql."""
    topic, statement = name.split(".")
    return cast(LiteralString, _statements(topic)[statement])  # type: ignore[redundant-cast]


def schema_scripts() -> list[str]:
    """Functions, triggers and views, in load order."""
    scripts = sorted((files(__name__) / "schema").iterdir(), key=lambda script: script.name)
    return [script.read_text("utf-8") for script in scripts if script.name.endswith(".sql")]
