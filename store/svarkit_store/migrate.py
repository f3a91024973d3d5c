"""Bring a database to the current schema, or check that it is there."""

import logging
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from svarkit_store.database import Database, lock_name
from svarkit_store.settings import SetupError
from svarkit_store.space import allow_shrinking

logger = logging.getLogger(__name__)


def upgrade(database: Database) -> None:
    """Apply the missing migrations, all or none."""
    config, database.revision = _config(), None
    with database.write(patient=True) as connection:
        lock_name(connection, "svarkit migrations")
        found = MigrationContext.configure(connection).get_current_revision()
        _refuse_newer(found)
        if found not in (None, _head()):
            logger.warning("Migrating the database from revision %s to %s", found, _head())
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    database.revision = _head()
    try:
        allow_shrinking(database)
    except sa.exc.OperationalError as error:
        logger.warning(
            "The SQLite file cannot shrink until it has been rewritten, which takes twice its "
            "size in free space (%s). Run `svarkit migrate` again when there is.",
            error.orig,
        )


def current_revision(database: Database) -> str | None:
    """None if the database has no tables yet."""
    with database.read() as connection:
        return MigrationContext.configure(connection).get_current_revision()


def require_current(database: Database) -> None:
    """From here on, `database` also refuses to work if its schema changes."""
    revision = current_revision(database)
    _refuse_newer(revision)
    if revision != _head():
        raise SetupError("The database's schema is out of date. Run `svarkit migrate` first.")
    database.revision = revision


def _head() -> str | None:
    return ScriptDirectory.from_config(_config()).get_current_head()


def _refuse_newer(revision: str | None) -> None:
    known = {script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()}
    if revision is not None and revision not in known:
        raise SetupError("A newer release of svarkit wrote this database. Upgrade svarkit.")


def _config() -> Config:
    # The wheel carries the migrations inside this package; a checkout has them at its root.
    package = Path(__file__).parent
    folder = package / "migrations"
    config = Config()
    location = folder if folder.is_dir() else package.parents[1] / "alembic"
    config.set_main_option("script_location", str(location).replace("%", "%%"))
    return config
