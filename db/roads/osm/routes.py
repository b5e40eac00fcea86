"""Which route relations count, and which ways they hold, directly or through their children."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .model import Network, Road, some, sorted_ids
from .reading import with_ids, with_tags
from .sources import Extract

_E_ROAD = "e-road"
_LIKE_E_ROAD = ("E-road", "E-Road", "e-road_link", "E-road_link")


class _Relation(NamedTuple):
    road: Road
    route: str | None
    way_ids: list[int]
    child_ids: list[int]
    version: int
    is_deleted: bool

    @classmethod
    def parse(cls, relation: Any) -> "_Relation":
        members = [(member.type, member.ref) for member in relation.members]
        tags = relation.tags
        return cls(
            Road(tags.get("ref"), tags.get("name"), tags.get("network")),
            tags.get("route"),
            [ref for kind, ref in members if kind == "w"],
            [ref for kind, ref in members if kind == "r"],
            relation.version,
            relation.deleted,
        )


def select_routes(network: Network, extracts: Sequence[Extract], named_ids: Sequence[int]) -> None:
    """Fill `roads` and `holders` from the named relations, or else from the E-roads."""
    if named_ids:
        relations = _read_by_id(extracts, set(named_ids))
        roots = set(relations)
        if absent := sorted(set(named_ids) - roots):
            network.skipped.append(f"relations that are not in the extract: {some(absent)}")
    else:
        relations = _read_by_tag(extracts, "network", (_E_ROAD, *_LIKE_E_ROAD))
        roots = {id for id, it in relations.items() if it.route == "road" and it.road.network == _E_ROAD}

    def is_part(child_id: int) -> bool:
        child = relations.get(child_id)
        return child is not None and child.route in ("road", None) and child.road.network not in _LIKE_E_ROAD

    chosen, newest = set(roots), set(roots)
    while newest:
        children = {child for id in newest for child in relations[id].child_ids} - chosen
        relations |= _read_by_id(extracts, children - set(relations))
        newest = set(filter(is_part, children))
        chosen |= newest

    ranked: defaultdict[int, set[tuple[bool, bool, int]]] = defaultdict(set)
    for id in sorted(chosen):
        road = relations[id].road
        network.roads.setdefault(id, road)
        for part in _family(id, relations, chosen):
            if network.roads.get(part, relations[part].road).ref is None:
                network.roads[part] = relations[part].road._replace(ref=road.ref)
            for way_id in relations[part].way_ids:
                # A way's road is the lowest selected relation that lists it itself, if there is one.
                ranked[way_id].add((not named_ids and id not in roots, part != id, id))
    while ranked:
        way_id, ranks = ranked.popitem()
        network.holders[way_id] = list(dict.fromkeys(id for *_, id in sorted(ranks)))
    _note_left_out(network, {id: it for id, it in relations.items() if id not in chosen})


def add_any_routes(network: Network, extracts: Sequence[Extract]) -> None:
    """Give ways that were selected by their class the road routes that list them."""
    for id, relation in _read_by_tag(extracts, "route", ["road"]).items():
        for way_id in network.ways.keys() & (relation.way_ids if relation.route == "road" else ()):
            network.roads[id] = relation.road
            network.holders[way_id] = sorted({id, *network.holders.get(way_id, ())})


def group_loose_ways(network: Network) -> None:
    """Make roads, with negative ids, of the ways that no relation holds."""
    road_ids: dict[tuple[str | None, ...], int] = {}
    lowest_id = min(0, *network.roads, 0)
    for way_id in sorted(network.ways.keys() - network.holders.keys()):
        tags = network.ways[way_id].tags
        road = Road(tags.ref, None if tags.ref else tags.name, None)
        group = (*road, None if tags.ref or tags.name else tags.highway)
        road_id = road_ids.setdefault(group, lowest_id - len(road_ids) - 1)
        network.roads[road_id] = road
        network.holders[way_id] = [road_id]


def _read_by_id(extracts: Sequence[Extract], ids: set[int]) -> dict[int, _Relation]:
    return _newest(found for extract in extracts for found in with_ids(extract, "relation", sorted_ids(ids)))


def _read_by_tag(extracts: Sequence[Extract], key: str, values: Sequence[str]) -> dict[int, _Relation]:
    relations = _newest(found for it in extracts for found in with_tags(it, "relation", key, values))
    # In another extract, a newer version may have lost the tag.
    return _read_by_id(extracts, set(relations)) if len(extracts) > 1 else relations


def _newest(found: Iterable[Any]) -> dict[int, _Relation]:
    """Copies of one version are joined, as an extract may list only the members that it holds."""
    relations: dict[int, _Relation] = {}
    for each in found:
        new, old = _Relation.parse(each), relations.get(each.id)
        if old is None or new.version > old.version > 0:
            relations[each.id] = new
        elif new.version == old.version or not (new.version and old.version):
            relations[each.id] = (old if old.route else new)._replace(
                way_ids=old.way_ids + new.way_ids, child_ids=old.child_ids + new.child_ids
            )
    return {id: relation for id, relation in relations.items() if not relation.is_deleted}


def _family(id: int, relations: dict[int, _Relation], chosen: set[int]) -> set[int]:
    """A relation and its chosen descendants. Relations may hold each other in a circle."""
    family, waiting = {id}, [id]
    while waiting:
        children = chosen.intersection(relations[waiting.pop()].child_ids) - family
        family |= children
        waiting += children
    return family


def _note_left_out(network: Network, relations: dict[int, _Relation]) -> None:
    by_cause = defaultdict(list)
    for id, relation in sorted(relations.items()):
        if not relation.way_ids:
            continue
        if relation.route == "road":
            cause = f"have network={relation.road.network}, not {_E_ROAD}"
        else:
            cause = f"have route={relation.route}" if relation.route else "lack route=road"
        by_cause[cause].append(f"{relation.road.ref or relation.road.name or 'unnamed'} ({id})")
    for cause, names in by_cause.items():
        network.skipped.append(f"relations that {cause}: {some(names)}. Name one in osm.relations to use it")
