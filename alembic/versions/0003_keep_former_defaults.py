"""Write into stored jobs the defaults that they were submitted under"""

import sqlalchemy as sa
from alembic import op

from svarkit.former_defaults import as_first_released

revision = "0003"
down_revision = "0002"

_BATCH = 1000


def upgrade() -> None:
    """Schedules are left alone: their next runs take the new defaults."""
    jobs = sa.table("jobs", sa.column("id", sa.Text), sa.column("spec", sa.JSON))
    update = jobs.update().where(jobs.c.id == sa.bindparam("job"))
    connection, last = op.get_bind(), None
    query = sa.select(jobs).order_by(jobs.c.id).limit(_BATCH)
    while rows := connection.execute(query.where(jobs.c.id > last) if last else query).all():
        connection.execute(update, [{"job": r.id, "spec": as_first_released(r.spec)} for r in rows])
        last = rows[-1].id
