"""The tables of a study."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy import Column
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None


def shape(kind: str) -> Geometry:
    return Geometry(kind, srid=4326, spatial_index=False)


def upgrade() -> None:
    op.create_table(
        "extracts",
        Column(
            "source",
            sa.Text(),
            autoincrement=False,
            nullable=False,
            comment="Path or URL of the extract, without credentials",
        ),
        Column("sha256", sa.Text(), nullable=False, comment="SHA-256 of the file, in hex"),
        Column("size_bytes", sa.BigInteger(), nullable=False, comment="Size of the file, bytes"),
        Column("date", sa.Date(), comment="Date of the map, UTC; NULL where the file states none"),
        Column("date_source", sa.Text(), comment="Where the date came from: config, header or newest object"),
        sa.PrimaryKeyConstraint("source"),
        comment="The OSM files the roads came from",
    )
    op.create_table(
        "kinematics",
        Column("fid", sa.BigInteger(), sa.Identity(always=False), nullable=False, comment="Record id"),
        Column(
            "geometry",
            shape("LINESTRING"),
            nullable=False,
            comment="The three band positions in order of travel, EPSG:4326",
        ),
        Column("score", sa.Double(), nullable=False, comment="Matching cost, px; near 0 is more reliable"),
        Column(
            "echo_shift_0",
            sa.Double(),
            nullable=False,
            comment="Distance between the B02 and B03 positions in UTM, m",
        ),
        Column(
            "echo_shift_1",
            sa.Double(),
            nullable=False,
            comment="Distance between the B03 and B04 positions in UTM, m",
        ),
        Column("mean_shift", sa.Double(), nullable=False, comment="Mean of the two shifts, m"),
        Column(
            "std_shift",
            sa.Double(),
            nullable=False,
            comment="Population standard deviation of the two shifts, m",
        ),
        Column(
            "echo_azimuth_0",
            sa.Double(),
            nullable=False,
            comment="Travel over the B02/B03 gap, degrees from true north, -180 to 180",
        ),
        Column(
            "echo_azimuth_1",
            sa.Double(),
            nullable=False,
            comment="Travel over the B03/B04 gap, degrees from true north, -180 to 180",
        ),
        Column(
            "mean_azimuth",
            sa.Double(),
            nullable=False,
            comment="Circular mean of the two azimuths, degrees, 0 to 360",
        ),
        Column(
            "bearing_consistency",
            sa.Double(),
            nullable=False,
            comment="Resultant length of the two azimuths, unitless, 0 to 1",
        ),
        Column(
            "speed", sa.Double(), nullable=False, comment="Sum of the shifts over the total band delay, m/s"
        ),
        Column(
            "acquisition_date",
            sa.DateTime(timezone=True),
            nullable=False,
            comment="Sensing time of the scene, UTC",
        ),
        Column("product", sa.Text(), nullable=False, comment="ESA product id"),
        Column("segment_id", sa.Integer(), nullable=False, comment="Segment that holds the B03 position"),
        Column("road_id", sa.BigInteger(), nullable=False, comment="The lowest road of the way"),
        Column(
            "way_id", sa.BigInteger(), nullable=False, comment="Nearest OSM way that runs along the track"
        ),
        Column("band_order", sa.Text(), nullable=False, comment="Order of the bands in time: BGR or RGB"),
        Column(
            "direction_source",
            sa.Text(),
            nullable=False,
            comment="What gave the band order: detector, carriageway or uncertain",
        ),
        Column("snr", sa.Double(), comment="Signal to noise ratio, σ; NULL for the paper method"),
        Column(
            "speed_sigma", sa.Double(), comment="1σ uncertainty of the speed, m/s; NULL for the paper method"
        ),
        Column(
            "size_class",
            sa.Text(),
            server_default=sa.text("'unknown'"),
            nullable=False,
            comment="heavy, light or unknown",
        ),
        Column("product_id", sa.Integer(), comment="Product id in this database"),
        Column(
            "detector",
            sa.SmallInteger(),
            comment="Detector, 1 to 12; a guess unless direction_source is detector",
        ),
        Column(
            "way_bearing",
            sa.Double(),
            comment="Bearing of the way there in node order, degrees from true north",
        ),
        Column("way_distance", sa.Double(), comment="Distance from the B03 position to the way, m"),
        Column(
            "carriageway_vote",
            sa.Double(),
            comment="Its one-way carriageway's word on band order: 1 BGR to -1 RGB",
        ),
        sa.CheckConstraint("band_order IN ('BGR', 'RGB')", name="kinematics_band_order"),
        sa.CheckConstraint(
            "direction_source IN ('detector', 'carriageway', 'uncertain')", name="kinematics_direction_source"
        ),
        sa.CheckConstraint("size_class IN ('heavy', 'light', 'unknown')", name="kinematics_size_class"),
        sa.PrimaryKeyConstraint("fid", "acquisition_date"),
        comment="One vehicle in one scene. Contains modified Copernicus Sentinel data",
        postgresql_partition_by="RANGE (acquisition_date)",
    )
    op.create_index("kinematics_geometry", "kinematics", ["geometry"], postgresql_using="gist")
    op.create_index("kinematics_product", "kinematics", ["product_id"])
    op.create_index("kinematics_road", "kinematics", ["road_id"])
    op.create_index("kinematics_segment", "kinematics", ["segment_id"])
    op.create_index(
        "kinematics_way",
        "kinematics",
        ["way_id"],
        postgresql_include=[
            "speed",
            "mean_azimuth",
            "way_bearing",
            "acquisition_date",
            "fid",
            "direction_source",
            "size_class",
        ],
    )
    op.create_table(
        "products",
        Column(
            "id",
            sa.Integer(),
            sa.Identity(always=False),
            autoincrement=True,
            nullable=False,
            comment="Product id in this database",
        ),
        Column("name", sa.Text(), nullable=False, comment="ESA product id, without .SAFE"),
        Column("geometry", shape("MULTIPOLYGON"), nullable=False, comment="Footprint, EPSG:4326"),
        Column("item_id", sa.Text(), nullable=False, comment="Id of the STAC item"),
        Column("platform", sa.Text(), nullable=False, comment="Satellite: S2A, S2B, S2C"),
        Column(
            "acquisition",
            sa.Text(),
            nullable=False,
            comment="Satellite and datatake start, shared by the tiles and copies of a pass",
        ),
        Column("tile", sa.Text(), comment="MGRS tile"),
        Column("datastrip", sa.Text(), comment="Start time of the datastrip, UTC"),
        Column("baseline", sa.Text(), nullable=False, comment="Processing baseline, such as 05.00"),
        Column(
            "acquired_at",
            sa.DateTime(timezone=True),
            nullable=False,
            comment="Acquisition time as the catalog gives it, UTC",
        ),
        Column("cloud_cover", sa.Double(), comment="Cloud cover of the whole tile, %"),
        Column("epsg", sa.Integer(), comment="EPSG code of the rasters"),
        Column(
            "assets",
            postgresql.JSONB(),
            nullable=False,
            comment="Unsigned address of B02, B03, B04, SCL and metadata",
        ),
        Column(
            "dn_offset",
            sa.SmallInteger(),
            comment="Offset in the stored numbers, DN; NULL where the pixels decide",
        ),
        Column(
            "simulated",
            sa.Boolean(),
            server_default=sa.text("false"),
            nullable=False,
            comment="Whether the pixels are simulated",
        ),
        Column(
            "planned",
            sa.Boolean(),
            server_default=sa.text("false"),
            nullable=False,
            comment="Whether its tasks have been made",
        ),
        Column(
            "sensor",
            postgresql.JSONB(),
            comment="What the granule metadata says of time and detectors; NULL until read",
        ),
        sa.PrimaryKeyConstraint("id"),
        comment="Sentinel-2 products over the roads. Copies and overlapping tiles may have no task",
    )
    op.create_index("products_acquisition", "products", ["acquisition"])
    op.create_index("products_geometry", "products", ["geometry"], postgresql_using="gist")
    op.create_index("products_name", "products", ["name"], unique=True)
    op.create_table(
        "roads",
        Column(
            "id",
            sa.BigInteger(),
            autoincrement=False,
            nullable=False,
            comment="OSM relation id; negative for ways in no relation, grouped by ref or name",
        ),
        Column("ref", sa.Text(), comment="Road number, such as E 35"),
        Column("name", sa.Text(), comment="OSM name"),
        Column("network", sa.Text(), comment="OSM network tag"),
        sa.PrimaryKeyConstraint("id"),
        comment="Road routes. © OpenStreetMap contributors, ODbL",
    )
    op.create_table(
        "searches",
        Column(
            "catalog",
            sa.Text(),
            autoincrement=False,
            nullable=False,
            comment="Catalog and collection, without credentials",
        ),
        Column(
            "region",
            sa.Text(),
            autoincrement=False,
            nullable=False,
            comment="The searched box: west,south,east,north in degrees",
        ),
        Column(
            "first_day", sa.Date(), autoincrement=False, nullable=False, comment="First day searched, UTC"
        ),
        Column(
            "last_day",
            sa.Date(),
            autoincrement=False,
            nullable=False,
            comment="Last day searched, UTC, inclusive",
        ),
        Column(
            "max_cloud_cover",
            sa.Double(),
            autoincrement=False,
            nullable=False,
            comment="Cloud limit of the search, %",
        ),
        Column(
            "searched_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
            comment="When its last page was stored",
        ),
        sa.PrimaryKeyConstraint("catalog", "region", "first_day", "last_day", "max_cloud_cover"),
        comment="Catalog searches that ran to their end, so that the next init need not repeat them",
    )
    op.create_table(
        "study",
        Column(
            "id",
            sa.Boolean(),
            autoincrement=False,
            nullable=False,
            comment="Always true: a database holds one study",
        ),
        Column("settings", postgresql.JSONB(), nullable=False, comment="The effective settings"),
        Column(
            "roads_digest",
            sa.Text(),
            nullable=False,
            comment="Digest of the selected ways, the AOI and the segment settings",
        ),
        Column(
            "roads_source",
            sa.Text(),
            nullable=False,
            comment="Digest of the extracts and the settings that select from them",
        ),
        Column("aoi", shape("MULTIPOLYGON"), comment="Area of interest, EPSG:4326; NULL for everywhere"),
        Column(
            "simulated",
            sa.Boolean(),
            server_default=sa.text("false"),
            nullable=False,
            comment="Whether any product is simulated",
        ),
        Column(
            "search_complete",
            sa.Boolean(),
            server_default=sa.text("false"),
            nullable=False,
            comment="Whether the last search ran to its end",
        ),
        sa.CheckConstraint("id", name="study_one_row"),
        sa.PrimaryKeyConstraint("id"),
        comment="The one study of this database",
    )
    op.create_table(
        "tallies",
        Column(
            "at",
            sa.DateTime(timezone=True),
            server_default=sa.text("clock_timestamp()"),
            nullable=False,
            comment="When the change was made",
        ),
        Column(
            "pending",
            sa.BigInteger(),
            server_default=sa.text("0"),
            nullable=False,
            comment="Change in pending tasks, count",
        ),
        Column(
            "running",
            sa.BigInteger(),
            server_default=sa.text("0"),
            nullable=False,
            comment="Change in running tasks, count",
        ),
        Column(
            "done",
            sa.BigInteger(),
            server_default=sa.text("0"),
            nullable=False,
            comment="Change in done tasks, count",
        ),
        Column(
            "failed",
            sa.BigInteger(),
            server_default=sa.text("0"),
            nullable=False,
            comment="Change in failed tasks, count",
        ),
        Column(
            "kinematics",
            sa.BigInteger(),
            server_default=sa.text("0"),
            nullable=False,
            comment="Change in records, count",
        ),
        Column(
            "revision",
            sa.BigInteger(),
            server_default=sa.text("1"),
            nullable=False,
            comment="Statements that changed tasks or records, count",
        ),
        comment="Changes written by triggers. Their sums are the row counts, without a scan of the tables",
    )
    op.create_table(
        "tasks",
        Column("product_id", sa.Integer(), autoincrement=False, nullable=False, comment="Product to read"),
        Column("segment_id", sa.Integer(), autoincrement=False, nullable=False, comment="Segment to search"),
        Column(
            "state",
            sa.Text(),
            server_default=sa.text("'pending'"),
            nullable=False,
            comment="pending, running, done or failed",
        ),
        Column(
            "attempts",
            sa.SmallInteger(),
            server_default=sa.text("0"),
            nullable=False,
            comment="Attempts made, count",
        ),
        Column("error", sa.Text(), comment="Cause of the last failure"),
        Column(
            "clear_m", sa.Double(), comment="Road seen clear, each carriageway counted, m; NULL until done"
        ),
        Column("vehicles", sa.Integer(), comment="Records made, count; NULL until done"),
        Column(
            "ground", shape("MULTIPOLYGON"), comment="The task's part of the segment, EPSG:4326; NULL for all"
        ),
        Column(
            "not_before",
            sa.DateTime(timezone=True),
            server_default=sa.text("'epoch'"),
            nullable=False,
            comment="Earliest time of the next attempt",
        ),
        Column("claim", sa.Uuid(), comment="Token of the attempt that holds the task"),
        Column("worker", sa.Text(), comment="Worker that holds the task"),
        Column(
            "lease_until",
            sa.DateTime(timezone=True),
            comment="When the holder loses the task unless it renews",
        ),
        sa.CheckConstraint("state IN ('pending', 'running', 'done', 'failed')", name="tasks_state"),
        sa.PrimaryKeyConstraint("product_id", "segment_id"),
        comment="The queue: one segment in one product",
    )
    op.create_index(
        "tasks_done",
        "tasks",
        ["segment_id"],
        postgresql_include=["product_id", "clear_m"],
        postgresql_where=sa.text("state = 'done'"),
    )
    op.create_index("tasks_failed", "tasks", ["product_id"], postgresql_where=sa.text("state = 'failed'"))
    op.create_index(
        "tasks_pending",
        "tasks",
        ["not_before", "product_id", "segment_id"],
        postgresql_where=sa.text("state = 'pending'"),
    )
    op.create_index("tasks_running", "tasks", ["claim"], postgresql_where=sa.text("state = 'running'"))
    op.create_table(
        "segments",
        Column(
            "id",
            sa.Integer(),
            autoincrement=False,
            nullable=False,
            comment="Segment id; neighbours have close ids",
        ),
        Column("geometry", shape("POLYGON"), nullable=False, comment="Outline, EPSG:4326"),
        Column("road_id", sa.BigInteger(), nullable=False, comment="The lowest road in the segment"),
        Column("area_m2", sa.Double(), nullable=False, comment="Geodesic area, m²"),
        Column(
            "length_m",
            sa.Double(),
            nullable=False,
            comment="Searched ways inside, each carriageway counted, m",
        ),
        sa.ForeignKeyConstraint(
            ["road_id"],
            ["roads.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
        comment="Pieces of the road corridor; they do not overlap. © OpenStreetMap contributors, ODbL",
    )
    op.create_index("segments_geometry", "segments", ["geometry"], postgresql_using="gist")
    op.create_table(
        "ways",
        Column("id", sa.BigInteger(), autoincrement=False, nullable=False, comment="OSM way id"),
        Column(
            "geometry",
            shape("GEOMETRY"),
            nullable=False,
            comment="LineString in node order, EPSG:4326; "
            "a MultiLineString where the extract lacks inner nodes",
        ),
        Column("road_id", sa.BigInteger(), nullable=False, comment="The lowest road that holds the way"),
        Column("highway", sa.Text(), nullable=False, comment="OSM road class"),
        Column("ref", sa.Text(), comment="OSM ref tag"),
        Column("name", sa.Text(), comment="OSM name tag"),
        Column(
            "oneway",
            sa.SmallInteger(),
            nullable=False,
            comment="1 along the node order, -1 against it, 0 both ways",
        ),
        Column("maxspeed", sa.Text(), comment="OSM maxspeed tag as written; km/h unless it says otherwise"),
        Column("maxspeed_forward", sa.Text(), comment="OSM maxspeed:forward tag as written"),
        Column("maxspeed_backward", sa.Text(), comment="OSM maxspeed:backward tag as written"),
        Column(
            "tunnel", sa.Boolean(), nullable=False, comment="Whether it is in a tunnel, and so not searched"
        ),
        Column("bridge", sa.Boolean(), nullable=False, comment="Whether it is on a bridge"),
        Column(
            "node_ids",
            postgresql.ARRAY(sa.BigInteger()),
            nullable=False,
            comment="OSM node ids in order, those missing from the extract too",
        ),
        Column("length_m", sa.Double(), nullable=False, comment="Geodesic length, m"),
        sa.ForeignKeyConstraint(
            ["road_id"],
            ["roads.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
        comment="One row per selected OSM way. © OpenStreetMap contributors, ODbL",
    )
    op.create_index("ways_geometry", "ways", ["geometry"], postgresql_using="gist")
    op.create_index("ways_road", "ways", ["road_id"])
    op.create_table(
        "centerlines",
        Column("id", sa.Integer(), autoincrement=False, nullable=False, comment="Centerline id"),
        Column(
            "geometry",
            shape("LINESTRING"),
            nullable=False,
            comment="Merged ways, EPSG:4326; its direction means nothing",
        ),
        Column("road_id", sa.BigInteger(), nullable=False, comment="The lowest road of its ways"),
        Column("segment_id", sa.Integer(), nullable=False, comment="Segment that holds it"),
        sa.ForeignKeyConstraint(
            ["road_id"],
            ["roads.id"],
        ),
        sa.ForeignKeyConstraint(
            ["segment_id"],
            ["segments.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
        comment="The searched carriageways of each segment. © OpenStreetMap contributors, ODbL",
    )
    op.create_index("centerlines_geometry", "centerlines", ["geometry"], postgresql_using="gist")
    op.create_index("centerlines_segment", "centerlines", ["segment_id"])
    op.create_table(
        "road_ways",
        Column("road_id", sa.BigInteger(), autoincrement=False, nullable=False, comment="Road"),
        Column(
            "way_id",
            sa.BigInteger(),
            autoincrement=False,
            nullable=False,
            comment="A way of the road, directly or through a child relation",
        ),
        sa.ForeignKeyConstraint(
            ["road_id"],
            ["roads.id"],
        ),
        sa.ForeignKeyConstraint(
            ["way_id"],
            ["ways.id"],
        ),
        sa.PrimaryKeyConstraint("road_id", "way_id"),
        comment="Every road that holds a way",
    )
    op.create_index("road_ways_way", "road_ways", ["way_id"])
    op.create_table(
        "segment_ways",
        Column("segment_id", sa.Integer(), autoincrement=False, nullable=False, comment="Segment"),
        Column(
            "way_id",
            sa.BigInteger(),
            autoincrement=False,
            nullable=False,
            comment="A searched way in or near the segment",
        ),
        Column(
            "geometry",
            shape("MULTILINESTRING"),
            comment="The way inside the segment, EPSG:4326; NULL if only near",
        ),
        Column(
            "reach",
            shape("MULTILINESTRING"),
            nullable=False,
            comment="The way up to the margin read past the segment, EPSG:4326",
        ),
        Column("length_m", sa.Double(), nullable=False, comment="Geodesic length inside the segment, m"),
        sa.ForeignKeyConstraint(
            ["segment_id"],
            ["segments.id"],
        ),
        sa.ForeignKeyConstraint(
            ["way_id"],
            ["ways.id"],
        ),
        sa.PrimaryKeyConstraint("segment_id", "way_id"),
        comment="The ways a task reads. Join road_ways to find every road of a segment",
    )
    op.create_index("segment_ways_way", "segment_ways", ["way_id"])
    # Claims slow down as dead index entries pile up, so vacuum by count, not by share of a huge table.
    op.execute(
        "ALTER TABLE tasks SET (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 50000,"
        " autovacuum_vacuum_cost_delay = 0, vacuum_index_cleanup = on)"
    )
