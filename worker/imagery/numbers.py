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
NEGATIVE_SHARE = 0.01  # of a block; with more values below zero, zero is one like any other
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
        return self.no_data in (None, 0) and self.scale == 1 and not self.lift

    def to_numbers(self, pixels: Pixels) -> Pixels:
        """A reflectance of −0.1 or less is a filler, whether or not the file says so."""
        has_data, scale = np.isfinite(pixels), self.scale
        if self.no_data is not None:
            has_data &= pixels != float(self.no_data)
        values = np.where(has_data, pixels, 0).astype(np.float64).clip(-(2**31), 2**31)
        if pixels.dtype.kind == "f":
            scale = DN_PER_REFLECTANCE if values.max(initial=0) < HIGHEST_REFLECTANCE else 1
        numbers = np.rint(values * scale + self.lift).clip(0, SATURATED_DN).astype(np.uint16)
        if np.count_nonzero((values < 0) & (numbers > 0)) <= NEGATIVE_SHARE * values.size:
            has_data &= values != 0
        return np.asarray(numbers * has_data)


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
