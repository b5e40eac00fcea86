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
