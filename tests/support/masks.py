"""Detector masks beside a granule's metadata, as in ESA's layout."""

import numpy as np
import rasterio
from rasterio.transform import Affine


def add_masks(metadata, grid, epsg, blue, red):
    """`blue` and `red` hold the detector of each pixel of `grid`, or of each column."""
    (metadata.parent / "QI_DATA").mkdir()
    place = {"crs": f"EPSG:{epsg}", "transform": Affine(10, 0, grid.west_m, 0, -10, grid.north_m)}
    listed = ""
    for band_id, band, detectors in ((1, "B02", blue), (3, "B04", red)):
        name = f"QI_DATA/MSK_DETFOO_{band}.tif"
        listed += f'<MASK_FILENAME type="MSK_DETFOO" bandId="{band_id}">GRANULE/x/{name}</MASK_FILENAME>'
        with rasterio.open(
            metadata.parent / name, "w", "GTiff", grid.columns, grid.rows, 1, dtype="uint8", **place
        ) as mask:
            mask.write(np.broadcast_to(detectors, grid.shape).astype(np.uint8), 1)
    metadata.write_text(metadata.read_text().replace("</Geometric_Info>", f"</Geometric_Info>{listed}"))
