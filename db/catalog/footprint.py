"""A product's footprint, with edges that are right in longitude and latitude."""

from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from ...common.projection import is_utm, projection

# Catalogs list a tile by its corners, but its edges are straight in UTM, not in degrees: the
# difference is hundreds of metres. With a vertex every 5 km it is about one.
VERTEX_SPACING_M = 5000
_TILE_REACH_DEGREES = 30  # from the central meridian; polar tiles come near it


def footprint(geometry: dict[str, Any], epsg: int | None) -> shapely.MultiPolygon:
    """Valid, in EPSG:4326, and cut at the antimeridian. Empty if the GeoJSON geometry has no area."""
    outline = shapely.force_2d(shapely.geometry.shape(geometry))
    if epsg is not None and is_utm(epsg):
        outline = _densified(outline, epsg)
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(outline)))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])


def _densified(outline: shapely.Geometry, epsg: int) -> shapely.Geometry:
    meridian = epsg % 100 * 6 - 183

    def from_meridian(longitude: Any) -> Any:
        return (longitude - meridian + 180) % 360 - 180

    def to_metres(lonlat: Any) -> Any:
        return np.column_stack(projection(epsg).transform(*lonlat.T))

    def to_degrees(xy: Any) -> Any:
        longitude, latitude = projection(epsg).transform(xy[:, 0], xy[:, 1], direction="INVERSE")
        return np.column_stack([meridian + from_meridian(longitude), latitude]).round(8)

    longitude, latitude = shapely.get_coordinates(outline).T
    if not ((abs(from_meridian(longitude)) < _TILE_REACH_DEGREES) & (abs(latitude) < 90)).all():
        return outline
    dense = shapely.segmentize(shapely.transform(outline, to_metres), VERTEX_SPACING_M)
    unwrapped = shapely.make_valid(shapely.transform(dense, to_degrees))
    west, _, east, _ = unwrapped.bounds
    if west >= -180 and east <= 180:
        return unwrapped
    world = shapely.box(-180, -90, 180, 90)
    return shapely.union_all([translate(unwrapped, shift) & world for shift in (-360, 0, 360)])
