"""Which fits are vehicles, and what is reported of them."""

import numpy as np

from ....common.jit import Doubles, Flags, Indices, inlined, kernel
from ....configs.fit import FitSettings
from ..model import PIXEL_M, SIZE_CLASSES, Chip, Echoes, Roads
from .evidence import Evidence
from .ground import unevenness
from .looks import look_at
from .networks import TRAINED_BLUR_M, Opinion, consult
from .solve import ACROSS, ALONG, LENGTH, TERMS, WIDTH, mean_flux
from .vehicles import Vehicles, contested, signed_travel

KMH_PER_TRAVEL_PX = 3.6 * PIXEL_M  # the bands span a second, to within 2%
JUDGED_TRAVEL_PX, JUDGED_TRAVEL_SIGMAS = 0.3, 2.5  # what moves less is not put to the networks
JUDGED_SHARE = 0.72  # of a lowered `min_speed_kmh`: the networks' correction may yet lift a fit above it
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
    vehicles = evidence.vehicles
    opinion = consult(evidence._replace(vehicles=_at_trained_blur(vehicles, settings.blur_m)))
    travel_px = vehicles.travel_px + opinion.correction_px
    xy, kmh = tracks(vehicles, travel_px), travel_px * KMH_PER_TRAVEL_PX
    kept = _convincing(opinion, evidence.discounted_snr) & _in_view(xy, chip.valid)
    kept &= (kmh >= settings.min_speed_kmh) & (kmh <= settings.max_speed_kmh)
    kept &= _distances_px(xy, roads.xy, roads.starts) <= settings.max_offset_m / PIXEL_M
    xy, p_heavy = xy[kept], opinion.p_heavy[kept]
    sigma_px = np.hypot(opinion.sigma_px[kept], TRAVEL_SIGMA_FLOOR_PX)
    size_class = _size_classes(p_heavy).astype(np.int8)
    return Echoes(xy, _scores(xy, gap_ratio), vehicles.snr[kept], sigma_px, size_class, p_heavy)


def _at_trained_blur(vehicles: Vehicles, blur_m: float) -> Vehicles:
    """The networks would take the echoes of a blurrier image for objects too wide to be vehicles."""
    if blur_m == TRAINED_BLUR_M:
        return vehicles
    change = np.zeros(TERMS)
    change[[LENGTH, WIDTH]] = (TRAINED_BLUR_M**2 - blur_m**2) / PIXEL_M**2
    return vehicles._replace(rigid=vehicles.rigid + change, free=vehicles.free + change)


def gather(chip: Chip, vehicles: Vehicles, gap_ratio: float, settings: FitSettings) -> Evidence | None:
    """Of the fits that may be moving, if there are any."""
    least_px = min(JUDGED_TRAVEL_PX, JUDGED_SHARE * settings.min_speed_kmh / KMH_PER_TRAVEL_PX)
    wanted, plausible, certain = _standings(vehicles, float(settings.min_snr), least_px)
    uneven_dn = unevenness(chip.bands, chip.valid, vehicles, wanted, certain)
    which = np.isfinite(uneven_dn).nonzero()[0]
    if not len(which):
        return None
    looks, claimed = look_at(chip.bands, chip.valid, vehicles, which), contested(vehicles, plausible)
    vehicles, uneven_dn = vehicles.take(which), uneven_dn[which]
    snr = _discounted_snr(vehicles, uneven_dn, settings.blur_m / PIXEL_M, gap_ratio)
    return Evidence(vehicles, looks, uneven_dn, snr, claimed[which])


@kernel
def _standings(vehicles: Vehicles, min_snr: float, least_px: float) -> tuple[Flags, Flags, Flags]:
    """Which fits are to be judged, which are plausible, and which certain."""
    flags = np.zeros((3, len(vehicles.alive)), np.bool_)
    for i in range(len(vehicles.alive)):
        travel_px, sigma_px = abs(signed_travel(vehicles, i)), vehicles.travel_sigma_px[i]
        if vehicles.alive[i] and travel_px > least_px:
            flags[0, i] = travel_px > JUDGED_TRAVEL_SIGMAS * sigma_px and vehicles.snr[i] >= min_snr
            flags[1, i] = (
                travel_px > MIN_TRAVEL_SIGMAS * sigma_px and vehicles.weakest_band[i] > MIN_WEAKEST_BAND
            )
            flags[2, i] = flags[1, i] and vehicles.snr[i] > CERTAIN_SNR
    return flags[0], flags[1], flags[2]


