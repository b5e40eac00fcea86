"""Ways from GeoJSON lines whose properties are OSM tags. The file itself is the selection."""

import re
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....common.errors import ExtractError
from ..geojson import read_features
from .model import Way, WayTags
from .sources import Extract

_MAX_BYTES = 256 * 2**20


def read_ways(extract: Extract, first_free_id: int) -> Iterator[tuple[int, Way]]:
    """Lines without an OSM id get ids from `first_free_id` downwards."""
    for geometry, feature in read_features(extract.path, "extract", _MAX_BYTES):
        properties = feature.get("properties") or {}
        tags = {key: _tag(value) for key, value in properties.items() if value is not None}
        if "highway" not in tags or geometry.geom_type not in ("LineString", "MultiLineString"):
            continue
        stated = (tags.get(key) or feature.get(key) for key in ("way_id", "osm_id", "@id", "id"))
        found = re.fullmatch(r"(?:way/|w)?(\d{1,18})", str(next(filter(None, stated), "")))
        way_id = int(found[1]) if found else (first_free_id := first_free_id - 1) + 1
        # A gap between parts reads like a missing node.
        parts = [np.array(line.coords)[:, :2] for line in getattr(geometry, "geoms", [geometry])]
        lonlat = np.concatenate([row for part in parts for row in (part, [[np.nan, np.nan]])])[:-1]
        yield way_id, Way(WayTags.parse(tags), array("q"), lonlat)


def _tag(value: Any) -> str:
    text = ("yes" if value else "no") if isinstance(value, bool) else str(value)
    if "\0" in text:
        raise ExtractError("a property in the GeoJSON extract holds a NUL character. Remove it")
    return text
