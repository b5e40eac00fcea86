"""What a queue will cost. The constants and their method are in docs/performance.md."""

from typing import NamedTuple

from ...sql import query
from ..server.connection import Connection, fetch_row

DECODE_S_PER_BYTE = 4.8e-9
DETECT_S_PER_KM = {"fit": 0.0007, "paper": 0.027}
BYTES_PER_BLOCK = 5.9e6  # three bands
RECORDS_PER_KM = 22e6 / 12e6 / (209_437 / 44_488)  # the paper's yield per km and scene
YIELD = {"fit": 2.0, "paper": 1.0}
DISK_BYTES_PER_TASK = 280
DISK_BYTES_PER_RECORD = 550


class Estimate(NamedTuple):
    core_seconds: float
    download_bytes: float
    disk_bytes: float


def estimate(tasks: int, blocks_per_task: float, km_per_task: float, method: str) -> Estimate:
    """For a clear sky: blocks under cloud are neither fetched nor decoded."""
    download_bytes, km = tasks * blocks_per_task * BYTES_PER_BLOCK, tasks * km_per_task
    return Estimate(
        download_bytes * DECODE_S_PER_BYTE + km * DETECT_S_PER_KM[method],
        download_bytes,
        tasks * DISK_BYTES_PER_TASK + km * RECORDS_PER_KM * YIELD[method] * DISK_BYTES_PER_RECORD,
    )


def estimate_queue(connection: Connection, tasks: int, method: str) -> Estimate:
    blocks_per_segment, length_m = fetch_row(connection, query("status.blocks_per_segment"))
    return estimate(tasks, blocks_per_segment, length_m / 1000, method)
