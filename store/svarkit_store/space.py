"""The database's disk: whether it takes writes, and giving back what SQLite no longer needs."""

import os
import shutil
import sqlite3
import time
from contextlib import suppress
from pathlib import Path
from weakref import WeakKeyDictionary

import psycopg
import sqlalchemy as sa

from svarkit_store.database import Database
from svarkit_store.tables import parts
from svarkit_store.troubles import DISK_FULL, READ_ONLY, Unavailable, known_cause

_LEAST_FREE_BYTES = 2**20
# A small write fits in pages that are already there, even on a full disk. A new table does not.
_NEW_PAGES = (
    "CREATE TEMPORARY TABLE svarkit_probe ON COMMIT DROP AS "
    f"SELECT repeat('x', 1024) FROM generate_series(1, {_LEAST_FREE_BYTES // 1024})"
)
# Anyone may ask `/readyz`, and each new table leaves dead rows in PostgreSQL's catalogue.
_ROOM_TRUST_SECONDS = 1.0
_room_until: WeakKeyDictionary[Database, float] = WeakKeyDictionary()

_INCREMENTAL = 2
# Few enough that other writers do not wait long for their turn.
_PAGES_AT_ONCE = 2000


def require_writable(database: Database) -> None:
    """Raises an error that `troubles.cause_of` explains."""
    if database.is_sqlite:
        # Asked of the file system, since a trial write would wait behind every long one.
        file = _file(database)
        if not (os.access(file, os.W_OK) and os.access(file.parent, os.W_OK)):
            raise Unavailable(READ_ONLY)
        if _lacks_room(database):
            raise Unavailable(DISK_FULL)
        return
    with database.write() as connection:
        connection.execute(parts.update().where(sa.false()).values(attempts=0))
    if time.monotonic() < _room_until.get(database, 0.0):
        return
    try:
        with database.read() as connection:
            connection.exec_driver_sql(_NEW_PAGES)
    except sa.exc.ProgrammingError as error:
        # svarkit itself needs no temporary tables, so a role may well be denied them.
        if not isinstance(error.orig, psycopg.errors.InsufficientPrivilege):
            raise
    _room_until[database] = time.monotonic() + _ROOM_TRUST_SECONDS


def is_full(database: Database) -> bool:
    try:
        require_writable(database)
    except (Unavailable, sa.exc.DBAPIError) as error:
        if known_cause(error) != DISK_FULL:
            raise
        return True
    return False


def allow_shrinking(database: Database) -> None:
    """Rewrite an SQLite file that was made without the page map which `shrink` needs."""
    if database.is_sqlite:
        with database.read() as connection:
            if _pragma(connection, "auto_vacuum") != _INCREMENTAL:
                connection.exec_driver_sql(f"PRAGMA auto_vacuum = {_INCREMENTAL}")
                connection.exec_driver_sql("VACUUM")
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").close()


def shrink(database: Database) -> None:
    """Cut SQLite's free pages off its file. PostgreSQL's autovacuum reuses its own."""
    if not database.is_sqlite:
        return
    with database.read() as connection:
        if _lacks_room(database):
            # The log keeps the room of a write that failed. This holds up writers, so only now.
            with suppress(sa.exc.OperationalError):
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").close()
        free = _pragma(connection, "freelist_count")
        if not free or _pragma(connection, "auto_vacuum") != _INCREMENTAL:
            return
        driver = connection.connection.driver_connection
        assert driver is not None
        try:
            for _ in range(0, free, _PAGES_AT_ONCE):
                # As a script, since `execute` would stop after the first page.
                driver.executescript(f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE})")
        except sqlite3.OperationalError as error:
            raise sa.exc.OperationalError(None, None, error) from None
        connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").close()


def _file(database: Database) -> Path:
    return Path(database.engine.url.database or "")


def _lacks_room(database: Database) -> bool:
    return shutil.disk_usage(_file(database)).free < _LEAST_FREE_BYTES


def _pragma(connection: sa.Connection, name: str) -> int:
    return connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
