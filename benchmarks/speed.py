"""How `nibble-db work` compares with merely decoding the pixels. Run it on an idle machine.

python benchmarks/speed.py [--folder DIR] [--scenes N]
"""

import argparse
import json
import os
import re
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import rasterio
import shapely
from rasterio.windows import Window

from nibble_db.configs.settings import SegmentSettings
from nibble_db.simulator import (
    TILE_PX,
    Acquisition,
    Grid,
    Road,
    Scene,
    Swath,
    carriageways,
    clutter,
    curve,
    traffic,
    write_study,
)

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.commands import Cli
from support.server import Server, items_at

TILE = Grid(499_980, 5_500_020, TILE_PX, TILE_PX)
# Kilometres east and south of the tile's corner.
MOTORWAYS_KM = (
    [(1, 24), (28, 36), (55, 33), (82, 52), (109, 60)],
    [(36, 1), (45, 28), (39, 56), (58, 83), (63, 109)],
)
TRUNK_KM = [(1, 97), (30, 78), (58, 74), (80, 36), (101, 12)]
FIRST_DAY = date(2024, 1, 1)
LATENCY_S = 0.05
MANY_WORKERS = 32
TURNS = 2  # the fastest of each kind counts, since noise only ever adds time
WATCH_EVERY_S = 0.25
BUSY_SHARE = 0.1  # of the busiest thread's CPU time, for another to count as computing
TIMEOUT_S = 7200

Blocks = dict[Path, list[tuple[Window, int]]]  # each file's blocks under road, with their stored bytes


@dataclass
class Run:
    """One `work` command. Memory and threads are the most that any one of its workers had."""

    seconds: float = 0
    records: int = 0
    output: str = ""
    peak_bytes: int = 0
    threads: int = 0
    thread_cpu_s: dict[int, list[float]] = field(default_factory=dict)  # by worker

    @property
    def busy_threads(self) -> int:
        busy_s = BUSY_SHARE * max(map(max, self.thread_cpu_s.values()))
        return max(sum(seconds > busy_s for seconds in worker) for worker in self.thread_cpu_s.values())

    @property
    def compilations(self) -> int:
        """Of the kernel that was compiled most often."""
        return max(Counter(re.findall(r"\[cache\] data saved to (\S+)", self.output)).values(), default=0)


def network() -> list[Road]:
    def axis(kilometres: list[tuple[int, int]]) -> np.ndarray:
        return curve(TILE.to_map(100 * np.array(kilometres)), step_m=60)

    motorways = [
        Road(line, ref=f"E 90{number}")
        for number, kilometres in enumerate(MOTORWAYS_KM, 1)
        for line in carriageways(axis(kilometres), separation_m=20)
    ]
    return [*motorways, Road(axis(TRUNK_KM), 9, oneway=False, highway="trunk", ref="E 909")]


def generate(folder: Path, roads: list[Road], scenes: int) -> None:
    """One scene is rendered. The others are hard links to it, which no worker can tell."""
    with suppress(FileNotFoundError):
        listed = json.loads((folder / "items.json").read_text())["features"]
        if len(listed) >= scenes and (folder / "nibble.yaml").exists():
            return
    say(f"simulating a tile in {folder}")
    rng = np.random.default_rng(0)
    swath = Swath(seam_xy=(TILE.west_m + 50_000, TILE.north_m - 50_000))
    vehicles = [vehicle for road in roads for vehicle in traffic(road, rng)]
    scene = Scene(roads, vehicles, [thing for road in roads for thing in clutter(road, rng)], timing=swath)
    acquisitions = [
        Acquisition(
            FIRST_DAY + timedelta(index), scene, metadata=swath, same_files_as=FIRST_DAY if index else None
        )
        for index in range(scenes)
    ]
    write_study(folder, roads, acquisitions, tiles={"32UNV": TILE}, way_length_m=500, block_px=1024)


