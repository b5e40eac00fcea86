"""The features of a small vector file, as GeoJSON has them."""

from pathlib import Path
from typing import Any

from .degrees import in_degrees as in_degrees
from .vector import check_size, open_layers


def read_features(path: Path, what: str, max_bytes: int) -> list[tuple[Any, dict[str, Any]]]:
    """Each geometry in longitude and latitude, with its feature. Features without one are dropped."""
    check_size(path, what, max_bytes)
    with open_layers(path, what) as layers:
        return [
            (geometry, {"type": "Feature", "id": fid, "properties": dict(zip(columns, row, strict=True))})
            for geometries, columns, fids in (layer.read(layer.fields) for layer in layers)
            for geometry, fid, *row in zip(geometries, fids, *columns.values(), strict=True)
            if geometry is not None and not geometry.is_empty
        ]
