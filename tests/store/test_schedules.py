from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from svarkit.errors import SpecError
from svarkit_store import datasets, jobs, leases, retention, schedules
from svarkit_store.cron import next_due
from svarkit_store.settings import Settings
from svarkit_store.submission import submit
from svarkit_store.webhooks import checked_webhook
from svarkit_workers.delivery import signature
from tests.service.specs import TINY

FIELDS = {
    "name": "s",
    "dataset": "economy",
    "spec": TINY,
    "cron": "0 * * * *",
    "timezone": "UTC",
    "on_new_data": False,
    "paused": False,
    "webhook": None,
}


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("cron", "start", "expected"),
    [
        # Berlin skips 02:00 to 03:00 on 29 March 2026, and repeats it on 25 October.
        ("30 2 * * *", "2026-03-28 00:00", ["03-28 01:30", "03-29 01:00", "03-30 00:30"]),
        ("30 2 * * *", "2026-10-24 00:00", ["10-24 00:30", "10-25 00:30", "10-26 01:30"]),
        ("30 2 * * *", "2026-10-25 01:10", ["10-26 01:30"]),
        ("30 * * * *", "2026-10-25 00:00", ["10-25 00:30", "10-25 01:30", "10-25 02:30"]),
    ],
)
def test_each_due_time_comes_once_across_a_clock_change(cron, start, expected):
    now = utc(start)
    for due in expected:
        now = next_due(cron, "Europe/Berlin", now + 0.5)
        assert now == utc(f"2026-{due}")


def test_long_downtime_makes_one_run_however_many_schedulers_race(database):
    schedule = schedules.create_schedule(database, "w", FIELDS)
    assert schedules.due_schedules(database, schedule.next_run_at - 1) == []
    later = schedule.next_run_at + 100 * 3600 + 60
    (due,) = schedules.due_schedules(database, later)
    with ThreadPoolExecutor(4) as pool:
        fired = list(pool.map(lambda _: schedules.fire(database, due), range(4)))
    assert len([job for job in fired if job]) == 1
    assert schedules.get_schedule(database, "w", schedule.id).next_run_at == later + 3540


def test_data_that_arrive_while_a_schedule_fires_are_not_missed(database, economy):
    schedules.create_schedule(database, "w", {**FIELDS, "cron": None, "on_new_data": True})
    datasets.create_dataset(database, "another workspace", "economy", economy)
    assert schedules.due_schedules(database) == []
    datasets.create_dataset(database, "w", "economy", economy)
    (stale,) = schedules.due_schedules(database)
    latest = datasets.create_dataset(database, "w", "economy", economy)
    assert schedules.fire(database, stale) is None
    job = schedules.fire(database, *schedules.due_schedules(database))
    assert jobs.get_job(database, "w", job).dataset_ids == [latest.id]
    assert schedules.due_schedules(database) == []


def test_retention_keeps_what_a_schedule_needs_and_what_is_unfinished(database, economy):
    schedule, runs = schedules.create_schedule(database, "w", FIELDS), []
    for _ in range(2):
        runs.append(schedules.run_now(database, "w", schedule.id))
        leases.succeed(database, leases.claim(database), {}, {})
        datasets.create_dataset(database, "w", "economy", economy)
    jobs.cancel_job(database, "w", schedules.run_now(database, "w", schedule.id))
    queued = submit(database, "w", "economy", TINY)[0]
    for _ in range(2):
        datasets.create_dataset(database, "w", "economy", economy)

    assert retention.purge(database, days=1) == 0
    assert retention.purge(database, days=-1) == 4
    assert [job.id for job in jobs.list_jobs(database, "w", None, 9)[0]] == [queued, runs[1]]
    kept = datasets.list_datasets(database, "w", None, None, 9)[0]
    assert [dataset.version for dataset in kept] == [5, 3, 2]


def test_the_signature_is_that_of_the_standard_webhooks_test_vector():
    secret, message = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", "msg_p5jXN8AQM9LWM0D4loKWxJek"
    signed = signature(secret, message, "1614265330", b'{"test": 2432232314}')
    assert signed == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


@pytest.mark.parametrize(
    "url",
    [
        "http://hooks.example:8080/",
        "https://hooks.example.other.example/",
        "https://hooks.example@other.example/",
        "https://other.example#hooks.example",
        "https://hooks.example\\.other.example/",
        "https://hooks.example/\n",
        "ftp://hooks.example/",
    ],
)
def test_only_listed_hosts_pass_the_check(url):
    # The check reads the text alone; nothing is looked up or sent.
    settings = Settings(webhook_hosts="Hooks.example:443, second.example")
    assert checked_webhook(settings, "https://HOOKS.example/a?b", None).secret.startswith("whsec_")
    with pytest.raises(SpecError):
        checked_webhook(settings, url, None)
    with pytest.raises(SpecError):
        checked_webhook(Settings(), "https://hooks.example/", None)
