"""Which fits are vehicles, and what is reported of them."""

import numpy as np

from ....common.jit import Doubles, Flags, Indices, kernel
from ....configs.fit import FitSettings
from ..model import PIXEL_M, SIZE_CLASSES, Chip, Echoes, Roads
from .evidence import Evidence
from .ground import unevenness
from .looks import look_at
from .networks import consult
from .solve import ACROSS, ALONG, WIDTH
from .vehicles import Vehicles, contested

KMH_PER_TRAVEL_PX = 3.6 * PIXEL_M  # the bands span a second, to within 2%
JUDGED_TRAVEL_PX, JUDGED_TRAVEL_SIGMAS = 0.3, 2.5  # what moves less is not put to the networks
# A plausible fit may contest an echo. A certain one is taken out of the ground around its neighbours.
MIN_TRAVEL_SIGMAS, MIN_WEAKEST_BAND, CERTAIN_SNR = 4.0, 0.4, 16.0
# The SNR is discounted by a power of each way in which roofs, hedges and cloud edges differ from vehicles.
ROAD_UNEVENNESS = 1.4  # of a typical road, in units of its noise
CAR_FLUX_DN = 500.0  # what is brighter yet no more distinct lies on rougher ground
VEHICLE_WEAKEST_BAND = 0.9
UNEVEN_STEPS_PX = 0.6  # echoes of different objects are seldom evenly spaced
EVEN_POWER, NARROW_POWER, GREY_POWER, FAINT_POWER, STEADY_POWER = 0.5, 2.0, 1.0, 0.15, 0.5
MIN_LOG_ODDS = 2.0
# Real ground holds what the simulator's does not, so a fit that is much discounted needs better odds.
TRUSTED_SNR, DISTRUST_POWER = 7.0, 3.0
MAX_SIGMA_PX = 0.35  # 12.6 km/h: beyond it, a record says little of speed
TRAVEL_SIGMA_FLOOR_PX = 0.075  # for what the simulator leaves out
MAX_P_LIGHT, MIN_P_HEAVY = 0.2, 2 / 3  # not even, since a dim truck often shows no more than a van does
# Midway between an ideal van and an ideal truck. For callers: the class here follows from `p_heavy`.
BORDER_FLUX_DN, BORDER_LENGTH_PX2, BORDER_MARGIN = 900.0, 0.14, 0.1


def report(chip: Chip, roads: Roads, vehicles: Vehicles, gap_ratio: float, settings: FitSettings) -> Echoes:
    evidence = gather(chip, vehicles, gap_ratio, settings)
    if evidence is None:
        none = np.empty(0)
        return Echoes(np.empty((0, 3, 2)), none, none, none, np.empty(0, np.int8), none)
    vehicles, opinion = evidence.vehicles, consult(evidence)
    travel_px = vehicles.travel_px + opinion.correction_px
    xy, kmh = tracks(vehicles, travel_px), travel_px * KMH_PER_TRAVEL_PX
    distrust = DISTRUST_POWER * np.log(TRUSTED_SNR / evidence.discounted_snr.clip(0.1, TRUSTED_SNR))
    kept = (opinion.log_odds - distrust >= MIN_LOG_ODDS) & (opinion.sigma_px <= MAX_SIGMA_PX)
    kept &= _in_view(xy, chip.valid)
    kept &= (kmh >= settings.min_speed_kmh) & (kmh <= settings.max_speed_kmh)
    kept &= _distances_px(xy, roads.xy, roads.starts) <= settings.max_offset_m / PIXEL_M
    xy, p_heavy = xy[kept], opinion.p_heavy[kept]
    # As in the paper: how far B04 lies from where the first two bands predict it.
    score = np.linalg.norm(xy[:, 2] - xy[:, 0] - (xy[:, 1] - xy[:, 0]) / gap_ratio, axis=1)
    sigma_px = np.hypot(opinion.sigma_px[kept], TRAVEL_SIGMA_FLOOR_PX)
    return Echoes(xy, score, vehicles.snr[kept], sigma_px, _size_classes(p_heavy).astype(np.int8), p_heavy)


def gather(chip: Chip, vehicles: Vehicles, gap_ratio: float, settings: FitSettings) -> Evidence | None:
    """Of the fits that may be moving, if there are any."""
    least_px = np.maximum(JUDGED_TRAVEL_PX, JUDGED_TRAVEL_SIGMAS * vehicles.travel_sigma_px)
    wanted = vehicles.alive & (vehicles.travel_px > least_px) & (vehicles.snr >= settings.min_snr)
    plausible = _plausible(vehicles)
    uneven_dn = unevenness(chip.bands, chip.valid, vehicles, wanted, plausible & (vehicles.snr > CERTAIN_SNR))
    wanted &= np.isfinite(uneven_dn)
    if not wanted.any():
        return None
    looks, claimed = look_at(chip.bands, chip.valid, vehicles, wanted), contested(vehicles, plausible)
    vehicles, uneven_dn = vehicles.take(wanted), uneven_dn[wanted]
    snr = _discounted_snr(vehicles, uneven_dn, settings.blur_m / PIXEL_M, gap_ratio)
    return Evidence(vehicles, looks, uneven_dn, snr, claimed[wanted])


def _plausible(vehicles: Vehicles) -> Flags:
    moving = vehicles.travel_px > np.maximum(JUDGED_TRAVEL_PX, MIN_TRAVEL_SIGMAS * vehicles.travel_sigma_px)
    return vehicles.alive & moving & (vehicles.weakest_band > MIN_WEAKEST_BAND)


def _discounted_snr(vehicles: Vehicles, uneven_dn: Doubles, blur_px: float, gap_ratio: float) -> Doubles:
    even = ROAD_UNEVENNESS * vehicles.noise_dn / uneven_dn
    narrow = blur_px**2 / vehicles.rigid[:, 1, WIDTH]
    grey, faint = np.maximum(vehicles.weakest_band, 0) / VEHICLE_WEAKEST_BAND, CAR_FLUX_DN / vehicles.flux_dn
    off_step_px = vehicles.free[..., ALONG] @ np.array((gap_ratio - 1, 1, -gap_ratio))
    steady = 1 / (1 + (off_step_px / UNEVEN_STEPS_PX) ** 2)
    looks = even**EVEN_POWER * narrow**NARROW_POWER * grey**GREY_POWER * faint**FAINT_POWER
    return np.asarray(vehicles.snr * looks * steady**STEADY_POWER)


def tracks(vehicles: Vehicles, travel_px: Doubles) -> Doubles:
    """The freely placed echoes, scaled about B03 to that travel.

    Noise lengthens a free path, so its speed is biased. Its angles and the ratio of its steps are kept.
    """
    free = vehicles.free[..., ALONG] + 1j * vehicles.free[..., ACROSS]
    scale = travel_px / np.abs(np.diff(free)).sum(axis=1)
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


def _size_classes(p_heavy: Doubles) -> Indices:
    heavy, light, unknown = map(SIZE_CLASSES.index, ("heavy", "light", "unknown"))
    return np.where(p_heavy >= MIN_P_HEAVY, heavy, np.where(p_heavy <= MAX_P_LIGHT, light, unknown))
