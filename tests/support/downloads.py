"""Scenes as other programs leave them on disk."""

import zipfile
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import Affine, array_bounds
from rasterio.warp import Resampling, calculate_default_transform, reproject

from nibble_db.common.product import BANDS

GRID = Affine(10, 0, 500_000, 0, -10, 5_272_600)  # around the road of `listings`, in EPSG:32632
LOSSLESS = {"driver": "JP2OpenJPEG", "reversible": "YES", "quality": 100}


def save(path, pixels, transform=GRID, crs="EPSG:32632", names=(), tags=None, **options):
    """`pixels` is one band or a stack."""
    path.parent.mkdir(parents=True, exist_ok=True)
    stack = np.reshape(pixels, (-1, *np.shape(pixels)[-2:]))
    options = {".jp2": LOSSLESS, ".img": {"driver": "ENVI"}}.get(path.suffix, {"driver": "GTiff"}) | options
    size = dict(zip(("count", "height", "width"), stack.shape, strict=True))
    with rasterio.open(path, "w", crs=crs, transform=transform, dtype=stack.dtype, **size, **options) as file:
        file.update_tags(**tags or {})
        for number, name in enumerate(names, 1):
            file.set_band_description(number, name)
        file.write(stack)
    return path


def coarse(transform, factor=2):
    return Affine(transform.a * factor, 0, transform.c, 0, transform.e * factor, transform.f)


def save_bands(folder, pattern, bands, scl=None, transform=GRID, labels=(*BANDS, "SCL"), **options):
    """`pattern` has `{}` for the band."""
    for label, pixels in zip(labels, bands, strict=False):
        save(folder / pattern.format(label), pixels, transform, **options)
    if scl is not None:
        save(folder / pattern.format(labels[3]), scl, coarse(transform))


def warped(pixels, transform, crs, resolution, resampling="cubic"):
    """As gdalwarp does it, from EPSG:32632. Returns the pixels and their transform."""
    rows, columns = pixels.shape[-2:]
    bounds = array_bounds(rows, columns, transform)
    grid, *size = calculate_default_transform(
        "EPSG:32632", crs, columns, rows, *bounds, resolution=resolution
    )
    result = np.zeros((*pixels.shape[:-2], *size[::-1]), pixels.dtype)
    places = {"src_transform": transform, "src_crs": "EPSG:32632", "dst_transform": grid, "dst_crs": crs}
    reproject(pixels, result, **places, resampling=Resampling[resampling], src_nodata=0)
    return result, grid


def save_safe(folder, day, bands, scl=None, transform=GRID, baseline="05.00", cloud=3.5):
    """Level-1C without `scl`. `bands` lack the offset. Returns the product's folder and the granule's."""
    level, start = "1C" if scl is None else "2A", f"{day}T103021"
    name = f"S2B_MSIL{level}_{start}_N{baseline.replace('.', '')}_R108_T32TNT_{day}T140000.SAFE"
    granule = folder / name / "GRANULE" / f"L{level}_T32TNT_A014793_{day}T103352"
    offset = 1000 * (baseline >= "04.00")
    pattern = f"T32TNT_{start}_{{}}.jp2" if scl is None else f"R10m/T32TNT_{start}_{{}}_10m.jp2"
    save_bands(granule / "IMG_DATA", pattern, bands + np.uint16(offset), transform=transform)
    if scl is not None:
        for label, pixels in (("SCL", scl), ("B02", bands[0, ::2, ::2])):
            save(granule / f"IMG_DATA/R20m/T32TNT_{start}_{label}_20m.jp2", pixels, coarse(transform))
    tag = "RADIO_ADD_OFFSET" if scl is None else "BOA_ADD_OFFSET"
    (folder / name / f"MTD_MSIL{level}.xml").write_text(
        f"""<n1:Level-{level}_User_Product xmlns:n1="urn:psd"><n1:General_Info>
        <PRODUCT_START_TIME>{day[:4]}-{day[4:6]}-{day[6:]}T10:30:21.024Z</PRODUCT_START_TIME>
        <PRODUCT_URI>{name}</PRODUCT_URI><PROCESSING_BASELINE>{baseline}</PROCESSING_BASELINE>
        <SPACECRAFT_NAME>Sentinel-2B</SPACECRAFT_NAME>{f'<{tag} band_id="1">-1000</{tag}>' if offset else ""}
        </n1:General_Info><Cloud_Coverage_Assessment>{cloud}</Cloud_Coverage_Assessment>
        </n1:Level-{level}_User_Product>"""
    )
    return folder / name, granule


def save_outlines(granule, boxes):
    """Detector masks in GML. `boxes` gives each detector's west, south, east and north."""
    (granule / "QI_DATA").mkdir(exist_ok=True)
    for band in ("B02", "B04"):
        features = "".join(
            f"""<eop:MaskFeature gml:id="detector_footprint-{band}-{detector:02}-{index}"><eop:extentOf>
            <gml:Polygon><gml:exterior><gml:LinearRing><gml:posList srsDimension="3">
            {w} {s} 0 {e} {s} 0 {e} {n} 0 {w} {n} 0 {w} {s} 0
            </gml:posList></gml:LinearRing></gml:exterior></gml:Polygon></eop:extentOf></eop:MaskFeature>"""
            for index, (detector, (w, s, e, n)) in enumerate(boxes.items())
        )
        (granule / f"QI_DATA/MSK_DETFOO_{band}.gml").write_text(
            f'<eop:Mask xmlns:eop="urn:eop" xmlns:gml="urn:gml">{features}</eop:Mask>'
        )


def zip_up(folder, archive, compression=zipfile.ZIP_STORED):
    """The folder's files move into the zip."""
    with zipfile.ZipFile(archive, "w", compression) as packed:
        for file in sorted(filter(Path.is_file, folder.rglob("*"))):
            packed.write(file, file.relative_to(folder.parent))
            file.unlink()
    return archive
