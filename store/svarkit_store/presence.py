"""Which worker processes are alive. Each renews its own row for as long as it could take a part."""

from dataclasses import dataclass

import sqlalchemy as sa

from svarkit_store.database import NOW, Database, upsert
from svarkit_store.settings import Settings
from svarkit_store.tables import workers

NO_WORKERS = (
    "No worker is alive, so jobs wait. The operator must start one with `svarkit worker`, or "
    "restart those that are frozen."
)
# The id of a row that stands for workers which are still importing their code.
_EXPECTED = "(expected)"
_START_SECONDS = 60
_ALIVE = workers.c.alive_until > NOW

ANY_WORKER = sa.exists().where(_ALIVE)


@dataclass(frozen=True)
class Census:
    """Counts of worker processes. One that stopped in good order is in none of them."""

    alive: int
    silent: int
    expected: bool


def silence_allowed(settings: Settings) -> float:
    """The seconds after which a worker that gives no sign counts as gone."""
    return min(max(settings.lease_seconds, 5.0), 15.0)


def renew(database: Database, worker_id: str, process: int) -> None:
    _keep(database, worker_id, process, silence_allowed(database.settings))


def expect_workers(database: Database) -> None:
    """For `svarkit serve`, which takes requests some seconds before its own workers are up."""
    _keep(database, _EXPECTED, 0, _START_SECONDS)


def forget_absent(database: Database) -> None:
    """For a worker that has just come, and so takes the place of the lost and the expected."""
    with database.write() as connection:
        connection.execute(workers.delete().where(~_ALIVE | (workers.c.id == _EXPECTED)))


def sign_off(database: Database, worker_id: str) -> None:
    with database.write() as connection:
        connection.execute(workers.delete().where(workers.c.id == worker_id))


def census(database: Database, name: str | None = None) -> Census:
    query = sa.select(workers.c.id, _ALIVE)
    with database.read() as connection:
        rows = connection.execute(query.where(workers.c.name == name) if name else query).all()
    alive = [worker_id for worker_id, is_alive in rows if is_alive]
    expected = _EXPECTED in alive
    return Census(len(alive) - expected, len(rows) - len(alive), expected)


def _keep(database: Database, worker_id: str, process: int, seconds: float) -> None:
    values = {"name": database.settings.worker_name, "alive_until": NOW + seconds}
    # One statement on its own, so that a worker which freezes here holds no lock.
    with database.read() as connection:
        insert = upsert(connection, workers).values(id=worker_id, process=process, **values)
        connection.execute(
            insert.on_conflict_do_update(index_elements=["id", "process"], set_=values)
        )
