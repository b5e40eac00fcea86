"""Accuracy of both methods on real imagery, and of `fit` on simulated roads, as Markdown tables.

    .venv/bin/python benchmarks/accuracy.py [--shared FOLDER]

Each study goes through `nibble-db init`, `work` and `export` on a private cluster of its own.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support import fit_scenes  # noqa: E402
from support.commands import Cli  # noqa: E402
from support.fit_trials import pooled, recut  # noqa: E402
from support.scoring import KINDS, STUDIES, Scored, made_up_roads, run_study  # noqa: E402

METHODS = ("fit", "paper")
FIGURES = {
    "injected": [
        *(f"{figure}_{kind}" for figure in ("recall", "rmse") for kind in KINDS),
        *("bias_30_60", "bias_60_100", "bias_100_140", "bias_140_200", "direction_right", "twins"),
    ],
    "chips": ["detections", "recall_echo", "wrong_way"],
    "a7": ["detections", "recall_echo", "off_road", "wrong_way", "twins"],
    "empty": ["detections"],
}
SPEEDS_KMH = (10, 15, 20, 30, 60, 120, 250)
SEEDS = range(200, 210)  # not the tests' seeds


def table(header: list[str], rows: list[list[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def run(shared: Path, study: Path, method: str) -> Scored:
    with TemporaryDirectory() as folder, Cli(folder) as cli:
        return run_study(cli, shared, study, method)


def false_rate(shared: Path, method: str) -> str:
    runs = []
    for seed in SEEDS[:4]:
        with TemporaryDirectory() as folder:
            runs.append(run(shared, made_up_roads(shared, Path(folder), seed), method))
    return f"{100 * sum(len(each.records) for each in runs) / sum(each.clear_km for each in runs):.1f}"


def real_imagery(shared: Path) -> None:
    runs = {
        (name, method): run(shared, shared / "studies" / name, method)
        for name in STUDIES
        for method in METHODS
    }
    rows = [
        [name, figure, *(runs[name, method].figures.get(figure, "") for method in METHODS)]
        for name, figures in FIGURES.items()
        for figure in figures
    ]
    rows.append(["made-up roads", "per 100 km of way", *(false_rate(shared, method) for method in METHODS)])
    table(["Study", "Figure", *METHODS], rows)

    injected = runs["injected", "fit"]
    classes = ("heavy", "unknown", "light")
    rows = [
        [kind, *(injected.count(kind, size) for size in classes), f"{injected.within_sigma(kind):.0%}"]
        for kind in KINDS
    ]
    total = ["all", *(sum(injected.count(kind, size) for kind in KINDS) for size in classes)]
    table(["Injected", *classes, "Within `speed_sigma`"], [*rows, [*total, f"{injected.within_sigma():.0%}"]])


def simulated_roads() -> None:
    rows = []
    for name, make in fit_scenes.CASES.items():
        result = pooled(make, SEEDS)
        errors = f"{result.rmse_kmh:.1f}", int((np.abs(result.errors_kmh) > 20).sum())
        rows.append([name, result.vehicles, f"{result.recall:.2f}", result.extra, *errors])
    table(["Case", "Trucks", "Recall", "Extra records", "RMSE, km/h", "Over 20 km/h off"], rows)

    rows = []
    for kind in KINDS:
        results = [pooled(fit_scenes.at_speed(kmh, kind), SEEDS) for kmh in SPEEDS_KMH]
        rows.append(
            [
                kind,
                *(f"{r.recall:.2f}" + (f" ({r.bias_kmh:+.1f})" if r.recall >= 0.1 else "") for r in results),
            ]
        )
    table(["Recall (bias) at km/h", *map(str, SPEEDS_KMH)], rows)

    result = recut(fit_scenes.mixed_traffic, SEEDS)
    row = [result.vehicles, result.vehicles - len(result.errors_kmh), result.extra, f"{result.rmse_kmh:.1f}"]
    table(["Records before a cut", "Lost", "Gained", "RMS change, km/h"], [row])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--shared", type=Path, default=ROOT.parent / "shared", help="holds studies/ and tools/"
    )
    shared = parser.parse_args().shared.resolve()
    if (shared / "studies").is_dir():
        real_imagery(shared)
    else:
        print(f"no real imagery in {shared}; name its folder with --shared\n", file=sys.stderr)
    simulated_roads()


if __name__ == "__main__":
    main()
