"""One Sentinel-2 product, as the catalog describes it and a worker reads it."""

from dataclasses import dataclass
from datetime import datetime

BANDS = ("B02", "B03", "B04")
MASK_ASSETS = ("detectors_B02", "detectors_B04")
DN_OFFSET = 1000  # what ESA adds to every value from processing baseline 04.00


@dataclass(frozen=True)
class Product:
    """Fields match the columns of the table `products`."""

    name: str  # ESA's product id, without .SAFE
    item_id: str
    platform: str  # S2A, S2B, S2C...
    acquisition: str  # satellite and datatake start: shared by all tiles and copies of one pass
    tile: str | None  # MGRS, such as 32TMT
    datastrip: str | None  # start time of the datastrip: tells a tile's pieces from its copies
    baseline: str  # such as 05.00
    acquired_at: datetime
    cloud_cover: float | None
    epsg: int | None
    # Absolute and unsigned: B02, B03, B04, and any of SCL, clouds, metadata, detectors_B02, detectors_B04
    assets: dict[str, str]
    dn_offset: int | None  # to subtract from the stored numbers; None where only the pixels can tell
    simulated: bool
    notes: tuple[str, ...] = ()  # what costs accuracy, such as resampling
