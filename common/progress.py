"""How long steps tell the command line what they are doing."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Report = Callable[[int, int], None]  # done, total; a total of 0 is unknown
Progress = Callable[[str], AbstractContextManager[Report]]


@contextmanager
def silent(label: str) -> Iterator[Report]:
    yield lambda done, total: None
