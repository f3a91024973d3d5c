"""Keep idempotency keys for datasets and schedules, count a schedule's edits, and list workers"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for table in ("datasets", "schedules"):
        for name in ("idempotency_key", "request_sha256"):
            op.add_column(table, sa.Column(name, sa.Text(), nullable=True))
        index = op.f(f"ix_{table}_workspace_idempotency_key")
        op.create_index(index, table, ["workspace", "idempotency_key"], unique=True)
    op.add_column("schedules", sa.Column("edition", sa.Integer, nullable=False, server_default="0"))
    op.create_table(
        "workers",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("process", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("alive_until", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", "process", name=op.f("pk_workers")),
    )
