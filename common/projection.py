"""Between longitude and latitude and a scene's map."""

from functools import cache

from pyproj import Transformer


@cache
def projection(epsg: int) -> Transformer:
    """From longitude and latitude. Kept, because making one takes far longer than using it."""
    return Transformer.from_crs(4326, epsg, always_xy=True)
