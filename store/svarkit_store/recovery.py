"""Take back the parts of lost workers, allow for downtime, and end jobs that overrun."""

import sqlalchemy as sa

from svarkit_store import counters, leases, lifecycle
from svarkit_store.database import NOW, Database, lock_name
from svarkit_store.problems import Refusal, job_out_of_space, over_limit
from svarkit_store.space import is_full
from svarkit_store.tables import jobs, parts

# With work waiting, this long without a sign of any worker is downtime.
_DOWNTIME_SECONDS = 600
_LONG_OVERDUE = (
    sa.select(parts.c.job_id)
    .where(parts.c.state == "queued", parts.c.turn < NOW - _DOWNTIME_SECONDS)
    .limit(1)
)
_LAST_WORK = sa.select(
    NOW,
    *(
        sa.select(sa.func.max(time)).where(jobs.c.status == status).scalar_subquery()
        for status, time in (
            ("queued", jobs.c.worked_at),
            ("running", jobs.c.worked_at),
            ("succeeded", jobs.c.finished_at),
        )
    ),
)


def reclaim_overdue_parts(database: Database) -> list[leases.Lease]:
    """Queue them again, or fail the job of one that has had all its attempts or has no room."""
    query = sa.select(
        parts.c.job_id, parts.c.stage, parts.c.position, parts.c.lease, parts.c.short
    ).where(parts.c.state == "running", parts.c.lease_ends_at < NOW)
    with database.read() as connection:
        overdue = [leases.Lease(*row) for row in connection.execute(query)]
    reclaimed = []
    # A worker may have had no room even to say so. Ending its job frees what that held.
    out_of_space = bool(overdue) and is_full(database)
    for lease in overdue:
        with database.write() as connection:
            # A worker that stores large draws holds its job for long, and is not lost.
            job = lifecycle.lock_job(connection, lease.job_id, wait=False)
            part = leases.held_part(connection, lease)
            if job is None or part is None or part.lease_ends_at >= part.now:
                continue
            reclaimed.append(lease)
            if out_of_space:
                leases.record_failure(connection, job, lease, job_out_of_space())
                continue
            if part.attempts < database.settings.max_attempts:
                leases.requeue(connection, lease)
                counters.add(connection, {("retries", ""): 1})
                continue
            detail = (
                f"Part {lease.position + 1} of stage '{lease.stage}' lost its worker "
                f"{part.attempts} times in a row, most likely for lack of memory. Ask for a "
                "smaller job, or have the operator check the workers' logs and memory."
            )
            leases.record_failure(
                connection, job, lease, Refusal(500, "worker-lost", detail).problem
            )
    return reclaimed


def expire_all_leases(database: Database) -> None:
    """For a start at which no worker can have survived, so that none is waited for."""
    with database.write() as connection:
        connection.execute(parts.update().where(parts.c.state == "running").values(lease_ends_at=0))


def discount_downtime(database: Database) -> None:
    """If work has waited while nothing ran, move the waiting jobs' turns on by that time.

    Otherwise a long job would be owed the whole outage, and every new job would wait behind it.
    """
    with database.read() as connection:
        if connection.scalar(_LONG_OVERDUE) is None:
            return
    with database.write() as connection:
        lock_name(connection, "svarkit downtime")
        now, *signs = connection.execute(_LAST_WORK).one()
        last_work = max(sign or 0.0 for sign in signs)
        if now - last_work < _DOWNTIME_SECONDS:
            return
        active = sa.select(jobs.c.id, jobs.c.created_at).where(jobs.c.status.in_(lifecycle.ACTIVE))
        for job in connection.execute(active.order_by(jobs.c.id)).all():
            # Not quite all of it, so that jobs which arrived meanwhile keep their order.
            pause = 0.999 * (now - max(last_work, job.created_at))
            paused = {"paused_seconds": jobs.c.paused_seconds + pause, "worked_at": now}
            connection.execute(jobs.update().where(jobs.c.id == job.id).values(paused))
            later = parts.update().where(parts.c.job_id == job.id)
            connection.execute(later.values(turn=parts.c.turn + pause))


def end_overlong_jobs(database: Database) -> None:
    limit = database.settings.job_time_limit_seconds
    query = sa.select(jobs.c.id).where(jobs.c.status == "running", jobs.c.worked_seconds > limit)
    with database.read() as connection:
        overlong = connection.scalars(query).all()
    detail = (
        f"The job was stopped after {limit:,g} seconds of work on it. Ask for fewer replications "
        "or draws."
    )
    for job_id in overlong:
        with database.write() as connection:
            job = lifecycle.lock_job(connection, job_id)
            if job and job.status == "running":
                problem = over_limit(422, "job_time_limit_seconds", detail, "/spec").problem
                lifecycle.end_job(connection, job, "failed", problem)
