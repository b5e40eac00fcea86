"""What a reader of a study's figures should be told first."""

from ..export import provenance
from ..queue.status import read_counts
from ..study import Study


def caveats(study: Study) -> list[str]:
    counts = read_counts(study.connection)
    found = [provenance.SIMULATED] if study.simulated else []
    if counts.done < counts.tasks:
        found.append(f"Only {counts.done:,} of {counts.tasks:,} tasks are done; see `nibble-db status`")
    if not study.search_complete:
        found.append("The catalog search is incomplete; `nibble-db init` resumes it")
    return found
