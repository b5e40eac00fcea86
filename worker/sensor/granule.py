"""Boil a granule's metadata down to what the sensor model needs, so that it is fetched only once."""

from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import numpy as np

from ...common.errors import CredentialsError, SceneError
from ...common.product import MASK_ASSETS, Product
from ...common.projection import is_utm, utm_of_tile
from .footprints import read_footprints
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
    """JSON with those of `sensing_time`, `stripes`, `masks` and `footprints` that can be had.

    `epsg` is the map of their positions, which need not be that of the bands.
    Missing, oversized or damaged metadata gives `{}`: the vote then decides the direction.
    A failing server raises TransferError, because a later attempt may do better.
    """
    root = _fetch(reader, product, product.assets.get("metadata"))
    sensor: dict[str, Any] = {}
    corner = np.zeros(2)
    of_tile = utm_of_tile(product.tile) if product.tile else None
    epsg = product.epsg if is_utm(product.epsg) else of_tile
    hrefs = [product.assets[key] for key in MASK_ASSETS if key in product.assets]
    if root is not None:
        with suppress(ValueError, OverflowError):
            sensor["sensing_time"] = _sensing_time(root)
        with suppress(ValueError):
            stated = _epsg(root, product.epsg, of_tile) or epsg
            corner, epsg = _corner(root), stated
            hrefs = hrefs or _listed_masks(root, product.assets["metadata"])
            sensor["stripes"] = fit_stripes(_nodes(root, corner))
    if len(hrefs) == len(MASK_ASSETS):
        sensor |= _read_masks(reader, product, hrefs, corner)
    if any(sensor.get(key) for key in ("stripes", "masks", "footprints")):
        sensor["epsg"] = epsg
    return {key: value for key, value in sensor.items() if value}


def _fetch(reader: Files, product: Product, href: str | None) -> "Element | None":
    from defusedxml.ElementTree import ParseError, fromstring

    if not href:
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


def _epsg(root: "Element", of_bands: int | None, of_tile: int | None) -> int | None:
    if (code := root.findtext(".//{*}HORIZONTAL_CS_CODE")) is None:
        return None
    epsg = int(code.strip().removeprefix("EPSG:"))
    if not is_utm(epsg) or (is_utm(of_bands) and epsg not in (of_bands, of_tile)):
        raise ValueError("the metadata is that of another tile")
    return epsg


def _corner(root: "Element") -> Floats:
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


def _listed_masks(root: "Element", metadata_href: str) -> list[str]:
    """The addresses of the B02 and B04 detector masks.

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
        if suffix not in ("jp2", "tif", "gml"):
            return []
        hrefs.append(f"{folder}/QI_DATA/MSK_DETFOO_{band}.{suffix}")
    return hrefs


def _read_masks(reader: Files, product: Product, hrefs: list[str], corner: Floats) -> dict[str, Any]:
    """Polygons before baseline 04.00, and rasters since. Nothing unless both can be read."""
    # A bucket may answer 403 for a key that it lacks.
    with suppress(SceneError, CredentialsError, ValueError):
        if hrefs[0].endswith(".gml"):
            roots = [_fetch(reader, product, href) for href in hrefs]
            footprints = [[] if root is None else read_footprints(root) for root in roots]
            return {"footprints": footprints} if all(footprints) else {}
        for href in hrefs:
            reader.sample(href, corner + np.array([(5, -5)]))
        return {"masks": hrefs}
    return {}
