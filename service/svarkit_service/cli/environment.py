"""Settings and the database, as the commands that need them open them."""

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

    from svarkit_store.settings import Settings, SetupError
    from svarkit_workers.logs import configure_logging

    try:
        settings = Settings(data_dir=data_dir) if data_dir else Settings()
    except ValidationError as error:
        faults = (
            f"SVARKIT_{'__'.join(map(str, fault['loc'])).upper()}: {fault['msg']}."
            for fault in error.errors()
        )
        raise SetupError(" ".join(faults)) from None
    configure_logging(settings)
    return settings


def open_database(data_dir: Path | None, *, migrate: bool = False) -> "Database":
    """A database that answers and has the current schema."""
    from svarkit_store.database import UNAVAILABLE, Database
    from svarkit_store.migrate import require_current, upgrade
    from svarkit_store.settings import SetupError
    from svarkit_workers.logs import redacted

    settings = load_settings(data_dir)
    try:
        database = Database(settings)
        (upgrade if migrate else require_current)(database)
    except (*UNAVAILABLE, OSError) as error:
        cause = redacted(str(getattr(error, "orig", error))).splitlines()[0]
        raise SetupError(
            f"Cannot open the database: {cause}. Check SVARKIT_DATABASE_URL or --data-dir."
        ) from None
    return database
