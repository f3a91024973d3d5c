"""Schedules: a spec that runs on the latest data by the clock, on new data, or on demand."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from svarkit.errors import SvarkitError
from svarkit.parts import Plan
from svarkit_store import submission
from svarkit_store.cron import next_due
from svarkit_store.database import NOW, Database, Record, lock_name, page
from svarkit_store.datasets import find_datasets
from svarkit_store.problems import not_found, problem_of
from svarkit_store.tables import jobs, new_id, results, schedules
from svarkit_store.webhooks import Webhook


def create_schedule(database: Database, workspace: str, fields: Mapping[str, Any]) -> Record:
    """`fields` has every field of a schedule request, its `webhook` being a Webhook or None."""
    values = _column_values(database, workspace, fields, fields)
    fresh = {"id": new_id("sch"), "created_at": NOW, "data_arrived": False, "revision": 0}
    with database.write() as connection:
        insert = schedules.insert().values(workspace=workspace, **fresh, **values)
        return connection.execute(insert.returning(schedules)).one()


def update_schedule(
    database: Database, workspace: str, schedule_id: str, changes: Mapping[str, Any]
) -> Record:
    old = get_schedule(database, workspace, schedule_id)
    whole = {**old._asdict(), "dataset": old.dataset_names, **changes}
    values = _column_values(database, workspace, changes, whole)
    if not whole["on_new_data"]:
        values["data_arrived"] = False
    with database.write() as connection:
        update = schedules.update().where(schedules.c.id == schedule_id)
        update = update.values(revision=schedules.c.revision + 1, **values)
        row = connection.execute(update.returning(schedules)).first()
    if row is None:
        raise not_found("schedule")
    return row


def get_schedule(database: Database, workspace: str, schedule_id: str) -> Record:
    with database.read() as connection:
        row = connection.execute(schedules.select().where(_owned(workspace, schedule_id))).first()
    if row is None:
        raise not_found("schedule")
    return row


def list_schedules(
    database: Database, workspace: str, cursor: str | None, limit: int
) -> tuple[list[Record], str | None]:
    with database.read() as connection:
        query = schedules.select().where(schedules.c.workspace == workspace)
        return page(connection, query, schedules, cursor, limit)


def delete_schedule(database: Database, workspace: str, schedule_id: str) -> None:
    """Its past runs stay."""
    with database.write() as connection:
        if not connection.execute(
            schedules.delete().where(_owned(workspace, schedule_id))
        ).rowcount:
            raise not_found("schedule")


def run_now(database: Database, workspace: str, schedule_id: str) -> str:
    """A new job's id. The next due time stays as it is."""
    schedule = get_schedule(database, workspace, schedule_id)
    checked = submission.check(database, workspace, schedule.dataset_names, schedule.spec)
    with database.write() as connection:
        lock_name(connection, workspace)
        submission.check_room(connection, database.settings, workspace)
        return submission.insert_job(
            connection, database.settings, workspace, checked, _webhook(schedule), None, schedule.id
        )


def due_schedules(database: Database, now: float | None = None) -> list[Record]:
    """Each has the `now` at which it was found due: by default, the database's clock."""
    clock = NOW if now is None else sa.literal(now)
    due = ~schedules.c.paused & (schedules.c.data_arrived | (schedules.c.next_run_at <= clock))
    with database.read() as connection:
        return list(connection.execute(sa.select(schedules, clock.label("now")).where(due)))


def fire(database: Database, schedule: Record) -> str | None:
    """Start a due schedule's job, unless another scheduler has, or the schedule has changed.

    The next due time is counted from now, so a long downtime makes one catch-up run. A run that
    cannot start, as when a column has gone from the data, is recorded as a failed job.
    """
    settings, workspace, failure = database.settings, schedule.workspace, None
    try:
        checked = submission.check(database, workspace, schedule.dataset_names, schedule.spec)
        with database.read() as connection:
            submission.check_room(connection, settings, workspace)
    except SvarkitError as error:
        checked, failure = submission.Checked(schedule.spec, [], Plan()), problem_of(error)
    advance = (
        schedules.update()
        .where(schedules.c.id == schedule.id, schedules.c.revision == schedule.revision)
        .values(
            revision=schedule.revision + 1,
            data_arrived=False,
            next_run_at=next_due(schedule.cron, schedule.timezone, schedule.now),
        )
    )
    with database.write() as connection:
        lock_name(connection, workspace)
        if not connection.execute(advance).rowcount:
            return None
        return submission.insert_job(
            connection, settings, workspace, checked, _webhook(schedule), None, schedule.id, failure
        )


def previous_run(database: Database, job: Record) -> Record | None:
    """The last successful run before a scheduled job: `id`, `dataset_ids`, result `document`."""
    query = (
        sa.select(jobs.c.id, jobs.c.dataset_ids, results.c.document)
        .join(results)
        .where(jobs.c.workspace == job.workspace, jobs.c.schedule_id == job.schedule_id)
        .where(jobs.c.id < job.id)
    )
    with database.read() as connection:
        return connection.execute(query.order_by(jobs.c.id.desc()).limit(1)).first()


def _column_values(
    database: Database, workspace: str, changes: Mapping[str, Any], whole: Mapping[str, Any]
) -> dict[str, Any]:
    """Check what changes against the whole schedule as it will be."""
    plain = ("name", "cron", "timezone", "on_new_data", "paused")
    values = {field: changes[field] for field in plain if field in changes}
    if changes.keys() & {"cron", "timezone", "paused"}:
        due = next_due(whole["cron"], whole["timezone"], database.now())
        values["next_run_at"] = None if whole["paused"] else due
    if changes.keys() & {"dataset", "spec"}:
        names = [row.name for row in find_datasets(database, workspace, whole["dataset"])]
        checked = submission.check(database, workspace, names, whole["spec"])
        # The sample is left open, to grow with the data. The seed is pinned, so that what moves
        # between two runs comes from the data and not from the draws.
        values["spec"] = {**whole["spec"], "seed": checked.spec["seed"]}
        values["dataset_names"] = names
    if "webhook" in changes:
        webhook = changes["webhook"]
        values["webhook_url"] = webhook and webhook.url
        values["webhook_secret"] = webhook and webhook.secret
    return values


def _owned(workspace: str, schedule_id: str) -> sa.ColumnElement[bool]:
    return (schedules.c.workspace == workspace) & (schedules.c.id == schedule_id)


def _webhook(schedule: Record) -> Webhook | None:
    return Webhook(schedule.webhook_url, schedule.webhook_secret) if schedule.webhook_url else None
