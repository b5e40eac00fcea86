"""The tables. Alembic's migrations create them, and a test holds the two to agreement."""

from typing import Any

from geoalchemy2 import Geometry
from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    MetaData,
    PrimaryKeyConstraint,
    SmallInteger,
    Table,
    Text,
    Uuid,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

metadata = MetaData()
Timestamp = DateTime(timezone=True)


def required(name: str, kind: Any, comment: str, *more: Any, default: str | None = None) -> Column[Any]:
    server_default = None if default is None else text(default)
    return Column(name, kind, *more, nullable=False, comment=comment, server_default=server_default)


def optional(name: str, kind: Any, comment: str, *more: Any) -> Column[Any]:
    return Column(name, kind, *more, comment=comment)


def key(name: str, kind: Any, comment: str, *more: Any) -> Column[Any]:
    generated = any(isinstance(option, Identity) for option in more)
    return Column(name, kind, *more, primary_key=True, autoincrement=generated, comment=comment)


def shape(kind: str) -> Geometry:
    # Spatial indexes are declared by name below: GeoAlchemy2 and Alembic would each create one.
    return Geometry(kind, srid=4326, spatial_index=False)


def spatial_index(table: str) -> Index:
    return Index(f"{table}_geometry", "geometry", postgresql_using="gist")


study = Table(
    "study",
    metadata,
    key("id", Boolean, "Always true: a database holds one study"),
    required("settings", JSONB, "The effective settings"),
    required("roads_digest", Text, "Digest of the selected ways, the AOI and the segment settings"),
    required("roads_source", Text, "Digest of the extracts and the settings that select from them"),
    optional("aoi", shape("MULTIPOLYGON"), "Area of interest, EPSG:4326; NULL for everywhere"),
    required("simulated", Boolean, "Whether any product is simulated", default="false"),
    required("search_complete", Boolean, "Whether the last search ran to its end", default="false"),
    CheckConstraint("id", name="study_one_row"),
    comment="The one study of this database",
)

extracts = Table(
    "extracts",
    metadata,
    key("source", Text, "Path or URL of the extract, without credentials"),
    required("sha256", Text, "SHA-256 of the file, in hex"),
    required("size_bytes", BigInteger, "Size of the file, bytes"),
    optional("date", Date, "Date of the map, UTC; NULL where the file states none"),
    optional("date_source", Text, "Where the date came from: config, header or newest object"),
    comment="The OSM files the roads came from",
)

roads = Table(
    "roads",
    metadata,
    key("id", BigInteger, "OSM relation id; negative for ways in no relation, grouped by ref or name"),
    optional("ref", Text, "Road number, such as E 35"),
    optional("name", Text, "OSM name"),
    optional("network", Text, "OSM network tag"),
    comment="Road routes. © OpenStreetMap contributors, ODbL",
)

ways = Table(
    "ways",
    metadata,
    key("id", BigInteger, "OSM way id"),
    required(
        "geometry",
        shape("GEOMETRY"),
        "LineString in node order, EPSG:4326; a MultiLineString where the extract lacks inner nodes",
    ),
    required("road_id", BigInteger, "The lowest road that holds the way", ForeignKey("roads.id")),
    required("highway", Text, "OSM road class"),
    optional("ref", Text, "OSM ref tag"),
    optional("name", Text, "OSM name tag"),
    required("oneway", SmallInteger, "1 along the node order, -1 against it, 0 both ways"),
    optional("maxspeed", Text, "OSM maxspeed tag as written; km/h unless it says otherwise"),
    optional("maxspeed_forward", Text, "OSM maxspeed:forward tag as written"),
    optional("maxspeed_backward", Text, "OSM maxspeed:backward tag as written"),
    required("tunnel", Boolean, "Whether it is in a tunnel, and so not searched"),
    required("bridge", Boolean, "Whether it is on a bridge"),
    required("node_ids", ARRAY(BigInteger), "OSM node ids in order, those missing from the extract too"),
    required("length_m", Double, "Geodesic length, m"),
    spatial_index("ways"),
    Index("ways_road", "road_id"),
    comment="One row per selected OSM way. © OpenStreetMap contributors, ODbL",
)

road_ways = Table(
    "road_ways",
    metadata,
    key("road_id", BigInteger, "Road", ForeignKey("roads.id")),
    key(
        "way_id", BigInteger, "A way of the road, directly or through a child relation", ForeignKey("ways.id")
    ),
    Index("road_ways_way", "way_id"),
    comment="Every road that holds a way",
)

