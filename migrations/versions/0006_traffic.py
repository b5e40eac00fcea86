"""Carriageways and counters. The records' covering index gains what the traffic views read."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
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
