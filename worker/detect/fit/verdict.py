"""Which fits are vehicles, and what is reported of them."""

import numpy as np

from ....common.jit import Doubles, Flags, Indices, kernel
from ....configs.fit import FitSettings
from ..model import PIXEL_M, SIZE_CLASSES, Chip, Echoes, Roads
from .ground import unevenness
from .solve import ACROSS, ALONG, LENGTH, WIDTH
from .vehicles import Vehicles, contested

KMH_PER_TRAVEL_PX = 3.6 * PIXEL_M  # the bands span a second, to within 2%
MIN_TRAVEL_SIGMAS = 4.0
MIN_WEAKEST_BAND = 0.4
CERTAIN_SNR = 16.0
# The SNR is scaled by a power of each way in which roofs, hedges and cloud edges differ from vehicles.
ROAD_UNEVENNESS = 1.4  # of a typical road, in units of its noise
CAR_FLUX_DN = 500.0  # what is brighter yet no more distinct lies on rougher ground
VEHICLE_WEAKEST_BAND = 0.9
UNEVEN_STEPS_PX = 0.6  # echoes of different objects are seldom evenly spaced
EVEN_POWER, NARROW_POWER, GREY_POWER, FAINT_POWER, STEADY_POWER = 0.5, 2.0, 1.0, 0.15, 0.5
TRAVEL_SIGMA_FLOOR_PX = 0.1  # the error of the model itself, which no SNR removes
# Midway between a van and a truck. The two shares are averaged; near 1 the class is unknown.
BORDER_FLUX_DN, BORDER_LENGTH_PX2, BORDER_MARGIN = 900.0, 0.14, 0.1


def report(chip: Chip, roads: Roads, vehicles: Vehicles, gap_ratio: float, settings: FitSettings) -> Echoes:
    plausible = _plausible(vehicles, settings)
    certain = plausible & (vehicles.snr > CERTAIN_SNR)
    wanted = plausible & ~contested(vehicles, plausible)
    uneven_dn = unevenness(chip.bands, chip.valid, vehicles, wanted, certain)[wanted]
    vehicles = vehicles.take(wanted)
    snr = _discounted_snr(vehicles, uneven_dn, settings.blur_m / PIXEL_M, gap_ratio)
    xy = _tracks(vehicles)
    kept = (snr >= settings.min_snr) & _in_view(xy, chip.valid)
    kept &= _distances_px(xy, roads.xy, roads.starts) <= settings.max_offset_m / PIXEL_M
    vehicles, xy = vehicles.take(kept), xy[kept]
    # As in the paper: how far B04 lies from where the first two bands predict it.
    score = np.linalg.norm(xy[:, 2] - xy[:, 0] - (xy[:, 1] - xy[:, 0]) / gap_ratio, axis=1)
    sigma_px = np.hypot(1.5 * vehicles.travel_sigma_px, TRAVEL_SIGMA_FLOOR_PX)
    p_heavy = _p_heavy(vehicles)
    return Echoes(xy, score, snr[kept], sigma_px, _size_classes(p_heavy).astype(np.int8), p_heavy)


def _plausible(vehicles: Vehicles, settings: FitSettings) -> Flags:
    kmh = vehicles.travel_px * KMH_PER_TRAVEL_PX
    moving = vehicles.travel_px > MIN_TRAVEL_SIGMAS * vehicles.travel_sigma_px
    in_range = (kmh >= settings.min_speed_kmh) & (kmh <= settings.max_speed_kmh)
    return vehicles.alive & moving & in_range & (vehicles.weakest_band > MIN_WEAKEST_BAND)


def _discounted_snr(vehicles: Vehicles, uneven_dn: Doubles, blur_px: float, gap_ratio: float) -> Doubles:
    even = ROAD_UNEVENNESS * vehicles.noise_dn / uneven_dn
    narrow = blur_px**2 / vehicles.rigid[:, 1, WIDTH]
    grey, faint = vehicles.weakest_band / VEHICLE_WEAKEST_BAND, CAR_FLUX_DN / vehicles.flux_dn
    off_step_px = vehicles.free[..., ALONG] @ np.array((gap_ratio - 1, 1, -gap_ratio))
    steady = 1 / (1 + (off_step_px / UNEVEN_STEPS_PX) ** 2)
    looks = even**EVEN_POWER * narrow**NARROW_POWER * grey**GREY_POWER * faint**FAINT_POWER
    return np.asarray(vehicles.snr * looks * steady**STEADY_POWER)


def _tracks(vehicles: Vehicles) -> Doubles:
    """The freely placed echoes, scaled about B03 to the rigid fit's travel.

    Noise lengthens a free path, so its speed is biased. Its angles and the ratio of its steps are kept.
    """
    free = vehicles.free[..., ALONG] + 1j * vehicles.free[..., ACROSS]
    scale = vehicles.travel_px / np.abs(np.diff(free)).sum(axis=1)
    track = free[:, 1:2] + (free - free[:, 1:2]) * scale[:, None]
    xy = vehicles.origin.view(np.complex128) + track * vehicles.tangent.view(np.complex128)
    return np.stack((xy.real, xy.imag), axis=-1)


def _in_view(xy: Doubles, valid: Flags) -> Flags:
    pixel = np.rint(xy).astype(np.int64)
    inside = pixel.clip(0, (valid.shape[1] - 1, valid.shape[0] - 1))
    return np.asarray(((pixel == inside).all(axis=2) & valid[inside[..., 1], inside[..., 0]]).all(axis=1))


@kernel
def _distances_px(tracks: Doubles, xy: Doubles, starts: Indices) -> Doubles:
    """From each B03 position to the nearest road."""
    squared = np.full(len(tracks), 1e30)
    for piece in range(len(starts) - 1):
        for vertex in range(starts[piece], starts[piece + 1] - 1):
            edge_x, edge_y = xy[vertex + 1, 0] - xy[vertex, 0], xy[vertex + 1, 1] - xy[vertex, 1]
            per_length = 1 / max(edge_x**2 + edge_y**2, 1e-12)
            for i in range(len(tracks)):
                dx, dy = tracks[i, 1, 0] - xy[vertex, 0], tracks[i, 1, 1] - xy[vertex, 1]
                along = min(max((dx * edge_x + dy * edge_y) * per_length, 0.0), 1.0)
                squared[i] = min(squared[i], (dx - along * edge_x) ** 2 + (dy - along * edge_y) ** 2)
    return np.asarray(np.sqrt(squared))


def _p_heavy(vehicles: Vehicles) -> Doubles:
    length_px2 = vehicles.rigid[:, 1, LENGTH] - vehicles.rigid[:, 1, WIDTH]
    size = (vehicles.flux_dn / BORDER_FLUX_DN + length_px2 / BORDER_LENGTH_PX2) / 2
    return np.asarray(1 / (1 + np.exp(-5 * (size - 0.8))))


def _size_classes(p_heavy: Doubles) -> Indices:
    heavy, light, unknown = map(SIZE_CLASSES.index, ("heavy", "light", "unknown"))
    return np.where(p_heavy >= 0.7, heavy, np.where(p_heavy <= 0.3, light, unknown))
