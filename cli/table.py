"""Tables for people: rounded, aligned and within the terminal's width."""

import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from .cells import is_numeric, shown
from .terminal import printable

_GAP = "  "
_NARROWEST_TEXT = 18  # longer text is wrapped before the table is split
_BAND_ROWS = 20  # of a split table, so that the parts of a row stay near each other
_KEY_NAME = re.compile(r"(^|_)f?id$")


@dataclass(frozen=True)
class _Column:
    name: str
    cells: list[str]
    is_numeric: bool
    width: int


def print_table(names: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Values are Python's own: numbers are rounded and set right, and None is left blank."""
    print("\n".join(table_lines(names, list(rows), _available_width())), flush=True)


def print_wrapped(text: str) -> None:
    """A table's title or notes."""
    for line in text.splitlines():
        print("\n".join(_wrapped(printable(line), _available_width())), flush=True)


def table_lines(names: Sequence[str], rows: Sequence[Sequence[object]], width: int) -> list[str]:
    """A table that is too wide is split into parts, each of which repeats the columns that name a row."""
    columns = [_column(printable(name), [row[place] for row in rows]) for place, name in enumerate(names)]
    if not columns:
        return []
    for attempt in (columns, [_with_wrapped_name(column) for column in columns]):
        if _width(map(_narrowest, attempt)) <= width:
            return list(_lines(_fitted(attempt, width), range(len(rows))))
    if len(rows) <= 1 and len(columns) > 2:
        pairs = [(column.name, "".join(column.cells)) for column in columns]
        return table_lines(("column", "value"), pairs, width)
    parts = [_fitted(part, width) for part in _parts(columns, width)]
    lines: list[str] = []
    for first in range(0, max(len(rows), 1), _BAND_ROWS):
        for part in parts:
            lines += ["", *_lines(part, range(first, min(first + _BAND_ROWS, len(rows))))]
    return lines[1:]


def _available_width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000


def _column(name: str, values: list[object]) -> _Column:
    cells = shown(name, values)
    width = max(cell_len(line) for text in (name, *cells) for line in text.split("\n"))
    return _Column(name, cells, is_numeric(values), max(width, 1))


def _with_wrapped_name(column: _Column) -> _Column:
    return replace(column, width=max(1, *map(cell_len, [*_words(column.name, 0), *column.cells])))


def _narrowest(column: _Column) -> _Column:
    return column if column.is_numeric else replace(column, width=min(column.width, _NARROWEST_TEXT))


def _width(columns: Iterable[_Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns) - len(_GAP)


def _fitted(columns: list[_Column], width: int) -> list[_Column]:
    """Takes the excess from the widest text, and from numbers only if no text has any to give."""
    widths = [min(column.width, width) for column in columns]
    for _ in range(sum(widths) + len(_GAP) * (len(widths) - 1) - width):
        widest = max(range(len(widths)), key=lambda n: (widths[n] > _narrowest(columns[n]).width, widths[n]))
        widths[widest] = max(2, widths[widest] - 1)
    return [replace(column, width=fitted) for column, fitted in zip(columns, widths, strict=True)]


def _parts(columns: list[_Column], width: int) -> list[list[_Column]]:
    keys: list[_Column] = []
    for column in columns[:-1]:
        is_figure = column.is_numeric and not _KEY_NAME.search(column.name)
        if is_figure or _tell_rows_apart(keys) or _width(map(_narrowest, [*keys, column])) > 0.4 * width:
            break
        keys.append(column)
    others, rows = columns[len(keys) :], len(columns[0].cells)
    if rows and not _tell_rows_apart(keys):
        keys.insert(0, _column("#", list(range(1, rows + 1))))
    parts = [[*keys, others[0]]]
    for column in others[1:]:
        if _width(map(_narrowest, [*parts[-1], column])) > width:
            parts.append([*keys])
        parts[-1].append(column)
    return parts


def _tell_rows_apart(keys: list[_Column]) -> bool:
    return bool(keys) and len(set(zip(*(key.cells for key in keys), strict=True))) == len(keys[0].cells)


def _lines(columns: list[_Column], rows: range) -> Iterator[str]:
    yield from _row(columns, [column.name for column in columns])
    yield _GAP.join("-" * column.width for column in columns)
    for row in rows:
        yield from _row(columns, [column.cells[row] for column in columns])


def _row(columns: list[_Column], cells: list[str]) -> Iterator[str]:
    wrapped = [_wrapped(cell, column.width) for cell, column in zip(cells, columns, strict=True)]
    for texts in zip_longest(*wrapped, fillvalue=""):
        yield _GAP.join(map(_padded, texts, columns)).rstrip()


def _padded(text: str, column: _Column) -> str:
    space = " " * (column.width - cell_len(text))
    return space + text if column.is_numeric else text + space


def _wrapped(text: str, width: int) -> list[str]:
    lines: list[str] = []
    for paragraph in text.split("\n"):
        lines.append("")
        for word in _words(paragraph, width) if cell_len(paragraph) > width else [paragraph]:
            if cell_len(lines[-1] + word.rstrip()) <= width:
                lines[-1] += word
            else:
                lines[-1:] = [*filter(str.strip, lines[-1:]), *chop_cells(word, width)]
    return [line.rstrip() for line in lines]


def _words(text: str, width: int) -> Iterator[str]:
    for word in re.split(r"(?<= )(?! )", text):
        yield from re.split("(?<=_)", word) if cell_len(word.rstrip()) > width else [word]
