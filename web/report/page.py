"""Filling the page. Strangers' text reaches it only escaped or as JSON, and no script but ours may run."""

import base64
import datetime as dt
import hashlib
from importlib import metadata
from importlib.resources import files
from urllib.parse import urlsplit

import jinja2
from plotly.offline import get_plotlyjs

from ...common import palette
from ...db.analysis.caveats import caveats
from ...db.analysis.overview import Overview
from ...db.analysis.speed_map import script_json
from ...db.analysis.validation import TIMING_ERROR
from ...db.export import provenance
from ...db.study import Study
from ...sql import query


def render(study: Study, overview: Overview, tiles: str) -> str:
    scripts = [get_plotlyjs(), *map(_asset, ("details.js", "map.js", "charts.js"))]
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    policy = (
        "default-src 'none'; style-src 'unsafe-inline'; "
        f"img-src data: blob: {urlsplit(tiles).scheme}://{urlsplit(tiles).netloc}; "
        "script-src " + " ".join(f"'sha256-{digest}'" for digest in digests)
    )
    data = {
        "pieces": overview.map.pieces,
        "speedClasses": {
            "breaks": palette.SPEED_BREAKS_KMH,
            "colours": palette.SPEED_COLOURS,
            "labels": palette.SPEED_LABELS,
        },
        "tiles": tiles,
        "charts": overview.charts,
    }
    templates = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    templates.filters["number"] = _number
    return templates.from_string(_asset("page.html")).render(
        name=study.settings.name,
        method=study.settings.detection.method,
        caveats=caveats(study),
        overview=overview,
        validation=overview.validation,
        timing_error=TIMING_ERROR,
        settings=provenance.shareable_yaml(study.settings),
        extracts=study.connection.execute(query("export.extracts")).fetchall()[0][0],
        provenance=provenance,
        version=metadata.version("nibble-db"),
        today=dt.datetime.now(dt.UTC).date(),
        policy=policy,
        style=_asset("page.css"),
        data=script_json(data),
        scripts=scripts,
    )


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def _number(value: float | None, decimals: int = 0, unit: str = "") -> str:
    return "–" if value is None else f"{value:,.{decimals}f}{unit}"
