"""Records gain a class probability and an origin, and may outlive their road."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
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
