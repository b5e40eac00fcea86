"""What ESA's own layout adds to a scene's bands: the product's metadata, the granule's, and its masks."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

import numpy as np
import shapely
from defusedxml.ElementTree import ParseError, fromstring

from ....common.archives import read_start
from ....common.product import DN_OFFSET
from ..items import FIRST_BASELINE_WITH_OFFSET
from .listing import Entry
from .names import Facts, has_date, read_names

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_METADATA_BYTES = 8 * 2**20
USERS_BASELINE = "99.99"  # what Sen2Cor writes when a user runs it
# The longer names are those of 2015 and 2016, and `metadata.xml` is the granule's on AWS.
_COMPANIONS = {
    "product": r"MTD_MSIL\w\w\.xml|S2._\w{4}_MTD_SAFL\w+\.xml",
    "metadata": r"MTD_TL\.xml|S2._\w{4}_MTD_L\w\w_TL_\w+\.xml|(?:granule_)?metadata\.xml",
    "detectors_B02": r"(?:\w*MSK_)?DETFOO_(?:\w+_)?B02\w*\.(?:jp2|tif|gml)",
    "detectors_B04": r"(?:\w*MSK_)?DETFOO_(?:\w+_)?B04\w*\.(?:jp2|tif|gml)",
    "clouds": r"(?:MSK_)?CLASSI_B00\.(?:jp2|tif)",
}
_OWN_FOLDERS = re.compile(r"IMG_DATA|R[126]0m|GRANULE")


class Companions:
    """The metadata and masks among a folder's files."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._by_folder: dict[PurePosixPath, dict[str, str]] = defaultdict(dict)
        for address, path in entries:
            for kind, pattern in _COMPANIONS.items():
                if re.fullmatch(pattern, path.name):
                    folder = path.parent.parent if path.parent.name in ("QI_DATA", "qi") else path.parent
                    self._by_folder[folder].setdefault(kind, address)

    def of(self, band: PurePosixPath) -> dict[str, str]:
        """Only ESA's own folders are climbed, so that a stray file above does not speak for the band."""
        found: dict[str, str] = {}
        for folder in band.parents:
            found = self._by_folder.get(folder, {}) | found
            if not (_OWN_FOLDERS.fullmatch(folder.name) or folder.parent.name == "GRANULE"):
                break
        return found


@dataclass(frozen=True)
class ProductMetadata:
    name: str | None = None
    facts: Facts | None = None
    outline: shapely.Geometry | None = None
    cloud_cover: float | None = None
    dn_offset: int | None = None


def read_product_metadata(address: str) -> ProductMetadata:
    """Whatever of it is sound: the names and the rasters can stand in for the rest."""
    try:
        root = fromstring(read_start(address, MAX_METADATA_BYTES), forbid_dtd=True)
    except (OSError, ParseError, ValueError, LookupError):
        return ProductMetadata()

    def text(tag: str) -> str:
        return str(root.findtext(f".//{{*}}{tag}", "")).strip()

    name = (text("PRODUCT_URI_2A") or text("PRODUCT_URI")).removesuffix(".SAFE")
    baseline = (
        text("PROCESSING_BASELINE") if re.fullmatch(r"\d\d\.\d\d", text("PROCESSING_BASELINE")) else None
    )
    facts = cloud_cover = dn_offset = None
    with suppress(ValueError):
        start = dt.datetime.fromisoformat(text("DATATAKE_SENSING_START") or text("PRODUCT_START_TIME"))
        level = "L1C" if "1C" in root.tag + text("PROCESSING_LEVEL") else "L2A"
        names = [f"{start:%Y%m%dT%H%M%S}", level, text("SPACECRAFT_NAME"), name]
        if has_date(names[0]):
            facts = replace(read_names(names), is_datatake_start=True, is_level_1c=level == "L1C")
            facts = replace(facts, baseline=baseline or facts.baseline)
    with suppress(ValueError):
        if 0 <= (percent := float(text("Cloud_Coverage_Assessment"))) <= 100:
            cloud_cover = percent
    if stated := text("BOA_ADD_OFFSET") or text("RADIO_ADD_OFFSET"):
        dn_offset = {f"-{DN_OFFSET}": DN_OFFSET, "0": 0}.get(stated)
    elif baseline and baseline != USERS_BASELINE:
        dn_offset = DN_OFFSET if baseline >= FIRST_BASELINE_WITH_OFFSET else 0
    return ProductMetadata(name or None, facts, _outline(root), cloud_cover, dn_offset)


def _outline(root: "Element") -> shapely.Geometry | None:
    try:
        rings = [
            np.array((ring.text or "").split(), float).reshape(-1, 2)[:, ::-1]
            for ring in root.iterfind(".//{*}Global_Footprint/{*}EXT_POS_LIST")
        ]
        is_sound = rings and all((np.abs(ring) <= (360, 90)).all() for ring in rings)
        return shapely.MultiPolygon([shapely.Polygon(ring) for ring in rings]) if is_sound else None
    except ValueError:
        return None
