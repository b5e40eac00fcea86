"""Ways gain the trucks' and the conditional limits, and newer maps are recorded."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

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
