"""Released module paths whose code lives elsewhere. Importing one gives the module that holds it."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_ROOT = "nibble_db."
MOVED = {
    "cli.report.page": "web.report.page",
    "configs.errors": "common.errors",
    "configs.files": "common.files",
    "configs.http": "common.http",
    "configs.product": "common.product",
    "configs.redact": "common.redact",
    "db.adhoc": "db.server.adhoc",
    "db.aoi": "db.roads.aoi",
    "db.batches": "db.queue.batches",
    "db.cluster": "db.server.cluster",
    "db.connection": "db.server.connection",
    "db.estimate": "db.queue.estimate",
    "db.geojson": "db.roads.geojson",
    "db.inspection": "db.analysis.inspection",
    "db.monte_carlo": "db.analysis.monte_carlo",
    "db.noise": "db.analysis.noise",
    "db.osm": "db.roads.osm",
    "db.osm.extracts": "db.roads.osm.extracts",
    "db.osm.geojson": "db.roads.osm.geojson",
    "db.osm.model": "db.roads.osm.model",
    "db.osm.reading": "db.roads.osm.reading",
    "db.osm.routes": "db.roads.osm.routes",
    "db.osm.selection": "db.roads.osm.selection",
    "db.osm.sources": "db.roads.osm.sources",
    "db.osm.staging": "db.roads.osm.staging",
    "db.overview": "db.analysis.overview",
    "db.palette": "common.palette",
    "db.planning": "db.queue.planning",
    "db.products": "db.queue.products",
    "db.progress": "common.progress",
    "db.projection": "common.projection",
    "db.provenance": "db.export.provenance",
    "db.schema": "db.server.schema",
    "db.segments": "db.roads.segments",
    "db.snapshot": "db.server.snapshot",
    "db.speed_map": "db.analysis.speed_map",
    "db.spreadsheet": "common.spreadsheet",
    "db.status": "db.queue.status",
    "db.tools": "db.server.tools",
    "db.validation": "db.analysis.validation",
    "worker.corridor": "worker.measure.corridor",
    "worker.cutout": "worker.measure.cutout",
    "worker.dask": "worker.runtime.dask",
    "worker.detect.fit.jit": "common.jit",
    "worker.layout": "worker.measure.layout",
    "worker.lease": "worker.runtime.lease",
    "worker.link": "worker.runtime.link",
    "worker.loop": "worker.runtime.loop",
    "worker.outage": "worker.runtime.outage",
    "worker.pool": "worker.runtime.pool",
    "worker.records": "worker.measure.records",
    "worker.run": "worker.runtime.run",
    "worker.sightings": "worker.measure.sightings",
}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_moved = name.startswith(_ROOT) and name.removeprefix(_ROOT) in MOVED
        return ModuleSpec(name, self) if is_moved else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever sys.modules holds under its name once the loader is done.
        sys.modules[module.__name__] = importlib.import_module(
            _ROOT + MOVED[module.__name__.removeprefix(_ROOT)]
        )


def install() -> None:
    # First in line, or the files of a moved package would be loaded a second time under their old names.
    sys.meta_path.insert(0, _Aliases())
