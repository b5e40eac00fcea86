"""The time from B02 to B04."""

import csv

import numpy as np
import pytest

from nibble_db.configs.settings import DetectionSettings
from nibble_db.worker.sensor import total_delay_s

EVERY_DETECTOR = np.arange(1, 13)


@pytest.mark.parametrize("platform", ["S2A", "S2B", "S2C"])
def test_delays_are_those_of_cnes_and_negative_on_even_detectors(shared, platform):
    with (shared / f"data/sensor/CNES_{platform}_delta_times.csv").open() as file:
        published = {
            row["detecteur"]: float(row["delta_t"])
            for row in csv.DictReader(file, delimiter=";")
            if (row["bande_src"], row["bande_dst"]) == ("B02", "B04")
        }
    signed = total_delay_s(platform, EVERY_DETECTOR, DetectionSettings()) * np.tile([1, -1], 6)
    assert signed == pytest.approx([published[f"D{number:02}"] for number in EVERY_DETECTOR], abs=6e-5)


def test_an_unknown_detector_or_satellite_gets_the_papers_delay():
    detectors = np.array([0, 7, 12])
    assert total_delay_s("S2A", detectors, DetectionSettings()) == pytest.approx(
        [1.005, 0.985, 1.014], abs=5e-4
    )
    assert total_delay_s("S2D", detectors, DetectionSettings()) == pytest.approx([1.005] * 3)


def test_a_setting_keeps_fixed_delays():
    assert total_delay_s("S2A", EVERY_DETECTOR, DetectionSettings(delays="fixed")) == pytest.approx(1.005)
    other = DetectionSettings(delays="fixed", fixed_delays_s=(0.5, 0.4))
    assert total_delay_s("S2A", EVERY_DETECTOR, other) == pytest.approx(0.9)
