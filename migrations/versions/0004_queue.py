"""Products and tasks."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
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
