"""Boil a granule's metadata down to what the sensor model needs, so that it is fetched only once."""

from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import numpy as np

from ...common.errors import CredentialsError, SceneError
from ...common.product import Product
from .model import DETECTORS, Files, Floats
from .stripes import Nodes, fit_stripes

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_GRANULE_BYTES = 8 * 2**20  # real ones have 0.2 to 0.7 MB
MAX_NODES_PER_SIDE = 32  # real grids have 23
MAX_CORNER_M = 2e7
B02_ID, B03_ID, B04_ID = "1", "2", "3"
SAFE_METADATA_NAME = "MTD_TL.xml"


def read_granule(reader: Files, product: Product) -> dict[str, Any]:
    """JSON with those of `sensing_time`, `stripes` and `masks` that can be had.

    Missing, oversized or damaged metadata gives `{}`: the vote then decides the direction.
    A failing server raises TransferError, because a later attempt may do better.
    """
    root = _fetch(reader, product)
    if root is None:
        return {}
    sensor: dict[str, Any] = {}
    with suppress(ValueError, OverflowError):
        sensor["sensing_time"] = _sensing_time(root)
    with suppress(ValueError):
        corner = _corner(root, product.epsg)
        sensor["masks"] = _masks(reader, root, product.assets["metadata"], corner)
        sensor["stripes"] = fit_stripes(_nodes(root, corner))
    return {key: value for key, value in sensor.items() if value}


def _fetch(reader: Files, product: Product) -> "Element | None":
    from defusedxml.ElementTree import ParseError, fromstring

    if not (href := product.assets.get("metadata")):
        return None
    try:
        root: Element = fromstring(reader.read_bytes(href, MAX_GRANULE_BYTES), forbid_dtd=True)
    except (SceneError, ParseError, ValueError, LookupError):  # the last two: a DTD, an unknown encoding
        return None
    except CredentialsError:
        # Free bands may come with metadata in a bucket that is not.
        if urlsplit(href)[:2] == urlsplit(product.assets["B02"])[:2]:
            raise
        return None
    return root


def _sensing_time(root: "Element") -> str:
    sensed = datetime.fromisoformat(root.findtext(".//{*}SENSING_TIME", "").strip())
    return sensed.replace(tzinfo=sensed.tzinfo or UTC).astimezone(UTC).isoformat()


def _corner(root: "Element", epsg: int | None) -> Floats:
    if epsg and root.findtext(".//{*}HORIZONTAL_CS_CODE", f"EPSG:{epsg}").strip() != f"EPSG:{epsg}":
        raise ValueError("the metadata is in another CRS than the bands")
    corner = np.array([float(root.findtext(f".//{{*}}{tag}", "")) for tag in ("ULX", "ULY")])
    if not (np.abs(corner) < MAX_CORNER_M).all():
        raise ValueError("the tile's corner is not on the map")
    return corner


def _nodes(root: "Element", corner: Floats) -> dict[int, Nodes]:
    """Where each detector has a viewing angle in one of the three bands."""
    nodes: dict[int, Nodes] = defaultdict(set)
    grids = {
        (grid.get("bandId"), int(grid.get("detectorId", ""))): grid
        for grid in root.iterfind(".//{*}Viewing_Incidence_Angles_Grids")
        if grid.get("bandId") in (B02_ID, B03_ID, B04_ID)
    }
    for (_, detector), grid in grids.items():
        steps_m = np.array(
            [float(grid.findtext(f"{{*}}Zenith/{{*}}{axis}_STEP", "")) for axis in ("COL", "ROW")]
        )
        angles = np.array([(row.text or "").split() for row in grid.iterfind("{*}Zenith//{*}VALUES")], float)
        regular = angles.ndim == 2 and max(angles.shape) <= MAX_NODES_PER_SIDE
        if not (regular and 1 <= detector <= DETECTORS and ((steps_m > 0) & (steps_m < MAX_CORNER_M)).all()):
            raise ValueError("not an angle grid of Sentinel-2")
        nodes[detector].update(map(tuple, corner + np.argwhere(np.isfinite(angles.T)) * steps_m * (1, -1)))
    return {detector: places for detector, places in nodes.items() if places}


def _masks(reader: Files, root: "Element", metadata_href: str, corner: Floats) -> list[str]:
    """The addresses of the B02 and B04 detector masks, if both are rasters that can be read.

    No catalog lists them. They are in QI_DATA beside the metadata wherever ESA's layout is kept.
    """
    folder, _, name = metadata_href.rpartition("/")
    if name != SAFE_METADATA_NAME:
        return []
    hrefs = []
    for band_id, band in ((B02_ID, "B02"), (B04_ID, "B04")):
        listed = root.findtext(f".//{{*}}MASK_FILENAME[@type='MSK_DETFOO'][@bandId='{band_id}']", "")
        # Only the suffix is taken from the file, so that it cannot send a worker elsewhere.
        suffix = listed.strip().rpartition(".")[2]
        if suffix not in ("jp2", "tif"):
            return []
        hrefs.append(f"{folder}/QI_DATA/MSK_DETFOO_{band}.{suffix}")
    try:
        for href in hrefs:
            reader.sample(href, corner + np.array([(5, -5)]))
    except (SceneError, CredentialsError):  # a bucket may answer 403 for a key that it lacks
        return []
    return hrefs
