"""How a raster's pixels lie on the ground, and whether they can be measured as they are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import Geod, Transformer

from .projection import is_utm, projection

SENSOR_PIXEL_M = 10.0
COARSEST_PIXEL_M = 15  # warping to degrees stretches a 10 m pixel to 13.5 m at 70° north
SCALE_TOLERANCE = 0.003  # UTM itself is up to 0.002 off at the edge of a tile
_ELLIPSOID = Geod(ellps="WGS84")


@dataclass(frozen=True)
class Placement:
    """A raster's grid. `crs` is an EPSG code, or else WKT."""

    crs: int | str
    transform: Any  # affine
    shape: tuple[int, int]

    def lonlat_of(self, pixels: NDArray[Any]) -> NDArray[np.float64]:
        """Of (..., 2) columns and rows, counted from the raster's corner."""
        to_map = (
            projection(self.crs)
            if isinstance(self.crs, int)
            else Transformer.from_crs(4326, self.crs, always_xy=True)
        )
        matrix = np.reshape(self.transform[:6], (2, 3))
        x, y = np.moveaxis(pixels @ matrix[:, :2].T + matrix[:, 2], -1, 0)
        return np.stack(to_map.transform(x, y, direction="INVERSE"), axis=-1)

    def pixel_sides_m(self) -> NDArray[np.float64]:
        """(3, 3): a pixel's width, height and diagonal over √2, at two corners and in the middle."""
        places = np.outer((0, 0.5, 1), self.shape[::-1])[:, None] + ((0, 0), (1, 0), (0, 1), (1, 1))
        lonlat = self.lonlat_of(places)
        start, end = lonlat[:, [0, 0, 0]], lonlat[:, 1:]
        lengths_m = _ELLIPSOID.inv(start[..., 0], start[..., 1], end[..., 0], end[..., 1])[2]
        return np.asarray(lengths_m / (1, 1, np.sqrt(2)))

    @property
    def is_north_up(self) -> bool:
        grid = self.transform
        return bool(not grid.b and not grid.d and grid.a > 0 > grid.e)

    @property
    def is_true_to_scale(self) -> bool:
        """Whether a pixel is 10 m both on the map and on the ground."""
        return bool(
            isinstance(self.crs, int)
            and self.is_north_up
            and np.allclose([self.transform.a, -self.transform.e], SENSOR_PIXEL_M)
            and np.allclose(self.pixel_sides_m(), SENSOR_PIXEL_M, SCALE_TOLERANCE)
        )

    @property
    def is_original(self) -> bool:
        """Whether it is a grid that Sentinel-2 delivers, so that nothing has resampled the pixels."""
        corner_px = np.array([self.transform.c, self.transform.f]) / SENSOR_PIXEL_M
        return (
            is_utm(self.crs) and np.allclose(corner_px, corner_px.round(), 0, 0.01) and self.is_true_to_scale
        )

    def matches(self, other: "Placement") -> bool:
        """To a thousandth of a pixel."""
        tolerance = 1e-3 * np.hypot(self.transform.a, self.transform.d)
        is_alike = (self.crs, self.shape) == (other.crs, other.shape)
        return is_alike and self.transform.almost_equals(other.transform, tolerance)

    def fault(self) -> str | None:
        """Why no vehicle can be measured on it, to follow the file's name."""
        sides_m = self.pixel_sides_m()[1, :2]
        if not np.isfinite(sides_m).all():
            return "does not lie on the Earth: its coordinates do not fit its coordinate system"
        if sides_m.max() > COARSEST_PIXEL_M:
            return f"has pixels of {sides_m.max():.0f} m, too coarse for vehicles; save the bands at 10 m"
        return None
