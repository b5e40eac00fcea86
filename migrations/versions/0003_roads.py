"""Ways gain the trucks' and the conditional limits."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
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
