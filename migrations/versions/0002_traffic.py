"""Class probabilities, imports, newer maps, the order of work, jams, carriageways and counters."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _change_records()
    _change_roads()
    _change_queue()
    _add_jams()
    _add_traffic()


def _change_records() -> None:
    """Records gain a class probability and an origin, and may outlive their road."""
    for column, comment in (
        ("segment_id", "Segment that holds the B03 position"),
        ("road_id", "The lowest road of the way"),
        ("way_id", "Nearest OSM way that runs along the track"),
    ):
        op.alter_column("kinematics", column, nullable=True, comment=f"{comment}; NULL once its road is gone")
    op.add_column(
        "kinematics",
        sa.Column(
            "p_heavy",
            sa.Double(),
            comment="Probability of a heavy vehicle, 0 to 1, never from speed; NULL if not judged",
        ),
    )
    op.add_column(
        "kinematics",
        sa.Column(
            "origin",
            sa.Text(),
            comment="File it was imported from, or the earlier detector; NULL if a finished task made it",
        ),
    )
    op.create_index(
        "kinematics_replaceable",
        "kinematics",
        ["segment_id", "acquisition_date"],
        postgresql_where=sa.text("origin IS NOT NULL"),
    )
    op.create_table(
        "imports",
        sa.Column(
            "fingerprint",
            sa.Text(),
            primary_key=True,
            comment="Digest of the file's size, both its ends and the roads",
        ),
        sa.Column("file", sa.Text(), nullable=False, comment="Name of the file"),
        sa.Column("records", sa.BigInteger(), nullable=False, comment="Records added from it, count"),
        sa.Column(
            "simulated",
            sa.Boolean(),
            nullable=False,
            comment="Whether its records come from simulated imagery",
        ),
        sa.Column(
            "resume_at",
            sa.BigInteger(),
            comment="Rows already gone through, count; NULL once the import is complete",
        ),
        comment="Files that records were imported from",
    )


def _change_roads() -> None:
    """Ways gain the trucks' and the conditional limits, and newer maps are recorded."""
    op.add_column("ways", sa.Column("maxspeed_hgv", sa.Text(), comment="OSM maxspeed:hgv tag as written"))
    op.add_column(
        "ways",
        sa.Column("maxspeed_conditional", sa.Text(), comment="OSM maxspeed:conditional tag as written"),
    )
    op.add_column(
        "ways",
        sa.Column(
            "maxspeed_hgv_conditional", sa.Text(), comment="OSM maxspeed:hgv:conditional tag as written"
        ),
    )
    op.create_table(
        "road_updates",
        sa.Column(
            "updated_at", sa.DateTime(timezone=True), primary_key=True, comment="When the newer map was taken"
        ),
        sa.Column(
            "last_fid",
            sa.BigInteger(),
            nullable=False,
            comment="The records up to this id were made with an older map",
        ),
        sa.Column("changes", ARRAY(sa.Text()), nullable=False, comment="What init reported"),
        comment="Each run of init --update-roads that changed the roads",
    )


def _change_queue() -> None:
    op.add_column(
        "tasks",
        sa.Column(
            "detector_version",
            sa.SmallInteger(),
            comment="Version of the method that did the task; NULL for version 1",
        ),
    )
    op.add_column(
        "products",
        sa.Column(
            "notes",
            sa.ARRAY(sa.Text()),
            nullable=False,
            server_default=sa.text("'{}'"),
            comment="What costs accuracy in this product, such as resampling",
        ),
    )
    op.add_column(
        "products",
        sa.Column("turn", sa.Double(), comment="Its place in the order of work, 0 to 1; NULL until planned"),
    )
    op.add_column(
        "tasks",
        sa.Column(
            "tried", sa.ARRAY(sa.Integer()), comment="Other products of the pass that failed on this ground"
        ),
    )
    op.alter_column("tasks", "not_before", comment="Earliest time of the next attempt; orders the queue")
    op.create_index(
        "tasks_version", "tasks", ["detector_version"], postgresql_where=sa.text("state = 'done'")
    )


