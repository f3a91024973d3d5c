"""Totals and gauges behind `/metrics`, which cover every gateway and worker."""

from collections import defaultdict
from dataclasses import dataclass

import sqlalchemy as sa

from svarkit_store.database import NOW, Database, upsert
from svarkit_store.presence import census
from svarkit_store.tables import counters, jobs, parts

BUCKETS = (0.1, 0.5, 1.0, 5.0, 30.0, 120.0, 600.0, 3600.0, float("inf"))

Increments = dict[tuple[str, str], float]


def observation(name: str, seconds: float) -> Increments:
    """One value for a histogram."""
    bucket = next(bound for bound in BUCKETS if seconds <= bound)
    return {(name, str(bucket)): 1, (name, "sum"): seconds}


def add(connection: sa.Connection, increments: Increments) -> None:
    insert = upsert(connection, counters)
    # Sorted, so that transactions lock the rows in the same order.
    rows = [
        {"name": name, "label": label, "value": value}
        for (name, label), value in sorted(increments.items())
    ]
    total = {"value": counters.c.value + insert.excluded.value}
    connection.execute(
        insert.on_conflict_do_update(index_elements=["name", "label"], set_=total), rows
    )


@dataclass(frozen=True)
class Snapshot:
    totals: dict[str, dict[str, float]]
    jobs: dict[str, int]
    parts: dict[str, int]
    longest_wait: float
    workers: int


def snapshot(database: Database) -> Snapshot:
    def active(connection: sa.Connection, column: sa.Column[str]) -> dict[str, int]:
        states = ("queued", "running")
        query = sa.select(column, sa.func.count()).where(column.in_(states)).group_by(column)
        return dict.fromkeys(states, 0) | {row[0]: row[1] for row in connection.execute(query)}

    totals: dict[str, dict[str, float]] = defaultdict(dict)
    waiting = sa.select(NOW - sa.func.min(parts.c.queued_at)).where(parts.c.state == "queued")
    workers = census(database).alive
    with database.read() as connection:
        for name, label, value in connection.execute(counters.select()):
            totals[name][label] = value
        return Snapshot(
            totals,
            active(connection, jobs.c.status),
            active(connection, parts.c.state),
            connection.scalar(waiting) or 0.0,
            workers,
        )
