"""The `paper` method from pixels to trajectories."""

import numpy as np
import pytest

from nibble_db.configs.paper import PaperSettings
from nibble_db.simulator import Grid, Road, Scene, Vehicle, blue_first, red_first, render
from nibble_db.worker.detect import paper
from nibble_db.worker.detect.model import SIZE_CLASSES, Chip, Roads

ROAD = Road(np.array([(0.0, 0.0), (2400.0, 1800.0)]), width_m=30)
HEADING_DEG = np.degrees(np.arctan2(4, 3))
GRID = Grid.around(ROAD.xy)


def detect(scene, **settings):
    pixels = np.stack(np.meshgrid(np.arange(GRID.columns), np.arange(GRID.rows)), axis=-1)
    corridor = np.abs(GRID.to_map(pixels) @ (0.6, -0.8)) <= 50
    chip = Chip(render(scene, GRID).bands.astype(np.float32), corridor)
    roads = Roads(GRID.to_pixels(ROAD.xy), np.array([0, 2]), np.ones(1, np.int8))
    return paper.detect(chip, roads, 0.527 / 1.005, PaperSettings(**settings))


def trucks(speed_kmh=90, heading_deg=HEADING_DEG):
    places = np.linspace(ROAD.xy[0], ROAD.xy[1], 22)[1:-1]
    return [Vehicle(tuple(xy), speed_kmh, heading_deg, 12, contrast_dn=(6000,) * 3) for xy in places]


@pytest.mark.parametrize("timing", [blue_first, red_first])
def test_bright_trucks_are_placed_in_each_band_whichever_came_first(timing):
    scene = Scene([ROAD], trucks(), timing=timing)
    echoes = detect(scene)
    errors_px = np.linalg.norm(GRID.to_pixels(scene.tracks())[:, None] - echoes.xy, axis=-1).max(axis=-1)
    assert (errors_px.min(axis=1) < 0.5).sum() >= 18
    assert len(echoes.xy) <= 20
    assert np.isnan([echoes.snr, echoes.travel_sigma_px]).all()
    assert {SIZE_CLASSES[index] for index in echoes.size_class} == {"unknown"}


def test_nothing_is_found_above_the_speed_ceiling():
    assert len(detect(Scene([ROAD], trucks(280))).xy) == 0
    assert len(detect(Scene([ROAD], trucks(280)), max_step_px=5).xy) >= 18


def test_motion_across_the_road_is_refused_unless_the_centerline_is_ignored():
    scene = Scene([ROAD], trucks(60, HEADING_DEG + 90))
    assert len(detect(scene).xy) == 0
    assert len(detect(scene, use_centerline=False).xy) >= 15
