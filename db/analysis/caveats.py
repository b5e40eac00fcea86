"""What a reader of a study's figures should be told first."""

from ...sql import query
from ..export import provenance
from ..queue.status import read_counts, version_range
from ..study import Study


def caveats(study: Study) -> list[str]:
    counts = read_counts(study.connection)
    found = [provenance.SIMULATED] if study.simulated else []
    if counts.done < counts.tasks:
        found.append(f"Only {counts.done:,} of {counts.tasks:,} tasks are done; see `nibble-db status`")
    if not study.search_complete:
        found.append("The catalog search is incomplete; `nibble-db init` resumes it")
    if (versions := version_range(study.connection)) and versions[0] != versions[1]:
        found.append("The records come from several versions of the detector; see `nibble-db status`")
    for (file,) in study.connection.execute(query("status.unfinished_imports")):
        found.append(f"The import of {file} is incomplete; `nibble-db import` resumes it")
    return found
