"""Vehicles as they are built and painted: cabs of another colour, dim trailers, dark cars."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .grid import Floats
from .roads import Road, points_at, right_of
from .scene import Scene
from .vehicles import LANE_OFFSET_M, SpeedProfile, Vehicle


class Model(NamedTuple):
    length_m: tuple[float, float]
    width_m: float
    height_m: float
    roof_dn: tuple[float, float]  # its own reflectance, whatever the road's
    coloured: float  # the share of roofs that are not grey
    cab_m: float = 0


MODELS = {
    "truck": Model((15, 17), 2.55, 4, (3500, 7000), 0, 2.3),
    "dim_truck": Model((15, 17), 2.55, 4, (2000, 3500), 0, 2.3),
    "rigid_truck": Model((9, 12), 2.5, 3.6, (2500, 7000), 0.1, 2.1),
    "coloured_truck": Model((12, 18.7), 2.55, 4, (2000, 6000), 1, 2.3),
    "van": Model((5.3, 7.4), 2.05, 2.5, (3500, 7500), 0),
    "car": Model((4.1, 5), 1.8, 1.5, (3500, 7500), 0),
    "dark_car": Model((4.1, 5), 1.8, 1.5, (300, 2800), 0.3),
}
FLEET_MIX = {"truck": 1.0, "dim_truck": 1.0, "van": 1.0, "car": 1.0}
WHITE_CAB_DN, DARK_CAB_DN = (4000, 7500), (300, 1200)
CABS = (0.5, 0.2, 0.3)  # the shares of white, dark and coloured ones
# Blue, green and red of red, blue, yellow, green and orange paint, as shares of white.
PAINTS = np.array([(0.12, 0.14, 0.85), (0.75, 0.3, 0.12), (0.14, 0.85, 1), (0.18, 0.5, 0.18), (0.1, 0.4, 1)])
GREY_TINT, PAINT_TINT = 0.06, 0.25  # scatter between the bands


def fleet(
    road: Road,
    rng: np.random.Generator,
    speed_kmh: float | SpeedProfile = 90,
    speed_sigma_kmh: float = 8,
    spacing_m: float = 250,
    min_gap_m: float = 60,
    mix: Mapping[str, float] = FLEET_MIX,
    road_dn: tuple[float, float, float] = Scene.road_dn,
) -> list[Vehicle]:
    """Like `traffic`, with the kinds of MODELS. `road_dn` is the surface that their roofs hide."""
    gaps_m = min_gap_m + rng.exponential(max(0, spacing_m - min_gap_m), int(road.length_m / min_gap_m) + 1)
    along_m = 20 + np.cumsum(gaps_m) - rng.random() * gaps_m[0]
    along_m = along_m[along_m < road.length_m - 20]
    count = len(along_m)
    kinds = rng.choice(list(mix), count, p=np.array(list(mix.values())) / sum(mix.values())).tolist()
    models = [MODELS[kind] for kind in kinds]
    side = rng.choice([-1, 1], (count, 1))
    ahead = points_at(road.xy, along_m + 5) - points_at(road.xy, along_m - 5)
    xy = points_at(road.xy, along_m) + right_of(ahead) * side * LANE_OFFSET_M
    heading_deg = np.degrees(np.arctan2(*(ahead * (1 if road.oneway else side)).T)) % 360
    means = [speed_kmh(*at) if callable(speed_kmh) else speed_kmh for at in zip(along_m, kinds, strict=True)]
    kmh = rng.normal(means, speed_sigma_kmh).clip(0)
    lengths_m = rng.uniform(*np.reshape([model.length_m for model in models], (-1, 2)).T)
    levels_dn = rng.uniform(*np.reshape([model.roof_dn for model in models], (-1, 2)).T)
    roofs = _painted(levels_dn, rng.random(count) < [model.coloured for model in models], rng) - road_dn
    cab = rng.choice(3, count, p=CABS)
    cab_levels_dn = np.where(cab == 1, rng.uniform(*DARK_CAB_DN, count), rng.uniform(*WHITE_CAB_DN, count))
    cabs = _painted(cab_levels_dn, cab == 2, rng) - road_dn
    columns = (column.tolist() for column in (xy, kmh, heading_deg, lengths_m, roofs, cabs))
    return [
        Vehicle(
            tuple(at), v, heading, length, m.width_m, tuple(roof), kind, m.height_m, m.cab_m, tuple(front)
        )
        for kind, m, at, v, heading, length, roof, front in zip(kinds, models, *columns, strict=True)
    ]


def _painted(levels_dn: Floats, coloured: np.ndarray, rng: np.random.Generator) -> Floats:
    paints = PAINTS[rng.integers(len(PAINTS), size=len(coloured))]
    scatter = rng.standard_normal(paints.shape)
    colour = np.where(coloured[:, None], paints * np.exp(PAINT_TINT * scatter), 1 + GREY_TINT * scatter)
    return np.asarray(levels_dn[:, None] * colour)
