"""The bright peaks of one band. Roman numerals are the paper's steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.measure import label, regionprops
from skimage.morphology import dilation, disk, erosion, h_maxima, local_maxima

from ....configs.paper import PaperSettings

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def find_peaks(band: NDArray[np.floating[Any]], valid: Mask, settings: PaperSettings) -> Floats:
    """(n, 2): sub-pixel (x, y)."""
    footprint = disk(settings.disk_radius_px)
    filtered = remove_background(band, valid, footprint)  # (i) to (iii)
    interior = erosion(valid, footprint)  # (iv)
    if not filtered[interior].any():
        return np.empty((0, 2))
    floor = np.percentile(filtered[interior], settings.floor_percentile)  # (v)
    candidates = gather_candidates(filtered, interior, floor, settings)  # (vi)

    peaks = []
    for region in regionprops(label(candidates)):
        row, column = max(region.coords, key=lambda pixel: filtered[tuple(pixel)])
        height = filtered[row, column]
        background = annulus_median(filtered, valid, region.centroid, settings)
        if (
            height >= floor and background is not None and height - background >= settings.min_prominence
        ):  # (vii)
            peaks.append(refine(filtered, row, column, settings.max_refinement_px))  # (viii)
    return np.reshape(peaks, (-1, 2))


def remove_background(band: NDArray[np.floating[Any]], valid: Mask, footprint: Mask) -> Floats:
    """The white top-hat, from 0 to 1 over the valid pixels and 0 elsewhere."""
    values = band[valid].astype(np.float64)
    scaled = np.zeros(band.shape)
    if not values.size or values.min() == values.max():
        return scaled
    scaled[valid] = (values - values.min()) / (values.max() - values.min())
    # The opening sees valid pixels only. Against a fill value, every corner of the mask would be a bright
    # object, and would set the thresholds for the whole segment.
    eroded = erosion(np.where(valid, scaled, 1), footprint)
    filtered: Floats = np.where(valid, scaled - dilation(np.where(valid, eroded, 0), footprint), 0)
    return filtered / (filtered.max() or 1)


def gather_candidates(filtered: Floats, interior: Mask, floor: float, settings: PaperSettings) -> Mask:
    """The h-maxima, and the lesser maxima beside them."""
    strong = h_maxima(filtered, settings.peak_height).astype(bool) & interior
    reach = int(settings.companion_radius_px)
    within_reach = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= settings.companion_radius_px
    lesser = local_maxima(filtered) & interior & (filtered > floor) & dilation(strong, within_reach)
    return np.asarray(strong | lesser)


def annulus_median(
    filtered: Floats, valid: Mask, centre: tuple[float, float], settings: PaperSettings
) -> float | None:
    """Of the valid pixels in the ring around (row, column), edges included. None if there are none."""
    outer = settings.annulus_outer_px
    window = tuple(
        slice(max(0, int(at - outer)), min(size, int(at + outer) + 1))
        for at, size in zip(centre, filtered.shape, strict=True)
    )
    rows, columns = np.ogrid[window]
    distance = np.hypot(rows - centre[0], columns - centre[1])
    ring = valid[window] & (distance >= settings.annulus_inner_px) & (distance <= outer)
    return float(np.median(filtered[window][ring])) if ring.any() else None


def refine(filtered: Floats, row: int, column: int, limit_px: float) -> tuple[float, float]:
    """(x, y) of the vertices of a parabola along each axis. A peak on the border stays as it is."""
    rows, columns = filtered.shape
    if not (0 < row < rows - 1 and 0 < column < columns - 1):
        return column, row

    def shift(three: Floats) -> float:
        before, peak, after = three
        curvature = before - 2 * peak + after
        return float(np.clip((before - after) / (2 * curvature), -limit_px, limit_px)) if curvature < 0 else 0

    along_row, along_column = filtered[row, column - 1 : column + 2], filtered[row - 1 : row + 2, column]
    return column + shift(along_row), row + shift(along_column)
