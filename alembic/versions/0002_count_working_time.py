"""Count the time in which a job is worked on, and say when it is compiling"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for name in ("worked_seconds", "paused_seconds"):
        op.add_column("jobs", sa.Column(name, sa.Double(), nullable=False, server_default="0"))
    op.add_column("jobs", sa.Column("worked_at", sa.Double(), nullable=True))
    op.add_column("jobs", sa.Column("compiling_until", sa.Double(), nullable=True))
    op.add_column("webhooks", sa.Column("attempted_at", sa.Double(), nullable=True))
