from concurrent.futures import ThreadPoolExecutor

import pytest

from svarkit_store import artifacts, jobs, leases, recovery
from svarkit_store.lifecycle import FINISH, lock_job
from svarkit_store.problems import Refusal
from svarkit_store.submission import submit
from tests.service.specs import ENDLESS, FEW_SECONDS, SEVERAL_PARTS, TINY


def queue(database, spec):
    return submit(database, "w", "economy", spec)[0]


def test_racing_workers_get_each_part_once_and_one_starts_the_next_stage(database):
    job = queue(database, FEW_SECONDS)

    def drain(_):
        done = []
        while (lease := leases.claim(database)) and lease.stage != FINISH:
            queued = leases.complete(database, lease, bytes([lease.position]), 1.0)
            done.append((lease.position, queued))
        return done

    with ThreadPoolExecutor(6) as pool:
        positions, queued = zip(
            *(part for done in pool.map(drain, range(6)) for part in done), strict=True
        )
    assert (sorted(positions), sum(queued)) == (list(range(25)), 1)
    assert b"".join(leases.load_outputs(database, job, "bootstrap")) == bytes(range(25))
    assert jobs.get_job(database, "w", job).cpu_seconds == 25


def test_a_lease_that_ran_out_can_write_nothing(database):
    job = queue(database, SEVERAL_PARTS)
    stale = leases.claim(database)
    assert recovery.reclaim_overdue_parts(database) == []
    recovery.expire_all_leases(database)
    assert recovery.reclaim_overdue_parts(database) == [stale]
    fresh = leases.claim(database)
    assert fresh.position == stale.position
    for write, arguments in [
        (leases.heartbeat, [0.5]),
        (leases.save_checkpoint, [b"stale", 0]),
        (leases.complete, [b"stale", 0]),
        (leases.fail, [Refusal(500, "x", "stale").problem]),
        (leases.release, [0]),
    ]:
        with pytest.raises(leases.LeaseLost):
            write(database, stale, *arguments)
    leases.complete(database, fresh, b"fresh", 0)
    with pytest.raises(leases.LeaseLost):
        leases.complete(database, fresh, b"again", 0)
    assert list(leases.load_outputs(database, job, "bootstrap")) == [b"fresh"]


def test_a_short_job_goes_ahead_of_the_bulk_of_a_long_one(database):
    long = queue(database, ENDLESS)
    assert leases.claim(database).job_id == long
    short = queue(database, TINY)
    assert [leases.claim(database).job_id for _ in range(2)] == [short, long]


def test_a_cancellation_beats_a_finish_that_comes_after_it(database):
    job = queue(database, TINY)
    lease = leases.claim(database)
    jobs.cancel_job(database, "w", job)
    with pytest.raises(leases.LeaseLost):
        leases.succeed(database, lease, {}, {})
    assert jobs.get_job(database, "w", job).status == "cancelled"


def test_a_failed_rendering_is_told_once_and_leaves_the_result(database):
    job = queue(database, TINY)
    leases.succeed(database, leases.claim(database), {"a": 1}, {"report.pdf": None})

    def fetch():
        return artifacts.fetch_artifact(database, "w", job, "report.pdf")

    assert [fetch(), fetch()] == [artifacts.Rendering.JUST_QUEUED, artifacts.Rendering.UNDER_WAY]
    leases.fail(database, leases.claim(database), Refusal(500, "x", "No ink.").problem)
    with pytest.raises(Refusal, match="No ink"):
        fetch()
    assert fetch() is artifacts.Rendering.JUST_QUEUED
    leases.store_rendering(database, leases.claim(database), b"%PDF")
    assert (fetch().read(), jobs.get_result(database, "w", job)) == (b"%PDF", b'{"a":1}')


@pytest.mark.parametrize("backend", ["postgresql"], indirect=True)
def test_recovery_does_not_wait_behind_a_long_write(database):
    job = queue(database, TINY)
    lease = leases.claim(database)
    recovery.expire_all_leases(database)
    with database.write() as connection:
        lock_job(connection, job)
        assert recovery.reclaim_overdue_parts(database) == []
    assert recovery.reclaim_overdue_parts(database) == [lease]
