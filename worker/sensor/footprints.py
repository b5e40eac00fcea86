"""The detectors' outlines, as products before baseline 04.00 give them in GML."""

import re
from typing import TYPE_CHECKING

import numpy as np
import shapely

from .model import DETECTORS, Floats, Numbers

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

TOLERANCE_M = 2
MAX_COORDINATE_M = 2e7
_FEATURE_ID = re.compile(r"detector_footprint-B\w\w-(\d\d?)\b")

Footprint = tuple[int, list[list[float]]]  # a detector, and a ring on the tile's map


def read_footprints(root: "Element") -> list[Footprint]:
    """ValueError if one is damaged."""
    footprints = []
    for feature in root.iter():
        if not (match := _FEATURE_ID.match(" ".join(feature.attrib.values()))):
            continue
        for ring in feature.iterfind(".//{*}exterior//{*}posList"):
            numbers = np.array((ring.text or "").split(), float)
            xy = numbers.reshape(-1, 3 if ring.get("srsDimension") == "3" else 2)[:, :2]
            if (
                len(xy) < 4
                or not (np.abs(xy) < MAX_COORDINATE_M).all()
                or not 1 <= int(match[1]) <= DETECTORS
            ):
                raise ValueError("not the outline of a detector")
            outline = shapely.simplify(shapely.Polygon(xy), TOLERANCE_M)
            footprints.append((int(match[1]), shapely.get_coordinates(outline).round(1).tolist()))
    return footprints


def detectors_at(footprints: list[Footprint], xy: Floats) -> Numbers:
    """0 outside all, and where two overlap: early products do not say which of them they took."""
    inside = np.zeros((DETECTORS + 1, len(xy)), bool)
    for detector, ring in footprints:
        inside[detector] |= shapely.contains_xy(shapely.Polygon(ring), xy)
    return np.where(inside.sum(axis=0) == 1, inside.argmax(axis=0), 0)
