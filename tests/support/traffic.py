"""Records of a carriageway whose traffic is known, drawn as the sensor would make them, without pixels."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from nibble_db.db.server.connection import fetch_value

COPY_LIKE = """
    INSERT INTO kinematics (geometry, score, echo_shift_0, echo_shift_1, mean_shift, std_shift,
        echo_azimuth_0, echo_azimuth_1, mean_azimuth, way_bearing, bearing_consistency, speed, p_heavy,
        acquisition_date, product, product_id, segment_id, road_id, way_id, band_order, direction_source)
    SELECT ST_LineSubstring(ways.geometry, 0.49, 0.51), 0, 0, 0, 0, 0, 90, 90, 90, 90, 1, kmh / 3.6, p,
           acquired_at, products.name, products.id, way_id, road_id, way_id, 'BGR', 'detector'
    FROM unnest(%s::bigint[], %s::integer[], %s::float8[], %s::float8[]) AS drawn (way_id, product_id, kmh, p)
    JOIN ways ON ways.id = way_id JOIN products ON products.id = product_id
"""
TASKS = """
    INSERT INTO tasks (segment_id, product_id, state, clear_m)
    SELECT segment_id, product_id, 'done', clear_m
    FROM unnest(%s::integer[], %s::integer[], %s::float8[]) AS drawn (segment_id, product_id, clear_m)
"""


class Traffic(NamedTuple):
    """Mean speeds may be one number, or one for each way."""

    heavy_kmh: object = 85
    light_kmh: object = 120
    heavy_per_km: float = 3
    light_per_km: float = 9
    day_sigma_kmh: float = 2  # of the light vehicles; half of it for the heavy ones
    clouded_share: float = 0.2
    p_heavy_shift: float = 0  # a fault in its calibration, in log-odds


def days(count, first="2024-01-01", step=5):
    return [str(dt.date.fromisoformat(first) + dt.timedelta(days=step * n)) for n in range(count)]


def observe(tables, way_ids, traffic, on_days, seed):
    """Eastbound ways of `Tables`. p_heavy is calibrated for 42% of trucks, and wrong about once in twelve."""
    rng, way_ids = np.random.default_rng(seed), np.array(way_ids)
    lengths = "SELECT array_agg(length_m ORDER BY id) FROM ways WHERE id = ANY (%s)"
    lengths_m = np.array(fetch_value(tables.database, lengths, [way_ids.tolist()]))
    product_ids = np.array([tables.product(day) for day in on_days])
    clear_m = lengths_m * (rng.random((len(on_days), len(way_ids))) >= traffic.clouded_share)
    day_kmh = rng.normal(0, traffic.day_sigma_kmh, len(on_days))
    heavy_per_km, light_per_km = 0.86 * traffic.heavy_per_km, traffic.light_per_km / 3
    for sign, per_km, mean_kmh, sigma_kmh in (
        (1, heavy_per_km, traffic.heavy_kmh + day_kmh[:, None] / 2 + 0 * lengths_m, 7),
        (-1, light_per_km, traffic.light_kmh + day_kmh[:, None] + 0 * lengths_m, 16),
    ):
        counts = rng.poisson(per_km * clear_m / 1000)
        day, way = np.unravel_index(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape)
        kmh = np.abs(rng.normal(mean_kmh[day, way], sigma_kmh))
        odds = 0.42 / 0.58 * np.exp(traffic.p_heavy_shift + 2.8 * rng.normal(1.4 * sign, 1, len(kmh)))
        columns = (way_ids[way], product_ids[day], kmh, odds / (1 + odds))
        tables.database.execute(COPY_LIKE, [column.tolist() for column in columns])
    tasks = np.broadcast_arrays(way_ids, product_ids[:, None], clear_m)
    tables.database.execute(TASKS, [column.ravel().tolist() for column in tasks])
