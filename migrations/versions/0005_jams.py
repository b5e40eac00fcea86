"""Surfaces and jams."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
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
