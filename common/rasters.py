"""Opening a raster so that GDAL reads that file and nothing else."""

import warnings
from pathlib import Path
from typing import Any

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.session import DummySession

GDAL_ERRORS = (RasterioError, CPLE_BaseError, CRSError, OSError)
# Naming the driver keeps out formats, such as VRT, that would make GDAL open further addresses.
DRIVERS = {b"II": "GTiff", b"MM": "GTiff", b"\0\0": "JP2OpenJPEG"}


def gdal_environment() -> Any:
    return rasterio.Env(
        session=DummySession(),
        GDAL_CACHEMAX=8 * 2**20,  # no block is read twice
        GDAL_NUM_THREADS="1",
        GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR",
        GDAL_PAM_ENABLED="NO",
    )


def driver_of(address: object, mark: bytes) -> str | None:
    """`mark` is the file's first two bytes. ENVI, in which SNAP keeps its bands, has none."""
    if isinstance(address, Path) and address.suffix == ".img":
        return "HFA" if mark == b"EH" else "ENVI"
    return DRIVERS.get(mark)


def open_raster(path: Path | str, driver: str, opener: Any = None) -> Any:
    """Use inside `gdal_environment()`. Files beside a local one count only if it has no place without."""
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        if driver != "ENVI":
            dataset = rasterio.open(path, driver=driver, opener=opener)
            if opener or (dataset.crs and not dataset.transform.is_identity):
                return dataset
            dataset.close()
        with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE", GDAL_PAM_ENABLED="YES"):
            return rasterio.open(path, driver=driver)


def crs_of(dataset: Any) -> int | str | None:
    """Its EPSG code, or else its WKT."""
    crs = dataset.crs
    return (crs.to_epsg() or crs.to_wkt()) if crs and (crs.is_projected or crs.is_geographic) else None


def type_fault(dtype: str) -> str | None:
    """Why a band of this type cannot be measured, to follow the file's name."""
    if dtype in ("uint8", "int8") or dtype.startswith("complex"):
        return f"holds {dtype}: a picture, not reflectance; save the bands as 16-bit or float"
    return None


def colours_of(dataset: Any) -> list[str]:
    return [colour.name for colour in dataset.colorinterp]
