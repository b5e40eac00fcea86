"""Between longitude and latitude and a scene's map."""

from functools import cache

from pyproj import Transformer


@cache
def projection(epsg: int) -> Transformer:
    """From longitude and latitude. Kept, because making one takes far longer than using it."""
    return Transformer.from_crs(4326, epsg, always_xy=True)


def is_utm(epsg: object) -> bool:
    """On WGS 84, as Sentinel-2's tiles are."""
    return isinstance(epsg, int) and epsg // 100 in (326, 327) and 1 <= epsg % 100 <= 60


def utm_of_tile(tile: str) -> int:
    """The EPSG code of an MGRS tile such as 32TMT."""
    return (32600 if tile[2] >= "N" else 32700) + int(tile[:2])


def utm_at(longitude: float, latitude: float) -> int:
    return (32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)
