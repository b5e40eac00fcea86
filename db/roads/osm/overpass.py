"""OSM data as Overpass and editors write it, in JSON or XML, rewritten as the plain XML that osmium reads."""

import codecs
import io
import json
import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any
from xml.sax.saxutils import quoteattr

from ....common.errors import ExtractError
from .model import UNCLASSED
from .sources import Extract

MAX_JSON_BYTES = 256 * 2**20
_UNSAVED_IDS = 10**12  # every file counts its unsaved objects from -1, so each gets a range of its own
_KINDS = ("node", "way", "relation")
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
Element = dict[str, Any]  # as in Overpass's JSON


def rewrite(extract: Extract, file: IO[bytes], is_json: bool, target: Path, number: int) -> None:
    """`number` is the file's place among the extracts."""
    header: dict[str, str] = {}
    elements = (_json_elements if is_json else _xml_elements)(extract, file, header)
    tagged_ways, drawn_members = set(), {}
    try:
        with target.open("w", encoding="utf-8") as out:
            out.write(_root(""))
            for element in elements:
                if element["type"] not in _KINDS:
                    continue
                if element["type"] == "way" and element.get("tags"):
                    tagged_ways.add(int(element["id"]))
                for member in element.get("members", ()):
                    if member["type"] == "way" and member.get("geometry") and _is_road_route(element):
                        drawn_members[int(member["ref"])] = member["geometry"]
                out.write(_xml(element, number))
            # `out geom` of a relation draws its members, and tells nothing else of them.
            for way_id in sorted(drawn_members.keys() - tagged_ways):
                way = {"type": "way", "id": way_id, "geometry": drawn_members[way_id]}
                out.write(_xml(way | {"tags": {"highway": UNCLASSED}}, number))
            out.write("</osm>\n")
            out.seek(0)
            out.write(_root(header.get("date", "")))
    except (ET.ParseError, LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise extract.unreadable(f"{error} is missing" if isinstance(error, KeyError) else error) from None


def _root(date: str) -> str:
    """Of one length, so that it can be written again once the date is known."""
    stamp = f' timestamp="{date[:10]}T00:00:00Z"' if re.match(r"\d{4}-\d\d-\d\d", date) else ""
    return f'<osm version="0.6"{stamp:40}>\n'


def _is_road_route(relation: Element) -> bool:
    tags = relation.get("tags") or {}
    return tags.get("route", "road") == "road" and tags.get("type", "route") in ("route", "superroute")


def _json_elements(extract: Extract, file: IO[bytes], header: dict[str, str]) -> Iterator[Element]:
    content = file.read(MAX_JSON_BYTES + 1)
    if len(content) > MAX_JSON_BYTES:
        raise ExtractError(
            f"the extract {extract.source} is over the limit of {MAX_JSON_BYTES >> 20} MiB for OSM JSON. "
            "Ask Overpass for [out:xml], or use a .osm.pbf file"
        )
    document = json.loads(content)
    _heed(extract, document.get("remark"))
    header["date"] = document.get("osm3s", {}).get("timestamp_osm_base", "")
    yield from document["elements"]


def _xml_elements(extract: Extract, file: IO[bytes], header: dict[str, str]) -> Iterator[Element]:
    start = file.read(2)
    file.seek(0)
    # PowerShell saves UTF-16 under a declaration of UTF-8.
    is_wide = start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    events = ET.iterparse(io.TextIOWrapper(file, "utf-16") if is_wide else file, ("start", "end"))
    _, root = next(events)
    header["date"] = root.get("timestamp", "")
    for event, found in events:
        if event == "start":
            continue
        if found.tag == "remark":
            _heed(extract, found.text)
        elif found.tag == "meta":
            header["date"] = found.get("osm_base", "")
        elif found.tag == "action":
            raise ExtractError(
                f"{extract.source} holds changes, not a map. Ask Overpass without diff or adiff"
            )
        elif found.tag in _KINDS:
            nodes = found.findall("nd")
            yield found.attrib | {
                "type": found.tag,
                "tags": {tag.get("k"): tag.get("v", "") for tag in found.findall("tag")},
                "nodes": [node.get("ref", 0) for node in nodes],
                "geometry": [node.attrib for node in nodes],
                "members": [
                    member.attrib | {"geometry": [node.attrib for node in member.findall("nd")]}
                    for member in found.findall("member")
                ],
            }
            root.clear()


def _heed(extract: Extract, remark: str | None) -> None:
    """Overpass answers 200 and a well-formed file even when it gives up half way."""
    if remark and re.search(r"(?i)error|timed out|out of memory", remark):
        raise ExtractError(
            f"the extract {extract.source} is incomplete. Overpass remarks: {' '.join(remark.split())[:200]} "
            "Run the query again with a larger [timeout:] or [maxsize:], or a smaller area"
            + (f", after deleting {extract.path}" if "://" in extract.source else "")
        )


def _xml(element: Element, number: int) -> str:
    def own(id: Any) -> int:
        return int(id) - number * _UNSAVED_IDS if int(id) < 0 else int(id)

    kind, action = element["type"], element.get("action")
    # An edit that was not uploaded is newer than the version that it was made on.
    version = int(element.get("version") or 0) + (action in ("modify", "delete"))
    start = f'<{kind} id="{own(element["id"])}" version="{version}"{_position(element)}'
    if re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", stamp := str(element.get("timestamp"))):
        start += f' timestamp="{stamp}"'
    if action == "delete" or element.get("visible") in ("false", False):
        return f'{start} visible="false"/>\n'
    points = element.get("geometry") or []
    refs = element.get("nodes") or [0] * len(points)
    points = points if len(points) == len(refs) else [None] * len(refs)
    inner = [f'<nd ref="{own(ref)}"{_position(point)}/>' for ref, point in zip(refs, points, strict=True)]
    inner += [
        f'<member type={_quoted(it["type"])} ref="{own(it["ref"])}" role=""/>'
        for it in element.get("members", ())
    ]
    if kind != "node":
        inner += [
            f"<tag k={_quoted(key)} v={_quoted(text)}/>" for key, text in (element.get("tags") or {}).items()
        ]
    return f"{start}>{''.join(inner)}</{kind}>\n"


def _position(point: Element | None) -> str:
    if not point or "lat" not in point:
        return ""
    return f' lat="{float(point["lat"]):.7f}" lon="{float(point["lon"]):.7f}"'


def _quoted(text: object) -> str:
    return quoteattr(_NOT_XML.sub("", str(text))[:255])
