"""The picture of `inspect`, after the paper's Figure 2: the band positions beside the trajectories."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.patheffects import AbstractPathEffect, withStroke
from numpy.typing import NDArray

from ..common.palette import SPEED_COLOURS, SPEED_LABELS, speed_colour
from ..common.product import Product
from ..db.analysis.inspection import Inspection, Track
from ..db.export import provenance
from ..worker.detect.model import PIXEL_M
from ..worker.measure.cutout import Cutout
from .terminal import count, printable

_BAND_COLOURS = {"B02": "#3d8bff", "B03": "#2ee65c", "B04": "#ff3b30"}
_KEY = "Dashed: the segment. Purple: masked. ?: uncertain direction."
_DPI = 100
_MIN_ZOOM, _MAX_ZOOM = 6, 24  # picture pixels per image pixel
_SIDE_PX, _MAX_SIDE_PX = 1200, 4000
_MIN_WIDTH_PX = 1100
_TOP_PX, _BOTTOM_PX, _GAP_PX = 84, 76, 30


def subject_of(inspection: Inspection) -> tuple[Any, int]:
    """The geometry to show, and the margin around it in pixels."""
    if inspection.chosen:
        return shapely.get_point(inspection.chosen.line, 1), 12
    return inspection.outline, 4


def draw(inspection: Inspection, cutout: Cutout, others: Sequence[tuple[Product, Cutout]] = ()) -> Figure:
    """Two panels for the measured tile, and two for each other tile that saw the place."""
    tiles = [(inspection.product, cutout), *others]
    rows, columns = np.max([each.clear.shape for _, each in tiles], axis=0).tolist()
    figure, panels, zoom = _panels(rows, columns, len(tiles))
    for (product, each), pair in zip(tiles, panels, strict=True):
        _draw_tile(pair, inspection, each, zoom, f", tile {product.tile}" if others else "")
    _caption(figure, inspection)
    return figure


def _draw_tile(panels: list[Axes], inspection: Inspection, cutout: Cutout, zoom: int, tile: str) -> None:
    positions, trajectories = panels
    image = _true_colour(cutout)
    for axes, title in ((positions, "Band positions"), (trajectories, "Trajectories, km/h")):
        axes.imshow(image, interpolation="nearest")
        axes.set_autoscale_on(False)
        axes.set_axis_off()
        axes.set_title(printable(title + tile), loc="left", fontsize=10, pad=4, parse_math=False)
    _draw_ground(trajectories, inspection, cutout)
    for track in inspection.tracks:
        xy = cutout.pixels_of(track.line)
        column, row = xy[1].round().astype(int).clip(0, np.array(cutout.clear.shape[::-1]) - 1)
        if not cutout.chip.valid[row, column]:  # seen by another tile alone
            continue
        x, y = (xy if track.band_order == "BGR" else xy[::-1]).T
        rings = list(_BAND_COLOURS.values())
        positions.scatter(
            x, y, s=(0.7 * zoom) ** 2, facecolors="none", edgecolors=rings, linewidths=0.5 + zoom / 20
        )
        _draw_track(trajectories, track, xy, zoom)
    if inspection.chosen:
        middle = cutout.pixels_of(inspection.chosen.line)[1]
        trajectories.add_patch(Circle(tuple(middle), 4, fill=False, color="white", linewidth=1.5))


def _panels(rows: int, columns: int, pairs: int) -> tuple[Figure, list[list[Axes]], int]:
    """Pairs of panels at a whole zoom, so that all pixels come out the same size."""
    side = max(rows, columns)
    zoom = max(1, min(max(_MIN_ZOOM, _SIDE_PX // side), _MAX_ZOOM, _MAX_SIDE_PX // side))
    size = np.array([zoom * columns, zoom * rows])
    is_wide = columns > rows  # then the two of a pair lie one above the other
    step = size + _GAP_PX
    total = step * ((pairs, 2) if is_wide else (2, pairs)) + (_GAP_PX, _TOP_PX + _BOTTOM_PX - _GAP_PX)
    total[0] = max(_MIN_WIDTH_PX, total[0])
    figure = Figure(figsize=tuple(total / _DPI), dpi=_DPI)

    def panel(pair: int, member: int) -> Axes:
        right, down = step * ((pair, member) if is_wide else (member, pair))
        corner = np.array([_GAP_PX + right, total[1] - _TOP_PX - size[1] - down])
        return figure.add_axes((*(corner / total), *(size / total)))

    return figure, [[panel(pair, 0), panel(pair, 1)] for pair in range(pairs)], zoom


def _true_colour(cutout: Cutout) -> NDArray[np.float64]:
    """One stretch for all bands, set by the clear ground so that a cloud does not darken it."""
    rgb, has_data = np.moveaxis(cutout.chip.bands[::-1], 0, -1), cutout.chip.valid
    sample = rgb[cutout.clear if cutout.clear.any() else has_data]
    low, high = np.percentile(sample, [0.1, 99.95]) if sample.size else (0, 1)
    return np.where(has_data[..., None], np.clip((rgb - low) / max(high - low, 1), 0, 1) ** 0.8, 0.0)


def _draw_ground(axes: Axes, inspection: Inspection, cutout: Cutout) -> None:
    masked = cutout.chip.valid & ~cutout.clear
    axes.imshow(masked[..., None] * np.array([0.9, 0.2, 0.9, 0.3]), interpolation="nearest")
    for line in shapely.get_parts(inspection.ways):
        axes.plot(*cutout.pixels_of(line).T, color="white", linewidth=0.5, alpha=0.6)
    for ring in shapely.get_rings(inspection.outline):
        axes.plot(*cutout.pixels_of(ring).T, color="white", linewidth=0.8, linestyle="--")
    rows, columns = masked.shape
    bar_px = 5 if columns < 60 else 20
    axes.plot([1, 1 + bar_px], [rows - 1.5] * 2, color="white", linewidth=3, solid_capstyle="butt")
    label = f" {bar_px * PIXEL_M:.0f} m"
    axes.text(1 + bar_px, rows - 1.5, label, color="white", va="center", path_effects=_halo(2, "black"))


def _draw_track(axes: Axes, track: Track, xy: NDArray[np.float64], zoom: int) -> None:
    colour, width = speed_colour(track.speed_kmh), 1 + zoom / 12
    axes.plot(*xy.T, color=colour, linewidth=width, path_effects=_halo(width + 1.5, "white"))
    if track.direction_source != "uncertain":
        heading = np.degrees(np.arctan2(xy[0, 0] - xy[2, 0], xy[0, 1] - xy[2, 1]))
        head: dict[str, Any] = {"marker": (3, 0, heading), "markersize": 5 + zoom / 3, "markeredgewidth": 0.7}
        axes.plot(*xy[2], color=colour, markeredgecolor="white", **head)
    step = xy[2] - xy[0]
    right = np.array([-step[1], step[0]]) / max(float(np.hypot(*step)), 1e-9)  # rows run downwards
    x, y = xy[1] + right * (0.6 + 16 / zoom)
    label = f"{track.speed_kmh:.0f}{'?' if track.direction_source == 'uncertain' else ''}"
    axes.text(
        x, y, label, color="white", fontsize=9 + zoom / 12,
        ha="center", va="center", clip_on=True, path_effects=_halo(2, "black"),
    )  # fmt: skip


def _halo(width: float, colour: str) -> list[AbstractPathEffect]:
    return [withStroke(linewidth=width, foreground=colour)]


def _caption(figure: Figure, inspection: Inspection) -> None:
    product, chosen = inspection.product, inspection.chosen
    subject = f"Segment {inspection.segment_id}: {count(len(inspection.tracks), 'vehicle')}"
    if chosen:
        subject = (
            f"Record {chosen.fid}: {chosen.speed_kmh:.0f} km/h, {chosen.size_class}, "
            f"score {chosen.score:.2f}, band order {chosen.band_order} ({chosen.direction_source})"
        )
    source = "SIMULATED imagery" if product.simulated else provenance.SENTINEL_CREDIT
    height_px = figure.bbox.height
    for text, y_px, points in (
        (subject, height_px - 26, 13),
        (f"{(inspection.road or 'Unnamed road')[:40]}, {product.name}", height_px - 48, 9),
        (f"{source}. Roads {provenance.OSM_CREDIT}. {_KEY}", 12, 8),
    ):
        # Without parse_math, a road named $x^$ would be read as a formula.
        figure.text(
            _GAP_PX / figure.bbox.width, y_px / height_px, printable(text), fontsize=points, parse_math=False
        )
    keys = [
        *(
            Line2D([], [], color=c, marker="o", fillstyle="none", ls="", label=b)
            for b, c in _BAND_COLOURS.items()
        ),
        *(
            Line2D([], [], color=c, lw=3, label=label)
            for label, c in zip(SPEED_LABELS, SPEED_COLOURS, strict=True)
        ),
    ]
    corner = (_GAP_PX / figure.bbox.width, 34 / height_px)
    figure.legend(handles=keys, loc=corner, ncols=len(keys), frameon=False, fontsize=8, columnspacing=1.2)