def blocks_under_road(folder: Path, roads: list[Road], scenes: int) -> Blocks:
    """Worked out from the simulated roads, with none of the worker's code."""
    lines = shapely.MultiLineString([road.xy for road in roads])
    shapely.prepare(lines)
    blocks: Blocks = {}
    for item in json.loads((folder / "items.json").read_text())["features"][:scenes]:
        for key in ("blue", "green", "red", "scl"):
            path = folder / item["assets"][key]["href"]
            with rasterio.open(path) as raster:
                blocks[path] = [
                    (window, raster.block_size(1, *index))
                    for index, window in raster.block_windows(1)
                    if lines.dwithin(shapely.box(*raster.window_bounds(window)), SegmentSettings().buffer_m)
                ]
    return blocks


def decode_only_s(blocks: Blocks) -> float:
    say("decoding only")
    started = time.perf_counter()
    with rasterio.Env(GDAL_NUM_THREADS="1", GDAL_CACHEMAX=8 * 2**20):
        for path, wanted in blocks.items():
            with rasterio.open(path) as raster:
                for window, _ in wanted:
                    raster.read(1, window=window)
    return time.perf_counter() - started


def peak_bytes(process: psutil.Process) -> int:
    """Linux keeps the peak of resident memory. Elsewhere it is sampled."""
    with suppress(OSError):
        if peak := re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text()):
            return int(peak[1]) * 1024
    return int(process.memory_info().rss)


@contextmanager
def watching(pid: int, run: Run) -> Iterator[None]:
    parent, finished = psutil.Process(pid), threading.Event()

    def watch() -> None:
        while not finished.wait(WATCH_EVERY_S):
            with suppress(psutil.Error):
                for process in parent.children(recursive=True):
                    with suppress(psutil.Error):
                        cpu_s = [thread.user_time + thread.system_time for thread in process.threads()]
                        run.thread_cpu_s[process.pid] = max(
                            cpu_s, run.thread_cpu_s.get(process.pid, []), key=sum
                        )
                        run.threads = max(run.threads, len(cpu_s))
                        run.peak_bytes = max(run.peak_bytes, peak_bytes(process))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()


def work(folder: Path, scenes: int, procs: int, *settings: str, env: Mapping[str, str]) -> Run:
    """Time `work` from start to exit, on a new private cluster. `init` is not timed."""
    say(f"work --procs {procs} on {scenes} scenes {' '.join(settings)}")
    overrides = [f"--set={each}" for each in (f"imagery.end={FIRST_DAY + timedelta(scenes - 1)}", *settings)]
    run = Run()
    with TemporaryDirectory() as home, Cli(home) as cli:
        cli("init", "--config", folder / "nibble.yaml", *overrides)
        started = time.perf_counter()
        process = cli.start("work", "--procs", procs, env=env)
        with watching(process.pid, run):
            run.output = cli.finish(process, timeout=TIMEOUT_S).stdout
            run.seconds = time.perf_counter() - started
        run.records = cli.status()["kinematics"]
    return run


