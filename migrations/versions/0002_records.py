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
            comment="Name of the file that the record was imported from; NULL if measured here",
        ),
    )