segments = Table(
    "segments",
    metadata,
    key("id", Integer, "Segment id; neighbours have close ids"),
    required("geometry", shape("POLYGON"), "Outline, EPSG:4326"),
    required("road_id", BigInteger, "The lowest road in the segment", ForeignKey("roads.id")),
    required("area_m2", Double, "Geodesic area, m²"),
    required("length_m", Double, "Searched ways inside, each carriageway counted, m"),
    spatial_index("segments"),
    comment="Pieces of the road corridor; they do not overlap. © OpenStreetMap contributors, ODbL",
)

segment_ways = Table(
    "segment_ways",
    metadata,
    key("segment_id", Integer, "Segment", ForeignKey("segments.id")),
    key("way_id", BigInteger, "A searched way in or near the segment", ForeignKey("ways.id")),
    optional(
        "geometry", shape("MULTILINESTRING"), "The way inside the segment, EPSG:4326; NULL if only near"
    ),
    required("reach", shape("MULTILINESTRING"), "The way up to the margin read past the segment, EPSG:4326"),
    required("length_m", Double, "Geodesic length inside the segment, m"),
    Index("segment_ways_way", "way_id"),
    comment="The ways a task reads. Join road_ways to find every road of a segment",
)

centerlines = Table(
    "centerlines",
    metadata,
    key("id", Integer, "Centerline id"),
    required("geometry", shape("LINESTRING"), "Merged ways, EPSG:4326; its direction means nothing"),
    required("road_id", BigInteger, "The lowest road of its ways", ForeignKey("roads.id")),
    required("segment_id", Integer, "Segment that holds it", ForeignKey("segments.id")),
    spatial_index("centerlines"),
    Index("centerlines_segment", "segment_id"),
    comment="The searched carriageways of each segment. © OpenStreetMap contributors, ODbL",
)

searches = Table(
    "searches",
    metadata,
    key("catalog", Text, "Catalog and collection, without credentials"),
    key("region", Text, "The searched box: west,south,east,north in degrees"),
    key("first_day", Date, "First day searched, UTC"),
    key("last_day", Date, "Last day searched, UTC, inclusive"),
    key("max_cloud_cover", Double, "Cloud limit of the search, %"),
    required("searched_at", Timestamp, "When its last page was stored", default="now()"),
    comment="Catalog searches that ran to their end, so that the next init need not repeat them",
)

products = Table(
    "products",
    metadata,
    key("id", Integer, "Product id in this database", Identity()),
    required("name", Text, "ESA product id, without .SAFE"),
    required("geometry", shape("MULTIPOLYGON"), "Footprint, EPSG:4326"),
    required("item_id", Text, "Id of the STAC item"),
    required("platform", Text, "Satellite: S2A, S2B, S2C"),
    required("acquisition", Text, "Satellite and datatake start, shared by the tiles and copies of a pass"),
    optional("tile", Text, "MGRS tile"),
    optional("datastrip", Text, "Start time of the datastrip, UTC"),
    required("baseline", Text, "Processing baseline, such as 05.00"),
    required("acquired_at", Timestamp, "Acquisition time as the catalog gives it, UTC"),
    optional("cloud_cover", Double, "Cloud cover of the whole tile, %"),
    optional("epsg", Integer, "EPSG code of the rasters"),
    required("assets", JSONB, "Unsigned address of B02, B03, B04, SCL and metadata"),
    optional("dn_offset", SmallInteger, "Offset in the stored numbers, DN; NULL where the pixels decide"),
    required("simulated", Boolean, "Whether the pixels are simulated", default="false"),
    required("planned", Boolean, "Whether its tasks have been made", default="false"),
    optional("sensor", JSONB, "What the granule metadata says of time and detectors; NULL until read"),
    Index("products_name", "name", unique=True),
    Index("products_acquisition", "acquisition"),
    spatial_index("products"),
    comment="Sentinel-2 products over the roads. Copies and overlapping tiles may have no task",
)

# Tasks and records have no foreign keys: checking them row by row would take longer than the insert.
tasks = Table(
    "tasks",
    metadata,
    key("product_id", Integer, "Product to read"),
    key("segment_id", Integer, "Segment to search"),
    required("state", Text, "pending, running, done or failed", default="'pending'"),
    required("attempts", SmallInteger, "Attempts made, count", default="0"),
    optional("error", Text, "Cause of the last failure"),
    optional("clear_m", Double, "Road seen clear, each carriageway counted, m; NULL until done"),
    optional("vehicles", Integer, "Records made, count; NULL until done"),
    optional("ground", shape("MULTIPOLYGON"), "The task's part of the segment, EPSG:4326; NULL for all"),
    required("not_before", Timestamp, "Earliest time of the next attempt", default="'epoch'"),
    optional("claim", Uuid, "Token of the attempt that holds the task"),
    optional("worker", Text, "Worker that holds the task"),
    optional("lease_until", Timestamp, "When the holder loses the task unless it renews"),
    CheckConstraint("state IN ('pending', 'running', 'done', 'failed')", name="tasks_state"),
    Index(
        "tasks_pending", "not_before", "product_id", "segment_id", postgresql_where=text("state = 'pending'")
    ),
    Index("tasks_running", "claim", postgresql_where=text("state = 'running'")),
    Index(
        "tasks_done",
        "segment_id",
        postgresql_include=["product_id", "clear_m"],
        postgresql_where=text("state = 'done'"),
    ),
    Index("tasks_failed", "product_id", postgresql_where=text("state = 'failed'")),
    comment="The queue: one segment in one product",
)

