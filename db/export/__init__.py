"""Files for other tools: the paper's deposit, any view, and OSRM's speed file.

May import the rest of db, configs, sql and common.
"""

from .deposit import export_deposit
from .formats import Format
from .osrm import Statistic, export_osrm
from .selection import Selection, find_roads
from .staging import Written, staged_file
from .views import export_views

__all__ = [
    "Format",
    "Selection",
    "Statistic",
    "Written",
    "export_deposit",
    "export_osrm",
    "export_views",
    "find_roads",
    "staged_file",
]
