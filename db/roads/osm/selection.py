"""From extracts to the selected roads: relations first, then their ways, then those ways' nodes."""

from array import array
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....common.errors import ExtractError
from ....common.progress import Progress, Report
from ....configs.settings import OsmSettings
from . import geojson, routes
from .model import Network, Way, WayTags, some, sorted_ids
from .reading import refuse_history, with_ids, with_tags
from .sources import GEOJSON, Extract

_REPORT_EVERY = 4096


def read_network(sources: Sequence[Extract], osm: OsmSettings, progress: Progress) -> Network:
    network = Network()
    extracts = [source for source in sources if source.format != GEOJSON]
    for extract in extracts:
        refuse_history(extract)
    by_relation = bool(osm.relations) or osm.select == "e-roads"
    if by_relation:
        with progress("Reading relations"):
            routes.select_routes(network, extracts, osm.relations)
    with progress("Reading ways") as report:
        other_classes = _read_ways(network, extracts, osm.highways, by_relation, report)
    if absent := len(network.holders.keys() - network.ways.keys() - other_classes.keys()):
        network.skipped.append(f"member ways that are outside the extract: {absent:,}")
    if not by_relation:
        routes.add_any_routes(network, extracts)
    for source in sources:
        if source.format == GEOJSON:
            for way_id, way in geojson.read_ways(source, min(0, *network.ways, 0) - 1):
                if way.tags.highway in osm.highways:
                    network.ways.setdefault(way_id, way)
                else:
                    other_classes[way_id] = way.tags.highway
    if other_classes:
        counts = (f"{number:,} {kind}" for kind, number in Counter(other_classes.values()).most_common())
        network.skipped.append(f"ways that are not of a class in osm.highways: {some(counts)}")
    if not network.ways:
        raise _no_roads(sources, osm, network)
    routes.group_loose_ways(network)
    with progress("Reading nodes") as report:
        _read_nodes(network, extracts, report)
    return network


def _read_ways(
    network: Network, extracts: Sequence[Extract], classes: Sequence[str], by_relation: bool, report: Report
) -> dict[int, str]:
    """Returns the class of each member that is left out for it."""
    member_ids = sorted_ids(network.holders)
    other_classes = {}
    for extract in extracts:
        ways = (
            with_ids(extract, "way", member_ids)
            if by_relation
            else with_tags(extract, "way", "highway", classes)
        )
        for way in ways:
            if way.tags.get("highway") not in classes:
                other_classes[way.id] = way.tags.get("highway") or way.tags.get("route") or "untagged"
            elif way.id not in network.ways or way.version > network.ways[way.id].version:
                network.ways[way.id] = _parse_way(way)
                day = way.timestamp.date()
                network.newest_way[extract.source] = max(day, network.newest_way.get(extract.source, day))
                report(len(network.ways), len(member_ids))
    return other_classes


def _parse_way(way: Any) -> Way:
    nodes = list(way.nodes)
    lonlat = None
    if nodes and nodes[0].location.valid():  # Overpass's `out geom`, or `osmium add-locations-to-ways`
        lonlat = np.array([(n.lon, n.lat) if n.location.valid() else (np.nan, np.nan) for n in nodes])
    return Way(WayTags.parse(way.tags), array("q", [node.ref for node in nodes]), lonlat, way.version)


def _read_nodes(network: Network, extracts: Sequence[Extract], report: Report) -> None:
    listed = b"".join(way.node_ids for way in network.ways.values() if way.lonlat is None)
    network.node_ids = np.unique(np.frombuffer(listed, np.int64))
    network.node_lonlat = np.full((len(network.node_ids), 2), np.nan)
    for extract in extracts:
        missing = network.node_ids[np.isnan(network.node_lonlat[:, 0])]
        found = array("q")
        for number, node in enumerate(with_ids(extract, "node", missing)):
            location = node.location
            if location.valid():
                found.extend((node.id, location.x, location.y))
            if not number % _REPORT_EVERY:
                report(number, len(missing))
        rows = np.frombuffer(found, np.int64).reshape(-1, 3)
        network.node_lonlat[network.node_ids.searchsorted(rows[:, 0])] = rows[:, 1:] / 1e7


def _no_roads(sources: Sequence[Extract], osm: OsmSettings, network: Network) -> ExtractError:
    if osm.relations:
        wanted, mend = f"relation {some(osm.relations)}", "Check osm.relations and the extract"
    elif osm.select == "e-roads":
        wanted, mend = "an E-road (route=road, network=e-road)", "Try --set osm.select=major-roads"
    else:
        wanted, mend = "the classes in osm.highways", "Check the extract, or add classes"
    left_out = f" (left out: {network.skipped[0].split('. Name')[0]})" if network.skipped else ""
    return ExtractError(
        f"no matching roads: {some(source.source for source in sources)} "
        f"holds no way of {wanted}{left_out}. {mend}"
    )