def _add_jams() -> None:
    op.create_table(
        "surface_segments",
        sa.Column(
            "segment_id",
            sa.Integer(),
            primary_key=True,
            autoincrement=False,
            comment="A segment whose lines have been laid",
        ),
        sa.Column(
            "judged_surfaces",
            sa.Integer(),
            nullable=False,
            server_default=sa.text("0"),
            comment="Its rows of surfaces when it was last judged, count",
        ),
        comment="How far the search for jams has got in each segment",
    )
    op.create_table(
        "surface_lines",
        sa.Column("segment_id", sa.Integer(), primary_key=True, autoincrement=False, comment="Segment"),
        sa.Column(
            "line",
            sa.Integer(),
            primary_key=True,
            autoincrement=False,
            comment="Number of the line in its segment, from 0",
        ),
        sa.Column(
            "geometry",
            Geometry("LINESTRING", srid=4326, spatial_index=False),
            nullable=False,
            comment="Joined ways, in the direction of travel if one-way, EPSG:4326",
        ),
        sa.Column("oneway", sa.Boolean(), nullable=False, comment="Whether traffic runs one way only"),
        sa.Column(
            "cells", sa.Integer(), nullable=False, comment="Cells of equal length that it is cut into, count"
        ),
        sa.Column(
            "judged_days",
            ARRAY(sa.SmallInteger()),
            comment="Days on which each cell was judged, count; NULL until then",
        ),
        comment="The carriageways along which the surface is read. © OpenStreetMap contributors, ODbL",
    )
    op.create_table(
        "surface_pieces",
        sa.Column("segment_id", sa.Integer(), primary_key=True, autoincrement=False, comment="Segment"),
        sa.Column(
            "piece",
            sa.Integer(),
            primary_key=True,
            autoincrement=False,
            comment="Number of the piece in its segment, from 0",
        ),
        sa.Column("line", sa.Integer(), nullable=False, comment="The line that it lies on"),
        sa.Column("from_cell", sa.Double(), nullable=False, comment="Where on the line it starts, cells"),
        sa.Column("to_cell", sa.Double(), nullable=False, comment="Where on the line it ends, cells"),
        sa.Column("way_id", sa.BigInteger(), nullable=False, comment="OSM way"),
        sa.Column(
            "direction",
            sa.Text(),
            nullable=False,
            comment="forward or backward on a one-way road, else uncertain",
        ),
        sa.Column("length_m", sa.Double(), nullable=False, comment="Geodesic length, m"),
        sa.Column(
            "geometry",
            Geometry("LINESTRING", srid=4326, spatial_index=False),
            nullable=False,
            comment="The piece of the way, in the line's direction, EPSG:4326",
        ),
        comment="Which part of which way lies where on a line. © OpenStreetMap contributors, ODbL",
    )
    op.create_index("surface_pieces_way", "surface_pieces", ["way_id"])
    op.create_table(
        "surfaces",
        sa.Column("segment_id", sa.Integer(), primary_key=True, autoincrement=False, comment="Segment"),
        sa.Column("product_id", sa.Integer(), primary_key=True, autoincrement=False, comment="Product"),
        sa.Column(
            "cells",
            sa.LargeBinary(),
            nullable=False,
            comment="A few bytes for each cell of the segment's lines, in their order",
        ),
        comment="How the road surface looked in a finished task. A task that saw none has no row",
    )
    op.create_table(
        "jam_runs",
        sa.Column("segment_id", sa.Integer(), primary_key=True, autoincrement=False, comment="Segment"),
        sa.Column("line", sa.Integer(), primary_key=True, autoincrement=False, comment="Line"),
        sa.Column(
            "day",
            sa.Date(),
            primary_key=True,
            autoincrement=False,
            comment="Day of the pass, by local solar time",
        ),
        sa.Column(
            "from_cell",
            sa.Integer(),
            primary_key=True,
            autoincrement=False,
            comment="First jammed cell, from 0",
        ),
        sa.Column("to_cell", sa.Integer(), nullable=False, comment="The cell after the last jammed one"),
        comment="Standing traffic along the lines. The view jams gives it by way",
    )


