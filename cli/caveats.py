"""Telling the caveats of a study's figures."""

from ..db.analysis.caveats import caveats
from ..db.study import Study
from .terminal import warn


def warn_of_caveats(study: Study) -> None:
    for caveat in caveats(study):
        warn(caveat[0].lower() + caveat[1:])
