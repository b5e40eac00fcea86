"""The paper's technical validation, on a study's own records."""

from collections import Counter
from dataclasses import dataclass

from ...common.progress import Report
from ...sql import query
from ..server.connection import Connection, fetch_row, fetch_value
from .noise import BIN_KMH, BINS, NoiseModel

# Binet et al. (2022): up to 2% from optics and altitude, and 0.15% peak to peak from attitude.
TIMING_ERROR = 0.021
MIN_RECORDS_FOR_SIGMA = 20


@dataclass(frozen=True)
class Residuals:
    records: int
    median_abs_residual_deg: float | None
    dispersion_deg: float | None


@dataclass(frozen=True)
class ClassResiduals(Residuals):
    speed_class: str
    expected_dispersion_deg: float | None  # at the study's σp


@dataclass(frozen=True)
class Agreement:
    direction_source: str
    records: int
    on_one_way: int
    against: int
    against_share: float | None


@dataclass(frozen=True)
class Validation:
    overall: Residuals
    by_speed: list[ClassResiduals]
    sigma_px: float | None  # None with too few records, or with headings that ignore the road
    carriageways: list[Agreement]
    conservative_records: int
    histograms: dict[str, dict[int, int]]  # records by size class and speed bin
    noise: NoiseModel


def validate_study(connection: Connection, progress: Report) -> Validation:
    """Scans the records five times; call it within a `snapshot`."""
    progress(0, 5)
    overall = Residuals(*fetch_row(connection, query("validation.overall")))
    progress(1, 5)
    classes = connection.execute(query("validation.by_speed")).fetchall()
    progress(2, 5)
    carriageways = [Agreement(*row) for row in connection.execute(query("validation.carriageways"))]
    progress(3, 5)
    conservative = fetch_value(connection, query("validation.conservative"))
    progress(4, 5)
    histograms: dict[str, dict[int, int]] = {}
    all_sizes = Counter[int]()
    bins = {"bin_kmh": BIN_KMH, "bins": BINS}
    for size_class, speed_bin, records in connection.execute(query("validation.speed_histogram"), bins):
        histograms.setdefault(size_class, {})[speed_bin] = records
        all_sizes[speed_bin] += records

    noise, sigma_px = NoiseModel(all_sizes), None
    if overall.dispersion_deg is not None and overall.records >= MIN_RECORDS_FOR_SIGMA:
        sigma_px = noise.sigma_px(overall.dispersion_deg)
    starts_kmh = [from_kmh for _, from_kmh, *_ in classes]
    expected = noise.dispersions_deg(sigma_px, starts_kmh) if sigma_px else [None] * len(classes)
    by_speed = [
        ClassResiduals(records, median, dispersion, name, simulated)
        for (name, _, records, median, dispersion), simulated in zip(classes, expected, strict=True)
    ]
    return Validation(overall, by_speed, sigma_px, carriageways, conservative, histograms, noise)
