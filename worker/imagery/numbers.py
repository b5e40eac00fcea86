"""From the values that programs save to Sentinel-2's own: 10,000 for a reflectance of 1, 0 for no data."""

import re
from dataclasses import dataclass

import numpy as np

from ...common.product import DN_OFFSET
from .blocks import Pixels
from .offset import sample
from .raster import Raster

DN_PER_REFLECTANCE = 10_000
SATURATED_DN = 65535
HIGHEST_REFLECTANCE = 20  # saturation is 6.6, and no block of whole numbers stays this low
LOWEST_VALUE = -9998  # below it, a value is a filler even if the file does not say so
# Copernicus Browser and EO Browser stretch a reflectance of 1 to 65535 in their 16-bit files.
BROWSER_FILE = re.compile(r"Sentinel-2_L\w\w_B\d\d_\(Raw\)")
BROWSER_SCALE = DN_PER_REFLECTANCE / 65535
DARKEST_BLUE_DN = 120  # the median of a scene; a file that comes out darker was not stretched


@dataclass(frozen=True)
class Encoding:
    no_data: float | None
    scale: float  # DN for each unit of a whole number
    lift: int  # added, so that values below zero survive until the offset is known

    @property
    def is_native(self) -> bool:
        return self.no_data in (None, 0, SATURATED_DN) and self.scale == 1 and not self.lift

    def to_numbers(self, pixels: Pixels) -> Pixels:
        has_data = np.isfinite(pixels) & (pixels != 0) & (pixels > LOWEST_VALUE)
        if self.no_data is not None:
            has_data &= pixels != (
                pixels.dtype.type(self.no_data) if pixels.dtype.kind == "f" else self.no_data
            )
        values = np.where(has_data, pixels, 0).astype(np.float64)
        scale = self.scale
        if pixels.dtype.kind == "f":
            scale = DN_PER_REFLECTANCE if values.max(initial=0) < HIGHEST_REFLECTANCE else 1
        numbers = np.rint(values.clip(max=2**31) * scale + self.lift).clip(1, SATURATED_DN)
        return np.asarray(numbers.astype(np.uint16) * has_data)


def encoding_of(raster: Raster, blue: Raster) -> Encoding:
    """`blue` decides for all bands whether they are stretched."""
    declared = raster.dataset.scales[raster.band - 1]
    scale = round(declared * DN_PER_REFLECTANCE, 9) if 0 < declared < 1 else 1
    if raster.dtype == np.uint16 and scale == 1 and BROWSER_FILE.search(raster.name):
        values = sample(blue)
        scale = BROWSER_SCALE if values.size and np.median(values) * BROWSER_SCALE > DARKEST_BLUE_DN else 1
    return Encoding(raster.dataset.nodata, scale, 0 if raster.dtype == np.uint16 else DN_OFFSET)


def to_classes(pixels: Pixels) -> Pixels:
    """SCL from a stack of floats or wider numbers. Whatever is no class is no data."""
    return np.where((pixels >= 0) & (pixels < 255), pixels, 0).round().astype(np.uint8)
