"""Every rule that compares a stored time with now, after days in which nothing ran."""

import pytest
import sqlalchemy as sa

from svarkit_store import jobs, leases, recovery, retention, schedules, tables, webhooks
from svarkit_store.submission import submit
from tests.service.specs import ENDLESS, SEVERAL_PARTS, TINY

DAYS = 3 * 86_400


def wait(database, seconds):
    """Let time pass, by moving every stored time back."""
    with database.write() as connection:
        for table in tables.metadata.sorted_tables:
            times = [c for c in table.c if c.name.endswith(("_at", "_until", "turn"))]
            if times:
                connection.execute(table.update().values({c: c - seconds for c in times}))


def start(database):
    lease = leases.claim(database)
    leases.begin(database, lease)
    return lease


def worked(database, job):
    return jobs.get_job(database, "w", job).worked_seconds


def test_neither_downtime_nor_waiting_for_a_worker_counts_towards_the_time_limit(database):
    job = submit(database, "w", "economy", ENDLESS)[0]
    first = start(database)
    wait(database, 20)
    leases.complete(database, first, b"", 0)
    wait(database, DAYS)
    suspended = start(database)
    wait(database, DAYS)
    leases.heartbeat(database, suspended, 0.5)
    recovery.end_overlong_jobs(database)
    assert jobs.get_job(database, "w", job).status == "running"
    assert worked(database, job) == pytest.approx(20, abs=5)


def test_parts_that_run_side_by_side_count_once_and_an_overrun_is_stopped(database):
    database.settings = database.settings.model_copy(update={"job_time_limit_seconds": 70})
    job = submit(database, "w", "economy", ENDLESS)[0]
    running = [start(database), start(database)]
    for beats, status in enumerate(["running"] * 3 + ["failed"], 1):
        wait(database, 20)
        for lease in running:
            leases.heartbeat(database, lease, 0.0)
        recovery.end_overlong_jobs(database)
        assert worked(database, job) == pytest.approx(20 * beats, abs=5)
        assert jobs.get_job(database, "w", job).status == status
    assert "JOB_TIME_LIMIT_SECONDS" in str(jobs.get_job(database, "w", job).error)


def test_a_new_job_does_not_wait_for_all_that_a_long_one_missed(database):
    long = submit(database, "w", "economy", ENDLESS)[0]
    leases.complete(database, start(database), b"", 0)
    wait(database, DAYS)
    for _ in range(2):
        recovery.discount_downtime(database)
    assert jobs.get_job(database, "w", long).paused_seconds == pytest.approx(DAYS, rel=0.002)
    short = submit(database, "w", "economy", TINY)[0]
    claimed = [leases.claim(database).job_id for _ in range(200)]
    assert claimed[0] == long
    assert short in claimed


def test_a_backlog_that_is_being_worked_on_keeps_its_turns(database):
    job = submit(database, "w", "economy", SEVERAL_PARTS)[0]
    wait(database, DAYS)
    leases.heartbeat(database, start(database), 0.0)
    recovery.discount_downtime(database)
    assert jobs.get_job(database, "w", job).paused_seconds == 0


def test_a_webhook_keeps_its_attempts_and_its_job_outlives_a_late_delivery(database):
    hook = webhooks.Webhook("http://127.0.0.1/never-called", "whsec_")
    job = submit(database, "w", "economy", TINY, hook)[0]
    leases.succeed(database, start(database), {}, {})
    webhooks.record_attempt(database, webhooks.claim_due(database), "down")
    wait(database, DAYS)
    webhooks.record_attempt(database, webhooks.claim_due(database), "still down")
    assert webhooks.claim_due(database) is None
    assert jobs.get_job(database, "w", job).webhook_state == "pending"
    wait(database, 60)
    webhooks.record_attempt(database, webhooks.claim_due(database), None)
    assert retention.purge(database, days=1) == 0
    wait(database, DAYS)
    assert retention.purge(database, days=1) == 1


def test_an_hourly_schedule_catches_up_with_one_run(database):
    fields = {"name": "s", "dataset": "economy", "spec": TINY, "cron": "0 * * * *"}
    fields |= {"timezone": "UTC", "on_new_data": False, "paused": False, "webhook": None}
    schedules.create_schedule(database, "w", fields)
    wait(database, DAYS)
    (due,) = schedules.due_schedules(database)
    assert schedules.fire(database, due)
    assert schedules.due_schedules(database, due.now) == []
    with database.read() as connection:
        assert connection.scalar(sa.select(sa.func.count()).select_from(tables.jobs)) == 1
