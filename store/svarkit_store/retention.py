"""Delete what is older than the retention period, except what schedules still need."""

import sqlalchemy as sa

from svarkit_store.database import NOW, Database, lock_name
from svarkit_store.tables import datasets, job_datasets, jobs, schedules, webhooks

_BATCH = 200


def purge(database: Database, days: float) -> int:
    """Delete one batch, and say how many rows went.

    A schedule's last successful run stays, since the next run is compared with it. So do the latest
    version of every dataset, the datasets of the jobs that stay, and jobs with a webhook to send.
    Their period starts when it is sent, which after downtime can be long after the job ended.
    """
    cutoff = NOW - days * 86_400
    its_runs = (jobs.c.workspace == schedules.c.workspace) & (jobs.c.schedule_id == schedules.c.id)
    last_runs = (
        sa.select(sa.func.max(jobs.c.id))
        .join(schedules, its_runs)
        .where(jobs.c.status == "succeeded")
        .group_by(jobs.c.schedule_id)
    )
    just_announced = sa.select(webhooks.c.job_id).where(
        (webhooks.c.state == "pending") | (webhooks.c.attempted_at >= cutoff)
    )
    old_jobs = sa.select(jobs.c.id).where(
        jobs.c.status.in_(("succeeded", "failed", "cancelled")),
        jobs.c.finished_at < cutoff,
        jobs.c.id.not_in(last_runs.correlate(None)),
        jobs.c.id.not_in(just_announced),
    )
    newer = datasets.alias()
    disposable = (
        datasets.c.created_at < cutoff,
        ~sa.exists().where(job_datasets.c.dataset_id == datasets.c.id),
        sa.exists().where(
            newer.c.workspace == datasets.c.workspace,
            newer.c.name == datasets.c.name,
            newer.c.version > datasets.c.version,
        ),
    )
    with database.write() as connection:
        job_ids = connection.scalars(old_jobs.limit(_BATCH)).all()
        deleted = connection.execute(jobs.delete().where(jobs.c.id.in_(job_ids))).rowcount
        query = sa.select(datasets.c.id, datasets.c.workspace).where(*disposable)
        old_datasets = connection.execute(query.limit(_BATCH)).all()
    for dataset in old_datasets:
        with database.write() as connection:
            lock_name(connection, dataset.workspace)
            delete = datasets.delete().where(datasets.c.id == dataset.id, *disposable)
            deleted += connection.execute(delete).rowcount
    return deleted