def _add_traffic() -> None:
    """Carriageways and counters. The records' covering index gains what the traffic views read."""
    op.drop_index("kinematics_way")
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
            "p_heavy",
            "origin",
        ],
    )
    op.create_index(
        "kinematics_measured", "kinematics", ["segment_id"], postgresql_where=sa.text("origin IS NULL")
    )
    op.create_table(
        "carriageways",
        sa.Column(
            "stretch_id",
            sa.Integer(),
            primary_key=True,
            autoincrement=False,
            comment="A run of ways with no junction and no other limit or road class",
        ),
        sa.Column(
            "place",
            sa.Integer(),
            primary_key=True,
            autoincrement=False,
            comment="Place of the way in its stretch, from 1, in the direction of travel",
        ),
        sa.Column(
            "stretch_key", sa.Integer(), nullable=False, comment="stretch_id again, for the query planner"
        ),
        sa.Column("way_id", sa.BigInteger(), nullable=False, comment="OSM way id"),
        sa.Column(
            "direction", sa.Text(), nullable=False, comment="forward or backward along the way's node order"
        ),
        sa.Column(
            "heading",
            sa.Text(),
            nullable=False,
            comment="N, E, S or W: where the carriageway leads as a whole",
        ),
        sa.Column("road_id", sa.BigInteger(), nullable=False, comment="The lowest road that holds the way"),
        sa.Column("ref", sa.Text(), comment="OSM ref tag of the way"),
        sa.Column("highway", sa.Text(), nullable=False, comment="OSM road class"),
        sa.Column(
            "two_way", sa.Boolean(), nullable=False, comment="Whether the way is driven in both directions"
        ),
        sa.Column("length_m", sa.Double(), nullable=False, comment="Geodesic length, m"),
        sa.Column(
            "longitude", sa.Double(), nullable=False, comment="Longitude that sets its solar time, degrees"
        ),
        sa.Column(
            "light_limit_kmh", sa.Double(), comment="Limit for cars late on a dry weekday morning, km/h"
        ),
        sa.Column(
            "heavy_limit_kmh", sa.Double(), comment="Limit for trucks late on a dry weekday morning, km/h"
        ),
        sa.Column(
            "geometry",
            Geometry("GEOMETRY", srid=4326, spatial_index=False),
            nullable=False,
            comment="The way in the direction of travel, EPSG:4326",
        ),
        comment="Each way and drivable direction, chained into stretches. © OpenStreetMap contributors, ODbL",
    )
    op.create_index("carriageways_geometry", "carriageways", ["geometry"], postgresql_using="gist")
    op.create_index("carriageways_road", "carriageways", ["road_id"])
    op.create_index("carriageways_way", "carriageways", ["way_id"], postgresql_using="hash")
    op.create_table(
        "way_numbers",
        sa.Column(
            "ref",
            sa.Text(),
            nullable=False,
            comment="One number of the way or of a road that holds it; the name where there is none",
        ),
        sa.Column(
            "ref_key", sa.Text(), nullable=False, comment="The same without spaces and hyphens, in upper case"
        ),
        sa.Column("way_id", sa.BigInteger(), nullable=False, comment="OSM way id"),
        comment="The numbers by which each way is known, ramps apart. © OpenStreetMap contributors, ODbL",
    )
    op.create_index("way_numbers_key", "way_numbers", ["ref_key"])
    op.create_index("way_numbers_ref", "way_numbers", ["ref"])
    op.create_table(
        "counters",
        sa.Column(
            "id", sa.Integer(), primary_key=True, autoincrement=False, comment="Counter id in this database"
        ),
        sa.Column("station", sa.Text(), nullable=False, comment="Name of the station, as in the file"),
        sa.Column(
            "bearing",
            sa.Double(),
            nullable=False,
            comment="Direction of the counted traffic, degrees from north",
        ),
        sa.Column(
            "geometry",
            Geometry("POINT", srid=4326, spatial_index=False),
            nullable=False,
            comment="Place of the counter, EPSG:4326",
        ),
        sa.Column(
            "radius_m", sa.Double(), nullable=False, comment="Records within this distance are compared, m"
        ),
        sa.Column(
            "window_s",
            sa.Double(),
            nullable=False,
            comment="Readings within this time of a pass are compared, s",
        ),
        comment="Roadside counters loaded by `compare`: one for each station, place and bearing",
    )
    op.create_table(
        "counter_readings",
        sa.Column("counter_id", sa.Integer(), nullable=False, comment="Counter"),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False, comment="When the vehicle passed, UTC"),
        sa.Column("speed_kmh", sa.Double(), nullable=False, comment="Its speed, km/h"),
        sa.Column("size_class", sa.Text(), nullable=False, comment="heavy, light or unknown"),
        sa.CheckConstraint("speed_kmh > 0", name="counter_readings_speed"),
        comment="The vehicles that the counters measured",
    )
    op.create_index("counter_readings_time", "counter_readings", ["counter_id", "time"])
