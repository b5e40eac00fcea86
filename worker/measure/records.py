"""From sightings to rows of `kinematics`: the paper's Table 1, in the direction of travel."""

import struct
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Geod

from ...db.queue.batches import Row
from ..detect.model import SIZE_CLASSES
from ..sensor import Detectors, vote_band_order
from .layout import Floats, Grid
from .sightings import Sightings

_ELLIPSOID = Geod(ellps="WGS84")
_EWKB_HEAD = struct.pack("<BIII", 1, 0x20000002, 4326, 3)  # a LineString of three points, with its SRID


def make_records(
    seen: Sightings, grid: Grid, detectors: Detectors, delay_s: Floats, scene: tuple[datetime, str, int]
) -> list[Row]:
    """In the order of `batches.copy_records`. `scene` is the time, name and id of the product."""
    lonlat = grid.lonlat_of(seen.xy)
    blue_first, sources = vote_band_order(
        lonlat[:, 1], seen.carriageway_vote, detectors.number, detectors.certain
    )
    shifts_m = np.linalg.norm(np.diff(seen.xy, axis=1), axis=2)
    ahead = grid.lonlat_of(seen.xy[:, 1] + seen.way_step)
    columns = (
        *_directed(lonlat, blue_first),
        sources,
        *(
            column.tolist()
            for column in (seen.score, *shifts_m.T, shifts_m.mean(axis=1), shifts_m.std(axis=1))
        ),
        (shifts_m.sum(axis=1) / delay_s).tolist(),
        _with_nulls(seen.snr, np.isnan(seen.snr)),
        _with_nulls(seen.travel_sigma_m / delay_s, np.isnan(seen.travel_sigma_m)),
        [SIZE_CLASSES[index] for index in seen.size_class],
        _with_nulls(detectors.number, detectors.number == 0),
        *(column.tolist() for column in (seen.segment_id, seen.road_id, seen.way_id)),
        _compass(_azimuth(lonlat[:, 1], ahead)).tolist(),
        seen.way_distance_m.tolist(),
        seen.carriageway_vote.tolist(),
        _with_nulls(seen.p_heavy, np.isnan(seen.p_heavy)),
    )
    return [(*row, *scene) for row in zip(*columns, strict=True)]


def revote(stored: Sequence[Row]) -> list[Row]:
    """Of a product's rows (`batches.product_votes`), those whose direction changes (`batches.redirect`)."""
    fids, lines, orders, sources, votes, detectors = zip(*stored, strict=True)
    was_blue_first = np.array(orders) == "BGR"
    lonlat = shapely.get_coordinates(shapely.from_wkb(lines)).reshape(-1, 3, 2)
    lonlat[~was_blue_first] = lonlat[~was_blue_first, ::-1]
    certain = np.array(sources) == "detector"
    blue_first, now = vote_band_order(lonlat[:, 1], np.array(votes, float), np.array(detectors), certain)
    changed = np.flatnonzero((blue_first != was_blue_first) | (np.array(now) != sources))
    directed = zip(*_directed(lonlat[changed], blue_first[changed]), strict=True)
    return [(fids[index], *row, now[index]) for index, row in zip(changed, directed, strict=True)]


def _directed(lonlat: Floats, blue_first: NDArray[np.bool_]) -> tuple[list[Any], ...]:
    """The columns that depend on the band order, from positions in B02, B03 and B04."""
    travelled = np.where(blue_first[:, None, None], lonlat, lonlat[:, ::-1])
    legs = np.array([_azimuth(travelled[:, 0], travelled[:, 1]), _azimuth(travelled[:, 1], travelled[:, 2])])
    gaps = np.where(blue_first, legs, legs[::-1])
    resultant = np.exp(1j * np.radians(gaps)).mean(axis=0)
    return (
        [_EWKB_HEAD + line.astype("<f8").tobytes() for line in travelled],
        *gaps.tolist(),
        _compass(np.degrees(np.angle(resultant))).tolist(),
        np.minimum(np.abs(resultant), 1).tolist(),
        np.where(blue_first, "BGR", "RGB").tolist(),
    )


def _azimuth(start: Floats, end: Floats) -> Floats:
    return np.asarray(_ELLIPSOID.inv(start[:, 0], start[:, 1], end[:, 0], end[:, 1])[0])


def _compass(degrees: Floats) -> Floats:
    return degrees % 360 % 360  # the first remainder of a tiny negative angle rounds to 360


def _with_nulls(values: NDArray[Any], is_null: NDArray[np.bool_]) -> list[Any]:
    return [None if null else value for value, null in zip(values.tolist(), is_null, strict=True)]
