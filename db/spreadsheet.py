"""Keeping strangers' text from running as a formula when a spreadsheet opens a CSV file."""

import re

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def inert(cell: str) -> str:
    """The text, behind a ' if it would be run."""
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")  # a bare one would not be quoted, and start a row
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
