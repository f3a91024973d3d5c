"""Take back the parts of lost workers, and end jobs that have run too long."""

import sqlalchemy as sa

from svarkit_store import counters, leases, lifecycle
from svarkit_store.database import NOW, Database
from svarkit_store.problems import Refusal, over_limit
from svarkit_store.tables import jobs, parts


def reclaim_overdue_parts(database: Database) -> list[leases.Lease]:
    """Queue them again, or fail the job of one that has had all its attempts."""
    query = sa.select(
        parts.c.job_id, parts.c.stage, parts.c.position, parts.c.lease, parts.c.short
    ).where(parts.c.state == "running", parts.c.lease_ends_at < NOW)
    with database.read() as connection:
        overdue = [leases.Lease(*row) for row in connection.execute(query)]
    reclaimed = []
    for lease in overdue:
        with database.write() as connection:
            job = lifecycle.lock_job(connection, lease.job_id)
            part = leases.held_part(connection, lease)
            if job is None or part is None or not part.overdue:
                continue
            reclaimed.append(lease)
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


def end_overlong_jobs(database: Database) -> None:
    limit = database.settings.job_time_limit_seconds
    query = sa.select(jobs.c.id).where(jobs.c.status == "running", jobs.c.started_at < NOW - limit)
    with database.read() as connection:
        overlong = connection.scalars(query).all()
    detail = (
        f"The job was stopped after running for {limit:,g} seconds. Ask for fewer replications or "
        "draws."
    )
    for job_id in overlong:
        with database.write() as connection:
            job = lifecycle.lock_job(connection, job_id)
            if job and job.status == "running":
                problem = over_limit(422, "job_time_limit_seconds", detail, "/spec").problem
                lifecycle.end_job(connection, job, "failed", problem)
