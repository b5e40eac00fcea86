"""Which detector saw each vehicle."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...common.errors import SceneError
from ...common.projection import projection
from .footprints import detectors_at
from .model import DETECTORS, Files, Flags, Floats, Numbers
from .stripes import detectors_in_stripes


class Detectors(NamedTuple):
    number: Numbers  # 1 to 12, or 0 if unknown
    certain: Flags  # otherwise the number is a guess near a seam
    split: Flags  # B02 and B04 come from two detectors, so the delay between them is unknown


def locate_detectors(
    reader: Files, sensor: Mapping[str, Any], xy: Floats, epsg: int | None = None
) -> Detectors:
    """`sensor` is from `read_granule`; `xy` (n, 3, 2) holds the positions in B02, B03 and B04, in `epsg`."""
    if epsg and sensor.get("epsg", epsg) != epsg:
        lonlat = projection(epsg).transform(xy[..., 0], xy[..., 1], direction="INVERSE")
        xy = np.stack(projection(sensor["epsg"]).transform(*lonlat), axis=-1)
    unknown = np.zeros(len(xy), np.int64)
    number, certain = unknown, np.zeros(len(xy), bool)
    if "stripes" in sensor:
        number, certain = detectors_in_stripes(sensor["stripes"], xy[:, 1])
    blue = red = unknown
    if "masks" in sensor and len(xy):
        # B03 lies between these two on the focal plane, and so does its seam.
        blue_mask, red_mask = sensor["masks"]
        blue, red = _read_mask(reader, blue_mask, xy[:, 0]), _read_mask(reader, red_mask, xy[:, 2])
    if "footprints" in sensor:
        blue_footprints, red_footprints = sensor["footprints"]
        blue, red = detectors_at(blue_footprints, xy[:, 0]), detectors_at(red_footprints, xy[:, 2])
    masked = (blue > 0) & (red > 0)
    split = masked & (blue != red)
    return Detectors(np.where(masked, blue, number), (masked | certain) & ~split, split)


def _read_mask(reader: Files, href: str, xy: Floats) -> Numbers:
    try:
        values = reader.sample(href, xy)
    except SceneError:  # a damaged mask is no reason to lose the scene
        return np.zeros(len(xy), np.int64)
    return np.where((values >= 1) & (values <= DETECTORS), values, 0).astype(np.int64)
