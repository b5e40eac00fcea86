"""Seeded Sentinel-2 scenes with known vehicles. It shares no code with the detectors that it tests.

May import nothing else of nibble-db.
"""

from .demo import write_demo
from .grid import TILE_PX, Grid
from .landscape import roadside, town, wood
from .models import fleet
from .optics import Blur
from .panels import Sun
from .render import Image, render
from .roads import Road, carriageways, curve
from .sampling import Sampling
from .scene import Cloud, Scene, realistic
from .study import Acquisition, write_study
from .timing import Swath, blue_first, red_first, times_of_detectors
from .vehicles import Vehicle, clutter, traffic

__all__ = [
    "TILE_PX",
    "Acquisition",
    "Blur",
    "Cloud",
    "Grid",
    "Image",
    "Road",
    "Sampling",
    "Scene",
    "Sun",
    "Swath",
    "Vehicle",
    "blue_first",
    "carriageways",
    "clutter",
    "curve",
    "fleet",
    "realistic",
    "red_first",
    "render",
    "roadside",
    "times_of_detectors",
    "town",
    "traffic",
    "wood",
    "write_demo",
    "write_study",
]