def measure(folder: Path, scratch: Path, scenes: int, paper_scenes: int) -> None:
    roads = network()
    generate(folder, roads, scenes)
    blocks = blocks_under_road(folder, roads, scenes)

    # The first run finds the kernel cache empty, and leaves it full for the timed ones.
    env = {"NUMBA_CACHE_DIR": str(scratch / "kernels"), "NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    many = work(folder, scenes, MANY_WORKERS, env=env)
    decodes_s, turns = [], []
    with Server(folder, delay_s=LATENCY_S) as server:
        items = {"type": "FeatureCollection", "features": items_at(folder / "items.json", server.url())}
        (scratch / "items.json").write_text(json.dumps(items))
        kinds = (1,), (2,), (1, f"imagery.catalog={scratch / 'items.json'}")
        for _ in range(TURNS):
            server.log.clear()
            decodes_s.append(decode_only_s(blocks))
            turns.append([work(folder, scenes, *kind, env=env) for kind in kinds])
    decode_s = min(decodes_s)
    one, two, remote = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True))
    paper = work(folder, paper_scenes, 1, "detection.method=paper", env=env)
    if any(run.compilations for run in (one, two, remote, paper)):
        sys.exit("a timed run compiled kernels: the source changed meanwhile, or `warm_up` misses one")
    counts = {run.records for run in (many, one, two, remote)}
    if len(counts) > 1 or not one.records or not paper.records:
        sys.exit(f"the runs cannot be compared: fit gave {sorted(counts)} records, paper {paper.records}")

    road_km = sum(road.length_m / (2 if road.oneway else 1) for road in roads) / 1000
    needed = [size for wanted in blocks.values() for _, size in wanted]
    print(
        f"{scenes} scenes of {TILE_PX}² px on {os.cpu_count()} cores. Each has {road_km:.0f} km of road "
        f"({sum(road.length_m for road in roads) / 1000:.0f} km of ways), {len(needed) // scenes} blocks "
        f"({sum(needed) / scenes / 1e6:.0f} MB) under it and {one.records // scenes} records.\n"
    )
    paper_s = paper.seconds / paper_scenes * scenes
    print_table(
        ("Run", "Seconds per scene"),
        ("decode only", f"{decode_s / scenes:.2f}"),
        ("`work --procs 1`", f"{one.seconds / scenes:.2f}"),
        ("`work --procs 2`", f"{two.seconds / scenes:.2f}"),
        (
            f"`work --procs 1`, HTTP with {LATENCY_S * 1000:.0f} ms a request",
            f"{remote.seconds / scenes:.2f}",
        ),
        (f"`work --procs 1`, `paper` (on {paper_scenes} of the scenes)", f"{paper_s / scenes:.2f}"),
    )
    worker_mb = max(run.peak_bytes for run in (one, two, remote, paper)) / 1e6
    print_table(
        ("Figure", "Measured", "Target", "Met"),
        at_most("time of `--procs 1` over decode only", one.seconds / decode_s, 2),
        at_least("time of `paper` over `fit`", paper_s / one.seconds, 7),
        at_least("time of `--procs 1` over `--procs 2`", one.seconds / two.seconds, 1.7),
        at_most("time over HTTP over local", remote.seconds / one.seconds, 1.5),
        at_most("bytes fetched over bytes of the blocks needed", server.bytes_sent() / sum(needed), 1.1),
        at_most("peak memory of a worker, MB", worker_mb, 400),
        at_most(f"{MANY_WORKERS} workers, empty cache: peak memory of one, MB", many.peak_bytes / 1e6, 400),
        at_most(
            f"{MANY_WORKERS} workers: computing threads in each (of {many.threads})", many.busy_threads, 1
        ),
        row(
            f"{MANY_WORKERS} workers: compilations of a kernel",
            many.compilations,
            "1",
            many.compilations == 1,
        ),
    )


def row(name: str, value: float, target: str, met: bool) -> tuple[str, ...]:
    return name, f"{value:.3g}" if value < 100 else f"{value:.0f}", target, "yes" if met else "no"


def at_most(name: str, value: float, limit: float) -> tuple[str, ...]:
    return row(name, value, f"≤ {limit}", value <= limit)


def at_least(name: str, value: float, limit: float) -> tuple[str, ...]:
    return row(name, value, f"≥ {limit}", value >= limit)


def print_table(header: tuple[str, ...], *rows: tuple[str, ...]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def say(progress: str) -> None:
    print(progress, file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, help="keep the simulated data here, and use it again")
    parser.add_argument("--scenes", type=int, default=32, help="default: %(default)s")
    parser.add_argument(
        "--paper-scenes", type=int, default=4, help="for the slow method; default: %(default)s"
    )
    arguments = parser.parse_args()
    if min(arguments.scenes, arguments.paper_scenes) < 1:
        parser.error("give at least one scene")
    with TemporaryDirectory() as scratch:
        folder = (arguments.folder or Path(scratch, "study")).resolve()
        measure(folder, Path(scratch), arguments.scenes, min(arguments.paper_scenes, arguments.scenes))


if __name__ == "__main__":
    main()
