"""Keeping strangers' text from running as a formula when a spreadsheet opens a CSV file."""

import re

# In much of Europe a spreadsheet splits at semicolons, and so starts cells in the middle of ours.
_BEFORE_FORMULA = re.compile(r"""(?:^|(?<=[;\t\n]))(?=[ "]*[=+\-@＝＋－＠])|^(?=\s+[=+\-@]|\t)""")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def inert(cell: str) -> str:
    """The text, with a ' before each part that would be run."""
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")  # a bare one would not be quoted, and start a row
    return cell if _NUMBER.fullmatch(cell) else _BEFORE_FORMULA.sub("'", cell)
