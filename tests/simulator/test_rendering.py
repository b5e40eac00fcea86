"""The pixels hold what the scene says, measured by moments and not by any detector."""

from dataclasses import replace

import numpy as np
import pytest

from nibble_db.simulator import (
    Blur,
    Cloud,
    Grid,
    Road,
    Scene,
    Sun,
    Swath,
    Vehicle,
    fleet,
    realistic,
    red_first,
    render,
    roadside,
    town,
    traffic,
)

GRID = Grid(500_000, 5_400_000, 40, 30)
CENTRE = (500_203.0, 5_399_848.0)
ROAD = Road(np.array([(499_900.0, 5_399_848.0), (500_500.0, 5_399_848.0)]))
QUIET = Scene([ROAD], noise_dn=0)


def light_of(vehicle, scene=QUIET):
    """Per band: the summed DN that the vehicle adds, and their centre on the map."""
    added = render(replace(scene, vehicles=[vehicle]), GRID).bands - render(scene, GRID).bands.astype(float)
    rows, columns = np.indices(GRID.shape)
    total = added.sum(axis=(1, 2))
    east = 500_005 + 10 * (added * columns).sum(axis=(1, 2)) / total
    north = 5_399_995 - 10 * (added * rows).sum(axis=(1, 2)) / total
    return total, np.c_[east, north]


@pytest.mark.parametrize("blur", [Blur(), Blur("boxy", 0.65)])
def test_a_vehicle_moves_between_the_bands_and_keeps_its_light(blur):
    truck = Vehicle(CENTRE, 72, 90, length_m=16, width_m=2.5, contrast_dn=(3000, 4000, 5000))
    total, centres = light_of(truck, replace(QUIET, blur=blur))
    assert total == pytest.approx([1200, 1600, 2000], rel=0.02)  # it fills 0.4 of a pixel
    assert centres - CENTRE == pytest.approx(np.array([(-10.54, 0), (0, 0), (9.56, 0)]), abs=0.5)


def test_red_first_reverses_the_echo():
    _, centres = light_of(Vehicle(CENTRE, 72, 0), replace(QUIET, timing=red_first))
    assert centres[:, 1] - CENTRE[1] == pytest.approx([10.54, 0, -9.56], abs=0.5)


def test_a_shift_between_bands_moves_what_stands_still():
    _, centres = light_of(Vehicle(CENTRE, 0, 0), replace(QUIET, band_shift_m=((2, 0), (0, 0), (0, -3))))
    assert centres - CENTRE == pytest.approx(np.array([(2, 0), (0, 0), (0, -3)]), abs=0.5)


def test_a_swath_flips_the_order_at_its_seam():
    times_s = Swath(CENTRE, detector=5)(CENTRE + np.array([(-50, 0), (50, 0)]))
    assert times_s[:, 2] - times_s[:, 0] == pytest.approx([0.988, -0.994])


def test_windows_agree_where_they_overlap():
    vehicles = traffic(ROAD, np.random.default_rng(1), spacing_m=80)
    scene = Scene([ROAD], vehicles, clouds=[Cloud((500_300, 5_399_950), 60)])
    whole, part = render(scene, GRID), render(scene, GRID.window(12, 6, 20, 16))
    assert np.abs(whole.bands[:, 6:22, 12:32].astype(int) - part.bands).max() <= 1
    assert (whole.scl[3:11, 6:16] == part.scl).all()


def test_noise_follows_the_seed_and_has_its_stated_size():
    first, again, other = (render(Scene(seed=seed, noise_dn=20), GRID).bands for seed in (1, 1, 2))
    assert (first == again).all()
    assert np.std(first.astype(float) - other) == pytest.approx(20 * np.sqrt(2), rel=0.05)


def test_a_cloud_is_bright_and_classified():
    image = render(Scene(clouds=[Cloud(CENTRE, 120)]), GRID)
    assert (image.scl == 9).sum() * 20**2 == pytest.approx(np.pi * 120**2, rel=0.1)
    assert image.bands[:, 15, 20].min() > 3000


def test_a_cab_of_another_colour_pulls_its_own_band_forwards():
    truck = Vehicle(CENTRE, 0, 90, 16, 2.5, (2000, 2000, 2000), cab_m=2, cab_dn=(0, 2000, 6000))
    total, centres = light_of(truck)
    assert total == pytest.approx([700, 800, 1000], rel=0.02)
    assert centres[:, 0] - CENTRE[0] == pytest.approx([-1, 0, 1.4], abs=0.2)


def test_a_shadow_lies_away_from_the_sun_and_takes_the_road_s_light():
    unseen = Vehicle(CENTRE, 0, 90, 16, 2.5, (0, 0, 0), height_m=4)
    total, centres = light_of(unseen, replace(QUIET, sun=Sun(180, 45, shade=0.5)))
    assert total[1] == pytest.approx(-0.5 * 1050 * 0.64, rel=0.03)  # 16 m by 4 m
    assert centres[1] - CENTRE == pytest.approx((0, 3.25), abs=0.3)


def test_each_band_s_own_sampling_keeps_light_and_place_but_not_shape():
    scene = replace(realistic(Scene(noise_dn=0)), sun=None)
    van = Vehicle(CENTRE, 0, 30, 6, 2, (20_000, 20_000, 20_000))
    total, centres = light_of(van, scene)
    assert total == pytest.approx([2400] * 3, rel=0.05)
    assert np.abs(centres - CENTRE).max() < 0.7

    def between_bands(scene):
        added = render(replace(scene, vehicles=[van]), GRID).bands - render(scene, GRID).bands.astype(float)
        return np.ptp(added, axis=0).max() / added.max()

    assert between_bands(scene) > 0.05 > 0.005 > between_bands(replace(scene, sampling=None))


def test_realistic_windows_agree_too():
    rng = np.random.default_rng(1)
    scene = realistic(Scene([ROAD], fleet(ROAD, rng, spacing_m=80), town(GRID, rng) + roadside(ROAD, rng)))
    whole, part = render(scene, GRID), render(scene, GRID.window(12, 6, 20, 16))
    assert np.abs(whole.bands[:, 6:22, 12:32].astype(int) - part.bands).max() <= 1
