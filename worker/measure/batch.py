"""One batch, from its tasks and a product's pixels to records."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ...common.errors import NibbleError, SceneError
from ...common.product import Product
from ...db.queue.batches import Row, Task
from ...db.queue.claims import Batch
from ..imagery import Reader
from ..sensor import Detectors, locate_detectors, total_delay_s
from .jams import surface_of
from .layout import Grid, place_all
from .records import make_records
from .sightings import Sightings, sight

MAX_TIME_DIFFERENCE = timedelta(hours=1)  # between the granule's sensing time and the catalog's


@dataclass
class Measured:
    results: dict[int, tuple[float, int]] = field(default_factory=dict)  # clear metres and vehicles
    records: list[Row] = field(default_factory=list)
    surfaces: dict[int, bytes] = field(default_factory=dict)  # by segment
    failures: dict[str, list[int]] = field(default_factory=dict)  # segments by cause


def measure(
    reader: Reader,
    batch: Batch,
    product: Product,
    tasks: list[Task],
    read_sensor: Callable[[], dict[str, Any]],
    alive: Callable[[], None],
) -> Measured:
    """A fault in one chip fails that task alone. `alive` is called as the work advances."""
    measured = Measured()
    clear_m, found = {}, []
    with reader.open(product) as scene:
        grid = Grid(scene.epsg, scene.transform)
        placed = place_all(tasks, grid, batch.settings.segments.buffer_m)
        for index, chip in scene.chips([each.area for each in placed]):
            alive()
            segment_id = tasks[index].segment_id
            try:
                if isinstance(chip, SceneError):
                    raise chip
                if surface := surface_of(chip, placed[index]):
                    measured.surfaces[segment_id] = surface
                if seen := sight(chip, placed[index], grid, batch.settings.detection):
                    found.append(seen)
                clear_m[segment_id] = placed[index].clear_m(chip.valid, grid)
            except Exception as error:
                measured.surfaces.pop(segment_id, None)
                measured.failures.setdefault(describe(error), []).append(segment_id)
    segment_ids = np.empty(0, np.int64)
    if found:
        seen, sensor = Sightings.joined(found), read_sensor()
        detectors = locate_detectors(reader, sensor, seen.xy, grid.epsg)
        whole = ~detectors.split
        seen, detectors = seen.where(whole), Detectors._make(column[whole] for column in detectors)
        delay_s = total_delay_s(
            product.platform, detectors.number * detectors.certain, batch.settings.detection
        )
        source = _sensing_time(product, sensor), product.name, batch.product_id
        measured.records = make_records(seen, grid, detectors, delay_s, source) if seen else []
        segment_ids = seen.segment_id
    measured.results = {id: (metres, int((segment_ids == id).sum())) for id, metres in clear_m.items()}
    return measured


def describe(error: Exception) -> str:
    if isinstance(error, NibbleError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}. Please report it with the product and segment"


def _sensing_time(product: Product, sensor: dict[str, Any]) -> datetime:
    """Catalogs give the start of the datatake or the tile's own time; the granule is the same for all."""
    sensed = datetime.fromisoformat(sensor.get("sensing_time", product.acquired_at.isoformat()))
    return sensed if abs(sensed - product.acquired_at) < MAX_TIME_DIFFERENCE else product.acquired_at
