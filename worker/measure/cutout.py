"""A rectangle of a scene, to be looked at."""

from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ...common.errors import SceneError
from ...common.product import Product
from ...configs.settings import Settings
from ..detect.model import Chip
from ..imagery import Area, Reader, check_credentials
from .layout import Floats, Grid


@dataclass(frozen=True)
class Cutout:
    chip: Chip  # clouds included
    clear: NDArray[np.bool_]  # what detection could use
    grid: Grid
    origin: Floats  # column and row in the scene

    def pixels_of(self, geometry: Any) -> Floats:
        """The vertices of a geometry in longitude and latitude, in the chip's pixels."""
        return self.grid.pixels_of(shapely.get_coordinates(geometry)) - self.origin


def read_cutout(
    settings: Settings, product: Product, around: Any, margin_px: int, find_clouds: bool = True
) -> Cutout:
    """`around` is a geometry in longitude and latitude. Finding the clouds takes a second reading."""
    check_credentials(product.assets)
    chips = []
    for masked_classes in ((), settings.detection.masked_scl_classes)[: 1 + find_clouds]:
        with closing(Reader(settings.imagery, masked_classes)) as reader, reader.open(product) as scene:
            grid = Grid(scene.epsg, scene.transform)
            xy = grid.pixels_of(shapely.get_coordinates(around)).round()
            origin = xy.min(axis=0) - margin_px
            columns, rows = (xy.max(axis=0) + margin_px + 1 - origin).astype(int)
            area = Area(int(origin[1]), int(origin[0]), np.ones((rows, columns), np.bool_))
            ((_, chip),) = scene.chips([area])
        if isinstance(chip, SceneError):
            raise chip
        chips.append(chip)
    return Cutout(chips[0], chips[-1].valid, grid, origin)