@kernel
def _discounted_snr(vehicles: Vehicles, uneven_dn: Doubles, blur_px: float, gap_ratio: float) -> Doubles:
    result = np.empty(len(uneven_dn))
    for i in range(len(result)):
        rigid, free = vehicles.rigid[i], vehicles.free[i]
        even, narrow = ROAD_UNEVENNESS * vehicles.noise_dn[i] / uneven_dn[i], blur_px**2 / rigid[1, WIDTH]
        grey = max(vehicles.weakest_band[i], 0.0) / VEHICLE_WEAKEST_BAND
        faint = CAR_FLUX_DN / mean_flux(rigid)
        off_step_px = (gap_ratio - 1) * free[0, ALONG] + free[1, ALONG] - gap_ratio * free[2, ALONG]
        steady = 1 / (1 + (off_step_px / UNEVEN_STEPS_PX) ** 2)
        looks = even**EVEN_POWER * narrow**NARROW_POWER * grey**GREY_POWER * faint**FAINT_POWER
        result[i] = vehicles.snr[i] * looks * steady**STEADY_POWER
    return result


@kernel
def _convincing(opinion: Opinion, discounted_snr: Doubles) -> Flags:
    result = np.empty(len(discounted_snr), np.bool_)
    for i, snr in enumerate(discounted_snr):
        distrust = DISTRUST_POWER * np.log(TRUSTED_SNR / min(max(snr, 0.1), TRUSTED_SNR))
        result[i] = opinion.log_odds[i] - distrust >= MIN_LOG_ODDS and opinion.sigma_px[i] <= MAX_SIGMA_PX
    return result


@inlined
def _step_px(echoes: Doubles, band: int) -> float:
    along, across = echoes[band, ALONG] - echoes[1, ALONG], echoes[band, ACROSS] - echoes[1, ACROSS]
    return float(np.sqrt(along**2 + across**2))


@kernel
def tracks(vehicles: Vehicles, travel_px: Doubles) -> Doubles:
    """The freely placed echoes, scaled about B03 to that travel.

    Noise lengthens a free path, so its speed is biased. Its angles and the ratio of its steps are kept.
    """
    xy = np.empty((len(travel_px), 3, 2))
    for i, free in enumerate(vehicles.free):
        scale = travel_px[i] / max(_step_px(free, 0) + _step_px(free, 2), 1e-9)
        cos, sin = vehicles.tangent[i, 0], vehicles.tangent[i, 1]
        for band in range(3):
            along = free[1, ALONG] + (free[band, ALONG] - free[1, ALONG]) * scale
            across = free[1, ACROSS] + (free[band, ACROSS] - free[1, ACROSS]) * scale
            xy[i, band, 0] = vehicles.origin[i, 0] + along * cos - across * sin
            xy[i, band, 1] = vehicles.origin[i, 1] + along * sin + across * cos
    return xy


@kernel
def _in_view(xy: Doubles, valid: Flags) -> Flags:
    result = np.empty(len(xy), np.bool_)
    for i in range(len(xy)):
        result[i] = True
        for band in range(3):
            x, y = round(xy[i, band, 0]), round(xy[i, band, 1])
            result[i] &= 0 <= x < valid.shape[1] and 0 <= y < valid.shape[0] and valid[y, x]
    return result


def _scores(xy: Doubles, gap_ratio: float) -> Doubles:
    """As in the paper: how far B04 lies from where the first two bands predict it."""
    blue, green, red = xy.view(np.complex128)[..., 0].T
    return np.asarray(np.abs(red - blue - (green - blue) / gap_ratio))


@kernel
def _distances_px(tracks: Doubles, xy: Doubles, starts: Indices) -> Doubles:
    """From each B03 position to the nearest road."""
    squared, places = np.empty(len(tracks)), np.empty((2, len(tracks)))
    for i in range(len(tracks)):
        squared[i], places[0, i], places[1, i] = 1e30, tracks[i, 1, 0], tracks[i, 1, 1]
    for piece in range(len(starts) - 1):
        for vertex in range(starts[piece], starts[piece + 1] - 1):
            x, y = xy[vertex, 0], xy[vertex, 1]
            edge_x, edge_y = xy[vertex + 1, 0] - x, xy[vertex + 1, 1] - y
            per_length = 1 / max(edge_x**2 + edge_y**2, 1e-12)
            for i in range(len(tracks)):
                dx, dy = places[0, i] - x, places[1, i] - y
                along = min(max((dx * edge_x + dy * edge_y) * per_length, 0.0), 1.0)
                squared[i] = min(squared[i], (dx - along * edge_x) ** 2 + (dy - along * edge_y) ** 2)
    for i in range(len(tracks)):
        squared[i] = np.sqrt(squared[i])
    return squared


def _size_classes(p_heavy: Doubles) -> Indices:
    heavy, light, unknown = map(SIZE_CLASSES.index, ("heavy", "light", "unknown"))
    return np.where(p_heavy >= MIN_P_HEAVY, heavy, np.where(p_heavy <= MAX_P_LIGHT, light, unknown))
