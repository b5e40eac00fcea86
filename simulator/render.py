"""Turn a scene into pixels."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from .grid import PIXEL_M, Floats, Grid
from .ground import ASPHALT, SENSOR, Pixels, ground, smooth_noise, white_noise
from .optics import REACH_PX, Blur
from .roads import Road, right_of
from .scene import Scene
from .vehicles import Vehicle

VEGETATION, NOT_VEGETATED = 4, 5
CLOUD_DN = 6000
HAZE_M = 60
ASPHALT_WEAR = 0.03
SAMPLE_STEP_M = 1.5


@dataclass(frozen=True)
class Image:
    bands: NDArray[np.uint16]  # (3, rows, columns): B02, B03, B04 as reflectance × 10,000
    scl: NDArray[np.uint8]  # (rows / 2, columns / 2)


def render(scene: Scene, grid: Grid) -> Image:
    """A pixel's value depends on the scene and on its place, not on the window asked for."""
    shifts_m = np.array(scene.band_shift_m, float)
    bands = _blurred_ground(scene, grid, shifts_m)
    _paint_roads(bands, scene, grid, shifts_m)
    scl = np.where(bands[1, ::2, ::2] > bands[2, ::2, ::2], VEGETATION, NOT_VEGETATED).astype(np.uint8)
    _paint_objects(bands, scene, grid, shifts_m)
    _paint_clouds(bands, scl, scene, grid)
    for index, band in enumerate(bands):
        band += scene.noise_dn * white_noise((scene.seed, SENSOR, index), *grid.lattice())
    return Image(np.rint(bands).clip(1, 60_000).astype(np.uint16), scl)  # 0 would mean no data


def _blurred_ground(scene: Scene, grid: Grid, shifts_m: Floats) -> Pixels:
    padded = grid.window(-REACH_PX, -REACH_PX, grid.columns + 2 * REACH_PX, grid.rows + 2 * REACH_PX)
    bands = ground(scene.ground_seed, padded, scene.texture_dn)
    for band, (east_px, north_px) in zip(bands, shifts_m / PIXEL_M, strict=True):
        across = convolve1d(band, scene.blur.kernel(east_px), axis=1)
        convolve1d(across, scene.blur.kernel(-north_px), axis=0, output=band)
    return bands[:, REACH_PX:-REACH_PX, REACH_PX:-REACH_PX].copy()


def _patch(points_px: Floats, reach_px: float, grid: Grid) -> tuple[tuple[slice, slice], Floats, Floats]:
    """The pixels within reach of some points: their slices, columns and rows."""
    size = (grid.columns, grid.rows)
    left, top = np.ceil(points_px.min(axis=0) - reach_px).clip(0, size).astype(int)
    right, bottom = np.floor(points_px.max(axis=0) + reach_px + 1).clip(0, size).astype(int)
    window = slice(top, bottom), slice(left, right)
    return window, np.arange(left, right, dtype=float), np.arange(top, bottom, dtype=float)


def _paint_roads(bands: Pixels, scene: Scene, grid: Grid, shifts_m: Floats) -> None:
    wear = 1 + ASPHALT_WEAR * smooth_noise((scene.ground_seed, ASPHALT), grid, 5)
    for shift_m in np.unique(shifts_m, axis=0):
        cover = np.zeros(grid.shape, np.float32)
        for road in scene.roads:
            _add_road_cover(cover, road, grid.to_pixels(road.xy + shift_m), scene.blur, grid)
        paved = cover > 0
        share = cover[paved].clip(max=1)
        for index in np.flatnonzero((shifts_m == shift_m).all(axis=1)):
            bands[index][paved] += share * (scene.road_dn[index] * wear[paved] - bands[index][paved])


def _add_road_cover(cover: Pixels, road: Road, line_px: Floats, blur: Blur, grid: Grid) -> None:
    width_px = road.width_m / PIXEL_M
    reach_px = REACH_PX + width_px / 2
    low, high = np.minimum(line_px[:-1], line_px[1:]), np.maximum(line_px[:-1], line_px[1:])
    near = np.asarray(((high > -reach_px) & (low < np.add((grid.columns, grid.rows), reach_px))).all(axis=1))
    if not near.any():
        return
    distance_px = np.full(grid.shape, np.inf, np.float32)
    for (start, end), wanted in zip(pairwise(line_px), near, strict=True):
        if not wanted or (start == end).all():
            continue
        window, columns, rows = _patch(np.array([start, end]), reach_px, grid)
        x, y, step = columns - start[0], rows[:, None] - start[1], end - start
        along = ((x * step[0] + y * step[1]) / (step @ step)).clip(0, 1)
        distance_px[window] = np.minimum(
            distance_px[window], np.hypot(x - along * step[0], y - along * step[1])
        )
    close = distance_px < reach_px
    cover[close] += blur.of_stripe(distance_px[close].astype(float), width_px)


def _body_points_m(body: Vehicle) -> Floats:
    """Evenly spread points of the rectangle, relative to its centre."""

    def spread(size_m: float) -> Floats:
        count = int(np.ceil(size_m / SAMPLE_STEP_M))
        return ((np.arange(count) + 0.5) / count - 0.5) * size_m

    along, across = np.meshgrid(spread(body.length_m), spread(body.width_m))
    return np.outer(along, body.direction) + np.outer(across, right_of(body.direction))


def _paint_objects(bands: Pixels, scene: Scene, grid: Grid, shifts_m: Floats) -> None:
    bodies = [*scene.vehicles, *scene.clutter]
    centres = np.reshape([body.xy for body in bodies], (-1, 2))
    near = np.flatnonzero(grid.contains(centres, margin_px=50))
    for index, times_s in zip(near, scene.timing(centres[near]), strict=True):
        body = bodies[index]
        points_m = _body_points_m(body)
        pixels_per_point = body.length_m * body.width_m / PIXEL_M**2 / len(points_m)
        seen_at = body.positions(times_s) + shifts_m
        for band, centre, contrast_dn in zip(bands, seen_at, body.contrast_dn, strict=True):
            points_px = grid.to_pixels(centre + points_m)
            window, columns, rows = _patch(points_px, REACH_PX, grid)
            down = scene.blur.of_point(rows[:, None] - points_px[:, 1])
            across = scene.blur.of_point(columns - points_px[:, :1])
            band[window] += contrast_dn * pixels_per_point * (down @ across)


def _paint_clouds(bands: Pixels, scl: NDArray[np.uint8], scene: Scene, grid: Grid) -> None:
    for cloud in scene.clouds:
        centre_px = grid.to_pixels(cloud.xy)
        window, columns, rows = _patch(centre_px[None], (cloud.radius_m + HAZE_M) / PIXEL_M, grid)
        depth_m = cloud.radius_m - PIXEL_M * np.hypot(columns - centre_px[0], rows[:, None] - centre_px[1])
        opacity = ((depth_m + HAZE_M) / (4 * HAZE_M)).clip(0, 1) ** 2
        for band in bands:
            band[window] += opacity * (CLOUD_DN - band[window])
        marked = np.zeros(grid.shape, bool)
        marked[window] = depth_m >= 0
        scl[marked[::2, ::2]] = cloud.scl_class