tallies = Table(
    "tallies",
    metadata,
    required("at", Timestamp, "When the change was made", default="clock_timestamp()"),
    required("pending", BigInteger, "Change in pending tasks, count", default="0"),
    required("running", BigInteger, "Change in running tasks, count", default="0"),
    required("done", BigInteger, "Change in done tasks, count", default="0"),
    required("failed", BigInteger, "Change in failed tasks, count", default="0"),
    required("kinematics", BigInteger, "Change in records, count", default="0"),
    required("revision", BigInteger, "Statements that changed tasks or records, count", default="1"),
    comment="Changes written by triggers. Their sums are the row counts, without a scan of the tables",
)

kinematics = Table(
    "kinematics",
    metadata,
    required("fid", BigInteger, "Record id", Identity()),
    required("geometry", shape("LINESTRING"), "The three band positions in order of travel, EPSG:4326"),
    required("score", Double, "Matching cost, px; near 0 is more reliable"),
    required("echo_shift_0", Double, "Distance between the B02 and B03 positions in UTM, m"),
    required("echo_shift_1", Double, "Distance between the B03 and B04 positions in UTM, m"),
    required("mean_shift", Double, "Mean of the two shifts, m"),
    required("std_shift", Double, "Population standard deviation of the two shifts, m"),
    required("echo_azimuth_0", Double, "Travel over the B02/B03 gap, degrees from true north, -180 to 180"),
    required("echo_azimuth_1", Double, "Travel over the B03/B04 gap, degrees from true north, -180 to 180"),
    required("mean_azimuth", Double, "Circular mean of the two azimuths, degrees, 0 to 360"),
    required("bearing_consistency", Double, "Resultant length of the two azimuths, unitless, 0 to 1"),
    required("speed", Double, "Sum of the shifts over the total band delay, m/s"),
    required("acquisition_date", Timestamp, "Sensing time of the scene, UTC"),
    required("product", Text, "ESA product id"),
    required("segment_id", Integer, "Segment that holds the B03 position"),
    required("road_id", BigInteger, "The lowest road of the way"),
    required("way_id", BigInteger, "Nearest OSM way that runs along the track"),
    required("band_order", Text, "Order of the bands in time: BGR or RGB"),
    required("direction_source", Text, "What gave the band order: detector, carriageway or uncertain"),
    optional("snr", Double, "Signal to noise ratio, σ; NULL for the paper method"),
    optional("speed_sigma", Double, "1σ uncertainty of the speed, m/s; NULL for the paper method"),
    required("size_class", Text, "heavy, light or unknown", default="'unknown'"),
    optional("product_id", Integer, "Product id in this database"),
    optional("detector", SmallInteger, "Detector, 1 to 12; a guess unless direction_source is detector"),
    optional("way_bearing", Double, "Bearing of the way there in node order, degrees from true north"),
    optional("way_distance", Double, "Distance from the B03 position to the way, m"),
    optional("carriageway_vote", Double, "Its one-way carriageway's word on band order: 1 BGR to -1 RGB"),
    PrimaryKeyConstraint("fid", "acquisition_date"),
    CheckConstraint("band_order IN ('BGR', 'RGB')", name="kinematics_band_order"),
    CheckConstraint(
        "direction_source IN ('detector', 'carriageway', 'uncertain')", name="kinematics_direction_source"
    ),
    CheckConstraint("size_class IN ('heavy', 'light', 'unknown')", name="kinematics_size_class"),
    spatial_index("kinematics"),
    Index("kinematics_product", "product_id"),
    Index("kinematics_road", "road_id"),
    # The speed views read this index alone, way by way.
    Index(
        "kinematics_way",
        "way_id",
        postgresql_include=[
            "speed",
            "mean_azimuth",
            "way_bearing",
            "acquisition_date",
            "fid",
            "direction_source",
            "size_class",
        ],
    ),
    Index("kinematics_segment", "segment_id"),
    postgresql_partition_by="RANGE (acquisition_date)",
    comment="One vehicle in one scene. Contains modified Copernicus Sentinel data",
)
