"""Settings and the database, as the commands that need them open them."""

import logging
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from svarkit_store.database import Database
    from svarkit_store.settings import Settings

DataDir = Annotated[
    Path | None,
    typer.Option(
        help="The folder of the SQLite database, unless SVARKIT_DATABASE_URL is set.",
        show_default="svarkit-data",
    ),
]


def load_settings(data_dir: Path | None) -> "Settings":
    from pydantic import ValidationError

    from svarkit_store.settings import Settings, SetupError, unknown_names
    from svarkit_workers.logs import configure_logging

    try:
        settings = Settings(data_dir=data_dir) if data_dir else Settings()
    except ValidationError as error:
        faults = (
            f"SVARKIT_{'__'.join(map(str, fault['loc'])).upper()}: "
            f"{fault['msg'].removeprefix('Value error, ')}."
            for fault in error.errors()
        )
        raise SetupError(" ".join(faults)) from None
    configure_logging(settings)
    for warning in unknown_names(os.environ):
        logging.getLogger(__name__).warning(warning)
    return settings


def open_database(
    data_dir: Path | None, *, migrate: bool = False, create: bool = False
) -> "Database":
    """A database that answers and has the current schema.

    migrate: bring it to that schema. create: do so only if it is empty.
    """
    from sqlalchemy.exc import SQLAlchemyError

    from svarkit_store.database import Database
    from svarkit_store.migrate import current_revision, require_current, upgrade
    from svarkit_store.settings import SetupError
    from svarkit_store.troubles import Unavailable, known_cause
    from svarkit_workers.logs import redacted

    settings = load_settings(data_dir)
    try:
        database = Database(settings)
        is_new = create and current_revision(database) is None
        (upgrade if migrate or is_new else require_current)(database)
    except (SQLAlchemyError, Unavailable, OSError) as error:
        said = redacted(str(getattr(error, "orig", error))).splitlines()[0].rstrip(".")
        cure = known_cause(error) or "Check SVARKIT_DATABASE_URL or --data-dir."
        raise SetupError(f"Cannot open the database: {said}. {cure}") from None
    if is_new:
        where = "at SVARKIT_DATABASE_URL" if settings.database_url else f"in {settings.data_dir}"
        print(f"The database {where} was empty, so its tables were created.", file=sys.stderr)
    return database
