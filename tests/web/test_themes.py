"""The map's colours, as colour-blind readers see them."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from skimage.color import deltaE_ciede2000, rgb2lab

from nibble_db.web.map.themes import SAMPLE_THEMES, traffic_themes

# On linear RGB, after Machado, Oliveira and Fernandes (2009).
SIGHTS = {
    "full": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
PLAINLY_DIFFERENT = 9  # CIEDE2000; about 2 can just be noticed


@pytest.mark.parametrize("sight", SIGHTS)
def test_any_two_classes_of_a_legend_can_be_told_apart(sight):
    def seen(colour):
        return rgb2lab((SIGHTS[sight] @ np.array(to_rgb(colour)) ** 2.2).clip(0, 1) ** (1 / 2.2))

    too_close = {
        (a, b): round(difference, 1)
        for theme in (SAMPLE_THEMES | traffic_themes(has_classes=True)).values()
        for a, b in combinations(theme["colours"], 2)
        if (difference := float(deltaE_ciede2000(seen(a), seen(b)))) < PLAINLY_DIFFERENT
    }
    assert too_close == {}
