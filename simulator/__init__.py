"""Seeded Sentinel-2 scenes with known vehicles. It shares no code with the detectors that it tests.

May import nothing else of nibble-db.
"""

from .demo import write_demo
from .grid import TILE_PX, Grid
from .optics import Blur
from .render import Image, render
from .roads import Road, carriageways, curve
from .scene import Cloud, Scene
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
    "Scene",
    "Swath",
    "Vehicle",
    "blue_first",
    "carriageways",
    "clutter",
    "curve",
    "red_first",
    "render",
    "times_of_detectors",
    "traffic",
    "write_demo",
    "write_study",
]
