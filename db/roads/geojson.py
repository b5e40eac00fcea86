"""GeoJSON as people save it: any top-level type, any Unicode encoding, an old-style `crs` member."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from shapely.geometry import shape

from ...common.errors import ConfigError
from ...common.files import read_text


def read_features(path: Path, what: str, max_bytes: int) -> list[tuple[Any, dict[str, Any]]]:
    """Each geometry in longitude and latitude, with its feature. Features without one are dropped."""
    try:
        document = json.loads(read_text(path, what, max_bytes))
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        features = [it if it["type"] == "Feature" else {"geometry": it} for it in features]
        features = [it for it in features if it.get("geometry")]
        geometries = [shape(it["geometry"]) for it in features]
        stated = (document.get("crs") or {}).get("properties", {})
        crs = stated.get("name") or stated.get("code")
    except json.JSONDecodeError as error:
        raise ConfigError(
            f"the {what} {path} is not JSON (line {error.lineno}: {error.msg}). Export it again as GeoJSON"
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, shapely.errors.ShapelyError):
        raise ConfigError(f"the {what} {path} is not valid GeoJSON. Export it again as GeoJSON") from None
    located = in_degrees(geometries, crs, f"the {what} {path}")
    return [pair for pair in zip(located, features, strict=True) if not pair[0].is_empty]


def in_degrees(geometries: list[Any], crs: str | int | None, origin: str) -> list[Any]:
    """From `crs`, x first, to longitude and latitude."""
    shapes = shapely.force_2d(np.array(geometries, dtype=object))
    if crs is not None:
        try:
            source = CRS.from_user_input(crs)
            transformer = Transformer.from_crs(source, 4326, always_xy=True)
        except ProjError:
            raise ConfigError(
                f"{origin} is in an unknown CRS, {str(crs)[:60]}. Save it in EPSG:4326"
            ) from None
        if source.is_projected and np.all(shapely.length(shapes) < 1e9):
            shapes = shapely.segmentize(shapes, 1000)  # a straight edge there is a curve in degrees
        shapes = shapely.transform(shapes, lambda xy: np.column_stack(transformer.transform(*xy.T)))
    if not np.all(np.abs(shapely.get_coordinates(shapes)) <= (180, 90)):
        cause = "does not fit its stated CRS" if crs else "states no CRS and is not in longitude and latitude"
        raise ConfigError(f"{origin} {cause}. Save it in EPSG:4326, longitude first")
    return list(shapes)
