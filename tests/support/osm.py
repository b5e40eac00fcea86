"""Writing OSM files by hand."""

import xml.etree.ElementTree as ET
from xml.sax.saxutils import quoteattr

from nibble_db.common.progress import silent
from nibble_db.configs.loading import load_settings
from nibble_db.db.roads.aoi import load_aoi
from nibble_db.db.setup import Request, set_up

E_ROAD = {"type": "route", "route": "road", "network": "e-road"}


class Map:
    """Ways that share a position share its node."""

    def __init__(self):
        self.nodes = {}
        self._rest = []

    def way(self, id, lonlat, **tags):
        refs = [self.nodes.setdefault((round(x, 7), round(y, 7)), len(self.nodes) + 1) for x, y in lonlat]
        members = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        self._rest.append(f'<way id="{id}">{members}{_tags({"highway": "motorway"} | tags)}</way>')
        return self

    def relation(self, id, ways=(), children=(), **tags):
        members = [("way", way) for way in ways] + [("relation", child) for child in children]
        listed = "".join(f'<member type="{kind}" ref="{ref}" role=""/>' for kind, ref in members)
        self._rest.append(f'<relation id="{id}">{listed}{_tags(E_ROAD | tags)}</relation>')
        return self

    def write(self, path):
        nodes = [
            f'<node id="{id}" lon="{x:.7f}" lat="{y:.7f}" timestamp="2024-03-05T10:00:00Z"/>'
            for (x, y), id in self.nodes.items()
        ]
        path.write_text("\n".join(['<osm version="0.6">', *nodes, *self._rest, "</osm>"]))
        return path


def _tags(tags):
    return "".join(f'<tag k="{key}" v={quoteattr(value)}/>' for key, value in tags.items() if value)


def redrawn(source, target, keep=lambda way_id: True, first_id=0, north_m=0.0, **tags):
    """A later edition of an OSM XML file: some of its ways, renumbered, moved and tagged anew."""
    tree = ET.parse(source)
    root = tree.getroot()
    for node in root.findall("node"):
        node.set("lat", f"{float(node.get('lat')) + north_m / 111_200:.7f}")
    for way in root.findall("way"):
        if not keep(int(way.get("id"))):
            root.remove(way)
        way.set("id", str(int(way.get("id")) + first_id))
        for key, value in tags.items():
            for tag in way.findall(f"tag[@k='{key}']"):
                way.remove(tag)
            ET.SubElement(way, "tag", k=key, v=value)
    for member in root.iter("member"):
        member.set("ref", str(int(member.get("ref")) + first_id))
    tree.write(target)
    return target


def start(dsn, config, *overrides, **flags):
    """`init` with flags such as `update_roads`. Returns what it tells the user on the way."""
    settings, said = load_settings(config, overrides), []
    request = Request(
        settings, load_aoi(settings.aoi), config.parent, allow_simulated=True, notify=said.append, **flags
    )
    set_up(dsn, request, silent)
    return "\n".join(said)
