"""The plot of `compare`: both speeds against each other, and each bias with its interval."""

from collections import Counter
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..db.analysis.counters.comparison import Compared
from .terminal import printable

_STYLES = {"heavy": ("#0072b2", "s"), "light": ("#d55e00", "o"), "all": ("#555555", "D")}
_MAX_ROWS = 60


def draw(compared: Sequence[Compared]) -> Figure:
    rows = [row for row in compared if row.bias_kmh is not None]
    figure = Figure(
        figsize=(11, max(4.8, 1.6 + 0.22 * min(len(rows), _MAX_ROWS))), dpi=110, layout="constrained"
    )
    figure.suptitle(
        "Satellite against roadside counters: flowing traffic, clear days, about 10:30 solar time"
    )
    if not rows:
        figure.text(0.5, 0.5, "No station has vehicles at the time and place of our records.", ha="center")
        return figure
    speeds, biases = figure.subplots(1, 2)
    _draw_speeds(speeds, rows)
    _draw_biases(biases, rows)
    return figure


def _draw_speeds(axes: Axes, rows: list[Compared]) -> None:
    for size_class, (colour, marker) in _STYLES.items():
        if points := [(row.counter_kmh, row.our_kmh) for row in rows if row.size_class == size_class]:
            axes.plot(*zip(*points, strict=True), marker, color=colour, alpha=0.8, label=size_class)
    bounds = (*axes.get_xlim(), *axes.get_ylim())
    span = (min(bounds) - 5, max(bounds) + 5)
    axes.plot(span, span, color="#999999", linewidth=1, zorder=0, label="agreement")
    axes.set(xlim=span, ylim=span, aspect="equal", anchor="N")
    axes.set(xlabel="Counter's harmonic mean, km/h", ylabel="Our mean, km/h")
    axes.legend(loc="upper left")


def _draw_biases(axes: Axes, rows: list[Compared]) -> None:
    best_known = set(sorted(rows, key=lambda row: -row.our_vehicles)[:_MAX_ROWS])
    shown = [row for row in rows if row in best_known]
    bearings = Counter(station for station, _ in {(row.station, row.bearing) for row in rows})
    labels = []
    for place, row in enumerate(shown):
        colour, marker = _STYLES[row.size_class]
        axes.plot([row.bias_low_kmh or 0, row.bias_high_kmh or 0], [place, place], color=colour)
        axes.plot(row.bias_kmh or 0, place, marker, color=colour)
        towards = f" {row.bearing:.0f}°" if bearings[row.station] > 1 else ""
        labels.append(f"{printable(row.station)[:30]}{towards}, {row.size_class} ({row.our_vehicles:,})")
    axes.set_yticks(range(len(shown)), labels, parse_math=False, fontsize=9)
    axes.axvline(0, color="#999999", linewidth=1, zorder=0)
    axes.set(ylim=(len(shown) - 0.5, -0.5), xlabel="Ours minus the counter's, with its 95% interval, km/h")
    some = f", the {len(shown)} largest of {len(rows):,}" if len(shown) < len(rows) else ""
    axes.set_title(f"Station, class (our vehicles){some}", loc="left", fontsize=10)
