"""Migrates the connection that `svarkit migrate` passes, or else the configured database."""

from alembic import context
from sqlalchemy import Connection

from svarkit_store.database import Database
from svarkit_store.settings import Settings
from svarkit_store.tables import metadata


def migrate(connection: Connection) -> None:
    # Batch mode rebuilds a table where SQLite cannot alter it.
    context.configure(connection=connection, target_metadata=metadata, render_as_batch=True)
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    migrate(given)
else:
    with Database(Settings()).write(patient=True) as own:
        migrate(own)
