"""Connections and transactions that mean the same on SQLite and PostgreSQL."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from svarkit_store.settings import Settings, SetupError

Record: TypeAlias = sa.Row[*tuple[Any, ...]]

# What a lost or overloaded database raises. Trying again later may work.
UNAVAILABLE = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError)


class _Clock(FunctionElement[float]):
    type = sa.Double()
    inherit_cache = True


@compiles(_Clock, "sqlite")
def _sqlite_clock(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(_Clock, "postgresql")
def _postgresql_clock(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


NOW = _Clock()


class Database:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        url = _url(settings)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.engine = sa.create_engine(
            url,
            hide_parameters=True,
            pool_pre_ping=not self.is_sqlite,
            pool_size=10,
            max_overflow=10,
            # Transactions are begun by hand in `write`, so that a read is one round trip.
            isolation_level="AUTOCOMMIT",
            connect_args={"timeout": 60} if self.is_sqlite else {"connect_timeout": 5},
        )
        sa.event.listen(self.engine, "connect", self._configure)

    def read(self) -> sa.Connection:
        """A connection on which each statement stands alone."""
        return self.engine.connect()

    def now(self) -> float:
        with self.read() as connection:
            return connection.execute(sa.select(NOW)).scalar_one()

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """One transaction.

        SQLite takes its one write lock at once. On PostgreSQL, code locks a job's row before any
        other row of that job, so that transactions cannot deadlock.
        """
        with self.engine.connect() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            try:
                yield connection
                connection.exec_driver_sql("COMMIT")
            except BaseException:
                if not connection.invalidated:
                    connection.connection.rollback()
                raise

    def _configure(self, connection: Any, _: Any) -> None:
        if self.is_sqlite:
            pragmas = ("journal_mode = WAL", "foreign_keys = ON", "journal_size_limit = 64000000")
            for pragma in pragmas:
                connection.execute(f"PRAGMA {pragma}")
        else:
            # A frozen process must not hold a job's lock for longer than a lease.
            milliseconds = int(1000 * self.settings.lease_seconds)
            connection.execute(f"SET idle_in_transaction_session_timeout = {milliseconds}")


def is_transient(error: BaseException) -> bool:
    return isinstance(error, UNAVAILABLE) or getattr(error, "connection_invalidated", False)


def lock_name(connection: sa.Connection, name: str) -> None:
    """Hold a named lock until the transaction ends. SQLite's writers are alone already."""
    if connection.dialect.name == "postgresql":
        key = sa.literal(zlib.crc32(name.encode()), sa.BigInteger)
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(key)))


def upsert(connection: sa.Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that takes ON CONFLICT clauses."""
    return (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)


def page(
    connection: sa.Connection,
    query: sa.Select[*tuple[Any, ...]],
    table: sa.Table,
    cursor: str | None,
    limit: int,
) -> tuple[list[Record], str | None]:
    """Rows from newest to oldest, and the cursor of the next page."""
    if cursor is not None:
        query = query.where(table.c.id < cursor)
    rows = connection.execute(query.order_by(table.c.id.desc()).limit(limit + 1)).all()
    return list(rows[:limit]), rows[limit - 1].id if len(rows) > limit else None


def _url(settings: Settings) -> sa.URL:
    if settings.database_url is None:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        return sa.URL.create("sqlite", database=str(settings.data_dir.resolve() / "svarkit.db"))
    try:
        url = sa.make_url(settings.database_url.get_secret_value())
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if url and url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url and url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise SetupError(
        "SVARKIT_DATABASE_URL must look like postgresql://user:password@host/name or "
        "sqlite:///path/to/file.db."
    )
