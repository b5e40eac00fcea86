"""Simulated scenes put through the `fit` method, and matched to their truth."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from nibble_db.configs.fit import FitSettings
from nibble_db.simulator import Grid, Road, Vehicle, carriageways, curve, render
from nibble_db.simulator.roads import points_at, right_of
from nibble_db.worker.detect import fit
from nibble_db.worker.detect.model import Chip, Echoes, Roads

DELAY_S = 1.005
GAP_RATIO = 0.527 / DELAY_S
KMH_PER_PX = 36 / DELAY_S
CORRIDOR_PX = 5
MATCH_PX = 1.0
ORIGIN = np.array([500_000.0, 5_400_000.0])


def line(*points_m, turn_deg=27):
    """A smooth line through points given in metres from ORIGIN, turned off the pixel grid."""
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    return ORIGIN + curve(points_m) @ np.array([[cos, sin], [-sin, cos]])


def motorway(length_m=3000, turn_deg=27, **road):
    axis = line((0, 0), (length_m / 2, length_m / 25), (length_m, 0), turn_deg=turn_deg)
    return [Road(xy, **road) for xy in carriageways(axis)]


def vehicle_on(road, along_m, speed_kmh=85, aside_m=0, swerve_deg=0, **body):
    behind, centre, ahead = points_at(road.xy, along_m + np.array([-5, 0, 5]))
    heading_deg = np.degrees(np.arctan2(*(ahead - behind))) + swerve_deg
    return Vehicle(tuple(centre + aside_m * right_of(ahead - behind)), speed_kmh, heading_deg, **body)


def as_roads(pieces, oneway=1):
    starts = np.cumsum([0, *map(len, pieces)])
    return Roads(np.vstack([np.empty((0, 2)), *pieces]), starts, np.full(len(pieces), oneway, np.int8))


def pieces_of(roads):
    return [roads.xy[start:stop] for start, stop in pairwise(roads.starts)]


def detect(chip, roads, **settings):
    return fit.detect(chip, roads, GAP_RATIO, FitSettings(**settings))


def speeds_kmh(tracks):
    return np.linalg.norm(np.diff(tracks, axis=1), axis=2).sum(axis=1) * KMH_PER_PX


def photograph(scene):
    """The chip, the roads as they are mapped, and the true tracks in the chip's pixels."""
    grid = Grid.around(np.vstack([road.xy for road in scene.roads]), margin_m=100)
    image = render(scene, grid)
    pieces = [grid.to_pixels(road.xy + road.map_error_m) for road in scene.roads]
    rows, columns = np.indices(grid.shape)
    corridor = shapely.contains_xy(shapely.MultiLineString(pieces).buffer(CORRIDOR_PX), columns, rows)
    clear = (image.scl < 8).repeat(2, axis=0).repeat(2, axis=1)
    return (
        Chip(image.bands.astype(np.float32), corridor & clear),
        as_roads(pieces),
        grid.to_pixels(scene.tracks()),
    )


@dataclass(frozen=True)
class Trial:
    """Each true track is matched to at most one detection, so a vehicle counted twice leaves an extra."""

    echoes: Echoes
    tracks: np.ndarray
    true: np.ndarray  # indices of the matched pairs
    found: np.ndarray

    @classmethod
    def of(cls, echoes, tracks):
        distance = np.linalg.norm(tracks[:, None, 1] - echoes.xy[:, 1], axis=2)
        true, found = linear_sum_assignment(distance.clip(max=MATCH_PX))
        close = distance[true, found] < MATCH_PX
        return cls(echoes, tracks, true[close], found[close])

    @property
    def recall(self):
        return len(self.true) / len(self.tracks)

    @property
    def extra(self):
        return len(self.echoes.xy) - len(self.found)

    @property
    def errors_kmh(self):
        """Signed along the true track, so that a reversed one is far off."""
        found, true = self.echoes.xy[self.found], self.tracks[self.true]
        sense = np.sign(((found[:, 2] - found[:, 0]) * (true[:, 2] - true[:, 0])).sum(axis=1))
        return sense * speeds_kmh(found) - speeds_kmh(true)

    @property
    def rmse_kmh(self):
        return float(np.sqrt(np.mean(self.errors_kmh**2)))


def trial(scene, **settings):
    chip, roads, tracks = photograph(scene)
    return Trial.of(detect(chip, roads, **settings), tracks)
