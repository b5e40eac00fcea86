"""What a reader of a study's figures should be told first."""

from ..db import provenance
from ..db.status import read_counts
from ..db.study import Study
from .terminal import warn


def caveats(study: Study) -> list[str]:
    counts = read_counts(study.connection)
    found = [provenance.SIMULATED] if study.simulated else []
    if counts.done < counts.tasks:
        found.append(f"Only {counts.done:,} of {counts.tasks:,} tasks are done; see `nibble-db status`")
    if not study.search_complete:
        found.append("The catalog search is incomplete; `nibble-db init` resumes it")
    return found


def warn_of_caveats(study: Study) -> None:
    for caveat in caveats(study):
        warn(caveat[0].lower() + caveat[1:])
