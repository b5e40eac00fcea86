"""The steps of the peak extraction, on arrays small enough to work out on paper."""

import numpy as np
import pytest
from pydantic import ValidationError
from skimage.morphology import disk

from nibble_db.configs.paper import PaperSettings
from nibble_db.worker.detect.paper.peaks import annulus_median, find_peaks, refine, remove_background

DEFAULTS = PaperSettings()


def band_with(spots, shape=(21, 41)):
    """A flat band with single bright pixels, by (x, y). The top-hat keeps those whole."""
    band = np.full(shape, 500.0)
    for (x, y), brightness in spots.items():
        band[y, x] += brightness
    return band


def peaks_of(band, valid=None, **settings):
    valid = np.ones(band.shape, bool) if valid is None else valid
    return sorted(map(tuple, find_peaks(band, valid, PaperSettings(**settings)).round(6).tolist()))


def test_defaults_are_the_papers():
    assert DEFAULTS.model_dump(exclude={"annulus_inner_px", "annulus_outer_px", "turn_penalty"}) == {
        "disk_radius_px": 1,
        "floor_percentile": 80,
        "peak_height": 0.2,
        "companion_radius_px": 2.5,
        "min_prominence": 0.05,
        "max_refinement_px": 0.5,
        "min_step_px": 0.1,
        "max_step_px": 3.0,
        "capture_radius_px": 2.0,
        "max_turn_deg": 35,
        "use_centerline": True,
    }


@pytest.mark.parametrize("setting", [{"min_step_px": 4}, {"annulus_outer_px": 1}])
def test_swapped_bounds_are_refused(setting):
    with pytest.raises(ValidationError, match="swap or correct"):
        PaperSettings(**setting)


def test_the_top_hat_removes_a_road_and_keeps_what_is_on_it():
    band = band_with({(10, 10): 400, (30, 3): 100})
    band[8:13] += 2000
    expected = np.zeros(band.shape)
    expected[10, 10], expected[3, 30] = 1, 0.25
    assert remove_background(band, np.ones(band.shape, bool), disk(1)) == pytest.approx(expected)


def test_a_peak_needs_a_fifth_of_the_brightest():
    band = band_with({(5, 10): 1000, (15, 10): 210, (25, 10): 190})
    assert peaks_of(band) == [(5, 10), (15, 10)]
    assert peaks_of(band, peak_height=0.1) == [(5, 10), (15, 10), (25, 10)]


def test_a_lesser_maximum_counts_within_two_and_a_half_pixels_of_a_strong_one():
    band = band_with({(10, 10): 1000, (12, 11): 100, (8, 8): 100})  # √5 and √8 away
    assert peaks_of(band) == [(10, 10), (12, 11)]
    assert peaks_of(band, companion_radius_px=2.9) == [(8, 8), (10, 10), (12, 11)]


def test_a_peak_must_stand_out_from_its_annulus():
    band = band_with({(10, 10): 1000, (12, 10): 60, (8, 10): 40})
    assert peaks_of(band) == [(10, 10), (12, 10)]
    assert peaks_of(band, min_prominence=0.03) == [(8, 10), (10, 10), (12, 10)]


def test_a_peak_must_reach_the_floor():
    band = band_with({(5, 10): 1000, (35, 10): 300})
    band[::2, :28] += 500  # thin lines pass the top-hat, and fill a third of the band
    assert (35, 10) not in peaks_of(band)
    assert (35, 10) in peaks_of(band, floor_percentile=50)


def test_pixels_outside_the_mask_have_no_say_and_its_edge_holds_no_peak():
    band = band_with({(10, 10): 1000, (19, 10): 1000, (30, 10): 60_000})
    band[0, 40] = np.nan
    valid = np.ones(band.shape, bool)
    valid[:, 20:] = False
    assert peaks_of(band, valid) == [(10, 10)]


def test_a_bright_corner_of_the_mask_hides_no_peak():
    band = band_with({(10, 10): 100})
    band[:, 16:] += 5000
    valid = np.ones(band.shape, bool)
    valid[:, 22:] = valid[15:] = False
    assert peaks_of(band, valid) == [(10, 10)]


def test_a_peak_with_an_empty_annulus_is_rejected():
    band = band_with({(10, 10): 1000})
    valid = np.zeros(band.shape, bool)
    valid[9:12, 9:12] = True
    assert peaks_of(band, valid) == []
    valid[10, 13] = True
    assert peaks_of(band, valid) == [(10, 10)]


def test_a_plateau_is_one_peak_at_its_middle():
    assert peaks_of(band_with({(10, 10): 1000, (11, 10): 1000})) == [(10.5, 10)]


def test_peaks_are_refined_along_both_axes():
    # Through 0.2, 1, 0.6 the parabola is 1 + 0.2x − 0.6x²; through 0.5, 1, 0 it is 1 − 0.25y − 0.75y².
    band = band_with({(10, 10): 1000, (9, 10): 200, (11, 10): 600, (10, 9): 500})
    assert peaks_of(band) == [pytest.approx((10 + 1 / 6, 10 - 1 / 6), abs=1e-6)]


def test_refinement_finds_the_vertex_of_a_paraboloid_within_its_limits():
    y, x = np.mgrid[:7, :7]
    surface = -((x - 3.3) ** 2) - 2 * (y - 1.9) ** 2
    assert refine(surface, 2, 3, 0.5) == pytest.approx((3.3, 1.9))
    assert refine(surface, 3, 2, 0.5) == pytest.approx((2.5, 2.5))
    assert refine(surface, 0, 3, 0.5) == (3, 0)
    assert refine(np.ones((3, 3)), 1, 1, 0.5) == (1, 1)


def test_the_annulus_holds_the_valid_pixels_from_two_to_four_away():
    y, x = np.mgrid[:11, :11]
    squared = (x - 5.0) ** 2 + (y - 5.0) ** 2
    # 4, 5, 8, 9, 10, 13 and 16 occur 4, 8, 4, 4, 8, 8 and 4 times: the 20th is 9, the 21st 10.
    assert annulus_median(squared, squared >= 0, (5, 5), DEFAULTS) == 9.5
    assert annulus_median(squared, squared >= 16, (5, 5), DEFAULTS) == 16
    assert annulus_median(squared, squared <= 4, (5, 5), DEFAULTS) == 4
    assert annulus_median(squared, squared < 4, (5, 5), DEFAULTS) is None


@pytest.mark.parametrize("shape", [(0, 0), (1, 1), (1, 9), (2, 2), (9, 9)])
@pytest.mark.parametrize("valid", [True, False])
def test_flat_tiny_and_hidden_bands_have_no_peaks(shape, valid):
    assert peaks_of(np.full(shape, 700.0), np.full(shape, valid)) == []
