"""Bring a database to the current schema, or check that it is there."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from svarkit_store.database import Database, lock_name
from svarkit_store.settings import SetupError


def upgrade(database: Database) -> None:
    """Apply the missing migrations, all or none."""
    config = _config()
    with database.write() as connection:
        lock_name(connection, "svarkit migrations")
        _refuse_newer(MigrationContext.configure(connection).get_current_revision())
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def require_current(database: Database) -> None:
    with database.read() as connection:
        revision = MigrationContext.configure(connection).get_current_revision()
    _refuse_newer(revision)
    if revision != ScriptDirectory.from_config(_config()).get_current_head():
        raise SetupError("The database's schema is out of date. Run `svarkit migrate` first.")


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
