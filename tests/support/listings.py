"""STAC items and segments to search with."""

import json

import shapely

from nibble_db.configs.settings import ImagerySettings
from nibble_db.db.catalog import search_catalog

ROAD = (9.00, 47.60, 9.01, 47.601)
TILE = (8.5, 47.0, 9.5, 48.0)


def item(day="2024-06-01", tile="32TMT", box=TILE, baseline="05.00", strip="103000", cloud=5, **properties):
    """As Earth Search lists it. Items of one day are one pass."""
    stamp = day.replace("-", "")
    name = f"S2A_MSIL2A_{stamp}T102021_N{baseline.replace('.', '')}_R065_T{tile}_{stamp}T{strip}"
    return {
        "type": "Feature",
        "id": name,
        "geometry": shapely.geometry.mapping(shapely.box(*box).segmentize(0.05)),
        "properties": {
            "datetime": f"{day}T10:27:00Z",
            "eo:cloud_cover": cloud,
            "s2:product_uri": f"{name}.SAFE",
            "s2:datastrip_id": f"S2A_OPER_MSI_L2A_DS_S2RP_{stamp}T120000_S{stamp}T{strip}_N{baseline}",
            **properties,
        },
        "assets": {key: {"href": f"{name}/{key}.tif"} for key in ("blue", "green", "red", "scl")},
    }


def write_items(path, items):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": items}))
    return path


def add_segment(database, box=ROAD):
    database.execute("INSERT INTO roads (id) VALUES (1) ON CONFLICT DO NOTHING")
    database.execute(
        """INSERT INTO segments (id, geometry, road_id, area_m2, length_m)
           SELECT count(*) + 1, ST_MakeEnvelope(%s, %s, %s, %s, 4326), 1, 1, 1 FROM segments""",
        box,
    )


def settings(catalog, **imagery):
    return ImagerySettings(**{"catalog": str(catalog), "start": "2024-06-01", "end": "2024-06-30"} | imagery)


def search(database, catalog, allow_simulated=False, **imagery):
    imagery = settings(catalog, **imagery)
    return search_catalog(database, imagery, allow_simulated=allow_simulated, progress=lambda *_: None)


def column(database, query):
    return [value for (value,) in database.execute(query)]
