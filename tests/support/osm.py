"""Writing OSM files by hand."""

from xml.sax.saxutils import quoteattr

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
